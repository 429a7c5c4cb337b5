# %% [markdown]
# # Lesson 4: A body at the tip
#
# Real beams carry things: a sensor, a motor, a satellite's dish. A rigid body has no differential equation in $x$,
# only Newton's laws. This lesson joins the two kinds of equation in one weak form.
#
# ## Goals
#
# After this lesson you can:
#
# - turn a body's equations of motion into natural boundary conditions;
# - hold unknowns that belong to no cell in a real space;
# - tie those unknowns to the beam by extraction, and compute the modes.
#
# ## The problem
#
# ![A cantilever with a rigid body whose centre of mass lies beyond the tip](sketches/tip_body.png)
#
# A rigid body of mass $m$ is fixed to the tip of the cantilever of lesson 3. Its centre of mass lies the distance $c$
# beyond the tip. Its **moment of inertia** about that centre is $J$, in kg m²: a couple $J$ gives it a unit of
# angular acceleration.
#
# Two numbers say where the body is: the deflection $q_0$ of the point where it is fixed, and the small angle $q_1$ by
# which it has turned. Its centre of mass has then risen by $q_0 + c\,q_1$.
#
# The body acts on the beam with some force $F$ and couple $C$, so the beam acts on the body with $-F$ and $-C$. The
# force $-F$ acts at the distance $c$ to the left of the centre, so it turns the body with the moment $+c F$. With
# Newton's laws for the body's rise and turn, the **strong form** is
#
# $$
# \rho A\,\ddot u + (EI u'')'' = 0, \qquad EI u''(\ell) = C, \qquad -(EI u'')'(\ell) = F,
# $$
#
# $$
# m\,(\ddot q_0 + c\,\ddot q_1) = -F, \qquad J\,\ddot q_1 = -C + c F,
# $$
#
# with the clamp $u(0) = u'(0) = 0$, and the **tie** $q_0 = u(\ell)$ and $q_1 = u'(\ell)$.
#
# ## The function spaces
#
# - $V$ is the beam's space of lesson 3: the functions in $H^2$ with $v(0) = v'(0) = 0$.
# - $R$ holds the pairs of numbers $q = (q_0, q_1)$. DOLFINx treats a pair as a function that is one constant over the
#   whole mesh, and calls this a **real space**. It has two DOFs, however many cells there are.
# - The whole structure's space holds the pairs $(v, p)$, with $v$ from $V$ and $p$ from $R$, that obey the tie:
#   $p_0 = v(\ell)$ and $p_1 = v'(\ell)$. So the tie is an essential condition.
#
# For $V_h$ we take splines of degree 5 and smoothness 4, extracted from the broken space $D_h$.
#
# ## The weak form
#
# **Step 1.** Start from the weak form of lesson 3, with $f = 0$. Move the tip's terms to the left, and use the tie of
# the test functions:
#
# $$
# \int_0^\ell \rho A\,\ddot u\,v\,dx + \int_0^\ell EI\,u'' v''\,dx - F\,p_0 - C\,p_1 = 0.
# $$
#
# **Step 2.** The body's first law gives $F$. Put that in its second law to get $C$:
#
# $$
# -F = m\,\ddot q_0 + m c\,\ddot q_1, \qquad -C = J\,\ddot q_1 - c F = m c\,\ddot q_0 + (J + m c^2)\,\ddot q_1.
# $$
#
# **Step 3.** So $-F p_0 - C p_1$ is the dot product $p \cdot W \ddot q$, with the matrix
#
# $$
# W = \begin{pmatrix} m & m c \\ m c & J + m c^2 \end{pmatrix}.
# $$
#
# The unknown force and couple are gone, and the **weak form** is: find the tied pair $(u, q)$ such that, for all tied
# pairs $(v, p)$,
#
# $$
# \int_0^\ell \rho A\,\ddot u\,v\,dx + p \cdot W \ddot q + \int_0^\ell EI\,u'' v''\,dx = 0.
# $$
#
# The body adds a term to the mass form, and nothing to the stiffness.
#
# ## The program
#
# Basix is the library that defines DOLFINx's elements. UFL wants every term to be an integral, so we integrate the
# body's constant term over the beam, and divide by the length. The parts of a pair `q` are `q[0]` and `q[1]`.

# %%
from mpi4py import MPI

import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import ufl
from dolfinx import fem, mesh
from toolbox import Splines, assemble
from ufl import dx

import fem_id

length, EI, rhoA = 1.0, 2.0, 3.0  # m, N m², kg/m
m, J, c = 1.5, 0.05, 0.2  # kg, kg m², m
cells = 16

domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, length])
D = fem.functionspace(domain, ("DG", 5))
R = fem.functionspace(domain, basix.ufl.real_element("interval", (2,)))
u, v = ufl.TrialFunction(D), ufl.TestFunction(D)
q, p = ufl.TrialFunction(R), ufl.TestFunction(R)

W = ufl.as_matrix([[m, m * c], [m * c, J + m * c**2]])
stiffness = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx
beam_mass = rhoA * u * v * dx
body_mass = ufl.dot(p, W * q) / length * dx
print("The body's form assembles to W:", assemble(body_mass), sep="\n")

# %% [markdown]
# Nothing joins the body to the beam yet. Let $U$ be the spline coefficients. The DOFs of $D_h$ are `P_beam @ U`, as
# before. The tie says that the DOFs of $R$ follow from the same coefficients, as `P_body @ U`, where the two rows of
# `P_body` are the B-splines' values and slopes at the tip. Each form is extracted with its own matrix, and the
# results are added. SciPy's `eigh` is the `eigvalsh` of lesson 3, but also returns the modes.

# %%
splines = Splines(np.linspace(0, length, cells + 1), degree=5, smoothness=4, held=2)
P_beam = splines.extraction(D)
P_body = np.array([splines(length), splines(length, derivative=1)])

K = P_beam.T @ assemble(stiffness) @ P_beam
M_beam = P_beam.T @ assemble(beam_mass) @ P_beam
M_body = P_body.T @ assemble(body_mass) @ P_body


def lowest_modes(K: np.ndarray, M: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The three lowest frequencies in Hz, and a row of spline coefficients for each."""
    # As in lesson 3, we turn the problem round to keep rounding out of the lowest modes: M U = K U / ω².
    inverse_squares, columns = scipy.linalg.eigh(M, K)
    omegas = 1 / np.sqrt(inverse_squares[::-1][:3])
    return omegas / (2 * np.pi), columns.T[::-1][:3]


bare, bare_modes = lowest_modes(K, M_beam)
loaded, loaded_modes = lowest_modes(K, M_beam + M_body)

# %% [markdown]
# A mode has a shape but no size, so we scale each to a largest deflection of 1. The black bar is the body, and its
# dot is the centre of mass.

# %%
x = np.linspace(0, length, 101)


def scaled(mode: np.ndarray) -> np.ndarray:
    shape = splines(x) @ mode
    return mode * np.sign(shape[1]) / np.abs(shape).max()


figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for n, axes in enumerate(panels):
    axes.plot(x, splines(x) @ scaled(bare_modes[n]), label=f"bare: {bare[n]:.3f} Hz")
    axes.plot(x, splines(x) @ scaled(loaded_modes[n]), label=f"with the body: {loaded[n]:.3f} Hz")
    q_0, q_1 = P_body @ scaled(loaded_modes[n])
    axes.plot([length, length + c], [q_0, q_0 + c * q_1], "k-o", linewidth=3, markevery=[1], markersize=9)
    axes.set(xlabel="x (m)", ylabel="scaled deflection", ylim=(-1.7, 1.5), title=f"Mode {n + 1}")
    axes.legend(loc="lower left")
plt.show()

# %% [markdown]
# The body lowers every frequency. Its centre of mass moves less with each mode: to a fast vibration, a heavy body is
# almost a support.
#
# ## The same in fem_id
#
# A `fem_id.Body` is built in this way, at any position along the beam.

# %%
beam = fem_id.EulerBernoulli(length=length, left="clamped", right="free", EI=EI, rhoA=rhoA)
body = fem_id.Body(at=length, mass=m, inertia=J, offset=c)
by_fem_id = fem_id.modes(fem_id.Case(model=beam, bodies=[body]), count=3).frequencies
print("ours:  ", loaded.round(6), "Hz")
print("fem_id:", by_fem_id.round(6), "Hz")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Shrink the body to a point of the same mass, so that $J = c = 0$, and compute the first frequency.
# Then estimate it by hand from the Rayleigh quotient of lesson 3, which is the stiffness form over the mass form,
# with the shape $u = x^2 (3 \ell - x)$. Remember the body's term in the mass form. Which of the two values is higher,
# and why?
#
# **Exercise 2.** Join that point mass to the ground by a spring of stiffness $s$, which adds the force $-s\,q_0$ to
# the body's first law. Derive the new term of the weak form, and write it on the real space. Plot the first frequency
# for $s$ from 0.1 to 100,000 N/m. Compare its limit with a beam that is clamped at one end and pinned at the other,
# for which $\omega = (3.9266 / \ell)^2 \sqrt{EI / \rho A}$.

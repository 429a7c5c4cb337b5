# %% [markdown]
# # Lesson 3: A beam, and why its slope must be continuous
#
# A string resists only because it is stretched. A beam resists being bent, and its equation has four derivatives
# where the string's had two. That changes the function space that we need.
#
# ## Goals
#
# After this lesson you can:
#
# - derive a beam's weak form, by integrating by parts twice;
# - explain why Lagrange elements fail for it, and build a smooth basis by extraction;
# - compute natural frequencies, and measure their rate of convergence.
#
# ## The problem
#
# ![A beam clamped at its left end, with a spread load, and a force and a couple at its tip](sketches/smooth_bases.png)
#
# A **cantilever** is a beam that is **clamped** at one end, so that it can neither move nor turn there. Ours has the
# length $\ell$ and the mass $\rho A$ per length (density times area of the cross-section, in kg/m). It carries a load
# $f$ per length, and at its tip a force $F$ and a **couple** $C$, which is a pure turning effort in N m. Forces count
# as positive upwards, and couples anticlockwise.
#
# Cut the beam at $x$. The right part acts on the left part with a couple $M$, the **bending moment**, and with an
# upward force $Q$, the **shear force**. In the theory of Euler and Bernoulli, the moment is proportional to the
# **curvature** $u''$:
#
# $$
# M = EI\,u''.
# $$
#
# The **bending stiffness** $EI$, in N m², is the product of two numbers: Young's modulus $E$ says how stiff the
# material is, and the second moment of area $I$ says how well the cross-section's shape resists bending.
#
# On a short piece of length $\Delta x$, the shear forces on the two ends make a couple $Q\,\Delta x$. All couples
# must balance, so $M(x + \Delta x) - M(x) + Q\,\Delta x = 0$, which means $Q = -M'$. The forces
# $Q(x + \Delta x) - Q(x) + f\,\Delta x$ accelerate the mass $\rho A\,\Delta x$, so $\rho A\,\ddot u = Q' + f$. At the
# tip, $M$ and $Q$ are the given couple and force. Together these give the **strong form**
#
# $$
# \rho A\,\ddot u + M'' = f, \qquad u(0) = u'(0) = 0, \qquad M(\ell) = C, \qquad -M'(\ell) = F.
# $$
#
# ## The function spaces
#
# - $H^2$ holds the functions whose value and slope are both continuous, and which have a finite
#   $\int_0^\ell (v'')^2\,dx$. They have neither jumps nor kinks.
# - $V$ holds the members of $H^2$ that respect the clamp, so $v(0) = v'(0) = 0$.
# - $V_h$ holds the **splines** in $V$. A spline is a polynomial of some **degree** in each cell, joined at the nodes
#   so that a number of its derivatives are continuous. We call that number its **smoothness**. A beam needs at least
#   1, and Lagrange elements have 0.
# - $D_h$ holds the polynomials of the same degree in each cell, not joined at all. We call it the **broken space**,
#   and DOLFINx calls it `"DG"`, for discontinuous Galerkin. It contains $V_h$, and we use it only as a workbench.
#
# ## The weak form
#
# **Step 1.** Multiply by a test function $v$ from $V$, and integrate:
#
# $$
# \int_0^\ell \rho A\,\ddot u\,v\,dx + \int_0^\ell M'' v\,dx = \int_0^\ell f v\,dx.
# $$
#
# **Step 2.** Integrate the second term by parts, and then once more:
#
# $$
# \int_0^\ell M'' v\,dx = \big[M' v\big]_0^\ell - \int_0^\ell M' v'\,dx
# = \big[M' v - M v'\big]_0^\ell + \int_0^\ell M v''\,dx.
# $$
#
# **Step 3.** At the clamp, the bracket vanishes because $v(0) = v'(0) = 0$. These are the essential conditions. At
# the tip, the natural conditions turn it into $-F\,v(\ell) - C\,v'(\ell)$. With $M = EI\,u''$, the **weak form** is:
# find $u$ in $V$ such that, for all $v$ in $V$,
#
# $$
# \underbrace{\int_0^\ell \rho A\,\ddot u\,v\,dx}_{m(\ddot u, v)}
# + \underbrace{\int_0^\ell EI\,u'' v''\,dx}_{k(u, v)}
# = \int_0^\ell f v\,dx + F\,v(\ell) + C\,v'(\ell).
# $$
#
# The energy of bending is $\frac12 k(u, u)$. A program adds it up cell by cell, and never looks at a node. A kink
# there would cost it no energy, so the beam would act as a chain with a hinge at every node. That is why the space
# must forbid kinks.
#
# **Step 4.** Write $u$ as a sum of basis functions with the coefficients $U$, as in lesson 1. The form $k$ gives the
# stiffness matrix $\mathbf K$, the form $m$ gives the **mass matrix** $\mathbf M$, and the right side gives $b$. So
# $\mathbf M \ddot U + \mathbf K U = b$. At rest this is $\mathbf K U = b$. Without loads, try a vibration
# $U \cos \omega t$ of fixed shape. Two time derivatives give the factor $-\omega^2$, so
#
# $$
# \mathbf K U = \omega^2\,\mathbf M U.
# $$
#
# This is an **eigenvalue problem**: it has solutions other than $U = 0$ only for certain $\omega$. These are the
# **natural frequencies**, and their shapes are the **modes**.
#
# ## The program: splines by extraction
#
# DOLFINx does not offer splines, but SciPy does. Its basis functions are called **B-splines**, and are smooth
# relatives of the hat functions. The file `toolbox.py`, beside this lesson, wraps them in a short class.
# `Splines(nodes, degree, smoothness)` is the basis, and calling it gives the value of every B-spline at some points.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.optimize
import ufl
from dolfinx import fem, mesh
from toolbox import Splines, assemble
from ufl import dx

import fem_id

length = 1.0  # m
EI = 2.0  # N m²
rhoA = 3.0  # kg/m

nodes = np.linspace(0, length, 5)
along = np.linspace(0, length, 201)

figure, panels = plt.subplots(1, 2, figsize=(10, 3), layout="constrained")
for axes, smoothness in zip(panels, (0, 2), strict=True):
    basis = Splines(nodes, degree=3, smoothness=smoothness)
    axes.plot(along, basis(along))
    axes.set(xlabel="x (m)", ylabel="value", xticks=nodes, title=f"Cubic B-splines of smoothness {smoothness}")
plt.show()

# %% [markdown]
# Those on the left have kinks at the nodes, and those on the right have none. In both, only the first B-spline has a
# value at $x = 0$, and only the first two have a slope there. So leaving out the first two clamps the beam, and
# `held=2` does that. The other end is the mirror image.
#
# Every B-spline $\psi_j$ is also a member of $D_h$, so it is a sum of that space's basis functions $\phi_i$:
#
# $$
# \psi_j = \sum_i P_{ij}\,\phi_i.
# $$
#
# The DOFs of $D_h$ are values at points $x_i$, so the coefficients are simply $P_{ij} = \psi_j(x_i)$. Since $k$ is
# linear in each of its two arguments, the sums can be taken out of it:
#
# $$
# k(\psi_j, \psi_l) = \sum_i \sum_r P_{ij}\,k(\phi_i, \phi_r)\,P_{rl}.
# $$
#
# So DOLFINx assembles the matrix $\mathbf K_D$ on $D_h$, and the splines' matrix is $\mathbf K = P^T \mathbf K_D P$.
# In the same way, a load vector $b_D$ becomes $P^T b_D$. This is called **extraction**. Here $P^T$ is the transpose
# of $P$, with rows and columns exchanged. NumPy writes it `P.T`, and a matrix product `@`.
#
# We try it on a beam at rest with only a force at its tip. The right side of the weak form is then $F\,v(\ell)$, so
# the load vector is $b_j = F\,\psi_j(\ell)$. The exact deflection is the cubic $F x^2 (3 \ell - x) / (6 EI)$, which
# is $F \ell^3 / (3 EI)$ at the tip.

# %%
F = 1.0  # N
domain = mesh.create_interval(MPI.COMM_SELF, len(nodes) - 1, [0.0, length])
D = fem.functionspace(domain, ("DG", 3))
u, v = ufl.TrialFunction(D), ufl.TestFunction(D)

stiffness = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx  # ∫ EI u'' v'' dx
K_D = fem.assemble_matrix(fem.form(stiffness)).to_dense()  # small enough for a NumPy array

splines = Splines(nodes, degree=3, smoothness=2, held=2)
P = splines(D.tabulate_dof_coordinates()[:, 0])
K = P.T @ K_D @ P

U = np.linalg.solve(K, F * splines(length))
tip_deflection = splines(length) @ U
print(f"{P.shape[0]} DOFs of the broken space become {P.shape[1]} spline coefficients.")
print(f"The tip deflects by {tip_deflection:.6f} m, and exactly by {F * length**3 / (3 * EI):.6f} m.")

# %% [markdown]
# We will need two of those lines often, so the toolbox has them too. `assemble(form)` gives a form's matrix or vector
# as a NumPy array, and `splines.extraction(D)` gives $P$.
#
# ## Natural frequencies
#
# SciPy's `eigvalsh(A, B)` finds the numbers $\lambda$ for which $A U = \lambda B U$, in rising order. Its rounding
# errors are in proportion to the largest $\lambda$, and we care most for the lowest frequencies. So we add
# $\mathbf M U$ to both sides of our problem and turn it round, to $\mathbf M U = \lambda\,(\mathbf K + \mathbf M)\,U$
# with $\lambda = 1 / (\omega^2 + 1)$.


# %%
def matrices(cells: int, degree: int, smoothness: int, held: int = 2) -> tuple[np.ndarray, np.ndarray]:
    """The stiffness and mass matrices, with a row and a column for each B-spline, from left to right."""
    domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, length])
    D = fem.functionspace(domain, ("DG", degree))
    u, v = ufl.TrialFunction(D), ufl.TestFunction(D)
    stiffness = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx
    mass = rhoA * u * v * dx
    P = Splines(np.linspace(0, length, cells + 1), degree, smoothness, held).extraction(D)
    return P.T @ assemble(stiffness) @ P, P.T @ assemble(mass) @ P


def squared_frequencies(K: np.ndarray, M: np.ndarray) -> np.ndarray:
    """Every ω², from the lowest to the highest."""
    return 1 / scipy.linalg.eigvalsh(M, K + M)[::-1] - 1


# %% [markdown]
# First we try the wrong space: cubics of smoothness 0, which are the Lagrange elements. A hinge lets the beam move
# with no force to bring it back, which is a mode of zero frequency. We count those.

# %%
hinges = []
for cells in (4, 8, 16):
    squares = squared_frequencies(*matrices(cells, degree=3, smoothness=0))
    hinges.append(np.count_nonzero(squares < 0.001))  # zero, but for rounding
    print(f"{cells:2} cells: {hinges[-1]} modes of zero frequency")

# %% [markdown]
# There is one for each inner node, so a finer mesh only makes it worse. Now we try three spaces that are right.
# Cubics of smoothness 1 are the classical **Hermite** beam elements. The other two, of degree 3 and of degree 5
# (quintics), are as smooth as their degree allows.
#
# For an exact answer, a mode must obey $EI\,u'''' = \omega^2 \rho A\,u$. Its solutions are sums of the $\cos$,
# $\sin$, $\cosh$ and $\sinh$ of $\beta x / \ell$, where $\omega = (\beta / \ell)^2 \sqrt{EI / \rho A}$. The clamp
# leaves $u = c_1 (\cosh - \cos) + c_2 (\sinh - \sin)$. Then $u''(\ell) = u'''(\ell) = 0$ are two equations for $c_1$
# and $c_2$:
#
# $$
# c_1 (\cosh\beta + \cos\beta) + c_2 (\sinh\beta + \sin\beta) = 0, \qquad
# c_1 (\sinh\beta - \sin\beta) + c_2 (\cosh\beta + \cos\beta) = 0.
# $$
#
# They have a solution other than zero only if their determinant, $2 + 2 \cos\beta \cosh\beta$, vanishes. SciPy's
# `brentq` finds a root between two bounds, and we follow the fourth.

# %%
beta = scipy.optimize.brentq(lambda b: np.cos(b) * np.cosh(b) + 1, 3 * np.pi, 4 * np.pi, xtol=1e-14)
exact = (beta / length) ** 2 * np.sqrt(EI / rhoA)

bases = {"hermite": (3, 1), "cubic": (3, 2), "quintic": (5, 4)}  # degree and smoothness
cell_counts = np.array([4, 6, 8, 12, 16, 24])
fourth = {}

figure, (by_cells, by_size) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for name, (degree, smoothness) in bases.items():
    pairs = [matrices(cells, degree, smoothness) for cells in cell_counts]
    fourth[name] = np.sqrt([squared_frequencies(K, M)[3] for K, M in pairs])
    errors = fourth[name] / exact - 1
    rate = np.log(errors[-2] / errors[-1]) / np.log(cell_counts[-1] / cell_counts[-2])
    by_cells.loglog(cell_counts, errors, "o-", label=f"{name}: rate {rate:.1f}")
    by_size.loglog([len(K) for K, _ in pairs], errors, "o-")
by_cells.set(xlabel="cells", title="The degree sets the rate")
by_size.set(xlabel="unknowns", title="Smoothness saves unknowns")
for axes, ticks in ((by_cells, cell_counts), (by_size, [5, 10, 20, 40])):
    axes.set_ylabel("relative error of the fourth frequency")
    axes.set_xticks(ticks, labels=map(str, ticks))
    axes.set_xticks([], minor=True)
by_cells.legend()
plt.show()

# %% [markdown]
# Polynomials of degree $p$ follow a smooth curve with an error of order $h^{p+1}$. Each derivative costs one power of
# $h$, so the curvature's error is of order $h^{p-1}$. A mode obeys $k(u, v) = \omega^2\,m(u, v)$. Taking the mode
# itself as $v$ shows that $\omega^2 = k(u, u) / m(u, u)$, which is called the **Rayleigh quotient**. The first mode
# is the shape in $V$ that makes it least, and its derivative is zero at each higher mode too. Where a derivative is
# zero, a small error in the shape changes the value only by its square. So the rate is $2 (p - 1)$, which is 4 for
# cubics and 8 for quintics.
#
# ## The same in fem_id
#
# fem_id builds its beams in just this way. A `Case` describes a structure, and `modes` gives its frequencies in Hz,
# which are $\omega / 2 \pi$.

# %%
beam = fem_id.EulerBernoulli(length=length, left="clamped", right="free", EI=EI, rhoA=rhoA)
by_fem_id = {}
for name in bases:
    case = fem_id.Case(model=beam, mesh=fem_id.Mesh(cells=8, basis=name))
    by_fem_id[name] = 2 * np.pi * fem_id.modes(case, count=4).frequencies[3]
    print(f"{name:8} on 8 cells: ours {fourth[name][2]:.6f}, fem_id {by_fem_id[name]:.6f}, exact {exact:.6f} rad/s")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Load the cantilever with $f = 5$ N/m alone. Write the linear form on `D`, extract it, and solve on
# the four cells. Compare the tip's deflection with the exact $f \ell^4 / (8 EI)$.
#
# **Exercise 2.** Quadratic splines of smoothness 1 are the simplest that a beam allows. Predict the rate of their
# fourth frequency, and measure it between 32 and 64 cells. Why do the computed frequencies come out too high, and
# never too low? Argue for the first mode.
#
# **Exercise 3.** A **pinned** end cannot move, but turns freely, so $u = 0$ and $M = 0$ there. Which of these is
# essential? Which B-splines must go if both ends are pinned? Compute the first three frequencies with 16 cubic cells,
# and compare them with the exact $(n \pi / \ell)^2 \sqrt{EI / \rho A}$.

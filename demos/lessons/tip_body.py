# %% [markdown]
# # A tip body: an ordinary differential equation as a boundary condition
#
# A rigid body of mass $m$ is fixed to a cantilever's tip. Its centre of mass lies $c$ beyond the tip, and its
# inertia about that centre is $J$. Call the tip's deflection and slope $q = (u(L), u'(L))$. The **strong form** is
# the beam's equation, with Newton's laws for the body where the free end's conditions were:
#
# $$\rho A\,\ddot u + (EI u'')'' = 0, \qquad
#   W \ddot q = \begin{pmatrix} (EI u'')'(L) \\ -EI u''(L) \end{pmatrix}, \qquad
#   W = \begin{pmatrix} m & m c \\ m c & J + m c^2 \end{pmatrix}.$$
#
# Integrating by parts twice leaves the end term $(EI u'')'\,v - EI u''\,v'$ at $L$. With $p = (v(L), v'(L))$ that is
# exactly $p \cdot W \ddot q$. So the body's equations are natural conditions, and the **weak form** is
#
# $$\int_0^L \rho A\,\ddot u v \,dx + p \cdot W \ddot q + \int_0^L EI u'' v'' \,dx = 0.$$
#
# The body adds only mass. Its two unknowns belong to no cell, so they live in a **real space**: functions that are
# one constant over the whole mesh.

# %%
import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import ufl
from toolbox import Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

L, EI, rhoA = 1.0, 1.0, 3.0
m, J, c = 1.5, 0.05, 0.2
cells = 16

domain = interval(cells, L)
V = fem.functionspace(domain, ("DG", 5))
R = fem.functionspace(domain, basix.ufl.real_element("interval", (2,)))
both = ufl.MixedFunctionSpace(V, R)
(u, q), (v, p) = ufl.TrialFunctions(both), ufl.TestFunctions(both)

W = ufl.as_matrix([[m, m * c], [m * c, J + m * c**2]])
mass = rhoA * u * v * dx + ufl.dot(p, W * q) / L * dx  # the second integrand is constant, hence the 1 / L
stiffness = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

# %% [markdown]
# Nothing joins the body to the beam yet: the mass matrix has two separate blocks. The tie $q = (u(L), u'(L))$ is an
# essential condition, so it belongs in the space. Two more rows of the extraction give each spline's value and slope
# at the tip. No Lagrange multiplier is needed, and the mass stays positive definite.

# %%
splines = Splines(np.linspace(0, L, cells + 1), degree=5, smoothness=4, held=2)
P_beam = splines.extraction(V)
P_body = np.array([splines(L), splines(L, derivative=1)])

blocks = ufl.extract_blocks(mass)
M_beam = P_beam.T @ assemble(blocks[0][0]) @ P_beam
M_body = P_body.T @ assemble(blocks[1][1]) @ P_body
K = P_beam.T @ assemble(ufl.extract_blocks(stiffness)[0][0]) @ P_beam

x = np.linspace(0, L, 101)
figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained", sharey=True)
hertz = {}
for name, M in {"bare": M_beam, "with the body": M_beam + M_body}.items():
    inverse_squares, modes = scipy.linalg.eigh(M, K)  # the lowest modes come last
    hertz[name] = inverse_squares[:-4:-1] ** -0.5 / (2 * np.pi)
    for axes, mode, frequency in zip(panels, modes.T[::-1], hertz[name], strict=False):
        shape = splines(x) @ mode
        scale = np.sign(shape[1]) / np.abs(shape).max()
        axes.plot(x, scale * shape, label=f"{name}: {frequency:.3f} Hz")
        if name != "bare":
            tip, slope = scale * P_body @ mode
            axes.plot([L, L + c], [tip, tip + c * slope], "k-o", linewidth=3, markevery=[1], markersize=9)

# %% [markdown]
# A `fem_id.Body` is built in the same way, at any position. In the picture, the body's centre of mass moves
# less with each mode: to a fast vibration, a heavy body is a support.

# %%
beam = fem_id.EulerBernoulli(length=L, left="clamped", right="free", EI=EI, rhoA=rhoA)
case = fem_id.Case(model=beam, bodies=[fem_id.Body(at=L, mass=m, inertia=J, offset=c)])
library = fem_id.modes(case, count=3).frequencies
for name, frequencies in {**hertz, "fem_id": library}.items():
    say(f"{name:14} {np.round(frequencies, 7)} Hz")

for k, axes in enumerate(panels):
    axes.set(xlabel="x", ylim=(-1.6, 1.5), title=f"Mode {k + 1}")
    axes.legend(loc="lower left")
keep("tip_body", figure, bare=hertz["bare"], ours=hertz["with the body"], fem_id=library)

# %% [markdown]
# ## Exercise
#
# Add a spring of stiffness $s$ from the body's centre of mass to the ground. Its energy is
# $\frac12 s\,(q_0 + c\,q_1)^2$. Write its form on the real space and add it to `K`. As $s$ grows, what does the first
# frequency tend to? Check the case $c = 0$ against a beam whose right end is `pinned`.

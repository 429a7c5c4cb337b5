# %% [markdown]
# # The Euler-Bernoulli beam: why the slope must be continuous
#
# A cantilever vibrates at the frequency $\omega$ in the shape $u$. The **strong form** is
#
# $$(EI u'')'' = \omega^2 \rho A\,u, \qquad u(0) = u'(0) = 0, \qquad EI u''(L) = (EI u'')'(L) = 0.$$
#
# Multiply by $v$ and integrate by parts twice. With the bending moment $M = EI u''$,
#
# $$\int_0^L M'' v \,dx = \int_0^L M v'' \,dx + \big[M' v - M v'\big]_0^L.$$
#
# The bracket vanishes at the free end by the natural conditions, and at the clamp if $v(0) = v'(0) = 0$.
# The **weak form** is
#
# $$\int_0^L EI u'' v'' \,dx = \omega^2 \int_0^L \rho A\,u v \,dx.$$
#
# We may sum this cell by cell only if the brackets cancel between neighbours, which needs $v$ and $v'$ continuous.
# Otherwise a kink at a node costs no energy, and the beam is a chain of hinged links.
#
# We assemble on polynomials that are not joined at all, and join them afterwards: a matrix $P$ writes each smooth
# basis function in the broken ones, and the smooth stiffness is $P^T K P$. This is called **extraction**.

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.optimize
import ufl
from toolbox import Array, Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

EI, rhoA = 2.0, 3.0


def squared_frequencies(cells: int, degree: int, smoothness: int) -> Array:
    V = fem.functionspace(interval(cells), ("DG", degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)

    stiffness = EI * u.dx(0).dx(0) * v.dx(0).dx(0) * dx  # ∫ EI u'' v'' dx
    mass = rhoA * u * v * dx  # ∫ ρA u v dx

    P = Splines(np.linspace(0, 1, cells + 1), degree, smoothness, held=2).extraction(V)
    K, M = P.T @ assemble(stiffness) @ P, P.T @ assemble(mass) @ P
    # Solving for 1 / (ω² + 1) keeps rounding out of the lowest modes, even where K is singular.
    return 1 / scipy.linalg.eigvalsh(M, K + M)[::-1] - 1


# %% [markdown]
# First the wrong space: cubics that are continuous, with slopes that are not. Each inner node is a hinge, and adds
# a mode of no frequency. A finer mesh only adds more.

# %%
hinges = {cells: int(np.sum(squared_frequencies(cells, 3, smoothness=0) < 1e-3)) for cells in (4, 8)}
say(f"modes of zero frequency, by cells: {hinges}")

# %% [markdown]
# Now three right ones, which differ only in their knots. With degree $p$ the curvature's error is of order
# $h^{p-1}$. A frequency is a ratio of energies, so its error is the square of that: $h^4$ for both cubics and $h^8$
# for quintics. We follow the fourth mode, $\omega = \beta^2 \sqrt{EI / \rho A}$ with $\cos\beta \cosh\beta = -1$.

# %%
beta = scipy.optimize.brentq(lambda b: np.cos(b) + 1 / np.cosh(b), 3 * np.pi, 4 * np.pi, xtol=1e-14)
exact = beta**2 * np.sqrt(EI / rhoA)
bases = {"hermite": (3, 1), "cubic": (3, 2), "quintic": (5, 4)}  # degree, and continuous derivatives
counts = np.array([4, 6, 8, 12, 16, 24])
beam = fem_id.EulerBernoulli(length=1, left="clamped", right="free", EI=EI, rhoA=rhoA)

figure, (by_cells, by_size) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)
ours, library = {}, {}
for name, (degree, smoothness) in bases.items():
    ours[name] = np.sqrt([squared_frequencies(cells, degree, smoothness)[3] for cells in counts])
    case = fem_id.Case(model=beam, mesh=fem_id.Mesh.model_validate({"cells": 8, "basis": name}))
    library[name] = 2 * np.pi * fem_id.modes(case, count=4).frequencies[3]
    errors = ours[name] / exact - 1
    rate = np.log(errors[-2] / errors[-1]) / np.log(counts[-1] / counts[-2])
    say(f"{name:8} rate {rate:.1f}; on 8 cells {ours[name][2]:.6f}, fem_id {library[name]:.6f}, exact {exact:.6f}")
    by_cells.loglog(counts, errors, "o-", label=f"{name}: rate {rate:.1f}")
    by_size.loglog((degree - smoothness) * counts + smoothness - 1, errors, "o-")

by_cells.set(xlabel="cells", ylabel="relative error of the fourth frequency", title="The degree sets the rate")
by_size.set(xlabel="unknowns", title="Smoothness saves unknowns")
for axes, ticks in ((by_cells, counts), (by_size, [5, 10, 20, 40])):
    axes.set_xticks(ticks, labels=map(str, ticks))
    axes.set_xticks([], minor=True)
by_cells.legend()
keep("smooth_bases", figure, hinges=hinges, cells=counts, ours=ours, fem_id=library)

# %% [markdown]
# ## Exercise
#
# Quadratic splines, `(2, 1)`, are the lowest with a continuous slope. Predict their rate, then measure it with
# `squared_frequencies`. Why is every error in the picture positive?

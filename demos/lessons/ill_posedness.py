# %% [markdown]
# # Ill-posedness: why estimates oscillate, and regularization
#
# Banks, Crowley and Rosen estimated a beam's $EI(x)$ from its motion, and saw their estimates begin to oscillate as
# they gave $EI$ more freedom. The cause shows in the simplest case: a pinned beam at rest under a uniform load.
# The **strong form** and the **weak form** are
#
# $$(EI u'')'' = f, \qquad \int_0^1 EI u'' v'' \,dx = \int_0^1 f v \,dx,$$
#
# with $u = 0$ essential and $EI u'' = 0$ natural at both ends. Add a small ripple $\delta EI = EI \cos k\pi x$.
# To first order, the deflection changes by the $\delta u$ for which
#
# $$\int_0^1 EI\,\delta u'' v'' \,dx = -\int_0^1 \delta EI\,u'' v'' \,dx.$$
#
# So $\delta u'' = -u'' \cos k\pi x$, and a sensor sees the ripple only after two integrations: $\delta u$ falls as
# $1 / k^2$. A fit runs this backwards, and multiplies the noise by $k^2$.

# %%
from typing import Literal

import matplotlib.pyplot as plt
import numpy as np
import ufl
from toolbox import Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

EI, f, cells = 0.15, 10.0, 128
domain = interval(cells)
V = fem.functionspace(domain, ("DG", 5))
w, v, u = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
k, x = fem.Constant(domain, 1.0), ufl.SpatialCoordinate(domain)[0]

stiffness = EI * w.dx(0).dx(0) * v.dx(0).dx(0) * dx
load = f * v * dx
ripple = -EI * ufl.cos(k * np.pi * x) * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

splines = Splines(np.linspace(0, 1, cells + 1), degree=5, smoothness=4, held=1)
P = splines.extraction(V)[:, :-1]  # leaving out the last spline pins the right end
K = P.T @ assemble(stiffness) @ P
u.x.array[:] = P @ np.linalg.solve(K, P.T @ assemble(load))

waves, seen = np.array([2, 4, 8, 16, 32]), []
for wave in waves:
    k.value = wave
    change = np.linalg.solve(K, P.T @ assemble(ripple))
    seen.append(np.abs(splines(np.linspace(0, 1, 401))[:, :-1] @ change).max() / u.x.array.max())
say(f"a ripple of 100% in EI, with k = {waves}, changes the deflection by {np.round(100 * np.array(seen), 2)}%")

# %% [markdown]
# Now their example 1: the load comes on suddenly, and nine sensors are read ten times. Our synthetic data carry
# noise of about 0.4% of their size. We fit $EI$ as a cubic spline with more and more pieces.
#
# **Regularization** adds to the misfit a penalty on roughness, which is itself a weak form:
#
# $$\frac12 \sum \Big(\frac{\text{model} - \text{data}}{\text{noise}}\Big)^2
#   + \frac{\alpha}{2} \int_0^1 \big((\log EI)'\big)^2 dx.$$
#
# A ripple's penalty grows as $k^2$ while its effect on the data fades, so the penalty settles just those ripples that
# the data cannot. fem_id chooses the weight $\alpha$ from the data.

# %%
test = fem_id.TimeExperiment(
    samples=fem_id.Samples(start=0.1, stop=1, count=10),
    loads=[fem_id.Load(distributed=f)],
    sensors=[fem_id.Sensor(column=f"u{j}", at=j / 10, quantity="displacement") for j in range(1, 10)],
    noise=0.004,
)


def beam(stiffness: str | fem_id.Unknown) -> fem_id.EulerBernoulli:
    return fem_id.EulerBernoulli(length=1, left="pinned", right="pinned", EI=stiffness, rhoA=1)


plan = fem_id.Case(model=beam("0.15 + 0.1*tanh(5*(x - 0.5))"), experiments=[test])
measured = fem_id.simulate(plan, stated_noise=True).case.experiments


def estimate(pieces: int, regularization: Literal["none", "smooth"]) -> fem_id.Result:
    model = beam(fem_id.Unknown(start=0.15, basis="cubic", pieces=pieces))
    options = fem_id.FitOptions(regularization=regularization)
    return fem_id.fit(fem_id.Case(model=model, experiments=measured, fit=options))


figure, (fading, *panels) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
along = np.linspace(0, 1, 401)  # where fem_id reports a function
true = 0.15 + 0.1 * np.tanh(5 * (along - 0.5))
counts, errors, residuals = [3, 6, 10], dict[str, list[float]](), dict[str, list[float]]()
converged: dict[str, list[bool]] = {}
choices: tuple[Literal["none", "smooth"], ...] = ("none", "smooth")
for axes, regularization in zip(panels, choices, strict=True):
    axes.plot(along, true, "k--", label="true")
    for pieces in counts:
        result = estimate(pieces, regularization)
        found, residual = result.unknowns["EI"].value, result.experiments[0].residual
        error = np.sqrt(np.trapezoid((found - true) ** 2, along))
        errors.setdefault(regularization, []).append(error)
        residuals.setdefault(regularization, []).append(residual)
        converged.setdefault(regularization, []).append(result.converged)
        label = f"{pieces} pieces" + ", not converged" * (not result.converged)
        say(f"{regularization}, {label}: residual {residual:.5f}, L2 error of EI {error:.4f}")
        axes.plot(along, found, label=label)
    axes.set(xlabel="x", ylabel="EI", ylim=(0, 0.4), title=f'regularization = "{regularization}"')
    axes.legend(loc="upper left")

# %% [markdown]
# All six fits match the data about equally well, so a small residual proves nothing about $EI$. The estimates are
# worst at the ends, where a pinned beam has no curvature and $EI$ has no effect. With ten pieces and no penalty the
# misfit is so flat there that the fit never settles, and its ripples depend on where the optimiser stops.

# %%
fading.loglog(waves, seen, "o-", label="change in u / largest u")
fading.loglog(waves, seen[-1] * (waves[-1] / waves) ** 2, "k:", label="1 / k²")
fading.set_xticks(waves, labels=map(str, waves))
fading.set_xticks([], minor=True)
fading.set(xlabel="k", title="Sensors barely see a ripple in EI")
fading.legend()
keep(
    "ill_posedness",
    figure,
    waves=waves,
    seen=seen,
    pieces=counts,
    errors=errors,
    residuals=residuals,
    converged=converged,
)

# %% [markdown]
# ## Exercise
#
# A strain gauge reads $u''$ itself. How does a ripple's effect on it depend on $k$? Change the sensors to
# `quantity="strain", fibre=0.01`, with noise to suit, and fit again. Then set `weight` in `FitOptions` by hand, from
# 0.001 to 1000, and plot the error against it.

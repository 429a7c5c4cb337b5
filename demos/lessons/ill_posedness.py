# %% [markdown]
# # Lesson 8: Ill-posedness, or why estimates oscillate
#
# Banks, Crowley and Rosen estimated a beam's stiffness $EI(x)$ from its motion, and saw their estimates begin to
# oscillate as they gave $EI$ more freedom. The optimizer was not at fault. A problem is called **ill-posed** if tiny
# changes of the data can change its answer greatly, and most inverse problems are.
#
# ## Goals
#
# After this lesson you can:
#
# - work out how strongly the data feel a ripple in an unknown function;
# - explain from that why a fit amplifies noise, and how a penalty prevents it;
# - run such a fit in fem_id, and distrust a small residual.
#
# ## The problem
#
# ![A beam on two pins under an even load, with a ripple in its stiffness and nine sensors](sketches/ill_posedness.png)
#
# A beam of length 1 rests under an even load $f$. Both ends are **pinned**: they cannot move, but turn freely, and so
# carry no bending moment. With $M = EI\,u''$ as in lesson 3, the **strong form** is
#
# $$
# M'' = f, \qquad u(0) = u(1) = 0, \qquad M(0) = M(1) = 0.
# $$
#
# We ask how much the deflection changes if a constant $EI$ gains a small **ripple**
# $\delta EI = \varepsilon\,EI \cos k \pi x$. Its size is $\varepsilon$, and $k$ counts its half waves.
#
# ## The function spaces
#
# $V$ holds the functions in $H^2$ with $v(0) = v(1) = 0$. Their slopes at the ends are free. $V_h$ holds the splines
# of degree 5 and smoothness 4 in $V$. Only the first B-spline has a value at the left end, and only the last at the
# right, so we leave out those two.
#
# ## The weak form
#
# Multiply by $v$ from $V$, and integrate by parts twice:
#
# $$
# \big[M' v - M v'\big]_0^1 + \int_0^1 M v''\,dx = \int_0^1 f v\,dx.
# $$
#
# At both ends, $M' v$ vanishes by the essential condition $v = 0$, and $M v'$ by the natural condition $M = 0$. So
# the **weak form** is
#
# $$
# \int_0^1 EI\,u'' v''\,dx = \int_0^1 f v\,dx \qquad \text{for all } v \text{ in } V.
# $$
#
# Write it again for $EI + \delta EI$ and $u + \delta u$, subtract, and drop the product of the small changes. As in
# lesson 6, this gives the tangent problem
#
# $$
# \int_0^1 EI\,\delta u''\,v''\,dx = -\int_0^1 \delta EI\,u'' v''\,dx.
# $$
#
# It is satisfied if $\delta u'' = -\varepsilon\,u'' \cos k \pi x$. So the curvature feels the ripple in full. But a
# sensor reads the deflection, which is two integrations away, and each integration of a fast wave divides it by
# $k \pi$, as in $\int \cos k \pi x\,dx = \sin(k \pi x) / (k \pi)$. We expect $\delta u$ to fall as $1 / k^2$.
#
# ## The program
#
# The tangent problem is linear in $\varepsilon$, so we solve it for $\varepsilon = 1$.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from toolbox import Splines, assemble
from ufl import dx

import fem_id

EI, f, cells = 0.15, 10.0, 128
domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, 1.0])
D = fem.functionspace(domain, ("DG", 5))
trial, v, u = ufl.TrialFunction(D), ufl.TestFunction(D), fem.Function(D)
k, x = fem.Constant(domain, 1.0), ufl.SpatialCoordinate(domain)[0]

stiffness = EI * trial.dx(0).dx(0) * v.dx(0).dx(0) * dx
load = f * v * dx
ripple = -EI * ufl.cos(k * np.pi * x) * u.dx(0).dx(0) * v.dx(0).dx(0) * dx

splines = Splines(np.linspace(0, 1, cells + 1), degree=5, smoothness=4, held=1)
P = splines.extraction(D)[:, :-1]  # held=1 has left out the first B-spline, and this leaves out the last
K = P.T @ assemble(stiffness) @ P
U = np.linalg.solve(K, P.T @ assemble(load))
u.x.array[:] = P @ U
along = np.linspace(0, 1, 401)


def largest(coefficients: np.ndarray, derivative: int = 0) -> float:
    """The largest size along the beam of a spline, or of one of its derivatives."""
    return np.abs(splines(along, derivative)[:, :-1] @ coefficients).max()


def change(half_waves: int) -> np.ndarray:
    """The spline coefficients of δu."""
    k.value = half_waves
    return np.linalg.solve(K, P.T @ assemble(ripple))


waves = np.array([2, 4, 8, 16, 32])
seen = np.array([largest(change(wave)) / largest(U) for wave in waves])

figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
axes.loglog(waves, seen, "o-", label="computed")
axes.loglog(waves, seen[-1] * (waves[-1] / waves) ** 2, "k:", label="a multiple of 1 / k²")
axes.set_xticks(waves, labels=map(str, waves))
axes.set_xticks([], minor=True)
axes.set(xlabel="half waves k", ylabel="largest δu / largest u", title="Sensors barely see a ripple in EI")
axes.legend()
plt.show()

# %% [markdown]
# A ripple of 10% with 32 half waves changes the deflection by only 0.01%.
#
# ## What that does to a fit
#
# Take one ripple on its own. Its size $\varepsilon$ changes a reading by $s\,\varepsilon$, where the **sensitivity**
# $s$ falls as $1 / k^2$. We measure that change as $d = s\,\varepsilon_\text{true} + \text{noise}$. The best fit is
# $\varepsilon = d / s$, and its error is the noise divided by $s$. So the error grows as $k^2$. The more freedom we
# give $EI$, the faster the ripples that it can hold, and the wilder they come out.
#
# Now add the penalty of lesson 7, with $m = \log EI$. The ripple adds about $\varepsilon \cos k \pi x$ to $m$, so
# $\int_0^1 (m')^2\,dx = \varepsilon^2 k^2 \pi^2 / 2$. For noise of the size $\sigma$, the cost is
#
# $$
# J = \frac{(s\,\varepsilon - d)^2}{2 \sigma^2} + \frac{\alpha}{2}\,\frac{k^2 \pi^2}{2}\,\varepsilon^2.
# $$
#
# Setting $dJ / d\varepsilon$ to zero gives
#
# $$
# \varepsilon = \frac{d}{s} \cdot \frac{s^2}{s^2 + \alpha\,\sigma^2 k^2 \pi^2 / 2}.
# $$
#
# The second factor is a **filter**. It is near 1 for slow ripples, which the data see well, and near 0 for fast ones.
# The penalty thus settles just those ripples that the data cannot.
#
# ## The experiment of Banks, Crowley and Rosen
#
# In their first example, the load comes on suddenly, and nine sensors are read ten times as the beam swings. The true
# stiffness rises along the beam, as $EI = 0.15 + 0.1 \tanh 5 (x - 0.5)$. We leave the time steps and the fit to
# fem_id. A `Case` holds a model and its experiments, and `simulate` makes synthetic data for it. Our noise is about
# 0.4% of the readings' size.

# %%
experiment = fem_id.TimeExperiment(
    samples=fem_id.Samples(start=0.1, stop=1, count=10),
    loads=[fem_id.Load(distributed=f)],
    sensors=[fem_id.Sensor(column=f"u{j}", at=j / 10, quantity="displacement") for j in range(1, 10)],
    noise=0.004,
)


def beam(stiffness: str | fem_id.Unknown) -> fem_id.EulerBernoulli:
    return fem_id.EulerBernoulli(length=1, left="pinned", right="pinned", EI=stiffness, rhoA=1)


true = 0.15 + 0.1 * np.tanh(5 * (along - 0.5))
plan = fem_id.Case(model=beam("0.15 + 0.1*tanh(5*(x - 0.5))"), experiments=[experiment])
measured = fem_id.simulate(plan, stated_noise=True).case.experiments

# %% [markdown]
# An `Unknown` marks what is to be fitted: here $EI$, as a cubic spline with some number of pieces. The regularization
# `"smooth"` is our penalty, and fem_id chooses its weight from the data unless we give one. The result holds $EI$ at
# the 401 points of `along`, and the residuals' size as a share of the data's.


# %%
def fit(pieces: int, regularization: str, weight: float | None = None) -> fem_id.Result:
    model = beam(fem_id.Unknown(start=0.15, basis="cubic", pieces=pieces))
    options = fem_id.FitOptions(regularization=regularization, weight=weight, diagnose=False)  # no search for faults
    return fem_id.fit(fem_id.Case(model=model, experiments=measured, fit=options))


errors, residuals, converged = {}, {}, {}
figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for axes, regularization in zip(panels, ("none", "smooth"), strict=True):
    axes.plot(along, true, "k--", label="true")
    for pieces in (3, 6, 10):
        result = fit(pieces, regularization)
        found = result.unknowns["EI"].value
        name = f"{regularization}, {pieces} pieces"
        errors[name] = np.sqrt(np.mean((found - true) ** 2))
        residuals[name] = result.experiments[0].residual
        converged[name] = result.converged
        note = "" if result.converged else ", not converged"
        print(f"{name:18} residual {residuals[name]:.3%}, error in EI {errors[name]:.4f}{note}")
        axes.plot(along, found, label=f"{pieces} pieces{note}")
    axes.set(xlabel="x", ylabel="EI", ylim=(0, 0.4), title=f'regularization = "{regularization}"')
    axes.legend(loc="upper left")
plt.show()

# %% [markdown]
# All six fits match the data about equally well, so a small residual proves nothing about $EI$. The estimates are
# worst at the ends, where a pinned beam has no curvature and $EI$ has no effect. With ten pieces and no penalty, the
# misfit is so flat that the fit may never settle, and its ripples then depend on where the optimizer stops.
#
# ## Exercises
#
# **Exercise 1.** A **strain gauge** is a sensor that reads a multiple of the curvature $u''$. Predict how the largest
# $\delta u''$, over the largest $u''$, depends on $k$. Check it with `largest` and `change`. Which kind of sensor
# would you choose to find a short crack, and what is the catch?
#
# **Exercise 2.** Take `seen` as the sensitivities $s$, with $\sigma = 0.004$. For each $k$ in `waves`, compute the
# error in $\varepsilon$ that noise of the size $\sigma$ causes, without a penalty and with $\alpha = 1$. Compute the
# filter too. What is the price of the penalty?
#
# **Exercise 3.** Fit ten pieces with the weight $10^{10}$. Predict the shape of the estimate first. What tells you
# that this weight is too large, if you do not know the truth?

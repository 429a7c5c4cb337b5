# %% [markdown]
# # The adjoint: a whole gradient for one more solve
#
# A cantilever bends under a force $F$ at its tip. Its stiffness $EI(x)$ is unknown, and we have deflections $d_j$ at
# the points $x_j$. The **strong form** $(EI u'')'' = 0$, with $-(EI u'')'(1) = F$, has the **weak form**
#
# $$k(EI; u, v) = \int_0^1 EI u'' v'' \,dx = F v(1),$$
#
# and we want the gradient of the misfit $J = \frac12 \sum_j (u(x_j) - d_j)^2$. Change $EI$ by $\delta EI$. The load
# stays as it was, so the change $\delta u$ obeys
#
# $$k(EI; \delta u, v) = -k(\delta EI; u, v), \qquad \delta J = \sum_j (u(x_j) - d_j)\,\delta u(x_j).$$
#
# That is one solve for each $\delta EI$. To avoid them, define the **adjoint** $\lambda$ as the beam's deflection
# under the residuals, applied as forces at the sensors:
#
# $$k(EI; w, \lambda) = \sum_j (u(x_j) - d_j)\,w(x_j) \qquad \text{for all } w.$$
#
# Take $w = \delta u$ here and $v = \lambda$ above. The left sides are then equal, and $\delta u$ drops out:
#
# $$\delta J = -\int_0^1 \delta EI\,u'' \lambda'' \,dx.$$

# %%
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.optimize
import ufl
from toolbox import Array, Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

F, cells = 1.0, 6
domain, nodes = interval(cells), np.linspace(0, 1, cells + 1)
V, Q = fem.functionspace(domain, ("DG", 3)), fem.functionspace(domain, ("DG", 0))
EI, u, adjoint = fem.Function(Q), fem.Function(V), fem.Function(V)
w, v, change = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.TestFunction(Q)

stiffness = EI * w.dx(0).dx(0) * v.dx(0).dx(0) * dx  # k(EI; w, v)
sensitivity = -change * u.dx(0).dx(0) * adjoint.dx(0).dx(0) * dx  # δJ, a linear form in δEI

hermite = Splines(nodes, degree=3, smoothness=1, held=2)
P, sensors = hermite.extraction(V), hermite(nodes[1:])
from_left = np.argsort(Q.tabulate_dof_coordinates()[:, 0])


def misfit(values: Array, data: Array) -> tuple[float, Array]:
    """J and its gradient, for a value of EI in each cell."""
    EI.x.array[from_left] = values
    factors = scipy.linalg.cho_factor(P.T @ assemble(stiffness) @ P)
    state = scipy.linalg.cho_solve(factors, F * hermite(1.0))
    residuals = sensors @ state - data
    u.x.array[:] = P @ state
    adjoint.x.array[:] = P @ scipy.linalg.cho_solve(factors, sensors.T @ residuals)  # k is symmetric: same factors
    return residuals @ residuals / 2, assemble(sensitivity)[from_left]


# %% [markdown]
# The data are synthetic, from a beam with one weak cell. A gradient is easy to get nearly right, so we apply the
# **Taylor test**. Along any direction $e$, $J(EI + h e) - J(EI)$ shrinks like $h$. Take away $h\,\nabla J \cdot e$,
# and the rest shrinks like $h^2$ only if the gradient is exact. An error of 1% is enough to show.

# %%
true = np.array([2.0, 2.0, 1.2, 2.0, 2.0, 2.0])
test = fem_id.StaticExperiment(
    loads=[fem_id.Load(at=1, force=F)],
    sensors=[fem_id.Sensor(column=f"u{k}", at=at, quantity="displacement") for k, at in enumerate(nodes[1:])],
    noise=1e-6,
)
start = np.ones(cells)
unknown = fem_id.Unknown(start=1.0, basis="constant", pieces=cells)
case = fem_id.Case(
    model=fem_id.EulerBernoulli(length=1, left="clamped", right="free", EI=unknown, rhoA=1),
    experiments=[test],
    fit=fem_id.FitOptions(regularization="none"),
)
simulation = fem_id.simulate(case, values={"EI": true})
data = np.array([simulation.data[0][f"u{k}"][0] for k in range(cells)])

J, gradient = misfit(start, data)
direction, steps = np.random.default_rng(0).uniform(0, 1, cells), np.logspace(-1, -4, 7)
rises = np.array([misfit(start + h * direction, data)[0] - J for h in steps])
predicted = float(gradient @ direction)
slopes = {"no gradient": 0.0, "gradient 1% off": 1.01 * predicted, "adjoint": predicted}

figure, (taylor, profile) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
rates = {}
for name, slope in slopes.items():
    rest = np.abs(rises - steps * slope)
    rates[name] = np.log(rest[-2] / rest[-1]) / np.log(steps[-2] / steps[-1])
    taylor.loglog(steps, rest, "o-", label=f"{name}: rate {rates[name]:.2f}")
    say(f"{name:16} rate {rates[name]:.2f}")

# %% [markdown]
# Now a quasi-Newton method can find the weak cell. fem_id differentiates its forms in the same way, for any structure.

# %%
found = scipy.optimize.minimize(
    misfit, start, (data,), "SLSQP", jac=True, bounds=[(0.1, 10)] * cells, options={"ftol": 1e-22, "maxiter": 500}
)
estimate = fem_id.fit(simulation.case).unknowns["EI"]
middles = (nodes[1:] + nodes[:-1]) / 2
library = np.interp(middles, np.asarray(estimate.x), estimate.value)
say(f"EI by our adjoint {found.x.round(4)}\nEI by fem_id      {library.round(4)}")

taylor.set(xlabel="step h", ylabel="remainder", title="The Taylor test")
taylor.legend()
profile.stairs(true, nodes, baseline=None, color="k", label="true")
profile.plot(middles, found.x, "o", markersize=9, label="our adjoint")
profile.plot(middles, library, "x", label="fem_id")
profile.set(xlabel="x", ylabel="EI", ylim=(0, 2.4), title="The fit to synthetic data")
profile.legend()
keep("adjoint", figure, data=data, gradient=gradient, rates=rates, ours=found.x, fem_id=library)

# %% [markdown]
# ## Exercise
#
# UFL can derive the sensitivity: check that `-ufl.derivative(ufl.action(ufl.action(stiffness, u), adjoint), EI)`
# assembles to the same vector. Then let the force $F$ be unknown too. Show that $\partial J / \partial F = \lambda(1)$,
# and pass the Taylor test. Why can these data not give both $F$ and $EI$?

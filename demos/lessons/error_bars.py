# %% [markdown]
# # Lesson 9: Error bars and priors
#
# Measure again, and the noise will differ, and so will the estimate. An estimate is of little use until we can say by
# how much. This lesson computes that from the model, checks it by repeating an experiment many times, and then
# handles unknowns that the data cannot decide.
#
# ## Goals
#
# After this lesson you can:
#
# - compute how each reading depends on each unknown, from the tangent problem;
# - turn that into error bars and correlations, and test them;
# - state what you knew beforehand as a prior, and see where the data have added to it.
#
# ## The problem
#
# ![A bar of ten cells, with four noisy sensors and none on its last fifth](sketches/error_bars.png)
#
# We pull the bar of lesson 7 again, with $EA = e^m$ and a force of 1. Its **strong form** is
#
# $$
# -(e^m u')' = 0, \qquad u(0) = 0, \qquad e^m u'(1) = 1.
# $$
#
# Four sensors read $u$ at $x = 0.2$, $0.4$, $0.6$ and $0.8$. Each reading has its own independent error, from a
# normal distribution with the mean 0 and the **standard deviation** $\sigma$. Such an error lies within $\pm\sigma$
# in 68% of cases, and within $\pm 1.96\,\sigma$ in 95%.
#
# An **error bar** is the standard deviation of an estimate. A small change $\delta m$ changes $EA$ by the share
# $\delta m$, so an error bar of 0.02 in $m$ means 2% in $EA$.
#
# ## The function spaces
#
# As in lesson 6, $u$ lies in $V_h$: continuous, straight in each of ten cells, and zero at $x = 0$. The unknown $m$
# lies in $Q_h$, so it is constant in each cell.
#
# We may not want all ten values to be free. So we write the DOFs of $m$ as $B\,\theta$, where $\theta$ is the vector
# of unknowns and the matrix $B$ says which cells each of them sets.
#
# ## The weak form
#
# Multiplying by $v$ and integrating by parts leaves the end term $v(1)$, and gives the **weak form** of lesson 7:
#
# $$
# \int_0^1 e^m\,u' v'\,dx = v(1) \qquad \text{for all } v \text{ in } V_h.
# $$
#
# Differentiate both sides for a change $\delta m$. The right side does not change, and the product rule on the left
# gives the tangent problem
#
# $$
# \int_0^1 e^m\,\delta u'\,v'\,dx = -\int_0^1 \delta m\,e^m\,u' v'\,dx.
# $$
#
# Solve it with column $i$ of $B$ as $\delta m$, and read $\delta u$ at the sensors. That is column $i$ of the
# **Jacobian** $G$, the matrix whose entry $G_{ji}$ is the derivative of reading $j$ by unknown $i$.
#
# ## From the Jacobian to error bars
#
# **Step 1: the fit.** Call the model's readings $g(\theta)$, and the data $d$. Near a guess $\theta$, the readings
# are almost linear in a step $s$: $g(\theta + s) \approx g(\theta) + G s$. The misfit
# $|g + G s - d|^2 / (2 \sigma^2)$ is then a parabola in $s$, where $|\cdot|^2$ is a vector's sum of squares. Its
# gradient $G^T (g + G s - d) / \sigma^2$ is zero when
#
# $$
# H s = G^T (d - g) / \sigma^2, \qquad H = G^T G / \sigma^2.
# $$
#
# Taking this step again and again is the **Gauss-Newton** method. The matrix $H$ holds the parabola's second
# derivatives, and is called the **Hessian**.
#
# **Step 2: the error.** Start that step at the true $\theta$. Then $d - g$ is just the vector $n$ of the noise, and
# the estimate lands at the distance $s = H^{-1} G^T n / \sigma^2$ from the truth.
#
# **Step 3: its average size.** Write $\langle \cdot \rangle$ for the mean over many experiments. The **covariance**
# matrix $C = \langle s s^T \rangle$ has the squared error bars on its diagonal. Its other entries say which errors go
# together. The sensors' errors are independent, so $\langle n n^T \rangle = \sigma^2 I$, with $I$ the identity
# matrix. Therefore
#
# $$
# C = \frac{H^{-1} G^T \langle n n^T \rangle\,G H^{-1}}{\sigma^4} = H^{-1} H H^{-1} = H^{-1}.
# $$
#
# A steep, narrow misfit gives small error bars, and a flat one gives large ones.
#
# ## The program
#
# As in lesson 6, the tangent problem uses the forward problem's solver, with a right side that we assemble as in
# lesson 2.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, assemble_vector
from ufl import dx

cells, sigma = 10, 0.005
domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, 1.0])
V = fem.functionspace(domain, ("Lagrange", 1))
Q = fem.functionspace(domain, ("DG", 0))
held = fem.dirichletbc(0.0, fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0.0)), V)
nodes = np.argsort(V.tabulate_dof_coordinates()[:, 0])  # the DOFs of u, from left to right
pieces = np.argsort(Q.tabulate_dof_coordinates()[:, 0])  # and those of m
SENSORS = (2, 4, 6, 8)  # the numbers of the nodes that have one

m, delta_m = fem.Function(Q), fem.Function(Q)
u, delta_u, right_side = fem.Function(V), fem.Function(V), fem.Function(V)
trial, v = ufl.TrialFunction(V), ufl.TestFunction(V)
a = ufl.exp(m) * trial.dx(0) * v.dx(0) * dx
tangent_load = fem.form(-delta_m * ufl.exp(m) * u.dx(0) * v.dx(0) * dx)

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "ksp_error_if_not_converged": True}
forward = LinearProblem(a, v * ufl.ds, u=u, bcs=[held], petsc_options=DIRECT, petsc_options_prefix="bar_")


def model(theta: np.ndarray, B: np.ndarray, sensors: tuple[int, ...] = SENSORS) -> tuple[np.ndarray, np.ndarray]:
    """The readings g, and their Jacobian G."""
    read = nodes[list(sensors)]
    m.x.array[pieces] = B @ theta
    forward.solve()

    columns = []
    for column in B.T:
        delta_m.x.array[pieces] = column
        right_side.x.array[:] = 0.0
        assemble_vector(right_side.x.petsc_vec, tangent_load)
        held.set(right_side.x.array)
        forward.solver.solve(right_side.x.petsc_vec, delta_u.x.petsc_vec)
        columns.append(delta_u.x.array[read])
    return u.x.array[read], np.transpose(columns)


# %% [markdown]
# The fit takes Gauss-Newton steps until they no longer matter. Its matrix `precision` belongs to the last part of
# this lesson, and is zero until then.


# %%
def fit(data: np.ndarray, B: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimate of θ, and its covariance."""
    theta = np.zeros(B.shape[1])
    for _ in range(50):
        g, G = model(theta, B)
        H = G.T @ G / sigma**2 + precision
        step = np.linalg.solve(H, G.T @ (data - g) / sigma**2 - precision @ theta)
        theta += step
        if np.abs(step).max() < 1e-6:
            return theta, np.linalg.inv(H)
    raise RuntimeError("Gauss-Newton did not settle")


# %% [markdown]
# ## Two unknowns
#
# First, let each half of the bar have one stiffness. In our synthetic bar, the left half has $EA = 1$ and the right
# half $EA = 0.8$.

# %%
halves = np.repeat(np.eye(2), cells // 2, axis=0)  # B: a row for each cell, with a 1 in the column of its half
true = np.log([1.0, 0.8])
exact_readings, _ = model(true, halves)
random = np.random.default_rng(0)
data = exact_readings + random.normal(0, sigma, len(SENSORS))

no_prior = np.zeros((2, 2))
estimate, C = fit(data, halves, no_prior)
bars = np.sqrt(np.diag(C))
correlation = C[0, 1] / (bars[0] * bars[1])
for name, value, bar in zip(("left", "right"), np.exp(estimate), bars, strict=True):
    print(f"{name:5} EA = {value:.3f} ± {bar:.1%}")
print(f"The correlation of the two errors is {correlation:.2f}.")

# %% [markdown]
# The **correlation** lies between $-1$ and $1$, and is 0 for unrelated errors. Here it is negative. The sensors on
# the right feel both halves, so if the left comes out too stiff, the right must come out too soft to make up for it.
#
# We got those error bars from a single experiment. With synthetic data we can test them, by repeating the experiment
# with fresh noise. This is called a **Monte Carlo** test. The range of $\pm 1.96$ error bars around an estimate
# should hold the truth in 95% of the trials.

# %%
trials, hits = [], []
for _ in range(300):
    found, covariance = fit(exact_readings + random.normal(0, sigma, len(SENSORS)), halves, no_prior)
    trials.append(found)
    hits.append(np.abs(found - true) < 1.96 * np.sqrt(np.diag(covariance)))
scatter, coverage = np.std(trials, axis=0), np.mean(hits, axis=0)
print(f"predicted error bars {bars.round(4)}, observed scatter {scatter.round(4)}")
print(f"The 95% ranges held the truth in {coverage[0]:.0%} and {coverage[1]:.0%} of the trials.")

# In a plane, 95% of independent errors of size 1 lie within the radius 2.45. A matrix R with R Rᵀ = C, which
# `cholesky` finds, turns such errors into ours, and that circle into an ellipse.
angles = np.linspace(0, 2 * np.pi, 100)
ellipse = true[:, None] + 2.45 * np.linalg.cholesky(C) @ [np.cos(angles), np.sin(angles)]

figure, axes = plt.subplots(figsize=(6, 4.2), layout="constrained")
axes.plot(*np.exp(trials).T, ".", alpha=0.6, label="300 estimates")
axes.plot(*np.exp(ellipse), "k", label="predicted to hold 95%")
axes.plot(*np.exp(true), "r+", markersize=14, markeredgewidth=2, label="true")
axes.set(xlabel="EA of the left half", ylabel="EA of the right half", title="One experiment predicts the scatter")
axes.legend()
plt.show()

# %% [markdown]
# ## Ten unknowns, and a prior
#
# Now let every cell have its own stiffness. Four readings cannot decide ten unknowns, and $H$ has no inverse. But we
# did know something before we measured: say, that each $\theta_i$ is 0, give or take 0.2. Such knowledge, stated as a
# probability distribution, is called a **prior**. We take a normal one, with the mean 0 and the covariance
# $C_0 = 0.2^2 I$.
#
# **Bayes' rule** says that the probability of $\theta$ after the measurement, the **posterior**, is in proportion to
# the probability of the data given $\theta$, times the prior. A normal error $n$ has a probability in proportion to
# $\exp(-n^2 / 2 \sigma^2)$, and the probabilities of independent errors multiply. So the posterior is a multiple of
#
# $$
# \exp\Big(-\frac{|g(\theta) - d|^2}{2 \sigma^2}\Big) \cdot \exp\Big(-\tfrac12\,\theta^T C_0^{-1} \theta\Big).
# $$
#
# The exponents add. So the most probable $\theta$ is the one that minimises
#
# $$
# J = \frac{|g(\theta) - d|^2}{2 \sigma^2} + \tfrac12\,\theta^T C_0^{-1} \theta.
# $$
#
# This is a misfit plus a penalty, as in lesson 7: regularization is a prior by another name. The matrix $C_0^{-1}$ is
# called the prior's **precision**. Repeating step 1 with the new term gives the step that `fit` takes:
#
# $$
# H s = G^T (d - g) / \sigma^2 - C_0^{-1} \theta, \qquad H = G^T G / \sigma^2 + C_0^{-1}.
# $$
#
# Near its minimum, $J$ is a parabola with the Hessian $H$. So the posterior $e^{-J}$ is nearly a normal distribution,
# whose covariance is again $H^{-1}$. This is called the **Laplace approximation**.

# %%
each_cell = np.eye(cells)
spread = 0.2
C_0 = spread**2 * np.eye(cells)
profile, C_profile = fit(data, each_cell, np.linalg.inv(C_0))
profile_bars = np.sqrt(np.diag(C_profile))
print("The error bars of the ten cells are", profile_bars.round(3))

edges = np.linspace(0, 1, cells + 1)


def draw(axes: plt.Axes, profile: np.ndarray, bars: np.ndarray) -> None:
    """An estimate of EA in each cell, with its 95% range and that of the prior."""
    axes.axhspan(*np.exp([-1.96 * spread, 1.96 * spread]), color="0.9", label="prior, 95%")
    low, high = np.exp(profile - 1.96 * bars), np.exp(profile + 1.96 * bars)
    axes.stairs(high, edges, baseline=low, fill=True, alpha=0.4, label="posterior, 95%")
    axes.stairs(np.exp(profile), edges, baseline=None, color="C0", linewidth=2, label="estimate")
    axes.stairs(np.exp(halves @ true), edges, baseline=None, color="k", linestyle="--", label="true")
    axes.plot(edges[list(SENSORS)], np.full(len(SENSORS), 0.55), "g^", label="sensors")
    axes.set(xlabel="x", ylabel="EA", ylim=(0.5, 1.6))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
draw(axes, profile, profile_bars)
axes.set_title("What four sensors add to the prior")
plt.show()

# %% [markdown]
# Beyond the last sensor, the posterior is the prior: those cells do not move any sensor, and the error bars say so
# honestly. Between two sensors, the data give the stretch of two cells together very well, but not how they share it.
# So each cell's error bar falls only to about $0.2 / \sqrt 2$.
#
# All these error bars assume that the model and the prior are right. They know nothing of a loose sensor, or of a
# force that is not what we think. fem_id computes its error bars in this way too, and can add the effects of such
# doubts.
#
# ## Exercises
#
# **Exercise 1.** Let the whole bar have one stiffness, so that $B$ is a column of ones. Show by hand that at
# $\theta = 0$ the error bar is $\sigma / \sqrt{\sum_j x_j^2}$, where $x_j$ are the sensors' positions. Check it with
# `model`. What becomes of it if every sensor is read four times?
#
# **Exercise 2.** The covariance needs $G$ but no data, so it can plan an experiment. For the two halves at `true`,
# try a fifth sensor on each of the nodes 1 to 10. Which gives the right half the least error bar?
#
# **Exercise 3.** Neighbouring cells are probably alike. Say so with a prior whose covariance between the cells with
# the centres $x_i$ and $x_j$ is $0.2^2 \exp(-|x_i - x_j| / 0.5)$. Fit the ten cells and `draw` them. What happens
# beyond the last sensor, and where does that knowledge come from?

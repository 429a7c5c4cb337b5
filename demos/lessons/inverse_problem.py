# %% [markdown]
# # Lesson 7: A whole inverse problem in about 80 lines
#
# Lesson 6 had six unknowns and perfect data. Now the unknown is a whole function, and the data are noisy. The code in
# this lesson is a complete program, from the mesh to the picture, in DOLFINx and PETSc alone. Copy it as the start of
# your own.
#
# ## Goals
#
# After this lesson you can:
#
# - pose an inverse problem as the minimum of a misfit plus a penalty;
# - write its forward problem, its adjoint and its gradient as three forms, and test them;
# - minimise it with TAO, the optimizer in PETSc.
#
# ## The problem
#
# ![A bar with a weak zone, watched along its whole length by a camera](sketches/inverse_problem.png)
#
# The bar of lesson 6 has a weak zone somewhere. A camera has measured its displacement $d(x)$ along the whole length,
# with random errors, or **noise**, of the typical size $\sigma$. We want $EA(x)$.
#
# A stiffness must be positive, so we write $EA = e^m$ and seek the function $m(x)$, which may take any value. With
# $F = 1$, the **strong form** is
#
# $$
# -(e^m u')' = 0, \qquad u(0) = 0, \qquad e^m u'(1) = 1.
# $$
#
# This says that $e^m u'$ is 1 everywhere, so it is tempting to take $e^m = 1 / d'$. But the slope between two close,
# noisy readings is mostly noise. So we ask instead for an $m$ that fits the data and is also smooth, by minimising
# the **cost**
#
# $$
# J(m) = \underbrace{\frac{1}{2 \sigma^2} \int_0^1 (u - d)^2\,dx}_{\text{misfit}}
# + \underbrace{\frac{\alpha}{2} \int_0^1 (m')^2\,dx}_{\text{penalty}}.
# $$
#
# Here $u$ is the solution that belongs to $m$. Adding a penalty is called **regularization**, and its **weight**
# $\alpha$ says how much smoothness matters. Lesson 8 looks at it closely.
#
# ## The function spaces
#
# - The displacement $u$ and the adjoint $\lambda$ lie in $V$: the functions in $H^1$ with $v(0) = 0$.
# - The unknown $m$ lies in all of $H^1$. The penalty needs its slope, and it has no boundary condition.
#
# For the computer, all of them are straight in each cell, and so are the data. One DOLFINx space serves for all,
# since the essential condition is kept apart from it.
#
# ## The weak forms
#
# **The forward problem.** Multiply by $v$ from $V$ and integrate by parts. The end term is $v(1)$, as in lesson 6, so
# the **weak form** is
#
# $$
# \int_0^1 e^m\,u' v'\,dx = v(1) \qquad \text{for all } v \text{ in } V.
# $$
#
# Now we take the four steps of lesson 6 again.
#
# **Step 1.** A small change $\delta m$ changes $e^m$ by $e^m\,\delta m$. So the tangent problem is
#
# $$
# \int_0^1 e^m\,\delta u'\,v'\,dx = -\int_0^1 \delta m\,e^m\,u' v'\,dx.
# $$
#
# **Step 2.** By the chain rule under each integral, the cost changes by
#
# $$
# \delta J = \frac{1}{\sigma^2} \int_0^1 (u - d)\,\delta u\,dx + \alpha \int_0^1 m'\,\delta m'\,dx.
# $$
#
# **Step 3.** The term with $\delta u$ is the right side of the adjoint problem: find $\lambda$ in $V$ such that
#
# $$
# \int_0^1 e^m\,w' \lambda'\,dx = \frac{1}{\sigma^2} \int_0^1 (u - d)\,w\,dx \qquad \text{for all } w \text{ in } V.
# $$
#
# **Step 4.** Take $w = \delta u$ here and $v = \lambda$ in step 1. The left sides are then the same, so the right
# sides are equal, and
#
# $$
# \delta J = -\int_0^1 \delta m\,e^m\,u' \lambda'\,dx + \alpha \int_0^1 m'\,\delta m'\,dx.
# $$
#
# This is a linear form in $\delta m$. Assembling it gives the derivative of $J$ by each DOF of $m$, which is the
# gradient.
#
# ## The program
#
# ### The data
#
# Our synthetic data come from a bar with $1 / EA = 1 + e^{-z^2}$, where $z = (x - 0.6) / 0.1$. Its stiffness falls to
# a half at $x = 0.6$. Its exact displacement is the integral of $1 / EA$, which SciPy's error function `erf` gives.
# We do not make the data with our own mesh, because a model always fits its own output flatteringly well.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from petsc4py import PETSc
from scipy.special import erf
from ufl import dx

domain = mesh.create_interval(MPI.COMM_SELF, 50, [0.0, 1.0])
V = fem.functionspace(domain, ("Lagrange", 1))
held = fem.dirichletbc(0.0, fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0.0)), V)
m, u, adjoint, d = (fem.Function(V) for _ in range(4))

x = V.tabulate_dof_coordinates()[:, 0]
z = (x - 0.6) / 0.1
true_EA = 1 / (1 + np.exp(-(z**2)))
true_u = x + 0.1 * np.sqrt(np.pi) / 2 * (erf(z) - erf(-6.0))
sigma = 0.003
random = np.random.default_rng(1)
d.x.array[:] = true_u + random.normal(0, sigma, len(x))

# %% [markdown]
# ### The cost and its gradient
#
# Each formula above becomes one line. The test function `v` also plays $w$ and $\delta m$. The forward and adjoint
# problems share the bilinear form `a`, because it stays the same when its two arguments change places.

# %%
alpha = fem.Constant(domain, 0.1)
trial, v = ufl.TrialFunction(V), ufl.TestFunction(V)
a = ufl.exp(m) * trial.dx(0) * v.dx(0) * dx
cost = fem.form((u - d) ** 2 / (2 * sigma**2) * dx + alpha / 2 * m.dx(0) ** 2 * dx)
sensitivity = fem.form(-v * ufl.exp(m) * u.dx(0) * adjoint.dx(0) * dx + alpha * m.dx(0) * v.dx(0) * dx)

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "ksp_error_if_not_converged": True}
shared = {"bcs": [held], "petsc_options": DIRECT}
forward_problem = LinearProblem(a, v * ufl.ds, u=u, petsc_options_prefix="forward_", **shared)
adjoint_problem = LinearProblem(a, (u - d) / sigma**2 * v * dx, u=adjoint, petsc_options_prefix="adjoint_", **shared)


def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
    """J and its gradient, for these DOFs of m."""
    m.x.array[:] = values
    forward_problem.solve()
    adjoint_problem.solve()
    return fem.assemble_scalar(cost), fem.assemble_vector(sensitivity).array


# %% [markdown]
# ### The Taylor test
#
# Never optimize with an untested gradient. We test at a random point, since a wrong term might happen to vanish at a
# simple one. Each step is half the last, so the remainder should fall by a factor of $2^2$.

# %%
point, direction = random.normal(0, 0.1, (2, len(x)))
J, gradient = evaluate(point)
steps = 0.01 / 2 ** np.arange(4)
remainders = np.array([abs(evaluate(point + h * direction)[0] - J - h * gradient @ direction) for h in steps])
taylor_rates = np.log2(remainders[:-1] / remainders[1:])
print("The rates of the Taylor test are", taylor_rates.round(3))

# %% [markdown]
# ### The optimizer
#
# TAO calls a function of ours with a vector of unknowns. We return the cost, and write the gradient into a second
# vector.
#
# The method `bqnls` is a **quasi-Newton** method. Newton's method would use the second derivatives of $J$ to jump to
# the bottom of a parabola. This one estimates them from how the gradient has changed in past steps. It stops when the
# gradient's length has fallen to `gttol` times its first value. It may also give up, so we check that its reason for
# stopping is positive, which means success.


# %%
def for_tao(tao: PETSc.TAO, values: PETSc.Vec, gradient: PETSc.Vec) -> float:
    J, gradient.array[:] = evaluate(values.array_r)  # array_r is for reading only
    return J


def minimise(tao: PETSc.TAO) -> np.ndarray:
    """The best DOFs of m, starting from a sound bar."""
    values = PETSc.Vec().createWithArray(np.zeros(len(x)), comm=domain.comm)
    tao.setType("bqnls")
    tao.setObjectiveGradient(for_tao)
    tao.setTolerances(gatol=0.0, grtol=0.0, gttol=1e-6)  # the first two are other tests, which we turn off
    tao.setMaximumIterations(2000)
    tao.solve(values)
    if tao.getConvergedReason() <= 0:
        raise RuntimeError(f"TAO gave up, with the reason {tao.getConvergedReason()}")
    evaluate(values.array_r)  # leaves m and u at the answer
    return values.array.copy()


tao = PETSc.TAO().create(domain.comm)
estimate = np.exp(minimise(tao))
residuals = (u.x.array - d.x.array) / sigma
print(f"After {tao.getIterationNumber()} iterations, the least EA is {estimate.min():.2f}.")
print(f"The root mean square of the residuals is {np.sqrt(np.mean(residuals**2)):.2f} σ.")

# %% [markdown]
# ### The result

# %%
order = np.argsort(x)
figure, (profile, left_over) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
profile.plot(x[order], true_EA[order], "k--", label="true")
profile.plot(x[order], estimate[order], label="estimate")
profile.set(xlabel="x", ylabel="EA", ylim=(0, 1.2), title="The weak zone, from noisy synthetic data")
profile.legend()
left_over.plot(x, residuals, "o")
left_over.set(xlabel="x", ylabel="(u − d) / σ", title="What is left looks like noise")
plt.show()

# %% [markdown]
# We have found where the bar is weak, and nearly how weak it is. The **root mean square** of the residuals, which is
# the square root of the mean of their squares, is a little below the size of the noise, and they show no pattern.
# Always look at them: a pattern means that the model or the weight is wrong.
#
# ## Exercises
#
# **Exercise 1.** Set `alpha.value` to 0.001, 0.1 and 10 in turn, and minimise with a new TAO each time. Plot the
# three estimates. For each, print the root mean square of the residuals in units of $\sigma$, and that of the error
# in $EA$. Does the best fit to the data give the best estimate? How could you choose $\alpha$ without knowing the
# truth?
#
# **Exercise 2.** Make a common mistake: leave the penalty's term out of the gradient, but not out of the cost. What
# does the Taylor test say at `point`? What would it have said at $m = 0$?
#
# **Exercise 3.** Damage can only weaken a bar, so $m \le 0$. Before you call `minimise`, give TAO this knowledge by
# `tao.setVariableBounds((lower, upper))`, with two PETSc vectors made as `values` is. Take $-5$ as the lower bound,
# and $\alpha = 0.1$. Does the estimate improve?

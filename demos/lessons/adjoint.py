# %% [markdown]
# # Lesson 6: The adjoint, a whole gradient for one more solve
#
# So far we knew the structure and computed its response. That is the **forward problem**. In the **inverse problem**,
# we have measured the response and want to know the structure. We guess, compare, and improve the guess. To improve
# it, we need the derivative of the mismatch with respect to every unknown, and this lesson gets all of them at once.
#
# ## Goals
#
# After this lesson you can:
#
# - derive an adjoint problem, and the gradient that follows from it;
# - compute that gradient in DOLFINx;
# - check any gradient with the Taylor test.
#
# ## The problem
#
# ![A bar of six pieces, held at the left and pulled at the right, with six sensors](sketches/adjoint.png)
#
# A bar is held at $x = 0$, and pulled along its length by a force $F$ at $x = 1$. Each point moves along the bar by
# the **displacement** $u(x)$. The bar is stretched by $u'$ per length, and so carries the force $EA\,u'$. Its
# **axial stiffness** $EA$, which is Young's modulus times the area, may differ from place to place. Balancing a short
# piece as in lesson 1 gives the **strong form**
#
# $$
# -(EA\,u')' = 0, \qquad u(0) = 0, \qquad EA\,u'(1) = F.
# $$
#
# From here on, we choose units in which the length, the force and a sound bar's stiffness are all 1.
#
# The bar has six pieces, and we do not know their stiffnesses $EA_1, \dots, EA_6$. Sensors have measured the
# displacements $d_j$ at the six points $x_j$. For any guess of $EA$, we can solve for $u$ and form the **residuals**
# $r_j = u(x_j) - d_j$. The **misfit** sums them up in one number:
#
# $$
# J = \tfrac12 \sum_j r_j^2.
# $$
#
# We want its **gradient** $\nabla J$, the vector of the six derivatives $\partial J / \partial EA_i$. We could nudge
# each $EA_i$ in turn and solve again. But that takes a solve for each unknown, and lesson 10 has over a thousand.
#
# ## The function spaces
#
# - $V$ holds the functions in $H^1$ with $v(0) = 0$, and $V_h$ those that are straight in each cell, as in lesson 1.
# - $Q_h$ holds the functions that are constant in each cell, and may jump at the nodes. DOLFINx calls it `("DG", 0)`,
#   for discontinuous Galerkin of degree 0. The stiffness lies in $Q_h$. With one cell for each piece, its DOFs are
#   the six unknowns.
#
# ## The weak form
#
# Multiply by a test function $v$ from $V$, and integrate by parts:
#
# $$
# \int_0^1 EA\,u' v'\,dx - \big[EA\,u' v\big]_0^1 = 0.
# $$
#
# The bracket is $F\,v(1)$, by the natural condition at 1 and because $v(0) = 0$. So the **weak form** is
#
# $$
# \int_0^1 EA\,u' v'\,dx = F\,v(1) \qquad \text{for all } v \text{ in } V.
# $$
#
# ## The adjoint
#
# **Step 1: how the solution changes.** Change the stiffness by a small $\delta EA$, and call the change of the
# solution $\delta u$. The weak form holds for the changed bar too:
#
# $$
# \int_0^1 (EA + \delta EA)\,(u + \delta u)'\,v'\,dx = F\,v(1).
# $$
#
# Subtract the unchanged weak form, and drop the product of the two small changes. This leaves the **tangent problem**
#
# $$
# \int_0^1 EA\,\delta u'\,v'\,dx = -\int_0^1 \delta EA\,u' v'\,dx \qquad \text{for all } v \text{ in } V.
# $$
#
# **Step 2: how the misfit changes.** By the chain rule,
#
# $$
# \delta J = \sum_j r_j\,\delta u(x_j).
# $$
#
# The trouble is $\delta u$, which needs a new solve for each $\delta EA$. We want to be rid of it.
#
# **Step 3: the adjoint problem.** The sum in step 2 looks like the right side of a weak form, with $\delta u$ as the
# test function. So we define a function $\lambda$ in $V$, the **adjoint**, as the solution of
#
# $$
# \int_0^1 EA\,w'\,\lambda'\,dx = \sum_j r_j\,w(x_j) \qquad \text{for all } w \text{ in } V.
# $$
#
# This is the same bar, with the residuals as forces at the sensors. It does not depend on $\delta EA$.
#
# **Step 4: put them together.** Both $\delta u$ and $\lambda$ lie in $V$, so each may be the other's test function.
# Take $w = \delta u$ in step 3, and $v = \lambda$ in step 1:
#
# $$
# \delta J = \sum_j r_j\,\delta u(x_j) = \int_0^1 EA\,\delta u'\,\lambda'\,dx = -\int_0^1 \delta EA\,u' \lambda'\,dx.
# $$
#
# Now $\delta u$ is gone. The last integral is a linear form in $\delta EA$. Assembling it on $Q_h$ puts each basis
# function in turn for $\delta EA$, and the $i$-th basis function is a unit change of $EA_i$. So the assembled vector
# is the gradient, for two solves in all.
#
# ## The program
#
# `ufl.ds` means both ends, which does no harm because $v(0) = 0$. With `u=u`, `LinearProblem` writes its solution
# into a function of ours. Each `solve()` assembles anew, with the values that `EA` has at that moment.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from ufl import dx

cells = 6
domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, 1.0])
V = fem.functionspace(domain, ("Lagrange", 1))
Q = fem.functionspace(domain, ("DG", 0))
held = fem.dirichletbc(0.0, fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0.0)), V)
sensors = np.argsort(V.tabulate_dof_coordinates()[:, 0])[1:]  # the DOFs of all nodes but the first
pieces = np.argsort(Q.tabulate_dof_coordinates()[:, 0])  # the DOFs of EA, from left to right

EA, u, adjoint = fem.Function(Q), fem.Function(V), fem.Function(V)
F = fem.Constant(domain, 1.0)
w, v = ufl.TrialFunction(V), ufl.TestFunction(V)

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "ksp_error_if_not_converged": True}
a = EA * w.dx(0) * v.dx(0) * dx
forward = LinearProblem(a, F * v * ufl.ds, u=u, bcs=[held], petsc_options=DIRECT, petsc_options_prefix="bar_")


def readings(stiffnesses: np.ndarray) -> np.ndarray:
    """What the sensors would read on a bar with these stiffnesses."""
    EA.x.array[pieces] = stiffnesses
    forward.solve()
    return u.x.array[sensors]


true = np.array([1.0, 1.0, 0.6, 1.0, 1.0, 1.0])
data = readings(true)

# %% [markdown]
# We have no real bar, so we made **synthetic data**: the readings that a model with one weak piece gives.
#
# The adjoint problem has the same matrix as the forward one, so `forward.solver`, the `KSP` of lesson 2, can use its
# factors again. Its load vector needs no integral. Each hat function is 1 at its own node and 0 at the others, so the
# entry of a sensor's DOF is that sensor's residual.

# %%
change = ufl.TestFunction(Q)  # δEA
sensitivity = fem.form(-change * u.dx(0) * adjoint.dx(0) * dx)


def misfit(stiffnesses: np.ndarray) -> tuple[float, np.ndarray]:
    """J and its gradient."""
    residuals = readings(stiffnesses) - data

    forces = fem.Function(V)
    forces.x.array[sensors] = residuals
    forward.solver.solve(forces.x.petsc_vec, adjoint.x.petsc_vec)

    return residuals @ residuals / 2, fem.assemble_vector(sensitivity).array[pieces]


guess = np.ones(cells)
J, gradient = misfit(guess)
print(f"J = {J:.5f}, and its gradient is {gradient.round(5)}")

# %% [markdown]
# All six derivatives are positive: our guess is too stiff, and softening any piece would lower the misfit.
#
# ## The Taylor test
#
# A gradient is easy to get nearly right, and a wrong one sends a search astray without any message. So we test it.
# Pick any direction $e$, a vector of six numbers, and take a small step $h$ along it. Taylor's theorem says that
#
# $$
# J(EA + h e) = J(EA) + h\,\nabla J \cdot e + \text{terms in } h^2 \text{ and higher}.
# $$
#
# So the **remainder** $|J(EA + h e) - J(EA) - h\,\nabla J \cdot e|$ shrinks at the rate 2 if the gradient is right.
# If it is wrong, a term in $h$ is left over, and the rate falls to 1. We also try a gradient that is wrong by just
# 1%.

# %%
direction = np.random.default_rng(0).uniform(0, 1, cells)
steps = np.logspace(-1, -5, 9)
rises = np.array([misfit(guess + h * direction)[0] - J for h in steps])

figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
rates = {}
for name, factor in {"no gradient": 0.0, "gradient 1% off": 1.01, "adjoint gradient": 1.0}.items():
    remainders = np.abs(rises - steps * factor * (gradient @ direction))
    rates[name] = np.log(remainders[-2] / remainders[-1]) / np.log(steps[-2] / steps[-1])
    axes.loglog(steps, remainders, "o-", label=f"{name}: rate {rates[name]:.2f}")
axes.set(xlabel="step h", ylabel="remainder", title="The Taylor test")
axes.legend()
plt.show()

# %% [markdown]
# Only the right gradient keeps the rate 2 down to the smallest steps. (The dip in the wrong one is where its two
# error terms happen to cancel.) Much smaller steps would show nothing but rounding errors.
#
# ## Find the weak piece
#
# An **optimizer** is a routine that goes downhill from a guess until it reaches a minimum. SciPy's `minimize` needs
# only our function, and `jac=True` tells it that the function also returns the gradient. The bounds keep the
# stiffnesses positive, and the two tolerances make it go on until almost nothing is left to gain.

# %%
tolerances = {"ftol": 1e-16, "gtol": 1e-12}
found = scipy.optimize.minimize(misfit, guess, jac=True, bounds=[(0.1, 10)] * cells, options=tolerances)
estimate = found.x
print(f"After {found.nfev} evaluations, EA = {estimate.round(5)}")

edges = np.linspace(0, 1, cells + 1)
figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
axes.stairs(true, edges, baseline=None, color="k", label="true")
axes.plot((edges[:-1] + edges[1:]) / 2, estimate, "o", label="estimate")
axes.set(xlabel="x", ylabel="EA", ylim=(0, 1.2), title="The weak piece, found from exact synthetic data")
axes.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** This bar can be solved by hand, since it carries the force $F$ everywhere. Show that
# $u(x_j) = F \sum_{i \le j} 1 / (6\,EA_i)$. Differentiate $J$ directly, and compare with `gradient`.
#
# **Exercise 2.** UFL can do the differentiating. `ufl.derivative(form, EA)` is the change of a form for a change of
# `EA`, as a form with one more test function. Which form, with `u` and `adjoint` in it, has `sensitivity` as its
# derivative? Call `misfit(guess)`, and check that both assemble to the same vector.
#
# **Exercise 3.** Let the force be unknown too. Repeat steps 1 and 4 to show that
# $\partial J / \partial F = \lambda(1)$, and pass the Taylor test by changing `F.value`. Why can these data never
# give both $F$ and $EA$?

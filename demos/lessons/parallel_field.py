# %% [markdown]
# # Lesson 10: A field in two dimensions, under MPI
#
# An unknown that varies over a surface is called a **field**. Its mesh can grow too large for one processor, so
# DOLFINx deals the cells out to several. This lesson maps a field with the method of lesson 7, in a program that
# gives the same answer on any number of processes.
#
# ## Goals
#
# After this lesson you can:
#
# - derive a weak form in two dimensions, by the divergence theorem;
# - say what ranks, owned DOFs and ghosts are, and when ranks must exchange numbers;
# - run a whole inverse problem in parallel, and check it against a run on one process.
#
# ## The problem
#
# ![A square membrane on a bed with a soft spot, and its mesh shared between two ranks](sketches/parallel_field.png)
#
# A **membrane** is the string's relative in two dimensions, like the skin of a drum. Ours covers the unit square
# $\Omega$, and is held along the edge $\partial\Omega$. Its tension is $T$ per length, in all directions. A pressure
# $p$ pushes it into an elastic bed, which pushes back with the pressure $k\,u$, where $u(x, y)$ is the deflection.
# The bed has a soft spot, and we want to map $k(x, y)$ from a noisy measurement $d$ of $u$.
#
# Take a small rectangle of the membrane. As in lesson 1, the tension on its two sides across $x$ gives a net force of
# $\partial_x (T\,\partial_x u)$ per area, where $\partial_x$ means $\partial / \partial x$. The other two sides give
# the same in $y$. We write their sum as $\nabla \cdot (T \nabla u)$. Here $\nabla u = (\partial_x u, \partial_y u)$
# is the gradient of $u$, and $\nabla \cdot q = \partial_x q_x + \partial_y q_y$ is the **divergence** of a vector
# $q$. The balance of forces is the **strong form**
#
# $$
# -\nabla \cdot (T \nabla u) + k\,u = p \quad \text{in } \Omega, \qquad u = 0 \quad \text{on } \partial\Omega.
# $$
#
# We choose units in which $T = p = 1$. To keep $k$ positive, we write $k = k_0\,e^m$, where $k_0 = 50$ is a sound
# bed's stiffness.
#
# ## The function spaces
#
# - $H^1(\Omega)$ holds the functions for which $v^2$ and $|\nabla v|^2$ have finite integrals over $\Omega$. The
#   unknown $m$ lies in it.
# - $V$ holds those that are zero on the edge. The deflection $u$ and the adjoint $\lambda$ lie in it.
# - For the computer, we cut $\Omega$ into triangles, and take the continuous functions that are flat on each. These
#   are again Lagrange elements of degree 1. The DOFs are the values at the corners, and each hat function is a little
#   pyramid.
#
# ## The weak form
#
# From here on, $dx$ means a piece of area, and $ds$ a piece of the edge.
#
# **Step 1.** Multiply by a test function $v$ from $V$, and integrate:
#
# $$
# -\int_\Omega \nabla \cdot (T \nabla u)\,v\,dx + \int_\Omega k\,u v\,dx = \int_\Omega p\,v\,dx.
# $$
#
# **Step 2.** The product rule says that
# $\nabla \cdot (v\,T \nabla u) = \nabla \cdot (T \nabla u)\,v + T \nabla u \cdot \nabla v$. The
# **divergence theorem** says that the integral of a divergence equals what flows out through the edge,
# $\int_\Omega \nabla \cdot q\,dx = \int_{\partial\Omega} q \cdot n\,ds$, where $n$ is the outward unit vector.
# Together they are integration by parts in two dimensions:
#
# $$
# -\int_\Omega \nabla \cdot (T \nabla u)\,v\,dx
# = \int_\Omega T \nabla u \cdot \nabla v\,dx - \int_{\partial\Omega} v\,T \nabla u \cdot n\,ds.
# $$
#
# **Step 3.** The last integral vanishes, because $v = 0$ on the edge. So the **weak form** is
#
# $$
# \int_\Omega T \nabla u \cdot \nabla v\,dx + \int_\Omega k\,u v\,dx = \int_\Omega p\,v\,dx
# \qquad \text{for all } v \text{ in } V.
# $$
#
# We call its left side $a(u, v)$. The cost is that of lesson 7, with the gradient of $m$ for its slope:
#
# $$
# J = \frac{1}{2 \sigma^2} \int_\Omega (u - d)^2\,dx + \frac{\alpha}{2} \int_\Omega |\nabla m|^2\,dx.
# $$
#
# A change $\delta m$ changes $k$ by $k\,\delta m$, so the tangent problem is
# $a(\delta u, v) = -\int_\Omega \delta m\,k\,u v\,dx$. The adjoint problem is
# $a(w, \lambda) = \int_\Omega (u - d)\,w\,dx / \sigma^2$ for all $w$ in $V$. Taking $w = \delta u$ and $v = \lambda$
# gives
#
# $$
# \delta J = -\int_\Omega \delta m\,k\,u \lambda\,dx + \alpha \int_\Omega \nabla m \cdot \nabla \delta m\,dx.
# $$
#
# ## Ranks and ghosts
#
# This command, in a terminal at the repository's root, starts two copies of this lesson:
#
# ```sh
# .venv/bin/mpiexec -n 2 .venv/bin/python demos/lessons/parallel_field.py
# ```
#
# Each copy is called a **rank**, and they are numbered from 0. They share no memory, and talk through MPI, the
# Message Passing Interface. The **communicator** `MPI.COMM_WORLD` is the group of all of them. A notebook is a group
# of one.
#
# A mesh on that communicator is dealt out, so that each rank holds only some of the cells. Each DOF is **owned** by
# exactly one rank. Another rank that needs it, along the cut between them, keeps a copy that is called a **ghost**.
# In `.x.array`, the owned DOFs come first and the ghosts last. Four rules follow.
#
# 1. An integral covers only this rank's cells. `comm.allreduce` adds up the parts, and gives every rank the sum.
# 2. After you change owned values, `scatter_forward` copies them to their ghosts.
# 3. Assembling a vector leaves part of each shared entry in a ghost. `scatter_reverse` adds those parts to the
#    owners.
# 4. Every rank must make each of these calls, and each solve. If one skips a call, the others wait for ever.
#
# `LinearProblem` follows the rules by itself.
#
# ## The program
#
# ### The mesh
#
# The pieces of a cell's boundary are called **facets**. In two dimensions they are lines, so they have the
# dimension 1. We hold the DOFs on all facets of the outer edge, so our function answers true for every point. The
# space's `index_map` knows which DOFs are this rank's own.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import LinearProblem
from petsc4py import PETSc
from ufl import dot, dx, grad

comm = MPI.COMM_WORLD
cells = 32  # along each side
domain = mesh.create_unit_square(comm, cells, cells)
V = fem.functionspace(domain, ("Lagrange", 1))
edge = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))

owned = V.dofmap.index_map.size_local
ghosts = V.dofmap.index_map.num_ghosts
print(f"Rank {comm.rank} of {comm.size} owns {owned} DOFs, and has {ghosts} ghosts.")


def say(text: str) -> None:
    """Print once, however many ranks there are."""
    if comm.rank == 0:
        print(text)


def integral(form: fem.Form) -> float:
    return comm.allreduce(fem.assemble_scalar(form), op=MPI.SUM)  # rule 1


# %% [markdown]
# ### The forward and adjoint problems
#
# PETSc's own LU factorization works on one rank only, so we ask for that of the library MUMPS. The forward and
# adjoint problems differ only in their right sides and in where the solution goes, so one function poses both.

# %%
T, p, k_0 = 1.0, 1.0, 50.0
sigma, alpha = 1e-4, 0.1
DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "ksp_error_if_not_converged": True,
}
m, u, adjoint, d = (fem.Function(V) for _ in range(4))
k = k_0 * ufl.exp(m)


def membrane(solution: fem.Function, pressure: float | ufl.core.expr.Expr, name: str) -> LinearProblem:
    space = solution.function_space
    held = fem.dirichletbc(0.0, fem.locate_dofs_topological(space, 1, edge), space)
    trial, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = T * dot(grad(trial), grad(v)) * dx + k * trial * v * dx
    return LinearProblem(a, pressure * v * dx, u=solution, bcs=[held], petsc_options=DIRECT, petsc_options_prefix=name)


forward_problem = membrane(u, p, "forward_")
adjoint_problem = membrane(adjoint, (u - d) / sigma**2, "adjoint_")

forward_problem.solve()  # m is still zero
sound_mean = integral(fem.form(u * dx))
say(f"On a sound bed, the mean deflection is {sound_mean:.8f}.")

# %% [markdown]
# ### The data
#
# We make synthetic data with elements of degree 2, so that they do not come from the very model that we fit. The
# noise needs care. DOFs are numbered differently on different numbers of ranks, so noise drawn DOF by DOF would
# differ too. Instead, every rank draws the same table, with an entry for each node of the grid, and looks up its own
# nodes by position.


# %%
def soft_spot(x: np.ndarray) -> np.ndarray:
    """The true m."""
    return -np.exp(-((x[0] - 0.62) ** 2 + (x[1] - 0.6) ** 2) / 0.15**2)


def random_field(seed: int) -> np.ndarray:
    """A normal random number for each of this rank's DOFs, which depends only on where the DOF is."""
    table = np.random.default_rng(seed).normal(size=(cells + 1, cells + 1))
    column, row = np.rint(V.tabulate_dof_coordinates()[:, :2].T * cells).astype(int)
    return table[column, row]


true_m = fem.Function(V)
true_m.interpolate(soft_spot)
m.x.array[:] = true_m.x.array
accurate = fem.Function(fem.functionspace(domain, ("Lagrange", 2)))
membrane(accurate, p, "data_").solve()
d.interpolate(accurate)
d.x.array[:] += sigma * random_field(seed=0)

# %% [markdown]
# ### The cost, its gradient, and the Taylor test
#
# TAO's vectors are dealt out as the DOFs are, and hold only the owned ones. So `evaluate` takes and returns this
# rank's owned values. It is that of lesson 7, with rules 1 to 3 added. The Taylor test would catch a forgotten one.

# %%
delta_m = ufl.TestFunction(V)
cost = fem.form((u - d) ** 2 / (2 * sigma**2) * dx + alpha / 2 * dot(grad(m), grad(m)) * dx)
sensitivity = fem.form(-delta_m * k * u * adjoint * dx + alpha * dot(grad(m), grad(delta_m)) * dx)


def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
    m.x.array[:owned] = values
    m.x.scatter_forward()  # rule 2
    forward_problem.solve()
    adjoint_problem.solve()
    gradient = fem.assemble_vector(sensitivity)
    gradient.scatter_reverse(la.InsertMode.add)  # rule 3
    return integral(cost), gradient.array[:owned]


point, direction = 0.1 * random_field(seed=1)[:owned], random_field(seed=2)[:owned]
J, gradient = evaluate(point)
slope = comm.allreduce(gradient @ direction, op=MPI.SUM)
remainders = [abs(evaluate(point + h * direction)[0] - J - h * slope) for h in (0.002, 0.001)]
taylor_rate = np.log2(remainders[0] / remainders[1])
say(f"The rate of the Taylor test is {taylor_rate:.3f}.")

# %% [markdown]
# ### The fit
#
# This is the optimizer of lesson 7, on the communicator of all ranks. Each rank gives it that rank's own part of the
# starting vector.


# %%
def for_tao(tao: PETSc.TAO, values: PETSc.Vec, gradient: PETSc.Vec) -> float:
    J, gradient.array[:] = evaluate(values.array_r)
    return J


values = PETSc.Vec().createWithArray(np.zeros(owned), comm=comm)
tao = PETSc.TAO().create(comm)
tao.setType("bqnls")
tao.setObjectiveGradient(for_tao)
tao.setTolerances(gatol=0.0, grtol=0.0, gttol=1e-4)
tao.setMaximumIterations(500)
tao.solve(values)
if tao.getConvergedReason() <= 0:
    raise RuntimeError(f"TAO gave up, with the reason {tao.getConvergedReason()}")

least_cost, _ = evaluate(values.array_r)  # leaves m and u at the answer
say(f"After {tao.getIterationNumber()} iterations, the cost is {least_cost:.5f}.")

# %% [markdown]
# ### The map
#
# No rank has the whole answer. For a mesh this small, `comm.gather` can collect every rank's owned values on rank 0,
# which draws them. Note that all ranks call `gather`, and only then does rank 0 go its own way. (For a large mesh,
# write a file with `dolfinx.io.XDMFFile` instead, and open it in the viewer ParaView.)

# %%
here = np.column_stack([V.tabulate_dof_coordinates()[:, :2], d.x.array, true_m.x.array, m.x.array])
parts = comm.gather(here[:owned], root=0)

if comm.rank == 0:
    x, y, measured, truth, found = np.vstack(parts).T
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    colours = panels[0].tripcolor(x, y, measured, shading="gouraud", cmap="magma")
    figure.colorbar(colours, label="deflection d")
    for axes, field in zip(panels[1:], (truth, found), strict=True):
        colours = axes.tripcolor(x, y, k_0 * np.exp(field), shading="gouraud", vmin=15, vmax=60)
    figure.colorbar(colours, label="stiffness k")
    for axes, title in zip(panels, ("Synthetic data", "The true bed", "The estimate"), strict=True):
        axes.set(xlabel="x", ylabel="y", aspect="equal", title=title)
    plt.show()

# %% [markdown]
# In the data, the soft spot only raises and shifts a broad peak. In the estimate, it is plain to see. The penalty has
# made it a little wider and shallower than it is. We found 1,089 unknowns with two solves for each gradient.
#
# ## Exercises
#
# Add your code to the end of a copy of this script, and run it on one rank and on two.
#
# **Exercise 1.** Add up, over all ranks, first `owned` and then `len(m.x.array)`. Predict both sums for one rank.
# Which of them changes on two ranks, and why?
#
# **Exercise 2.** Find the least value of the estimated $k$, and its position. Each rank can look only at its own
# DOFs. `comm.allgather(item)` gives every rank a list of all ranks' items.
#
# **Exercise 3.** Compute the force that the bed carries, $\int_\Omega k\,u\,dx$. Why is it less than the load
# $\int_\Omega p\,dx = 1$? A friend computes it with `if comm.rank == 0: print(integral(...))`, which works in a
# notebook. Without running it, say what it does on two ranks.

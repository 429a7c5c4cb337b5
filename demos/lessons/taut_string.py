# %% [markdown]
# # Lesson 1: A string, from its equation to a program
#
# The finite element method turns a differential equation into a system of linear equations that a computer can solve.
# This lesson takes every step of the way for the simplest structure there is. It uses nothing but DOLFINx, the finite
# element library of the FEniCSx project, with NumPy for arrays and Matplotlib for pictures.
#
# ## Goals
#
# After this lesson you can:
#
# - turn a differential equation into a weak form, by integration by parts;
# - say what a function space is, and tell an essential boundary condition from a natural one;
# - solve a problem with `functionspace`, `dirichletbc` and `LinearProblem`, and measure the error.
#
# ## The problem
#
# ![A string tied at its left end, under a spread load, with its right end sliding on a rod](sketches/taut_string.png)
#
# A string of length $\ell$ is stretched by a tension $T$, in N. It carries a sideways load $f$ per length, in N/m.
# Its left end is tied. Its right end slides freely on a rod, and a force $F$ pulls it along the rod. We want the
# deflection $u(x)$. Deflections and forces count as positive upwards, and a prime means $d/dx$.
#
# The tension pulls along the string. Where the slope $u'$ is small, the upward part of that pull is $T u'$. So the
# short piece between $x$ and $x + \Delta x$ is pulled up by $T u'(x + \Delta x)$ at its right end, down by $T u'(x)$
# at its left end, and up by the load $f\,\Delta x$. It is at rest, so these add up to nothing:
#
# $$
# T u'(x + \Delta x) - T u'(x) + f\,\Delta x = 0.
# $$
#
# Divide by $\Delta x$, and let $\Delta x$ shrink to zero. At the right end, the string's pull must balance $F$
# instead. Together with the tied end, this is the **strong form** of the problem, so called because it must hold at
# every single point:
#
# $$
# -(T u')' = f \quad \text{for } 0 < x < \ell, \qquad u(0) = 0, \qquad T u'(\ell) = F.
# $$
#
# For constant $T$ and $f$ we can integrate twice, and fix the two constants by the two **boundary conditions** at the
# ends. This gives an exact answer with which to check the program:
#
# $$
# u(x) = \frac{(F + f \ell)\,x - f x^2 / 2}{T}.
# $$
#
# ## The function spaces
#
# A **function space** is a set of functions in which sums and multiples of members are again members. It says where
# we look for the answer. We need three.
#
# - $H^1$ holds the functions on $[0, \ell]$ that are continuous and have a finite $\int_0^\ell (v')^2\,dx$. They may
#   have kinks, but no jumps: they are the shapes that a string can take without tearing.
# - $V$ holds those members of $H^1$ that respect the tied end, so $v(0) = 0$.
# - $V_h$ is a part of $V$ that is small enough for a computer. Cut the string into **cells** of length $h$, which
#   meet at the **nodes** $x_0, \dots, x_n$. This is the **mesh**. $V_h$ holds the members of $V$ that are straight in
#   each cell.
#
# The **hat function** $\phi_j$ is 1 at the node $x_j$, 0 at all other nodes, and straight in between. Every member of
# $V_h$ is a sum of hats, which are therefore called a **basis** of $V_h$:
#
# $$
# u_h(x) = \sum_{j=1}^n U_j\,\phi_j(x).
# $$
#
# The numbers $U_j$ are the **degrees of freedom**, or **DOFs**. Here $U_j$ is simply the deflection at $x_j$. The sum
# leaves out $\phi_0$, because $u_h(0) = 0$.
#
# ## The weak form
#
# A function made of straight pieces has no second derivative at its kinks, so we cannot put it in the strong form. We
# need a form of the problem with first derivatives only.
#
# **Step 1.** Multiply the equation by any function $v$ from $V$, called a **test function**, and integrate:
#
# $$
# -\int_0^\ell (T u')'\,v\,dx = \int_0^\ell f v\,dx.
# $$
#
# **Step 2.** Integrate by parts. The product rule says that $(T u' v)' = (T u')'\,v + T u' v'$. Integrate this from
# $0$ to $\ell$, and use it to replace the left side:
#
# $$
# \int_0^\ell T u' v'\,dx - T u'(\ell)\,v(\ell) + T u'(0)\,v(0) = \int_0^\ell f v\,dx.
# $$
#
# **Step 3.** Use the boundary conditions. At $x = \ell$ we know the force, so we write $F$ for $T u'(\ell)$. A
# condition that enters the equation in this way is called **natural**. At $x = 0$ we do not know the force, but
# $v(0) = 0$ removes that term. A condition that is built into the space is called **essential**, or a **Dirichlet**
# condition.
#
# What remains is the **weak form**: find $u$ in $V$ such that
#
# $$
# \underbrace{\int_0^\ell T u' v'\,dx}_{a(u, v)} = \underbrace{\int_0^\ell f v\,dx + F\,v(\ell)}_{L(v)}
# \qquad \text{for all } v \text{ in } V.
# $$
#
# The unknown $u$ is called the **trial function**. The left side $a(u, v)$ is linear in $u$ and in $v$, and is called
# a **bilinear form**. The right side $L(v)$ is a **linear form**. Nothing has been lost. If the strong form failed
# somewhere, a test function that is a narrow bump at that place would make the weak form fail too.
#
# **Step 4.** Replace $V$ by $V_h$. Put in the sum of hats for $u$, and take each hat $\phi_i$ in turn as $v$:
#
# $$
# \sum_{j=1}^n a(\phi_j, \phi_i)\,U_j = L(\phi_i) \qquad \text{for } i = 1, \dots, n.
# $$
#
# These are $n$ linear equations $K U = b$, with the **stiffness matrix** $K_{ij} = a(\phi_j, \phi_i)$ and the
# **load vector** $b_i = L(\phi_i)$. Working out these integrals is called **assembly**, and DOLFINx does it for us.
#
# ## The program
#
# DOLFINx comes with three companions. **UFL** is a language in which to write forms, **PETSc** solves the linear
# equations, and **MPI** lets several processes share the work. Always import MPI first, because the others need it as
# they load.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

length = 2.0  # m
T = 5.0  # N
f = 3.0  # N/m
F = -2.0  # N, so it pulls downwards

# %% [markdown]
# These round numbers give deflections that are not really small. That does no harm, since the problem is linear: a
# hundredth of the loads gives a hundredth of the same curve.
#
# ### The mesh and the space
#
# `MPI.COMM_SELF` says that this process keeps the whole mesh to itself, as it will until lesson 10. The kind of
# function in each cell is called the **element**. The element `("Lagrange", 1)` means polynomials of degree 1, joined
# continuously, with values at points as their DOFs.

# %%
domain = mesh.create_interval(MPI.COMM_SELF, 4, [0.0, length])
V = fem.functionspace(domain, ("Lagrange", 1))

nodes = V.tabulate_dof_coordinates()[:, 0]  # a row (x, y, z) for each DOF, of which we keep x
print("The DOFs are at x =", nodes)

# %% [markdown]
# A `fem.Function` is one member of the space, and keeps its DOFs in the array `.x.array`. Setting one DOF to 1 gives
# a hat. DOLFINx may number the DOFs in any order, so we sort them by position before we draw.

# %%
from_left = np.argsort(nodes)

figure, axes = plt.subplots(figsize=(7, 2.6), layout="constrained")
for j, dof in enumerate(from_left):
    hat = fem.Function(V)
    hat.x.array[dof] = 1.0
    axes.plot(nodes[from_left], hat.x.array[from_left], "o-", label=rf"$\phi_{j}$")
axes.set(xlabel="x (m)", ylabel="value", title="The hat functions on four cells")
figure.legend(loc="outside right center")
plt.show()

# %% [markdown]
# ### The essential condition
#
# The program's `V` still holds the hat at $x = 0$. To get our $V_h$, we find that DOF and fix it with `dirichletbc`,
# whose first argument is the value. DOLFINx finds it by calling a function of ours with many points at once. There,
# `x[0]` holds their $x$ coordinates, and we answer true or false for each.


# %%
def at_left(x: np.ndarray) -> np.ndarray:
    return np.isclose(x[0], 0.0)


def at_right(x: np.ndarray) -> np.ndarray:
    return np.isclose(x[0], length)


left_dofs = fem.locate_dofs_geometrical(V, at_left)
tied = fem.dirichletbc(0.0, left_dofs, V)

# %% [markdown]
# ### The forms
#
# In UFL, `u.dx(0)` is $u'$, the derivative along coordinate 0. Multiplying by a **measure** integrates: `dx` over the
# cells, and `ds` over the boundary. The boundary of a line is its two end points, and the "integral" over a point is
# the value there.
#
# We want only the right end. So we find it among the mesh's boundary pieces of dimension 0, which are points, and
# give it a number of our choice, called a **tag**. Then `ds(RIGHT)` means that end alone.

# %%
RIGHT = 1
right_end = mesh.locate_entities_boundary(domain, 0, at_right)
tags = mesh.meshtags(domain, 0, right_end, RIGHT)
ds = ufl.Measure("ds", domain=domain, subdomain_data=tags)
dx = ufl.Measure("dx", domain=domain)

u = ufl.TrialFunction(V)
v = ufl.TestFunction(V)
a = T * u.dx(0) * v.dx(0) * dx  # ∫ T u' v' dx
L = f * v * dx + F * v * ds(RIGHT)  # ∫ f v dx + F v(ℓ)

# %% [markdown]
# ### The solve
#
# `LinearProblem` assembles $K$ and $b$, applies the condition, and hands the equations to PETSc. The options in
# `DIRECT` ask for Gaussian elimination (an **LU factorization**) with no iteration, and for an error if that fails.
# The prefix is any name that keeps these options apart from those of other problems. The first run takes a moment,
# because DOLFINx compiles each new form to machine code.

# %%
DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "ksp_error_if_not_converged": True}

problem = LinearProblem(a, L, bcs=[tied], petsc_options=DIRECT, petsc_options_prefix="string_")
u_h = problem.solve()

deflections = u_h.x.array[from_left]
print("Deflections at the nodes, in m:", deflections.round(4))

# %% [markdown]
# ## How good is the answer?
#
# To try other meshes, we gather the same lines in a function.


# %%
def solve(cells: int, degree: int = 1) -> fem.Function:
    """The string's deflection, on a mesh of so many cells with polynomials of this degree."""
    domain = mesh.create_interval(MPI.COMM_SELF, cells, [0.0, length])
    V = fem.functionspace(domain, ("Lagrange", degree))
    tied = fem.dirichletbc(0.0, fem.locate_dofs_geometrical(V, at_left), V)

    tags = mesh.meshtags(domain, 0, mesh.locate_entities_boundary(domain, 0, at_right), RIGHT)
    ds = ufl.Measure("ds", domain=domain, subdomain_data=tags)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = T * u.dx(0) * v.dx(0) * ufl.dx
    L = f * v * ufl.dx + F * v * ds(RIGHT)
    return LinearProblem(a, L, bcs=[tied], petsc_options=DIRECT, petsc_options_prefix="string_").solve()


# %% [markdown]
# We measure two things. One is the size of the error over the whole string,
# $\big(\int_0^\ell (u_h - u)^2\,dx\big)^{1/2}$, called its **$L^2$ norm**. A form without trial or test functions is
# just a number: `fem.form` compiles it, and `fem.assemble_scalar` works it out. `ufl.SpatialCoordinate` lets us write
# $x$ in a form.
#
# The other is the force $T u_h'(\ell)$ at the right end, which ought to be $F$. We take the slope of the last cell.


# %%
def exact(x: np.ndarray) -> np.ndarray:
    """The exact deflection. The same arithmetic also works on UFL's x."""
    return ((F + f * length) * x - f * x**2 / 2) / T


def error_norm(u_h: fem.Function) -> float:
    x = ufl.SpatialCoordinate(u_h.function_space.mesh)[0]
    return np.sqrt(fem.assemble_scalar(fem.form((u_h - exact(x)) ** 2 * ufl.dx)))


def curve(u_h: fem.Function) -> tuple[np.ndarray, np.ndarray]:
    """The positions and values of the DOFs, from left to right."""
    x = u_h.function_space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(x)
    return x[order], u_h.x.array[order]


cell_counts = np.array([2, 4, 8, 16, 32])
errors, end_forces = [], []
for cells in cell_counts:
    solution = solve(cells)
    x, values = curve(solution)
    errors.append(error_norm(solution))
    end_forces.append(T * (values[-1] - values[-2]) / (x[-1] - x[-2]))
    print(f"{cells:2} cells: error norm {errors[-1]:.5f}, end force {end_forces[-1]:.3f} N")

# %%
figure, (shape, convergence) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
along = np.linspace(0, length, 101)
shape.plot(along, exact(along), "k", label="exact")
shape.plot(*curve(solve(2)), "s--", label="2 cells")
shape.plot(*curve(solve(4)), "o--", label="4 cells")
shape.set(xlabel="x (m)", ylabel="deflection u (m)", title="Straight pieces follow the parabola")
shape.legend()

h = length / cell_counts
convergence.loglog(h, np.abs(np.array(end_forces) - F), "s-", base=2, label="error of the end force (N)")
convergence.loglog(h, errors, "o-", base=2, label=r"error norm of u (m$^{3/2}$)")
convergence.set(xlabel="cell length h (m)", ylabel="error", title="Both errors shrink with the cells")
convergence.legend()
plt.show()

# %% [markdown]
# Halving $h$ divides the error norm by 4, so the error is proportional to $h^2$. The exponent is called the
# **rate of convergence**, and is the slope of the line in the logarithmic plot. Measuring it against an exact answer
# is the best test that a finite element program can have.
#
# The essential condition holds exactly on every mesh. The natural one was never forced on $u_h$, and holds only in
# the limit, at rate 1. The values at the nodes happen to be exact, which is a gift of this simple equation and not
# the rule.
#
# ## Exercises
#
# **Exercise 1.** Join the right end to the ground by a spring of stiffness $s = 10$ N/m, so that
# $T u'(\ell) = F - s\,u(\ell)$. Repeat step 3. Which of the two forms gains a term? Solve on the four cells. You
# should find $u(\ell) = 0.08$ m.
#
# **Exercise 2.** Take the force $F$ away, and tie the right end at the height $u(\ell) = 0.5$ m. What must the test
# functions do at $x = \ell$ now, and what becomes of the weak form? Solve with two conditions in `bcs`, and check the
# deflection in the middle against the exact answer.
#
# **Exercise 3.** Predict the error norm of `solve(2, degree=2)`, which uses parabolas in each cell. Then compute it.
# How many DOFs does that space have, and where are they?

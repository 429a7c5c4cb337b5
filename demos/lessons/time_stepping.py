# %% [markdown]
# # Lesson 2: Time stepping and energy
#
# The string of lesson 1 now moves. We keep finite elements in space, and go through time in small steps. Some ways of
# stepping drain the string's energy and some blow it up, and the weak form tells us which before we run anything.
#
# ## Goals
#
# After this lesson you can:
#
# - derive the weak form of one time step;
# - prove whether a method keeps, loses or gains energy;
# - assemble a matrix once, and solve with it many times, with a PETSc solver of your own.
#
# ## The problem
#
# ![A string tied at both ends, let go from a curved shape](sketches/time_stepping.png)
#
# The string has the tension $T$ and the mass $\mu$ per length, in kg/m. It is tied at both ends, and let go from rest
# in the shape $u_0(x)$. A dot means $\partial / \partial t$, and a prime $\partial / \partial x$.
#
# In lesson 1, the tension's net pull on a short piece was $(T u')'\,\Delta x$. By Newton's law, this now equals the
# piece's mass $\mu\,\Delta x$ times its acceleration. We give the velocity a name, $w$, so that only first
# derivatives in time appear. The **strong form** is
#
# $$
# \dot u = w, \qquad \mu\,\dot w - (T u')' = 0, \qquad u(0, t) = u(\ell, t) = 0,
# $$
#
# with $u = u_0$ and $w = 0$ at $t = 0$. For $u_0 = A \sin(\pi x / \ell)$, you can check by differentiating that
#
# $$
# u = A \sin(\pi x / \ell) \cos \omega t, \qquad \omega = \frac{\pi}{\ell} \sqrt{T / \mu}.
# $$
#
# The **angular frequency** $\omega$ is in rad/s, and one swing to and fro takes the **period** $2 \pi / \omega$.
#
# ## The function spaces
#
# Both ends are tied, so $V$ holds the functions in $H^1$ with $v(0) = v(\ell) = 0$. At each instant, $u$ and $w$ are
# members of $V$. For $V_h$ we take Lagrange elements of degree 2, which are parabolas in each cell, joined
# continuously. They are so accurate here that the errors we see will be those of the time steps.
#
# ## The weak form
#
# **Step 1: space.** Multiply Newton's law by a test function $v$ from $V$, and integrate by parts as in lesson 1:
#
# $$
# \int_0^\ell \mu\,\dot w\,v\,dx + \int_0^\ell T u' v'\,dx - \big[T u' v\big]_0^\ell = 0.
# $$
#
# The bracket means the value at $\ell$ minus that at $0$. It vanishes, because $v$ is zero at both ends. We name the
# two integrals the **mass form** $m$ and the **stiffness form** $k$:
#
# $$
# m(w, v) = \int_0^\ell \mu\,w v\,dx, \qquad k(u, v) = \int_0^\ell T u' v'\,dx.
# $$
#
# The **weak form** is then $m(\dot w, v) + k(u, v) = 0$ for all $v$ in $V$.
#
# **Step 2: time.** Suppose that we know $u_n$ and $w_n$ at the time $n\,\Delta t$, and want them one step $\Delta t$
# later. Replace each time derivative by a difference, and every other value by a weighted mean of the old and the
# new:
#
# $$
# u_\theta = (1 - \theta)\,u_n + \theta\,u_{n+1}, \qquad w_\theta = (1 - \theta)\,w_n + \theta\,w_{n+1},
# $$
#
# $$
# u_{n+1} - u_n = \Delta t\,w_\theta, \qquad m(w_{n+1} - w_n, v) + \Delta t\,k(u_\theta, v) = 0.
# $$
#
# We may choose the weight $\theta$. The choice 0 is called **forward Euler**, 1 is **backward Euler**, and 1/2 is the
# **midpoint rule**. Structural engineers know the last as Newmark's average acceleration method.
#
# **Step 3: one unknown.** The first equation lets us write $u_\theta$ without $u_{n+1}$:
#
# $$
# u_\theta = u_n + \theta\,(u_{n+1} - u_n)
# = u_n + \theta (1 - \theta)\,\Delta t\,w_n + \theta^2 \Delta t\,w_{n+1}.
# $$
#
# Put this in the second equation, and move all that is known to the right:
#
# $$
# \underbrace{m(w_{n+1}, v) + \theta^2 \Delta t^2\,k(w_{n+1}, v)}_{a(w_{n+1}, v)}
# = \underbrace{m(w_n, v) - \Delta t\,k(u_n, v) - \theta (1 - \theta)\,\Delta t^2\,k(w_n, v)}_{L(v)}.
# $$
#
# Each step is thus a problem like that of lesson 1, for $w_{n+1}$. After it, $u_{n+1} = u_n + \Delta t\,w_\theta$.
#
# ## The energy
#
# A short piece has the energy of motion $\frac12 \mu\,w^2\,\Delta x$. A slope $u'$ makes it longer by about
# $\frac12 (u')^2\,\Delta x$, which takes $T$ times that much work. So the string's **energy** is
# $E = \frac12 m(w, w) + \frac12 k(u, u)$. The weak form holds for every test function, so it holds for
# $v = w = \dot u$. This gives $m(\dot w, w) + k(u, \dot u) = 0$, and by the product rule the left side is $\dot E$.
# The true string keeps its energy.
#
# Do the same for one step. Take $v = w_\theta$ in step 2, and write $u_{n+1} - u_n$ for $\Delta t\,w_\theta$:
#
# $$
# m(w_{n+1} - w_n, w_\theta) + k(u_\theta, u_{n+1} - u_n) = 0.
# $$
#
# For any two numbers $p$ and $q$, multiplying out shows that
#
# $$
# (q - p)\,\big((1 - \theta)\,p + \theta q\big) = \tfrac12 q^2 - \tfrac12 p^2 + (\theta - \tfrac12)\,(q - p)^2.
# $$
#
# Use this under each of the two integrals. With $\Delta w = w_{n+1} - w_n$ and $\Delta u = u_{n+1} - u_n$,
#
# $$
# E_{n+1} - E_n = -(\theta - \tfrac12)\,\big(m(\Delta w, \Delta w) + k(\Delta u, \Delta u)\big).
# $$
#
# The last factor is an integral of squares, and cannot be negative. So backward Euler loses energy in every step, and
# forward Euler gains some. The midpoint rule keeps it exactly, however long the step.
#
# ## The program
#
# Two things are new in the forms. A `fem.Function` in a form stands for a known function, and a `fem.Constant` for a
# known number. Each assembly uses the values that they have at that moment, so we can change them without compiling
# again.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from petsc4py import PETSc
from ufl import dx

length = 1.0  # m
T = 4.0  # N
mu = 1.0  # kg/m
A = 0.01  # m
omega = np.pi / length * np.sqrt(T / mu)  # 2π rad/s, so the period is 1 s

domain = mesh.create_interval(MPI.COMM_SELF, 16, [0.0, length])
V = fem.functionspace(domain, ("Lagrange", 2))
ends = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0.0) | np.isclose(x[0], length))
tied = fem.dirichletbc(0.0, ends, V)
middle = fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], length / 2))[0]


def m(w: ufl.core.expr.Expr, v: ufl.core.expr.Expr) -> ufl.Form:
    return mu * w * v * dx


def k(u: ufl.core.expr.Expr, v: ufl.core.expr.Expr) -> ufl.Form:
    return T * u.dx(0) * v.dx(0) * dx


w, v = ufl.TrialFunction(V), ufl.TestFunction(V)
u_n, w_n = fem.Function(V), fem.Function(V)
dt, theta = fem.Constant(domain, 0.01), fem.Constant(domain, 0.5)

a = fem.form(m(w, v) + theta**2 * dt**2 * k(w, v))
L = fem.form(m(w_n, v) - dt * k(u_n, v) - theta * (1 - theta) * dt**2 * k(w_n, v))
energy = fem.form(0.5 * m(w_n, w_n) + 0.5 * k(u_n, u_n))

# %% [markdown]
# `LinearProblem` would assemble and factorize the matrix in every step, although only the right side changes. So we
# do its work ourselves. PETSc calls a solver of linear equations a `KSP`, and the two `setType` lines are the options
# of lesson 1. It factorizes the matrix at the first solve, and keeps the factors for the others.
#
# The essential condition takes two actions. `assemble_matrix` replaces the equation of each tied DOF by "1 times this
# DOF equals the right side", and `tied.set` writes the wanted value, zero, in the right side. (For a value other than
# zero, `dolfinx.fem.petsc.apply_lifting` must first move its effect on the other equations to their right sides.)
#
# `interpolate` sets the DOFs of a function from a formula, and `.x.petsc_vec` shows PETSc the same numbers as
# `.x.array`.


# %%
def sine(x: np.ndarray) -> np.ndarray:
    return A * np.sin(np.pi * x[0] / length)


def march(a: fem.Form, L: fem.Form, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Step on from u_n and w_n. Returns the times, the deflections of the middle, and the energies."""
    matrix = assemble_matrix(a, bcs=[tied])
    matrix.assemble()  # PETSc wants to be told that the matrix is complete
    solver = PETSc.KSP().create(domain.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")

    right_side, w_next = fem.Function(V), fem.Function(V)
    deflections, energies = [u_n.x.array[middle]], [fem.assemble_scalar(energy)]
    for _ in range(steps):
        right_side.x.array[:] = 0.0  # assembly adds to what is there
        assemble_vector(right_side.x.petsc_vec, L)
        tied.set(right_side.x.array)
        solver.solve(right_side.x.petsc_vec, w_next.x.petsc_vec)

        w_theta = (1 - theta.value) * w_n.x.array + theta.value * w_next.x.array
        u_n.x.array[:] += dt.value * w_theta
        w_n.x.array[:] = w_next.x.array
        deflections.append(u_n.x.array[middle])
        energies.append(fem.assemble_scalar(energy))
    return dt.value * np.arange(steps + 1), np.array(deflections), np.array(energies)


def let_go() -> None:
    """Put the string at rest in the shape of a sine."""
    u_n.interpolate(sine)
    w_n.x.array[:] = 0.0


# %% [markdown]
# ## Three methods compared
#
# We follow three periods, with 40 steps in each. Forward Euler gets only 12 steps, for a reason that the picture
# shows.

# %%
methods = {"midpoint rule": (0.5, 120), "backward Euler": (1.0, 120), "forward Euler": (0.0, 12)}
dt.value = 1 / 40
runs = {}
for name, (weight, steps) in methods.items():
    theta.value = weight
    let_go()
    runs[name] = march(a, L, steps)

figure, (motion, balance) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for name, (times, deflections, energies) in runs.items():
    motion.plot(times, deflections / A, label=name)
    balance.plot(times, energies / energies[0], label=name)
    print(f"{name:15} ends with {energies[-1] / energies[0]:.12g} times its first energy")
instants = np.linspace(0, 3, 301)
motion.plot(instants, np.cos(omega * instants), "k:", label="exact")
motion.set(xlabel="t (s)", ylabel="deflection of the middle / A", ylim=(-1.5, 1.5), title="The motion")
balance.set(xlabel="t (s)", ylabel="energy / first energy", ylim=(0, 2), title="The energy")
figure.legend(*motion.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# All is as we proved. Backward Euler looks like a string with friction, although our string has none. If we used it
# to work out a real string's friction from a measurement, we would find too little. Forward Euler feeds the fastest
# wiggles that the mesh can hold most of all. They start far too small to see, and swamp the answer within a few
# steps. Such a method is called **unstable**.
#
# Keeping the energy is not the same as being right, so we also measure the largest error during one period.

# %%
step_counts = np.array([20, 40, 80, 160, 320])
rates = {}

figure, axes = plt.subplots(figsize=(6, 3.8), layout="constrained")
for name, weight in {"midpoint rule": 0.5, "backward Euler": 1.0}.items():
    errors = []
    for steps in step_counts:
        theta.value, dt.value = weight, 1 / steps
        let_go()
        times, deflections, _ = march(a, L, steps)
        errors.append(np.abs(deflections / A - np.cos(omega * times)).max())
    rates[name] = np.log2(errors[-2] / errors[-1])  # halving the step divides the error by 2 ** rate
    axes.loglog(1 / step_counts, errors, "o-", base=2, label=f"{name}: rate {rates[name]:.1f}")
axes.set(xlabel="step Δt (s)", ylabel="largest error / A", title="The midpoint rule converges faster")
axes.legend()
plt.show()

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Air resists the motion with a force $c\,w$ per length, so that $\mu\,\dot w + c\,w - (T u')' = 0$.
# Derive the new `a` and `L`, and show that the midpoint rule loses the energy
# $\Delta t \int_0^\ell c\,w_\theta^2\,dx$ in each step. Run 600 steps of 0.005 s with $c = 0.8$ N s/m². Compare the
# middle's deflection with the exact $A e^{-\sigma t} (\cos \omega_d t + \frac{\sigma}{\omega_d} \sin \omega_d t)$,
# where $\sigma = c / (2 \mu)$ and $\omega_d^2 = \omega^2 - \sigma^2$.
#
# **Exercise 2.** Pluck the string: start from a triangle of height $A$, with its peak in the middle. Work out its
# energy by hand. Does the midpoint rule keep it, even with steps of 0.1 s?
#
# **Exercise 3.** The midpoint rule keeps the size of the swing, but not its timing. Its answer is
# $A \cos \tilde\omega t$, with $\tan(\tilde\omega\,\Delta t / 2) = \omega\,\Delta t / 2$. Check this with steps of
# 0.1 s. How many steps in a period make the frequency right to 0.1%?

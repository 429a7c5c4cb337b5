# %% [markdown]
# # Lesson 11: Rosen's scheme, with curvature and velocity as the unknowns
#
# One structure can have more than one weak form. I. G. Rosen (ICASE Report 84-23, 1984) identified a beam from its
# motion with a form whose unknowns are the two things that hold its energy: the curvature and the velocity. We
# rebuild his example 4.1, and compare our numbers with his table.
#
# ## Goals
#
# After this lesson you can:
#
# - derive a weak form of first order in time, with a different space for each unknown;
# - read the balance of energy off its structure;
# - reproduce a published result, and tell the error of a mesh from that of the data.
#
# ## The problem
#
# ![A cantilever with a mass at its tip, a load near the tip, and five sensors](sketches/rosen_scheme.png)
#
# A cantilever of length 1 has a point mass $m = 1.5$ at its tip. It starts from rest, under a load
# $f = 20\,e^{-2t}\,e^{-20 (1 - x)}$ that acts near the tip and dies away. Five sensors read the deflection at ten
# times. The unknowns are the constants $EI$ and $\rho A$, whose true values are 1 and 3.
#
# From lessons 3 and 4, the beam obeys $\rho A\,\ddot u + M'' = f$ with $M = EI\,u''$, and the mass obeys
# $m\,\ddot u(1) = M'(1)$. Now name the curvature $\kappa = u''$ and the velocity $w = \dot u$. Both $\dot\kappa$ and
# $w''$ are $\dot u''$, so they are equal. With $M = EI\,\kappa$, the **strong form** is
#
# $$
# \dot\kappa = w'', \qquad \rho A\,\dot w + M'' = f, \qquad m\,\dot w(1) = M'(1).
# $$
#
# The clamp gives $w(0) = w'(0) = 0$. A point mass takes no couple, so $M(1) = 0$. To get the deflection back, we
# integrate $\kappa$ twice from the clamp.
#
# ## The function spaces
#
# - The velocity $w$ and its test function $z$ lie in the cantilever's space $V$: the functions in $H^2$ with
#   $z(0) = z'(0) = 0$.
# - The curvature $\kappa$ and its test function $\chi$ lie in $L^2$, which holds all functions with a finite
#   $\int_0^1 \chi^2\,dx$. They need no derivative and no boundary condition, as we are about to see.
#
# Rosen takes cubic splines of smoothness 2 on $N$ cells for both. That makes $N + 3$ B-splines for $\kappa$. The
# clamp removes two, which leaves $N + 1$ for $w$.
#
# ## The weak form
#
# **Step 1.** Multiply the first equation by $EI\,\chi$, and integrate:
#
# $$
# \int_0^1 EI\,\dot\kappa\,\chi\,dx = \int_0^1 EI\,w'' \chi\,dx.
# $$
#
# **Step 2.** Multiply the second by $z$, and integrate by parts twice, as in lesson 3:
#
# $$
# \int_0^1 \rho A\,\dot w\,z\,dx + \big[M' z - M z'\big]_0^1 + \int_0^1 EI\,\kappa\,z''\,dx = \int_0^1 f z\,dx.
# $$
#
# **Step 3.** The bracket vanishes at the clamp. At the tip, $M = 0$, and the third equation turns $M' z$ into
# $m\,\dot w(1)\,z(1)$.
#
# **Step 4.** Add the two equations, with the time derivatives on the left. The **weak form** is: for all $\chi$ and
# $z$,
#
# $$
# \int_0^1 EI\,\dot\kappa\,\chi\,dx + \int_0^1 \rho A\,\dot w\,z\,dx + m\,\dot w(1)\,z(1)
# = \int_0^1 EI\,(w'' \chi - \kappa\,z'')\,dx + \int_0^1 f z\,dx.
# $$
#
# Take $\chi = \kappa$ and $z = w$, as we did for the energy in lesson 2. The left side becomes the rate of change of
#
# $$
# E = \tfrac12 \int_0^1 EI\,\kappa^2\,dx + \tfrac12 \int_0^1 \rho A\,w^2\,dx + \tfrac12\,m\,w(1)^2.
# $$
#
# On the right, $w'' \kappa - \kappa\,w''$ is zero. So on any mesh, the energy changes only by the work of the load.
#
# **Step 5.** Put the spline coefficients of $\kappa$, and then those of $w$, in one vector $y$. The weak form becomes
#
# $$
# \underbrace{\begin{pmatrix} EI\,S_\kappa & 0 \\ 0 & \rho A\,S_w + m\,z_1 z_1^T \end{pmatrix}}_{\mathbf M} \dot y
# = \underbrace{EI \begin{pmatrix} 0 & X \\ -X^T & 0 \end{pmatrix}}_{\mathbf A} y + b\,e^{-2t}.
# $$
#
# Here $S_\kappa$ and $S_w$ are the matrices of $\int \kappa\,\chi\,dx$ and $\int w z\,dx$, and $X$ is that of
# $\int w'' \chi\,dx$. The vector $z_1$ holds the B-splines' values at the tip, and $b$ is the load vector at the
# time 0.
#
# ## The program
#
# All three matrices are extracted from one broken space. $X$ has the test functions of $\kappa$ in its rows and the
# trial functions of $w$ in its columns, so it takes a different $P$ on each side.
#
# We need no time steps. Add $g = e^{-2t}$ to the end of $y$, with its own equation $\dot g = -2 g$. The whole system
# is then $\dot y = Z y$ for a constant matrix $Z$. Just as for a single number, its solution is
# $y(t) = e^{Z t} y(0)$, where the **matrix exponential** is defined by the usual power series. SciPy's `expm`
# computes it. At the start, $y$ is zero but for $g = 1$, so we want the last column.

# %%
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.optimize
import ufl
from dolfinx import fem, mesh
from toolbox import Splines, assemble
from ufl import dx

import fem_id

m = 1.5
times = 0.2 * np.arange(1, 11)
places = 0.125 * np.arange(4, 9)


class Scheme:
    """The system M ẏ = A y + b exp(-2t), on N cells."""

    def __init__(self, N: int, curvature_degree: int = 3) -> None:
        domain = mesh.create_interval(MPI.COMM_SELF, N, [0.0, 1.0])
        D = fem.functionspace(domain, ("DG", 3))
        trial, test = ufl.TrialFunction(D), ufl.TestFunction(D)
        x = ufl.SpatialCoordinate(domain)[0]
        product = assemble(trial * test * dx)
        exchange = assemble(trial.dx(0).dx(0) * test * dx)
        load = assemble(20 * ufl.exp(-20 * (1 - x)) * test * dx(degree=30))  # so steep a load needs many points

        nodes = np.linspace(0, 1, N + 1)
        curvature = Splines(nodes, curvature_degree, smoothness=curvature_degree - 1)
        velocity = Splines(nodes, degree=3, smoothness=2, held=2)
        P_kappa, P_w = curvature.extraction(D), velocity.extraction(D)

        self.S_kappa = P_kappa.T @ product @ P_kappa
        self.S_w = P_w.T @ product @ P_w
        self.X = P_kappa.T @ exchange @ P_w
        self.tip = velocity(1.0)
        self.b = np.concatenate([np.zeros(len(self.S_kappa)), P_w.T @ load])
        self.sensors = curvature.functions.antiderivative(2)(places)  # u is κ integrated twice

    def matrices(self, EI: float, rhoA: float) -> tuple[np.ndarray, np.ndarray]:
        M = scipy.linalg.block_diag(EI * self.S_kappa, rhoA * self.S_w + m * np.outer(self.tip, self.tip))
        A = EI * np.block([[np.zeros_like(self.S_kappa), self.X], [-self.X.T, np.zeros_like(self.S_w)]])
        return M, A

    def deflections(self, EI: float, rhoA: float) -> np.ndarray:
        """A row for each time, and a column for each sensor."""
        M, A = self.matrices(EI, rhoA)
        Z = np.zeros((len(M) + 1, len(M) + 1))
        Z[:-1, :-1] = np.linalg.solve(M, A)
        Z[:-1, -1] = np.linalg.solve(M, self.b)
        Z[-1, -1] = -2.0
        states = np.array([scipy.linalg.expm(Z * t)[:, -1] for t in times])
        return states[:, : len(self.S_kappa)] @ self.sensors.T


# %% [markdown]
# ## The data
#
# Rosen made his synthetic data without a mesh, from the first three exact modes, and so do we. As in lesson 3, a mode
# $\phi$ is a sum of the $\cosh$, $\cos$, $\sinh$ and $\sin$ of $\beta x$, with $\omega = \beta^2 \sqrt{EI / \rho A}$.
# The clamp and $M(1) = 0$ fix its shape. The mass's equation then holds only if
#
# $$
# \frac{1}{\cosh\beta} + \cos\beta + \frac{m}{\rho A}\,\beta\,(\cos\beta \tanh\beta - \sin\beta) = 0.
# $$
#
# Write $u$ as a sum of modes, each with an amplitude $q(t)$, and take one mode as the test function in the weak form
# of lesson 4. For two different modes, the stiffness form equals the mass form times the $\omega^2$ of either. Those
# two differ, so both forms must be zero. Each amplitude therefore has an equation of its own:
#
# $$
# \ddot q + \omega^2 q = c\,e^{-2t}, \qquad
# c = \frac{\int_0^1 f(x, 0)\,\phi\,dx}{\int_0^1 \rho A\,\phi^2\,dx + m\,\phi(1)^2}.
# $$
#
# From rest, its solution is
# $q = c\,\big(e^{-2t} - \cos\omega t + \frac{2}{\omega} \sin\omega t\big) / (\omega^2 + 4)$, as you can check.


# %%
def exact_beta(number: int, rhoA: float = 3.0) -> float:
    """The root β of a mode, counted from 0."""

    def condition(beta: float) -> float:
        return 1 / np.cosh(beta) + np.cos(beta) + m / rhoA * beta * (np.cos(beta) * np.tanh(beta) - np.sin(beta))

    return scipy.optimize.brentq(condition, number * np.pi, (number + 0.6) * np.pi)


def mode_shape(beta: float, x: np.ndarray | float) -> np.ndarray:
    ratio = (np.cosh(beta) + np.cos(beta)) / (np.sinh(beta) + np.sin(beta))
    return np.cosh(beta * x) - np.cos(beta * x) - ratio * (np.sinh(beta * x) - np.sin(beta * x))


def modal_data(modes: int, EI: float = 1.0, rhoA: float = 3.0) -> np.ndarray:
    """The readings that the first so many exact modes give."""
    points, weights = np.polynomial.legendre.leggauss(100)  # a quadrature rule from -1 to 1
    x, weights = (points + 1) / 2, weights / 2
    data = np.zeros((len(times), len(places)))
    for number in range(modes):
        beta = exact_beta(number, rhoA)
        omega = beta**2 * np.sqrt(EI / rhoA)
        shape = mode_shape(beta, x)
        mass = rhoA * weights @ shape**2 + m * mode_shape(beta, 1.0) ** 2
        c = weights @ (20 * np.exp(-20 * (1 - x)) * shape) / mass
        q = c * (np.exp(-2 * times) - np.cos(omega * times) + 2 / omega * np.sin(omega * times)) / (omega**2 + 4)
        data += np.outer(q, mode_shape(beta, places))
    return data


# %% [markdown]
# ## The fits
#
# How does the scheme differ from the usual **displacement form** of lesson 4? There the curvature is $u''$ itself,
# which for cubic splines is straight in each cell, with kinks. Rosen's first equation replaces it by the nearest
# smooth cubic spline. That sheds a little energy, so his beam is slightly softer. If we take $\kappa$ from splines of
# degree 1 instead, nothing is shed. So `Scheme(N, 1)` is the displacement form, and we can try both.
#
# With two unknowns, we need no adjoint. SciPy's `least_squares` takes steps like those of Gauss-Newton, and finds the
# Jacobian by nudging each unknown. We give the same problem and mesh to fem_id too.


# %%
def by_scheme(scheme: Scheme, data: np.ndarray) -> np.ndarray:
    """The fitted EI and ρA, and the sum of the squared residuals."""
    found = scipy.optimize.least_squares(lambda q: (scheme.deflections(*q) - data).ravel(), [0.7, 2.7], method="lm")
    return np.array([*found.x, 2 * found.cost])


def by_fem_id(N: int, data: np.ndarray) -> np.ndarray:
    experiment = fem_id.TimeExperiment(
        data={"t": times} | {f"u{j}": column for j, column in enumerate(data.T)},
        time="t",
        noise=1e-3,  # one level for all sensors gives Rosen's plain sum of squares
        loads=[fem_id.Load(distributed="20*exp(-2*t)*exp(-20*(1-x))")],
        sensors=[fem_id.Sensor(column=f"u{j}", at=at, quantity="displacement") for j, at in enumerate(places)],
    )
    EI, rhoA = fem_id.Unknown(start=0.7), fem_id.Unknown(start=2.7)
    case = fem_id.Case(
        model=fem_id.EulerBernoulli(length=1, left="clamped", right="free", EI=EI, rhoA=rhoA),
        bodies=[fem_id.Body(at=1, mass=m)],
        experiments=[experiment],
        mesh=fem_id.Mesh(cells=N, basis="cubic"),
        fit=fem_id.FitOptions(search=False, diagnose=False),  # one fit from the start, and no more
    )
    result = fem_id.fit(case)
    squares = np.sum((result.experiments[0].model - data) ** 2)
    return np.array([result.unknowns["EI"].value, result.unknowns["rhoA"].value, squares])


cell_counts = [2, 3, 4, 5, 6]
three_modes = modal_data(3)
published = [
    [0.9976, 3.0262, 0.39e-5],
    [0.9994, 3.0382, 0.46e-5],
    [0.9951, 3.0544, 0.48e-5],
    [0.9961, 3.0409, 0.40e-5],
    [0.9995, 2.9976, 0.35e-5],
]
tables = {
    "Rosen's Table 4.1": np.array(published),
    "his scheme in UFL": np.array([by_scheme(Scheme(N), three_modes) for N in cell_counts]),
    "displacement form": np.array([by_scheme(Scheme(N, 1), three_modes) for N in cell_counts]),
    "fem_id": np.array([by_fem_id(N, three_modes) for N in cell_counts]),
}
for name, table in tables.items():
    print(name)
    for N, (EI, rhoA, squares) in zip(cell_counts, table, strict=True):
        print(f"    N = {N}: EI = {EI:.4f}, ρA = {rhoA:.4f}, sum of squares {squares:.1e}")

# %%
figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for column, (label, true) in enumerate({"EI": 1.0, "ρA": 3.0}.items()):
    axes = panels[column]
    for (name, table), style in zip(tables.items(), ("ks:", "o-", "^-", "x--"), strict=True):
        axes.semilogy(cell_counts, np.abs(table[:, column] / true - 1), style, label=name)
    axes.set(xlabel="cells N", ylabel="relative error", xticks=cell_counts, title=f"The estimate of {label}")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# Two cells already give both unknowns to about a tenth of a percent. Our sums of squares are below Rosen's, and our
# digits are not his, perhaps because he used a quadrature rule of two points, and stepped in time. fem_id departs
# from the displacement form only on the coarsest meshes, where its fixed quadrature rule misses some of the steep
# load.
#
# ## Exercises
#
# **Exercise 1.** From three cells on, the sums of squares above hardly fall. With $N = 16$, fit `modal_data(3)` and
# then `modal_data(8)`. Was the mesh to blame, or the data?
#
# **Exercise 2.** Without a load, $y = Y e^{s t}$ is a solution if $\mathbf A Y = s\,\mathbf M Y$. Compute these
# eigenvalues $s$ with `scipy.linalg.eigvals(A, M)`, for $N = 6$ and the true $EI$ and $\rho A$, in both schemes. A
# vibration has $s = \pm i \omega$. Compare the first three $\omega$ with the exact ones. Why has no $s$ a real part?
# Why are two of Rosen's zero?

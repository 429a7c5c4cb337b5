# %% [markdown]
# # Rosen's scheme: curvature and velocity as the unknowns
#
# I. G. Rosen (ICASE Report 84-23, 1984) identified a cantilever with a tip mass $m$ from its motion. His example 4.1
# starts at rest, under the load $f = 20 e^{-2t} e^{-20(1-x)}$. He takes the curvature $\kappa = u''$, the velocity
# $w = \dot u$ and the tip's velocity $r = w(1)$ as the state, so that the **strong form** is of first order in time:
#
# $$\dot\kappa = w'', \qquad \rho A\,\dot w = -(EI \kappa)'' + f, \qquad m \dot r = (EI \kappa)'(1),$$
#
# with $w(0) = w'(0) = 0$ and $\kappa(1) = 0$. Test the three equations with $EI \chi$, $z$ and $s = z(1)$, add them,
# and integrate $(EI\kappa)'' z$ by parts twice. The end term cancels the tip's force, which leaves the **weak form**
#
# $$\int EI \dot\kappa \chi + \int \rho A\,\dot w z + m \dot r s = \int EI w'' \chi - \int EI \kappa z'' + \int f z.$$
#
# On the left is the inner product of energy. The two terms on the right are skew, so on any mesh the energy changes
# only by the work of $f$. Both $\kappa$ and $w$ are cubic splines on $N$ cells, and $w$ is clamped.

# %%
import basix.ufl
import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.optimize
import ufl
from toolbox import Array, Splines, assemble, fem, interval, keep, say
from ufl import dx

import fem_id

m = 1.5
times, places = 0.2 * np.arange(1, 11), 0.125 * np.arange(4, 9)


class Scheme:
    """The system M ẏ = A y + b exp(-2t), whose states are the coefficients of curvature and velocity."""

    def __init__(self, N: int, curvature_degree: int = 3) -> None:
        domain = interval(N)
        V = fem.functionspace(domain, ("DG", 3))
        R = fem.functionspace(domain, basix.ufl.real_element("interval", ()))
        state = ufl.MixedFunctionSpace(V, V.clone(), R)
        (kappa, w, r), (chi, z, s) = ufl.TrialFunctions(state), ufl.TestFunctions(state)
        x = ufl.SpatialCoordinate(domain)[0]

        # EI and ρA are constant, so we leave them out here and multiply by them later.
        strain = kappa * chi * dx
        kinetic = w * z * dx
        tip = m * r * s * dx
        exchange = w.dx(0).dx(0) * chi * dx - kappa * z.dx(0).dx(0) * dx
        load = 20 * ufl.exp(-20 * (1 - x)) * z * dx(degree=30)

        nodes = np.linspace(0, 1, N + 1)
        curvature, velocity = Splines(nodes, curvature_degree, curvature_degree - 1), Splines(nodes, 3, 2, held=2)
        of_kappa, of_w = np.split(np.eye(2 * N + 1 + curvature_degree), [N + curvature_degree])
        P = [curvature.extraction(V) @ of_kappa, velocity.extraction(V) @ of_w, velocity([1.0]) @ of_w]

        def matrix(form: ufl.Form) -> Array:
            blocks = [(i, j, a) for i, row in enumerate(ufl.extract_blocks(form)) for j, a in enumerate(row) if a]
            return np.sum([P[i].T @ assemble(a) @ P[j] for i, j, a in blocks], axis=0)

        self.strain, self.kinetic, self.tip, self.exchange = map(matrix, (strain, kinetic, tip, exchange))
        self.load = P[1].T @ assemble(ufl.extract_blocks(load)[1])
        self.sensors = curvature.functions.antiderivative(2)(places) @ of_kappa  # u is κ integrated twice

    def deflections(self, EI: float, rhoA: float) -> Array:
        M = EI * self.strain + rhoA * self.kinetic + self.tip
        # With exp(-2t) as one more state, a matrix exponential solves the system exactly.
        rates = np.linalg.solve(M, np.column_stack([EI * self.exchange, self.load]))
        system = np.vstack([rates, np.r_[np.zeros(len(M)), -2]])
        return scipy.linalg.expm(times[:, None, None] * system)[:, :-1, -1] @ self.sensors.T


# %% [markdown]
# Rosen's synthetic data are the first three exact modes for $EI = 1$ and $\rho A = 3$. We make ours the same way.


# %%
def modal_data(modes: int, EI: float = 1.0, rhoA: float = 3.0) -> Array:
    def determinant(b: float) -> float:
        return 1 / np.cosh(b) + np.cos(b) + m / rhoA * b * (np.cos(b) * np.tanh(b) - np.sin(b))

    x, weights = np.polynomial.legendre.leggauss(100)
    x, weights, data = (x + 1) / 2, weights / 2, np.zeros((len(times), len(places)))
    for k in range(modes):
        b = scipy.optimize.brentq(determinant, k * np.pi, (k + 0.6) * np.pi)
        y, ratio = b * np.r_[x, places], (np.cosh(b) + np.cos(b)) / (np.sinh(b) + np.sin(b))
        shape, read = np.split(np.cosh(y) - np.cos(y) - ratio * (np.sinh(y) - np.sin(y)), [len(x)])
        force = weights @ (20 * np.exp(-20 * (1 - x)) * shape) / (rhoA * weights @ shape**2 + m * read[-1] ** 2)
        omega = b**2 * np.sqrt(EI / rhoA)
        motion = np.exp(-2 * times) - np.cos(omega * times) + 2 / omega * np.sin(omega * times)
        data += np.outer(force * motion / (omega**2 + 4), read)
    return data


# %% [markdown]
# How does this differ from the displacement form, $\int \rho A\,\ddot u z + m \ddot u(1) z(1) + \int EI u'' z''$?
# There the curvature is $u''$ itself: piecewise linear, with kinks. Rosen's first equation projects it on smooth
# cubics, which sheds some strain energy, so his beam is a little softer. Take the curvature from linear splines
# instead and the projection changes nothing: `Scheme(N, 1)` *is* the displacement form. We fit both, and ask fem_id
# for the same mesh.


# %%
def by_scheme(scheme: Scheme, data: Array) -> Array:
    found = scipy.optimize.least_squares(lambda q: (scheme.deflections(*q) - data).ravel(), [0.7, 2.7], method="lm")
    return np.r_[found.x, 2 * found.cost]


def by_fem_id(N: int, data: Array) -> Array:
    test = fem_id.TimeExperiment(
        data={"t": times} | {f"u{k}": column for k, column in enumerate(data.T)},
        time="t",
        noise=1e-3,  # one level for all sensors gives Rosen's unweighted sum of squares
        loads=[fem_id.Load(distributed="20*exp(-2*t)*exp(-20*(1-x))")],
        sensors=[fem_id.Sensor(column=f"u{k}", at=at, quantity="displacement") for k, at in enumerate(places)],
    )
    EI, rhoA = fem_id.Unknown(start=0.7), fem_id.Unknown(start=2.7)
    case = fem_id.Case(
        model=fem_id.EulerBernoulli(length=1, left="clamped", right="free", EI=EI, rhoA=rhoA),
        bodies=[fem_id.Body(at=1, mass=m)],
        experiments=[test],
        mesh=fem_id.Mesh(cells=N, basis="cubic"),
        fit=fem_id.FitOptions(search=False),
    )
    result = fem_id.fit(case)
    squares = np.sum((result.experiments[0].model - data) ** 2)
    return np.array([result.unknowns["EI"].value, result.unknowns["rhoA"].value, squares])


# %%
counts, three_modes = [2, 3, 4, 5, 6], modal_data(3)
tables = {
    "Rosen's Table 4.1": np.array(
        [
            [0.9976, 3.0262, 0.39e-5],
            [0.9994, 3.0382, 0.46e-5],
            [0.9951, 3.0544, 0.48e-5],
            [0.9961, 3.0409, 0.40e-5],
            [0.9995, 2.9976, 0.35e-5],
        ]
    ),
    "his scheme in UFL": np.array([by_scheme(Scheme(N), three_modes) for N in counts]),
    "displacement form": np.array([by_scheme(Scheme(N, 1), three_modes) for N in counts]),
    "fem_id": np.array([by_fem_id(N, three_modes) for N in counts]),
}
say("   " + "".join(f"{name:26}" for name in tables) + "\nN  " + "EI      rhoA    squares   " * len(tables))
for k, N in enumerate(counts):
    say(f"{N}  " + "".join("{:.4f}  {:.4f}  {:.1e}   ".format(*table[k]) for table in tables.values()))

figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for k, (axes, label, true) in enumerate(zip(panels, ("EI", "ρA"), (1, 3), strict=True)):
    for (name, table), style in zip(tables.items(), ("ks:", "o-", "^-", "x--"), strict=True):
        axes.semilogy(counts, np.abs(table[:, k] / true - 1), style, label=name)
    axes.set(xlabel="cells N", ylabel=f"relative error of {label}", xticks=counts)
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
keep("rosen_scheme", figure, **dict(zip(("paper", "ours", "displacement", "fem_id"), tables.values(), strict=True)))

# %% [markdown]
# Two cells already give both unknowns to about a tenth of a percent. Our sums of squares are below Rosen's, and our
# digits are not his, perhaps because he used a two-point Gauss rule and stepped in time. fem_id departs from the
# displacement form only on the coarsest meshes, where its fixed Gauss rule misses some of the steep load. No mesh
# fits these data exactly, because three modes are not the whole beam.
#
# ## Exercise
#
# With $N = 24$, fit `modal_data(3)` and then `modal_data(8)`. How much of the error was the data's? Then compute both
# schemes' frequencies, from the eigenvalues of $M^{-1} A$. Why is none of those real and positive, and why does
# Rosen's scheme have two that are zero?

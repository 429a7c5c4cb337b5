"""How often a field's 95% interval holds the truth, over fields that are drawn from a Matérn prior.

The fields are sums of random waves with the Matérn spectrum, and owe nothing to fem_id's own lattice. The data are
synthetic, from a finer mesh and lattice than the fits have.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fem_id
from benchmarks.slack import Array
from fem_id import Column, Load, Mesh, Sensor, Unknown
from fem_id._base.ranks import share, team
from fem_id._statistics.estimate import Z95

SIDES, LEVEL = (1.0, 0.7), 100.0
SPREAD, LENGTH = 0.15, 0.4
_WAVES = 2000
_POINTS_AT_A_TIME = 2000


def drawn_field(seed: int) -> Callable[[Array, Array], Array]:
    """A tension whose logarithm has the spectrum (κ² + k²)⁻²."""
    generator = np.random.default_rng(seed)
    sizes = np.sqrt(8) / LENGTH * np.sqrt(1 / generator.uniform(size=_WAVES) - 1)
    directions, phases = generator.uniform(0, 2 * np.pi, (2, _WAVES))
    waves = sizes * np.array([np.cos(directions), np.sin(directions)])

    def tension(x: Array, y: Array) -> Array:
        points = np.column_stack([np.ravel(x), np.ravel(y)])
        runs = np.array_split(points, 1 + len(points) // _POINTS_AT_A_TIME)
        sums = np.concatenate([np.cos((run @ waves + phases).astype(np.float32)).sum(axis=1) for run in runs])
        return LEVEL * np.exp(SPREAD * np.sqrt(2 / _WAVES) * sums.astype(float)).reshape(np.shape(x))

    return tension


def _grid(along: int, across: int) -> Array:
    x, y = np.meshgrid((np.arange(along) + 0.5) / along, (np.arange(across) + 0.5) / across)
    return np.column_stack([x.ravel(), y.ravel()]) * SIDES


def surveys() -> list[Any]:
    x, y = _grid(14, 10).T
    target = Sensor(column="w", at=[Column(column="x"), Column(column="y")], quantity="displacement")
    return [
        fem_id.StaticExperiment(data={"x": x, "y": y}, loads=[Load(pressure=pressure)], sensors=[target], noise=2e-6)
        for pressure in (1.0, "2*sin(2*pi*x)")
    ]


def scan() -> list[Any]:
    sensors = [Sensor(column=f"w{k}", at=list(at), quantity="displacement") for k, at in enumerate(_grid(8, 6))]
    return [fem_id.ModesExperiment(frequencies=[1, 2, 3, 4, 5], sensors=sensors, noise=0.01, shape_noise=0.02)]


def covered(experiments: Callable[[], list[Any]], is_given: bool, seed: int) -> float:
    """The share of the points at which one fit's band holds its truth. The prior and the noise may be given."""

    def case(tension: Unknown, cells: tuple[int, int], tests: list[Any]) -> fem_id.Case:
        mesh = Mesh(rectangle=SIDES, cells=cells, degree=2)
        return fem_id.Case(model=fem_id.Membrane(tension=tension, density=1), mesh=mesh, experiments=tests)

    truth, comm = drawn_field(seed), team().comm
    exact = case(Unknown(start=LEVEL, basis="field", pieces=(120, 84)), (36, 25), experiments())
    tests = fem_id.simulate(exact, values={"tension": truth}, stated_noise=True, seed=seed, comm=comm).case.experiments
    prior = {"spread": SPREAD, "correlation_length": LENGTH} if is_given else {}
    if not is_given:
        tests = [test.model_copy(update={"noise": None}) for test in tests]
    unknown = Unknown(start=0.8 * LEVEL, basis="field", pieces=(60, 42), **prior)
    found = fem_id.fit(case(unknown, (20, 14), tests), comm=comm).unknowns["tension"]
    return float(np.mean(np.abs(found.value - truth(*np.meshgrid(found.x, found.y, indexing="ij"))) < Z95 * found.std))


def table(draws: int) -> Iterator[list[str]]:
    yield ["Data", "Prior and noise", "Points within the band", "In the worst fit"]
    yield ["---"] * 4
    for name, experiments in (("Two surveys of 140 targets", surveys), ("Five modes at 48 points", scan)):
        for is_given in (True, False):
            shares = share(partial(covered, experiments, is_given), range(draws))
            yield [name, "given" if is_given else "chosen", f"{np.mean(shares):.1%}", f"{min(shares):.0%}"]

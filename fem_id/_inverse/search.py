"""Finding the right minimum: from the start, from matched resonance peaks, and from many other starts.

Starts are tried in a fixed order and judged in that order, so the answer does not depend on the number of ranks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share, team
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._inverse import whiteness
from fem_id._inverse.mesh_effect import refinement_effect
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.peak_search import Lead, PeakSearch
from fem_id._inverse.tao import Minimum, Settings, minimise
from fem_id._system.assembly import Assembly

# Relative residuals.
_EXACT = 1e-6
_SMALL = 1e-3
_CLOSE = 0.3  # the model is in step with the data
_ROUNDS = ((3.5, 48, 6), (10.0, 64, 4))  # factor either way, starts screened, starts followed


@dataclass(frozen=True)
class Found:
    z: Array
    cost: float
    mismatch: float  # the relative residual
    settled: bool  # it did not run out of iterations
    explained: bool
    costs: list[float]


@dataclass(frozen=True)
class _Start:
    """`approach` holds sets of misfits that are fitted in turn before the real ones."""

    z: Array
    approach: Sequence[Sequence[Misfit]] = ()
    iterations: int = 30


def explains(point: Point, finer: Callable[[], Assembly]) -> bool:
    """Whether the residual is only noise or the mesh's own error, so that no better minimum is to be had."""

    def only_noise(misfit: Misfit, outcome: Outcome) -> bool:
        data = outcome.groups >= 0
        squares, rows = np.sum(outcome.residual.value[data] ** 2), data.sum()
        series = [outcome.residual.value[rows] for rows in outcome.series]
        stated = all(misfit.noises[group].stated for group in np.unique(outcome.groups[data]))
        if stated and rows > 200 and 0.8 < squares / rows < 1.2:
            return True
        if any(whiteness.faults(rows)[0] for rows in series):
            return False
        if stated:
            return bool(squares < rows + 4 * np.sqrt(2 * rows))
        return bool(series) and squares < outcome.size / 2 and all(len(rows) > 60 for rows in series)

    if all(point.each(only_noise)):
        return True
    if point.squares > _SMALL**2 * point.size:
        return False
    if point.objective.prior.penalties or point.squares < _EXACT**2 * point.size:
        return True  # a function's pieces leave an error of their own
    return point.squares < 10 * refinement_effect(point, finer()).change


def scattered(unknowns: Unknowns, z: Array, factor: float, count: int) -> Array:
    """Starts that fill the box around z evenly. All entries of a function move together; a position goes anywhere."""
    parameters = list(unknowns)
    # Multiples of the generalised golden ratio: a low-discrepancy sequence in any dimension.
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (len(parameters) + 1))
    unit = (0.5 + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, len(parameters) + 1))) % 1
    starts = np.tile(z, (count, 1))
    for parameter, share_of in zip(parameters, unit.T[:, :, None], strict=True):
        where = parameter.where
        low, high = unknowns.lower[where], unknowns.upper[where]
        if parameter.scale is Scale.LINEAR and not np.isfinite(high - low).all():
            starts[:, where] *= factor ** (2 * share_of - 1)
            continue
        if parameter.scale in (Scale.LOG, Scale.VANISHING):
            low, high = np.maximum(low, z[where] - np.log(factor)), np.minimum(high, z[where] + np.log(factor))
        starts[:, where] = low + share_of * (high - low)
    return np.clip(starts, unknowns.lower, unknowns.upper)


def descend(objective: Objective, z: Array, settings: Settings, approach: Sequence[Sequence[Misfit]] = ()) -> Minimum:
    """A local fit, after a rough one to each set of misfits in `approach`."""
    rough = replace(settings, tolerance=0.1, iterations=15, watch=lambda point, moved: None)
    for misfits in approach:
        held_near = replace(objective.prior, tether=1.0 * (objective.unknowns.scales != Scale.LINEAR), anchor=z)
        z = minimise(replace(objective, misfits=misfits, prior=held_near), z, rough).point.z
    damping = np.concatenate([np.full(parameter.size, parameter.damping) for parameter in objective.unknowns])
    if any(misfit.test.spec.kind == "spectrum" for misfit in objective.misfits) and 0 < damping.sum() < len(damping):
        for held in (damping, ~damping):  # Banks and Wang: stiffness and mass, then damping, then all
            z = minimise(objective, z, rough, held).point.z
    return minimise(objective, z, settings)


class Search:
    """`found` holds every minimum reached so far, in the order of the starts."""

    def __init__(
        self, first: Point, settings: Settings, finer: Callable[[], Assembly], report: Callable[[str], None]
    ) -> None:
        self._first, self._objective, self._finer, self._report = first, first.objective, finer, report
        self._settings = replace(settings, tolerance=1e-2)
        self.found: list[Found] = []
        problem = first.objective.assembly.problem
        self._placed = problem.unknowns.scales == Scale.POSITION
        # The positions of sensors and loads, which no frequency shows.
        self._probes = self._placed.copy()
        for part in (*problem.attachments, *(body for test in problem.tests for body in test.bodies)):
            for name in {name for coordinate in part.point for name in coordinate.symbols}:
                self._probes[problem.unknowns.by_name[name].where] = False
        self._agreeing = 2 if first.rows > 500 else 3  # starts that must reach a minimum that leaves more than noise

    def _growing(self) -> list[list[Misfit]]:
        """Ever longer parts of the time records, with the experiments that have no phase to lose."""
        misfits = self._objective.misfits
        steady = [misfit for misfit in misfits if misfit.test.spec.kind in ("static", "modes")]
        parts = [[part for misfit in misfits if (part := misfit.early(share))] for share in (1 / 27, 1 / 9, 1 / 3)]
        return [[*part, *steady] for part in parts if part]

    def _starts(self) -> Iterator[list[_Start]]:
        """In groups, each of which may be followed side by side."""
        objective, z, first = self._objective, self._first.z, self._first
        resonant = any(len(misfit.peaks.frequencies) for misfit in objective.misfits)
        direct = first.squares < _CLOSE**2 * first.size or not resonant
        if direct:
            yield [_Start(z, iterations=10)]
        if resonant:
            self._report("matching the resonance peaks")
            peaks = PeakSearch(objective, first.size / 2)
            nearest = peaks.leads(z, [], 1)
            yield [self._anchored(lead.z, lead) for lead in nearest]
            wide = 3 if self._placed.any() else 1
            others = np.where(self._probes, z, scattered(objective.unknowns, z, 3.0, 8 * wide))
            leads = peaks.leads(z, list(others), 6 * wide)[:4]
            fresh = [lead for lead in leads if all(np.abs(lead.z - other.z).max() > 0.03 for other in nearest)]
            yield [self._anchored(lead.z, lead) for lead in fresh[:2]]
        growing = self._growing()
        self._report("fitting from the start")
        if growing or not direct or (self.found and not self.found[0].settled):
            yield [_Start(z, growing)]
        if resonant:
            yield [self._anchored(lead.z, lead) for lead in fresh[2:]]
            for lead in leads if self._probes.any() else ():
                yield [self._anchored(start, lead) for start in self._moved(lead.z)]
        for factor, screened, followed in _ROUNDS:
            self._report(f"trying starts within a factor of {factor:g}")
            starts = self._likeliest(scattered(objective.unknowns, z, factor, screened), followed)
            yield [_Start(start, growing if turn % 2 == 0 else ()) for turn, start in enumerate(starts)]
            for found in sorted(self.found, key=lambda found: found.cost)[: 2 if self._placed.any() else 0]:
                yield [_Start(start) for start in self._moved(found.z, self._placed)]

    def _moved(self, z: Array, which: Array | None = None) -> list[Array]:
        """The best few of many starts that differ from z in positions alone: those of probes, unless `which` says."""
        self._report("trying other positions")
        which = self._probes if which is None else which
        return self._likeliest(np.where(which, scattered(self._objective.unknowns, z, 3.0, 48 * which.sum()), z), 3)

    def _anchored(self, z: Array, lead: Lead) -> _Start:
        return _Start(z, [[*self._objective.misfits, *lead.anchors]])

    def _likeliest(self, starts: Array, count: int) -> list[Array]:
        costs = share(self._screen, list(starts))
        return [starts[k] for k in np.argsort(costs, kind="stable")[:count] if np.isfinite(costs[k])]

    def _screen(self, z: Array) -> float:
        try:
            return self._objective.at(z).cost
        except Infeasible:
            return np.inf

    def _follow(self, start: _Start) -> Found | None:
        try:
            minimum = descend(
                self._objective, start.z, replace(self._settings, iterations=start.iterations), start.approach
            )
        except Infeasible:
            return None
        point, settled = minimum.point, not minimum.exhausted
        mismatch = np.sqrt(point.squares / point.size)
        return Found(point.z, point.cost, mismatch, settled, settled and explains(point, self._finer), minimum.costs)

    def __iter__(self) -> Iterator[Found]:
        """Each further minimum."""
        for group in self._starts():
            pending = iter(group)
            while batch := list(islice(pending, team().size)):
                for found in filter(None, share(self._follow, batch)):
                    self.found.append(found)
                    yield found

    @property
    def best(self) -> Found:
        """The lowest; of equals, the earliest, which is nearest to what the user expected."""
        lowest = min(self.found, key=lambda found: found.cost)
        variance = lowest.mismatch**2 * self._first.size / self._first.rows
        return next(f for f in self.found if f.cost <= lowest.cost + 0.05 * variance + 1e-13 * self._first.size)

    def is_settled(self) -> bool:
        """Whether more starts are unlikely to find anything new."""
        best, unknowns = self.best, self._objective.unknowns
        explained = any(found.explained and found.cost <= 1.01 * abs(best.cost) for found in self.found)
        agreeing = sum(found.cost <= best.cost + 1e-3 * abs(best.cost) for found in self.found)
        # Mirror images and aliases fit equally well, and only more starts can show them.
        if self._placed.any() or self._first.rows < 5 * len(unknowns.by_name):
            enough = 2 * _ROUNDS[0][2] if self._placed.any() else _ROUNDS[0][2]
            return len(self.found) > enough and (explained or (best.mismatch < _CLOSE and agreeing >= 3))
        return explained or (best.mismatch < _CLOSE and agreeing >= self._agreeing)

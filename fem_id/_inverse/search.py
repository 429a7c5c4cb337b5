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
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.peak_search import PeakSearch
from fem_id._inverse.spectrum_misfit import SpectrumMisfit
from fem_id._inverse.tao import Minimum, Settings, minimise

_EXACT = 1e-3  # a relative residual that no false minimum reaches
_CLOSE = 0.3  # one that shows the model to be in step with the data
_ROUNDS = ((3.5, 48, 6), (10.0, 64, 4))  # factor either way, starts screened, starts followed


@dataclass(frozen=True)
class Found:
    z: Array
    cost: float
    mismatch: float  # the relative residual
    explained: bool
    costs: list[float]


@dataclass(frozen=True)
class _Start:
    z: Array
    anchors: Sequence[Misfit] = ()


def explains(point: Point) -> bool:
    """Whether nothing is left in the residual but noise, so that no better minimum is to be had."""

    def only_noise(misfit: Misfit, outcome: Outcome) -> bool:
        data = outcome.groups >= 0
        squares, rows = np.sum(outcome.residual.value[data] ** 2), data.sum()
        if squares < _EXACT**2 * outcome.size:
            return True
        if all(misfit.noises[group].stated for group in np.unique(outcome.groups[data])):
            return bool(squares < rows + 4 * np.sqrt(2 * rows))
        series = [outcome.residual.value[rows] for rows in outcome.series]
        return (
            bool(series)
            and squares < outcome.size / 2
            and all(len(s) > 60 and not whiteness.faults(s)[0] for s in series)
        )

    return all(point.each(only_noise))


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


def descend(objective: Objective, z: Array, settings: Settings, anchors: Sequence[Misfit] = ()) -> Minimum:
    """A local fit, approached by whatever cheaper or safer steps apply."""
    quiet = replace(settings, watch=lambda point: None)
    rough = replace(quiet, tolerance=0.1, iterations=15)
    simple = _simplified(objective)
    if anchors:
        z = minimise(replace(simple, misfits=[*objective.misfits, *anchors]), z, rough).point.z
    damping = np.concatenate([np.full(parameter.size, parameter.damping) for parameter in objective.unknowns])
    if any(isinstance(misfit, SpectrumMisfit) for misfit in objective.misfits) and 0 < damping.sum() < len(damping):
        for held in (damping, ~damping):  # Banks and Wang: stiffness and mass, then damping, then all
            z = minimise(simple, z, rough, held).point.z
    if simple is not objective:
        z = minimise(simple, z, quiet).point.z
    return minimise(objective, z, settings)


def _simplified(objective: Objective) -> Objective:
    nonlinear = objective.assembly.rate_terms([body for misfit in objective.misfits for body in misfit.test.bodies])
    return replace(objective, linear=True) if nonlinear else objective


class Search:
    """`found` holds every minimum reached so far, in the order of the starts."""

    def __init__(self, objective: Objective, z: Array, settings: Settings, report: Callable[[str], None]) -> None:
        self._objective, self._z, self._report = objective, z, report
        self._settings = replace(settings, tolerance=1e-2, iterations=30)
        self._first = _simplified(objective).at(z)
        self._starts = self._all_starts()
        self._ahead: list[Found | None] = []
        self.found: list[Found] = []
        self._agreeing = 3

    def _all_starts(self) -> Iterator[list[_Start]]:
        """In groups, each of which may be followed side by side."""
        objective, z, first = self._objective, self._z, self._first
        in_step = first.squares < _CLOSE**2 * first.size or not any(len(m.peaks.frequencies) for m in objective.misfits)
        if in_step:
            yield [_Start(z)]
        if any(len(misfit.peaks.frequencies) for misfit in objective.misfits):
            self._report("matching the resonance peaks")
            leads = PeakSearch(objective).leads(z, list(scattered(objective.unknowns, z, 3.0, 8)), first.size / 2)
            self._agreeing = 1 if first.rows > 500 else 3
            yield [_Start(lead.z, lead.anchors) for lead in leads[:1]]
            yield [_Start(lead.z, lead.anchors) for lead in leads[1:4]] + [_Start(z)] * (not in_step)
        for factor, screened, followed in _ROUNDS:
            self._report(f"trying starts within a factor of {factor:g}")
            starts = scattered(objective.unknowns, z, factor, screened)
            costs = share(self._screen, list(starts))
            yield [_Start(starts[k]) for k in np.argsort(costs, kind="stable")[:followed] if np.isfinite(costs[k])]

    def _screen(self, z: Array) -> float:
        try:
            return self._first.objective.at(z).cost
        except Infeasible:
            return np.inf

    def _follow(self, start: _Start) -> Found | None:
        try:
            minimum = descend(self._objective, start.z, self._settings, start.anchors)
        except Infeasible:
            return None
        point = minimum.point
        return Found(point.z, point.cost, np.sqrt(point.squares / point.size), explains(point), minimum.costs)

    def __iter__(self) -> Iterator[Found]:
        """Each further minimum."""
        for group in self._starts:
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
        # Mirror images and aliases fit equally well, and only more starts can show them.
        if np.any(unknowns.scales == Scale.POSITION) or self._first.rows < 5 * len(unknowns.by_name):
            return len(self.found) > _ROUNDS[0][2] and best.mismatch < _CLOSE
        agreeing = sum(found.cost <= best.cost + 1e-3 * abs(best.cost) for found in self.found)
        return best.explained or (best.mismatch < _CLOSE and agreeing >= self._agreeing)

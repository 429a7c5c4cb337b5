"""Where the search starts from, and by what safer misfits it approaches the real one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.peak_search import Lead, PeakSearch

CLOSE = 0.3  # a relative residual at which the model is in step with the data
_ROUNDS = ((3.5, 48, 6), (10.0, 64, 4))  # factor either way, starts screened, starts followed


@dataclass(frozen=True)
class Start:
    """`approach` holds sets of misfits that are fitted in turn before the real ones."""

    z: Array
    approach: Sequence[Sequence[Misfit]] = ()
    iterations: int = 30


@dataclass(frozen=True)
class Found:
    z: Array
    cost: float
    mismatch: float  # the relative residual
    settled: bool  # it did not run out of iterations
    explained: bool
    costs: list[float]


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


def _likeliest(starts: Array, count: int, judge: Objective) -> list[Array]:
    def cost(z: Array) -> float:
        try:
            return judge.at(z).cost
        except Infeasible:
            return np.inf

    costs = share(cost, list(starts))
    return [starts[k] for k in np.argsort(costs, kind="stable")[:count] if np.isfinite(costs[k])]


class Starts:
    """Groups of starts, each of which may be followed side by side. Later ones build on what has been `found`."""

    def __init__(self, first: Point, found: list[Found], costly: bool, report: Callable[[str], None]) -> None:
        self._first, self._objective, self._found, self._costly, self._report = (
            first,
            first.objective,
            found,
            costly,
            report,
        )
        self._unknowns, problem = first.objective.unknowns, first.objective.assembly.problem
        self.placed = self._unknowns.scales == Scale.POSITION
        self._probes = self.placed.copy()  # the positions of sensors and loads, which no frequency shows
        for part in (*problem.attachments, *(body for experiment in problem.experiments for body in experiment.bodies)):
            for name in {name for coordinate in part.point for name in coordinate.symbols}:
                self._probes[self._unknowns.by_name[name].where] = False
        self.approached = False  # until every approach has had a turn
        self.scattered = False  # until a round of scattered starts is done

    def __iter__(self) -> Iterator[list[Start]]:
        z, first = self._first.z, self._first
        resonant = any(len(misfit.peaks.frequencies) for misfit in self._objective.misfits)
        direct = first.squares < CLOSE**2 * first.size or not resonant
        if direct:
            yield [Start(z, iterations=10)]
        if resonant:
            self._report("matching the resonance peaks")
            peaks = PeakSearch(self._objective, first.size / 2)
            nearest = peaks.leads(z, [], 1)
            yield [self._anchored(lead.z, lead) for lead in nearest]
        self._report("fitting from the start")
        growing = self._stages(lambda misfit, share: misfit.early(share), (1 / 27, 1 / 9, 1 / 3))
        sharpening = self._stages(lambda misfit, width: misfit.blurred(width), (0.3, 0.1, 0.03, 0.01))
        approaches = [approach for approach in (growing, sharpening) if approach]
        if approaches or not direct or (self._found and not self._found[0].settled):
            yield [Start(z, approach) for approach in approaches or [[]]]
        if resonant:
            yield from self._by_resonances(peaks, nearest, sharpening)
        self.approached = True
        turns = [*approaches[::-1], []] if growing else approaches or [[]]
        judge = replace(self._objective, misfits=sharpening[0]) if sharpening else self._objective
        for factor, screened, followed in _ROUNDS[: 1 if self._costly else None]:
            self._report(f"trying starts within a factor of {factor:g}")
            starts = _likeliest(scattered(self._unknowns, z, factor, screened), followed, judge)
            yield [Start(start, turns[k % len(turns)]) for k, start in enumerate(starts)]
            if self.placed.any() and self._found:
                yield [Start(start) for found in self._ranked()[:2] for start in self._moved(found.z, self.placed)]
                yield [Start(self._mirrored(self._ranked()[0].z))]
            self.scattered = True

    def _by_resonances(
        self, peaks: PeakSearch, tried: list[Lead], sharpening: list[list[Misfit]]
    ) -> Iterator[list[Start]]:
        z, wide = self._first.z, 3 if self.placed.any() else 1
        others = np.where(self._probes, z, scattered(self._unknowns, z, 3.0, 8 * wide))
        leads = peaks.leads(z, list(others), 6 * wide)[:4]
        fresh = [lead for lead in leads if all(np.abs(lead.z - other.z).max() > 0.03 for other in tried)]
        yield [self._anchored(lead.z, lead) for lead in fresh[:2]]
        if sharpening and self._found:
            # A weak resonance that is out of place hardly shows in the cost, but it does in a blurred spectrum.
            yield [Start(self._ranked()[0].z, sharpening[1:])]
            if not self._costly:
                blurred = replace(self._objective, misfits=sharpening[-2:][0])
                yield [Start(start, sharpening[-2:]) for start in self._weakest_moved(1.3, blurred)]
                yield [Start(start) for start in self._weakest_moved(0.12, self._objective)]
        self.approached = True
        yield [self._anchored(lead.z, lead) for lead in fresh[2:]]
        for lead in leads if self._probes.any() else ():
            yield [self._anchored(start, lead) for start in self._moved(lead.z, self._probes)]

    def _ranked(self) -> list[Found]:
        return sorted(self._found, key=lambda found: found.cost)

    def _stages(self, stand_in: Callable[[Misfit, float], Misfit | None], steps: Sequence[float]) -> list[list[Misfit]]:
        """For each step, the experiments' stand-ins, with the experiments that have no phase to lose."""
        misfits = self._objective.misfits
        steady = [misfit for misfit in misfits if misfit.experiment.spec.kind in ("static", "modes")]
        stages = [[found for misfit in misfits if (found := stand_in(misfit, step))] for step in steps]
        return [[*stage, *steady] for stage in stages if stage]

    def _anchored(self, z: Array, lead: Lead) -> Start:
        return Start(z, [[*self._objective.misfits, *lead.anchors]])

    def _moved(self, z: Array, which: Array) -> list[Array]:
        """The best few of many starts that differ from z in these positions alone."""
        self._report("trying other positions")
        return _likeliest(np.where(which, scattered(self._unknowns, z, 3.0, 48 * which.sum()), z), 3, self._objective)

    def _mirrored(self, z: Array) -> Array:
        """A symmetric structure cannot tell its positions from their mirror images."""
        theta = self._unknowns.to_physical(z)
        return self._unknowns.to_search(np.where(self.placed, sum(self._unknowns.span) - theta, theta))

    def _weakest_moved(self, reach: float, judge: Objective) -> list[Array]:
        """Scans of the stiffnesses and masses that the data feel least: each can lock on to the wrong resonance."""
        best, unknowns = self._ranked()[0], self._unknowns
        if best.mismatch > CLOSE:
            return []
        scalars = [
            p.where.start for p in unknowns if p.size == 1 and not p.damping and p.scale in (Scale.LOG, Scale.VANISHING)
        ]
        felt, steps = np.diag(self._objective.at(best.z).hessian), reach * np.r_[-16:0, 1:17] / 16
        weakest = [k for k in sorted(scalars, key=lambda k: felt[k])[:2] if felt[k] < 0.05 * felt[scalars].max()]
        scans = [
            np.clip(best.z + np.outer(steps, np.arange(len(felt)) == k), unknowns.lower, unknowns.upper)
            for k in weakest
        ]
        return [start for scan in scans for start in _likeliest(scan, 1, judge)]

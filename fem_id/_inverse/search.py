"""Finding the right minimum: following one start after another, until more are unlikely to do better.

Starts are tried in a fixed order and judged in that order, so the answer does not depend on the number of ranks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share, team
from fem_id._case.unknowns import Scale
from fem_id._inverse import whiteness
from fem_id._inverse.mesh_effect import change_of
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.starts import CLOSE, Found, Start, Starts
from fem_id._inverse.tao import Minimum, Settings, minimise
from fem_id._solvers.dynamics import is_reduced
from fem_id._system.assembly import Assembly

# Relative residuals.
_EXACT = 1e-6
_SMALL = 1e-3
_SLIGHT = 1e-2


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
    return point.squares < 10 * change_of(point, finer())


def descend(objective: Objective, z: Array, settings: Settings, approach: Sequence[Sequence[Misfit]] = ()) -> Minimum:
    """A local fit, after a rough one to each set of misfits in `approach`."""
    rough = replace(settings, tolerance=0.1, iterations=15, watch=lambda point, moved: None)
    for misfits in approach:
        held_near = objective.prior.loosened(1.0 * (objective.unknowns.scales != Scale.LINEAR), z)
        z = minimise(replace(objective, misfits=misfits, prior=held_near), z, rough).point.z
    damping = np.concatenate([np.full(parameter.size, parameter.damping) for parameter in objective.unknowns])
    if any(misfit.experiment.spec.kind == "spectrum" for misfit in objective.misfits) and 0 < damping.sum() < len(
        damping
    ):
        for held in (damping, ~damping):  # Banks and Wang: stiffness and mass, then damping, then all
            z = minimise(objective, z, rough, held).point.z
    return minimise(objective, z, settings)


class Search:
    """`found` holds every minimum reached so far, in the order of the starts."""

    def __init__(
        self, first: Point, settings: Settings, finer: Callable[[], Assembly], report: Callable[[str], None]
    ) -> None:
        self._first, self._objective, self._finer = first, first.objective, finer
        self._settings = replace(settings, tolerance=1e-2)
        self.found: list[Found] = []
        assembly, misfits = first.objective.assembly, first.objective.misfits
        self._local = any(misfit.is_local(assembly) for misfit in misfits)
        # Each response of a large structure takes long, and gets fewer starts.
        self._costly = is_reduced(assembly) and any(m.top and m.experiment.spec.kind != "modes" for m in misfits)
        self._starts = Starts(first, self.found, self._costly, report)

    def _follow(self, start: Start) -> Found | None:
        objective, settings = self._objective, replace(self._settings, iterations=start.iterations)
        if self._costly:
            settings = replace(settings, iterations=min(start.iterations, 12))
        elif self._local:
            objective = objective.rebuilt(objective.assembly, start.z)
        try:
            minimum = descend(objective, start.z, settings, start.approach)
            for _ in range(3 if self._local else 0):  # a reduced basis from far away has minima of its own
                if np.abs(minimum.point.z - objective.unknowns.to_search(objective.reference)).max() > 0.2:
                    objective = objective.rebuilt(objective.assembly, minimum.point.z)
                    minimum = minimise(objective, minimum.point.z, settings)
        except Infeasible:
            return None
        point, settled = minimum.point, not minimum.exhausted
        mismatch = np.sqrt(point.squares / point.size)
        return Found(point.z, point.cost, mismatch, settled, settled and explains(point, self._finer), minimum.costs)

    def __iter__(self) -> Iterator[Found]:
        """Each further minimum."""
        for group in self._starts:
            if self.found and self.is_settled():
                return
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
        slack = 0.05 * variance + 1e-13 * self._first.size
        if any(getattr(misfit.experiment.spec, "initial", None) for misfit in self._objective.misfits):
            # A much softer structure has more free modes to spend on drift and noise, which is no merit.
            slack += 0.1 * abs(lowest.cost)
        return next(found for found in self.found if found.cost <= lowest.cost + slack)

    def is_settled(self) -> bool:
        """Whether more starts are unlikely to find anything new."""
        best, unknowns = self.best, self._objective.unknowns
        explained = any(found.explained and found.cost <= 1.01 * abs(best.cost) for found in self.found)
        agreeing = sum(
            found.cost <= best.cost + (0.03 if self._local else 1e-3) * abs(best.cost) for found in self.found
        )
        # Mirror images and aliases fit equally well, and only more starts can show them.
        if self._starts.placed.any() or self._first.rows < 5 * len(unknowns.by_name):
            return self._starts.scattered and (explained or (best.mismatch < CLOSE and agreeing >= 3))
        hasty = self._costly or best.mismatch < _SLIGHT
        return explained or (
            best.mismatch < CLOSE and (agreeing >= 2 if hasty else self._starts.approached and agreeing >= 3)
        )

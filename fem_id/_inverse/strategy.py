"""The course of a fit: search, settle the noise and the regularization, then refine the mesh until it cannot matter."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError
from fem_id._case.unknowns import Scale
from fem_id._inverse import newton, tuning
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.prior import Prior, penalties
from fem_id._inverse.search import Found, Search, descend, explains
from fem_id._inverse.tao import Minimum, Settings, minimise
from fem_id._solvers.dynamics import is_reduced
from fem_id._solvers.refinement import Meshes

_ROUNDS = 40
_WEIGHT_STEP = 30.0  # the most that a regularization weight falls in one round
_NOTABLE = 0.2  # of a standard deviation


@dataclass(frozen=True)
class Progress:
    """Where a fit stands. `theta` is the best point so far."""

    stage: str
    iterations: int
    mismatch: float
    theta: Array


@dataclass
class Course:
    """The end of a fit, and how it got there."""

    point: Point
    converged: bool
    mesh_shift: Array  # how far the next finer mesh would move z
    mesh_floor: Array  # a shift too small to matter to anyone
    others: list[Found] = field(default_factory=list)
    history: list[tuple[str, list[float]]] = field(default_factory=list)

    def rivals(self) -> list[Point]:
        """The search's other minima that came near the best, carried to the final mesh and noise levels."""
        point, seen, rivals = self.point, [self.point.z], []
        mismatch = np.sqrt(point.squares / point.size)
        for other in sorted(self.others, key=lambda found: found.cost):
            if (
                other.mismatch < 3 * mismatch + 0.01
                and all(np.abs(other.z - z).max() > 0.02 for z in seen)
                and len(seen) < 5
            ):
                seen.append(other.z)
                with suppress(Infeasible):
                    rivals.append(minimise(point.objective, other.z, Settings(tolerance=1e-3, iterations=30)).point)
        return rivals


class _OutOfIterations(Exception):
    pass


class Strategy:
    def __init__(
        self,
        meshes: Meshes,
        misfits: list[Misfit],
        options: Mapping[str, str | None],
        progress: Callable[[Progress], None],
    ) -> None:
        self._meshes, self._misfits, self._progress = meshes, misfits, progress
        self._fit, self._unknowns = meshes.problem.case.fit, meshes.problem.unknowns
        limit = {"tao_max_it": str(self._fit.max_iterations)} if self._fit.max_iterations else {}
        self._settings = Settings(self._fit.method, {**limit, **options}, watch=self._watch)
        self._stage, self._iterations, self._searching = "", 0, False
        self._history: list[tuple[str, list[float]]] = []
        self._best: tuple[float, Array] = np.inf, self._unknowns.start

    def _watch(self, point: Point) -> None:
        self._iterations += 1
        mismatch = float(np.sqrt(point.squares / point.size))
        if mismatch < self._best[0] or not self._searching:
            self._best = mismatch, point.theta
        self._report(self._stage)

    def _report(self, stage: str) -> None:
        self._stage = stage
        self._progress(Progress(stage, self._iterations, *self._best))

    def _recorded(self, stage: str, minimum: Minimum) -> Point:
        self._history.append((stage, minimum.costs))
        self._last = minimum.point
        if minimum.exhausted and "tao_max_it" in self._settings.options:
            raise _OutOfIterations
        return minimum.point

    def run(self, theta: Array) -> Course:
        unknowns = self._unknowns
        z = unknowns.to_search(theta)
        own = penalties(unknowns, variation=False)
        tops = [(misfit.test, misfit.top) for misfit in self._misfits if misfit.top]
        objective = Objective(self._meshes.first_for(tops, theta), self._misfits, theta, Prior(own, np.zeros(len(own))))
        if own:
            objective = replace(objective, prior=Prior(own, tuning.stiff_weights(objective.at(z))))
        if not objective.at(z).size:
            raise InputError("all the data are zero; check the sensors' columns")
        others: list[Found] = []
        try:
            # A cap on the iterations asks for one plain run, which many starts would defeat.
            if self._fit.search and "tao_max_it" not in self._settings.options:
                point, others = self._search(objective, z)
            else:
                self._report("fitting")
                point = self._settle(self._recorded("fit", descend(objective, z, self._settings)))
            point, shift = self._refine(point)
            free = newton.free_variables(point, unknowns.lower, unknowns.upper)
            converged = newton.remaining(point, free) < 0.05
        except _OutOfIterations:
            point, shift, converged = self._last, np.zeros(len(z)), False
        return Course(point, converged, shift, self._floor(point), others, self._history)

    def _search(self, objective: Objective, z: Array) -> tuple[Point, list[Found]]:
        """Functions are stiff during the search, so only the settled fit shows whether a minimum explains the data."""
        self._report("fitting from the start")
        self._searching = True
        search = Search(objective, z, self._settings, self._report)
        tried: tuple[Found, Point] | None = None
        for found in search:
            if search.is_settled():
                break
            if objective.prior.penalties and tried is None and found.mismatch < 0.5:
                tried = found, self._from(objective, found)
                if explains(tried[1]):
                    return tried[1], []
        if not search.found:
            return self._settle(self._recorded("fit", minimise(objective, z, self._settings))), []
        best = search.best
        if tried is None:
            return self._from(objective, best), [found for found in search.found if found is not best]
        points = [tried[1]] + ([] if best is tried[0] else [self._from(objective, best)])
        return min(points, key=lambda point: point.squares / point.size), []

    def _from(self, objective: Objective, found: Found) -> Point:
        self._history = [("search", found.costs)]
        self._searching = False
        point = self._settle(objective.at(found.z))
        self._searching = True
        return point

    def _settle(self, point: Point) -> Point:
        """Alternate between fitting and choosing noise levels and weights, until they agree."""
        self._report("choosing the smoothing" if point.objective.prior.penalties else "fitting")
        rough = replace(self._settings, tolerance=1e-2)
        for _ in range(_ROUNDS):
            objective, changed = self._retuned(point)
            point = self._recorded("fit", minimise(objective, point.z, rough if changed else self._settings))
            if not changed:
                break
        return point

    def _retuned(self, point: Point) -> tuple[Objective, bool]:
        """The objective for the next round, and whether it differs by enough to move the minimum."""
        objective, prior = point.objective, point.objective.prior
        scatters = tuning.scatters(point)
        levels = tuning.estimated_levels(scatters)
        ratios = np.array([levels.get(key, s.level) / s.level for key, s in scatters.items()])
        changed = np.ptp(np.log(ratios)) > 0.05
        if prior.penalties:
            # Weights are compared at the old noise levels, and then follow the levels' common change.
            common = np.exp(2 * np.mean(np.log(ratios)))
            if self._fit.regularization == "tv" and not prior.penalties[0].variation:
                prior = Prior(penalties(self._unknowns, variation=True), prior.weights * 1e-2)
                point, changed = replace(objective, prior=prior).at(point.z), True
            weights = self._next_weights(point, common)
            changed |= not np.allclose(weights, prior.weights, rtol=0.15, atol=0)
            prior = replace(prior, weights=weights / common)
        objective = replace(objective, levels=levels, prior=prior)
        moved = np.abs(point.z - self._unknowns.to_search(objective.reference)).max()
        if is_reduced(objective.assembly) and moved > 0.01 and any(m.test.spec.kind != "static" for m in self._misfits):
            return objective.rebuilt(objective.assembly, point.z), True
        return objective, bool(changed)

    def _next_weights(self, point: Point, common: float) -> Array:
        """Lowering a weight in steps keeps each fit near the last, and so away from wild minima."""
        weights = point.objective.prior.weights
        if self._fit.regularization == "none":
            return np.where(weights > 1e-4 * tuning.natural_weights(point), weights / 300, 0.0)
        wanted = (
            np.full(len(weights), self._fit.weight * common) if self._fit.weight else tuning.likeliest_weights(point)
        )
        return (
            np.maximum(wanted, weights / _WEIGHT_STEP)
            if np.any(wanted < weights / 1.15) or self._fit.weight
            else wanted
        )

    def _floor(self, point: Point) -> Array:
        floor = np.zeros(len(point.z))
        for p in self._unknowns:
            size = np.abs(point.theta[p.where]).max() / np.abs(point.slopes[p.where])
            size = np.maximum(size, 1) if p.scale is not Scale.LINEAR else size
            floor[p.where] = (
                size
                * self._meshes.accuracy
                * (10 if p.damping else 1)
                * (10 if p.breaks is not None and p.degree else 1)
            )
        return floor

    def _refine(self, point: Point) -> tuple[Point, Array]:
        self._searching = False
        while True:
            self._report("checking the mesh")
            objective = point.objective
            finer = objective.rebuilt(self._meshes.at(objective.assembly.level + 1, point.theta), point.z).at(point.z)
            shift, deviations = mesh_shift(point, finer)
            if np.all(np.abs(shift) <= np.maximum(_NOTABLE * deviations, self._floor(point))):
                return point, shift
            if not self._meshes.may_use(finer.objective.assembly):
                return point, shift
            self._report("refining the mesh")
            point = self._settle(
                self._recorded(
                    "finer mesh", minimise(finer.objective, point.z, replace(self._settings, tolerance=1e-2))
                )
            )


def mesh_shift(point: Point, finer: Point) -> tuple[Array, Array]:
    """How far the minimum would move on the finer mesh, and the standard deviations, both in z."""
    unknowns = point.objective.unknowns
    free = newton.free_variables(point, unknowns.lower, unknowns.upper)
    inverse = np.zeros(point.hessian.shape)
    inverse[np.ix_(free, free)] = newton.inverse(point.hessian[np.ix_(free, free)], newton.scales(point)[free])

    def moved(misfit: Misfit, outcome: object) -> Array:
        coarse, fine = (p.objective.outcome(misfit, p.theta) for p in (point, finer))
        return point.jacobian(coarse) @ (fine.residual.value - coarse.residual.value)

    variance = max(point.squares / point.rows, 1.0)
    return -inverse @ sum(point.each(moved)), np.sqrt(np.diag(inverse) * variance)

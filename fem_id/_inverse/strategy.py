"""The course of a fit: search, settle the noise and the regularization, then refine the mesh until it cannot matter."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError
from fem_id._case.unknowns import Scale
from fem_id._inverse import newton, tuning
from fem_id._inverse.mesh_effect import change_of, negligible, refinement_effect
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.prior import Prior, penalties
from fem_id._inverse.search import Search, descend, explains
from fem_id._inverse.starts import Found
from fem_id._inverse.tao import Minimum, Settings, minimise
from fem_id._solvers.refinement import Meshes
from fem_id._system.assembly import Assembly

_ROUNDS = 40
_WEIGHT_STEP = 30.0  # the most that a regularization weight falls in one round
_SUPPLE = 1e-3  # of the data's cost: a weight at which a function can follow the data, yet not run wild
_SEARCHABLE = 0.03  # a mesh's relative error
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
    iterations: int
    mesh_shift: Array  # how far the next finer mesh would move z
    mesh_floor: Array  # a shift too small to matter to anyone
    others: list[Found] = field(default_factory=list)
    history: list[tuple[str, list[float]]] = field(default_factory=list)

    def rivals(self) -> list[Point]:
        """The search's other minima that came near the best, carried to the final mesh and noise levels."""
        point, seen, rivals = self.point, [self.point.z], []
        # The search's mesh and noise levels were rough, so it is given some slack.
        near = 1.1 * min((found.mismatch for found in self.others), default=0) * np.sqrt(1 + 50 / point.rows) + 3e-3
        for other in sorted(self.others, key=lambda found: found.cost):
            if (
                other.settled
                and other.mismatch < near
                and all(np.abs(other.z - z).max() > 0.02 for z in seen)
                and len(seen) < 5
            ):
                seen.append(other.z)
                with suppress(Infeasible):
                    rivals.append(minimise(point.objective, other.z, Settings(tolerance=1e-3, iterations=30)).point)
        return rivals


def first_objective(meshes: Meshes, misfits: list[Misfit], theta: Array) -> Objective:
    """On the coarsest mesh that serves, with noise levels guessed and functions held stiff."""
    unknowns = meshes.problem.unknowns
    own = penalties(unknowns, variation=False)
    highest = max(misfits, key=lambda misfit: misfit.top)
    listed = (
        max(spec.numbers or [len(spec.frequencies or ())]) if (spec := highest.experiment.spec).kind == "modes" else 0
    )
    assembly = meshes.first_for(highest.top, listed, highest.experiment.bodies, theta)
    objective = Objective(assembly, misfits, theta, Prior(own, np.zeros(len(own))))
    point = objective.at(unknowns.to_search(theta))
    if not point.size:
        raise InputError("all the data are zero; check the sensors' columns")
    # A search on a mesh that cannot follow the data would only chase the mesh's error.
    for _ in range(0 if meshes.fixed else meshes.rules.levels_before_search):
        finer = meshes.beside(objective.assembly, theta)
        if not meshes.may_use(finer) or change_of(point, finer) < _SEARCHABLE**2 * max(point.size, point.squares):
            break
        objective.forget()
        objective = objective.rebuilt(finer, point.z)
        point = objective.at(point.z)
    return replace(objective, prior=Prior(own, tuning.stiff_weights(point))) if own else objective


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

    def _watch(self, point: Point, moved: bool) -> None:
        self._iterations += moved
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
        objective = first_objective(self._meshes, self._misfits, theta)
        first = objective.at(z)
        self._best = float(np.sqrt(first.squares / first.size)), theta
        others: list[Found] = []
        try:
            # A cap on the iterations asks for one plain run, which many starts would defeat.
            if self._fit.search and "tao_max_it" not in self._settings.options:
                point, others = self._search(objective, z)
            else:
                self._report("fitting")
                point = self._settle(self._recorded("fit", descend(objective, z, self._settings)))
            point, shift = self._refine(point)
            converged = self._has_converged(point)
        except _OutOfIterations:
            point, shift, converged = self._last, np.zeros(len(z)), False
        return Course(
            point, converged, self._iterations, shift, negligible(point, self._meshes.accuracy), others, self._history
        )

    def _has_converged(self, point: Point) -> bool:
        """Whether a further step would be small against the error bars, or too small to matter to anyone."""
        free = newton.free_variables(point, self._unknowns.lower, self._unknowns.upper)
        step = newton.step(point, free)
        still = np.all(np.abs(step) < np.maximum(negligible(point, self._meshes.accuracy) / 5, 1e-7))
        futile = bool(point.objective.prior.penalties) and -step @ point.gradient < 1e-11 * point.size
        return bool(still or futile or newton.remaining(point, free) < 0.05)

    def _search(self, objective: Objective, z: Array) -> tuple[Point, list[Found]]:
        self._report("fitting from the start")
        first, tried = objective.at(z), []
        self._finer(first)  # by all ranks now, since its grading depends on where it is first asked for
        if objective.prior.penalties:
            # Mostly, stiff functions that are then let go lead to the minimum. Only the settled fit can show it.
            for found in islice(self._searching_from(first), 1):
                tried.append((self._from(objective, found), self._history))
                placed = np.any(self._unknowns.scales == Scale.POSITION)
                if not placed and explains(tried[0][0], lambda: self._finer(first)):
                    return tried[0][0], []
            supple = np.minimum(objective.prior.weights, _SUPPLE * first.size)
            objective = replace(objective, prior=replace(objective.prior, weights=supple))
        search = self._searching_from(objective.at(z))
        for _ in search:
            if search.is_settled():
                break
        if not search.found:
            return self._settle(self._recorded("fit", minimise(objective, z, self._settings))), []
        point = self._from(objective, search.best)
        for earlier, history in tried:
            squares = [replace(p.objective, levels={}).at(p.z).squares for p in (earlier, point)]
            if squares[0] < 1.1 * squares[1]:
                point, self._history = earlier, history
        return point, search.found

    def _searching_from(self, first: Point) -> Search:
        self._searching = True
        return Search(first, self._settings, lambda: self._finer(first), self._report)

    def _from(self, objective: Objective, found: Found) -> Point:
        self._history = [("search", found.costs)]
        self._searching = False
        return self._settle(objective.at(found.z))

    def _settle(self, point: Point) -> Point:
        """Alternate between fitting and choosing noise levels and weights, until they agree."""
        self._report("choosing the smoothing" if point.objective.prior.penalties else "fitting")
        rough = replace(self._settings, tolerance=1e-2, iterations=20)
        rebounds: list[Array] = []
        for _ in range(_ROUNDS):
            objective, changed = self._retuned(point)
            # With a systematic residual the weights can go round in a circle, which is left at its stiff end.
            if np.any((weights := objective.prior.weights) > _WEIGHT_STEP * point.objective.prior.weights):
                changed &= not any(np.allclose(weights, earlier, rtol=0.15, atol=0) for earlier in rebounds)
                rebounds.append(weights)
            # Total variation converges linearly, and its last digits would take most of the time.
            final = replace(self._settings, tolerance=1e-3) if self._fit.regularization == "tv" else self._settings
            point = self._recorded("fit", minimise(objective, point.z, rough if changed else final))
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
        if any(misfit.is_local(objective.assembly) for misfit in self._misfits):
            # A reduced basis is wrong by the square of the way from where it was built.
            way = point.z - self._unknowns.to_search(objective.reference)
            felt = way @ point.normal[1] @ way > point.squares / point.rows
            if np.abs(way).max() > (0.3 if changed else 3e-4) and felt:
                return objective.rebuilt(objective.assembly, point.z), True
        return objective, bool(changed)

    def _next_weights(self, point: Point, common: float) -> Array:
        """Lowering a weight in steps keeps each fit near the last, and so away from wild minima."""
        weights = point.objective.prior.weights
        if self._fit.regularization == "none":
            return np.where(weights > 1e-4 * tuning.natural_weights(point), weights / 300, 0.0)
        if self._fit.weight:
            return np.maximum(self._fit.weight * common, weights / _WEIGHT_STEP)
        return np.maximum(tuning.chosen_weights(point), weights / _WEIGHT_STEP)

    def _refine(self, point: Point) -> tuple[Point, Array]:
        """The fit on a mesh that is fine enough, or the finest allowed, and how far the next would move it."""
        self._searching = False
        while True:
            self._report("checking the mesh")
            finer = self._finer(point)
            effect, floor = refinement_effect(point, finer), negligible(point, self._meshes.accuracy)
            steady = np.all(np.abs(effect.shift) <= np.maximum(_NOTABLE * effect.deviations, floor))
            if (steady and effect.clean) or not self._meshes.may_use(finer):
                return point, effect.shift
            self._report("refining the mesh")
            point.objective.forget()
            minimum = minimise(
                point.objective.rebuilt(finer, point.z), point.z, replace(self._settings, tolerance=1e-2)
            )
            point = self._settle(self._recorded("finer mesh", minimum))

    def _finer(self, point: Point) -> Assembly:
        return self._meshes.beside(point.objective.assembly, point.theta)

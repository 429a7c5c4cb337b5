"""A whole fit: find the minimum, settle the noise and the weights, then refine the mesh until it cannot matter."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.misfit import Misfit
from fem_id._optimization import gauss_newton
from fem_id._optimization.mesh_error import negligible_change, refinement_effect, squared_change
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.prior import Prior, penalties
from fem_id._optimization.search import Search
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import DEFAULT, Effort, SearchSettings
from fem_id._optimization.settling import next_objective
from fem_id._optimization.sharp_peaks import forgiving_minimum
from fem_id._optimization.stages import EARLY_STAGES, LATE_STAGES, NEARBY_STAGES
from fem_id._optimization.starts import Candidate, Start, descend
from fem_id._optimization.stopping import best_of, is_explained
from fem_id._optimization.tao import Minimum, Solver, minimise
from fem_id._optimization.tao_options import Options
from fem_id._optimization.weights import strong_weights
from fem_id._solvers.refinement import Meshes
from fem_id._system.assembly import Assembly

type History = list[tuple[str, list[float]]]  # each local fit's name, and its cost by iteration


@dataclass(frozen=True)
class Status:
    """Where a running fit stands. `theta` is the best point so far."""

    stage: str
    iterations: int
    mismatch: float
    theta: Array


@dataclass(frozen=True)
class FitState:
    """The end of a fit, and how it got there."""

    point: Point
    converged: bool
    iterations: int
    mesh_shift: Array  # how far the next finer mesh would move z
    negligible: Array  # a shift too small to matter to anyone
    candidates: list[Candidate] = field(default_factory=list)  # of the search
    history: History = field(default_factory=list)
    is_capped: bool = False  # by the user's limit on the iterations


def first_objective(
    meshes: Meshes, misfits: list[Misfit], theta: Array, settings: SearchSettings = DEFAULT
) -> Objective:
    """On the coarsest mesh that serves, with noise levels guessed and functions strongly regularized."""
    unknowns, highest = meshes.problem.unknowns, max(misfits, key=lambda misfit: misfit.top)
    assembly = meshes.first_for(highest.top, highest.listed_modes, highest.experiment, theta)
    smooth = penalties(unknowns, variation=False)
    prior = Prior(smooth, np.zeros(len(smooth)), unknowns.precisions)
    point = Objective(assembly, misfits, theta, prior).at(unknowns.to_search(theta))
    if not point.size:
        raise InputError("all the data are zero; check the sensors' columns")
    for _ in range(0 if meshes.fixed else meshes.rules.levels_before_search):
        finer = meshes.beside(point.objective.assembly, theta)
        tolerable = settings.searchable_mesh_error**2 * max(point.size, point.squares)
        if not meshes.may_use(finer) or squared_change(point, finer) < tolerable:
            break
        point.objective.forget()
        point = point.objective.rebuilt(finer, point.z).at(point.z)
    return replace(point.objective, prior=replace(prior, weights=strong_weights(point))) if smooth else point.objective


class _OutOfIterations(Exception):
    """The user's cap on the iterations stopped a local fit at `point`."""

    def __init__(self, point: Point) -> None:
        self.point = point


class Monitor:
    """Tells `report` of each stage and iteration."""

    def __init__(self, report: Callable[[Status], None], theta: Array) -> None:
        self._report = report
        self.status = Status("", 0, np.inf, theta)
        self.keeps_best = False  # during a search, where a later point may be from a worse start

    def announce(self, stage: str) -> None:
        self.status = replace(self.status, stage=stage)
        self._report(self.status)

    def watch(self, point: Point, is_new: bool) -> None:
        self.status = replace(self.status, iterations=self.status.iterations + is_new)
        if point.mismatch < self.status.mismatch or not self.keeps_best:
            self.status = replace(self.status, mismatch=point.mismatch, theta=point.theta)
        self._report(self.status)


class Fitter:
    """One fit of the `misfits`. `tao_options` are the user's own."""

    def __init__(
        self,
        meshes: Meshes,
        misfits: list[Misfit],
        tao_options: Options | None = None,
        report: Callable[[Status], None] = lambda status: None,
        settings: SearchSettings = DEFAULT,
    ) -> None:
        self._meshes, self._misfits, self._settings = meshes, misfits, settings
        self._options, self._unknowns = meshes.problem.case.fit, meshes.problem.unknowns
        self._monitor = Monitor(report, self._unknowns.start)
        cap = {"tao_max_it": str(self._options.max_iterations)} if self._options.max_iterations else {}
        self._solver = Solver(self._options.method, {**cap, **(tao_options or {})}, self._monitor.watch)
        self._is_capped = "tao_max_it" in self._solver.options
        self._history: History = []

    def run(self, theta: Array) -> FitState:
        """From the start `theta`."""
        objective = first_objective(self._meshes, self._misfits, theta, self._settings)
        first = objective.at(self._unknowns.to_search(theta))
        self._monitor.status = Status("", 0, first.mismatch, theta)
        candidates: list[Candidate] = []
        try:
            # A cap on the iterations asks for one plain run, which many starts would defeat.
            if self._options.search and not self._is_capped:
                point, candidates = self._search(first)
            else:
                point = self._fit_locally(first)
            searched = point
            point, shift = self._refine(searched)
            if candidates and (better := self._after_a_worse_mesh(searched, point)):
                point, shift = self._refine(better)
            converged = self._has_converged(point)
        except _OutOfIterations as stop:
            point, shift, converged = stop.point, np.zeros(len(theta)), False
        negligible, iterations = negligible_change(point, self._meshes.accuracy), self._monitor.status.iterations
        return FitState(point, converged, iterations, shift, negligible, candidates, self._history, self._is_capped)

    def search(self, theta: Array) -> Point:
        """The best minimum on the first mesh, as a start for another fit."""
        first = first_objective(self._meshes, self._misfits, theta, self._settings).at(self._unknowns.to_search(theta))
        self._monitor.status = Status("", 0, first.mismatch, theta)
        return self._search(first)[0]

    def finish(self, point: Point) -> Point:
        """From a minimum that has been found otherwise: settle the noise and the weights, and refine the mesh."""
        return self._refine(self._settle(point))[0]

    def _fit_locally(self, first: Point) -> Point:
        self._monitor.announce("fitting")
        minimum = descend(first.objective, Start(first.z), self._settings.final, self._solver, self._settings)
        return self._settle(self._record("fit", minimum))

    def _search(self, first: Point) -> tuple[Point, list[Candidate]]:
        """The best minimum, settled, and the search's candidates."""
        self._finer(first)  # by all ranks now, since its grading depends on where it is first asked for
        if first.objective.prior.penalties:
            return self._search_with_functions(first)
        point, candidates = self._multistart(first)
        return point or self._fit_locally(first), candidates

    def _search_with_functions(self, first: Point) -> tuple[Point, list[Candidate]]:
        """Mostly the first minimum under strong regularization, once settled, is the right one. Else search on."""
        settings, objective = self._settings, first.objective
        strong, _ = self._multistart(first, first_only=True)
        strong_history = self._history
        has_positions = SearchSpace(first, settings).is_position.any()
        if strong and not has_positions and is_explained(strong, lambda: self._finer(first), settings):
            return strong, []

        weights = np.minimum(objective.prior.weights, settings.weak_weight * first.size)
        first = replace(objective, prior=replace(objective.prior, weights=weights)).at(first.z)
        weak, candidates = self._multistart(first)
        if weak is None:
            return self._fit_locally(first), []
        if strong and _squares_at_first_levels(strong) < settings.strong_first_margin * _squares_at_first_levels(weak):
            self._history = strong_history
            return strong, candidates
        return weak, candidates

    def _multistart(self, first: Point, *, first_only: bool = False) -> tuple[Point | None, list[Candidate]]:
        """The best candidate of one search, settled, if there is any; and all of them."""
        space = SearchSpace(first, self._settings)
        self._monitor.keeps_best = True
        search = Search(space, self._solver, lambda: self._finer(first), self._monitor.announce)
        candidates, forgiving = (search.run(first_only=True), None) if first_only else _every_stage(search)
        self._monitor.keeps_best = False
        if forgiving:
            self._history = [("search", forgiving.costs)]
            return self._settle(forgiving.point), []
        if not candidates:
            return None, []
        best = best_of(space, candidates)
        self._history = [("search", best.costs)]
        return self._settle(first.objective.at(best.z)), candidates

    def _after_a_worse_mesh(self, searched: Point, refined: Point) -> Point | None:
        """A better minimum than the `refined` one, if the finer mesh has lost the search's.

        A sharp peak moves by more than its width from one mesh to the next, and may land beyond a line of the data.
        """
        is_worse = refined.mismatch > self._settings.worse_on_finer_mesh * searched.mismatch
        if not is_worse or refined.objective.assembly is searched.objective.assembly:
            return None
        space = SearchSpace(refined, self._settings)
        if not space.has_sharp_peaks:
            return None
        search = Search(space, self._solver, lambda: self._finer(refined), self._monitor.announce)
        found = search.run(NEARBY_STAGES)
        best = refined.objective.at(best_of(space, found).z) if found else refined
        return self._settle(best) if best.mismatch < refined.mismatch / self._settings.worse_on_finer_mesh else None

    def _settle(self, point: Point) -> Point:
        """Alternate between fitting and choosing noise levels and weights, until they agree."""
        settings = self._settings
        self._monitor.announce("choosing the smoothing" if point.objective.prior.penalties else "fitting")
        rebounds: list[Array] = []
        for _ in range(settings.most_rounds):
            objective, has_changed = next_objective(point, self._options, settings)
            # With a systematic residual the weights can go round in a circle, which is left at its strong end.
            weights = objective.prior.weights
            if np.any(weights > settings.weight_step * point.objective.prior.weights):
                if any(np.allclose(weights, earlier, rtol=settings.same_weight, atol=0) for earlier in rebounds):
                    has_changed = False
                rebounds.append(weights)
            effort = settings.interim if has_changed else self._final_effort()
            point = self._record("fit", minimise(objective, point.z, effort, self._solver))
            if not has_changed:
                break
        return point

    def _final_effort(self) -> Effort:
        if self._options.regularization == "tv":
            return replace(self._settings.final, tolerance=self._settings.rough_final_tolerance)
        return self._settings.final

    def _refine(self, point: Point) -> tuple[Point, Array]:
        """The fit on a mesh that is fine enough, or the finest allowed, and how far the next would move it."""
        settings = self._settings
        while True:
            self._monitor.announce("checking the mesh")
            finer = self._finer(point)
            effect, negligible = refinement_effect(point, finer), negligible_change(point, self._meshes.accuracy)
            is_steady = np.all(
                np.abs(effect.shift) <= np.maximum(settings.notable_shift * effect.deviations, negligible)
            )
            if (is_steady and effect.is_clean) or not self._meshes.may_use(finer):
                return point, effect.shift
            self._monitor.announce("refining the mesh")
            point.objective.forget()
            effort = replace(settings.final, tolerance=settings.interim.tolerance)
            minimum = minimise(point.objective.rebuilt(finer, point.z), point.z, effort, self._solver)
            point = self._settle(self._record("finer mesh", minimum))

    def _has_converged(self, point: Point) -> bool:
        """Whether a further step would be small against the error bars, or too small to matter to anyone."""
        settings, free = self._settings, gauss_newton.free_variables(point)
        step, negligible = gauss_newton.step(point, free), negligible_change(point, self._meshes.accuracy)
        if np.all(np.abs(step) < np.maximum(settings.converged_step_share * negligible, settings.converged_step)):
            return True
        if point.objective.prior.penalties and -step @ point.gradient < settings.futile_gain * point.size:
            return True
        return gauss_newton.distance_left(point, free) < settings.converged_distance

    def _record(self, name: str, minimum: Minimum) -> Point:
        self._history.append((name, minimum.costs))
        if minimum.is_exhausted and self._is_capped:
            raise _OutOfIterations(minimum.point)
        return minimum.point

    def _finer(self, point: Point) -> Assembly:
        return self._meshes.beside(point.objective.assembly, point.theta)


def _every_stage(search: Search) -> tuple[list[Candidate], Minimum | None]:
    """The candidates; and the fit of a part of the data, if the peaks are too sharp for the whole."""
    space, candidates = search.space, search.run(EARLY_STAGES)
    # A part could be met with a position that is wrong, so the late stages must have tried the others first.
    has_positions = space.is_position.any()
    if not has_positions and (forgiving := forgiving_minimum(space, candidates)):
        return candidates, forgiving
    candidates = search.run(LATE_STAGES, candidates)
    if has_positions and (forgiving := forgiving_minimum(space, candidates)):
        return candidates, forgiving
    return search.checked(candidates), None


def _squares_at_first_levels(point: Point) -> float:
    """Each settled fit has its own noise levels, so two are compared at those that both began with."""
    return replace(point.objective, levels={}).at(point.z).squares

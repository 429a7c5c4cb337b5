"""One local minimisation by PETSc TAO.

TAO sees the variables x = scale * (z - start) and the cost (cost - first cost) / unit, so that it starts at zero with
a cost and curvatures of about one. Every rank of the team runs its own small TAO on the same numbers; the work is
shared inside the objective.

Precise data beside loose tolerances make a narrow, curved valley, along which a line search crawls. A few whole steps
then leap ahead: the first leaves the valley, and the next return to it (the watchdog of Chamberlain and others, 1982).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import MPI, PETSc
from fem_id._case.unknowns import Scale
from fem_id._optimization import gauss_newton
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.settings import Effort
from fem_id._optimization.tao_options import PREFIX, Options, check_options, in_force, only_prints, refusal

_METHODS = {
    # A bounded Newton line search that solves directly with the damped Hessian, and does not perturb it further.
    "gauss-newton": {
        "tao_type": "bnls",
        "tao_ls_type": "armijo",
        "tao_ls_max_funcs": "12",  # enough to cut a step to 1e-5 of itself
        "tao_ls_armijo_beta": "0.4",  # each cut undoes one `_REACH_GROWTH`
        "tao_bnk_init_type": "constant",
        "tao_bnk_ksp_type": "preonly",
        "tao_bnk_pc_type": "lu",
        "tao_bnk_epsilon": "1e-300",
    },
    "bfgs": {"tao_type": "bqnls", "tao_bqnls_mat_lmvm_hist_size": "50"},
    "cg": {"tao_type": "bncg"},
    "steepest-descent": {"tao_type": "bncg", "tao_bncg_type": "gd", "tao_ls_type": "armijo", "tao_ls_max_funcs": "40"},
}
_CG_FIRST = 15  # iterations of "cg-bfgs" before BFGS takes over
_GRADIENT_ITERATIONS = 20  # of a method without a Hessian, for each that Gauss-Newton is allowed
_FIRST_REACH, _LONGEST_REACH, _SHORTEST_REACH = 1.0, 2.0, 1e-9  # of a step in z; 1 is a factor of e
_REACH_GROWTH = 2.5  # after a step that was taken whole
_CUT = 0.7  # of the step offered: a shorter one was cut by the line search
_CRAWL, _LEAP = 3, 6  # steps that are cut; and whole steps that are then tried
_IN_A_VALLEY = 0.3  # a mismatch above which cut steps rather mean a rugged cost
_PLATEAU_STEPS = 2  # in a row that gain next to nothing
_FEW_UNKNOWNS = 8  # whose Jacobian costs no more than a few adjoints
_NEARBY, _QUICK = 0.1, 0.05  # a Hessian serves again within so much in z, while each step leaves this of the distance
_SLOW = 100  # tolerances: a gain below this makes it worth a Jacobian to measure the distance left
_LEAST_UNIT = 1e-18  # of the data's squares, for a start that fits exactly
_WALL = 10.0  # above the current cost, in units: where the model has no solution
_ABORTED = 1e30
_TINY = 1e-200


@dataclass(frozen=True)
class Solver:
    """Which of TAO's methods runs, with the user's own `options`. `watch` sees each point, and whether it is new."""

    method: str = "gauss-newton"
    options: Options = field(default_factory=dict)
    watch: Callable[[Point, bool], None] = lambda point, is_new: None
    is_collective: bool = False  # one TAO runs on all ranks, and prints on the first alone

    def check(self) -> list[str]:
        """Refuse options that TAO cannot take with this method, and warn of those that have no effect."""
        return check_options(self.options, _METHODS["bfgs" if self.method == "cg-bfgs" else self.method])

    def over(self, of_method: Options, iterations: int) -> Options:
        """All the options of one run: the user's, over those of the method, which a given `tao_type` replaces."""
        given = self.options
        if MPI.COMM_WORLD.rank and not self.is_collective:
            given = {name: value for name, value in given.items() if not only_prints(name)}
        of_method = {} if "tao_type" in given else of_method
        return {"tao_gatol": "0", "tao_grtol": "0", "tao_max_it": str(iterations), **of_method, **given}

    def unwatched(self) -> "Solver":
        """For a fit whose points are not the fit's own."""
        return Solver(self.method, self.options, is_collective=self.is_collective)


GAUSS_NEWTON = Solver()


@dataclass(frozen=True)
class Minimum:
    """The best point of a local fit."""

    point: Point
    costs: list[float]  # at the start and after each iteration
    is_exhausted: bool  # it stopped for want of iterations


def minimise(
    objective: Objective, z: Array, effort: Effort, solver: Solver = GAUSS_NEWTON, fixed: Array | None = None
) -> Minimum:
    """From z, with the variables marked `fixed` held. Raises `Infeasible` only if the model fails at z itself."""
    if solver.method == "cg-bfgs":
        first = _Run(objective, z, effort, replace(solver, method="cg"), fixed).solve(_CG_FIRST)
        second = minimise(objective, first.point.z, effort, replace(solver, method="bfgs"), fixed)
        return replace(second, costs=first.costs + second.costs[1:])
    iterations = effort.iterations if solver.method == "gauss-newton" else _GRADIENT_ITERATIONS * effort.iterations
    run = _Run(objective, z, effort, solver, fixed, may_leap=True)
    minimum = run.solve(iterations)
    while run.is_crawling:
        leap = _Run(objective, minimum.point.z, effort, solver.unwatched(), fixed, is_leaping=True).solve(_LEAP)
        has_helped = leap.point.cost < minimum.point.cost
        run = _Run(objective, leap.point.z, effort, solver, fixed, may_leap=has_helped)
        rest = run.solve(max(iterations - len(minimum.costs), 1))
        minimum = replace(rest, costs=minimum.costs + rest.costs)
    return minimum


def lends_hessians(unknowns: int) -> bool:
    """Whether trial points take their gradient from the adjoint, and their Hessian from an earlier point."""
    return unknowns > _FEW_UNKNOWNS


class Guard:
    """An exception must not cross PETSc, which would print a traceback of its own. This raises it afterwards."""

    def __init__(self) -> None:
        self._error: BaseException | None = None

    def attempt[R](self, work: Callable[[], R], otherwise: R) -> R:
        """The result of `work`, unless it fails, or an earlier one has."""
        if self._error is None:
            try:
                return work()
            except (Exception, KeyboardInterrupt) as error:
                self._error = error
        return otherwise

    def callback(self, work: Callable[..., Any]) -> Callable[..., Any]:
        """One for TAO, which stops it after a failure."""

        def call(tao: Any, *arguments: Any) -> Any:
            result = self.attempt(lambda: work(tao, *arguments), _ABORTED)
            if self._error is not None:
                tao.setConvergedReason(PETSc.TAO.Reason.DIVERGED_USER)
            return result

        return call

    @contextmanager
    def around(self, solver: Solver) -> Iterator[None]:
        """A whole run of TAO."""
        try:
            yield
        except PETSc.Error as error:
            # Unless the user's options may be to blame, TAO broke down, and the caller judges the best point.
            steering = {name: value for name, value in solver.options.items() if not only_prints(name)}
            if self._error is None and steering.keys() - {"tao_max_it"}:
                raise refusal(steering, error) from None
        if self._error is not None:
            raise self._error


class _Run:
    """TAO's callbacks, and what they remember between calls."""

    def __init__(
        self,
        objective: Objective,
        z: Array,
        effort: Effort,
        solver: Solver,
        fixed: Array | None,
        *,
        may_leap: bool = False,
        is_leaping: bool = False,
    ) -> None:
        self._objective, self._effort, self._tolerance, self._solver = objective, effort, effort.tolerance, solver
        self._has_hessian = solver.method == "gauss-newton"
        self._may_leap, self._is_leaping = may_leap and self._has_hessian and not solver.options, is_leaping
        self._lends_hessians = self._has_hessian and lends_hessians(len(z))
        self.is_crawling = self._has_fallen = False
        self._cuts = self._flat_steps = 0
        self._left = np.inf
        unknowns = objective.unknowns
        self._is_limited = unknowns.scales != Scale.LINEAR
        self._origin = np.clip(z, unknowns.lower, unknowns.upper)
        fixed = np.zeros(len(z), dtype=bool) if fixed is None else fixed
        self._lower = np.where(fixed, self._origin, unknowns.lower)
        self._upper = np.where(fixed, self._origin, unknowns.upper)

        start = objective.at(self._origin)
        self._best = self._latest = self._accepted = start
        self._costs = [start.cost]
        self._unit = max(start.squares / 2, _LEAST_UNIT * start.size, _TINY)
        self._scale = start.scales / np.sqrt(self._unit)
        if not self._has_hessian:  # nothing else checks a step in a logarithm that the data hardly feel
            self._scale = np.maximum(self._scale, self._is_limited)
        self._reach, self._offered = _FIRST_REACH, 0.0
        self._first_gradient_norm = 0.0
        self._guard = Guard()

    def solve(self, iterations: int) -> Minimum:
        """Run TAO, unless the start is a minimum already and no option of the user's asks to see it run."""
        if not self._solver.options and self._distance_left(self._best) < self._tolerance:
            self._solver.watch(self._best, False)
            return Minimum(self._best, self._costs, False)
        is_exhausted = False
        of_method = _METHODS[self._solver.method] | ({"tao_ls_type": "unit"} if self._is_leaping else {})
        options = self._solver.over(of_method, iterations)
        with self._guard.around(self._solver), self._tao() as tao, in_force(options):
            tao.setFromOptions()
            tao.setConvergenceTest(self._guard.callback(self._test))
            tao.solve()
            is_exhausted = tao.getConvergedReason() == PETSc.TAO.Reason.DIVERGED_MAXITS
        best = self._best if self._best.curved is self._best else self._objective.at(self._best.z)
        return Minimum(best, self._costs, is_exhausted)

    @contextmanager
    def _tao(self) -> Iterator[Any]:
        size = len(self._origin)
        x, gradient, lower, upper = (PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF) for _ in range(4))
        x.set(0)
        for bound, values in ((lower, self._lower), (upper, self._upper)):
            bound.array[:] = np.clip((values - self._origin) * self._scale, PETSc.NINFINITY, PETSc.INFINITY)
        hessian = PETSc.Mat().createDense((size, size), comm=PETSc.COMM_SELF)
        hessian.setUp()
        hessian.assemble()
        tao = PETSc.TAO().create(PETSc.COMM_SELF)
        try:
            tao.setOptionsPrefix(PREFIX)
            tao.setSolution(x)
            tao.setVariableBounds(lower, upper)
            tao.setObjective(self._guard.callback(self._cost))
            tao.setObjectiveGradient(self._guard.callback(self._cost), gradient)
            tao.setHessian(self._guard.callback(self._hessian), hessian)
            yield tao
        finally:
            for thing in (tao, hessian, x, gradient, lower, upper):
                thing.destroy()

    def _point(self, x: Any) -> Point:
        z = np.clip(self._origin + x.array_r / self._scale, self._lower, self._upper)
        if not np.array_equal(z, self._latest.z):
            lender = self._accepted.curved if self._lends_hessians else None
            self._latest = self._best if np.array_equal(z, self._best.z) else self._objective.at(z, lender)
        return self._latest

    def _free(self, point: Point) -> Array:
        return gauss_newton.free_variables(point, self._lower, self._upper)

    def _distance_left(self, point: Point) -> float:
        return gauss_newton.distance_left(point, self._free(point))

    def _cost(self, tao: Any, x: Any, gradient: Any = None) -> float:
        point = self._point(x)
        try:
            cost = point.cost
            if gradient is not None:
                by_z = point.gradient if self._has_hessian else point.adjoint_gradient
                gradient.array[:] = by_z / self._scale / self._unit
        except Infeasible:
            if self._is_leaping:
                self._has_fallen = True
            # A wall that a line search backs away from.
            if gradient is not None:
                gradient.array[:] = x.array_r
            return (self._accepted.cost - self._costs[0]) / self._unit + _WALL
        if cost < self._best.cost:
            self._best = point
        return (cost - self._costs[0]) / self._unit

    def _hessian(self, tao: Any, x: Any, matrix: Any, _: Any) -> None:
        point = self._point(x)
        hessian, self._offered = gauss_newton.damped_hessian(point, self._free(point), self._reach)
        matrix.getDenseArray()[:] = hessian / self._scale / self._scale[:, None] / self._unit
        matrix.assemble()

    def _test(self, tao: Any) -> None:
        """After each iteration, and once before the first."""
        if self._has_fallen:  # a whole step has led to where the model has no solution
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)
            return
        point, before = self._with_a_fair_hessian(self._point(tao.getSolution())), self._accepted
        iteration, norm = tao.getIterationNumber(), tao.getSolutionStatus()[2]
        if iteration:
            self._accept(point)
        else:
            self._first_gradient_norm = norm
        self._solver.watch(point, iteration > 0)

        gain = before.cost - point.cost
        is_slow = gain <= _SLOW * self._tolerance * point.variance
        is_stuck = iteration > 0 and gain <= 0 and not self._is_leaping
        absolute, relative, reduction = tao.getTolerances()
        if is_stuck or ((self._has_hessian or is_slow) and self._distance_left(point) < self._tolerance):
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)
        elif norm < max(absolute, relative * abs(point.cost) / self._unit, reduction * self._first_gradient_norm):
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_GATOL)
        elif iteration >= tao.getMaximumIterations() or (iteration and self._is_on_a_plateau(point, gain)):
            tao.setConvergedReason(PETSc.TAO.Reason.DIVERGED_MAXITS)
        elif self._may_leap and self._cuts >= _CRAWL:
            self.is_crawling = True
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)

    def _with_a_fair_hessian(self, point: Point) -> Point:
        """The same point, with a Hessian of its own unless the borrowed one still serves."""
        if not self._lends_hessians:
            return point
        if point.curved is not point:
            is_nearby = np.abs(point.z - point.curved.z)[self._is_limited].max(initial=0) < _NEARBY
            if not (is_nearby and self._distance_left(point) < _QUICK * self._left):
                self._latest = self._objective.at(point.z)
                self._best = self._latest if self._best is point else self._best
                point = self._latest
        self._left = self._distance_left(point)
        return point

    def _is_on_a_plateau(self, point: Point, gain: float) -> bool:
        """Whether it misses most of the data, and has stopped gaining on them."""
        is_flat = self._has_hessian and point.mismatch > self._effort.lost and gain < self._effort.flat * point.squares
        self._flat_steps = self._flat_steps + 1 if is_flat else 0
        return self._flat_steps >= _PLATEAU_STEPS

    def _accept(self, point: Point) -> None:
        """A step that the line search had to cut shows how far the quadratic model holds."""
        taken = np.abs(point.z - self._accepted.z)[self._is_limited].max(initial=0)
        if taken < _CUT * self._offered:
            self._cuts += point.mismatch < _IN_A_VALLEY
            self._reach = max(taken, _SHORTEST_REACH)
        else:
            self._reach = min(_REACH_GROWTH * self._reach, _LONGEST_REACH)
        self._costs.append(point.cost)
        self._accepted = point

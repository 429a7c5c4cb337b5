"""One local minimisation by PETSc TAO.

Every rank of the team runs its own small TAO on the same numbers; the work is shared inside the objective.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import MPI, PETSc
from fem_id._case.unknowns import Scale
from fem_id._inverse import newton
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.tao_options import PREFIX, Options, check_options, in_force, only_prints, refusal

_METHODS = {
    "gauss-newton": {
        "tao_type": "bnls",
        "tao_ls_type": "armijo",
        "tao_ls_max_funcs": "12",
        "tao_ls_armijo_beta": "0.4",
        "tao_bnk_init_type": "constant",
        "tao_bnk_ksp_type": "preonly",
        "tao_bnk_pc_type": "lu",
        "tao_bnk_epsilon": "1e-300",
    },
    "bfgs": {"tao_type": "bqnls", "tao_bqnls_mat_lmvm_hist_size": "50"},
    "cg": {"tao_type": "bncg"},
    "steepest-descent": {"tao_type": "bncg", "tao_bncg_type": "gd", "tao_ls_type": "armijo", "tao_ls_max_funcs": "40"},
}
_CG_FIRST = 15  # iterations before BFGS takes over
_REACH = 1.0


@dataclass(frozen=True)
class Settings:
    """`options` are PETSc's, without the dash. `tolerance` is on the squared distance left, in standard deviations."""

    method: str = "gauss-newton"
    options: Mapping[str, str | None] = field(default_factory=dict)
    tolerance: float = 1e-6
    iterations: int = 150
    watch: Callable[[Point, bool], None] = lambda point, moved: None


@dataclass(frozen=True)
class Minimum:
    point: Point
    costs: list[float]  # at the start and after each iteration
    exhausted: bool  # it stopped for want of iterations


def minimise(objective: Objective, z: Array, settings: Settings, fixed: Array | None = None) -> Minimum:
    """From z, with the variables marked `fixed` held. Raises `Infeasible` only if the model fails at z itself."""
    if settings.method == "cg-bfgs":
        first = _Run(objective, z, replace(settings, method="cg"), fixed).solve(_CG_FIRST)
        second = minimise(objective, first.point.z, replace(settings, method="bfgs"), fixed)
        return replace(second, costs=first.costs + second.costs[1:])
    return _Run(objective, z, settings, fixed).solve(
        settings.iterations * (1 if settings.method == "gauss-newton" else 20)
    )


def check_settings(method: str, options: Options) -> list[str]:
    """Refuse options that TAO cannot take with this method, and warn of those that have no effect."""
    return check_options(options, _METHODS["bfgs" if method == "cg-bfgs" else method])


class _Run:
    def __init__(self, objective: Objective, z: Array, settings: Settings, fixed: Array | None) -> None:
        self._objective, self._settings = objective, settings
        unknowns = objective.unknowns
        z = np.clip(z, unknowns.lower, unknowns.upper)
        fixed = np.zeros(len(z), dtype=bool) if fixed is None else fixed
        self._lower, self._upper = np.where(fixed, z, unknowns.lower), np.where(fixed, z, unknowns.upper)
        self._best = self._latest = self._accepted = objective.at(z)
        self._costs = [self._best.cost]
        self._newton = settings.method == "gauss-newton"
        # TAO's variables start at zero, and have about unit curvature in a cost of about one.
        self._origin, self._unit = z, max(self._best.squares / 2, 1e-18 * self._best.size, 1e-200)
        self._scale = self._best.scales / np.sqrt(self._unit)
        if not self._newton:  # these methods have no other check on a step in a logarithm that the data hardly feel
            self._scale = np.maximum(self._scale, 1.0 * (unknowns.scales != Scale.LINEAR))
        self._reach, self._offered, self._first_norm = _REACH, 0.0, 0.0
        self._error: BaseException | None = None

    def _point(self, x: Any) -> Point:
        z = np.clip(self._origin + x.array_r / self._scale, self._lower, self._upper)
        if not np.array_equal(z, self._latest.z):
            self._latest = self._best if np.array_equal(z, self._best.z) else self._objective.at(z)
        return self._latest

    def _guarded(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        """An exception must not cross PETSc, which would print a traceback of its own."""

        def call(tao: Any, *args: Any) -> Any:
            if self._error is None:
                try:
                    return callback(tao, *args)
                except (Exception, KeyboardInterrupt) as error:
                    self._error = error
            tao.setConvergedReason(PETSc.TAO.Reason.DIVERGED_USER)
            return 1e30

        return call

    def _value(self, tao: Any, x: Any, g: Any = None) -> float:
        point = self._point(x)
        try:
            cost = point.cost
            if g is not None:
                g.array[:] = (point.gradient if self._newton else point.adjoint_gradient) / self._scale / self._unit
        except Infeasible:
            # A wall that a line search backs away from.
            if g is not None:
                g.array[:] = x.array_r
            return (self._accepted.cost - self._costs[0]) / self._unit + 10
        if cost < self._best.cost:
            self._best = point
        return (cost - self._costs[0]) / self._unit

    def _hessian(self, tao: Any, x: Any, matrix: Any, _: Any) -> None:
        point = self._point(x)
        hessian, self._offered = newton.damped(
            point, newton.free_variables(point, self._lower, self._upper), self._reach
        )
        matrix.getDenseArray()[:] = hessian / self._scale / self._scale[:, None] / self._unit
        matrix.assemble()

    def _test(self, tao: Any) -> None:
        point, last = self._point(tao.getSolution()), self._accepted
        count = tao.getIterationNumber()
        if count:
            # A step that the line search had to cut shows how far the quadratic model holds.
            taken = np.abs(point.z - last.z)[self._objective.unknowns.scales != Scale.LINEAR].max(initial=0)
            self._reach = max(taken, 1e-9) if taken < 0.7 * self._offered else min(2.5 * self._reach, 2 * _REACH)
            self._costs.append(point.cost)
            self._accepted = point
        self._settings.watch(point, count > 0)
        # Without a Hessian at hand, the distance left is measured only when progress slows.
        slow = count and last.cost - point.cost <= 100 * self._settings.tolerance * point.squares / point.rows
        if self._newton or not count or slow:
            left = newton.remaining(point, newton.free_variables(point, self._lower, self._upper))
            if left < self._settings.tolerance or (count and point.cost >= last.cost):
                tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_USER)
                return
        gatol, grtol, gttol = tao.getTolerances()
        norm = tao.getSolutionStatus()[2]
        self._first_norm = self._first_norm if count else norm
        if norm < max(gatol, grtol * abs(point.cost) / self._unit, gttol * self._first_norm):
            tao.setConvergedReason(PETSc.TAO.Reason.CONVERGED_GATOL)
        elif count >= tao.getMaximumIterations():
            tao.setConvergedReason(PETSc.TAO.Reason.DIVERGED_MAXITS)

    def solve(self, iterations: int) -> Minimum:
        given, start = dict(self._settings.options), self._best
        if (
            not given
            and newton.remaining(start, newton.free_variables(start, self._lower, self._upper))
            < self._settings.tolerance
        ):
            self._settings.watch(start, False)
            return Minimum(start, self._costs, False)
        if MPI.COMM_WORLD.rank:
            given = {key: value for key, value in given.items() if not only_prints(key)}
        own = {} if "tao_type" in given else _METHODS[self._settings.method]
        chosen = {"tao_gatol": "0", "tao_grtol": "0", "tao_max_it": str(iterations), **own, **given}
        size = len(self._origin)
        x, g, lower, upper = (PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF) for _ in range(4))
        x.set(0)
        for bound, values in ((lower, self._lower), (upper, self._upper)):
            bound.array[:] = np.clip((values - self._origin) * self._scale, PETSc.NINFINITY, PETSc.INFINITY)
        matrix = PETSc.Mat().createDense((size, size), comm=PETSc.COMM_SELF)
        matrix.setUp()
        matrix.assemble()
        tao = PETSc.TAO().create(PETSc.COMM_SELF)
        try:
            tao.setOptionsPrefix(PREFIX)
            tao.setSolution(x)
            tao.setVariableBounds(lower, upper)
            tao.setObjective(self._guarded(self._value))
            tao.setObjectiveGradient(self._guarded(self._value), g)
            tao.setHessian(self._guarded(self._hessian), matrix)
            with in_force(chosen):
                tao.setFromOptions()
                tao.setConvergenceTest(self._guarded(self._test))
                tao.solve()
            exhausted = tao.getConvergedReason() == PETSc.TAO.Reason.DIVERGED_MAXITS
        except PETSc.Error as error:
            asked = {key: value for key, value in self._settings.options.items() if not only_prints(key)}
            if self._error is None and (asked.keys() - {"tao_max_it"} or not str(asked.get("tao_max_it", 1)).isdigit()):
                raise refusal(asked, error) from None
            exhausted = False  # a breakdown inside TAO; the caller judges the best point by itself
        finally:
            for thing in (tao, matrix, x, g, lower, upper):
                thing.destroy()
        if self._error is not None:
            raise self._error
        return Minimum(self._best, self._costs, exhausted)

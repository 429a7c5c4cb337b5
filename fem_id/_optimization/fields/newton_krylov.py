"""One local minimisation by TAO's bounded Newton line search, on vectors that are dealt out over the ranks.

Its Hessian is Gauss and Newton's, and is never formed: a product with it is a tangent and an adjoint solve, with the
factor that the cost has made already. CG is preconditioned by the low-rank posterior of a point nearby, so its
iterations do not grow with the mesh.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import PETSc
from fem_id._base.ranks import team
from fem_id._optimization.fields.changes import relative_changes
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.low_rank import Linearised
from fem_id._optimization.fields.prior import JointPrior
from fem_id._optimization.fields.settings import FieldSettings
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.settings import Effort
from fem_id._optimization.tao import Guard, Minimum, Solver
from fem_id._optimization.tao_options import PREFIX, in_force, only_prints

OPTIONS = {
    "tao_type": "bnls",
    "tao_ls_type": "armijo",
    "tao_ls_max_funcs": "12",
    "tao_ls_armijo_beta": "0.4",
    "tao_bnk_init_type": "constant",
    "tao_trust0": "1e30",  # a radius is a norm over all nodes, so it would shorten the steps on a finer lattice
    "tao_bnk_max_radius": "1e30",
    "tao_bnk_min_radius": "1e30",  # or one shortened step would shrink it to nothing
    "tao_bnk_ksp_type": "cg",
    "tao_bnk_ksp_norm_type": "natural",
    "tao_bnk_epsilon": "1e-300",
}
_FULL_STEPS = {"tao_ls_type": "unit"}
_MOST_STEPS_UPHILL = 10
_COMING_BACK = 0.7  # the most that a further full step may leave of the excess over the best cost
_WALL = 10.0  # times the cost at the start: where the model has no solution
_LEAST_DAMPING = 1e-6  # holds a logarithm that nothing determines
_DAMPING_GROWTH = 4.0
_ROUNDING = 1e-12  # of the numbers' precision


class _Shell:
    """A Python matrix or preconditioner for PETSc, on the variables that no bound holds."""

    def __init__(self, apply: Callable[[Array], Array], size: int, free: Array | None = None) -> None:
        self._apply, self._size = apply, size
        self.free = np.arange(size) if free is None else free

    def product(self, x: Any, y: Any, free: Array) -> None:
        whole = np.zeros(self._size)
        whole[free] = x.array_r
        y.array[:] = self._apply(whole)[free]

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        self.product(x, y, self.free)

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        self.product(x, y, pc.getOperators()[0].getPythonContext().free)

    def getDiagonal(self, matrix: Any, diagonal: Any) -> None:
        """TAO only scales by it, to tell which variables are near a bound."""
        diagonal.set(1.0)

    def createSubMatrix(self, matrix: Any, rows: Any, columns: Any, earlier: Any = None) -> Any:
        free = rows.getIndices() - matrix.getOwnershipRange()[0]
        return _Shell(self._apply, self._size, free).as_matrix()

    def as_matrix(self) -> Any:
        sizes = len(self.free), PETSc.DECIDE
        matrix = PETSc.Mat().createPython((sizes, sizes), self, comm=team().comm)
        matrix.setUp()
        return matrix


class NewtonKrylov:
    """TAO's callbacks. Its variables are z, with the numbers on the first rank alone."""

    def __init__(
        self, objective: Objective, z: Array, gaussian: Gaussian, solver: Solver, settings: FieldSettings
    ) -> None:
        self._objective, self._gaussian, self._solver, self._settings = objective, gaussian, solver, settings
        self._numbers = gaussian.prior.numbers
        self._best = self._latest = objective.at(z)
        self._costs = [self._best.cost]
        self._guard = Guard()
        self._has_frequencies = any(misfit.top for misfit in objective.misfits)
        self._products = 0  # with the Hessian

    def solve(self, effort: Effort) -> Minimum:
        """From the start, until the distance left is within the tolerance.

        Frequencies are known so sharply that they make a narrow, curved valley, along which a line search creeps. A
        full step leaves the valley and the next returns to it, so those are tried first, as in the watchdog method of
        Chamberlain, Powell, Lemaréchal and Pedersen.
        """
        self._effort, reasons = effort, PETSc.TAO.Reason
        is_steered = any(not only_prints(name) for name in self._solver.options)
        if self._has_frequencies and effort.iterations > 1 and not is_steered:
            reason = self._run(effort.iterations + _MOST_STEPS_UPHILL, has_line_search=False)
            if reason != reasons.DIVERGED_USER:
                return Minimum(self._best, self._costs, reason == reasons.DIVERGED_MAXITS)
        reason = self._run(effort.iterations, has_line_search=True)
        return Minimum(self._best, self._costs, reason == reasons.DIVERGED_MAXITS)

    def _run(self, iterations: int, *, has_line_search: bool) -> int:
        """From the best point so far. It gives TAO's reason for stopping."""
        options, self._has_line_search = OPTIONS if has_line_search else OPTIONS | _FULL_STEPS, has_line_search
        self._excess = 0.0  # of the last iterate's cost over the best
        with self._guard.around(self._solver), ExitStack() as made, in_force(self._solver.over(options, iterations)):
            tao = self._tao(made)
            tao.solve()
            return int(tao.getConvergedReason())

    def _tao(self, made: ExitStack) -> Any:
        guarded, unknowns, comm = self._guard.callback, self._objective.unknowns, team().comm

        def kept(thing: Any) -> Any:
            made.callback(thing.destroy)
            return thing

        def vector(z: Array) -> Any:
            own = np.clip(z[self._numbers.is_owned], PETSc.NINFINITY, PETSc.INFINITY)
            return kept(PETSc.Vec().createWithArray(own, (len(own), PETSc.DECIDE), comm=comm))

        size = int(self._numbers.is_owned.sum())
        tao = kept(PETSc.TAO().create(comm))
        tao.setOptionsPrefix(PREFIX)
        tao.setSolution(vector(self._best.z))
        tao.setVariableBounds(vector(unknowns.lower), vector(unknowns.upper))
        tao.setObjective(guarded(self._cost))
        tao.setObjectiveGradient(guarded(self._cost), vector(self._best.z))
        tao.setHessian(guarded(self._linearise), kept(_Shell(self._on_owned(self._hessian_times), size).as_matrix()))
        tao.setFromOptions()
        tao.setConvergenceTest(guarded(self._test))
        if ksp := tao.getKSP():
            ksp.setTolerances(rtol=self._settings.forcing, max_it=self._settings.most_krylov_iterations)
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(_Shell(self._on_owned(self._precondition), size))
        return tao

    def _whole(self, owned: Array) -> Array:
        """From TAO's entries on this rank to z."""
        z, entries = np.zeros(len(self._best.z)), self._numbers.entries
        z[self._numbers.is_owned] = owned
        z[entries] = team().comm.bcast(z[entries])
        return z

    def _on_owned(self, apply: Callable[[Array], Array]) -> Callable[[Array], Array]:
        def on_owned(owned: Array) -> Array:
            return self._guard.attempt(lambda: apply(self._whole(owned))[self._numbers.is_owned], owned)

        return on_owned

    def _point(self, x: Any) -> Point:
        z = self._whole(x.array_r)
        for known in (self._latest, self._best):
            if all(team().comm.allgather(np.array_equal(z, known.z))):
                return known
        self._latest = self._within_reach(self._best.objective, z).at(z)
        return self._latest

    def _within_reach(self, objective: Objective, z: Array) -> Objective:
        """A reduced basis is too stiff for a field that has changed, which sharp resonances show at once."""
        if not (objective.is_local and any(misfit.has_phase for misfit in objective.misfits)):
            return objective
        changes = relative_changes(objective.unknowns, objective.distance_from_reference(z), z)
        return objective.rebuilt(objective.assembly, z) if changes.max() > self._settings.basis_reach else objective

    def _cost(self, tao: Any, x: Any, gradient: Any = None) -> float:
        point = self._point(x)
        try:
            cost = point.cost
            if gradient is not None:
                gradient.array[:] = point.adjoint_gradient[self._numbers.is_owned]
        except Infeasible:
            return _WALL * (1 + abs(self._costs[0]))  # which a line search backs away from
        if cost < self._best.cost:
            self._best = point
        return cost - self._costs[0]

    def _linearise(self, tao: Any, x: Any, matrix: Any, _: Any) -> None:
        point = self._point(x)
        self._linearised, self._prior = Linearised(point), JointPrior.of(point).at(point.z)
        if self._prior is not self._objective.prior and tao.getIterationNumber() > 1:
            self._gaussian = Gaussian(self._gaussian.low_rank, self._prior)
        self._damp(point.adjoint_gradient)

    def _damp(self, gradient: Array) -> None:
        """Levenberg's damping on the other unknowns, so large that none would move beyond the reach."""
        gaussian, numbers = self._gaussian, self._numbers
        is_damped = numbers.is_limited & numbers.is_entry
        pull, scales = gaussian.pull_on_numbers(gradient), gaussian.scales
        damping = _LEAST_DAMPING
        while True:
            self._damping = damping * is_damped + _ROUNDING * scales**2
            scaled = (gaussian.precision_of_numbers + np.diag(self._damping)) / scales / scales[:, None]
            self._of_numbers = np.linalg.inv(scaled) / scales / scales[:, None]
            if np.abs(self._of_numbers @ pull)[is_damped].max(initial=0) <= self._settings.reach:
                return
            damping *= _DAMPING_GROWTH

    def _hessian_times(self, direction: Array) -> Array:
        self._objective.assembly.problem.solves.count("krylov_iterations")
        self._products += 1
        linearised, entries = self._linearised, self._numbers.entries
        product = linearised.transposed_times(linearised.times(direction[None]))[0] + self._prior.precision(direction)
        product[entries] += self._damping[self._numbers.is_entry] * direction[entries]
        return product

    def _precondition(self, gradient: Array) -> Array:
        return self._gaussian.solve(gradient, self._of_numbers)

    def _test(self, tao: Any) -> None:
        """After each iteration, and once before the first."""
        point, iteration = self._point(tao.getSolution()), tao.getIterationNumber()
        reasons, tolerance = PETSc.TAO.Reason, self._effort.tolerance
        is_last = iteration >= tao.getMaximumIterations()
        if point is not self._best:  # a full step went uphill
            if not self._is_coming_back(point) or is_last:
                tao.setConvergedReason(reasons.DIVERGED_USER)
            return
        gain, self._excess = self._costs[-1] - point.cost, 0.0
        if iteration:
            self._costs.append(point.cost)
        self._solver.watch(point, iteration > 0)
        has_stalled = iteration and 2 * gain < tolerance and self._has_line_search  # a full step may only overshoot
        if has_stalled or distance_left(point, self._gaussian) < tolerance:
            tao.setConvergedReason(reasons.CONVERGED_USER)
        elif is_last or self._is_spent():
            tao.setConvergedReason(reasons.DIVERGED_MAXITS)

    def _is_spent(self) -> bool:
        """Whether it has made its steps downhill, or a new preconditioner would be cheaper than more of them."""
        if "tao_max_it" in self._solver.options:
            return False
        is_stale = self._has_frequencies and self._products > self._settings.products_for_a_round
        return is_stale or len(self._costs) > self._effort.iterations

    def _is_coming_back(self, point: Point) -> bool:
        """Whether it is the first point above the best, or well below the one before."""
        before = self._excess
        try:
            self._excess = point.cost - self._best.cost
        except Infeasible:
            return False
        return not before or self._excess < _COMING_BACK * before


def distance_left(point: Point, gaussian: Gaussian) -> float:
    """gᵀ H⁻¹ g: the squared distance to the minimum, in standard deviations, where no bound holds."""
    unknowns, gradient = point.objective.unknowns, point.adjoint_gradient
    is_held = ((point.z <= unknowns.lower) & (gradient > 0)) | ((point.z >= unknowns.upper) & (gradient < 0))
    gradient = np.where(is_held, 0, gradient)
    return float(gaussian.prior.numbers.dot(gradient, gaussian.solve(gradient)))

"""The function that is minimised: all misfits on one mesh at fixed noise levels, plus the prior.

    cost(z) = Σ ½ |r(θ(z))|² + prior(z)

θ holds the unknowns' physical values, and z the optimiser's variables; see `Unknowns`.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import Team, fingerprint, share, team
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._optimization.jacobian import Jacobian
from fem_id._optimization.prior import Prior
from fem_id._system.assembly import Assembly

_ENDLESS = 1e100  # a residual above this is about to overflow in its square
_IDLE = 1e-17  # of the data's squares: a logarithm with less curvature moves nothing but rounding
_IDLE_CURVATURE = 1e-5  # of the data's squares: what such a variable is scaled as if it had
_TINY = 1e-200


@dataclass(frozen=True)
class Objective:
    """Change levels, prior or misfits by `replace`, and the mesh or the reference by `rebuilt`."""

    assembly: Assembly
    misfits: Sequence[Misfit]
    reference: Array  # the θ at which reduced bases and time grids are built
    prior: Prior
    levels: Mapping[Hashable, float] = field(default_factory=dict)  # the noise levels that have been estimated
    keep: Callable[[int], Array] | None = None  # from a number of rows, those that count; the rest are held out
    _latest: dict[tuple[Misfit, Team], Recent[Comparison]] = field(default_factory=dict)  # shared by `replace`

    @property
    def unknowns(self) -> Unknowns:
        """Those of its problem."""
        return self.assembly.unknowns

    def at(self, z: Array, curved: "Point | None" = None) -> "Point":
        """The objective at z, with the Hessian of the point `curved`, if one is given. Nothing is computed yet."""
        return Point(self, np.array(z), curved)

    def rebuilt(self, assembly: Assembly, z: Array) -> "Objective":
        """On this mesh, with its reference at z."""
        return replace(self, assembly=assembly, reference=self.unknowns.to_physical(z), _latest={})

    def distance_from_reference(self, z: Array) -> Array:
        """In z."""
        return z - self.unknowns.to_search(self.reference)

    @property
    def is_local(self) -> bool:
        """Whether it holds only near its reference."""
        return any(misfit.is_local(self.assembly.of(misfit.experiment)) for misfit in self.misfits)

    @property
    def estimates_all_noise(self) -> bool:
        """Whether no noise is stated."""
        return all(noise.stated is None for misfit in self.misfits for noise in misfit.noises)

    def forget(self) -> None:
        """Free the latest comparisons, which are most of a long record's memory."""
        self._latest.clear()

    def comparison(self, misfit: Misfit, theta: Array) -> Comparison:
        """One experiment against the model at θ. Raises `Infeasible` where the model has no solution."""
        levels = misfit.levels(self.levels)
        latest = self._latest.setdefault((misfit, team()), Recent())
        comparison = latest.get((fingerprint(theta), levels.tobytes()), lambda: self._compare(misfit, theta, levels))
        if self.keep is None:
            return comparison
        kept = self.keep(len(comparison.groups))
        groups = np.where(kept, comparison.groups, NO_DATUM)
        return replace(comparison, residual=comparison.residual * kept, groups=groups, scatter=None)

    def _compare(self, misfit: Misfit, theta: Array, levels: Array) -> Comparison:
        own = self.assembly.of(misfit.experiment)
        compare = misfit.cached("on", own, self.reference, lambda: misfit.on(own, self.reference))
        where = misfit.experiment.where
        # New noise levels at the same θ take no new solve.
        self.assembly.cached(
            (misfit, "counted"), lambda: self.assembly.problem.solves.count("forward"), fingerprint(theta)
        )
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                comparison = compare(theta, levels)
        except np.linalg.LinAlgError:
            raise Infeasible(f"{where}: the model cannot be solved; check the sizes of its values") from None
        if not np.abs(comparison.residual.value).max() < _ENDLESS:
            raise Infeasible(f"{where}: the model's response is not finite; check the sizes of its values")
        return comparison


class _Totals(NamedTuple):
    cost: float
    squares: float
    rows: float
    size: float


class NormalEquations(NamedTuple):
    """Of the data alone, in z."""

    gradient: Array  # Jᵀ r
    hessian: Array  # JᵀJ


class Point:
    """The objective at z. Everything is computed when first asked for, and by all ranks of the team together.

    A point may borrow the Hessian of one nearby. It then needs no Jacobian, and takes its gradient from the adjoint.
    """

    def __init__(self, objective: Objective, z: Array, curved: "Point | None" = None) -> None:
        self.objective, self.z, self._lender = objective, z, curved
        self.factors: Recent[Array] = Recent(1)  # of its Hessian, by the free variables and the damping
        self.theta = objective.unknowns.to_physical(z)
        self.slopes = objective.unknowns.slopes(z)  # dθ/dz

    @property
    def curved(self) -> "Point":
        """The one whose Hessian it has."""
        return self._lender or self

    def each[R](self, work: Callable[[Misfit, Comparison], R]) -> list[R]:
        """`work` for every experiment, shared over the team."""
        return share(lambda misfit: work(misfit, self.objective.comparison(misfit, self.theta)), self.objective.misfits)

    def jacobian(self, comparison: Comparison) -> Jacobian:
        """Of one experiment's residual."""
        samples = max(misfit.samples for misfit in self.objective.misfits)
        return Jacobian(comparison.residual, self.slopes, samples, self.objective.assembly.problem.solves)

    @cached_property
    def _totals(self) -> _Totals:
        self.objective.assembly.problem.binder.check(self.theta)

        def totals(_: Misfit, comparison: Comparison) -> _Totals:
            data = comparison.residual.value[comparison.groups != NO_DATUM]
            return _Totals(comparison.cost, float(data @ data), len(data), comparison.size)

        return _Totals(*np.sum(self.each(totals), axis=0).tolist())

    @property
    def data_cost(self) -> float:
        """The cost without the prior."""
        return self._totals.cost

    @property
    def cost(self) -> float:
        """The negative log posterior, but for a constant."""
        return self.data_cost + self.objective.prior.value(self.z)

    @property
    def squares(self) -> float:
        """The squared norm of the residuals over the noise."""
        return self._totals.squares

    @property
    def rows(self) -> int:
        """How many numbers are compared."""
        return int(self._totals.rows)

    @property
    def size(self) -> float:
        """The squared norm of the data over the noise."""
        return self._totals.size

    @property
    def mismatch(self) -> float:
        """The residual relative to the data, with each channel weighed by its noise."""
        return float(np.sqrt(self.squares / self.size))

    @property
    def variance(self) -> float:
        """The residuals' mean square: one if the noise levels are right."""
        return self.squares / self.rows

    @cached_property
    def adjoint_gradient(self) -> Array:
        """The cost's gradient from one transposed product for each experiment, however many unknowns there are."""

        def gradient(_: Misfit, comparison: Comparison) -> Array:
            return self.jacobian(comparison).transposed_times(comparison.residual.value[None])[0]

        return sum(self.each(gradient)) + self.objective.prior.gradient(self.z)

    @cached_property
    def normal(self) -> NormalEquations:
        """From the dense Jacobian."""

        def products(_: Misfit, comparison: Comparison) -> NormalEquations:
            jacobian = self.jacobian(comparison).dense()
            return NormalEquations(jacobian @ comparison.residual.value, jacobian @ jacobian.T)

        gradients, hessians = zip(*self.each(products), strict=True)
        normal = NormalEquations(np.sum(gradients, axis=0), np.sum(hessians, axis=0))
        if not np.isfinite(normal.hessian).all():
            raise Infeasible("the model has no finite slope at these values; start away from zero")
        return normal

    @cached_property
    def gradient(self) -> Array:
        """The cost's gradient: from the dense Jacobian, if its Hessian needs that anyway."""
        if self._lender:
            return self.adjoint_gradient
        return self.normal.gradient + self.objective.prior.gradient(self.z)

    @cached_property
    def hessian(self) -> Array:
        """Gauss and Newton's, or Fisher's, with the prior's."""
        if self._lender:
            return self._lender.hessian
        return self.normal.hessian + self.objective.prior.hessian(self.z)

    @cached_property
    def scales(self) -> Array:
        """The roots of the Hessian's diagonal. A variable that moves nothing but rounding is given a floor."""
        if self._lender:
            return self._lender.scales
        # A variable on a linear scale has no natural size, so no curvature of it is too small to be real.
        least = np.where(self.objective.unknowns.scales == Scale.LINEAR, _TINY, _IDLE * self.size)
        diagonal = np.diag(self.hessian)
        return np.sqrt(np.where(diagonal > least, diagonal, _IDLE_CURVATURE * self.size + _TINY))

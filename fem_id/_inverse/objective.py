"""The function that is minimised: all misfits on one mesh at fixed noise levels, plus the prior."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN
from fem_id._base.errors import Infeasible, InputError
from fem_id._base.ranks import share, team
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.prior import Prior
from fem_id._system.assembly import Assembly


@dataclass(frozen=True)
class Objective:
    """Change levels, prior or misfits by `replace`, and the mesh or the reference by `rebuilt`."""

    assembly: Assembly
    misfits: Sequence[Misfit]
    reference: Array  # the θ at which reduced bases and time grids are built
    prior: Prior
    levels: Mapping[Hashable, float] = field(default_factory=dict)
    keep: Callable[[int], Array] | None = None  # from a number of rows, those that count; the rest are held out
    _latest: dict[Any, tuple[Any, Outcome]] = field(default_factory=dict)

    @property
    def unknowns(self) -> Unknowns:
        return self.assembly.unknowns

    def rebuilt(self, assembly: Assembly, z: Array) -> "Objective":
        return replace(self, assembly=assembly, reference=self.unknowns.to_physical(z), _latest={})

    def forget(self) -> None:
        """Free the latest outcomes, which are most of a long record's memory."""
        self._latest.clear()

    def at(self, z: Array) -> "Point":
        return Point(self, np.array(z))

    def outcome(self, misfit: Misfit, theta: Array) -> Outcome:
        # The ranks of a team have done the same work together, so they agree on what is stored.
        slot, levels = (misfit, team()), misfit.levels(self.levels)
        evaluate = misfit.kept("on", self.assembly, self.reference, lambda: misfit.on(self.assembly, self.reference))
        key = theta.tobytes(), levels.tobytes()
        if slot not in self._latest or self._latest[slot][0] != key:
            self._latest.pop(slot, None)
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    outcome = evaluate(theta, levels)
            except np.linalg.LinAlgError:
                raise Infeasible(
                    f"{misfit.experiment.where}: the model cannot be solved; check the sizes of its values"
                ) from None
            if not np.abs(outcome.residual.value).max() < 1e100:
                raise Infeasible(
                    f"{misfit.experiment.where}: the model's response is not finite; check the sizes of its values"
                )
            self._latest[slot] = key, outcome
        outcome = self._latest[slot][1]
        if self.keep is None:
            return outcome
        kept = self.keep(len(outcome.groups))
        return replace(
            outcome, residual=outcome.residual * kept, groups=np.where(kept, outcome.groups, -1), scatter=None
        )


class Point:
    """The objective at z. Everything is computed when first asked for, and by all ranks of the team together."""

    def __init__(self, objective: Objective, z: Array) -> None:
        self.objective, self.z = objective, z
        self.theta, self.slopes = objective.unknowns.to_physical(z), objective.unknowns.slopes(z)

    def each[R](self, work: Callable[[Misfit, Outcome], R]) -> list[R]:
        """`work` for every experiment, shared over the team."""
        return share(lambda misfit: work(misfit, self.objective.outcome(misfit, self.theta)), self.objective.misfits)

    def jacobian(self, outcome: Outcome) -> Array:
        """(unknowns, rows), by z."""
        rows = len(outcome.groups)
        samples = max(rows, *(misfit.samples for misfit in self.objective.misfits))
        if len(self.z) * samples > limits.JACOBIAN_ENTRIES:
            raise InputError(
                f"{len(self.z)} unknowns times {samples} data exceed {limits.JACOBIAN_ENTRIES}; give a shorter window"
            )
        return (
            outcome.residual.jvp(EACH_UNKNOWN, keep=True) * self.slopes[:, None]
            if outcome.residual.active
            else np.zeros((len(self.z), rows))
        )

    @cached_property
    def _totals(self) -> Array:
        self.objective.assembly.problem.binder.check(self.theta)

        def totals(_: Misfit, outcome: Outcome) -> list[float]:
            data = outcome.residual.value[outcome.groups >= 0]
            return [outcome.cost, float(data @ data), len(data), outcome.size]

        return np.sum(self.each(totals), axis=0)

    @property
    def data_cost(self) -> float:
        return float(self._totals[0])

    @property
    def cost(self) -> float:
        return self.data_cost + self.objective.prior.value(self.z)

    @property
    def squares(self) -> float:
        """Of the residuals over the noise."""
        return float(self._totals[1])

    @property
    def rows(self) -> int:
        return int(self._totals[2])

    @property
    def size(self) -> float:
        """The squared norm of the data over the noise."""
        return float(self._totals[3])

    @cached_property
    def adjoint_gradient(self) -> Array:
        pulled = self.each(lambda _, outcome: outcome.residual.vjp(outcome.residual.value))
        return sum(pulled) * self.slopes + self.objective.prior.gradient(self.z)

    @cached_property
    def normal(self) -> tuple[Array, Array]:
        """Jᵀ r and JᵀJ, of the data alone."""

        def products(_: Misfit, outcome: Outcome) -> tuple[Array, Array]:
            jacobian = self.jacobian(outcome)
            return jacobian @ outcome.residual.value, jacobian @ jacobian.T

        gradient, hessian = (np.sum(parts, axis=0) for parts in zip(*self.each(products), strict=True))
        if not np.isfinite(hessian).all():
            raise Infeasible("the model has no finite slope at these values; start away from zero")
        return gradient, hessian

    @cached_property
    def gradient(self) -> Array:
        return self.normal[0] + self.objective.prior.gradient(self.z)

    @cached_property
    def scales(self) -> Array:
        """The roots of the Hessian's diagonal. A variable that moves nothing but rounding is given a floor."""
        floor = np.where(self.objective.unknowns.scales == Scale.LINEAR, 1e-200, 1e-5 * self.size)
        diagonal = np.diag(self.hessian)
        return np.sqrt(np.where(diagonal > 1e-12 * floor, diagonal, 1e-5 * self.size + 1e-200))

    @cached_property
    def hessian(self) -> Array:
        return self.normal[1] + self.objective.prior.hessian(self.z)

"""The errors of the unknowns by their source, and what they pass on to any quantity, to first order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN, Dual
from fem_id._base.matrices import square_root
from fem_id._base.ranks import team
from fem_id._case.unknowns import Scale, Unknowns
from fem_id._statistics.estimate import Estimate
from fem_id._statistics.joint import Joint, Marginal

NOISE, INSTABILITY, MESH = "noise", "instability", "mesh"  # the sources beside the given values

UNFELT = 1e-12  # of a variance: a smaller share from the data is rounding
MOVED = 1e-3  # of its size: a quantity that changes more along an undetermined direction is undetermined too


@dataclass(frozen=True)
class Errors:
    """Each source is (errors, unknowns): independent changes of θ, of one standard deviation each.

    `null` is (directions, unknowns): large changes of θ that the data would not notice.
    """

    unknowns: Unknowns
    sources: Mapping[str, Array]
    null: Array

    def of(self, quantity: Dual) -> Estimate:
        """A vector that depends on the unknowns, with its error bars and their budget."""
        gradients = self._gradients(quantity)
        budget = {source: np.sqrt(variance) for source, variance in self.variances(gradients).items()}
        std = np.sqrt(sum(part**2 for part in budget.values()))
        is_open = np.any(np.abs(self.along(gradients, self.null)) > MOVED * np.abs(quantity.value)[:, None], axis=1)
        return Estimate(
            quantity.value,
            np.where(is_open, np.nan, std),
            budget={source: np.where(is_open, np.nan, part) for source, part in budget.items()},
        )

    def variances(self, gradients: Array) -> dict[str, Array]:
        """By source, of the quantities with these (quantities, unknowns) gradients by θ."""
        return {source: np.sum(self.along(gradients, errors) ** 2, axis=1) for source, errors in self.sources.items()}

    def along(self, gradients: Array, changes: Array) -> Array:
        """(quantities, changes). Each rank has a part of a field, and all of every other unknown."""
        if not self.unknowns.fields:
            return gradients @ changes.T
        is_counted = np.full(self.unknowns.size, team().rank == 0)
        for field in self.unknowns.fields:
            is_counted[field.where] = True
        return team().comm.allreduce((gradients * is_counted) @ changes.T)

    def joint(self, theta: Array) -> Joint:
        """About the estimate `theta`."""
        values, errors = self.unknowns.as_reported(theta), self._all_errors()
        null, unknowns = self._as_reported(self.null), {}
        for parameter in self.unknowns:
            name, stated = parameter.name, parameter.given.value if parameter.given else np.nan
            unknowns[name] = Marginal(
                values[name], errors[name], null[name], parameter.scale is Scale.LOG, stated, parameter.layout
            )
        return Joint(unknowns)

    def _all_errors(self) -> dict[str, Array]:
        return self._as_reported(np.concatenate(list(self.sources.values())))

    def _as_reported(self, changes: Array) -> dict[str, Array]:
        """By unknown, with each field on the lattice of the results."""
        return {
            p.name: p.grid.reported(changes[:, p.where].T).T if p.grid else changes[:, p.where] for p in self.unknowns
        }

    def _gradients(self, quantity: Dual) -> Array:
        count = len(quantity.value)
        if not quantity.active or not count:
            return np.zeros((count, self.unknowns.size))
        if self.unknowns.fields or count < self.unknowns.size:
            return quantity.vjps(np.eye(count))
        return quantity.jvp(EACH_UNKNOWN).T


def independent_errors(covariance: Array, sizes: Array | None = None) -> Array:
    """(errors, unknowns), whose outer products sum to the covariance. An unknown covariance gives a row of NaN.

    What is only rounding is left out, against `sizes` or else the roots of its diagonal. That diagonal must be sound,
    so take the errors of A C Aᵀ as those of C times Aᵀ, and give a difference the sizes of its terms.
    """
    if not np.isfinite(covariance).all():
        return np.full((1, len(covariance)), np.nan)
    sizes = np.sqrt(np.maximum(np.diag(covariance), 0)) if sizes is None else sizes
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    return square_root(covariance * scales * scales[:, None]) * sizes


def passed_variances(variance: Array, inverse: Array) -> Array:
    """The diagonal of H⁻¹ V H⁻¹, without the cancellation that a value which only its tolerance holds would suffer."""
    return np.sum((independent_errors(variance) @ inverse) ** 2, axis=0)


def unit_steps(null: Array, slopes: Array) -> Array:
    """`Errors.null`, from (unknowns, directions) in z. `slopes` is dθ/dz."""
    return (null / np.abs(null).max(axis=0, initial=np.finfo(float).tiny)).T * slopes


def entry(found: Estimate, index: int) -> Estimate:
    """One number of a vector that `Errors.of` gave."""
    budget = {source: float(part[index]) for source, part in found.budget.items()}
    return Estimate(float(found.value[index]), float(found.std[index]), budget=budget)

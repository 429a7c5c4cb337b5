"""The standard deviation of a field at each node, from the low-rank posterior. See `gaussian.py` for the symbols.

    variance = diag Γ - diag(Γ Bᵀ C⁻¹ B Γ) + diag(T S⁻¹ Tᵀ),        T = ∂(the field's mean) / ∂(the numbers)

Total variation has no closed form for the first term, so its errors are drawn instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.ranks import team
from fem_id._case.unknowns import Parameter
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.matern import USUAL_LENGTH, Matern
from fem_id._statistics.errors import NOISE, Errors, independent_errors
from fem_id._statistics.laplace import singular_directions

_BLOCK = 64  # fields in memory at a time
_DRAWS = 512  # which give a standard deviation to 3%
_KEPT_DRAWS = 128  # for predictions, whose standard deviations they give to 6%
_NOTABLE_SPREAD = 0.25  # of the fields whose traces in the data count as information


def variances(gaussian: Gaussian) -> dict[str, Array]:
    """Of each field's z at this rank's nodes, by its name."""
    fields = list(gaussian.prior.each())
    if all(isinstance(prior, Matern) for _, prior in fields):
        given_numbers = {field.name: _given_the_numbers(gaussian, field) for field, _ in fields}
    else:
        given_numbers = _drawn(gaussian)
    return {field.name: given_numbers[field.name] + _through_the_numbers(gaussian, field) for field, _ in fields}


def informed(gaussian: Gaussian) -> dict[str, Array]:
    """For each field under a Matérn prior, at this rank's nodes: from 0 where the data say nothing, to 1.

    It is the share of the variance that the data remove. A field that is found to be even has next to none to remove,
    so that of a field with notable patches is taken.
    """
    notable = {}
    for field, prior in gaussian.prior.each():
        assert isinstance(prior, Matern)
        length = min(prior.length, USUAL_LENGTH * prior.harmonics.grid.diagonal)
        notable[field.name] = replace(prior, spread=max(prior.spread, _NOTABLE_SPREAD), length=length)
    left = variances(Gaussian(gaussian.low_rank, replace(gaussian.prior, of_fields=notable)))
    before = {name: prior.harmonics.variance_at_nodes(prior.variances) for name, prior in notable.items()}
    return {name: np.clip(1 - left[name] / before[name], 0, 1) for name in notable}


def undetermined(gaussian: Gaussian) -> Array:
    """(numbers, directions) in which nothing holds the numbers, with exact zeros for those that take no part."""
    return singular_directions(gaussian.precision_of_numbers, gaussian.scales)


def _responses(gaussian: Gaussian, field: Parameter, weights: Array) -> Array:
    """Γ Bᵀ times each of (vectors, rank), at the field's nodes."""
    prior = gaussian.prior.of_fields[field.name]
    return prior.to_nodes(prior.covariance(weights @ gaussian.low_rank.of_fields[field.name]))


def _given_the_numbers(gaussian: Gaussian, field: Parameter) -> Array:
    prior, rank = gaussian.prior.of_fields[field.name], gaussian.low_rank.rank
    assert isinstance(prior, Matern)
    variance = prior.harmonics.variance_at_nodes(prior.variances)
    inverse_root = scipy.linalg.solve_triangular(gaussian.root, np.eye(rank), lower=True)
    for first in range(0, rank, _BLOCK):
        variance -= np.sum(_responses(gaussian, field, inverse_root[first : first + _BLOCK]) ** 2, axis=0)
    return np.maximum(variance, 0)


def _through_the_numbers(gaussian: Gaussian, field: Parameter) -> Array:
    variance = np.zeros(field.size)
    for errors in _errors_of_numbers(gaussian):
        variance += np.sum(_following(gaussian, field, errors) ** 2, axis=0)
    return variance


def _errors_of_numbers(gaussian: Gaussian) -> Iterator[Array]:
    """Independent ones, in blocks of (errors, numbers)."""
    errors = independent_errors(gaussian.covariance_of_numbers)
    return (errors[first : first + _BLOCK] for first in range(0, len(errors), _BLOCK))


def _following(gaussian: Gaussian, field: Parameter, errors: Array) -> Array:
    """How a field's nodes move with (errors, numbers)."""
    level = errors[:, gaussian.prior.numbers.place_of(field)]
    return level - _responses(gaussian, field, errors @ gaussian.by_numbers.T)


def _drawn(gaussian: Gaussian) -> dict[str, Array]:
    """The mean square error in estimating fields that are drawn from the prior, for given numbers."""
    sums = {field.name: np.zeros(field.size) for field, _ in gaussian.prior.each()}
    for seed in range(_DRAWS // _BLOCK):
        for name, errors in _drawn_errors(gaussian, seed).items():
            sums[name] += np.sum(errors**2, axis=0)
    return {name: total / _DRAWS for name, total in sums.items()}


def _drawn_errors(gaussian: Gaussian, seed: int) -> dict[str, Array]:
    """One block of those errors, as (draws, nodes) by field."""
    low_rank, fields = gaussian.low_rank, list(gaussian.prior.each())
    truths = {field.name: prior.draws(seed * len(fields) + k, _BLOCK) for k, (field, prior) in enumerate(fields)}
    exact = team().comm.allreduce(sum(truths[name] @ low_rank.of_fields[name].T for name in truths))
    measured = exact + np.random.default_rng(seed).standard_normal(exact.shape)
    weights = scipy.linalg.cho_solve((gaussian.root, True), measured.T).T
    return {
        field.name: prior.to_nodes(truths[field.name]) - _responses(gaussian, field, weights) for field, prior in fields
    }


@dataclass(frozen=True)
class FieldErrors(Errors):
    """Of a fit with fields. Its `sources` are only those beside the `gaussian`'s own. `slopes` is dθ/dz."""

    gaussian: Gaussian
    slopes: Array

    def variances(self, gradients: Array) -> dict[str, Array]:
        by_z = gradients * self.slopes
        moves = np.array([self.gaussian.solve(gradient) for gradient in by_z]).reshape(by_z.shape)
        of_given = {
            p.name: moves[:, p.where] ** 2 @ self.unknowns.precisions[p.where] for p in self.unknowns if p.given
        }
        of_noise = np.diag(self.along(by_z, moves)) - sum(of_given.values())
        return {NOISE: np.maximum(of_noise, 0), **super().variances(gradients), **of_given}

    def _all_errors(self) -> dict[str, Array]:
        """The numbers' are exact, and the fields' own are a sample."""
        blocks = [super()._all_errors(), *(self._as_reported(each * self.slopes) for each in self._in_z())]
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def _in_z(self) -> Iterator[Array]:
        gaussian, numbers = self.gaussian, self.gaussian.prior.numbers
        for errors in _errors_of_numbers(gaussian):
            block = numbers.spread(errors)
            for field in numbers.fields:
                block[:, field.where] = _following(gaussian, field, errors)
            yield block
        for seed in range(_KEPT_DRAWS // _BLOCK):
            block = np.zeros((_BLOCK, self.unknowns.size))
            for name, errors in _drawn_errors(gaussian, seed).items():
                block[:, self.unknowns.by_name[name].where] = errors / np.sqrt(_KEPT_DRAWS)
            yield block

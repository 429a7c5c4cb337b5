"""The standard deviation of a field at each node, from the low-rank posterior. See `gaussian.py` for the symbols.

    variance = diag Γ - diag(Γ Bᵀ C⁻¹ B Γ) + diag(T S⁻¹ Tᵀ),        T = ∂(the field's mean) / ∂(the numbers)

Total variation has no closed form for the first term, so its errors are drawn instead.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.ranks import team
from fem_id._case.unknowns import Parameter
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.matern import USUAL_LENGTH, Matern
from fem_id._statistics.laplace import singular_directions

_BLOCK = 64  # fields in memory at a time
_DRAWS = 512  # which give a standard deviation to 3%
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
    scales, variance = gaussian.scales, np.zeros(field.size)
    values, vectors = np.linalg.eigh(gaussian.covariance_of_numbers * scales * scales[:, None])
    errors = (vectors * np.sqrt(values.clip(0))).T / scales  # independent, as (errors, numbers)
    for first in range(0, len(errors), _BLOCK):
        block = errors[first : first + _BLOCK]
        moves = block[:, gaussian.prior.numbers.place_of(field)] - _responses(
            gaussian, field, block @ gaussian.by_numbers.T
        )
        variance += np.sum(moves**2, axis=0)
    return variance


def _drawn(gaussian: Gaussian) -> dict[str, Array]:
    """The mean square error in estimating fields that are drawn from the prior, for given numbers."""
    low_rank, fields = gaussian.low_rank, list(gaussian.prior.each())
    sums = {field.name: np.zeros(field.size) for field, _ in fields}
    for seed in range(_DRAWS // _BLOCK):
        truths = {field.name: prior.draws(seed * len(fields) + k, _BLOCK) for k, (field, prior) in enumerate(fields)}
        exact = team().comm.allreduce(sum(truths[name] @ low_rank.of_fields[name].T for name in truths))
        measured = exact + np.random.default_rng(seed).standard_normal(exact.shape)
        weights = scipy.linalg.cho_solve((gaussian.root, True), measured.T).T
        for field, prior in fields:
            errors = prior.to_nodes(truths[field.name]) - _responses(gaussian, field, weights)
            sums[field.name] += np.sum(errors**2, axis=0)
    return {name: total / _DRAWS for name, total in sums.items()}

"""The Taylor test of the gradient: if g is right, cost(z + h d) - cost(z) - h gᵀd falls as h²."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._optimization.fields.low_rank import Linearised
from fem_id._optimization.fields.prior import JointPrior
from fem_id._optimization.objective import Point

_FIRST_CHANGE = 0.03  # of the residual, by each unknown in the first step
_LEAST_RESIDUAL = 1e-4  # of the data's squares, so that a start which fits exactly still gets a step
_LONGEST_STEP = 0.1  # in z
_LONGEST_OF_ANY = 1e30  # for a variable on a linear scale that moves nothing
_MOST_NUMBERS = 64  # that are changed beside a field
_STEPS, _STEP_RATIO = 5, 4.0
_ROUNDING = 1e-9  # the model's relative precision
# An ill-conditioned model, such as a thin plate, has less. Steps so short that they leave only rounding measure it.
_TINY_STEPS = np.array([1e-6, 2e-6])
_CLEAR = 10.0  # times that rounding


@dataclass(frozen=True)
class TaylorTest:
    """Of the adjoint gradient."""

    order: float  # 2 if it is right; NaN if the cost does not change
    disagreement: float  # between it and the gradient from tangents, relative


def taylor_test(point: Point) -> TaylorTest:
    """Along one random direction."""
    direction, gradient = _direction(point), point.adjoint_gradient
    disagreement = np.linalg.norm((gradient - point.gradient) / point.scales) / (np.sqrt(point.squares) or 1)
    return _along(point, direction, float(gradient @ direction), float(disagreement))


def taylor_test_of_fields(point: Point, prior: JointPrior) -> TaylorTest:
    """Along a random field from the prior, with a random change of each number."""
    numbers, linearised = prior.numbers, Linearised(point)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], numbers.count)
    parts = np.vstack([prior.draws(0, 1), numbers.spread(np.diag(signs)[:_MOST_NUMBERS])])
    changes = np.linalg.norm(linearised.times(parts), axis=1) + np.finfo(float).tiny
    squares = np.clip(point.squares, _LEAST_RESIDUAL * point.size, point.size)
    is_limited = np.r_[numbers.is_limited[~numbers.is_entry].any(), numbers.is_limited[:_MOST_NUMBERS]]
    reach = np.minimum(_FIRST_CHANGE * np.sqrt(squares) / changes, np.where(is_limited, _LONGEST_STEP, _LONGEST_OF_ANY))
    direction = _within_bounds(point, reach @ parts)

    slope, tangent = numbers.dot(point.adjoint_gradient, direction), linearised.times(direction[None])[0]
    by_tangent = linearised.residual @ tangent + numbers.dot(prior.gradient(point.z), direction)
    disagreement = abs(slope - by_tangent) / (np.sqrt(point.squares) * np.linalg.norm(tangent) or 1)
    return _along(point, direction, float(slope), float(disagreement))


def _along(point: Point, direction: Array, slope: float, disagreement: float) -> TaylorTest:
    def remainders_at(steps: Array) -> Array:
        changes = np.array([point.objective.at(point.z + step * direction).cost - point.cost for step in steps])
        return np.abs(changes - steps * slope)

    remainders = remainders_at(_STEP_RATIO ** -np.arange(_STEPS))
    if not remainders.any():
        return TaylorTest(np.nan, disagreement)
    orders = np.log(remainders[:-1] / remainders[1:].clip(np.finfo(float).tiny)) / np.log(_STEP_RATIO)
    # The two smallest steps decide, short of those that the cost's own rounding swamps.
    usual = _ROUNDING * np.sqrt(point.size * point.squares)
    clear = np.flatnonzero(remainders[1:] > max(usual, _CLEAR * remainders_at(_TINY_STEPS).max()))
    return TaylorTest(float(orders[clear[-2:]].mean() if len(clear) else orders[0]), disagreement)


def _direction(point: Point) -> Array:
    """Each unknown moves the readings about equally, so that none hides behind another. It stays within the bounds."""
    unknowns, count = point.objective.unknowns, len(point.z)
    squares = np.clip(point.squares, _LEAST_RESIDUAL * point.size, point.size)
    reach = _FIRST_CHANGE * np.sqrt(squares) / point.scales
    reach = np.where(unknowns.scales == Scale.LINEAR, reach, np.minimum(reach, _LONGEST_STEP))
    generator = np.random.default_rng(0)
    return _within_bounds(point, reach * generator.uniform(0.5, 1, count) * generator.choice([-1, 1], count))


def _within_bounds(point: Point, direction: Array) -> Array:
    unknowns = point.objective.unknowns
    leaves = (point.z + direction < unknowns.lower) | (point.z + direction > unknowns.upper)
    return np.clip(point.z + np.where(leaves, -direction, direction), unknowns.lower, unknowns.upper) - point.z

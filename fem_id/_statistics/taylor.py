"""The Taylor test of the gradient: if g is right, cost(z + h d) - cost(z) - h gᵀd falls as h²."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._optimization.objective import Point

_FIRST_CHANGE = 0.03  # of the residual, by each unknown in the first step
_LEAST_RESIDUAL = 1e-4  # of the data's squares, so that a start which fits exactly still gets a step
_LONGEST_STEP = 0.1  # in z
_STEPS, _STEP_RATIO = 5, 4.0
_ROUNDING = 1e-9  # the model's relative precision


@dataclass(frozen=True)
class TaylorTest:
    """Of the adjoint gradient."""

    order: float  # 2 if it is right; NaN if the cost does not change
    disagreement: float  # between it and the gradient from tangents, relative


def taylor_test(point: Point) -> TaylorTest:
    """Along one random direction."""
    direction, gradient = _direction(point), point.adjoint_gradient
    disagreement = np.linalg.norm((gradient - point.gradient) / point.scales) / (np.sqrt(point.squares) or 1)
    steps = _STEP_RATIO ** -np.arange(_STEPS)
    changes = np.array([point.objective.at(point.z + step * direction).cost - point.cost for step in steps])
    remainders = np.abs(changes - steps * (gradient @ direction))
    if not remainders.any():
        return TaylorTest(np.nan, float(disagreement))
    orders = np.log(remainders[:-1] / remainders[1:].clip(np.finfo(float).tiny)) / np.log(_STEP_RATIO)
    # The two smallest steps decide, short of those that the cost's own rounding swamps.
    clear = np.flatnonzero(remainders[1:] > _ROUNDING * np.sqrt(point.size * point.squares))
    return TaylorTest(float(orders[clear[-2:]].mean() if len(clear) else orders[0]), float(disagreement))


def _direction(point: Point) -> Array:
    """Each unknown moves the readings about equally, so that none hides behind another. It stays within the bounds."""
    unknowns, count = point.objective.unknowns, len(point.z)
    squares = np.clip(point.squares, _LEAST_RESIDUAL * point.size, point.size)
    reach = _FIRST_CHANGE * np.sqrt(squares) / point.scales
    reach = np.where(unknowns.scales == Scale.LINEAR, reach, np.minimum(reach, _LONGEST_STEP))
    generator = np.random.default_rng(0)
    direction = reach * generator.uniform(0.5, 1, count) * generator.choice([-1, 1], count)
    leaves = (point.z + direction < unknowns.lower) | (point.z + direction > unknowns.upper)
    return np.clip(point.z + np.where(leaves, -direction, direction), unknowns.lower, unknowns.upper) - point.z

"""The Gauss-Newton step at a point: what is still to be gained, and how to keep the step within reason."""

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._inverse.objective import Point

SINGULAR = 1e-12  # an eigenvalue of the Hessian, scaled to a unit diagonal, that is no more than rounding
_PRECISION = 3e-9  # of the model's readings, relative to the data


def inverse(hessian: Array, scale: Array) -> Array:
    """The inverse, without the directions in which the matrix is singular."""
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    vectors = vectors[:, values > 10 * SINGULAR] / scale[:, None]
    return (vectors / values[values > 10 * SINGULAR]) @ vectors.T


def free_variables(point: Point, lower: Array, upper: Array) -> Array:
    """Those that no bound holds back."""
    near = 1e-9 * (1 + np.abs(point.z))
    return ~(((point.z <= lower + near) & (point.gradient >= 0)) | ((point.z >= upper - near) & (point.gradient <= 0)))


def step(point: Point, free: Array, damping: Array | float = 0.0) -> Array:
    scale = point.scales[free]
    matrix = point.hessian[free][:, free] / scale / scale[:, None]
    matrix += np.diag(SINGULAR * len(point.z) + (damping * free)[free] / scale**2)
    out = np.zeros(len(free))
    if free.any():
        out[free] = (
            -scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix, check_finite=False), point.gradient[free] / scale)
            / scale
        )
    return out


def remaining(point: Point, free: Array) -> float:
    """The squared distance to the minimum, in standard deviations at the residual's own scatter."""
    variance = point.squares / point.rows
    return float(-step(point, free) @ point.gradient / (variance + _PRECISION**2 * point.size * 1e3 + 1e-300))


def damped(point: Point, free: Array, reach: float) -> tuple[Array, float]:
    """The Hessian, with enough Levenberg damping that no variable moves further than `reach`; and how far one does.

    A variable on a linear scale, such as a load, has no natural size and needs no such care.
    """
    limited = point.objective.unknowns.scales != Scale.LINEAR
    damping, least = 0.0, np.abs(point.gradient[free & limited]).max(initial=0) / reach * 1e-9
    while (furthest := np.abs(step(point, free, damping * limited)[limited]).max(initial=0)) > reach:
        damping = max(damping * (3 if furthest < 3 * reach else 10), least, 1e-300)
    return point.hessian + np.diag(SINGULAR * len(free) * point.scales**2 + damping * limited), float(furthest)

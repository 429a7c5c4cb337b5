"""The Gauss-Newton step at a point: what is still to be gained, and how to keep the step within reason.

The step p solves (H + λ D) p = -g on the variables that no bound holds, with H scaled to a unit diagonal. λ is
Levenberg's damping; see Nocedal and Wright, "Numerical Optimization", chapter 10.

λ bounds the step in z, where 1 is a factor of e for every unknown. TAO's trust region bounds it in the scaled
variables, where an unknown that the data hardly feel may still jump by decades.
With it, fits of the starts study take two to three times as long.
"""

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._optimization.objective import Point

_ROUNDING = 1e-12  # in an entry of the Hessian, once that is scaled to a unit diagonal
SINGULAR = 10 * _ROUNDING  # an eigenvalue of that matrix which is no more than rounding
_ON_BOUND = 1e-9  # relative
_NOISELESS = 9e-15  # of the data's squares: the least variance of a row, since the model is good to about 1e-7
_FIRST_DAMPING = 1e-9  # of the damping that would suffice without any Hessian
_NEAR_REACH = 3  # times the reach: a step within this gets the smaller of the two growths
_DAMPING_GROWTHS = (3, 10)  # gently near the reach, so as not to overdamp; else by decades, to get there soon
_TINY = 1e-300


def regular_inverse(scaled: Array) -> Array | None:
    """Of a matrix with a unit diagonal, by Cholesky's factor, if that shows that no eigenvalue is `SINGULAR`."""
    if not scaled.size:
        return scaled
    factor, has_failed = scipy.linalg.lapack.dpotrf(scaled.T, lower=True)
    if has_failed:
        return None
    lower, _ = scipy.linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)
    if not np.trace(lower) * SINGULAR < 1:  # the trace is at least the largest eigenvalue
        return None
    inverse = lower + lower.T
    np.fill_diagonal(inverse, np.diag(lower))
    return inverse


def pseudo_inverse(hessian: Array, scales: Array) -> Array:
    """The inverse, without the directions in which the matrix is singular. `scales` are the roots of its diagonal."""
    scaled = hessian / scales / scales[:, None]
    if (inverse := regular_inverse(scaled)) is not None:
        return inverse / scales / scales[:, None]
    values, vectors = np.linalg.eigh(scaled)
    is_regular = values > SINGULAR
    vectors = vectors[:, is_regular] / scales[:, None]
    return (vectors / values[is_regular]) @ vectors.T


def inverse_hessian(point: Point) -> Array:
    """The Laplace covariance in z, at the noise levels in use."""
    unknowns, scales = point.objective.unknowns, point.scales
    if not unknowns.has_tolerances:
        return pseudo_inverse(point.hessian, scales)
    # A tolerance holds its value however faint it is beside the data, so only the others can be left open.
    scaled, is_free = point.hessian / scales / scales[:, None], unknowns.precisions == 0
    singular = np.sum(np.linalg.eigvalsh(scaled[np.ix_(is_free, is_free)]) <= SINGULAR)
    values, vectors = (each[..., singular:] for each in np.linalg.eigh(scaled))
    vectors = vectors / scales[:, None]
    return (vectors / np.maximum(values, np.finfo(float).eps)) @ vectors.T


def free_variables(point: Point, lower: Array | None = None, upper: Array | None = None) -> Array:
    """Which variables no bound holds back. The bounds are the unknowns' own, unless others are given."""
    lower = point.objective.unknowns.lower if lower is None else lower
    upper = point.objective.unknowns.upper if upper is None else upper
    near = _ON_BOUND * (1 + np.abs(point.z))
    held_below = (point.z <= lower + near) & (point.gradient >= 0)
    held_above = (point.z >= upper - near) & (point.gradient <= 0)
    return ~(held_below | held_above)


def step(point: Point, free: Array, damping: Array | float = 0.0) -> Array:
    """p, which is zero but for the `free` variables. `damping` is the diagonal λ D."""
    key = free.tobytes(), np.asarray(damping).tobytes() if np.any(damping) else None
    factor = point.curved.factors.get(key, lambda: _factor(point, free, damping))
    full, scales = np.zeros(len(free)), point.scales[free]
    if free.any():
        full[free] = -scipy.linalg.lapack.dpotrs(factor, point.gradient[free] / scales)[0] / scales
    return full


def _factor(point: Point, free: Array, damping: Array | float) -> Array:
    """Cholesky's, of H + λ D among the free variables, scaled."""
    scales = point.scales[free]
    matrix = (point.hessian if free.all() else point.hessian[np.ix_(free, free)]) / scales
    matrix /= scales[:, None]
    matrix.flat[:: len(scales) + 1] += _ROUNDING * len(free) + (damping * free)[free] / scales**2
    factor, has_failed = scipy.linalg.lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
    if has_failed:
        raise np.linalg.LinAlgError("the Hessian is not positive definite")
    return factor


def distance_left(point: Point, free: Array) -> float:
    """gᵀ H⁻¹ g: the squared distance to the minimum, in standard deviations at the residual's own scatter."""
    variance = point.variance + _NOISELESS * point.size + _TINY
    return float(-step(point, free) @ point.gradient / variance)


def damped_hessian(point: Point, free: Array, reach: float) -> tuple[Array, float]:
    """H + λ D with λ so large that no variable moves further than `reach`; and how far one then does.

    A variable on a linear scale, such as a load, has no natural size and is not damped.
    """
    limited = point.objective.unknowns.scales != Scale.LINEAR
    first = _FIRST_DAMPING * np.abs(point.gradient[free & limited]).max(initial=0) / reach
    gently, firmly = _DAMPING_GROWTHS
    damping = 0.0
    while (furthest := np.abs(step(point, free, damping * limited)[limited]).max(initial=0)) > reach:
        growth = gently if furthest < _NEAR_REACH * reach else firmly
        damping = max(growth * damping, first, _TINY)
    return point.hessian + np.diag(_ROUNDING * len(free) * point.scales**2 + damping * limited), float(furthest)

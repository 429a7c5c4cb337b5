"""Choosing regularization weights from the data.

First by the marginal likelihood, through MacKay's fixed point ("Bayesian Interpolation", 1992): for a penalty ½ zᵀ R z,

    weight = variance * (its rank - weight * trace(H⁻¹ R)) / zᵀ R z

The bracket counts the directions that the data decide.
Then, if the residual is systematic, by the discrepancy principle.
"""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._optimization.gauss_newton import pseudo_inverse
from fem_id._optimization.linearisation import Linearisation
from fem_id._optimization.noise_levels import redundancy
from fem_id._optimization.objective import Point

_STRONG = 0.3  # times the natural weight and the pieces squared: even the smoothest variation is then held
_LOWEST, _HIGHEST = 1e-12, 1e3  # times the natural weight, and times the strong one
_FINEST = 5e-6  # a mismatch below this is no measurement's noise, and a function should not bend to follow it
_ITERATIONS, _ITERATIONS_IF_LARGE, _LARGE = 60, 8, 200  # of the fixed point; each inverts a matrix of the unknowns
_SETTLED = 0.01  # a relative change in a weight
_LEAST_FREEDOM = 0.5  # keeps the variance finite where a function could pass through every datum
_LEAST_DECIDED = 1e-9  # directions
_CHI_SQUARE_SIGMAS = 3  # within so many, the stated noise accounts for the residual
_SYSTEMATIC = 0.3  # the surplus of redundancy from which a residual counts as systematic
_LARGEST_RAISE = 12.0  # of a weight's logarithm
_BISECTIONS = 9  # of that, which leaves 2%
_TINY = 1e-200


def natural_weights(point: Point) -> Array:
    """For each penalty, the weight at which it is as stiff as the data are, on the whole."""
    curvatures, flat = np.diag(point.normal.hessian), np.zeros(len(point.z))
    penalties = point.objective.prior.penalties
    return np.array([curvatures[p.where].sum() / np.trace(p.matrix(flat)) or 1.0 for p in penalties])


def strong_weights(point: Point) -> Array:
    """Weights that leave each function little more than its mean."""
    pieces = np.array([penalty.rows.shape[0] for penalty in point.objective.prior.penalties])
    return natural_weights(point) * _STRONG * pieces**2


class _LinearFit:
    """The minimum of the linearised model under other `weights`, with the penalties at `z`; all in its coordinates."""

    def __init__(self, linear: Linearisation, weights: Array, z: Array) -> None:
        gradient, hessian = linear.gradient, linear.hessian
        prior = replace(linear.prior, weights=weights).hessian(z)
        whole = hessian + prior
        self.inverse = pseudo_inverse(whole, np.sqrt(np.maximum(np.diag(whole), _TINY)))
        self.step = -self.inverse @ (gradient + prior @ linear.z)
        self.z = linear.z + self.step
        self.squares = linear.squares + 2 * gradient @ self.step + self.step @ hessian @ self.step
        self.decided = float(np.vdot(self.inverse, hessian))  # the number of unknowns that the data decide


def chosen_weights(point: Point) -> Array:
    """The likeliest weights; raised if the residual is systematic.

    The likelihood takes the residual for all the error there is. But a fit absorbs a systematic error, such as
    that of too few pieces, far better than noise, so the residual is allowed to grow by what it may have absorbed.
    """
    linear = Linearisation.at(point)
    weights, z = _likeliest_weights(point, linear)
    fit = _LinearFit(linear, weights, z)
    freedom = max(point.rows - fit.decided, 1)
    within_noise = fit.squares < freedom + _CHI_SQUARE_SIGMAS * np.sqrt(2 * freedom)
    surplus = 0.0
    if point.objective.estimates_all_noise or not within_noise:
        surplus = redundancy(point, linear.in_full(fit.step), cautious=True) - 1
    if point.objective.prior.penalties[0].is_variation:
        surplus += 1  # its Gaussian stand-in leaves small ripples, which one standard deviation each flattens
    if surplus < _SYSTEMATIC:
        return weights
    return _raised(point, linear, weights, fit.z, allowed=fit.squares * (1 + min(fit.decided * surplus / freedom, 1)))


def _likeliest_weights(point: Point, linear: Linearisation) -> tuple[Array, Array]:
    """The fixed point, and the z that it leads to. The noise levels may scale together meanwhile."""
    prior = linear.prior
    lowest, highest = _LOWEST * natural_weights(point), _HIGHEST * strong_weights(point)
    least_variance = _FINEST**2 * point.size / point.rows if point.objective.estimates_all_noise else 1.0
    weights, z = prior.weights, linear.z
    for _ in range(_ITERATIONS if len(z) < _LARGE else _ITERATIONS_IF_LARGE):
        fit = _LinearFit(linear, weights, z)
        z, variance = fit.z, max(fit.squares / max(point.rows - fit.decided, _LEAST_FREEDOM), least_variance)
        proposed = []
        for weight, penalty in zip(weights, prior.penalties, strict=True):
            R, own = penalty.matrix(z), z[penalty.where]
            decided = penalty.rank - weight * np.einsum("ij,ij", fit.inverse[penalty.where, penalty.where], R)
            proposed.append(variance * max(decided, _LEAST_DECIDED) / max(own @ R @ own, _TINY))
        last, weights = weights, np.clip(proposed, lowest, highest)
        if np.allclose(weights, last, rtol=_SETTLED, atol=0):
            break
    return weights, z


def _raised(point: Point, linear: Linearisation, weights: Array, z: Array, allowed: float) -> Array:
    """The weights times the largest common factor that leaves the squares below `allowed`, by bisection."""
    highest = _HIGHEST * strong_weights(point)
    low, high = 0.0, _LARGEST_RAISE
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        fit = _LinearFit(linear, np.minimum(weights * np.exp(middle), highest), z)
        z = fit.z
        if fit.squares < allowed:
            low = middle
        else:
            high = middle
    return np.minimum(weights * np.exp(low), highest)

"""The Laplace approximation at a minimum, widened where the residuals are not what the noise model says.

    covariance = H⁻¹ (Σ over experiments of Jᵀ Σ J + the prior's Hessian) H⁻¹

For white residuals at the right levels Σ is the identity, and this is H⁻¹. See Seber and Wild, "Nonlinear Regression"
(1989), chapter 2, for that case, and `sandwich.py` for the others.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._experiments.redundancy import patterned
from fem_id._optimization.gauss_newton import SINGULAR, inverse_hessian
from fem_id._optimization.noise_levels import scatters
from fem_id._optimization.objective import Point
from fem_id._statistics import sandwich
from fem_id._statistics.excess import excess_variances, stray_targets

_OUTSIDE_NULL = 1e-3  # a variable with a smaller share of the null space is there by rounding
_WIDENED = 1.05  # a factor on an error bar
_EXACT = 1e-3  # a mismatch below this is the error of exact data, not noise
_FEW = 8  # degrees of freedom, which give a noise level to 25%


@dataclass(frozen=True)
class Posterior:
    """In z."""

    covariance: Array
    null: Array  # its columns span what neither data nor regularization fix
    is_white: list[bool]  # for each experiment
    inflation: float  # the most that an error bar grew
    warnings: list[str]


def null_space(point: Point) -> Array:
    """(unknowns, directions) in which the Hessian is singular, with exact zeros for the unknowns that take no part."""
    return singular_directions(point.hessian, point.scales)


def singular_directions(hessian: Array, scales: Array) -> Array:
    """The `null_space` of any Hessian, whose diagonal has about the roots `scales`."""
    values, vectors = np.linalg.eigh(hessian / scales / scales[:, None])
    null = vectors[:, values <= SINGULAR]
    null[np.linalg.norm(null, axis=1) < _OUTSIDE_NULL] = 0
    return null / scales[:, None]


def posterior(point: Point) -> Posterior:
    """At a minimum."""
    inverse, null, found = inverse_hessian(point), null_space(point), scatters(point)
    excess, warnings = excess_variances(found)

    def of_one(misfit: Misfit, comparison: Comparison) -> tuple[Array, bool]:
        return _gradient_variance(point, misfit, comparison, excess, inverse)

    variances, is_white = zip(*point.each(of_one), strict=True)
    covariance = inverse @ (sum(variances) + point.objective.prior.hessian(point.z)) @ inverse
    has_variance = np.diag(inverse) > 0
    inflation = float(np.sqrt((np.diag(covariance)[has_variance] / np.diag(inverse)[has_variance]).max(initial=1)))
    if not all(is_white) and point.mismatch > _EXACT:
        warnings.append(_not_white(point, is_white, inflation))
    warnings += strays(point)

    estimated = [scatter for scatter in found.values() if scatter.noise.stated is None]
    if estimated and not any(scatter.is_known for scatter in found.values()):
        covariance = np.full_like(covariance, np.nan)
        warnings.append(
            "there are no more data than unknowns, so the noise cannot be estimated; give noise to get error bars"
        )
    elif guessed := [scatter for scatter in estimated if not scatter.is_known]:
        levels = ", ".join(f"{each.level / each.noise.size:.2%} for {each.noise.label}" for each in guessed)
        warnings.append(
            f"too few data to estimate some of the noise; the error bars assume {levels}. Give noise to replace that"
        )
    elif estimated and not null.size and (freedom := min(scatter.freedom for scatter in estimated)) < _FEW:
        warnings.append(
            f"the noise is estimated from {freedom:.0f} degrees of freedom only, so the error bars are rough"
        )
    return Posterior(covariance, null, list(is_white), inflation, warnings)


def strays(point: Point, *, of_pools: bool = False) -> list[str]:
    """Warnings of `stray_targets`. Exact data have none: what stands out in them is the mesh's error."""
    if point.mismatch <= _EXACT and point.objective.estimates_all_noise:
        return []
    return [warning for own in point.each(partial(stray_targets, of_pools=of_pools)) for warning in own]


def _gradient_variance(
    point: Point, misfit: Misfit, comparison: Comparison, excess: Mapping[Hashable, float], inverse: Array
) -> tuple[Array, bool]:
    """Jᵀ Σ J of one experiment, and whether its residuals are white."""
    jacobian = point.jacobian(comparison).dense()
    by_group = np.array([excess.get(noise.key, 1.0) for noise in misfit.noises])
    weighted = jacobian * np.sqrt(np.where(comparison.groups == NO_DATUM, 1, by_group[comparison.groups]))
    if comparison.to_samples:
        weighted = comparison.to_samples(weighted)
    variance, is_white = weighted @ weighted.T, True
    signal_sizes = comparison.signal_sizes() if comparison.signal_sizes else None
    residual = comparison.refilled(comparison.residual.value)
    for rows in comparison.series:
        series, slopes = residual[rows], jacobian[:, rows]
        sizes = None if signal_sizes is None else signal_sizes[rows]
        faults = sandwich.if_not_white(series, slopes, inverse, sizes, len(comparison.series))
        is_white = is_white and not faults
        if others := faults or sandwich.if_channels_unequal(series, slopes, inverse):
            own = weighted[:, rows.ravel()]
            widened = plain = own @ own.T
            for other in others:
                widened = sandwich.at_least(widened, other)
            variance = variance + widened - plain
    for survey in patterned(comparison, comparison.residual.value):
        rows, is_white = survey.rows, False
        plain = weighted[:, rows] @ weighted[:, rows].T
        other = sandwich.by_scale(survey.scales, comparison.residual.value[rows], jacobian[:, rows], inverse)
        variance = variance + sandwich.at_least(plain, other) - plain
    return variance, is_white


def _not_white(point: Point, is_white: tuple[bool, ...], inflation: float) -> str:
    names = [
        misfit.experiment.where for misfit, fine in zip(point.objective.misfits, is_white, strict=True) if not fine
    ]
    effect = "it hardly widens the error bars"
    if inflation > _WIDENED:
        effect = f"the error bars are widened, by up to {inflation:.2g} times"
    return (
        f"the residuals of {', '.join(names)} are not white noise; {effect}. "
        "A fault of the model, or a false minimum, may exceed them"
    )

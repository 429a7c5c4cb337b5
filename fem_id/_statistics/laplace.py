"""The Laplace approximation at a minimum, widened where the residuals are not what the noise model says.

    covariance = H⁻¹ (Σ over experiments of Jᵀ Σ J + the prior's Hessian) H⁻¹

For white residuals at the right levels Σ is the identity, and this is H⁻¹. See Seber and Wild, "Nonlinear Regression"
(1989), chapter 2, for that case, `sandwich.py` for the others, and `stability.py` for parts of the data that disagree.
A given value's tolerance is a part of the prior's Hessian, and so has its own term in the sum.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.figures import figure
from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._experiments.noise import first_few
from fem_id._experiments.redundancy import patterned
from fem_id._optimization.gauss_newton import SINGULAR, inverse_hessian, regular_inverse
from fem_id._optimization.noise_levels import Scatter, scatters
from fem_id._optimization.objective import NormalEquations, Point
from fem_id._statistics import sandwich, stability
from fem_id._statistics.errors import INSTABILITY, NOISE, UNFELT, independent_errors, passed_variances
from fem_id._statistics.excess import excess_variances, stray_targets

_OUTSIDE_NULL = 1e-3  # a variable with a smaller share of the null space is there by rounding
_WORTH_A_WORD = 1.2  # a factor on an error bar
EXACT = 1e-3  # a mismatch below this is the error of exact data, not noise
_FEW = 8  # degrees of freedom, which give a noise level to 25%


@dataclass(frozen=True)
class Posterior:
    """In z."""

    covariance: Array
    sources: dict[str, Array]  # its parts, each as independent (errors, unknowns)
    null: Array  # its columns span what neither data nor regularization fix
    is_white: list[bool]  # for each experiment
    inflation: float  # the most that coloured or excess noise widened an error bar
    data_inflation: float  # the most that those, or disagreeing parts, widened the data's own share of one
    warnings: list[str]


class _Pulls(NamedTuple):
    """Of one experiment on the cost's gradient."""

    variance: Array  # Jᵀ Σ J
    is_white: bool
    disagreements: list[stability.Disagreement]
    normal: NormalEquations | None  # if experiments are to be compared


def null_space(point: Point) -> Array:
    """(unknowns, directions) in which the Hessian is singular, with exact zeros for the unknowns that take no part."""
    is_free = point.objective.unknowns.precisions == 0  # a tolerance holds its value, however faintly
    among_free = singular_directions(point.hessian[np.ix_(is_free, is_free)], point.scales[is_free])
    null = np.zeros((len(is_free), among_free.shape[1]))
    null[is_free] = among_free
    return null


def singular_directions(hessian: Array, scales: Array) -> Array:
    """The `null_space` of any Hessian, whose diagonal has about the roots `scales`."""
    scaled = hessian / scales / scales[:, None]
    if regular_inverse(scaled) is not None:
        return np.zeros((len(scales), 0))
    values, vectors = np.linalg.eigh(scaled)
    null = vectors[:, values <= SINGULAR]
    null[np.linalg.norm(null, axis=1) < _OUTSIDE_NULL] = 0
    return null / scales[:, None]


def posterior(point: Point) -> Posterior:
    """At a minimum."""
    inverse, unknowns, found = inverse_hessian(point), point.objective.unknowns, scatters(point)
    excess, warnings = excess_variances(found)
    tests_parts = not is_exact(point) and unknowns.size <= stability.MOST_UNKNOWNS
    pulls = point.each(partial(_pulls, point, excess, inverse, tests_parts))
    of_noise = sum(each.variance for each in pulls)
    widened, disagreements = _with_disagreements(point, pulls, inverse)

    of_penalties = replace(point.objective.prior, precisions=0.0).hessian(point.z)
    sources = {NOISE: independent_errors(of_noise + of_penalties) @ inverse}
    if disagreements:
        sources[INSTABILITY] = independent_errors(widened - of_noise, np.sqrt(np.diag(widened))) @ inverse
    for given in (parameter for parameter in unknowns if parameter.given):
        errors = inverse[given.where] * np.sqrt(unknowns.precisions[given.where, None])
        sources[given.name] = np.concatenate([errors, sources.get(given.name, errors[:0])])
    every_error = np.concatenate(list(sources.values()))
    covariance = every_error.T @ every_error
    stable = np.diag(covariance) - np.sum(sources.get(INSTABILITY, inverse[:0]) ** 2, axis=0)
    warnings += _of_disagreements(point, disagreements, _growths(np.diag(covariance), stable))
    warnings += strays(point)

    null, (is_known, of_levels) = null_space(point), _known_noise(point, found)
    if not is_known:
        covariance = np.full_like(covariance, np.nan)
        sources = {NOISE: independent_errors(covariance)}
    plain, as_shown = (passed_variances(each, inverse) for each in (point.normal.hessian, widened))
    plain[plain < UNFELT * np.diag(inverse)] = 0
    inflation, data_inflation = _growths(stable, np.diag(inverse)).max(), _growths(as_shown, plain).max()
    is_white = [each.is_white for each in pulls]
    return Posterior(covariance, sources, null, is_white, inflation, data_inflation, warnings + of_levels)


def is_exact(point: Point) -> bool:
    """Whether the data have no noise, so that what stands out in their residual is the mesh's error."""
    return point.mismatch <= EXACT and point.objective.estimates_all_noise


def _growths(variances: Array, before: Array) -> Array:
    """The factor on each error bar, which is at least one."""
    return np.sqrt(np.divide(variances, before, out=np.ones(len(before)), where=before > 0).clip(1))


def _pulls(
    point: Point,
    excess: Mapping[Hashable, float],
    inverse: Array,
    tests_parts: bool,
    misfit: Misfit,
    comparison: Comparison,
) -> _Pulls:
    variance, is_white = _gradient_variance(point, misfit, comparison, excess, inverse)
    if not tests_parts:
        return _Pulls(variance, is_white, [], None)
    jacobian, among = point.jacobian(comparison).dense(), len(point.objective.misfits)
    found = stability.within(misfit, comparison, jacobian, inverse, variance, is_white=is_white, among=among)
    return _Pulls(
        variance, is_white, found, NormalEquations(jacobian @ comparison.residual.value, jacobian @ jacobian.T)
    )


def _with_disagreements(
    point: Point, pulls: list[_Pulls], inverse: Array
) -> tuple[Array, list[stability.Disagreement]]:
    """The variance of the whole gradient, widened for the parts that disagree; and those."""

    def widened(variance: Array, disagreements: list[stability.Disagreement]) -> Array:
        return reduce(sandwich.at_least, (each.variance for each in disagreements), variance)

    variance = np.sum([widened(each.variance, each.disagreements) for each in pulls], axis=0)
    normals, step = [each.normal for each in pulls if each.normal], -inverse @ point.gradient
    gradients = [each.gradient + each.hessian @ step for each in normals]  # at the very minimum
    between = stability.between([each.hessian for each in normals], gradients, inverse, variance)
    return widened(variance, between), [*between, *(found for each in pulls for found in each.disagreements)]


def _of_disagreements(point: Point, disagreements: list[stability.Disagreement], growths: Array) -> list[str]:
    widest = {p.name: growths[p.where].max() for p in point.objective.unknowns.sought}
    widened = [f"{figure(growth, 2)} for {name}" for name, growth in widest.items() if growth > _WORTH_A_WORD]
    if not widened:
        return []
    parts = disagreements[0].parts + (", and other parts of the data," if len(disagreements) > 1 else "")
    return [
        f"{parts} give different estimates, so the model does not hold equally in all; "
        f"the error bars are widened to cover them, by a factor of {first_few(widened)}"
    ]


def _known_noise(point: Point, found: Mapping[Hashable, Scatter]) -> tuple[bool, list[str]]:
    """Whether there are error bars at all, and warnings of noise levels that rest on few data."""
    estimated = [scatter for scatter in found.values() if scatter.noise.stated is None]
    has_any_basis = any(scatter.is_known for scatter in found.values()) or point.objective.unknowns.has_tolerances
    if estimated and not has_any_basis:
        return False, [
            "there are no more data than unknowns, so the noise cannot be estimated; give noise to get error bars"
        ]
    if guessed := [scatter for scatter in estimated if not scatter.is_known and not scatter.noise.is_minor]:
        levels = ", ".join(f"{each.level / each.noise.size:.2%} for {each.noise.label}" for each in guessed)
        return True, [
            f"too few data to estimate some of the noise; the error bars assume {levels}. Give noise to replace that"
        ]
    freedom = min((scatter.freedom for scatter in estimated if not scatter.noise.is_minor), default=np.inf)
    if freedom < _FEW and not null_space(point).size:
        return True, [f"the noise is estimated from {freedom:.0f} degrees of freedom only, so the error bars are rough"]
    return True, []


def strays(point: Point, *, of_pools: bool = False) -> list[str]:
    """Warnings of `stray_targets`."""
    if is_exact(point):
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
    variance, is_white = weighted @ weighted.T, not comparison.pattern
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

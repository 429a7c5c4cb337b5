"""The Laplace approximation at a minimum, widened where the residuals are not what the noise model says."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Scale
from fem_id._inverse import newton, tuning, whiteness
from fem_id._inverse.findings import Estimate
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Point

_SAMPLES = 401
_FEW = 8  # degrees of freedom


@dataclass(frozen=True)
class Posterior:
    """In z. The columns of `null` span what neither data nor regularization fix."""

    covariance: Array
    null: Array
    white: list[bool]
    inflation: float  # the most that an error bar grew
    warnings: list[str]


def null_space(point: Point) -> Array:
    """With entries in units of the Hessian's diagonal, and those that are only rounding set to zero."""
    scale = point.scales
    values, vectors = np.linalg.eigh(point.hessian / scale / scale[:, None])
    null = vectors[:, values <= 10 * newton.SINGULAR]
    null[np.linalg.norm(null, axis=1) < 1e-3] = 0
    return null / scale[:, None]


def _gradient_variance(point: Point, outcome: Outcome, excess: Array, inverse: Array) -> tuple[Array, bool]:
    """The covariance of one experiment's Jᵀ r, and whether its residuals are white."""
    jacobian = point.jacobian(outcome)
    weighted = jacobian * np.sqrt(np.where(outcome.groups >= 0, excess[outcome.groups], 1))
    weighted = outcome.to_data(weighted) if outcome.to_data else weighted
    variance, white = weighted @ weighted.T, True
    for rows in outcome.series:
        residuals, slopes = outcome.residual.value[rows], jacobian[:, rows]
        faults = whiteness.gradient_variances(
            residuals, slopes, inverse, outcome.sizes()[rows] if outcome.sizes else None
        )
        white &= not faults
        if found := faults or whiteness.unequal_channels(residuals, slopes, inverse):
            part = weighted[:, rows.ravel()]
            wider = plain = part @ part.T
            for other in found:
                wider = whiteness.at_least(wider, other)
            variance = variance + wider - plain
    return variance, white


def posterior(point: Point) -> Posterior:
    inverse, scatters, warnings = newton.inverse(point.hessian, point.scales), tuning.scatters(point), []
    null, excess = null_space(point), {}
    for key, s in scatters.items():
        ratio = s.squares / s.freedom if s.known else 1.0
        if s.noise.stated is None:
            excess[key] = ratio
        elif s.known and chdtrc(s.freedom, s.squares) < 1e-3:
            excess[key] = ratio
            if ratio > 1.2**2:
                warnings.append(
                    f"the residual of {s.noise.label} is {np.sqrt(ratio):.3g} times the stated noise, "
                    "so the error bars are widened to match; the noise is understated or the model is incomplete"
                )

    def variance(misfit: Misfit, outcome: Outcome) -> tuple[Array, bool]:
        return _gradient_variance(point, outcome, np.array([excess.get(n.key, 1.0) for n in misfit.noises]), inverse)

    variances, white = zip(*point.each(variance), strict=True)
    covariance = inverse @ (sum(variances) + point.objective.prior.hessian(point.z)) @ inverse
    plain = np.diag(inverse) > 0
    inflation = float(np.sqrt((np.diag(covariance)[plain] / np.diag(inverse)[plain]).max(initial=1)))
    if not all(white) and point.squares > 1e-6 * point.size:  # less is the error of exact data, not noise
        names = ", ".join(
            m.experiment.where for m, fine in zip(point.objective.misfits, white, strict=True) if not fine
        )
        effect = (
            f"the error bars are widened, by up to {inflation:.2g} times"
            if inflation > 1.05
            else "it hardly widens the error bars"
        )
        warnings.append(
            f"the residuals of {names} are not white noise; {effect}. "
            "A fault of the model, or a false minimum, may exceed them"
        )
    estimated = [s for s in scatters.values() if s.noise.stated is None]
    if estimated and not any(s.known for s in scatters.values()):
        covariance = np.full_like(covariance, np.nan)
        warnings.append(
            "there are no more data than unknowns, so the noise cannot be estimated; give noise to get error bars"
        )
    elif unknown := [s for s in estimated if not s.known]:
        levels = ", ".join(f"{s.level / s.noise.size:.2%} for {s.noise.label}" for s in unknown)
        warnings.append(
            f"too few data to estimate some of the noise; the error bars assume {levels}. Give noise to replace that"
        )
    elif estimated and not null.size and (freedom := min(s.freedom for s in estimated)) < _FEW:
        warnings.append(
            f"the noise is estimated from {freedom:.0f} degrees of freedom only, so the error bars are rough"
        )
    return Posterior(covariance, null, list(white), inflation, warnings)


def sample_points(parameter: Parameter) -> tuple[Array | None, Array]:
    """The x at which an unknown is reported, and the map from its entries to what is reported."""
    if parameter.breaks is None:
        return None, np.eye(parameter.size)
    x = np.linspace(parameter.breaks[0], parameter.breaks[-1], _SAMPLES)
    return x, parameter.basis(np.tile(x, parameter.copies), np.repeat(np.arange(parameter.copies), _SAMPLES))


def _shaped(parameter: Parameter, values: Array) -> Array | float:
    values = values.reshape(parameter.copies, -1).squeeze()
    return float(values) if values.ndim == 0 else values


def reported(parameter: Parameter, theta: Array) -> Array | float:
    return _shaped(parameter, sample_points(parameter)[1] @ theta[parameter.where])


def at_bounds(point: Point, parameter: Parameter) -> Array:
    """For each entry of an unknown, whether it rests on a bound."""
    z, unknowns = point.z[parameter.where], point.objective.unknowns
    near = 1e-6 * (1 + np.abs(z))
    return (z <= unknowns.lower[parameter.where] + near) | (z >= unknowns.upper[parameter.where] - near)


def estimate(point: Point, parameter: Parameter, covariance: Array, null: Array) -> Estimate:
    where = parameter.where
    x, basis = sample_points(parameter)
    slopes = point.slopes[where]
    own = covariance[where, where] * slopes * slopes[:, None]
    std = np.sqrt(np.maximum((basis * (basis @ own)).sum(axis=1), 0))
    std[basis @ null[where].any(axis=1).astype(float) > 1e-9] = np.nan
    informed = None
    if x is not None:
        # What the data alone would notice of a local change as large as the function itself.
        size = (
            np.abs(point.theta[where]).max()
            if parameter.scale is Scale.LINEAR
            else np.maximum(point.theta[where], 0.1 * point.theta[where].mean())
        )
        noticed = np.diag(point.normal[1])[where] * (size / slopes) ** 2
        informed = np.asarray(_shaped(parameter, basis @ (noticed / (4 + noticed))))
    return Estimate(
        reported(parameter, point.theta), _shaped(parameter, std), x, bool(at_bounds(point, parameter).any()), informed
    )


def bias_estimates(point: Point, covariance: Array, inflation: float) -> dict[str, Estimate]:
    found = {}
    for bias in (bias for biases in point.each(lambda _, outcome: outcome.biases()) for bias in biases):
        slope = bias.slope * point.slopes
        std = float(np.sqrt(bias.variance * inflation**2 + slope @ covariance @ slope))
        found[bias.name] = Estimate(float(bias.value) if np.isfinite(bias.variance) else np.nan, std)
    return found

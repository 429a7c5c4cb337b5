"""From the joint covariance in z to each unknown's estimate in its own units."""

from collections.abc import Callable, Mapping

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.plans import REPORTED_POINTS, Boxes, Lattice
from fem_id._case.unknowns import Parameter, Scale
from fem_id._optimization.objective import Point
from fem_id._statistics.errors import NOISE
from fem_id._statistics.estimate import Estimate
from fem_id._statistics.solution import Solution

_SAMPLES = 401  # of a function
_ON_BOUND = 1e-6  # relative
_TOUCHED = 1e-9  # of a basis function
_LEAST_SIZE = 0.1  # of a function's mean, so that a stretch where it is small does not seem unseen
_HALF_INFORMED = 4  # the χ² of a change, two standard deviations, at which `informed` is one half
_MOST_CORRELATED = 100  # entries


def estimate(solution: Solution, parameter: Parameter, covariance: Array, null: Array) -> Estimate:
    """`null` spans the directions that are not determined."""
    where, (x, y, basis) = parameter.where, _sampling(parameter)
    slopes = solution.slopes[where]
    own = covariance[where, where] * slopes * slopes[:, None]
    # Each point of a map lies in one box.
    variances = basis @ np.diag(own) if parameter.plan else (basis * (basis @ own)).sum(axis=1)
    std = np.sqrt(np.maximum(variances, 0))
    std[basis @ null[where].any(axis=1).astype(float) > _TOUCHED] = np.nan
    informed = None if x is None else np.asarray(_shaped(parameter, basis @ _informed(solution, parameter)))
    at_bound = bool(at_bounds(solution, parameter).any())
    return Estimate(reported_value(parameter, solution.theta), _shaped(parameter, std), x, at_bound, informed, y=y)


def budget(parameter: Parameter, found: Estimate, sources: Mapping[str, Array]) -> dict[str, Array | float]:
    """The `Estimate.budget` of an unknown that is no map, from each source's (errors, unknowns) in θ."""
    *_, basis = _sampling(parameter)
    is_open = np.ravel(np.isnan(found.std))
    parts = {source: np.linalg.norm(basis @ errors[:, parameter.where].T, axis=1) for source, errors in sources.items()}
    return {source: _shaped(parameter, np.where(is_open, np.nan, part)) for source, part in parts.items()}


def reported_value(parameter: Parameter, theta: Array) -> Array | float:
    """An unknown as `Estimate.value` has it."""
    *_, basis = _sampling(parameter)
    return _shaped(parameter, basis @ theta[parameter.where])


def at_bounds(solution: Solution, parameter: Parameter) -> Array:
    """For each entry of an unknown, whether it rests on a bound."""
    z, unknowns = solution.z[parameter.where], solution.unknowns
    near = _ON_BOUND * (1 + np.abs(z))
    return (z <= unknowns.lower[parameter.where] + near) | (z >= unknowns.upper[parameter.where] - near)


def deviations(covariance: Array) -> Array:
    """The roots of its diagonal, with zero where there is none."""
    return np.sqrt(np.maximum(np.nan_to_num(np.diag(covariance)), 0))


def bias_estimates(point: Point, passed_on: Callable[[Array], float], inflation: float) -> dict[str, Estimate]:
    """Each bias has the error of its own least squares, and what the unknowns pass on to it.

    `passed_on` gives the variance of a quantity from its gradient by z.
    """
    found = {}
    for biases in point.each(lambda _, comparison: comparison.biases()):
        for bias in biases:
            slope = bias.slope * point.slopes
            std = float(np.sqrt(bias.variance * inflation**2 + passed_on(slope)))
            found[bias.name] = Estimate(
                float(bias.value) if np.isfinite(bias.variance) else np.nan, std, budget={NOISE: std}
            )
    return found


def correlation(solution: Solution, covariance: Array, null: Array) -> tuple[list[str], Array]:
    """The names of its rows, and the matrix: of every entry, or of the single numbers alone if there are many."""
    names, index = list[str](), list[int]()
    for parameter in solution.unknowns:
        if parameter.size == 1 or len(solution.z) <= _MOST_CORRELATED:
            entries = [f"{parameter.name}[{k}]" for k in range(parameter.size)]
            names += [parameter.name] if parameter.size == 1 else entries
            index += range(parameter.where.start, parameter.where.stop)
    has_error_bar = ~null.any(axis=1) & (np.diag(covariance) > 0)
    sizes = (np.sign(solution.slopes) * np.sqrt(np.where(has_error_bar, np.diag(covariance), np.nan)))[index]
    return names, np.clip(covariance[index][:, index] / sizes / sizes[:, None], -1, 1)


def _sampling(parameter: Parameter) -> tuple[Array | None, Array | None, Array]:
    """The x and y at which an unknown is reported, and the map from its entries to what is reported."""
    if isinstance(parameter.plan, Boxes):
        lattice = Lattice.over(parameter.plan.box)
        return lattice.x, lattice.y, parameter.plan.basis(*lattice.nodes())
    if parameter.breaks is None:
        return None, None, np.eye(parameter.size)
    x = np.linspace(parameter.breaks[0], parameter.breaks[-1], _SAMPLES)
    return x, None, parameter.basis(np.tile(x, parameter.copies), np.repeat(np.arange(parameter.copies), _SAMPLES))


def _shaped(parameter: Parameter, values: Array) -> Array | float:
    if parameter.plan:
        return values.reshape(REPORTED_POINTS, REPORTED_POINTS)
    if parameter.spec.per == "region":
        return values
    values = values.reshape(parameter.copies, -1).squeeze()
    return float(values) if values.ndim == 0 else values


def _informed(solution: Solution, parameter: Parameter) -> Array:
    """From 0 to 1: how well the data alone would notice a change of one coefficient as large as the function."""
    theta, slopes = solution.theta[parameter.where], solution.slopes[parameter.where]
    size = np.abs(theta).max() if parameter.scale is Scale.LINEAR else np.maximum(theta, _LEAST_SIZE * theta.mean())
    noticed = solution.curvatures[parameter.where] * (size / slopes) ** 2
    return noticed / (_HALF_INFORMED + noticed)

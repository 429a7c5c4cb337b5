"""The negative log posterior and its gradient, in coordinates x that a sampler can roam.

    u = minimum + x @ root        z = u, bent smoothly away from its bounds

`root` comes from the Laplace approximation, so x is standard normal where that holds. An unknown without a tolerance
has a flat prior in z. A noise level that is not stated is integrated out, under a flat prior on its logarithm: a group
of n rows then costs n/2 log Σ e², in place of ½ Σ e².
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from scipy.special import expit

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._experiments.misfit import Comparison
from fem_id._optimization.gauss_newton import inverse_hessian
from fem_id._optimization.noise_levels import scatters
from fem_id._optimization.objective import Point
from fem_id._statistics.errors import independent_errors

_BEND = 0.5  # of a standard deviation: the width over which z turns away from a bound
_WIDEST = 2.0  # of a standard deviation in z at first, beyond which the Laplace approximation says little
_TINY = 1e-300


class Density:
    """About the minimum `point`. The data count for less by the square of `inflation`, as they do in its error bars."""

    def __init__(self, point: Point, inflation: float) -> None:
        self._objective, self._origin, self._weight = point.objective, point.z, inflation**-2
        self._root = independent_errors(inverse_hessian(point))
        deviations = np.linalg.norm(self._root, axis=0)
        is_bounded = np.isfinite(self._objective.unknowns.lower) | np.isfinite(self._objective.unknowns.upper)
        self._bend = _BEND * np.where(is_bounded, np.minimum(deviations, _WIDEST), 1.0)
        # The least squares of each group whose level is integrated out: typed numbers are no better than their digits.
        has_plain_rows = all(point.each(lambda _, each: each.scatter is None and not each.extra_cost))
        self._least = {
            key: (scatter.noise.least / scatter.level) ** 2 * scatter.freedom
            for key, scatter in scatters(point).items()
            if has_plain_rows and scatter.noise.stated is None and scatter.is_known
        }

    @property
    def size(self) -> int:
        """Of x."""
        return len(self._root)

    def x_near(self, z: Array) -> Array:
        """For a z that is well inside its bounds."""
        return np.linalg.lstsq(self._root.T, z - self._origin)[0]

    def z_at(self, x: Array) -> Array:
        """The optimiser's variables."""
        return self._bent(x)[0]

    def _bent(self, x: Array) -> tuple[Array, Array, Array]:
        """z, dz/du, and the slope of the logarithm of that."""
        unknowns, u = self._objective.unknowns, self._origin + x @ self._root
        below, above = (unknowns.lower - u) / self._bend, (u - unknowns.upper) / self._bend
        z = u + self._bend * (np.logaddexp(0, below) - np.logaddexp(0, above))
        slope = np.maximum(expit(-below) - expit(above), _TINY)
        curvature = (expit(below) * expit(-below) - expit(above) * expit(-above)) / self._bend
        return np.clip(z, unknowns.lower, unknowns.upper), slope, curvature / slope

    def gradient_and_cost(self, x: Array) -> tuple[Array, float]:
        """The cost is infinite where the model has no solution."""
        z, slope, of_log_slope = self._bent(x)
        prior = self._objective.prior
        try:
            with np.errstate(all="ignore"):
                gradient, cost = self._of_the_data(self._objective.at(z))
        except Infeasible:
            return np.zeros(len(x)), np.inf
        by_u = (self._weight * gradient + prior.gradient(z)) * slope - of_log_slope
        return self._root @ by_u, self._weight * cost + prior.value(z) - float(np.log(slope).sum())

    def _of_the_data(self, point: Point) -> tuple[Array, float]:
        objective = self._objective
        objective.assembly.problem.binder.check(point.theta)
        comparisons: list[Comparison] = [objective.comparison(misfit, point.theta) for misfit in objective.misfits]
        totals: dict[Hashable, Array] = defaultdict(lambda: np.zeros(2))  # rows and squares
        for misfit, comparison in zip(objective.misfits, comparisons, strict=True) if self._least else ():
            rows = misfit.sum_by_group(comparison, 1 - np.broadcast_to(comparison.absorbed, len(comparison.groups)))
            squares = misfit.sum_by_group(comparison, comparison.residual.value**2)
            for noise, own in zip(misfit.noises, np.column_stack([rows, squares]), strict=True):
                totals[noise.key] += own

        cost, weights = sum(comparison.cost for comparison in comparisons), {}
        for key, least in self._least.items():
            rows, squares = totals[key]
            cost += (rows * np.log(squares + least) - squares) / 2
            weights[key] = rows / (squares + least)
        gradient = np.zeros(len(point.z))
        for misfit, comparison in zip(objective.misfits, comparisons, strict=True):
            seed = comparison.residual.value
            if weights:
                seed = seed * np.array([weights.get(noise.key, 1.0) for noise in misfit.noises])[comparison.groups]
            gradient += point.jacobian(comparison).transposed_times(seed[None])[0]
        return gradient, float(cost)

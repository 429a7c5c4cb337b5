"""Ranking rival models of the same data, by Schwarz's criterion and by cross-validation.

BIC = deviance + parameters * log(rows). Correlated residuals are fewer data than they seem, so the deviance and the
rows of every rival are divided by the best one's redundancy. See Schwarz, "Estimating the Dimension of a Model" (1978).
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.ranks import share
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._optimization.gauss_newton import inverse_hessian
from fem_id._optimization.noise_levels import redundancy
from fem_id._optimization.objective import Point
from fem_id._optimization.settings import Effort
from fem_id._optimization.tao import minimise

_FOLDS = 3
_BLOCKS = 24  # neighbouring rows are held out together, since their errors are alike
_EFFORT = Effort(tolerance=1e-3, iterations=40)
_LEAST_VARIANCE = 1e-6  # of a group's level squared, for one that the fit matches by construction
_FEWEST_ROWS = 3  # so that a parameter always costs more than one


@dataclass(frozen=True)
class Score:
    """Of one fitted model."""

    deviance: float  # -2 log likelihood
    parameters: float  # that the data decide
    rows: int
    redundancy: float
    held_out: float  # the relative error on data that were left out; NaN if none can be


def score(point: Point) -> Score:
    """At a minimum."""
    absorbed = sum(point.each(lambda _, comparison: float(np.sum(comparison.absorbed))))
    parameters = float(np.sum(inverse_hessian(point) * point.normal.hessian)) + absorbed
    return Score(_deviance(point), parameters, point.rows, redundancy(point), _held_out_error(point))


def criteria(scores: Sequence[Score]) -> Array:
    """Each one's BIC, less the best."""
    discount = min(scores, key=lambda each: each.deviance).redundancy
    values = np.array(
        [s.deviance / discount + s.parameters * np.log(max(s.rows / discount, _FEWEST_ROWS)) for s in scores]
    )
    return values - values.min()


def _deviance(point: Point) -> float:
    """With each estimated noise at its likeliest level."""

    def by_group(misfit: Misfit, comparison: Comparison) -> tuple[Array, Array]:
        return misfit.sum_by_group(comparison), misfit.sum_by_group(comparison, comparison.residual.value**2)

    deviance = 2 * point.data_cost
    estimated: dict[Hashable, Array] = defaultdict(lambda: np.zeros(2))  # rows and squares
    for misfit, (rows, squares) in zip(point.objective.misfits, point.each(by_group), strict=True):
        deviance += 2 * rows @ np.log(misfit.levels(point.objective.levels))
        for noise, own_rows, own_squares in zip(misfit.noises, rows, squares, strict=True):
            if noise.stated is None and own_rows:
                estimated[noise.key] += own_rows, own_squares
    for count, total in estimated.values():
        deviance += count * np.log(max(total / count, _LEAST_VARIANCE)) + count - total
    return float(deviance)


def _held_out_error(point: Point) -> float:
    """Each fold is predicted by a fit to the others. Errors are weighed as the data's size, alike for every rival."""
    objective = point.objective
    has_determinant = any(point.each(lambda _, comparison: comparison.extra_cost != 0))
    if has_determinant or max(point.each(lambda _, comparison: len(comparison.groups))) < _FOLDS:
        return np.nan

    def squares_of_fold(fold: int) -> float:
        def is_held(rows: int) -> Array:
            blocks = np.arange(rows) * min(_BLOCKS, rows) // rows
            return blocks % _FOLDS == fold

        z = minimise(replace(objective, keep=lambda rows: ~is_held(rows)), point.z, _EFFORT).point.z
        return replace(objective, keep=is_held, levels={}).at(z).squares

    size = replace(objective, levels={}).at(point.z).size
    return float(np.sqrt(sum(share(squares_of_fold, range(_FOLDS))) / size))

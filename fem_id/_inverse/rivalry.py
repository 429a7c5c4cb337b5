"""Ranking rival models of the same data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.ranks import share
from fem_id._inverse import newton, tuning
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Point
from fem_id._inverse.tao import Settings, minimise

_FOLDS = 3
_BLOCKS = 24  # neighbouring rows are held out together, since their errors are alike


@dataclass(frozen=True)
class Score:
    deviance: float  # -2 log likelihood
    parameters: float
    rows: int
    redundancy: float
    held_out: float


def _deviance(point: Point) -> tuple[float, float]:
    """With each estimated noise at its likeliest level; and the number of unknowns that the data decide."""

    def sums(misfit: Misfit, outcome: Outcome) -> tuple[Array, Array, float]:
        rows, squares = misfit.sums(outcome, outcome.residual.value**2)
        return rows, squares, float(np.sum(outcome.spent))

    deviance, estimated = 2 * point.data_cost, dict[object, Array]()
    parameters = float(np.sum(newton.inverse(point.hessian, point.scales) * point.normal[1]))
    for misfit, (rows, squares, spent) in zip(point.objective.misfits, point.each(sums), strict=True):
        deviance += 2 * rows @ np.log(misfit.levels(point.objective.levels))
        parameters += spent
        for noise, *totals in zip(misfit.noises, rows, squares, strict=True):
            if noise.stated is None and totals[0]:
                estimated[noise.key] = estimated.get(noise.key, 0) + np.array(totals)
    deviance += sum(n * np.log(max(squares / n, 1e-6)) + n - squares for n, squares in estimated.values())
    return float(deviance), parameters


def _held_out(point: Point) -> float:
    """Each fold is predicted by a fit to the others. Errors are weighed as the data's size, alike for every rival."""
    objective = point.objective
    determinants, rows = zip(*point.each(lambda _, outcome: (outcome.extra != 0, len(outcome.groups))), strict=True)
    if any(determinants) or max(rows) < _FOLDS:
        return np.nan  # there are no rows to leave out

    def fold(k: int) -> float:
        def held(rows: int) -> Array:
            return np.arange(rows) * min(_BLOCKS, rows) // rows % _FOLDS == k

        training = replace(objective, keep=lambda rows: ~held(rows))
        z = minimise(training, point.z, Settings(tolerance=1e-3, iterations=40)).point.z
        return replace(objective, keep=held, levels={}).at(z).squares

    return float(np.sqrt(sum(share(fold, range(_FOLDS))) / replace(objective, levels={}).at(point.z).size))


def score(point: Point) -> Score:
    return Score(*_deviance(point), point.rows, tuning.redundancy(point), _held_out(point))


def criteria(scores: Sequence[Score]) -> Array:
    """Correlated residuals are fewer data than they seem; all rivals are discounted by the best one's redundancy."""
    redundancy = min(scores, key=lambda s: s.deviance).redundancy
    values = np.array([s.deviance / redundancy + s.parameters * np.log(max(s.rows / redundancy, 3)) for s in scores])
    return values - values.min()

"""Choosing noise levels and regularization weights from the data, by the marginal likelihood."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._inverse import newton, whiteness
from fem_id._inverse.misfit import Misfit, Noise, Outcome
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.prior import Prior

_QUIETEST = 1e-8  # of the data's size: the model's own precision
_FINEST = 5e-6  # a residual below this is no measurement's noise, and a function should not bend to follow it
_LEAST_FREEDOM = 0.9


@dataclass(frozen=True)
class Scatter:
    """A noise group's sum of squared residuals over its level, and how much of that the fit could not have removed."""

    noise: Noise
    level: float
    squares: float
    freedom: float

    @property
    def known(self) -> bool:
        return self.freedom > _LEAST_FREEDOM


def leverages(point: Point, outcome: Outcome, inverse: Array) -> Array:
    """The share of each row's noise that the fit absorbs."""
    jacobian = point.jacobian(outcome)
    return np.einsum("pr,pr->r", inverse @ jacobian, jacobian) + outcome.spent


def scatters(point: Point) -> dict[Hashable, Scatter]:
    inverse = newton.inverse(point.hessian, point.scales)

    def sums(misfit: Misfit, outcome: Outcome) -> Array:
        rows, squares, absorbed = misfit.sums(outcome, outcome.residual.value**2, leverages(point, outcome, inverse))
        squares, expected = outcome.scatter or (squares, rows)
        return np.column_stack([squares, expected * (1 - absorbed / np.maximum(rows, 1)), rows])

    found: dict[Hashable, Scatter] = {}
    for misfit, table in zip(point.objective.misfits, point.each(sums), strict=True):
        for noise, level, (squares, freedom, rows) in zip(
            misfit.noises, misfit.levels(point.objective.levels), table, strict=True
        ):
            if rows:
                before = found.get(noise.key, Scatter(noise, level, 0, 0))
                found[noise.key] = Scatter(noise, level, before.squares + squares, before.freedom + freedom)
    return found


def estimated_levels(found: dict[Hashable, Scatter]) -> dict[Hashable, float]:
    """A group that the fit matches by construction says nothing of its noise, and keeps its first guess."""
    return {
        key: max(s.level * np.sqrt(s.squares / s.freedom), _QUIETEST * s.noise.size) if s.known else s.level
        for key, s in found.items()
        if s.noise.stated is None
    }


def natural_weights(point: Point) -> Array:
    """For each penalty, the weight at which it is as stiff as the data are, on the whole."""
    data = np.diag(point.normal[1])
    flat = np.zeros(len(point.z))
    return np.array([data[p.where].sum() / np.trace(p.matrix(flat)) or 1.0 for p in point.objective.prior.penalties])


def stiff_weights(point: Point) -> Array:
    """Weights that leave each function little more than its mean."""
    return natural_weights(point) * [0.3 * len(p.rows) ** 2 for p in point.objective.prior.penalties]


def all_estimated(objective: Objective) -> bool:
    return all(noise.stated is None for misfit in objective.misfits for noise in misfit.noises)


class _Linearised:
    """The fit near a point, for any weights."""

    def __init__(self, point: Point) -> None:
        self._point, self.moved = point, point.z

    def solve(self, weights: Array) -> None:
        point, (gradient, hessian) = self._point, self._point.normal
        prior = Prior(point.objective.prior.penalties, weights).hessian(self.moved)
        self.inverse = newton.inverse(hessian + prior, np.sqrt(np.maximum(np.diag(hessian + prior), 1e-200)))
        self.step = -self.inverse @ (gradient + prior @ point.z)
        self.moved = point.z + self.step
        self.squares = point.squares + 2 * gradient @ self.step + self.step @ hessian @ self.step
        self.fitted = float(np.sum(self.inverse * hessian))  # the number of unknowns that the data decide


def _likeliest_weights(point: Point, fit: _Linearised) -> Array:
    """MacKay's fixed point. The noise levels may scale together meanwhile."""
    prior, lowest, highest = point.objective.prior, 1e-12 * natural_weights(point), 1e3 * stiff_weights(point)
    least_variance = _FINEST**2 * point.size / point.rows if all_estimated(point.objective) else 1.0
    weights = prior.weights.copy()
    for _ in range(60 if len(point.z) < 200 else 8):
        fit.solve(weights)
        variance, last = max(fit.squares / max(point.rows - fit.fitted, 0.5), least_variance), weights.copy()
        for k, penalty in enumerate(prior.penalties):
            R, own = penalty.matrix(fit.moved), fit.moved[penalty.where]
            by_data = len(penalty.rows) - weights[k] * np.sum(fit.inverse[penalty.where, penalty.where] * R)
            weights[k] = np.clip(variance * max(by_data, 1e-9) / max(own @ R @ own, 1e-200), lowest[k], highest[k])
        if np.allclose(weights, last, rtol=0.01, atol=0):
            break
    return weights


def redundancy(point: Point, step: Array | None = None, *, cautious: bool = False) -> float:
    """How many residuals it takes to say what one of white noise would, after `step`.

    A short series cannot show that it is white. If `cautious`, it gets the most that it leaves possible.
    """

    def repeated(_: Misfit, outcome: Outcome) -> float:
        residual = outcome.residual.value + (0 if step is None else step @ point.jacobian(outcome))
        factors = [whiteness.redundancy(residual[rows]) + cautious * 3 / np.sqrt(len(rows)) for rows in outcome.series]
        return float(sum(rows.size * (1 - 1 / factor) for rows, factor in zip(outcome.series, factors, strict=True)))

    return point.rows / (point.rows - sum(point.each(repeated)))


def chosen_weights(point: Point) -> Array:
    """The likeliest weights; raised, if the residual is systematic, by the discrepancy principle.

    The likelihood takes the residual for all the error there is. But a fit absorbs a systematic error, such as
    that of too few pieces, far better than noise, so the residual is allowed to grow by what it may have absorbed.
    """
    fit = _Linearised(point)
    weights = _likeliest_weights(point, fit)
    fit.solve(weights)
    freedom = max(point.rows - fit.fitted, 1)
    accounted = not all_estimated(point.objective) and fit.squares < freedom + 3 * np.sqrt(2 * freedom)
    surplus = 0.0 if accounted else redundancy(point, fit.step, cautious=True) - 1
    if point.objective.prior.penalties[0].variation:
        surplus += 1  # its Gaussian stand-in leaves small ripples, which one standard deviation each flattens
    if surplus < 0.3:
        return weights
    allowed = fit.squares * (1 + min(fit.fitted * surplus / freedom, 1))
    low, high, highest = 0.0, 12.0, 1e3 * stiff_weights(point)
    for _ in range(9):
        fit.solve(np.minimum(weights * np.exp((low + high) / 2), highest))
        low, high = ((low + high) / 2, high) if fit.squares < allowed else (low, (low + high) / 2)
    return np.minimum(weights * np.exp(low), highest)

"""Choosing noise levels and regularization weights from the data, by the marginal likelihood."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._inverse import newton
from fem_id._inverse.misfit import Misfit, Noise, Outcome
from fem_id._inverse.objective import Objective, Point
from fem_id._inverse.prior import Prior

_QUIETEST = 1e-8  # of the data's size: the model's own precision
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
    inverse = newton.inverse(point.hessian, newton.scales(point))

    def sums(misfit: Misfit, outcome: Outcome) -> Array:
        data = outcome.groups >= 0
        squares, rows, absorbed = (
            np.bincount(outcome.groups[data], values[data], len(misfit.noises))
            for values in (outcome.residual.value**2, np.ones(len(data)), leverages(point, outcome, inverse))
        )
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


def likeliest_weights(point: Point) -> Array:
    """MacKay's fixed point, on the problem linearised at the point. The noise levels may scale together meanwhile."""
    prior, (gradient, hessian), z = point.objective.prior, point.normal, point.z
    weights, natural = prior.weights.copy(), natural_weights(point)
    highest = 1e3 * stiff_weights(point)
    least_variance = _QUIETEST**2 * point.size / point.rows if all_estimated(point.objective) else 1.0
    moved = z
    for _ in range(60 if len(z) < 200 else 8):
        total = hessian + Prior(prior.penalties, weights).hessian(moved)
        inverse = newton.inverse(total, np.sqrt(np.maximum(np.diag(total), 1e-200)))
        step = -inverse @ (gradient + (total - hessian) @ z)
        moved = z + step
        squares = point.squares + 2 * gradient @ step + step @ hessian @ step
        variance = max(squares / max(point.rows - np.sum(inverse * hessian), 0.5), least_variance)
        last = weights.copy()
        for k, penalty in enumerate(prior.penalties):
            R, own = penalty.matrix(moved), moved[penalty.where]
            by_data = len(penalty.rows) - weights[k] * np.sum(inverse[penalty.where, penalty.where] * R)
            weights[k] = np.clip(
                variance * max(by_data, 1e-9) / max(own @ R @ own, 1e-200), 1e-12 * natural[k], highest[k]
            )
        if np.allclose(weights, last, rtol=0.01, atol=0):
            break
    return weights

"""Estimating noise levels from the residuals.

A group's level is √(Σ e² / freedom), where its freedom is its number of rows less the share of the fitted unknowns that
they decide: the sum of their leverages, the diagonal of J H⁻¹ Jᵀ. This is restricted maximum likelihood.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._experiments.noise import Noise
from fem_id._experiments.redundancy import survey_redundancies
from fem_id._measurements import whiteness
from fem_id._optimization.gauss_newton import inverse_hessian
from fem_id._optimization.objective import Point

_QUIETEST = 1e-8  # of the data's size: the model's own precision
_QUIETEST_BESIDE_TOLERANCES = 1e-4  # or the data's weight would drown theirs in rounding
_LEAST_FREEDOM = 0.9  # about one datum to spare
_UNPROVEN = 3.0  # over the root of a series' length: the redundancy that it cannot rule out


@dataclass(frozen=True)
class Scatter:
    """A noise group's sum of squared residuals over its `level`, and its degrees of freedom."""

    noise: Noise
    level: float
    squares: float
    freedom: float

    @property
    def is_known(self) -> bool:
        """A group that the fit matches by construction says nothing of its noise."""
        return self.freedom > _LEAST_FREEDOM

    @property
    def variance(self) -> float:
        """Over that of its level."""
        return self.squares / self.freedom


def scatters(point: Point) -> dict[Hashable, Scatter]:
    """By the key of each group that has rows."""
    inverse = inverse_hessian(point)

    def by_group(misfit: Misfit, comparison: Comparison) -> Array:
        jacobian = point.jacobian(comparison).dense()
        leverages = np.einsum("pr,pr->r", inverse @ jacobian, jacobian) + comparison.absorbed
        rows, absorbed = misfit.sum_by_group(comparison), misfit.sum_by_group(comparison, leverages)
        squares, expected = comparison.scatter or (misfit.sum_by_group(comparison, comparison.residual.value**2), rows)
        return np.column_stack([rows, squares, expected * (1 - absorbed / np.maximum(rows, 1))])

    found: dict[Hashable, Scatter] = {}
    for misfit, table in zip(point.objective.misfits, point.each(by_group), strict=True):
        levels = misfit.levels(point.objective.levels)
        for noise, level, (rows, squares, freedom) in zip(misfit.noises, levels, table, strict=True):
            if rows:
                before = found.get(noise.key, Scatter(noise, level, 0, 0))
                coarsest = max(before.noise, noise, key=lambda each: each.least)
                found[noise.key] = Scatter(coarsest, level, before.squares + squares, before.freedom + freedom)
    return found


def estimated_levels(found: Mapping[Hashable, Scatter], has_tolerances: bool = False) -> dict[Hashable, float]:
    """A new level for each group whose noise is not stated. One that is not known keeps the level that it has."""
    levels, quietest = {}, _QUIETEST_BESIDE_TOLERANCES if has_tolerances else _QUIETEST
    for key, scatter in found.items():
        if scatter.noise.stated is None and scatter.is_known:
            level = scatter.level * np.sqrt(scatter.squares / scatter.freedom)
            levels[key] = max(level, quietest * scatter.noise.size, scatter.noise.least)
        elif scatter.noise.stated is None:
            levels[key] = scatter.level
    return levels


def redundancy(point: Point, step: Array | None = None, *, cautious: bool = False) -> float:
    """How many residuals it takes to say what one of white noise would, after a linear `step` in z.

    A short series cannot show that it is white. If `cautious`, it gets the most redundancy that it leaves possible.
    """

    def repeated_rows(_: Misfit, comparison: Comparison) -> float:
        residual = comparison.residual.value
        if step is not None:
            residual = residual + step @ point.jacobian(comparison).dense()
        factors = survey_redundancies(comparison, residual)
        for series in comparison.series:
            factor = whiteness.redundancy(residual[series])
            if cautious:
                factor += _UNPROVEN / np.sqrt(len(series))
            factors[series] = np.maximum(factors[series], factor)
        return float(np.sum(1 - 1 / factors))

    return point.rows / (point.rows - sum(point.each(repeated_rows)))

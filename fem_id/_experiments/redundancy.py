"""How much less residuals say than as many of white noise, whether they are a series in time or a survey."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import NO_DATUM, Comparison, Survey
from fem_id._measurements import whiteness

_SIGNIFICANT = 0.002  # the chance at which white noise shows a pattern in any of an experiment's surveys


def patterned(comparison: Comparison, residual: Array) -> list[Survey]:
    """Those of its surveys in which neighbouring targets have like residuals, beyond chance."""
    surveys = comparison.surveys()
    return [each for each in surveys if len(surveys) * each.scales.chance_if_white(residual[each.rows]) < _SIGNIFICANT]


def redundancy(comparison: Comparison, residual: Array) -> float:
    """How many of its residuals say what one of white noise would: 1.0, unless a test finds a pattern.

    `residual` has a value for each of the comparison's rows: its own, or what a linear step would leave of it.
    """
    factors, residual = survey_redundancies(comparison, residual), comparison.refilled(residual)
    for series in comparison.series:
        if whiteness.is_coloured(residual[series], len(comparison.series)):
            factors[series] = np.maximum(factors[series], whiteness.redundancy(residual[series]))
    return float(1 / np.mean(1 / factors[comparison.groups != NO_DATUM]))


def survey_redundancies(comparison: Comparison, residual: Array) -> Array:
    """For each row, the redundancy of its survey if that has a pattern, and else 1."""
    factors = np.ones(len(residual))
    for survey in patterned(comparison, residual):
        factors[survey.rows] = survey.scales.redundancy(residual[survey.rows])
    return factors

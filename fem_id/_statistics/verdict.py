"""How well the model meets an experiment, in proportion: from a trace of pattern to a fit that has failed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._experiments.noise_floor import white_squares

GOOD, FAIR, POOR, FAILED = GRADES = "good", "fair", "poor", "failed"

# The least share of the data that a model of each grade misses, beyond their noise.
_FAIR, _POOR, _FAILED = 0.03, 0.25, 0.5
_LONG_SERIES = 60  # rows from which a residual that passes for white is known to be noise, however large
_AS_STATED = 1.5  # the most variance, over the stated one, that is taken for that noise
_CHI_SQUARE_SIGMAS = 4.0


@dataclass(frozen=True)
class Verdict:
    """`pattern` is the share of the data that the model misses beyond their noise. `missed_peaks` are in Hz."""

    grade: str
    pattern: float
    missed_peaks: Array


def verdict(misfit: Misfit, comparison: Comparison, relative_residual: float, is_white: bool) -> Verdict:
    """`relative_residual` is that of its curves."""
    residual, is_datum = comparison.residual.value, comparison.groups != NO_DATUM
    squares = float(np.sum(residual[is_datum] ** 2))
    excess = 0.0 if _is_noise(misfit, comparison, squares, is_white) else squares
    if excess and not is_white:
        excess -= sum(white_squares(channel) for rows in comparison.series for channel in residual[rows].T)
    if not excess > 0:
        return Verdict(GOOD, 0.0, np.zeros(0))

    pattern = float(np.nan_to_num(relative_residual) * np.sqrt(excess / squares))
    # This weighs each reading by its noise, and for a modal table it counts 10% of a frequency as missing it.
    weighted = float(np.sqrt(excess / comparison.size)) if comparison.size else 0.0
    missed = misfit.missed_peaks(comparison)
    if pattern > _FAILED or weighted > 1:
        return Verdict(FAILED, pattern, missed)
    if max(pattern, weighted) > _POOR or len(missed):
        return Verdict(POOR, pattern, missed)
    return Verdict(FAIR if pattern > _FAIR else GOOD, pattern, missed)


def _is_noise(misfit: Misfit, comparison: Comparison, squares: float, is_white: bool) -> bool:
    rows = misfit.sum_by_group(comparison)
    if all(noise.stated for noise, count in zip(misfit.noises, rows, strict=True) if count):
        count = rows.sum()
        if squares < max(_AS_STATED * count, count + _CHI_SQUARE_SIGMAS * np.sqrt(2 * count)) and is_white:
            return True
    is_long = any(len(series) > _LONG_SERIES for series in comparison.series) or bool(comparison.surveys())
    return is_white and is_long


def worst(grades: Iterable[str]) -> str:
    """Of some grades."""
    return max(grades, key=GRADES.index, default=GOOD)

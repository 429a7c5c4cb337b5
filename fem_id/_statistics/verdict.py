"""How well the model meets an experiment, in proportion: from a trace of pattern to a fit that has failed."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import NO_DATUM, Comparison, Curves, Misfit
from fem_id._experiments.noise_floor import broadband_squares, white_squares

GOOD, FAIR, POOR, FAILED = GRADES = "good", "fair", "poor", "failed"

# The least share of the data that a model of each grade misses, beyond their noise.
_FAIR, _POOR, _FAILED = 0.03, 0.25, 0.5
_LOST = 0.75  # a relative residual that fails a fit, whatever its colour
_MOSTLY = 0.7
_LONG_SERIES = 60  # rows from which a residual that passes for white is known to be noise, however large
_AS_STATED = 1.5  # the most variance, over the stated one, that is taken for that noise
_CHI_SQUARE_SIGMAS = 4.0
_FEWEST_ALIKE = 3  # good tests, from which the usual noise is known
_AS_NOISY = 3.0  # times their median error, which a test of few data can reach by chance
_WRONG_SCALE = 1e-4  # the chance below which errors in proportion to the model are no noise


@dataclass(frozen=True)
class Verdict:
    """`pattern` is the share of the data that the model misses beyond their noise. `missed_peaks` are in Hz."""

    grade: str
    pattern: float
    missed_peaks: Array


def verdict(misfit: Misfit, comparison: Comparison, relative_residual: float, is_white: bool) -> Verdict:
    """`relative_residual` is that of its curves."""
    pattern = weighted = comparison.pattern
    if pattern is None or weighted is None:
        pattern, weighted = _shares_missed(misfit, comparison, relative_residual, is_white)
    if not pattern and not weighted:
        return Verdict(GOOD, 0.0, np.zeros(0))

    missed = misfit.missed_peaks(comparison)
    if (pattern > _FAILED or weighted > 1) and not _may_be_coloured_noise(comparison, relative_residual):
        return Verdict(FAILED, pattern, missed)
    if max(pattern, weighted) > _POOR or len(missed):
        return Verdict(POOR, pattern, missed)
    # Few data cannot tell a pattern from noise, and their error bars follow their scatter either way.
    return Verdict(FAIR if pattern > _FAIR and not is_white else GOOD, pattern, missed)


def among_like_tests(
    misfits: Sequence[Misfit], curves: Sequence[Curves], verdicts: Sequence[Verdict], is_white: Sequence[bool]
) -> list[Verdict]:
    """A short test with a faint signal cannot show that what the model misses is noise. Others like it can.

    It is good if its errors are no larger than those of the good tests of its kind, with the same sorts of sensor.
    """
    sorts = [(type(each), frozenset(s._title for s in each.experiment.spec.sensors)) for each in misfits]
    errors = [float(np.sqrt(np.nanmean(np.abs(each.model - each.data) ** 2))) for each in curves]
    of_good: dict[Hashable, list[float]] = defaultdict(list)
    for sort, error, found, misfit in zip(sorts, errors, verdicts, misfits, strict=True):
        if found.grade == GOOD and misfit.experiment.sensors and not misfit.listed_modes:
            of_good[sort].append(error)
    usual = {sort: float(np.median(each)) for sort, each in of_good.items() if len(each) >= _FEWEST_ALIKE}
    judged = list(verdicts)
    for k, misfit in enumerate(misfits):
        has_own_evidence = len(verdicts[k].missed_peaks) or any(noise.stated for noise in misfit.noises)
        is_as_noisy = is_white[k] and errors[k] < _AS_NOISY * usual.get(sorts[k], 0)
        if is_as_noisy and not has_own_evidence and not _has_a_wrong_scale(curves[k]):
            judged[k] = Verdict(GOOD, 0.0, verdicts[k].missed_peaks)
    return judged


def _has_a_wrong_scale(curves: Curves) -> bool:
    """Whether a factor on the model, as from a gain or a sign, leaves far less than chance would: an F test."""
    is_datum = np.isfinite(curves.data)
    data, model = curves.data[is_datum], curves.model[is_datum]
    if len(data) < 2 or not model.any():
        return False
    squares = np.sum(np.abs(data - model) ** 2)
    left = np.sum(np.abs(data - model * np.vdot(model, data) / np.vdot(model, model)) ** 2)
    return bool(left < squares * betaincinv((len(data) - 1) / 2, 0.5, _WRONG_SCALE))


def _shares_missed(
    misfit: Misfit, comparison: Comparison, relative_residual: float, is_white: bool
) -> tuple[float, float]:
    """Of the data, beyond their noise: as they are drawn, and with each reading weighed by its noise.

    For a modal table, the second counts 10% of a frequency as missing it.
    """
    residual, is_datum = comparison.residual.value, comparison.groups != NO_DATUM
    squares = float(np.sum(residual[is_datum] ** 2))
    excess = 0.0 if _is_noise(misfit, comparison, squares, is_white) else squares
    if excess and not is_white:
        excess -= sum(white_squares(channel) for rows in comparison.series for channel in residual[rows].T)
    if not excess > 0:
        return 0.0, 0.0
    weighted = float(np.sqrt(excess / comparison.size)) if comparison.size else 0.0
    return float(np.nan_to_num(relative_residual) * np.sqrt(excess / squares)), weighted


def _may_be_coloured_noise(comparison: Comparison, relative_residual: float) -> bool:
    """Whether the model has a good part of the data, and leaves a residual that is steady and has no sharp peaks."""
    channels = [channel for rows in comparison.series for channel in comparison.residual.value[rows].T]
    if relative_residual > _LOST or min(map(len, channels), default=0) <= _LONG_SERIES:
        return False
    return sum(map(broadband_squares, channels)) > _MOSTLY * sum(channel @ channel for channel in channels)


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

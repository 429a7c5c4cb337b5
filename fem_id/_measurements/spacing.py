"""Telling stamps that are even but rounded from stamps that are truly uneven."""

import numpy as np

from fem_id._base.arrays import Array

_FINE = 0.05  # of a step: a rounding this small cannot hide a dropped sample
_PATTERN = 10  # odd steps that make a pattern, where the rounding is as coarse as the step
_JUDGED, _AT_EACH_END = 5000, 500  # values, by which the rounding of a long column is judged
_DIGITS = 14  # that a double holds for certain
_SINGLE, _DOUBLE = 2.4e-7, 1e-15  # relative: a few roundings in each precision
_EXACT, _EXACT_IF_LONG = 1e-9, 1e-7  # of a step
_JITTER = 1e-4  # of a step: less than this is no reason to keep stamps uneven
_LINE_ERROR = 0.2  # of the coarsest rounding: how far the fitted line may be from the true one
_WEIGHT_RANGE = 10  # of the stamps in that fit, so that the finely printed first ones do not decide it alone


def _is_rounded(values: Array, quantum: Array | float) -> bool:
    scaled = values / quantum
    return bool(np.all(np.abs(scaled - np.round(scaled)) <= 1e-6 + _DOUBLE * np.abs(scaled)))


def rounding(values: Array) -> Array:
    """The coarsest rounding that the values could have had: to decimals, to significant digits, or to float32."""
    sample = values[:: max(1, len(values) // _JUDGED) | 1]
    sample = np.r_[values[:_AT_EACH_END], sample, values[-_AT_EACH_END:]]

    def decade(v: Array) -> Array:
        return 10.0 ** np.floor(np.log10(np.maximum(np.abs(v), 1e-200)))

    top = float(decade(np.abs(values).max()))
    fixed = next((q for k in range(_DIGITS) if _is_rounded(sample, q := top / 10**k)), 0.0)
    relative = next((10.0**-k for k in range(_DIGITS - 2) if _is_rounded(sample, decade(sample) / 10**k)), 0.0)
    quantum = np.maximum(fixed, relative * decade(values))
    with np.errstate(over="ignore"):
        single = np.array_equal(sample.astype(np.float32), sample)
    return np.maximum(quantum, np.abs(values) * (_SINGLE if single else _DOUBLE))


def evened(values: Array) -> Array:
    """Exactly even values if these are even up to their rounding; otherwise the same array."""
    count = len(values)
    if count < 3 or not values[-1] > values[0] or np.any(np.diff(values) < 0):
        return values
    index, step = np.arange(count), (values[-1] - values[0]) / (count - 1)
    line = np.linspace(values[0], values[-1], count)
    # A record of millions of steps is no more exact than its largest value can be.
    exact = np.clip(_DOUBLE * abs(values[-1]), _EXACT * step, _EXACT_IF_LONG * step)
    if np.abs(values - line).max() <= exact:
        return line
    # Some analysers add up their steps in single precision, and so drift by a good part of a step.
    if values[0] == 0 and np.array_equal(values[1:], (values[:-1] + values[1]).astype(np.float32)):
        return np.linspace(0, values[1] * (count - 1), count)
    slack = np.maximum(rounding(values) / 2, _JITTER * step)
    # The ends are rounded too, so all stamps set the line. Their mean error is far below any one's.
    weights = 1 / np.maximum(slack, slack.max() / _WEIGHT_RANGE)
    slope, start = np.polyfit(index, values - line, 1, w=weights)
    line += start + slope * index
    errors = np.abs(values - line)
    if errors.max() <= _FINE * step:
        even = np.all(errors <= 2 * slack + _LINE_ERROR * slack.max())
    else:
        steps = np.diff(values)
        odd = np.sum(np.abs(steps - np.median(steps)) > _FINE * step)
        even = odd >= _PATTERN and np.all(errors <= slack + _LINE_ERROR * slack.max())
    if not even:
        return values
    first = 0.0 if values[0] == 0 else line[0]
    return np.linspace(first, first + line[-1] - line[0], count)

"""A step is only as good as its printed digits: how good that is, and which round rate it may stand for."""

import math
from decimal import Decimal

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.spacing import evened, rounding

NEGLIGIBLE = 1e-4  # relative error of a rate; the crystal of an ordinary instrument is hardly better
_ROUND_DIGITS = 4  # a rate that these digits give exactly, such as 51.2 or 6250, was set by someone
_END_SAMPLES = 64  # at each end of a column; pairs of them bound its step
_VISIBLE = 0.1  # of the last digit: stamps that stray this far from a line show that they were rounded
_FEWEST_DIGITS_A_STEP = 3  # with fewer units of the last digit in a step, rounding looks like dropped samples
_PATTERN = 10  # odd steps, from which they are taken for rounding all the same
_AUDIO_RATES = (11025.0, 22050.0, 44100.0, 88200.0)
_ANALYSER_RATES = (
    *(2.0**power * 10**decade for power in range(11) for decade in range(5)),
    *(2.0**power for power in range(11, 21)),
    20480.0,
    40960.0,
    204800.0,
)


def printed_error(text: str) -> float:
    """The relative error that a number's last printed digit allows: 0.0026 for "0.000195"."""
    digits = int("".join(map(str, Decimal(text).as_tuple().digits)))
    return 0.5 / digits if digits else 0.0


def column_error(values: Array) -> float:
    """The relative error of the step of even stamps that were rounded for printing. Zero for any other stamps."""
    count = len(values)
    if count < 3 or not values[-1] > values[0]:
        return 0.0
    step = (values[-1] - values[0]) / (count - 1)
    digit = rounding(values)
    stray = np.abs(values - np.linspace(values[0], values[-1], count)).max()
    if not _VISIBLE * digit.max() < stray <= digit.max():
        return 0.0
    steps = np.diff(values)
    if step < _FEWEST_DIGITS_A_STEP * digit.max() and np.sum(~np.isclose(steps, np.median(steps))) < _PATTERN:
        return 0.0
    ends = min(_END_SAMPLES, count // 2)
    early, late = np.arange(ends)[:, None], np.arange(count - ends, count)
    rise, slack = values[late] - values[early], (digit[late] + digit[early]) / 2
    shortest, longest = np.max((rise - slack) / (late - early)), np.min((rise + slack) / (late - early))
    if shortest > longest:  # no even clock gives these stamps
        return 0.0
    used = np.ptp(evened(values)) / (count - 1)
    return float(max(longest - used, used - shortest) / used)


def _to_digits(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def likely_rate(rate: float, error: float) -> float | None:
    """The roundest of the rates that instruments offer whose step is within `error` of that of `rate`."""
    for family in ([_to_digits(rate, 1)], _ANALYSER_RATES, _AUDIO_RATES, [_to_digits(rate, 2)]):
        nearest = min(family, key=lambda offered: abs(offered - rate))
        if agree(rate, nearest, error):
            return nearest
    return None


def agree(rate: float, other: float, error: float) -> bool:
    """Whether two rates are the same, but for a relative `error` of their steps."""
    return abs(rate / other - 1) <= error + NEGLIGIBLE


def is_doubtful(step: float, error: float) -> bool:
    """Whether a step with this relative `error` of rounding may be wrong by enough to matter."""
    if error <= NEGLIGIBLE:
        return False
    rate = 1 / step
    if any(math.isclose(rate, exact, rel_tol=1e-9) for exact in (round(rate), _to_digits(rate, _ROUND_DIGITS))):
        return False
    # Rounding leaves two zeros at the end, as in 0.003000, only once in a hundred times.
    printed = 0.5 / error
    if math.isclose(printed, 100 * round(printed / 100), rel_tol=1e-6):
        return False
    likely = likely_rate(rate, error)
    return likely is None or not agree(rate, likely, 0)


def rounding_warning(step: float, error: float, unit: str) -> str:
    """What the rounding does to a result. A stiffness goes with the square of the frequencies."""
    return (
        f"its step of {step:.6g} {unit} is printed with so few digits that it is good to only {100 * error:.2g}%, "
        f"which is {200 * error:.2g}% in a stiffness and is not in the error bars"
    )

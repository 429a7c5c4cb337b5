"""Numbers rounded for a page or a picture."""

import math

NONE = "–"  # stands for a figure that does not exist
_LARGEST_PLAIN = 5  # the highest power of ten that is written without an exponent


def figure(value: float, digits: int = 4, smallest: int = -4) -> str:
    """`digits` significant digits, trailing zeros included, and with an exponent below 10**`smallest`."""
    if not math.isfinite(value):
        return NONE
    if value == 0:
        return "0"
    rounded = f"{value:.{digits - 1}e}"
    mantissa, power = rounded.split("e")
    if smallest <= int(power) <= _LARGEST_PLAIN:
        text = f"{float(rounded):.{max(digits - 1 - int(power), 0)}f}"
    else:
        text = f"{mantissa}e{int(power)}"
    return text.replace("-", "−")


def percent(fraction: float, digits: int = 3) -> str:
    """A fraction in per cent."""
    return f"{figure(100 * fraction, digits, smallest=-6)}%" if math.isfinite(fraction) else NONE

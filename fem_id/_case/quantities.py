"""Numbers that are written with a unit, such as "250 mm". Pint is loaded only when a case has one."""

import math
import re
from functools import cache
from typing import Any

# A number and then a word, which no formula begins with. The exponent in "2e3" is no word.
_WITH_A_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*+([^\W\d_].*|[%°].*)", re.DOTALL)
_PLAIN_UNIT = re.compile(r"[^\W\d_]+|[%°]|(\^|\*\*)\s*-?\d(?![\d.]|\s*(\^|\*\*))|[*/·²³()\s]")  # no sums, no towers
_LONGEST_UNIT = 40
_OF_AN_UNKNOWN = ("start", "min", "max", "value", "std")  # the keys that have the unit of what it stands for


def in_si(given: Any, unit: str = "") -> Any:
    """With each number that has a unit in SI, within lists and unknowns too. It must suit `unit`, if that is known."""
    if isinstance(given, str):
        found = _WITH_A_UNIT.fullmatch(given)
        return _converted(float(found[1]), found[2].strip(), unit) if found else given
    if isinstance(given, list | tuple):
        return [in_si(item, unit) for item in given]
    if isinstance(given, dict):
        return {key: in_si(item, unit) if str(key).lower() in _OF_AN_UNKNOWN else item for key, item in given.items()}
    return given


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _converted(amount: float, written: str, unit: str) -> float:
    units = _registry()
    try:
        if len(written) > _LONGEST_UNIT or _PLAIN_UNIT.sub("", written):
            raise ValueError
        quantity = units.Quantity(amount, units.parse_units(written)).to_base_units()
    except Exception:  # Pint's parser raises many kinds
        raise ValueError(
            f"'{written:.40}' is no unit; write a number with its unit as in \"250 mm\", and a product with *"
        ) from None
    if unit and not quantity.is_compatible_with(unit):
        raise ValueError(f"'{written}' does not suit this key, whose unit is {unit}")
    is_angular_speed = unit == "Hz" and "radian" in str(quantity.units)  # which Pint would take for the same
    return float(quantity.magnitude) / (2 * math.pi if is_angular_speed else 1)

"""Numbers that are written with a unit, such as "250 mm". Pint is loaded only when a case has one."""

import math
import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, Self

from fem_id._case.dimensions import PURE, Dimension, dimension_of

# A number and then a word, which no formula begins with. The exponent in "2e3" is no word.
_WITH_A_UNIT = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)\s*+((?:[^\W\d_]|[%°]|(?<=\s)1\s*/|(?<=\s)\([^\W\d_]).*)",
    re.DOTALL,
)
# Words, signs and small powers: no sums and no towers, which Pint would evaluate.
_PLAIN_UNIT = re.compile(r"^1(?=\s*/)|[^\W\d]+|[%°]|(\^|\*\*)\s*-?\d(?![\d.]|\s*(\^|\*\*))|[*/·()\s]")
_LONGEST_UNIT = 80
_WORD = re.compile(r"[^\W\d²³⁴]+")
_BASE_UNITS = ("kilogram", "meter", "second", "kelvin", "ampere")  # in the order of a `Dimension`

# What a laboratory means by words that Pint lacks or reads otherwise: its mil is an angle, and its Nm a yarn count.
_LAB_WORDS = {
    "mil": "thou",
    "mils": "thou",
    "ips": "(inch/s)",
    "gn": "g_n",
    "Nm": "(N*m)",
    "Nmm": "(N*mm)",
    "kNm": "(kN*m)",
    "Ns": "(N*s)",
    "microstrain": "ppm",
    "µε": "ppm",
    "με": "ppm",
}
# These are masses, unless the key asks for an acceleration or a force.
_SECOND_MEANINGS = (
    {"g": "g_n", "mg": "millig_n", "µg": "microg_n", "ug": "microg_n"},
    {"lb": "lbf", "lbs": "lbf", "oz": "ozf"},
)
_AMBIGUOUS = {
    "ton": 'tons differ between countries; write "t" for 1000 kg, or give it in kg or lb',
    **dict.fromkeys(
        ("degC", "degF", "celsius", "degree_Celsius", "degree_Fahrenheit", "°C", "°F"),
        "a temperature could be a level or a change; give it in K",
    ),
}
_WEIGHTS = {"kg": "kgf", "g": "gf", "t": "tf"}


class Measure(float):
    """A number in SI that remembers how it was written. It passes for a plain number everywhere."""

    amount: float
    written: str  # the unit of the amount
    dimension: Dimension

    def __new__(cls, value: float, amount: float, written: str, dimension: Dimension) -> Self:
        self = super().__new__(cls, value)
        self.amount, self.written, self.dimension = amount, written, dimension
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Measure, (float(self), self.amount, self.written, self.dimension)

    @property
    def text(self) -> str:
        """As a case file has it."""
        return f"{self.amount:.15g} {self.written}"


class _Unit(NamedTuple):
    size: float  # in SI
    dimension: Dimension
    angle: int  # the power of the radian in it


def is_pint_quantity(given: Any) -> bool:
    """Without loading Pint."""
    return hasattr(type(given), "m_as")


def has_a_unit(text: str) -> bool:
    """Whether it is a number and then a word."""
    return bool(_WITH_A_UNIT.fullmatch(text))


def in_si(given: Any, unit: str = "") -> Any:
    """A `Measure` for a number that has a unit, and a list for a list. It must suit `unit`, if that is known.

    Anything else is returned as it is.
    """
    if isinstance(given, str):
        found = _WITH_A_UNIT.fullmatch(given.replace("−", "-"))
        return _measure(float(found[1]), found[2].strip(), unit) if found else given
    if isinstance(given, Measure):  # it may have been read before its key was known
        return _measure(given.amount, given.written, unit) if unit else given
    if isinstance(given, list | tuple):
        return [in_si(item, unit) for item in given]
    if is_pint_quantity(given):
        if getattr(given.magnitude, "ndim", 0):
            return [in_si(item, unit) for item in given]
        return _measure(float(given.magnitude), f"{given.units:D}", unit) if given.unit_items() else float(given)
    return given


def _measure(amount: float, written: str, wanted: str) -> Measure:
    found = _unit(written)
    if wanted:
        found = _suiting(written, wanted)
    if not math.isfinite(amount * found.size):
        raise ValueError("give a finite number")
    return Measure(amount * found.size, amount, written, found.dimension)


def _suiting(written: str, wanted: str) -> _Unit:
    """The meaning of a unit at a key whose unit is `wanted`."""
    dimension, angle = dimension_of(wanted), wanted.count("rad") - 2 * wanted.count("/rad")
    if dimension is None:
        _, dimension, angle = _unit(wanted)
    for text in (written, *(_respelt(written, words) for words in _SECOND_MEANINGS)):
        found = _unit(text)
        if found.dimension != dimension:
            continue
        if wanted == "Hz" and found.angle == 1:
            return _Unit(found.size / (2 * math.pi), dimension, 0)
        # Radians may be left out, as in N*m for N*m/rad. But a ratio is no angle, and a turn is no radian.
        if found.angle == angle or (dimension != PURE and found.dimension.spelling != "Hz"):
            return _Unit(found.size, dimension, angle)
    raise ValueError(f"'{written}' does not suit this key, {_mend(written, wanted, dimension)}")


def _mend(written: str, wanted: str, dimension: Dimension) -> str:
    if wanted == "1":
        return "which is a pure number; remove the unit"
    weight = _respelt(written, _WEIGHTS)
    if _unit(weight).dimension == dimension:
        return f"whose unit is {wanted}; for the weight of that mass, write {weight}"
    return f"whose unit is {wanted}"


def _respelt(written: str, words: dict[str, str]) -> str:
    return _WORD.sub(lambda found: words.get(found[0], found[0]), written)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _unit(written: str) -> _Unit:
    for word in re.findall(r"°?\w+", written):
        if word in _AMBIGUOUS:
            raise ValueError(f"'{written}': {_AMBIGUOUS[word]}")
    text = re.sub(r"(?<=[^\W\d])(\d)", r"^\1", written)  # as in mm4
    text = _respelt(re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", "*", text), _LAB_WORDS)  # as in lbf-in
    try:
        if len(text) > _LONGEST_UNIT or _PLAIN_UNIT.sub("", text):
            raise ValueError
        one = _registry().Quantity(1.0, _registry().parse_units(text)).to_base_units()
        powers = dict(one.unit_items())
        angle = int(powers.pop("radian", 0))
        dimension = Dimension(tuple(Fraction(powers.pop(base, 0)) for base in _BASE_UNITS))
        if powers:
            raise ValueError
    except Exception:  # Pint's parser raises many kinds
        raise ValueError(
            f"'{written:.40}' is no unit; mind the capitals, as in \"50 GPa\", and write a product with *. "
            "A formula takes no units, but may use [constants] that have them"
        ) from None
    return _Unit(float(one.magnitude), Dimension(dimension.powers, _spelling(dimension, angle, written)), angle)


def _spelling(dimension: Dimension, angle: int, written: str) -> str:
    """Of the SI unit, where the dimension does not tell it."""
    if angle == 1:
        return f"rad{dimension.unit[1:]}" if dimension.unit.startswith("1") else f"rad*{dimension.unit}"
    if angle == -1:
        return f"{dimension.unit}/rad"
    return "Hz" if dimension.unit == "1/s" and re.search("Hz|hertz", written) else ""

"""The dimensions of quantities, and their SI units as an engineer spells them."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

_BASES = ("kg", "m", "s", "K", "A")
_FACTOR = re.compile(r"([*/]?)(\w+)(?:\^(-?\d))?")
_TYPESET = {"^2": "²", "^3": "³", "^4": "⁴", "*": "·"}


@dataclass(frozen=True)
class Dimension:
    """The powers of kg, m, s, K and A. An angle is a pure number, and shows only in the `spelling`."""

    powers: tuple[Fraction | int, ...] = (0,) * len(_BASES)
    spelling: str = field(default="", compare=False)  # where the powers do not tell, as for Hz or N*m/rad

    def __mul__(self, other: "Dimension") -> "Dimension":
        for ratio, kept in ((self, other), (other, self)):
            if ratio == PURE and ratio.spelling in ("", "1"):
                return kept
        return Dimension(tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)))

    def __pow__(self, power: Fraction | int) -> "Dimension":
        return self if power == 1 else Dimension(tuple(power * each for each in self.powers))

    @property
    def tells_the_system(self) -> bool:
        """Whether it holds a mass or a length. Times, frequencies and angles are the same in all consistent units."""
        return any(self.powers[:2])

    @property
    def unit(self) -> str:
        """Such as "N*m^2", "Pa" or "kg/m"; "1" for a pure number."""
        if self.spelling:
            return self.spelling
        if self == _SYMBOLS["Pa"]:
            return "Pa"
        mass, _, time, *_ = self.powers
        newtons = mass if mass * time < 0 else 0
        rest = self * _SYMBOLS["N"] ** -newtons
        return _spelt({"N": newtons, **dict(zip(_BASES, rest.powers, strict=True))})


PURE = Dimension()
_SYMBOLS = {base: Dimension(tuple(int(base == each) for each in _BASES)) for base in _BASES} | {
    "1": PURE,
    "rad": PURE,
    "Hz": Dimension((0, 0, -1, 0, 0)),
    "N": Dimension((1, 1, -2, 0, 0)),
    "Pa": Dimension((1, -1, -2, 0, 0)),
}
LENGTH, TIME = _SYMBOLS["m"], _SYMBOLS["s"]


def dimension_of(unit: str) -> Dimension | None:
    """Of an SI unit as keys declare it, such as "N*s/m^2". None for any other text."""
    if not unit or _FACTOR.sub("", unit):
        return None
    found = PURE
    for sign, symbol, power in _FACTOR.findall(unit):
        if symbol not in _SYMBOLS:
            return None
        found *= _SYMBOLS[symbol] ** (int(power or 1) * (-1 if sign == "/" else 1))
    return Dimension(found.powers, unit)


def _spelt(powers: dict[str, Fraction | int]) -> str:
    def raised(symbol: str, power: Fraction | int) -> str:
        return symbol if power == 1 else f"{symbol}^{float(power):g}"

    above = [raised(symbol, power) for symbol, power in powers.items() if power > 0]
    below = [raised(symbol, -power) for symbol, power in powers.items() if power < 0]
    return "/".join(["*".join(above) or "1", *below])


def quotient(above: str, below: str) -> str:
    """The unit of a ratio, which keeps both in sight: "(m/s^2)/N"."""
    if above == below:
        return "1"
    return "/".join(f"({unit})" if re.search(r"[*/]", unit) else unit for unit in (above, below))


def shown(unit: str | None) -> str:
    """As a table has it: nothing for a pure number, or where it is not known."""
    return unit if unit and unit != "1" else ""


def typeset(unit: str | None) -> str:
    """As a page or a picture has it: "N·m²"."""
    return re.sub(r"\^[234](?![\d.])|\*", lambda found: _TYPESET[found[0]], shown(unit))


def labelled(name: str, unit: str | None) -> str:
    """For an axis: "displacement (m)"."""
    if not shown(unit):
        return name
    return f"{name} in {typeset(unit)}" if "(" in shown(unit) else f"{name} ({typeset(unit)})"


def with_unit(figures: str, unit: str | None) -> str:
    """For a page or a picture: "0.25 m"."""
    return f"{figures} {typeset(unit)}".rstrip()

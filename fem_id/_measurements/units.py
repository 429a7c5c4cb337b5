"""Units as laboratories spell them.

General libraries read g as a gram, mil as an angle and lb as a mass, so the few units of this field are listed here.
"""

import math
import re
import unicodedata
from dataclasses import dataclass

from fem_id._case.experiments import ANY_READING
from fem_id._measurements import numerals


@dataclass(frozen=True)
class Unit:
    """`factor` times the SI unit with these powers of length, force, time, angle and raw signal."""

    factor: float = 1.0
    powers: tuple[int, ...] = (0, 0, 0, 0, 0)

    def __mul__(self, other: "Unit | float") -> "Unit":
        other = other if isinstance(other, Unit) else Unit(other)
        return Unit(self.factor * other.factor, tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)))

    def __pow__(self, power: int) -> "Unit":
        return Unit(self.factor**power, tuple(power * p for p in self.powers))

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    @property
    def raw(self) -> bool:
        """Whether this is a transducer's output, such as volts, which only a calibration can convert."""
        return self.powers[-1] != 0


ONE = Unit()
METRE, NEWTON, SECOND, RADIAN, _SIGNAL = (Unit(1.0, tuple(int(j == k) for j in range(5))) for k in range(5))
_GRAVITY, _INCH, _POUND = METRE / SECOND**2 * 9.80665, METRE * 0.0254, NEWTON * 4.4482216152605
_PASCAL = NEWTON / METRE**2

# What can be measured: its SI unit, and spellings to suggest.
KINDS: dict[str, tuple[Unit, str]] = {
    "displacement": (METRE, "m, mm or in"),
    "velocity": (METRE / SECOND, "m/s, mm/s or in/s"),
    "acceleration": (METRE / SECOND**2, "m/s^2 or g"),
    "rotation": (RADIAN, "rad or deg"),
    "angular_velocity": (RADIAN / SECOND, "rad/s or deg/s"),
    "angular_acceleration": (RADIAN / SECOND**2, "rad/s^2 or deg/s^2"),
    "strain": (ONE, "m/m or microstrain"),
    "force": (NEWTON, "N, kN or lbf"),
    "moment": (NEWTON * METRE, "N*m or lbf*in"),
    "distributed": (NEWTON / METRE, "N/m or lbf/in"),
    "pressure": (_PASCAL, "Pa or psi"),
    "stroke": (METRE, "m, mm or in"),
    "time": (SECOND, "s or ms"),
    "frequency": (SECOND**-1, "Hz, kHz or rad/s"),
    "ratio": (ONE, "- or %"),
    ANY_READING: (ONE, "mm, kPa or N*m/m"),  # any unit suits it
}

_SYMBOLS = {"m": METRE, "N": NEWTON, "s": SECOND, "rad": RADIAN, "Hz": SECOND**-1, "Pa": _PASCAL, "V": _SIGNAL}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "k": 1e3, "M": 1e6}
_EXACT = {p + symbol: unit * size for symbol, unit in _SYMBOLS.items() for p, size in _PREFIXES.items()}
_EXACT |= {"Nm": NEWTON * METRE, "Nmm": NEWTON * METRE * 1e-3, "kNm": NEWTON * METRE * 1e3, "Ns": NEWTON * SECOND}
del _EXACT["Mm"], _EXACT["Ms"]  # these are mm and ms with a capital
_ANY_CASE = {
    word: unit
    for words, unit in {
        "m meter metre": METRE,
        "cm centimeter centimetre": METRE * 1e-2,
        "mm millimeter millimetre": METRE * 1e-3,
        "um micron micrometer micrometre": METRE * 1e-6,
        "in inch inches": _INCH,
        "mil thou": _INCH * 1e-3,
        "ft foot feet": _INCH * 12,
        "ips": _INCH / SECOND,
        "g gn gs g's": _GRAVITY,
        "mg millig millig's": _GRAVITY * 1e-3,
        "ug microg microg's": _GRAVITY * 1e-6,
        "gal": METRE / SECOND**2 * 1e-2,
        "n newton": NEWTON,
        "kn kilonewton": NEWTON * 1e3,
        "lbf lb lbs pound": _POUND,
        "kip": _POUND * 1e3,
        "ozf": _POUND * (1 / 16),
        "kgf": NEWTON * 9.80665,
        "gf": NEWTON * 9.80665e-3,
        "kg": NEWTON * SECOND**2 / METRE,
        "pa pascal": _PASCAL,
        "psi": _POUND / _INCH**2,
        "bar": _PASCAL * 1e5,
        "s sec sek second": SECOND,
        "ms msec milli millisecond": SECOND * 1e-3,
        "us usec micros microsecond": SECOND * 1e-6,
        "min minute": SECOND * 60,
        "h hr hour": SECOND * 3600,
        "hz hertz": SECOND**-1,
        "khz": SECOND**-1 * 1e3,
        "rad radian": RADIAN,
        "deg degree °": RADIAN * (math.pi / 180),
        "arcsec": RADIAN * (math.pi / 648000),
        "dps": RADIAN / SECOND * (math.pi / 180),
        "rpm": RADIAN / SECOND * (math.pi / 30),
        "strain ε ratio": ONE,
        "microstrain ustrain ue uε": ONE * 1e-6,
        "millistrain mε": ONE * 1e-3,
        "% percent": ONE * 1e-2,
        "v volt mv count lsb pc fullscale": _SIGNAL,
    }.items()
    for word in words.split()
}
_TOKEN = re.compile(r"\s*(?:(\d+\.?\d*(?:[eE][+-]?\d+)?)|([^\W\d_]+(?:'s)?|[%°])|([()/*.·⋅-]))")
_POWER = re.compile(r"(?:\s*(?:\^|\*\*)\s*)?([+-]?\d)(?![\d.])")
_LONGEST = 80  # characters; longer text is no unit, and would nest the parser too deeply
_LONGEST_LABEL = 500  # characters; longer text is prose, and slow to search
_SHORTEST_PLURAL = 4  # letters; in a shorter word a last s may be a second, as in Ns
DOUBT = "?"  # ends a heading's unit that holds a number of unknown meaning, so that nothing converts by it
_SHORTEST_POSITION = 0.01  # m; from here up, "0.1 m" in a heading may say where the sensor is
_PUNCTUATION = "-–—:;|="  # that may join a unit to a name; a dot joins the fields of a MATLAB structure
# After such a name, one letter tells which channel it is.
_LETTERED = re.compile(r"(?i)\d+|(?:.*[\W_])?(?:ch|chan|channel|kanal|col|column|sensor|node|point|pos|axis|run)")
_ROUNDED_GRAVITY = 1e-3  # the relative error of 9.81 or 9.8 m/s^2 as a spelling of g


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if any. A product binds tighter than a slash only when it has no sign: m/N s."""
    text = unicodedata.normalize("NFKC", text).strip().replace("μ", "u").replace("−", "-")
    text = re.sub(r"\bms(?=\^?-[12])", "m s", text)
    text = re.sub(r"(?i)\b(milli|micro)[- ](?=[^\W\d_])", r"\1", text)
    text = numerals.with_plain_scale(text)
    if text == "-":
        return ONE
    try:
        unit, end = _product(text, 0) if len(text) <= _LONGEST else (ONE, 0)
    except (ValueError, ArithmeticError):
        return None
    return unit if end == len(text) and 0 < unit.factor < math.inf else None


def _product(text: str, at: int) -> tuple[Unit, int]:
    """The factors from index `at` up to a closing bracket or the end, and the index after them."""
    unit, at = _factor(text, at)
    power = 1
    while (token := _TOKEN.match(text, at)) and token[3] != ")":
        if token[3] and token[3] != "(":
            power, at = -1 if token[3] == "/" else 1, token.end()
        factor, at = _factor(text, at)
        unit = unit * factor**power
    return unit, at


def _factor(text: str, at: int) -> tuple[Unit, int]:
    """The number, word or bracket at index `at` with its power, and the index after it."""
    token = _TOKEN.match(text, at)
    if token and token[1]:
        unit, at = Unit(float(token[1])), token.end()
        if power := re.match(r"\^([+-]?\d+)", text[at:]):
            unit, at = unit ** int(power[1]), at + power.end()
        return unit, at
    if token and token[2]:
        unit, at = _word(token[2]), token.end()
    elif token and token[3] == "(":
        unit, at = _product(text, token.end())
        if not text[at:].lstrip().startswith(")"):
            raise ValueError
        at = text.index(")", at) + 1
    else:
        raise ValueError
    if power := _POWER.match(text, at):
        return unit ** int(power[1]), power.end()
    return unit, at


def _word(word: str) -> Unit:
    found = _EXACT.get(word) or _ANY_CASE.get(word.casefold())
    if not found and len(word) >= _SHORTEST_PLURAL:
        found = _ANY_CASE.get(word.casefold().removesuffix("s"))
    if not found:
        raise ValueError
    return found


def factor_as(unit: Unit, kind: str, per: str | None = None) -> float | None:
    """The factor to SI if `unit` suits `kind`, or for an FRF `kind` `per` load. Frequencies go to Hz."""
    if kind == ANY_READING:
        return unit.factor
    wanted = KINDS[kind][0]
    if kind == "frequency" and unit.powers == (RADIAN / SECOND).powers:
        return unit.factor / (2 * math.pi)
    if per == kind and unit.powers == wanted.powers:
        return 1.0  # a transmissibility in g is per g
    suitable = [wanted]
    if per:
        suitable.append(wanted / KINDS[per][0])
    if kind in ("rotation", "angular_acceleration"):  # but 1/s could be turns as well as radians
        suitable += [each / RADIAN for each in suitable]
    return unit.factor if any(unit.powers == each.powers for each in suitable) else None


def heading_unit(text: str) -> tuple[str, bool]:
    """The unit of the readings, from what a heading has in its place, and whether that is sure.

    A number there may be a scale, which is kept: `1e-3 m`. It may be the sensor's range, whose unit is likely but
    not sure: `±2 g`. Or nobody can tell, as in `50 mm` or `100 mV/g`, and then the result ends with `DOUBT`.
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if len(text) > _LONGEST or not numerals.has_number(text):
        return text, True
    scaled = numerals.with_plain_scale(text)
    if _is_scale(scaled):
        return scaled, True
    if span := numerals.find_range(text):
        # A range may stand beside the unit proper: "m/s^2, ±16 g".
        if _is_plain(span.rest):
            return span.rest, True
        if _is_plain(span.unit) and not span.rest:
            return span.unit, _is_raw(span.unit)
    unit = parse_unit(numerals.without_numbers(text))
    if unit is None:
        return text, True
    whole = parse_unit(scaled)
    if whole and whole.powers == _GRAVITY.powers and abs(whole.factor / _GRAVITY.factor - 1) < _ROUNDED_GRAVITY:
        return text, True
    if whole == unit:  # the number is 1
        return numerals.without_numbers(text), unit.raw
    return text + DOUBT, True


def _is_plain(text: str) -> bool:
    return not numerals.has_number(text) and parse_unit(text) is not None


def _is_raw(text: str) -> bool:
    unit = parse_unit(text)
    return unit is not None and unit.raw


def _is_scale(text: str) -> bool:
    """Whether this is a unit behind a number with an exponent, or behind a tenth, a hundredth and so on."""
    number, _, rest = text.partition(" ")
    unit = parse_unit(text)
    if unit is None or numerals.has_number(rest):
        return False
    if re.fullmatch(r"[\d.]+e[+-]?\d+", number):
        return True
    may_be_position = rest == "m" and unit.factor >= _SHORTEST_POSITION
    return bool(re.fullmatch(r"0\.0*1", number)) and not may_be_position


def split_label(label: str) -> tuple[str, str | None, bool]:
    """A column's name, its unit, and whether that is surely meant as one: `a [g]` is, `a_g` may not be.

    The unit is as `heading_unit` gives it.
    """
    if len(label) > _LONGEST_LABEL:
        return label, None, False
    name, text, sure = _split_brackets(label) or _split_suffix(label) or (label, "", False)
    if not text:
        return label, _unit_inside(label), False
    unit, unit_is_sure = heading_unit(text)
    if numerals.has_number(text) and not numerals.has_scale(text) and (inner := _split_brackets(name)):
        # In "a [m/s^2] (16 g)" the unit comes first.
        if _is_plain(inner[1]):
            return inner[0], inner[1], True
    elif numerals.has_scale(name) and parse_unit(unit):
        # "u x10^3 [m]" may hold thousands of metres, or metres times a thousand.
        return name, unit + DOUBT, True
    if not sure and numerals.ends_in_position(name):
        return name, unit + DOUBT, True
    return name, unit, sure and unit_is_sure


def _unit_inside(label: str) -> str | None:
    """The one unit that a label encloses, wherever it stands: `a (g) raw`, `[g] a` or `a {g}`."""
    enclosed = (text.strip() for text in re.findall(r"[\[({<]([^][(){}<>]+)[\])}>]", label))
    units = [text for text in enclosed if text != "-" and _is_plain(text) and not text.isdigit()]
    return units[0] if len(units) == 1 else None


def _split_brackets(label: str) -> tuple[str, str, bool] | None:
    """For `a [g]` and `a (g)`. A whole number in brackets is an index, and no unit."""
    found = re.fullmatch(r"(.*?)[\s_,/]*\[([^][]*)\]", label) or re.fullmatch(r"(.*?)[\s_,]*\((.*)\)", label)
    if not found:
        return None
    name, unit = found[1], found[2].strip()
    if (last := re.search(r"\(([^()]*)\)$", label)) and not parse_unit(unit) and last[1] != unit:
        before = label[: last.start()].rstrip()
        if before.count("(") == before.count(")"):
            name, unit = before, last[1]
    return (name, unit, True) if name and not unit.isdigit() else (label, "", False)


def _split_suffix(label: str) -> tuple[str, str, bool] | None:
    """For `a / g`, `a, g` and `a in g`, which are sure, and for `a_g`, `a g` and `a-g`, which are not."""
    # A scale may follow the brackets: "u [m] x10^-3".
    found_scale = re.fullmatch(r"(.*[])])\s*(.+)", label)
    if found_scale and numerals.has_scale(found_scale[2]) and (inner := _split_brackets(found_scale[1])):
        return inner[0], f"{inner[1]} {found_scale[2]}", True
    for joint, sure in ((r"\s+/\s+|,\s*|\s+in\s+", True), (rf"[{_PUNCTUATION}_/\s]", False)):
        for found in re.finditer(joint, label):
            name, unit = label[: found.start()], label[found.end() :]
            if found[0] in _PUNCTUATION and _is_part_of_name(name, unit):
                continue
            spelt = re.sub(r"_(?=s)", "/", unit.replace("_per_", "/"))
            if name and (spelt[:1].isalpha() or numerals.has_scale(spelt)) and parse_unit(spelt):
                return name, spelt, sure
    return None


def _is_part_of_name(before: str, after: str) -> bool:
    """Whether what follows a hyphen or the like goes on with the name, as in `ch-N` and `acc-N g`."""
    return " " in after or (len(after) == 1 and bool(_LETTERED.fullmatch(before)))

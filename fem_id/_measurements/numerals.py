"""The numbers that headings put beside a unit: scales such as x10^-3, and ranges such as ±2."""

import re
from dataclasses import dataclass

_DECIMAL = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_TIMES = r"[x×*·⋅]"
# A superscript exponent loses its height when it is normalized, so 10-3 is a power too. As a range it would fall.
_SCALE = (
    rf"(?:(?P<mantissa>{_DECIMAL})(?:[eE]|\s*{_TIMES}\s*10(?:\^|\*\*|(?=-)))|10(?:\^|\*\*|(?=-\d(?!\d))))"
    r"[({]?(?P<exponent>[+-]?\d+)(?:(?<=\(.\d)\)|(?<=\(\d)\)|\})?"
)
_POWER_OF_UNIT = re.compile(r"(?:(?<=[^\W\d_])|(?<=\)))(?:\s*(?:\^|\*\*)\s*)?[+-]?\d(?![\d.])")
_RANGE_WORD = re.compile(r"(?i)\b(?:range|full[ -]?scale|fsr?|max|(?:mess)?bereich)\b[.:=]?")
_SIGNED = rf"(?:±|\+ ?/? ?-|-?{_DECIMAL}\s*(?:-|–|\.\.+|to)\s*\+?)\s*"
_UNIT_AFTER = r"\s*(?P<unit>(?:[^\W\d_]|[%°])[^\s,;]*)?"
_SEPARATORS = " ,;"


@dataclass(frozen=True)
class Range:
    """A sensor's range: its upper `limit`, its `unit` if any, and the `rest` of the text that it stood in."""

    limit: float
    unit: str
    rest: str


def has_number(text: str) -> bool:
    """Whether a unit's text holds a number other than a power, as in m/s^2, or the 1 of 1/s."""
    return bool(re.search(r"\d", _POWER_OF_UNIT.sub("", re.sub(r"^1(?:\s*/(?!\s*\d)|$)", "", text))))


def without_numbers(text: str) -> str:
    """What is left of `50 mm` or `m x 1000` without the number."""
    number = rf"{_TIMES}?\s*(?:{_SCALE}|{_DECIMAL})"
    text = re.sub(rf"^{number}\s*", "", text)
    if has_number(text):
        text = re.sub(rf"(?:[\s,;/]+|(?={_TIMES})){number}$", "", text)
    return text


def has_scale(text: str) -> bool:
    """Whether the text holds a power of ten, such as 1e-3 or x10^3, or a multiplier such as x1000."""
    return bool(re.search(rf"(?:(?<![^\W_])|(?<=[\s_(\[]x)|(?<=^x))(?:{_SCALE}|{_TIMES} ?10{{2,}}\b)", text))


def with_plain_scale(text: str) -> str:
    """A unit with its scale first and as Python spells it: `x10^-3 m` and `m x 10^-3` both become `1e-3 m`."""
    leading = re.fullmatch(rf"{_TIMES}?\s*{_SCALE}\s*(?:{_TIMES}\s*)?(?P<unit>(?![\d.]).*)", text)
    trailing = re.fullmatch(rf"(?P<unit>.+?)\s*(?:{_TIMES}\s*|\s){_SCALE}", text)
    # Behind the unit, a positive power often says what the readings were multiplied by.
    if trailing and not trailing["exponent"].startswith("-"):
        trailing = None
    if found := leading or trailing:
        mantissa = (found["mantissa"] or "1").replace(",", ".")
        return f"{mantissa}e{found['exponent']} {found['unit']}".strip()
    if fraction := re.fullmatch(r"1/1(0+)\s*([^\W\d_].*)", text):
        return f"1e-{len(fraction[1])} {fraction[2]}"
    if decimal := re.fullmatch(rf"{_TIMES}?\s*0[.,](0*1)(?![\d.eE])\s*(.*)", text):
        return f"0.{decimal[1]} {decimal[2]}".strip()
    return text


def find_range(text: str) -> Range | None:
    """The range in the text: a number behind ± or a lower limit, one that is called a range, or a whole number of g.

    Accelerometers are known by their range in g, and nothing logs in units of 16 g.
    """
    patterns = [
        rf"{_SIGNED}(?P<limit>{_DECIMAL}){_UNIT_AFTER}",
        r"(?<![\w.,^-])(?P<limit>[1-9]\d*) ?(?P<unit>[gG])\b(?!/)",
    ]
    text, is_named = _RANGE_WORD.subn("", text)
    if is_named:
        patterns.append(rf"(?<![\w.,^-])(?P<limit>{_DECIMAL}){_UNIT_AFTER}")
    for pattern in patterns:
        if found := re.search(pattern, text):
            rest = f"{text[: found.start()]} {text[found.end() :]}".strip(_SEPARATORS)
            return Range(float(found["limit"].replace(",", ".")), found["unit"] or "", rest)
    return None


def ends_in_position(name: str) -> bool:
    """Whether a name ends like `u at 300`, so that a unit after it belongs to that number."""
    return bool(re.search(rf"(?:(?<![^\W_])at|[@=])[\s_]*{_DECIMAL}$", name))

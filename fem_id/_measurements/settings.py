"""What the lines above a table state about it as a whole: its sampling rate or step, its start, and its units."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from fem_id._measurements.cells import cell_at, is_text, is_value
from fem_id._measurements.channels import StatedRate
from fem_id._measurements.dialect import Row
from fem_id._measurements.printed_steps import printed_error
from fem_id._measurements.units import factor_as, parse_unit

# A key that is a common word counts only if no other word comes before it: a baud rate is no sampling rate.
_ALONE = r"(?<![^\W\d_] )(?<![^\W\d_][_-])"
_KEYS = {
    "rate": (
        r"(?:sampl(?:e|ing)|scan|acq(?:uisition)?|data|log(?:ging)?|record(?:ing)?|frame)[ _.-]*rate"
        r"|sampl(?:e|ing)[ _.-]*freq(?:uency|\.)?|sampled at|samples?[ _]per[ _]sec(?:ond)?|f_?s|odr|srate"
        r"|(?:abtast|mess)rate|abtastfrequenz|fr[ée]quence d.[ée]chantillonnage|frecuencia de muestreo"
        rf"|{_ALONE}(?:rate|sampling)"
    ),
    "step": (
        r"dt|(?:delta|δ)[ _]?[tx]|(?:sampl(?:e|ing)|scan|log(?:ging)?)[ _.-]*(?:interval|period)"
        r"|(?:time|horizontal|[xth])[ _-]?(?:step|inc(?:r|rement)?|interval|resolution)"
        r"|abtast(?:intervall|zeit|periode)|zeitschritt"
    ),
    "bare step": rf"{_ALONE}(?:increment|interval|step)",
    "start": (
        r"[tx]_?0|[xt][ _-]?(?:zero|start|org|origin|offset)|hoffset|start[ _]?time|time[ _]?offset|startzeit"
        rf"|{_ALONE}start"
    ),
}
_UNIT = r"(?:[^\W\d_]+(?:/s(?:ec(?:ond)?)?)?|1/s)"
_THOUSANDS = " '’"  # marks that group digits, and cannot be decimal ones
# In "500 500", each channel has its own number.
_DIGITS = rf"(?!(?P<each>\d+) (?P=each)\b)[1-9]\d{{0,2}}(?:[{_THOUSANDS}]\d{{3}}(?!\d))+|\d+"
# A part of a date, or of an expression such as 2^10 or 5 x 10^-4, is no number.
_NUMBER = rf"[+-]?(?>(?:(?:{_DIGITS})(?:[.,]\d+)*\.?|\.\d+)(?:e[+-]?\d+)?)(?![:/]|-\d| ?(?:[x×·/^]|\*\*?) ?[-+(]?\d)"
_AFTER_KEY = (
    rf"(?:\s*[\[(](?P<bracketed>{_UNIT})[\])]|(?: in |_| ?/ ?)(?P<suffixed>{_UNIT}))?"
    rf"(?:\s+-\s|\s+(?:of|is|was)\s|[\s:=,;\"])+(?P<number>{_NUMBER})(?P<gap>\s*)[\[(]?(?P<unit>{_UNIT}(?![\w=:]))?"
)
_STATEMENTS = {kind: re.compile(rf"(?<![^\W_])(?P<key>{key}){_AFTER_KEY}", re.I) for kind, key in _KEYS.items()}
_PER_SECOND = r"(?P<prefix>[kMG]?)(?i:sa?/s|sps|samples?/s(?:ec(?:ond)?)?)"
_KEYLESS_RATE = re.compile(rf"(?<![\w.,^*])(?P<number>{_NUMBER}) ?(?P<unit>{_PER_SECOND}|k?Hz(?= sampl))")
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_NO_RATE = re.compile(r"(?i)(?:filter|cut-?off|bandwidth|[lh]pf|pass|max(?:imum)?)[ _.]*$")  # just before a key
_UNIT_STATEMENT = re.compile(
    r"(?i)(?:(?P<axis>x|h|horizontal|time)|(?P<signal>y|v|vertical|amplitude|value|data|signal)|all)?"
    r"[ _-]?(?:axis)?[ _-]?(?:units?|einheit)[\s:=]+[\[(]?(?P<unit>[^\t\]]+?)[\])]?(?:\t(?P=unit))*\s*"
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*")
_MILLISECOND = 1e-3  # s
_DATE_DIGITS = 6  # a start that is a whole number with so many digits is a date
_LONGEST_LINE = 1000  # characters that are searched


@dataclass(frozen=True)
class Stated:
    """A number in the header, on this `line`."""

    value: float
    unit: str | None
    line: int
    error: float  # the relative error that the rounding of its printed digits allows
    condition: str = ""  # on which the text means this value, if it has two readings

    @property
    def origin(self) -> str:
        """Where it is stated, for a message."""
        return f"line {self.line} ({self.condition})" if self.condition else f"line {self.line}"


@dataclass(frozen=True)
class StatedUnit:
    """A unit that the header gives on this `line`, for no column in particular."""

    text: str
    line: int
    is_explicit: bool  # whether it is said to be that of an axis or of the signals; "Units: mm" may be of a drawing


@dataclass
class Settings:
    """All that is stated. `rates` includes those that follow from the `steps`."""

    rates: list[StatedRate] = field(default_factory=list)
    steps: list[Stated] = field(default_factory=list)
    start: Stated | None = None
    axis_unit: StatedUnit | None = None
    signal_unit: StatedUnit | None = None
    columns: set[int] = field(default_factory=set)  # that hold a setting below its key, and no samples


def read_settings(
    above: Sequence[Row], data: Sequence[Row], numeric: Sequence[int], marks: set[str], separator: str
) -> Settings:
    """The settings in the rows `above` the data, or beside the first rows of `data`.

    The table's values are in the `numeric` columns, and have the decimal `marks`. `separator` split the rows.
    """
    settings = Settings()
    lines = [(line, _joined(cells, separator)) for line, cells in above]
    if numeric[0] > 1:  # some oscilloscopes put keys and values to the left of the samples
        lines += [(line, _joined(cells[: numeric[0]], separator)) for line, cells in data]
    for line, column, text in _keys_over_values(above, data[0], numeric):
        lines.append((line, text))
        if column not in numeric:
            settings.columns.add(column)
    for line, text in lines:
        _read_unit(settings, line, text)

    if not marks and separator == "," and len(numeric) > 1 and not any("," in text for _, text in lines):
        marks = {"."}  # where commas part the columns and do nothing else, a point is decimal

    def stated(kind: str) -> list[Stated]:
        return [found for line, text in lines for found in _statements(kind, line, text, marks)]

    settings.start = next(iter(stated("start")), None)
    # A bare "Step: 5" may be of a load, so it needs a unit or a start beside it.
    settings.steps = stated("step") + [step for step in stated("bare step") if step.unit or settings.start]
    settings.steps = [step for step in settings.steps if step.value > 0]
    rates = [_as_rate(rate) for rate in stated("rate")] + [_step_as_rate(step, settings) for step in settings.steps]
    distinct = {rate.hertz: rate for rate in reversed(rates) if rate and 0 < rate.hertz < math.inf}
    settings.rates = list(reversed(distinct.values()))
    return settings


def _keys_over_values(above: Sequence[Row], first: Row, numeric: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    """The line, column and text of each setting whose value is below its key, be it in the `first` row of data."""
    of_data = set(numeric)
    for (_, keys), (line, values) in pairwise([*above, first]):
        for column, key in enumerate(keys):
            value = cell_at(values, column)
            # In a row that starts with a word, a value among the data's columns belongs to that word.
            is_taken = column in of_data and (line == first[0] or is_text(values[0]))
            text = f"{key}\t{value}"
            if is_value(value) and not is_taken and any(pattern.match(text) for pattern in _STATEMENTS.values()):
                yield line, column, text


def _joined(cells: Sequence[str], separator: str) -> str:
    """The row as one text, with tabs between its cells unless they are the words of a phrase."""
    text = (" " if separator == " " else "\t").join(cells)[:_LONGEST_LINE]
    if separator != ",":
        return text
    # A comma that split "rate: 1,000 Hz" or "dt = 0,5 ms" in two is put back.
    return re.sub(r"([:=] *\d+)\t(?=\d+ ?[^\W\d_]|\d{3}\b)", r"\1,", text)


def _read_unit(settings: Settings, line: int, text: str) -> None:
    found = _UNIT_STATEMENT.fullmatch(text)
    if not found or is_value(found["unit"]):
        return
    # "Units: SI" gives none. A list of units is kept whole, so that the user hears that it was not applied.
    has_unit = any(map(parse_unit, re.split(r"[\s,;]+", found["unit"])))
    if not (has_unit or found["axis"] or found["signal"]):
        return
    if found["axis"]:
        settings.axis_unit = settings.axis_unit or StatedUnit(found["unit"], line, True)
    else:
        settings.signal_unit = settings.signal_unit or StatedUnit(found["unit"], line, bool(found["signal"]))


def _statements(kind: str, line: int, text: str, marks: set[str]) -> Iterator[Stated]:
    """The numbers in one line that follow a key of this `kind`."""
    for found in _STATEMENTS[kind].finditer(text):
        unit = found["bracketed"] or found["suffixed"] or _unit_after(found)
        is_full_scale = found["key"] == "FS" and not unit
        is_date = kind == "start" and found["number"].isdigit() and len(found["number"]) >= _DATE_DIGITS
        if is_full_scale or is_date or _NO_RATE.search(text[: found.start()]):
            continue
        readings = _readings(found["number"], unit, line, marks)
        if kind != "start" or len(readings) == 1:
            yield from readings
        elif "." in found["number"]:  # a start only shifts the times, so the usual reading serves
            yield readings[-1]
    if kind == "rate":
        for found in _KEYLESS_RATE.finditer(text):
            yield from _readings(found["number"], found["unit"], line, marks)


def _unit_after(found: re.Match[str]) -> str | None:
    """The word after a number, unless it is no unit and starts another cell or phrase."""
    word = found["unit"]
    if word and found["gap"] and not parse_unit(word) and _hertz_per(word) is None:
        is_last = not found.string[found.end() :].strip(" \t)]")
        return word if is_last and "\t" not in found["gap"] else None
    return word


def _readings(text: str, unit: str | None, line: int, marks: set[str]) -> list[Stated]:
    """What a number may mean. It has two readings if neither it nor the table's decimal `marks` tell 1,000 from 1."""
    text = re.sub(f"[{_THOUSANDS}]", "", text)
    grouped = _GROUPED.fullmatch(text)
    if not grouped:
        number = _number(text, unit, line)
        return [number] if number else []
    mark = grouped["mark"]
    whole = _number(text.replace(mark, ""), unit, line)
    fraction = _number(text, unit, line)
    if not whole or not fraction:  # as for 1,000,000
        return [whole] if whole else []
    if len(marks) == 1:
        return [fraction if mark in marks else whole]
    if (_hertz_per(unit or "") or 1) > 1:  # nobody writes thousands of kHz
        return [fraction]
    if mark == "." and (seconds_per(unit or "") or 0) >= _MILLISECOND:  # no vibration is sampled seconds apart
        return [fraction]
    return [
        replace(whole, condition=f"if the mark in {text} groups thousands"),
        replace(fraction, condition=f"if the mark in {text} is decimal"),
    ]


def _number(text: str, unit: str | None, line: int) -> Stated | None:
    """The number, whose last mark is its decimal one."""
    if "," in text and "." in text:
        text = text.replace(min(",.", key=text.index), "")
    text = text.replace(",", ".")
    try:
        stated = Stated(float(text), unit, line, printed_error(text))
    except (ValueError, ArithmeticError):  # as for a version number, 1.2.3
        return None
    return stated if math.isfinite(stated.value) else None


def _hertz_per(unit: str) -> float | None:
    if found := re.fullmatch(_PER_SECOND, unit):
        return _MULTIPLES[found["prefix"]]
    if unit in _MULTIPLES:  # as in "fs = 2k"
        return _MULTIPLES[unit]
    parsed = parse_unit(unit)
    return factor_as(parsed, "frequency") if parsed else None


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time, or None if it is none."""
    parsed = parse_unit(unit)
    return factor_as(parsed, "time") if parsed else None


def _as_rate(rate: Stated) -> StatedRate | None:
    if factor := _hertz_per(rate.unit or ""):
        return StatedRate(rate.value * factor, rate.origin, rate.error)
    # Some loggers call the time between samples their rate.
    if rate.unit and rate.value and (seconds := seconds_per(rate.unit)):
        return StatedRate(1 / rate.value / seconds, rate.origin, rate.error)
    return None


def step_unit(step: Stated, settings: Settings) -> str:
    """The unit of a step or a start: its own, or else that of the axis, or else the second."""
    return step.unit or (settings.axis_unit.text if settings.axis_unit else "s")


def _step_as_rate(step: Stated, settings: Settings) -> StatedRate | None:
    seconds = seconds_per(step_unit(step, settings))
    return StatedRate(1 / step.value / seconds, step.origin, step.error) if seconds else None

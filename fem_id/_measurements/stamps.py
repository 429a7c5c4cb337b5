"""Clock and date stamps to seconds from the first of them."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from fem_id._base.arrays import Array

DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}"
STAMP = re.compile(
    rf"(?:(?P<date>{DATE})(?:T|,? +|_))?(?P<clock>\d+:\d\d(?::\d\d)?)"
    r"(?:(?:[.,]|(?<=:\d\d:\d\d):(?=\d{3}(?!\d)))(?P<fraction>\d+))?"  # some phones write 14:03:07:250
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HOUR, _DAY = 3600, 86400  # s
_WRAP = 0.9  # a clock that falls back by this share of its full turn has wrapped round
_ORDERS = ((0, 1, 2), (2, 1, 0), (2, 0, 1))  # where year, month and day stand: ISO, day first, month first
_CENTURY = 2000  # of a year with two digits


def to_seconds(cells: Sequence[str]) -> Array:
    """Each cell is a stamp, or empty for one that is missing. Raises ValueError with the cause and the mend."""
    stamps = {k: found for k, cell in enumerate(cells) if (found := STAMP.fullmatch(cell))}
    days = _days(list(dict.fromkeys(stamp["date"] for stamp in stamps.values())))
    # A spreadsheet drops the fraction where it is zero, so one stamp that has it settles 12:30 for all.
    minutes_first = any(stamp["fraction"] and stamp["clock"].count(":") == 1 for stamp in stamps.values())
    whole = np.array([days[stamp["date"]] * _DAY + _clock(stamp, minutes_first) for stamp in stamps.values()])
    if None in days:
        turn = _HOUR if minutes_first else _DAY
        whole[1:] += turn * np.cumsum(np.diff(whole) < -_WRAP * turn)
    fractions = np.array([float(f"0.{stamp['fraction'] or 0}") for stamp in stamps.values()])
    seconds = np.full(len(cells), np.nan)
    seconds[list(stamps)] = np.round((whole - whole[0]) + (fractions - fractions[0]), 9)
    return seconds


def _clock(stamp: re.Match[str], minutes_first: bool) -> int:
    """Whole seconds since midnight, in UTC if the stamp has a zone."""
    parts = [int(part) for part in stamp["clock"].split(":")]
    if len(parts) == 2 and not (minutes_first or stamp["date"] or stamp["half"]):
        raise ValueError(f"'{stamp[0]}' could be hours and minutes, or minutes and seconds; write it as h:mm:ss")
    if len(parts) == 2:
        parts = [0, *parts] if minutes_first else [*parts, 0]
    hours, minutes, seconds = parts
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].lower() == "pm" else 0)
    if (zone := stamp["zone"] or "Z")[0] in "+-":
        minutes -= int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[-2:]))
    return _HOUR * hours + 60 * minutes + seconds


def _days(dates: list[str | None]) -> dict[str | None, int]:
    """Only differences count, so the order of day and month matters only if the date changes."""
    if len(dates) == 1:
        return {dates[0]: 0}
    readings = set()
    for order in _ORDERS:
        try:
            days = [_ordinal(text or "", order) for text in dates]
        except (ValueError, IndexError):
            continue
        readings.add(tuple(day - days[0] for day in days))
    if len(readings) > 1:  # a record runs through midnight, not from one month to the next
        readings &= {tuple(range(len(dates)))}
    if len(readings) != 1:
        raise ValueError(f"the dates '{dates[0]}' and '{dates[1]}' are ambiguous; write them as year-month-day")
    return dict(zip(dates, readings.pop(), strict=True))


def _ordinal(text: str, order: tuple[int, int, int]) -> int:
    year, month, day = (re.split("[-/.]", text)[k] for k in order)
    number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
    century = _CENTURY if len(year) <= 2 else 0
    return date(century + int(year), number, int(day)).toordinal()

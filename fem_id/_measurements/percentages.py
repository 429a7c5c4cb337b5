"""A spreadsheet's cells that show percentages. One that shows 0.8% usually holds 0.008, but may hold 0.8 or text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from fem_id._measurements.channels import Channel
from fem_id._measurements.described import RatiosShownAsPercent
from fem_id._measurements.units import parse_unit

_WRITTEN = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,2})?)\s*%")
# In a number format: quoted text, an escaped or a padding character, and a colour, condition or locale.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_PADDING = re.compile(r"[_*].")


@dataclass(frozen=True)
class Percentage:
    """A cell that shows a percentage."""

    number: float  # that it holds
    is_ratio: bool  # whether it holds 0.008 for 0.8%, and not 0.8

    @property
    def ratio(self) -> float:
        return self.number if self.is_ratio else self.number / 100

    @property
    def shown(self) -> float:
        return self.number * 100 if self.is_ratio else self.number


def written_percentage(text: str) -> Percentage | None:
    """The percentage in text such as "0.8%" or "0,8 %"."""
    found = _WRITTEN.fullmatch(text)
    return Percentage(float(found[1].replace(",", ".")), is_ratio=False) if found else None


def formatted_percentage(number: float, number_format: str) -> Percentage | None:
    """The percentage that a number shows in this format. Only a bare % multiplies it by 100: 0.0"%" does not."""
    is_ratio = _shows_ratio(number_format)
    return None if is_ratio is None else Percentage(number, is_ratio)


def _shows_ratio(number_format: str) -> bool | None:
    if "%" not in number_format:  # as for nearly every cell
        return None
    if "%" in _LITERAL.sub("", number_format):
        return True
    return False if "%" in _PADDING.sub("", number_format) else None


def with_percentages(channel: Channel, cells: Mapping[int, Percentage], *, trust_heading: bool) -> Channel:
    """The channel with one scale for all its values. `cells` has those that show percentages, by their row number.

    It is in % if its heading says so, or if its cells only write the sign. Otherwise it holds ratios.
    """
    assert channel.lines is not None
    samples = {k: cells[line] for k, line in enumerate(channel.lines.tolist()) if line in cells}
    if not samples or channel.fault or channel.is_stamps:
        return channel
    headed_percent = parse_unit(channel.unit or "") == parse_unit("%")
    sign_only = not channel.unit and not any(cell.is_ratio for cell in samples.values())
    in_percent = trust_heading and (headed_percent or sign_only)
    values = channel.values.copy()
    values[list(samples)] = [cell.shown if in_percent else cell.ratio for cell in samples.values()]
    notes = channel.notes
    if plain := [k for k in np.flatnonzero(np.nan_to_num(values)).tolist() if k not in samples]:
        taken_as = "percentages" if in_percent else "ratios"
        notes += (
            f"'{channel.name}' shows percentages, but also plain numbers, the first at {channel.place(plain[0])}; "
            f"those were taken as {taken_as}",
        )
    if in_percent:
        return replace(channel, values=values, unit="%", unit_is_sure=True, notes=notes)
    if headed_percent or (not channel.unit and not plain):
        channel = replace(channel, unit="-")
    channel = replace(channel, values=values, notes=notes)
    return RatiosShownAsPercent(**{field.name: getattr(channel, field.name) for field in fields(channel)})

"""Tables, from text or from a spreadsheet, as channels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.cells import (
    CellError,
    cell_at,
    decimal_marks,
    is_missing,
    is_value,
    to_numbers,
    without_percent_signs,
)
from fem_id._measurements.channels import Channel, DataFile, check_size, labelled
from fem_id._measurements.dialect import (
    SEPARATORS,
    Row,
    comments_of,
    find_separator,
    read_lines,
    rows_of,
    split,
    split_at_gaps,
)
from fem_id._measurements.footer import footer_note, footer_start, labelled_end_notes
from fem_id._measurements.layout import Layout, find_layout
from fem_id._measurements.numerals import find_range, has_number
from fem_id._measurements.stamps import STAMP, to_seconds
from fem_id._measurements.stated import with_settings
from fem_id._measurements.units import DOUBT, factor_as, heading_unit, parse_unit, split_label

_HEAD = 2000  # rows that decide the layout
_TOP, _SHORT_HEAD = 30, 150  # if all lines below the top are alike, so many rows decide the same as the whole head
_PLAIN_CHARACTERS = frozenset("0123456789+-.eE \t")
_TAIL = 500  # lines in which the quick way seeks a footer; a longer footer is found the slow way
_ALIKE = 20  # lines that must end alike to show that the last one was cut
_OVER_RANGE = 1.5  # times its range; no sensor reads more, so such readings are in another unit
_CUT_SHORT = "the file seems truncated. Save it again, or delete that line"


def read_text(path: Path, options: Format) -> DataFile:
    """The channels of a text table in any dialect."""
    lines = read_lines(path)
    lines[: options.skip] = [""] * min(options.skip, len(lines))
    separator = _separator(lines, options)
    head_rows = _SHORT_HEAD if _is_plain_below_top(lines, separator) else _HEAD
    head = list(islice(rows_of(lines, separator), head_rows))
    layout = _layout(lines, head, separator)
    check_size(0, len(lines) * len(layout.numeric))
    first = head[layout.start][0] - 1
    tail = list(rows_of(lines, separator, max(first, len(lines) - _TAIL)))
    footer = tail[footer_start(tail, layout.lead, layout.names) :]
    if not footer:
        _check_ending(lines, separator)
    if len(head) == head_rows and options.decimal != ",":
        end = footer[0][0] - 1 if footer else len(lines)
        if channels := _plain_numbers(lines[first:end], first, separator, layout):
            return _data_file("text table", channels, layout, footer)
    rows = list(rows_of(lines, separator, first))
    return from_rows("text table", rows, layout, options.decimal, spaced=separator == " ")


def _is_plain_below_top(lines: Sequence[str], separator: str) -> bool:
    """Whether the head's lines below the top are many, and all hold equally many bare numbers."""
    below = [line for line in lines[_TOP:_HEAD] if line]
    if len(below) < _SHORT_HEAD or not set("".join(below)) <= _PLAIN_CHARACTERS | {separator}:
        return False
    rows = [line.split(None if separator == " " else separator) for line in below]
    return len(set(map(len, rows))) == 1 and all(map(all, rows))


def _layout(lines: Sequence[str], head: list[Row], separator: str) -> Layout:
    """Between spaces, names of several words are told apart by the wider gaps between them, if those fit the data."""
    comments = comments_of(lines[: head[-1][0]] if head else [], separator)
    layout = find_layout(head, comments, separator)
    first, data = head[layout.start]
    if separator != " " or len(layout.names) in (len(data), len(data) + 1):
        return layout

    def by_gaps(row: Row) -> Row:
        cells = split_at_gaps(lines[row[0] - 1]) if row[0] < first else []
        return (row[0], cells) if len(cells) == len(data) else row

    return find_layout([by_gaps(row) for row in head], [by_gaps(row) for row in comments], separator)


def from_rows(kind: str, rows: list[Row], layout: Layout, decimal: str | None, *, spaced: bool = False) -> DataFile:
    """The channels in the `rows` of data, which may end with a footer.

    `kind` names the format for the user, and `decimal` is the decimal mark if it is known. With `spaced`, spaces
    separate the cells, so that a name of two words may have been split.
    """
    end = footer_start(rows, layout.lead, layout.names)
    rows, footer = rows[:end], rows[end:]
    layout = replace(layout, notes=[*layout.notes, *labelled_end_notes(rows, layout.lead)])
    if spaced:
        layout = _without_split_names(layout, rows)
    width = len(layout.names) or max(len(rows[0][1]), layout.numeric[-1] + 1)
    _check_widths(rows, layout, width)
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)]
    while len(columns) > 1 and _is_padding(columns, layout):
        columns.pop()
    marks = {mark for k in layout.numeric if k < len(columns) for mark in decimal_marks(columns[k])}
    lines = np.array([line for line, _ in rows])
    channels = [_channel(layout, k, cells, lines, decimal, marks) for k, cells in enumerate(columns)]
    return _data_file(kind, channels, layout, footer)


def _data_file(kind: str, channels: list[Channel], layout: Layout, footer: Sequence[Row]) -> DataFile:
    notes = list(layout.notes)
    if note := footer_note(footer):
        notes.append(note)
    channels = with_settings(channels, layout.settings, notes)
    return DataFile(kind, channels, tuple(notes), rates=tuple(layout.settings.rates), is_table=True)


def _separator(lines: Sequence[str], options: Format) -> str:
    if options.separator:
        return SEPARATORS.get(options.separator, options.separator)
    try:
        return find_separator(lines)
    except InputError:
        if options.decimal is None:
            raise
        return ";" if options.decimal == "," else ","


def _check_ending(lines: Sequence[str], separator: str) -> None:
    """A file that was cut inside its last number shows it only if all the others are printed alike."""
    ends = [re.sub(r"\d", "0", (split(line, separator) or [""])[-1]) for line in lines[-_ALIKE - 1 :]]
    *others, last = [re.sub(r"^[+-]?0*", "", end).replace("-", "+") for end in ends]
    alike = len(others) == _ALIKE and len(set(others)) == 1 and re.match(r"[.,]0+[eEdD]", others[0])
    if alike and ends[-1] and is_value(ends[-1].rstrip("eEdD+-")) and len(last) < len(others[0]):
        raise InputError(f"line {len(lines)} ends inside a number; {_CUT_SHORT}")


def _plain_numbers(body: list[str], first: int, separator: str, layout: Layout) -> list[Channel] | None:
    """The quick way, for lines of nothing but numbers with decimal points. They start at index `first` of the file."""
    while body and not body[-1].strip():
        body.pop()
    if not body:  # of which NumPy would warn
        return None
    try:
        values = np.loadtxt(body, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(values) != len(body) or (layout.names and len(layout.names) != values.shape[1]):
        return None
    lines = np.arange(len(body)) + first + 1
    return [replace(_named(layout, k, column), lines=lines) for k, column in enumerate(values.T)]


def _without_split_names(layout: Layout, rows: Sequence[Row]) -> Layout:
    """The layout without its names, if there are more or fewer of them than columns."""
    count, width = len(layout.names), len(rows[0][1])
    has_remarks = count == width + 1 and any(len(cells) >= count and not is_value(cells[width]) for _, cells in rows)
    if count in (0, width) or has_remarks:
        return layout
    note = f"its {count} names do not match its {width} columns, and were not used"
    if any(layout.units):
        note += f", nor were the units {' '.join(filter(None, layout.units))}"
    return replace(layout, names=[], units=[], other_names=[], notes=[*layout.notes, note])


def _check_widths(rows: Sequence[Row], layout: Layout, width: int) -> None:
    for line, cells in rows:
        if len(cells) <= layout.numeric[-1]:
            mend = _CUT_SHORT if line == rows[-1][0] else "write NaN for a missing sample, or # before a remark"
            raise InputError(f"line {line} has {len(cells)} of {width} cells: '{' '.join(cells):.60}'; {mend}")
        if len(cells) > width and any(map(is_value, cells[width:])):
            raise InputError(
                f"line {line} has {len(cells)} cells, not {width}: '{' '.join(cells):.60}'; "
                "look for a decimal comma or a stray separator"
            )


def _is_padding(columns: Sequence[Sequence[str]], layout: Layout) -> bool:
    """Whether the last column is there only for a setting, or because the lines end with a separator."""
    last = len(columns) - 1
    if last in layout.settings.columns:
        return not any(columns[last][1:])
    return not any(columns[last]) and not cell_at(layout.names, last)


def _named(layout: Layout, column: int, values: Array) -> Channel:
    """The channel with the name and the unit that the header gives this column, and its other cells as aliases."""
    name, unit = cell_at(layout.names, column), cell_at(layout.units, column)
    others = [cell for row in layout.other_names if (cell := cell_at(row, column))]
    aliases = list(dict.fromkeys([*others, *(split_label(cell)[0] for cell in others)]))
    channel = labelled(name or str(column), values, None, aliases)
    if not is_missing(unit):
        text, is_sure = heading_unit(unit)
        channel = replace(channel, unit=text, unit_is_sure=is_sure and layout.units_are_sure)
    bracketed = re.search(r"[\[(]([^][()]*)[\])]$", name)
    span = find_range(unit or (bracketed[1] if bracketed else ""))
    if span and not channel.unit_is_sure and np.any(np.abs(values) > _OVER_RANGE * span.limit):
        return replace(channel, unit=f"{span.limit:g} {span.unit}{DOUBT}", unit_is_sure=True)
    return channel


def _channel(layout: Layout, k: int, cells: list[str], lines: Array, decimal: str | None, marks: set[str]) -> Channel:
    """Column `k` as a channel, which keeps a cell that cannot be read as its fault."""
    try:
        if STAMP.fullmatch(next((cell for cell in cells if not is_missing(cell)), "")):
            channel = replace(_named(layout, k, _seconds(cells)), unit="s", unit_is_sure=True, is_stamps=True)
        elif bare := without_percent_signs(cells):
            channel = _in_percent(_named(layout, k, to_numbers(bare, decimal, marks)))
        elif found := _without_their_unit(cells):
            channel = _in_own_unit(_named(layout, k, to_numbers(found[0], decimal, marks)), found[1])
        else:
            channel = _named(layout, k, to_numbers(cells, decimal, marks))
    except ValueError as error:
        place = f"'{cells[error.index]:.40}' on line {lines[error.index]} " if isinstance(error, CellError) else ""
        channel = replace(_named(layout, k, np.full(len(cells), np.nan)), fault=f"{place}{error}")
    return replace(channel, lines=lines)


def _seconds(cells: Sequence[str]) -> Array:
    for row, cell in enumerate(cells):
        if not is_missing(cell) and not STAMP.fullmatch(cell):
            raise CellError(row, "is not a clock or date stamp, as the first is; mend it, or leave it empty")
    return to_seconds(cells)


def _without_their_unit(cells: Sequence[str]) -> tuple[list[str], str] | None:
    """The numbers and the unit of a column whose cells all end in one, as a MATLAB timetable's "0.001 sec" do."""
    number, _, unit = cells[0].partition(" ")
    if not unit or not is_value(number) or has_number(unit) or not parse_unit(unit):
        return None
    if not all(cell.endswith(f" {unit}") or is_missing(cell) for cell in cells):
        return None
    return [cell.removesuffix(f" {unit}") for cell in cells], unit


def _in_own_unit(channel: Channel, unit: str) -> Channel:
    headed = parse_unit(channel.unit or "") if channel.unit_is_sure else None
    if headed and headed != parse_unit(unit):
        raise ValueError(f"its cells are in {unit}, but its heading says {channel.unit}; mend one of them")
    return replace(channel, unit=unit, unit_is_sure=True)


def _in_percent(channel: Channel) -> Channel:
    """The cells' own signs count once, whether or not the heading has one too."""
    headed = parse_unit(channel.unit or "") if channel.unit_is_sure else None
    if headed and factor_as(headed, "ratio") not in (1, 0.01):
        raise ValueError(f"its cells are percentages, but its heading says {channel.unit}; mend one of them")
    return replace(channel, unit="%", unit_is_sure=True)

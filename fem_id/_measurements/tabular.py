"""Tables, from text or from a spreadsheet, as channels."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.cells import CellError, decimal_marks, is_missing, is_value, to_numbers
from fem_id._measurements.channels import Channel, DataFile, check_size, labelled
from fem_id._measurements.dialect import COMMENT, SEPARATORS, Row, find_separator, read_lines, rows_of, split
from fem_id._measurements.layout import Layout, find_layout, is_summary
from fem_id._measurements.stamps import STAMP, to_seconds

_HEAD = 2000  # rows that decide the layout
_CUT_SHORT = "the file seems truncated. Save it again, or delete that line"


def read_text(path: Path, options: Format) -> DataFile:
    lines = read_lines(path)
    lines[: options.skip] = [""] * min(options.skip, len(lines))
    separator = _separator(lines, options)
    head = list(islice(rows_of(lines, separator), _HEAD))
    comments = takewhile(lambda line: COMMENT.match(line) or not line.strip(), lines)
    layout = find_layout(head, [split(line.lstrip("#%/ "), separator) for line in comments if line.strip()])
    check_size(0, len(lines) * len(layout.numeric))
    _check_ending(lines, separator)
    first = head[layout.start][0] - 1
    if len(head) == _HEAD and options.decimal != "," and (found := _plain_numbers(lines, first, separator, layout)):
        return DataFile("text table", found, tuple(layout.notes))
    rows = list(rows_of(lines, separator, first))
    return from_rows("text table", rows, layout, options.decimal, spaced=separator == " ")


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
    ends = [re.sub(r"\d", "0", (split(line, separator) or [""])[-1]) for line in lines[-21:]]
    shapes = [re.sub(r"^[+-]?0*", "", end).replace("-", "+") for end in ends]
    alike = len(shapes) > 20 and len(set(shapes[:-1])) == 1 and re.match(r"[.,]0+[eEdD]", shapes[0])
    if alike and ends[-1] and is_value(ends[-1].rstrip("eEdD+-")) and len(shapes[-1]) < len(shapes[0]):
        raise InputError(f"line {len(lines)} ends inside a number; {_CUT_SHORT}")


def _plain_numbers(lines: list[str], first: int, separator: str, layout: Layout) -> list[Channel] | None:
    """The quick way, for a long table of nothing but numbers with decimal points."""
    body = lines[first : len(lines) - (lines[-1] == "")]
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(body, delimiter=None if separator == " " else separator, comments=None, ndmin=2)
    except ValueError:
        return None
    if len(values) != len(body) or (layout.names and len(layout.names) != values.shape[1]):
        return None
    numbers = np.arange(len(body)) + first + 1
    return [replace(_named(layout, k, column), lines=numbers) for k, column in enumerate(values.T)]


def _named(layout: Layout, column: int, values: Array) -> Channel:
    def cell(row: Sequence[str]) -> str:
        return row[column] if column < len(row) else ""

    unit = cell(layout.units)
    aliases = [cell(row) for row in layout.other_names if cell(row)]
    return labelled(cell(layout.names) or str(column), values, None if is_missing(unit) else unit, aliases)


def from_rows(kind: str, rows: list[Row], layout: Layout, decimal: str | None, *, spaced: bool = False) -> DataFile:
    """The channels in the rows of data, which may end with a footer."""
    while len(rows) > 1 and (is_summary(rows[-1][1]) or _is_footer(rows[-1][1])):
        number, cells = rows.pop()
        if any(map(is_value, cells)):
            layout.notes.append(f"line {number} sums up the table, and was left out")
    width = len(layout.names) or max(len(rows[0][1]), layout.numeric[-1] + 1)
    if spaced and width != len(rows[0][1]) and not (width == len(rows[0][1]) + 1 and _has_remarks(rows, width)):
        layout.notes.append(f"its {width} names do not match its {len(rows[0][1])} columns, and were not used")
        layout.names, layout.units, layout.other_names, width = [], [], [], len(rows[0][1])
    for number, cells in rows:
        if len(cells) <= layout.numeric[-1]:
            mend = _CUT_SHORT if number == rows[-1][0] else "write NaN for a missing sample, or # before a remark"
            raise InputError(f"line {number} has {len(cells)} of {width} cells: '{' '.join(cells):.60}'; {mend}")
        if len(cells) > width and any(map(is_value, cells[width:])):
            raise InputError(
                f"line {number} has {len(cells)} cells, not {width}: '{' '.join(cells):.60}'; "
                "look for a decimal comma or a stray separator"
            )
    columns = [[cells[k] if k < len(cells) else "" for _, cells in rows] for k in range(width)]
    while len(columns) > 1 and not any(columns[-1]) and not any(layout.names[len(columns) - 1 :]):
        columns.pop()
    marks = {mark for k in layout.numeric if k < len(columns) for mark in decimal_marks(columns[k])}
    numbers = np.array([number for number, _ in rows])
    channels = [_channel(layout, k, cells, numbers, decimal, marks) for k, cells in enumerate(columns)]
    return DataFile(kind, channels, tuple(layout.notes))


def _has_remarks(rows: Sequence[Row], width: int) -> bool:
    return any(len(cells) >= width and not is_value(cells[width - 1]) for _, cells in rows)


def _is_footer(cells: Sequence[str]) -> bool:
    return not any(map(is_value, cells)) and not all(map(is_missing, cells)) and not cells[0].startswith("#")


def _channel(layout: Layout, k: int, cells: list[str], lines: Array, decimal: str | None, marks: set[str]) -> Channel:
    channel = replace(_named(layout, k, np.full(len(cells), np.nan)), lines=lines)
    try:
        if not STAMP.fullmatch(next((cell for cell in cells if not is_missing(cell)), "")):
            return replace(channel, values=to_numbers(cells, decimal, marks))
        for row, cell in enumerate(cells):
            if not is_missing(cell) and not STAMP.fullmatch(cell):
                raise CellError(row, "is not a clock or date stamp, as the first is; mend it, or leave it empty")
        return replace(channel, values=to_seconds(cells), unit="s", unit_is_sure=True, is_stamps=True)
    except CellError as error:
        return replace(channel, fault=f"'{cells[error.index]:.40}' on line {lines[error.index]} {error}")
    except ValueError as error:
        return replace(channel, fault=str(error))

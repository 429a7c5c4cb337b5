"""The cells of a table of specimens, from a text file, a workbook or a data frame."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._measurements.cells import CellError, cell_at, decimal_marks, is_missing, is_value, to_numbers
from fem_id._measurements.dialect import Row, read_lines, rows_of
from fem_id._measurements.files import damage_refused, opened
from fem_id._measurements.units import split_label
from fem_id._measurements.workbook import read_sheet

FILE_HEADING = re.compile(r"(?i)(?:(.+)\.)?(?:data[ _]?)?file(?:[ _]?name)?")  # the group is an experiment's name
_NO_FILE_COLUMN = "no row has the heading 'file'; start the table with a row such as file,length [mm],mass [g]"
_IN_BRACKETS = re.compile(r"(.*?)\s*[\[(](.*)[\])]")
_NUMBER_AND_UNIT = re.compile(r"(.*?\d\.?)\s*((?![eE][-+\d])[^\W\d_].*|[%°].*)?")


@dataclass(frozen=True)
class SpecimenTable:
    """Its `rows` hold texts, and each has its number in the `source`. Without a file, they count from 1."""

    source: Path | None
    headings: list[str]
    rows: list[Row]

    @property
    def title(self) -> str:
        """For messages."""
        return str(self.source or "specimens")

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks([cell for _, cells in self.rows for cell in cells])

    def place(self, row: Row) -> str:
        """For messages."""
        return f"{self.title}, {'line' if self.source else 'row'} {row[0]}"

    def holds_numbers(self, column: int) -> bool:
        """Whether any of its cells is one."""
        return any(is_value(cell_at(cells, column)) for _, cells in self.rows)

    def quantity(self, row: Row, column: int, unit: str | None) -> float | str:
        """A cell as a case would have it: a number, or a number with its own unit or else with `unit`."""
        cell, heading = cell_at(row[1], column), self.headings[column]
        if is_missing(cell):
            raise InputError(f"'{heading}' has no value; write one")
        try:
            if not (found := _NUMBER_AND_UNIT.fullmatch(cell)):
                raise CellError(0, "is no number")
            amount = float(to_numbers([found[1]], None, self._marks)[0])
        except CellError as error:
            raise InputError(f"'{cell:.40}' under '{heading}' {error}") from None
        unit = found[2] or unit
        return f"{amount!r} {unit}" if unit else amount


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """Of a heading such as `length [mm]` or `length_mm`."""
    if found := _IN_BRACKETS.fullmatch(heading):
        unit = found[2].strip()
        return found[1], None if unit in ("", "-", "1") else unit
    return split_label(heading)[:2]


def read_specimens(given: Any) -> SpecimenTable:
    """From the path of a table, or from columns by name."""
    if not isinstance(given, str | os.PathLike):
        return _below_headings(None, _rows_of_columns(given))
    path = Path(given)
    with opened(path):
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            with damage_refused():
                return _below_headings(path, read_sheet(path, None).rows)
        lines = read_lines(path)
        header = next((line for line in lines if _has_file_heading(re.split("[\t;|,]", line))), "")
        separator = next((mark for mark in "\t;|," if mark in header), "\t")
        return _below_headings(path, list(rows_of(lines, separator)))


def _has_file_heading(cells: list[str]) -> bool:
    return any(FILE_HEADING.fullmatch(cell.strip().strip('"')) for cell in cells)


def _rows_of_columns(columns: Any) -> list[Row]:
    try:
        headings = list(getattr(columns, "columns", columns))
        cells = [["" if cell is None else str(cell) for cell in columns[heading]] for heading in headings]
        return list(enumerate([list(map(str, headings)), *map(list, zip(*cells, strict=True))]))
    except (TypeError, ValueError, LookupError):
        raise InputError("specimens must be a table's path, a data frame, or a dict of equally long columns") from None


def _below_headings(source: Path | None, rows: list[Row]) -> SpecimenTable:
    top = next((k for k, (_, cells) in enumerate(rows) if _has_file_heading(cells)), None)
    if top is None:
        raise InputError(_NO_FILE_COLUMN)
    headings, rows = rows[top][1], rows[top + 1 :]
    if not rows:
        raise InputError("it lists no specimens; add a row for each")
    for number, cells in rows:
        if any(cells[len(headings) :]):
            raise InputError(f"line {number} has more cells than there are headings; look for a decimal comma")
    return SpecimenTable(source, headings, rows)

"""Excel workbooks."""

import datetime
import zipfile
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._measurements.cells import is_value, tidy
from fem_id._measurements.channels import DataFile
from fem_id._measurements.dialect import COMMENT, Row
from fem_id._measurements.layout import find_layout
from fem_id._measurements.percentages import Percentage, formatted_percentage, with_percentages, written_percentage
from fem_id._measurements.tabular import from_rows
from fem_id._measurements.workbook_cells import cells_only

_HEAD = 2000  # rows that decide the layout
_MOST_WARNINGS = 3  # openpyxl warns of each cell on its own


@dataclass(frozen=True)
class Sheet:
    """The cells of one sheet as text, without empty rows."""

    title: str
    rows: list[Row]
    comments: list[Row]  # without their marks
    percentages: dict[int, dict[int, Percentage]]  # by the index of the column, and then the number of the row
    notes: tuple[str, ...] = ()

    @property
    def has_numbers(self) -> bool:
        return any(is_value(cell) for _, cells in self.rows for cell in cells)


def read_workbook(path: Path, options: Format) -> DataFile:
    """A channel for each column of the sheet that `options` names, or of the only one that holds numbers."""
    sheet = read_sheet(path, options.sheet)
    rows = [row for row in sheet.rows if row[0] > options.skip]
    layout = find_layout(rows[:_HEAD], [row for row in sheet.comments if row[0] > options.skip])
    body = rows[layout.start :]
    # Only now, since text such as 50% may also be a heading.
    for column, percentages in sheet.percentages.items():
        for number, cells in body:
            if number in percentages:
                cells[column] = _text(percentages[number].number)
    data = from_rows(f"Excel sheet '{sheet.title}'", body, layout, options.decimal)
    channels = [
        with_percentages(channel, sheet.percentages[k], trust_heading=options.units)
        if k in sheet.percentages
        else channel
        for k, channel in enumerate(data.channels)
    ]
    return replace(data, channels=channels, notes=(*sheet.notes, *data.notes))


def read_sheet(path: Path, title: str | None) -> Sheet:
    """The sheet with this title, or else the only one that holds numbers."""
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.TEXT_BYTES:
            raise InputError(f"it unpacks to more than {limits.TEXT_BYTES} bytes; save the data as .npy or .mat")
    with path.open("rb") as file, warnings_as_notes("openpyxl") as notes:
        sheets = _sheets(file, title)
    if notes:
        with warnings_as_notes("openpyxl") as notes:
            sheets = _sheets(cells_only(path), title)
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS:] = [f"openpyxl has {len(notes) - _MOST_WARNINGS} more warning(s)"]
    filled = [sheet for sheet in sheets if sheet.has_numbers]
    if len(filled) > 1:
        titles = ", ".join(sheet.title for sheet in filled)
        raise InputError(
            f'the sheets {titles} all hold numbers; choose with format = {{ sheet = "{filled[0].title}" }}'
        )
    return replace((filled or sheets)[0], notes=tuple(notes))


def _sheets(file: IO[bytes], title: str | None) -> list[Sheet]:
    """The one with this title, or else all."""
    import openpyxl

    pages = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
    chosen = [page for page in pages if title is None or page.title.casefold() == title.casefold()]
    if not chosen:
        raise InputError(f"it has no sheet '{title}'; {suggest(title or '', [page.title for page in pages])}")
    return [_sheet(page) for page in chosen]


def _sheet(page: Any) -> Sheet:
    page.reset_dimensions()  # some programs declare a wrong size, and the rest would be dropped
    rows: list[Row] = []
    comments: list[Row] = []
    percentages: dict[int, dict[int, Percentage]] = defaultdict(dict)
    for number, cells in enumerate(page.iter_rows(), 1):
        texts = [_text(cell.value) for cell in cells]
        if not any(texts):
            continue
        if COMMENT.match(texts[0]):
            comments.append((number, [texts[0].lstrip("#%/ "), *texts[1:]]))
            continue
        rows.append((number, texts))
        for column, cell in enumerate(cells):
            if percentage := _percentage(cell):
                percentages[column][number] = percentage
    width = max((len(texts) for _, texts in rows), default=0)
    rows = [(number, texts + [""] * (width - len(texts))) for number, texts in rows]
    return Sheet(page.title, rows, comments, dict(percentages))


def _percentage(cell: Any) -> Percentage | None:
    value = cell.value
    if isinstance(value, str):
        return written_percentage(tidy(value))
    if type(value) not in (int, float) or not cell.has_style:
        return None
    try:
        return formatted_percentage(float(value), cell.number_format)
    except IndexError:  # a style that the workbook does not define shows the plain number
        return None


def _text(value: Any) -> str:
    """A cell as a text table would spell it."""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return f"{value:.17e}"  # never to be taken for a grouped thousand
    return "" if value is None else tidy(str(value))

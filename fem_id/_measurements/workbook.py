"""Excel workbooks."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._case.experiments import Format
from fem_id._measurements.cells import is_value, tidy
from fem_id._measurements.channels import DataFile
from fem_id._measurements.dialect import COMMENT, Row
from fem_id._measurements.layout import find_layout
from fem_id._measurements.tabular import from_rows


def read_workbook(path: Path, options: Format) -> DataFile:
    title, rows = sheet_rows(path, options.sheet)
    rows = [row for row in rows if row[0] > options.skip]
    layout = find_layout(rows[:2000])
    return from_rows(f"Excel sheet '{title}'", rows[layout.start :], layout, options.decimal)


def sheet_rows(path: Path, sheet: str | None) -> tuple[str, list[Row]]:
    """The title and the rows of the chosen sheet, or of the only one that holds numbers."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.TEXT_BYTES:
            raise InputError(f"it unpacks to more than {limits.TEXT_BYTES} bytes; save the data as .npy or .mat")
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        chosen = [title for title in titles if sheet is None or title.casefold() == sheet.casefold()]
        if not chosen:
            raise InputError(f"it has no sheet '{sheet}'; {suggest(sheet or '', titles)}")
        sheets = {title: _rows(book[title]) for title in chosen}
    filled = [title for title, rows in sheets.items() if any(is_value(cell) for _, cells in rows for cell in cells)]
    if len(filled) > 1:
        raise InputError(
            f'the sheets {", ".join(filled)} all hold numbers; choose with format = {{ sheet = "{filled[0]}" }}'
        )
    title = (filled or chosen)[0]
    return title, sheets[title]


def _rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # some programs declare a wrong size, and the rest would be dropped
    rows = [(k, [_text(value) for value in values]) for k, values in enumerate(page.iter_rows(values_only=True), 1)]
    rows = [(k, cells) for k, cells in rows if any(cells) and not COMMENT.match(cells[0])]
    width = max((len(cells) for _, cells in rows), default=0)
    return [(k, cells + [""] * (width - len(cells))) for k, cells in rows]


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return f"{value:.17e}"  # never to be taken for a grouped thousand
    return "" if value is None else tidy(str(value))

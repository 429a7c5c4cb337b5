"""Excel workbooks."""

import datetime
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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

type Cells = tuple[Sequence[Any], dict[int, Percentage]]  # a row's values, and by column those formatted as percentages
_HEAD = 2000  # rows that decide the layout
_METADATA = "Metadata "  # starts the titles of the sheets that the phone app phyphox adds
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
    return from_sheet(read_sheet(path, options.sheet), options)


def from_sheet(sheet: Sheet, options: Format) -> DataFile:
    """A channel for each column."""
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
    return replace(only_filled(sheets), notes=tuple(notes))


def only_filled(sheets: list[Sheet]) -> Sheet:
    """The one that holds numbers, but for those that describe the device."""
    filled = [sheet for sheet in sheets if sheet.has_numbers]
    filled = [sheet for sheet in filled if not sheet.title.startswith(_METADATA)] or filled
    if len(filled) > 1:
        titles = ", ".join(sheet.title for sheet in filled)
        raise InputError(
            f'the sheets {titles} all hold numbers; choose with format = {{ sheet = "{filled[0].title}" }}'
        )
    return (filled or sheets)[0]


def chosen_titles(titles: list[str], title: str | None) -> list[str]:
    """The one that is asked for, or else all."""
    chosen = [each for each in titles if title is None or each.casefold() == title.casefold()]
    if not chosen:
        raise InputError(f"it has no sheet '{title}'; {suggest(title or '', titles)}")
    return chosen


def _sheets(file: IO[bytes], title: str | None) -> list[Sheet]:
    """The one with this title, or else all."""
    import openpyxl

    pages = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
    chosen = chosen_titles([page.title for page in pages], title)
    return [sheet_of(page.title, _rows(page)) for page in pages if page.title in chosen]


def _rows(page: Any) -> Iterator[Cells]:
    page.reset_dimensions()  # some programs declare a wrong size, and the rest would be dropped
    for cells in page.iter_rows():
        formatted = {column: shown for column, cell in enumerate(cells) if (shown := _formatted_percentage(cell))}
        yield [cell.value for cell in cells], formatted


def sheet_of(title: str, cells: Iterable[Cells]) -> Sheet:
    """From every row, the empty ones too."""
    rows: list[Row] = []
    comments: list[Row] = []
    percentages: dict[int, dict[int, Percentage]] = defaultdict(dict)
    for number, (values, formatted) in enumerate(cells, 1):
        texts = [_text(value) for value in values]
        if not any(texts):
            continue
        if COMMENT.match(texts[0]):
            comments.append((number, [texts[0].lstrip("#%/ "), *texts[1:]]))
            continue
        rows.append((number, texts))
        for column, value in enumerate(values):
            if percentage := written_percentage(texts[column]) if isinstance(value, str) else formatted.get(column):
                percentages[column][number] = percentage
    width = max((len(texts) for _, texts in rows), default=0)
    rows = [(number, texts + [""] * (width - len(texts))) for number, texts in rows]
    return Sheet(title, rows, comments, dict(percentages))


def _formatted_percentage(cell: Any) -> Percentage | None:
    if type(cell.value) not in (int, float) or not cell.has_style:
        return None
    try:
        return formatted_percentage(float(cell.value), cell.number_format)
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

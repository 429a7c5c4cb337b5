"""Excel workbooks in the old format, .xls, through the optional python-calamine."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.extras import needing
from fem_id._measurements.units import parse_unit
from fem_id._measurements.workbook import Sheet, chosen_titles, from_sheet, only_filled, sheet_of

_COLUMNS = 256  # that a sheet can have


def read_old_workbook(path: Path, options: Format) -> DataFile:
    """A channel for each column of the sheet that `options` names, or of the only one that holds numbers."""
    sheet = read_old_sheet(path, options.sheet)
    data = from_sheet(sheet, options)
    channels = [c if k in sheet.percentages else _with_percent_doubt(c) for k, c in enumerate(data.channels)]
    return replace(data, channels=channels)


def _with_percent_doubt(channel: Channel) -> Channel:
    """The library gives no number formats, so a cell that shows 0.8% cannot be told from one that shows 0.008."""
    if parse_unit(channel.unit or "") != parse_unit("%") or (abs(channel.values) > 1).any():
        return channel
    note = (
        f"the numbers in '{channel.name}' were taken as percentages. If its cells show a % sign, they hold ratios, "
        "and that is 100 times too small; save the workbook as .xlsx"
    )
    return replace(channel, notes=(*channel.notes, note))


def read_old_sheet(path: Path, title: str | None) -> Sheet:
    """The sheet with this title, or else the only one that holds numbers."""
    with needing("python-calamine", "xls", "an old Excel workbook"):
        import python_calamine

    try:
        with path.open("rb") as file:
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        cells = {name: _rows(book.get_sheet_by_name(name)) for name in chosen_titles(book.sheet_names, title)}
    except python_calamine.PasswordError:
        raise InputError("it is locked with a password; save a copy without one") from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # which is how Rust meets some damage, and is no Exception
            raise
        raise ValueError(error) from None
    return only_filled(
        [sheet_of(name, (([*map(_as_in_xlsx, row)], {}) for row in rows)) for name, rows in cells.items()]
    )


def _rows(page: Any) -> list[list[Any]]:
    """From the first row and column, so that messages count as Excel does."""
    if page.end and page.end[1] >= _COLUMNS:
        raise ValueError(f"it has a cell in column {page.end[1] + 1}, of {_COLUMNS}")
    return page.to_python(skip_empty_area=False)


def _as_in_xlsx(value: object) -> object:
    """A heading such as 3 should not become 3.0, nor a stamp at midnight a bare date."""
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return int(value) if isinstance(value, float) and value.is_integer() else value

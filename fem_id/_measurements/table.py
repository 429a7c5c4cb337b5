"""A table with a row for each sensor, and a column for each of its keys."""

import difflib
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fem_id._base.errors import InputError, suggest
from fem_id._case.experiments import Sensor
from fem_id._case.values import fold
from fem_id._measurements.cells import CellError, decimal_marks, is_missing, is_value, to_numbers
from fem_id._measurements.dialect import Row, find_separator, read_lines, rows_of
from fem_id._measurements.files import OLD_EXCEL, damage_refused, first_bytes, opened
from fem_id._measurements.old_workbook import read_old_sheet
from fem_id._measurements.percentages import Percentage, written_percentage
from fem_id._measurements.units import factor_as, parse_unit, split_label
from fem_id._measurements.workbook import Sheet, read_sheet

_COLUMNS = ("column", "real", "imag", "magnitude", "phase", "coherence")
_POLAR = ("magnitude", "phase", "magnitude_scale", "phase_unit")
_WORDS = ("name", "body", "direction", "quantity", "reading", "unit", "magnitude_scale", "phase_unit")
_COORDINATES = ("x", "y")  # together they give `at`
_CALIBRATIONS = ("sensitivity", "scale", "offset", "sign", "std", "sigma")  # too weighty to pass over
_MEASURED_AS = {"at": "displacement", "fibre": "displacement", "angle": "rotation"}
_MEASURED_AS |= dict.fromkeys(_COORDINATES, "displacement")
_MISSPELT = 0.7  # the likeness to a key, by difflib, from which a heading counts as a slip
_INDEX = re.compile(r"\d{1,9}")


def read_rows(path: Path) -> list[dict[str, Any]]:
    """The keys of each sensor, with numbers as numbers."""
    with opened(path):
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            return _sensors(_workbook_rows(path, read_sheet))
        if first_bytes(path).startswith(OLD_EXCEL):
            return _sensors(_workbook_rows(path, read_old_sheet))
        lines = read_lines(path)
        header = next((line for line in lines if re.search(r"(?i)(^|\W)quantity(\W|$)", line)), "")
        header = header or next((line for line in lines if re.search(r"(?i)(^|\W)reading(\W|$)", line)), "")
        separator = next((mark for mark in "\t;|," if mark in header), None) or find_separator(lines)
        return _sensors(list(rows_of(lines, separator)))


def _workbook_rows(path: Path, read: Callable[[Path, None], Sheet]) -> list[Row]:
    """With percentages written as they are shown."""
    with damage_refused():
        sheet = read(path, None)
    for note in sheet.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)  # a case has no notes of its own
    for column, percentages in sheet.percentages.items():
        for number, cells in sheet.rows:
            if number in percentages and not written_percentage(cells[column]):
                cells[column] = f"{percentages[number].shown:.15g}%"
    return sheet.rows


def _key(label: str) -> str:
    return fold(split_label(label)[0])


def _sensors(rows: list[Row]) -> list[dict[str, Any]]:
    """From the rows below the one that names the keys."""
    headers = (k for key in ("quantity", "reading") for k, (_, cells) in enumerate(rows) if key in map(_key, cells))
    top = next(headers, None)
    if top is None:
        raise InputError("no row names the keys; start the table with a row such as column,at,quantity")
    labels, rows = rows[top][1], rows[top + 1 :]
    if rows and all(cell in ("", "-") for cell in rows[0][1]):
        rows = rows[1:]
    if not rows:
        raise InputError("it lists no sensors; add a row for each")
    for number, cells in rows:
        if any(cells[len(labels) :]):
            raise InputError(f"line {number} has more cells than there are keys; look for a decimal comma")
    marks = decimal_marks([cell for _, cells in rows for cell in cells])
    sensors: list[dict[str, Any]] = [{} for _ in rows]
    for k, label in enumerate(labels):
        if not _is_key(k, labels, [cells[k] for _, cells in rows if k < len(cells)]):
            continue
        key, factor = _key(label), _factor(label)
        for sensor, (number, cells) in zip(sensors, rows, strict=True):
            if k < len(cells) and cells[k]:
                try:
                    sensor[key] = _typed(key, cells[k], factor, marks)
                except CellError as error:
                    raise InputError(f"'{cells[k]:.40}' on line {number} {error}") from None
    for sensor, (number, _) in zip(sensors, rows, strict=True):
        for key, value in sensor.items():
            if isinstance(value, Percentage):
                sensor[key] = _from_percentage(value, key, sensor, number)
        _join_coordinates(sensor, number)
    return sensors


def _join_coordinates(sensor: dict[str, Any], line: int) -> None:
    """Turn x and y into `at`. A sensor on a body has its place already."""
    given = {key: sensor.pop(key) for key in _COORDINATES if key in sensor}
    if not given or "body" in sensor:
        return
    if "x" not in given:
        raise InputError(f"line {line} gives y but no x; give both")
    sensor["at"] = list(given.values()) if "y" in given else given["x"]


def _from_percentage(value: Percentage, key: str, sensor: dict[str, Any], line: int) -> float:
    """A gain is a ratio. A noise or a bias is in the sensor's own unit, so only a strain's can be a percentage."""
    if key == "gain":
        return value.ratio
    if key in ("noise", "bias") and fold(sensor.get("quantity", "")) == "strain":
        unit = parse_unit(sensor.get("unit", "-"))
        if unit and (factor := factor_as(unit, "strain")):
            return value.ratio / factor
    raise InputError(
        f"'{value.shown:g}%' on line {line} is a percentage, and {key} is not relative to anything; write its own value"
    )


def _is_key(index: int, labels: list[str], cells: list[str]) -> bool:
    """Other columns, such as serial numbers, are the user's own, unless they look like a misspelt key."""
    label, keys = labels[index], [_key(label) for label in labels]
    key = keys[index]
    if key in _COORDINATES and "at" in keys:
        return False
    if key == "reading" and "quantity" in keys and not any(cell.isidentifier() for cell in cells):
        return False  # it holds what was read, and no names
    if key in _POLAR and not ("magnitude" in keys and "phase" in keys and _names_no_column(keys, cells)):
        return False  # a calibration sheet has these headings too
    if key in Sensor.model_fields or key in _COORDINATES:
        if key in keys[:index]:
            raise InputError(f"it has two columns '{key}'; remove one")
        return True
    # Ordinary headings, such as "heading" and "rating", are too like "reading" to count as its slips.
    alike = [name for name in Sensor.model_fields if abs(len(name) - len(key)) < 2 and name not in ("reading", *_POLAR)]
    if difflib.get_close_matches(key, alike, cutoff=_MISSPELT) or key in _CALIBRATIONS:
        raise InputError(f"'{label}' is not a sensor's key; {suggest(key, Sensor.model_fields)}")
    return False


def _names_no_column(keys: list[str], cells: list[str]) -> bool:
    """Whether some sensors may lack any other key for their readings, and have these `cells` in its place."""
    return not {"column", "real"} & set(keys) or not all(cells)


def _factor(label: str) -> float:
    """What takes a column to SI, by the unit in its heading."""
    spelt = split_label(label)[1]
    if spelt in (None, "-"):
        return 1.0
    unit, kind = parse_unit(spelt or ""), _MEASURED_AS.get(_key(label))
    if not unit or not kind or not (factor := factor_as(unit, kind)):
        raise InputError(f"the unit of '{label}' cannot be applied; remove it, or give the sensors a unit column")
    return factor


def _typed(key: str, cell: str, factor: float, marks: set[str]) -> Any:
    """A cell as an index, a word, a percentage or a number in SI. `marks` are the table's decimal marks."""
    if key in _COLUMNS:
        return int(cell) if _INDEX.fullmatch(cell) else cell
    if key not in _WORDS and (is_missing(cell) or cell.startswith("#")):
        raise CellError(0, f"is no value for {key}; write one, or leave the cell empty")
    if key not in _WORDS and (percentage := written_percentage(cell)):
        return percentage
    if key in _WORDS or not is_value(cell):
        if factor != 1:
            raise CellError(0, "is not a number, so the column's unit cannot be applied; write a number")
        return cell
    return to_numbers([cell], None, marks)[0].item() * factor

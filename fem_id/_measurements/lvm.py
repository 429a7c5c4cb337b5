"""LabVIEW measurement files: segments of a table, each below a header that gives its units and its clock."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.cells import is_missing, is_value
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.dialect import Row, read_lines, rows_of
from fem_id._measurements.layout import Layout
from fem_id._measurements.stamps import to_seconds
from fem_id._measurements.tabular import from_rows

type Header = dict[str, list[str]]
_X = "X_Value"


def read_lvm(path: Path, _: Format) -> DataFile:
    lines = read_lines(path)
    separator = "," if any(line.startswith("Separator,") for line in lines[:20]) else "\t"
    segments = _segments(list(rows_of(lines, separator)))
    if not segments:
        raise InputError("it holds a LabVIEW header and no samples")
    decimal = _field(segments[0][0], "Decimal_Separator", 1)
    parts = [_channels(header, rows, decimal if decimal in (".", ",") else None) for header, rows in segments]
    notes = []
    declared = max((int(n) for n in segments[-1][0].get("Samples", [])[1:] if n.isdigit()), default=0)
    if declared > len(segments[-1][1]):
        notes.append(f"its header declares {declared} samples and {len(segments[-1][1])} follow; it may be truncated")
    if len({tuple((c.name, c.unit) for c in part) for part in parts}) > 1:
        raise InputError("its segments hold different channels; save each kind of segment to a file of its own")
    starts = _starts([header for header, _ in segments])
    return DataFile("LabVIEW LVM", [_joined(list(pieces), starts) for pieces in zip(*parts, strict=True)], tuple(notes))


def _segments(rows: list[Row]) -> list[tuple[Header, list[Row]]]:
    segments: list[tuple[Header, list[Row]]] = []
    header: Header = {}
    in_data = special = False
    for number, cells in rows:
        if special or cells[0] == "***Start_Special***":
            special = cells[0] != "***End_Special***"
        elif cells[0] == _X:
            header[_X], in_data = cells, True
            segments.append((dict(header), []))
        elif in_data and cells[0] not in ("Channels", "Notes", "Test_Name", "Test_Series", "UUT_Name"):
            segments[-1][1].append((number, cells))
        else:
            header[cells[0]], in_data = cells, False
    return [segment for segment in segments if segment[1]]


def _field(header: Header, key: str, column: int) -> str:
    cells = header.get(key, [])
    return cells[column] if column < len(cells) else ""


def _channels(header: Header, rows: list[Row], decimal: str | None) -> list[Channel]:
    names = header[_X][: header[_X].index("Comment")] if "Comment" in header[_X] else header[_X]
    rows = [(number, cells[: len(names)]) for number, cells in rows]
    numeric = [k for k, cell in enumerate(rows[0][1]) if is_value(cell)] or [0]
    # Channels may differ in length, but a short last row after full ones is a cut.
    if len(rows) < 2 or len(rows[-1][1]) >= len(rows[-2][1]):
        numeric = numeric[:1]
    units = ["", *(_field(header, "Y_Unit_Label", k) for k in range(1, len(names)))]
    columns = from_rows("", rows, Layout(numeric, names=names, units=units), decimal).channels
    channels, stamps = [], columns[0]
    for k, column in enumerate(columns):
        if names[k] == _X:
            stamps = column
            continue
        axis = stamps
        if np.isnan(stamps.values).all() and not stamps.fault:
            start, step = (_field(header, key, k).replace(",", ".") for key in ("X0", "Delta_X"))
            if is_missing(step):
                channels.append(column)
                continue
            axis = replace(stamps, values=float(start or 0) + float(step) * np.arange(len(rows)))
        axis = replace(axis, unit=_field(header, "X_Unit_Label", k) or None)
        spectral = _field(header, "X_Dimension", k).casefold() == "frequency"
        channels.append(replace(column, axis=axis, domain="frequency" if spectral else "time"))
    return channels


def _starts(headers: list[Header]) -> Array:
    """When each segment began, by the computer's clock."""
    try:
        return np.nan_to_num(to_seconds([f"{_field(h, 'Date', 1)} {_field(h, 'Time', 1)}" for h in headers]))
    except (ValueError, IndexError):
        return np.zeros(len(headers))


def _joined(pieces: list[Channel], starts: Array) -> Channel:
    """Segments whose X values start afresh are placed by the clock, and so keep any pause between them."""
    if len(pieces) == 1:
        return pieces[0]
    lines = np.concatenate([piece.lines for piece in pieces if piece.lines is not None])
    axis, times = pieces[0].axis, [piece.axis.values for piece in pieces if piece.axis]
    for k in range(1, len(times)):
        if times[k][0] <= times[k - 1][-1] and pieces[0].domain == "time":
            times[k] = times[k] - times[k][0] + times[0][0] + starts[k]
            step = times[k][1] - times[k][0] if len(times[k]) > 1 else 0
            if abs(slip := times[k][0] - times[k - 1][-1] - step) < step / 2:
                times[k] = times[k] - slip
    if axis:
        fault = next((piece.axis.fault for piece in pieces if piece.axis and piece.axis.fault), None)
        axis = replace(axis, values=np.concatenate(times), lines=lines, fault=fault)
    fault = next((piece.fault for piece in pieces if piece.fault), None)
    return replace(pieces[0], values=np.concatenate([p.values for p in pieces]), lines=lines, axis=axis, fault=fault)

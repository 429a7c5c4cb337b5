"""LabVIEW measurement files: segments of a table, each below a header that gives its units and its clock."""

from dataclasses import dataclass, field, replace
from decimal import InvalidOperation
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements import lvm_segments
from fem_id._measurements.cells import is_missing, is_value
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.dialect import Row, read_lines, rows_of
from fem_id._measurements.layout import Layout
from fem_id._measurements.printed_steps import agree, printed_error
from fem_id._measurements.spacing import rounding
from fem_id._measurements.stamps import to_seconds
from fem_id._measurements.tabular import from_rows

_X = "X_Value"
_END = "***End_of_Header***"
_OPENING_TAGS = ("Channels", "Notes", "Test_Name", "Test_Series", "Test_Numbers", "UUT_Name", "UUT_M/N", "UUT_S/N")
_FILE_HEADER = 20  # lines, within which the separator is named
_DEFAULT_STEP = 1.0  # the Delta_X of a channel that came without a clock


@dataclass
class _Segment:
    """The rows below one header. A tag's row in `header` has a cell for each column."""

    header: dict[str, list[str]]
    names: list[str]
    rows: list[Row] = field(default_factory=list)

    def cell(self, tag: str, column: int) -> str:
        cells = self.header.get(tag, [])
        return cells[column] if column < len(cells) else ""

    def number(self, tag: str, column: int) -> float | None:
        text = self.cell(tag, column)
        try:
            return None if is_missing(text) else float(text.replace(",", "."))
        except ValueError:
            raise InputError(f"its header gives '{text:.40}' as {tag}; write a number there") from None

    @property
    def declared(self) -> int:
        """The number of rows that its header declares, or zero."""
        return max((int(cell) for cell in self.header.get("Samples", [])[1:] if cell.isdigit()), default=0)


def read_lvm(path: Path, _: Format) -> DataFile:
    """The file's channels, each with its segments joined on one clock."""
    lines = read_lines(path)
    separator = "," if any(line.startswith("Separator,") for line in lines[:_FILE_HEADER]) else "\t"
    segments = _segments(list(rows_of(lines, separator)))
    if not segments:
        raise InputError("it holds a LabVIEW header and no samples")
    decimal = segments[0].cell("Decimal_Separator", 1)
    parts = [_channels(segment, decimal if decimal in (".", ",") else None) for segment in segments]
    if len({tuple((channel.name, channel.unit) for channel in part) for part in parts}) > 1:
        raise InputError("its segments hold different channels; save each kind of segment to a file of its own")
    notes = []
    last = segments[-1]
    if last.declared > len(last.rows):
        notes.append(f"its header declares {last.declared} samples and {len(last.rows)} follow; it may be truncated")
    starts = _seconds([(segment, 1) for segment in segments])
    if len(segments) == 1:
        parts = lvm_segments.split_below_one_header(parts[0], last.declared)
        starts = np.zeros(len(parts))
    channels = [lvm_segments.joined(pieces, starts, notes) for pieces in zip(*parts, strict=True)]
    return DataFile("LabVIEW LVM", channels, tuple(dict.fromkeys(notes)))


def _segments(rows: list[Row]) -> list[_Segment]:
    """A header's tags hold until another header changes them."""
    segments: list[_Segment] = []
    header: dict[str, list[str]] = {}
    in_data = in_special = after_header = False
    for number, cells in rows:
        tag = cells[0]
        if in_special or tag == "***Start_Special***":
            in_special = tag != "***End_Special***"
        elif in_data and tag not in _OPENING_TAGS:
            if tag != _X and cells != segments[-1].names:  # some programs repeat the names, and no header
                segments[-1].rows.append((number, cells))
        elif tag == _X or (after_header and tag not in _OPENING_TAGS):
            has_names = tag == _X or not all(is_value(cell) or is_missing(cell) for cell in cells[:2])
            segments.append(_Segment(dict(header), cells if has_names else [], [] if has_names else [(number, cells)]))
            in_data, after_header = True, False
        else:
            header[tag] = cells
            in_data, after_header = False, tag == _END and "Channels" in header
    return [segment for segment in segments if segment.rows]


def _names(segment: _Segment) -> list[str]:
    """The name of each column before the comments. The X columns are known by their place, whatever heads them."""
    names = list(segment.names) or [""] * len(segment.rows[0][1])
    if "Comment" in names:
        names = names[: names.index("Comment")]
    while len(names) > 2 and not names[-1] and segment.names:
        names.pop()
    is_multi = segment.cell("X_Columns", 1) == "Multi"
    for column in range(0, len(names), 2) if is_multi else [0]:
        names[column] = _X
    signals = [column for column, name in enumerate(names) if name != _X]
    for index, column in enumerate(signals):
        names[column] = names[column] or str(index)
    return names


def _channels(segment: _Segment, decimal: str | None) -> list[Channel]:
    if segment.names and segment.names[0] not in ("", _X) and segment.number("Channels", 1) == len(_names(segment)):
        # There is not even an empty X column.
        segment = _Segment(segment.header, ["", *segment.names], [(k, ["", *cells]) for k, cells in segment.rows])
    names = _names(segment)
    rows = [(number, cells[: len(names)]) for number, cells in segment.rows]
    numeric = [k for k, cell in enumerate(rows[0][1]) if is_value(cell)] or [0]
    # Channels may differ in length, but a short last row after full ones is a cut.
    if len(rows) < 2 or len(rows[-1][1]) >= len(rows[-2][1]):
        numeric = numeric[:1]
    units = ["", *(segment.cell("Y_Unit_Label", k) for k in range(1, len(names)))]
    columns = from_rows("", rows, Layout(numeric, names=names, units=units), decimal).channels
    signals = [k for k in range(len(columns)) if names[k] != _X]
    channels = []
    for k, started in zip(signals, _channel_starts(segment, signals), strict=True):
        x_column = max(j for j in range(k) if names[j] == _X)
        axis = _axis(segment, k, x_column, columns[x_column])
        if axis is None:
            channels.append(columns[k])
            continue
        axis = replace(axis, unit=segment.cell("X_Unit_Label", k) or axis.unit)
        if segment.cell("X_Dimension", k).casefold() == "frequency":
            channels.append(replace(columns[k], axis=axis, domain="frequency"))
        else:
            channels.append(replace(columns[k], axis=axis, domain="time", started=started))
    return channels


def _header_axis(segment: _Segment, column: int, stamps: Channel) -> Channel | None:
    """The axis that X0 and Delta_X give a column, in the place of the X column `stamps`."""
    step = segment.number("Delta_X", column)
    if not step:
        return None
    try:
        error = printed_error(segment.cell("Delta_X", column).replace(",", "."))
    except (InvalidOperation, ValueError):
        return None
    values = (segment.number("X0", column) or 0.0) + step * np.arange(len(stamps.values))
    return replace(stamps, values=values, step_error=error)


def _axis(segment: _Segment, column: int, x_column: int, stamps: Channel) -> Channel | None:
    """A column's X values: those of its header or those of its X column, whichever have the better digits."""
    from_header = _header_axis(segment, column, stamps)
    if np.isnan(stamps.values).all() and not stamps.fault:
        return from_header
    if from_header is None or stamps.fault or not np.isfinite(stamps.values).all() or len(stamps.values) < 2:
        return stamps
    # An X column holds for the channel next to it. Another differs from that as their headers do.
    step, owner_step = (segment.number("Delta_X", k) or _DEFAULT_STEP for k in (column, x_column + 1))
    if segment.declared != 1 and step != _DEFAULT_STEP:
        if not agree(step, owner_step, from_header.step_error):
            counts_rows = np.allclose(np.diff(stamps.values), owner_step, rtol=0.1)
            return from_header if counts_rows else stamps
        start, owner_start = (segment.number("X0", k) or 0.0 for k in (column, x_column + 1))
        if start != owner_start:
            stamps = replace(stamps, values=stamps.values + start - owner_start)
    digit = rounding(stamps.values)
    is_finer = from_header.step_error * np.ptp(from_header.values) < digit.max()
    return from_header if is_finer and np.all(np.abs(from_header.values - stamps.values) <= digit / 2) else stamps


def _seconds(places: list[tuple[_Segment, int]]) -> Array:
    """The Date and Time of these segments' columns, in s from the first. All are zero if any cannot be read."""
    stamps = [f"{segment.cell('Date', k)} {segment.cell('Time', k)}".strip() for segment, k in places]
    try:
        seconds = to_seconds(stamps)
    except (ValueError, IndexError):
        return np.zeros(len(places))
    return seconds if np.isfinite(seconds).all() else np.zeros(len(places))


def _channel_starts(segment: _Segment, columns: list[int]) -> list[float | None]:
    """When each column's X values were at zero, from its own Date and Time. None where those say nothing more."""
    starts: dict[int, float | None] = dict.fromkeys(columns)
    # LabVIEW dates a channel without a clock by the time of writing, or in 1904.
    clocked = [
        k
        for k in columns
        if segment.cell("Time", k)
        and not segment.cell("Date", k).startswith(("1903", "1904"))
        and segment.number("Delta_X", k) != _DEFAULT_STEP
    ]
    # Where X0 differs from channel to channel, it is the same offset as that of their times.
    if segment.declared != 1 and len(clocked) > 1 and len({segment.number("X0", k) for k in clocked}) == 1:
        starts |= zip(clocked, _seconds([(segment, k) for k in clocked]).tolist(), strict=True)
    return list(starts.values())

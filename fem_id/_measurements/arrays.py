"""Named arrays: NumPy files, and data given in Python. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._case.frames import Frame
from fem_id._measurements.cells import is_missing
from fem_id._measurements.channels import Channel, DataFile, check_size, labelled
from fem_id._measurements.rate_variables import stated_rates
from fem_id._measurements.stamps import STAMP, to_seconds

_CLEARLY_LONG = 32  # rows of this many values are taken for channels
_BYTES_A_NUMBER = 8
_PICKLED = "it holds pickled Python objects, which are never loaded"


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be read, and says why."""

    problem: str


def from_mapping(data: Mapping[str, Any], options: Format, kind: str = "arrays") -> DataFile:
    """A channel for each vector, and for each row or column of a matrix. `kind` names the format to the user."""
    with warnings_as_notes("NumPy") as notes:
        channels = [channel for name, values in data.items() for channel in _channels(name, values, options)]
    check_readable(channels, all(isinstance(values, Unreadable) for values in data.values()))
    found = DataFile(kind, channels, tuple(notes), rates=stated_rates(channels))
    if not isinstance(data, Frame):
        return found
    times = {name for name, values in data.items() if values.dtype.kind in "mM"}
    clock = only_clock(channels, [channel for channel in channels if channel.name in times])
    return replace(found, clock=clock, has_number_labels=data.has_number_labels)


def channels_of(name: str, values: Any, options: Format) -> list[Channel]:
    """Those of one array, with what NumPy warns of as their notes."""
    with warnings_as_notes("NumPy") as notes:
        channels = list(_channels(name, values, options))
    return [replace(channel, notes=tuple(notes)) for channel in channels]


def check_readable(channels: Sequence[Channel], are_all_faulty: bool) -> None:
    """Refuse a file without any numbers."""
    if not channels:
        raise InputError("it holds no arrays of numbers")
    if are_all_faulty:
        raise InputError(f"it holds no arrays of numbers; as for '{channels[0].name}', {channels[0].fault}")


def only_clock(channels: Sequence[Channel], times: Sequence[Channel]) -> Channel | None:
    """The one column of a table that holds stamps, or is among those whose type is `times`."""
    clocks = [channel for channel in channels if channel.is_stamps or channel.is_among(times)]
    return clocks[0] if len(clocks) == 1 else None


def _faulty(name: str, problem: str) -> Channel:
    return Channel(name or "0", np.full(1, np.nan), fault=problem)


def _channels(name: str, given: Any, options: Format) -> Iterator[Channel]:
    if isinstance(given, Unreadable):
        yield _faulty(name, given.problem)
        return
    try:
        array = np.asanyarray(given)
        if array.dtype == object:
            array = array.astype(float)
    except (ValueError, TypeError):
        yield _faulty(name, "it is not an array of numbers")
        return
    longest = max(array.shape, default=1)
    check_size(longest, array.size)
    is_vector = array.size in (0, longest) and not (options.channels and array.ndim == 2)
    if array.dtype.names:
        for key in array.dtype.names:
            yield from _channels(f"{name}.{key}" if name else key, array[key], options)
    elif array.dtype.kind == "M" and array.ndim == 1 and array.size:
        first = array[np.isnat(array).argmin()]
        yield Channel(name or "0", (array - first) / np.timedelta64(1, "s"), "s", is_stamps=True)
    elif array.dtype.kind == "m" and array.ndim <= 1 and array.size:
        yield Channel(name or "0", array.ravel() / np.timedelta64(1, "s"), "s")
    elif array.dtype.kind not in "biufc":
        yield _from_text(name or "0", array)
    elif is_vector:
        yield labelled(name or "0", as_floats(array).ravel())
    elif array.ndim > 2:
        yield _faulty(name, f"it has the shape {array.shape}; save one or two dimensions")
    else:
        yield from _matrix_channels(name, array, options)


def _from_text(name: str, array: Array) -> Channel:
    """Clock or date stamps are the only text that is read."""
    if array.dtype.kind in "SU" and array.ndim == 1 and array.size > 1:
        array = np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array
        cells = array.tolist() if STAMP.fullmatch(array[0]) else []
        if cells and all(STAMP.fullmatch(cell) or is_missing(cell) for cell in cells):
            try:
                return Channel(name, to_seconds(cells), "s", is_stamps=True)
            except ValueError as error:
                return _faulty(name, f"one of its stamps {error}")
    return _faulty(name, "it holds text, not numbers")


def _matrix_channels(name: str, matrix: Array, options: Format) -> Iterator[Channel]:
    """Named y:0, y:1 and so on. Unless the options say otherwise, the longer side is the samples."""
    rows, columns = matrix.shape
    by_row = options.channels == "rows" if options.channels else rows < columns
    problem = None
    if not options.channels and rows < columns < _CLEARLY_LONG:
        problem = f'a {rows} x {columns} array is ambiguous; add format = {{ channels = "rows" }} or "columns"'
    parts = as_floats(matrix if by_row else matrix.T)
    for k, values in enumerate(parts):
        if not name:
            label = str(k)
        elif len(parts) == 1:
            label = name
        else:
            label = f"{name}:{k}"
        yield replace(labelled(name, values), name=label, aliases=(), fault=problem)


def as_floats(array: Array) -> Array:
    """In double precision, with NaN for what is masked."""
    if array.dtype.kind in "fc" and (missing := np.isnan(np.asarray(array))).any():
        array = array.copy()
        np.asarray(array)[missing] = (
            np.nan
        )  # instruments write signalling NaNs, whose conversion is an invalid operation
    return np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float, copy=False), np.nan)


def _load(file: IO[bytes], size: int) -> Array | None:
    """One array from `size` bytes, once its header has shown it to be safe. None stands for Python objects."""
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    count = math.prod(shape)
    check_size(max(shape, default=1), count * max(dtype.itemsize // _BYTES_A_NUMBER, 1))
    if (held := (size - file.tell()) // max(dtype.itemsize, 1)) < count:
        raise InputError(f"it is truncated: it declares {count} numbers and holds {held}. Save it again")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_npy(path: Path, options: Format) -> DataFile:
    """The channels of one array, named by their indices or by its fields."""
    with path.open("rb") as file, warnings_as_notes("NumPy") as notes:
        array = _load(file, path.stat().st_size)
    if array is None:
        raise InputError(f"{_PICKLED}; save plain arrays with numpy.savez")
    data = from_mapping({"": array}, options, "NumPy array")
    return replace(data, notes=(*notes, *data.notes))


def read_npz(path: Path, options: Format) -> DataFile:
    """The channels of named arrays. Those that are pickled come last, each with a fault."""
    loaded = {}
    with zipfile.ZipFile(path) as archive, warnings_as_notes("NumPy") as notes:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        check_size(0, sum(entry.file_size for entry in entries) // _BYTES_A_NUMBER)
        for entry in entries:
            with archive.open(entry) as file:
                loaded[entry.filename.removesuffix(".npy")] = _load(file, entry.file_size)
    arrays = {name: array for name, array in loaded.items() if array is not None}
    pickled = {name: Unreadable(f"{_PICKLED}; save it as a plain array") for name in loaded if name not in arrays}
    data = from_mapping({**arrays, **pickled}, options, "NumPy arrays")
    return replace(data, notes=(*notes, *data.notes))

"""Named arrays: NumPy and MATLAB files, and data given in Python. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.channels import Channel, DataFile, check_size, labelled

_CLEARLY_LONG = 32  # rows of this many values are taken for channels


def from_mapping(data: Mapping[str, Any], options: Format, kind: str = "arrays") -> DataFile:
    channels = [channel for name, values in data.items() for channel in _channels(name, values, options)]
    if not channels:
        raise InputError("it holds no arrays of numbers")
    return DataFile(kind, channels)


def _channels(name: str, given: Any, options: Format) -> Iterator[Channel]:
    def faulty(problem: str) -> Channel:
        return Channel(name or "0", np.full(1, np.nan), fault=problem)

    try:
        array = np.asanyarray(given)
        if array.dtype == object:
            array = array.astype(float)
    except (ValueError, TypeError):
        yield faulty("it is not an array of numbers")
        return
    check_size(max(array.shape, default=1), array.size)
    if array.dtype.names:
        for key in array.dtype.names:
            yield from _channels(f"{name}.{key}" if name else key, array[key], options)
    elif array.dtype.kind in "Mm" and array.ndim == 1 and len(array):
        seconds = (array - array[0] if array.dtype.kind == "M" else array) / np.timedelta64(1, "s")
        yield Channel(name or "0", seconds, "s", is_stamps=array.dtype.kind == "M")
    elif array.dtype.kind not in "biufc":
        yield faulty("it holds text, not numbers")
    elif array.size in (0, max(array.shape, default=1)) and not (options.channels and array.ndim == 2):
        yield labelled(name or "0", _floats(array).ravel())
    elif array.ndim > 2:
        yield faulty(f"it has the shape {array.shape}; save one or two dimensions")
    else:
        rows, columns = array.shape
        by_row = options.channels == "rows" if options.channels else rows < columns
        problem = None
        if not options.channels and rows < columns < _CLEARLY_LONG:
            problem = f'a {rows} x {columns} array is ambiguous; add format = {{ channels = "rows" }} or "columns"'
        parts = _floats(array if by_row else array.T)
        for k, values in enumerate(parts):
            label = name if name and len(parts) == 1 else f"{name}:{k}" if name else str(k)
            yield replace(labelled(name, values), name=label, aliases=(), fault=problem)


def _floats(array: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)


def _load(file: IO[bytes], size: int) -> Array | None:
    """One array, once its header has shown it to be safe. None stands for Python objects."""
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    check_size(max(shape, default=1), math.prod(shape) * max(dtype.itemsize // 8, 1))
    if (held := (size - file.tell()) // max(dtype.itemsize, 1)) < math.prod(shape):
        raise InputError(f"it is truncated: it declares {math.prod(shape)} numbers and holds {held}. Save it again")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_npy(path: Path, options: Format) -> DataFile:
    with path.open("rb") as file:
        array = _load(file, path.stat().st_size)
    if array is None:
        raise InputError("it holds pickled Python objects, which are never loaded; save plain arrays with numpy.savez")
    return from_mapping({"": array}, options, "NumPy array")


def read_npz(path: Path, options: Format) -> DataFile:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        check_size(0, sum(entry.file_size for entry in entries) // 8)
        for entry in entries:
            with archive.open(entry) as file:
                arrays[entry.filename.removesuffix(".npy")] = _load(file, entry.file_size)
    loaded = from_mapping({name: array for name, array in arrays.items() if array is not None}, options, "NumPy arrays")
    problem = "it holds pickled Python objects, which are never loaded; save it as a plain array"
    pickled = [Channel(name, np.full(1, np.nan), fault=problem) for name, array in arrays.items() if array is None]
    return replace(loaded, channels=loaded.channels + pickled)


def read_matlab(path: Path, options: Format) -> DataFile:
    import scipy.io

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            raise InputError("MATLAB's version 7.3 format is not read; in MATLAB, save it again with the option -v7")
        shapes = [shape for _, shape, _ in scipy.io.whosmat(file)]
        check_size(max((max(shape, default=1) for shape in shapes), default=0), sum(map(math.prod, shapes)))
        file.seek(0)
        variables = scipy.io.loadmat(file, simplify_cells=True)
    named = {name: value for name, value in variables.items() if not name.startswith("__") and name != "None"}
    if "None" in variables and not named:
        raise InputError("it holds a MATLAB table or other object; save plain arrays, as table2array gives")
    return from_mapping(dict(_flattened(named, "")), options, "MATLAB")


def _flattened(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """A structure's fields are named s.field, and a cell array's items c.0, c.1 and so on."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value if isinstance(value, list) else value.ravel()))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    elif not isinstance(value, str):
        yield name, value

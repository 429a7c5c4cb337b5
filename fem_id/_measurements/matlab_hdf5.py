"""The variables of a MATLAB 7.3 file, which is HDF5, in the form that SciPy gives those of version 7."""

from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements.arrays import Unreadable
from fem_id._measurements.hdf5 import contents, opened_hdf5

SPARSE = Unreadable("it is a sparse matrix; in MATLAB, save it as full gives it")
FUNCTION = Unreadable("it is a function handle, not numbers")
# How to turn the usual objects into plain arrays, in MATLAB.
_MENDS = {
    "datetime": "seconds(t - t(1))",
    "duration": "seconds(t)",
    "table": "table2array",
    "timetable": "table2array",
    "timeseries": "its Time and Data",
}


def unreadable_object(kind: str) -> Unreadable:
    """Stands for an object of this class."""
    how = f", such as {_MENDS[kind]}" if kind in _MENDS else ""
    return Unreadable(f"it is a MATLAB {kind} object, which only MATLAB can read; save plain arrays{how}")


def read_variables(path: Path) -> dict[str, Any]:
    """Structures as dicts, cell arrays as arrays of objects, and arrays without their sides of length one."""
    with opened_hdf5(path) as file:
        # The groups #refs# and #subsystem# hold the contents of cells and of objects.
        return {name: _value(item, set()) for name, item in _members(file).items() if not name.startswith("#")}


def _members(group: Any) -> dict[str, Any]:
    """In MATLAB's order, where the file keeps it."""
    import h5py

    listed = [b"".join(letters).decode() for letters in group.attrs.get("MATLAB_fields", [])]
    names = dict.fromkeys([*listed, *group])
    return {name: group[name] for name in names if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def _class_of(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(item: Any, met: set[Any]) -> Any:
    """`met` holds the cells and structures of this variable so far, so that a loop of references ends."""
    import h5py

    kind = _class_of(item)
    if "MATLAB_sparse" in item.attrs:
        return SPARSE
    if kind == "function_handle":
        return FUNCTION
    if "MATLAB_object_decode" in item.attrs:
        return unreadable_object(kind)
    if item.attrs.get("MATLAB_empty"):  # it holds its shape in place of values
        return {"cell": {}, "struct": {}, "char": ""}.get(kind, np.zeros(0))
    if isinstance(item, h5py.Group) or _holds_references(item):
        if item.id in met:
            raise InputError("it is damaged: one of its cells or structures holds itself. Save it again")
        met.add(item.id)
        return _structure(item, met) if isinstance(item, h5py.Group) else _squeezed(_cells(item, met))
    values = contents(item)
    if isinstance(values, Unreadable):
        return values
    values = values.T  # MATLAB's first index runs fastest, and HDF5's last
    if kind == "char":
        rows = [row.astype("<u2").tobytes().decode("utf-16-le", errors="replace") for row in np.atleast_2d(values)]
        return rows[0] if len(rows) == 1 else np.array(rows)
    return values.squeeze()


def _holds_references(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _cells(item: Any, met: set[Any]) -> Array:
    references = item[()].T
    cells = np.empty(references.shape, dtype=object)
    for index, reference in np.ndenumerate(references):
        cells[index] = _value(item.file[reference], met)
    return cells


def _squeezed(cells: Array) -> Any:
    return cells.item() if cells.size == 1 else cells.squeeze()


def _structure(group: Any, met: set[Any]) -> Any:
    """An array of structures is stored as a structure of references, which have no class."""
    fields = _members(group)
    if not fields or not all(_holds_references(item) and not _class_of(item) for item in fields.values()):
        return {name: _value(item, met) for name, item in fields.items()}
    columns = {name: _cells(item, met) for name, item in fields.items()}
    structures = np.empty(next(iter(columns.values())).shape, dtype=object)
    for index in np.ndindex(structures.shape):
        structures[index] = {name: cells[index] for name, cells in columns.items()}
    return _squeezed(structures).tolist() if structures.size > 1 else structures.item()

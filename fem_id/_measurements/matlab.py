"""MATLAB files of any version."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from fem_id._base.library_warnings import warnings_as_notes
from fem_id._case.experiments import Format
from fem_id._measurements.arrays import Unreadable, from_mapping
from fem_id._measurements.channels import Channel, DataFile, check_size
from fem_id._measurements.described import DescribedChannel
from fem_id._measurements.headings import time_columns
from fem_id._measurements.matlab_hdf5 import FUNCTION, SPARSE, read_variables, unreadable_object
from fem_id._measurements.units import factor_as, parse_unit

_VERSION_4, _VERSION_7_3 = 0, 2  # as SciPy numbers them


def read_matlab(path: Path, options: Format) -> DataFile:
    """A channel for each array of numbers. An object is a channel with a fault, and text is no channel."""
    import scipy.io

    with path.open("rb") as file, warnings_as_notes("SciPy") as notes:
        version = scipy.io.matlab.matfile_version(file)[0]
        variables = read_variables(path) if version == _VERSION_7_3 else _older_variables(file, version, notes)
    named = dict(_flattened(variables, ""))
    texts = {name: value for name, value in named.items() if isinstance(value, str)}
    data = from_mapping({name: value for name, value in named.items() if name not in texts}, options, "MATLAB")
    channels = [_with_unit_doubt(channel, texts) for channel in data.channels]
    return replace(data, channels=channels, notes=(*notes, *data.notes))


def _older_variables(file: IO[bytes], version: int, notes: list[str]) -> dict[str, Any]:
    import scipy.io

    # SciPy cannot list a file that holds an object, so each variable is taken as a file of its own.
    parts = [file] if version == _VERSION_4 else [part for _, part in scipy.io.matlab.varmats_from_mat(file)]
    shapes = [shape for part in parts for shape in _shapes(part)]
    check_size(max((max(shape, default=1) for shape in shapes), default=0), sum(map(math.prod, shapes)))
    variables: dict[str, Any] = {}
    for part in parts:
        for name, value in _variables(part):
            if name in variables:
                notes.append(f"it holds two variables '{name}', and the later one was used")
            variables[name] = value
    return variables


def _with_unit_doubt(channel: Channel, texts: Mapping[str, str]) -> Channel:
    """A text such as units = 'g' beside an array may be about another one, so it is told and not applied."""
    for name, text in texts.items():
        is_beside = name.rpartition(".")[0] == channel.name.rpartition(".")[0]
        unit = parse_unit(text) if is_beside and re.search("(?i)units?$", name) else None
        if channel.unit or not unit or unit.factor == 1:
            continue
        if bool(factor_as(unit, "time")) == bool(time_columns([channel])):
            given = {field.name: getattr(channel, field.name) for field in fields(channel)}
            return DescribedChannel(**given, unit_doubt=f"the variable '{name}' says {text}, which was not applied")
    return channel


def _shapes(file: IO[bytes]) -> list[tuple[int, ...]]:
    """Of the variables that will be loaded in full."""
    import scipy.io

    file.seek(0)
    try:
        listed = scipy.io.whosmat(file)
    except TypeError:  # an object has no shape
        return []
    # The variable without a name holds the contents of the objects.
    return [shape for name, shape, kind in listed if kind != "sparse" and not name.startswith("__")]


def _variables(file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    import scipy.io

    file.seek(0)
    for name, value in scipy.io.loadmat(file, simplify_cells=True, spmatrix=False).items():
        if isinstance(value, scipy.io.matlab.MatlabOpaque) and "s0" in (value.dtype.names or ()):
            yield _field(value, "s0"), value  # older SciPy keeps an object's name there
        elif not name.startswith("__"):
            yield name, value


def _flattened(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """A structure's fields are named s.field, and a cell array's items c.0, c.1 and so on."""
    import scipy.io

    if unreadable := _unreadable(value):
        yield name, unreadable
        return
    if isinstance(value, scipy.io.matlab.mat_struct):  # SciPy leaves those in a cell array of mixed content
        value = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    elif isinstance(value, list):
        value = dict(enumerate(value))
    elif isinstance(value, np.ndarray) and value.dtype == object:
        value = dict(enumerate(value.ravel()))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{name}.{key}" if name else key)
    else:
        yield name, value


def _unreadable(value: Any) -> Unreadable | None:
    """What stands for a value of a kind that cannot be read."""
    import scipy.io
    import scipy.sparse

    if scipy.sparse.issparse(value):
        return SPARSE
    if isinstance(value, scipy.io.matlab.MatlabFunction):
        return FUNCTION
    if isinstance(value, scipy.io.matlab.MatlabObject):
        return Unreadable(f"it is a MATLAB {value.classname} object; save its numbers as plain arrays")
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        return unreadable_object(_field(value, "_Class" if "_Class" in (value.dtype.names or ()) else "s2"))
    return None


def _field(opaque: Any, key: str) -> str:
    text = np.asarray(opaque)[key].item()
    return text.decode("latin-1") if isinstance(text, bytes) else str(text)

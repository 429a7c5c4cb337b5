"""Parquet files, through the optional PyArrow."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.experiments import Format
from fem_id._case.frames import from_objects
from fem_id._measurements.arrays import Unreadable, channels_of, check_readable, only_clock
from fem_id._measurements.attributes import Attributes
from fem_id._measurements.channels import DataFile, check_size
from fem_id._measurements.extras import needing

_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores one


def read_parquet(path: Path, options: Format) -> DataFile:
    """A channel for each column. One at a time is unpacked, so a long record is never held twice."""
    with needing("pyarrow", "parquet", "Parquet"):
        import pyarrow.parquet

    channels, times = [], []
    with path.open("rb") as source, pyarrow.parquet.ParquetFile(source, page_checksum_verification=True) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        check_size(rows, rows * len(schema))
        rates = Attributes(schema.metadata or {}).rates()
        for field in schema:
            values = _values(file, field)
            is_time = not isinstance(values, Unreadable) and values.dtype.kind in "mM"
            attributes = Attributes(field.metadata or {})
            found = channels_of(_name(field.name, is_time, schema.names), values, options)
            found = found if is_time else attributes.applied_to(found)
            channels += found
            times += found if is_time else []
            rates += attributes.rates()
    for name, values in _range_indices(schema).items():
        channels += channels_of(name, values, options)
    check_readable(channels, all(channel.fault for channel in channels))
    data = DataFile("Parquet", channels, rates=tuple(dict.fromkeys(rates)))
    return replace(data, clock=only_clock(channels, times))


def _name(stored: str, is_time: bool, others: list[str]) -> str:
    """An index without a name is called as it would be in a frame."""
    if stored != _UNNAMED_INDEX:
        return stored
    return next((name for name in (["time", "index"] if is_time else ["index"]) if name not in others), stored)


def _values(file: Any, field: Any) -> Array | Unreadable:
    """Nulls become NaN or NaT."""
    import pyarrow

    if pyarrow.types.is_nested(field.type):
        return Unreadable("it holds lists or structures; save a plain column for each channel")
    if len(file.schema_arrow.get_all_field_indices(field.name)) > 1:
        return Unreadable("another column has the same name; rename one")
    column = file.read([field.name], use_threads=False).column(field.name)
    if pyarrow.types.is_dictionary(field.type):
        column = column.cast(field.type.value_type)
    values = column.to_numpy()
    return from_objects(values) if values.dtype == object else values


def _range_indices(schema: Any) -> dict[str, Array]:
    """pandas stores a named index of evenly spaced whole numbers as its start, stop and step alone."""
    found = {}
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") is not None:
            numbers = range(index["start"], index["stop"], index["step"])
            check_size(len(numbers))
            found[str(index["name"])] = np.arange(numbers.start, numbers.stop, numbers.step)
    return found

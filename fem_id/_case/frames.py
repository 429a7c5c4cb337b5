"""Data frames of pandas and Polars as named arrays. They are known by their methods, so neither is imported."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fem_id._base.arrays import Array

_CLOCK, _INDEX = "time", "index"  # the columns that an index without a name becomes


class Frame(dict[str, Array]):
    """The columns of a frame, and after them its index, so that a `column` counts as `iloc` does."""

    has_number_labels = False  # the 1 in `column = 1` might then mean a label


def is_frame(given: Any) -> bool:
    """Whether it is a frame of pandas or of Polars."""
    return hasattr(given, "get_columns") or (hasattr(given, "iloc") and hasattr(given, "columns"))


def as_frame(given: Any) -> Frame:
    """Nulls become NaN or NaT, and labels become text."""
    if hasattr(given, "get_columns"):
        labelled = [(series.name, series) for series in given.get_columns()]
    else:
        labelled = list(given.items())
    frame = Frame()
    frame.has_number_labels = any(isinstance(label, int | float | np.number) for label, _ in labelled)
    for label, series in labelled:
        if (name := _name(label)) in frame:
            raise ValueError(f"the frame has two columns '{name}'; rename one")
        frame[name] = as_array(series)
    for name, values in _index_columns(given):
        frame.setdefault(name, values)  # an index may have been left among the columns too
    return frame


def with_series_as_arrays(data: Mapping[str, Any]) -> dict[str, Any]:
    """A dict may hold single columns of a frame."""
    return {name: as_array(values) if _is_series(values) else values for name, values in data.items()}


def _is_series(values: Any) -> bool:
    return hasattr(values, "to_numpy") and hasattr(values, "dtype")


def _name(label: Any) -> str:
    """A label of several levels, such as ("accel", "g"), reads as one heading."""
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _index_columns(frame: Any) -> Iterator[tuple[str, Array]]:
    """The levels of a pandas index, but for one that only numbers the rows."""
    index = getattr(frame, "index", None)
    for level in range(getattr(index, "nlevels", 0)):
        labels = frame.index.get_level_values(level)
        values = as_array(labels)
        if labels.name is not None:
            yield _name(labels.name), values
        elif values.dtype.kind in "mM":
            yield (_INDEX if _CLOCK in frame.columns else _CLOCK), values
        elif values.dtype.kind == "f":
            yield _INDEX, values


def as_array(series: Any) -> Array:
    """Numbers, times or text, and never Python objects."""
    if getattr(series.dtype, "kind", None) == "M" and getattr(series.dtype, "tz", None):
        return np.asarray(series.to_numpy(dtype="datetime64[ns]"))  # in UTC, which no change of the clocks upsets
    values = np.asarray(series.to_numpy())
    if values.dtype == object and hasattr(series, "isna"):
        values = np.where(np.asarray(series.isna()), np.array(None), values)
    return from_objects(values) if values.dtype == object else values


def from_objects(values: Array) -> Array:
    """Python objects, with None for those that are missing, as numbers or times if they are such, and else as text."""
    first = next((value for value in values if value is not None), None)
    try:
        if isinstance(first, datetime.time):
            return np.array([_since_midnight(value) for value in values], dtype="timedelta64[us]")
        if isinstance(first, datetime.date):
            return np.array([_in_utc(value) for value in values], dtype="datetime64[us]")
        if isinstance(first, datetime.timedelta):
            return values.astype("timedelta64[us]")
        is_complex = any(isinstance(value, complex) for value in values)
        return np.array([np.nan if value is None else value for value in values], complex if is_complex else float)
    except (ValueError, TypeError, AttributeError):
        return np.array(["" if value is None else str(value) for value in values])


def _since_midnight(time: datetime.time | None) -> datetime.timedelta | None:
    if time is None:
        return None
    return datetime.timedelta(hours=time.hour, minutes=time.minute, seconds=time.second, microseconds=time.microsecond)


def _in_utc(stamp: Any) -> Any:
    return stamp.astimezone(datetime.UTC).replace(tzinfo=None) if getattr(stamp, "tzinfo", None) else stamp

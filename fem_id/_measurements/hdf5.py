"""HDF5 files: every dataset of numbers, with what its attributes and those of its groups say."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format
from fem_id._measurements.arrays import Unreadable, channels_of, check_readable
from fem_id._measurements.attributes import Attributes
from fem_id._measurements.channels import Channel, DataFile, StatedRate, check_size, even_axis
from fem_id._measurements.clocks import rates_agree
from fem_id._measurements.rate_variables import stated_rates

_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_BYTES_A_NUMBER = 8
_NO_VARIABLE = b"This is a netCDF dimension but not a netCDF variable"
_OF_PANDAS = "pandas wrote it in a layout of its own; save the frame with to_parquet, or give it as data in Python"


@contextmanager
def opened_hdf5(path: Path) -> Iterator[Any]:
    """The file's root, once its size is known to be within the limits."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        shapes = [(each.shape or (), each.dtype.itemsize) for each in datasets(file) if not _why_unreadable(each)]
        check_size(
            max((max(shape, default=1) for shape, _ in shapes), default=0),
            sum(math.prod(shape) * max(size // _BYTES_A_NUMBER, 1) for shape, size in shapes),
        )
        yield file


def datasets(root: Any) -> list[Any]:
    """All that the file itself holds, each once. Links are not followed."""
    import h5py

    found: list[Any] = []
    root.visititems(lambda _, item: found.append(item) if isinstance(item, h5py.Dataset) else None)
    return found


def _why_unreadable(dataset: Any) -> str | None:
    import h5py

    if dataset.is_virtual or dataset.external:
        return "its numbers are in another file; name that file, or save them in this one"
    if dataset.ndim > 2 and sum(side > 1 for side in dataset.shape) > 2:
        return f"it has {dataset.ndim} dimensions; save one or two"
    storage = dataset.id.get_create_plist()
    for code, *_ in map(storage.get_filter, range(storage.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return f"it is packed by HDF5's filter {code}, which needs a plug-in; save it with gzip compression"
    return None


def contents(dataset: Any) -> Array | Unreadable:
    """Its values. A compound of a real and an imaginary part is complex."""
    if problem := _why_unreadable(dataset):
        return Unreadable(problem)
    if dataset.shape is None:
        return np.zeros(0)
    values = np.asarray(dataset[()])
    names = values.dtype.names or ()
    if tuple(name.lower() for name in names) in _COMPLEX_FIELDS:
        real, imaginary = (values[name] for name in names)
        joined = real.astype(complex)
        joined.imag = imaginary
        return joined
    return values


def read_hdf5(path: Path, options: Format) -> DataFile:
    """A channel is named as its dataset is, and found by its path too."""
    with opened_hdf5(path) as file:

        @cache
        def attributes(owner: str) -> Attributes:
            return _attributes(file[owner])

        if any("pandas_type" in file[_owners(each.name)[1]].attrs for each in datasets(file)):
            raise InputError(_OF_PANDAS)
        stored = [each for each in datasets(file) if not _is_bare_dimension(each)]
        by_path = {each.name: attributes(each.name).applied_to(_channels(each, options)) for each in stored}
        owned = {owner: attributes(owner) for name in by_path for owner in _owners(name)}
    channels = [channel for each in by_path.values() for channel in each]
    check_readable(channels, all(channel.fault for channel in channels))
    rates = {owner: list(own.rates()) for owner, own in owned.items()}
    for name, each in by_path.items():
        rates[_owners(name)[1]] += stated_rates(each)
    stated = tuple(dict.fromkeys(rate for own in rates.values() for rate in own))
    starts = {name: _nearest([owned[owner].start for owner in _owners(name)]) for name in by_path}
    if not stated or (rates_agree(stated) and len(set(starts.values()) - {None}) < 2):
        return DataFile("HDF5", _located(by_path), rates=stated)
    # Records with rates or starts of their own cannot share one clock.
    for name, each in by_path.items():
        nearest = _nearest([rates[owner] or None for owner in _owners(name)])
        if nearest and rates_agree(nearest):
            by_path[name] = [_with_clock(channel, nearest[0], starts[name]) for channel in each]
    has_clocks = any(channel.axis for each in by_path.values() for channel in each)
    return DataFile("HDF5", _located(by_path), rates=() if has_clocks else stated)


def _attributes(item: Any) -> Attributes:
    readable = {}
    for key in item.attrs:
        try:
            readable[key] = item.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy lacks, so neither a unit nor a rate
            continue
    return Attributes(readable)


def _is_bare_dimension(dataset: Any) -> bool:
    """netCDF keeps a dataset of zeros for each dimension that has no coordinates."""
    name = dataset.attrs.get("NAME")
    return isinstance(name, bytes) and name.startswith(_NO_VARIABLE)


def _owners(path: str) -> list[str]:
    """The dataset, and then its groups up to the root."""
    parts = path.split("/")
    return ["/".join(parts[:count]) or "/" for count in range(len(parts), 0, -1)]


def _nearest[T](of_owners: Sequence[T | None]) -> T | None:
    return next((each for each in of_owners if each is not None), None)


def _channels(dataset: Any, options: Format) -> list[Channel]:
    """The fields of a compound are named table.field, and found by the field alone too."""
    name = dataset.name.rpartition("/")[2]
    channels = channels_of(name, contents(dataset), options)
    for k, channel in enumerate(channels):
        if channel.name.startswith(f"{name}."):
            names = channel.aliases or (channel.name,)
            fields = [each.removeprefix(f"{name}.") for each in (channel.name, *names)]
            channels[k] = replace(channel, aliases=(*names, *fields))
    return channels


def _located(by_path: dict[str, list[Channel]]) -> list[Channel]:
    """Each with its group, and with its path among its aliases."""
    found = []
    for path, channels in by_path.items():
        group = path.rpartition("/")[0]
        for channel in channels:
            names = channel.aliases or (channel.name,)
            paths = [f"{start}/{name}" for start in (group, group[1:]) for name in (channel.name, *names)]
            found.append(replace(channel, aliases=tuple(dict.fromkeys([*names, *paths])), group=group[1:] or None))
    return found


def _with_clock(channel: Channel, rate: StatedRate, start: float | None) -> Channel:
    if len(channel.values) < 2 or np.iscomplexobj(channel.values):
        return channel
    axis = even_axis("time", 0, 1 / rate.hertz, len(channel.values), "s")
    return replace(channel, axis=replace(axis, step_error=rate.error), domain="time", started=start)

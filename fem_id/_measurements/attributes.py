"""What the attributes of an HDF5 dataset or a Parquet column say of it: its unit, its scale and its rate."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.channels import Channel, StatedRate, labelled, plain
from fem_id._measurements.rate_variables import stated_rates
from fem_id._measurements.units import heading_unit

_UNIT_KEYS = ("units", "unit", "unitstring", "engineeringunits", "eu", "yunit", "yunits", "channelunits")
_NAME_KEYS = ("columns", "columnnames", "channelnames", "channels", "names", "labels")
_MISSING_KEYS = ("fillvalue", "missingvalue")  # these and the next two are netCDF's
_FACTOR_KEY, _OFFSET_KEY = "scalefactor", "addoffset"
_START_KEYS = ("t0", "starttime", "tstart")
# Programs differ in whether these multiply or divide, and in whether they were applied already.
_CALIBRATIONS = {"gain": 1, "scale": 1, "scaling": 1, "sensitivity": 1, "calibration": 1, "conversion": 1, "offset": 0}
_NUMBER_AND_UNIT = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\W\d_]*)\s*")


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


class Attributes:
    """Those of one dataset, group, column or file. Keys match whatever their letter case and spacing."""

    def __init__(self, given: Mapping[Any, Any]) -> None:
        self._given = {_text(key): np.ravel(value) for key, value in given.items()}
        self._by_plain_key = {plain(key): values for key, values in self._given.items()}

    def _first(self, keys: Sequence[str]) -> Array:
        return next((self._by_plain_key[key] for key in keys if key in self._by_plain_key), np.zeros(0))

    def _numbers(self, *keys: str) -> Array:
        values = self._first(keys)
        return values if values.dtype.kind in "iuf" else np.zeros(0)

    def _texts(self, keys: Sequence[str]) -> list[str]:
        values = self._first(keys)
        return [_text(value) for value in values] if values.dtype.kind in "SUO" else []

    @property
    def start(self) -> float | None:
        """The time of the first sample, in s."""
        return next((float(value) for value in self._numbers(*_START_KEYS)), None)

    def rates(self) -> tuple[StatedRate, ...]:
        """From attributes such as fs = 1000 or dt = "2 ms"."""
        found = []
        for key, values in self._given.items():
            if len(values) == 1 and (number := _NUMBER_AND_UNIT.fullmatch(_text(values[0]))):
                unit = number[2] or next(iter(self._texts([plain(key) + end for end in ("unit", "units")])), None)
                rates = stated_rates([labelled(key, np.array([float(number[1])]), unit)])
                found += [replace(rate, origin=f"the attribute '{key}'") for rate in rates]
        return tuple(found)

    def applied_to(self, channels: Sequence[Channel]) -> list[Channel]:
        """The channels of one dataset. An attribute has one value for them all, or one for each."""
        return [self._scaled(self._named(c, k, len(channels)), k, len(channels)) for k, c in enumerate(channels)]

    def _named(self, channel: Channel, index: int, count: int) -> Channel:
        names, units = self._texts(_NAME_KEYS), self._texts(_UNIT_KEYS)
        if len(names) == count > 1 and names[index]:
            named = labelled(names[index], channel.values, aliases=[channel.name])
            channel = replace(named if named.unit else replace(named, unit=channel.unit), fault=channel.fault)
        if len(units) not in (0, 1, count):
            note = f"'{channel.name}' is one of {count} channels with {len(units)} units, which were not applied"
            return replace(channel, notes=(*channel.notes, note))
        if units and (text := units[index % len(units)]) and not channel.is_stamps:
            unit, is_sure = heading_unit(text.partition(" since ")[0])  # netCDF's "seconds since 2024-05-01"
            return replace(channel, unit=unit, unit_is_sure=is_sure)
        return channel

    def _scaled(self, channel: Channel, index: int, count: int) -> Channel:
        values, notes = channel.values, list(channel.notes)
        if len(codes := self._numbers(*_MISSING_KEYS)) and (is_missing := np.isin(values, codes)).any():
            values = np.where(is_missing, np.nan, values)
        for key, apply in ((_FACTOR_KEY, np.multiply), (_OFFSET_KEY, np.add)):
            if len(numbers := self._numbers(key)) in (1, count):
                values = apply(values, float(numbers[index % len(numbers)]))
                notes.append(f"'{channel.name}' was scaled as its attributes say")
        for key, neutral in _CALIBRATIONS.items():
            if np.any(self._numbers(key) != neutral):
                notes.append(f"'{channel.name}' has the attribute '{key}', which was not applied; check gain and unit")
        return replace(channel, values=values, notes=tuple(dict.fromkeys(notes)))

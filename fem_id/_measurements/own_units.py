"""The unit of a channel's own numbers, in which its noise and bias are given."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.errors import InputError, located
from fem_id._case.dimensions import quotient
from fem_id._case.experiments import Recorded, Sensor
from fem_id._case.key_units import UNITS_OF_MEASURES
from fem_id._case.quantities import Measure
from fem_id._case.values import Column, Table, Unknown, has_measures, in_unit, stated
from fem_id._measurements import polar
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.columns import load_factor, open_data, sensor_scale
from fem_id._measurements.conversion import Converter
from fem_id._measurements.units import DOUBT, factor_as, parse_unit

_OWN_KEYS = ("noise", "bias")
_TRIM = 2  # a gain within this factor of one corrects a reading; any other turns volts or counts into one


def is_trim(gain: Any) -> bool:
    """Whether a column with this gain is still in the unit of what it measures."""
    size = stated(gain)
    return isinstance(size, float) and 1 / _TRIM < abs(size) < _TRIM


class OwnUnits:
    """Of one experiment's channels. Its file is opened only when asked for a header, and only if it `reads_headers`."""

    def __init__(self, spec: Recorded, *, reads_headers: bool = True) -> None:
        self._spec, self.reads_headers = spec, reads_headers
        self._per: str | None = getattr(spec, "_per", None)  # of an FRF
        self._per_in_the_file = self._per if spec._takes_complex_columns() else None

    @cached_property
    def _data(self) -> DataFile | None:
        """None if no header has a unit, which spares a survey the search for thousands of columns."""
        spec = self._spec
        files = spec._input_files()
        if self.reads_headers and (files or spec.data) and (not spec.format or spec.format.units):
            with suppress(InputError):  # whoever reads the data reports it
                data = open_data(spec, files[0] if files else None)
                return data if any(channel.unit for channel in data.channels) else None
        return None

    def _channel(self, key: str | int | None) -> Channel | None:
        with suppress(InputError):
            if self._data and key is not None:
                return self._data.find(key)
        return None

    def _sensor_channel(self, sensor: Sensor) -> Channel | None:
        keys = [getattr(sensor, name) for name in sensor._column_keys if name != "phase"]
        channels = [channel for key in keys if (channel := self._channel(key))]
        return next((channel for channel in channels if channel.unit), None)

    def of_sensor(self, sensor: Sensor) -> str | None:
        """As the case or the file spells it, if either does."""
        if sensor.unit is not None:
            return _suiting(polar.linear_unit(sensor.unit), sensor._measure, self._per_in_the_file)
        channel = self._sensor_channel(sensor)
        if channel and sensor.magnitude is not None:
            channel = polar.without_decibels(channel)
        return _suiting(channel.unit if channel else None, sensor._measure, self._per_in_the_file)

    def known(self) -> Iterator[str]:
        """The SI unit of each channel whose own unit is stated."""
        for sensor in self._spec.sensors:
            if self.of_sensor(sensor):
                yield UNITS_OF_MEASURES.get(sensor._measure, "")
        for column, measure in (*self._spec._measured_loads(), *self._spec._position_columns()):
            channel = None if column.unit else self._channel(column.column)
            if column.unit or _suiting(channel.unit if channel else None, measure, None):
                yield UNITS_OF_MEASURES[measure]

    def si_unit(self, sensor: Sensor) -> str | None:
        """Of what a sensor's readings are compared as: for an FRF, per unit of the load."""
        unit = UNITS_OF_MEASURES.get(sensor._measure)
        return quotient(unit, UNITS_OF_MEASURES[self._per]) if unit and self._per else unit

    def applied(self, where: str) -> Recorded:
        """The experiment, with each noise and bias that has a unit as a bare number in its channel's own."""
        spec = self._spec
        changes: dict[str, Any] = {"sensors": [], "loads": []}
        for k, sensor in enumerate(spec.sensors, 1):
            with located(f"{where}.sensors[{k}]"):
                own = {key: self._for_sensor(key, value, sensor) for key, value in _with_units(sensor).items()}
                if own or "noise" in _with_units(spec):
                    own |= self._stating_its_unit(sensor)
            changes["sensors"].append(sensor.model_copy(update=own))
        if "noise" in _with_units(spec):
            with located(where):
                changes |= self._shared_noise(changes["sensors"])
        for k, load in enumerate(spec.loads, 1):
            if isinstance(column := load._value, Column):
                with located(f"{where}.loads[{k}].{load._action}"):
                    load = load.model_copy(update={load._action: self._for_load(column, column, load._action)})
            changes["loads"].append(load)
        if (base := spec._moving_base()) and base._column:
            with located(f"{where}.base_motion"):
                changes["base_motion"] = self._for_load(base, base._column, dict(spec._measured_loads())[base._column])
        return spec.model_copy(update=changes)

    def _stating_its_unit(self, sensor: Sensor) -> dict[str, str | None]:
        """A simulation writes no header, so the unit of one goes into the case with the noise that is now in it."""
        is_by_header = sensor.unit is None and sensor.magnitude is None and self._scale(sensor) != 1
        return {"unit": self.of_sensor(sensor)} if is_by_header else {}

    def _shared_noise(self, sensors: list[Sensor]) -> dict[str, Any]:
        """The experiment's keys. Where its sensors differ in unit, each gets the noise as its own."""
        noise = _with_units(self._spec)["noise"]
        levels = [None if sensor.noise else self._for_sensor("noise", noise, sensor) for sensor in sensors]
        shared = [level for level in levels if level is not None]
        if all(level == shared[0] for level in shared):
            return {"noise": shared[0] if shared else None}
        if isinstance(noise, Unknown):
            raise InputError("noise is one unknown for sensors that differ in unit; give each kind its own experiment")
        pairs = zip(sensors, levels, strict=True)
        return {"noise": None, "sensors": [each.model_copy(update={"noise": own or each.noise}) for each, own in pairs]}

    def shared_scale(self) -> float:
        """The SI value of the unit of the sensors that state no noise."""
        scales = {self._scale(sensor) for sensor in self._spec.sensors if not sensor.noise}
        if len(scales) > 1:
            raise InputError("the sensors differ in unit, so no formula gives the noise of all; give each its noise")
        return scales.pop() if scales else 1.0

    def _scale(self, sensor: Sensor) -> float:
        channel = None if sensor.unit else self._sensor_channel(sensor)
        return sensor_scale(self._converter(), sensor, channel, self._per_in_the_file)

    def _converter(self) -> Converter:
        return Converter(self._data.source if "_data" in vars(self) and self._data else "")

    def _for_sensor(self, key: str, value: Any, sensor: Sensor) -> Any:
        _refuse_calibration(key, sensor.gain)
        units = [self.si_unit(sensor) or ""]
        if self._per == "force":  # as in a heading, g alone means per newton
            units.append(UNITS_OF_MEASURES.get(sensor._measure, ""))
        return _over(_in_one_of(key, value, units), self._scale(sensor))

    def _for_load[T: Table](self, table: T, column: Column, measure: str) -> T:
        changes = {}
        for key, value in _with_units(table).items():
            _refuse_calibration(key, column.gain)
            channel = self._channel(column.column) or Channel(str(column.column), np.zeros(0))
            scale = load_factor(column, measure, channel, self._converter())
            changes[key] = _over(_in_one_of(key, value, [UNITS_OF_MEASURES[measure]]), scale)
        return table.model_copy(update=changes)


def _suiting(text: str | None, measure: str, per: str | None) -> str | None:
    """A unit, if it is one that takes a channel to SI."""
    unit = parse_unit(text) if text and text != "-" and not text.endswith(DOUBT) else None
    return text if unit and not unit.raw and factor_as(unit, measure, per) else None


def _with_units(table: Table) -> dict[str, Any]:
    return {key: value for key, value in table if key in _OWN_KEYS and has_measures(value)}


def _refuse_calibration(key: str, gain: Any) -> None:
    if not is_trim(gain):
        raise InputError(f"beside a gain, {key} is in the column's own volts or counts; give it as a bare number")


def _in_one_of(key: str, value: Any, units: list[str]) -> Any:
    for unit in units[1:]:
        with suppress(ValueError):
            return in_unit(value, unit)
    try:
        return in_unit(value, units[0])
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def _over(value: Any, scale: float) -> Any:
    """A bare number in an unknown is in the channel's own unit already."""
    if isinstance(value, dict):
        return {key: _over(item, scale) for key, item in value.items()}
    return float(f"{value / scale:.15g}") if isinstance(value, Measure) else value

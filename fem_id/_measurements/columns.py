"""The columns that an experiment names, from one source: found, checked, and converted to SI."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format, FrfExperiment, Recorded, Sensor, TimeExperiment
from fem_id._case.values import Column
from fem_id._measurements import arrays, axes, quality
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.clocks import Clock, ClockKeys, read_clock
from fem_id._measurements.conversion import Converter
from fem_id._measurements.files import read_file
from fem_id._measurements.spectra import POLAR_MEND, is_phase

_BRIDGED = 0.05  # the share of a load's samples that may be missing
_STUCK = 8  # more equal samples than this, and no others, are no vibration
_FULL_COHERENCE = 1.001  # one, and its rounding
_STRAY_LINES = 0.05  # the share of a coherence that may lie outside its range, since analysers do write such lines


@dataclass(frozen=True)
class Columns:
    """What one file gives an experiment. The fields are those of a `Record`."""

    axis: Array
    readings: Array
    scales: Array
    signals: dict[Column, Array]
    coherence: Array | None
    notes: list[str]


def signal_kinds(experiment: Recorded) -> list[tuple[Column, str]]:
    """The signals that come from the data, and what each measures."""
    given = [(getattr(load, action), action) for load in experiment.loads for action in load._actions()]
    given.append((getattr(experiment, "base_acceleration", None), "acceleration"))
    return [(value, kind) for value, kind in given if isinstance(value, Column)]


def sensor_scale(converter: Converter, sensor: Sensor, channel: Channel | None, per: str | None = None) -> float:
    """The SI value of the unit of a sensor's `channel`. For an FRF, `per` is the kind of load."""
    return converter.factor(
        channel, sensor.unit, sensor.quantity, per=per, calibrated="gain" in sensor.model_fields_set
    )


def _open(experiment: Recorded, file: Path | None) -> DataFile:
    options = experiment.format or Format()
    if file is not None:
        return read_file(file, options)
    try:
        return arrays.from_mapping(experiment.data or {}, options)
    except InputError as error:
        raise InputError(f"data: {error}") from None


@dataclass(frozen=True)
class _InUse:
    """The channels that an experiment names."""

    loads: list[Channel]
    sensors: list[list[Channel]]  # a column, or a real and an imaginary one; none for a simulation
    coherences: list[Channel | None]

    @property
    def sensor_parts(self) -> list[Channel]:
        return [part for parts in self.sensors for part in parts]

    @property
    def channels(self) -> list[Channel]:
        return [*self.loads, *self.sensor_parts, *(channel for channel in self.coherences if channel)]

    def on(self, clock: Clock) -> "_InUse":
        """With the signals as the clock has them, which may have shifted them."""
        signals = iter(clock.signals)
        loads = [next(signals) for _ in self.loads]
        return _InUse(loads, [[next(signals) for _ in parts] for parts in self.sensors], self.coherences)


def read_columns(experiment: Recorded, file: Path | None, readings: bool) -> Columns:
    """From `file`, or else from the experiment's `data`. Without `readings`, the sensors' columns are not needed."""
    data = _open(experiment, file)
    converter = Converter(data.source, not experiment.format or experiment.format.units)
    converter.notes += [f"{data.source}: {note}" for note in data.notes]
    spectral = isinstance(experiment, FrfExperiment) and not experiment._is_raw()
    static = not isinstance(experiment, TimeExperiment | FrfExperiment)
    used = _find_channels(experiment, data, readings, spectral)
    if static:
        axes.check_lengths(data.source, used.channels)
        rows = np.arange(len((used.channels or data.channels)[0].values))
        axis = rows.astype(float)
    elif spectral:
        column = _axis_column(data, getattr(experiment, "frequency", None), used.channels, "frequency")
        unit = getattr(experiment, "frequency_unit", None)
        axis, rows = axes.read_frequencies(data, used.channels, column, unit, converter)
    else:
        column = _axis_column(data, getattr(experiment, "time", None), used.channels, "time")
        keys = ClockKeys(column, getattr(experiment, "time_unit", None), getattr(experiment, "rate", None))
        clock = read_clock(data, used.loads, used.sensor_parts, keys, converter)
        axis, rows, used = clock.times, clock.rows, used.on(clock)
    converter.notes += [f"{data.source}: {note}" for channel in used.channels for note in channel.notes]

    signals = {}
    for (load, kind), channel in zip(signal_kinds(experiment), used.loads, strict=True):
        signals[load] = _load(data, load, kind, channel, converter)[rows]
        if readings and not np.nan_to_num(signals[load]).any():
            raise InputError(f"{data.source}: the load '{channel.name}' is all zeros; check its column, or remove it")

    per = experiment.loads[0]._actions()[0] if spectral else None
    found = np.full((len(rows), len(used.sensors)), np.nan, dtype=complex if spectral and readings else float)
    scales = np.ones(len(used.sensors))
    for k, (sensor, parts) in enumerate(zip(experiment.sensors, used.sensors, strict=True)):
        scales[k] = _scale(converter, sensor, parts, per)
        if readings:
            found[:, k] = scales[k] * _reading(data, parts, rows, converter.notes, spectral=spectral, static=static)
        elif sensor.noise or getattr(experiment, "noise", None) or sensor.bias not in (0, "unknown"):
            _check_own_unit(data, converter, sensor, per)

    coherence = None
    if any(used.coherences):
        coherence = np.column_stack([_coherence(data, c)[rows] if c else np.ones(len(rows)) for c in used.coherences])
    columns = Columns(axis, found, scales, signals, coherence, converter.notes)
    return _with_whole_loads(columns, experiment, data.source)


def _find_channels(experiment: Recorded, data: DataFile, readings: bool, spectral: bool) -> _InUse:
    loads = [data.find(column.column, "load") for column, _ in signal_kinds(experiment)]
    if not readings:
        return _InUse(loads, [[] for _ in experiment.sensors], [])
    sensors = [_parts(data, sensor, k, spectral) for k, sensor in enumerate(experiment.sensors)]
    coherences = [None if s.coherence is None else data.find(s.coherence, "coherence") for s in experiment.sensors]
    return _InUse(loads, sensors, coherences)


def _load(data: DataFile, column: Column, kind: str, channel: Channel, converter: Converter) -> Array:
    """A load's samples in SI, with its gain divided out."""
    if not column.gain:
        raise InputError(f"the load '{column.column}' has a gain of zero; give its reading for a unit load")
    factor = converter.factor(channel, column.unit, kind, calibrated="gain" in column.model_fields_set)
    return _real(data, channel) * factor / column.gain


def _scale(converter: Converter, sensor: Sensor, parts: list[Channel], per: str | None) -> float:
    """The SI value of a sensor's unit. Where only one of a pair's headers carries the unit, it holds for both."""
    if not parts:
        return sensor_scale(converter, sensor, None, per)
    factors = [sensor_scale(converter, sensor, part, per) for part in parts]
    if all(part.unit for part in parts) and factors[0] != factors[-1]:
        raise InputError(f"{converter.source}: '{parts[0].name}' and '{parts[1].name}' differ in unit; mend a header")
    return next((factor for factor in factors if factor != 1), 1.0)


def _check_own_unit(data: DataFile, converter: Converter, sensor: Sensor, per: str | None) -> None:
    """A simulation writes no header, so a unit that noise and bias depend on must be in the case."""
    try:
        channel = data.find(next(key for key in (sensor.column, sensor.real, "") if key is not None))
    except InputError:
        return
    if sensor.unit is None and sensor_scale(converter, sensor, channel, per) != 1:
        raise InputError(
            f"the noise or bias of '{channel.name}' is in its header's unit; add unit = \"{channel.unit}\""
        )


def _parts(data: DataFile, sensor: Sensor, index: int, spectral: bool) -> list[Channel]:
    keys = [key for key in (sensor.column, sensor.real, sensor.imag) if key is not None]
    if not keys:
        names = ", ".join(channel.name for channel in data.channels[:12])
        wanted = "'column', or 'real' and 'imag'," if spectral else "'column'"
        raise InputError(f"sensors[{index + 1}]: the key {wanted} is missing; {data.source} has {names}")
    return [data.find(key) for key in keys]


def _real(data: DataFile, channel: Channel) -> Array:
    if np.iscomplexobj(channel.values):
        raise InputError(f"{data.source}: '{channel.name}' is complex, which suits only the column of an FRF's sensor")
    return channel.values


def _reading(
    data: DataFile, parts: list[Channel], rows: Array, notes: list[str], *, spectral: bool, static: bool
) -> Array:
    """A sensor's samples in its own unit, checked for the signs of a dead or clipped channel."""
    about = f"{data.source}: the sensor '{parts[0].name}'"
    if len(parts) == 2:
        if is_phase(parts[1]):
            raise InputError(f"{about} has the phase '{parts[1].name}' as its imaginary part; {POLAR_MEND}")
        values = (_real(data, parts[0]) + 1j * _real(data, parts[1]))[rows]
    elif spectral and not np.iscomplexobj(parts[0].values):
        raise InputError(
            f"{about} holds real numbers, and an FRF is complex; give its real and imag columns. "
            "Magnitude and phase are not read"
        )
    else:
        values = (parts[0].values if spectral else _real(data, parts[0]))[rows]
    valid = values[np.isfinite(values)]
    # In a static test with a row or two, a zero can be a true reading.
    if not valid.any() and (not static or len(valid) > 2):
        raise InputError(f"{about} is all zeros; check its column and its cable, or remove it")
    if not static and len(valid) > _STUCK and np.all(valid == valid[0]):
        raise InputError(f"{about} is stuck at {valid[0]:g}; check its column and its cable, or remove it")
    if len(valid) < len(values):
        notes.append(f"{about} lacks {len(values) - len(valid)} of {len(values)} samples, which were left out")
    if not static and not spectral and len(flat := quality.clipped(values)):
        notes.append(
            f"{about} seems clipped: {len(flat)} samples, from {parts[0].place(rows[flat[0]])}, are at a limit"
        )
    return values


def _coherence(data: DataFile, channel: Channel) -> Array:
    values = np.real(channel.values) / (100 if channel.unit == "%" else 1)
    if np.mean((values < 0) | (values > _FULL_COHERENCE)) > _STRAY_LINES:
        raise InputError(f"{data.source}: '{channel.name}' is no coherence, which lies from 0 to 1; check the column")
    return np.clip(values, 0, 1)


def _axis_column(data: DataFile, key: str | int | None, used: list[Channel], domain: str) -> Channel | None:
    """The column that the case names as the time or the frequency."""
    if key is None:
        return None
    try:
        column = data.find(key)
    except InputError:
        if used and all(channel.domain == domain for channel in used):
            raise InputError(f"{data.source} gives each channel its own {domain}; remove the key '{domain}'") from None
        raise
    if column.is_among(used):
        raise InputError(f"{data.source}: column {key!r} is both the {domain} and a signal; indices count from 0")
    return column


def _with_whole_loads(columns: Columns, experiment: Recorded, source: str) -> Columns:
    """A load cannot be left out as a reading can: its gaps are bridged in time, and in a static test cost the row."""
    keep = np.ones(len(columns.axis), dtype=bool)
    for column, values in columns.signals.items():
        valid, about = np.isfinite(values), f"{source}: the load '{column.column}'"
        lack = f"{about} lacks {np.sum(~valid)} of {len(valid)} samples"
        in_time = isinstance(experiment, TimeExperiment | FrfExperiment)
        if in_time and quality.blows(values, 1.0) and len(quality.clipped(values)):
            columns.notes.append(f"{about} seems clipped at its peak")
        if valid.all() or isinstance(experiment, FrfExperiment):
            continue
        if not isinstance(experiment, TimeExperiment):
            keep &= valid
            columns.notes.append(f"{lack}; those rows were left out")
        elif np.mean(~valid) > _BRIDGED:
            raise InputError(f"{lack}, the first at {columns.axis[~valid][0]:g} s; fill them, with 0 where none acted")
        else:
            values[~valid] = np.interp(columns.axis[~valid], columns.axis[valid], values[valid])
            columns.notes.append(f"{lack}, the first at {columns.axis[~valid][0]:g} s; straight lines bridge them")
    if not keep.any():
        raise InputError(f"{source}: no row gives all the loads; write 0 where a load was absent")
    if keep.all():
        return columns
    signals = {column: values[keep] for column, values in columns.signals.items()}
    return Columns(columns.axis[keep], columns.readings[keep], columns.scales, signals, None, columns.notes)

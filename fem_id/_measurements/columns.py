"""The columns that an experiment names, from one source: found, checked, and converted to SI."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format, Recorded, Samples, Sensor
from fem_id._case.values import Column, Unknown, stated
from fem_id._measurements import arrays, axes, polar, quality
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.clocks import Clock, ClockKeys, read_clock
from fem_id._measurements.conversion import Converter
from fem_id._measurements.files import read_file
from fem_id._measurements.missing_codes import missing_code_notes
from fem_id._measurements.notes import condensed
from fem_id._measurements.spectra import is_phase
from fem_id._measurements.units import parse_unit
from fem_id._measurements.weights import as_weights

_STUCK = 8  # more equal samples than this, and no others, are no vibration
_FULL_COHERENCE = 1.001  # one, and its rounding
_STRAY_LINES = 0.05  # the share of a coherence that may lie outside its range, since analysers do write such lines


@dataclass(frozen=True)
class Times:
    """The rows are samples in time: at those of a `column` in `unit`, at a `rate`, or by the file's own clock."""

    column: str | int | None
    unit: str | None
    rate: float | None


@dataclass(frozen=True)
class Frequencies:
    """The rows are lines of a spectrum. The readings are complex, and `per` a load such as "force"."""

    column: str | int | None
    unit: str | None
    per: str


@dataclass(frozen=True)
class Rows:
    """The rows are separate readings, in no order."""


type Axis = Times | Frequencies | Rows


@dataclass(frozen=True)
class Record:
    """An experiment's data in SI units, before any window or band."""

    axis: Array  # rising times in s, frequencies in Hz, or row numbers
    readings: Array  # (samples, sensors); NaN where a sample is missing
    scales: Array  # for each sensor, the SI value of its own unit, in which its noise and bias are given
    signals: dict[Column, Array] = field(default_factory=dict)  # the measured loads, with their gains divided out
    coherence: Array | None = None  # as `readings`
    notes: tuple[str, ...] = ()  # what the user should be told about the reading
    source: str = "data"  # for messages
    positions: dict[Column, Array] = field(default_factory=dict)  # those of each row; NaN where one is missing
    lines: Array | None = None  # of the file, for each row that has positions
    signal_noises: dict[Column, float] = field(default_factory=dict)  # of the measured loads that state one
    signal_scales: dict[Column, float] = field(default_factory=dict)  # the load in SI for one unit of its column

    def row_name(self, row: int) -> str:
        """Where a row of a static test stands in its source, for a message."""
        name = f"{self.source}, row {int(self.axis[row]) + 1}"
        return name if self.lines is None else f"{name} (line {self.lines[row]})"

    def lack(self, load: Column) -> str:
        """The start of a message about the gaps in a measured load."""
        values = self.signals[load]
        return f"{self.source}: the load '{load.column}' lacks {np.sum(~np.isfinite(values))} of {len(values)} samples"


def planned_record(experiment: Recorded, samples: Samples | None, per: str | None = None) -> Record:
    """A record without readings, at the `samples` or else of one row. For an FRF, `per` is the kind of load."""
    axis = np.linspace(samples.start, samples.stop, samples.count) if samples else np.zeros(1)
    scales = np.array([sensor_scale(Converter(""), sensor, None, per) for sensor in experiment.sensors])
    return Record(axis, np.full((len(axis), len(scales)), np.nan), scales)


def check_source(experiment: Recorded, samples: Samples | None, readings: bool) -> list[Path | None]:
    """The experiment's files, or None for its `data`. Having neither is refused, with the mend that suits the task."""
    if isinstance(experiment.file, list):
        return list(experiment.file)
    if experiment.file is not None or experiment.data is not None:
        return [experiment.file]
    if not readings and (loads := experiment._measured_loads()):
        raise InputError(f"the key 'file' is missing, and the load '{loads[0][0].column}' is a column of it")
    if not readings and (positions := experiment._position_columns()):
        raise InputError(f"the key 'file' is missing, and the position '{positions[0][0].column}' is a column of it")
    if not readings:
        raise InputError("give file, or samples = { stop = ..., count = ... }, to say where the readings are taken")
    if samples:
        raise InputError("samples plans a test, and a fit needs its data; give file, or make data with fem-id simulate")
    raise InputError("the key 'file' is missing; name the data file, relative to the case file")


def sensor_scale(converter: Converter, sensor: Sensor, channel: Channel | None, per: str | None = None) -> float:
    """The SI value of the unit of a sensor's `channel`. For an FRF, `per` is the kind of load."""
    unit = sensor.unit
    if sensor.magnitude is not None:
        channel, unit = channel and polar.without_decibels(channel), polar.linear_unit(unit)
    return converter.factor(channel, unit, sensor._measure, per=per, calibrated="gain" in sensor.model_fields_set)


def open_data(experiment: Recorded, file: Path | None) -> DataFile:
    """The channels of one of its files, or else of its `data`."""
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
    sensors: list[list[Channel]]  # a column, or the two of an FRF; none for a simulation
    coherences: list[Channel | None]
    positions: list[Channel] = field(default_factory=list)

    @property
    def sensor_parts(self) -> list[Channel]:
        return [part for parts in self.sensors for part in parts]

    @property
    def channels(self) -> list[Channel]:
        return [*self.loads, *self.sensor_parts, *filter(None, self.coherences), *self.positions]

    def on(self, clock: Clock) -> "_InUse":
        """With the signals as the clock has them, which may have shifted them."""
        signals = iter(clock.signals)
        loads = [next(signals) for _ in self.loads]
        return _InUse(loads, [[next(signals) for _ in parts] for parts in self.sensors], self.coherences)


def read_positions(experiment: Recorded) -> dict[Column, Array]:
    """The columns that give each row of a static test its positions, in SI, without any of the signals."""
    (file,) = check_source(experiment, None, readings=False)
    data = open_data(experiment, file)
    converter = Converter(data.source, not experiment.format or experiment.format.units)
    return {
        column: _position(data, column, measure, data.find(column.column), converter)
        for column, measure in experiment._position_columns()
    }


def read_columns(experiment: Recorded, file: Path | None, along: Axis, readings: bool) -> Record:
    """From `file`, or else from the experiment's `data`. A load is NaN where it lacks a sample.

    Without `readings`, the sensors' columns are not needed.
    """
    data = open_data(experiment, file)
    converter = Converter(data.source, not experiment.format or experiment.format.units)
    converter.notes += [f"{data.source}: {note}" for note in data.notes]
    spectral, static = isinstance(along, Frequencies), isinstance(along, Rows)
    used = _find_channels(experiment, data, readings, spectral)
    for signal in (*used.loads, *used.sensor_parts):  # before any resampling blurs a code
        converter.notes += [f"{data.source}, {note}" for note in missing_code_notes(signal)]
    axis, rows, used = _read_axis(data, used, along, converter)
    converter.notes += [f"{data.source}: {note}" for channel in used.channels for note in channel.notes]

    signals, noises, signal_scales = {}, {}, {}
    for (load, kind), channel in zip(experiment._measured_loads(), used.loads, strict=True):
        signal_scales[load] = scale = load_factor(load, kind, channel, converter) / stated(load.gain)
        signals[load] = _real(data, channel)[rows] * scale
        if load.noise:
            noises[load] = abs(load.noise * scale)
        if readings and not np.nan_to_num(signals[load]).any():
            raise InputError(f"{data.source}: the load '{channel.name}' is all zeros; check its column, or remove it")
        if isinstance(along, Times) and quality.blows(signals[load], 1.0) and len(quality.clipped(signals[load])):
            converter.notes.append(f"{data.source}: the load '{load.column}' seems clipped at its peak")

    per = along.per if isinstance(along, Frequencies) else None
    found = np.full((len(rows), len(used.sensors)), np.nan, dtype=complex if spectral and readings else float)
    scales = np.ones(len(used.sensors))
    for k, (sensor, parts) in enumerate(zip(experiment.sensors, used.sensors, strict=True)):
        if experiment._level_matters() or not _is_uncalibrated(sensor, parts):
            scales[k] = _scale(converter, sensor, parts, per)
        elif len(used.sensors) > 1:
            converter.notes.append(f"{data.source}: sensors without a gain were taken to be equally sensitive")
        if readings:
            values = (_frf(data, sensor, parts, converter) if spectral else _real(data, parts[0]))[rows]
            _check_reading(data, parts[0], values, rows, converter.notes, static=static)
            found[:, k] = scales[k] * values
        elif sensor.noise or experiment._states_noise() or sensor.bias not in (0, "unknown"):
            _check_own_unit(data, converter, sensor, per)

    coherence = None
    if any(used.coherences):
        coherence = np.column_stack([_coherence(data, c)[rows] if c else np.ones(len(rows)) for c in used.coherences])
    positions = {
        column: _position(data, column, measure, channel, converter)
        for (column, measure), channel in zip(experiment._position_columns(), used.positions, strict=True)
    }
    lines = used.positions[0].lines if positions else None
    notes = condensed(converter.notes)
    return Record(axis, found, scales, signals, coherence, notes, data.source, positions, lines, noises, signal_scales)


def _read_axis(data: DataFile, used: _InUse, along: Axis, converter: Converter) -> tuple[Array, Array, _InUse]:
    """The axis, the rows of the file that it belongs to, and the channels as they lie along it."""
    if isinstance(along, Times):
        keys = ClockKeys(_axis_column(data, along.column, used.channels, "time"), along.unit, along.rate)
        clock = read_clock(data, used.loads, used.sensor_parts, keys, converter)
        return clock.times, clock.rows, used.on(clock)
    if isinstance(along, Frequencies):
        column = _axis_column(data, along.column, used.channels, "frequency")
        frequencies, rows = axes.read_frequencies(data, used.channels, column, along.unit, converter)
        return frequencies, rows, used
    axes.check_lengths(data.source, used.channels)
    rows = np.arange(len((used.channels or data.channels)[0].values))
    return rows.astype(float), rows, used


def _find_channels(experiment: Recorded, data: DataFile, readings: bool, spectral: bool) -> _InUse:
    loads = [data.find(column.column, "load") for column, _ in experiment._measured_loads()]
    positions = [data.find(column.column) for column, _ in experiment._position_columns()]
    if not readings:
        return _InUse(loads, [[] for _ in experiment.sensors], [], positions)
    sensors = [_parts(data, sensor, k, spectral) for k, sensor in enumerate(experiment.sensors)]
    coherences = [None if s.coherence is None else data.find(s.coherence, "coherence") for s in experiment.sensors]
    used = _InUse(loads, sensors, coherences, positions)
    signals = {id(channel) for channel in (*loads, *used.sensor_parts)}
    for channel in positions:
        if id(channel) in signals:
            raise InputError(f"{data.source}: '{channel.name}' is both a position and a signal; indices count from 0")
    return used


def _position(data: DataFile, column: Column, measure: str, channel: Channel, converter: Converter) -> Array:
    """A coordinate of each row in SI, with its gain divided out. `measure` tells a length from an angle."""
    if not column.gain:
        raise InputError(f"the position '{column.column}' has a gain of zero; remove the gain")
    if column.noise or isinstance(column.gain, Unknown):
        raise InputError(f"the position '{column.column}' takes neither noise nor a tolerance; remove it")
    factor = converter.factor(channel, column.unit, measure, calibrated="gain" in column.model_fields_set)
    return _real(data, channel) * factor / stated(column.gain)


def load_factor(column: Column, kind: str, channel: Channel, converter: Converter) -> float:
    """The SI value of a load's unit."""
    if not column.gain:
        raise InputError(f"the load '{column.column}' has a gain of zero; give its reading for a unit load")
    unit, calibrated = column.unit, "gain" in column.model_fields_set
    if kind == "force":
        channel, unit = as_weights(channel, unit, converter, calibrated=calibrated)
    return converter.factor(channel, unit, kind, calibrated=calibrated)


def _is_uncalibrated(sensor: Sensor, parts: list[Channel]) -> bool:
    """Whether its column is in volts, counts or the like, and the case says nothing of what they stand for."""
    unit = parse_unit(parts[0].unit or "") if parts and parts[0].unit_is_sure else None
    return bool(unit and unit.raw) and sensor.unit is None and "gain" not in sensor.model_fields_set


def _scale(converter: Converter, sensor: Sensor, parts: list[Channel], per: str | None) -> float:
    """The SI value of a sensor's unit. Where only one of a pair's headers carries the unit, it holds for both."""
    if not parts:
        return sensor_scale(converter, sensor, None, per)
    if sensor.magnitude is not None:
        return sensor_scale(converter, sensor, parts[0], per)
    factors = [sensor_scale(converter, sensor, part, per) for part in parts]
    if all(part.unit for part in parts) and factors[0] != factors[-1]:
        raise InputError(f"{converter.source}: '{parts[0].name}' and '{parts[1].name}' differ in unit; mend a header")
    return next((factor for factor in factors if factor != 1), 1.0)


def _check_own_unit(data: DataFile, converter: Converter, sensor: Sensor, per: str | None) -> None:
    """A simulation writes no header, so a unit that noise and bias depend on must be in the case."""
    try:
        channel = data.find(next((getattr(sensor, name) for name in sensor._column_keys), ""))
    except InputError:
        return
    if polar.linear_unit(sensor.unit) is None and sensor_scale(converter, sensor, channel, per) != 1:
        raise InputError(
            f"the noise or bias of '{channel.name}' is in its header's unit; add unit = \"{channel.unit}\""
        )


def _parts(data: DataFile, sensor: Sensor, index: int, spectral: bool) -> list[Channel]:
    keys = [getattr(sensor, name) for name in sensor._column_keys]
    if not keys:
        names = ", ".join(channel.name for channel in data.channels[:12])
        wanted = "'column', or 'real' and 'imag', or 'magnitude' and 'phase'," if spectral else "'column'"
        raise InputError(f"sensors[{index + 1}]: the key {wanted} is missing; {data.source} has {names}")
    return [data.find(key) for key in keys]


def _real(data: DataFile, channel: Channel) -> Array:
    if np.iscomplexobj(channel.values):
        raise InputError(f"{data.source}: '{channel.name}' is complex, which suits only the column of an FRF's sensor")
    return channel.values


def _frf(data: DataFile, sensor: Sensor, parts: list[Channel], converter: Converter) -> Array:
    """A sensor's complex values in its own unit, from one column or two."""
    about = f"{data.source}: the sensor '{parts[0].name}'"
    if len(parts) == 1:
        if not np.iscomplexobj(parts[0].values):
            raise InputError(
                f"{about} holds real numbers, and an FRF is complex; give its real and imag columns, "
                "or its magnitude and phase"
            )
        return parts[0].values
    first, second = (_real(data, part) for part in parts)
    if sensor.magnitude is None:
        if is_phase(parts[1]):
            raise InputError(
                f"{about} has the phase '{parts[1].name}' as its imaginary part; "
                "write magnitude and phase in place of real and imag"
            )
        return first + 1j * second
    if parts[0] is parts[1] or (is_phase(parts[0]) and not is_phase(parts[1])):
        raise InputError(f"{about} has its phase as its magnitude; check the two columns")
    scale = polar.magnitude_scale(parts[0], sensor.magnitude_scale, sensor.unit, converter)
    return polar.as_complex(first, second, scale, polar.phase_unit(parts[1], sensor.phase_unit, converter))


def _check_reading(
    data: DataFile, channel: Channel, values: Array, rows: Array, notes: list[str], *, static: bool
) -> None:
    """Look for the signs of a dead or clipped channel in the `values` at these of its `rows`."""
    about = f"{data.source}: the sensor '{channel.name}'"
    valid = values[np.isfinite(values)]
    # In a static test with a row or two, a zero can be a true reading.
    if not valid.any() and (not static or len(valid) > 2):
        raise InputError(f"{about} is all zeros; check its column and its cable, or remove it")
    if not static and len(valid) > _STUCK and np.all(valid == valid[0]):
        raise InputError(f"{about} is stuck at {valid[0]:g}; check its column and its cable, or remove it")
    if len(valid) < len(values):
        notes.append(f"{about} lacks {len(values) - len(valid)} of {len(values)} samples, which were left out")
    if not static and np.isrealobj(values) and len(flat := quality.clipped(values)):
        notes.append(f"{about} seems clipped: {len(flat)} samples, from {channel.place(rows[flat[0]])}, are at a limit")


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

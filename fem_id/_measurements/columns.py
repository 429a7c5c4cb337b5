"""The columns that an experiment names, from one source: found, checked, and converted to SI."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Format, FrfExperiment, Recorded, Sensor, TimeExperiment
from fem_id._case.values import Column
from fem_id._measurements import arrays, axes, quality
from fem_id._measurements.channels import Channel, DataFile, even_axis
from fem_id._measurements.conversion import Converter
from fem_id._measurements.files import read_file

_BRIDGED = 0.05  # the share of a load's samples that may be missing


@dataclass(frozen=True)
class Columns:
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


def read_columns(experiment: Recorded, file: Path | None, readings: bool) -> Columns:
    """From `file`, or else from the experiment's `data`. Without `readings`, the sensors' columns are not needed."""
    data = _open(experiment, file)
    converter = Converter(data.source, not experiment.format or experiment.format.units)
    converter.notes += [f"{data.source}: {note}" for note in data.notes]
    spectral = isinstance(experiment, FrfExperiment) and not experiment._is_raw()
    per = experiment.loads[0]._actions()[0] if spectral else None
    loads = [(column, kind, data.find(column.column, "load")) for column, kind in signal_kinds(experiment)]
    sensors = [_parts(data, s, k, spectral) if readings else [] for k, s in enumerate(experiment.sensors)]
    trusts = [
        data.find(s.coherence, "coherence") if readings and s.coherence is not None else None
        for s in experiment.sensors
    ]
    used = [*(c for _, _, c in loads), *(c for parts in sensors for c in parts), *(c for c in trusts if c)]
    axis, rows = _axis(experiment, data, used, "frequency" if spectral else "time", converter)
    converter.notes += [f"{data.source}: {note}" for channel in used for note in channel.notes]

    signals = {}
    for column, kind, channel in loads:
        if not column.gain:
            raise InputError(f"the load '{column.column}' has a gain of zero; give its reading for a unit load")
        factor = converter.factor(channel, column.unit, kind, calibrated="gain" in column.model_fields_set)
        signals[column] = _real(data, channel)[rows] * factor / column.gain
        if readings and not np.nan_to_num(signals[column]).any():
            raise InputError(f"{data.source}: the load '{channel.name}' is all zeros; check its column, or remove it")
    found = np.full((len(rows), len(sensors)), np.nan, dtype=complex if spectral and readings else float)
    scales = np.ones(len(sensors))
    for k, (sensor, parts) in enumerate(zip(experiment.sensors, sensors, strict=True)):
        factors = [sensor_scale(converter, sensor, part, per) for part in parts]
        factors = factors or [sensor_scale(converter, sensor, None, per)]
        # Where only one of a pair's headers carries the unit, it holds for both.
        scales[k] = next((factor for factor in factors if factor != 1), 1.0)
        if len(parts) == 2 and all(part.unit for part in parts) and factors[0] != factors[1]:
            raise InputError(f"{data.source}: '{parts[0].name}' and '{parts[1].name}' differ in unit; mend a header")
        if not readings and (sensor.noise or getattr(experiment, "noise", None) or sensor.bias not in (0, "unknown")):
            _check_own_unit(data, converter, sensor, per)
        if parts:
            found[:, k] = scales[k] * _reading(data, parts, rows, spectral, experiment, converter.notes)
    coherence = None
    if any(trusts):
        coherence = np.column_stack([_coherence(data, c)[rows] if c else np.ones(len(rows)) for c in trusts])
    columns = Columns(axis, found, scales, signals, coherence, converter.notes)
    return _with_whole_loads(columns, experiment, data.source)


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
    data: DataFile, parts: list[Channel], rows: Array, spectral: bool, experiment: Recorded, notes: list[str]
) -> Array:
    about = f"{data.source}: the sensor '{parts[0].name}'"
    if len(parts) == 2:
        values = (_real(data, parts[0]) + 1j * _real(data, parts[1]))[rows]
    elif spectral and not np.iscomplexobj(parts[0].values):
        raise InputError(f"{about} holds real numbers, and an FRF is complex; give its real and imag columns")
    else:
        values = (parts[0].values if spectral else _real(data, parts[0]))[rows]
    valid = values[np.isfinite(values)]
    static = not isinstance(experiment, TimeExperiment | FrfExperiment)
    # In a static test with a row or two, a zero can be a true reading.
    if not valid.any() and (not static or len(valid) > 2):
        raise InputError(f"{about} is all zeros; check its column and its cable, or remove it")
    if not static and len(valid) > 8 and np.all(valid == valid[0]):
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
    # Analysers do write a stray line above one.
    if np.mean((values < 0) | (values > 1.001)) > 0.05:
        raise InputError(f"{data.source}: '{channel.name}' is no coherence, which lies from 0 to 1; check the column")
    return np.clip(values, 0, 1)


def _axis(
    experiment: Recorded, data: DataFile, used: list[Channel], domain: str, converter: Converter
) -> tuple[Array, Array]:
    key, rate = getattr(experiment, domain, None), getattr(experiment, "rate", None)
    try:
        named = None if key is None else data.find(key)
    except InputError:
        if used and all(channel.domain == domain for channel in used):
            raise InputError(f"{data.source} gives each channel its own {domain}; remove the key '{domain}'") from None
        raise
    if any(channel is named for channel in used):
        raise InputError(f"{data.source}: column {key!r} is both the {domain} and a signal; indices count from 0")
    together = [*used, *([named] if named else [])]
    for channel in together:
        if len(channel.values) != len(together[0].values):
            raise InputError(
                f"{data.source}: '{together[0].name}' has {len(together[0].values)} samples and '{channel.name}' has "
                f"{len(channel.values)}; one may be truncated, or belong to another record"
            )
    count = len((together or data.channels)[0].values)
    if not isinstance(experiment, TimeExperiment | FrfExperiment):
        return np.arange(count, dtype=float), np.arange(count)
    own = axes.own_axis(data, used, domain) if named is None else None
    source = named or own or (even_axis("time", 0, 1 / rate, count) if rate else None)
    if source is None:
        likely = axes.likely_axis(data.channels, domain)
        mend = f'add {domain} = "{(likely.aliases or [likely.name])[0]}"' if likely else f"name its {domain} column"
        raise InputError(
            f"the key '{domain}' is missing, and {data.source} has no {domain} axis of its own; {mend}"
            + (", or give rate in Hz" if domain == "time" else "")
        )
    axis, rows = axes.axis_values(source, domain, getattr(experiment, f"{domain}_unit"), converter)
    if rate and own and len(axis) > 1 and abs((held := (len(axis) - 1) / np.ptp(axis)) / rate - 1) > 1e-4:
        raise InputError(f"{data.source} is sampled at {held:g} Hz, but the case says rate = {rate:g}; remove rate")
    return axis, rows


def _with_whole_loads(columns: Columns, experiment: Recorded, source: str) -> Columns:
    """A load cannot be left out as a reading can: its gaps are bridged in time, and in a static test cost the row."""
    keep = np.ones(len(columns.axis), dtype=bool)
    for column, values in columns.signals.items():
        valid, about = np.isfinite(values), f"{source}: the load '{column.column}'"
        lack = f"{about} lacks {np.sum(~valid)} of {len(valid)} samples"
        if isinstance(experiment, TimeExperiment | FrfExperiment) and quality.blows(values, 1.0):
            columns.notes.extend([f"{about} seems clipped at its peak"] * bool(len(quality.clipped(values))))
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

"""A modal table from a file with a row for each mode."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.reader import validated
from fem_id._experiments.modes.keys import ModalColumns, ModesExperiment
from fem_id._measurements import spectra
from fem_id._measurements.axes import likely_axis
from fem_id._measurements.channels import Channel, DataFile, plain
from fem_id._measurements.columns import sensor_scale
from fem_id._measurements.conversion import Converter
from fem_id._measurements.described import NumberedFrequencies
from fem_id._measurements.files import read_file
from fem_id._measurements.headings import frequency_column
from fem_id._measurements.notes import condensed
from fem_id._measurements.uff_modes import HEAVY_DAMPING

_NAMES = {"damping": r"(damping(ratio)?|zeta|ζ)%?", "number": r"(mode)?(number|no\.?|#)|mode"}
_COMPLEXITY = 0.3  # the imaginary part of a shape, relative to the whole, that is worth a note


def read_modal_table(experiment: ModesExperiment) -> ModesExperiment:
    """The experiment with its frequencies, damping ratios and shapes filled in. Its `_notes` are for the user."""
    if experiment.file is None:
        return experiment
    data = read_file(experiment.file, experiment.format)
    converter = Converter(data.source, not experiment.format or experiment.format.units)
    _check_no_spectrum(experiment, data, converter)
    columns = experiment.columns or modal_columns(data)
    channel = data.find(columns.frequency)
    _pass_on_notes(channel, converter)
    frequencies = _whole(data, channel).real * converter.factor(channel, None, "frequency")
    low, high = experiment.band or (0, np.inf)
    rows = np.flatnonzero((frequencies >= low) & (frequencies <= high))
    rows = rows[np.argsort(frequencies[rows], kind="stable")]
    if not len(rows) or frequencies[rows[0]] <= 0:
        raise InputError(
            f"{data.source}: its modes lie from {frequencies.min():g} to {frequencies.max():g} Hz; "
            "give a band that holds the elastic ones"
        )
    if np.any(np.diff(rows) < 0) and (experiment.numbers or isinstance(experiment.noise, list)):
        raise InputError(f"{data.source}: sort it by frequency, so that the lists in the case match its rows")
    keys: dict[str, Any] = {"frequencies": frequencies[rows].tolist()}
    if columns.number is not None and not experiment.numbers:
        keys["numbers"] = _whole(data, data.find(columns.number), rows).real.tolist()
    elif isinstance(channel, NumberedFrequencies) and not experiment.numbers and not experiment.sensors:
        _check_numbers([channel.numbers[row] for row in rows], converter)
    if columns.damping is not None:
        keys["damping"] = _damping(data, data.find(columns.damping), rows, converter).tolist()
    if experiment.sensors:
        keys["shapes"] = _shapes(experiment, data, rows, converter).tolist()
    given = {
        key: getattr(experiment, key) for key in experiment.model_fields_set - {"file", "format", "columns", "band"}
    }
    table = validated(data.source, ModesExperiment, given | keys)
    table._notes = (*(f"{data.source}: {note}" for note in data.notes), *condensed(converter.notes))
    return table


def modal_columns(data: DataFile) -> ModalColumns:
    """The columns that the usual headings mark."""
    if not (frequency := likely_axis(data.channels, "frequency")):
        raise InputError(f"{data.source}: no column is headed frequency; give columns = {{ frequency = ... }}")
    found = {"frequency": next(k for k, channel in enumerate(data.channels) if channel is frequency)}
    for k, channel in enumerate(data.channels):
        for key, pattern in _NAMES.items():
            if any(re.fullmatch(pattern, plain(name)) for name in (channel.name, *channel.aliases)):
                found.setdefault(key, k)
    return ModalColumns(**found)


def _check_no_spectrum(experiment: ModesExperiment, data: DataFile, converter: Converter) -> None:
    frequency = data.find(experiment.columns.frequency) if experiment.columns else frequency_column(data.channels)
    signs = spectra.signs_of_spectrum(frequency, data.channels) if frequency else None
    if signs and signs.is_certain:
        raise InputError(f"{data.source}: {signs.message}")
    if signs:
        converter.notes.append(f"{data.source}: {signs.doubt}")


def _pass_on_notes(channel: Channel, converter: Converter) -> None:
    converter.notes += [f"{converter.source}: {note}" for note in channel.notes]


def _check_numbers(stored: list[int], converter: Converter) -> None:
    """Without shapes, modes are paired by their order. A file's own numbers may count rigid or other modes too."""
    is_numbered = len(set(stored)) == len(stored) and min(stored) > 0
    if is_numbered and sorted(stored) != list(range(1, len(stored) + 1)):
        converter.notes.append(
            f"{converter.source}: its modes {', '.join(map(str, stored))} were taken as the model's lowest "
            f"{len(stored)}; give numbers to say which they are"
        )


def _whole(data: DataFile, channel: Channel, rows: Array | None = None) -> Array:
    """The channel's values in these rows, or in all. None may be missing."""
    rows = np.arange(len(channel.values)) if rows is None else rows
    if channel.axis or len(channel.values) <= rows.max():
        raise InputError(f"{data.source}: '{channel.name}' does not have a value for each mode; choose another column")
    if len(empty := rows[np.isnan(channel.values[rows])]):
        raise InputError(f"{data.source}: '{channel.name}' has no value at {channel.place(empty[0])}; fill it in")
    return channel.values[rows]


def _damping(data: DataFile, channel: Channel, rows: Array, converter: Converter) -> Array:
    """As ratios to critical damping."""
    _pass_on_notes(channel, converter)
    if not channel.unit and channel.name.endswith("%"):
        channel = replace(channel, unit="%", unit_is_sure=True)
    ratios = _whole(data, channel, rows).real * converter.factor(channel, None, "ratio")
    if not channel.unit and ratios.max() > HEAVY_DAMPING:
        raise InputError(
            f"{data.source}: a damping of {ratios.max():g} could be a ratio or a percentage; "
            f"head the column '{channel.name} [%]' or '{channel.name} [ratio]'"
        )
    return ratios


def _shapes(experiment: ModesExperiment, data: DataFile, rows: Array, converter: Converter) -> Array:
    """Real shapes in SI, with a row for each mode and a column for each sensor."""
    columns = []
    for k, sensor in enumerate(experiment.sensors):
        if sensor.column is None:
            raise InputError(f"sensors[{k + 1}]: the key 'column' is missing; name its column of {data.source}")
        channel = data.find(sensor.column)
        _pass_on_notes(channel, converter)
        columns.append(_whole(data, channel, rows) * sensor_scale(converter, sensor, channel))
    shapes = np.column_stack(columns)
    if np.iscomplexobj(shapes):
        # The phase that leaves the least in the imaginary part.
        shapes = shapes * np.exp(-0.5j * np.angle(np.sum(shapes**2, axis=1, keepdims=True)))
        if np.any(np.linalg.norm(shapes.imag, axis=1) > _COMPLEXITY * np.linalg.norm(shapes, axis=1)):
            converter.notes.append(f"{data.source}: some shapes are far from real, and the nearest real ones were used")
    return shapes.real

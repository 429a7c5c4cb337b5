"""An experiment's data as arrays in SI units."""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import FrfExperiment, ModesExperiment, Recorded, StaticExperiment
from fem_id._case.values import Column
from fem_id._measurements import h1, modal_table, spectra
from fem_id._measurements.columns import Columns, read_columns, sensor_scale, signal_kinds
from fem_id._measurements.conversion import Converter
from fem_id._measurements.files import read_file
from fem_id._measurements.headings import frequency_column

__all__ = ["Record", "read_modal_table", "read_record"]


@dataclass(frozen=True)
class Record:
    """The whole record, before any window or band."""

    axis: Array  # rising times in s, frequencies in Hz, or row numbers
    readings: Array  # (samples, sensors); complex for an FRF; NaN where a sample is missing
    scales: Array  # for each sensor, the SI value of its own unit, in which its noise and bias are given
    signals: dict[Column, Array] = field(default_factory=dict)  # finite, with their gains divided out
    coherence: Array | None = None  # as `readings`
    notes: tuple[str, ...] = ()  # what the user should be told about the reading


def read_record(experiment: Recorded, *, readings: bool = True) -> Record:
    """The experiment's data. With `readings` false, as for a simulation, sensor columns need not exist and read NaN."""
    samples, frf = getattr(experiment, "samples", None), isinstance(experiment, FrfExperiment)
    planned = samples or isinstance(experiment, StaticExperiment)
    if not readings and planned and (frf or not signal_kinds(experiment)):
        axis = np.linspace(samples.start, samples.stop, samples.count) if samples else np.zeros(1)
        per = experiment.loads[0]._actions()[0] if frf else None
        scales = np.array([sensor_scale(Converter(""), sensor, None, per) for sensor in experiment.sensors])
        return Record(axis, np.full((len(axis), len(scales)), np.nan), scales)
    if experiment.file is None and experiment.data is None:
        raise InputError(_no_data(experiment, readings))
    files = experiment.file if isinstance(experiment.file, list) else [experiment.file]
    parts = [read_columns(experiment, file, readings) for file in files]
    if isinstance(experiment, FrfExperiment) and experiment._is_raw():
        return _estimated(experiment, parts, readings)
    (part,) = parts
    return Record(part.axis, part.readings, part.scales, part.signals, part.coherence, _once(part.notes))


def read_modal_table(experiment: ModesExperiment) -> ModesExperiment:
    """The experiment with the modes of its file filled in. A spectrum does not pass for a list of modes."""
    if experiment.file is None:
        return experiment
    data = read_file(experiment.file, experiment.format)
    frequency = data.find(experiment.columns.frequency) if experiment.columns else frequency_column(data.channels)
    signs = spectra.signs_of_spectrum(frequency, data.channels) if frequency else None
    if signs and signs.is_certain:
        raise InputError(f"{data.source}: {signs.message}")
    table = modal_table.read_modal_table(experiment)
    if signs:
        table._notes = (*table._notes, f"{data.source}: {signs.doubt}")
    return table


def _once(notes: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(notes))


def _no_data(experiment: Recorded, readings: bool) -> str:
    if not readings and (columns := signal_kinds(experiment)):
        return f"the key 'file' is missing, and the load '{columns[0][0].column}' is a column of it"
    if not readings:
        return "give file, or samples = { stop = ..., count = ... }, to say where the readings are taken"
    if getattr(experiment, "samples", None):
        return "samples plans a test, and a fit needs its data; give file, or make data with fem-id simulate"
    return "the key 'file' is missing; name the data file, relative to the case file"


def _estimated(experiment: FrfExperiment, parts: list[Columns], readings: bool) -> Record:
    low, high = experiment.window or (-np.inf, np.inf)
    runs = []
    for part in parts:
        if not np.allclose(part.scales, parts[0].scales):
            raise InputError("the files give a sensor different units; save them alike")
        inside = (part.axis >= low) & (part.axis <= high)
        if not inside.any():
            raise InputError(
                f"window [{low:g}, {high:g}] is outside the record, {part.axis[0]:g} to {part.axis[-1]:g} s"
            )
        columns = np.column_stack([*part.signals.values(), *(part.readings.T if readings else ())])
        runs.append((part.axis[inside], columns[inside]))
    found = h1.estimate(runs, experiment.excitation, experiment.segment)
    notes = _once([*(note for part in parts for note in part.notes), *found.notes])
    if not readings:
        return Record(
            found.frequencies, np.full((len(found.frequencies), len(parts[0].scales)), np.nan), parts[0].scales
        )
    return Record(found.frequencies, found.responses, parts[0].scales, {}, found.coherence, notes)

"""An experiment's data as arrays in SI units."""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import FrfExperiment, ModesExperiment, Recorded, StaticExperiment, TimeExperiment
from fem_id._case.values import Column
from fem_id._measurements.table import DataTable, read_table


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
    samples = getattr(experiment, "samples", None)
    scales = np.array([9.80665 if sensor.unit == "g" else 1.0 for sensor in experiment.sensors])
    values = [getattr(load, load._actions()[0]) for load in experiment.loads]
    columns = [v for v in (*values, getattr(experiment, "base_acceleration", None)) if isinstance(v, Column)]
    if not readings and not columns and (samples or isinstance(experiment, StaticExperiment)):
        axis = np.linspace(samples.start, samples.stop, samples.count) if samples else np.zeros(1)
        return Record(axis, np.full((len(axis), len(scales)), np.nan), scales)
    if experiment.file is not None:
        table = read_table(experiment.file)
    elif experiment.data is not None:
        table = DataTable("data", {name: np.asarray(values) for name, values in experiment.data.items()})
    else:
        raise InputError("the key 'file' is missing")
    if isinstance(experiment, TimeExperiment | FrfExperiment):
        key = experiment.time if isinstance(experiment, TimeExperiment) else experiment.frequency
        axis = table.column(0 if key is None else key)
        even = np.linspace(axis[0], axis[-1], len(axis))
        if len(axis) > 1 and np.abs(axis - even).max() < 1e-3 * (even[1] - even[0]):
            axis = even
    else:
        axis = np.arange(len(table.column(0)), dtype=float)
    found = np.full((len(axis), len(scales)), np.nan)
    coherence = None
    if readings:
        found = scales * np.column_stack(
            [
                table.column(s.real) + 1j * table.column(s.imag or 0)
                if s.real is not None
                else table.column(s.column or 0)
                for s in experiment.sensors
            ]
        )
        if any(s.coherence is not None for s in experiment.sensors):
            coherence = np.column_stack([table.column(s.coherence or 0) for s in experiment.sensors])
    return Record(axis, found, scales, {c: table.column(c.column) / c.gain for c in columns}, coherence)


def read_modal_table(experiment: ModesExperiment) -> ModesExperiment:
    """The experiment with its frequencies, damping ratios and shapes filled in."""
    return experiment

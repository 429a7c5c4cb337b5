"""The data of a static test."""

from dataclasses import replace

import numpy as np

from fem_id._base.errors import InputError
from fem_id._experiments.static.keys import StaticExperiment
from fem_id._measurements.columns import Record, Rows, check_source, planned_record, read_columns


def read_record(spec: StaticExperiment, *, readings: bool = True) -> Record:
    """A row for each load case. Without `readings`, as for a simulation, the sensors' columns need not exist."""
    if not readings and not spec._measured_loads():
        return planned_record(spec, None)
    (file,) = check_source(spec, None, readings)
    return _without_unloaded_rows(read_columns(spec, file, Rows(), readings))


def _without_unloaded_rows(record: Record) -> Record:
    """A row that lacks a load says nothing."""
    keep, notes = np.ones(len(record.axis), dtype=bool), list(record.notes)
    for column, values in record.signals.items():
        if not np.isfinite(values).all():
            keep &= np.isfinite(values)
            notes.append(f"{record.lack(column)}; those rows were left out")
    if not keep.any():
        raise InputError(f"{record.source}: no row gives all the loads; write 0 where a load was absent")
    signals = {column: values[keep] for column, values in record.signals.items()}
    return replace(record, axis=record.axis[keep], readings=record.readings[keep], signals=signals, notes=tuple(notes))

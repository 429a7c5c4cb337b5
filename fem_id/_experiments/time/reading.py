"""The data of a record in time."""

from dataclasses import replace

import numpy as np

from fem_id._base.errors import InputError
from fem_id._experiments.time.keys import TimeExperiment
from fem_id._measurements.columns import Record, Times, check_source, planned_record, read_columns

_BRIDGED = 0.05  # the share of a load's samples that may be missing


def read_record(spec: TimeExperiment, *, readings: bool = True) -> Record:
    """The whole record. Without `readings`, as for a simulation, the sensors' columns need not exist."""
    if not readings and spec.samples and not spec._measured_loads():
        return planned_record(spec, spec.samples)
    (file,) = check_source(spec, spec.samples, readings)
    record = read_columns(spec, file, Times(spec.time, spec.time_unit, spec._stated_rate), readings)
    return _with_loads_bridged(record)


def _with_loads_bridged(record: Record) -> Record:
    """A load cannot be left out as a reading can, so straight lines fill its gaps."""
    signals, notes = dict(record.signals), list(record.notes)
    for column, values in record.signals.items():
        missing = ~np.isfinite(values)
        if not missing.any():
            continue
        lack = f"{record.lack(column)}, the first at {record.axis[missing][0]:g} s"
        if missing.mean() > _BRIDGED:
            raise InputError(f"{lack}; fill them, with 0 where none acted")
        signals[column] = np.interp(record.axis, record.axis[~missing], values[~missing])
        notes.append(f"{lack}; straight lines bridge them")
    return replace(record, signals=signals, notes=tuple(notes))

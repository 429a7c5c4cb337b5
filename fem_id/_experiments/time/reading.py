"""The data of a record in time."""

from dataclasses import replace

import numpy as np

from fem_id._base.errors import InputError
from fem_id._experiments.time.keys import TimeExperiment
from fem_id._measurements.columns import Record, Times, check_source, planned_record, read_columns
from fem_id._measurements.quality import has_offset

_BRIDGED = 0.05  # the share of a load's samples that may be missing


def read_record(spec: TimeExperiment, *, readings: bool = True) -> Record:
    """The whole record. Without `readings`, as for a simulation, the sensors' columns need not exist."""
    if not readings and spec.samples and not spec._measured_loads():
        return planned_record(spec, spec.samples)
    (file,) = check_source(spec, spec.samples, readings)
    record = read_columns(spec, file, Times(spec.time, spec.time_unit, spec._stated_rate), readings)
    return _with_loads_bridged(_with_base_at_rest(spec, record))


def _with_base_at_rest(spec: TimeExperiment, record: Record) -> Record:
    """Without its bias. An offset, such as gravity's, would act as a step at the first sample."""
    base = spec.base_motion
    if base is None or (column := base._column) is None:
        return record
    values, notes = record.signals[column], record.notes
    mean = float(np.nanmean(values))
    bias = mean if base.bias == "mean" else base.bias * record.signal_scales[column]
    if has_offset(values) and base.quantity == "acceleration" and "bias" not in base.model_fields_set:
        notes += (
            f"the base's acceleration has a mean of {mean:.3g}, which acts on the structure as a steady load; if that "
            'is the sensor\'s offset or gravity, give base_motion bias = "mean"',
        )
    return replace(record, signals=record.signals | {column: values - bias}, notes=notes)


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

"""The data of frequency response functions."""

import numpy as np

from fem_id._base.errors import InputError
from fem_id._experiments.frf.keys import FrfExperiment
from fem_id._measurements import h1
from fem_id._measurements.columns import Frequencies, Record, Times, check_source, planned_record, read_columns


def read_record(spec: FrfExperiment, *, readings: bool = True) -> Record:
    """Every line. Without `readings`, as for a simulation, the sensors' columns need not exist."""
    load = spec._per
    if not readings and spec.samples:
        return planned_record(spec, spec.samples, per=load)
    files = check_source(spec, spec.samples, readings)
    if not spec._is_raw:
        return read_columns(spec, files[0], Frequencies(spec.frequency, spec.frequency_unit, per=load), readings)
    records = [
        read_columns(spec, file, Times(spec.time, spec.time_unit, spec._stated_rate), readings) for file in files
    ]
    return _estimated(spec, records, readings)


def _estimated(spec: FrfExperiment, records: list[Record], readings: bool) -> Record:
    """The H1 estimate from records in time."""
    low, high = spec.window or (-np.inf, np.inf)
    scales, runs = records[0].scales, []
    for record in records:
        if not np.allclose(record.scales, scales):
            raise InputError("the files give a sensor different units; save them alike")
        inside = (record.axis >= low) & (record.axis <= high)
        if not inside.any():
            raise InputError(
                f"window [{low:g}, {high:g}] is outside the record, {record.axis[0]:g} to {record.axis[-1]:g} s"
            )
        responses = record.readings.T if readings else ()
        runs.append((record.axis[inside], np.column_stack([*record.signals.values(), *responses])[inside]))
    force_noise = max(records[0].signal_noises.values(), default=0.0)
    excitation = spec.excitation or ("random" if spec.base_motion else None)  # a shaker's slow sweep looks like blows
    found = h1.estimate(runs, excitation, spec.segment, force_noise, spec._window_decay)
    if not readings:
        return Record(found.frequencies, np.full((len(found.frequencies), len(scales)), np.nan), scales)
    notes = [note for record in records for note in record.notes] + found.notes
    return Record(
        found.frequencies, found.responses, scales, coherence=found.coherence, notes=tuple(dict.fromkeys(notes))
    )

"""A gauge's reading at no load. Only loads that differ from row to row can tell it from a deflection."""

import numpy as np
from scipy.special import stdtr

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.values import Column
from fem_id._measurements.columns import Record
from fem_id._system.bound import BoundExperiment

_BY_CHANCE = 1e-3  # that any of a test's gauges seems to be off zero when none is
_NEGLIGIBLE = 1e-4  # of the largest reading, for data that are exact but for their rounding


def unknown_zeros(experiment: BoundExperiment, record: Record) -> tuple[list[int], list[str]]:
    """The sensors whose zero is to be fitted: those that say so, and with a note those that plainly need it."""
    sensors, notes = [], []
    for k, (sensor, label) in enumerate(zip(experiment.spec.sensors, experiment.labels, strict=True)):
        if sensor.bias == "unknown":
            if not _varies(experiment, record, k):
                raise InputError(
                    f"sensors[{k + 1}]: under one load, a bias cannot be told from a deflection; "
                    "add rows with other loads, or give the unloaded reading as bias"
                )
            sensors.append(k)
        elif "bias" not in sensor.model_fields_set and (zero := _plain_zero(experiment, record, k)):
            sensors.append(k)
            notes.append(
                f"'{label}' would read {zero / record.scales[k]:.3g} at no load, so its zero was fitted too; "
                'give it bias = "unknown" to say so, or bias = 0 to forbid that'
            )
    return sensors, notes


def _varies(experiment: BoundExperiment, record: Record, sensor: int) -> bool:
    """Whether anything but noise can change its reading from row to row."""
    places = [*experiment.spec.loads, experiment.spec.sensors[sensor]]
    positions = [record.positions[column] for place in places for column, _ in place._position_columns()]
    rows = np.isfinite(record.readings[:, sensor])
    return any(len(np.unique(values[rows])) > 1 for values in (*record.signals.values(), *positions))


def _plain_zero(experiment: BoundExperiment, record: Record, sensor: int) -> float:
    """Its intercept, if Student's test shows one; or else zero.

    Any linear structure deflects in proportion to loads that stay in place, so this needs no model.
    """
    if record.positions or not all(isinstance(load.value, Column) for load in experiment.loads):
        return 0.0
    rows = np.isfinite(record.readings[:, sensor])
    readings, loads = record.readings[rows, sensor], [values[rows] for values in record.signals.values()]
    design = np.column_stack([np.ones(len(readings)), *(each / (np.abs(each).max(initial=0) or 1) for each in loads)])
    rank = np.linalg.matrix_rank(design) if len(readings) else 0
    if len(readings) <= rank or np.linalg.matrix_rank(design[:, 1:]) == rank:
        return 0.0
    inverse = np.linalg.pinv(design)
    intercept, freedom = float(inverse[0] @ readings), len(readings) - rank
    scatter = np.linalg.norm(readings - design @ (inverse @ readings)) / np.sqrt(freedom)
    deviation = max(scatter, _stated_noise(experiment, record.scales, sensor)) * np.linalg.norm(inverse[0])
    chance = 2 * len(record.scales) * stdtr(freedom, -abs(intercept) / (deviation + np.finfo(float).tiny))
    return intercept if chance < _BY_CHANCE and abs(intercept) > _NEGLIGIBLE * np.abs(readings).max() else 0.0


def _stated_noise(experiment: BoundExperiment, scales: Array, sensor: int) -> float:
    noise = experiment.spec.sensors[sensor].noise or experiment.spec.noise
    return noise * scales[sensor] if isinstance(noise, float) else 0.0

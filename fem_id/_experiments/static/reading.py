"""The data of a static test."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.experiments import Place
from fem_id._experiments.static.keys import StaticExperiment
from fem_id._measurements.columns import Record, Rows, check_source, planned_record, read_columns


def read_record(spec: StaticExperiment, *, readings: bool = True) -> Record:
    """A row for each load case or target. Without `readings`, as to simulate, the sensors' columns need not exist."""
    if not readings and not spec._measured_loads() and not spec._position_columns():
        return planned_record(spec, None)
    (file,) = check_source(spec, None, readings)
    record = read_columns(spec, file, Rows(), readings)
    return _without_unplaced_rows(spec, _without_unloaded_rows(record))


def is_placed(place: Place, record: Record) -> Array:
    """Whether each row gives all the coordinates of a load or a sensor."""
    placed = np.ones(len(record.axis), dtype=bool)
    for column, _ in place._position_columns():
        placed &= np.isfinite(record.positions[column])
    return placed


def _without_unloaded_rows(record: Record) -> Record:
    """A row that lacks a load says nothing."""
    keep, notes = np.ones(len(record.axis), dtype=bool), []
    for column, values in record.signals.items():
        if not np.isfinite(values).all():
            keep &= np.isfinite(values)
            notes.append(f"{record.lack(column)}; those rows were left out")
    if not keep.any():
        raise InputError(f"{record.source}: no row gives all the loads; write 0 where a load was absent")
    return _only(record, keep, notes)


def _without_unplaced_rows(spec: StaticExperiment, record: Record) -> Record:
    """A row needs the place of every load. A sensor without a place loses its own reading alone."""
    if not record.positions:
        return record
    notes = [
        f"{record.source}: the position '{column.column}' lacks {np.isnan(values).sum()} of {len(values)} rows, "
        "whose readings were left out"
        for column, values in record.positions.items()
        if np.isnan(values).any()
    ]
    has_loads = np.all([is_placed(load, record) for load in spec.loads], axis=0)
    has_sensor = np.column_stack([is_placed(sensor, record) & has_loads for sensor in spec.sensors])
    if not has_sensor.any(axis=0).all():
        raise InputError(f"{record.source}: no row gives all the positions that a sensor needs; check their columns")
    placed = replace(record, readings=np.where(has_sensor, record.readings, np.nan))
    return _only(placed, has_sensor.any(axis=1), notes)


def _only(record: Record, rows: Array, notes: list[str]) -> Record:
    return replace(
        record,
        axis=record.axis[rows],
        readings=record.readings[rows],
        signals={column: values[rows] for column, values in record.signals.items()},
        positions={column: values[rows] for column, values in record.positions.items()},
        lines=None if record.lines is None else record.lines[rows],
        notes=(*record.notes, *notes),
    )

"""Which readings of a static test are judged together in space, and which along its rows."""

from collections import defaultdict
from collections.abc import Hashable
from functools import partial

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.misfit import Survey
from fem_id._experiments.static.response import Stations
from fem_id._measurements.columns import Record
from fem_id._measurements.patterns import FEWEST_PLACES, Scales
from fem_id._system.bound import BoundExperiment

_MOST_ROWS = 24  # from so many on, each fixed sensor's own series can show a fault


def series_along_rows(experiment: BoundExperiment, is_read: Array) -> list[Array]:
    """The fixed sensors' readings as (rows, sensors), for each set of rows in which the same ones were read."""
    numbers = np.cumsum(is_read).reshape(is_read.shape) - 1
    patterns = is_read & [probe.by_row is None for probe in experiment.sensors]
    rows_by_pattern: dict[bytes, list[int]] = defaultdict(list)
    for row in np.flatnonzero(patterns.any(axis=1)).tolist():
        rows_by_pattern[patterns[row].tobytes()].append(row)
    return [numbers[rows][:, patterns[rows[0]]] for rows in rows_by_pattern.values()]


def map_of_row(stations: Stations) -> Array:
    """For each row of a survey, the map that it belongs to: one for each loading, unless those have few targets."""
    cases = stations.load_cases
    return cases if len(cases) >= FEWEST_PLACES * (cases.max() + 1) else np.zeros_like(cases)


def surveys_of(experiment: BoundExperiment, record: Record, stations: Stations, points: Array) -> list[Survey]:
    """One for each roving sensor and loading, and for each row of many like sensors. `points` are the stations'."""
    sensors, rows = stations.sensor_of_reading, stations.row_of_reading

    def name(readings: Array, target: int) -> str:
        sensor, row = sensors[readings[target]], rows[readings[target]]
        return f"'{experiment.labels[sensor]}' in {record.row_name(row)}"

    maps, has_few_rows = map_of_row(stations), len(record.axis) < _MOST_ROWS
    kinds = [(sensor._title, sensor.direction) for sensor in experiment.spec.sensors]
    together: dict[Hashable, list[int]] = defaultdict(list)
    for reading, (sensor, row) in enumerate(zip(sensors.tolist(), rows.tolist(), strict=True)):
        if experiment.sensors[sensor].by_row:
            together[sensor, maps[row]].append(reading)
        elif has_few_rows:
            together[kinds[sensor], row].append(reading)
    return [
        Survey(readings, Scales.over(points[stations.station_of_reading[readings]]), partial(name, readings))
        for readings in map(np.array, together.values())
        if len(readings) >= FEWEST_PLACES
    ]

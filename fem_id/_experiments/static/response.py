"""What the sensors read in a static test."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive, join
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._experiments.static.pooling import pooled_flexibility
from fem_id._measurements.columns import Record
from fem_id._solvers.flexibility import Flexibility
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment, Probe
from fem_id._system.loads import unit_load
from fem_id._system.roving import at_rows
from fem_id._system.sampled import Sampled


class Static(Flexibility):
    """The flexibility between an experiment's loads and its sensors on one mesh, where each has one place."""

    def __init__(self, assembly: Assembly, experiment: BoundExperiment) -> None:
        super().__init__(assembly, experiment.bodies, experiment.sensors, _unit_loads(experiment))


def _unit_loads(experiment: BoundExperiment) -> list[Probe]:
    return [unit_load(load)[0] for load in experiment.loads]


class Stations:
    """The distinct places of an experiment's sensors and loads, between which the flexibility G is solved for.

    `is_read`, (rows, sensors), says which readings are wanted. Arrays by reading list those, row after row.
    """

    def __init__(self, experiment: BoundExperiment, record: Record, is_read: Array) -> None:
        self._experiment, self._record, self.is_read = experiment, record, is_read
        self.row_of_reading, self.sensor_of_reading = np.nonzero(is_read)
        loads = _unit_loads(experiment)
        is_loaded = np.broadcast_to(is_read.any(axis=1, keepdims=True), (len(is_read), len(loads)))
        # The stations as probes, and the index of each row's: (rows, sensors) and (rows, loads).
        self.sensors, self.sensor_stations = self._placed(experiment.sensors, is_read)
        self.loads, self.load_stations = self._placed(loads, is_loaded)
        self.is_survey = any(sensor.by_row for sensor in experiment.sensors)
        self.has_moving_load = any(load.by_row for load in loads)
        if len(self.sensors) * len(self.loads) > limits.VALUES:
            raise InputError(
                f"{len(self.sensors)} places of sensors and {len(self.loads)} of loads make more than "
                f"{limits.VALUES} pairs; divide the rows among several experiments"
            )

    def _placed(self, probes: Sequence[Probe], is_used: Array) -> tuple[list[Probe], Array]:
        stations, index = list[Probe](), np.zeros(is_used.shape, dtype=int)
        for k, probe in enumerate(probes):
            index[:, k] = len(stations)
            places = [probe]
            if probe.by_row:
                rows = np.flatnonzero(is_used[:, k])
                places, place_of_row = at_rows(probe, self._record.positions, rows, self._record.row_name)
                index[rows, k] += place_of_row
                self._experiment.places[probe.where] = places
            stations += places
        return stations, index

    def flexibility(self, assembly: Assembly) -> Callable[[Array], Dual]:
        """From θ to G on one mesh, as (stations of sensors, stations of loads)."""
        bodies = self._experiment.bodies
        if self.has_moving_load and len(self.loads) > len(self.sensors):
            # Each load takes a solve. By Maxwell's reciprocity, the fewer sensors may be the loads instead.
            reciprocal = Flexibility(assembly, bodies, self.loads, self.sensors)
            return lambda theta: reciprocal(theta).T
        return pooled_flexibility(assembly, self._experiment) or Flexibility(assembly, bodies, self.sensors, self.loads)

    def deflection(self, assembly: Assembly, theta: Array, row: int) -> Array:
        """Every DOF under the loads of one row."""
        loads = [self.loads[station] for station in self.load_stations[row]]
        values = self.load_values(assembly.unknowns, theta).value[row]
        return Flexibility(assembly, self._experiment.bodies, self.sensors[:1], loads).deflection(theta, values)

    def deflection_at(self, assembly: Assembly, theta: Array, row: int, probes: Sequence[Probe]) -> Dual:
        """What any probes read under the loads of one row."""
        loads = []
        for station, load in zip(self.load_stations[row], self._experiment.loads, strict=True):
            _, value = unit_load(load)
            size = value if isinstance(value, Formula) else float(self._record.signals[value][row])
            loads.append(replace(self.loads[station], weight=self.loads[station].weight * size))
        return Flexibility(assembly, self._experiment.bodies, probes, loads, as_one_load=True)(theta).sum()

    def load_values(self, unknowns: Unknowns, theta: Array) -> Dual:
        """f, as (rows, loads)."""
        columns = []
        for load in self._experiment.loads:
            _, value = unit_load(load)
            if isinstance(value, Formula):
                columns.append(Sampled(value, unknowns).dual(theta) * np.ones((len(self.is_read), 1)))
            else:
                columns.append(Dual(self._record.signals[value][:, None]))
        return join(columns)

    @cached_property
    def station_of_reading(self) -> Array:
        """The row of G for each reading."""
        return self.sensor_stations[self.is_read]

    @cached_property
    def entries(self) -> Array:
        """Where in the flattened G each reading's response to each load stands: (readings, loads)."""
        return self.station_of_reading[:, None] * len(self.loads) + self.load_stations[self.row_of_reading]

    def readings(self, G: Dual, loads: Dual) -> Dual:
        """Σ G f over the loads, for each reading."""
        if not self.is_survey and not self.has_moving_load:
            return (loads @ G.T).map(self._wanted, self.as_table)
        count, per_reading = self.entries.shape
        starts = np.arange(count + 1) * per_reading
        rows = self.row_of_reading
        by_G = sparse.csr_array((loads.value[rows].ravel(), self.entries.ravel(), starts), (count, G.value.size))
        links = [_sparse_link(G, by_G)]
        if loads.active:
            own_loads = rows[:, None] * per_reading + np.arange(per_reading)
            responses = G.value.ravel()[self.entries.ravel()]
            by_loads = sparse.csr_array((responses, own_loads.ravel(), starts), (count, loads.value.size))
            links.append(_sparse_link(loads, by_loads))
        return derive(by_G @ G.value.ravel(), *links)

    def _wanted(self, table: Array) -> Array:
        return table[..., self.row_of_reading, self.sensor_of_reading]

    def as_table(self, readings: Array, missing: float = 0.0) -> Array:
        """(..., rows, sensors) from (..., readings)."""
        table = np.full((*readings.shape[:-1], *self.is_read.shape), missing, dtype=readings.dtype)
        table[..., self.is_read] = readings
        return table

    def model_table(self, G: Array, loads: Array) -> Array:
        """What the sensors read, as (rows, sensors). It is NaN where a reading that is not wanted has no station."""
        if not self.is_survey and not self.has_moving_load:
            return loads @ G.T
        return self.as_table(self.readings(Dual(G), Dual(loads)).value, np.nan)

    @cached_property
    def load_cases(self) -> Array:
        """For each row, the number of the loading that it was read under, and so of its draw of the process noise.

        Each row has its own, but in a survey the rows with equal loads in equal places are targets of one loading.
        """
        if not self.is_survey:
            return np.arange(len(self.is_read))
        loadings = np.column_stack([self.load_stations, *self._record.signals.values()])
        return np.unique(loadings, axis=0, return_inverse=True)[1].ravel()


def _sparse_link(parent: Dual, matrix: sparse.csr_array) -> Link:
    """For a result that is `matrix` times the flattened parent."""
    transposed = matrix.T
    return Link(
        parent,
        lambda tangents: (matrix @ tangents.reshape(len(tangents), -1).T).T,
        lambda seed: (transposed @ seed).reshape(parent.value.shape),
    )

"""Synthetic static tests."""

from functools import partial

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import located
from fem_id._case.experiments import Experiment
from fem_id._case.formula import Formula
from fem_id._experiments.static.reading import is_placed, read_record
from fem_id._experiments.static.response import Stations
from fem_id._experiments.synthetic import Columns, Deflection, Response, Simulator
from fem_id._measurements.columns import Record
from fem_id._solvers.refinement import Refined
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled


def response(experiment: BoundExperiment, simulator: Simulator) -> Response:
    """A row for each row of its measured loads and positions, or else a single one."""
    record, stations, refined = _solved(experiment, simulator)
    assembly, theta, first = refined.assembly, simulator.theta, stations.row_of_reading[0]
    flexibility = stations.flexibility(assembly)

    def at(theta: Array) -> Dual:
        readings = stations.readings(flexibility(theta), stations.load_values(assembly.unknowns, theta))
        return readings.map(stations.as_table, lambda seed: seed[stations.is_read])

    state = partial(stations.deflection, assembly, theta, first)
    probed = partial(stations.deflection_at, assembly, theta, first)
    return Response(record.axis + 1, at(theta).value, at, None, stations.is_read, Deflection(assembly, state, probed))


def _solved(experiment: BoundExperiment, simulator: Simulator) -> tuple[Record, Stations, Refined[Array]]:
    with located(experiment.where):
        record = read_record(experiment.spec, readings=False)
        is_read = np.column_stack([is_placed(sensor, record) for sensor in experiment.spec.sensors])
        stations = Stations(experiment, record, is_read)
    if record.positions:
        simulator.warnings += [f"{experiment.where}: {note}" for note in record.notes]

    def solve(assembly: Assembly) -> Array:
        G = stations.flexibility(assembly)(simulator.theta).value
        # A moving load is judged over all its places, since at one beside a support it does next to nothing.
        return G.reshape(-1, 1) if stations.has_moving_load else G

    return record, stations, simulator.converged(experiment, solve, is_static=True)


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """That response, as the sensors give it, under loads with their process noise."""
    theta, unknowns = simulator.theta, simulator.meshes.problem.unknowns

    def level(key: str) -> float | None:
        value = experiment.values.get(key)
        return float(Sampled(value, unknowns)(theta)) if isinstance(value, Formula) else None

    record, stations, refined = _solved(experiment, simulator)
    G = refined.result.reshape(len(stations.sensors), len(stations.loads))
    loads = stations.load_values(unknowns, theta).value
    if simulator.adds_stated_noise:
        cases = stations.load_cases
        loads = loads + simulator.noisy(np.zeros((cases.max() + 1, loads.shape[1])), level("process_noise"))[cases]
    readings = simulator.as_read(experiment, stations.model_table(G, loads), record.scales, level("noise"))
    columns = Columns(experiment, record)
    return columns.as_experiment(loads=columns.add_loads(simulator), sensors=columns.add_sensors(readings))

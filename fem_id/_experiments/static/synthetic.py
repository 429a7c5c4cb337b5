"""Synthetic static tests."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import located
from fem_id._case.experiments import Experiment
from fem_id._case.formula import Formula
from fem_id._experiments.static.reading import is_placed, read_record
from fem_id._experiments.static.response import Stations
from fem_id._experiments.synthetic import Columns, Simulator
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """A row for each row of its measured loads and positions, or else a single one."""
    theta, unknowns = simulator.theta, simulator.meshes.problem.unknowns

    def level(key: str) -> float | None:
        value = experiment.values.get(key)
        return float(Sampled(value, unknowns)(theta)) if isinstance(value, Formula) else None

    with located(experiment.where):
        record = read_record(experiment.spec, readings=False)
        is_read = np.column_stack([is_placed(sensor, record) for sensor in experiment.spec.sensors])
        stations = Stations(experiment, record, is_read)
    if record.positions:
        simulator.warnings += [f"{experiment.where}: {note}" for note in record.notes]

    def solve(assembly: Assembly) -> Array:
        G = stations.flexibility(assembly)(theta).value
        # A moving load is judged over all its places, since at one beside a support it does next to nothing.
        return G.reshape(-1, 1) if stations.has_moving_load else G

    refined = simulator.converged(experiment, solve, is_static=True)
    G = refined.result.reshape(len(stations.sensors), len(stations.loads))
    loads = stations.load_values(unknowns, theta).value
    if simulator.adds_stated_noise:
        cases = stations.load_cases
        loads = loads + simulator.noisy(np.zeros((cases.max() + 1, loads.shape[1])), level("process_noise"))[cases]
    readings = simulator.as_read(experiment, stations.model_table(G, loads), record.scales, level("noise"))
    columns = Columns(experiment, record)
    return columns.as_experiment(loads=columns.add_loads(), sensors=columns.add_sensors(readings))

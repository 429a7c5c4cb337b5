"""Synthetic static tests."""

from fem_id._base.errors import located
from fem_id._case.experiments import Experiment
from fem_id._case.formula import Formula
from fem_id._experiments.static.reading import read_record
from fem_id._experiments.static.response import Static, load_values
from fem_id._experiments.synthetic import Columns, Simulator
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """A row for each row of its measured loads, or else a single one."""
    theta, unknowns = simulator.theta, simulator.meshes.problem.unknowns

    def level(key: str) -> float | None:
        value = experiment.values.get(key)
        return float(Sampled(value, unknowns)(theta)) if isinstance(value, Formula) else None

    with located(experiment.where):
        record = read_record(experiment.spec, readings=False)
    flexibility = simulator.converged(experiment, lambda assembly: Static(assembly, experiment)(theta).value).result
    loads = load_values(experiment, record, unknowns, theta).value
    if simulator.adds_stated_noise:
        loads = simulator.noisy(loads, level("process_noise"))
    readings = simulator.as_read(experiment, loads @ flexibility.T, record.scales, level("noise"))
    columns = Columns(experiment, record)
    return columns.as_experiment(loads=columns.add_loads(), sensors=columns.add_sensors(readings))

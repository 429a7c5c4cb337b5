"""Synthetic records in time."""

from typing import Any

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, located
from fem_id._case.experiments import Experiment
from fem_id._case.values import Column
from fem_id._experiments.synthetic import Columns, Simulator
from fem_id._experiments.time.reading import read_record
from fem_id._experiments.time.response import Timeline, Transient
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """At the times of its data, or of its `samples`."""
    spec, theta = experiment.spec, simulator.theta
    with located(experiment.where):
        if spec.initial:
            raise InputError('initial = "unknown" cannot be simulated; give initial_displacement or initial_velocity')
        record = read_record(spec, readings=False)
    timeline = Timeline(record.axis, record.axis, record.signals)
    was_costly = False

    def solve(assembly: Assembly) -> Array:
        nonlocal was_costly
        transient = Transient(assembly, experiment, timeline, theta)
        was_costly = transient.is_costly
        return transient(theta).readings.value

    refined = simulator.converged(experiment, solve, lambda: was_costly)
    readings = simulator.as_read(experiment, refined.result, record.scales, spec.noise)
    columns = Columns(experiment, record)
    changes: dict[str, Any] = {"time": columns.add(spec.time, "time", record.axis), "loads": columns.add_loads()}
    if isinstance(spec.base_acceleration, Column):
        changes["base_acceleration"] = columns.add_signal(spec.base_acceleration)
    changes["sensors"] = columns.add_sensors(readings)
    return columns.as_experiment(**changes, time_unit=None, rate=None, samples=None)

"""Synthetic records in time."""

from functools import cache
from typing import Any

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, located
from fem_id._case.base_motion import BaseMotion
from fem_id._case.experiments import Experiment
from fem_id._case.values import Column
from fem_id._experiments.synthetic import Columns, Response, Simulator
from fem_id._experiments.time.delay import transient_of
from fem_id._experiments.time.reading import read_record
from fem_id._experiments.time.response import Timeline
from fem_id._measurements.columns import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment


def response(experiment: BoundExperiment, simulator: Simulator) -> Response:
    """At the times of its data, or of its `samples`."""
    return _response(experiment, simulator, _record(experiment))


def _record(experiment: BoundExperiment) -> Record:
    with located(experiment.where):
        if experiment.spec.initial:
            raise InputError('initial = "unknown" cannot be simulated; give initial_displacement or initial_velocity')
        return read_record(experiment.spec, readings=False)


def _response(experiment: BoundExperiment, simulator: Simulator, record: Record) -> Response:
    theta, timeline = simulator.theta, Timeline(record.axis, record.axis, record.signals)
    was_costly = False

    def solve(assembly: Assembly) -> Array:
        nonlocal was_costly
        transient = transient_of(assembly, experiment, timeline, theta)
        was_costly = transient.is_costly
        return transient(theta).readings.value

    refined = simulator.converged(experiment, solve, lambda: was_costly)
    finest = cache(lambda: transient_of(refined.assembly, experiment, timeline, theta))
    return Response(record.axis, refined.result, lambda theta: finest()(theta).readings)


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """That response, as the sensors give it."""
    spec, record = experiment.spec, _record(experiment)
    readings = simulator.as_read(experiment, _response(experiment, simulator, record).values, record.scales, spec.noise)
    columns = Columns(experiment, record)
    changes: dict[str, Any] = {
        "time": columns.add(spec.time, "time", record.axis),
        "loads": columns.add_loads(simulator),
    }
    if isinstance(spec.base_acceleration, Column):
        changes["base_acceleration"] = columns.add_signal(spec.base_acceleration)
    if (base := spec.base_motion) and base._column:
        measured = columns.add_signal(base._column, simulator)
        keys = {name: getattr(measured, name) for name in measured.model_fields_set}
        changes["base_motion"] = BaseMotion(quantity=base.quantity, direction=base.direction, **keys)
    changes["sensors"] = columns.add_sensors(readings)
    return columns.as_experiment(**changes, time_unit=None, rate=None, samples=None)

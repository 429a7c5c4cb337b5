"""Synthetic frequency response functions."""

from dataclasses import replace
from functools import cache
from typing import Any

from fem_id._base.arrays import Array
from fem_id._base.errors import located
from fem_id._case.base_motion import BaseMotion
from fem_id._case.experiments import Experiment, Sensor
from fem_id._experiments.frf.keys import RAW_KEYS
from fem_id._experiments.frf.reading import read_record
from fem_id._experiments.frf.response import Harmonic
from fem_id._experiments.synthetic import Columns, Response, Simulator
from fem_id._measurements.columns import Record
from fem_id._measurements.polar import linear_unit
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment


def response(experiment: BoundExperiment, simulator: Simulator) -> Response:
    """At the lines of its data, or of its `samples`."""
    return _response(experiment, simulator, _record(experiment))


def _record(experiment: BoundExperiment) -> Record:
    with located(experiment.where):
        return read_record(experiment.spec, readings=False)


def _response(experiment: BoundExperiment, simulator: Simulator, record: Record) -> Response:
    theta, frequencies = simulator.theta, record.axis[record.axis > 0]

    def solve(assembly: Assembly) -> Array:
        return Harmonic(assembly, experiment, frequencies, theta)(theta).value

    refined = simulator.converged(experiment, solve)
    finest = cache(lambda: Harmonic(refined.assembly, experiment, frequencies, theta))
    return Response(frequencies, refined.result, lambda theta: finest()(theta))


def _not_polar(sensor: Sensor) -> Sensor:
    """A simulation writes real and imaginary parts, to which its noise belongs."""
    if sensor.magnitude is None:
        return sensor
    keys = dict.fromkeys(["magnitude", "phase", "magnitude_scale", "phase_unit"])
    return sensor.model_copy(update={**keys, "unit": linear_unit(sensor.unit)})


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """That response, as the sensors give it. Raw records become the FRFs that they would give."""
    spec, record = experiment.spec, _record(experiment)
    found = _response(experiment, simulator, record)
    readings = simulator.as_read(experiment, found.values, record.scales, spec.noise)
    per_unit: dict[str, Any] = {}
    if spec._is_raw:
        per_unit["loads"] = [load.model_copy(update={load._action: 1.0}) for load in spec.loads]
    if base := spec.base_motion:
        per_unit["base_motion"] = BaseMotion(quantity=spec._per, direction=base.direction)
    spec = spec.model_copy(update={"sensors": [_not_polar(sensor) for sensor in spec.sensors]})
    columns = Columns(replace(experiment, spec=spec), record)
    return columns.as_experiment(
        frequency=columns.add(spec.frequency, "frequency", found.axis),
        sensors=columns.add_sensors(readings),
        **per_unit,
        **dict.fromkeys([*RAW_KEYS, "frequency_unit", "samples"]),
    )

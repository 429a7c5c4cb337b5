"""Synthetic frequency response functions."""

from fem_id._base.arrays import Array
from fem_id._base.errors import located
from fem_id._case.experiments import Experiment
from fem_id._experiments.frf.keys import RAW_KEYS
from fem_id._experiments.frf.reading import read_record
from fem_id._experiments.frf.response import Harmonic
from fem_id._experiments.synthetic import Columns, Simulator
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment


def simulate(experiment: BoundExperiment, simulator: Simulator) -> Experiment:
    """At the lines of its data, or of its `samples`. Raw records become the FRFs that they would give."""
    spec, theta = experiment.spec, simulator.theta
    with located(experiment.where):
        record = read_record(spec, readings=False)
    frequencies = record.axis[record.axis > 0]

    def solve(assembly: Assembly) -> Array:
        return Harmonic(assembly, experiment, frequencies, theta)(theta).value

    readings = simulator.as_read(experiment, simulator.converged(experiment, solve).result, record.scales, spec.noise)
    (load,) = spec.loads
    columns = Columns(experiment, record)
    return columns.as_experiment(
        frequency=columns.add(spec.frequency, "frequency", frequencies),
        loads=[load.model_copy(update={load._action: 1.0}) if spec._is_raw else load],
        sensors=columns.add_sensors(readings),
        **dict.fromkeys([*RAW_KEYS, "frequency_unit", "samples"]),
    )

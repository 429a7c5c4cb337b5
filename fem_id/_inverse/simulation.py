"""The model's own readings, as experiments that a fit can read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, located
from fem_id._case.experiments import Experiment, ModesExperiment
from fem_id._case.formula import Formula
from fem_id._case.values import Column
from fem_id._experiments.frf.response import Harmonic
from fem_id._experiments.static.response import Static
from fem_id._experiments.time.response import Timeline, Transient
from fem_id._inverse.static_misfit import load_values
from fem_id._inverse.time_misfit import known_biases
from fem_id._measurements.records import Record, read_modal_table, read_record
from fem_id._solvers import modal
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.refinement import Meshes, Refined
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled

_WORRYING = 1e-3


@dataclass(frozen=True)
class Noisiness:
    """A `fraction` of each channel's root mean square, or else, if `stated`, the noise that the case gives."""

    fraction: float
    stated: bool
    generator: np.random.Generator

    def add(self, values: Array, stated: Array | None, sizes: Array | None = None) -> Array:
        if self.stated and stated is None:
            raise InputError("it states no noise to add; give noise, or ask for a fraction of the signal")
        sizes = np.sqrt(np.mean(np.abs(values) ** 2, axis=0)) if sizes is None else sizes
        draws = self.generator.normal(size=(2, *values.shape))
        draw = draws[0] + 1j * draws[1] if np.iscomplexobj(values) else draws[0]
        return values + draw * (stated if self.stated else self.fraction * sizes)


def _change(coarse: Array, fine: Array) -> float:
    return float(
        np.max(
            np.linalg.norm(coarse - fine, axis=0)
            / (np.linalg.norm(fine, axis=0) + 1e-9 * np.linalg.norm(fine) + 1e-300)
        )
    )


def simulated(
    meshes: Meshes, experiment: BoundExperiment, theta: Array, noisiness: Noisiness, tolerance: float = 0.0
) -> tuple[Experiment, list[str]]:
    """The experiment with the model's readings as its data, and warnings."""
    warnings = []

    def converged(solve: Callable[[Assembly], Array]) -> Refined[Array]:
        refined = meshes.converged(theta, solve, _change, max(tolerance, meshes.accuracy))
        if refined.error > _WORRYING:
            warnings.append(
                f"{experiment.where}: a finer mesh changes the readings by {refined.error:.2g} of their size; "
                f"{meshes.advice}. High modes also settle with some damping, or under a smoother load"
            )
        return refined

    if experiment.spec.kind == "modes":
        return _modal_table(experiment, theta, noisiness, converged), warnings
    with located(experiment.where):
        if getattr(experiment.spec, "initial", None):
            raise InputError('initial = "unknown" cannot be simulated; give initial_displacement or initial_velocity')
        record = read_record(experiment.spec, readings=False)
    if experiment.spec.kind == "frf":
        record = Record(record.axis[record.axis > 0], record.readings, record.scales)
        readings = converged(lambda assembly: Harmonic(assembly, experiment, record.axis, theta)(theta).value).result
    elif experiment.spec.kind == "static":
        G = converged(lambda assembly: Static(assembly, experiment)(theta).value).result
        loads = load_values(meshes.at(0, theta), experiment, record, theta).value
        if noisiness.stated:
            loads = noisiness.add(loads, _level(meshes, experiment.values["process_noise"], theta))
        readings = loads @ G.T
    else:
        timeline = Timeline(record.axis, record.axis, record.signals)
        readings = converged(
            lambda assembly: Transient(assembly, experiment, timeline, theta)(theta).readings.value
        ).result
    shared = (
        _level(meshes, experiment.values["noise"], theta) if "noise" in experiment.values else experiment.spec.noise
    )
    stated = [sensor.noise or shared for sensor in experiment.spec.sensors]
    with located(experiment.where):
        readings = noisiness.add(readings / record.scales, None if None in stated else np.array(stated))
    return _recorded(experiment, record, readings + known_biases(experiment, record) / record.scales), warnings


def _level(meshes: Meshes, value: Formula | Column, theta: Array) -> Any:
    assert isinstance(value, Formula)
    return float(Sampled(value, meshes.problem.unknowns)(theta))


def _recorded(experiment: BoundExperiment, record: Record, readings: Array) -> Experiment:
    """Columns keep the names that the case gives them."""
    spec, data, changes = experiment.spec, dict[str, Array](), dict[str, Any]()

    def column(wanted: Any, fallback: str, values: Array) -> str:
        name = wanted if isinstance(wanted, str) else fallback
        while name in data and not np.array_equal(data[name], values):
            name += "_"
        data[name] = values
        return name

    def signal(value: Column) -> Column:
        return Column(column=column(value.column, "load", record.signals[value]))

    if spec.kind != "static":
        axis = "frequency" if spec.kind == "frf" else "time"
        changes = {axis: column(getattr(spec, axis), axis, record.axis), "samples": None}
    loads = []
    for load in spec.loads:
        value = getattr(load, action := load._actions()[0])
        if isinstance(value, Column):
            value = 1.0 if spec.kind == "frf" else signal(value)
        loads.append(load.model_copy(update={action: value}))
    if isinstance(getattr(spec, "base_acceleration", None), Column):
        changes["base_acceleration"] = signal(spec.base_acceleration)
    sensors = []
    for sensor, label, values in zip(spec.sensors, experiment.labels, readings.T, strict=True):
        if spec.kind == "frf":
            names = {
                "real": column(sensor.real, f"{label}_re", values.real),
                "imag": column(sensor.imag, f"{label}_im", values.imag),
            }
        else:
            names = {"column": column(sensor.column, label, values)}
        sensors.append(sensor.model_copy(update={"column": None, "coherence": None, **names}))
    return spec.model_copy(update={**spec._without_file(), "data": data, "loads": loads, "sensors": sensors, **changes})


def _modal_table(
    experiment: BoundExperiment,
    theta: Array,
    noisiness: Noisiness,
    converged: Callable[[Callable[[Assembly], Array]], Refined[Array]],
) -> Experiment:
    with located(experiment.where):
        table: ModesExperiment = read_modal_table(experiment.spec)
    numbers = np.array(table.numbers or range(1, len(table.frequencies) + 1))

    def solve(assembly: Assembly) -> tuple[Pencil, Array, Array]:
        dynamics = Dynamics(assembly, experiment, theta, modes=numbers.max())
        pencil = dynamics.pencil_at(theta)
        elastic = modal.elastic(pencil)
        index = elastic[np.minimum(numbers, len(elastic)) - 1]  # a coarse mesh may lack the highest
        return pencil, index, pencil.modes.T @ dynamics.columns(dynamics.sensors, theta).value

    pencil, index, H = solve(converged(lambda assembly: modal.frequencies(*solve(assembly)[:2]).value[None]).assembly)

    def noisy(values: Array, stated: Any, sizes: Array) -> list[Any]:
        with located(experiment.where):
            return noisiness.add(values, stated and np.array(stated), sizes).tolist()

    frequencies = modal.frequencies(pencil, index).value
    changes = {"frequencies": noisy(frequencies, table.noise, frequencies), "numbers": numbers.tolist()}
    if table.damping:
        ratios = modal.damping_ratios(pencil, index).value
        changes["damping"] = noisy(ratios, table.damping_noise, ratios)
    if table.sensors:
        shapes = H[index] / np.maximum(np.sqrt(np.mean(H[index] ** 2, axis=1, keepdims=True)), 1e-300)
        changes["shapes"] = noisy(shapes, table.shape_noise, np.ones(1))
    order = np.argsort(changes["frequencies"], kind="stable")
    return table.model_copy(update={key: [values[k] for k in order] for key, values in changes.items()})

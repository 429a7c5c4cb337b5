"""The response of a case under a fit's posterior, with bands."""

from contextlib import suppress

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._experiments.registry import kind_of
from fem_id._experiments.synthetic import Deflection, Response, Simulator
from fem_id._experiments.together import cautions
from fem_id._results.natural_modes import listed_modes
from fem_id._results.predicted import Predicted, PredictedReadings
from fem_id._results.quantities import derived_estimates, relative_std_of_rms, spread_probes
from fem_id._results.taken_over import TakenOver
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.errors import MOVED, Errors
from fem_id._statistics.estimate import Z95, Estimate
from fem_id._system.bound import BoundExperiment
from fem_id._system.fields import sample_outline, surface_rms
from fem_id._system.problem import Problem

_BLOCK = 32  # errors that are passed on at a time
_CURVED = 0.15  # of a channel's largest reading: an error beyond this is past what a slope can tell
_DRAWS = 200  # which give the ends of a band to a fifth of a standard deviation
_ENDS = 0.025, 0.975


def predict_with(problem: Problem, taken: TakenOver, count: int) -> Predicted:
    """With so many of the structure's modes."""
    meshes, theta = Meshes(problem), taken.theta
    simulator = Simulator(meshes, theta)
    experiments = []
    for experiment in problem.experiments:
        if response := kind_of(experiment.spec).response(experiment, simulator):
            experiments.append(_readings(problem, experiment, response, taken))
    derived, of_derived = derived_estimates(problem, theta, taken.errors)
    coarsest = meshes.at(min(simulator.levels, default=0), theta)
    warnings = taken.warnings + simulator.warnings + of_derived + cautions(coarsest)

    frequencies = ratios = Estimate(np.zeros(0), np.zeros(0))
    if coarsest.matrix("mass") and count:
        modes = listed_modes(meshes, theta, count, taken.errors)
        frequencies = Estimate(modes.frequencies, modes.frequencies_std)
        ratios = Estimate(modes.damping_ratios, modes.damping_ratios_std)
        warnings += modes.warnings
    pairs = [(frequencies.value, frequencies.std), *((each.value, each.std) for each in experiments)]
    if any(np.isnan(std[np.isfinite(value)]).any() for value, std in pairs):
        warnings.append("some predictions have no error bar, since the fit gave none for what they depend on")
    return Predicted(frequencies, ratios, derived, experiments, warnings, problem.case)


def _readings(problem: Problem, experiment: BoundExperiment, response: Response, taken: TakenOver) -> PredictedReadings:
    readings, errors = response.at(taken.theta), np.concatenate(list(taken.errors.sources.values()))
    shown, peaks = _as_shown(readings.value), np.abs(readings.value).max(axis=0)
    whole, std = _passed_on(readings, errors)
    low, high = shown - Z95 * std, shown + Z95 * std
    if np.any(whole > _CURVED * peaks) and len(draws := _draws(problem, response, taken, errors)):
        std, (low, high) = draws.std(axis=0), np.quantile(draws, _ENDS, axis=0)
    if np.iscomplexobj(readings.value):
        low = np.maximum(low, 0)

    is_open = _passed_on(readings, taken.errors.null)[0].max(axis=0) > MOVED * peaks
    has_band = np.where(response.is_read & ~is_open, 1, np.nan)
    return PredictedReadings(
        experiment.name,
        experiment.spec.kind,
        list(response.labels or experiment.labels),
        response.axis,
        np.where(response.is_read, readings.value, np.nan),
        std * has_band,
        low * has_band,
        high * has_band,
        _surface_rms(response.deflection, taken.errors) if response.deflection else None,
        list(response.labels or (sensor._title.replace("_", " ") for sensor in experiment.spec.sensors)),
    )


def _as_shown(readings: Array) -> Array:
    return np.abs(readings) if np.iscomplexobj(readings) else readings


def _passed_on(readings: Dual, errors: Array) -> tuple[Array, Array]:
    """To first order, the standard deviation of the readings, and of what is shown of them."""
    whole, shown = np.zeros((2, *readings.value.shape))
    if not readings.active:
        return whole, shown
    if not np.isfinite(errors).all():
        return whole + np.nan, shown + np.nan
    unturned = np.exp(-1j * np.angle(readings.value)) if np.iscomplexobj(readings.value) else 1.0
    block = int(np.clip(limits.JACOBIAN_ENTRIES // _BLOCK // readings.value.size, 1, _BLOCK))
    for first in range(0, len(errors), block):
        changes = readings.jvp(Directions(errors[first : first + block]))
        whole += np.sum(np.abs(changes) ** 2, axis=0)
        shown += np.sum(np.real(changes * unturned) ** 2, axis=0)
    return np.sqrt(whole), np.sqrt(shown)


def _draws(problem: Problem, response: Response, taken: TakenOver, errors: Array) -> Array:
    """What is shown of the response at draws from the posterior: (draws, axis, sensors). Fewer of a long one."""
    theta, unknowns = taken.theta, problem.unknowns
    count = min(_DRAWS, limits.JACOBIAN_ENTRIES // response.values.size)
    amounts = np.random.default_rng(0).normal(size=(count // 2, len(errors)))
    found = []
    for change in np.concatenate([amounts, -amounts]) @ errors:
        relative = np.divide(change, theta, out=np.zeros(len(theta)), where=taken.is_log)
        drawn = np.clip(np.where(taken.is_log, theta * np.exp(relative), theta + change), unknowns.low, unknowns.high)
        with suppress(Infeasible):
            problem.binder.check(drawn)
            found.append(_as_shown(response.at(drawn).value))
    return np.array(found)


def _surface_rms(deflection: Deflection, errors: Errors) -> Estimate | None:
    assembly = deflection.assembly
    if assembly.problem.domain.dimension == 1:
        return None
    rms = surface_rms(assembly, deflection.state())
    probes = spread_probes(assembly.problem, sample_outline(assembly))
    return Estimate(rms, rms * relative_std_of_rms(deflection.at(probes), errors))

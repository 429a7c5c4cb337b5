"""Before a test: the error bars that it will give, and the best places for its sensors."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.case import Case
from fem_id._case.experiments import Sensor, TimeExperiment
from fem_id._case.values import Unknown
from fem_id._inverse import identifiability, newton, uncertainty
from fem_id._inverse.comparisons import misfits_of
from fem_id._inverse.findings import Design, Estimate
from fem_id._inverse.objective import Point
from fem_id._inverse.simulation import Noisiness, simulated
from fem_id._inverse.strategy import first_objective
from fem_id._solvers.refinement import Meshes
from fem_id._system.cautions import cautions
from fem_id._system.problem import Problem

_WEIGHT = 10.0  # no data can choose a smoothing yet; this expects a function to vary by about 30%
_MOST_CANDIDATES = 400


def _expected(case: Case, values: dict[str, Array]) -> Point:
    """The fit's objective for exact data, at the values that made them."""

    def theta_of(problem: Problem) -> Array:
        return np.concatenate([values.get(p.name, problem.unknowns.start[p.where]) for p in problem.unknowns])

    problem = Problem(case)
    meshes, silent = Meshes(problem), Noisiness(0, False, np.random.default_rng(0))
    experiments = [
        simulated(meshes, experiment, theta_of(problem), silent, 1e-2)[0] for experiment in problem.experiments
    ]
    problem = Problem(case.model_copy(update={"experiments": experiments}))
    theta, misfits = theta_of(problem), misfits_of(problem)
    objective = first_objective(Meshes(problem), misfits, theta)
    weight = 0 if case.fit.regularization == "none" else case.fit.weight or _WEIGHT
    prior = replace(objective.prior, weights=np.full(len(objective.prior.penalties), weight))
    return replace(objective, prior=prior).at(problem.unknowns.to_search(theta))


def _forecast(point: Point) -> tuple[dict[str, Estimate], list[str]]:
    covariance, null = newton.inverse(point.hessian, point.scales), uncertainty.null_space(point)
    if any(point.each(lambda m, o: any(m.noises[g].stated is None for g in set(o.groups) - {-1}))):
        raise InputError("error bars can be predicted only from a stated noise; give noise on every experiment")
    estimates = {p.name: uncertainty.estimate(point, p, covariance, null) for p in point.objective.unknowns}
    return estimates, identifiability.undetermined(point, null)


def _candidates(problem: Problem, sensors: list[Sensor], count: int) -> list[Sensor]:
    """Each kind of sensor that the experiment has, at every place."""
    kinds: dict[Any, dict[str, Any]] = {}
    for sensor in sensors:
        keys = sensor.model_dump(include={"quantity", "direction", "unit", "noise"}, exclude_none=True)
        keys |= {
            k: v.start if isinstance(v := getattr(sensor, k), Unknown) else v
            for k in {"gain", "fibre"} & sensor.model_fields_set
        }
        kinds.setdefault((sensor.quantity, sensor.direction), keys)
    return [Sensor(**keys, **place) for keys in kinds.values() for place in problem.domain.candidate_places(count)]


def _best_subset(base: Array, informations: Array, count: int) -> list[int]:
    """The largest determinant of the Fisher matrix: built up greedily, then improved by exchanges."""

    def best(others: list[int]) -> int:
        gains = np.linalg.slogdet(base + informations[others].sum(axis=0) + informations)[1]
        gains[others] = -np.inf
        return int(np.argmax(gains.round(9)))

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best(chosen))
    for _ in range(10):
        before = set(chosen)
        for _ in range(count):
            chosen = [*chosen[1:], best(chosen[1:])]
        if set(chosen) == before:
            break
    return sorted(chosen)


def _with_sensors(case: Case, index: int, sensors: list[Sensor], **changes: Any) -> Case:
    experiments = list(case.experiments)
    experiments[index] = experiments[index].model_copy(update={"sensors": sensors, **changes})
    return case.model_copy(update={"experiments": experiments})


def _choose(problem: Problem, values: dict[str, Array], index: int, count: int, places: int) -> list[Sensor]:
    case, spec = problem.case, problem.experiments[index].spec
    if not spec.sensors:
        raise InputError(f"experiment[{index + 1}] has no sensor; give one, to say what kind is to be placed")
    candidates = _candidates(problem, spec.sensors, places)
    if not count <= len(candidates) <= _MOST_CANDIDATES:
        raise InputError(f"there are {len(candidates)} candidate sensors, and must be {count} to {_MOST_CANDIDATES}")
    # The choice needs each sensor's information apart, so it leaves out what couples them. The forecast does not.
    changes = {"process_noise": 0.0} if spec.kind == "static" and isinstance(spec.process_noise, float) else {}
    if spec.kind == "spectrum":
        plain = TimeExperiment(**{key: value for key, value in spec if key not in ("kind", "weights")})
        case = case.model_copy(update={"experiments": [plain if e is spec else e for e in case.experiments]})
    point = _expected(_with_sensors(case, index, candidates, **changes), values)
    outcome = point.objective.outcome(point.objective.misfits[index], point.theta)
    owners = outcome.groups
    if spec.kind == "modes":
        owners = np.full(len(owners), -1)
        owners[outcome.groups == 2] = np.arange(np.sum(outcome.groups == 2)) % len(candidates)
    scale = point.scales
    jacobian = point.jacobian(outcome) / scale[:, None]
    informations = np.array([jacobian[:, owners == k] @ jacobian[:, owners == k].T for k in range(len(candidates))])
    base = point.hessian / scale / scale[:, None] - informations.sum(axis=0) + 1e-9 * np.eye(len(scale))
    return [candidates[k] for k in _best_subset(base, informations, count)]


def plan(problem: Problem, theta: Array, count: int, index: int, places: int) -> Design:
    values = {p.name: theta[p.where] for p in problem.unknowns}
    expected = _expected(problem.case, values)
    as_given, warnings = _forecast(expected)
    warnings += cautions(expected.objective.assembly)
    if not count:
        return Design(as_given, [], {}, warnings)
    sensors = _choose(problem, values, index, count, places)
    as_chosen, more = _forecast(_expected(_with_sensors(problem.case, index, sensors), values))
    return Design(as_given, sensors, as_chosen, [*warnings, *(f"with the chosen sensors, {text}" for text in more)])

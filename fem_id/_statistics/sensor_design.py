"""Before a test: the error bars that it will give, and the best places for its sensors.

The error bars are from the Fisher matrix of exact synthetic data. The places maximise its determinant (a D-optimal
design): they are added greedily, and then improved by Fedorov's exchanges.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.case import Case
from fem_id._case.experiments import Experiment, Sensor
from fem_id._case.values import Unknown
from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._experiments.registry import kind_of
from fem_id._experiments.synthetic import Simulator
from fem_id._experiments.together import misfits_of
from fem_id._optimization.fitting import first_objective
from fem_id._optimization.gauss_newton import inverse_hessian
from fem_id._optimization.objective import Point
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.estimate import Estimate
from fem_id._statistics.identifiability import undetermined
from fem_id._statistics.laplace import null_space
from fem_id._statistics.marginals import estimate
from fem_id._statistics.solution import Solution
from fem_id._system.problem import Problem

_WEIGHT = 10.0  # no data can choose a smoothing yet; this expects a function to vary by about 30%
_MESH_TOLERANCE = 1e-2  # an error bar needs no more digits
_MOST_CANDIDATES = 400
_MOST_EXCHANGE_ROUNDS = 10
_RIDGE = 1e-9  # on the scaled Fisher matrix, so that it has a determinant before there are enough sensors
_DIGITS = 9  # of a log determinant: rounding must not choose between equal places


def expected_fit(case: Case, values: Mapping[str, Array]) -> Point:
    """The fit's objective for exact data, at the `values` of the unknowns that made them."""

    def theta_of(problem: Problem) -> Array:
        return np.concatenate([values.get(p.name, problem.unknowns.start[p.where]) for p in problem.unknowns])

    planned = Problem(case)
    simulator = Simulator(Meshes(planned), theta_of(planned), tolerance=_MESH_TOLERANCE)
    experiments = [kind_of(each.spec).simulate(each, simulator) for each in planned.experiments]
    problem = Problem(case.model_copy(update={"experiments": experiments}))
    theta = theta_of(problem)
    objective = first_objective(Meshes(problem), misfits_of(problem), theta)
    weight = 0 if case.fit.regularization == "none" else case.fit.weight or _WEIGHT
    prior = replace(objective.prior, weights=np.full(len(objective.prior.penalties), weight))
    return replace(objective, prior=prior).at(problem.unknowns.to_search(theta))


def forecast(point: Point) -> tuple[dict[str, Estimate], list[str]]:
    """The estimates of an `expected_fit`, and warnings of what it leaves open."""

    def lacks_noise(misfit: Misfit, comparison: Comparison) -> bool:
        return any(misfit.noises[group].stated is None for group in set(comparison.groups) - {NO_DATUM})

    if any(point.each(lacks_noise)):
        raise InputError("error bars can be predicted only from a stated noise; give noise on every experiment")
    covariance, null = inverse_hessian(point), null_space(point)
    solution = Solution.at(point)
    return {p.name: estimate(solution, p, covariance, null) for p in solution.unknowns}, undetermined(solution, null)


def with_sensors(case: Case, index: int, sensors: list[Sensor], spec: Experiment | None = None) -> Case:
    """The case with other sensors in one experiment, which `spec` may replace too."""
    experiments = list(case.experiments)
    experiments[index] = (spec or experiments[index]).model_copy(update={"sensors": sensors})
    return case.model_copy(update={"experiments": experiments})


def best_sensors(problem: Problem, values: Mapping[str, Array], index: int, count: int, places: int) -> list[Sensor]:
    """`count` sensors for the experiment of that `index`, of the kinds that it has, among about so many `places`."""
    spec = problem.experiments[index].spec
    if not spec.sensors:
        raise InputError(f"experiment[{index + 1}] has no sensor; give one, to say what kind is to be placed")
    candidates = _candidates(spec.sensors, problem.domain.candidate_places(places))
    if not count <= len(candidates) <= _MOST_CANDIDATES:
        raise InputError(f"there are {len(candidates)} candidate sensors, and must be {count} to {_MOST_CANDIDATES}")
    independent = kind_of(spec).with_independent_sensors(spec)
    point = expected_fit(with_sensors(problem.case, index, candidates, independent), values)
    misfit = point.objective.misfits[index]
    comparison = point.objective.comparison(misfit, point.theta)
    owners, scales = misfit.sensor_of_rows(comparison), point.scales
    jacobian = point.jacobian(comparison).dense() / scales[:, None]
    informations = np.array([jacobian[:, owners == k] @ jacobian[:, owners == k].T for k in range(len(candidates))])
    of_the_rest = point.hessian / scales / scales[:, None] - informations.sum(axis=0) + _RIDGE * np.eye(len(scales))
    return [candidates[k] for k in _best_subset(of_the_rest, informations, count)]


def _candidates(sensors: list[Sensor], places: list[dict[str, Any]]) -> list[Sensor]:
    """Each kind of sensor at every place. An unknown gain or fibre is taken at its start."""
    kinds: dict[tuple[str | None, ...], dict[str, Any]] = {}
    for sensor in sensors:
        keys = sensor.model_dump(include={"quantity", "direction", "reading", "unit", "noise"}, exclude_none=True)
        for key in sorted({"gain", "fibre"} & sensor.model_fields_set):
            value = getattr(sensor, key)
            keys[key] = value.start if isinstance(value, Unknown) else value
        kinds.setdefault((sensor.quantity, sensor.direction, sensor.reading), keys)
    return [Sensor(**keys, **place) for keys in kinds.values() for place in places]


def _best_subset(base: Array, informations: Array, count: int) -> list[int]:
    """The `count` of (candidates, unknowns, unknowns) whose sum with `base` has the largest determinant."""

    def best_beside(others: list[int]) -> int:
        gains = np.linalg.slogdet(base + informations[others].sum(axis=0) + informations)[1]
        gains[others] = -np.inf
        return int(np.argmax(gains.round(_DIGITS)))

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(best_beside(chosen))
    for _ in range(_MOST_EXCHANGE_ROUNDS):
        before = set(chosen)
        for _ in range(count):
            chosen = [*chosen[1:], best_beside(chosen[1:])]
        if set(chosen) == before:
            break
    return sorted(chosen)

"""From a fit without fields to its findings."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._experiments.together import cautions
from fem_id._optimization import gauss_newton
from fem_id._optimization.fitting import FitState
from fem_id._results.experiment_fits import NOT_CONVERGED, experiment_fits, fit_details
from fem_id._results.findings import Findings
from fem_id._results.maps import on_the_structure
from fem_id._solvers.refinement import Meshes
from fem_id._statistics import diagnostics, identifiability, laplace, marginals
from fem_id._statistics.errors import MESH, Errors, unit_steps
from fem_id._statistics.profile import profiled
from fem_id._statistics.solution import Solution


def number_findings(state: FitState, meshes: Meshes, profile: bool) -> tuple[Findings, Errors, laplace.Posterior]:
    """Without the structure's frequencies. With `profile`, each number also gets an interval by profile likelihood."""
    point = state.point
    if meshes.problem.case.fit.regularization == "tv":
        point = replace(point.objective, prior=point.objective.prior.as_gaussian()).at(point.z)
    posterior = laplace.posterior(point)
    covariance = posterior.covariance + np.outer(state.mesh_shift, state.mesh_shift)
    solution, assembly, prior = Solution.at(point), point.objective.assembly, state.point.objective.prior
    sources = {name: each * point.slopes for name, each in posterior.sources.items()}
    sources[MESH] = np.vstack([state.mesh_shift * point.slopes, *sources.get(MESH, ())])

    estimates, maps = {}, {}
    for parameter in solution.unknowns:
        found = marginals.estimate(solution, parameter, covariance, posterior.null)
        if found.y is None:
            found = replace(found, budget=marginals.budget(parameter, found, sources))
        else:
            maps[parameter.name] = found
        estimates[parameter.name] = on_the_structure(found, assembly)
    experiments, of_experiments = experiment_fits(point, posterior.is_white, posterior.inflation)
    others = [] if posterior.null.size else diagnostics.alternatives(state, covariance)
    alternatives = [
        {p.name: marginals.reported_value(p, theta) for p in solution.unknowns if not p.is_given_number}
        for theta in map(solution.unknowns.to_physical, others)
    ]

    warnings = [_of_alternative(values) for values in alternatives]
    converged = state.converged or _is_lost_in_the_pattern(state, posterior)
    if not converged:
        warnings.append(NOT_CONVERGED)
    warnings += identifiability.undetermined(solution, posterior.null)
    warnings += of_experiments
    warnings += identifiability.weak_spots(solution, estimates)
    warnings += diagnostics.coarse_mesh(state, posterior.covariance, meshes.advice)
    warnings += posterior.warnings
    warnings += diagnostics.coarse_pieces(point)
    warnings += cautions(point.objective.assembly)
    if profile:
        estimates, of_profiles = profiled(point, covariance, estimates)
        warnings += of_profiles

    correlated, correlation = marginals.correlation(solution, covariance, posterior.null)
    weights = {each.name: float(weight) for each, weight in zip(prior.penalties, prior.weights, strict=True)}
    biases = marginals.bias_estimates(point, lambda slope: slope @ covariance @ slope, posterior.inflation)
    findings = Findings(
        converged=converged,
        identifiable=not posterior.null.size,
        unknowns=estimates | biases,
        frequencies=np.zeros(0),
        experiments=experiments,
        warnings=warnings,
        correlated=correlated,
        correlation=correlation,
        alternatives=alternatives,
        _details=replace(fit_details(state.point, state.history, weights), maps=maps),
    )
    return findings, Errors(solution.unknowns, sources, unit_steps(posterior.null, point.slopes)), posterior


def _is_lost_in_the_pattern(state: FitState, posterior: laplace.Posterior) -> bool:
    """Whether what is left of the way to the minimum lies within error bars that the model's own error has widened."""
    if all(posterior.is_white) or state.is_capped:
        return False
    step = gauss_newton.step(state.point, gauss_newton.free_variables(state.point))
    return bool(np.all(np.abs(step) <= marginals.deviations(posterior.covariance)))


def _of_alternative(values: dict[str, Any]) -> str:
    numbers = ", ".join(f"{name} = {value:.5g}" for name, value in values.items() if np.ndim(value) == 0)
    return f"another minimum fits about as well, at {numbers}; bounds or more data would decide"

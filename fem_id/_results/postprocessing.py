"""From a problem to its findings: the fit, then its error bars, its warnings and its modes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.together import cautions, misfits_to_fit
from fem_id._optimization.fitting import FitState, Fitter, Status
from fem_id._optimization.objective import Point
from fem_id._optimization.tao import Solver
from fem_id._optimization.tao_options import Options
from fem_id._results.awaited_modes import FEW_DOFS, AwaitedModes
from fem_id._results.experiment_fits import NOT_CONVERGED, experiment_fits, fit_details
from fem_id._results.findings import LISTED_MODES, Findings
from fem_id._results.maps import on_the_structure
from fem_id._results.natural_modes import listed_modes
from fem_id._solvers.refinement import Meshes
from fem_id._statistics import diagnostics, identifiability, laplace, marginals
from fem_id._statistics.profile import profiled
from fem_id._statistics.solution import Solution
from fem_id._system.problem import Problem

_LAST_STAGE = "estimating the error bars"


def identify(
    problem: Problem, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> Findings:
    """Fit from the start `theta`. With `profile`, each number also gets an interval by profile likelihood."""
    meshes = Meshes(problem)
    if problem.unknowns.fields:
        findings, point = _with_fields(meshes, theta, tao_options, report, profile)
    else:
        findings, point = _with_numbers(meshes, theta, tao_options, report, profile)
    if not point.objective.assembly.matrix("mass"):
        return findings
    is_static_in_2d = problem.domain.dimension > 1 and not any(each.spec._has_motion for each in problem.experiments)
    are_cheap = findings._details.mesh["dofs"] <= FEW_DOFS and not problem.unknowns.fields
    # A mesh file may be gone by the time that someone asks.
    if is_static_in_2d and not (are_cheap and problem.case.mesh.file):
        awaited = AwaitedModes.of(problem.case, problem.unknowns.as_reported(point.theta), are_cheap)
        return replace(findings, _details=replace(findings._details, awaiting_modes=awaited))
    modes = listed_modes(meshes, point.theta, LISTED_MODES)
    return replace(
        findings,
        frequencies=modes.frequencies,
        damping_ratios=modes.damping_ratios,
        warnings=findings.warnings + modes.warnings,
        _details=replace(findings._details, mode_shapes=modes.shapes),
    )


def _with_numbers(
    meshes: Meshes, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> tuple[Findings, Point]:
    idle_options = Solver(meshes.problem.case.fit.method, tao_options).check()
    state = Fitter(meshes, misfits_to_fit(meshes.problem), tao_options, report).run(theta)
    report(Status(_LAST_STAGE, state.iterations, state.point.mismatch, state.point.theta))
    findings = _findings(state, meshes, profile)
    return replace(findings, warnings=findings.warnings + idle_options), state.point


def _with_fields(
    meshes: Meshes, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> tuple[Findings, Point]:
    from fem_id._optimization.fields.fitting import FieldFitter
    from fem_id._results.field_findings import field_findings

    if profile:
        raise InputError("a profile cannot be taken beside an unknown field; fit without it")
    idle_options = Solver(options=tao_options).check()
    fit = FieldFitter(meshes, misfits_to_fit(meshes.problem), tao_options, report).run(theta)
    report(Status(_LAST_STAGE, fit.iterations, fit.point.mismatch, fit.point.theta))
    findings = field_findings(fit, meshes.advice)
    return replace(findings, warnings=findings.warnings + idle_options), fit.point


def _findings(state: FitState, meshes: Meshes, profile: bool) -> Findings:
    point = state.point
    if meshes.problem.case.fit.regularization == "tv":
        point = replace(point.objective, prior=point.objective.prior.as_gaussian()).at(point.z)
    posterior = laplace.posterior(point)
    covariance = posterior.covariance + np.outer(state.mesh_shift, state.mesh_shift)
    solution, assembly, prior = Solution.at(point), point.objective.assembly, state.point.objective.prior
    estimates = {p.name: marginals.estimate(solution, p, covariance, posterior.null) for p in solution.unknowns}
    maps = {name: found for name, found in estimates.items() if found.y is not None}
    estimates = {name: on_the_structure(found, assembly) for name, found in estimates.items()}
    experiments, of_experiments = experiment_fits(point, posterior.is_white)
    alternatives = [] if posterior.null.size else diagnostics.alternatives(state, covariance)

    warnings = [_of_alternative(values) for values in alternatives]
    if not state.converged:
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
    return Findings(
        converged=state.converged,
        identifiable=not posterior.null.size,
        unknowns=estimates
        | marginals.bias_estimates(point, lambda slope: slope @ covariance @ slope, posterior.inflation),
        frequencies=np.zeros(0),
        experiments=experiments,
        warnings=warnings,
        correlated=correlated,
        correlation=correlation,
        alternatives=alternatives,
        _details=replace(fit_details(state.point, state.history, weights), maps=maps),
    )


def _of_alternative(values: dict[str, Any]) -> str:
    numbers = ", ".join(f"{name} = {value:.5g}" for name, value in values.items() if np.ndim(value) == 0)
    return f"another minimum fits about as well, at {numbers}; bounds or more data would decide"

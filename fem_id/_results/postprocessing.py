"""From a problem to its findings: the fit, then its error bars, its warnings and its modes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.together import cautions, misfits_to_fit
from fem_id._optimization.fitting import FitState, Fitter, Status
from fem_id._optimization.objective import Point
from fem_id._optimization.tao import Solver
from fem_id._optimization.tao_options import Options
from fem_id._results.details import details_of
from fem_id._results.findings import Details, Findings
from fem_id._results.natural_modes import listed_modes
from fem_id._solvers.refinement import Meshes
from fem_id._statistics import diagnostics, identifiability, laplace, marginals
from fem_id._statistics.profile import profiled
from fem_id._system.fields import sample_fields, surface_rms
from fem_id._system.problem import Problem

_LISTED_MODES = 10
_WIDE_MISS = 0.25  # a relative residual
_LONG_SERIES = 60  # rows from which a residual that passes for white is known to be noise, however large


def identify(
    problem: Problem, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> Findings:
    """Fit from the start `theta`. With `profile`, each number also gets an interval by profile likelihood."""
    idle_options = Solver(problem.case.fit.method, tao_options).check()
    meshes = Meshes(problem)
    state = Fitter(meshes, misfits_to_fit(problem), tao_options, report).run(theta)
    report(Status("estimating the error bars", state.iterations, state.point.mismatch, state.point.theta))
    findings = _findings(state, meshes, profile)
    findings = replace(findings, warnings=findings.warnings + idle_options)
    if not state.point.objective.assembly.matrix("mass"):
        return findings
    modes = listed_modes(meshes, state.point.theta, _LISTED_MODES)
    return replace(
        findings,
        frequencies=modes.frequencies,
        damping_ratios=modes.damping_ratios,
        warnings=findings.warnings + modes.warnings,
        _details=replace(findings._details, mode_shapes=modes.shapes),
    )


def _findings(state: FitState, meshes: Meshes, profile: bool) -> Findings:
    point = state.point
    if meshes.problem.case.fit.regularization == "tv":
        point = replace(point.objective, prior=point.objective.prior.as_gaussian()).at(point.z)
    posterior = laplace.posterior(point)
    covariance = posterior.covariance + np.outer(state.mesh_shift, state.mesh_shift)
    estimates = {p.name: marginals.estimate(point, p, covariance, posterior.null) for p in point.objective.unknowns}
    experiments, of_experiments = _experiments(point, posterior.is_white)
    alternatives = [] if posterior.null.size else diagnostics.alternatives(state, covariance)

    warnings = [_of_alternative(values) for values in alternatives]
    if not state.converged:
        warnings.append(
            "the fit did not converge, and these are the best values found; try other starts, or more iterations"
        )
    warnings += identifiability.undetermined(point, posterior.null)
    warnings += of_experiments
    warnings += identifiability.weak_spots(point, estimates)
    warnings += diagnostics.coarse_mesh(state, posterior.covariance, meshes.advice)
    warnings += posterior.warnings
    warnings += diagnostics.coarse_pieces(point)
    warnings += cautions(point.objective.assembly)
    if profile:
        estimates, of_profiles = profiled(point, covariance, estimates)
        warnings += of_profiles

    correlated, correlation = marginals.correlation(point, covariance, posterior.null)
    return Findings(
        converged=state.converged,
        identifiable=not posterior.null.size,
        unknowns=estimates | marginals.bias_estimates(point, covariance, posterior.inflation),
        frequencies=np.zeros(0),
        experiments=experiments,
        warnings=warnings,
        correlated=correlated,
        correlation=correlation,
        alternatives=alternatives,
        _details=_details(state),
    )


def _of_alternative(values: dict[str, Any]) -> str:
    numbers = ", ".join(f"{name} = {value:.5g}" for name, value in values.items() if np.ndim(value) == 0)
    return f"another minimum fits about as well, at {numbers}; bounds or more data would decide"


def _experiments(point: Point, is_white: list[bool]) -> tuple[list[ExperimentFit], list[str]]:
    fits, warnings = [], []
    compared = point.each(lambda misfit, comparison: (comparison.curves(), misfit.sum_by_group(comparison)))
    for misfit, (curves, rows), white in zip(point.objective.misfits, compared, is_white, strict=True):
        experiment, levels = misfit.experiment, misfit.levels(point.objective.levels)
        groups = zip(misfit.noises, levels, rows, strict=True)
        fit = ExperimentFit(
            name=experiment.name,
            kind=experiment.spec.kind,
            residual=curves.residual,
            sensors=experiment.labels,
            axis=curves.axis,
            data=curves.data,
            model=curves.model,
            noise={noise.label: float(level) for noise, level, count in groups if count and noise.is_shown},
            white=white,
            extras=curves.extras,
        )
        remarks = [*misfit.notes, *curves.warnings]
        if fit.residual > _WIDE_MISS and not (white and len(fit.axis) > _LONG_SERIES):
            remarks.append(
                f"the model misses {fit.residual:.0%} of the data, so the estimates may be far off; "
                "check the units, signs, positions and starts"
            )
            remarks += misfit.advice
        fits.append(fit)
        warnings += [f"{fit.name}: {remark}" for remark in remarks]
    return fits, warnings


def _details(state: FitState) -> Details:
    objective, theta = state.point.objective, state.point.theta
    assembly, deflections, rms = objective.assembly, {}, {}
    for misfit in objective.misfits:
        if (deflection := misfit.deflection(assembly, theta)) is not None:
            deflections[misfit.experiment.name] = sample_fields(assembly, deflection[:, None])
            if assembly.problem.domain.dimension > 1:
                rms[misfit.experiment.name] = surface_rms(assembly, deflection)
    weights = {p.name: float(w) for p, w in zip(objective.prior.penalties, objective.prior.weights, strict=True)}
    details = details_of(assembly, theta)
    return replace(details, deflections=deflections, surface_rms=rms, history=state.history, weights=weights)

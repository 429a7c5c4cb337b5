"""From a problem to its findings: the fit, then its error bars, its warnings and its modes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.together import misfits_to_fit
from fem_id._optimization.fitting import Fitter, Status
from fem_id._optimization.objective import Point
from fem_id._optimization.tao import Solver
from fem_id._optimization.tao_options import Options
from fem_id._results.awaited_modes import FEW_DOFS, AwaitedModes
from fem_id._results.findings import LISTED_MODES, Findings
from fem_id._results.judgement import judged
from fem_id._results.natural_modes import listed_modes
from fem_id._results.number_findings import number_findings
from fem_id._results.quantities import derived_estimates, relative_std_of_rms, spread_probes
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.errors import Errors
from fem_id._structures.bases.class_checks import is_built_in
from fem_id._system.problem import Problem

_LAST_STAGE = "estimating the error bars"


def identify(
    problem: Problem, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> Findings:
    """Fit from the start `theta`. With `profile`, each number also gets an interval by profile likelihood."""
    meshes = Meshes(problem)
    fit = _with_fields if problem.unknowns.fields else _with_numbers
    findings, point, errors = fit(meshes, theta, tao_options, report, profile)
    findings, errors = judged(findings, point, errors)
    return with_what_follows(findings, meshes, point, errors)


def with_what_follows(findings: Findings, meshes: Meshes, point: Point, errors: Errors) -> Findings:
    """With the derived quantities, the surface errors and the modes at `point`, and the posterior for predictions."""
    problem, joint = meshes.problem, errors.joint(point.theta)
    derived, warnings = derived_estimates(problem, point.theta, errors)
    details = replace(findings._details, joint=joint, surface_rms_std=_surface_rms_std(findings, point, errors))
    findings = replace(findings, derived=derived, warnings=findings.warnings + warnings, _details=details)
    if not point.objective.assembly.matrix("mass"):
        return findings
    is_static_in_2d = problem.domain.dimension > 1 and not any(each.spec._has_motion for each in problem.experiments)
    are_cheap = details.mesh["dofs"] <= FEW_DOFS and not problem.unknowns.fields
    # A mesh file may be gone by the time that someone asks.
    if is_static_in_2d and not (are_cheap and problem.case.mesh.file):
        return replace(findings, _details=replace(details, awaiting_modes=AwaitedModes(problem.case, are_cheap)))
    # A mesh on several ranks needs them all, and the forms of a user's structure may change with what they read.
    if problem.is_distributed or problem.case.mesh.file or not is_built_in(type(problem.structure)):
        return listed_modes(meshes, point.theta, LISTED_MODES, errors).added_to(findings)
    awaited = AwaitedModes(problem.case, True, partial(_with_modes, problem, point.theta, errors))
    return replace(findings, _details=replace(details, awaiting_modes=awaited))


def _with_modes(problem: Problem, theta: Array, errors: Errors, findings: Findings) -> Findings:
    return listed_modes(Meshes(problem), theta, LISTED_MODES, errors).added_to(findings)


def _surface_rms_std(findings: Findings, point: Point, errors: Errors) -> dict[str, float]:
    details, assembly = findings._details, point.objective.assembly
    probes = spread_probes(assembly.problem, details.outline) if details.surface_rms else []
    deviations = {}
    for misfit in point.objective.misfits:
        if (name := misfit.experiment.name) in details.surface_rms:
            displacements = misfit.deflection_at(assembly.of(misfit.experiment), point.theta, probes)
            deviations[name] = details.surface_rms[name] * relative_std_of_rms(displacements, errors)
    return deviations


def _with_numbers(
    meshes: Meshes, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> tuple[Findings, Point, Errors]:
    idle_options = Solver(meshes.problem.case.fit.method, tao_options).check()
    state = Fitter(meshes, misfits_to_fit(meshes.problem), tao_options, report).run(theta)
    report(Status(_LAST_STAGE, state.iterations, state.point.mismatch, state.point.theta))
    findings, errors, _ = number_findings(state, meshes, profile)
    return replace(findings, warnings=findings.warnings + idle_options), state.point, errors


def _with_fields(
    meshes: Meshes, theta: Array, tao_options: Options, report: Callable[[Status], None], profile: bool
) -> tuple[Findings, Point, Errors]:
    from fem_id._optimization.fields.fitting import FieldFitter
    from fem_id._results.field_findings import field_findings

    if profile:
        raise InputError("a profile cannot be taken beside an unknown field; fit without it")
    idle_options = Solver(options=tao_options).check()
    fit = FieldFitter(meshes, misfits_to_fit(meshes.problem), tao_options, report).run(theta)
    report(Status(_LAST_STAGE, fit.iterations, fit.point.mismatch, fit.point.theta))
    findings, errors = field_findings(fit, meshes.advice)
    return replace(findings, warnings=findings.warnings + idle_options), fit.point, errors

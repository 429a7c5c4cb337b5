"""A whole fit: from a problem to its findings."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.static.response import Static
from fem_id._inverse import doubts, identifiability, portrait, uncertainty
from fem_id._inverse.comparisons import misfits_to_fit
from fem_id._inverse.findings import Details, ExperimentFit, Findings
from fem_id._inverse.objective import Point
from fem_id._inverse.profile import profiled
from fem_id._inverse.static_misfit import StaticMisfit, load_values
from fem_id._inverse.strategy import Course, Progress, Strategy
from fem_id._inverse.tao import check_settings
from fem_id._solvers.refinement import Meshes
from fem_id._system.cautions import AXIAL, cautions
from fem_id._system.fields import sample_fields, surface_rms
from fem_id._system.problem import Problem

_FREQUENCIES = 10
_MOST_CORRELATED = 100


def identify(
    problem: Problem,
    theta: Array,
    options: Mapping[str, str | None],
    progress: Callable[[Progress], None],
    profile: bool,
) -> Findings:
    idle_options = check_settings(problem.case.fit.method, options)
    meshes = Meshes(problem)
    course = Strategy(meshes, misfits_to_fit(problem), options, progress).run(theta)
    point, unknowns = course.point, problem.unknowns
    progress(
        Progress(
            "estimating the error bars", course.iterations, float(np.sqrt(point.squares / point.size)), point.theta
        )
    )
    if problem.case.fit.regularization == "tv":
        point = replace(point.objective, prior=point.objective.prior.as_gaussian()).at(point.z)
    posterior = uncertainty.posterior(point)
    covariance = posterior.covariance + np.outer(course.mesh_shift, course.mesh_shift)
    estimates = {p.name: uncertainty.estimate(point, p, covariance, posterior.null) for p in unknowns}
    experiments, warnings = _experiments(point, posterior.white)
    warnings = [
        *["the fit did not converge, and these are the best values found; try other starts, or more iterations"]
        * (not course.converged),
        *identifiability.undetermined(point, posterior.null),
        *warnings,
        *identifiability.weak_spots(point, estimates),
        *doubts.mesh_warnings(course, posterior.covariance, meshes.advice),
        *posterior.warnings,
        *doubts.coarse_pieces(point),
        *cautions(point.objective.assembly),
        *idle_options,
    ]
    alternatives = [] if posterior.null.size else doubts.rivals(course, covariance)
    for rival in alternatives:
        values = ", ".join(f"{name} = {value:.5g}" for name, value in rival.items() if np.ndim(value) == 0)
        warnings.insert(0, f"another minimum fits about as well, at {values}; bounds or more data would decide")
    if profile:
        estimates, more = profiled(point, covariance, estimates)
        warnings += more
    estimates |= uncertainty.bias_estimates(point, covariance, posterior.inflation)
    details, frequencies, ratios = _details(course), np.zeros(0), np.zeros(0)
    if point.objective.assembly.matrix("mass"):
        frequencies, ratios, details, more = portrait.with_modes(meshes, point.theta, _FREQUENCIES, details)
        warnings += more
    names, correlation = _correlation(point, covariance, posterior.null)
    return Findings(
        course.converged,
        not posterior.null.size,
        estimates,
        frequencies,
        experiments,
        warnings,
        names,
        correlation,
        alternatives,
        details,
        damping_ratios=ratios,
    )


def _experiments(point: Point, white: list[bool]) -> tuple[list[ExperimentFit], list[str]]:
    fits, warnings = [], []
    everything = point.each(lambda _, outcome: (outcome.curves(), np.unique(outcome.groups)))
    for misfit, (curves, used), is_white in zip(point.objective.misfits, everything, white, strict=True):
        experiment, levels = misfit.experiment, misfit.levels(point.objective.levels)
        noise = {n.label: float(levels[k]) for k, n in enumerate(misfit.noises) if k in used and n.shown}
        name = experiment.spec.name or experiment.where
        fits.append(
            ExperimentFit(
                name,
                experiment.spec.kind,
                curves.residual,
                experiment.labels,
                curves.axis,
                curves.data,
                curves.model,
                noise,
                is_white,
                curves.extras,
            )
        )
        warnings += [f"{name}: {text}" for text in (*misfit.notes, *curves.warnings)]
        if curves.residual > 0.25 and not (is_white and len(curves.axis) > 60):
            warnings.append(
                f"{name}: the model misses {curves.residual:.0%} of the data, so the estimates may be far off; "
                "check the units, signs, positions and starts"
            )
            if "base_acceleration" in experiment.values:
                warnings.append(f"{name}: {AXIAL}")
    return fits, warnings


def _correlation(point: Point, covariance: Array, null: Array) -> tuple[list[str], Array]:
    """Of every entry, or of the scalars alone if there are many."""
    parameters = [p for p in point.objective.unknowns if p.size == 1 or len(point.z) <= _MOST_CORRELATED]
    names = [p.name if p.size == 1 else f"{p.name}[{k}]" for p in parameters for k in range(p.size)]
    index = np.array([k for p in parameters for k in range(p.where.start, p.where.stop)], dtype=int)
    deviations = np.sign(point.slopes) * np.sqrt(
        np.where(null.any(axis=1) | ~(np.diag(covariance) > 0), np.nan, np.diag(covariance))
    )
    return names, np.clip(covariance[np.ix_(index, index)] / deviations[index] / deviations[index, None], -1, 1)


def _details(course: Course) -> Details:
    point = course.point
    assembly, prior = point.objective.assembly, point.objective.prior
    details = portrait.bare_details(assembly, point.theta)
    for misfit in point.objective.misfits:
        if isinstance(misfit, StaticMisfit):
            loads = load_values(assembly, misfit.experiment, misfit.record, point.theta).value[0]
            state, name = (
                Static(assembly, misfit.experiment).deflection(point.theta, loads),
                misfit.experiment.spec.name or misfit.experiment.where,
            )
            details.deflections[name] = sample_fields(assembly, state[:, None])
            if assembly.problem.domain.dimension > 1:
                details.surface_rms[name] = surface_rms(assembly, state)
    weights = {penalty.name: float(weight) for penalty, weight in zip(prior.penalties, prior.weights, strict=True)}
    return replace(details, history=course.history, weights=weights)

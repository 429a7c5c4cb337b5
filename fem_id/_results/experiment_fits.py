"""What every fit reports of its experiments: how the model meets each, and the shapes that it takes."""

from dataclasses import replace

from fem_id._experiments.fit import ExperimentFit
from fem_id._optimization.fitting import History
from fem_id._optimization.objective import Point
from fem_id._results.details import details_of
from fem_id._results.findings import Details
from fem_id._system.fields import sample_fields, surface_rms

NOT_CONVERGED = "the fit did not converge, and these are the best values found; try other starts, or more iterations"

_WIDE_MISS = 0.25  # a relative residual
_LONG_SERIES = 60  # rows from which a residual that passes for white is known to be noise, however large


def experiment_fits(point: Point, is_white: list[bool]) -> tuple[list[ExperimentFit], list[str]]:
    """One for each experiment, and the warnings about them."""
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
            white=bool(white),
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


def fit_details(point: Point, history: History, weights: dict[str, float]) -> Details:
    """With the deflection in each static test."""
    objective, theta = point.objective, point.theta
    assembly, deflections, rms = objective.assembly, {}, {}
    for misfit in objective.misfits:
        if (deflection := misfit.deflection(assembly, theta)) is not None:
            deflections[misfit.experiment.name] = sample_fields(assembly, deflection[:, None])
            if assembly.problem.domain.dimension > 1:
                rms[misfit.experiment.name] = surface_rms(assembly, deflection)
    details, solves = details_of(assembly, theta), assembly.problem.solves.totals()
    return replace(details, deflections=deflections, surface_rms=rms, history=history, weights=weights, solves=solves)

"""What every fit reports of its experiments: how the model meets each, and the shapes that it takes."""

from dataclasses import replace

from fem_id._base.arrays import Array
from fem_id._base.figures import figure, percent
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.misfit import Comparison, Curves, Misfit
from fem_id._experiments.noise import first_few
from fem_id._optimization.fitting import History
from fem_id._optimization.objective import Point
from fem_id._results.details import details_of
from fem_id._results.findings import Details
from fem_id._statistics.laplace import EXACT
from fem_id._statistics.verdict import FAILED, FAIR, GOOD, Verdict, among_like_tests, verdict, worst
from fem_id._system.fields import sample_fields, surface_rms

NOT_CONVERGED = "the fit did not converge, and these are the best values found; try other starts, or more iterations"

_WIDE_MISS = 0.25  # of the data
_WIDENED = 1.05  # a factor on an error bar


def experiment_fits(
    point: Point, is_white: list[bool], inflation: float | None = None
) -> tuple[list[ExperimentFit], list[str]]:
    """One for each experiment, and the warnings about them. `inflation` is what a pattern did to the error bars."""
    misfits = list(point.objective.misfits)

    def judged(misfit: Misfit, comparison: Comparison) -> tuple[Curves, Array, Verdict]:
        curves = comparison.curves()
        found = verdict(misfit, comparison, curves.residual, is_white[misfits.index(misfit)])
        return curves, misfit.sum_by_group(comparison), found

    fits, warnings = [], []
    every_curves, every_rows, verdicts = zip(*point.each(judged), strict=True)
    verdicts = tuple(among_like_tests(misfits, every_curves, verdicts, is_white))
    for misfit, curves, rows, found, white in zip(misfits, every_curves, every_rows, verdicts, is_white, strict=True):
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
            pattern=found.pattern,
            verdict=found.grade,
        )
        remarks = [*misfit.notes, *curves.warnings, *_of_missed_peaks(found.missed_peaks)]
        if found.pattern > _WIDE_MISS:
            remarks.append(
                f"the model misses {fit.residual:.0%} of the data, so the estimates may be far off; "
                "check the units, signs, positions and starts"
            )
            remarks += misfit.advice
        fits.append(fit)
        warnings += [f"{fit.name}: {remark}" for remark in remarks]
    if inflation is not None and point.mismatch > EXACT:
        warnings += _of_patterns(fits, inflation)
    return fits, warnings


def _of_missed_peaks(peaks: Array) -> list[str]:
    if not len(peaks):
        return []
    return [
        f"the data have a clear peak at {first_few([f'{peak:.4g}' for peak in peaks])} Hz, where the model has no mode "
        "that shows; either the modes are matched to the wrong peaks, or the model lacks that motion. If it is hum, "
        "or a motion that the model need not have, leave it out with band"
    ]


def _of_patterns(fits: list[ExperimentFit], inflation: float) -> list[str]:
    """One warning, in the words that the worst of them deserves."""
    patterned = [fit for fit in fits if not fit.white and fit.verdict != FAILED]
    if not patterned:
        return []
    names, size = first_few([fit.name for fit in patterned]), percent(max(fit.pattern for fit in patterned), 2)
    effect = "the error bars hardly widen for it"
    if inflation > _WIDENED:
        effect = f"the error bars are widened for it, by up to {figure(inflation, 2)} times"
    grade = worst(fit.verdict for fit in patterned)
    if grade == GOOD:
        return [
            f"a good fit, though the residuals of {names} are not white noise: a trace of {size} of the data; {effect}"
        ]
    risk = (
        "may move the estimates further"
        if grade == FAIR
        else "or a false minimum may put the estimates far outside them"
    )
    return [
        f"a {grade} fit: the residuals of {names} are not white noise, but a pattern of {size} of the data; {effect}. "
        f"A fault of the model {risk}"
    ]


def fit_details(point: Point, history: History, weights: dict[str, float]) -> Details:
    """With the deflection in each static test."""
    objective, theta = point.objective, point.theta
    assembly, deflections, rms = objective.assembly, {}, {}
    for misfit in objective.misfits:
        own = assembly.of(misfit.experiment)
        if (deflection := misfit.deflection(own, theta)) is not None:
            deflections[misfit.experiment.name] = sample_fields(own, deflection[:, None], theta)
            if assembly.problem.domain.dimension > 1:
                rms[misfit.experiment.name] = surface_rms(own, deflection)
    details, solves = details_of(assembly, theta), assembly.problem.solves.totals()
    return replace(details, deflections=deflections, surface_rms=rms, history=history, weights=weights, solves=solves)

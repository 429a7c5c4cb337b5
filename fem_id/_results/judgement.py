"""Judging a fit: its verdict, its suspects, and the given values on which it rests."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from fem_id._base.arrays import Array
from fem_id._base.figures import percent
from fem_id._experiments.noise import first_few
from fem_id._optimization.objective import Point
from fem_id._results.findings import Findings
from fem_id._statistics.errors import NOISE, Errors
from fem_id._statistics.estimate import Estimate, Suspect, notable_shifts
from fem_id._statistics.suspects.diagnosis import Diagnosis, diagnose
from fem_id._statistics.suspects.slips import far_from_start, slips
from fem_id._statistics.verdict import FAILED, POOR, worst

_PULLED = 3.0  # tolerances
_MOST_SENSITIVITIES = 4  # of one estimate
_LEAST_SENSITIVITY = 0.01  # per cent, for one per cent
_VAGUE = 0.5  # of an estimate: with a larger error bar, its slopes mean little
_TOGETHER = 0.01  # the chance below which the given values' pulls are too large together
_MOST_UNSEEN = 3


def judged(findings: Findings, point: Point, errors: Errors) -> tuple[Findings, Errors]:
    """With the verdict and the diagnosis. A fit that has failed loses its error bars."""
    unknowns = point.objective.unknowns
    diagnosis, warnings = _diagnosis(point, findings)
    verdict = worst([*(fit.verdict for fit in findings.experiments), *([] if findings.converged else [POOR])])

    estimates = dict(findings.unknowns)
    if verdict == FAILED:
        warnings.insert(0, "the fit has failed: the model does not describe the data, so no error bar is given")
        errors = Errors(unknowns, {NOISE: np.full((1, unknowns.size), np.nan)}, errors.null[:0])
        estimates = {name: _without_error_bar(found) for name, found in estimates.items()}
        maps = {name: _without_error_bar(found) for name, found in findings._details.maps.items()}
        findings = replace(findings, _details=replace(findings._details, maps=maps))
    else:
        for parameter in (each for each in unknowns.sought if each.size == 1 and not each.is_function):
            found = estimates[parameter.name]
            changes = {name: change[parameter.where.start] for name, change in diagnosis.changes.items()}
            estimates[parameter.name] = replace(found, sensitivity=_sensitivity(found, changes))
    warnings += [_of_suspect(suspect, findings.unknowns) for suspect in diagnosis.suspects[:1]]

    is_explained = verdict in (POOR, FAILED) and diagnosis.suspects
    ratios = {} if is_explained else far_from_start(point, findings.unknowns)
    of_units = [] if is_explained or verdict == FAILED else slips(point, estimates, ratios, diagnosis.changes)
    given = {parameter.name: estimates.pop(parameter.name) for parameter in unknowns if parameter.is_given_number}
    return replace(
        findings,
        unknowns=estimates,
        given=given,
        verdict=verdict,
        suspects=diagnosis.suspects + of_units,
        unseen=_notable(diagnosis.unseen, estimates | given),
        warnings=warnings
        + findings.warnings
        + (_of_pulls(point) or _of_joint_pull(point, given))
        + _of_far_estimates(ratios, of_units),
    ), errors


def _diagnosis(point: Point, findings: Findings) -> tuple[Diagnosis, list[str]]:
    """It tries cases that nobody wrote, and a fault in any of them must not cost the fit."""
    if not point.objective.assembly.problem.case.fit.diagnose or point.objective.unknowns.fields:
        return Diagnosis(), []
    try:
        return diagnose(point, findings.experiments), []
    except Exception as error:
        return Diagnosis(), [f"the search for suspects failed ({type(error).__name__}: {error}); the estimates stand"]


def _without_error_bar(found: Estimate) -> Estimate:
    return replace(found, std=found.std * np.nan, interval=None, budget={})


def _sensitivity(found: Estimate, changes: dict[str, float]) -> dict[str, float]:
    if not found.value or found.at_bound or not found.std < _VAGUE * abs(found.value):
        return {}
    relative = {name: float(change / found.value) for name, change in changes.items()}
    largest = sorted(relative, key=lambda name: -round(abs(relative[name]), 3))[:_MOST_SENSITIVITIES]
    return {name: relative[name] for name in largest if abs(relative[name]) > _LEAST_SENSITIVITY}


def _notable(unseen: list[Suspect], estimates: dict[str, Estimate]) -> list[Suspect]:
    """Those that could move an estimate by more than its error bar, the largest first."""

    def size(suspect: Suspect) -> float:
        ratios: list[Array] = [np.ravel(np.abs(shift) / estimates[name].std) for name, shift in suspect.shifts.items()]
        return float(np.nanmax(np.concatenate([[0.0], *ratios])))

    with np.errstate(all="ignore"):
        return sorted((suspect for suspect in unseen if size(suspect) > 1), key=size, reverse=True)[:_MOST_UNSEEN]


def _of_suspect(suspect: Suspect, estimates: dict[str, Estimate]) -> str:
    shifts = notable_shifts(suspect, estimates)
    effect = f", and would {shifts}" if shifts else ""
    share = percent(min(suspect.explains, 0.99), 2)
    return f"{suspect.description} explains {share} of the excess residual{effect}; {suspect.mend}"


def _of_pulls(point: Point) -> list[str]:
    """Given values that the data contradict. Among a function's many coefficients, chance allows more."""
    unknowns, warnings = point.objective.unknowns, []
    for parameter in unknowns:
        pulls = np.abs(point.z[parameter.where]) * np.sqrt(unknowns.precisions[parameter.where])
        if parameter.given and pulls.max() > -ndtri(ndtr(-_PULLED) / parameter.size):
            value = point.theta[parameter.where][np.argmax(pulls)]
            warnings.append(
                f"the data pull {parameter.name} from {parameter.given.value:.5g} to {value:.5g}, which is "
                f"{pulls.max():.3g} times its tolerance; measure it again, or look for what the model lacks"
            )
    return warnings


def _of_joint_pull(point: Point, given: dict[str, Estimate]) -> list[str]:
    """The squared pulls add up to a χ², with a degree of freedom for each tolerance that the data have replaced."""
    unknowns, squares, freedom = point.objective.unknowns, {}, 0.0
    for name, found in given.items():
        entry = unknowns.by_name[name].where.start
        squares[name] = unknowns.precisions[entry] * point.z[entry] ** 2
        freedom += 1 - unknowns.precisions[entry] * (found.std / point.slopes[entry]) ** 2
    if len(given) < 2 or not chdtrc(max(np.nan_to_num(freedom), 1), sum(squares.values())) < _TOGETHER:
        return []
    furthest = sorted(squares, key=lambda name: -squares[name])
    pulls = first_few([f"{name} by {np.sqrt(squares[name]):.2g}" for name in furthest])
    return [
        f"together the data pull the given values further than their tolerances allow ({pulls}); one of them is off, "
        "or the model lacks something, and the error bars do not cover that"
    ]


def _of_far_estimates(ratios: dict[str, float], of_units: list[Suspect]) -> list[str]:
    if not ratios:
        return []
    far = first_few([f"{name} ends at {ratio:.3g} times its start" for name, ratio in ratios.items()])
    if not of_units:
        return [f"{far}; if that was a fair guess, check the units of the data and of the case"]
    return [f"{far}; if that was a fair guess, {of_units[0].description} would explain it: {of_units[0].mend}"]

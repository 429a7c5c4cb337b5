"""From a problem to the findings of a sampler: a fit, chains that start from it, and their means and deviations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.ranks import Team, working_with
from fem_id._experiments.together import misfits_to_fit
from fem_id._optimization.fitting import Fitter, Status
from fem_id._optimization.objective import Point
from fem_id._results.findings import Findings
from fem_id._results.judgement import judged
from fem_id._results.maps import on_the_structure
from fem_id._results.number_findings import number_findings
from fem_id._results.postprocessing import with_what_follows
from fem_id._solvers.refinement import Meshes
from fem_id._statistics import diagnostics, marginals
from fem_id._statistics.errors import Errors, independent_errors
from fem_id._statistics.estimate import Estimate
from fem_id._statistics.sampling.chains import gathered, have_mixed, run_chains
from fem_id._statistics.sampling.density import Density
from fem_id._statistics.solution import Solution
from fem_id._statistics.verdict import FAILED
from fem_id._system.problem import Problem

_ENDS = 0.025, 0.975
_WORTH_A_WORD = 1.2  # a factor on an error bar
# What a fit says of its own approximation, which the sampler does without.
_OF_THE_LAPLACE = ("rests on a bound", "is smaller than its error bar", "error bars are rough", "another minimum")


def sampled(
    problem: Problem, draws: int, chains: int, seed: int, everyone: Team, report: Callable[[Status], None]
) -> Findings:
    """Each rank of `everyone` has the whole `problem` to itself, and fits it alike. They share the chains."""
    meshes, unknowns = Meshes(problem), problem.unknowns
    state = Fitter(meshes, misfits_to_fit(problem), report=report).run(unknowns.start)
    point = state.point
    findings, errors, posterior = number_findings(state, meshes, profile=False)
    findings, _ = judged(findings, point, errors)
    if findings.verdict == FAILED or not findings.identifiable:
        mend = "mend the case" if findings.verdict == FAILED else "give the undetermined unknowns a tolerance"
        raise InputError(f"there is no posterior to sample, so {mend}: {'. Also, '.join(findings.warnings[:2])}")

    def tell(stage: str) -> None:
        report(Status(stage, state.iterations, point.mismatch, point.theta))

    density = Density(point, posterior.data_inflation)
    minima = [point.z, *diagnostics.alternatives(state, posterior.covariance)]
    with working_with(everyone):
        found = run_chains(density, minima, draws, chains, seed, tell)
    z = np.array([chain.z for chain in found])
    theta = np.apply_along_axis(unknowns.to_physical, -1, z)
    together = gathered(found, unknowns, theta)
    is_mixed, warnings = have_mixed(together.summary)
    of_the_fit = [text for text in findings.warnings if not any(words in text for words in _OF_THE_LAPLACE)]
    warnings += [text.replace(diagnostics.INCLUDED, "") for text in of_the_fit]  # the chains stay on one mesh
    if posterior.data_inflation > _WORTH_A_WORD:
        warnings.append(
            f"the sampler takes the noise as {posterior.data_inflation:.3g} times as large, to allow for that"
        )
    details = replace(findings._details, chains=together, solves=problem.solves.totals())
    findings = replace(findings, converged=is_mixed, warnings=warnings, unseen=[], _details=details)

    z, theta = z.reshape(-1, unknowns.size), theta.reshape(-1, unknowns.size)
    if not is_mixed:
        return _with_estimates(findings, point, theta * np.nan)
    # The frequencies and the predictions take the draws as normal in z, in which the data's valleys are straightest.
    centre = point.objective.at(z.mean(axis=0))
    spread = independent_errors(np.atleast_2d(np.cov(z.T))) * centre.slopes
    findings = with_what_follows(findings, meshes, centre, Errors(unknowns, {"posterior": spread}, errors.null))
    return _with_estimates(findings, point, theta)


def _with_estimates(findings: Findings, point: Point, theta: Array) -> Findings:
    """From (draws, unknowns)."""
    unknowns, assembly = point.objective.unknowns, point.objective.assembly
    solution, no_null = Solution.at(point), np.zeros((unknowns.size, 0))
    covariance = np.atleast_2d(np.cov((theta / point.slopes).T))  # as `marginals` takes it
    estimates, given, maps = dict(findings.unknowns), dict[str, Estimate](), {}
    for parameter in unknowns:
        name, earlier = parameter.name, (findings.unknowns | findings.given)[parameter.name]
        if np.ndim(earlier.value) == 0:
            found = replace(_of_draws(theta[:, parameter.where.start]), sensitivity=earlier.sensitivity)
        else:
            found = marginals.estimate(solution, parameter, covariance, no_null)
            found = replace(found, value=marginals.reported_value(parameter, theta.mean(axis=0)), at_bound=False)
        if found.y is not None:
            maps[name] = found
        (given if parameter.is_given_number else estimates)[name] = on_the_structure(found, assembly)

    numbers = {parameter.name: theta[:, parameter.where.start] for parameter in unknowns}
    with np.errstate(all="ignore"):
        derived = {
            name: _of_draws(formula(numbers) + 0 * theta[:, 0]) for name, formula in assembly.problem.derived.items()
        }
    _, correlation = marginals.correlation(solution, covariance, no_null)
    details = replace(findings._details, maps=maps)
    return replace(
        findings, unknowns=estimates, given=given, derived=derived, correlation=correlation, _details=details
    )


def _of_draws(values: Array) -> Estimate:
    if not np.isfinite(values).all():
        return Estimate(np.nan, np.nan)
    low, high = np.quantile(values, _ENDS)
    return Estimate(float(values.mean()), float(values.std(ddof=1)), interval=(float(low), float(high)))

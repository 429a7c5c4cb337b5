"""From a fit with unknown fields to its findings."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import symbol
from fem_id._case.plans import Lattice
from fem_id._case.unknowns import Parameter
from fem_id._experiments.noise import first_few
from fem_id._experiments.together import cautions
from fem_id._optimization.fields.fitting import FieldFit
from fem_id._optimization.fields.gaussian import Gaussian
from fem_id._optimization.fields.variation import Variation
from fem_id._results.experiment_fits import NOT_CONVERGED, experiment_fits, fit_details
from fem_id._results.findings import Findings
from fem_id._results.maps import on_the_structure
from fem_id._statistics import field_posterior, identifiability, laplace, marginals
from fem_id._statistics.errors import MESH, Errors, entry, unit_steps
from fem_id._statistics.estimate import Estimate, blind
from fem_id._statistics.local_roughness import variance_factor
from fem_id._statistics.solution import Solution
from fem_id._system.sampled import Sampled

_WORTH_A_WORD = 1.2  # times the stated noise
_BLIND_SHARE = 0.2  # of the structure, from which a warning names it
_NODES_PER_DECIDED = 5  # with fewer, the lattice limits what a field can show, and not the data
_CELLS_PER_LENGTH = 2  # with fewer, the lattice's prior is far from the one that the case gives
_LONGEST_LENGTH = 10  # in diagonals of the box: a longer correlation length is likely in another unit
_NONLINEAR = 0.5  # a standard deviation of a logarithm, beyond which a symmetric band is only rough
_LEAST_FREEDOM = 8  # which gives a noise level to 25%


def field_findings(fit: FieldFit, mesh_advice: str) -> tuple[Findings, Errors]:
    """Without the structure's frequencies."""
    point, gaussian = fit.point, _for_error_bars(fit)
    numbers, assembly = gaussian.prior.numbers, point.objective.assembly
    curvatures = np.sum(gaussian.low_rank.of_numbers**2, axis=0)
    solution = Solution(numbers.plain, numbers.of_values(point.z), curvatures, point)
    null, shifts = field_posterior.undetermined(gaussian), _other_errors(fit)
    of_numbers = np.array([numbers.of_values(shift) for shift in shifts])
    covariance = gaussian.covariance_of_numbers + of_numbers.T @ of_numbers

    estimates = {p.name: marginals.estimate(solution, p, covariance, null) for p in numbers.plain}
    mesh, open_ways = (
        np.array(shifts) * point.slopes,
        numbers.spread(unit_steps(null, np.ones(len(null)))) * point.slopes,
    )
    errors = field_posterior.FieldErrors(point.objective.unknowns, {MESH: mesh}, open_ways, gaussian, point.slopes)
    for number in (p for p in point.objective.unknowns if p.size == 1 and not p.is_function):
        value = Sampled(symbol(number.name), errors.unknowns).dual(point.theta).reshape(1)
        estimates[number.name] = replace(estimates[number.name], budget=entry(errors.of(value), 0).budget)
    others = {p.name: estimates[p.name] for p in point.objective.unknowns if not p.grid}
    variances, informed = field_posterior.variances(gaussian), field_posterior.informed(fit.smooth)
    for field in numbers.fields:
        variance = variances[field.name]
        if not field.spec.spread:  # a prior that the case gives is taken at its word
            variance *= variance_factor(fit.smooth, field, point.z if fit.smooth_z is None else fit.smooth_z)
        variance += sum(shift[field.where] ** 2 for shift in shifts)
        if null[numbers.place_of(field)].any():
            variance[:] = np.nan
        estimates[field.name] = _estimate(fit, field, variance, informed[field.name])
    whole = {name: found for name, found in estimates.items() if found.y is not None}
    estimates = {name: on_the_structure(found, assembly) for name, found in estimates.items()}

    experiments, of_experiments = experiment_fits(point, list(fit.choice.redundancy == 1))
    warnings = [] if fit.converged else [NOT_CONVERGED]
    warnings += identifiability.undetermined(solution, null)
    warnings += of_experiments
    warnings += identifiability.weak_spots(solution, others)
    for field in numbers.fields:
        warnings += _of_field(field, estimates[field.name], gaussian)
    warnings += _of_the_noise(fit) + _of_the_size(fit, mesh_advice) + cautions(assembly)

    names, correlation = marginals.correlation(solution, covariance, null)
    kept = [k for k, name in enumerate(names) if name not in variances]
    priors = {name: {**prior.settings()} for name, prior in fit.gaussian.prior.of_fields.items()}
    penalties = gaussian.prior
    weights = {each.name: float(weight) for each, weight in zip(penalties.penalties, penalties.weights, strict=True)}
    posterior = {"rank": gaussian.low_rank.rank, "decided": gaussian.decided}
    details = fit_details(point, fit.history, weights)
    findings = Findings(
        converged=fit.converged,
        identifiable=not null.size,
        unknowns=estimates | _biases(fit, gaussian),
        frequencies=np.zeros(0),
        experiments=experiments,
        warnings=warnings,
        correlated=[names[k] for k in kept],
        correlation=correlation[np.ix_(kept, kept)],
        alternatives=[],
        _details=replace(details, priors=priors, posterior=posterior, maps=whole),
    )
    return findings, errors


def _other_errors(fit: FieldFit) -> list[Array]:
    """Changes of z that count as one standard deviation each, beside the posterior's own."""
    if fit.smooth_z is None:
        return [fit.mesh.shift]
    # Total variation flattens a peak, and its own band does not show that. The smooth fit matches the data as well, so
    # it is given even odds.
    return [fit.mesh.shift, (fit.smooth_z - fit.point.z) / np.sqrt(2)]


def _for_error_bars(fit: FieldFit) -> Gaussian:
    prior = fit.gaussian.prior.at(fit.point.z)
    if prior is fit.gaussian.prior:
        return fit.gaussian
    rounded = {name: own.for_error_bars() for name, own in prior.of_fields.items() if isinstance(own, Variation)}
    return Gaussian(fit.gaussian.low_rank, replace(prior, of_fields=rounded))


def _estimate(fit: FieldFit, field: Parameter, variance: Array, informed: Array) -> Estimate:
    """On the lattice of the results."""
    point, grid, unknowns = fit.point, field.grid, fit.point.objective.unknowns
    assert grid is not None
    lattice, z = Lattice.over(grid.box), point.z[field.where]

    def reported(values: Array) -> Array:
        assert grid is not None
        return grid.reported(values).reshape(len(lattice.x), len(lattice.y))

    is_on_bound = (z <= unknowns.lower[field.where]) | (z >= unknowns.upper[field.where])
    return Estimate(
        reported(point.theta[field.where]),
        reported(np.sqrt(variance) * np.abs(point.slopes[field.where])),
        lattice.x,
        at_bound=bool(reported(is_on_bound * 1.0).any()),
        informed=reported(informed),
        y=lattice.y,
    )


def _biases(fit: FieldFit, gaussian: Gaussian) -> dict[str, Estimate]:
    def passed_on(slope: Array) -> float:
        return float(gaussian.prior.numbers.dot(slope, gaussian.solve(slope)))

    return marginals.bias_estimates(fit.point, passed_on, inflation=1.0)


def _of_field(field: Parameter, found: Estimate, gaussian: Gaussian) -> list[str]:
    warnings, is_on = [], np.isfinite(found.value)
    if found.at_bound:
        warnings.append(f"parts of {field.name} rest on a bound, so their error bars hold on one side only")
    if (share := blind(found).sum() / max(is_on.sum(), 1)) > _BLIND_SHARE:
        warnings.append(
            f"the data say next to nothing of {field.name} over {share:.0%} of the structure (hatched); "
            "there it only continues its neighbours"
        )
    is_logarithm = gaussian.prior.numbers.is_limited[gaussian.prior.numbers.place_of(field)].any()
    if is_logarithm and np.any((found.std > _NONLINEAR * found.value) & ~blind(found)):
        warnings.append(f"{field.name} is uncertain by over half its value in places, where its 95% interval is rough")
    return warnings + _of_its_cells(field, gaussian)


def _of_its_cells(field: Parameter, gaussian: Gaussian) -> list[str]:
    warnings, grid, length = [], field.grid, field.spec.correlation_length
    assert grid is not None
    along, across = grid.cells
    if length and length < _CELLS_PER_LENGTH * grid.spacing:
        warnings.append(
            f"the correlation_length of {field.name} spans under {_CELLS_PER_LENGTH} of its {along} by {across} cells, "
            "which cannot follow it; check its unit, or give more pieces"
        )
    if length and length > _LONGEST_LENGTH * grid.diagonal:
        warnings.append(
            f"the correlation_length of {field.name} is {length / grid.diagonal:.0f} times the structure's size, "
            "which holds the field nearly even; check its unit, or leave it out"
        )
    if _NODES_PER_DECIDED * gaussian.decided > (along + 1) * (across + 1):
        warnings.append(
            f"the data may show more of {field.name} than its {along} by {across} cells can, "
            f"which the 95% intervals do not cover; see whether it holds with pieces = [{2 * along}, {2 * across}]"
        )
    return warnings


def _of_the_noise(fit: FieldFit) -> list[str]:
    warnings, choice = [], fit.choice
    for misfit, redundancy in zip(fit.point.objective.misfits, choice.redundancy, strict=True):
        if redundancy > _WORTH_A_WORD**2:
            warnings.append(
                f"the residuals of {misfit.experiment.where} are not white noise; its noise is taken as "
                f"{np.sqrt(redundancy):.2g} times their size. A fault of the model may exceed the error bars"
            )
    groups = list(zip(fit.groups.noises, choice.levels, choice.freedom, strict=True))
    ratios = {noise.label: level / noise.stated for noise, level, _ in groups if noise.stated}
    if exceeding := [label for label, ratio in ratios.items() if ratio > _WORTH_A_WORD]:
        warnings.append(
            f"the residual of {first_few(exceeding)} is {max(ratios.values()):.3g} times the stated noise, "
            "so the error bars are widened to match; the noise is understated or the model is incomplete"
        )
    is_rough = {noise.key: not noise.stated and freedom < _LEAST_FREEDOM for noise, _, freedom in groups}
    rough = [
        f"{noise.label} in {misfit.experiment.where}"
        for misfit in fit.point.objective.misfits
        for noise in misfit.noises
        if is_rough.get(noise.key)
    ]
    if rough:
        warnings.append(
            f"the noise of {first_few(rough)} is only roughly known, since the fields could match nearly every value. "
            "It is taken on the high side; state it in the case if you know it"
        )
    return warnings + laplace.strays(fit.point, of_pools=True)


def _of_the_size(fit: FieldFit, mesh_advice: str) -> list[str]:
    warnings, low_rank = [], fit.gaussian.low_rank
    if fit.mesh.is_notable:
        warnings.append(
            f"a finer mesh would move the estimates by about {fit.mesh.size:.2g} of their error bars, "
            f"which include that; {mesh_advice}"
        )
    if not low_rank.is_complete and low_rank.rank < low_rank.U.shape[1]:
        warnings.append(
            f"the data decide more than the posterior's {low_rank.rank} directions, so the 95% intervals are wider "
            "than they need be; raise or remove [fit] posterior_rank, or give the fields fewer pieces"
        )
    return warnings

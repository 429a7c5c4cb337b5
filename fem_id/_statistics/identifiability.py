"""What the data leave open, in words."""

from fractions import Fraction

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Scale
from fem_id._statistics.estimate import Estimate, blind
from fem_id._statistics.marginals import at_bounds
from fem_id._statistics.solution import Solution

_MOST_NAMED = 12  # ribs or gores in one warning
_MOST_STRETCHES = 4
_RUN_OFF = 7.0  # in the logarithm: a factor of 1,000 from the start
_IDLE = 1e-8  # the relative change in the readings for a unit step, below which none depends on the unknown
_INVOLVED = 1e-3  # the share of a null direction below which it holds only idle unknowns
_LARGEST_DENOMINATOR, _SIMPLE = 4, 2e-3  # a power within the second of such a fraction is that fraction
_UNIFORM = 2e-2  # relative: a direction that moves all entries of an unknown this alike scales the whole
_DEPENDENT, _INDEPENDENT = 1e-4, 1e-3  # singular values of unit directions


def undetermined(solution: Solution, null: Array) -> list[str]:
    """Warnings of the unknowns in the null space, which is (unknowns, directions)."""
    warnings = []
    touched = [parameter for parameter in solution.unknowns if null[parameter.where].any()]
    sensitivities = np.sqrt(solution.curvatures)
    idle = [p for p in touched if np.all(sensitivities[p.where] < _IDLE * np.sqrt(solution.point.size))]
    moves = np.abs(solution.z - solution.unknowns.to_search(solution.unknowns.start))
    run_off = [p.name for p in idle if moves[p.where].max() > _RUN_OFF]
    if run_off:
        warnings.append(
            f"{_listed(run_off)} ran off so far that no reading depends on it any more; "
            "check the signs of the loads and the sensors, and the units"
        )
    if stayed := [p.name for p in idle if p.name not in run_off]:
        warnings.append(
            f"no reading depends on {_listed(stayed)}, so the fit left the start as it was; "
            "check the sizes and units of the case's values, give it a value, or add an experiment that it affects"
        )
    if idle:
        null = null.copy()
        for parameter in idle:
            null[parameter.where] = 0
        null = null[:, np.linalg.norm(null * sensitivities[:, None], axis=0) > _INVOLVED]
    if involved := [parameter for parameter in touched if parameter not in idle]:
        warnings.append(_combination(solution, involved, null))
    return warnings


def weak_spots(solution: Solution, estimates: dict[str, Estimate]) -> list[str]:
    """Estimates on a bound, estimates that are mostly error bar, and stretches of a function that the data miss."""
    warnings = []
    for name, found in estimates.items():
        parameter = solution.unknowns.by_name[name]
        bounded = at_bounds(solution, parameter)
        if bounded.any():
            warnings.append(
                f"{_parts(parameter, bounded)} rests on a bound, so its error bar holds on one side only; "
                "check the bound and the model"
            )
        if parameter.given:
            continue  # where the data say nothing, its tolerance does
        if found.x is None and parameter.scale in (Scale.LOG, Scale.VANISHING):
            vague = np.atleast_1d(found.std > np.abs(found.value)) & ~bounded
            if vague.any():
                warnings.append(
                    f"{_parts(parameter, vague)} is smaller than its error bar; the data hardly depend on it"
                )
        if found.y is not None and blind(found).any():
            warnings.append(
                f"the data say next to nothing of {name} in the boxes that its map hatches; "
                "there it only continues its neighbours"
            )
        elif found.x is not None and blind(found).any():
            warnings.append(
                f"the data say next to nothing of {parameter.name} for x from {_stretches(found.x, blind(found))}; "
                "there it only continues its neighbours"
            )
    return warnings


def _combination(solution: Solution, involved: list[Parameter], null: Array) -> str:
    mend = "add a known mass or a measured force"
    if any(misfit.experiment.loads for misfit in solution.point.objective.misfits):
        mend = "give one of them a value, or add a different experiment"
    if products := _determined_products(solution, involved, null):
        return f"only {_listed(products)} {'is' if len(products) == 1 else 'are'} determined; {mend}"
    names = [
        f"parts of {p.name}" if p.is_function and p.size > 1 else _parts(p, null[p.where].any(axis=1)) for p in involved
    ]
    if any(parameter.size > 1 for parameter in involved):
        mend = "add sensors, use fewer pieces, or regularize"
    elif solution.point.rows < len(solution.z):
        mend = (
            f"there are {solution.point.rows} data for {len(solution.z)} unknowns, so measure more or give some a value"
        )
    return f"the data do not fix {_listed(names)}, only a combination; {mend}"


def _determined_products(solution: Solution, involved: list[Parameter], null: Array) -> list[str]:
    """The products of powers that no null direction changes, if each such direction scales whole unknowns."""
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = [null[p.where] * (solution.slopes / solution.theta)[p.where, None] for p in involved]
    if not all(
        np.isfinite(r).all() and np.allclose(r, r[0], rtol=0, atol=_UNIFORM * np.abs(r).max()) for r in relative
    ):
        return []
    directions = np.array([changes.mean(axis=0) for changes in relative])  # (involved, directions), in logarithms
    directions = scipy.linalg.orth(directions / np.linalg.norm(directions, axis=0), _DEPENDENT)

    # Each unknown is taken relative to those that carry the free scales: the structure's mass, or else the last.
    carriers: list[int] = []
    for k in sorted(range(len(involved)), key=lambda k: (involved[k].roles != {"mass"}, -k)):
        if np.linalg.matrix_rank(directions[[*carriers, k]], _INDEPENDENT) > len(carriers):
            carriers.append(k)
    products = []
    for k in sorted(set(range(len(involved))) - set(carriers)):
        powers = np.eye(len(involved))[k]
        powers[carriers] = -np.linalg.lstsq(directions[carriers].T, directions[k])[0]
        if (product := _product([parameter.name for parameter in involved], powers)) is None:
            return []
        products.append(product)
    return products


def _product(names: list[str], powers: Array) -> str | None:
    """Such as "EI / rhoA", if the powers are simple fractions."""
    above, below = list[str](), list[str]()
    for name, power in zip(names, powers, strict=True):
        simple = Fraction(abs(power)).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(simple - abs(power)) > _SIMPLE:
            return None
        if simple:
            side = above if power > 0 else below
            side.append(name if simple == 1 else f"{name}**{float(simple):g}")
    return " / ".join([" * ".join(above), *below])


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _parts(parameter: Parameter, entries: Array) -> str:
    """The unknown's name, with the ribs or gores to which the marked `entries` belong, unless that is all of them."""
    marked = [str(k) for k in np.flatnonzero(entries.reshape(parameter.copies, -1).any(axis=1))]
    if len(marked) == parameter.copies:
        return parameter.name
    if len(marked) == 1:
        return f"{parameter.name} of {parameter.spec.per} {marked[0]}"
    if len(marked) > _MOST_NAMED:
        marked = [*marked[:_MOST_NAMED], f"{len(marked) - _MOST_NAMED} more"]
    return f"{parameter.name} of {parameter.spec.per}s {_listed(marked)}"


def _stretches(x: Array, marked: Array) -> str:
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    listed = _listed([f"{x[start]:.3g} to {x[stop - 1]:.3g}" for start, stop in runs[:_MOST_STRETCHES]])
    return f"{listed} and elsewhere" if len(runs) > _MOST_STRETCHES else listed

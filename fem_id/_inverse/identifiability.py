"""What the data leave open, in words."""

from fractions import Fraction

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Scale
from fem_id._inverse.findings import Estimate
from fem_id._inverse.objective import Point
from fem_id._inverse.uncertainty import at_bounds

_MOST_NAMED = 12  # ribs or gores in one warning


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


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


def _product(names: list[str], powers: Array) -> str | None:
    """Such as "EI / rhoA", if the powers are simple fractions."""
    above, below = list[str](), list[str]()
    for name, power in zip(names, powers, strict=True):
        simple = Fraction(abs(power)).limit_denominator(4)
        if abs(simple - abs(power)) > 2e-3:
            return None
        if simple:
            (above if power > 0 else below).append(name if simple == 1 else f"{name}**{float(simple):g}")
    return " / ".join([" * ".join(above), *below])


def _determined_products(point: Point, involved: list[Parameter], null: Array) -> list[str] | None:
    """The products of powers that no null direction changes, if each such direction scales whole unknowns."""
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = [null[p.where] * (point.slopes / point.theta)[p.where, None] for p in involved]
    if not all(np.isfinite(r).all() and np.allclose(r, r[0], rtol=0, atol=2e-2 * np.abs(r).max()) for r in relative):
        return None
    directions = np.array([r.mean(axis=0) for r in relative])
    directions = scipy.linalg.orth(directions / np.linalg.norm(directions, axis=0), 1e-4)
    count = directions.shape[1]
    # Express each unknown relative to the last ones that can carry the free scales.
    model_masses = {p.name for p in involved if p.roles == {"mass"}}
    carriers: list[int] = []
    for k in sorted(range(len(involved)), key=lambda k: (involved[k].name not in model_masses, -k)):
        if len(carriers) < count and np.linalg.matrix_rank(directions[[*carriers, k]], 1e-3) > len(carriers):
            carriers.append(k)
    products = []
    for k in (k for k in range(len(involved)) if k not in carriers):
        powers = np.eye(len(involved))[k]
        powers[carriers] = -np.linalg.lstsq(directions[carriers].T, directions[k])[0]
        products.append(_product([p.name for p in involved], powers))
    return None if None in products or not products else [product for product in products if product]


def undetermined(point: Point, null: Array) -> list[str]:
    unknowns, warnings = point.objective.unknowns, []
    touched = [p for p in unknowns if null[p.where].any()]
    reach = np.sqrt(np.diag(point.normal[1]) / point.size)
    idle = [p for p in touched if np.all(reach[p.where] < 1e-8)]
    if idle:
        warnings.append(
            f"no reading depends on {_listed([p.name for p in idle])}, which stays at its start; "
            "give it a value, or add an experiment that it affects"
        )
        null = null.copy()
        for parameter in idle:
            null[parameter.where] = 0
        null = null[:, np.linalg.norm(null * reach[:, None] * np.sqrt(point.size), axis=0) > 1e-3]
    involved = [p for p in touched if p not in idle]
    if not involved:
        return warnings
    experiments = [misfit.experiment for misfit in point.objective.misfits]
    forced = any(experiment.loads for experiment in experiments)
    mend = (
        "give one of them a value, or add a different experiment" if forced else "add a known mass or a measured force"
    )
    if products := _determined_products(point, involved, null):
        return [*warnings, f"only {_listed(products)} {'is' if len(products) == 1 else 'are'} determined; {mend}"]
    names = [
        f"parts of {p.name}" if p.breaks is not None and p.size > 1 else _parts(p, null[p.where].any(axis=1))
        for p in involved
    ]
    if any(p.size > 1 for p in involved):
        mend = "add sensors, use fewer pieces, or regularize"
    elif point.rows < len(point.z):
        mend = f"there are {point.rows} data for {len(point.z)} unknowns, so measure more or give some a value"
    return [*warnings, f"the data do not fix {_listed(names)}, only a combination; {mend}"]


def weak_spots(point: Point, estimates: dict[str, Estimate]) -> list[str]:
    """Estimates on a bound, estimates that are mostly error bar, and stretches of a function that the data miss."""
    warnings = []
    for parameter in point.objective.unknowns:
        name, found = parameter.name, estimates[parameter.name]
        bounded = at_bounds(point, parameter)
        if bounded.any():
            warnings.append(
                f"{_parts(parameter, bounded)} rests on a bound, so its error bar holds on one side only; "
                "check the bound and the model"
            )
        if found.x is None and parameter.scale in (Scale.LOG, Scale.VANISHING):
            vague = np.atleast_1d(found.std > np.abs(found.value)) & ~bounded
            if vague.any():
                warnings.append(
                    f"{_parts(parameter, vague)} is smaller than its error bar; the data hardly depend on it"
                )
        if found.x is not None and found.informed is not None:
            blind = np.atleast_2d(found.informed).max(axis=0) < 0.5
            edges = np.flatnonzero(np.diff(np.r_[0, blind, 0])).reshape(-1, 2)
            if spans := [f"{found.x[a]:.3g} to {found.x[b - 1]:.3g}" for a, b in edges]:
                shown = _listed(spans[:4]) + " and elsewhere" * (len(spans) > 4)
                warnings.append(
                    f"the data say next to nothing of {name} for x from {shown}; there it only continues its neighbours"
                )
    return warnings

"""A fit's posterior, taken over by another case that has unknowns of the same names."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.plans import Boxes, FieldGrid, Lattice
from fem_id._case.unknowns import Parameter, Scale
from fem_id._experiments.noise import first_few
from fem_id._statistics.errors import Errors
from fem_id._statistics.joint import Joint, Marginal
from fem_id._system.problem import Problem

FIT = "fit"  # the source of the errors that come from it
_APART = 4.0  # standard deviations between a fit's value and a case's, beyond which they are of two things


@dataclass(frozen=True)
class TakenOver:
    """`is_log` marks the entries of θ whose logarithm is what is normally distributed."""

    theta: Array
    errors: Errors
    is_log: Array
    names: list[str]  # of the unknowns that the fit gave
    warnings: list[str]


def taken_over(
    problem: Problem, joint: Joint, to_theta: Callable[[dict[str, Any]], Array], fixed: Collection[str] = ()
) -> TakenOver:
    """The case's other tolerances add to the fit's errors. The unknowns that are `fixed` take neither.

    `to_theta` gives θ from the values of some unknowns, and checks them.
    """
    unknowns, warnings = problem.unknowns, list(joint.warnings)
    shared = {p.name: joint.unknowns[p.name] for p in unknowns if p.name in joint.unknowns and p.name not in fixed}
    for name in [name for name, marginal in shared.items() if _is_restated(unknowns.by_name[name], marginal)]:
        warnings.append(f"the case gives {name} another value than the fit has, so it keeps its own tolerance")
        del shared[name]
    for name, marginal in shared.items():
        if not _is_alike(unknowns.by_name[name], marginal):
            raise InputError(
                f"{name} has other pieces, knots or parts here than in the fit, or covers another extent; "
                "declare it as the fitted case does"
            )
    if exact := [name for name in joint.unknowns if name in problem.binder.exact and name not in unknowns.by_name]:
        warnings.append(
            f"the fit also found {first_few(exact)}, which this case gives as exact, so the fit's value is not used; "
            "to use it, declare it as the fitted case does"
        )

    theta, is_log = (
        to_theta({name: _as_start(unknowns.by_name[name], each) for name, each in shared.items()}),
        unknowns.scales == Scale.LOG,
    )
    count = max((len(each.errors) for each in shared.values()), default=0)
    of_fit = np.zeros((count, unknowns.size))
    null = np.zeros((max((len(each.null) for each in shared.values()), default=0), unknowns.size))
    for name, marginal in shared.items():
        parameter = unknowns.by_name[name]
        if len(marginal.errors):
            of_fit[:, parameter.where] = _on_entries(parameter, marginal.errors)
            null[:, parameter.where] = _on_entries(parameter, marginal.null)
        is_log[parameter.where] = marginal.is_log

    sources = {FIT: of_fit}
    for parameter in (p for p in unknowns if p.given and p.name not in shared and p.name not in fixed):
        where = parameter.where
        deviations = unknowns.slopes(np.zeros(unknowns.size))[where] / np.sqrt(unknowns.precisions[where])
        sources[parameter.name] = np.zeros((parameter.size, unknowns.size))
        sources[parameter.name][:, where] = np.diag(deviations)
    return TakenOver(theta, Errors(unknowns, sources, null), is_log, list(shared), warnings)


def _is_alike(parameter: Parameter, marginal: Marginal) -> bool:
    """One number serves any unknown, and a function's samples any basis over the same range."""
    if marginal.values.size == 1:
        return True
    if marginal.x is not None:
        span = parameter.plan.box[0] if isinstance(parameter.plan, Boxes | FieldGrid) else parameter.breaks
        return span is not None and bool(np.allclose([span[0], span[-1]], marginal.x[[0, -1]]))
    if not marginal.layout.size:
        return marginal.values.size == parameter.size and not parameter.is_function
    return marginal.layout.shape == parameter.layout.shape and np.allclose(marginal.layout, parameter.layout, atol=0)


def _as_start(parameter: Parameter, marginal: Marginal) -> Any:
    if marginal.x is None or parameter.breaks is None:
        return marginal.values
    # The spline that gave these samples is the one nearest to them.
    basis = parameter.basis(
        np.tile(marginal.x, parameter.copies), np.repeat(np.arange(parameter.copies), len(marginal.x))
    )
    return np.linalg.lstsq(basis.toarray(), np.resize(marginal.values, basis.shape[0]))[0]


def _is_restated(parameter: Parameter, marginal: Marginal) -> bool:
    """Whether it is another thing under the same name, as the length of another beam is."""
    given = parameter.given
    if given is None or not parameter.is_given_number or marginal.values.size > 1:
        return False
    if np.isfinite(marginal.stated):
        return not np.isclose(given.value, marginal.stated, atol=0)
    found, std = float(marginal.values[0]), float(np.linalg.norm(np.nan_to_num(marginal.errors)))
    if given.factor:
        return found <= 0 or abs(np.log(found / given.value)) > _APART * np.hypot(np.log(given.factor), std / found)
    return bool(abs(found - given.value) > _APART * np.hypot(given.std or 0, std))


def _on_entries(parameter: Parameter, changes: Array) -> Array:
    """From a field's lattice of results to this rank's nodes. One number serves all entries."""
    if parameter.grid and changes.shape[1] > 1:
        lattice = Lattice.over(parameter.grid.box)
        return (lattice.basis(*parameter.grid.nodes()) @ changes.T).T
    return np.broadcast_to(changes, (len(changes), parameter.size))

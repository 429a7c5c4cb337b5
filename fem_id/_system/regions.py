"""Finding the regions of a formula that the integrals miss.

An integral sees a formula at its quadrature points only. A strip that falls between them has no effect at all, and a
finer mesh may miss it too, so that no check of the mesh would notice.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import COMPARISONS, ONE, ZERO, Formula, apply, symbol
from fem_id._case.unknowns import COPY
from fem_id._discretization.patch import Patch
from fem_id._system.assembly import Assembly

_POSITION = frozenset({"x", "y", "angle", COPY})
_SCAN_POINTS = 200_000  # scattered over the structure, to tell a thin region from an empty one
_INSIDE = 1e-7  # of a cell: how far in from its corners the scan reaches


@dataclass(frozen=True)
class _Region:
    """Where one branch of a formula applies: where `indicator` is not zero."""

    indicator: Formula
    is_stated: bool  # by a condition of its own, and not as what is left over


def lost_regions(assembly: Assembly) -> list[str]:
    """A warning for each coefficient, spread load or initial shape with a region that holds no quadrature point."""
    lost = []
    for where, formula, patch_name, copies in _integrated(assembly):
        patch = assembly.space.patches[patch_name]
        for region in _regions(formula, ONE):
            if _holds_any(region, assembly, patch.points, copies):
                continue
            if region.is_stated or _holds_any(region, assembly, _scan(patch, len(copies)), copies):
                lost.append(where)
    return [
        f"{where}: a region of its formula holds no quadrature point, so it has no effect; "
        "check its limits, widen it, or give the mesh cells that follow its edge"
        for where in dict.fromkeys(lost)
    ]


def _integrated(assembly: Assembly) -> Iterator[tuple[str, Formula, str, Array]]:
    """Each formula that is integrated: its place in the case, its patch, and the copies of that patch."""
    problem, every_copy = assembly.problem, np.arange(assembly.space.copies)
    for name, patch in assembly.space.patches.items():
        used = {key for _, template in patch.kernel.terms for key in template.symbols}
        for key in sorted(used & problem.coefficients.keys()):
            yield f"model.{key}", problem.coefficients[key], name, every_copy
    for experiment in problem.experiments:
        spread = [(load.probe, load.value) for load in experiment.loads if load.probe.point is None]
        spread += [(shape, shape.weight) for shapes in experiment.shapes.values() for shape in shapes]
        for probe, value in spread:
            if isinstance(value, Formula):
                copies = every_copy if probe.site.copy is None else np.array([probe.site.copy])
                yield probe.where, value, probe.site.member, copies


def _regions(formula: Formula, within: Formula) -> Iterator[_Region]:
    """The regions into which conditions on the position divide the formula, inside the region `within`."""
    if formula.op == "where" and _is_spatial(formula.args[0]):
        condition, if_true, if_false = formula.args
        yield from _branches(apply("!=", condition, ZERO), if_true, if_false, within, is_stated=True)
    elif formula.op in ("min", "max") and _is_spatial(formula):
        first, second = formula.args
        takes_first = apply("<" if formula.op == "min" else ">", first, second)
        yield from _branches(takes_first, first, second, within, is_stated=False)
    elif conditions := [factor for factor in _factors(formula) if factor.op in COMPARISONS and _is_spatial(factor)]:
        rest = [factor for factor in _factors(formula) if factor not in conditions]
        all_hold, product = (reduce(Formula.__mul__, factors, ONE) for factors in (conditions, rest))
        yield from _branches(all_hold, product, ZERO, within, is_stated=True)
    elif formula.op == "pick":
        for copy, choice in enumerate(formula.args[1:]):
            yield from _regions(choice, within * apply("==", symbol(COPY), copy))
    else:
        for argument in formula.args:
            yield from _regions(argument, within)


def _branches(
    condition: Formula, if_true: Formula, if_false: Formula, within: Formula, *, is_stated: bool
) -> Iterator[_Region]:
    inside, outside = within * condition, within * (ONE - condition)
    yield _Region(inside, is_stated)
    yield _Region(outside, is_stated=False)
    yield from _regions(if_true, inside)
    yield from _regions(if_false, outside)


def _is_spatial(formula: Formula) -> bool:
    return bool(formula.symbols) and formula.symbols <= _POSITION


def _factors(formula: Formula) -> list[Formula]:
    if formula.op != "*":
        return [formula]
    return [factor for argument in formula.args for factor in _factors(argument)]


def _holds_any(region: _Region, assembly: Assembly, points: Array, copies: Array) -> bool:
    coordinates: Mapping[str, Array] = assembly.problem.domain.symbols(points, copies)
    with np.errstate(all="ignore"):
        return bool(np.any(region.indicator(coordinates) != 0))


def _scan(patch: Patch, copies: int) -> Array:
    """Points all over the patch, as (points, dimension): just inside each cell's corners, and at random between."""
    corners = patch.grid.points[patch.grid.cells]
    count = corners.shape[1]
    near_corners = (1 - _INSIDE) * np.eye(count) + _INSIDE / count
    draws = 1 + _SCAN_POINTS // (patch.cells * copies)
    scattered = np.random.default_rng(0).dirichlet(np.ones(count), (patch.cells, draws))
    return np.concatenate([near_corners @ corners, scattered @ corners], axis=1).reshape(-1, corners.shape[2])

"""Finding the regions of a formula that the integrals miss.

An integral sees a formula at its quadrature points only. A strip that falls between them has no effect at all, and a
finer mesh may miss it too, so that no check of the mesh would notice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import islice, product

import basix
import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import COMPARISONS, ONE, ZERO, Formula, apply, symbol
from fem_id._case.unknowns import COPY
from fem_id._system.integrands import SCAN_POINTS, Integrand

_INSIDE = 1e-7  # of a cell: how far in from its corners the scan reaches
_MOST_PARTS = 64  # of an intersection of unions, which could otherwise have exponentially many


@dataclass(frozen=True)
class _Region:
    """Where one branch of a formula applies, or a part of that: where `indicator` is not zero."""

    indicator: Formula
    is_stated: bool = False  # by a condition of its own, so that it is not meant to be empty


def has_lost_region(integrand: Integrand) -> bool:
    """Whether a region of the formula, or one part of a union of regions, holds no quadrature point."""

    def holds_any(region: _Region, points: Array) -> bool:
        return bool(integrand.space.total(np.count_nonzero(integrand.values(region.indicator, points))))

    regions = dict.fromkeys(_regions(integrand, integrand.formula, ONE))
    unseen = [region for region in regions if not holds_any(region, integrand.quadrature.points)]
    if not unseen:
        return False
    scan = _scan(integrand)
    return any(region.is_stated or holds_any(region, scan) for region in unseen)


def _regions(integrand: Integrand, formula: Formula, within: Formula) -> Iterator[_Region]:
    """The regions into which conditions on the position divide `formula`, inside the region `within`."""
    is_spatial = integrand.is_spatial

    def branches(condition: Formula, if_true: Formula, if_false: Formula, *, is_stated: bool) -> Iterator[_Region]:
        inside, outside = (within * _indicator(condition, holds=holds) for holds in (True, False))
        yield _Region(inside, is_stated)
        yield _Region(outside)
        for part in (*_parts(condition, holds=True), *_parts(condition, holds=False)):
            yield _Region(within * part)
        yield from _regions(integrand, if_true, inside)
        yield from _regions(integrand, if_false, outside)

    if formula.op == "where" and is_spatial(formula.args[0]):
        yield from branches(*formula.args, is_stated=True)
    elif formula.op in ("min", "max") and is_spatial(formula):
        takes_first = apply("<" if formula.op == "min" else ">", *formula.args)
        yield from branches(takes_first, *formula.args, is_stated=False)
    elif conditions := [factor for factor in _factors(formula) if factor.op in COMPARISONS and is_spatial(factor)]:
        rest = [factor for factor in _factors(formula) if factor not in conditions]
        all_hold, others = (reduce(Formula.__mul__, factors, ONE) for factors in (conditions, rest))
        yield from branches(all_hold, others, ZERO, is_stated=True)
    elif formula.op == "pick":
        for copy, choice in enumerate(formula.args[1:]):
            yield from _regions(integrand, choice, within * apply("==", symbol(COPY), copy))
    else:
        for argument in formula.args:
            yield from _regions(integrand, argument, within)


def _indicator(condition: Formula, *, holds: bool) -> Formula:
    return apply("!=" if holds else "==", condition, ZERO)


def _parts(condition: Formula, *, holds: bool) -> list[Formula]:
    """Indicators whose union is where the condition holds, or where it fails, by De Morgan's laws."""
    if condition.op in ("<", "<=", ">", ">="):
        larger, smaller = condition.args if condition.op.startswith(">") == holds else condition.args[::-1]
        sides = product(_candidates(larger, "max"), _candidates(smaller, "min"))
        whole = _indicator(condition, holds=holds)
        return [whole * apply(">", high, low) for high, low in islice(sides, _MOST_PARTS)]
    if condition.op in ("+", "max", "*", "min") and _is_logical(condition):
        first, second = (_parts(argument, holds=holds) for argument in condition.args)
        is_union = (condition.op in ("+", "max")) == holds
        return first + second if is_union else [a * b for a, b in islice(product(first, second), _MOST_PARTS)]
    return [_indicator(condition, holds=holds)]


def _is_logical(formula: Formula) -> bool:
    """Whether it is made of comparisons, with + or max for "or", and * or min for "and"."""
    return formula.op in COMPARISONS or (formula.op in ("+", "max", "*", "min") and all(map(_is_logical, formula.args)))


def _candidates(formula: Formula, extreme: str) -> list[Formula]:
    """Formulas of which this one is the "max" or the "min". A size is the larger of its two signs."""
    if formula.op == extreme:
        return [each for argument in formula.args for each in _candidates(argument, extreme)]
    is_even_power = formula.op == "**" and formula.args[1].op == "number" and formula.args[1].leaf % 2 == 0
    if extreme == "max" and (formula.op == "abs" or is_even_power):
        signed = formula * apply("sign", formula.args[0])
        return [signed, -signed]
    return [formula]


def _factors(formula: Formula) -> list[Formula]:
    if formula.op != "*":
        return [formula]
    return [factor for argument in formula.args for factor in _factors(argument)]


def _scan(integrand: Integrand) -> Array:
    """Points all over the cells, as (points, dimension): just inside each one's corners, and at random between."""
    quadrature = integrand.quadrature
    corners = basix.geometry(basix.CellType[quadrature.cell_type])
    count, dimension = corners.shape
    near_corners = (1 - _INSIDE) * np.eye(count) + _INSIDE / count
    draws = 1 + SCAN_POINTS[dimension] // integrand.space.total(quadrature.cells * len(quadrature.copies))
    scattered = np.random.default_rng(0).dirichlet(np.ones(count), draws)
    return quadrature.push(np.vstack([near_corners, scattered]) @ corners).reshape(-1, dimension)

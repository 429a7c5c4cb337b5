"""Finding the smooth features of a formula, such as a Gaussian mass or crack, that are too narrow for the integrals.

One that falls between the quadrature points of two meshes in a row passes their comparison. So each known, continuous
part of a formula is integrated again, by the same rule on much smaller cells.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import COMPARISONS, ONE, ZERO, Formula, apply, symbol
from fem_id._case.unknowns import COPY
from fem_id._discretization.dofs import Quadrature
from fem_id._system.integrands import SCAN_POINTS, Integrand

_LARGEST_SCAN = 2_000_000  # points, which bounds the memory on a mesh that is already finer than those
# Of a feature's own integral. One that is seen better than this moves with the mesh, where the mesh's check finds it.
_MISSED = 0.1
_ROUNDING = 1e-9  # of a function's size: less variation than this is none
_JUMPS = (*COMPARISONS, "where", "pick", "sign")

type _Rule = tuple[Array, Array]  # (points, dimension), and their weights


def has_narrow_feature(integrand: Integrand) -> bool:
    """Whether the quadrature misses a feature of the formula that is large enough to matter."""
    return any(_is_missed(integrand, *part) for part in _continuous_parts(integrand, integrand.formula, ONE))


def _continuous_parts(integrand: Integrand, formula: Formula, within: Formula) -> Iterator[tuple[Formula, Formula]]:
    """The largest parts that depend on the position alone and have no jump, each with an indicator of where it acts."""
    if integrand.is_spatial(formula) and not any(node.op in _JUMPS for node in formula.walk()):
        if formula.args:
            yield formula, within
    elif formula.op == "where" and integrand.is_spatial(formula.args[0]):
        condition, if_true, if_false = formula.args
        yield from _continuous_parts(integrand, if_true, within * apply("!=", condition, ZERO))
        yield from _continuous_parts(integrand, if_false, within * apply("==", condition, ZERO))
    elif formula.op == "pick":
        for copy, choice in enumerate(formula.args[1:]):
            yield from _continuous_parts(integrand, choice, within * apply("==", symbol(COPY), copy))
    elif formula.op not in COMPARISONS:
        for argument in formula.args:
            yield from _continuous_parts(integrand, argument, within)


def _is_missed(integrand: Integrand, part: Formula, within: Formula) -> bool:
    """Whether the part's integral is less accurate than the mesh should be, and that of some term in it is far off."""
    quadrature, total = integrand.quadrature, integrand.space.total
    dimension = quadrature.reference.shape[1]
    seen = total(len(quadrature.points) * len(integrand.distinct_copies(part + within)))
    divisions = max(int((SCAN_POINTS[dimension] / seen) ** (1 / dimension)), 2)
    if seen * divisions**dimension > _LARGEST_SCAN:
        return False
    rules = (quadrature.points, quadrature.weights), _subdivided(quadrature, divisions)
    coarse_weights, fine_weights = _where_it_acts(integrand, within, rules)

    def compared(term: Formula) -> tuple[float, float, float]:
        """The error of its integral, the integral of its size, and that of its departure from its usual value."""
        coarse, fine = (np.nan_to_num(integrand.values(term, points), posinf=0, neginf=0) for points, _ in rules)
        usual = total(np.median(coarse) * coarse.size if coarse.size else 0.0) / total(coarse.size)
        error = abs(total(np.sum(coarse * coarse_weights) - np.sum(fine * fine_weights)))
        return error, total(np.sum(np.abs(fine) * fine_weights)), total(np.sum(np.abs(fine - usual) * fine_weights))

    error, size, _ = compared(part)
    if error <= integrand.domain.rules.accuracy * size:
        return False
    terms = dict.fromkeys(node for node in part.walk() if node.args)
    return any(error > _MISSED * departure + _ROUNDING * size for error, size, departure in map(compared, terms))


def _where_it_acts(integrand: Integrand, within: Formula, rules: tuple[_Rule, _Rule]) -> list[Array]:
    """Each rule's weights, as (copies, points), kept in the cells that lie wholly `within`: an edge is no feature."""
    cells = integrand.quadrature.cells
    inside = [integrand.values(within, points) != 0 for points, _ in rules]
    if not inside[0].size:  # this rank has none of the cells
        return [np.zeros(each.shape) for each in inside]
    is_whole = np.logical_and(*(each.reshape(len(each), cells, -1).all(axis=2) for each in inside))
    return [np.repeat(is_whole, len(weights) // cells, axis=1) * weights for _, weights in rules]


def _subdivided(quadrature: Quadrature, divisions: int) -> _Rule:
    """The same rule with each edge of each cell cut into `divisions`, cell after cell."""
    points, dimension = quadrature.reference, quadrature.reference.shape[1]
    corners = np.array(list(product(range(divisions), repeat=dimension)))[:, None]
    if quadrature.cell_type == "triangle":
        # Each small square holds an upright triangle and one that is turned by half a turn.
        diagonal = corners.sum(axis=(1, 2))
        pieces = np.r_[corners[diagonal < divisions] + points, corners[diagonal < divisions - 1] + 1 - points]
    else:
        pieces = corners + points
    reference = pieces.reshape(-1, dimension) / divisions
    weights = np.tile(quadrature.rule, len(pieces)) / len(pieces)
    return quadrature.push(reference).reshape(-1, dimension), (quadrature.sizes_at(reference) * weights).ravel()

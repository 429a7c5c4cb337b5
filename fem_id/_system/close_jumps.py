"""Finding jumps in a stiffness that the basis cannot follow, such as the edges of a saw cut.

Knots that lie too close together would drown the stiffness in rounding, so a jump that is too near another knot gets
none. The stretch between them then bends like its surroundings, on every mesh, so that no finer mesh shows the error.
Of the flexibility, that loses about (its width / the length) * (the ratio of the stiffnesses - 1).
"""

from collections.abc import Iterator

import numpy as np

from fem_id._case.formula import Formula
from fem_id._discretization.layout import least_spacing
from fem_id._discretization.splines import knots_at_features
from fem_id._domains.domain import NOTABLE_ERROR
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled

_SAFE_WIDTH = 3  # spacings, which leaves room for a knot in the middle, where abs(x - a) has its kink
_BESIDE = 1e-3  # of the stretch's width: how far from a jump its two sides are read


def close_jumps(problem: Problem) -> Iterator[str]:
    """A warning for each stiffness with such a jump, at the unknowns' starts."""
    order = max(order for member in problem.domain.members.values() for order in member.orders)
    if order < 2:
        return  # without bending, knots may all but touch
    span = problem.domain.spans["x"]
    spacing = least_spacing(span, order)
    knots = np.array(list(knots_at_features(span, problem.features, order)))
    for key, formula in problem.coefficients.items():
        if problem.role(key) != "stiffness":
            continue
        for at in formula.breaks("x", *span, {}):
            width = np.abs(knots - at).min()
            if not 0 < width <= spacing:
                continue
            if width / np.ptp(span) * _contrast(problem, formula, at, width) > NOTABLE_ERROR:
                yield (
                    f"model.{key}: its jump at x = {at:.6g} is within {spacing:.3g} of another jump, an end, "
                    "a load or a body, so the stretch between them has a wrong effect on any mesh; "
                    f"widen it to {_SAFE_WIDTH * spacing:.3g} with the same width / {key}, or close it"
                )
                break


def _contrast(problem: Problem, formula: Formula, at: float, width: float) -> float:
    """The larger value beside the jump over the smaller, less one."""
    domain, unknowns = problem.domain, problem.unknowns
    points = np.zeros((2, domain.dimension))
    points[:, 0] = at + _BESIDE * width * np.array([-1, 1])
    sampled = Sampled(formula, unknowns, domain.symbols(points, np.arange(domain.copies)))
    sides = np.abs(np.broadcast_to(sampled(unknowns.start), (domain.copies, 2)))
    smaller, larger = sides.min(axis=1), sides.max(axis=1)
    # A stiffness that is absent on one side, such as a foundation, only adds to the others.
    has_both = smaller > 0
    return float(np.max(larger[has_both] / smaller[has_both] - 1, initial=0))

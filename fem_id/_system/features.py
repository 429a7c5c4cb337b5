"""Where along x a problem's solution loses smoothness, so that its mesh needs a knot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fem_id._case.formula import Formula
from fem_id._case.values import Column
from fem_id._discretization.layout import Features

if TYPE_CHECKING:
    from fem_id._system.bound import Attachment
    from fem_id._system.problem import Problem


def features_of(problem: Problem) -> Features:
    """A position with a tolerance gets a knot where it is stated. An unknown one gets none: it would stick.

    Supports and joints that move are left out, with all that moves with them, since their knots follow them.
    """
    experiments, unknowns = problem.own_experiments, problem.unknowns
    stated = {name: value for name, value in unknowns.stated_numbers().items() if unknowns.by_name[name].given}

    def breaks(values: Iterable[Formula | Column]) -> list[float]:
        formulas = [value for value in values if isinstance(value, Formula)]
        return [at for formula in formulas for at in formula.breaks("x", *problem.domain.spans["x"], stated)]

    loads = [load for experiment in experiments for load in experiment.loads]
    shapes = [probe for experiment in experiments for shape in experiment.shapes.values() for probe in shape]
    attachments = [*problem.attachments, *(body for experiment in experiments for body in experiment.bodies)]
    places = [each.point for each in attachments] + [load.probe.point for load in loads]
    positions = [place[0] for place in places if place and place[0] not in problem.interior.moving]
    points = [float(at(stated)) for at in positions if at.symbols <= stated.keys()]
    points += [at for experiment in experiments for at in experiment.load_stops]
    points += _fixed(problem.interior.supports)
    points += breaks(problem.coefficients.values())
    points += breaks(shape.weight for shape in shapes)

    kinks: list[float] = []
    nodes = breaks(load.value for load in loads)
    in_forms = {name for formula in problem.coefficients.values() for name in formula.symbols}
    _, end = problem.domain.spans["x"]
    for parameter in unknowns:
        if parameter.breaks is None:
            continue
        inner = [at for at in parameter.breaks[1:-1] if at < end]
        if parameter.name in in_forms and parameter.degree == 0:
            points += inner
        elif parameter.name in in_forms and parameter.degree == 1:
            kinks += inner
        else:
            nodes += inner
    joints = _fixed(problem.interior.joints)
    return Features(*(tuple(dict.fromkeys(each)) for each in (points, kinks, nodes, joints)))


def _fixed(parts: Iterable[Attachment]) -> list[float]:
    return [float(part.point[0].leaf) for part in parts if not part.point[0].symbols]

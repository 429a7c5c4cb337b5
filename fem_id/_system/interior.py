"""The supports and joints inside a span: where they may stand, and what they ask of the mesh."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula, apply, number
from fem_id._discretization.layout import Cut
from fem_id._domains.domain import SOLE_MEMBER
from fem_id._domains.line import LineDomain
from fem_id._structures.bases.line import LineStructure
from fem_id._system.bound import Attachment

if TYPE_CHECKING:
    from fem_id._system.problem import Problem

_CLEARANCE = 1.5  # in least spacings of knots: the distance that is asked for, so that rounding never decides
_BOUND = 2  # likewise, from an end to the bound of an unknown position


class Interior:
    """Of one problem. Making it refuses positions that no mesh could follow.

    Attributes:
        moving: The distinct formulas of the positions that hold an unknown.
    """

    def __init__(self, problem: Problem, supports: Sequence[Attachment], joints: Sequence[Attachment]) -> None:
        self._problem, self.supports, self.joints = problem, supports, joints
        self.moving: list[Formula] = []
        domain, parts = problem.domain, [*supports, *joints]
        if not isinstance(domain, LineDomain):
            return  # the domain refuses supports in its own words
        self.moving = list(dict.fromkeys(part.point[0] for part in parts if part.point[0].symbols))
        domain.basis_follows_values = bool(self.moving)
        for part in filter(_needs_room, parts):
            self._keep_inside(part, domain)
        for first, second in combinations(parts, 2):
            self._keep_apart(first, second, _CLEARANCE * domain.knot_spacing)

    def _keep_inside(self, part: Attachment, domain: LineDomain) -> None:
        at, (_, length), room = part.point[0], domain.spans["x"], _CLEARANCE * domain.knot_spacing
        mend = 'for an end that gives, make it "pinned" or "free" and add a [[spring]]'
        fault = f"it must be inside the span, at least {room:.3g} from each end; {mend}"
        self._problem.binder.limit(apply("min", at, number(length) - at) - number(room), f"{part.where}.at", fault)
        if at.op == "symbol":
            parameter, margin = self._problem.unknowns.by_name[at.leaf], _BOUND * domain.knot_spacing
            parameter.span = max(parameter.span[0], margin), min(parameter.span[1], length - margin)

    def _keep_apart(self, first: Attachment, second: Attachment, room: float) -> None:
        here, there = first.point[0], second.point[0]
        if here == there:
            if first.values.keys() & second.values.keys():
                raise InputError(f"{second.where}: {first.where} is at the same place; remove one")
        elif here.symbols or there.symbols or first.kind == second.kind == "joint":
            fault = (
                f"it must be at least {room:.3g} from {first.where}; move it, or for one place give both the same "
                "number, or the same name from [unknowns]"
            )
            self._problem.binder.limit(apply("abs", here - there) - number(room), f"{second.where}.at", fault)

    def check_shapes(self) -> None:
        """An initial shape is projected once, on a basis that must then stay."""
        for experiment in self._problem.own_experiments:
            if self.moving and experiment.shapes:
                raise InputError(
                    f"{experiment.where}.{min(experiment.shapes)} needs supports and joints at known positions; "
                    'give those as numbers, or replace the shape by initial = "unknown"'
                )

    def at(self, theta: Array) -> tuple[tuple[float, ...], tuple[Cut, ...], tuple[float, ...]]:
        """The supports, the joints and the `moving` positions of a `Resolution`."""
        names = {name for part in (*self.supports, *self.joints) for name in part.point[0].symbols}
        values = {name: theta[self._problem.unknowns.by_name[name].where.start] for name in names}
        return (
            tuple(float(support.point[0](values)) for support in self.supports),
            tuple(replace(cut, at=float(position(values))) for position, cut in self._cuts.items()),
            tuple(float(position(values)) for position in self.moving),
        )

    @cached_property
    def _cuts(self) -> dict[Formula, Cut]:
        """The cut at each joint's position, but for its own `at`."""
        released: dict[Formula, set[str]] = defaultdict(set)
        for joint in self.joints:
            for reading in joint.values:
                if not self._fields_in(reading):
                    raise InputError(f"{joint.where}: the structure has no {reading}; change or remove direction")
                released[joint.point[0]].add(reading)
        structure, cuts = self._problem.structure, {}
        for position, readings in released.items():
            assert isinstance(structure, LineStructure)
            fields = frozenset(field for reading in readings for field in self._fields_in(reading))
            # A constant that no energy sees must not come back on the far side.
            held = [reading for reading in (*structure._freedoms, *structure.zero_at_left) if reading not in readings]
            tied = tuple(reading for reading in held if fields & self._fields_in(reading))
            cuts[position] = Cut(0.0, fields, tied, tuple(sorted(readings)))
        return cuts

    def _fields_in(self, reading: str) -> set[int]:
        from fem_id._structures.bases.form_checks import fields_in

        return fields_in(self._problem.forms.members[SOLE_MEMBER].traced.readings[reading])


def _needs_room(part: Attachment) -> bool:
    """A support at a known place works without a knot of its own, even at an end."""
    return part.kind == "joint" or bool(part.point[0].symbols)

"""Structures that lie along x."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._case.keys import key
from fem_id._case.values import Length, stated
from fem_id._domains.domain import SOLE_MEMBER, Member
from fem_id._domains.line import LineDomain
from fem_id._structures.bases.structure import Pose, Structure

End = Literal["clamped", "pinned", "sliding", "free"]
ENDS = '"clamped", "pinned", "sliding" or "free".'


class LineStructure(Structure):
    """The base of a structure on 0 <= x <= `length` whose energy holds first derivatives: a string, rod or shaft.

    A subclass gives its `kind`, its coefficients, and `mass`, `damping` and `stiffness`. It may also set:
        orders: For each field, the highest derivative in its energy, 1 or 2.
        zero_at_left: Readings that vanish at x = 0 whatever the end, to settle a constant that no energy sees.
    """

    length: Length = key("The distance from the left end to the right end.", unit="m")
    left: End = key(f"The end at x = 0: {ENDS}")
    right: End = key(f"The end at x = length: {ENDS}")

    orders: ClassVar[tuple[int, ...]] = (1,)
    zero_at_left: ClassVar[tuple[str, ...]] = ()

    def field_orders(self) -> tuple[int, ...]:
        """The orders that count: `orders`, unless a subclass whose keys decide its fields overrides this."""
        return self.orders

    _length_key: ClassVar[str | None] = "length"
    _pose: ClassVar[Pose] = Pose("line", lies_along="x", moves_along="y")

    def _holds(self, end: str) -> list[str]:
        """The readings that vanish at an end or a support."""
        held = {"clamped": ("displacement", "rotation"), "pinned": ("displacement",), "sliding": ("rotation",)}
        return [reading for reading in self._freedoms if reading in held.get(end, ())]

    def _make_domain(self, mesh: Mesh) -> LineDomain:
        at_left = [*self._holds(self.left), *self.zero_at_left]
        at_right, at_supports = self._holds(self.right), self._holds("pinned")
        ends = self.left, self.right
        return LineDomain(mesh, stated(self.length), self.field_orders(), ends, at_left, at_right, at_supports)

    def _members(self) -> Mapping[str, Member]:
        return {SOLE_MEMBER: Member("interval", self.field_orders())}

    def _member_readings(self, member: str, u: Ufl) -> dict[str, Ufl]:
        readings = self.readings(u)
        for name in self.zero_at_left:
            if isinstance(readings, dict) and name not in readings:
                raise InputError(
                    f"its readings lack '{name}', which zero_at_left holds at x = 0; "
                    "return super().readings(u) | {...}, or set zero_at_left = () if its fields are different ones"
                )
        return readings

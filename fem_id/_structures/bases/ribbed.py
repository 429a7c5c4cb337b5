"""Structures of two joined members: like ribs around a hub, and a membrane between them."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from ufl import dx

from fem_id._base import limits
from fem_id._base.arrays import Ufl
from fem_id._case.case import Mesh
from fem_id._case.keys import key
from fem_id._case.values import Length, stated
from fem_id._domains.domain import Member
from fem_id._domains.ribbed import RIB, RibbedDomain
from fem_id._structures.bases.structure import Pose, Structure


class RibbedStructure(Structure):
    """The base of a structure of ribs that are clamped at a hub, with a gore of membrane between each two.

    Rib k lies at the angle 2πk / `ribs`, and gore k follows it. The membrane moves with each rib along it.

    `mass`, `damping` and `stiffness` are called once for each member, and `c.member` says which:
        "rib": u(r) bends. `dx` is dr.
        "membrane": u(r, φ) has first derivatives, `u.dx(0)` by r and `u.dx(1)` by φ. `dx` is the area, r dr dφ.
    `c.x[0]` is r. `readings` are those of the membrane, and `rib_readings` those of a rib.
    """

    radius: Length = key("The distance from the hub to the rim.", unit="m")
    ribs: int = key("The number of ribs.", ge=3, le=limits.RIBS)
    membrane: Literal["full", "asymptotic"] = key(
        '"full" solves for both the ribs and the membrane. "asymptotic" solves for the ribs only, and lets the '
        "membrane follow them.",
        "full",
    )

    def rib_readings(self, u: Ufl) -> dict[str, Ufl]:
        """What sensors read and loads work on, on a rib: `displacement`, `rotation` and `curvature`."""
        return {"displacement": u, "rotation": u.dx(0), "curvature": u.dx(0).dx(0)}

    _length_key: ClassVar[str | None] = "radius"
    _pose: ClassVar[Pose] = Pose("surface", lies_along="xy", moves_along="z")
    _freedoms: ClassVar[tuple[str, ...]] = ("displacement", "rotation")

    def _make_domain(self, mesh: Mesh) -> RibbedDomain:
        return RibbedDomain(mesh, stated(self.radius), self.ribs, ribs_only=self.membrane == "asymptotic")

    def _members(self) -> Mapping[str, Member]:
        return RibbedDomain(Mesh(), radius=1.0, ribs=self.ribs, ribs_only=False).members  # alike at every size

    def _member_readings(self, member: str, u: Ufl) -> dict[str, Ufl]:
        return self.rib_readings(u) if member == RIB else self.readings(u)

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        return {"mass": b.mass * q[0] * p[0] * dx + b.inertia * q[1] * p[1] * dx}

"""The wrap-rib antenna: beams clamped at a hub, with an anisotropic membrane stretched between them."""

from typing import Any, ClassVar

from ufl import dx

from fem_id._structures.interface import NonNegative, Positive, RibbedStructure, coefficient


def curvature(u: Any) -> Any:
    return u.dx(0).dx(0)


class Antenna(RibbedStructure):
    """Scheid and Rodriguez's wrap-rib antenna. A case with only static tests needs no masses.

    Rib k lies at the angle 2πk / `ribs`, and gore k follows it. To extend its forms, see `RibbedStructure`.
    """

    kind: ClassVar[str] = "antenna"

    EI: Positive = coefficient("The bending stiffness of a rib.", role="stiffness", unit="N*m^2")
    radial_tension: Positive = coefficient("The membrane's tension along the radius.", role="stiffness", unit="N/m")
    hoop_tension: Positive = coefficient("The membrane's tension around the hub.", role="stiffness", unit="N/m")
    rhoA: NonNegative = coefficient("The mass per length of a rib.", role="mass", unit="kg/m", default=0.0)
    mesh_density: NonNegative = coefficient(
        "The mass per area of the membrane.", role="mass", unit="kg/m^2", default=0.0
    )
    viscous: NonNegative = coefficient(
        "The drag on a rib, per length and per velocity.", role="damping", unit="N*s/m^2", default=0.0
    )
    mesh_viscous: NonNegative = coefficient(
        "The drag on the membrane, per area and per velocity.", role="damping", unit="N*s/m^3", default=0.0
    )

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        density = c.rhoA if c.member == "rib" else c.mesh_density
        return density * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        drag = c.viscous if c.member == "rib" else c.mesh_viscous
        return drag * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        if c.member == "rib":
            return c.EI * curvature(u) * curvature(v) * dx
        r = c.x[0]
        return c.radial_tension * u.dx(0) * v.dx(0) * dx + c.hoop_tension * u.dx(1) * v.dx(1) / r**2 * dx

"""The taut membrane:

density u_tt + viscous u_t - div(tension grad u) = pressure
"""

from typing import Any, ClassVar

from ufl import dot, dx, grad

from fem_id._structures.interface import NonNegative, Positive, SurfaceStructure, coefficient


class Membrane(SurfaceStructure):
    """A membrane under the same `tension` in every direction. A case with only static tests needs no `density`."""

    kind: ClassVar[str] = "membrane"

    tension: Positive = coefficient("The force per length that stretches the membrane.", role="stiffness", unit="N/m")
    density: NonNegative = coefficient("The mass per area.", role="mass", unit="kg/m^2", default=0.0)
    viscous: NonNegative = coefficient(
        "The damping by the surroundings, as the drag per area and per velocity.",
        role="damping",
        unit="N*s/m^3",
        default=0.0,
    )

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        return c.density * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return c.viscous * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        return c.tension * dot(grad(u), grad(v)) * dx

    def readings(self, u: Any) -> dict[str, Any]:
        return {"displacement": u, "rotation_x": u.dx(1), "rotation_y": -u.dx(0)}

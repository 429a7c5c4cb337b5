"""The taut string."""

from typing import Any, ClassVar

from ufl import dx

from fem_id._structures.interface import LineStructure, NonNegative, Positive, coefficient


class String(LineStructure):
    """A string under `tension`. A case with only static tests needs no `rhoA`."""

    kind: ClassVar[str] = "string"

    tension: Positive = coefficient("The force that stretches the string.", role="stiffness", unit="N")
    rhoA: NonNegative = coefficient("The mass per length.", role="mass", unit="kg/m", default=0.0)
    viscous: NonNegative = coefficient(
        "The damping by the surroundings, as the drag per length and per velocity.",
        role="damping",
        unit="N*s/m^2",
        default=0.0,
    )

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        return c.rhoA * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return c.viscous * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        return c.tension * u.dx(0) * v.dx(0) * dx

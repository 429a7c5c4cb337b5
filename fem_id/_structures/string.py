"""The taut string."""

from typing import Any, ClassVar

from ufl import dx

from fem_id._base.arrays import Ufl
from fem_id._case.values import NonNegative, Positive
from fem_id._structures.line import LineStructure


class String(LineStructure):
    """A string under `tension`. It needs `rhoA` only to vibrate."""

    kind: ClassVar[str] = "string"

    tension: Positive
    rhoA: NonNegative = 0.0
    viscous: NonNegative = 0.0

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.rhoA * u * v * dx

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.viscous * u * v * dx

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.tension * u.dx(0) * v.dx(0) * dx

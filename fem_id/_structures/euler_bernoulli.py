"""The Euler-Bernoulli beam: plane sections stay normal to the axis."""

from typing import Any, ClassVar

from ufl import dx, sqrt

from fem_id._base.arrays import Ufl
from fem_id._case.values import NonNegative, Positive, Value
from fem_id._structures.beam import Beam


def curvature(u: Ufl) -> Ufl:
    return u.dx(0).dx(0)


class EulerBernoulli(Beam):
    """A slender beam of bending stiffness `EI` and mass per length `rhoA`."""

    kind: ClassVar[str] = "euler-bernoulli"

    EI: Positive
    rhoA: Positive
    tension: Value = 0.0
    kelvin_voigt: NonNegative = 0.0
    viscous: NonNegative = 0.0
    zeta: NonNegative = 0.0

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.rhoA * u * v * dx

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return (
            c.kelvin_voigt * curvature(u) * curvature(v) * dx
            + c.viscous * u * v * dx
            + 2 * c.zeta * sqrt(c.EI * c.rhoA) * u.dx(0) * v.dx(0) * dx
        )

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.EI * curvature(u) * curvature(v) * dx + c.tension * u.dx(0) * v.dx(0) * dx

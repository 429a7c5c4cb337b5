"""The Euler-Bernoulli beam: plane sections stay normal to the axis."""

from typing import Any, ClassVar

from ufl import dx, sqrt

from fem_id._structures.interface import Beam, NonNegative, Positive, Value, coefficient


def curvature(u: Any) -> Any:
    return u.dx(0).dx(0)


class EulerBernoulli(Beam):
    """A slender beam of bending stiffness `EI` and mass per length `rhoA`, which it needs only to vibrate."""

    kind: ClassVar[str] = "euler-bernoulli"

    EI: Positive = coefficient("Bending stiffness.", role="stiffness", unit="N*m^2")
    rhoA: Positive = coefficient("Mass per length.", role="mass", unit="kg/m", only_to_vibrate=True)
    tension: Value = coefficient("Axial force, negative in compression.", role="stiffness", unit="N", default=0.0)
    kelvin_voigt: NonNegative = coefficient(
        "Moment per rate of curvature.", role="damping", unit="N*m^2*s", default=0.0
    )
    viscous: NonNegative = coefficient("Drag per length and velocity.", role="damping", unit="N*s/m^2", default=0.0)
    zeta: NonNegative = coefficient(
        "Each mode's damping ratio on a pinned beam, and of that order with other ends.",
        role="damping",
        unit="1",
        default=0.0,
    )

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        return c.rhoA * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return (
            c.kelvin_voigt * curvature(u) * curvature(v) * dx
            + c.viscous * u * v * dx
            + 2 * c.zeta * sqrt(c.EI * c.rhoA) * u.dx(0) * v.dx(0) * dx
        )

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        return c.EI * curvature(u) * curvature(v) * dx + c.tension * u.dx(0) * v.dx(0) * dx

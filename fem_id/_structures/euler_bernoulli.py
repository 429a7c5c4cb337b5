"""The Euler-Bernoulli beam: plane sections stay normal to the axis."""

from typing import Any, ClassVar

from ufl import dx, sqrt

from fem_id._structures.interface import Beam, NonNegative, Positive, Value, coefficient


def curvature(u: Any) -> Any:
    return u.dx(0).dx(0)


class EulerBernoulli(Beam):
    """A slender beam, which bends without shearing. A case with only static tests needs no `rhoA`."""

    kind: ClassVar[str] = "euler-bernoulli"

    EI: Positive = coefficient(
        "The bending stiffness, which is Young's modulus times the section's second moment of area.",
        role="stiffness",
        unit="N*m^2",
    )
    rhoA: Positive = coefficient("The mass per length.", role="mass", unit="kg/m", only_to_vibrate=True)
    tension: Value = coefficient(
        "The axial force, which is negative in compression.", role="stiffness", unit="N", default=0.0
    )
    kelvin_voigt: NonNegative = coefficient(
        "The damping of the material, as the bending moment per rate of curvature.",
        role="damping",
        unit="N*m^2*s",
        default=0.0,
    )
    viscous: NonNegative = coefficient(
        "The damping by the surroundings, as the drag per length and per velocity.",
        role="damping",
        unit="N*s/m^2",
        default=0.0,
    )
    zeta: NonNegative = coefficient(
        "A damping coefficient. On a uniform pinned beam without tension it is the damping ratio of every mode. "
        "With other ends the ratios are only of its order, and the results list each mode's own.",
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

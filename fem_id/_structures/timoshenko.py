"""The Timoshenko beam: sections rotate by α, and the axis leaves their normal by the shear strain γ = u' - α.

The two fields are the deflections by bending and by shear, u = b + s, so that α = b' and γ = s'. Pure bending,
s = 0, is then in every discrete space, so nothing locks; and γ is never a difference of nearly equal numbers.
"""

from typing import Any, ClassVar

from ufl import dx, sqrt

from fem_id._structures.interface import Beam, NonNegative, Positive, Value, coefficient


def deflection(w: Any) -> Any:
    return w[0] + w[1]


def rotation(w: Any) -> Any:
    return w[0].dx(0)


def curvature(w: Any) -> Any:
    return rotation(w).dx(0)


def shear(w: Any) -> Any:
    return w[1].dx(0)


class Timoshenko(Beam):
    """A thick beam, with shear stiffness and rotary inertia. A case with only static tests needs no masses."""

    kind: ClassVar[str] = "timoshenko"
    orders: ClassVar[tuple[int, ...]] = (2, 1)
    zero_at_left: ClassVar[tuple[str, ...]] = ("by_shear",)  # or a constant could pass from b to s unseen

    EI: Positive = coefficient(
        "The bending stiffness, which is Young's modulus times the section's second moment of area.",
        role="stiffness",
        unit="N*m^2",
    )
    kGA: Positive = coefficient(
        "The shear stiffness, which is the shear correction factor times the shear modulus times the section's area.",
        role="stiffness",
        unit="N",
    )
    rhoA: Positive = coefficient("The mass per length.", role="mass", unit="kg/m", only_to_vibrate=True)
    rhoI: NonNegative = coefficient(
        "The rotary inertia per length, which is the density times the section's second moment of area.",
        role="mass",
        unit="kg*m",
        only_to_vibrate=True,
    )
    tension: Value = coefficient(
        "The axial force, which is negative in compression.", role="stiffness", unit="N", default=0.0
    )
    kelvin_voigt: NonNegative = coefficient(
        "The damping of the material, as the bending moment per rate of curvature.",
        role="damping",
        unit="N*m^2*s",
        default=0.0,
    )
    shear_damping: NonNegative = coefficient(
        "The damping in shear, as the shear force per rate of shear strain.", role="damping", unit="N*s", default=0.0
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
        return c.rhoA * deflection(u) * deflection(v) * dx + c.rhoI * rotation(u) * rotation(v) * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return (
            c.kelvin_voigt * curvature(u) * curvature(v) * dx
            + c.shear_damping * shear(u) * shear(v) * dx
            + c.viscous * deflection(u) * deflection(v) * dx
            + 2 * c.zeta * sqrt(c.EI * c.rhoA) * deflection(u).dx(0) * deflection(v).dx(0) * dx
        )

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        return (
            c.EI * curvature(u) * curvature(v) * dx
            + c.kGA * shear(u) * shear(v) * dx
            + c.tension * deflection(u).dx(0) * deflection(v).dx(0) * dx
        )

    def readings(self, u: Any) -> dict[str, Any]:
        return {"displacement": deflection(u), "rotation": rotation(u), "curvature": curvature(u), "by_shear": u[1]}

"""The Timoshenko beam: sections rotate by α, and the axis leaves their normal by the shear strain γ = u' - α.

The two fields are the deflections by bending and by shear, u = b + s, so that α = b' and γ = s'. Pure bending,
s = 0, is then in every discrete space, so nothing locks; and γ is never a difference of nearly equal numbers.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from ufl import dx, sqrt

from fem_id._base.arrays import Ufl
from fem_id._case.values import NonNegative, Positive, Value
from fem_id._structures.beam import Beam


def deflection(w: Ufl) -> Ufl:
    return w[0] + w[1]


def rotation(w: Ufl) -> Ufl:
    return w[0].dx(0)


def curvature(w: Ufl) -> Ufl:
    return rotation(w).dx(0)


def shear(w: Ufl) -> Ufl:
    return w[1].dx(0)


class Timoshenko(Beam):
    """A beam with shear stiffness `kGA` and rotary inertia per length `rhoI`."""

    kind: ClassVar[str] = "timoshenko"
    orders: ClassVar[tuple[int, ...]] = (2, 1)

    EI: Positive
    kGA: Positive
    rhoA: Positive
    rhoI: NonNegative
    tension: Value = 0.0
    kelvin_voigt: NonNegative = 0.0
    shear_damping: NonNegative = 0.0
    viscous: NonNegative = 0.0
    zeta: NonNegative = 0.0

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.rhoA * deflection(u) * deflection(v) * dx + c.rhoI * rotation(u) * rotation(v) * dx

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return (
            c.kelvin_voigt * curvature(u) * curvature(v) * dx
            + c.shear_damping * shear(u) * shear(v) * dx
            + c.viscous * deflection(u) * deflection(v) * dx
            + 2 * c.zeta * sqrt(c.EI * c.rhoA) * deflection(u).dx(0) * deflection(v).dx(0) * dx
        )

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return (
            c.EI * curvature(u) * curvature(v) * dx
            + c.kGA * shear(u) * shear(v) * dx
            + c.tension * deflection(u).dx(0) * deflection(v).dx(0) * dx
        )

    def readings(self, u: Ufl) -> dict[str, Ufl]:
        return {"displacement": deflection(u), "rotation": rotation(u), "curvature": curvature(u), "by_shear": u[1]}

    def _held(self, supports: Sequence[float]) -> list[tuple[str, Sequence[float]]]:
        # A constant could pass from b to s and change nothing; s(0) = 0 settles it.
        return [*super()._held(supports), ("by_shear", [0.0])]

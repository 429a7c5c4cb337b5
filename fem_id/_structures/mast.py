"""The SCOLE mast: roll and pitch bending, yaw torsion and optional stretching, coupled by rigid bodies."""

from typing import Any, ClassVar, Self

from pydantic import model_validator
from ufl import as_vector, dot, dx, sqrt

from fem_id._structures.interface import NonNegative, Positive, SpaceBeam, coefficient

X, Y, TWIST, STRETCH = range(4)  # the fields: the deflections ux and uy, the twist ψ, and uz where EA is given


def curvature(deflection: Any) -> Any:
    return deflection.dx(0).dx(0)


class Mast(SpaceBeam):
    """A mast along z that bends both ways and twists. Give either `EI`, or both `EI_x` and `EI_y`.

    The coordinate along it is still called x in formulas, as on every line structure. A case with only static
    tests needs no masses.
    """

    kind: ClassVar[str] = "mast"

    EI: Positive | None = coefficient(
        "The bending stiffness, if it is the same in both directions.", role="stiffness", unit="N*m^2", default=None
    )
    EI_x: Positive | None = coefficient(
        "The bending stiffness against a deflection along x.", role="stiffness", unit="N*m^2", default=None
    )
    EI_y: Positive | None = coefficient(
        "The bending stiffness against a deflection along y.", role="stiffness", unit="N*m^2", default=None
    )
    GJ: Positive = coefficient("The torsional stiffness.", role="stiffness", unit="N*m^2")
    EA: Positive | None = coefficient(
        "The axial stiffness. Without it, nothing moves along z.", role="stiffness", unit="N", default=None
    )
    rhoA: Positive = coefficient("The mass per length.", role="mass", unit="kg/m", only_to_vibrate=True)
    rhoJ: Positive = coefficient(
        "The polar mass moment of inertia per length.", role="mass", unit="kg*m", only_to_vibrate=True
    )
    zeta: NonNegative = coefficient(
        "A damping coefficient of the bending. On a uniform pinned mast it is the damping ratio of every bending "
        "mode. With other ends the ratios are only of its order.",
        role="damping",
        unit="1",
        default=0.0,
    )

    @model_validator(mode="after")
    def _one_stiffness(self) -> Self:
        if not (self.EI is None) == (self.EI_x is not None) == (self.EI_y is not None):
            raise ValueError("give either EI, or both EI_x and EI_y")
        return self

    def field_orders(self) -> tuple[int, ...]:
        """Bending holds second derivatives, and twisting and stretching first ones."""
        return (2, 2, 1) if self.EA is None else (2, 2, 1, 1)

    def _displacement(self, u: Any) -> Any:
        return as_vector([u[X], u[Y], 0 if self.EA is None else u[STRETCH]])

    def _planes(self, c: Any) -> list[tuple[int, Any]]:
        """Each deflection, with the stiffness that resists it."""
        return [(X, c.EI_x), (Y, c.EI_y)] if self.EI is None else [(X, c.EI), (Y, c.EI)]

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        return c.rhoA * dot(self._displacement(u), self._displacement(v)) * dx + c.rhoJ * u[TWIST] * v[TWIST] * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return sum(2 * c.zeta * sqrt(EI * c.rhoA) * u[k].dx(0) * v[k].dx(0) * dx for k, EI in self._planes(c))

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        bending = sum(EI * curvature(u[k]) * curvature(v[k]) * dx for k, EI in self._planes(c))
        torsion = c.GJ * u[TWIST].dx(0) * v[TWIST].dx(0) * dx
        stretching = 0 if self.EA is None else c.EA * u[STRETCH].dx(0) * v[STRETCH].dx(0) * dx
        return bending + torsion + stretching

    def readings(self, u: Any) -> dict[str, Any]:
        along_x, along_y, along_z = self._displacement(u)
        return {
            "displacement_x": along_x,
            "displacement_y": along_y,
            "displacement_z": along_z,
            "rotation_x": -u[Y].dx(0),
            "rotation_y": u[X].dx(0),
            "rotation_z": u[TWIST],
            "curvature_x": curvature(u[X]),
            "curvature_y": curvature(u[Y]),
        }

"""What is attached to a structure."""

from typing import Literal, Self

from pydantic import model_validator

from fem_id._case.keys import key
from fem_id._case.values import NonNegative, Table, Value

_AT = "Its position along the span, or its radius on an antenna."
_RIB = "On an antenna, the number of its rib, from 0."


class Body(Table):
    """A rigid body, as in `Body(name="tip", at=0.3, mass=Unknown(start=0.03))`.

    Each of its values may be a number, a formula of named unknowns, or an `Unknown`.
    """

    name: str | None = key("For loads and sensors to refer to, and for its unknowns, as in tip.mass.", None)
    at: Value = key(_AT, unit="m")
    rib: int | None = key(_RIB, None, ge=0)
    mass: NonNegative = key("Its mass.", unit="kg")
    inertia: NonNegative = key(
        "Its moment of inertia about its own centre of mass. On a mast, a symmetric 3 x 3 matrix.", 0.0, unit="kg*m^2"
    )
    offset: Value = key("From the axis at `at` to its centre of mass. On a mast, a vector [x, y, z].", 0.0, unit="m")
    angle: Value = key(
        "On a beam, the direction of that offset: 0 is along the axis, and outward at either end.", 0.0, unit="rad"
    )


class Spring(Table):
    """A spring to ground, with `translation`, `rotation` or both, as in `Spring(at=0, rotation=Unknown(start=2e3))`.

    Each of its values may be a number, a formula of named unknowns, or an `Unknown`.
    """

    name: str | None = key("For its unknowns, as in clamp.rotation.", None)
    at: Value = key(_AT, unit="m")
    rib: int | None = key(_RIB, None, ge=0)
    direction: Literal["x", "y", "z"] | None = key(
        'On a mast, the axis along or about which it acts: "x", "y" or "z". Without it, all three.', None
    )
    translation: NonNegative | None = key("Its stiffness against displacement.", None, unit="N/m")
    rotation: NonNegative | None = key("Its stiffness against rotation.", None, unit="N*m/rad")

    @model_validator(mode="after")
    def _stiff(self) -> Self:
        if self.translation is None and self.rotation is None:
            raise ValueError("a spring needs translation, rotation or both")
        return self


class Joint(Table):
    """A hinge inside the span, or a joint that gives, as in `Joint(at=0.4, rotation=Unknown(start=500))`.

    Each of its values may be a number, a formula of named unknowns, or an `Unknown`. Whatever else stands exactly on it
    is on its left side.
    """

    name: str | None = key("For its unknowns, as in splice.rotation.", None)
    at: Value = key("Its position along the span.", unit="m")
    direction: Literal["x", "y", "z"] | None = key(
        'On a mast, the axis about and along which it gives: "x", "y" or "z". Without it, x and y.', None
    )
    rotation: NonNegative | None = key(
        "Its stiffness against a jump in rotation. Without it, the joint is a hinge.", None, unit="N*m/rad"
    )
    translation: NonNegative | None = key(
        "Its stiffness against a jump in displacement. Without it, there is no such jump.", None, unit="N/m"
    )


class Support(Table):
    """A pin inside the span. It holds the displacement, and on a mast the twist too."""

    name: str | None = key("For its unknown position, as in prop.at.", None)
    at: Value = key("Its position along the span: a number, a formula of named unknowns, or an `Unknown`.", unit="m")

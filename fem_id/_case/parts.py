"""What is attached to a structure."""

from typing import Literal, Self

from pydantic import model_validator

from fem_id._case.keys import key
from fem_id._case.values import NonNegative, Table, Value

_AT = "Its position along the span. On an antenna, it is the distance from the hub."
_RIB = "On an antenna, the number of its rib, from 0."


class Body(Table):
    """A rigid body, as in `Body(name="tip", at=0.3, mass=Unknown(start=0.03))`.

    Each of its values may be a number, a formula of named unknowns, or an `Unknown`.
    """

    name: str | None = key(
        "A name by which loads and sensors can refer to the body. Its unknowns are reported under it, as in "
        "`tip.mass`.",
        None,
    )
    at: Value = key(_AT, unit="m")
    rib: int | None = key(_RIB, None, ge=0)
    mass: NonNegative = key("The body's mass.", unit="kg")
    inertia: NonNegative = key(
        "The body's moment of inertia about its own centre of mass. On a mast it is a symmetric 3 x 3 matrix, whose "
        "entries are reported under names such as `inertia_xy`.",
        0.0,
        unit="kg*m^2",
    )
    offset: Value = key(
        "The distance from the axis at `at` to the body's centre of mass. On a mast it is a vector [x, y, z], whose "
        "entries are reported under names such as `offset_x`.",
        0.0,
        unit="m",
    )
    angle: Value = key(
        "On a beam, the direction of `offset`. An angle of 0 points along the axis, and away from the beam at either "
        "end.",
        0.0,
        unit="rad",
    )


class Spring(Table):
    """A spring to ground, with `translation`, `rotation` or both, as in `Spring(at=0, rotation=Unknown(start=2e3))`.

    Each of its values may be a number, a formula of named unknowns, or an `Unknown`.
    """

    name: str | None = key("A name under which the spring's unknowns are reported, as in `clamp.rotation`.", None)
    at: Value = key(_AT, unit="m")
    rib: int | None = key(_RIB, None, ge=0)
    direction: Literal["x", "y", "z"] | None = key(
        'On a mast, the axis along or about which the spring acts: "x", "y" or "z". Without it, the spring acts in '
        "all three.",
        None,
    )
    translation: NonNegative | None = key("The spring's force per unit of displacement.", None, unit="N/m")
    rotation: NonNegative | None = key("The spring's moment per unit of rotation.", None, unit="N*m/rad")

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

    name: str | None = key("A name under which the joint's unknowns are reported, as in `splice.rotation`.", None)
    at: Value = key(
        "The joint's position along the span. It may be unknown, have a tolerance, or be a formula.", unit="m"
    )
    direction: Literal["x", "y", "z"] | None = key(
        'On a mast, the axis about and along which the joint gives: "x", "y" or "z". Without it, the joint gives in '
        "both x and y.",
        None,
    )
    rotation: NonNegative | None = key(
        "The joint's stiffness against a jump in rotation. Without it, the joint is a hinge. A string or a rod does "
        "not take it.",
        None,
        unit="N*m/rad",
    )
    translation: NonNegative | None = key(
        "The joint's stiffness against a jump in displacement. Without it, the displacement does not jump.",
        None,
        unit="N/m",
    )


class Support(Table):
    """A pin inside the span. It holds the displacement, and on a mast the twist too."""

    name: str | None = key("A name under which the support's unknown position is reported, as in `prop.at`.", None)
    at: Value = key(
        "The support's position along the span. It may be unknown, have a tolerance, or be a formula.", unit="m"
    )

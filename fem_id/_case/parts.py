"""What is attached to a structure."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fem_id._case.values import NonNegative, Number, Table, Value


class Body(Table):
    """A rigid body. `inertia` is about its own centre of mass, which lies at `offset` from the axis."""

    name: str | None = None
    at: Value
    rib: int | None = Field(default=None, ge=0)
    mass: NonNegative
    inertia: NonNegative = 0.0
    offset: Value = 0.0
    angle: Value = 0.0


class Spring(Table):
    """A spring to ground. On a mast it acts along or about `direction`."""

    name: str | None = None
    at: Value
    rib: int | None = Field(default=None, ge=0)
    direction: Literal["x", "y", "z"] | None = None
    translation: NonNegative | None = None
    rotation: NonNegative | None = None

    @model_validator(mode="after")
    def _stiff(self) -> Self:
        if self.translation is None and self.rotation is None:
            raise ValueError("a spring needs translation, rotation or both")
        return self


class Support(Table):
    """A pin inside the span."""

    at: Number

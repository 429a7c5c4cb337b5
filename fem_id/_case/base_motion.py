"""The motion of a structure's supports, as on a shaker."""

from typing import Literal, Self

from pydantic import model_validator

from fem_id._case.keys import key
from fem_id._case.values import Column, Number, PositiveNumber, Table, Value

MOTIONS = ("displacement", "velocity", "acceleration")  # each is the rate of the one before


class BaseMotion(Table):
    """All supports move together across the structure, as in `BaseMotion(column="base", quantity="acceleration")`.

    A time record needs `quantity`, and either `column` or `value`. In an FRF without a column, the data are
    transmissibilities: each sensor's quantity over that of the base.
    """

    quantity: Literal["displacement", "velocity", "acceleration"] | None = key(
        'What is known of the base: its "displacement", "velocity" or "acceleration". For a transmissibility, it is '
        "the sensor's quantity unless you give it.",
        None,
    )
    column: str | int | None = key(
        "The column of the data that holds the motion, by its name or by its index from 0.", None
    )
    value: Value | None = key(
        "The motion as a number, a formula of `t` or steps, in place of `column`. It is in the unit of `quantity`.",
        None,
    )
    direction: Literal["x", "y", "z"] | None = key(
        'The axis of the motion, "x", "y" or "z", on a mast or on a surface that can move along several.', None
    )
    unit: str | None = key('The unit that the column\'s numbers are in, such as "g".', None)
    gain: Number = key("What the column reads for one unit of the motion. A gain of -1 reverses it.", 1.0)
    bias: Number | Literal["mean"] = key(
        "What the column reads at rest, in the column's unit. \"mean\" takes the column's mean for it.", 0.0
    )
    noise: PositiveNumber | None = key("The standard deviation of the column's noise, in the column's unit.", None)

    @model_validator(mode="after")
    def _one_signal(self) -> Self:
        if self.column is not None and self.value is not None:
            raise ValueError("give either column or value, not both")
        if isinstance(self.value, Column):
            raise ValueError("give column in place of value")
        if self.column is None and (misplaced := self.model_fields_set & {"unit", "gain", "bias", "noise"}):
            raise ValueError(f"{min(misplaced)} belongs to a column; give column too, or put it on the sensors")
        if self.quantity is None and (self.column is not None or self.value is not None):
            raise ValueError(f"the key 'quantity' is missing; choose from {', '.join(MOTIONS)}")
        return self

    @property
    def _order(self) -> int:
        """How often the base's displacement is differentiated in it."""
        return MOTIONS.index(self.quantity or "acceleration")

    @property
    def _reading(self) -> str:
        """The reading of the structure that it adds to."""
        return f"displacement_{self.direction}" if self.direction else "displacement"

    @property
    def _column(self) -> Column | None:
        """As a measured load."""
        if self.column is None:
            return None
        return Column(**{name: getattr(self, name) for name in self.model_fields_set & Column.model_fields.keys()})

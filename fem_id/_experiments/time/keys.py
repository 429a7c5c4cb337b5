"""The keys of a record in time."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.base_motion import BaseMotion
from fem_id._case.experiments import Samples, Timed
from fem_id._case.keys import key
from fem_id._case.values import Column, Number, PositiveNumber, Rate, Value

BASE_VALUE = "base_motion.value"


class TimeExperiment(Timed):
    """A record in time, compared sample by sample. The structure is at rest at t = 0, unless a key says otherwise."""

    kind: Literal["time"] = key("The kind of experiment.", "time")
    time: str | int | None = key("The column of the times, unless the file has its own clock.", None)
    time_unit: str | None = key('The unit of that column, such as "ms", if its header does not say.', None)
    rate: Rate | None = key("In place of `time`: the sampling rate.", None, unit="Hz")
    samples: Samples | None = key("In place of data: the times at which to simulate or plan.", None)
    noise: PositiveNumber | None = key("A standard deviation, for sensors that state none, in their units.", None)
    window: tuple[Number, Number] | None = key("The first and last time to compare.", None, unit="s")
    band: tuple[Number, Number] | None = key("The lowest and highest frequency to compare.", None, unit="Hz")
    base_motion: BaseMotion | None = key("The `BaseMotion` of all supports, across the structure.", None)
    base_acceleration: Value | None = key(
        "Of a beam's base, along the beam's axis: a number, a formula of t or a column.", None, unit="m/s^2"
    )
    initial_displacement: Value | None = key("The shape at t = 0; on a mast, one for x and one for y.", None, unit="m")
    initial_velocity: Value | None = key("The same for the velocity.", None, unit="m/s")
    initial: Literal["unknown"] | None = key('"unknown" adds any free motion of the modes that the record shows.', None)

    _variables: ClassVar[tuple[str, ...]] = ("t",)
    _shape_keys: ClassVar[tuple[str, ...]] = ("initial_displacement", "initial_velocity")

    def _measured_loads(self) -> list[tuple[Column, str]]:
        loads = super()._measured_loads()
        if isinstance(self.base_acceleration, Column):
            loads.append((self.base_acceleration, "acceleration"))
        if self.base_motion and (column := self.base_motion._column):
            loads.append((column, str(self.base_motion.quantity)))
        return loads

    def _level_matters(self) -> bool:
        """An unknown initial state takes any size."""
        return bool(self.loads or self.base_motion or self.base_acceleration is not None or not self.initial)

    def _inner_values(self) -> dict[str, Any]:
        has_value = self.base_motion and self.base_motion.value is not None
        return {BASE_VALUE: self.base_motion.value} if self.base_motion and has_value else {}

    @model_validator(mode="after")
    def _excited(self) -> Self:
        has_shape = self.initial_displacement is not None or self.initial_velocity is not None
        if self.initial and has_shape:
            raise ValueError('initial = "unknown" leaves no room for initial_displacement or initial_velocity')
        if self.base_motion and self.base_motion.column is None and self.base_motion.value is None:
            raise ValueError("base_motion needs column, or a formula of t as value")
        if not (self.loads or has_shape or self.initial or self.base_motion or self.base_acceleration is not None):
            raise ValueError(
                'nothing moves the structure; give loads, base_motion, an initial shape, or initial = "unknown"'
            )
        return self

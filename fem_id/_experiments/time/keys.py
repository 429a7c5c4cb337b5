"""The keys of a record in time."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.base_motion import BaseMotion
from fem_id._case.experiments import Samples, Timed
from fem_id._case.keys import key
from fem_id._case.values import Column, Number, PositiveNumber, Rate, Value

BASE_VALUE = "base_motion.value"


class RecordInTime(Timed):
    """The keys of any experiment whose data are samples in time."""

    time: str | int | None = key(
        "The column of the times. It is needed unless the file has its own clock, or you give `rate`.", None
    )
    time_unit: str | None = key(
        'The unit of the times, such as "ms". Give it if the column\'s heading does not say.', None
    )
    rate: Rate | None = key("The sampling rate, in place of `time`.", None, unit="Hz")
    samples: Samples | None = key("The times at which to simulate or plan a test, in place of data.", None)
    noise: PositiveNumber | None = key(
        "The standard deviation of the noise of each sensor that states none, in that sensor's unit. Without it, the "
        "noise is estimated.",
        None,
    )
    window: tuple[Number, Number] | None = key("The first and the last time to use, as [t0, t1].", None, unit="s")
    band: tuple[Number, Number] | None = key(
        "The lowest and the highest frequency to compare, as [f0, f1].", None, unit="Hz"
    )


class TimeExperiment(RecordInTime):
    """A record in time, compared sample by sample. The structure is at rest at t = 0, unless a key says otherwise."""

    kind: Literal["time"] = key("The kind of experiment.", "time")
    base_motion: BaseMotion | None = key("The motion of all the supports, across the structure.", None)
    base_acceleration: Value | None = key(
        "The acceleration of a beam's base along the beam's axis. It is a number, a formula of `t` or a column.",
        None,
        unit="m/s^2",
    )
    initial_displacement: Value | None = key(
        "The deflected shape at t = 0. On a mast it is a list of two, for x and for y.", None, unit="m"
    )
    initial_velocity: Value | None = key(
        "The velocity along the structure at t = 0. On a mast it is a list of two, for x and for y.", None, unit="m/s"
    )
    initial: Literal["unknown"] | None = key(
        '"unknown" fits the motion at the start too. It may be any free motion of the modes that the record shows, '
        "and of the next two.",
        None,
    )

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

    def _moving_base(self) -> BaseMotion | None:
        return self.base_motion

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

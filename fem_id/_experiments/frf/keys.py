"""The keys of frequency response functions."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.base_motion import MOTIONS, BaseMotion
from fem_id._case.experiments import Samples, Timed
from fem_id._case.keys import coefficient, key
from fem_id._case.values import Column, NonNegative, Number, PositiveNumber, Rate

MEASURED_KEYS: tuple[str, ...] = ("frequency", "frequency_unit")
RAW_KEYS = ("time", "time_unit", "rate", "window", "excitation", "segment")


class FrfExperiment(Timed):
    """Frequency response functions under one load, in the convention exp(+iωt).

    With a load such as `force = 1`, the data are measured FRFs. If the load is a `Column`, they are raw records in
    time, in one `file` or a list, and the H1 estimate is averaged over their blows or segments. With
    `base_motion` in place of the load, they are transmissibilities, or likewise the raw records of a shaker test.
    """

    _axis_unit: ClassVar[str] = "Hz"

    kind: Literal["frf"] = key("The kind of experiment.", "frf")
    frequency: str | int | None = key(
        "The column of the frequencies, unless the file has its own. A line at 0 Hz is left out.", None
    )
    frequency_unit: str | None = key(
        'The unit of the frequencies, such as "rad/s". Give it if the column\'s heading does not say.', None
    )
    time: str | int | None = key("The column of the times of raw records.", None)
    time_unit: str | None = key('The unit of the times of raw records, such as "ms".', None)
    rate: Rate | None = key("The sampling rate of raw records, in place of `time`.", None, unit="Hz")
    window: tuple[Number, Number] | None = key(
        "The first and the last time of raw records to use, as [t0, t1].", None, unit="s"
    )
    excitation: Literal["hammer", "random", "periodic"] | None = key(
        'How raw records were excited: "hammer", "random" or "periodic". Without it, this is judged from the force.',
        None,
    )
    segment: PositiveNumber | None = key(
        "The length of each part of a raw record that goes into the average.", None, unit="s"
    )
    exponential_window: PositiveNumber | None = key(
        "The time constant of an exponential window in a hammer test. fem_id applies it to raw records. For measured "
        "FRFs, give the one that the analyser applied. The fit takes the window's damping out again.",
        None,
        unit="s",
    )
    base_motion: BaseMotion | None = key("The motion of all the supports, in place of the load.", None)
    samples: Samples | None = key("The frequencies at which to simulate or plan a test, in place of data.", None)
    noise: PositiveNumber | None = key(
        "The standard deviation of the real part and of the imaginary part, for each sensor that states none. "
        "Without it, the noise is estimated.",
        None,
    )
    band: tuple[Number, Number] | None = key(
        "The lowest and the highest frequency to compare, as [f0, f1].", None, unit="Hz"
    )
    loss_factor: NonNegative = coefficient(
        "The structural damping η, which turns the stiffness k into k (1 + iη).", role="damping", unit="1", default=0.0
    )

    @property
    def _is_raw(self) -> bool:
        """Whether the FRFs are to be estimated from records in time."""
        return bool(self._measured_loads())

    @property
    def _window_decay(self) -> float:
        """σ in 1/s. Under a window exp(-σ t), an FRF is the transfer function at s = iω + σ."""
        return 1 / self.exponential_window if self.exponential_window else 0.0

    @property
    def _per(self) -> str:
        """What the data are in proportion to: a kind of load, or a motion of the base."""
        if self.base_motion is None:
            return self.loads[0]._action
        return self.base_motion.quantity or MOTIONS[self.sensors[0]._derivative.order]

    def _measured_loads(self) -> list[tuple[Column, str]]:
        column = self.base_motion._column if self.base_motion else None
        return [(column, self._per)] if column else super()._measured_loads()

    def _takes_many_files(self) -> bool:
        return self._is_raw

    def _moving_base(self) -> BaseMotion | None:
        return self.base_motion

    def _takes_complex_columns(self) -> bool:
        return not self._is_raw

    def _check_base(self, base: BaseMotion) -> None:
        if base.value is not None:
            raise ValueError("base_motion takes no value here, since a transmissibility is per unit of it; remove it")
        is_like_the_sensors = {sensor._measure for sensor in self.sensors} in [{motion} for motion in MOTIONS]
        if base.quantity is None and not is_like_the_sensors:
            raise ValueError(f"base_motion needs quantity, the data's denominator; choose from {', '.join(MOTIONS)}")

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if len(self.loads) + bool(self.base_motion) != 1:
            raise ValueError(
                "an frf experiment has exactly one load, or else base_motion; give each excitation its own experiment"
            )
        if self.base_motion:
            self._check_base(self.base_motion)
        if self._is_raw:
            misplaced, owner = (
                MEASURED_KEYS,
                "a measured FRF, whose load is force = 1; a load or a base motion from a column means raw records",
            )
        else:
            misplaced, owner = RAW_KEYS, "raw records, whose load is force = { column = ... }"
        for name in misplaced:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} belongs to {owner}")
        if self.exponential_window and self.excitation not in (None, "hammer"):
            raise ValueError(f'exponential_window suits only a hammer test, not excitation = "{self.excitation}"')
        return self

"""The keys of frequency response functions."""

from typing import Literal, Self

from pydantic import model_validator

from fem_id._case.experiments import Samples, Timed
from fem_id._case.keys import coefficient, key
from fem_id._case.values import NonNegative, Number, PositiveNumber, Rate

MEASURED_KEYS: tuple[str, ...] = ("frequency", "frequency_unit")
RAW_KEYS = ("time", "time_unit", "rate", "window", "excitation", "segment")


class FrfExperiment(Timed):
    """Frequency response functions under one load, in the convention exp(+iωt).

    With a load such as `force = 1`, the data are measured FRFs. If the load is a `Column`, they are raw records in
    time, in one `file` or a list, and the H1 estimate is averaged over their blows or segments.
    """

    kind: Literal["frf"] = key("The kind of experiment.", "frf")
    frequency: str | int | None = key("The column of the frequencies, unless the file has its own.", None)
    frequency_unit: str | None = key('The unit of that column, such as "rad/s", if its header does not say.', None)
    time: str | int | None = key("For raw records: the column of the times.", None)
    time_unit: str | None = key('For raw records: the unit of that column, such as "ms".', None)
    rate: Rate | None = key("For raw records, in place of `time`: the sampling rate.", None, unit="Hz")
    window: tuple[Number, Number] | None = key("For raw records: the first and last time to use.", None, unit="s")
    excitation: Literal["hammer", "random", "periodic"] | None = key(
        'For raw records: "hammer", "random" or "periodic". Without it, the force decides.', None
    )
    segment: PositiveNumber | None = key("For raw records: the length of one average.", None, unit="s")
    exponential_window: PositiveNumber | None = key(
        "For a hammer test: the time constant of an exponential window, whose damping the fit takes out again. It is "
        "applied to raw records. For measured FRFs, it is the one that the analyser applied.",
        None,
        unit="s",
    )
    samples: Samples | None = key("In place of data: the frequencies at which to simulate or plan.", None)
    noise: PositiveNumber | None = key(
        "The standard deviation of the real and of the imaginary part, for sensors that state none.", None
    )
    band: tuple[Number, Number] | None = key("The lowest and highest frequency to compare.", None, unit="Hz")
    loss_factor: NonNegative = coefficient("η in the stiffness k (1 + iη).", role="damping", unit="1", default=0.0)

    @property
    def _is_raw(self) -> bool:
        """Whether the FRFs are to be estimated from records in time."""
        return bool(self._measured_loads())

    @property
    def _window_decay(self) -> float:
        """σ in 1/s. Under a window exp(-σ t), an FRF is the transfer function at s = iω + σ."""
        return 1 / self.exponential_window if self.exponential_window else 0.0

    def _takes_many_files(self) -> bool:
        return self._is_raw

    def _takes_complex_columns(self) -> bool:
        return not self._is_raw

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if len(self.loads) != 1:
            raise ValueError("an frf experiment has exactly one load; give each point of excitation its own experiment")
        if self._is_raw:
            misplaced, owner = (
                MEASURED_KEYS,
                "a measured FRF, whose load is force = 1; a load from a column means raw records",
            )
        else:
            misplaced, owner = RAW_KEYS, "raw records, whose load is force = { column = ... }"
        for name in misplaced:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} belongs to {owner}")
        if self.exponential_window and self.excitation not in (None, "hammer"):
            raise ValueError(f'exponential_window suits only a hammer test, not excitation = "{self.excitation}"')
        return self

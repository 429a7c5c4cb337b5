"""The keys of an ambient record."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.experiments import Samples, Timed
from fem_id._case.keys import key
from fem_id._case.values import Number, PositiveNumber, Rate


class AmbientExperiment(Timed):
    """A record in time of the response to broadband loads that nobody measured. It takes no `loads`.

    Only the frequencies, damping ratios and shapes of its resonances inform the fit. So it gives stiffness and damping
    in proportion to a mass, which must be given or come from another experiment.
    """

    kind: Literal["ambient"] = key("The kind of experiment.", "ambient")
    time: str | int | None = key(
        "The column of the times. It is needed unless the file has its own clock, or you give `rate`.", None
    )
    time_unit: str | None = key(
        'The unit of the times, such as "ms". Give it if the column\'s heading does not say.', None
    )
    rate: Rate | None = key("The sampling rate, in place of `time`.", None, unit="Hz")
    samples: Samples | None = key("The times at which to simulate or plan a test, in place of data.", None)
    noise: PositiveNumber | None = key(
        "The standard deviation of the sensors' noise in a simulation, in their units. A fit takes the noise from "
        "the data.",
        None,
    )
    window: tuple[Number, Number] | None = key("The first and the last time to use, as [t0, t1].", None, unit="s")
    band: tuple[Number, Number] | None = key(
        "The lowest and the highest frequency to compare, as [f0, f1].", None, unit="Hz"
    )

    _has_phase: ClassVar[bool] = False

    def _level_matters(self) -> bool:
        return False

    @model_validator(mode="after")
    def _unloaded(self) -> Self:
        if self.loads:
            raise ValueError('an ambient record has no known loads; remove them, or use kind = "time" or "frf"')
        return self

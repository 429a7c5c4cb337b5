"""The keys of an ambient record."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.keys import key
from fem_id._case.values import PositiveNumber
from fem_id._experiments.time.keys import RecordInTime


class AmbientExperiment(RecordInTime):
    """A record in time of the response to broadband loads that nobody measured. It takes no `loads`.

    Only the frequencies, damping ratios and shapes of its resonances inform the fit. So it gives stiffness and damping
    in proportion to a mass, which must be given or come from another experiment.
    """

    kind: Literal["ambient"] = key("The kind of experiment.", "ambient")
    noise: PositiveNumber | None = key(
        "The standard deviation of the sensors' noise in a simulation, in their units. A fit takes the noise from "
        "the data.",
        None,
    )

    _has_phase: ClassVar[bool] = False

    def _level_matters(self) -> bool:
        return False

    @model_validator(mode="after")
    def _unloaded(self) -> Self:
        if self.loads:
            raise ValueError('an ambient record has no known loads; remove them, or use kind = "time" or "frf"')
        return self

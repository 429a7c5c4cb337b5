"""The keys of a static test."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from fem_id._case.experiments import Recorded
from fem_id._case.keys import key
from fem_id._case.values import NonNegative, Positive, Unknown


class StaticExperiment(Recorded):
    """Deflections under load, with a row of data for each load case, repeat or target of a survey.

    Either noise may be an `Unknown`.
    """

    kind: Literal["static"] = key("The kind of experiment.", "static")
    noise: Positive | None = key(
        "The standard deviation of the noise of each sensor that states none, in that sensor's unit. Without it, the "
        "noise is estimated.",
        None,
    )
    process_noise: NonNegative = key("The standard deviation of each load's value, in that load's unit.", 0.0)

    _has_motion: ClassVar[bool] = False
    _has_places_by_row: ClassVar[bool] = True

    def _noise_formula(self) -> str | None:
        return self.noise if isinstance(self.noise, str) else None

    def _states_noise(self) -> bool:
        return bool(self.noise)

    @model_validator(mode="after")
    def _loaded(self) -> Self:
        if not self.loads:
            raise ValueError("a static experiment needs loads")
        if isinstance(self.process_noise, Unknown) and self.process_noise.start == 0:
            raise ValueError("an unknown process_noise needs a start above zero")
        return self

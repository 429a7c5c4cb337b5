"""The keys of a record that is compared by its spectrum."""

from typing import Literal

from fem_id._case.keys import key
from fem_id._case.values import PositiveNumber
from fem_id._experiments.time.keys import TimeExperiment


class SpectrumExperiment(TimeExperiment):
    """An evenly sampled record in time, compared by the frequencies and magnitudes of its spectrum's spikes."""

    kind: Literal["spectrum"] = key("The kind of experiment.", "spectrum")  # type: ignore[assignment]
    weights: tuple[PositiveNumber, PositiveNumber] = key(
        "The pair [frequency, magnitude] of factors on the two terms of the misfit.", (1.0, 1.0)
    )

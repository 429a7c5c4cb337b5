"""Channels of which a format says more than a name and a unit. `Converter` and the modal table heed it."""

from dataclasses import dataclass

from fem_id._measurements.channels import Channel


@dataclass(frozen=True)
class DescribedChannel(Channel):
    """A channel with what its file says about its dimensions."""

    per: str | None = None  # of an FRF: what its denominator measures, such as "force" or "moment"
    unit_lacks_time: bool = False  # "mm" may then stand for mm/s or mm/s^2
    unit_doubt: str | None = None  # to tell the user, unless the case states a unit


@dataclass(frozen=True)
class RatiosShownAsPercent(Channel):
    """A spreadsheet's column that shows 0.8% and holds 0.008, so that a unit of % must not be applied again."""


@dataclass(frozen=True)
class NumberedFrequencies(Channel):
    """The frequencies of modes that an analyser or a solver has numbered in its own way."""

    numbers: tuple[int, ...] = ()

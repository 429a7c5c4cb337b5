"""Channels of which a format says more than a name and a unit. `Converter` and the modal table heed it."""

from dataclasses import dataclass

from fem_id._case.base_motion import MOTIONS
from fem_id._measurements.channels import Channel


@dataclass(frozen=True)
class DescribedChannel(Channel):
    """A channel with what its file says about its dimensions."""

    per: str | None = None  # of an FRF: what its denominator measures, such as "force", "moment" or "stroke"
    unit_lacks_time: bool = False  # "mm" may then stand for mm/s or mm/s^2
    unit_doubt: str | None = None  # to tell the user, unless the case states a unit


def is_per_motion(channel: Channel) -> bool:
    """Whether it is a transmissibility. One to a displacement may also be the FRF to an actuator's stroke."""
    return isinstance(channel, DescribedChannel) and channel.per in ("stroke", *MOTIONS)


def no_response_to_a_load(denominator: str) -> str:
    """Why a ratio to this quantity is refused, and the mend."""
    measured = "displacement" if denominator == "stroke" else denominator.replace("_", " ")
    mend = "export the FRF to the force"
    if measured in MOTIONS:
        mend = f'if a shaker moved the supports, give base_motion = {{ quantity = "{measured}" }} in place of loads'
    if denominator == "stroke":
        mend += ", or if an actuator drove the test make the case's load a stroke"
    return (
        f"its denominator (record 10) measures {measured}, not force, so it is a transmissibility or another ratio; "
        f"{mend}. If the record is wrong, add format = {{ units = false }}"
    )


@dataclass(frozen=True)
class RatiosShownAsPercent(Channel):
    """A spreadsheet's column that shows 0.8% and holds 0.008, so that a unit of % must not be applied again."""


@dataclass(frozen=True)
class NumberedFrequencies(Channel):
    """The frequencies of modes that an analyser or a solver has numbered in its own way."""

    numbers: tuple[int, ...] = ()

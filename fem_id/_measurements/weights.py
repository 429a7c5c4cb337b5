"""Loads that are given as the masses of weights, such as a column in kg."""

from dataclasses import replace

from fem_id._measurements.channels import Channel
from fem_id._measurements.conversion import Converter
from fem_id._measurements.headings import WEIGHT_OF, weight_unit


def as_weights(
    channel: Channel, stated: str | None, converter: Converter, *, calibrated: bool
) -> tuple[Channel, str | None]:
    """A force's channel and the unit that the case states, with any unit of mass turned into that of its weight."""
    by_case = WEIGHT_OF.get((stated or "").strip().casefold(), stated)
    by_file = weight_unit(channel)
    if by_case == "gf" and channel.unit == "g":
        by_file = by_case
    if by_file is None or (calibrated and not stated):
        return channel, by_case
    about = f"{converter.source}, column '{channel.name}'"
    if not stated and converter.trust_header:
        converter.notes.append(f"{about} holds masses, whose weights in N were taken as the force")
        by_case = by_file
    elif not stated:
        converter.notes.append(
            f"{about} is headed {channel.unit}, but its numbers were taken as the force itself; "
            f'if they are weights and the model is in SI, give it unit = "{channel.unit}"'
        )
    return replace(channel, unit=by_file, quantity=None), by_case

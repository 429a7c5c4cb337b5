"""Giving a table's channels the clock and the units that its header states for them all."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.channels import Channel
from fem_id._measurements.headings import is_whole, rises
from fem_id._measurements.settings import Settings, Stated, StatedUnit, step_unit
from fem_id._measurements.units import factor_as, heading_unit, parse_unit
from fem_id._measurements.vocabulary import AXIS_NAME

_DOMAINS: tuple[Literal["time", "frequency"], ...] = ("time", "frequency")
_SHORTEST_RECORD = 3  # samples; fewer cannot show that a column counts or rises


def with_settings(channels: list[Channel], settings: Settings, notes: list[str]) -> list[Channel]:
    """The channels with what the `settings` say of them. What cannot be applied is added to `notes`."""
    if not (settings.steps or settings.axis_unit or settings.signal_unit):
        return channels
    channels = list(channels)
    sound = [k for k, channel in enumerate(channels) if not channel.fault and np.isfinite(channel.values).any()]
    counter = next((k for k in sound[:1] if len(sound) > 1 and _is_counter(channels[k])), None)
    signals = [k for k in sound if k != counter]
    column = _axis_column(channels, signals, counter, settings)
    signals = [k for k in signals if k != column]

    if column is not None and settings.axis_unit and not channels[column].unit:
        channels[column] = replace(channels[column], unit=heading_unit(settings.axis_unit.text)[0], unit_is_sure=True)
    if settings.signal_unit:
        for k in signals:
            channels[k] = _with_unit(channels[k], settings.signal_unit, is_only=len(signals) == 1)
    if column is None and settings.steps and (counter is not None or settings.start):
        counts = np.arange(len(channels[0].values)) if counter is None else _counts(channels[counter].values)
        return _with_clock(channels, counts, settings, notes)
    if column is None and settings.axis_unit and not settings.rates:
        notes.append(f"the unit {settings.axis_unit.text} on line {settings.axis_unit.line} fits no column")
    return channels


def _is_counter(channel: Channel) -> bool:
    """Whether the column numbers the samples. It may skip some that were lost."""
    if not _rises(channel) or _domain_of(channel.unit) or not is_whole(channel):
        return False
    return bool(np.isfinite(channel.values).all() and np.median(np.diff(channel.values)) == 1)


def _rises(channel: Channel) -> bool:
    return len(channel.values) >= _SHORTEST_RECORD and rises(channel)


def _counts(counter: Array) -> Array:
    """The steps since the start. A counter starts at 0 or at 1; any other value shows a part of a longer record."""
    return counter - 1 if counter[0] == 1 else counter


def _domain_of(unit: str | None) -> Literal["time", "frequency"] | None:
    parsed = parse_unit(unit or "")
    return next((domain for domain in _DOMAINS if parsed and factor_as(parsed, domain)), None)


def _axis_column(
    channels: Sequence[Channel], signals: Sequence[int], counter: int | None, settings: Settings
) -> int | None:
    """The column that holds the times or the frequencies themselves, if there is one."""
    for k in signals:
        is_named = AXIS_NAME.match(channels[k].name) and _rises(channels[k])
        if is_named or channels[k].is_stamps or (_domain_of(channels[k].unit) and _rises(channels[k])):
            return k
    if len(signals) > 1 and _rises(channels[signals[0]]):
        return signals[0]
    return None if settings.steps else counter


def _with_unit(channel: Channel, stated: StatedUnit, *, is_only: bool) -> Channel:
    """Where several signals share one unit, it is not sure: it may suit only some of them."""
    if channel.unit:
        return channel
    unit, is_sure = heading_unit(stated.text)
    parsed = parse_unit(unit)
    needs_a_word = parsed is None or parsed.raw  # were it not sure, it would be passed over
    return replace(channel, unit=unit, unit_is_sure=is_sure and (needs_a_word or (is_only and stated.is_explicit)))


def _with_clock(channels: list[Channel], counts: Array, settings: Settings, notes: list[str]) -> list[Channel]:
    step = settings.steps[0]
    domain = _domain_of(step_unit(step, settings))
    if domain is None:
        notes.append(f"the step on line {step.line} is in {step_unit(step, settings)}, and was not used")
        return channels

    def in_si(stated: Stated) -> float:
        # A start without a unit is in that of the step.
        unit = parse_unit(stated.unit or step_unit(step, settings))
        return stated.value * ((factor_as(unit, domain) if unit else None) or math.nan)

    for other in settings.steps[1:]:
        if not math.isclose(in_si(other), in_si(step), rel_tol=step.error + other.error):
            places = f"lines {step.line} and {other.line}"
            if step.condition or other.condition:
                places = f"{step.origin} and {other.origin}"
            notes.append(f"{places} state different steps, so neither was used")
            return channels
    start = in_si(settings.start) if settings.start else 0.0
    if settings.start and math.isnan(start):
        notes.append(f"the start on line {settings.start.line} is in {settings.start.unit}, and was not used")
        start = 0.0
    values = start + in_si(step) * counts
    if np.all(np.diff(counts) == 1):
        values = np.linspace(values[0], values[-1], len(values))
    axis = Channel(domain, values, "s" if domain == "time" else "Hz", lines=channels[0].lines, step_error=step.error)
    return [replace(channel, axis=axis, domain=domain) for channel in channels]

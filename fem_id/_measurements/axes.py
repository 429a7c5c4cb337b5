"""The times or frequencies of a record."""

import re
from collections.abc import Sequence

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements.channels import Channel, DataFile, plain
from fem_id._measurements.conversion import Converter
from fem_id._measurements.spacing import evened
from fem_id._measurements.units import factor_as, parse_unit

_NAMES = {
    "time": r"t|x?time(stamp|domain|s|vector|axis)?|(date|elapsed|rel|relative)time|elapsed|seconds|millis|zeit|temps",
    "frequency": r"f|fn|freq(uency|uencies|domain|s|uenz)?|(natural|eigen)freq(uency)?|hertz|hz",
}
_EPOCH = 1e8  # s; no test has run for three years, so later times are dates


def likely_axis(channels: Sequence[Channel], domain: str) -> Channel | None:
    """The column that looks like the times or the frequencies."""

    def named(channel: Channel) -> bool:
        return any(re.fullmatch(_NAMES[domain], plain(n).rpartition(".")[2]) for n in (channel.name, *channel.aliases))

    def measured(channel: Channel) -> bool:
        unit = parse_unit(channel.unit or "")
        return bool(unit and channel.unit_is_sure and not unit.powers[3] and factor_as(unit, domain))

    sound = [c for c in channels if not c.fault and not c.axis and not np.iscomplexobj(c.values)]
    return next((c for test in (named, measured) for c in sound if test(c)), None)


def own_axis(data: DataFile, used: Sequence[Channel], domain: str) -> Channel | None:
    """The clock that the file gives to all the channels in use."""
    used = used or [channel for channel in data.channels if channel.domain == domain][:1]
    for channel in used:
        if channel.domain not in (None, domain):
            raise InputError(f"{data.source}: '{channel.name}' is a function of {channel.domain}, not of {domain}")
    axes = [(channel.name, channel.axis) for channel in used if channel.axis]
    for name, axis in axes:
        if axis.fault:
            raise InputError(f"{data.source}, the {domain} of '{name}': {axis.fault}")
        first = axes[0][1].values
        if not np.allclose(axis.values, first, 0, 1e-3 * abs(np.nanmax(first) - np.nanmin(first)) / len(first), True):
            raise InputError(
                f"{data.source}: '{axes[0][0]}' and '{name}' are sampled at different points; "
                "give each an experiment of its own"
            )
    return axes[0][1] if axes else None


def axis_values(channel: Channel, domain: str, unit: str | None, converter: Converter) -> tuple[Array, Array]:
    """Rising values in s or Hz, and the rows that they belong to."""
    about = f"{converter.source}, column '{channel.name}'"
    if np.iscomplexobj(channel.values):
        raise InputError(f"{about}: it is complex, so it cannot be the {domain}; choose another column")
    rows = np.flatnonzero(np.isfinite(channel.values))
    if lost := len(channel.values) - len(rows):
        first = channel.place(int(np.isnan(channel.values).argmax()))
        converter.notes.append(f"{about}: {lost} row(s) without a {domain} were left out, the first at {first}")
    if domain == "frequency" and np.all(np.diff(channel.values[rows]) < 0):
        rows = rows[::-1]  # a sweep downwards
    if channel.is_stamps and unit is not None:
        raise InputError(f"{about}: clock stamps have no unit; remove {domain}_unit")
    factor = converter.factor(channel, unit, domain, key=f"{domain}_unit")
    values = evened(channel.values[rows])
    if len(wrong := np.flatnonzero(np.diff(values) <= 0)):
        backwards = np.flatnonzero(np.diff(values) < 0)
        k = int((backwards if len(backwards) else wrong)[0]) + 1
        place, before, after = channel.place(rows[k]), values[k - 1], values[k]
        if after < before:
            raise InputError(
                f"{about}: {domain} goes backwards at {place}, from {before:.12g} to {after:.12g}; "
                "sort the rows, or if the file joins several runs, split it"
            )
        raise InputError(
            f"{about}: {domain} stands still at {place}, at {after:.12g}; remove the repeated row, or save more digits"
            + (", or give rate in place of time" if domain == "time" else "")
        )
    if domain == "time" and values[0] * factor > _EPOCH:
        if values[0] * factor > 100 * _EPOCH:
            raise InputError(
                f'{about}: {values[0]:.0f} is too late for a date in seconds; give time_unit, such as "ms"'
            )
        converter.notes.append(f"{about}: it holds dates in seconds, so time counts from the first sample")
        values = np.linspace(0, values[-1] - values[0], len(values)) if _exact(values) else values - values[0]
    scaled = values * factor
    return np.linspace(scaled[0], scaled[-1], len(scaled)) if _exact(values) else scaled, rows


def _exact(values: Array) -> bool:
    return np.array_equal(values, np.linspace(values[0], values[-1], len(values)))

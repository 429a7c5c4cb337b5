"""A column of times or frequencies, checked and converted to s or Hz."""

from collections.abc import Sequence

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.conversion import Converter
from fem_id._measurements.headings import frequency_column, time_columns
from fem_id._measurements.printed_steps import is_doubtful, rounding_warning
from fem_id._measurements.spacing import evened

SAME_POINT = 1e-3  # of a step: samples this close were taken together
_EARLIEST_DATE = 1e8  # s; no test has run for three years, so later times are dates
_LATEST_DATE = 1e10  # s; three centuries after 1970


def likely_axis(channels: Sequence[Channel], domain: str) -> Channel | None:
    """The column that looks most like the "time" or the "frequency"."""
    if domain == "frequency":
        return frequency_column(channels)
    return next(iter(time_columns(channels)), None)


def check_lengths(source: str, channels: Sequence[Channel]) -> None:
    """Refuse channels that should share their rows, and differ in length."""
    for channel in channels:
        if len(channel.values) != len(channels[0].values):
            raise InputError(
                f"{source}: '{channels[0].name}' has {len(channels[0].values)} samples and '{channel.name}' has "
                f"{len(channel.values)}; one may be truncated, or belong to another record"
            )


def own_axes(source: str, channels: Sequence[Channel], domain: str) -> list[Channel]:
    """The axes that the file gives to those of the channels that have one. They are sound, and of this `domain`."""
    for channel in channels:
        if channel.domain not in (None, domain):
            raise InputError(f"{source}: '{channel.name}' is a function of {channel.domain}, not of {domain}")
        if channel.axis and channel.axis.fault:
            raise InputError(f"{source}, the {domain} of '{channel.name}': {channel.axis.fault}")
    return [channel.axis for channel in channels if channel.axis]


def same_points(first: Array, second: Array) -> bool:
    """Whether two axes coincide, to a small part of a step."""
    if len(first) != len(second):
        return False
    step = abs(np.nanmax(first) - np.nanmin(first)) / len(first)
    return np.allclose(first, second, rtol=0, atol=SAME_POINT * step, equal_nan=True)


def read_frequencies(
    data: DataFile, signals: Sequence[Channel], column: Channel | None, unit: str | None, converter: Converter
) -> tuple[Array, Array]:
    """The frequencies of `signals` in Hz, from `column` or else their own, and the rows that they belong to."""
    check_lengths(data.source, [*signals, column] if column else signals)
    axis = column or _own_frequencies(data, signals)
    frequencies, rows = axis_values(axis, "frequency", unit, converter)
    if len(frequencies) > 1 and is_doubtful(step := frequencies[1] - frequencies[0], axis.step_error):
        warning = rounding_warning(step, axis.step_error, "Hz")
        converter.notes.append(f"{data.source}: {warning}; export it with more digits")
    return frequencies, rows


def _own_frequencies(data: DataFile, signals: Sequence[Channel]) -> Channel:
    signals = signals or [channel for channel in data.channels if channel.domain == "frequency"][:1]
    axes = own_axes(data.source, signals, "frequency")
    if not axes:
        likely = frequency_column(data.channels)
        mend = f'add frequency = "{likely.bare_name}"' if likely else "name its frequency column"
        raise InputError(f"the key 'frequency' is missing, and {data.source} has no frequency axis of its own; {mend}")
    names = [signal.name for signal in signals if signal.axis]
    for name, axis in zip(names, axes, strict=True):
        if not same_points(axes[0].values, axis.values):
            raise InputError(
                f"{data.source}: '{names[0]}' and '{name}' are sampled at different points; "
                "give each an experiment of its own"
            )
    return axes[0]


def axis_values(channel: Channel, domain: str, unit: str | None, converter: Converter) -> tuple[Array, Array]:
    """Rising values in s or Hz, and the rows that they belong to. `unit` is the one that the case states."""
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
    _check_rising(about, domain, values, channel, rows)
    is_even = np.array_equal(values, np.linspace(values[0], values[-1], len(values)))
    if domain == "time" and values[0] * factor > _EARLIEST_DATE:
        if values[0] * factor > _LATEST_DATE:
            raise InputError(
                f"{about}: {values[0]:.0f} is too late for a date in {unit or channel.unit or 'seconds'}; "
                'give its unit, as in time_unit = "ms", "us" or "ns"'
            )
        converter.notes.append(f"{about}: it holds dates, so time counts from the first sample")
        values = values - values[0]
    if is_even:  # scaling each value would spoil that by rounding
        return np.linspace(values[0] * factor, values[-1] * factor, len(values)), rows
    return values * factor, rows


def _check_rising(about: str, domain: str, values: Array, channel: Channel, rows: Array) -> None:
    steps = np.diff(values)
    if np.any(steps < 0):
        k = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"{about}: {domain} goes backwards at {channel.place(rows[k])}, from {values[k - 1]:.12g} to "
            f"{values[k]:.12g}; sort the rows, or if the file joins several runs, split it"
        )
    if np.any(steps == 0):
        k = int(np.argmax(steps == 0)) + 1
        mend = "remove the repeated row, or save more digits"
        if domain == "time":
            mend += ", or give rate in place of time"
        raise InputError(f"{about}: {domain} stands still at {channel.place(rows[k])}, at {values[k]:.12g}; {mend}")

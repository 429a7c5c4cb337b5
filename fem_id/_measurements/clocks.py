"""The times of a record: from a column, from the file's own clock or from a rate, each checked against the others.

A fit, `inspect` and `init` all come here, so they read a file alike. Advice is given as a case's keys.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements import quality
from fem_id._measurements.alignment import Track, align
from fem_id._measurements.axes import SAME_POINT, axis_values, check_lengths, own_axes, same_points
from fem_id._measurements.channels import Channel, DataFile, StatedRate, even_axis
from fem_id._measurements.conversion import Converter
from fem_id._measurements.headings import has_unit_of, is_whole, rises, time_columns
from fem_id._measurements.printed_steps import agree, column_error, is_doubtful, likely_rate, rounding_warning
from fem_id._measurements.time_units import infer_time_unit, may_be_days, usual_step
from fem_id._measurements.units import parse_unit

_FAR = 0.05  # relative: a rate this far from a printed step gets a note, even if the step's digits allow it


@dataclass(frozen=True)
class ClockKeys:
    """What a case says of a record's times: its keys time, time_unit and rate."""

    column: Channel | None = None
    unit: str | None = None
    rate: float | None = None


@dataclass(frozen=True)
class Clock:
    """The rising `times`, in s, of these `rows` of the `signals`."""

    times: Array
    rows: Array
    signals: Sequence[Channel]  # in the order given; resampled if their start times differ
    keys: ClockKeys  # with which a case gets these times, and assumes nothing
    unit_is_unknown: bool = False  # a column that is hardly in seconds was taken to be
    likely_rate: float | None = None  # that a rounded step may stand for


def read_clock(
    data: DataFile, loads: Sequence[Channel], sensors: Sequence[Channel], keys: ClockKeys, converter: Converter
) -> Clock:
    """The times of the `loads` and `sensors` of a file. What is assumed or doubtful goes to the converter's notes."""
    signals = [*loads, *sensors]
    if keys.column:
        _note_ignored_starts(data, signals, converter)
        return _from_column(data, signals, keys.column, keys.unit, converter)
    if not signals:
        # A simulation without measured loads needs only the times, and any channel has them.
        timed = [channel for channel in data.channels if channel.domain == "time"]
        columns = time_columns(timed)
        signals = [channel for channel in timed if not channel.is_among(columns)][:1] or timed[:1]
    if own_axes(data.source, signals, "time") and not (keys.rate and data.is_table):
        return _from_own_axes(data, signals, len(loads), keys, converter)
    if keys.rate:
        _compare_with_stated(data, keys.rate, 0, f"the case says rate = {keys.rate:g}, which is used", converter)
        return _from_rate(data, signals, keys.rate)
    if data.clock and not data.clock.is_among(signals):
        return _from_column(data, signals, data.clock, keys.unit, converter)
    likely = next((column for column in time_columns(data.channels) if not column.is_among(signals)), None)
    if data.rates and not likely:
        return _from_stated_rate(data, signals, converter)
    mend = f'add time = "{likely.bare_name}"' if likely else "name its time column"
    offer = f"rate = {data.rates[0].hertz:.10g}, as in {data.rates[0].origin}" if data.rates else "rate in Hz"
    raise InputError(
        f"the key 'time' is missing, and {data.source} has no time axis of its own; {mend}, or give {offer}"
    )


def _from_rate(data: DataFile, signals: Sequence[Channel], rate: float) -> Clock:
    check_lengths(data.source, signals)
    count = max(len(channel.values) for channel in signals or data.channels)
    return Clock(even_axis("time", 0, 1 / rate, count).values, np.arange(count), signals, ClockKeys(rate=rate))


def rates_agree(rates: Sequence[StatedRate]) -> bool:
    """Whether a file's statements of its rate are the same, but for their rounding."""
    return all(agree(rate.hertz, rates[0].hertz, rate.error + rates[0].error) for rate in rates)


def offered_rates(rates: Sequence[StatedRate]) -> str:
    """The end of a message that leaves the choice to the user."""
    listed = " and ".join(f"{rate.hertz:.10g} Hz in {rate.origin}" for rate in rates)
    return f"it states different rates, {listed}; give the right one, as in rate = {rates[0].hertz:.10g}"


def _from_stated_rate(data: DataFile, signals: Sequence[Channel], converter: Converter) -> Clock:
    if not rates_agree(data.rates):
        raise InputError(f"{data.source} has no times, and {offered_rates(data.rates)}")
    stated = min(data.rates, key=lambda rate: rate.error)
    converter.notes.append(
        f"{data.source}: it has no times, so the rate of {stated.hertz:.10g} Hz in {stated.origin} was used"
    )
    clock = _from_rate(data, signals, stated.hertz)
    return _with_rounding_noted(clock, 1 / stated.hertz, stated.error, converter)


def _compare_with_stated(data: DataFile, rate: float, error: float, used: str, converter: Converter) -> None:
    """Note a rate in the file that is not the one in use. `used` says where that comes from."""
    if data.rates and not any(agree(stated.hertz, rate, stated.error + error) for stated in data.rates):
        stated = data.rates[0]
        converter.notes.append(
            f"{data.source}: {stated.origin} states a rate of {stated.hertz:.10g} Hz, but {used}; check which is right"
        )


def _measured_rate(times: Array) -> tuple[float, float]:
    """The mean rate between pauses, and the relative error that jitter gives it. There are two times or more."""
    steps = np.delete(np.diff(times), quality.gaps(times))
    return 1 / float(steps.mean()), float(np.ptp(steps) / steps.sum())


def _with_rounding_noted(clock: Clock, step: float, error: float, converter: Converter) -> Clock:
    if not is_doubtful(step, error):
        return clock
    likely = likely_rate(1 / step, error)
    mend = f"if it was sampled at {likely:g} Hz, give rate = {likely:g}" if likely else "give rate, as it was set"
    if clock.keys.column:
        mend += " in place of time"
    converter.notes.append(f"{converter.source}: {rounding_warning(step, error, 's')}; {mend}")
    return replace(clock, likely_rate=likely, keys=replace(clock.keys, rate=None))


def _counts_in_ones(channel: Channel) -> bool:
    return is_whole(channel) and usual_step(channel.values) == 1


def _lacks_unit(column: Channel) -> bool:
    """Whether nothing in its header could be a unit. One that is not of time is left for the converter to refuse."""
    if has_unit_of(column, "time"):
        return False
    return column.unit == "-" or not column.unit_is_sure or parse_unit(column.unit or "") is None


def _from_column(
    data: DataFile, signals: Sequence[Channel], column: Channel, unit: str | None, converter: Converter
) -> Clock:
    check_lengths(data.source, [*signals, column])
    about = f"{data.source}, column '{column.name}'"
    is_open = unit is None and _lacks_unit(column) and not np.iscomplexobj(column.values)
    inferred = infer_time_unit(column, data.rates) if is_open and converter.trust_header else None
    if inferred:
        unit = inferred.unit
        if unit != "s":
            converter.notes.append(
                f"{about} was taken to be in {unit}, {inferred.evidence}; if it is not, give time_unit"
            )
    elif is_open and data.rates and _counts_in_ones(column):
        return _from_counter(data, signals, column, converter)
    times, rows = axis_values(column, "time", unit, converter)
    if unit is None and converter.trust_header and not column.is_stamps and has_unit_of(column, "time"):
        unit = column.unit
    in_seconds = unit is None or parse_unit(unit) == parse_unit("s")
    needs_unit = not in_seconds or (is_whole(column) and not has_unit_of(column, "time"))
    clock = Clock(times, rows, signals, ClockKeys(column, unit if needs_unit else None))
    if len(times) < 2:
        return clock
    rate, jitter = _measured_rate(times)
    error = column_error(column.values[rows])
    _compare_with_stated(data, rate, error + jitter, f"'{column.name}' gives {rate:.6g} Hz, which is used", converter)
    if is_open and not inferred and is_whole(column):
        converter.notes.append(
            f"{about} holds whole numbers and names no unit. They were taken as seconds, which makes {rate:.4g} Hz; "
            'give their unit, as in time_unit = "ms", or if they count the samples give rate in place of time'
        )
        return replace(clock, unit_is_unknown=True)
    if is_open and not inferred and may_be_days(column):
        converter.notes.append(
            f"{about} was taken as seconds, which makes {rate:.4g} Hz; if it holds a spreadsheet's dates, which count "
            'days, give time_unit = "24 h"'
        )
        return replace(clock, unit_is_unknown=True)
    return _with_rounding_noted(clock, 1 / rate, error, converter)


def _from_counter(data: DataFile, signals: Sequence[Channel], counter: Channel, converter: Converter) -> Clock:
    """Sample numbers over the file's stated rate, so that a lost row leaves its gap."""
    if not rates_agree(data.rates):
        raise InputError(f"{data.source}: '{counter.name}' only counts the samples, and {offered_rates(data.rates)}")
    stated = min(data.rates, key=lambda rate: rate.error)
    converter.notes.append(
        f"{data.source}: '{counter.name}' counts the samples, so the rate of {stated.hertz:.10g} Hz in "
        f"{stated.origin} was used"
    )
    seconds = (counter.values - np.nanmin(counter.values)) / stated.hertz
    times, rows = axis_values(replace(counter, values=seconds, unit=None), "time", None, converter)
    clock = Clock(times, rows, signals, ClockKeys(counter))
    return _with_rounding_noted(clock, 1 / stated.hertz, stated.error, converter)


def _delays(signals: Sequence[Channel]) -> list[float]:
    """How long after the earliest of them each channel was started. One that does not say starts with it."""
    earliest = min((signal.started for signal in signals if signal.started is not None), default=0.0)
    return [0.0 if signal.started is None else signal.started - earliest for signal in signals]


def _note_ignored_starts(data: DataFile, signals: Sequence[Channel], converter: Converter) -> None:
    timed = [(signal.axis, delay) for signal, delay in zip(signals, _delays(signals), strict=True) if signal.axis]
    starts = [axis.values[0] + delay for axis, delay in timed]
    if timed and np.ptp(starts) > SAME_POINT * usual_step(timed[0][0].values):
        converter.notes.append(
            f"{data.source}: its channels' start times differ by {np.ptp(starts):.6g} s, but the time column was "
            "used for all of them"
        )


def _time_channel(data: DataFile, signals: Sequence[Channel]) -> Channel | None:
    """A channel of times that was saved beside signals that have a clock of their own."""
    beside = [
        channel
        for channel in data.channels
        if len(channel.values) == len(signals[0].values) and channel.group == signals[0].group
    ]
    return next((column for column in time_columns(beside) if rises(column) and not column.is_among(signals)), None)


def _from_own_axes(
    data: DataFile, signals: Sequence[Channel], load_count: int, keys: ClockKeys, converter: Converter
) -> Clock:
    axes = own_axes(data.source, signals, "time")
    column = _time_channel(data, signals)
    in_seconds = parse_unit(axes[0].unit or "s") == parse_unit("s")
    is_default = in_seconds and all(map(_counts_in_ones, axes)) and (column or not keys.unit)
    if is_default and (better := _in_place_of_default(data, signals, column, keys, converter)):
        return better
    times, rows, error = _own_times(data, axes[0], keys, converter)
    shared = _share_their_clock(signals)
    if shared:
        check_lengths(data.source, [*signals, axes[0]])
        clock = Clock(times, rows, signals, keys)
    else:
        clock = _aligned(data, signals, load_count, keys, converter)
    if len(times) < 2:
        return clock
    rate, jitter = _measured_rate(times)
    _compare_with_stated(data, rate, error + jitter, f"its own clock gives {rate:.6g} Hz, which is used", converter)
    if column and shared:
        clock_of_column = _check_time_channel(data, signals, column, rate, error + jitter, converter)
        if clock_of_column and not keys.rate and is_doubtful(1 / rate, error):
            return _from_column(data, signals, column, clock_of_column.keys.unit, converter)
    return clock if keys.rate else _with_rounding_noted(clock, 1 / rate, error, converter)


def _share_their_clock(signals: Sequence[Channel]) -> bool:
    times = [s.axis.values + delay for s, delay in zip(signals, _delays(signals), strict=True) if s.axis]
    return all(same_points(times[0], other) for other in times[1:])


def _in_place_of_default(
    data: DataFile, signals: Sequence[Channel], column: Channel | None, keys: ClockKeys, converter: Converter
) -> Clock | None:
    """LabVIEW writes a step of 1 for data that come without a clock, so any other source of times is better."""
    if keys.rate:
        return _from_rate(data, signals, keys.rate)
    if column:
        converter.notes.append(f"{data.source}: its own step is the default of 1, so '{column.name}' gave the times")
        return _from_column(data, signals, column, keys.unit, converter)
    if data.rates:
        return _from_stated_rate(data, signals, converter)
    converter.notes.append(
        f"{data.source}: its step is exactly 1, as is written for samples without a clock. It was taken as 1 s; "
        "if it is not, give rate in Hz"
    )
    return None


def _own_times(data: DataFile, axis: Channel, keys: ClockKeys, converter: Converter) -> tuple[Array, Array, float]:
    """An axis in s, at the case's rate if its digits allow that; its rows; and the relative error of its step."""
    times, rows = axis_values(axis, "time", keys.unit, converter)
    error = axis.step_error or column_error(axis.values[rows])
    if not keys.rate or len(times) < 2:
        return times, rows, error
    held, _ = _measured_rate(times)
    if not agree(held, keys.rate, error):
        raise InputError(
            f"{data.source} is sampled at {held:g} Hz, but the case says rate = {keys.rate:g}; remove rate"
        )
    if not error:
        return times, rows, error
    if not agree(held, keys.rate, _FAR):
        converter.notes.append(
            f"{data.source}: its step makes {held:g} Hz, but has so few digits that rate = {keys.rate:g} was used"
        )
    # Each stretch keeps its start, which the file gives apart from the step.
    retimed = [even_axis("time", times[part[0]], 1 / keys.rate, len(part)).values for part in quality.stretches(times)]
    return np.concatenate(retimed), rows, error


def _aligned(
    data: DataFile, signals: Sequence[Channel], load_count: int, keys: ClockKeys, converter: Converter
) -> Clock:
    tracks = []
    for k, (signal, delay) in enumerate(zip(signals, _delays(signals), strict=True)):
        if signal.axis is None:
            raise InputError(
                f"{data.source}: '{signal.name}' has no clock, and the other channels' clocks differ; "
                "export them with one time column"
            )
        times, rows, _ = _own_times(data, signal.axis, keys, converter)
        tracks.append(Track(signal.at_rows(rows), times + delay, is_load=k < load_count))
    step = usual_step(tracks[0].times)
    if np.ptp([track.times[0] for track in tracks]) <= SAME_POINT * step:
        check_lengths(data.source, signals)
    times, aligned = align(data.source, tracks, converter.notes)
    return Clock(times, np.arange(len(times)), aligned, keys)


def _check_time_channel(
    data: DataFile, signals: Sequence[Channel], column: Channel, rate: float, error: float, converter: Converter
) -> Clock | None:
    """The clock of a time channel that agrees with the file's own `rate`. One that does not gets a note."""
    with_own_rate = replace(data, rates=(StatedRate(rate, "its own clock", error),))
    try:
        clock = _from_column(with_own_rate, signals, column, None, Converter(data.source))
    except InputError:  # it is not in use, so its faults do not matter
        return None
    other, jitter = _measured_rate(clock.times)
    if agree(rate, other, error + jitter):
        return clock
    converter.notes.append(
        f"{data.source}: its two clocks differ: its own gives {rate:.6g} Hz, which is used, and the channel "
        f"'{column.name}' gives {other:.6g} Hz. If that is right, give time = \"{column.bare_name}\""
    )
    return None

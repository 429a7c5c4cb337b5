"""The survey of a data file, as text."""

from collections.abc import Iterator

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._cli.console import out, printable, table, warn
from fem_id._cli.inspect_options import as_options
from fem_id._measurements.band import is_even
from fem_id._measurements.channels import Channel
from fem_id._measurements.headings import time_columns
from fem_id._measurements.quality import gaps, stretches
from fem_id._measurements.spacing import evened
from fem_id._measurements.survey import Group, Signal, Survey

_LISTED = 64  # columns
_LATE = 1000  # s, from which six digits no longer show a millisecond


def show(survey: Survey) -> None:
    """Print the table of columns and the facts of each record, and warn of their faults."""
    data = survey.data
    out.print(printable(f"{data.source}: {data.format}, {len(data.channels)} column(s)\n"))
    table(["column", "name", "unit", "holds", "samples", "min", "max", ""], _columns(survey), text_columns=4)
    if len(data.channels) > _LISTED:
        out.print(f"... and {len(data.channels) - _LISTED} more")
    for group in survey.groups:
        out.print()
        if len(survey.groups) > 1:
            out.print(printable(_some([signal.name for signal in group.signals]) + ":"))
        for line in _facts(group):
            out.print(printable(line))
    warn([*survey.notes, *(fault for group in survey.groups for fault in _faults(group))])


def seconds(time: float) -> str:
    """A time in s as text, to a millisecond or better even on a clock that has run for days."""
    return f"{time:.6g}" if abs(time) < _LATE else f"{time:.4f}"


def _some(items: list[str], most: int = 6) -> str:
    return ", ".join(items if len(items) <= most else [*items[:most], "..."])


def _numbers(values: Array, most: int = 16) -> str:
    return _some([f"{value:.5g}" for value in values], most)


def _holds(survey: Survey, channel: Channel) -> str:
    """What a column seems to hold."""
    for group in survey.groups:
        if channel is group.column:
            return "time" if group.kind == "time" else "frequency"
        for signal in group.signals:
            if channel.is_among(signal.parts):
                return signal.quantity or ""
    if channel.is_among(survey.counters):
        return "counter"
    return "time, not used" if time_columns([channel]) else ""


def _columns(survey: Survey) -> Iterator[list[str]]:
    for k, channel in enumerate(survey.data.channels[:_LISTED]):
        name = " ".join(dict.fromkeys([channel.name, channel.address])).strip()
        row = [str(k), name, channel.unit or "", _holds(survey, channel)]
        try:
            values = survey.data.find(k).values
        except InputError as error:
            fault = str(error).partition(f"'{channel.name}': ")[2]
            yield [*row, "", "", "", as_options(fault.partition(";")[0])]
            continue
        remarks = []
        if np.iscomplexobj(values):
            values = np.abs(values)
            remarks.append("complex")
        if lost := np.isnan(values).sum():
            remarks.append(f"{lost} missing")
        yield [*row, str(len(values)), f"{np.nanmin(values):.6g}", f"{np.nanmax(values):.6g}", ", ".join(remarks)]


def _facts(group: Group) -> Iterator[str]:
    axis, steps = group.axis, np.diff(group.axis)
    if group.kind == "static":
        yield f"{len(axis)} row(s) without times; if this is a record in time, give --time or --rate"
    elif group.kind == "modes":
        yield f"{len(axis)} mode(s), in Hz: {_numbers(axis)}"
    elif group.kind == "frf":
        spacing = f", {steps[0]:.6g} Hz apart" if len(steps) and is_even(axis) else ""
        yield f"{len(axis)} lines from {axis[0]:.6g} to {axis[-1]:.6g} Hz{spacing}"
    else:
        yield f"{len(axis)} samples from {seconds(axis[0])} to {seconds(axis[-1])} s"
        if len(steps):
            yield _rate(axis)
        for signal in group.signals:
            if signal.blows:
                times = _numbers(axis[[blow.peak for blow in signal.blows]], 8)
                yield f"'{signal.name}': {len(signal.blows)} blow(s), at {times} s"
    if group.kind in ("time", "frf") and not group.problem:
        yield f"peaks in Hz: {_numbers(group.peaks) or 'none found'}"


def _rate(times: Array) -> str:
    steps = np.diff(times)
    if is_even(times):
        return f"rate: {1 / steps.mean():.6g} Hz, even (step {steps.mean():.6g} s)"
    parts = [evened(times[rows]) for rows in stretches(times)]
    if len(parts) > 1 and len(parts[0]) > 2 and all(map(is_even, parts)):
        step = np.ptp(parts[0]) / (len(parts[0]) - 1)
        return f"rate: {1 / step:.6g} Hz, even within each of {len(parts)} segments (step {step:.6g} s)"
    return f"rate: {1 / steps.mean():.4g} Hz on average, uneven (steps of {steps.min():.4g} to {steps.max():.4g} s)"


def _faults(group: Group) -> Iterator[str]:
    if group.kind == "time" and len(after := gaps(group.axis)):
        longest = after[np.diff(group.axis)[after].argmax()]
        start, stop = group.axis[longest : longest + 2]
        yield f"{len(after)} gap(s); the longest is {stop - start:.3g} s, at {start:.6g} s"
    if group.kind in ("time", "frf"):
        for signal in group.signals:
            yield from (f"'{signal.name}' {fault}" for fault in _signal_faults(signal, group.axis))


def _signal_faults(signal: Signal, times: Array) -> Iterator[str]:
    if signal.is_dead:
        yield "never changes" if np.nan_to_num(signal.values).any() else "is all zeros"
    if len(signal.clipped):
        yield f"seems clipped: {len(signal.clipped)} samples, from {times[signal.clipped[0]]:.6g} s, are at a limit"
    for blow in signal.blows:
        if blow.bounces:
            yield f"has a double hit: at {times[blow.peak]:.6g} s and at {_numbers(times[list(blow.bounces)], 3)} s"

"""The survey of a data file, as text."""

from collections.abc import Iterator

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._cli.console import out, printable, table, warn
from fem_id._measurements.band import is_even
from fem_id._measurements.quality import gaps
from fem_id._measurements.survey import Group, Signal, Survey

_LISTED = 64


def show(survey: Survey) -> None:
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


def _some(items: list[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + ", ..." * (len(items) > most)


def _numbers(values: Array, most: int = 16) -> str:
    return _some([f"{value:.5g}" for value in values], most)


def _columns(survey: Survey) -> Iterator[list[str]]:
    holds = {id(part): s.quantity or "" for group in survey.groups for s in group.signals for part in s.parts}
    holds |= {id(group.column): "time" if group.kind == "time" else "frequency" for group in survey.groups}
    for k, channel in enumerate(survey.data.channels[:_LISTED]):
        name = " ".join(dict.fromkeys([channel.name, channel.address])).strip()
        row = [str(k), name, channel.unit or "", holds.get(id(channel), "")]
        try:
            values = survey.data.find(k).values
        except InputError as error:
            yield [*row, "", "", "", str(error).partition(f"'{channel.name}': ")[2].partition(";")[0]]
            continue
        sizes = np.abs(values) if np.iscomplexobj(values) else values
        remarks = ["complex"] * np.iscomplexobj(values) + [f"{(lost := np.isnan(sizes).sum())} missing"] * bool(lost)
        yield [*row, str(len(values)), f"{np.nanmin(sizes):.6g}", f"{np.nanmax(sizes):.6g}", ", ".join(remarks)]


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
        yield f"{len(axis)} samples from {axis[0]:.6g} to {axis[-1]:.6g} s"
        if len(steps) and is_even(axis):
            yield f"rate: {1 / steps.mean():.6g} Hz, even (step {steps.mean():.6g} s)"
        elif len(steps):
            spread = f"steps of {steps.min():.4g} to {steps.max():.4g} s"
            yield f"rate: {1 / steps.mean():.4g} Hz on average, uneven ({spread})"
        for signal in group.signals:
            if signal.blows:
                times = _numbers(axis[[blow.peak for blow in signal.blows]], 8)
                yield f"'{signal.name}': {len(signal.blows)} blow(s), at {times} s"
    if group.kind in ("time", "frf"):
        yield f"peaks in Hz: {_numbers(group.peaks) or 'none found'}"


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

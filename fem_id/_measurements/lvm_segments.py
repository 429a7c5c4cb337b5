"""The segments of a LabVIEW file on one clock: some follow on without a break, and some after a pause."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements import quality
from fem_id._measurements.channels import Channel
from fem_id._measurements.printed_steps import NEGLIGIBLE, agree, is_doubtful, likely_rate
from fem_id._measurements.spacing import evened
from fem_id._measurements.time_units import usual_step

_BEFORE_A_JOIN = 32  # samples, which show how smooth a signal is there
_JUMP = 8  # times their roughness: noise does not reach this, so the signal broke off
_SAME_TRIGGER = 2  # samples, within which triggered blows peak at the same place in their segments


def split_below_one_header(channels: list[Channel], declared: int) -> list[list[Channel]]:
    """The channels of each segment, where one header of `declared` samples stands above several separate ones.

    X values that start afresh show the segments. Without them, only the signals can tell a run of triggered records
    from one that was written in blocks, which stays whole.
    """
    axis = next((channel.axis for channel in channels if channel.axis and channel.domain == "time"), None)
    if axis is None or axis.fault or len(axis.values) < 2:
        return [channels]
    x = axis.values
    restarts = np.flatnonzero(np.diff(x) < 0) + 1
    if len(restarts):
        at_first_x = np.abs(x[restarts] - x[0]) < usual_step(x) / 2
        if not (at_first_x.all() or (declared > 1 and not np.any(restarts % declared))):
            return [channels]  # rows out of order, which is refused with their line
    elif _were_triggered(channels, declared) and np.ptp(np.diff(x)) < usual_step(x) / 2:
        restarts = np.arange(declared, len(x), declared)
    else:
        return [channels]
    return [[_part(channel, rows) for channel in channels] for rows in np.split(np.arange(len(x)), restarts)]


def _part(channel: Channel, rows: Array) -> Channel:
    """A segment of a channel, with X values that start where the first segment's do."""
    if channel.axis is None:
        return channel.at_rows(rows)
    x = channel.axis.values
    axis = replace(channel.axis.at_rows(rows), values=x[rows] - x[rows[0]] + x[0])
    return replace(channel.at_rows(rows), axis=axis)


def _were_triggered(channels: Sequence[Channel], length: int) -> bool:
    """Whether blocks of this `length` are separate records: each has its blow at one place, or a signal jumps."""
    count = len(channels[0].values)
    if length <= _BEFORE_A_JOIN or count <= length or count % length:
        return False
    for channel in channels:
        if channel.fault or np.iscomplexobj(channel.values) or not np.isfinite(channel.values).all():
            continue
        blocks = channel.values.reshape(-1, length)
        if _jumps_at_joins(blocks) or _has_triggered_blows(blocks):
            return True
    return False


def _jumps_at_joins(blocks: Array) -> bool:
    across = np.abs(np.diff(np.column_stack([blocks[:-1, -_BEFORE_A_JOIN:], blocks[1:, :2]]), 2))
    before, at_join = across[:, :-2].max(axis=1), across[:, -2:].max(axis=1)
    # A signal that is flat before a join may be a set point, which a program changes from block to block.
    return bool(np.mean((before > 0) & (at_join > _JUMP * before)) > 1 / 2)


def _has_triggered_blows(blocks: Array) -> bool:
    peaks = np.abs(blocks - np.median(blocks)).argmax(axis=1)
    return np.ptp(peaks) <= _SAME_TRIGGER and all(quality.blows(block, step=1.0) for block in blocks)


def joined(pieces: Sequence[Channel], starts: Array, notes: list[str]) -> Channel:
    """One channel from its segments. `starts` says when each began, in s, by the computer's clock."""
    if len(pieces) == 1:
        return pieces[0]
    lines = np.concatenate([piece.lines for piece in pieces if piece.lines is not None])
    whole = replace(
        pieces[0],
        values=np.concatenate([piece.values for piece in pieces]),
        lines=lines,
        fault=next((piece.fault for piece in pieces if piece.fault), None),
    )
    axes = [piece.axis for piece in pieces if piece.axis]
    if len(axes) < len(pieces):
        return replace(whole, axis=None, domain=None)
    fault = next((axis.fault for axis in axes if axis.fault), None)
    values, error = [axis.values for axis in axes], max(axis.step_error for axis in axes)
    if whole.domain == "time" and not fault:
        values, error = _on_one_clock(values, starts, error, notes)
    return replace(
        whole, axis=replace(axes[0], values=np.concatenate(values), lines=lines, fault=fault, step_error=error)
    )


def _on_one_clock(segments: list[Array], clock: Array, error: float, notes: list[str]) -> tuple[list[Array], float]:
    """Each segment's times, and the relative error of their step, which was `error` as printed."""
    step = usual_step(segments[0])
    counts = np.array([len(times) for times in segments])
    starts = np.array([times[0] for times in segments])
    if np.all(np.diff(starts) > 0):
        if not error:  # X values that run on need nothing
            return segments, error
    elif np.all(np.diff(clock) > 0):
        starts = starts[0] + clock
    elif step > 0:
        spacing = 10 ** np.ceil(np.log10(2 * step * counts.max()))
        starts = starts[0] + spacing * np.arange(len(segments))
        notes.append(
            f"it holds {len(segments)} separate segments, and not the pauses between them, so they were set "
            f"{spacing:g} s apart. An FRF does not depend on that; a fit in time needs a window within one segment"
        )
    if not step > 0:  # a sample in each segment
        return [times - times[0] + start for times, start in zip(segments, starts, strict=True)], 0.0
    # A rounded step adds up over a segment, and a join may miss by that much.
    drift = error * counts[:-1] if is_doubtful(step, error) else 0
    follows_on = np.abs(np.diff(starts) / step - counts[:-1]) < 1 / 2 + drift
    stretch = 1.0
    if np.any(drift) and (better := _step_by_starts(starts, counts, follows_on, step, error)):
        stretch, error = better / step, 0.0
    placed: list[Array] = []
    for k, times in enumerate(segments):
        times = evened(times) if np.isfinite(times).all() else times
        start = placed[-1][-1] + stretch * step if k and follows_on[k - 1] else starts[k]
        placed.append(start + stretch * (times - times[0]))
    return placed, error


def _step_by_starts(starts: Array, counts: Array, follows_on: Array, step: float, error: float) -> float | None:
    """The step that the starts of segments without a break give, if they are better evidence than its digits.

    They are if they give a round rate, or the same step several times. A computer's clock may be too unsteady.
    """
    if not follows_on.any():
        return None
    durations, lengths = np.diff(starts)[follows_on], counts[:-1][follows_on]
    better = float(durations.sum() / lengths.sum())
    if not agree(better, step, error):
        return None
    if rate := likely_rate(1 / better, 0):
        return 1 / rate
    is_steady = len(durations) > 1 and np.ptp(durations / lengths) < NEGLIGIBLE * step
    return better if is_steady else None

"""Channels that share a rate and start at different times, brought to one set of times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements import quality
from fem_id._measurements.axes import SAME_POINT
from fem_id._measurements.band import is_even
from fem_id._measurements.channels import Channel
from fem_id._measurements.spacing import evened

_DEGREE = 7  # of the spline between samples, as the solver uses for a measured load
_ROUGH = 0.01  # of a channel's rms: an error of interpolation that is worth a warning
_DRIFT = 0.05  # of a step, over the whole record: clocks that part by more have different rates
_FEWEST_SHARED = 2  # samples


@dataclass(frozen=True)
class Track:
    """A channel at its own `times`, in s from an origin that all tracks share."""

    channel: Channel
    times: Array
    is_load: bool

    def stretches(self) -> list["Track"]:
        """Its parts between pauses."""
        return [
            Track(self.channel.at_rows(rows), evened(self.times[rows]), self.is_load)
            for rows in quality.stretches(self.times)
        ]

    @property
    def step(self) -> float:
        return float(np.ptp(self.times)) / max(len(self.times) - 1, 1)


def align(source: str, tracks: Sequence[Track], notes: list[str]) -> tuple[Array, list[Channel]]:
    """Times that all the tracks share, and each track's channel at those times.

    They are the times of the first sensor. A channel that is offset from it by whole steps keeps its samples, and
    any other is interpolated. Only the span that all cover is kept, except that a load which acts before a sensor
    starts is kept too, with NaN for that sensor.
    """
    spans = _spans(tracks)
    by_track = [track.stretches() for track in tracks]
    if len({len(stretches) for stretches in by_track}) > 1:
        raise _different_points(source, spans)
    by_stretch = [_aligned(source, together, spans, notes) for together in zip(*by_track, strict=True)]
    times = np.concatenate([times for times, _ in by_stretch])
    channels = [
        replace(track.channel, values=np.concatenate([values[k] for _, values in by_stretch]), lines=None)
        for k, track in enumerate(tracks)
    ]
    notes.append(
        f"{source}: its channels have different start times: {spans}. Each is used at its own times, "
        f"from {times[0]:.6g} to {times[-1]:.6g} s"
    )
    return times, channels


def _spans(tracks: Sequence[Track]) -> str:
    """Each span of time once, with the first channel that has it."""
    names: dict[str, str] = {}
    for track in tracks:
        names.setdefault(f"from {track.times[0]:.9g} to {track.times[-1]:.9g} s", track.channel.name)
    return ", ".join(f"'{name}' runs {span}" for span, name in names.items())


def _different_points(source: str, spans: str) -> InputError:
    return InputError(
        f"{source}: its channels are sampled at different points, and not merely with different start times: {spans}; "
        "give each sensor an experiment of its own, or export them at one rate"
    )


def _aligned(source: str, tracks: Sequence[Track], spans: str, notes: list[str]) -> tuple[Array, list[Array]]:
    """The shared times of tracks without pauses, and each track's values there."""
    reference = next((track for track in tracks if not track.is_load), tracks[0])
    origin, step = reference.times[0], reference.step
    for track in tracks:
        if not step or not is_even(track.times) or abs(track.step - step) * len(track.times) > _DRIFT * step:
            raise _different_points(source, spans)
    # From here on, times are counted in steps from the reference's first sample.
    offsets = [(track.times[0] - origin) / step for track in tracks]
    first = int(np.ceil(max(offsets) - SAME_POINT))
    last = int(min(offset + len(t.times) - 1 for offset, t in zip(offsets, tracks, strict=True)) + SAME_POINT)
    if last - first + 1 < _FEWEST_SHARED:
        raise InputError(
            f"{source}: by their start times its channels were not recorded together: {spans}; "
            "use channels of one run, or if the start times are wrong, export them with one time column"
        )
    loads = [(offset, track) for offset, track in zip(offsets, tracks, strict=True) if track.is_load]
    if not all(_rests_until(track, first - offset) for offset, track in loads):
        first = int(np.ceil(max(offset for offset, _ in loads) - SAME_POINT))
    index = np.arange(first, last + 1)
    values = [_sampled(source, t.channel, index - offset, notes) for offset, t in zip(offsets, tracks, strict=True)]
    return np.linspace(origin + first * step, origin + last * step, len(index)), values


def _rests_until(load: Track, position: float) -> bool:
    """Whether nothing is lost by leaving out a load's samples before this `position` among them."""
    count = int(np.ceil(position - SAME_POINT))
    if not np.nan_to_num(load.channel.values[:count]).any():
        return True
    blows = quality.blows(load.channel.values, load.step)
    return bool(blows) and blows[0].start > count + 1


def _sampled(source: str, channel: Channel, positions: Array, notes: list[str]) -> Array:
    """The channel at `positions` among its samples, which are one apart. NaN where it has none."""
    from scipy.interpolate import make_interp_spline

    values = channel.values
    found = np.full(len(positions), np.nan, dtype=values.dtype)
    inside = positions >= -SAME_POINT
    positions = positions[inside]
    if abs(positions[0] - round(positions[0])) <= SAME_POINT:
        found[inside] = values[np.round(positions).astype(int)]
        return found
    index, valid = np.arange(len(values)), np.isfinite(values)
    if not valid.any():
        return found
    bridged = np.interp(index, index[valid], values[valid])
    fine, coarse = (
        make_interp_spline(index, bridged, k=min(degree, len(values) - 1))(positions)
        for degree in (_DEGREE, _DEGREE - 2)
    )
    # Two degrees differ by about the error of the higher.
    if np.std(fine - coarse) > _ROUGH * np.std(bridged):
        notes.append(
            f"{source}: '{channel.name}' is sampled between the other channels' times, and changes so quickly that "
            f"interpolating it errs by about {np.std(fine - coarse) / np.std(bridged):.0%}; sample it faster"
        )
    before = positions.astype(int)
    found[inside] = np.where(valid[before] & valid[before + 1], fine, np.nan)
    return found

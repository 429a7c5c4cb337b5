"""Frequency response functions from raw records: the H1 estimate, with its coherence.

With F and Y the Fourier transforms of the force and a response, and sums over the blows or segments,

    H1 = sum(conj(F) Y) / sum(|F|^2),    coherence = |sum(conj(F) Y)|^2 / (sum(|F|^2) sum(|Y|^2))

(Bendat and Piersol, Random Data). A random record is cut into Hann-windowed segments that overlap by half (Welch,
1967). `scipy.signal.csd` does only that: it cannot cut at blows, or leave out a segment with missing samples.

An exponential window goes on force and response alike, so that the estimate is the transfer function at iω + σ, and
the model can be taken there too. Where cutting or a Hann window widens the peaks, a note says so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements.band import is_even
from fem_id._measurements.peaks import response_peaks
from fem_id._measurements.quality import Blow, blows, stretches
from fem_id._measurements.spacing import evened

type Run = tuple[Array, Array]  # times, and columns: the force, then the responses
_SHORTEST = 16  # samples in a segment
_RUNG_OUT = 0.02  # of a response's greatest level
_WELL_RUNG_OUT = 0.002  # the level that a suggested exponential window leaves
_RESOLVED = 10  # lines across a peak, at which a Hann window lowers it by 1%
_WEAK = {"hammer": 1e-3, "random": 1e-6, "periodic": 1e-6}  # of the force's greatest power
_SAME_RATE = 1e-4  # relative
_LEAD = 4  # samples before a blow that its segment always holds
_SHORTEST_FADE = 0.02  # of a segment
_ABOVE_NOISE = 5  # times a spectrum's median: a line that is ringing, and not noise
_END_PARTS = 10  # a ring-down is cut into so many parts, and the last is compared with the first
_SHORTEST_END = 4  # samples
_SEGMENTS = 8  # that a random record is cut into, before they are overlapped
_HANN_POWER = 3 / 8  # the mean square of that window
_TINY = 1e-300  # keeps a dead channel from dividing by zero


@dataclass(frozen=True)
class Estimate:
    """FRFs at `frequencies` in Hz, with what the user should be told about them."""

    frequencies: Array
    responses: Array  # (lines, sensors); NaN where the force is too weak
    coherence: Array | None  # a single average has none
    notes: list[str]


@dataclass(frozen=True)
class _Span:
    """The `samples` of one blow and its ring-down. The force acts from sample `start` to `end`."""

    samples: Array
    start: int
    end: int
    is_last: bool  # of its record


def estimate(
    runs: Sequence[Run], excitation: str | None, segment: float | None, force_noise: float = 0.0, decay: float = 0.0
) -> Estimate:
    """H1, averaged over the blows or the segments of all `runs`. `segment` is in seconds.

    The power of the `force_noise`, a standard deviation, is taken off the force's. It would lower every line.
    `decay` is the σ of an exponential window, in 1/s.
    """
    step, records = _even_records(runs)
    hits = [blows(record[:, 0], step) for record in records]
    notes: list[str] = []
    likely = "hammer" if any(hits) or decay else "random"
    kind = excitation or likely
    length = None if segment is None else round(segment / step)
    if kind == "hammer":
        parts = _around_blows(records, hits, length, step, decay, notes)
    else:
        parts = _steady_segments(records, length, kind, step)
    whole = [part for part in parts if np.isfinite(part).all()]
    if not whole:
        raise InputError('every blow or segment has missing samples; use kind = "time", which skips them')
    if len(whole) < len(parts):
        notes.append(f"{len(parts) - len(whole)} of {len(parts)} averages have missing samples, and were left out")
    force_power, response_power, cross = _summed_spectra(whole)
    of_noise = force_noise**2 * _window_power(whole, kind, step, decay) if force_noise else 0.0
    measured_power, force_power = force_power, force_power - of_noise
    strong = force_power > max(_WEAK[kind] * force_power.max(), of_noise)
    if not strong.any():
        raise InputError("the force never changes in the window; check its column")
    lines = slice(int(np.flatnonzero(strong)[-1]) + 1)  # up to the last at which the force is strong
    frequencies = np.fft.rfftfreq(len(whole[0]), step)[1:][lines]
    responses = np.divide(cross, force_power, out=np.full_like(cross, np.nan), where=strong)[lines]
    coherence = np.abs(cross) ** 2 / np.maximum(measured_power * response_power, _TINY)
    if kind == "random":
        if excitation is None:
            notes.append(f"the force shows no blows, so it was taken as random: {len(whole)} Hann-windowed segments")
        notes += _unresolved(frequencies, responses)
    return Estimate(frequencies, responses, coherence[lines] if len(whole) > 1 else None, notes)


def _window_power(parts: list[Array], kind: str, step: float, decay: float) -> float:
    """The sum over the parts of the squares of the window on the force."""
    if kind == "hammer":
        ends = [max((hit.stop for hit in blows(part[:, 0], step)), default=len(part)) for part in parts]
        window = _exponential(len(parts[0]), step, decay)
        return float(sum(np.sum((window * _force_window(len(window), end)) ** 2) for end in ends))
    return (_HANN_POWER if kind == "random" else 1.0) * sum(map(len, parts))


def _summed_spectra(parts: list[Array]) -> tuple[Array, Array, Array]:
    """The sums of |F|^2 (lines, 1), |Y|^2 and conj(F) Y (lines, sensors), over parts (samples, 1 + sensors)."""
    power: Any = 0
    cross: Any = 0
    for part in parts:
        spectra = np.fft.rfft(part, axis=0)[1:]  # the line at 0 Hz holds only the offsets
        power = power + np.abs(spectra) ** 2
        cross = cross + spectra[:, :1].conj() * spectra[:, 1:]
    return power[:, :1], power[:, 1:], cross


def _even_records(runs: Sequence[Run]) -> tuple[float, list[Array]]:
    """The stretches between pauses, and their common step."""
    pieces = [
        (evened(times[part]), columns[part])
        for times, columns in runs
        for part in stretches(times)
        if len(part) >= _SHORTEST
    ]
    if not pieces or not all(is_even(times) for times, _ in pieces):
        raise InputError(f'an FRF needs {_SHORTEST} or more evenly spaced samples; kind = "time" takes any')
    steps = [np.ptp(times) / (len(times) - 1) for times, _ in pieces]
    if np.ptp(steps) > _SAME_RATE * steps[0]:
        raise InputError(
            f"the records have different rates, {1 / max(steps):g} and {1 / min(steps):g} Hz; "
            "give each rate an experiment of its own"
        )
    return float(steps[0]), [columns for _, columns in pieces]


def _lead(hit: Blow) -> int:
    """The samples before a blow in which its force may already rise: a few rise times, and at most its length."""
    rise = hit.peak - hit.start + 1
    return _LEAD + min(hit.stop - hit.start, _LEAD * rise)


def _spans(record: Array, hits: list[Blow]) -> Iterator[_Span]:
    """From just before each blow to just before the next."""
    starts = [max(0, hit.start - _lead(hit)) for hit in hits]
    for hit, start, stop in zip(hits, starts, [*starts[1:], len(record)], strict=False):
        yield _Span(record[start:stop], hit.start - start, hit.stop - start, is_last=hit is hits[-1])


def _around_blows(
    records: list[Array], hits: list[list[Blow]], length: int | None, step: float, decay: float, notes: list[str]
) -> list[Array]:
    """A part of `length` samples for each blow. Without one, the longest that all but the short ring-downs allow."""
    spans = [span for record, found in zip(records, hits, strict=True) for span in _spans(record, found)]
    if not spans:
        mend = "remove exponential_window" if decay else 'give excitation = "random"'
        raise InputError(f"the force shows no hammer blow; check its column, or {mend}")
    lengths = [len(span.samples) for span in spans]
    longest = max(lengths)
    if length is not None and not _SHORTEST <= length <= longest:
        raise InputError(f"segment must be from {_SHORTEST * step:g} to {longest * step:g} s, the longest ring-down")
    length = length or min(each for each in lengths if 2 * each >= longest)
    if decay * step * _SHORTEST > 1:
        raise InputError(f"exponential_window is a time constant in s, and must be {_SHORTEST * step:g} or more")
    parts = [_windowed(span, length, step, decay) for span in spans if len(span.samples) >= length]
    if len(parts) < len(spans):
        notes.append(f"{len(spans) - len(parts)} of {len(spans)} blows ring for under {length * step:g} s; left out")
    if doubled := sum(bool(hit.bounces) for found in hits for hit in found):
        notes.append(f"{doubled} of {len(spans)} blows are double hits, which leave the force weak at some frequencies")
    if (left := max(map(_still_ringing, parts))) > _RUNG_OUT:
        enough = 1 / (decay + np.log(left / _WELL_RUNG_OUT) / (length * step))
        notes.append(
            f"after {length * step:g} s the response still has {left:.0%} of its level; cutting it there biases the "
            f'damping. Give exponential_window = {enough:.2g}, record for longer, or use kind = "time"'
        )
    followed = [span.samples for span in spans if not span.is_last]
    if decay and (left := max(map(_still_ringing, followed), default=0)) > _RUNG_OUT:
        notes.append(
            f"a blow falls while the one before still has {left:.0%} of its level, which no window takes out; "
            'wait longer between blows, or use kind = "time"'
        )
    return parts


def _windowed(span: _Span, length: int, step: float, decay: float) -> Array:
    """Its first `length` samples. Once the hammer has left, its channel holds only noise, which would bias H1 low."""
    part = span.samples[:length].copy()
    part[:, 0] = (part[:, 0] - np.median(part[:, 0])) * _force_window(length, span.end)
    if decay:
        part[:, 1:] -= _offsets(part[:, 1:], span.start)
        part *= _exponential(length, step, decay)[:, None]
    return part


def _offsets(responses: Array, start: int) -> Array:
    """What the sensors read at rest, which an exponential window would spread from 0 Hz over the low lines.

    A tapered mean hardly sees the ringing. A slow mode or a drift does move it, so it is held within what was read
    before the blow began at sample `start`.
    """
    means = np.average(responses, axis=0, weights=np.hanning(len(responses)) ** 2)
    if start < _LEAD:
        return means
    return np.clip(means, responses[:start].min(axis=0), responses[:start].max(axis=0))


def _exponential(length: int, step: float, decay: float) -> Array:
    return np.exp(-decay * step * np.arange(length))


def _force_window(length: int, end: int) -> Array:
    """The force is kept for twice as long as the blow, and then fades out as a squared cosine."""
    kept = 2 * end
    fade = np.clip((np.arange(length) - kept) / max(kept, _SHORTEST_FADE * length), 0, 1)
    return np.cos(fade * np.pi / 2) ** 2


def _still_ringing(part: Array) -> float:
    """The level of the last tenth over that of the first, by its strongest line, so that noise hardly counts."""
    count = max(len(part) // _END_PARTS, _SHORTEST_END)
    first = _amplitudes(part[:count, 1:])
    last = _amplitudes(part[-count:, 1:])
    is_ringing = last.max(axis=0) > _ABOVE_NOISE * np.median(last, axis=0)
    levels = np.where(is_ringing, last.max(axis=0), 0) / np.maximum(first.max(axis=0), _TINY)
    return float(np.nan_to_num(levels).max(initial=0))


def _amplitudes(columns: Array) -> Array:
    return np.abs(np.fft.rfft(columns - columns.mean(axis=0), axis=0))


def _steady_segments(records: list[Array], length: int | None, kind: str, step: float) -> list[Array]:
    """Parts of `length` samples without their means: whole periods as they are, or windowed and overlapping."""
    longest = max(map(len, records))
    if length is None:
        if kind == "periodic":
            raise InputError('excitation = "periodic" needs segment, the period in seconds')
        total = sum(map(len, records))
        length = max(min(longest, total // _SEGMENTS), _SHORTEST)
    if not _SHORTEST <= length <= longest:
        raise InputError(f"segment must be from {_SHORTEST * step:g} to {longest * step:g} s, the longest record")
    if kind == "random":
        window = np.hanning(length + 1)[:-1]  # the periodic form
        hop = length // 2
    else:
        window = np.ones(length)
        hop = length
    parts = [record[k : k + length] for record in records for k in range(0, len(record) - length + 1, hop)]
    return [(part - part.mean(axis=0)) * window[:, None] for part in parts]


def _unresolved(frequencies: Array, responses: Array) -> list[str]:
    """A note on the first peak that is so narrow that the window widens it."""
    if not responses.shape[1]:
        return []
    peaks = response_peaks(frequencies, responses)
    spacing = frequencies[0]
    narrow = peaks.frequencies[peaks.widths <= _RESOLVED * spacing]
    if not len(narrow):
        return []
    return [
        f"lines {spacing:.3g} Hz apart do not resolve the peak at {narrow[0]:.4g} Hz, so the window makes its damping "
        f'look too high; raise segment above {1 / spacing:.3g} s, or use kind = "time"'
    ]

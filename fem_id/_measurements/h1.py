"""Frequency response functions from raw records: the H1 estimate, with its coherence.

The response to a blow is never windowed, for an exponential window would pass for damping. Where cutting or
windowing does widen the peaks, a note says so.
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
_RESOLVED = 10  # lines across a peak, at which a Hann window lowers it by 1%
_WEAK = {"hammer": 1e-3, "random": 1e-6, "periodic": 1e-6}  # of the force's greatest power
_SAME_RATE = 1e-4  # relative
_LEAD = 4  # samples before a blow that its segment always holds
_SHORTEST_FADE = 0.02  # of a segment
_ABOVE_NOISE = 5  # times a spectrum's median: a line that is ringing, and not noise
_SEGMENTS = 8  # that a random record is cut into, before they are overlapped
_TINY = 1e-300  # keeps a dead channel from dividing by zero


@dataclass(frozen=True)
class Estimate:
    """FRFs at `frequencies` in Hz, with what the user should be told about them."""

    frequencies: Array
    responses: Array  # (lines, sensors); NaN where the force is too weak
    coherence: Array | None  # a single average has none
    notes: list[str]


def estimate(runs: Sequence[Run], excitation: str | None, segment: float | None) -> Estimate:
    """H1, averaged over the blows or the segments of all `runs`. `segment` is in seconds."""
    step, records = _even_records(runs)
    hits = [blows(record[:, 0], step) for record in records]
    notes: list[str] = []
    kind = excitation or ("hammer" if any(hits) else "random")
    length = None if segment is None else round(segment / step)
    if kind == "hammer":
        parts = _around_blows(records, hits, length, step, notes)
    else:
        parts = _steady_segments(records, length, kind, step)
    whole = [part for part in parts if np.isfinite(part).all()]
    if not whole:
        raise InputError('every blow or segment has missing samples; use kind = "time", which skips them')
    if len(whole) < len(parts):
        notes.append(f"{len(parts) - len(whole)} of {len(parts)} averages have missing samples, and were left out")
    power: Any = 0
    cross: Any = 0
    for part in whole:
        spectra = np.fft.rfft(part, axis=0)[1:]
        power, cross = power + np.abs(spectra) ** 2, cross + spectra[:, :1].conj() * spectra[:, 1:]
    strong = power[:, :1] > _WEAK[kind] * power[:, 0].max()
    if not strong.any():
        raise InputError("the force never changes in the window; check its column")
    lines = slice(int(np.flatnonzero(strong)[-1]) + 1)
    frequencies = np.fft.rfftfreq(len(whole[0]), step)[1:][lines]
    responses = np.where(strong, cross / np.where(strong, power[:, :1], 1), np.nan)[lines]
    coherence = np.abs(cross) ** 2 / np.maximum(power[:, :1] * power[:, 1:], _TINY)
    if kind == "random":
        if excitation is None:
            notes.append(f"the force shows no blows, so it was taken as random: {len(whole)} Hann-windowed segments")
        notes += _unresolved(frequencies, responses)
    return Estimate(frequencies, responses, coherence[lines] if len(whole) > 1 else None, notes)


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


def _spans(record: Array, hits: list[Blow]) -> Iterator[tuple[Array, int]]:
    """From just before each blow to just before the next, and where the force has ended."""
    starts = [max(0, hit.start - _lead(hit)) for hit in hits]
    for hit, start, stop in zip(hits, starts, [*starts[1:], len(record)], strict=False):
        yield record[start:stop], hit.stop - start


def _around_blows(
    records: list[Array], hits: list[list[Blow]], length: int | None, step: float, notes: list[str]
) -> list[Array]:
    spans = [span for record, found in zip(records, hits, strict=True) for span in _spans(record, found)]
    if not spans:
        raise InputError('the force shows no hammer blow; check its column, or give excitation = "random"')
    longest = max(len(span) for span, _ in spans)
    if length is not None and not _SHORTEST <= length <= longest:
        raise InputError(f"segment must be from {_SHORTEST * step:g} to {longest * step:g} s, the longest ring-down")
    length = length or min(len(span) for span, _ in spans if 2 * len(span) >= longest)
    parts = []
    for span, end in spans:
        if len(span) >= length:
            part = span[:length].copy()
            # Once the hammer has left, its channel holds only noise, which would bias H1 low.
            fade = np.clip((np.arange(length) - 2 * end) / max(2 * end, _SHORTEST_FADE * length), 0, 1)
            part[:, 0] = (part[:, 0] - np.median(part[:, 0])) * np.cos(fade * np.pi / 2) ** 2
            parts.append(part)
    if len(parts) < len(spans):
        notes.append(f"{len(spans) - len(parts)} of {len(spans)} blows ring for under {length * step:g} s; left out")
    if doubled := sum(bool(hit.bounces) for found in hits for hit in found):
        notes.append(f"{doubled} of {len(spans)} blows are double hits, which leave the force weak at some frequencies")
    if (left := max(map(_still_ringing, parts))) > _RUNG_OUT:
        notes.append(
            f"after {length * step:g} s the response still has {left:.0%} of its level; cutting it there biases the "
            'damping. Record for longer, or use kind = "time"'
        )
    return parts


def _still_ringing(part: Array) -> float:
    """The level of the last tenth over that of the first, by its strongest line, so that noise hardly counts."""
    tenth = max(len(part) // 10, 4)
    first, last = (np.abs(np.fft.rfft(p - p.mean(axis=0), axis=0)) for p in (part[:tenth, 1:], part[-tenth:, 1:]))
    ringing = np.where(last.max(axis=0) > _ABOVE_NOISE * np.median(last, axis=0), last.max(axis=0), 0)
    return float(np.nan_to_num(ringing / np.maximum(first.max(axis=0), _TINY)).max(initial=0))


def _steady_segments(records: list[Array], length: int | None, kind: str, step: float) -> list[Array]:
    longest = max(map(len, records))
    if length is None:
        if kind == "periodic":
            raise InputError('excitation = "periodic" needs segment, the period in seconds')
        length = max(min(longest, sum(map(len, records)) // _SEGMENTS), _SHORTEST)
    if not _SHORTEST <= length <= longest:
        raise InputError(f"segment must be from {_SHORTEST * step:g} to {longest * step:g} s, the longest record")
    window, hop = np.ones(length), length
    if kind == "random":
        window, hop = np.hanning(length + 1)[:-1], length // 2
    parts = [record[k : k + length] for record in records for k in range(0, len(record) - length + 1, hop)]
    return [(part - part.mean(axis=0)) * window[:, None] for part in parts]


def _unresolved(frequencies: Array, responses: Array) -> list[str]:
    if not responses.shape[1]:
        return []
    peaks, spacing = response_peaks(frequencies, responses), frequencies[0]
    narrow = peaks.frequencies[peaks.widths <= _RESOLVED * spacing]
    if not len(narrow):
        return []
    return [
        f"lines {spacing:.3g} Hz apart do not resolve the peak at {narrow[0]:.4g} Hz, so the window makes its damping "
        f'look too high; raise segment above {1 / spacing:.3g} s, or use kind = "time"'
    ]

"""Records made ready to draw: thinned, with their gaps kept, and as spectra."""

import numpy as np
import scipy.fft

from fem_id._base.arrays import Array

_BINS = 700  # about the pixels across a panel
_THINNED_FROM = 3 * _BINS  # samples; a bin keeps two, so fewer are not worth thinning
_GAP = 5  # usual steps, above which a line is broken
FEWEST_FOR_SPECTRUM = 16  # samples
_UNEVEN = 0.01  # of a step: times that are further from even ones are interpolated
_PADDED_FROM = 50_000  # samples, above which an awkward length would slow the transform
_RINGING = 0.3  # the level of a record's last third over its first, above which it has not died away
_CROWDED = 5  # close-ups that a record must hold to need one
_LEAD = 4  # swings that a close-up shows before the largest


def thinned(x: Array, y: Array, logarithmic: bool = False) -> tuple[Array, Array]:
    """The least and greatest `y` in each narrow bin of the rising `x`, so that no peak is lost."""
    if len(x) <= _THINNED_FROM:
        return x, y
    spaced = np.geomspace if logarithmic and x[0] > 0 else np.linspace
    edges = spaced(x[0], x[-1], _BINS, endpoint=False)
    starts = np.unique(np.searchsorted(x, edges))
    ends = np.r_[starts[1:], len(x)] - 1
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    falling = y[starts] > y[ends]  # else a smooth slope would turn into a saw
    extremes[falling] = extremes[falling, ::-1]
    return np.column_stack([x[starts], x[ends]]).ravel(), extremes.ravel()


def bridged(x: Array, y: Array) -> tuple[Array, Array]:
    """Without the missing samples, but broken by a NaN at each gap wide enough to see."""
    valid = np.isfinite(y)
    x, y = x[valid], y[valid]
    if len(x) < 3:
        return x, y
    steps = np.diff(x)
    pixel = (x[-1] - x[0]) / _BINS
    gaps = np.flatnonzero(steps > max(_GAP * np.median(steps), pixel)) + 1
    return np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)


def spectra(times: Array, data: Array, model: Array) -> tuple[Array, Array]:
    """Frequencies, and as rows the amplitudes of data, model and residual, all with the same gaps and no mean.

    The amplitudes, (3, lines), are 2 |DFT(w y)| / sum(w) with w the taper, so that a steady sine shows its own.
    """
    valid = np.isfinite(data) & np.isfinite(model)
    times = times[valid]
    pair = np.array([data[valid], model[valid]])
    if len(times) < FEWEST_FOR_SPECTRUM or times[-1] == times[0]:
        return np.zeros(0), np.zeros((3, 0))
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if np.abs(times - even).max() > _UNEVEN * step:
        pair = np.array([np.interp(even, times, row) for row in pair])
    size = scipy.fft.next_fast_len(len(times), real=True) if len(times) > _PADDED_FROM else len(times)
    # A record that is cut off while it still rings would leak over its weaker peaks; one that dies away needs no taper.
    third = len(times) // 3
    ringing = pair[0, -third:].std() > _RINGING * pair[0, :third].std()
    taper = np.sin(np.pi * np.arange(len(times)) / len(times)) ** 2 if ringing else np.ones(len(times))
    means = (pair @ taper)[:, None] / taper.sum()
    pair = (pair - means) * taper
    lines = scipy.fft.rfft(pair, size)[:, 1:] * (2 / taper.sum())
    return scipy.fft.rfftfreq(size, step)[1:], np.abs([lines[0], lines[1], lines[0] - lines[1]])


def close_up(model: Array, swings: int = 24) -> slice | None:
    """A few swings from the largest one on, if the whole record has too many to tell apart."""
    if not np.isfinite(model).any():
        return None
    centred = np.nan_to_num(model - np.nanmean(model))
    crossings = np.flatnonzero(np.diff(centred > 0))
    if len(crossings) < _CROWDED * swings:
        return None
    largest = np.searchsorted(crossings, np.argmax(np.abs(centred)))
    first = int(np.clip(largest - _LEAD, 0, len(crossings) - swings - 1))
    return slice(crossings[first], crossings[first + swings] + 2)

"""Records made ready to draw: thinned, with their gaps kept, and as spectra."""

import numpy as np
import scipy.fft

from fem_id._base.arrays import Array

_BINS = 700  # about the pixels across a panel
FEWEST_FOR_SPECTRUM = 16  # samples


def thinned(x: Array, y: Array, logarithmic: bool = False) -> tuple[Array, Array]:
    """The least and greatest `y` in each narrow bin of the rising `x`, so that no peak is lost."""
    if len(x) <= 3 * _BINS:
        return x, y
    edges = (np.geomspace if logarithmic and x[0] > 0 else np.linspace)(x[0], x[-1], _BINS, endpoint=False)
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
    gaps = np.flatnonzero(steps > max(5 * np.median(steps), (x[-1] - x[0]) / _BINS)) + 1
    return np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan)


def spectra(times: Array, data: Array, model: Array) -> tuple[Array, Array]:
    """Frequencies, and as rows the amplitudes of data, model and residual, all with the same gaps and no mean."""
    valid = np.isfinite(data) & np.isfinite(model)
    times, pair = times[valid], np.array([data[valid], model[valid]])
    if len(times) < FEWEST_FOR_SPECTRUM or times[-1] == times[0]:
        return np.zeros(0), np.zeros((3, 0))
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if np.abs(times - even).max() > 0.01 * step:
        pair = np.array([np.interp(even, times, row) for row in pair])
    size = scipy.fft.next_fast_len(len(times), real=True) if len(times) > 50_000 else len(times)
    # A record that is cut off while it still rings would leak over its weaker peaks; one that dies away needs no taper.
    third = len(times) // 3
    ringing = pair[0, -third:].std() > 0.3 * pair[0, :third].std()
    taper = np.sin(np.pi * np.arange(len(times)) / len(times)) ** 2 if ringing else np.ones(len(times))
    pair = (pair - (pair @ taper)[:, None] / taper.sum()) * taper
    lines = scipy.fft.rfft(pair, size)[:, 1:] * (2 / taper.sum())
    return scipy.fft.rfftfreq(size, step)[1:], np.abs([lines[0], lines[1], lines[0] - lines[1]])


def close_up(model: Array, swings: int = 24) -> slice | None:
    """A few swings from the largest one on, if the whole record has too many to tell apart."""
    if not np.isfinite(model).any():
        return None
    centred = np.nan_to_num(model - np.nanmean(model))
    crossings = np.flatnonzero(np.diff(centred > 0))
    if len(crossings) < 5 * swings:
        return None
    first = int(np.clip(np.searchsorted(crossings, np.argmax(np.abs(centred))) - 4, 0, len(crossings) - swings - 1))
    return slice(crossings[first], crossings[first + swings] + 2)

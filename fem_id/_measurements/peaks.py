"""Resonance peaks in time records and frequency response functions."""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.band import even_times

_MOST = 16
_FEWEST_SAMPLES = 64


@dataclass(frozen=True)
class Peaks:
    """In rising order, with their widths at half power; all in Hz."""

    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    widths: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def top(self) -> float:
        return float(self.frequencies.max(initial=0))


def filled(axis: Array, readings: Array, at: Array) -> Array:
    """Each column at the points `at`, by straight lines through its valid samples."""
    return np.column_stack([np.interp(at, axis[np.isfinite(c)], c[np.isfinite(c)]) for c in readings.T])


def _smoothed(frequencies: Array, power: Array, lines: int) -> Array:
    """Means over `lines` lines either side, or over 0.3% of the frequency where that is more."""
    index = np.arange(len(power))
    low = np.clip(np.minimum(index - lines, np.searchsorted(frequencies, 0.997 * frequencies)), 0, None)
    high = np.clip(np.maximum(index + lines + 1, np.searchsorted(frequencies, 1.003 * frequencies)), None, len(power))
    for _ in range(2):
        total = np.r_[0, np.cumsum(power, dtype=np.longdouble)]
        power = ((total[high] - total[low]) / (high - low)).astype(float)
    return power


def _pick(frequencies: Array, raw: Array, smooth: Array, decibels: float, band: tuple[float, float]) -> Peaks:
    from scipy.signal import find_peaks

    found, about = find_peaks(10 * np.log10(np.maximum(smooth, 1e-12 * smooth.max() + 1e-300)), prominence=decibels)
    inside = (frequencies[found] >= band[0]) & (frequencies[found] <= band[1])
    rows = []
    for k in np.sort(found[inside][np.argsort(-about["prominences"][inside])[:_MOST]]):
        weak = np.r_[0, np.flatnonzero(smooth < smooth[k] / 2), len(smooth) - 1]
        low, high = weak[weak < k].max(), weak[weak > k].min()
        reach = min(k - low, high - k)
        core = slice(k - reach, k + reach + 1)
        # The fourth power picks out the tip of the peak, between lines.
        centre = np.average(frequencies[core], weights=(raw[core] / smooth[k]) ** 2 + 1e-300)
        rows.append((centre, frequencies[k + reach] - frequencies[k - reach]))
    return Peaks(*np.array(rows).T) if rows else Peaks()


def record_peaks(
    times: Array, readings: Array, force: Array | None = None, band: tuple[float, float] | None = None
) -> Peaks:
    """The peaks of all channels together. A measured `force` is divided out where it is strong."""
    if len(times) < _FEWEST_SAMPLES:
        return Peaks()
    even = even_times(times)
    frequencies = np.fft.rfftfreq(len(even), even[1] - even[0])
    # The taper spares the start, where a decay is strongest.
    taper = np.cos(np.linspace(0, np.pi / 2, len(even)))[:, None] ** 2

    def power(columns: Array) -> Array:
        columns = filled(times, columns, even)
        spectra = np.abs(np.fft.rfft((columns - np.sum(columns * taper, axis=0) / taper.sum()) * taper, axis=0)) ** 2
        return np.mean(spectra / np.maximum(spectra.sum(axis=0), 1e-300), axis=1)

    raw = power(readings)
    smooth = _smoothed(frequencies, raw, 1) + 3 * np.quantile(raw, 0.3)
    if force is not None:
        drive = _smoothed(frequencies, power(force[:, None]), 1)
        raw, smooth = (spectrum / (drive + 0.1 * drive.max() + 1e-300) for spectrum in (raw, smooth))
    low, high = band or (0, np.inf)
    return _pick(frequencies, raw, smooth, 10, (max(low, 3 * frequencies[1]), high))


def response_peaks(frequencies: Array, responses: Array) -> Peaks:
    """The peaks of several FRFs together."""
    if len(frequencies) < 16:
        return Peaks()
    responses = filled(frequencies, responses, frequencies)
    responses = responses / np.maximum(np.linalg.norm(responses, axis=0), 1e-300)
    raw = np.mean(np.abs(responses) ** 2, axis=1)
    noise = np.mean(np.median(np.abs(np.diff(responses, 2, axis=0)) ** 2, axis=0)) / 4
    return _pick(frequencies, raw, _smoothed(frequencies, raw, len(raw) > 200) + 10 * noise, 4, (1e-300, np.inf))

"""Resonance peaks in time records and frequency response functions.

The channels' power spectra are scaled to the same total, averaged and smoothed. A floor at the noise's level is added,
which flattens the noise's own peaks. What then stands out by enough decibels (its prominence) is a resonance.
"""

from dataclasses import dataclass, field

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.band import even_times
from fem_id._measurements.prominence import prominent_peaks

_MOST = 16  # peaks; the most prominent are kept
_FEWEST_SAMPLES, _FEWEST_LINES = 64, 16  # of a record and of an FRF, for a peak to show
_SMOOTHING = 0.003  # of the frequency, either side: less than the half-power width of any but the lightest damping
_MANY_LINES = 200  # an FRF with more can spare a line either side for smoothing
_DEEPEST = 1e-12  # of the greatest power; anything lower is rounding
_TINY = 1e-300  # keeps a dead channel from dividing by zero

# A single record's spectrum scatters far more than an averaged FRF, so its peaks must stand out more.
_RECORD_PROMINENCE, _FRF_PROMINENCE = 10, 4  # dB
_RECORD_FLOOR, _FRF_FLOOR = 3, 10  # times the noise's power
_CLEAR = 8  # dB above those
_NEAR, _NEAR_WIDTHS = 0.03, 2  # a share of a peak's frequency, or widths of it: a mode within either is its own
_LACKING = 0.1  # of a peak's power
_MOSTLY_MET = 0.4  # of a peak's power: a model that is off by half its width leaves more
_NOISE_QUANTILE = 0.3  # of a record's lines, so many are taken to hold only noise
_WEAK_FORCE = 0.1  # of the force's greatest power; dividing by less would raise peaks out of the noise
_FEWEST_CYCLES = 3  # in a record; anything slower is drift


@dataclass(frozen=True)
class Peaks:
    """In rising order, with their widths at half power; all in Hz. Those that `are_clear` cannot be noise."""

    frequencies: Array = field(default_factory=lambda: np.zeros(0))
    widths: Array = field(default_factory=lambda: np.zeros(0))
    are_clear: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))

    @property
    def top(self) -> float:
        return float(self.frequencies.max(initial=0))

    def missing_from(self, frequencies: Array, data: Array, model: Array) -> Array:
        """The clear ones near which the model has next to no power. The spectra are (lines, channels)."""
        sizes = np.maximum(np.nansum(np.abs(data) ** 2, axis=0), _TINY)
        is_valid = np.isfinite(data)
        of_data, of_model = (np.sum(np.abs(np.where(is_valid, each, 0)) ** 2 / sizes, axis=1) for each in (data, model))
        missing = []
        for peak, width in zip(self.frequencies[self.are_clear], self.widths[self.are_clear], strict=True):
            distances = np.abs(frequencies - peak)
            own, near = distances <= width, distances <= max(_NEAR_WIDTHS * width, _NEAR * peak)
            if of_model[near].max(initial=0) < _LACKING * of_data[own].max(initial=0):
                missing.append(peak)
        return np.array(missing)

    def explain(self, of_residual: "Peaks", frequencies: Array, data: Array, residual: Array) -> bool:
        """Whether each peak of a residual is only a part of one of these. The spectra are (lines, channels)."""
        for peak, width in zip(of_residual.frequencies, of_residual.widths, strict=True):
            is_near = np.abs(self.frequencies - peak) <= np.maximum(_NEAR_WIDTHS * self.widths, _NEAR * peak)
            own = np.abs(frequencies - peak) <= width
            left, whole = (np.nansum(np.abs(each[own]) ** 2) for each in (residual, data))
            if not is_near.any() or left > _MOSTLY_MET * whole:
                return False
        return True


def filled(axis: Array, readings: Array, at: Array) -> Array:
    """Each column at the points `at`, by straight lines through its valid samples."""
    columns = []
    for column in readings.T:
        valid = np.isfinite(column)
        columns.append(np.interp(at, axis[valid], column[valid]))
    return np.column_stack(columns)


def record_peaks(
    times: Array, readings: Array, force: Array | None = None, band: tuple[float, float] | None = None
) -> Peaks:
    """The peaks of all `readings` (samples, channels) together. A `force` is divided out where it is strong."""
    if len(times) < _FEWEST_SAMPLES:
        return Peaks()
    even = even_times(times)
    frequencies = np.fft.rfftfreq(len(even), even[1] - even[0])
    raw = _mean_power(filled(times, readings, even))
    smooth = _smoothed(frequencies, raw, lines=1) + _RECORD_FLOOR * np.quantile(raw, _NOISE_QUANTILE)
    if force is not None:
        drive = _smoothed(frequencies, _mean_power(filled(times, force[:, None], even)), lines=1)
        divisor = drive + _WEAK_FORCE * drive.max() + _TINY
        raw = raw / divisor
        smooth = smooth / divisor
    low, high = band or (0, np.inf)
    low = max(low, _FEWEST_CYCLES * frequencies[1])
    return _pick(frequencies, raw, smooth, _RECORD_PROMINENCE, (low, high))


def response_peaks(frequencies: Array, responses: Array) -> Peaks:
    """The peaks of several FRFs (lines, sensors) together."""
    if len(frequencies) < _FEWEST_LINES:
        return Peaks()
    responses = filled(frequencies, responses, frequencies)
    responses = responses / np.maximum(np.linalg.norm(responses, axis=0), _TINY)
    raw = np.mean(np.abs(responses) ** 2, axis=1)
    # Second differences leave little but the noise. Their squares have a median of 6 ln 2, or about 4, times its power.
    roughness = np.abs(np.diff(responses, 2, axis=0)) ** 2
    noise = np.mean(np.median(roughness, axis=0)) / 4
    lines = 1 if len(raw) > _MANY_LINES else 0
    smooth = _smoothed(frequencies, raw, lines) + _FRF_FLOOR * noise
    return _pick(frequencies, raw, smooth, _FRF_PROMINENCE, (_TINY, np.inf))


def tapered_spectra(columns: Array) -> Array:
    """From even samples (samples, channels), without their offsets, to (lines, channels)."""
    # The taper spares the start, where a decay is strongest.
    taper = np.cos(np.linspace(0, np.pi / 2, len(columns)))[:, None] ** 2
    offsets = np.sum(columns * taper, axis=0) / taper.sum()
    return np.fft.rfft((columns - offsets) * taper, axis=0)


def _mean_power(columns: Array) -> Array:
    """The mean (lines,) of the channels' periodograms, each with a sum of 1."""
    power = np.abs(tapered_spectra(columns)) ** 2
    return np.mean(power / np.maximum(power.sum(axis=0), _TINY), axis=1)


def _smoothed(frequencies: Array, power: Array, lines: int) -> Array:
    """A moving mean, taken twice, over `lines` lines either side or over `_SMOOTHING` where that is more."""
    index = np.arange(len(power))
    low = np.minimum(index - lines, np.searchsorted(frequencies, (1 - _SMOOTHING) * frequencies))
    high = np.maximum(index + lines + 1, np.searchsorted(frequencies, (1 + _SMOOTHING) * frequencies))
    low = np.maximum(low, 0)
    high = np.minimum(high, len(power))
    for _ in range(2):
        total = np.r_[0, np.cumsum(power, dtype=np.longdouble)]  # weak lines must survive beside strong ones
        power = ((total[high] - total[low]) / (high - low)).astype(float)
    return power


def _pick(frequencies: Array, raw: Array, smooth: Array, prominence: float, band: tuple[float, float]) -> Peaks:
    """The peaks of the `smooth` power that lie in the band, and stand out by `prominence` dB."""
    decibels = 10 * np.log10(np.maximum(smooth, _DEEPEST * smooth.max() + _TINY))
    found, prominences = prominent_peaks(decibels, prominence)
    inside = (frequencies[found] >= band[0]) & (frequencies[found] <= band[1])
    strongest = np.argsort(-prominences[inside])[:_MOST]
    tops = np.sort(found[inside][strongest])
    rows = [_centre_and_width(frequencies, raw, smooth, top) for top in tops]
    if not rows:
        return Peaks()
    centres, widths = np.array(rows).T
    return Peaks(centres, widths, np.isin(tops, found[prominences > prominence + _CLEAR]))


def _centre_and_width(frequencies: Array, raw: Array, smooth: Array, top: int) -> tuple[float, float]:
    """Of the peak at line `top`. Its nearer half-power point sets the width, since a neighbour may hide the other."""
    weak = np.r_[0, np.flatnonzero(smooth < smooth[top] / 2), len(smooth) - 1]
    reach = min(top - weak[weak < top].max(), weak[weak > top].min() - top)
    core = slice(top - reach, top + reach + 1)
    # The amplitude's fourth power picks out the tip of the peak, between lines.
    centre = np.average(frequencies[core], weights=(raw[core] / smooth[top]) ** 2 + _TINY)
    return float(centre), frequencies[top + reach] - frequencies[top - reach]

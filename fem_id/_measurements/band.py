"""The part of a time record that is compared: its valid samples, or their content in a band."""

import numpy as np
import scipy.fft
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError

_EVEN = 1e-6  # of a step: the spread of the steps that rounding explains
_TINY = 1e-300  # keeps a record of no duration from dividing by zero


def is_even(times: Array) -> bool:
    """Whether all steps are the same, but for rounding."""
    if len(times) < 3:
        return True
    return bool(np.ptp(np.diff(times)) <= _EVEN * (times[-1] - times[0]) / len(times))


def even_times(times: Array) -> Array:
    """As many evenly spaced times, over the same span."""
    return times if is_even(times) else np.linspace(times[0], times[-1], len(times))


class Selection:
    """A linear map from one channel's samples, along the last axis, to the numbers that are compared.

    A band is taken by an orthonormal cosine transform: white noise stays white, and the record's ends do not leak.
    Model and data pass through the same map, so whatever it distorts, it distorts alike.

    The map is B C R V. V drops the missing samples, R interpolates the rest to N even times that are dt apart, C is the
    DCT-II (Ahmed, Natarajan and Rao, 1974), whose coefficient k lies at k / (2 N dt) Hz, and B keeps those in the band.
    Without a band it is V alone. `size` is the number of its rows.
    """

    def __init__(self, times: Array, valid: Array, band: tuple[float, float] | None) -> None:
        self._count = len(times)
        self._band = band
        self._valid = slice(None) if valid.all() else np.flatnonzero(valid)
        self.size = int(valid.sum())
        self._resample = None
        if band is None:
            return
        own = times[self._valid]
        even = np.linspace(times[0], times[-1], len(times))
        duration = max(np.ptp(even), _TINY)  # (N - 1) dt
        frequencies = np.arange(len(even)) * (len(even) - 1) / (2 * len(even) * duration)
        self._bins = slice(np.searchsorted(frequencies, band[0]), np.searchsorted(frequencies, band[1], "right"))
        self.size = len(frequencies[self._bins])
        if self.size < 2 or len(own) < 2:
            raise InputError(
                f"band {list(band)} holds none of the record, which reaches {frequencies[-1]:g} Hz; widen it"
            )
        if len(own) < len(times) or not is_even(times):
            self._resample = _interpolation(own, even)

    def forward(self, samples: Array) -> Array:
        """From (..., samples) to (..., size)."""
        kept = samples[..., self._valid]
        if self._band is None:
            return kept
        if self._resample is not None:
            kept = (self._resample @ kept.T).T
        return scipy.fft.dct(kept, norm="ortho")[..., self._bins]

    def transpose(self, seed: Array) -> Array:
        """The transposed map, from (size,) to (samples,)."""
        if self._band is not None:
            seed = self._from_band(seed)
        if self._resample is not None:
            seed = self._resample.T @ seed
        samples = np.zeros(self._count)
        samples[self._valid] = seed
        return samples

    def _from_band(self, coefficients: Array) -> Array:
        full = np.zeros(self._count)
        full[self._bins] = coefficients
        return scipy.fft.idct(full, norm="ortho")

    def filtered(self, samples: Array, times: Array) -> Array:
        """What the comparison sees of the samples, in time."""
        if self._band is None:
            return samples
        even = np.linspace(times[0], times[-1], len(times))
        return np.interp(times, even, self._from_band(self.forward(samples)))


def _interpolation(known: Array, wanted: Array) -> sparse.csr_array:
    """The (wanted, known) matrix of linear interpolation, with two entries in each row."""
    place = np.interp(wanted, known, np.arange(len(known)))  # as a fractional sample number
    before = np.minimum(place.astype(int), len(known) - 2)
    weights = np.column_stack([before + 1 - place, place - before])
    columns = np.column_stack([before, before + 1])
    row_starts = 2 * np.arange(len(wanted) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts))

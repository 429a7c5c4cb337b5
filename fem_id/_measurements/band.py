"""The part of a time record that is compared: its valid samples, or their content in a band."""

import numpy as np
import scipy.fft
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError


def is_even(times: Array) -> bool:
    return len(times) < 3 or bool(np.ptp(np.diff(times)) <= 1e-6 * (times[-1] - times[0]) / len(times))


def even_times(times: Array) -> Array:
    """As many evenly spaced times, over the same span."""
    return times if is_even(times) else np.linspace(times[0], times[-1], len(times))


class Selection:
    """A linear map from one channel's samples, along the last axis, to the numbers that are compared.

    A band is taken by an orthonormal cosine transform: white noise stays white, and the record's ends do not leak.
    Model and data pass through the same map, so whatever it distorts, it distorts alike.
    """

    def __init__(self, times: Array, valid: Array, band: tuple[float, float] | None) -> None:
        self._count, self._band = len(times), band
        self._valid = slice(None) if valid.all() else np.flatnonzero(valid)
        self.size = int(valid.sum())
        self._resample = None
        if band is None:
            return
        own, even = times[self._valid], np.linspace(times[0], times[-1], len(times))
        frequencies = np.arange(len(even)) * (len(even) - 1) / (2 * len(even) * max(np.ptp(even), 1e-300))
        self._bins = slice(np.searchsorted(frequencies, band[0]), np.searchsorted(frequencies, band[1], "right"))
        self.size = len(frequencies[self._bins])
        if self.size < 2 or len(own) < 2:
            raise InputError(
                f"band {list(band)} holds none of the record, which reaches {frequencies[-1]:g} Hz; widen it"
            )
        if len(own) < len(times) or not is_even(times):
            place = np.interp(even, own, np.arange(len(own)))
            before = np.minimum(place.astype(int), len(own) - 2)
            weights, columns = (
                np.column_stack([before + 1 - place, place - before]),
                np.column_stack([before, before + 1]),
            )
            self._resample = sparse.csr_array((weights.ravel(), columns.ravel(), 2 * np.arange(len(even) + 1)))

    def forward(self, samples: Array) -> Array:
        kept = samples[..., self._valid]
        if self._band is None:
            return kept
        if self._resample is not None:
            kept = (self._resample @ kept.T).T
        return scipy.fft.dct(kept, norm="ortho")[..., self._bins]

    def transpose(self, seed: Array) -> Array:
        if self._band is not None:
            seed = self._from_band(seed)
            seed = seed if self._resample is None else self._resample.T @ seed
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
        return np.interp(times, np.linspace(times[0], times[-1], len(times)), self._from_band(self.forward(samples)))

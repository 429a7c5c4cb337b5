"""The spikes of a record's spectrum, as smooth functions of its samples.

With Y(k) = Σ y[n] exp(-2πi k n / N) for any real k, a spike lies where |Y|² peaks, between the bins. There
g(k, y) = Re(Ȳ Y') = 0, so the implicit function theorem gives the derivative of its place: dk = -(∂g/∂y · dy) / g'.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join

_PADDING = 4  # the first look for a summit is at a quarter of a bin
_MOST_NEWTON_STEPS = 20
_PRECISION = 1e-11  # bins


@dataclass(frozen=True)
class Spike:
    """In bins."""

    place: float
    reach: float  # how far from there to look for the model's
    offsets: Array  # the whole offsets from its place at which magnitudes are compared


def summit(samples: Array, near: float, reach: float) -> float:
    """The place of the highest |Y| within `reach` of `near`: from a padded FFT, and then by Newton's method."""
    fine = np.abs(np.fft.rfft(samples, _PADDING * len(samples)))
    low, high = max(int(_PADDING * (near - reach)), 1), int(_PADDING * (near + reach)) + 2
    place = (low + np.argmax(fine[low:high])) / _PADDING
    for _ in range(_MOST_NEWTON_STEPS):
        slope, curvature, _ = _slopes(samples, place)
        step = np.clip(-slope / curvature, -1 / _PADDING, 1 / _PADDING) if curvature < 0 else 0.0
        place += step
        if abs(step) < _PRECISION:
            break
    return float(place)


def _slopes(samples: Array, place: float) -> tuple[float, float, Array]:
    """g, g' and ∂g/∂y."""
    rate = -2j * np.pi * np.arange(len(samples)) / len(samples)
    wave = np.exp(rate * place)
    value, first, second = wave @ samples, (rate * wave) @ samples, (rate**2 * wave) @ samples
    by_samples = (first.conjugate() * wave + value.conjugate() * rate * wave).real
    return (value.conjugate() * first).real, abs(first) ** 2 + (value.conjugate() * second).real, by_samples


def place_and_magnitudes(channel: Dual, place: float, offsets: Array) -> tuple[Dual, Dual]:
    """For a spike of (samples,) that lies at `place`: that as (1,), and |Y| at the `offsets` from it."""
    count = len(channel.value)
    _, curvature, by_samples = _slopes(channel.value, place)
    gradient = by_samples / -curvature if curvature < 0 else np.zeros(count)
    shift = channel.map(lambda y: y @ gradient[:, None], lambda seed: seed * gradient)
    shift = shift - shift.value  # only its derivative is wanted
    rate = -2j * np.pi * np.arange(count) / count
    wave = np.exp(rate * place)

    def transpose(seed: Array) -> Array:
        bins = offsets % count
        return wave * np.fft.fft(np.bincount(bins, seed.real, count) + 1j * np.bincount(bins, seed.imag, count))

    at_fixed_place = channel.map(lambda y: np.fft.fft(y * wave)[..., offsets], transpose)
    by_place = np.fft.fft(channel.value * rate * wave)[offsets]
    return shift + place, (at_fixed_place + shift * by_place).squared_magnitude() ** 0.5


def features(channel: Dual, spikes: Sequence[Spike]) -> Dual:
    """The spikes' places, and then all their magnitudes. The mean is no spike, and would carry any bias."""
    centred = channel.map(lambda y: y - y.mean(axis=-1, keepdims=True), lambda seed: seed - seed.mean())
    places, magnitudes = zip(*(place_and_magnitudes(centred, s.place, s.offsets) for s in spikes), strict=True)
    return join([*places, *magnitudes])

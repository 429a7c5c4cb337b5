"""Tests of whether a series is white noise. Each takes (length, channels).

White noise spreads its energy evenly, both along the series and over its cosine transform. The whole is tested by
the cumulative sum of squares against Kolmogorov's distribution, as in Bartlett's test of a periodogram; bursts by the
largest moving sum against χ²; and links between channels by the sum of their squared correlations.
"""

import numpy as np
import scipy.fft
from scipy.special import chdtrc, kolmogorov

from fem_id._base.arrays import Array

MOST_LINKED_CHANNELS = 16  # beyond these, correlation between channels is not followed
_SIGNIFICANT = 0.005  # the chance at which white noise fails one test
_FEW_SERIES = 4  # up to so many are each tested at that chance
_SHORTEST = 24  # below this length no test has any power
_BURSTS_ALONG, _SHORTEST_BURST = 200, 4  # a burst spans the length over the first, and at least the second
_SHORTEST_FOR_LAGS = 8
_LAGS_ALONG, _MOST_LAGS = 4, 2000  # correlations are summed up to the length over the first, and at most the second
_TINY = 1e-300


def cosine_transform(values: Array, axis: int = 0) -> Array:
    """Orthonormal, so that white noise stays white."""
    return scipy.fft.dct(values, norm="ortho", axis=axis)


def is_coloured(series: Array, among: int = 1) -> bool:
    """Whether its energy is uneven over the frequencies, or its channels are linked. It is one `among` so many."""
    if len(series) < _SHORTEST:
        return False
    return min(_chance_of_unevenness(cosine_transform(series)), _chance_of_links(series)) < _significant(among)


def is_unsteady(series: Array, among: int = 1) -> bool:
    """Whether its energy comes and goes. It is one `among` so many."""
    return len(series) >= _SHORTEST and _chance_of_unevenness(series) < _significant(among)


def _significant(among: int) -> float:
    """The chance for one test. A scan with gaps has thousands of series, which share that of a few."""
    return _SIGNIFICANT * min(_FEW_SERIES / among, 1)


def redundancy(series: Array) -> float:
    """The sum of the squared correlations of one entry with all, along and across: one for white noise."""
    length, channels = series.shape
    if length < _SHORTEST_FOR_LAGS or not series.any():
        return 1.0
    unit = _unit_channels(series)
    # Each estimated correlation has a variance of its own, which is no redundancy and is divided out.
    products = unit.T @ unit if channels <= length else unit @ unit.T  # the smaller has the same norm
    across = max(np.sum(products**2) / channels / (1 + (channels - 1) / length), 1)
    lags = min(length // _LAGS_ALONG, _MOST_LAGS)
    power = np.mean(np.abs(np.fft.rfft(unit, 2 * length, axis=0)) ** 2, axis=1)
    correlations = np.fft.irfft(power)[1 : lags + 1]
    along = (1 + 2 * np.sum(correlations**2)) / (1 + 2 * lags * across / series.size)
    return float(across * max(along, 1))


def _unit_channels(series: Array) -> Array:
    return series / np.maximum(np.linalg.norm(series, axis=0), _TINY)


def _chance_of_unevenness(series: Array) -> float:
    """That white noise would spread its energy as unevenly: over the whole, or in a burst."""
    length, channels = series.shape
    energy = np.mean(series**2 / np.maximum(np.mean(series**2, axis=0), _TINY), axis=1)
    drift = np.abs(np.cumsum(energy - 1)).max() / np.sqrt(2 * length / channels)
    width = max(length // _BURSTS_ALONG, _SHORTEST_BURST)
    totals = np.concatenate([[0], np.cumsum(energy)])
    burst = (totals[width:] - totals[:-width]).max() * channels
    # Bonferroni's bound, over the two tests and the places of a burst.
    return float(min(2 * kolmogorov(drift), 2 * length * chdtrc(width * channels, burst), 1))


def _chance_of_links(series: Array) -> float:
    """That independent channels would be as correlated."""
    length, channels = series.shape
    if not 1 < channels <= MOST_LINKED_CHANNELS:
        return 1.0
    unit = _unit_channels(series)
    pairs = channels * (channels - 1) / 2
    return float(chdtrc(pairs, length * np.sum(np.triu(unit.T @ unit, 1) ** 2)))

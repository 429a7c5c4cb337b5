"""Peaks by their prominence, as `scipy.signal.find_peaks` gives them. Importing that takes longer than a small fit.

A peak's prominence is its height over the higher of two valleys: on each side, the lowest point before any higher one.
"""

import numpy as np

from fem_id._base.arrays import Array


def prominent_peaks(values: Array, least: float) -> tuple[Array, Array]:
    """The rising indices of the inner peaks whose prominence is at least `least`, and their prominences."""
    tops = _local_maxima(values)
    tops = tops[values[tops] - values.min() >= least]  # the others neither count nor hide one that does
    valleys = np.minimum.reduceat(values, np.r_[0, tops])  # before each peak, and after the last
    heights = values[tops]
    before = _lowest_since_a_higher(heights, valleys[:-1])
    after = _lowest_since_a_higher(heights[::-1], valleys[:0:-1])[::-1]
    prominences = heights - np.maximum(before, after)
    return tops[prominences >= least], prominences[prominences >= least]


def _local_maxima(values: Array) -> Array:
    """Their indices. A flat top counts once, at its middle."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    rises = values[changes + 1] > values[changes]
    turns = np.flatnonzero(rises[:-1] & ~rises[1:])
    return (changes[turns] + 1 + changes[turns + 1]) // 2


def _lowest_since_a_higher(heights: Array, valleys: Array) -> Array:
    """For each peak in turn, given the valley just before each."""
    lowest = []
    unbeaten: list[tuple[float, float]] = []  # the height of each that no later peak has reached, and its lowest
    for height, valley in zip(heights.tolist(), valleys.tolist(), strict=True):
        low = valley
        while unbeaten and unbeaten[-1][0] <= height:
            low = min(low, unbeaten.pop()[1])
        unbeaten.append((height, low))
        lowest.append(low)
    return np.array(lowest)

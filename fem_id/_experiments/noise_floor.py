"""First noise levels for sensors that read little but noise, as one does that a wave has not yet reached.

A first level is a share of the sensor's own size, so that all count alike. Noise alone would then count as much as a
signal. No model could lower that part of the mismatch, and the search would take the right minimum for a false one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.noise import Noise
from fem_id._measurements.whiteness import cosine_transform

_FEWEST_ROWS = 50  # whose median shows the noise to about 15%
_MEDIAN_SQUARE = 0.455  # of a standard normal number
_BANDS = 16
_HARMLESS_SHARE = 0.05  # of a sensor's size: so much noise leaves a mismatch well below that of a model out of step


def above_their_floors(noises: list[Noise], groups: Array, data: Sequence[Array]) -> list[Noise]:
    """The `noises`, with higher first levels for sensors that are much noisier than the cleanest.

    `groups` is each sensor's index into them, and `data` its compared numbers in their natural order.
    """
    shares = {
        group: min(white_floor(values) / noises[group].size, 1.0)
        for group, values in zip(groups, data, strict=True)
        if len(values) >= _FEWEST_ROWS and noises[group].stated is None
    }
    usual = max(min(shares.values(), default=0.0), _HARMLESS_SHARE)
    return [replace(noise, guess=noise.guess * max(shares.get(k, 0.0) / usual, 1.0)) for k, noise in enumerate(noises)]


def white_floor(values: Array) -> float:
    """About the size of the white noise. A vibration is sparse in time or in frequency, and noise is not."""
    taper = np.hanning(len(values) + 2)[1:-1]  # or the jump between a record's ends would leak into every line
    power = np.abs(np.fft.fft(values * taper)) ** 2 / (taper @ taper)
    by_lines = np.median(power) / np.log(2)  # the median of an exponential distribution
    by_rows = np.median(np.abs(values) ** 2) / (np.log(2) if np.iscomplexobj(values) else _MEDIAN_SQUARE)
    return float(np.sqrt(min(by_lines, by_rows)))


def white_squares(channel: Array, margin: float = 0.0) -> float:
    """The part of a residual's sum of squares that white noise can account for, with so many deviations to spare."""
    rows = len(channel) + margin * np.sqrt(len(channel))
    return float(min(rows * white_floor(channel) ** 2, channel @ channel))


def broadband_squares(channel: Array) -> float:
    """The same for steady noise of any smooth spectrum, from the median in each of a few bands."""
    bands = np.array_split(cosine_transform(channel) ** 2, _BANDS)
    by_lines = sum(len(band) * np.median(band) for band in bands)
    return float(min(by_lines, len(channel) * np.median(channel**2)) / _MEDIAN_SQUARE)

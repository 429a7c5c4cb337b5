"""The taper on a record, and the shapes that it gives to a tone and to a resonance in the record's spectrum.

Frequencies here count in lines, which are cycles in the whole record. The taper is Tukey's: flat, with a half cosine
at each end. It keeps strong resonances from leaking into weak ones, and loses only a tenth of the information.
"""

from functools import cache

import numpy as np

from fem_id._base.arrays import Array

_RAMP = 0.1  # of the record, at each end
_POINTS = 1000  # along the record, at which the taper's own figures are worked out
_DECAYS = 2.0 * np.arange(1, 13)  # over the record's length, of the exponentials that stand for the lag window
_FIRMLY = 1e4  # the weight of the lag window's value and slope at zero, which give a resonance's skirts
_ON_THE_POLE = 1e-9


def taper(count: int) -> Array:
    """For so many samples, with a mean square of one."""
    from scipy.signal.windows import tukey

    weights = tukey(count, 2 * _RAMP, sym=False)
    return weights / np.sqrt(np.mean(weights**2))


def lines_per_independent_line() -> float:
    """The taper makes neighbouring lines alike, so that a mean of many scatters as one of fewer would."""
    return float(np.mean(taper(_POINTS) ** 4))


def tone_shape(offsets: Array) -> Array:
    """The transform of a tapered tone, at so many lines from it, to any scale.

    The taper is a rectangle convolved with a half cosine, so this is the product of their transforms.
    """
    of_ramps = 2 * _RAMP * offsets
    of_ramps = np.where(np.abs(np.abs(of_ramps) - 1) < _ON_THE_POLE, of_ramps + 2 * _ON_THE_POLE, of_ramps)
    half_cosine = np.cos(np.pi / 2 * of_ramps) / (1 - of_ramps**2)
    return np.sinc((1 - _RAMP) * offsets) * half_cosine * np.exp(-1j * np.pi * offsets)


@cache
def _lag_window() -> Array:
    """The amounts c in Σ c exp(-decay τ), which stands for the taper's autocorrelation at the lag τ."""
    weights = taper(_POINTS)
    correlation = np.correlate(weights, weights, "full")[_POINTS - 1 :] / _POINTS
    correlation = np.r_[correlation, np.zeros(2 * _POINTS)]  # no lag is longer than the record
    exponentials = np.exp(-np.outer(np.arange(len(correlation)) / _POINTS, _DECAYS))
    at_zero = _FIRMLY * np.array([np.ones(len(_DECAYS)), _DECAYS])
    return np.linalg.lstsq(np.vstack([exponentials, at_zero]), np.r_[correlation, _FIRMLY, 0])[0]


def resonance_shape(lines: Array, poles: Array) -> tuple[Array, Array]:
    """1 / (i line - pole) as a record of this length shows it, and its derivative by the pole: (*lines, poles).

    A periodogram's mean is the transform of the covariance exp(pole τ) times the lag window. So each exponential of
    that window gives a pole that is damped a little more, and a peak is never narrower than a line.
    """
    inverses = 1 / (1j * lines[..., None, None] - poles[:, None] + _DECAYS / (2 * np.pi))
    return inverses @ _lag_window(), inverses**2 @ _lag_window()

"""A stand-in misfit for the search: the logarithm of a spectrum's power, blurred along the frequencies.

    r = W (log(|model|² + floor) - log(|data|² + floor))

Each row of W is a cos² window in log frequency. This has no phase to lose, a weak resonance counts as much as a strong
one, and a peak feels its place from afar.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual
from fem_id._experiments.misfit import Compare, Comparison, Curves, Misfit
from fem_id._experiments.noise import Noise
from fem_id._system.assembly import Assembly

type Spectrum = Callable[[Array], Dual]  # from θ to complex (lines, sensors)

_LEVEL = 0.02  # the noise that a row is given: 1% in amplitude
_FLOOR_OVER_NOISE = 4  # in power: below this the model is not asked for anything
_DYNAMIC_RANGE = 1e-7  # in power: the floor of exact data
_FEWEST_LINES = 1.5  # that a window's width spans, where the lines are sparse
_REACH = 2  # widths from a window's centre to its edge
_TINY = 1e-300


class BlurredMisfit(Misfit):
    """`data` is complex (lines, sensors). `spectrum` gives the model's like it on a mesh, as `source.on` does."""

    def __init__(
        self,
        source: Misfit,
        frequencies: Array,
        data: Array,
        spectrum: Callable[[Assembly, Array], Spectrum],
        width: float,
    ) -> None:
        super().__init__(source.experiment)
        self._source, self._spectrum = source, spectrum
        self._valid = np.isfinite(data)
        data = np.where(self._valid, data, 0)
        # A smooth spectrum has no second differences. Those of white noise have a median of about 4 times its power.
        noise_power = np.median(np.abs(np.diff(data, 2, axis=0)) ** 2, axis=0) / 4
        peak_power = np.max(np.abs(data), axis=0) ** 2
        self._floor = np.maximum(_FLOOR_OVER_NOISE * noise_power, _DYNAMIC_RANGE * peak_power) + _TINY
        self._windows = _windows(np.log(frequencies), width)
        self.target = np.log(np.abs(data) ** 2 + self._floor)
        self.noises = [Noise(self, "the blurred spectrum", 1.0, _LEVEL)]
        self.fits_damping_apart = source.fits_damping_apart

    def is_local(self, assembly: Assembly) -> bool:
        return self._source.is_local(assembly)

    def _blur(self, values: Array) -> Array:
        """From (..., lines, sensors) to (..., windows, sensors)."""
        by_line = np.moveaxis(values, -2, 0)
        blurred = self._windows @ by_line.reshape(len(by_line), -1)
        return np.moveaxis(blurred.reshape(-1, *by_line.shape[1:]), 0, -2)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        spectrum = self._spectrum(assembly, theta)

        def compare(theta: Array, levels: Array) -> Comparison:
            log_power = (spectrum(theta).squared_magnitude() + self._floor).log()
            errors = (log_power - self.target) * self._valid
            residual = errors.map(self._blur, lambda seed: self._windows.T @ seed).reshape(-1) * (1 / levels[0])
            rows = len(residual.value)
            return Comparison(residual, np.zeros(rows, dtype=int), rows / levels[0] ** 2, _no_curves)

        return compare


def _no_curves() -> Curves:
    raise NotImplementedError("a stand-in is never reported")


def _windows(logs: Array, width: float) -> Sparse:
    """W, as (windows, lines): centred on lines about `width` apart, and each summing to one."""
    centres = np.unique(logs[np.searchsorted(logs, np.arange(logs[0], logs[-1], width))])
    widths = np.maximum(width, _FEWEST_LINES * np.interp(centres, logs[1:], np.diff(logs)))
    starts = np.searchsorted(logs, centres - _REACH * widths)
    stops = np.searchsorted(logs, centres + _REACH * widths)
    lines = np.concatenate([np.arange(start, stop) for start, stop in zip(starts, stops, strict=True)])
    windows = np.repeat(np.arange(len(centres)), stops - starts)
    weights = np.cos(np.pi / 2 * (logs[lines] - centres[windows]) / (_REACH * widths[windows])) ** 2
    weights /= np.bincount(windows, weights)[windows]
    return sparse.csr_array((weights, (windows, lines)), (len(centres), len(logs)))

"""A stand-in misfit for the search: the logarithm of a spectrum's power, blurred along the frequencies.

It has no phase to lose, a weak resonance counts as much as a strong one, and a peak feels its place from afar.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._inverse.misfit import Curves, Evaluate, Misfit, Noise, Outcome
from fem_id._system.assembly import Assembly

type Spectrum = Callable[[Array], Dual]  # from θ to (lines, sensors)


class BlurredMisfit(Misfit):
    """`width` is that of the blur, in log frequency. `spectrum` binds the source's response to a mesh."""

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
        # Below the noise, which shows in the second differences, the model is not asked for anything.
        noise = np.median(np.abs(np.diff(data, 2, axis=0)) ** 2, axis=0) / 4
        self._floor = np.maximum(4 * noise, 1e-7 * np.max(np.abs(data), axis=0) ** 2) + 1e-300
        logs = np.log(frequencies)
        centres = np.unique(logs[np.searchsorted(logs, np.arange(logs[0], logs[-1], width))])
        spans = np.maximum(width, 1.5 * np.interp(centres, logs[1:], np.diff(logs)))
        starts, stops = (np.searchsorted(logs, centres + side * 2 * spans) for side in (-1, 1))
        columns = np.concatenate([np.arange(start, stop) for start, stop in zip(starts, stops, strict=True)])
        rows = np.repeat(np.arange(len(centres)), stops - starts)
        weights = np.cos(np.pi / 4 * (logs[columns] - centres[rows]) / spans[rows]) ** 2 + 1e-9
        self._blur = sparse.csr_array(
            (weights / np.bincount(rows, weights)[rows], (rows, columns)), (len(centres), len(logs))
        )
        self.target = np.log(np.abs(data) ** 2 + self._floor)
        self.noises = [Noise(self, "the blurred spectrum", 1.0, 0.02)]

    def is_local(self, assembly: Assembly) -> bool:
        return self._source.is_local(assembly)

    def _blurred(self, values: Array) -> Array:
        moved = np.moveaxis(values, -2, 0)
        return np.moveaxis((self._blur @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, -2)

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        spectrum = self._spectrum(assembly, theta)

        def no_curves() -> Curves:
            raise NotImplementedError("a stand-in is never reported")

        def evaluate(theta: Array, levels: Array) -> Outcome:
            errors = ((spectrum(theta).squared_magnitude() + self._floor).log() - self.target) * self._valid
            residual = errors.map(self._blurred, lambda seed: self._blur.T @ seed).reshape(-1) * (1 / levels[0])
            rows = len(residual.value)
            return Outcome(residual, np.zeros(rows, dtype=int), rows / levels[0] ** 2, no_curves)

        return evaluate

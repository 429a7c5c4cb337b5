"""Banks and Wang's misfit (3.5): the frequencies of a spectrum's spikes, and their magnitudes aligned peak to peak.

A spike's frequency is the maximum of the record's Fourier transform, between the bins, which makes it a smooth
function of the samples. Both terms are measured in units of the scatter that the noise gives them.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._inverse.misfit import Curves, Evaluate, Outcome
from fem_id._inverse.time_misfit import TimeMisfit
from fem_id._measurements.band import is_even
from fem_id._measurements.peaks import record_peaks
from fem_id._measurements.records import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_WIDTH = 0.2  # a spike spans the bins above this share of its peak


def _summit(samples: Array, near: float, reach: float) -> float:
    """The highest point of |DFT| within `reach` bins of `near`, in bins."""
    count = len(samples)
    fine = np.abs(np.fft.rfft(samples, 4 * count))
    low = max(int(4 * (near - reach)), 1)
    at = (low + np.argmax(fine[low : int(4 * (near + reach)) + 2])) / 4
    for _ in range(20):
        slope, curvature, _ = _slopes(samples, at)
        step = np.clip(-slope / curvature, -0.25, 0.25) if curvature < 0 else 0.0
        at += step
        if abs(step) < 1e-11:
            break
    return float(at)


def _slopes(samples: Array, at: float) -> tuple[float, float, Array]:
    """Half the first two derivatives of |DFT|² at a bin, and the first one's gradient in the samples."""
    rate = -2j * np.pi * np.arange(len(samples)) / len(samples)
    wave = np.exp(rate * at)
    value, first, second = wave @ samples, (rate * wave) @ samples, (rate**2 * wave) @ samples
    gradient = (first.conjugate() * wave + value.conjugate() * rate * wave).real
    return (value.conjugate() * first).real, abs(first) ** 2 + (value.conjugate() * second).real, gradient


def _spike(channel: Dual, at: float, offsets: Array) -> tuple[Dual, Dual]:
    """A spike's place in bins, and the magnitudes at whole offsets from it."""
    count = len(channel.value)
    _, curvature, gradient = _slopes(channel.value, at)
    gradient = gradient / -curvature if curvature < 0 else 0 * gradient
    moved = channel.map(lambda y: y @ gradient[:, None], lambda s: s * gradient)
    moved = moved - moved.value
    rate = -2j * np.pi * np.arange(count) / count
    wave = np.exp(rate * at)

    def scatter(seed: Array) -> Array:
        return wave * np.fft.fft(
            np.bincount(offsets % count, seed.real, count) + 1j * np.bincount(offsets % count, seed.imag, count)
        )

    values = channel.map(lambda y: np.fft.fft(y * wave)[..., offsets], scatter)
    return moved + at, (values + moved * np.fft.fft(channel.value * rate * wave)[offsets]).squared_magnitude() ** 0.5


class SpectrumMisfit(TimeMisfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment, record)
        if not is_even(self.times) or not np.isfinite(self.data).all():
            raise InputError('a spectrum needs evenly spaced samples without gaps; use kind = "time"')
        self._bin = (len(self.times) - 1) / (len(self.times) * np.ptp(self.times))
        self._spikes: list[list[tuple[float, float, Array]]] = []  # for each sensor: place, reach and offsets
        for label, column in zip(experiment.labels, self.data.T, strict=True):
            self._spikes.append(self._find(column - column.mean()))
            if not self._spikes[-1]:
                raise InputError(f"the spectrum of '{label}' has no spike; use kind = \"time\", or widen the band")
        # With each sample as an unknown of its own, a feature's gradient says how the noise moves it.
        features = [
            self._features(self._free(column), spikes) for column, spikes in zip(self.data.T, self._spikes, strict=True)
        ]
        self._measured, self._scatters = features, []
        for feature, spikes in zip(features, self._spikes, strict=True):
            scatter = np.full(len(feature.value), np.sqrt(len(self.times) / 2 / experiment.spec.weights[1]))
            for k in range(len(spikes)):
                scatter[k] = np.linalg.norm(feature.vjp(np.eye(1, len(scatter), k)[0])) / np.sqrt(
                    experiment.spec.weights[0]
                )
            self._scatters.append(scatter)

    @staticmethod
    def _free(column: Array) -> Dual:
        return Dual(column, lambda _: np.zeros(0), lambda seed: seed)

    def _candidates(self, column: Array) -> list[tuple[float, float]]:
        peaks = record_peaks(self.times, column[:, None], None, self.experiment.spec.band)
        return [
            (f / self._bin, max(w / self._bin / 2, 1)) for f, w in zip(peaks.frequencies, peaks.widths, strict=True)
        ]

    def _find(self, column: Array) -> list[tuple[float, float, Array]]:
        places = [(_summit(column, near, reach), reach) for near, reach in self._candidates(column)]
        limits = np.r_[1, [(a + b) / 2 for (a, _), (b, _) in pairwise(places)], len(column) / 2]
        spikes = []
        for k, (at, reach) in enumerate(places):
            offsets = np.arange(min(int(limits[k] - at), 0), int(limits[k + 1] - at) + 1)
            sizes = _spike(Dual(column), at, offsets)[1].value
            weak = np.r_[offsets[0] - 1, offsets[sizes < _WIDTH * sizes[-offsets[0]]], offsets[-1] + 1]
            spikes.append((at, reach, np.arange(weak[weak < 0].max() + 1, weak[weak > 0].min())))
        return spikes

    @staticmethod
    def _features(channel: Dual, spikes: list[tuple[float, float, Array]]) -> Dual:
        """The spikes' places, then all their magnitudes. The mean is no spike, and would carry any bias."""
        channel = channel.map(lambda y: y - y.mean(axis=-1, keepdims=True), lambda s: s - s.mean())
        parts = [_spike(channel, at, offsets) for at, _, offsets in spikes]
        return join([place for place, _ in parts] + [sizes for _, sizes in parts])

    def _paired(
        self, model: Array, spikes: list[tuple[float, float, Array]]
    ) -> tuple[list[tuple[float, float, Array]], int]:
        """The model's spike for each of the data's, and how many the model has. One that it lacks is sought nearby."""
        model = model - model.mean()
        own = self._candidates(model)
        near = [(at, reach) for at, reach, _ in spikes]
        if own:
            distances = np.abs(np.log(np.divide.outer([at for at, _ in near], [at for at, _ in own])))
            for row, column in zip(*linear_sum_assignment(np.minimum(distances, 0.5)), strict=True):
                near[row] = own[column] if distances[row, column] < 0.5 else near[row]
        return [
            (_summit(model, *place), 0.0, offsets) for place, (_, _, offsets) in zip(near, spikes, strict=True)
        ], len(own)

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        transient = self._transient(assembly, theta)
        lengths = [len(scatter) for scatter in self._scatters]
        groups, scatters = np.repeat(self._sensor_groups, lengths), np.concatenate(self._scatters)
        target = np.concatenate([feature.value for feature in self._measured])
        magnitudes = np.concatenate([np.arange(n) >= len(s) for n, s in zip(lengths, self._spikes, strict=True)])
        if self.experiment.spec.initial:
            raise InputError(
                f'{self.experiment.where}: initial = "unknown" needs kind = "time", which keeps the phases'
            )

        def evaluate(theta: Array, levels: Array) -> Outcome:
            motion = transient(theta)
            paired = [self._paired(column, s) for column, s in zip(motion.readings.value.T, self._spikes, strict=True)]
            features = join([self._features(motion.readings[:, k], spikes) for k, (spikes, _) in enumerate(paired)])
            weights = 1 / (scatters * levels[groups])

            def curves() -> Curves:
                found = self.compare(motion, levels).curves()
                return replace(found, warnings=self._unequal_counts(motion.readings.value, levels))

            def to_data(jacobian: Array) -> Array:
                parts = np.split(jacobian / scatters, np.cumsum(lengths)[:-1], axis=1)
                return np.hstack([[f.vjp(row) for row in part] for f, part in zip(self._measured, parts, strict=True)])

            size = float(np.sum((target * weights)[magnitudes] ** 2))
            return Outcome((features - target) * weights, groups, size, curves, to_data=to_data)

        return evaluate

    def _unequal_counts(self, model: Array, levels: Array) -> tuple[str, ...]:
        # Spikes that the noise would hide do not count, so the model is given the same noise.
        noisy = model + levels[self._sensor_groups] * np.random.default_rng(0).normal(size=model.shape)
        counts = [len(self._candidates(column)) for column in noisy.T]
        return tuple(
            f"the spectrum of '{label}' has {len(spikes)} spikes and the model's has {count}, so they may be paired "
            "wrongly; give a band that holds only the modes that the model describes"
            for label, spikes, count in zip(self.experiment.labels, self._spikes, counts, strict=True)
            if count != len(spikes)
        )

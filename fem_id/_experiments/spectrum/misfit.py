"""Banks and Wang's misfit (3.5): the frequencies of a spectrum's spikes, and their magnitudes aligned peak to peak.

The rows are each sensor's `features`. Each is measured in units of the scatter that the samples' noise gives it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._experiments.disturbances import Disturbance, Timing
from fem_id._experiments.misfit import Compare, Comparison, Curves, Misfit
from fem_id._experiments.parts import Partition
from fem_id._experiments.spectrum.response import Spike, features, place_and_magnitudes, summit
from fem_id._experiments.time.misfit import TimeMisfit
from fem_id._measurements.band import is_even
from fem_id._measurements.columns import Record
from fem_id._measurements.peaks import record_peaks
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_WIDTH = 0.2  # a spike spans the bins above this share of its peak, as in the paper
_FURTHEST_PAIR = 0.5  # in log frequency: a spike of the model further from one of the data is not its partner


class SpectrumMisfit(TimeMisfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment, record)
        if not is_even(self.times) or not np.isfinite(self.data).all():
            raise InputError('a spectrum needs evenly spaced samples without gaps; use kind = "time"')
        if experiment.spec.initial:
            raise InputError('initial = "unknown" needs kind = "time", which keeps the phases')
        if record.signal_noises:
            raise InputError('a load\'s noise needs kind = "time"')
        self.fits_damping_apart = True
        self._bin = (len(self.times) - 1) / (len(self.times) * np.ptp(self.times))  # in Hz
        self._spikes = [self._find_spikes(column - column.mean()) for column in self.data.T]
        for label, spikes in zip(experiment.labels, self._spikes, strict=True):
            if not spikes:
                raise InputError(f"the spectrum of '{label}' has no spike; use kind = \"time\", or widen the band")
        self._measured = [
            features(_by_its_samples(column), spikes) for column, spikes in zip(self.data.T, self._spikes, strict=True)
        ]
        self._scatters = np.concatenate(list(map(self._scatter, self._measured, self._spikes)))

    def early(self, share: float, *, is_reduced: bool = True) -> Misfit | None:
        return None  # spikes have no phase to lose

    # Its rows are correlated, so that neither parts of them nor shapes in them can be tested.

    def partitions(self, comparison: Comparison) -> list[Partition]:
        return []

    def disturbances(self, comparison: Comparison, levels: Array) -> list[Disturbance]:
        return []

    def timing(self, comparison: Comparison, levels: Array) -> Timing | None:
        return None

    def _scatter(self, measured: Dual, spikes: list[Spike]) -> Array:
        """The standard deviation of each feature under unit white noise, over the root of its term's weight."""
        frequency_weight, magnitude_weight = self.experiment.spec.weights
        scatter = np.full(len(measured.value), np.sqrt(len(self.times) / 2 / magnitude_weight))
        for k in range(len(spikes)):
            by_samples = measured.vjp(np.eye(1, len(scatter), k)[0])
            scatter[k] = np.linalg.norm(by_samples) / np.sqrt(frequency_weight)
        return scatter

    def _peaks(self, column: Array) -> list[tuple[float, float]]:
        """The rough place and the reach of each peak, in bins."""
        peaks = record_peaks(self.times, column[:, None], None, self.experiment.spec.band)
        places, half_widths = peaks.frequencies / self._bin, peaks.widths / self._bin / 2
        return [(place, max(half_width, 1)) for place, half_width in zip(places, half_widths, strict=True)]

    def _find_spikes(self, column: Array) -> list[Spike]:
        peaks = self._peaks(column)
        places = [summit(column, near, reach) for near, reach in peaks]
        borders = [1, *((one + other) / 2 for one, other in pairwise(places)), len(column) / 2]
        spikes = []
        for k, (place, (_, reach)) in enumerate(zip(places, peaks, strict=True)):
            offsets = np.arange(min(int(borders[k] - place), 0), int(borders[k + 1] - place) + 1)
            magnitudes = place_and_magnitudes(Dual(column), place, offsets)[1].value
            is_weak = magnitudes < _WIDTH * magnitudes[-offsets[0]]
            outside = np.concatenate([[offsets[0] - 1], offsets[is_weak], [offsets[-1] + 1]])
            spikes.append(Spike(place, reach, np.arange(outside[outside < 0].max() + 1, outside[outside > 0].min())))
        return spikes

    def _partners(self, model: Array, spikes: list[Spike]) -> list[Spike]:
        """The model's spike for each of the data's. One that it lacks is sought near the data's."""
        model = model - model.mean()
        guesses = [(spike.place, spike.reach) for spike in spikes]
        if peaks := self._peaks(model):
            distances = np.abs(np.log(np.divide.outer([spike.place for spike in spikes], [at for at, _ in peaks])))
            for measured, own in zip(*linear_sum_assignment(np.minimum(distances, _FURTHEST_PAIR)), strict=True):
                if distances[measured, own] < _FURTHEST_PAIR:
                    guesses[measured] = peaks[own]
        return [replace(spike, place=summit(model, *guess)) for spike, guess in zip(spikes, guesses, strict=True)]

    def _to_samples(self, jacobian: Array) -> Array:
        """From (unknowns, rows) to (unknowns, samples): the features' noise is correlated, and the samples' is not."""
        ends = np.cumsum([len(measured.value) for measured in self._measured])
        parts = zip(self._measured, np.split(jacobian / self._scatters, ends[:-1], axis=1), strict=True)
        return np.hstack([[measured.vjp(row) for row in part] for measured, part in parts])

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        transient = self._transient(assembly, theta)
        lengths = [len(measured.value) for measured in self._measured]
        groups = np.repeat(self._sensor_groups, lengths)
        target = np.concatenate([measured.value for measured in self._measured])
        is_magnitude = np.concatenate([np.arange(n) >= len(s) for n, s in zip(lengths, self._spikes, strict=True)])

        def compare(theta: Array, levels: Array) -> Comparison:
            motion = transient(theta)
            channels = [motion.readings[:, k] for k in range(len(self._spikes))]
            model = join([features(c, self._partners(c.value, s)) for c, s in zip(channels, self._spikes, strict=True)])
            weights = 1 / (self._scatters * levels[groups])

            def curves() -> Curves:
                in_time = self.compare(motion, levels).curves()
                return replace(in_time, warnings=self._unequal_counts(motion.readings.value, levels))

            size = float(np.sum((target * weights)[is_magnitude] ** 2))
            return Comparison((model - target) * weights, groups, size, curves, to_samples=self._to_samples)

        return compare

    def _unequal_counts(self, model: Array, levels: Array) -> tuple[str, ...]:
        # Spikes that the noise would hide do not count, so the model is given the same noise.
        noisy = model + levels[self._sensor_groups] * np.random.default_rng(0).normal(size=model.shape)
        counts = [len(self._peaks(column)) for column in noisy.T]
        return tuple(
            f"the spectrum of '{label}' has {len(spikes)} spikes and the model's has {count}, so they may be paired "
            "wrongly; give a band that holds only the modes that the model describes"
            for label, spikes, count in zip(self.experiment.labels, self._spikes, counts, strict=True)
            if count != len(spikes)
        )


def _by_its_samples(column: Array) -> Dual:
    """A channel whose unknowns are its own samples, so that a feature's gradient says how the noise moves it."""
    return Dual(
        column, lambda directions: np.eye(len(column)) if directions.block is None else directions.block, np.copy
    )

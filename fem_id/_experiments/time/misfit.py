"""A time record, compared sample by sample.

A sensor's bias and an unknown initial state enter the readings linearly, so each evaluation solves for them and the
optimiser never sees them. This is variable projection (Golub and Pereyra, 1973), with Kaufman's simpler Jacobian: that
at fixed amounts, projected off the span of the linear terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._experiments.biases import LinearTerms
from fem_id._experiments.blurred import BlurredMisfit, Spectrum
from fem_id._experiments.disturbances import Disturbance, Timing, best_delay
from fem_id._experiments.fit import relative_error
from fem_id._experiments.misfit import Compare, Comparison, Curves, Misfit, remembering, series_of
from fem_id._experiments.noise import known_biases, sensor_noises
from fem_id._experiments.noise_floor import above_their_floors
from fem_id._experiments.parts import Partition
from fem_id._experiments.time.delay import Delayed, transient_of
from fem_id._experiments.time.load_noise import LoadNoise
from fem_id._experiments.time.out_of_band import with_frozen_modes
from fem_id._experiments.time.response import AXIAL, Motion, Timeline, Transient, has_only_axial_load
from fem_id._measurements.band import Selection, even_times, is_even
from fem_id._measurements.columns import Record
from fem_id._measurements.peaks import filled, record_peaks, tapered_spectra
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_ABOVE_THE_PEAKS = 1.2  # times the highest peak: the frequencies that a mesh must carry
_ONSET = 0.02  # of the largest swing: where the motion is taken to begin
_DRIFT = 1.0  # radians that the highest mode may lose over a forgiving stand-in
_FEWEST_CYCLES = 0.3  # of the lowest mode, in such a stand-in
_FEWEST_EARLY = 10  # samples in a stand-in
_ROUGH_SHARE = 0.2  # of a record: over a longer part, a rough basis drifts out of phase
_FEWEST_BLURRED = 9  # lines in a stand-in
_REMEMBERED = 100_000  # readings: a longer response is computed again rather than kept
_EDGE = 1e-9  # of a step: a sample this close to the window's end is inside


class TimeMisfit(Misfit):
    """The rows are each sensor's valid samples in turn, or with a `band` their cosine coefficients."""

    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        spec, window = experiment.spec, _window(record.axis, experiment.spec.window)
        self._record, self._window, self.notes = record, window, record.notes
        self.times = record.axis[window]
        self.data = record.readings[window] - known_biases(experiment, record.scales)
        self._timeline = Timeline(self.times, record.axis, record.signals)
        self._selections = [Selection(self.times, np.isfinite(column), spec.band) for column in self.data.T]
        self._lengths = [selection.size for selection in self._selections]
        self.target, self.samples = self._to_rows(self.data), self.data.size

        # An unknown bias is no part of the signal, whose size guides the first noise level.
        self._biased = [k for k, sensor in enumerate(spec.sensors) if sensor.bias == "unknown"]
        means = np.zeros(len(spec.sensors))
        for k in self._biased:
            if self._lengths[k] > 1:
                means[k] = np.nanmean(self.data[:, k])
        self._centred = self._to_rows(self.data - means)
        by_sensor = self._split(self._centred)
        noises, self._sensor_groups = sensor_noises(experiment, by_sensor, record.scales, spec.noise)
        self.noises = above_their_floors(noises, self._sensor_groups, by_sensor)
        self._groups = np.repeat(self._sensor_groups, self._lengths)

        self._force = next((values[window] for values in record.signals.values()), None)
        self.peaks = record_peaks(self.times, self.data, self._force, spec.band)
        self.top, self.bottom = _ABOVE_THE_PEAKS * self.peaks.top, spec.band[0] if spec.band else 0.0
        self._is_rough = False  # a short stand-in makes do with a small basis
        self.has_phase, self.fits_initial_state = True, bool(spec.initial)
        if record.signal_noises and not np.isfinite(self.data).all():
            raise InputError("a load's noise needs readings without gaps; remove it, or give a window")
        if spec.base_acceleration is not None:
            self.advice = [AXIAL]

    def _split(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum(self._lengths)[:-1])

    def _to_rows(self, readings: Array) -> Array:
        """From (..., samples, sensors) to (..., rows)."""
        parts = [selection.forward(readings[..., k]) for k, selection in enumerate(self._selections)]
        return np.concatenate(parts, axis=-1)

    def _from_rows(self, seed: Array) -> Array:
        """The transpose of `_to_rows`."""
        parts = zip(self._selections, self._split(seed), strict=True)
        return np.column_stack([selection.transpose(part) for selection, part in parts])

    def _transient(self, assembly: Assembly, theta: Array) -> Transient | Delayed:
        def build() -> Transient | Delayed:
            transient = transient_of(
                assembly, self.experiment, self._timeline, theta, 2 * np.pi * self.top, is_rough=self._is_rough
            )
            if has_only_axial_load(assembly, self.experiment):
                raise InputError(f"{self.experiment.where}: nothing bends the beam. {AXIAL}")
            return transient

        return self.cached("response", assembly, theta, build)

    def is_local(self, assembly: Assembly) -> bool:
        """The grid follows signals that have unknowns, and the modes of an unknown initial state are counted."""
        values = [*(load.value for load in self.experiment.loads), *self.experiment.values.values()]
        signals = [value for value in values if isinstance(value, Formula) and "t" in value.symbols]
        signal_moves = any(not signal.symbols.isdisjoint(assembly.unknowns.by_name) for signal in signals)
        return super().is_local(assembly) or signal_moves or self.fits_initial_state

    @cached_property
    def _onset(self) -> int:
        """The sample at which the motion begins."""
        swing = np.nan_to_num(np.abs(self.data - np.nan_to_num(self.data[0]))).max(axis=1)
        return int(np.argmax(swing > _ONSET * swing.max()))

    def forgiving(self, error: float) -> Misfit | None:
        """The start of the record, over which its highest resonance does not drift out of phase."""
        if not self.peaks.top or self.fits_initial_state:
            return None
        duration = _DRIFT / (2 * np.pi * error * self.peaks.top)
        share = duration / max(self.times[-1] - self.times[self._onset], duration)
        early = (
            self.early(share, is_reduced=False)
            if share < 1 and duration * self.peaks.frequencies[0] > _FEWEST_CYCLES
            else None
        )
        if isinstance(early, TimeMisfit):
            early._is_rough = False
            early.notes = (
                *self.notes,
                f"its resonances ring for longer than the model keeps their phase, so only the first {duration:.3g} s "
                "of the motion were fitted. They give stiffness and mass, but hardly the damping; a better model would "
                "give that too. The error bars do not cover the model's error",
            )
        return early

    def early(self, share: float, *, is_reduced: bool = True) -> Misfit | None:
        onset = self._onset
        count = int(share * (len(self.times) - onset))
        if count < _FEWEST_EARLY:
            return None
        spec = self.experiment.spec.model_copy(update={"window": (self.times[0], self.times[onset + count])})
        try:
            early = TimeMisfit(replace(self.experiment, spec=spec), self._record)
        except InputError:  # nothing of the band, or of one sensor, is left
            return None
        early.top, early._is_rough = self.top, share <= _ROUGH_SHARE
        if not is_reduced:
            return early
        # A basis errs as much at a sensor that the motion has hardly reached as at one that swings.
        in_the_whole = np.array([noise.first_level for noise in self.noises])[self._sensor_groups]
        for k, noise in enumerate(early.noises):
            if noise.stated is None:
                least = in_the_whole[early._sensor_groups == k].min()
                early.noises[k] = replace(noise, guess=max(noise.guess, least / noise.size))
        return early

    def blurred(self, width: float) -> Misfit | None:
        is_whole = is_even(self.times) and np.isfinite(self.data).all()
        if not len(self.peaks.frequencies) or self.fits_initial_state or not is_whole:
            return None
        frequencies = np.fft.rfftfreq(len(self.times), self.times[1] - self.times[0])
        low, high = self.experiment.spec.band or (0, 2 * self.top)
        low = max(low, 2 * frequencies[1])  # the taper spreads the mean over the lines below
        lines = np.flatnonzero((frequencies >= low) & (frequencies <= high))
        if len(lines) < _FEWEST_BLURRED:
            return None
        # The taper spares the start, where a decay is strongest.
        taper = np.cos(np.linspace(0, np.pi / 2, len(self.times)))[:, None] ** 2

        def forward(readings: Array) -> Array:
            centred = readings - readings.mean(axis=-2, keepdims=True)
            return np.fft.rfft(centred * taper, axis=-2)[..., lines, :]

        def transpose(seed: Array) -> Array:
            full = np.zeros(self.data.shape, dtype=complex)
            full[lines] = seed
            tapered = np.fft.fft(full, axis=0).real * taper
            return tapered - tapered.mean(axis=0)

        def spectrum(assembly: Assembly, theta: Array) -> Spectrum:
            transient = self._transient(assembly, theta)
            return lambda theta: transient(theta).readings.map(forward, transpose)

        return BlurredMisfit(self, frequencies[lines], forward(self.data), spectrum, width)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        transient: Callable[[Array], Motion] = self._transient(assembly, theta)
        if self.fits_initial_state and self.experiment.spec.band:
            transient = with_frozen_modes(transient, theta, self.times, self._to_rows)
        motion = remembering(transient) if self.data.size < _REMEMBERED else transient
        if not self._record.signal_noises:
            return lambda theta, levels: self.compare(motion(theta), levels)
        noise = LoadNoise(assembly, self.experiment, self._record, self._window, theta, 2 * np.pi * self.top)
        return lambda theta, levels: self._whitened(self.compare(motion(theta), levels), noise, levels, theta)

    def _whitened(self, comparison: Comparison, noise: LoadNoise, levels: Array, theta: Array) -> Comparison:
        """For the noise that the measured loads pass on."""

        def to_samples(rows: Array) -> Array:
            samples = [self._from_rows(each) for each in rows.reshape(-1, rows.shape[-1])]
            return np.reshape(samples, (*rows.shape[:-1], *self.data.shape))

        errors = (comparison.residual * levels[self._groups]).map(to_samples, self._to_rows)
        errors = noise.whitened(errors, levels[self._sensor_groups], theta)
        return replace(comparison, residual=errors.map(self._to_rows, self._from_rows) * (1 / levels[self._groups]))

    def shortened(self, rows: int) -> Misfit:
        early = self.early(rows / self.data.size, is_reduced=False) if self.data.size > 2 * rows else None
        if isinstance(early, TimeMisfit):
            early._is_rough = False
        return early or self

    def partitions(self, comparison: Comparison) -> list[Partition]:
        from fem_id._experiments.time.diagnosis import partitions

        return partitions(self, self._selections)

    def disturbances(self, comparison: Comparison, levels: Array) -> list[Disturbance]:
        from fem_id._experiments.time.diagnosis import disturbances

        weights = 1 / levels[self._groups]
        return disturbances(self, comparison.curves(), lambda readings: self._to_rows(readings) * weights)

    def timing(self, comparison: Comparison, levels: Array) -> Timing | None:
        from fem_id._experiments.time.diagnosis import timing_slopes

        if (slopes := timing_slopes(comparison.curves())) is None:
            return None
        by_delay, by_high_pass = self._to_rows(slopes) / levels[self._groups]
        return Timing(by_delay, by_high_pass, np.repeat(np.arange(len(self._lengths)), self._lengths))

    def further_delay(self, comparison: Comparison, sensors: Sequence[int]) -> float:
        curves, even = comparison.curves(), even_times(self.times)
        if self.fits_initial_state or len(even) < _FEWEST_EARLY:
            return 0.0
        count, duration = 2 * len(even), len(even) * (even[1] - even[0])
        data, model = (filled(self.times, each[:, sensors], even) for each in (curves.data, curves.model))
        data, model = (np.fft.rfft(each - each.mean(axis=0), count, axis=0) for each in (data, model))
        return best_delay(np.fft.rfftfreq(count, even[1] - even[0]), data, model, duration)

    def missed_peaks(self, comparison: Comparison) -> Array:
        if not self.peaks.are_clear.any():
            return np.zeros(0)
        curves, even = comparison.curves(), even_times(self.times)
        data, model = (tapered_spectra(filled(self.times, each, even)) for each in (curves.data, curves.model))
        return self.peaks.missing_from(np.fft.rfftfreq(len(even), even[1] - even[0]), data, model)

    def leaves_a_resonance(self, comparison: Comparison) -> bool:
        if not len(self.peaks.frequencies):
            return False
        curves, even = comparison.curves(), even_times(self.times)
        errors = curves.data - curves.model
        data, residual = (tapered_spectra(filled(self.times, each, even)) for each in (curves.data, errors))
        sizes = np.linalg.norm(data, axis=0) + np.finfo(float).tiny
        of_residual = record_peaks(self.times, errors, self._force, self.experiment.spec.band)
        frequencies = np.fft.rfftfreq(len(even), even[1] - even[0])
        return not self.peaks.explain(of_residual, frequencies, data / sizes, residual / sizes)

    def compare(self, motion: Motion, levels: Array) -> Comparison:
        """The record against a motion of the model."""
        weights = 1 / levels[self._groups]
        if motion.free is not None or self._biased:
            return self._compare_projected(motion, weights)
        return self._comparison(self._errors(motion.readings, weights), weights, motion.readings.value)

    def _errors(self, readings: Dual, weights: Array) -> Dual:
        return (readings.map(self._to_rows, self._from_rows) - self.target) * weights

    def _comparison(self, residual: Dual, weights: Array, model: Array, bias: Array | float = 0.0) -> Comparison:
        return Comparison(
            residual,
            self._groups,
            float(np.sum((self._centred * weights) ** 2)),
            lambda: self._curves(model, bias),
            series_of(self._lengths),
            signal_sizes=lambda: np.abs(self._centred * weights + residual.value),
        )

    def _compare_projected(self, motion: Motion, weights: Array) -> Comparison:
        """With the biases and the free motion that fit best."""
        count, scales = len(self._biased), self._record.scales
        terms = np.broadcast_to(np.eye(len(self._lengths))[self._biased, None], (count, *self.data.shape))
        if motion.free is not None:
            terms = np.concatenate([terms, motion.free.shapes.transpose(2, 0, 1)])
        linear = LinearTerms.of((self._to_rows(terms) * weights).T, count)
        amounts = linear.amounts((self.target - self._to_rows(motion.readings.value)) * weights)
        bias = np.zeros(len(self._lengths))
        bias[self._biased] = amounts[:count]
        readings = motion.readings if motion.free is None else motion.readings + motion.free.of(amounts[count:])
        errors = self._errors(readings + bias, weights)
        return replace(
            self._comparison(linear.residual(errors), weights, readings.value, bias),
            absorbed=linear.leverages,
            biases=lambda: linear.biases(self.experiment, self._biased, bias, scales, errors),
            free_span=None if motion.free is None else linear.span,
        )

    def _curves(self, model: Array, bias: Array | float) -> Curves:
        def as_compared(values: Array) -> Array:
            columns = zip(self._selections, values.T, strict=True)
            return np.column_stack([selection.filtered(column, self.times) for selection, column in columns])

        data, model = as_compared(self.data - bias), as_compared(model)
        return Curves(self.times, data, model, relative_error(model, data))


def _window(times: Array, window: tuple[float, float] | None) -> slice:
    low, high = window or (-np.inf, np.inf)
    slack = _EDGE * np.ptp(times) / len(times)
    inside = slice(np.searchsorted(times, low - slack), np.searchsorted(times, high + slack, "right"))
    if inside.start == inside.stop:
        raise InputError(f"window [{low:g}, {high:g}] is outside the record, {times[0]:g} to {times[-1]:g} s")
    return inside

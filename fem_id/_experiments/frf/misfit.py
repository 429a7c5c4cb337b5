"""Frequency response functions, compared in their real and imaginary parts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.blurred import BlurredMisfit, Spectrum
from fem_id._experiments.disturbances import Disturbance, Timing, best_delay, hum
from fem_id._experiments.fit import relative_error
from fem_id._experiments.frf.response import Harmonic
from fem_id._experiments.misfit import Compare, Comparison, Curves, Misfit, remembering, series_of
from fem_id._experiments.noise import first_few, sensor_noises
from fem_id._experiments.noise_floor import above_their_floors
from fem_id._experiments.parts import Partition, by_resonance, in_runs
from fem_id._measurements.columns import Record
from fem_id._measurements.peaks import response_peaks
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_UNSEEN_NOISE = 0.01  # added to 1 - γ², for all the error that coherence cannot see
_TRUSTED = 0.3  # of a sensor's median weight: lines below it might fake a peak
_FEWEST_FOR_HUM, _MOST_HUM_ROWS = 50, 48  # lines, among which three stand out; and rows, which eight sensors have
_NEAR_LINES = 4
_SKIRTS, _PEAKED = 0.05, 1.5  # of the squares at a line; and of the model's size around it
_FEWEST_FOR_DELAY = 16  # lines
_SHARP = 4.0  # times a model's error in frequency: a narrower peak leaves it a large residual
_SMOOTHED_LINES = 4  # the width that a peak between two lines is found to have
_GAP, _LEAST_GAP = 3.0, 1.5  # either side of such a peak: times that error, and in lines
_MOST_LEFT_OUT = 0.7  # of the lines
_BOTH_PARTS = 1 + 1j  # times a real number, gives it to the real and the imaginary row alike


class FrfMisfit(Misfit):
    """The rows are, for each sensor, its real parts and then its imaginary parts."""

    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        spec = experiment.spec
        if any(sensor.bias for sensor in spec.sensors):
            raise InputError("a bias does not reach an FRF; remove it")
        self._record, lines = record, _lines_in_band(record.axis, spec.band)
        self._frequencies, self._data, self.notes = record.axis[lines], record.readings[lines], record.notes
        trust = np.ones(self._data.shape) if record.coherence is None else _trust(record.coherence[lines])
        valid = (np.isfinite(self._data) & (trust > 0)).T  # (sensors, lines)
        self._is_row = np.stack([valid, valid], axis=1)

        data = [column[has] for column, has in zip(self._data.T, valid, strict=True)]
        noises, sensor_groups = sensor_noises(experiment, data, record.scales, spec.noise)
        self.noises = above_their_floors(noises, sensor_groups, data)
        self._lengths = np.repeat(valid.sum(axis=1), 2)
        self._groups = np.repeat(np.repeat(sensor_groups, 2), self._lengths)
        self.target, self._trust = self._to_rows(self._data), self._to_rows(trust * _BOTH_PARTS)

        self._trusted = np.where(trust > _TRUSTED * np.median(trust, axis=0), self._data, np.nan)
        self.peaks = response_peaks(self._frequencies, self._trusted)
        self.top, self.bottom = float(self._frequencies[-1]), spec.band[0] if spec.band else 0.0
        self.has_phase = True

    def _to_rows(self, values: Array) -> Array:
        """From complex (..., lines, sensors) to (..., rows)."""
        by_sensor = values.swapaxes(-1, -2)
        return np.stack([by_sensor.real, by_sensor.imag], axis=-2)[..., self._is_row]

    def _from_rows(self, seed: Array) -> Array:
        """The transpose of `_to_rows`."""
        parts = np.zeros(self._is_row.shape)
        parts[self._is_row] = seed
        return (parts[:, 0] - 1j * parts[:, 1]).T

    def _response(self, assembly: Assembly, theta: Array) -> Spectrum:
        def build() -> Harmonic:
            return Harmonic(assembly, self.experiment, self._frequencies, theta)

        return remembering(self.cached("response", assembly, theta, build).shared)

    def blurred(self, width: float) -> Misfit | None:
        if not len(self.peaks.frequencies):
            return None
        return BlurredMisfit(self, self._frequencies, self._trusted, self._response, width)

    def forgiving(self, error: float) -> Misfit | None:
        """Without the lines around each sharp peak. Its skirts still give its frequency and its mass."""
        peaks, lines = self.peaks, self._record.axis
        is_sharp = (
            peaks.widths - _SMOOTHED_LINES * self._spacing_at(peaks.frequencies) < _SHARP * error * peaks.frequencies
        )
        if not is_sharp.any():
            return None
        sharp = peaks.frequencies[is_sharp]
        gaps = np.maximum(_GAP * error * sharp, _LEAST_GAP * self._spacing_at(sharp))
        is_left_out = np.any(np.abs(lines[:, None] - sharp) <= gaps, axis=1)
        if np.mean(is_left_out[_lines_in_band(lines, self.experiment.spec.band)]) > _MOST_LEFT_OUT:
            return None
        readings = np.where(is_left_out[:, None], np.nan, self._record.readings)
        note = (
            f"its peaks at {first_few([f'{peak:.5g}' for peak in sharp])} Hz are narrower than the model's error in "
            f"their frequencies, so the lines within {_GAP * error:.2%} of them were left out. Their skirts give "
            "stiffness and mass, but hardly the damping; a better model would give that too. The error bars do not "
            "cover the model's error"
        )
        try:
            other = FrfMisfit(self.experiment, replace(self._record, readings=readings, notes=(*self.notes, note)))
        except InputError:  # nothing of one sensor is left
            return None
        other.peaks = replace(peaks, are_clear=peaks.are_clear & ~is_sharp)
        return other

    def _spacing_at(self, frequencies: Array) -> Array:
        return (
            np.interp(frequencies, self._frequencies[1:], np.diff(self._frequencies))
            if len(frequencies)
            else frequencies
        )

    def partitions(self, comparison: Comparison) -> list[Partition]:
        lines, sensors = self._line_and_sensor_of_rows()
        return [in_runs("sensors", sensors), by_resonance(self.peaks.frequencies, self._frequencies[lines])]

    def _line_and_sensor_of_rows(self) -> tuple[Array, Array]:
        sensors, _, lines = np.nonzero(self._is_row)
        return lines, sensors

    def disturbances(self, comparison: Comparison, levels: Array) -> list[Disturbance]:
        """Hum spoils one line, and perhaps its neighbours."""
        count = len(self._frequencies)
        lines, sensors = self._line_and_sensor_of_rows()
        squares = comparison.residual.value**2
        worst = lines[np.argmax(squares)]
        rows = np.flatnonzero(np.abs(lines - worst) <= 1)
        if count < _FEWEST_FOR_HUM or len(rows) > _MOST_HUM_ROWS:
            return []
        # A resonance that is out of place has skirts, and hum has none.
        is_beside = (np.abs(lines - worst) > 1) & (np.abs(lines - worst) <= _NEAR_LINES)
        model = np.abs(comparison.curves().model[max(worst - _NEAR_LINES, 0) : worst + _NEAR_LINES + 1]).sum(axis=1)
        if squares[is_beside].sum() > _SKIRTS * squares[rows].sum() or model.max() > _PEAKED * np.median(model):
            return []
        shapes = (np.arange(len(squares)) == rows[:, None]).astype(float)
        return [hum(self.experiment.labels[sensors[np.argmax(squares)]], self._frequencies[worst], shapes, count)]

    def timing(self, comparison: Comparison, levels: Array) -> Timing:
        model = comparison.curves().model
        nodes = 2j * np.pi * self._frequencies[:, None] + self.experiment.spec._window_decay
        slopes = self._to_rows(-np.array([model * nodes, model / nodes])) * self._trust / levels[self._groups]
        return Timing(slopes[0], slopes[1], self._line_and_sensor_of_rows()[1])

    def further_delay(self, comparison: Comparison, sensors: Sequence[int]) -> float:
        if len(self._frequencies) < _FEWEST_FOR_DELAY:
            return 0.0
        longest = (len(self._frequencies) - 1) / np.ptp(self._frequencies) / 2  # even lines alias any longer one
        return best_delay(self._frequencies, self._data[:, sensors], comparison.curves().model[:, sensors], longest)

    def missed_peaks(self, comparison: Comparison) -> Array:
        return self.peaks.missing_from(self._frequencies, self._trusted, comparison.curves().model)

    def leaves_a_resonance(self, comparison: Comparison) -> bool:
        sizes = np.sqrt(np.nansum(np.abs(self._trusted) ** 2, axis=0)) + np.finfo(float).tiny
        data, residual = self._trusted / sizes, (self._trusted - comparison.curves().model) / sizes
        return not self.peaks.explain(response_peaks(self._frequencies, residual), self._frequencies, data, residual)

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        response = self._response(assembly, theta)

        def compare(theta: Array, levels: Array) -> Comparison:
            model = response(theta)
            weights = self._trust / levels[self._groups]
            return Comparison(
                (model.map(self._to_rows, self._from_rows) - self.target) * weights,
                self._groups,
                float(np.sum((self.target * weights) ** 2)),
                lambda: Curves(self._frequencies, self._data, model.value, relative_error(model.value, self._data)),
                series_of(self._lengths),
                signal_sizes=lambda: self._to_rows(np.abs(model.value) * _BOTH_PARTS) * weights,
            )

        return compare


def _lines_in_band(frequencies: Array, band: tuple[float, float] | None) -> Array:
    """A line at 0 Hz holds a sensor's offset, not the structure's response."""
    low, high = band or (0, np.inf)
    lines = np.flatnonzero((frequencies >= low) & (frequencies <= high) & (frequencies > 0))
    if not len(lines):
        raise InputError(f"band [{low:g}, {high:g}] is outside the data, {frequencies[0]:g} to {frequencies[-1]:g} Hz")
    return lines


def _trust(coherence: Array) -> Array:
    """A weight that is one at full coherence. H1's variance goes as (1 - γ²) / γ² (Bendat and Piersol, Random Data)."""
    coherence = np.clip(np.nan_to_num(coherence), 0, 1)
    return np.sqrt(_UNSEEN_NOISE * coherence / (1 + _UNSEEN_NOISE - coherence))

"""A time record, compared sample by sample.

A sensor's bias and an unknown initial state enter the readings linearly, so each evaluation solves for them and
the optimiser never sees them (variable projection).
"""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN, Link, derive
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._experiments.time.response import Motion, Timeline, Transient
from fem_id._inverse.blurred_misfit import BlurredMisfit, Spectrum
from fem_id._inverse.misfit import Bias, Curves, Evaluate, Misfit, Outcome, relative_error, remembering, series_of
from fem_id._measurements.band import Selection, is_even
from fem_id._measurements.peaks import record_peaks
from fem_id._measurements.records import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.cautions import AXIAL, has_only_axial_load

_FEWEST_EARLY = 10  # samples


def window_of(experiment: BoundExperiment, record: Record) -> slice:
    low, high = experiment.spec.window or (-np.inf, np.inf)
    slack = 1e-9 * np.ptp(record.axis) / len(record.axis)
    window = slice(np.searchsorted(record.axis, low - slack), np.searchsorted(record.axis, high + slack, "right"))
    if window.start == window.stop:
        raise InputError(
            f"window [{low:g}, {high:g}] is outside the record, {record.axis[0]:g} to {record.axis[-1]:g} s"
        )
    return window


def known_biases(experiment: BoundExperiment, record: Record) -> Array:
    return np.array([0.0 if s.bias == "unknown" else s.bias for s in experiment.spec.sensors]) * record.scales


class TimeMisfit(Misfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        self._record, self.notes, spec = record, record.notes, experiment.spec
        window = window_of(experiment, record)
        self.times, self.data = record.axis[window], record.readings[window] - known_biases(experiment, record)
        self._timeline = Timeline(self.times, record.axis, record.signals)
        self._selections = [Selection(self.times, np.isfinite(column), spec.band) for column in self.data.T]
        self._lengths = [selection.size for selection in self._selections]
        self.target = self._compared(self.data)
        self._biased = [k for k, sensor in enumerate(spec.sensors) if sensor.bias == "unknown"]
        offsets = np.zeros(len(spec.sensors))
        offsets[self._biased] = [np.nanmean(self.data[:, k]) if self._lengths[k] > 1 else 0 for k in self._biased]
        self._centred = self._compared(self.data - offsets)
        self._sensor_groups = self._sensor_noises(record, self._split(self._centred), spec.noise)
        self.samples = self.data.size
        self._groups = np.repeat(self._sensor_groups, self._lengths)
        force = next((values[window] for values in record.signals.values()), None)
        self.peaks = record_peaks(self.times, self.data, force, spec.band)
        self.top = 1.2 * self.peaks.top

    def _split(self, rows: Array) -> list[Array]:
        return np.split(rows, np.cumsum(self._lengths)[:-1])

    def _compared(self, readings: Array) -> Array:
        return np.concatenate([s.forward(readings[..., k]) for k, s in enumerate(self._selections)], axis=-1)

    def _compared_back(self, seed: Array) -> Array:
        return np.column_stack([s.transpose(part) for s, part in zip(self._selections, self._split(seed), strict=True)])

    def _transient(self, assembly: Assembly, theta: Array) -> Transient:
        if has_only_axial_load(assembly, self.experiment) and assembly.matrix("base_stiffness"):
            raise InputError(f"{self.experiment.where}: nothing bends the beam. {AXIAL}")
        return self.kept(
            "response",
            assembly,
            theta,
            lambda: Transient(assembly, self.experiment, self._timeline, theta, 2 * np.pi * self.top),
        )

    def is_local(self, assembly: Assembly) -> bool:
        """The grid follows signals that have unknowns, and the modes of an unknown initial state are counted."""
        values = [*(load.value for load in self.experiment.loads), self.experiment.values.get("base_acceleration")]
        signals = [value.symbols for value in values if isinstance(value, Formula) and "t" in value.symbols]
        moving = any(symbols & set(assembly.unknowns.by_name) for symbols in signals)
        return super().is_local(assembly) or moving or bool(self.experiment.spec.initial)

    def early(self, share: float) -> Misfit | None:
        swing = np.nan_to_num(np.abs(self.data - np.nan_to_num(self.data[0]))).max(axis=1)
        onset = int(np.argmax(swing > 0.02 * swing.max()))
        count = int(share * (len(self.times) - onset))
        if count < _FEWEST_EARLY or self.experiment.spec.kind != "time":
            return None
        spec = self.experiment.spec.model_copy(update={"window": (self.times[0], self.times[onset + count])})
        try:
            early = TimeMisfit(replace(self.experiment, spec=spec), self._record)
        except InputError:  # nothing of the band, or of one sensor, is left
            return None
        early.top = self.top
        return early

    def blurred(self, width: float) -> Misfit | None:
        count, spec = len(self.times), self.experiment.spec
        if (
            not len(self.peaks.frequencies)
            or spec.initial
            or not is_even(self.times)
            or not np.isfinite(self.data).all()
        ):
            return None
        frequencies = np.fft.rfftfreq(count, self.times[1] - self.times[0])
        low, high = spec.band or (0, 2 * self.top)
        lines = np.flatnonzero((frequencies >= max(low, 2 * frequencies[1])) & (frequencies <= high))
        taper = np.cos(np.linspace(0, np.pi / 2, count))[:, None] ** 2

        def forward(readings: Array) -> Array:
            return np.fft.rfft((readings - readings.mean(axis=-2, keepdims=True)) * taper, axis=-2)[..., lines, :]

        def back(seed: Array) -> Array:
            full = np.zeros(self.data.shape, dtype=complex)
            full[lines] = seed
            tapered = np.fft.fft(full, axis=0).real * taper
            return tapered - tapered.mean(axis=0)

        def spectrum(assembly: Assembly, theta: Array) -> Spectrum:
            transient = self._transient(assembly, theta)
            return lambda theta: transient(theta).readings.map(forward, back)

        return BlurredMisfit(self, frequencies[lines], forward(self.data), spectrum, width) if len(lines) > 8 else None

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        transient = self._transient(assembly, theta)
        motion = remembering(transient) if self.data.size < 100_000 else transient
        return lambda theta, levels: self.compare(motion(theta), levels)

    def compare(self, motion: Motion, levels: Array) -> Outcome:
        weights = 1 / levels[self._groups]
        size = float(np.sum((self._centred * weights) ** 2))
        series = series_of(self._lengths)

        def sizes() -> Array:
            return np.abs(self._centred * weights + residual.value)

        if motion.free is None and not self._biased:
            residual = (motion.readings.map(self._compared, self._compared_back) - self.target) * weights
            return Outcome(
                residual, self._groups, size, lambda: self._curves(motion.readings.value, 0.0), series, sizes=sizes
            )

        offsets = np.broadcast_to(np.eye(len(self._lengths))[self._biased, None], (len(self._biased), *self.data.shape))
        shapes = offsets if motion.free is None else np.concatenate([offsets, motion.free.shapes.transpose(2, 0, 1)])
        span, solve = _least_squares((self._compared(shapes) * weights).T, len(self._biased))
        amounts = solve @ (span.T @ ((self.target - self._compared(motion.readings.value)) * weights))
        bias = np.zeros(len(self._lengths))
        bias[self._biased] = amounts[: len(self._biased)]
        readings = motion.readings + motion.free.of(amounts[len(self._biased) :]) if motion.free else motion.readings
        raw = ((readings + bias).map(self._compared, self._compared_back) - self.target) * weights

        def across(rows: Array) -> Array:
            return rows - (rows @ span) @ span.T

        def biases() -> list[Bias]:
            slopes = -solve @ (raw.jvp(EACH_UNKNOWN) @ span).T if raw.active else np.zeros((len(solve), 1))
            return [
                Bias(
                    f"{self.experiment.prefix}{self.experiment.labels[k]}.bias",
                    bias[k] / self._record.scales[k],
                    float(solve[j] @ solve[j]) / self._record.scales[k] ** 2 or np.nan,
                    slopes[j] / self._record.scales[k],
                )
                for j, k in enumerate(self._biased)
            ]

        def curves() -> Curves:
            return self._curves(readings.value, bias)

        residual = derive(raw.value, Link(raw, across, across))
        return Outcome(
            residual, self._groups, size, curves, series, spent=np.sum(span**2, axis=1), sizes=sizes, biases=biases
        )

    def _curves(self, model: Array, bias: Array | float) -> Curves:
        data, model = (
            np.column_stack(
                [s.filtered(column, self.times) for s, column in zip(self._selections, values.T, strict=True)]
            )
            for values in (self.data - bias, model)
        )
        return Curves(self.times, data, model, relative_error(model, data))


def _least_squares(columns: Array, offsets: int) -> tuple[Array, Array]:
    """An orthonormal basis of the columns' span, and the map from its coordinates to amounts of each column."""
    norms = np.linalg.norm(columns, axis=0)
    # An offset that a band removes, or a mode that no sensor sees, is rounding and must not be scaled up.
    visible = norms > 1e-9 * norms[offsets:].max(initial=0)
    visible[:offsets] = norms[:offsets] > 1e-9 * np.abs(columns[:, :offsets]).sum(axis=0).clip(min=1)
    scales = np.divide(1, norms, out=np.zeros_like(norms), where=visible)
    span, sizes, turns = np.linalg.svd(columns * scales, full_matrices=False)
    rank = int(np.sum(sizes > 1e-7))
    return span[:, :rank], scales[:, None] * turns[:rank].T / sizes[:rank]

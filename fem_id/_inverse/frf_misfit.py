"""Frequency response functions, compared in their real and imaginary parts."""

from collections.abc import Callable

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._base.ranks import share, team
from fem_id._experiments.frf.response import Harmonic
from fem_id._inverse.blurred_misfit import BlurredMisfit, Spectrum
from fem_id._inverse.misfit import Curves, Evaluate, Misfit, Outcome, relative_error, remembering, series_of
from fem_id._measurements.peaks import response_peaks
from fem_id._measurements.records import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_LINES_PER_RANK = 250  # below this, sharing costs more than it saves


def lines_of(experiment: BoundExperiment, record: Record) -> Array:
    """The lines inside the band. A line at 0 Hz holds a sensor's offset, not the structure's response."""
    low, high = experiment.spec.band or (0, np.inf)
    lines = np.flatnonzero((record.axis >= low) & (record.axis <= high) & (record.axis > 0))
    if not len(lines):
        raise InputError(f"band [{low:g}, {high:g}] is outside the data, {record.axis[0]:g} to {record.axis[-1]:g} Hz")
    return lines


def _shared_by_line(response: Callable[[slice], Dual], lines: int) -> Dual:
    """The response, with its lines, and the work for its derivatives, dealt out over the team."""
    count = min(team().size, lines // _LINES_PER_RANK)
    if count < 2:
        return response(slice(None))
    parts = [slice(k * lines // count, (k + 1) * lines // count) for k in range(count)]
    own: dict[int, Dual] = {}
    values, active = zip(
        *share(lambda k: (own.setdefault(k, response(parts[k])).value, own[k].active), range(count)), strict=True
    )
    if not active[0]:
        return Dual(np.concatenate(values))
    return Dual(
        np.concatenate(values),
        lambda directions: np.concatenate(share(lambda k: own[k].jvp(directions), range(count)), axis=1),
        lambda seed: sum(share(lambda k: own[k].vjp(seed[parts[k]]), range(count))),
    )


class FrfMisfit(Misfit):
    def __init__(self, experiment: BoundExperiment, record: Record) -> None:
        super().__init__(experiment)
        if any(sensor.bias for sensor in experiment.spec.sensors):
            raise InputError("a bias does not reach an FRF; remove it")
        lines = lines_of(experiment, record)
        self.frequencies, self.data, self.notes = record.axis[lines], record.readings[lines], record.notes
        trust = np.ones(self.data.shape)
        if record.coherence is not None:
            # An H1 estimate's variance goes as (1 - γ²) / γ²; the 0.01 stands for all that coherence cannot see.
            coherence = np.clip(np.nan_to_num(record.coherence[lines]), 0, 1)
            trust = np.sqrt(0.01 * coherence / (1.01 - coherence))
        self._valid = (np.isfinite(self.data) & (trust > 0)).T
        by_sensor = self._sensor_noises(
            record, [d[v] for d, v in zip(self.data.T, self._valid, strict=True)], experiment.spec.noise
        )
        self._lengths = np.repeat(self._valid.sum(axis=1), 2)
        self._groups = np.repeat(np.repeat(by_sensor, 2), self._lengths)
        self.target, self._trust = self._compared(self.data), self._compared(trust * (1 + 1j))
        self._trusted = np.where(trust > 0.3 * np.median(trust, axis=0), self.data, np.nan)
        self.peaks = response_peaks(self.frequencies, self._trusted)
        self.top = float(self.frequencies[-1])

    def _compared(self, values: Array) -> Array:
        """For each sensor, its real parts and then its imaginary parts."""
        by_sensor = values.swapaxes(-1, -2)
        return np.stack([by_sensor.real, by_sensor.imag], axis=-2)[..., np.stack([self._valid] * 2, axis=1)]

    def _compared_back(self, seed: Array) -> Array:
        parts = np.zeros((len(self._valid), 2, len(self.frequencies)))
        parts[np.stack([self._valid] * 2, axis=1)] = seed
        return (parts[:, 0] - 1j * parts[:, 1]).T

    def _response(self, assembly: Assembly, theta: Array) -> Spectrum:
        harmonic = self.kept(
            "response", assembly, theta, lambda: Harmonic(assembly, self.experiment, self.frequencies, theta)
        )
        return remembering(lambda theta: _shared_by_line(lambda lines: harmonic(theta, lines), len(self.frequencies)))

    def blurred(self, width: float) -> Misfit | None:
        if not len(self.peaks.frequencies):
            return None
        return BlurredMisfit(self, self.frequencies, self._trusted, self._response, width)

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        response = self._response(assembly, theta)

        def evaluate(theta: Array, levels: Array) -> Outcome:
            model = response(theta)
            weights = self._trust / levels[self._groups]
            return Outcome(
                (model.map(self._compared, self._compared_back) - self.target) * weights,
                self._groups,
                float(np.sum((self.target * weights) ** 2)),
                lambda: Curves(self.frequencies, self.data, model.value, relative_error(model.value, self.data)),
                series_of(self._lengths),
                sizes=lambda: self._compared(np.abs(model.value) * (1 + 1j)) * weights,
            )

        return evaluate

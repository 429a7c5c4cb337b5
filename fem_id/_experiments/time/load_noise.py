"""Noise on the measured loads of a time record. Its response is nearly independent from line to line of a spectrum."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._case.values import Column
from fem_id._experiments.load_noise import whitened
from fem_id._experiments.time.delay import transient_of
from fem_id._experiments.time.response import Timeline
from fem_id._measurements.band import is_even
from fem_id._measurements.columns import Record
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_LONGEST_FADE = 500  # samples
_LEAD = 12  # samples before a pulse, within which the spline through it has died away


class LoadNoise:
    """On one mesh, for the readings at the `window` of the record. `top` is in rad/s."""

    def __init__(
        self, assembly: Assembly, experiment: BoundExperiment, record: Record, window: slice, theta: Array, top: float
    ) -> None:
        self._count, times = window.stop - window.start, record.axis[: window.stop]
        if not is_even(times) or self._count < 2 * _LEAD or assembly.rate_terms(experiment.bodies):
            raise InputError(
                f"{experiment.where}: a load's noise needs a linear model, and {2 * _LEAD} or more evenly spaced "
                "samples; remove it"
            )
        self._padding = _padding(self._count)
        lags = np.arange(len(times)) - _LEAD
        # The noise acts from the record's start, so the window holds fewer of the longer lags.
        self._taper = np.sqrt(np.clip((len(times) - lags) / self._count, 0, 1))[:, None]
        base = experiment.spec.base_motion
        self._pulses = []
        for column, level in record.signal_noises.items():
            loads = [load for load in experiment.loads if isinstance(load.value, Column) and load.value == column]
            signals = {each: level * (lags == 0) if each == column else v for each, v in record.signals.items()}
            own_base = base if base and base._column == column else None
            at_rest = experiment.spec.model_copy(update={"initial": None, "base_motion": own_base})
            alone = replace(experiment, spec=at_rest, loads=loads, shapes={})
            timeline = Timeline(times, times, {each: values[: len(times)] for each, values in signals.items()})
            self._pulses.append(transient_of(assembly, alone, timeline, theta, top))

    def whitened(self, errors: Dual, levels: Array, theta: Array) -> Dual:
        """(samples, sensors) of errors, so that they have the sensors' own noise `levels` and no other."""
        padding, count = self._padding, self._padding.shape[0]
        responses = [_spectrum(pulse(theta).readings * (self._taper / levels), count) for pulse in self._pulses]
        padded = errors.map(lambda each: _times(padding, each), lambda seed: padding.T @ seed)
        lines = whitened(_spectrum(padded * (1 / levels), count), responses)
        samples = lines.map(lambda each: np.fft.ifft(each, axis=-2), lambda seed: np.fft.ifft(seed, axis=0)).real
        return samples[: self._count] * levels


def _padding(count: int) -> Sparse:
    """From samples to themselves and a bridge from their end back to their start, as a transform joins the two.

    Each end is continued by its mirror image through its last point, which fades. A jump would be heard at every line.
    """
    steps = np.arange(1, min(count // 2, _LONGEST_FADE))
    fade = np.cos(np.pi / 2 * steps / len(steps)) ** 2
    each = sparse.eye_array(count, format="csr")
    after = 2 * each[np.full(len(steps), count - 1)] - each[count - 1 - steps]
    before = 2 * each[np.zeros(len(steps), dtype=int)] - each[steps[::-1]]
    return sparse.vstack([each, after * fade[:, None], before * fade[::-1, None]], format="csr")


def _times(matrix: Sparse, values: Array) -> Array:
    """Along the samples of (..., samples, sensors)."""
    by_sample = np.moveaxis(values, -2, 0)
    return np.moveaxis((matrix @ by_sample.reshape(len(by_sample), -1)).reshape(-1, *by_sample.shape[1:]), 0, -2)


def _spectrum(samples: Dual, count: int) -> Dual:
    """At `count` lines around the circle. A longer signal is folded onto so many samples first."""
    length, sensors = samples.value.shape
    turns = -(-length // count)

    def forward(values: Array) -> Array:
        padded = np.zeros((*values.shape[:-2], turns * count, sensors))
        padded[..., :length, :] = values
        return np.fft.fft(padded.reshape(*values.shape[:-2], turns, count, sensors).sum(axis=-3), axis=-2)

    return samples.map(forward, lambda seed: np.tile(np.fft.fft(seed, axis=0), (turns, 1))[:length])

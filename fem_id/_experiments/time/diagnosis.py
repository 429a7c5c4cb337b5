"""The parts of a time record that should agree, and the faults that show as shapes in its residual."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.disturbances import Disturbance, hum, strongest_line
from fem_id._experiments.misfit import Curves
from fem_id._experiments.parts import Partition, by_resonance, in_runs
from fem_id._experiments.time.misfit import TimeMisfit
from fem_id._measurements.band import Selection, is_even
from fem_id._measurements.whiteness import cosine_transform

_FEWEST_SAMPLES = 64
_SPLINE_DEGREE = 5  # whose slope is right to 1% at a quarter of the sampling rate
_MOST_HUMMING = 8  # sensors, each of which has a hum of its own size and phase


def partitions(misfit: TimeMisfit, selections: Sequence[Selection]) -> list[Partition]:
    """Early and late, resonance by resonance, and sensor by sensor. `selections` take samples to rows."""
    (count, sensors), lengths = misfit.data.shape, [selection.size for selection in selections]
    found = [in_runs("sensors", np.repeat(np.arange(sensors), lengths))]
    if count < _FEWEST_SAMPLES:
        return found

    def to_samples(rows: Array) -> Array:
        """As (vectors, sensors, samples)."""
        own = np.split(rows, np.cumsum(lengths)[:-1], axis=-1)
        return np.stack([[each.transpose(row) for row in part] for each, part in zip(selections, own, strict=True)], 1)

    # A frequency's information grows with the square of the time, and the two parts should have about as much.
    centred = np.nan_to_num(misfit.data - np.nanmean(misfit.data, axis=0))
    power = np.sum(centred**2 / np.maximum(np.sum(centred**2, axis=0), np.finfo(float).tiny), axis=1)
    information = np.cumsum(power * (1 if misfit.fits_initial_state else np.arange(count)))
    is_late = information > information[-1] / 2
    of_entries = np.tile(is_late, sensors).astype(np.int8)
    found.append(Partition("early and late parts", of_entries, lambda rows: _flat(to_samples(rows))))

    frequencies = np.arange(count) * (count - 1) / (2 * count * np.ptp(misfit.times))
    by_mode = by_resonance(misfit.peaks.frequencies, np.tile(frequencies, sensors))
    return [*found, replace(by_mode, transform=lambda rows: _flat(cosine_transform(to_samples(rows), axis=-1)))]


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


def disturbances(misfit: TimeMisfit, curves: Curves, to_rows: Callable[[Array], Array]) -> list[Disturbance]:
    """`to_rows` takes (..., samples, sensors) to the residual's rows."""
    times, name = curves.axis, misfit.experiment.name
    if len(times) < _FEWEST_SAMPLES:
        return []
    found = [_drift(name, times, curves.model, to_rows)] if np.any(curves.model) else []
    sizes = np.maximum(np.nanstd(curves.data, axis=0), np.finfo(float).tiny)
    errors = np.nan_to_num(curves.data - curves.model) / sizes
    if is_even(times) and (frequency := strongest_line(times, errors, curves.model / sizes)):
        phase = 2 * np.pi * frequency * times
        strengths = np.abs(np.exp(-1j * phase) @ errors)
        humming = np.argsort(-strengths)[:_MOST_HUMMING]
        each = np.eye(len(sizes))[humming]
        shapes = [np.outer(wave(phase), sensor) for sensor in each for wave in (np.cos, np.sin)]
        where = misfit.experiment.labels[humming[0]]
        found.append(hum(where, frequency, to_rows(np.array(shapes)), len(times) // 2))
    return found


def timing_slopes(curves: Curves) -> Array | None:
    """Of the readings, (2, samples, sensors): a delay takes off their rate, and a high pass their integral."""
    from scipy.integrate import cumulative_trapezoid

    if len(curves.axis) < _FEWEST_SAMPLES:
        return None
    integral = cumulative_trapezoid(curves.model, curves.axis, axis=0, initial=0)
    return -np.array([_rate(curves.axis, curves.model), integral])


def _rate(times: Array, readings: Array) -> Array:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(times, readings, _SPLINE_DEGREE)(times, 1)


def _analytic(readings: Array) -> Array:
    """The analytic signal of each column, as by `scipy.signal.hilbert`, which is slow to import."""
    spectra = np.fft.rfft(readings, axis=0)
    spectra[1 : (len(readings) + 1) // 2] *= 2  # each line that has a twin at the negative frequency
    return np.fft.ifft(spectra, len(readings), axis=0)


def _drift(name: str, times: Array, model: Array, to_rows: Callable[[Array], Array]) -> Disturbance:
    """Each frequency is higher by a share that follows the amplitude, or its square. So the clock gains their sum."""
    speed = _rate(times, model)
    scaled = model / np.maximum(np.abs(model).max(axis=0), np.finfo(float).tiny)
    amplitude = np.sqrt(np.sum(np.abs(_analytic(scaled)) ** 2, axis=1))
    steps = np.diff(times, prepend=times[0])
    shapes = [speed * np.cumsum((amplitude / amplitude.max()) ** power * steps)[:, None] for power in (2, 1)]
    words = "a frequency that drifts with the amplitude, by {value:+.2%} at the largest in {where},"
    mend = "give a later window, in which the motion is small, or strike more gently"
    return Disturbance("drift", name, None, to_rows(np.array(shapes)), words, mend)

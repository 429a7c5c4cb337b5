"""Faults that show as a known shape in the residual: hum, a drifting frequency, and a sensor's timing."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array

_CLEAR_OF_A_PEAK = 3  # widths of a resonance, within which a line may be that resonance's own error
_PADDING = 4
_OVERSAMPLING = 16  # delays that are tried in a period of the highest frequency
_STEADY = 0.6  # the least ratio of a tone's sizes in the two halves of a record
_MAINS = 50.0, 60.0  # Hz
_ON_THE_MAINS = 0.004  # relative: how far a grid's frequency strays


@dataclass(frozen=True)
class Disturbance:
    """One that no key of a case models. `shapes` is (few, rows), weighted as the residual; the best of `trials`."""

    kind: str
    where: str
    value: float | None  # None where it is the sum of the shapes' amounts
    shapes: Array
    words: str  # with places for the `value` and for `where`
    mend: str
    trials: int = 1


@dataclass(frozen=True)
class Timing:
    """The slopes of a residual's rows by a delay in s, and by the corner of a high pass in rad/s, on every sensor."""

    by_delay: Array
    by_high_pass: Array
    sensor_of_rows: Array


def best_delay(frequencies: Array, data: Array, model: Array, longest: float) -> float:
    """Up to `longest` either way: the peak of the cross-correlation of two spectra, as (lines, sensors)."""
    sizes = np.sqrt(np.nansum(np.abs(data) ** 2, axis=0) * np.sum(np.abs(model) ** 2, axis=0))
    cross = np.nansum(data * model.conj() / np.maximum(sizes, np.finfo(float).tiny), axis=1)
    step = 1 / (2 * longest)
    lines = np.rint(frequencies / step).astype(int)
    count = _OVERSAMPLING * (lines.max() + 1)
    correlation = np.fft.ifft(np.bincount(lines, cross.real, count) + 1j * np.bincount(lines, cross.imag, count)).real
    return float(np.fft.fftfreq(count, step)[np.argmax(correlation)])


def strongest_line(times: Array, errors: Array, model: Array) -> float | None:
    """The frequency at which even (samples, sensors) of errors most exceed the model's own response, if any does."""
    from scipy.optimize import minimize_scalar

    count = _PADDING * len(times)
    frequencies = np.fft.rfftfreq(count, times[1] - times[0])
    power, own = (np.sum(np.abs(np.fft.rfft(each, count, axis=0)) ** 2, axis=1) for each in (errors, model))
    # An error of the model is a share of its response, and hum need not be.
    is_foreign = (power > own) | is_mains(frequencies)
    is_foreign[: _CLEAR_OF_A_PEAK * _PADDING] = False
    if not is_foreign.any():
        return None
    near = frequencies[np.argmax(power * is_foreign)]

    def weakness(frequency: float) -> float:
        return -float(np.sum(np.abs(np.exp(-2j * np.pi * frequency * times) @ errors) ** 2))

    bounds = near - frequencies[1], near + frequencies[1]
    frequency = float(minimize_scalar(weakness, bounds=bounds, options={"xatol": frequencies[1] / 100}).x)
    turned = np.exp(-2j * np.pi * frequency * times)[:, None] * errors
    halves = [np.linalg.norm(half.mean(axis=0)) for half in np.array_split(turned, 2)]
    return frequency if min(halves) > _STEADY * max(halves) else None  # one that dies away is a mode


def is_mains(frequencies: Array, slack: float = 0.0) -> Array:
    """Whether each is that of a power grid, give or take `slack` in Hz."""
    return np.any([np.abs(frequencies - mains) < _ON_THE_MAINS * mains + slack for mains in _MAINS], axis=0)


def hum(where: str, frequency: float, shapes: Array, trials: int) -> Disturbance:
    """A steady tone."""
    mend = f"give a band that leaves out {frequency:.4g} Hz, or filter it out of every channel"
    return Disturbance("hum", where, frequency, shapes, "a steady tone at {value:.4g} Hz on '{where}'", mend, trials)

"""From an ambient record to the zones of its spectrum. The record itself is not kept."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._experiments.ambient.keys import AmbientExperiment
from fem_id._experiments.ambient.resonances import find_resonances
from fem_id._experiments.ambient.taper import lines_per_independent_line, taper
from fem_id._experiments.ambient.tones import take_out_tones
from fem_id._experiments.ambient.zones import Zone, zones_of
from fem_id._experiments.noise import first_few
from fem_id._measurements.band import is_even
from fem_id._measurements.columns import Record, Times, check_source, planned_record, read_columns

_FEWEST_LINES = 64
_USABLE = 0.9  # of half the rate, without a band: above it a recorder's filter shapes the spectrum
_LONGEST_BRIDGE = 10  # steps: a longer gap ends a stretch of the record
_TONE_LINES = 1.5  # either side of a tone, where taking it out takes the load's share too
_SHOWN_BINS = 600  # across the band, outside the zones
_GUSTY = 1.5  # lines for an independent one, from which that is worth a note


@dataclass(frozen=True)
class Spectra:
    """An ambient record in the frequency domain. `powers` are spectral densities in SI, as (places, sensors)."""

    zones: list[Zone]
    spacing: float  # of the lines, in Hz
    bottom: float  # of the band, in Hz
    redundancy: float  # lines for each independent one
    scales: Array  # of each sensor's reading, in the zones
    densities: list[Array]  # for each zone, what takes its `powers` to spectral densities
    places: Array  # in lines, outside the zones
    powers: Array
    notes: tuple[str, ...]


def read_record(spec: AmbientExperiment, *, readings: bool = True) -> Record:
    """The whole record. Without `readings`, as for a simulation, the sensors' columns need not exist."""
    if not readings and spec.samples:
        return planned_record(spec, spec.samples)
    (file,) = check_source(spec, spec.samples, readings)
    return read_columns(spec, file, Times(spec.time, spec.time_unit, spec._stated_rate), readings)


def read_spectra(spec: AmbientExperiment) -> Spectra:
    """Raises `InputError` if the band shows no resonance."""
    transform, first, spacing, notes = _transform(spec)
    lines = first + np.arange(len(transform))
    tones = take_out_tones(transform)
    is_kept = np.ones(len(transform), dtype=bool)
    for place in tones:
        is_kept[max(int(np.ceil(place - _TONE_LINES)), 0) : int(place + _TONE_LINES) + 1] = False
    places, powers = _overview(transform, lines)

    # Every sensor is made to read the same time derivative, so that the ratios of the readings are a mode's shape.
    orders = np.array([sensor._derivative.order for sensor in spec.sensors])
    orders = orders.max() - orders
    for k in np.flatnonzero(orders):
        transform[:, k] *= (2j * np.pi * spacing * lines) ** orders[k]
    levels = np.array([np.exp(np.mean(np.log(np.abs(column) + np.finfo(float).tiny))) for column in transform.T])
    power = sum(np.abs(column / level) ** 2 for column, level in zip(transform.T, levels, strict=True))
    scales = _shared_by_like_sensors(levels, spec)
    transform /= scales

    zones, redundancy = _zones(transform, np.asarray(power), first, is_kept)
    notes += _of_tones((first + tones) * spacing, zones, spacing)
    if not zones:
        raise InputError(_of_no_resonance(lines * spacing, (first + tones) * spacing))
    if redundancy > _GUSTY:
        notes.append(
            f"the load comes and goes, so the record tells as much as {1 / redundancy:.0%} of a steady one would; "
            'the error bars allow for that. If it is a blow or a pluck that dies away, kind = "time" suits it better'
        )
    densities = [scales**2 / (2 * np.pi * spacing * zone.nodes.mean(axis=1)[:, None]) ** (2 * orders) for zone in zones]
    is_outside = np.all([(places < zone.span[0]) | (places > zone.span[1]) for zone in zones], axis=0)
    return Spectra(
        zones,
        spacing,
        first * spacing,
        redundancy,
        scales,
        densities,
        places[is_outside],
        powers[is_outside],
        tuple(notes),
    )


def _transform(spec: AmbientExperiment) -> tuple[Array, int, float, list[str]]:
    """(lines, sensors) in the band, whose squares are spectral densities; its first line; their spacing; and notes."""
    record = read_record(spec)
    rows, notes = _longest_stretch(record, spec.window)
    times = record.axis[rows]
    step = (times[-1] - times[0]) / (len(times) - 1)
    count = scipy.fft.prev_fast_len(len(times), real=True)
    spacing = 1 / (count * step)
    low, high = spec.band or (0, _USABLE / (2 * step))
    first, last = max(int(np.ceil(low / spacing)), 1), min(int(high / spacing), (count - 1) // 2)
    if last - first < _FEWEST_LINES:
        raise InputError(
            f"{times[-1] - times[0]:.3g} s at {1 / step:.4g} Hz give only {max(last - first, 0)} lines from {low:g} to "
            f"{high:.4g} Hz; widen the band or the window, or record for longer"
        )

    even = None if is_even(times) else times[0] + step * np.arange(count)
    weights = taper(count) * np.sqrt(2 * step / count)
    transform = np.empty((last - first + 1, len(spec.sensors)), dtype=complex, order="F")
    for k, column in enumerate(record.readings[rows].T):  # one at a time, for hours of data
        is_valid = np.isfinite(column)
        if even is not None or not is_valid.all():
            column = np.interp(times if even is None else even, times[is_valid], column[is_valid])
        samples = column[:count] - np.average(column[:count], weights=weights)
        transform[:, k] = scipy.fft.rfft(samples * weights)[first : last + 1]
    return transform, first, spacing, [*record.notes, *notes]


def _longest_stretch(record: Record, window: tuple[float, float] | None) -> tuple[slice, list[str]]:
    """The rows inside the window that no long gap interrupts, and a note if that leaves out any."""
    times, (low, high) = record.axis, window or (-np.inf, np.inf)
    start, stop = np.searchsorted(times, low), np.searchsorted(times, high, "right")
    whole = start + np.flatnonzero(np.isfinite(record.readings[start:stop]).all(axis=1))
    if len(whole) < 2:
        span = f"the record runs from {times[0]:g} to {times[-1]:g} s"
        raise InputError(f"no two samples in the window have a reading of every sensor; {span}")
    steps = np.diff(times[whole])
    ends = np.r_[0, np.flatnonzero(steps > _LONGEST_BRIDGE * np.median(steps)) + 1, len(whole)]
    longest = np.argmax(np.diff(ends))
    first, last = whole[ends[longest]], whole[ends[longest + 1] - 1]
    if len(ends) == 2:
        return slice(first, last + 1), []
    note = (
        f"the record has {len(ends) - 2} long gap(s), so only its longest stretch is used, from {times[first]:g} to "
        f"{times[last]:g} s; to use the others, give each an experiment of its own with a window"
    )
    return slice(first, last + 1), [note]


def _overview(transform: Array, lines: Array) -> tuple[Array, Array]:
    """The places and the mean powers of even bins over the whole band, for the picture."""
    starts = np.arange(0, len(lines), max(len(lines) // _SHOWN_BINS, 1))
    counts = np.diff(starts, append=len(lines))
    powers = np.column_stack([np.add.reduceat(np.abs(column) ** 2, starts) for column in transform.T])
    return lines[starts] + (counts - 1) / 2, powers / counts[:, None]


def _shared_by_like_sensors(levels: Array, spec: AmbientExperiment) -> Array:
    """One scale for all sensors of a quantity, so that one on a node has its small share of a shape."""
    quantities = np.array([sensor._title for sensor in spec.sensors])
    for quantity in set(quantities):
        levels = np.where(quantities == quantity, np.exp(np.mean(np.log(levels[quantities == quantity]))), levels)
    return levels


def _zones(transform: Array, power: Array, first: int, is_kept: Array) -> tuple[list[Zone], float]:
    """With the lines for each independent one. Gusts raise false peaks, so once they show, those are sought again."""
    redundancy = lines_per_independent_line()
    for _ in range(2):
        zones = zones_of(transform, find_resonances(power, first, redundancy), first, is_kept)
        if zones:
            shown = np.average([zone.unsteadiness for zone in zones], weights=[zone.counts.sum() for zone in zones])
            redundancy = max(float(shown), lines_per_independent_line())
        if redundancy < _GUSTY:
            break
    return zones, redundancy


def _listed(hertz: Array) -> str:
    return first_few([f"{frequency:.5g}" for frequency in hertz])


def _of_tones(tones: Array, zones: list[Zone], spacing: float) -> list[str]:
    notes = [f"steady tones at {_listed(tones)} Hz were taken out of the record"] if len(tones) else []
    if strays := [np.median(zone.strays) * spacing for zone in zones if len(zone.strays)]:
        notes.append(
            f"lines that stand far above a resonance were left out as tones, near {_listed(np.array(strays))} Hz"
        )
    return notes


def _of_no_resonance(frequencies: Array, tones: Array) -> str:
    band = f"the record shows no resonance from {frequencies[0]:.3g} to {frequencies[-1]:.4g} Hz"
    if len(tones):
        return (
            f"{band}, only steady tones at {_listed(tones)} Hz. If those are resonances, the record is too short to "
            'show their damping; record for longer, or give their frequencies as kind = "modes"'
        )
    return f"{band}; check the columns, the rate and the band, or record for longer"

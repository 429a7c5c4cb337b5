"""The lines around each resonance, reduced to the few numbers that a fit compares.

A zone holds one peak, or several that overlap, with their skirts. Its lines are averaged in bins, which are narrow at
a peak and widen away from it. Its sensors are turned to the principal axes of its peaks: usually one axis has all the
resonant motion, and that axis is the resonance's shape. So the size of a zone depends on neither the record's length
nor the number of sensors. Places and widths are in lines.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from fem_id._base.arrays import Array
from fem_id._experiments.ambient.resonances import Resonance
from fem_id._experiments.ambient.taper import lines_per_independent_line

_SKIRTS, _LEAST_SKIRTS = 6.0, 2.0  # widths either side of a peak
_WIDEST = 0.25  # of a peak's frequency, either side; over more, the load's colour is no longer a low polynomial
_FEWEST_LINES = 16  # either side
_OVERLAPPING = 3.0  # widths: peaks that are closer share a zone
_BIN = 0.25  # of the distance to the nearest pole
_MOST_AXES = 3
_WEAKEST_AXIS = 0.02  # of the strongest one's power
_AXIS_RISE = 4.0  # the peaks' power over the skirts', along an axis that has a resonance of its own
_FLOOR = 1e-9  # of a zone's mean power, which keeps the spectra of exact data regular
_STRAY = 30.0  # times the median around it, which noise hardly ever reaches, even where that median is low by chance
_RESOLVED = 8  # lines across a peak, from which a single one can be told from it
_LONG, _VERY_LONG = 150, 2000  # lines, which can afford a further term of the background
_BROAD = 0.2  # a zone's length over its frequency, from which the load's colour needs further terms


@dataclass(frozen=True)
class Shape:
    """What the sensors read of a resonance: real, of unit length, and with the variance that noise gives each entry."""

    readings: Array
    variances: Array


@dataclass(frozen=True)
class Zone:
    """`nodes` are two places in each bin, at which a smooth spectrum has the mean of the bin's lines."""

    resonances: list[Resonance]
    shapes: list[Shape]  # one for each resonance
    span: tuple[float, float]
    nodes: Array  # (bins, 2)
    counts: Array  # of the lines in each bin
    spectra: Array  # the cross-spectra along its axes: (bins, axes, axes)
    powers: Array  # of each sensor: (bins, sensors)
    background: Array  # the smooth functions that it may have besides its resonances: (bins, functions)
    unsteadiness: float  # see `_unsteadiness`
    strays: Array  # the lines that were left out


def zones_of(transform: Array, resonances: list[Resonance], first_line: int, is_kept: Array) -> list[Zone]:
    """From (lines, sensors), in which like sensors have one scale. The zones count lines from zero frequency."""
    shifted = [Resonance(each.centre + first_line, each.width, each.rise) for each in resonances]
    groups = _overlapping(shifted)
    spans = [_span(group) for group in groups]
    for k, (lower, upper) in enumerate(pairwise(groups)):
        last, first = lower[-1], upper[0]
        valley = (last.centre * first.width + first.centre * last.width) / (last.width + first.width)
        spans[k][1], spans[k + 1][0] = min(spans[k][1], valley), max(spans[k + 1][0], valley)

    zones = []
    for group, span in zip(groups, spans, strict=True):
        start, stop = np.clip(np.ceil(span).astype(int) - first_line, 0, len(transform))
        own = np.arange(start, stop)[is_kept[start:stop]]
        neighbours = [each for each in shifted if each not in group]
        if zone := _zone(transform[own], own + first_line, group, neighbours):
            zones.append(zone)
    return zones


def _overlapping(resonances: list[Resonance]) -> list[list[Resonance]]:
    groups: list[list[Resonance]] = []
    for each in resonances:
        before = groups[-1][-1] if groups else None
        if before and each.centre - before.centre < max(_OVERLAPPING * (each.width + before.width) / 2, _FEWEST_LINES):
            groups[-1].append(each)
        else:
            groups.append([each])
    return groups


def _span(group: list[Resonance]) -> list[float]:
    def reach(each: Resonance) -> float:
        skirts = min(_SKIRTS * each.width, max(_WIDEST * each.centre, _LEAST_SKIRTS * each.width))
        return max(skirts, _FEWEST_LINES)

    return [min(each.centre - reach(each) for each in group), max(each.centre + reach(each) for each in group)]


def _zone(values: Array, lines: Array, resonances: list[Resonance], neighbours: list[Resonance]) -> Zone | None:
    """None if the band leaves too little of it."""
    if len(lines) < _FEWEST_LINES:
        return None
    is_stray = _strays(values, lines, resonances)
    strays, values, lines = lines[is_stray], values[~is_stray], lines[~is_stray]
    cores = [np.abs(lines - each.centre) <= max(each.width, 2) for each in resonances]
    in_skirts = ~np.any(cores, axis=0)
    if in_skirts.sum() < 2 or not all(core.any() for core in cores):
        return None
    skirts, peaks = _covariance(values[in_skirts]), [_covariance(values[core]) for core in cores]
    along_axes = values @ _axes(peaks, skirts).conj()
    along_axes /= np.sqrt(np.mean(np.abs(along_axes) ** 2, axis=0))
    axes = along_axes.shape[1]

    starts = _bin_starts(lines, resonances, fewest=2 * axes - 1)
    counts = np.diff(starts, append=len(lines))

    def mean(by_line: Array) -> Array:
        return (np.add.reduceat(by_line, starts).T / counts).T

    centres = mean(lines.astype(float))
    spreads = np.sqrt(mean((lines - np.repeat(centres, counts)) ** 2))
    nodes = centres[:, None] + np.outer(spreads, [-1, 1])
    spectra = mean(along_axes[:, :, None] * along_axes[:, None].conj()) + _FLOOR * np.eye(axes)
    return Zone(
        resonances,
        [_shape(peak, skirts, int(core.sum())) for peak, core in zip(peaks, cores, strict=True)],
        (float(lines[0]), float(lines[-1])),
        nodes,
        counts,
        spectra,
        mean(np.abs(values) ** 2),
        _background(nodes, len(lines), neighbours),
        _unsteadiness(along_axes[:, 0], lines, spectra[:, 0, 0].real, counts),
        strays,
    )


def _strays(values: Array, lines: Array, resonances: list[Resonance]) -> Array:
    """Lines that stand far above a broader peak: a tone that is too weak or too unsteady to have been taken out."""
    width = round(min(each.width for each in resonances))
    if width < _RESOLVED:
        return np.zeros(len(values), dtype=bool)
    peaks = 1 + sum(each.rise / (1 + (2 * (lines - each.centre) / each.width) ** 2) for each in resonances)
    flattened = np.abs(values.T) ** 2 / peaks
    around = 2 * max(width, _FEWEST_LINES) + 1
    is_high = np.any([own > _STRAY * median_filter(own, around) for own in flattened], axis=0)
    return np.convolve(is_high, np.ones(3), "same") > 0


def _covariance(values: Array) -> Array:
    return values.T @ values.conj() / len(values)


def _axes(peaks: list[Array], skirts: Array) -> Array:
    """(sensors, axes): the directions in which the peaks have more power than their skirts, the strongest first."""
    excess = np.sum([(peak - skirts) / np.trace(peak).real for peak in peaks], axis=0)
    powers, axes = (each[..., ::-1][..., :_MOST_AXES] for each in np.linalg.eigh(excess))

    def along(covariance: Array) -> Array:
        return np.sum(axes.conj() * (covariance @ axes), axis=0).real

    rises = np.max([along(peak) for peak in peaks], axis=0) / (along(skirts) + np.finfo(float).tiny)
    is_resonant = (powers > _WEAKEST_AXIS * powers[0]) & (rises > _AXIS_RISE)
    is_resonant[0] = True
    return axes[:, is_resonant]


def _shape(peak: Array, skirts: Array, lines: int) -> Shape:
    """The first principal axis of what a peak has above its skirts, turned to the nearest real one."""
    powers, axes = np.linalg.eigh(peak - skirts)
    axis, sensors = axes[:, -1], len(axes)
    across = np.eye(sensors) - np.outer(axis, axis.conj())
    noise = np.diag(across @ peak @ across).real / np.maximum(np.diag(across).real, _FLOOR)
    independent = lines / lines_per_independent_line()
    strength = max(powers[-1], _FLOOR * np.trace(peak).real)
    variances = np.maximum(noise, 0) * (axis.conj() @ peak @ axis).real / (2 * independent * strength**2)
    real = (axis * np.exp(-0.5j * np.angle(axis @ axis))).real
    return Shape(real / np.linalg.norm(real), variances)


def _bin_starts(lines: Array, resonances: list[Resonance], fewest: int) -> Array:
    """The index of each bin's first line. A bin has at least `fewest` lines, so that its cross-spectra are regular."""
    distances = np.min([np.hypot(lines - each.centre, each.width / 2) for each in resonances], axis=0)
    lengths = np.maximum(np.round(_BIN * distances), fewest).astype(int)
    starts = [0]
    while (following := starts[-1] + lengths[starts[-1]]) + lengths[starts[-1]] / 2 <= len(lines) - fewest / 2:
        starts.append(following)
    return np.array(starts)


def _background(nodes: Array, lines: int, neighbours: list[Resonance]) -> Array:
    """A polynomial, and the skirts of the peaks next door."""
    low, high = nodes.min(), nodes.max()
    is_broad = high - low > _BROAD * (low + high) / 2
    degree = 1 + (lines > _LONG) + is_broad + (is_broad and lines > _VERY_LONG)
    functions = [np.polynomial.legendre.legvander((2 * nodes - low - high) / (high - low), degree)]
    below = [each for each in neighbours if 0 < low - each.centre < (high - low) / 2]
    above = [each for each in neighbours if 0 < each.centre - high < (high - low) / 2]
    for each in (*below[-1:], *above[:1]):
        skirt = 1 / (each.width / 2 + 1j * (nodes - each.centre))
        functions.append(np.stack([skirt.real, skirt.imag], axis=-1))
    return np.concatenate(functions, axis=-1).mean(axis=1)


def _unsteadiness(values: Array, lines: Array, by_bin: Array, counts: Array) -> float:
    """The mean square of the load's power through the record, over its squared mean, and with the taper.

    Gusts, like the taper, leave fewer independent lines by this factor. Without its resonance, a zone's transform is
    that of the load. A steady load has a complex Gaussian envelope, whose fourth moment is twice its second squared.
    """
    bins = np.ones(5)
    smooth = np.convolve(by_bin * counts, bins)[2:-2] / np.convolve(counts, bins)[2:-2]
    flat = np.zeros(lines[-1] - lines[0] + 1, dtype=complex)
    flat[lines - lines[0]] = values / np.sqrt(np.repeat(smooth, counts))
    power = np.abs(np.fft.ifft(flat)) ** 2
    return float(np.mean(power**2) / np.mean(power) ** 2 / 2)

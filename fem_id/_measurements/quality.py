"""Signs of a poor measurement: gaps, clipping and double hits."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array

_BLOW = 0.2  # of the hardest blow; anything weaker is a bounce
_BOUNCE = 0.05  # of its own blow


def gaps(times: Array) -> Array:
    """The samples after which at least two are absent, or one if the clock is otherwise steady."""
    steps = np.diff(times)
    if len(steps) < 3:
        return np.zeros(0, dtype=int)
    usual = np.median(steps)
    steady = np.quantile(np.abs(steps - usual), 0.9) < 0.01 * usual
    return np.flatnonzero(steps > (1.5 if steady else 2.5) * usual)


def clipped(values: Array) -> Array:
    """The samples that pile up at an extreme, as they do where a range is exceeded."""
    valid = values[np.isfinite(values)]
    # A wave that repeats exactly has the same few levels again and again, but for rounding.
    grain = 1e-5 * np.ptp(valid) if len(valid) else 0
    levels, counts = np.unique(np.round(valid / grain) * grain if grain else valid, return_counts=True)
    found = np.zeros(len(values), dtype=bool)
    if len(levels) >= 16:
        rest = np.median(valid)
        for level, piled in ((levels[0], counts[:7]), (levels[-1], counts[:-8:-1])):
            # The top of a slow, coarsely resolved wave repeats too, but so do the levels next to it.
            heaped = piled[0] >= max(3, 2.9 * piled[1:].max())
            # A record that starts at rest and moves one way piles up at its start.
            lead = int(np.argmax(np.abs(valid - level) > grain / 2))
            if heaped and lead < piled[0] - 2 and abs(level - rest) > 0.25 * (levels[-1] - levels[0]):
                found |= np.abs(values - level) <= grain / 2
    return np.flatnonzero(found)


@dataclass(frozen=True)
class Blow:
    """Sample numbers: where a blow starts, peaks and ends, and the peaks of any further hits."""

    start: int
    peak: int
    stop: int
    bounces: tuple[int, ...] = ()


def blows(force: Array, step: float) -> list[Blow]:
    """The hammer blows in a force sampled every `step` s. None, unless the force is at rest nearly all the time."""
    force = np.nan_to_num(force - np.nanmedian(force))
    force = force if force.max() >= -force.min() else -force
    top, noise = force.max(), 1.48 * np.median(np.abs(force))
    if top <= 15 * noise or -force.min() > 0.6 * top or np.mean(np.abs(force) > _BLOW * top) > 0.05:
        return []
    edges = np.flatnonzero(np.diff(np.r_[0, force > max(_BOUNCE * _BLOW * top, 6 * noise), 0])).reshape(-1, 2)
    pulses = [Blow(int(start), int(start + force[start:stop].argmax()), int(stop)) for start, stop in edges]
    width = next(pulse.stop - pulse.start for pulse in pulses if force[pulse.peak] == top)
    found: list[Blow] = []
    for pulse in pulses:
        # A hand cannot aim a second blow within 0.2 s, so a hit that soon is the same blow.
        if found and ((pulse.peak - found[-1].peak) * step < 0.2 or pulse.start - found[-1].stop < 3 * width):
            last = found[-1]
            if force[pulse.peak] > force[last.peak]:
                hits = (last.peak,) * bool(force[last.peak] > _BOUNCE * force[pulse.peak])
                found[-1] = Blow(last.start, pulse.peak, pulse.stop, last.bounces + hits)
            elif force[pulse.peak] > _BOUNCE * force[last.peak]:
                # An anti-aliasing filter rings just after a sharp pulse.
                hits = (pulse.peak,) * (pulse.start - last.stop > width)
                found[-1] = Blow(last.start, last.peak, pulse.stop, last.bounces + hits)
        elif force[pulse.peak] >= _BLOW * top:
            found.append(pulse)
    return found

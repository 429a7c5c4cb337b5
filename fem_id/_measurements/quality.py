"""Signs of a poor measurement: gaps, clipping and double hits."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array

_STEADY_SHARE = 0.9  # so many of a steady clock's steps
_STEADY = 0.01  # are this close to the usual one, relatively
_ONE_LOST, _TWO_LOST = 1.5, 2.5  # steps, above which that many samples are absent

_GRAIN = 1e-5  # of a signal's range: levels closer than this are one level
_FEWEST_LEVELS = 16  # a signal with fewer is a switch or a count, and always at its extremes
_NEXT_LEVELS = 6  # with which the pile at an extreme is compared
_HEAP = 2.9  # times the largest of their piles; the top of a sine reaches 2.4
_FEWEST_CLIPPED = 3  # samples
_AWAY_FROM_REST = 0.25  # of the range; an extreme nearer to the median is where the signal rests

_BLOW = 0.2  # of the hardest blow; anything weaker is a bounce
_BOUNCE = 0.05  # of its own blow
_SIGMA_PER_MEDIAN = 1.48  # of the size of Gaussian noise
_CLEAR_PEAK, _CLEAR_PULSE = 15, 6  # times the noise: the hardest blow, and the level at which a pulse starts
_MOST_PULL = 0.6  # of the hardest blow; a hammer only pushes
_MOST_CONTACT = 0.05  # the share of a record in which a hammer touches
_REACTION = 0.2  # s; a hand cannot aim a second blow that soon, so such a hit is the same blow
_APART = 3  # pulse widths, the least between two blows


def gaps(times: Array) -> Array:
    """The samples after which at least two are absent, or one if the clock is otherwise steady."""
    steps = np.diff(times)
    if len(steps) < 3:
        return np.zeros(0, dtype=int)
    usual = np.median(steps)
    steady = np.quantile(np.abs(steps - usual), _STEADY_SHARE) < _STEADY * usual
    longest = _ONE_LOST if steady else _TWO_LOST
    return np.flatnonzero(steps > longest * usual)


def stretches(times: Array) -> list[Array]:
    """The sample numbers of each part of a record between its gaps."""
    return np.split(np.arange(len(times)), gaps(times) + 1)


def clipped(values: Array) -> Array:
    """The samples that pile up at an extreme, as they do where a range is exceeded."""
    valid = values[np.isfinite(values)]
    # A wave that repeats exactly has the same few levels again and again, but for rounding.
    grain = _GRAIN * np.ptp(valid) if len(valid) else 0
    if not grain or max(np.sum(valid <= valid.min() + grain), np.sum(valid >= valid.max() - grain)) < _FEWEST_CLIPPED:
        return np.zeros(0, dtype=int)  # as for most records, which then need no sorting
    rounded = np.round(valid / grain) * grain
    levels, counts = np.unique(rounded, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return np.zeros(0, dtype=int)
    rest = np.median(valid)
    found = np.zeros(len(values), dtype=bool)
    for level, piles in ((levels[0], counts), (levels[-1], counts[::-1])):
        # The top of a slow, coarsely resolved wave repeats too, but so do the levels next to it.
        is_heaped = piles[0] >= max(_FEWEST_CLIPPED, _HEAP * piles[1 : 1 + _NEXT_LEVELS].max())
        # A record that starts at rest and moves one way piles up at its start.
        at_start = int(np.argmax(np.abs(valid - level) > grain / 2))
        comes_later = piles[0] - at_start >= _FEWEST_CLIPPED
        is_away_from_rest = abs(level - rest) > _AWAY_FROM_REST * (levels[-1] - levels[0])
        if is_heaped and comes_later and is_away_from_rest:
            found |= np.abs(values - level) <= grain / 2
    return np.flatnonzero(found)


_OFFSET = 0.05  # of a signal's swing: more than the mean that a few cycles leave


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
    if force.max() < -force.min():  # the hammer's sign is a matter of wiring
        force = -force
    top = force.max()
    noise = _SIGMA_PER_MEDIAN * np.median(np.abs(force))
    contact = np.mean(np.abs(force) > _BLOW * top)
    if top <= _CLEAR_PEAK * noise or -force.min() > _MOST_PULL * top or contact > _MOST_CONTACT:
        return []
    pushing = force > max(_BOUNCE * _BLOW * top, _CLEAR_PULSE * noise)
    edges = np.flatnonzero(np.diff(np.r_[0, pushing, 0])).reshape(-1, 2)  # (pulses, 2): each start and stop
    pulses = [Blow(int(start), int(start + force[start:stop].argmax()), int(stop)) for start, stop in edges]
    width = next(pulse.stop - pulse.start for pulse in pulses if force[pulse.peak] == top)

    def follows_closely(blow: Blow, pulse: Blow) -> bool:
        return (pulse.peak - blow.peak) * step < _REACTION or pulse.start - blow.stop < _APART * width

    found: list[Blow] = []
    for pulse in pulses:
        if found and follows_closely(found[-1], pulse):
            found[-1] = _with_pulse(found[-1], pulse, force, width)
        elif force[pulse.peak] >= _BLOW * top:
            found.append(pulse)
    return found


def _with_pulse(blow: Blow, pulse: Blow, force: Array, width: int) -> Blow:
    """A blow together with a pulse that follows it closely. The weaker of the two is a bounce, unless it is tiny."""
    weaker, harder = sorted((pulse.peak, blow.peak), key=lambda peak: force[peak])
    is_tiny = force[weaker] <= _BOUNCE * force[harder]
    if harder == blow.peak and is_tiny:
        return blow
    # An anti-aliasing filter rings just after a sharp pulse.
    is_ringing = harder == blow.peak and pulse.start - blow.stop <= width
    bounces = blow.bounces if is_tiny or is_ringing else (*blow.bounces, weaker)
    return Blow(blow.start, harder, pulse.stop, bounces)


def has_offset(values: Array) -> bool:
    """Whether a vibration swings about a level other than zero. A pulse has a mean too, but not such a median."""
    return bool(min(abs(np.nanmean(values)), abs(np.nanmedian(values))) > _OFFSET * np.nanstd(values))

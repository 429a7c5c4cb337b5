"""Steady tones in a record, such as the hum of the mains or of a machine, which are no resonances.

A tone is a sinusoid from end to end, so that taking it out leaves nothing near it. A resonance that is as sharp leaves
its skirts. The test is Thomson's: the power of the best sinusoid against the power that is left beside it.
"""

import numpy as np
from scipy.ndimage import median_filter

from fem_id._base.arrays import Array
from fem_id._experiments.ambient.taper import tone_shape

_NEAR, _FAR = 4, 20  # lines either side: those that hold a tone, and those that show the level around it
_SPIKE = 20.0  # times the median of the far lines; noise reaches that in one line of a million
_PURE = 50.0  # a tone's power, over that of each line that is left near it
_SKIRTS = 3.0  # times the far lines' power: more than this in the near ones is a resonance's
_CANDIDATES = 200  # the highest spikes, which are tested
_REACH = 2000  # lines either side, beyond which a tone's leakage is rounding
_TRIALS, _ZOOMS = 21, 5  # frequencies that are tried at once, and how often their range is cut to a tenth


def take_out_tones(transform: Array) -> Array:
    """Subtract them from (lines, sensors) in place. Returns the place of each, in lines from the first."""
    if len(transform) <= 2 * _FAR:
        return np.zeros(0)
    heights, powers = np.zeros(len(transform)), np.zeros(len(transform))
    for column in transform.T:
        power = np.abs(column) ** 2
        heights = np.maximum(heights, power / (median_filter(power, 2 * _FAR + 1) + np.finfo(float).tiny))
        powers += power / power.mean()
    is_top = np.r_[False, (powers[1:-1] >= powers[:-2]) & (powers[1:-1] > powers[2:]), False]
    spikes = np.flatnonzero(is_top & (heights > _SPIKE))
    spikes = spikes[np.argsort(-heights[spikes])][:_CANDIDATES]
    places = [_take_out(transform, int(line)) for line in spikes]
    return np.sort([place for place in places if place is not None])


def _take_out(transform: Array, line: int) -> float | None:
    """The place of the tone at this line, if there was one."""
    around = np.arange(max(line - _FAR, 0), min(line + _FAR + 1, len(transform)))
    is_near = np.abs(around - line) <= _NEAR
    levels = np.sqrt(np.median(np.abs(transform[around]) ** 2, axis=0)) + np.finfo(float).tiny
    local = transform[around] / levels
    place = _best_place(local[is_near], around[is_near], line)
    shape = tone_shape(around - place)
    amplitudes = shape[is_near].conj() @ local[is_near] / np.sum(np.abs(shape[is_near]) ** 2)

    # Only the mixture of the sensors in which the tone shows can tell.
    along = amplitudes.conj() / (np.linalg.norm(amplitudes) or 1)
    left = np.abs((local - np.outer(shape, amplitudes)) @ along) ** 2
    near, far = left[is_near].mean(), np.median(left[~is_near]) / np.log(2)
    power = np.sum(np.abs(amplitudes) ** 2) * np.sum(np.abs(shape) ** 2)
    if power < _PURE * max(near, far) or near > _SKIRTS * far:
        return None
    reached = np.arange(max(line - _REACH, 0), min(line + _REACH + 1, len(transform)))
    transform[reached] -= np.outer(tone_shape(reached - place), amplitudes * levels)
    return place


def _best_place(values: Array, lines: Array, guess: float) -> float:
    """That of the sinusoid which takes the most power from (lines, sensors), within a line of the guess."""
    reach = 1.0
    for _ in range(_ZOOMS):
        places = guess + np.linspace(-reach, reach, _TRIALS)
        shapes = tone_shape(lines - places[:, None])
        taken = np.sum(np.abs(shapes.conj() @ values) ** 2, axis=1) / np.sum(np.abs(shapes) ** 2, axis=1)
        guess, reach = float(places[np.argmax(taken)]), 2 * reach / (_TRIALS - 1)
    return guess

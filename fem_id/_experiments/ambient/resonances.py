"""The peaks of a periodogram, whose lines each scatter by as much as their mean.

It is smoothed over ever more lines. A peak counts at the first smoothing under which it stands out from both its sides
by more than chance allows. Places and widths are in lines.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from fem_id._base.arrays import Array

_MOST = 64  # peaks; the most prominent are kept
_BY_CHANCE = 0.01  # that noise alone gives a peak at one smoothing
_SIDE = 12  # smoothing lengths either side, within which a peak must fall
_LEAST_RISE, _CLEAR_RISE = 2.0, 10.0  # over its sides, in power
_WIDEST_SMOOTHING = 0.06  # of a peak's frequency; what needs more is the colour of the load
_FEWEST_CYCLES = 8  # in the record; anything slower is drift
_SKIRTS, _FEWEST_LINES = 6, 24  # widths either side, over which a peak is measured; and the least lines
_MEASURINGS = 3  # each tries these changes of the last one's centre, in widths, and of its width, with these heights:
_SHIFTS, _SCALINGS, _RISES = np.linspace(-0.45, 0.45, 7), 1.4 ** np.arange(-3, 4), 3.0 ** np.arange(8)
_BLOCKS_PER_WIDTH = 4
_WIDEST = 30  # times the smoothing under which a peak was found


@dataclass(frozen=True)
class Resonance:
    """`width` is that at half power, and `rise` its power over that of its sides."""

    centre: float
    width: float
    rise: float

    @property
    def is_clear(self) -> bool:
        """Whether it is far more than noise or the load's colour could give."""
        return self.rise > _CLEAR_RISE


def find_resonances(power: Array, first_line: int, redundancy: float) -> list[Resonance]:
    """In rising order, and counted from the start of `power`, which is line `first_line` of the spectrum.

    So many lines, by `redundancy`, tell as much as one independent line.
    """
    found: list[Resonance] = []
    length = 1
    while 2 * length < len(power) and length < _WIDEST_SMOOTHING * (first_line + len(power)):
        for line, reach in _standing_out(power, length, redundancy):
            is_slow = first_line + line < max(_FEWEST_CYCLES, length / _WIDEST_SMOOTHING)
            is_known = any(abs(line - each.centre) < 2 * length + each.width for each in found)
            if is_slow or is_known:
                continue
            new = _measured(power, line, length, reach)
            if all(abs(new.centre - each.centre) > min(new.width, each.width) for each in found):
                found.append(new)
        length *= 2
    strongest = sorted(found, key=lambda each: -each.rise)[:_MOST]
    return sorted(strongest, key=lambda each: each.centre)


def _standing_out(power: Array, length: int, redundancy: float) -> list[tuple[int, tuple[int, int]]]:
    """Under one smoothing: each peak's line, and the lines between which it is the highest."""
    from scipy.signal import find_peaks

    step = max(length // 2, 1)
    blocks = np.add.reduceat(power, np.arange(0, len(power), step))[: len(power) // step] / step
    smooth = np.convolve(np.pad(blocks, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    lines = max(step / 0.375 / redundancy, 1)  # that an even mean with the same scatter would have
    highest = gammainccinv(lines, _BY_CHANCE / len(smooth)) / lines
    usual_dip = gammaincinv(lines, 1 / (2 * _SIDE)) / lines
    logs = np.log(smooth + np.finfo(float).tiny)
    least = np.log(max(highest / usual_dip, _LEAST_RISE))
    tops, about = find_peaks(logs, prominence=least, wlen=4 * _SIDE + 1)

    found = []
    for top in tops[np.argsort(-about["prominences"])]:
        sides = smooth[max(top - 2 * _SIDE, 0) : top], smooth[top + 1 : top + 2 * _SIDE + 1]
        level = max(np.quantile(side, 0.35) for side in sides)
        if smooth[top] > max(highest, _LEAST_RISE) * level:
            found.append((top * step + step // 2, _valleys(smooth, top, level, step)))
    return found


def _valleys(smooth: Array, top: int, level: float, step: int) -> tuple[int, int]:
    """The lowest points between a peak and the next that rival it, or the ends."""
    fallen, rival = (smooth[top] * level**3) ** 0.25, smooth[top] / 2
    ends = []
    for side in (smooth[top::-1], smooth[top:]):
        has_fallen = np.minimum.accumulate(side) < fallen
        rivals = np.flatnonzero(has_fallen & (side > rival))
        ends.append(int(np.argmin(side[: rivals[0]])) if len(rivals) else len(side))
    return max(top - ends[0], 0) * step, (top + ends[1]) * step


def _measured(power: Array, line: int, length: int, reach: tuple[int, int]) -> Resonance:
    """The likeliest of many lone resonances on a flat background. The skirts tell the width better than the top."""
    found = Resonance(float(line), 2.0 * length, 1.0)
    for _ in range(_MEASURINGS):
        half = max(_SKIRTS * found.width, _FEWEST_LINES)
        start, stop = max(round(found.centre - half), reach[0]), min(round(found.centre + half), reach[1], len(power))
        starts = np.arange(start, stop, max(round(found.width / _BLOCKS_PER_WIDTH), 1))
        counts = np.diff(starts, append=stop)
        blocks = np.add.reduceat(power[:stop], starts) / counts

        centres, widths, rises = (
            each.reshape(-1, 1)
            for each in np.meshgrid(
                found.centre + found.width * _SHIFTS, np.maximum(found.width * _SCALINGS, 1), _RISES
            )
        )
        shapes = 1 + rises / (1 + (2 * (starts + (counts - 1) / 2 - centres) / widths) ** 2)
        costs = (
            counts.sum() * np.log((blocks / shapes) @ counts) + np.log(shapes) @ counts
        )  # Whittle's, at the best level
        best = np.argmin(costs)
        found = Resonance(
            centres[best, 0], min(widths[best, 0], _WIDEST * length), shapes[best].max() / shapes[best].min()
        )
    return found

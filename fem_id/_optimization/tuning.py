"""Tuning one family of modes at a time onto the data's peaks.

One shift of all frequencies cannot pair families that each have a stiffness of their own, as a mast's two planes and
its twist do. So each such unknown is scanned over a wide range, which takes only the undamped frequencies.

A point is scored by the odds that its modes give the peaks, against peaks that lie anywhere. Meeting a peak counts for
less where modes crowd, so a soft model, which has a mode near everything, gains nothing by that.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._case.unknowns import Unknowns
from fem_id._measurements.peaks import Peaks
from fem_id._optimization.peak_matching import PeakMatcher
from fem_id._optimization.settings import SearchSettings
from fem_id._optimization.starts import exchanged

_FINER = 10  # points between two at which the frequencies are solved for
_STRAY = 0.1  # the chance that a peak is no mode's
_CROWD = 0.3  # in log frequency, either side: over this the modes' density is taken
_WIDTHS = 0.25  # of a peak's width: the error of its place


class Tuner:
    """`movers` are the variables that may each tune a family."""

    def __init__(
        self, matcher: PeakMatcher, unknowns: Unknowns, movers: Sequence[int], settings: SearchSettings
    ) -> None:
        self._matcher, self._unknowns, self._movers, self._settings = matcher, unknowns, movers, settings

    def tuned(self, z: Array) -> list[Array]:
        """The likeliest point that the scans lead to from z, and then those that are nearly as likely."""
        settings, rivals = self._settings, list[tuple[float, Array]]()
        for _ in range(settings.scan_sweeps):
            before, rivals = z, []
            for mover in self._movers:
                if maxima := self._scan(z, mover):
                    z = maxima[0][1]
                    rivals += maxima[1:]
            if np.abs(z - before).max() < settings.same_start:
                break
        rivals += [
            (self._score_at(other), other) for other in exchanged(self._unknowns, z, combinations(self._movers, 2))
        ]
        least = self._score_at(z) - settings.tied_odds
        ranked = sorted((rival for rival in rivals if rival[0] > least), key=lambda rival: -rival[0])
        return [z, *(other for _, other in ranked[: settings.rivals_followed])]

    def _scan(self, z: Array, mover: int) -> list[tuple[float, Array]]:
        """The local maxima of the score along one variable, the highest first."""
        settings, along = self._settings, np.arange(len(z)) == mover
        count = round(settings.scan_reach / settings.scan_step)
        steps, solved = [], []
        for step in settings.scan_step * np.arange(-count, count + 1):
            if self._unknowns.lower[mover] <= z[mover] + step <= self._unknowns.upper[mover]:
                try:
                    solved.append(self._matcher.log_frequencies(z + step * along))
                    steps.append(step)
                except Infeasible:
                    continue
        if len(steps) < 2 or not solved[0]:
            return []
        fine = np.linspace(steps[0], steps[-1], _FINER * (len(steps) - 1) + 1)
        scores = -settings.scan_tether * np.abs(fine)
        for k, (misfit, _) in enumerate(solved[0]):
            count = min(len(each[k][1]) for each in solved)
            modes = np.array([each[k][1][:count] for each in solved])
            modes = modes[:, modes.min(axis=0) < np.log(misfit.peaks.top) + _CROWD]
            if modes.size:
                scores += self._score(misfit.peaks, np.column_stack([np.interp(fine, steps, mode) for mode in modes.T]))
        padded = np.pad(scores, 1, constant_values=-np.inf)
        tops = np.flatnonzero((scores > padded[:-2]) & (scores >= padded[2:]))
        return [(scores[top], z + fine[top] * along) for top in tops[np.argsort(-scores[tops])]]

    def _score(self, peaks: Peaks, modes: Array) -> Array:
        """The log odds, for each of (points, modes) of log frequencies."""
        errors = np.hypot(self._settings.tuning_error, _WIDTHS * peaks.widths / peaks.frequencies)
        distances = np.abs(modes[:, None, :] - np.log(peaks.frequencies)[:, None])  # (points, peaks, modes)
        at_a_mode = np.exp(-0.5 * (distances.min(axis=2) / errors) ** 2) / (np.sqrt(2 * np.pi) * errors)
        density = np.maximum(np.sum(np.maximum(1 - distances / _CROWD, 0), axis=2), 1) / _CROWD
        return np.log(_STRAY + (1 - _STRAY) * at_a_mode / density).sum(axis=1)

    def _score_at(self, z: Array) -> float:
        try:
            return sum(self._score(misfit.peaks, modes[None])[0] for misfit, modes in self._matcher.log_frequencies(z))
        except Infeasible:
            return -np.inf

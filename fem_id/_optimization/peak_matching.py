"""Starts for resonant data: the model's natural frequencies are fitted to the data's peaks first.

Some modes leave no peak and some peaks are no mode, so several pairings of the two are tried. They come from shifting
all the model's frequencies by one factor, and pairing each peak with the mode that is nearest to it and it to that.
Where modes crowd, as a cable's high ones do, any peak finds one by chance. So those are paired last, once the lower
ones have been fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._case.unknowns import Scale
from fem_id._experiments.misfit import Misfit
from fem_id._experiments.modes.keys import ModesExperiment
from fem_id._experiments.modes.misfit import ModalMisfit
from fem_id._optimization.objective import Objective
from fem_id._optimization.settings import SearchSettings
from fem_id._optimization.tao import minimise
from fem_id._solvers.dynamics import Dynamics

type _Numbers = tuple[tuple[int, ...], ...]  # for each experiment and peak, its mode's number or 0


@dataclass(frozen=True)
class Match:
    """A point at which the peaks are matched, and misfits that hold them there."""

    z: Array
    anchors: list[Misfit]


@dataclass(frozen=True)
class _Pairing:
    numbers: _Numbers
    doubt: float  # summed over the experiments: 0 if every peak has its mode, and 1 if none has
    z: Array  # where it was found
    sure: _Numbers  # the same, with 0 for the peaks above the first few where the modes crowd


class PeakMatcher:
    """`size` is the squared norm of the data over the noise."""

    def __init__(self, objective: Objective, size: float, settings: SearchSettings) -> None:
        self._objective, self._size, self._settings = objective, size, settings
        self._is_position = objective.unknowns.scales == Scale.POSITION
        self._resonant: list[tuple[Misfit, Dynamics]] = []
        for misfit in objective.misfits:
            if peaks := len(misfit.peaks.frequencies):
                top = 2 * np.pi * misfit.peaks.top
                reach = settings.above_last_peak * top
                assembly = objective.assembly.of(misfit.experiment)
                dynamics = Dynamics(assembly, misfit.experiment, objective.reference, top=reach, is_rough=True)
                if np.sum(dynamics.modes.squares < top**2) <= settings.modes_per_peak * peaks + settings.spare_modes:
                    self._resonant.append((misfit, dynamics))

    def matches(self, start: Array, variants: Sequence[Array], most: int, reach: float | None = None) -> list[Match]:
        """The likeliest first, from the `most` best pairings at the start and at its `variants`.

        `reach` is the largest shift in log frequency, if not the usual one.
        """
        reach = self._settings.largest_shift if reach is None else reach
        shifts = np.linspace(-reach, reach, 2 * round(reach / self._settings.shift_step) + 1)
        pairings = sorted(self._distinct_pairings([start, *variants], shifts), key=lambda pairing: pairing.doubt)[:most]
        fitted = filter(None, share(lambda pairing: self._fitted(start, pairing), pairings))
        matches: list[Match] = []
        for pairing in sorted(fitted, key=lambda pairing: pairing.doubt):
            if all(np.abs(pairing.z - match.z).max() > self._settings.same_start for match in matches):
                # Missing every peak by its width costs as much as missing all the data.
                firmness = self._size / 2 / sum(map(len, pairing.numbers))
                matches.append(Match(pairing.z, self._anchors(pairing.numbers, firmness)))
        return matches

    def match_at(self, z: Array) -> list[Match]:
        """The pairing that z has as it is, fitted; if it has any."""
        return self.matches(z, [], 1, reach=0.0)

    def log_frequencies(self, z: Array) -> list[tuple[Misfit, Array]]:
        """Of the elastic modes, for each experiment that has peaks. Raises `Infeasible` where there are none."""
        theta = self._objective.unknowns.to_physical(z)
        self._objective.assembly.problem.binder.check(theta)
        pencils = [(misfit, dynamics.pencil_at(theta)) for misfit, dynamics in self._resonant]
        return [
            (misfit, np.log(np.sqrt(np.abs(pencil.squares[~pencil.rigid][: limits.MODES])) / (2 * np.pi)))
            for misfit, pencil in pencils
        ]

    def _distinct_pairings(self, points: Sequence[Array], shifts: Array) -> list[_Pairing]:
        """Each at its least doubt. One pairing counts anew at other positions, where it has other minima."""
        best: dict[tuple[_Numbers, bytes], _Pairing] = {}
        for z in points:
            try:
                pairings = self._pairings(z, shifts)
            except Infeasible:
                continue
            for pairing in pairings:
                key = pairing.sure, z[self._is_position].tobytes()
                if key not in best or pairing.doubt < best[key].doubt:
                    best[key] = pairing
        return list(best.values())

    def _pairings(self, z: Array, shifts: Array) -> list[_Pairing]:
        """One for each shift in log frequency at which any peak finds a mode."""
        doubts, numbers, sure = np.zeros(len(shifts)), [], []
        for misfit, modes in self.log_frequencies(z):
            own_doubts, own_numbers, is_sure = self._pair(misfit, modes + shifts[:, None])
            doubts += own_doubts
            numbers.append(map(tuple, own_numbers.tolist()))
            sure.append(map(tuple, (own_numbers * is_sure).tolist()))
        by_shift = zip(zip(*numbers, strict=True), doubts, zip(*sure, strict=True), strict=False)
        return [_Pairing(own, doubt, z, own_sure) for own, doubt, own_sure in by_shift if any(map(any, own))]

    def _pair(self, misfit: Misfit, modes: Array) -> tuple[Array, Array, Array]:
        """For log frequencies as (shifts, modes): the doubt of each shift, then mode numbers and which are sure.

        Those two are (shifts, peaks).
        """
        settings, peaks = self._settings, np.log(misfit.peaks.frequencies)
        distances = np.abs(modes[:, None, :] - peaks[:, None])  # (shifts, peaks, modes)
        nearest_mode, nearest_peak = distances.argmin(axis=2), distances.argmin(axis=1)
        is_mutual = np.take_along_axis(nearest_peak, nearest_mode, axis=1) == np.arange(len(peaks))
        reach = np.minimum(settings.pairing_gap, _half_spacings(modes[0])[nearest_mode])
        gaps = np.where(is_mutual, np.minimum(distances.min(axis=2) / reach, 1), 1)
        is_paired = gaps < 1
        is_sure = (reach == settings.pairing_gap) | (np.cumsum(is_paired, axis=1) <= settings.first_peaks)

        lowest = np.log(max(misfit.bottom, misfit.peaks.frequencies[0] / settings.below_first_peak))
        should_show = (modes > lowest) & (modes < peaks[-1] + settings.pairing_gap)
        silent = should_show.sum(axis=1) - is_paired.sum(axis=1)
        doubts = (gaps.sum(axis=1) + settings.silent_mode_cost * silent) / len(peaks)
        return doubts, np.where(is_paired, nearest_mode + 1, 0), is_sure

    def _fitted(self, start: Array, pairing: _Pairing) -> _Pairing | None:
        """Fit the sure peaks and pair again; then fit ever more of those above them, until all are fitted."""
        settings, objective = self._settings, self._objective
        anchor = np.where(self._is_position, pairing.z, start)
        prior = objective.prior.tethered(settings.loose_weight, settings.tether, anchor)
        numbers, z = pairing.sure, pairing.z
        for _ in range(settings.pairing_rounds):
            matching = replace(objective, misfits=self._anchors(numbers, settings.matching_firmness), prior=prior)
            try:
                z = minimise(matching, z, settings.interim).point.z
                again = self._pairings(z, np.zeros(1))
            except Infeasible:
                return None
            if not again or again[0].numbers in (numbers, again[0].sure):
                break
            numbers = tuple(map(self._extended, numbers, again[0].numbers))
        return again[0] if again else None

    def _extended(self, fitted: tuple[int, ...], found: tuple[int, ...]) -> tuple[int, ...]:
        """The `found` numbers, as far up as the `fitted` ones can be trusted to have placed the modes."""
        highest = max(self._settings.pairing_growth * max(fitted), min(filter(None, found), default=0))
        return tuple(number if number <= highest else 0 for number in found)

    def _anchors(self, numbers: _Numbers, firmness: float) -> list[Misfit]:
        """The paired peaks as modal tables, in which missing a peak by its width costs `firmness`."""
        anchors: list[Misfit] = []
        for (misfit, _), own in zip(self._resonant, map(np.array, numbers), strict=True):
            if (is_paired := own > 0).any():
                frequencies, widths = misfit.peaks.frequencies[is_paired], misfit.peaks.widths[is_paired]
                noise = np.hypot(widths, self._settings.narrowest_peak * frequencies) / np.sqrt(2 * firmness)
                table = ModesExperiment(
                    frequencies=frequencies.tolist(), numbers=own[is_paired].tolist(), noise=noise.tolist()
                )
                anchors.append(ModalMisfit(replace(misfit.experiment, sensors=[]), table))
        return anchors


def _half_spacings(modes: Array) -> Array:
    """Half the way from each log frequency to the next, on the side with more room: a repeated mode crowds nothing."""
    steps = np.diff(modes, prepend=-np.inf, append=np.inf)
    return np.maximum(np.maximum(steps[:-1], steps[1:]) / 2, np.finfo(float).eps)

"""Starts for resonant data: the model's natural frequencies are fitted to the data's peaks first.

Some modes leave no peak and some peaks are no mode, so several pairings of the two are tried.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._base.ranks import share
from fem_id._case.experiments import ModesExperiment
from fem_id._case.unknowns import Scale
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.modal_misfit import ModalMisfit
from fem_id._inverse.objective import Objective
from fem_id._inverse.tao import Settings, minimise
from fem_id._solvers.dynamics import Dynamics

_NEAR = 0.12  # in log frequency: a peak further than this from every mode stays unpaired
_SHIFTS = np.linspace(-1.3, 1.3, 131)
type _Pairing = tuple[tuple[int, ...], ...]  # for each experiment and peak, the mode's number or 0


@dataclass(frozen=True)
class Lead:
    """A start at which the peaks are matched, and misfits that hold them there."""

    z: Array
    anchors: list[Misfit]


class PeakSearch:
    def __init__(self, objective: Objective, size: float) -> None:
        """`size` is the cost of missing all the data."""
        self._objective, self._size = objective, size
        self._misfits: list[Misfit] = []
        self._dynamics: list[Dynamics] = []
        for misfit in objective.misfits:
            if count := len(misfit.peaks.frequencies):
                top = 2 * np.pi * misfit.peaks.top
                dynamics = Dynamics(objective.assembly, misfit.experiment, objective.reference, top=1.2 * top)
                # Among very many modes, every peak finds one by chance.
                if np.sum(dynamics.modes.squares < top**2) <= 4 * count + 16:
                    self._misfits.append(misfit)
                    self._dynamics.append(dynamics)

    def _frequencies(self, z: Array) -> list[Array]:
        theta = self._objective.unknowns.to_physical(z)
        self._objective.assembly.problem.binder.check(theta)
        pencils = [dynamics.pencil_at(theta) for dynamics in self._dynamics]
        return [np.sqrt(np.abs(p.squares[~p.rigid][: limits.MODES])) / (2 * np.pi) for p in pencils]

    def _pairings(self, z: Array, shifts: Array) -> list[tuple[float, _Pairing]]:
        """For each common shift of the model's frequencies, how badly they fit the peaks, and which takes which."""
        doubts, numbers = np.zeros(len(shifts)), []
        for misfit, frequencies in zip(self._misfits, self._frequencies(z), strict=True):
            peaks, modes = np.log(misfit.peaks.frequencies), np.log(frequencies) + shifts[:, None]
            distances = np.abs(modes[:, None, :] - peaks[:, None])
            nearest = distances.argmin(axis=2)
            mutual = np.take_along_axis(distances.argmin(axis=1), nearest, 1) == np.arange(len(peaks))
            gaps = np.where(mutual, np.minimum(distances.min(axis=2), _NEAR), _NEAR)
            lowest = np.log(max((misfit.experiment.spec.band or (0, 0))[0], misfit.peaks.frequencies[0] / 8))
            silent = np.sum((modes > lowest) & (modes < peaks[-1] + _NEAR), axis=1) - np.sum(gaps < _NEAR, axis=1)
            doubts += (gaps.sum(axis=1) + 0.25 * _NEAR * silent) / len(peaks) / _NEAR
            numbers.append(np.where(gaps < _NEAR, nearest + 1, 0).tolist())
        pairings = [tuple(map(tuple, row)) for row in zip(*numbers, strict=True)]
        return [(doubt, pairing) for doubt, pairing in zip(doubts, pairings, strict=True) if any(map(any, pairing))]

    def _anchors(self, pairing: _Pairing, firmness: float) -> list[Misfit]:
        """Misfits in which missing a peak by its width costs `firmness`."""
        anchors: list[Misfit] = []
        for misfit, numbers in zip(self._misfits, map(np.array, pairing), strict=True):
            if numbers.any():
                frequencies, widths = misfit.peaks.frequencies[numbers > 0], misfit.peaks.widths[numbers > 0]
                noise = np.hypot(widths, 0.002 * frequencies) / np.sqrt(2 * firmness)
                table = ModesExperiment(
                    frequencies=frequencies.tolist(), numbers=numbers[numbers > 0].tolist(), noise=noise.tolist()
                )
                anchors.append(ModalMisfit(replace(misfit.experiment, sensors=[]), table))
        return anchors

    def leads(self, start: Array, others: Sequence[Array], most: int) -> list[Lead]:
        """The likeliest first, from the `most` best pairings. `others` vary the ratios of the frequencies."""
        best: dict[tuple[_Pairing, bytes], tuple[float, Array]] = {}
        placed = self._objective.unknowns.scales == Scale.POSITION  # a pairing has minima at several positions
        for z in (start, *others) if self._misfits else ():
            try:
                for doubt, pairing in self._pairings(z, _SHIFTS):
                    if doubt < best.get(key := (pairing, z[placed].tobytes()), (np.inf,))[0]:
                        best[key] = doubt, z
            except Infeasible:
                continue
        chosen = sorted(best, key=lambda key: best[key][0])[:most]
        found = share(lambda key: self._place(start, best[key][1], key[0]), chosen)
        leads: list[Lead] = []
        for _, z, pairing in sorted(filter(None, found), key=lambda item: item[0]):
            if all(np.abs(z - lead.z).max() > 0.03 for lead in leads):
                leads.append(Lead(z, self._anchors(pairing, self._size / sum(map(len, pairing)))))
        return leads

    def _place(self, start: Array, z: Array, pairing: _Pairing) -> tuple[float, Array, _Pairing] | None:
        """Fit the paired frequencies, and pair again at the result."""
        objective = self._objective
        placed = objective.unknowns.scales == Scale.POSITION
        prior = objective.prior.loosened(1.0, np.where(placed, z, start))
        matching = replace(objective, misfits=self._anchors(pairing, 100.0), prior=prior)
        try:
            z = minimise(matching, z, Settings(tolerance=1e-2, iterations=20)).point.z
            again = self._pairings(z, np.zeros(1))
        except Infeasible:
            return None
        return (
            (again[0][0] + 0.03 * np.max(np.abs(z - start) * np.where(placed, 0.1, 1)), z, again[0][1])
            if again
            else None
        )

"""A stand-in misfit that keeps the ribs, or the gores, of a ring alike until the data tell them apart.

    r = (z - start - the mean of that over the copies) / spread

The early part of a record shows only the ribs that the wave has reached. Without this the others would keep a wrong
start, and put the next, longer part out of phase.
"""

from typing import NoReturn

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._case.unknowns import Scale
from fem_id._experiments.misfit import Compare, Comparison, Misfit
from fem_id._experiments.noise import Noise
from fem_id._optimization.objective import Point
from fem_id._system.assembly import Assembly


class Likeness(Misfit):
    """For each positive unknown that has a value for each copy. `spread` is in z. It has no rows if there is none."""

    def __init__(self, start: Point, spread: float) -> None:
        super().__init__(start.objective.misfits[0].experiment)
        self._unknowns, self._start = start.objective.unknowns, start.z
        self._tied = [each for each in self._unknowns if each.copies > 1 and each.scale is not Scale.LINEAR]
        self.target = np.zeros(len(start.z) if self._tied else 0)
        self.noises = [Noise(self, "the likeness of the copies", 1.0, spread)]

    def is_local(self, assembly: Assembly) -> bool:
        return False

    def _off_the_mean(self, changes: Array) -> Array:
        """A projection of (..., unknowns), and so its own transpose."""
        out = np.zeros(changes.shape)
        for parameter in self._tied:
            own = changes[..., parameter.where]
            by_copy = own.reshape(*own.shape[:-1], parameter.copies, -1)
            out[..., parameter.where] = (by_copy - by_copy.mean(axis=-2, keepdims=True)).reshape(own.shape)
        return out

    def on(self, assembly: Assembly, theta: Array) -> Compare:
        def compare(theta: Array, levels: Array) -> Comparison:
            z = self._unknowns.to_search(theta)
            slopes = 1 / self._unknowns.slopes(z)

            def jvp(directions: Directions) -> Array:
                return np.diag(slopes) if directions.block is None else directions.block * slopes

            change = Dual(z - self._start, jvp, lambda seed: seed * slopes)
            residual = change.map(self._off_the_mean, self._off_the_mean) * (1 / levels[0])
            return Comparison(residual, np.zeros(len(z), dtype=int), 0.0, _no_curves)

        return compare


def _no_curves() -> NoReturn:
    raise NotImplementedError("a stand-in is never reported")

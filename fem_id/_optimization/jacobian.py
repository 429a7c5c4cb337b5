"""The derivative of a residual by the optimiser's variables, as an operator."""

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import EACH_UNKNOWN, Directions, Dual
from fem_id._base.errors import InputError
from fem_id._base.solves import Solves


class Jacobian:
    """J = ∂r/∂z for a residual r(θ), where `slopes` is dθ/dz. Blocks have a row for each direction or seed.

    `samples` is the size of the response behind r, which each direction holds in memory.
    """

    def __init__(self, residual: Dual, slopes: Array, samples: int, solves: Solves) -> None:
        self._residual, self._slopes, self._solves = residual, slopes, solves
        self._rows, self._samples = len(residual.value), max(len(residual.value), samples)

    def times(self, directions: Array) -> Array:
        """J d for (directions, unknowns), as (directions, rows). It costs a tangent for each direction."""
        return self._products(Directions(directions * self._slopes), len(directions))

    def along(self, directions: Directions) -> Array:
        """The same for directions in θ. Residuals that are given the same object share the work that they can."""
        return self._products(directions, directions.count(len(self._slopes)))

    def transposed_times(self, seeds: Array) -> Array:
        """Jᵀ s for (seeds, rows), as (seeds, unknowns). It costs an adjoint for each seed."""
        if not self._residual.active:
            return np.zeros((len(seeds), len(self._slopes)))
        self._solves.count("adjoint", len(seeds))
        return self._residual.vjps(seeds) * self._slopes

    def dense(self) -> Array:
        """Jᵀ, as (unknowns, rows): the products with the identity, for few unknowns."""
        return self._products(EACH_UNKNOWN, len(self._slopes)) * self._slopes[:, None]

    def _products(self, directions: Directions, count: int) -> Array:
        if count * self._samples > limits.JACOBIAN_ENTRIES:
            raise InputError(
                f"{count} unknowns times {self._samples} data exceed {limits.JACOBIAN_ENTRIES}; give a shorter window"
            )
        if not self._residual.active:
            return np.zeros((count, self._rows))
        if not self._residual.remembers(directions):
            self._solves.count("tangent", count)
        return self._residual.jvp(directions, keep=directions is EACH_UNKNOWN)

"""The unknowns as one rank's cells need them."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions
from fem_id._base.halo import Halo
from fem_id._case.unknowns import Unknowns
from fem_id._discretization.distributed.space import DistributedSpace


class View:
    """A rank owns a strip of each field's nodes, but needs those around its cells. `unknowns` has these instead."""

    def __init__(self, shared: Unknowns, space: DistributedSpace) -> None:
        self.shared, self._space = shared, space
        self._halos: dict[str, Halo] = {}
        lattices = {}
        for parameter in shared:
            if grid := parameter.grid:
                lattices[parameter.name], nodes = grid.window(space.box())
                self._halos[parameter.name] = Halo(grid.comm, grid.size, nodes)
        self.unknowns = shared.viewed_on(lattices)

    def values(self, theta: Array) -> Array:
        """From (..., the shared unknowns) to (..., these)."""
        if not self._halos:
            return theta
        parts = []
        for parameter in self.shared:
            own = theta[..., parameter.where]
            parts.append(self._halos[parameter.name].gather(own.T).T if parameter.grid else own)
        return np.concatenate(parts, axis=-1)

    def directions(self, directions: Directions) -> Directions:
        """The same for a block of directions."""
        if not self._halos:
            return directions
        assert directions.block is not None, "a field has too many entries to be changed one by one"
        return Directions(self.values(directions.block))

    def gradients(self, shares: Array) -> Array:
        """The transpose of `values`, which also sums over the ranks: from (seeds, these) to (seeds, the shared)."""
        if not self._halos:
            return self._space.total(shares)
        parts = []
        for parameter in self.unknowns:
            own = shares[:, parameter.where]
            halo = self._halos.get(parameter.name)
            parts.append(halo.add_up(own.T).T if halo else self._space.total(own))
        return np.concatenate(parts, axis=-1)

"""The total variation of a field z, which suits patches with sharp edges:

    weight ∫ |∇z| dx dy / the box's diagonal, rounded at its corner

At any z, its gradient is that of a Gaussian prior whose diffusivity is 1 / |∇z|. That Gaussian stands in for it in the
Hessian and the error bars. See Vogel and Oman, "Iterative Methods for Total Variation Denoising".
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.halo import Halo
from fem_id._case.plans import FieldGrid
from fem_id._optimization.fields.matern import white_noise
from fem_id._solvers.kept_factor import KeptFactor

_CORNER = 1e-3  # it is rounded below changes of this size across a cell
_SIDES = 4


class Differences:
    """Along the four sides of each of this rank's cells. A cell of the margin counts as one of the usual size."""

    def __init__(self, grid: FieldGrid) -> None:
        self.grid, across = grid, len(grid.whole.y)
        last = min(grid.own.stop + 1, len(grid.whole.x))  # a rank's cells reach the next rank's first line
        self.halo = Halo(grid.comm, grid.size, np.arange(grid.own.start * across, last * across))
        self.factor = KeptFactor(self.halo)

        width, height = np.ptp(grid.box, axis=1) / grid.cells
        self.cell_size = np.sqrt(width * height)
        corner = np.arange(len(self.halo.wanted)).reshape(-1, across)[:-1, :-1].ravel()
        starts = corner[:, None] + [0, 1, 0, across]
        ends = starts + np.array([across, across, 1, 1])
        # So that the squares of a cell's four sum to that of its gradient, times its area.
        scales = np.broadcast_to(self.cell_size / np.sqrt(2) / np.array([width, width, height, height]), starts.shape)
        entries, columns = np.stack([-scales, scales], -1).ravel(), np.stack([starts, ends], -1).ravel()
        self.matrix = sparse.csr_array(
            (entries, columns, np.arange(0, len(entries) + 1, 2)), (starts.size, len(self.halo.wanted))
        )

    def sizes(self, z: Array) -> Array:
        """The change across each cell."""
        return np.linalg.norm((self.matrix @ self.halo.gather(z)).reshape(-1, _SIDES), axis=1)


@dataclass(frozen=True)
class Variation:
    """A `FieldPrior`, whose coordinates are the nodes. Its Gaussian is that of the changes `sizes` across the cells."""

    differences: Differences
    weight: float
    sizes: Array
    corner: float = _CORNER

    @property
    def _per_cell(self) -> float:
        return float(self.weight * self.differences.cell_size / self.differences.grid.diagonal)

    @cached_property
    def _diffusivities(self) -> Array:
        return np.repeat(self._per_cell / np.hypot(self.sizes, self.corner), _SIDES)

    @cached_property
    def _share(self) -> Sparse:
        """Of the precision, with the first node tied down. A field's level is free, so the tie changes nothing."""
        D = self.differences.matrix
        tie = np.where(self.differences.halo.wanted == 0, self._per_cell / self.corner, 0)
        return sparse.csr_array(D.T @ sparse.diags_array(self._diffusivities) @ D + sparse.diags_array(tie))

    def settings(self) -> dict[str, float]:
        return {"weight": self.weight}

    def value(self, z: Array) -> float:
        own = np.sum(np.hypot(self.differences.sizes(z), self.corner) - self.corner)
        return self._per_cell * float(self.differences.grid.comm.allreduce(own))

    def at(self, z: Array) -> "Variation":
        return replace(self, sizes=self.differences.sizes(z))

    def for_error_bars(self) -> "Variation":
        """At its corner it is so stiff that a flat patch would seem exact. So it is rounded at the mean change."""
        total, cells = self.differences.grid.comm.allreduce(np.array([self.sizes.sum(), len(self.sizes)]))
        return replace(self, corner=max(self.corner, total / cells))

    def precision(self, z: Array) -> Array:
        D, halo = self.differences.matrix, self.differences.halo
        return halo.add_up(D.T @ (self._diffusivities * (D @ halo.gather(z))))

    def of_gradients(self, gradients: Array) -> Array:
        return gradients

    def to_nodes(self, coordinates: Array) -> Array:
        return coordinates

    def covariance(self, coordinates: Array) -> Array:
        self.differences.factor.use(self._share)
        return self.differences.factor.solve(coordinates.T).T

    def share_of_gram(self, coordinates: Array) -> Array:
        return coordinates @ self.covariance(coordinates).T

    def draws(self, seed: int, count: int) -> Array:
        grid, D = self.differences.grid, self.differences.matrix
        noise = white_noise(grid, seed, (count, _SIDES * (len(grid.whole.y) - 1)))[:, : D.shape[0]]
        return self.covariance(self.differences.halo.add_up(D.T @ (noise * np.sqrt(self._diffusivities)).T).T)

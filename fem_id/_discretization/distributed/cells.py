"""The geometry of one rank's cells, straight or curved: points in them, and the cell that holds a point."""

from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.fenics import MPI, dolfinx
from fem_id._base.limits import NEAR_EDGE

_ON_EDGE = 1e-7  # of a cell: how far outside it rounding may put a point on its edge
_NEWTON_STEPS = 12  # to invert a cell's map; it is nearly affine, so a few reach rounding
_KEPT_PLACES = 4  # sets of points: experiments and readings often share theirs
_FAR_OUTSIDE = 2.0  # in reference coordinates, beyond which a cell's map means nothing


class Cells:
    """Of a DOLFINx mesh. This rank owns the first `owned`, and the rest are copies of its neighbours'."""

    def __init__(self, mesh: Any) -> None:
        self.mesh = mesh
        self.dimension = mesh.topology.dim
        self.cell_type = mesh.topology.cell_name()
        self.owned = mesh.topology.index_map(self.dimension).size_local
        self.count = self.owned + mesh.topology.index_map(self.dimension).num_ghosts
        self._element = mesh.ufl_domain().ufl_coordinate_element().basix_element
        self._located: Recent[tuple[Array, Array, Array]] = Recent(_KEPT_PLACES)
        self.is_curved = self._element.degree > 1

    def nodes(self, cells: Array | slice) -> Array:
        """(cells, nodes of a cell, dimension)."""
        return self.mesh.geometry.x[:, : self.dimension][self.mesh.geometry.dofmaps[0][cells]]

    def _shapes(self, reference: Array) -> Array:
        """The map's basis and its gradient: (1 + dimension, points, nodes of a cell)."""
        return self._element.tabulate(1, np.ascontiguousarray(reference))[..., 0]

    def push(self, reference: Array, cells: Array | slice) -> Array:
        """The same reference points in each cell: (cells, points, dimension)."""
        return self._shapes(reference)[0] @ self.nodes(cells)

    def tangents(self, reference: Array, cells: Array | slice) -> Array:
        """What each reference axis maps to there: (cells, points, axes, dimension)."""
        return np.tensordot(self.nodes(cells), self._shapes(reference)[1:], (1, 2)).transpose(0, 3, 2, 1)

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        """For the same (points, dimension) on every rank: whether each is on the mesh, its cell, and its place there.

        One rank alone gives a point's cell, and the others -1. Of cells that meet at a point, the same one is taken on
        any number of ranks, since a strain differs a little between them. A point just off the mesh is put on its edge.
        """
        return self._located.get(points.tobytes(), lambda: self._locate(points))

    def _locate(self, points: Array) -> tuple[Array, Array, Array]:
        reach = self._reach  # by all ranks, though some may have no cell
        point, cell = self._candidates(points)
        reference = self._pull_back(points[point], cell)
        inside = self._into_cell(reference)
        is_held = np.abs(reference - inside).max(axis=1, initial=0) <= _ON_EDGE
        reference[~is_held] = inside[~is_held]
        pushed = np.einsum("pn,pnd->pd", self._shapes(reference)[0], self.nodes(cell))
        gaps = np.where(is_held, 0, np.linalg.norm(pushed - points[point], axis=1))

        nearest = self._least(len(points), point, gaps)
        numbers = self.mesh.topology.original_cell_index[cell]
        numbers = np.where(gaps == nearest[point], numbers, np.inf)
        is_found = nearest <= reach
        is_chosen = (numbers == self._least(len(points), point, numbers)[point]) & is_found[point]

        cells, places = np.full(len(points), -1), np.zeros(points.shape)
        cells[point[is_chosen]], places[point[is_chosen]] = cell[is_chosen], reference[is_chosen]
        return is_found, cells, places

    def _into_cell(self, reference: Array) -> Array:
        """Each reference point, or one near it on the cell's boundary."""
        inside = np.clip(reference, 0, 1)
        if self.cell_type == "triangle":
            inside -= np.maximum(inside.sum(axis=1, keepdims=True) - 1, 0) / 2
        return inside

    @cached_property
    def _reach(self) -> float:
        """How far off the mesh a point may be, and count as on its edge."""
        corners = self.mesh.geometry.x[:, : self.dimension]
        own = corners.min(axis=0, initial=np.inf), corners.max(axis=0, initial=-np.inf)
        lows, highs = zip(*self.mesh.comm.allgather(own), strict=True)
        return NEAR_EDGE * float(np.min(np.max(highs, axis=0) - np.min(lows, axis=0)))

    def _least(self, count: int, point: Array, values: Array) -> Array:
        """For each point, the least value among its candidates on all ranks."""
        least = np.full(count, np.inf)
        np.minimum.at(least, point, values)
        self.mesh.comm.Allreduce(MPI.IN_PLACE, least, MPI.MIN)
        return least

    @cached_property
    def _tree(self) -> Any:
        widths = np.ptp(self.nodes(slice(self.owned)), axis=1)
        # A curved side may bulge beyond its nodes.
        padding = widths.max(initial=0) * (0.2 if self.is_curved else 0) + self._reach
        owned = np.arange(self.owned, dtype=np.int32)
        return dolfinx.geometry.bb_tree(self.mesh, self.dimension, padding=padding, entities=owned)

    def _candidates(self, points: Array) -> tuple[Array, Array]:
        """Pairs of a point and an owned cell whose bounding box holds it."""
        if not self.owned:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        in_space = np.pad(points.astype(float), [(0, 0), (0, 3 - self.dimension)])
        found = dolfinx.geometry.compute_collisions_points(self._tree, in_space)
        return np.repeat(np.arange(len(points)), np.diff(found.offsets)), found.array.copy()

    def _pull_back(self, points: Array, cells: Array) -> Array:
        """Each point's reference coordinates in its cell, by Newton's method."""
        nodes = self.nodes(cells) - points[:, None]
        reference = np.full(points.shape, 1 / 3)
        steps = np.zeros(points.shape)
        for _ in range(_NEWTON_STEPS if len(points) else 0):
            (x, y), (a, b), (c, d) = (self._shapes(reference).transpose(1, 0, 2) @ nodes).transpose(1, 2, 0)
            with np.errstate(divide="ignore", invalid="ignore"):  # far outside, a curved cell's map may fold
                steps = np.nan_to_num(np.column_stack([x * d - y * c, y * a - x * b]) / (a * d - b * c)[:, None])
            reference = np.clip(reference - steps, -_FAR_OUTSIDE, _FAR_OUTSIDE)
            if np.abs(steps).max() < _ON_EDGE:  # the next would be its square
                break
        reference[np.abs(steps).max(axis=1, initial=0) > _ON_EDGE] = _FAR_OUTSIDE
        return reference

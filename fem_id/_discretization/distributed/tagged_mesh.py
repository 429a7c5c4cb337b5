"""A plane mesh dealt out over the ranks, with its named regions and edges."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.fenics import dolfinx
from fem_id._base.halo import Halo
from fem_id._discretization.distributed.cells import Cells
from fem_id._discretization.plane_mesh import RECTANGLE_EDGES, PlaneMesh
from fem_id._discretization.weak_form import geometry_element

_SIDES = (1, 2, 0, 3)  # of a quadrilateral in Basix's order, that lie on a rectangle's edges
_CELLS_AT_A_FACET = 2


def rectangle_part(x: Array, y: Array, comm: Any) -> PlaneMesh:
    """This rank's strip of the grid with these lines. Its cells name the nodes by their numbers in the whole."""

    def own(count: int) -> Array:
        return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)

    i, j = np.divmod(own(len(x) * len(y)), len(y))
    points = np.column_stack([x[i], y[j]])
    i, j = np.divmod(own((len(x) - 1) * (len(y) - 1)), len(y) - 1)
    cells = (i * len(y) + j)[:, None] + [0, len(y), 1, len(y) + 1]

    on_edge = np.zeros((len(cells), len(_SIDES), len(RECTANGLE_EDGES)), dtype=bool)
    for edge, touches in enumerate([i == 0, i == len(x) - 2, j == 0, j == len(y) - 2]):
        on_edge[:, _SIDES[edge], edge] = touches
    no_regions = np.zeros((len(cells), 0), dtype=bool)
    return PlaneMesh("quadrilateral", 1, points, cells, (), RECTANGLE_EDGES, no_regions, on_edge)


class TaggedMesh(Cells):
    """From the `part` that each rank brings. DOLFINx partitions their cells anew.

    Attributes:
        in_region: For this rank's cells, (cells, regions) of bool.
        facets_of_cells: (cells, sides).
    """

    def __init__(self, part: PlaneMesh, comm: Any) -> None:
        partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, _CELLS_AT_A_FACET)
        element = geometry_element(part.cell_type, part.order)
        mesh = dolfinx.mesh.create_mesh(comm, part.cells, element, part.points, partitioner if comm.size > 1 else None)
        super().__init__(mesh)
        mesh.topology.create_connectivity(1, 2)
        mesh.topology.create_connectivity(2, 1)

        from_parts = Halo(comm, len(part.cells), np.array(mesh.topology.original_cell_index))
        self.in_region = from_parts.gather(part.in_region)
        self._on_edge = from_parts.gather(part.on_edge)
        self.facets_of_cells = mesh.topology.connectivity(2, 1).array.reshape(self.count, part.on_edge.shape[1])
        self.total = from_parts.size

    def boundary(self) -> Array:
        """The facets that one cell alone has."""
        return dolfinx.mesh.exterior_facet_indices(self.mesh.topology)

    def facets(self, edges: Sequence[int]) -> Array:
        """Those on any of the edges with these indices."""
        return np.unique(self.facets_of_cells[self._on_edge[:, :, list(edges)].any(axis=2)]).astype(np.int32)

    def all_facets(self) -> Array:
        """Those that this rank owns."""
        return np.arange(self.mesh.topology.index_map(1).size_local, dtype=np.int32)

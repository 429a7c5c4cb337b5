"""Continuous Lagrange bases on unstructured triangles."""

from collections.abc import Callable

import basix
import basix.ufl
import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.fenics import MPI, dolfinx
from fem_id._discretization.layout import Grid

_EDGES = [[1, 2], [0, 2], [0, 1]]  # of a triangle, each opposite the corner of its number
_QUARTERS = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]  # by the corners 0 to 2, and the edges' midpoints 3 to 5


def refined(grid: Grid) -> Grid:
    """Each triangle cut into four."""
    ends = np.sort(grid.cells[:, _EDGES]).reshape(-1, 2)
    edges, edge_numbers = np.unique(ends, axis=0, return_inverse=True)
    points = np.vstack([grid.points, grid.points[edges].mean(axis=1)])
    nodes = np.hstack([grid.cells, len(grid.points) + edge_numbers.reshape(-1, 3)])
    return Grid("triangle", points, nodes[:, _QUARTERS].reshape(-1, 3))


def lagrange_basis(grid: Grid, degree: int, fields: int, held: bool) -> Callable[[Array], list[Sparse]]:
    """The basis for a `PatchLayout`; with `held`, without the functions that are not zero on the boundary."""
    element = basix.ufl.element("Lagrange", "triangle", degree)
    geometry = basix.ufl.element("P", "triangle", 1, shape=(2,))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, grid.cells, geometry, grid.points)
    space = dolfinx.fem.functionspace(mesh, element)
    dofs = space.dofmap.list[np.argsort(mesh.topology.original_cell_index)]
    free = np.arange(dofs.max() + 1)
    if held:
        mesh.topology.create_connectivity(1, 2)
        boundary = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        free = np.setdiff1d(free, dolfinx.fem.locate_dofs_topological(space, 1, boundary))

    def basis(reference: Array) -> list[Sparse]:
        table = element.basix_element.tabulate(0, reference)[0, :, :, 0]  # (points, DOFs of a cell)
        data, columns = np.broadcast_arrays(table[None], dofs[:, None])
        row_starts = np.arange(0, data.size + 1, table.shape[1])
        scalar = sparse.csr_array((data.ravel(), columns.ravel(), row_starts))[:, free]
        # Each field has its own run of DOFs.
        return [sparse.kron(np.eye(fields)[[field]], scalar, format="csr") for field in range(fields)]

    return basis

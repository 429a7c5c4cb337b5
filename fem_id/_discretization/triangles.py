"""Continuous Lagrange bases on unstructured triangles."""

from collections.abc import Callable

import basix
import basix.ufl
import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.fenics import MPI, dolfinx
from fem_id._discretization.layout import Grid


def refined(grid: Grid) -> Grid:
    """Each triangle cut into four."""
    edges, edge = np.unique(
        np.sort(grid.cells[:, [[1, 2], [0, 2], [0, 1]]]).reshape(-1, 2), axis=0, return_inverse=True
    )
    nodes = np.hstack([grid.cells, len(grid.points) + edge.reshape(-1, 3)])
    cells = nodes[:, [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]].reshape(-1, 3)
    return Grid("triangle", np.vstack([grid.points, grid.points[edges].mean(axis=1)]), cells)


def lagrange_basis(grid: Grid, degree: int, fields: int, held: bool) -> Callable[[Array], list[Sparse]]:
    """The basis for a `PatchLayout`; with `held`, without the functions that are not zero on the boundary."""
    element = basix.ufl.element("Lagrange", "triangle", degree)
    mesh = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, grid.cells, basix.ufl.element("P", "triangle", 1, shape=(2,)), grid.points
    )
    space = dolfinx.fem.functionspace(mesh, element)
    dofs = space.dofmap.list[np.argsort(mesh.topology.original_cell_index)]
    free = np.arange(dofs.max() + 1)
    if held:
        mesh.topology.create_connectivity(1, 2)
        boundary = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        free = np.setdiff1d(free, dolfinx.fem.locate_dofs_topological(space, 1, boundary))

    def basis(reference: Array) -> list[Sparse]:
        table = element.basix_element.tabulate(0, reference)[0, :, :, 0]
        data, columns = np.broadcast_arrays(table[None], dofs[:, None])
        one = sparse.csr_array((data.ravel(), columns.ravel(), np.arange(0, data.size + 1, table.shape[1])))[:, free]
        return [sparse.kron(np.eye(fields)[[k]], one, format="csr") for k in range(fields)]

    return basis

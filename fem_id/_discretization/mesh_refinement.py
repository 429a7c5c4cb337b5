"""Uniform refinement of a plane mesh, which keeps its curved geometry and its groups."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.fenics import MPI, dolfinx
from fem_id._discretization.plane_mesh import PlaneMesh
from fem_id._discretization.reference_cells import indices_in, lagrange, side_ends

# Each child is the reference cell scaled and then shifted. A triangle's middle child is turned by half a circle.
_CHILDREN = {
    "triangle": [(0.5, (0, 0)), (0.5, (0.5, 0)), (0.5, (0, 0.5)), (-0.5, (0.5, 0.5))],
    "quadrilateral": [(0.5, (0, 0)), (0.5, (0.5, 0)), (0.5, (0, 0.5)), (0.5, (0.5, 0.5))],
}


def refined(mesh: PlaneMesh) -> PlaneMesh:
    """The same shape with each cell cut into four: cell k becomes cells 4k to 4k + 3. No other rank takes part."""
    coarse, fine = lagrange(mesh.cell_type, mesh.order), lagrange(mesh.cell_type, 2 * mesh.order)
    numbers = _fine_node_numbers(mesh)
    points = np.empty((numbers.max() + 1, 2))
    points[numbers] = np.asarray(coarse.tabulate(0, fine.points))[0, :, :, 0] @ mesh.points[mesh.cells]

    children = np.array([scale * coarse.points + shift for scale, shift in _CHILDREN[mesh.cell_type]])
    cells = numbers[:, indices_in(fine.points, children)].reshape(-1, coarse.dim)

    on_edge = np.zeros((len(mesh.cells), len(children), *mesh.on_edge.shape[1:]), dtype=bool)
    for child, side, parent_side in _outer_sides(mesh.cell_type, coarse.points, children):
        on_edge[:, child, side] = mesh.on_edge[:, parent_side]
    return replace(
        mesh,
        points=points,
        cells=cells,
        in_region=np.repeat(mesh.in_region, len(children), axis=0),
        on_edge=on_edge.reshape(len(cells), *mesh.on_edge.shape[1:]),
    )


def _fine_node_numbers(mesh: PlaneMesh) -> Array:
    """The refined mesh's nodes in each cell, which are the DOFs of a Lagrange space of twice the order.

    DOLFINx joins cells by their nodes' numbers and not by their places, so a slit stays open.
    """
    import basix.ufl

    cells = mesh.cells.astype(np.int64)
    whole = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, lagrange(mesh.cell_type, mesh.order), mesh.points)
    element = basix.ufl.wrap_element(lagrange(mesh.cell_type, 2 * mesh.order))
    dofs = dolfinx.fem.functionspace(whole, element).dofmap.list
    numbers = np.empty(dofs.shape, dtype=np.int64)
    numbers[whole.topology.original_cell_index] = dofs
    return numbers


def _outer_sides(cell_type: str, parent: Array, children: Array) -> Array:
    """A row of (child, its side, the parent's side) for each side that lies on the parent's, given their nodes."""
    ends = side_ends(cell_type)
    start, end = (parent[ends] @ [1, 1j]).T
    child_ends = children[:, ends] @ [1, 1j]
    # In the frame of a side of the parent, that side is the real axis.
    local = (child_ends[..., None] - start) / (end - start)
    return np.argwhere(np.isclose(local.imag, 0).all(axis=2))

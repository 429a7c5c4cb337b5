"""The reference triangle and quadrilateral, with equally spaced Lagrange nodes.

Files list a cell's nodes in Gmsh's order: the corners around the cell, then the nodes along each side in turn, then
those inside. Basix has an order of its own. The corners are (0, 0), (1, 0), (0, 1) and, of the quadrilateral, (1, 1).
"""

import basix
import numpy as np
from scipy.spatial import KDTree

from fem_id._base.arrays import Array

# In order around each cell.
CORNERS = {
    "triangle": np.array([[0, 0], [1, 0], [0, 1]]),
    "quadrilateral": np.array([[0, 0], [1, 0], [1, 1], [0, 1]]),
}


def lagrange(cell_type: str, order: int) -> basix.finite_element.FiniteElement:
    """Basix's element, whose `points` are the nodes in Basix's order."""
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[cell_type], order, basix.LagrangeVariant.equispaced
    )


def side_ends(cell_type: str) -> Array:
    """The two corners of each side, all in Basix's order: (sides, 2)."""
    return np.array(basix.topology(basix.CellType[cell_type])[1])


def gmsh_nodes(cell_type: str, order: int) -> Array:
    """The nodes in Gmsh's order: (nodes, 2)."""
    return _lattice(CORNERS[cell_type], order) / order


def _lattice(corners: Array, order: int) -> Array:
    """The nodes times the order. Those inside are listed as a cell of lower order would list them."""
    if order == 0:
        return corners[:1]
    steps = np.roll(corners, -1, axis=0) - corners
    on_sides = order * corners[:, None] + np.arange(1, order)[:, None] * steps[:, None]
    nodes = [order * corners, on_sides.reshape(-1, 2)]
    inner_order = order - 3 if len(corners) == 3 else order - 2
    if inner_order >= 0:
        nodes.append(1 + _lattice(corners, inner_order))
    return np.concatenate(nodes)


def indices_in(nodes: Array, wanted: Array) -> Array:
    """Which of `nodes` each of the points `wanted` is."""
    return KDTree(nodes).query(wanted)[1]


def shape_functions(cell_type: str, order: int, points: Array) -> Array:
    """Values, and slopes along both axes, for nodes in Gmsh's order: (3, points, nodes)."""
    element = lagrange(cell_type, order)
    table = np.asarray(element.tabulate(1, np.ascontiguousarray(points, dtype=float)))[..., 0]
    return table[..., indices_in(element.points, gmsh_nodes(cell_type, order))]

"""The shapes of a file's cells: making them all of one type and order, and checking the map of each.

A place in the plane is the complex number x + iy here, and nodes are in Gmsh's order.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._discretization.mesh_checks import at
from fem_id._discretization.mesh_formats import Block
from fem_id._discretization.reference_cells import CORNERS, gmsh_nodes, shape_functions

_HIGHEST_ORDER = 5  # beyond it, equally spaced nodes interpolate poorly
_STRAIGHT = 1e-5  # of a side's length: a bulge below this is rounding
_NO_JACOBIAN = 1e-9  # of a cell's largest Jacobian: one below this is zero but for rounding
_FLAT_CELL = 1e-12  # of a cell's size squared: a Jacobian below this has no sign
_SAMPLES_PER_ORDER = 4  # intervals along a curved cell's side: twice the Jacobian's degree, or more
_SAME_SIDE = 1e-3  # of a side's length: two cells that place its nodes this close agree on its curve


@dataclass(frozen=True)
class Shapes:
    """Cells of one type and order. Only their corners are numbered, so mending them cannot tear the other nodes."""

    cell_type: str
    order: int
    corners: Array  # (cells, corners) of node numbers
    places: Array  # (cells, nodes of a cell)
    in_region: Array  # (cells, regions) of bool

    @property
    def side_places(self) -> Array:
        """The nodes between the ends of each side, in order around the cell: (cells, sides, order - 1)."""
        cells, sides = self.corners.shape
        return self.places[:, sides : sides * self.order].reshape(cells, sides, self.order - 1)

    @property
    def chords(self) -> Array:
        """From each corner to the next: (cells, sides)."""
        corners = self.places[:, : self.corners.shape[1]]
        return np.roll(corners, -1, axis=1) - corners

    @property
    def bends(self) -> Array:
        """`side_places` in each side's own frame, in which it runs from 0 to 1."""
        starts = self.places[:, : self.corners.shape[1], None]
        return (self.side_places - starts) / self.chords[..., None]

    def places_at(self, reference_points: Array) -> Array:
        """Where each cell maps those points: (cells, points)."""
        return self.places @ shape_functions(self.cell_type, self.order, reference_points)[0].T


def shapes_of(block: Block, places: Array, in_region: Array) -> Shapes:
    """A block of cells, given the `places` of all the file's nodes."""
    cell_type, order = _type_and_order(block.type, block.nodes.shape[1])
    places = places[block.nodes]
    if block.type == "quad8":
        # With the centre where the eight-node map puts it, the nine-node map is the same map.
        centres = places[:, 4:].sum(axis=1) / 2 - places[:, :4].sum(axis=1) / 4
        places = np.column_stack([places, centres])
    return Shapes(cell_type, order, block.nodes[:, : len(CORNERS[cell_type])], places, in_region)


def _type_and_order(meshio_type: str, node_count: int) -> tuple[str, int]:
    if meshio_type == "quad8":
        return "quadrilateral", 2
    cell_type, highest = "", 0
    if re.fullmatch(r"triangle\d*|VTK_LAGRANGE_TRIANGLE", meshio_type):
        cell_type, highest = "triangle", _HIGHEST_ORDER
    elif re.fullmatch(r"quad\d*", meshio_type):
        cell_type, highest = "quadrilateral", _HIGHEST_ORDER
    elif meshio_type == "VTK_LAGRANGE_QUADRILATERAL":
        cell_type, highest = "quadrilateral", 2  # beyond it, VTK lists the nodes otherwise than Gmsh
    for order in range(1, highest + 1):
        if len(gmsh_nodes(cell_type, order)) == node_count:
            return cell_type, order
    raise InputError(
        f"its cells must be triangles or quadrilaterals of order 1 to {_HIGHEST_ORDER}, and it has {meshio_type}; "
        "mesh it in 2D, and export it as Gmsh's .msh"
    )


def closed_slits(blocks: list[Block], places: Array) -> list[str]:
    """A note if two cells share the ends of a side but not the nodes between, as across a slit of one side's length."""
    sides = [np.zeros((0, 3), dtype=int)]
    for block in blocks:
        cell_type, order = _type_and_order(block.type, block.nodes.shape[1])
        count = len(CORNERS[cell_type])
        if order > 1:
            starts = block.nodes[:, :count]
            ends = np.roll(starts, -1, axis=1)
            between = block.nodes[:, count : count * order].reshape(-1, count, order - 1).min(axis=2)
            sides.append(np.stack([np.minimum(starts, ends), np.maximum(starts, ends), between], -1).reshape(-1, 3))
    listed = np.concatenate(sides)
    listed = listed[np.lexsort(listed.T[::-1])]
    changes = np.diff(listed, axis=0) != 0
    doubled = listed[1:, 2][changes[:, 2] & ~changes[:, :2].any(axis=1)]
    if not len(doubled):
        return []
    return [
        f"{len(doubled)} side(s) have coincident middle nodes, which were merged, the first at "
        f"{at(places[doubled[0]])}; a slit stays open only if it is two or more cells long"
    ]


def unified(blocks: list[Shapes]) -> tuple[Shapes, list[str]]:
    """All blocks as one, of the lowest order that keeps their sides, and notes. Raises `InputError` if a cell folds."""
    order = max(block.order for block in blocks)
    by_type = {
        cell_type: _joined([block for block in blocks if block.cell_type == cell_type], order)
        for cell_type in sorted({block.cell_type for block in blocks})
    }
    notes = [note for shapes in by_type.values() for note in _check_maps(shapes)]
    if all(np.all(np.abs(shapes.bends.imag) <= _STRAIGHT) for shapes in by_type.values()):
        order = 1
        by_type = {cell_type: _joined([shapes], order) for cell_type, shapes in by_type.items()}
    if len(by_type) == 1:
        return by_type.popitem()[1], notes

    halves = _halved(by_type["quadrilateral"])
    _check_maps(halves)
    notes.append("it has both triangles and quadrilaterals, so each quadrilateral was cut into two triangles")
    return _joined([by_type["triangle"], halves], order), notes


def _joined(blocks: list[Shapes], order: int) -> Shapes:
    """Blocks of one type as one block of that order."""
    cell_type = blocks[0].cell_type
    nodes = gmsh_nodes(cell_type, order)
    places = [block.places if block.order == order else block.places_at(nodes) for block in blocks]
    corners = np.concatenate([block.corners for block in blocks])
    in_region = np.concatenate([block.in_region for block in blocks])
    return Shapes(cell_type, order, corners, np.concatenate(places), in_region)


def _halved(quadrilaterals: Shapes) -> Shapes:
    """Triangles by Delaunay's rule: the diagonal cuts the pair of opposite angles with the larger sum."""
    ahead = quadrilaterals.chords
    behind = -np.roll(ahead, 1, axis=1)
    angles = np.abs(np.angle(ahead * behind.conj()))
    excess = angles[:, ::2].sum(axis=1) - angles[:, 1::2].sum(axis=1)
    # A tie goes to the lowest node, so that a cell which is listed twice is cut the same way twice.
    is_tied = np.isclose(excess, 0)
    first_corner = np.where(is_tied, quadrilaterals.corners.argmin(axis=1) % 2, excess < 0)

    halves, nodes = [], gmsh_nodes("triangle", quadrilaterals.order)
    for start in range(4):
        picked = (start + np.arange(3)) % 4
        origin, *others = CORNERS["quadrilateral"][picked]
        places = quadrilaterals.places_at(origin + nodes @ (np.array(others) - origin))
        is_cut_so = first_corner == start % 2
        halves.append(
            replace(
                quadrilaterals,
                cell_type="triangle",
                corners=quadrilaterals.corners[is_cut_so][:, picked],
                places=places[is_cut_so],
                in_region=quadrilaterals.in_region[is_cut_so],
            )
        )
    return _joined(halves, quadrilaterals.order)


def _check_maps(shapes: Shapes) -> list[str]:
    """Refuse cells that fold over or have a side of no length, and name those whose Jacobian only touches zero."""
    centres, lengths = shapes.places.mean(axis=1), np.abs(shapes.chords)
    if len(collapsed := np.flatnonzero(lengths.min(axis=1) <= _FLAT_CELL * lengths.max(axis=1))):
        raise InputError(
            f"it has {len(collapsed)} degenerate cell(s) with two corners in one place, "
            f"the first at {at(centres[collapsed[0]])}; mesh it again"
        )
    lowest, highest = _jacobian_range(shapes)
    largest = np.maximum(highest, -lowest)
    reversed_part = np.minimum(highest, -lowest)  # positive where the Jacobian has both signs
    has_area = largest > _FLAT_CELL * lengths.max(axis=1) ** 2  # the check of areas names the others
    if len(folded := np.flatnonzero(has_area & (reversed_part > _NO_JACOBIAN * largest))):
        first = at(centres[folded[0]])
        if shapes.order == 1:
            raise InputError(
                f"it has {len(folded)} quadrilateral(s) that are tangled or not convex, the first at {first}; "
                "mesh it again, or in triangles"
            )
        raise InputError(
            f"it has {len(folded)} curved cell(s) that fold over, so that the Jacobian changes sign, the first at "
            f"{first}; use smaller cells there, or Gmsh's Mesh.HighOrderOptimize"
        )
    if len(pinched := np.flatnonzero(has_area & (reversed_part > -_NO_JACOBIAN * largest))):
        return [
            f"{len(pinched)} cell(s) have a Jacobian that falls to zero, as at a corner of 180 degrees, the first at "
            f"{at(centres[pinched[0]])}; slopes are unreliable there, so mesh it again"
        ]
    return []


def _jacobian_range(shapes: Shapes) -> tuple[Array, Array]:
    """Each cell's lowest and highest Jacobian on a lattice. A straight cell has them at its corners."""
    intervals = 1 if shapes.order == 1 else _SAMPLES_PER_ORDER * shapes.order
    _, along_x, along_y = shape_functions(shapes.cell_type, shapes.order, gmsh_nodes(shapes.cell_type, intervals))
    places = shapes.places - shapes.places[:, :1]  # against rounding, far from the origin
    lowest, highest = np.full(len(places), np.inf), np.full(len(places), -np.inf)
    for x_slopes, y_slopes in zip(along_x, along_y, strict=True):
        jacobians = ((places @ x_slopes).conj() * (places @ y_slopes)).imag
        lowest, highest = np.minimum(lowest, jacobians), np.maximum(highest, jacobians)
    return lowest, highest


def side_nodes(shapes: Shapes, corners: Array, edge_numbers: Array) -> tuple[Array, Array]:
    """Number the nodes on sides from 0, given the mended `corners` and a number for each side, both (cells, sides).

    Returns each cell's numbers, (cells, sides * (order - 1)), and each number's place. Raises `InputError` where two
    cells bend a side that they share in different ways.
    """
    per_side = shapes.order - 1
    steps = np.arange(per_side)
    runs_upward = corners < np.roll(corners, -1, axis=1)
    numbers = per_side * edge_numbers[..., None] + np.where(runs_upward[..., None], steps, steps[::-1])
    places = np.zeros(per_side * (edge_numbers.max() + 1), dtype=complex)
    places[numbers] = shapes.side_places
    differs = np.abs(places[numbers] - shapes.side_places) > _SAME_SIDE * np.abs(shapes.chords)[..., None]
    if differs.any():
        raise InputError(
            f"two cells share the ends of a side but not its curve, near {at(shapes.side_places[differs][0])}; "
            "mesh both sides together, or use smaller cells if there is a hole between them"
        )
    return numbers.reshape(len(corners), -1), places

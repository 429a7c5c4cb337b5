"""Mending what mesh generators leave in a plane mesh, and naming what cannot be mended.

Each of these faults changes the structure without a trace: a repeated cell counts twice, and an open seam is a
boundary, which a fixed structure holds.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError

_COINCIDENT = 1e-4  # of the shortest edge at a node: nodes this close are in the same place
_DEGENERATE = 1e-12  # a cell's area over its longest edge squared, at which it has none
_SLIVER = 1e-5  # the same, at which rounding spoils its stiffness
_ON_EDGE = 1e-3  # of an edge's length: a node this close to it lies on it
_INSIDE = 0.1  # of the way to a cell's centre; two sides of a curved slit may overlap by less


@dataclass(frozen=True)
class CheckedMesh:
    """Every point is a corner, and no cell is repeated."""

    points: Array  # (points, 2)
    cells: Array  # (cells, corners), with the corners in order around each cell
    notes: tuple[str, ...]  # what was mended, and what is doubtful
    new_points: Array  # for each point that was given, its index now, or -1 if it is no corner
    new_cells: Array  # for each cell that was given, its index now


def checked(points: Array, cells: Array, in_region: Array | None = None, bends: Array | None = None) -> CheckedMesh:
    """The mesh without repeated cells, and joined where separate pieces touch. Raises `InputError` if it is unsound.

    `cells` lists corners only. `in_region`, (cells, regions) of bool, tells a cell that is listed once for each of its
    regions from a fault. `bends`, (cells, sides, nodes), holds the nodes between the ends of curved sides, as complex
    numbers in the frame in which their side runs from 0 to 1.
    """
    if in_region is None:
        in_region = np.zeros((len(cells), 0), dtype=bool)
    if bends is None:
        bends = np.zeros((*cells.shape, 0), dtype=complex)
    used, renumbered = np.unique(cells, return_inverse=True)
    new_points = np.full(len(points), -1)
    points, cells = points[used], renumbered.reshape(cells.shape)

    notes = _check_areas(points, cells)
    places = _places(points, cells)
    joined = _join_pieces(cells, places)
    cells = joined[cells]
    if len(merged := np.flatnonzero(joined != np.arange(len(points)))):
        notes.append(
            f"{len(merged)} coincident node(s) of separate pieces were merged, the first at {at(points[merged[0]])}; "
            "to keep the pieces apart, leave a gap between them"
        )
    first_listed, new_cells = _distinct_cells(cells)
    if repeated := _needless_repeats(new_cells, in_region):
        notes.append(f"{repeated} cell(s) are repeated; each counts once")
    kept, new_points[used] = np.unique(joined, return_inverse=True)
    points, cells = points[kept], np.searchsorted(kept, cells[first_listed])

    _check_overlaps(points, cells, bends[first_listed])
    notes += _open_seams(points, cells, places[kept], bends[first_listed])
    if (count := _pieces(cells).max() + 1) > 1:
        notes.append(f"it has {count} separate pieces, which share no edge; if they are one structure, join them")
    return CheckedMesh(points, cells, tuple(notes), new_points, new_cells)


def at(place: Array | complex) -> str:
    """A point, or the complex number x + iy, for a message."""
    x, y = (np.real(place), np.imag(place)) if np.iscomplexobj(place) else np.asarray(place)
    return f"({x:.6g}, {y:.6g})"


def _distinct_cells(cells: Array) -> tuple[Array, Array]:
    """Where each distinct cell is first listed, in rising order, and which of those each cell is."""
    _, first, which = np.unique(np.sort(cells), axis=0, return_index=True, return_inverse=True)
    first_listed = np.sort(first)
    return first_listed, np.searchsorted(first_listed, first[which.ravel()])


def _needless_repeats(new_cells: Array, in_region: Array) -> int:
    """How many listings repeat both a cell and its regions. Gmsh's format 2.2 lists a cell once for each region."""
    is_repeated = np.bincount(new_cells)[new_cells] > 1
    listings = np.column_stack([new_cells[is_repeated], np.packbits(in_region[is_repeated], axis=1)])
    return len(listings) - len(np.unique(listings, axis=0))


def _sides(cells: Array) -> Array:
    """Each cell's edges as pairs of nodes, in order around it: (cells * corners, 2)."""
    return np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)


def edge_numbers(cells: Array) -> Array:
    """For each side of each cell in turn, a number that all cells with that edge share."""
    ends = np.sort(_sides(cells)).astype(np.int64)
    return np.unique(ends[:, 0] * (cells.max() + 1) + ends[:, 1], return_inverse=True)[1]


def _lengths(points: Array, sides: Array) -> Array:
    return np.linalg.norm(points[sides[:, 1]] - points[sides[:, 0]], axis=1)


def _signed_areas(points: Array, cells: Array) -> Array:
    """By the shoelace formula: positive where the corners run anticlockwise."""
    x, y = (points[cells] - points[cells[:, :1]]).T
    return np.sum(x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0), axis=0) / 2


def _check_areas(points: Array, cells: Array) -> list[str]:
    longest = _lengths(points, _sides(cells)).reshape(cells.shape).max(axis=1)
    areas, centres = np.abs(_signed_areas(points, cells)), points[cells].mean(axis=1)
    if len(flat := np.flatnonzero(areas <= _DEGENERATE * longest**2)):
        raise InputError(
            f"it has {len(flat)} degenerate cell(s) of no area, the first at {at(centres[flat[0]])}; mesh it again"
        )
    # A boundary layer's rectangles are thin by design. A triangle that thin has its corners nearly in line.
    if cells.shape[1] == 3 and len(thin := np.flatnonzero(areas <= _SLIVER * longest**2)):
        return [f"{len(thin)} cell(s) are nearly degenerate, the first at {at(centres[thin[0]])}; mesh it again"]
    return []


def _components(count: int, pairs: Array) -> Array:
    """The label of each of `count` things, equal for those that `pairs` link."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _pieces(cells: Array) -> Array:
    """For each cell, the number of its piece. Cells that share an edge are in one."""
    owners, edges = np.repeat(np.arange(len(cells)), cells.shape[1]), edge_numbers(cells)
    labels = _components(len(cells) + edges.max() + 1, np.column_stack([owners, len(cells) + edges]))
    return np.unique(labels[: len(cells)], return_inverse=True)[1]


def _places(points: Array, cells: Array) -> Array:
    """For each node, a number that the nodes in the same place share."""
    sides, shortest = _sides(cells), np.full(len(points), np.inf)
    np.minimum.at(shortest, sides.ravel(), np.repeat(_lengths(points, sides), 2))
    reach = _COINCIDENT * np.where(np.isfinite(shortest), shortest, 0)
    pairs = KDTree(points).query_pairs(reach.max(), output_type="ndarray")
    return _components(len(points), pairs[_lengths(points, pairs) <= reach[pairs].min(axis=1)])


def _join_pieces(cells: Array, places: Array) -> Array:
    """For each node, the node to use: one in each place that several pieces reach.

    Coincident nodes within one piece stay apart, since they may be a slit that is meant.
    """
    reached = np.unique(np.column_stack([places[cells].ravel(), np.repeat(_pieces(cells), cells.shape[1])]), axis=0)
    is_shared = np.bincount(reached[:, 0], minlength=places.max() + 1) > 1
    nodes, first_in_place = np.arange(len(places)), np.unique(places, return_index=True)[1]
    return np.where(is_shared[places], first_in_place[places], nodes)


def _check_overlaps(points: Array, cells: Array, bends: Array) -> None:
    is_clockwise = _signed_areas(points, cells) < 0
    cells, bends = cells.copy(), bends.copy()
    # Turned about its first corner, a cell has its sides in reverse order, and each runs from 1 to 0.
    cells[is_clockwise, 1:] = cells[is_clockwise, :0:-1]
    bends[is_clockwise] = 1 - bends[is_clockwise, ::-1]
    if len(found := np.r_[_folded_edges(points, cells), _covered_boundary(points, cells, bends)]):
        raise InputError(
            f"its cells overlap near {at(found[0])}; where surfaces overlap, fragment them before meshing, "
            "as with Gmsh's BooleanFragments"
        )


def _folded_edges(points: Array, cells: Array) -> Array:
    """The middles of the edges that two anticlockwise cells pass in the same direction, as neighbours never do."""
    sides, counts = np.unique(_sides(cells), axis=0, return_counts=True)
    return points[sides[counts > 1]].mean(axis=1)


def _covered_boundary(points: Array, cells: Array, bends: Array) -> Array:
    """Points just inside the boundary that lie in a second one of the anticlockwise cells.

    Where surfaces overlap, the boundary of one runs over the other, so no other points need be tried.
    """
    corners = points[cells] @ [1, 1j]
    centres = corners.mean(axis=1)
    on_boundary = np.flatnonzero(_is_boundary(cells))
    start, end = (points[_sides(cells)[on_boundary]] @ [1, 1j]).T
    owners = np.tile(on_boundary // cells.shape[1], 2)
    probes = (1 - _INSIDE) * np.r_[start, (start + end) / 2] + _INSIDE * centres[owners]
    places = np.column_stack([probes.real, probes.imag])
    cell, probe = _within(places, points[cells].mean(axis=1), np.abs(corners - centres[:, None]).max(axis=1))
    # A point is in a convex cell if it is to the left of every side.
    to_corners = corners[cell] - probes[probe, None]
    is_inside = np.all((to_corners.conj() * np.roll(to_corners, -1, axis=1)).imag >= 0, axis=1)
    is_suspect = is_inside & (cell != owners[probe])
    cell, probe = cell[is_suspect], probe[is_suspect]

    # Across a narrow curved gap the chords overlap and the cells do not, so try again with the sides bent.
    side = probe % len(on_boundary)
    chords = (end - start)[side]
    along = ((probes[probe] - start[side]) / chords).real
    own_bends = bends[owners[probe], on_boundary[side] % cells.shape[1]]
    bent_probes = probes[probe] + 1j * chords * _bulge(own_bends, along)
    return places[probe[_is_in_curved_cell(bent_probes, corners[cell], bends[cell])]]


def _is_in_curved_cell(probes: Array, corners: Array, bends: Array) -> Array:
    """Whether each probe is to the left of every side of its own anticlockwise cell. Places are complex numbers."""
    local = (probes[:, None] - corners) / (np.roll(corners, -1, axis=1) - corners)
    is_left = [on_side.imag >= _bulge(bends[:, k], on_side.real) for k, on_side in enumerate(local.T)]
    return np.all(is_left, axis=0)


def _is_boundary(cells: Array) -> Array:
    """For each of `_sides`, whether no other cell has it."""
    edges = edge_numbers(cells)
    return np.bincount(edges)[edges] == 1


def _within(points: Array, centres: Array, radii: Array) -> tuple[Array, Array]:
    """The indices of a circle and of a point, for each point in each circle."""
    nearby = KDTree(points).query_ball_point(centres, radii)
    circles = np.repeat(np.arange(len(centres)), [len(found) for found in nearby])
    return circles, np.fromiter(chain.from_iterable(nearby), dtype=int)


def _open_seams(points: Array, cells: Array, places: Array, bends: Array) -> list[str]:
    """Where the boundary runs along itself: at coincident nodes, or at nodes that hang on another cell's edge."""
    notes = []
    mend = "the seam there is open, and counts as a boundary. Unless it is a slit, mesh both sides together"
    if len(doubled := np.flatnonzero(np.bincount(places)[places] > 1)):
        notes.append(f"it has {len(doubled)} coincident nodes, the first at {at(points[doubled[0]])}; {mend}")
    if len(hanging := _hanging_nodes(points, cells, bends)):
        notes.append(
            f"{len(hanging)} node(s) hang on an edge of another cell, the first at {at(points[hanging[0]])}; {mend}"
        )
    return notes


def _hanging_nodes(points: Array, cells: Array, bends: Array) -> Array:
    is_boundary = _is_boundary(cells)
    boundary, bends = _sides(cells)[is_boundary], bends[is_boundary.reshape(cells.shape)]
    nodes, lengths = np.unique(boundary), _lengths(points, boundary)
    edge, nearby = _within(points[nodes], points[boundary].mean(axis=1), lengths / 2)
    node = nodes[nearby]
    # Each node in its edge's own frame, in which the edge runs from (0, 0) to (1, 0).
    start, end = (points[boundary[edge, k]] @ [1, 1j] for k in (0, 1))
    local = (points[node] @ [1, 1j] - start) / (end - start)
    between = (local.real > _ON_EDGE) & (local.real < 1 - _ON_EDGE)
    distances = np.abs(local.imag - _bulge(bends[edge], local.real))
    return np.unique(node[between & (distances < _ON_EDGE)])


def _bulge(bends: Array, along: Array) -> Array:
    """How far each side is from its chord at the fraction `along` of it, by Lagrange's formula through its nodes."""
    along, bulge = np.clip(along, 0, 1), np.zeros(len(along))
    for k, node in enumerate(bends.T):
        other_nodes = [0, 1, *np.delete(bends.real, k, axis=1).T]
        bulge += node.imag * np.prod([(along - other) / (node.real - other) for other in other_nodes], axis=0)
    return bulge

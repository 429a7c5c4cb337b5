"""Reading a plane mesh from a file, in Gmsh's format or any other that meshio knows."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._discretization.cell_shapes import Shapes, closed_slits, shapes_of, side_nodes, unified
from fem_id._discretization.mesh_checks import CheckedMesh, at, checked, edge_numbers
from fem_id._discretization.mesh_formats import CURVE, SURFACE, Block, ListedMesh, read_listed
from fem_id._discretization.plane_mesh import Group, PlaneMesh
from fem_id._discretization.reference_cells import gmsh_nodes, indices_in, lagrange, side_ends

_FLAT = 1e-6  # of the mesh's size: heights that differ by less are rounding, even in single precision


def read_surface(path: Path) -> PlaneMesh:
    """A plane mesh of triangles or quadrilaterals, straight or curved, with its physical groups.

    It is mended and checked as `mesh_checks` describes. Its notes, and any `InputError`, name the file. Every group
    that it has holds a cell or a side.
    """
    with _naming(path):
        listed = read_listed(path)
        blocks = _surface_blocks(listed)
        points = _plane_points(listed.points, blocks)
        regions = _groups(blocks)
        places = points @ [1, 1j]
        shapes, shape_notes = unified([shapes_of(block, places, _membership(block, regions)) for block in blocks])
        shape_notes += closed_slits(blocks, places)
        mended = checked(points, shapes.corners, shapes.in_region, shapes.bends)
        nodes, cells = _all_nodes(shapes, mended)

    in_region = np.zeros((len(cells), len(regions)), dtype=bool)
    listing, region = np.nonzero(shapes.in_region)
    in_region[mended.new_cells[listing], region] = True
    edges, on_edge, edge_notes = _edges(listed, mended.new_points, cells[:, side_ends(shapes.cell_type)])
    notes = _named_notes(path, [*listed.notes, *listed.group_notes, *shape_notes, *mended.notes, *edge_notes])
    return PlaneMesh(shapes.cell_type, shapes.order, nodes, cells, regions, edges, in_region, on_edge, notes)


def read_mesh(path: Path, cell_type: str) -> CheckedMesh:
    """A plane mesh of first-order cells of one type, "triangle" or "quad", without groups. Its notes name the file."""
    with _naming(path):
        listed = read_listed(path)
        blocks = _surface_blocks(listed)
        if (held := {block.type for block in blocks}) != {cell_type}:
            raise InputError(f"its cells must all be first-order {cell_type}s, and it has {', '.join(sorted(held))}")
        found = checked(_plane_points(listed.points, blocks), np.concatenate([block.nodes for block in blocks]))
    return replace(found, notes=_named_notes(path, [*listed.notes, *found.notes]))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"mesh.file: {path}: {error}") from None


def _named_notes(path: Path, notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"mesh.file: {path}: {note}" for note in notes)


def _surface_blocks(listed: ListedMesh) -> list[Block]:
    blocks = [block for block in listed.blocks if block.dim >= SURFACE]
    if not blocks:
        raise InputError("it holds no surface cells; mesh it in 2D, and put the surfaces in a physical group")
    if solids := {block.type for block in blocks if block.dim > SURFACE}:
        raise InputError(f"it holds solid cells ({', '.join(sorted(solids))}); mesh the mid-surface alone, in 2D")
    return [block._replace(nodes=block.nodes.astype(np.int64)) for block in blocks]


def _plane_points(listed_points: Array, blocks: list[Block]) -> Array:
    """The x and y of every node. Those of no cell may be anywhere, and are put at the origin."""
    used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks]))
    if used[0] < 0 or used[-1] >= len(listed_points):
        raise InputError("a cell names a node that the file does not have; export it again")
    points = np.asarray(listed_points[used], dtype=float)
    if not np.isfinite(points).all() or np.any(np.ptp(points[:, 2:], axis=0) > _FLAT * np.ptp(points, axis=0).max()):
        raise InputError("it must lie flat in the x-y plane")
    plane_points = np.zeros((len(listed_points), 2))
    plane_points[used] = points[:, :2]
    return plane_points


def _groups(blocks: list[Block]) -> tuple[Group, ...]:
    return tuple(sorted({group for block in blocks for group in block.members}, key=lambda group: group.number))


def _membership(block: Block, groups: tuple[Group, ...]) -> Array:
    """(elements, groups) of bool."""
    is_member = np.zeros((len(block.nodes), len(groups)), dtype=bool)
    for column, group in enumerate(groups):
        if group in block.members:
            is_member[block.members[group], column] = True
    return is_member


def _all_nodes(shapes: Shapes, mended: CheckedMesh) -> tuple[Array, Array]:
    """The points, and the cells in Basix's order. Corners keep their numbers, and the other nodes follow them."""
    corners = mended.new_points[shapes.corners]
    on_sides, side_places = side_nodes(shapes, corners, edge_numbers(corners).reshape(corners.shape))
    first_listed = np.unique(mended.new_cells, return_index=True)[1]
    inner_places = shapes.places[first_listed, corners.shape[1] * shapes.order :]
    inside = len(side_places) + np.arange(inner_places.size).reshape(inner_places.shape)

    places = np.r_[side_places, inner_places.ravel()]
    points = np.r_[mended.points, np.column_stack([places.real, places.imag])]
    cells = np.c_[mended.cells, len(mended.points) + np.c_[on_sides[first_listed], inside]]
    to_basix = indices_in(gmsh_nodes(shapes.cell_type, shapes.order), lagrange(shapes.cell_type, shapes.order).points)
    return points, np.ascontiguousarray(cells[:, to_basix])


def _edges(listed: ListedMesh, new_points: Array, sides: Array) -> tuple[tuple[Group, ...], Array, list[str]]:
    """The physical curves, `PlaneMesh.on_edge` and notes, given the ends of each cell's sides: (cells, sides, 2)."""

    def keys(ends: Array) -> Array:
        """One number for each pair of ends, whichever comes first. It is negative if one is -1."""
        return ends.min(axis=-1) * len(new_points) + ends.max(axis=-1)

    blocks = [block for block in listed.blocks if block.dim == CURVE]
    groups, side_keys, notes = _groups(blocks), keys(sides), []
    on_edge = np.zeros((*side_keys.shape, len(groups)), dtype=bool)
    for column, group in enumerate(groups):
        parts = [block.nodes[block.members[group], :2] for block in blocks if group in block.members]
        lines = np.concatenate(parts).astype(np.int64)
        is_in_file = ((lines >= 0) & (lines < len(new_points))).all(axis=1)
        line_keys = np.full(len(lines), -1)
        line_keys[is_in_file] = keys(new_points[lines[is_in_file]])
        on_edge[..., column] = np.isin(side_keys, line_keys)
        is_stray = ~np.isin(line_keys, side_keys[on_edge[..., column]])
        if is_stray.any():
            notes.append(_stray_note(group, is_stray, listed.points[lines[is_stray & is_in_file]]))
    is_held = on_edge.any(axis=(0, 1))
    return tuple(group for group, held in zip(groups, is_held, strict=True) if held), on_edge[..., is_held], notes


def _stray_note(group: Group, is_stray: Array, stray_ends: Array) -> str:
    place = f", the first at {at(stray_ends[0, :, :2].mean(axis=0))}" if len(stray_ends) else ""
    return (
        f"{is_stray.sum()} of the {len(is_stray)} line element(s) of the physical curve '{group.name}' are no side of "
        f"any cell and are left out{place}; embed the curve, as with Gmsh's `Curve{{...}} In Surface{{...}}`, "
        "and put every surface in a physical group"
    )


def polar_grid(mesh: CheckedMesh, path: Path, radius: float, ribs: int) -> tuple[Array, Array]:
    """The radii, and the angles of one gore, of a whole antenna that `path` meshes in (radius, angle)."""
    points, cells = mesh.points, mesh.cells
    radii, angles = (_distinct(column) for column in points.T)
    if len(cells) != (len(radii) - 1) * (len(angles) - 1) or not np.allclose(angles[[0, -1]], [0, 2 * np.pi]):
        raise InputError(f"mesh.file: {path} must be a grid of (radius, angle) with angles 0 to 2 pi; see meshes/")
    if not np.allclose(radii[[0, -1]] / radius, [0, 1]):
        raise InputError(f"mesh.file: {path} has radii {radii[0]:g} to {radii[-1]:g}, and the model 0 to {radius:g}")
    across, rest = divmod(len(angles) - 1, ribs)
    pitch = 2 * np.pi / ribs
    if rest or not across or not np.allclose(angles[across:] - angles[:-across], pitch):
        raise InputError(f"mesh.file: {path} does not repeat over {ribs} gores; generate it for that many ribs")
    return np.r_[0, radii[1:-1], radius], np.r_[0, angles[1:across], pitch]


def _distinct(values: Array) -> Array:
    values = np.unique(values)
    return values[np.r_[True, np.diff(values) > 1e-10 * np.ptp(values)]]

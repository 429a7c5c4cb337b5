"""States as values at points in true geometry, for pictures and files."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._discretization.distributed.surface import SurfaceSpace
from fem_id._structures.bases.structure import Pose
from fem_id._system.assembly import Assembly

TWIST_ARM = 0.05  # of a beam's length: the radius at which its twist counts as a displacement
_COARSEST_DRAWN, _FINEST_DRAWN = 2000, 40_000  # cells of a surface
_DRAWN_ALONG_A_LINE = 200  # cells
_POINTS_ALONG_A_SIDE = 5  # of a cell, which may be curved
_EQUAL_PEAKS = 1e-6  # relative
_WELD_STEPS = 2**30  # across the structure: points within one step are one
_WELD_OFFSET = 0.123  # of a step, so that no point of a regular grid falls between two


@dataclass(frozen=True)
class Fields:
    """`cells` joins the points into lines, triangles or quadrilaterals. Each reading is (points, states)."""

    points: Array  # (points, dimension)
    cells: Array
    readings: dict[str, Array]
    pose: Pose
    # Of a surface's outline alone:
    regions: Array | None = None  # the number of each cell's, if regions tile it
    edges: dict[str, Array] | None = None  # each named one as paths, (paths, points, 2)

    @property
    def moves_in_plane(self) -> bool:
        """Whether it is a surface that stretches, and is read along x and y."""
        return self.pose.view == "surface" and {"displacement_x", "displacement_y"} <= self.readings.keys()


def motion(fields: Fields, quantity: str) -> Array:
    """The "displacement", or the "rotation" of a beam in space, along x, y and z: (points, 3, states)."""
    zero = np.zeros_like(next(iter(fields.readings.values())))
    if (axis := fields.pose.moves_along) and not fields.moves_in_plane:
        return np.stack([fields.readings[quantity] if a == axis else zero for a in "xyz"], axis=1)
    return np.stack([fields.readings.get(f"{quantity}_{a}", zero) for a in "xyz"], axis=1)


def unit_peaks(fields: Fields) -> Fields:
    """Each state scaled so that its largest displacement is +1."""
    moves = motion(fields, "displacement").reshape(3 * len(fields.points), -1)
    if fields.pose.view == "space":
        moves = np.concatenate([moves, TWIST_ARM * np.ptp(fields.points) * motion(fields, "rotation")[:, 2]])
    sizes = np.abs(moves).max(axis=0)
    # The first of equal peaks, so that rounding does not choose the sign of a symmetric shape.
    first = np.argmax(np.abs(moves) >= (1 - _EQUAL_PEAKS) * sizes, axis=0)
    peaks = np.where(sizes > 0, sizes * np.sign(moves[first, np.arange(len(first))]), 1)
    return replace(fields, readings={key: values / peaks for key, values in fields.readings.items()})


def welded(fields: Fields) -> Fields:
    """With one point where cells meet, in rising order of x."""
    relative = (fields.points - fields.points.min(axis=0)) / np.ptp(fields.points)
    steps = np.round(relative * _WELD_STEPS + _WELD_OFFSET).astype(np.int64)
    places = steps[:, 0] * (2 * _WELD_STEPS) + steps[:, -1]
    _, kept, renumbered = np.unique(places, return_index=True, return_inverse=True)
    readings = {key: values[kept] for key, values in fields.readings.items()}
    return replace(fields, points=fields.points[kept], cells=renumbered[fields.cells], readings=readings)


def sample_fields(assembly: Assembly, states: Array, theta: Array | None = None) -> Fields:
    """The displacements and rotations of (DOFs, states) on straight cells, as fine as a picture needs.

    The states are those at `theta`, or else at the values for which the assembly was made.
    """
    space = assembly.space if theta is None else assembly.space_at(theta)
    domain, pose = assembly.problem.domain, assembly.problem.structure._pose
    member = domain.widest_site.member
    keys = [key for key in space.readings(member) if key.startswith(("displacement", "rotation"))]
    if "displacement" not in keys:
        pose = replace(pose, moves_along=None)
    if isinstance(space, SurfaceSpace) and (lattice := domain.picture_lattice(space.mesh.total)):
        points, across = np.column_stack(lattice.nodes()), len(lattice.y)
        lower_left = np.arange(lattice.size).reshape(-1, across)[:-1, :-1].ravel()
        readings = {key: space.at_points(key, states, points) for key in keys}
        return Fields(points, lower_left[:, None] + [0, across, across + 1, 1], readings, pose)

    quadrature = space.quadrature(member)
    count = space.total(quadrature.cells * len(quadrature.copies))
    reference, small_cells = _lattice(quadrature.cell_type, _parts(quadrature.cell_type, count))

    def of_all_cells(own: Array) -> Array:
        by_cell = own.reshape(quadrature.cells * len(quadrature.copies), len(reference), own.shape[-1])
        return space.gathered(by_cell).reshape(count * len(reference), own.shape[-1])

    in_sector = quadrature.push(reference).reshape(-1, reference.shape[1])
    points = _around_the_hub(domain.cartesian(in_sector, 0), quadrature.copies, space.copies)
    cells = small_cells + len(reference) * np.arange(count)[:, None, None]
    readings = {key: of_all_cells(space.sampled(member, key, states, reference)) for key in keys}
    return Fields(of_all_cells(points), cells.reshape(-1, small_cells.shape[1]), readings, pose)


def sample_outline(assembly: Assembly) -> Fields:
    """The geometry without any state, and a surface's regions and named edges."""
    space, domain = assembly.space, assembly.problem.domain
    outline = sample_fields(assembly, np.zeros((space.rows, 0)))
    if not isinstance(space, SurfaceSpace):
        return outline
    regions = None
    if domain.region_names:
        of_cells = space.gathered(space.mesh.in_region[: space.mesh.owned].argmax(axis=1))
        regions = np.repeat(of_cells, len(outline.cells) // len(of_cells))
    edges = {edge.name: _edge_paths(space, index) for index, edge in enumerate(space.boundary.edges)}
    return replace(outline, regions=regions, edges=edges)


def _edge_paths(space: SurfaceSpace, edge: int) -> Array:
    """The cells' sides on the edge with that index, from all ranks: (sides, points, 2)."""
    import basix

    mesh = space.mesh
    cell_type = basix.CellType[mesh.cell_type]
    ends_of_sides = basix.geometry(cell_type)[np.array(basix.topology(cell_type)[1])]
    is_on_edge = np.isin(mesh.facets_of_cells[: mesh.owned], mesh.facets([edge]))  # (cells, sides)
    own = [
        mesh.push(np.linspace(start, stop, _POINTS_ALONG_A_SIDE), np.flatnonzero(is_on_edge[:, side]))
        for side, (start, stop) in enumerate(ends_of_sides)
    ]
    return np.concatenate(mesh.mesh.comm.allgather(np.concatenate(own)))


def surface_rms(assembly: Assembly, state: Array) -> float:
    """The root mean square of the displacement over the area."""
    space, domain = assembly.space, assembly.problem.domain
    quadrature = space.quadrature(domain.widest_site.member)
    areas = quadrature.weights * domain.area({"x": quadrature.points[:, 0]})
    moving = assembly.problem.forms.translations or ["displacement"]
    squares = sum(space.squares(domain.widest_site.member, key, state, areas) for key in moving)
    return float(np.sqrt(squares / space.total(areas.sum() * len(quadrature.copies))))


def _around_the_hub(points: Array, copies: Array, count: int) -> Array:
    """The first of `count` sectors' (points, dimension), turned into each of these `copies`."""
    if count == 1:
        return points
    angles = 2 * np.pi * copies / count
    turns = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    return (points @ np.ascontiguousarray(turns.transpose(2, 0, 1))).reshape(-1, 2)


def _parts(cell_type: str, cells: int) -> int:
    """How finely to split each cell, so that a coarse mesh of high degree still looks smooth."""
    if cell_type == "interval":
        return 1 + _DRAWN_ALONG_A_LINE // cells
    fewest = 2 if 4 * cells < _FINEST_DRAWN else 1
    return max(int(np.sqrt(_COARSEST_DRAWN / cells)), fewest)


def _lattice(cell_type: str, parts: int) -> tuple[Array, Array]:
    """Points in the reference cell, and the small cells between them."""
    steps = np.linspace(0, 1, parts + 1)
    if cell_type == "interval":
        return steps[:, None], np.arange(parts)[:, None] + [0, 1]
    points = np.stack(np.meshgrid(steps, steps, indexing="ij"), -1).reshape(-1, 2)
    lower_left = (np.arange(parts)[:, None] * (parts + 1) + np.arange(parts)).ravel()
    squares = lower_left[:, None] + [0, parts + 1, parts + 2, 1]
    if cell_type != "triangle":
        return points, squares
    # Halve the squares, and keep the halves below the diagonal.
    inside = points.sum(axis=1) < 1 + 0.5 / parts
    halves = np.concatenate([squares[:, [0, 1, 3]], squares[:, [1, 2, 3]]])
    new_numbers = np.cumsum(inside) - 1
    return points[inside], new_numbers[halves[inside[halves].all(axis=1)]]

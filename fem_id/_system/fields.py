"""States as values at points in true geometry, for pictures and files."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._discretization.patch import Patch
from fem_id._structures.bases.structure import Pose
from fem_id._system.assembly import Assembly

TWIST_ARM = 0.05  # of a beam's length: the radius at which its twist counts as a displacement
_COARSEST_DRAWN, _FINEST_DRAWN = 2000, 40_000  # cells of a surface
_DRAWN_ALONG_A_LINE = 200  # cells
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


def motion(fields: Fields, quantity: str) -> Array:
    """The "displacement", or the "rotation" of a beam in space, along x, y and z: (points, 3, states)."""
    zero = np.zeros_like(next(iter(fields.readings.values())))
    if axis := fields.pose.moves_along:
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
    return Fields(fields.points[kept], renumbered[fields.cells], readings, fields.pose)


def sample_fields(assembly: Assembly, states: Array) -> Fields:
    """The displacements and rotations of (DOFs, states), on a finer mesh of straight cells."""
    problem, copies, patch = assembly.problem, assembly.space.copies, _widest_patch(assembly)
    reference, small_cells = _lattice(patch.grid.cell_type, _parts(patch, copies))
    in_sector = patch.grid.push(reference).reshape(-1, reference.shape[1])
    points = _around_the_hub(problem.domain.cartesian(in_sector, 0), copies)
    cells = small_cells + len(reference) * np.arange(copies * patch.cells)[:, None, None]
    keys = [key for key in patch.kernel.readings if key.startswith(("displacement", "rotation"))]
    readings = {key: _values(assembly, key, states, reference) for key in keys}
    return Fields(points, cells.reshape(-1, small_cells.shape[1]), readings, problem.structure._pose)


def surface_rms(assembly: Assembly, state: Array) -> float:
    """The root mean square of the displacement over the area."""
    patch = _widest_patch(assembly)
    areas = patch.weights * assembly.problem.domain.area({"x": patch.points[:, 0]})
    squares = patch.squares("displacement", state[assembly.space.numbering.T], areas)
    return float(np.sqrt(squares / (areas.sum() * assembly.space.copies)))


def _around_the_hub(points: Array, copies: int) -> Array:
    """The first sector's (points, dimension), turned into each sector in turn."""
    if copies == 1:
        return points
    angles = 2 * np.pi * np.arange(copies) / copies
    turns = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    return (points @ np.ascontiguousarray(turns.transpose(2, 0, 1))).reshape(-1, 2)


def _widest_patch(assembly: Assembly) -> Patch:
    return assembly.space.patches[assembly.problem.domain.widest_site.member]


def _values(assembly: Assembly, reading: str, states: Array, reference: Array) -> Array:
    by_sector = states[assembly.space.numbering.T]  # (DOFs of a sector, copies, states)
    dofs, copies, count = by_sector.shape
    values = _widest_patch(assembly).values(reading, by_sector.reshape(dofs, copies * count), reference)
    return values.reshape(len(values), copies, count).swapaxes(0, 1).reshape(copies * len(values), count)


def _parts(patch: Patch, copies: int) -> int:
    """How finely to split each cell, so that a coarse mesh of high degree still looks smooth."""
    if patch.grid.cell_type == "interval":
        return 1 + _DRAWN_ALONG_A_LINE // patch.cells
    cells = patch.cells * copies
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

"""States as values at points in true geometry, for pictures and files."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.formula import ONE
from fem_id._discretization.patch import Patch
from fem_id._system.assembly import Assembly

_COARSEST_DRAWN, _FINEST_DRAWN = 2000, 40_000  # cells
TWIST_ARM = 0.05  # of a mast's length: the radius at which its twist counts as a displacement


@dataclass(frozen=True)
class Fields:
    """`cells` joins the points into lines, triangles or quadrilaterals. Each reading is (points, states)."""

    points: Array
    cells: Array
    readings: dict[str, Array]


def form_of(fields: Fields) -> str:
    """How the structure lies in space: a "line" along x that moves along y, a "mast" along z, or a "surface"."""
    return "surface" if fields.points.shape[1] > 1 else "mast" if "displacement_x" in fields.readings else "line"


def motion(fields: Fields, quantity: str) -> Array:
    """The "displacement", or a mast's "rotation", in space: (points, 3, states)."""
    zero = np.zeros_like(next(iter(fields.readings.values())))
    plain = {"line": "y", "surface": "z"}.get(form_of(fields))
    return np.stack([fields.readings.get(quantity if a == plain else f"{quantity}_{a}", zero) for a in "xyz"], axis=1)


def unit_peaks(fields: Fields) -> Fields:
    """Each state scaled so that its largest displacement is +1."""
    moves = [motion(fields, "displacement").reshape(3 * len(fields.points), -1)]
    if form_of(fields) == "mast":
        moves.append(TWIST_ARM * np.ptp(fields.points) * motion(fields, "rotation")[:, 2])
    every = np.concatenate(moves)
    # The first of equal peaks, so that rounding does not choose the sign of a symmetric shape.
    sizes = np.abs(every).max(axis=0)
    first = np.argmax(np.abs(every) >= (1 - 1e-6) * sizes, axis=0)
    peaks = np.where(sizes > 0, sizes * np.sign(every[first, np.arange(len(first))]), 1)
    return replace(fields, readings={key: values / peaks for key, values in fields.readings.items()})


def welded(fields: Fields) -> Fields:
    """With one point where cells meet, in rising order of x."""
    grid = np.round((fields.points - fields.points.min(axis=0)) / np.ptp(fields.points) * 2**30 + 0.123).astype(
        np.int64
    )
    keys = grid[:, 0] * 2**31 + grid[:, -1]
    _, kept, renumbered = np.unique(keys, return_index=True, return_inverse=True)
    return Fields(fields.points[kept], renumbered[fields.cells], {key: v[kept] for key, v in fields.readings.items()})


def _lattice(cell_type: str, parts: int) -> tuple[Array, Array]:
    """Points in the reference cell, and the small cells between them."""
    steps = np.linspace(0, 1, parts + 1)
    if cell_type == "interval":
        return steps[:, None], np.arange(parts)[:, None] + [0, 1]
    first = (np.arange(parts)[:, None] * (parts + 1) + np.arange(parts)).ravel()
    points = np.stack(np.meshgrid(steps, steps, indexing="ij"), -1).reshape(-1, 2)
    squares = first[:, None] + [0, parts + 1, parts + 2, 1]
    if cell_type != "triangle":
        return points, squares
    inside, halves = points.sum(axis=1) < 1 + 1e-9, np.r_[squares[:, [0, 1, 3]], squares[:, [1, 2, 3]]]
    return points[inside], (np.cumsum(inside) - 1)[halves[inside[halves].all(axis=1)]]


def _parts(patch: Patch, copies: int) -> int:
    """How finely to split each cell, so that a coarse mesh of high degree still looks smooth."""
    if patch.grid.cell_type == "interval":
        return 1 + 200 // patch.cells
    cells = patch.cells * copies
    return max(int(np.sqrt(_COARSEST_DRAWN / cells)), 1 + (4 * cells < _FINEST_DRAWN))


def _outermost(assembly: Assembly) -> Patch:
    return max(assembly.space.patches.values(), key=lambda patch: patch.points.shape[1])


def _values(assembly: Assembly, key: str, states: Array, reference: Array | None = None) -> Array:
    patch = _outermost(assembly)
    samples = patch.sample(key, reference).T
    return np.concatenate([samples @ states[dofs[patch.dofs]] for dofs in assembly.space.numbering])


def sample_fields(assembly: Assembly, states: Array) -> Fields:
    patch, copies = _outermost(assembly), assembly.space.copies
    reference, small = _lattice(patch.grid.cell_type, _parts(patch, copies))
    points = np.tile(patch.grid.push(reference).reshape(1, -1, reference.shape[1]), (copies, 1, 1))
    if assembly.space.edge:
        angles = points[..., 1] + 2 * np.pi / copies * np.arange(copies)[:, None]
        points = points[..., :1] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    cells = small + len(reference) * np.arange(copies * patch.cells)[:, None, None]
    keys = [key for key in patch.kernel.readings if key.startswith(("displacement", "rotation"))]
    readings = {key: _values(assembly, key, states, reference) for key in keys}
    return Fields(points.reshape(-1, reference.shape[1]), cells.reshape(-1, small.shape[1]), readings)


def surface_rms(assembly: Assembly, state: Array) -> float:
    """The root mean square of the displacement over the area."""
    patch = _outermost(assembly)
    weights = np.tile(
        patch.weights * (ONE * assembly.problem.structure._area())({"x": patch.points[:, 0]}), assembly.space.copies
    )
    return float(np.sqrt(np.average(_values(assembly, "displacement", state) ** 2, weights=weights)))

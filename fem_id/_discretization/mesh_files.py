"""Reading meshes, in Gmsh's format or any other that meshio knows."""

import contextlib
import io
from pathlib import Path

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._discretization.layout import Grid


def _cells(path: Path, kind: str) -> tuple[Array, Array]:
    import meshio

    if not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
        raise InputError(f"mesh.file: {path} is missing, or is larger than {limits.FILE_BYTES} bytes")
    try:
        # meshio prints and exits on a file that it cannot read.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
    except (Exception, SystemExit):
        raise InputError(f"mesh.file: cannot read {path} as a mesh; save it in Gmsh's .msh format") from None
    if {block.type for block in mesh.cells if block.dim >= 2} != {kind}:
        raise InputError(f"mesh.file: the cells of {path} must all be first-order {kind}s")
    used, cells = np.unique(mesh.get_cells_type(kind), return_inverse=True)
    points = np.asarray(mesh.points[used], dtype=float)
    if not np.isfinite(points).all() or np.ptp(points[:, 2:], axis=0).any():
        raise InputError(f"mesh.file: {path} must lie flat in the x-y plane")
    return points[:, :2], cells.reshape(-1, 3 if kind == "triangle" else 4)


def read_triangles(path: Path) -> Grid:
    grid = Grid("triangle", *_cells(path, "triangle"))
    if grid.sizes.min() <= 1e-14 * grid.sizes.max():
        raise InputError(f"mesh.file: {path} has a triangle of no area; mesh it again")
    return grid


def read_polar(path: Path, radius: float, ribs: int) -> tuple[Array, Array]:
    """The radii, and the angles of one gore, of a whole antenna meshed in (radius, angle)."""
    points, cells = _cells(path, "quad")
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

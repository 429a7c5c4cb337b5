"""Reading meshes, in Gmsh's format or any other that meshio knows."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.library_warnings import warnings_as_notes
from fem_id._discretization.mesh_checks import CheckedMesh, checked

_FLAT = 1e-6  # of the mesh's size: heights that differ by less are rounding, even in single precision
_ENTITIES = re.compile(rb"^\$Entities\r?\n.*?\n\$EndEntities\r?\n", re.DOTALL | re.MULTILINE)


def read_mesh(path: Path, cell_type: str) -> CheckedMesh:
    """A plane mesh of first-order cells of one type, "triangle" or "quad". Its notes name the file."""
    try:
        mesh, remarks = _read(path)
        found = checked(*_plane_cells(mesh, cell_type))
    except InputError as error:
        raise InputError(f"mesh.file: {path}: {error}") from None
    notes = tuple(f"mesh.file: {path}: {note}" for note in (*remarks, *found.notes))
    return CheckedMesh(found.points, found.cells, notes)


def _read(path: Path) -> tuple[Any, list[str]]:
    """meshio's mesh, and what it warned of on the way."""
    import meshio

    if not path.is_file() or path.stat().st_size > limits.FILE_BYTES:
        raise InputError(f"it is missing, or is larger than {limits.FILE_BYTES} bytes")
    printed = io.StringIO()
    try:
        with (
            warnings_as_notes("meshio") as notes,
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
        ):
            # meshio first tries a text STL as binary, and the count that it then reads overflows. The file is sound.
            warnings.filterwarnings("ignore", "overflow encountered in scalar multiply", RuntimeWarning, r"meshio\.stl")
            mesh = _read_gmsh(path) if path.suffix.lower() == ".msh" else meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot read
        cause = " ".join((printed.getvalue() or str(error)).split()) or type(error).__name__
        raise InputError(f"it cannot be read as a mesh ({cause:.100}); export it again, as Gmsh's .msh") from None
    remarks = (" ".join(text.split()) for text in printed.getvalue().split("Warning:"))
    return mesh, notes + [f"meshio warns: {remark}" for remark in remarks if remark]


def _read_gmsh(path: Path) -> Any:
    """meshio fails where only some entities are in a physical group, as after SaveAll. The cells need no entities."""
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(_ENTITIES.sub(b"", path.read_bytes(), count=1))
        return meshio.gmsh.read(copy)


def _plane_cells(mesh: Any, cell_type: str) -> tuple[Array, Array]:
    held = {block.type for block in mesh.cells if block.dim >= 2 and len(block)}
    if not held:
        raise InputError("it holds no surface cells; mesh it in 2D, and put the surfaces in a physical group")
    if held != {cell_type}:
        raise InputError(f"its cells must all be first-order {cell_type}s, and it has {', '.join(sorted(held))}")
    corners = mesh.get_cells_type(cell_type)
    if corners.min() < 0 or corners.max() >= len(mesh.points):
        raise InputError("a cell names a node that the file does not have; export it again")
    used, cells = np.unique(corners, return_inverse=True)
    points = np.asarray(mesh.points[used], dtype=float)
    if not np.isfinite(points).all() or np.any(np.ptp(points[:, 2:], axis=0) > _FLAT * np.ptp(points, axis=0).max()):
        raise InputError("it must lie flat in the x-y plane")
    return points[:, :2], cells.reshape(corners.shape)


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

"""Meshes made by Gmsh, read and refined. DOLFINx measures their groups, against closed forms."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mesh_kit import MESHES, TEST_MESHES, measures

from fem_id._discretization.mesh_files import read_surface
from fem_id._discretization.mesh_refinement import refined
from fem_id._discretization.plane_mesh import Group

DISC = {"centre": np.pi / 4, "ring": 3 * np.pi / 4, "rim": 2 * np.pi, "area": np.pi, "boundary": 2 * np.pi}
SQUARE = {"left": 1, "right": 1, "bottom": 1, "top": 1, "square": 1, "area": 1, "boundary": 4}
SLOPE = np.hypot(10, 2)
TRAPEZIUM = {"root": 5, "tip": 1, "upper": SLOPE, "lower": SLOPE, "trapezium": 30, "area": 30}
TRAPEZIUM["boundary"] = 6 + 2 * SLOPE
# Parabolas through sixteen arcs miss a circle's area by (π/8)⁴ / 480 = 5e-5 of it, and through twelve by 1.6e-4.
PARABOLAS = 2e-4


@pytest.mark.parametrize(
    ("path", "cell_type", "order", "expected", "tolerance"),
    [
        (MESHES / "disc.msh", "triangle", 2, DISC, PARABOLAS),
        (TEST_MESHES / "disc-quadrilaterals.msh", "quadrilateral", 2, DISC, PARABOLAS),
        (MESHES / "trapezium.msh", "quadrilateral", 1, TRAPEZIUM, 1e-12),
        (TEST_MESHES / "square-triangles.msh", "triangle", 1, SQUARE, 1e-12),
        (TEST_MESHES / "square-quadrilaterals.msh", "quadrilateral", 1, SQUARE, 1e-12),
    ],
    ids=lambda value: value.stem if isinstance(value, Path) else "",
)
def test_groups_have_their_sizes_and_refinement_keeps_them(path, cell_type, order, expected, tolerance):
    mesh = read_surface(path)
    assert (mesh.cell_type, mesh.order, mesh.notes) == (cell_type, order, ())
    assert measures(mesh) == pytest.approx(expected, rel=tolerance)
    finer = refined(refined(mesh))
    assert len(finer.cells) == 16 * len(mesh.cells)
    assert measures(finer) == pytest.approx(measures(mesh), rel=1e-10)


@pytest.mark.parametrize("name", ["square-triangles.msh", "square-quadrilaterals.msh"])
def test_each_edge_is_where_its_name_says(name):
    mesh = refined(read_surface(TEST_MESHES / name))
    assert mesh.edges == (Group("left", 1), Group("right", 2), Group("bottom", 3), Group("top", 4))
    moments = measures(mesh, weight=lambda x: x[0] + 10 * x[1])
    assert [moments[edge.name] for edge in mesh.edges] == pytest.approx([5, 6, 0.5, 10.5])


def test_reading_does_not_load_dolfinx():
    program = (
        "import sys, pathlib; from fem_id._discretization.mesh_files import read_surface;"
        "read_surface(pathlib.Path(sys.argv[1])); sys.exit('dolfinx' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, MESHES / "disc.msh"], cwd=MESHES.parent).returncode == 0

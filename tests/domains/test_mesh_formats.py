"""One quarter of the ring 1 < r < 2 gives the same groups, of the sizes that geometry says, in every format."""

import codecs

import meshio
import numpy as np
import pytest
from mesh_kit import TEST_MESHES, measures

from fem_id import InputError
from fem_id._discretization.mesh_files import read_surface
from fem_id._discretization.mesh_refinement import refined
from fem_id._discretization.plane_mesh import Group

WHOLE = {"area": 3 * np.pi / 4, "boundary": 2 + 3 * np.pi / 2}
SECTOR = WHOLE | {"whole": 3 * np.pi / 4, "first half": 3 * np.pi / 8, "outer": np.pi, "spoke": 1, "7": 3 * np.pi / 2}
TOLERANCE = {2: 6e-5, 3: 1e-5}  # parabolas through arcs of π/8 miss the area by (π/8)⁴ / 480 of it
TEXT = (TEST_MESHES / "sector-4.1.msh").read_bytes()

# A 2 x 1 rectangle: two triangles on the left, two on the right, and the lines x = 0 and x = 2.
POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], dtype=float)
CELLS = [("triangle", [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]), ("line", [[0, 3], [5, 2]])]
RECTANGLE = {"area": 2, "boundary": 6}


def read_bytes(tmp_path, content):
    (tmp_path / "edited.msh").write_bytes(content)
    return read_surface(tmp_path / "edited.msh")


@pytest.mark.parametrize(
    ("form", "cell_type", "order"),
    [
        ("2.2", "triangle", 2),
        ("2.2-binary", "triangle", 2),
        ("4.1", "triangle", 2),
        ("4.1-all", "triangle", 2),
        ("4.1-binary-all", "triangle", 2),
        ("triangle10", "triangle", 3),
        ("quad8", "quadrilateral", 2),
        ("quad16", "quadrilateral", 3),
        ("partitioned", "quadrilateral", 2),
    ],
)
def test_every_form_that_gmsh_saves_keeps_its_groups(form, cell_type, order):
    mesh = read_surface(TEST_MESHES / f"sector-{form}.msh")
    assert (mesh.cell_type, mesh.order, mesh.notes) == (cell_type, order, ())
    assert mesh.regions == (Group("first half", 4), Group("whole", 8))
    assert mesh.edges == (Group("spoke", 2), Group("outer", 4), Group("7", 7))
    assert measures(mesh) == pytest.approx(SECTOR, rel=TOLERANCE[order])
    assert measures(refined(mesh)) == pytest.approx(measures(mesh), rel=1e-10)


def test_quadrilaterals_among_triangles_are_cut_in_two():
    mesh = read_surface(TEST_MESHES / "sector-mixed.msh")
    assert (mesh.cell_type, len(mesh.cells), len(mesh.notes)) == ("triangle", 16, 1)
    assert "cut into two triangles" in mesh.notes[0]
    assert measures(mesh) == pytest.approx(SECTOR, rel=TOLERANCE[2])


def test_groups_that_format_2_drops_under_saveall_are_named():
    mesh = read_surface(TEST_MESHES / "sector-2.2-all.msh")
    assert measures(mesh) == pytest.approx(WHOLE, rel=TOLERANCE[2])
    assert all(word in mesh.notes[0] for word in ("'outer'", "'whole'", "format 4.1"))


def test_gmshs_vtk_keeps_a_reversed_curve_in_its_group():
    assert measures(read_surface(TEST_MESHES / "sector.vtk"))["4"] == pytest.approx(np.pi, rel=TOLERANCE[2])


@pytest.mark.parametrize("content", [TEXT.replace(b"\n", b"\r\n"), codecs.BOM_UTF8 + TEXT], ids=["CRLF", "BOM"])
def test_a_file_saved_on_windows_is_read(tmp_path, content):
    assert measures(read_bytes(tmp_path, content)) == pytest.approx(SECTOR, rel=TOLERANCE[2])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_name_may_have_accents(tmp_path, encoding):
    assert read_bytes(tmp_path, TEXT.replace(b"outer", "außen".encode(encoding))).edges[1].name == "außen"


def test_a_curve_and_a_surface_may_share_a_name(tmp_path):
    mesh = read_bytes(tmp_path, TEXT.replace(b"outer", b"whole"))
    assert (mesh.edges[1], mesh.regions[1]) == (Group("whole", 4), Group("whole", 8))


def test_curves_that_share_a_name_are_one_edge(tmp_path):
    mesh = read_bytes(tmp_path, TEXT.replace(b"spoke", b"outer"))
    assert mesh.edges == (Group("outer", 2), Group("7", 7))
    assert measures(mesh)["outer"] == pytest.approx(np.pi + 1, rel=TOLERANCE[2])


@pytest.mark.parametrize("fraction", [0, 0.02, 0.1, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(tmp_path, fraction):
    with pytest.raises(InputError, match=r"edited\.msh: it cannot be read as a mesh"):
        read_bytes(tmp_path, TEXT[: int(fraction * len(TEXT))])


@pytest.mark.parametrize(("suffix", "key"), [("vtu", "gmsh:physical"), ("vtk", "cell_tags"), ("mesh", "medit:ref")])
def test_numbers_on_cells_are_groups(tmp_path, suffix, key):
    meshio.write_points_cells(tmp_path / f"a.{suffix}", POINTS, CELLS, cell_data={key: [[5, 0, 3, 3], [0, 9]]})
    found = measures(read_surface(tmp_path / f"a.{suffix}"), weight=lambda x: x[0])
    assert found == pytest.approx({"area": 2, "boundary": 6, "3": 1.5, "5": 1 / 3, "9": 2})


def test_other_data_on_cells_are_no_groups(tmp_path):
    meshio.write_points_cells(tmp_path / "a.vtu", POINTS, CELLS, cell_data={"label": [[1, 2, 3, 4], [5, 6]]})
    assert measures(read_surface(tmp_path / "a.vtu")) == pytest.approx(RECTANGLE)


def test_abaqus_sets_are_groups(tmp_path):
    sets = {"skin": [[0, 1, 2, 3], []], "patch": [[2], []], "ends": [[], [0, 1]]}
    sets = {name: [np.array(part, dtype=int) for part in parts] for name, parts in sets.items()}
    meshio.write_points_cells(tmp_path / "a.inp", POINTS, CELLS, cell_sets=sets)
    assert measures(read_surface(tmp_path / "a.inp")) == pytest.approx(RECTANGLE | {"skin": 2, "patch": 0.5, "ends": 2})


def test_salomes_families_are_groups(tmp_path):
    pytest.importorskip("h5py")
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={"cell_tags": [[-1, -1, -2, -1], [-3, 0]]})
    mesh.cell_tags = {-1: ["skin"], -2: ["skin", "patch"], -3: ["root"]}
    mesh.write(tmp_path / "a.med")
    assert measures(read_surface(tmp_path / "a.med")) == pytest.approx(RECTANGLE | {"skin": 2, "patch": 0.5, "root": 1})

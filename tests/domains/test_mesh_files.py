"""Faulty meshes are mended, named or refused. A fixed unit square of unit wave speed rings first at √2 / 2 Hz."""

import warnings
from functools import reduce
from typing import ClassVar

import meshio
import numpy as np
import pytest
from kit import dish
from ufl import dx, grad, inner

import fem_id

FIRST = np.sqrt(2) / 2


class Sheet(fem_id.SurfaceStructure):
    kind: ClassVar[str] = "meshed-sheet"
    bed: fem_id.NonNegative = 0.0

    def mass(self, c, u, v):
        return u * v * dx

    def stiffness(self, c, u, v):
        return inner(grad(u), grad(v)) * dx + c.bed * u * v * dx


def rectangle(left=0.0, right=1.0, across=8, up=8):
    x, y = np.meshgrid(np.linspace(left, right, across + 1), np.linspace(0, 1, up + 1), indexing="ij")
    first = (np.arange(across)[:, None] * (up + 1) + np.arange(up)).ravel()[:, None]
    cells = np.r_[first + np.array([0, up + 1, up + 2]), first + np.array([0, up + 2, 1])]
    return np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), cells


def together(one, other):
    return np.r_[one[0], other[0]], np.r_[one[1], other[1] + len(one[0])]


@pytest.fixture
def modes(tmp_path):
    def solve(points, cells, count=1, **keys):
        meshio.write_points_cells(tmp_path / "sheet.vtu", points, [("triangle", cells)])
        case = fem_id.Case(model=Sheet(**keys), mesh=fem_id.Mesh(file=tmp_path / "sheet.vtu"))
        return fem_id.modes(case, count=count)

    return solve


def test_a_sound_mesh_gets_no_word_even_with_rounded_heights_and_mixed_turning(modes):
    points, cells = rectangle()
    points[:, 2] = 1e-16 * np.sin(np.arange(len(points)))
    cells[::3] = cells[::3, ::-1]
    found = modes(points, cells)
    assert (found.frequencies[0], found.warnings) == (pytest.approx(FIRST, rel=3e-4), [])


@pytest.mark.parametrize("repeated", [20, 128])
def test_a_repeated_cell_counts_once(modes, repeated):
    points, cells = rectangle()
    found = modes(points, np.r_[cells, cells[:repeated, ::-1]])
    assert found.frequencies[0] == pytest.approx(FIRST, rel=3e-4)
    assert f"{repeated} cell(s) are repeated" in found.warnings[0]


@pytest.mark.parametrize("gap", [0, 1e-9])
def test_pieces_that_touch_are_joined(modes, gap):
    found = modes(*together(rectangle(0, 0.5, 4), rectangle(0.5 + gap, 1, 4)))
    assert found.frequencies[0] == pytest.approx(FIRST, rel=3e-4)
    assert len(found.warnings) == 1
    assert "9 coincident node(s) of separate pieces were merged" in found.warnings[0]


def test_loose_triangles_are_joined(modes):
    points, cells = rectangle()
    found = modes(points[cells.ravel()], np.arange(cells.size).reshape(-1, 3))
    assert found.frequencies[0] == pytest.approx(FIRST, rel=3e-4)


def test_a_seam_whose_nodes_do_not_match_is_named(modes):
    found = modes(*together(rectangle(0, 0.5, 4), rectangle(0.5, 1, 4, up=5)))
    assert any("hang on an edge" in warning and "(0.5, " in warning for warning in found.warnings)


def test_separate_pieces_are_named(modes):
    assert "2 separate pieces" in modes(*together(rectangle(), rectangle(2, 3))).warnings[0]


def test_a_slit_stays_open_and_is_named(modes):
    points, cells = rectangle()
    node = 4 * 9 + 4  # the centre, which the cells to its right get a copy of
    cells[(cells == node) & (points[cells, 0].mean(axis=1) > 0.5)[:, None]] = len(points)
    found = modes(np.r_[points, points[[node]]], cells)
    assert found.frequencies[0] > 1.2 * FIRST
    assert any("2 coincident nodes, the first at (0.5, 0.5)" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("cell", "message"), [([0, 1, 2], "degenerate"), ([0, 1, 1], "degenerate"), ([0, 1, 40], "overlap near")]
)
def test_an_unsound_cell_is_refused(modes, cell, message):
    points, cells = rectangle()
    with pytest.raises(fem_id.InputError, match=rf"sheet\.vtu.*{message}"):
        modes(points, np.r_[cells, [cell]])


@pytest.mark.parametrize(
    ("size", "corner"),
    [(0.3, (0.31, 0.42)), (0.01, (0.52, 0.58)), (1, (0.53, 0)), (1, (0.97, 0)), (1, (0.96, 0.95)), (3, (-1, -1))],
)
def test_surfaces_that_overlap_without_a_shared_edge_are_refused(modes, size, corner):
    points, cells = rectangle(across=5, up=7)
    with pytest.raises(fem_id.InputError, match=r"overlap near.*BooleanFragments"):
        modes(*together(rectangle(), (size * points + [*corner, 0], cells)))


@pytest.mark.parametrize("binary", [False, True])
def test_a_sound_stl_gets_no_word(tmp_path, binary):
    points, cells = rectangle()
    meshio.write_points_cells(tmp_path / "sheet.stl", points, [("triangle", cells)], binary=binary)
    found = fem_id.modes(fem_id.Case(model=Sheet(), mesh=fem_id.Mesh(file=tmp_path / "sheet.stl")), count=1)
    assert (found.frequencies[0], found.warnings) == (pytest.approx(FIRST, rel=3e-4), [])


def test_what_meshio_warns_of_is_passed_on(modes, monkeypatch):
    read = meshio.read

    def read_and_warn(path):
        warnings.warn("overflow in a coordinate", RuntimeWarning, stacklevel=1)
        print("Warning: some cells were skipped")
        return read(path)

    monkeypatch.setattr(meshio, "read", read_and_warn)
    told = [text.partition("meshio warns: ")[2] for text in modes(*rectangle()).warnings]
    assert told == ["overflow in a coordinate", "some cells were skipped"]


def test_gmsh_may_save_cells_that_are_in_no_group(tmp_path):
    points, cells = rectangle()
    lines = ["$MeshFormat", "4.1 0 8", "$EndMeshFormat"]
    lines += ["$Entities", "0 1 1 0", "1 0 0 0 0 1 0 0 0", "1 0 0 0 1 1 0 1 7 0", "$EndEntities"]
    lines += ["$Nodes", "1 81 1 81", "2 1 0 81", *map(str, range(1, 82))]
    lines += [*(" ".join(map(str, point)) for point in points), "$EndNodes"]
    lines += ["$Elements", "2 129 1 129", "1 1 1 1", "129 1 2", "2 1 2 128"]
    lines += [*(" ".join(map(str, [k, *cell])) for k, cell in enumerate(cells + 1, 1)), "$EndElements"]
    (tmp_path / "all.msh").write_text("\n".join(lines) + "\n")
    found = fem_id.modes(fem_id.Case(model=Sheet(), mesh=fem_id.Mesh(file=tmp_path / "all.msh")), count=1)
    assert found.frequencies[0] == pytest.approx(FIRST, rel=3e-4)


def test_an_antennas_repeated_cells_count_once(tmp_path):
    r, angle = np.meshgrid(np.linspace(0, 27.5, 5), np.linspace(0, 2 * np.pi, 7), indexing="ij")
    quads = (np.arange(4)[:, None] * 7 + np.arange(6)).reshape(-1, 1) + np.array([0, 7, 8, 1])
    found = []
    for cells in (quads, np.r_[quads, quads[:5]]):
        meshio.write_points_cells(
            tmp_path / "dish.vtu", np.c_[r.ravel(), angle.ravel(), np.zeros(35)], [("quad", cells)]
        )
        case = fem_id.Case(model=dish(ribs=3, rhoA=1), mesh=fem_id.Mesh(file=tmp_path / "dish.vtu"))
        found.append(fem_id.modes(case, count=1).frequencies)
    assert found[0] == found[1]


@pytest.mark.parametrize("pieces", [7, 14])
def test_many_free_pieces_give_the_modes_asked_for(modes, pieces):
    # Each free unit square has a rigid-body mode, and then two of half a wave, at 1/2 Hz.
    mesh = reduce(together, [rectangle(2 * k, 2 * k + 1, across=4, up=4) for k in range(pieces)])
    assert modes(*mesh, count=3, boundary="free").frequencies == pytest.approx([0.5] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("bed", "is_lost"),
    [
        ("where(x < 0.0001, 1e9, 0)", True),
        ("where(x > 0.0001, 0, 1e9)", True),
        ("where(abs(y - 0.4301) > 0.0001, 0, 1e9)", True),
        ("1e9 * (x > 0.4301) * (x < 0.4302)", True),
        ("where(x < 0.43, 0, where(x < 0.4301, 1e9, 0))", True),
        ("1e9 * max(0, 0.0001 - x)", True),
        ("where((x < 0.0001) + (x > 0.9), 1e9, 0)", True),
        ("where(max(x < 0.0001, y > 0.9), 1e9, 0)", True),
        ("where(0.0001 < x < 0.9, 0, 1e9)", True),
        ("where(abs(x - 0.45) > 0.4499, 1e9, 0)", True),
        ("where((x - 0.45)**2 < 0.4499**2, 0, 1e9)", True),
        ("where(min(x, 0.9 - y) < 0.0001, 1e9, 0)", True),
        ("where(((x < 0.1) + (x > 0.9)) * (x < 0.5), 1, 0)", False),
        ("where(abs(x) > 0.5, 1, 0) + where(abs(x - 0.5) > 0.4, 1, 0)", False),
        ("where((x - 0.5)**2 + (y - 0.5)**2 < 0.1, 1, 0)", False),
        ("where(x < 0.5, 1, where(x <= 1, 2, 0))", False),
        ("where(0 <= x < 0.5, 1, 0) + max(x, 0)", False),
    ],
)
def test_a_region_without_a_quadrature_point_is_named(modes, bed, is_lost):
    warnings = modes(*rectangle(), bed=bed).warnings
    assert any("model.bed" in text and "no quadrature point" in text for text in warnings) == is_lost


@pytest.mark.parametrize(("width", "is_missed"), [(0.002, True), (0.1, False)])
def test_a_spot_between_quadrature_points_is_named(modes, width, is_missed):
    warnings = modes(*rectangle(), bed=f"1 + 1e3*exp(-((x - 0.31)**2 + (y - 0.33)**2) / {width}**2)").warnings
    assert any("model.bed" in text and "too narrow" in text for text in warnings) == is_missed

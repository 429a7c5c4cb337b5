"""Groups and curved sides come through each mend, and unsound cells are refused by their place.

The meshes are synthetic grids on the unit square. Bending by y -> y + x (1 - x) keeps areas, and second-order cells
hold it exactly.
"""

import meshio
import numpy as np
import pytest
from mesh_kit import measures

from fem_id import InputError
from fem_id._discretization.mesh_files import read_surface
from fem_id._discretization.mesh_refinement import refined

ARC = (np.sqrt(2) + np.arcsinh(1)) / 2  # the length of y = x (1 - x) from 0 to 1
BENT_SQUARE = {"area": 1, "boundary": 2 + 2 * ARC}
# The nodes of the cells in one square of a grid, as steps on a lattice of half its side, in Gmsh's order.
STEPS = {
    "quad9": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]],
    "triangle6": [[(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)], [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)]],
}
CLOCKWISE = {"quad9": [0, 3, 2, 1, 7, 6, 5, 4, 8], "triangle6": [0, 2, 1, 5, 4, 3]}
each_type = pytest.mark.parametrize("kind", STEPS)


def grid(kind, count=4, bottom=0, top=1, bend=1):
    """The points, the cells, and the node at each place of the lattice."""
    x, y = np.meshgrid(np.linspace(0, 1, 2 * count + 1), np.linspace(bottom, top, 2 * count + 1), indexing="ij")
    node = np.arange(x.size).reshape(x.shape)
    starts = range(0, 2 * count, 2)
    cells = [[node[i + a, j + b] for a, b in cell] for i in starts for j in starts for cell in STEPS[kind]]
    return np.c_[x.ravel(), (y + bend * x * (1 - x)).ravel()], np.array(cells), node


def lines(nodes):
    return np.c_[nodes[:-2:2], nodes[2::2], nodes[1::2]]


@pytest.fixture
def read(tmp_path):
    def through_a_file(points, *blocks):
        """Each block is a type, its cells, and the number of their group."""
        tags = {"gmsh:physical": [np.full(len(cells), tag) for _, cells, tag in blocks]}
        points = np.c_[points, np.zeros(len(points))]
        meshio.write_points_cells(tmp_path / "sheet.vtu", points, [block[:2] for block in blocks], cell_data=tags)
        return read_surface(tmp_path / "sheet.vtu")

    return through_a_file


@each_type
def test_cells_may_turn_either_way(read, kind):
    points, cells, node = grid(kind)
    cells[::3] = cells[::3][:, CLOCKWISE[kind]]
    mesh = read(points, (kind, cells, 0), ("line3", lines(node[:, 0]), 1))
    assert mesh.notes == ()
    assert measures(refined(mesh)) == pytest.approx(BENT_SQUARE | {"1": ARC})


@each_type
def test_straight_sides_give_first_order(read, kind):
    points, cells, _ = grid(kind, count=3, bend=0)
    mesh = read((points @ [[1, 0.3], [0, 1]]).astype(np.float32), (kind, cells, 0))
    assert (mesh.order, len(mesh.points), measures(mesh)["area"]) == (1, 16, pytest.approx(1))


@each_type
def test_merged_pieces_keep_their_groups_and_curves(read, kind):
    lower, cells, node = grid(kind, top=0.25)
    upper, shift = grid(kind, bottom=0.25)[0], len(lower)
    seam = ("line3", lines(node[:, 0]) + shift, 3)
    mesh = read(np.r_[lower, upper], (kind, cells, 1), (kind, cells + shift, 2), seam)
    assert (len(mesh.notes), len(mesh.points)) == (1, 9 * 17)
    assert "of separate pieces were merged" in mesh.notes[0]
    assert measures(mesh) == pytest.approx(BENT_SQUARE | {"1": 0.25, "2": 0.75, "3": ARC})


@each_type
@pytest.mark.parametrize(("tag", "is_noted"), [(1, True), (2, False)])
def test_a_repeated_cell_is_a_fault_only_within_one_group(read, kind, tag, is_noted):
    points, cells, _ = grid(kind)
    mesh = read(points, (kind, cells, 1), (kind, cells[: len(cells) // 4, CLOCKWISE[kind]], tag))
    assert any("are repeated" in note for note in mesh.notes) == is_noted
    assert measures(mesh) == pytest.approx(BENT_SQUARE | {str(tag): 0.25} | {"1": 1})


def test_a_repeated_square_among_triangles_is_cut_one_way(read):
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
    mesh = read(points, ("quad", [[0, 1, 2, 3]], 1), ("quad", [[1, 2, 3, 0]], 2), ("triangle", [[1, 4, 2]], 0))
    assert measures(mesh) == pytest.approx({"area": 1.5, "boundary": 4 + np.sqrt(2), "1": 1, "2": 1})


def slit(kind, along):
    """The grid, where the cells right of x = 0.5 have their own copies of the nodes `along` that line."""
    points, cells, node = grid(kind)
    is_right = points[cells, 0].mean(axis=1, keepdims=True) > 0.5
    for copied in node[4, along]:
        cells[(cells == copied) & is_right] = len(points)
        points = np.r_[points, points[[copied]]]
    return points, cells, node


@each_type
def test_a_slit_stays_open_under_refinement(read, kind):
    points, cells, node = slit(kind, [3, 4, 5])
    mesh = read(points, (kind, cells, 0), ("line3", lines(node[4, 2:7]), 1))
    assert "2 coincident nodes, the first at (0.5, 0.75)" in mesh.notes[0]
    assert measures(refined(mesh)) == pytest.approx({"area": 1, "boundary": 3 + 2 * ARC, "1": 0.5})


@each_type
def test_a_slit_of_one_side_is_closed_and_named(read, kind):
    points, cells, _ = slit(kind, [3])
    assert "middle nodes, which were merged, the first at (0.5, 0.625)" in read(points, (kind, cells, 0)).notes[0]


@each_type
def test_a_hole_between_two_sides_is_refused(read, kind):
    points, cells, _ = slit(kind, [3])
    points[-1, 0] += 0.02
    with pytest.raises(InputError, match=r"share the ends of a side but not its curve, near \(0\.5"):
        read(points, (kind, cells, 0))


@each_type
def test_nodes_that_hang_on_a_curved_side_are_named(read, kind):
    (lower, fine, _), (upper, coarse, _) = grid(kind, 6, -3, 0), grid(kind, 3, 0, 3)
    notes = read(np.r_[lower, upper], (kind, np.r_[fine, coarse + len(lower)], 0)).notes
    assert any("3 node(s) hang on an edge" in note for note in notes)


@each_type
@pytest.mark.parametrize("is_clockwise", [False, True])
def test_a_narrow_curved_gap_is_no_overlap(read, kind, is_clockwise):
    (lower, fine, _), (upper, coarse, _) = grid(kind, 12, -1, 0), grid(kind, 2, 0.005, 1)
    cells = np.r_[fine, coarse + len(lower)]
    (note,) = read(np.r_[lower, upper], (kind, cells[:, CLOCKWISE[kind]] if is_clockwise else cells, 0)).notes
    assert "2 separate pieces" in note


@each_type
def test_curved_surfaces_that_overlap_are_refused(read, kind):
    points, cells, _ = grid(kind)
    with pytest.raises(InputError, match="overlap near"):
        read(np.r_[points, points + 0.3], (kind, np.r_[cells, cells + len(points)], 0))


@each_type
def test_a_curved_cell_that_folds_is_refused(read, kind):
    points, cells, node = grid(kind, bend=0)
    points[node[7, 0], 1] = 0.2
    with pytest.raises(InputError, match=r"sheet\.vtu.*1 curved cell.*Jacobian changes sign, the first at \(0\.[89]"):
        read(points, (kind, cells, 0))


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([(0, 0), (4, 0), (1, 1), (0, 4)], r"tangled or not convex, the first at \(1\.25, 1\.25\)"),
        ([(0, 0), (1, 1), (1, 0), (0, 1)], r"tangled or not convex, the first at \(0\.5, 0\.5\)"),
        ([(0, 0), (1, 0), (0, 1), (0, 1)], "two corners in one place"),
        ([(0, 0), (1, 0), (2, 0), (3, 0)], "degenerate"),
    ],
)
def test_an_unsound_quadrilateral_is_refused(read, corners, message):
    with pytest.raises(InputError, match=message):
        read(corners, ("quad", [[0, 1, 2, 3]], 0))


def test_doubtful_cells_are_named(read):
    assert "180 degrees" in read([(0, 0), (2, 0), (1, 1), (0, 2)], ("quad", [[0, 1, 2, 3]], 0)).notes[0]
    assert "nearly degenerate" in read([(0, 0), (2, 0), (1, 1e-6)], ("triangle", [[0, 1, 2]], 0)).notes[0]


def test_a_curve_that_is_no_side_is_named_and_left_out(read):
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (3, 3)]
    mesh = read(points, ("quad", [[0, 1, 2, 3]], 0), ("line", [[0, 1], [0, 2]], 1), ("line", [[2, 4]], 2))
    assert measures(mesh) == pytest.approx({"area": 1, "boundary": 4, "1": 1})
    assert all(text in mesh.notes[0] for text in ("1 of the 2 line", "curve '1'", "(0.5, 0.5)"))
    assert all(text in mesh.notes[1] for text in ("1 of the 1 line", "curve '2'", "(2, 2)"))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (("line", [[0, 1]], 0), "no surface cells"),
        (("tetra", [[0, 1, 2, 3]], 0), "solid cells"),
        (("polygon", [[0, 1, 4, 2, 3]], 0), "must be triangles or quadrilaterals"),
        (("triangle", [[0, 1, 9]], 0), "names a node"),
    ],
)
def test_what_is_no_plane_mesh_is_refused(read, block, message):
    with pytest.raises(InputError, match=message):
        read([(0, 0), (1, 0), (1, 1), (0, 1), (2, 0.5)], block)

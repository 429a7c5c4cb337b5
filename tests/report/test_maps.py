"""Maps and regions in the pictures, the tables and the files. All data are synthetic."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import ufl

import fem_id
from fem_id import Case, Load, Membrane, Mesh, Sensor, StaticExperiment, Unknown
from fem_id._cli.summary import show
from fem_id._report import paraview
from fem_id._report.estimates import estimates_csv
from fem_id._report.pictures.geometry import silhouette
from fem_id._report.wording import described, estimate_rows
from fem_id._system.fields import Fields

MESHES = Path(__file__).parents[2] / "meshes"
EXAMPLE = Path(fem_id.__file__).parent / "_examples" / "membrane" / "case.toml"


@pytest.fixture(scope="module")
def slack():
    """The example, whose truth is 1000, with a dip to 600 at (0.65, 0.4)."""
    return fem_id.fit(EXAMPLE)


@pytest.fixture(scope="module")
def disc():
    """A unit disc with a tension of 2 within r = 0.5, and of 1 outside."""
    sensors = [Sensor(column=f"w{k}", at=[k / 5, 0.0], quantity="displacement") for k in range(5)]
    experiment = StaticExperiment(noise=1e-5, loads=[Load(pressure=1)], sensors=sensors)
    mesh = Mesh(file=MESHES / "disc.msh", degree=2)
    truth = Case(model=Membrane(tension=[2, 1]), mesh=mesh, experiments=[experiment])
    case = fem_id.simulate(truth, stated_noise=True).case
    return fem_id.fit(case.model_copy(update={"model": Membrane(tension=Unknown(start=1.5, per="region"))}))


def with_map(result, box=(1.0, 0.7), value=lambda x, y: 1 + x + 10 * y, informed=lambda x, y: 1 + 0 * x):
    """The result with a map of known values in place of its own."""
    x, y = (np.linspace(0, side, 101) for side in box)
    nodes = np.meshgrid(x, y, indexing="ij")
    maps = {"tension": fem_id.Estimate(value(*nodes), np.full((101, 101), 0.1), x, informed=informed(*nodes), y=y)}
    return replace(result, unknowns=maps, _details=replace(result._details, maps=maps))


def table(result):
    return list(csv.DictReader(estimates_csv(result).decode().splitlines()))


def test_the_map_comes_first_in_the_report(slack, tmp_path):
    assert {"functions.png", "fields.vtu"} <= set(slack.save(tmp_path))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="(\w+)"', page)[:4] == ["verdict", "functions", "estimates", "structure"]
    assert page.count('id="functions"') == 1
    solves = json.loads((tmp_path / "result.json").read_text())["solves"]
    assert f"{solves['adjoint']:,} adjoint" in page
    assert "The prior of tension: spread" in page and "The prior of tension" in slack._repr_html_()


def test_the_summary_places_the_slack_patch(slack, capsys):
    show(slack._as_saved())
    text = capsys.readouterr().out
    place = re.search(r"tension, least at \(([\d.]+), ([\d.]+)\)", text).groups()
    assert np.array(place, dtype=float) == pytest.approx([0.65, 0.4], abs=0.05)
    assert text.count("(chosen from the data)") == 2


def test_the_table_gives_the_mean_and_the_extremes(slack):
    rows = list(estimate_rows(with_map(slack, informed=lambda x, y: 1 - x)))
    assert [(row.name, float(row.value)) for row in rows] == [
        ("tension, mean", 5),
        ("tension, least at (0, 0)", 1),
        ("tension, greatest at (1, 0.7)", 9),
    ]
    assert [row.remark for row in rows[1:]] == ["", "the data say nothing here"]


def test_a_map_lies_the_right_way_round_in_its_files(slack, tmp_path):
    result = with_map(slack)
    paraview.write_fields(result, tmp_path / "fields.vtu")
    mesh = meshio.read(tmp_path / "fields.vtu")
    assert mesh.point_data["tension"] == pytest.approx(1 + mesh.points @ [1, 10, 0])
    assert mesh.point_data["tension_std"] == pytest.approx(0.1)
    assert mesh.point_data["tension_informed"] == pytest.approx(1)
    x, y, value = np.array([[row[key] for key in ("x", "y", "value")] for row in table(result)], dtype=float).T
    assert len(value) == 101**2 and value == pytest.approx(1 + x + 10 * y)


def test_other_unknowns_keep_their_columns(dish):
    assert list(table(dish)[0]) == ["name", "index", "x", "value", "std", "low95", "high95", "informed", "at_bound"]


@pytest.mark.parametrize("box", [(1, 0.7), (10, 1), (1, 10)])
def test_a_map_is_drawn_in_its_true_shape(slack, box):
    figure = with_map(slack, box).plot("functions")
    panels = [axes for axes in figure.axes if axes.images]
    assert len(panels) == 2
    for axes in panels:
        assert axes.bbox.width / axes.bbox.height == pytest.approx(box[0] / box[1])
        assert figure.bbox.contains(*axes.bbox.min) and figure.bbox.contains(*axes.bbox.max)


def test_hatching_covers_only_where_the_data_say_nothing(slack):
    axes = with_map(slack, informed=lambda x, y: 1 - x).plot("functions").axes[0]
    (hatched,) = axes.collections
    assert hatched.get_paths()[0].get_extents().extents == pytest.approx([0.5, 0, 1, 0.7], abs=0.011)
    assert not with_map(slack).plot("functions").axes[0].collections


def test_scatter_within_the_error_bars_stays_pale(slack):
    result = with_map(slack, value=lambda x, y: 1 + 0.05 * np.sin(40 * x))
    (image,) = result.plot("functions").axes[0].images
    assert np.abs(image.norm(image.get_array()) - 0.5).max() < 0.1


def test_a_hole_is_left_out_of_the_silhouette(disc):
    """Three by three unit squares without the middle one, of which half run clockwise."""
    points = np.array([(i, j) for i in range(4) for j in range(4)], dtype=float)
    cells = np.array([4 * i + j + np.array([0, 4, 5, 1]) for i in range(3) for j in range(3) if (i, j) != (1, 1)])
    cells[::2] = cells[::2, ::-1]
    outline = Fields(points, cells, {}, disc._details.outline.pose)
    loops = silhouette(replace(disc._details, outline=outline)).to_polygons()
    areas = [np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2 for x, y in map(np.transpose, loops)]
    assert sorted(areas) == [-1, 9]


def test_regions_go_by_their_names(disc, tmp_path, capsys):
    assert [row.name for row in estimate_rows(disc)] == ["tension in centre", "tension in ring"]
    assert [(row["index"], row["region"]) for row in table(disc)] == [("0", "centre"), ("1", "ring")]
    assert [label.get_text() for label in disc.plot("functions").axes[0].get_xticklabels()] == ["centre", "ring"]
    show(disc._as_saved())
    assert "tension in ring" in capsys.readouterr().out
    paraview.write_fields(disc, tmp_path / "fields.vtu")
    mesh = meshio.read(tmp_path / "fields.vtu")
    radii = np.linalg.norm(mesh.points[mesh.cells[0].data].mean(axis=1), axis=1)
    assert mesh.cell_data["tension"][0] == pytest.approx(np.where(radii < 0.5, 2, 1), rel=0.01)


def test_the_new_values_are_described():
    field = Unknown(start=1, basis="field", spread=0.2, correlation_length=3)
    assert described(field) == "unknown, field, spread 0.2, correlation length 3"
    assert described(Unknown(start=1, basis="constant", pieces=(8, 4))) == "unknown, constant on 8 by 4 boxes"
    assert described({"left": "clamped", "top": "pinned"}) == "{left: clamped, top: pinned}"


def test_the_sketch_shows_held_and_loaded_edges():
    sensors = [Sensor(column="w", at=[5, 0], quantity="displacement")]
    case = Case(
        model=Membrane(tension=1, density=1, boundary={"root": "fixed"}),
        mesh=Mesh(file=MESHES / "trapezium.msh", degree=2),
        experiments=[StaticExperiment(loads=[Load(edge="tip", distributed=1)], sensors=sensors)],
    )
    drawn = {
        line.get_label(): line.get_xydata() for line in fem_id.modes(case, count=1).plot("structure").axes[0].lines
    }
    for label, corners in (("fixed", [[0, -2.5], [0, 2.5]]), ("loaded edge", [[10, -0.5], [10, 0.5]])):
        assert [np.nanmin(drawn[label], axis=0), np.nanmax(drawn[label], axis=0)] == pytest.approx(np.array(corners))


class Sliding(fem_id.SurfaceStructure):
    """Two membranes in one, of which that along x is the slacker."""

    kind = "sliding-sheet"
    fields = 2

    def mass(self, c, u, v):
        return ufl.dot(u, v) * ufl.dx

    def stiffness(self, c, u, v):
        return (ufl.dot(ufl.grad(u[0]), ufl.grad(v[0])) + 2 * ufl.dot(ufl.grad(u[1]), ufl.grad(v[1]))) * ufl.dx

    def readings(self, u):
        return {"displacement": u[1], "displacement_x": u[0], "displacement_y": u[1]}


def test_a_surface_may_move_in_its_plane(tmp_path):
    """The first mode is sin(π x) sin(π y) along x, and the second is the same along y."""
    result = fem_id.modes(Case(model=Sliding(), mesh=Mesh(rectangle=(1, 1), cells=(6, 6), degree=3)), count=2)
    result.save(tmp_path)
    mesh = meshio.read(tmp_path / "modes.vtu")
    shape = np.sin(np.pi * mesh.points[:, :2]).prod(axis=1)
    assert mesh.point_data["mode_01"] == pytest.approx(np.outer(shape, [1, 0, 0]), abs=1e-3)
    assert mesh.point_data["mode_02"] == pytest.approx(np.outer(shape, [0, 1, 0]), abs=1e-3)
    assert "moves in its plane" in result.plot("modes").texts[0].get_text()

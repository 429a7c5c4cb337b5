"""Static tests with a position for each row. All data are synthetic."""

from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, changed, dish, readings, record, sensors, start_point, sweep
from ufl import dx, grad, inner

import fem_id as f

X, W = f.Column(column="x"), "w"
PLACES = np.array([0.9, 0.2, 0.55, 1.0, 0.2, 0.7])
ROVING = f.Sensor(column=W, at=X, quantity="displacement")


def cantilever(x, a):
    """The deflection at x under a unit force at a, for EI = 1."""
    near, far = np.minimum(x, a), np.maximum(x, a)
    return near**2 * (3 * far - near) / 6


def survey(data, loads=None, sensors=(ROVING,), **keys):
    return f.StaticExperiment(data=data, loads=loads or [f.Load(at=1, force=1)], sensors=list(sensors), **keys)


def from_file(tmp_path, text, **keys):
    (tmp_path / "survey.csv").write_text(text)
    return case(beam(EI=U(3)), survey(None, file=tmp_path / "survey.csv", noise=1e-4, **keys))


def test_a_survey_of_a_cantilever_reads_its_closed_form():
    found = f.simulate(case(beam(), survey({"x": PLACES}))).data[0]
    assert found["x"] == pytest.approx(PLACES)
    assert found[W] == pytest.approx(cantilever(PLACES, 1.0), rel=1e-8)


def test_a_moving_load_and_a_roving_sensor_read_the_influence_function():
    data = {"x": PLACES, "a": PLACES[::-1], "F": np.arange(1.0, 7)}
    load = f.Load(at=f.Column(column="a"), force=f.Column(column="F"))
    found = f.simulate(case(beam(), survey(data, [load, f.Load(at=1, force=2)]))).data[0]
    assert found[W] == pytest.approx(data["F"] * cantilever(PLACES, data["a"]) + 2 * cantilever(PLACES, 1.0), rel=1e-7)


def test_an_antennas_survey_in_mm_and_degrees_reads_as_its_single_sensors():
    radii, angles = np.array([20.0, 9.0, 27.5, 14.0]), np.array([10.0, -75.0, 200.0, 360.0])
    loads = [f.Load(pressure="0.01 * (2 + sin(angle))")]
    place = {"at": f.Column(column="r", unit="mm"), "angle": f.Column(column="phi", unit="deg")}
    by_row = survey({"r": 1000 * radii, "phi": angles}, loads, [f.Sensor(column=W, quantity="displacement", **place)])
    single = [f.Sensor(at=r, angle=a, quantity="displacement") for r, a in zip(radii, np.radians(angles), strict=True)]
    mesh = f.Mesh(cells=6)
    expected = f.simulate(case(dish(), survey(None, loads, single), mesh=mesh)).data[0]
    found = f.simulate(case(dish(), by_row, mesh=mesh)).data[0]
    assert found[W] == pytest.approx(np.concatenate(list(expected.values())), rel=1e-9)


def test_a_fit_honours_the_headers_unit_and_leaves_out_rows_without_a_position(tmp_path):
    rows = "".join(f"{1000 * x},{cantilever(x, 1.0) / 2}\n" for x in PLACES)
    result = f.fit(from_file(tmp_path, f"x [mm],w\n,0.3\n{rows}5000,\n"))
    assert result.unknowns["EI"].value == pytest.approx(2, rel=1e-6)
    assert any("the position 'x' lacks 1 of 8 rows" in warning for warning in result.warnings)


def test_a_target_off_the_structure_is_named_by_file_and_row(tmp_path):
    with pytest.raises(f.InputError, match=r"survey.csv, row 3 \(line 4\): 'x' = 1.2 is off the structure"):
        f.check(from_file(tmp_path, "x,w\n0.5,1\n,2\n1.2,3\n"))


def test_degrees_that_are_taken_for_radians_are_refused():
    sensor = f.Sensor(column=W, at=10, angle=f.Column(column="phi"), quantity="displacement")
    with pytest.raises(f.InputError, match=r'row 2.*unit = "deg"'):
        f.simulate(case(dish(), survey({"phi": [5.0, 90.0]}, [f.Load(pressure=1)], [sensor])))


def test_other_kinds_refuse_a_column_as_a_position():
    with pytest.raises(f.InputError, match=r"sensors\[1\]: only in a static test"):
        f.simulate(case(beam(), record(1, 10, [ROVING], [f.Load(at=1, force=1)])))


@pytest.mark.parametrize("noises", [{"noise": 0.01}, {"noise": U(0.02), "process_noise": U(0.1)}, {"noise": U(0.02)}])
def test_the_gradient_of_a_survey_under_a_moving_load(noises):
    data = {
        "x": PLACES,
        "a": [0.5, 0.5, 0.8, 0.8, 0.8, 1.0],
        W: PLACES**2 / 3,
        "tip": [0.1, 0.2, np.nan, 0.3, 0.2, 0.4],
    }
    loads = [f.Load(at=f.Column(column="a"), force=U(1.2)), f.Load(distributed=0.3)]
    tip = f.Sensor(column="tip", at=1, quantity="displacement", noise=0.03, gain=U(1.1))
    assert_right_gradient(case(beam(EI=U(1.3)), survey(data, loads, [ROVING, tip], **noises)))


def test_the_low_rank_likelihood_has_the_dense_cost_and_fisher_matrix():
    """Against S = noise² + process_noise² G Gᵀ in full, with G from the closed form."""
    places, stations = np.array([0.3, 0.5, 0.6, 0.8, 1.0]), np.array([0.5, 1.0])
    table = 0.3 * places**2 + 0.02 * np.random.default_rng(0).normal(size=(3, 5))
    gauges = [f.Sensor(column=k, at=at, quantity="displacement") for k, at in enumerate(places)]
    gauges[0] = gauges[0].model_copy(update={"noise": 0.05})
    loads = [f.Load(at=at, force=1) for at in stations]
    data = {f"w{k}": column for k, column in enumerate(table.T)}
    point = start_point(case(beam(EI=U(1.3)), survey(data, loads, gauges, noise=U(0.02), process_noise=U(0.2))))

    def moments(z):
        values = dict(zip(point.objective.unknowns.by_name, point.objective.unknowns.to_physical(z), strict=True))
        G = cantilever(places[:, None], stations) / values["EI"]
        return G.sum(axis=1), np.diag([0.05**2] + 4 * [values["noise"] ** 2]) + values["process_noise"] ** 2 * G @ G.T

    mean, S = moments(point.z)
    inverse, step = np.linalg.inv(S), 1e-6
    pairs = [(moments(point.z + d), moments(point.z - d)) for d in step * np.eye(3)]
    slopes = [((up[0] - down[0]) / (2 * step), (up[1] - down[1]) / (2 * step)) for up, down in pairs]
    fisher = [[a @ inverse @ b + np.trace(inverse @ A @ inverse @ B) / 2 for b, B in slopes] for a, A in slopes]
    errors = table - mean
    cost = np.sum(errors @ inverse * errors) / 2 + 3 * (np.linalg.slogdet(S)[1] / 2 - np.log(0.05))
    assert point.data_cost == pytest.approx(cost, rel=1e-7)
    assert point.normal.hessian == pytest.approx(3 * np.array(fisher), rel=1e-5)


def test_a_surveys_targets_share_one_draw_of_the_process_noise():
    """So it equals one row of as many sensors, and its residual grows in proportion to the targets."""
    x = np.linspace(0.1, 1, 200)
    w, keys = cantilever(x, 1.0), {"noise": U(1e-3), "process_noise": 0.05}
    by_row = start_point(case(beam(EI=U(1.1)), survey({"x": x, W: w}, **keys)))
    gauges = [f.Sensor(column=k, at=at, quantity="displacement") for k, at in enumerate(x)]
    wide = start_point(case(beam(EI=U(1.1)), survey({f"w{k}": [v] for k, v in enumerate(w)}, None, gauges, **keys)))
    assert by_row.cost == pytest.approx(wide.cost)
    assert by_row.normal.hessian == pytest.approx(wide.normal.hessian)
    assert wide.each(lambda _, comparison: len(comparison.groups)) == [2 * len(x) + 1]


def test_design_predicts_a_surveys_error_bar_and_places_sensors_in_its_stead():
    planned = case(beam(EI=U(1)), survey({"x": PLACES}, noise=1e-3))
    found = f.design(planned, sensors=1, places=5)
    assert found.as_given["EI"].std == pytest.approx(1e-3 / np.linalg.norm(cantilever(PLACES, 1.0)), rel=1e-3)
    assert [sensor.at for sensor in found.sensors] == [1.0]


def test_a_named_reading_serves_sensors_and_loads():
    """A unit moment at the tip bends a cantilever to a curvature of 1, and a slope of x."""
    gauges = [f.Sensor(at=0.5, reading="curvature"), f.Sensor(at=0.5, reading="rotation", unit="mrad")]
    given = case(beam(), survey(None, [f.Load(at=1, force=1, reading="rotation")], gauges))
    assert np.concatenate(list(f.simulate(given).data[0].values())) == pytest.approx([1, 500])
    for sensor, message in [
        (f.Sensor(at=0.5, reading="rotation", unit="mm"), "no unit of rotation"),
        (f.Sensor(at=0.5, reading="rotaton"), "has no rotaton.*rotation"),
        (f.Sensor(at=0.5, reading="rotation", quantity="velocity"), "at rest"),
        (*sensors("displacement", 0.5, direction="x"), "direction applies to a mast only"),
    ]:
        with pytest.raises(f.InputError, match=message):
            f.simulate(changed(given, sensors=[sensor]))


def test_an_edge_needs_a_surface_and_a_load_per_length():
    with pytest.raises(f.InputError, match="edge applies to"):
        f.simulate(case(beam(), survey({"x": PLACES}, [f.Load(edge="right", distributed=1)])))
    with pytest.raises(ValueError, match="load per length"):
        f.Load(edge="right", pressure=1)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("column,X [mm],y [mm],z,quantity\np,20,30,0,displacement", {"at": [0.02, 0.03], "quantity": "displacement"}),
        ("column;x;y;reading\np;0,5;0,25;moment_x", {"at": [0.5, 0.25], "reading": "moment_x"}),
        ("column,at,x,y,quantity,reading,heading\np,1,2,3,rotation,0.7,N", {"at": 1, "quantity": "rotation"}),
    ],
)
def test_the_headings_of_a_table_of_sensors(tmp_path, table, keys):
    from fem_id._measurements.table import read_rows

    (tmp_path / "sensors.csv").write_text(table)
    assert read_rows(tmp_path / "sensors.csv") == [{"column": "p", **keys}]


def test_a_scan_of_more_sensors_than_modes_has_the_frfs_and_gradient_of_a_few():
    places, load = np.linspace(0.02, 1, 50), f.Load(at=0.7, force=1)

    def scan(chosen, EI):
        experiment = sweep(0.2, 6, 15, sensors("velocity", *chosen), load, loss_factor=0.02)
        return case(beam(EI=EI), experiment, mesh=f.Mesh(cells=8))

    assert readings(scan(places, 1))[1][:, ::10] == pytest.approx(readings(scan(places[::10], 1))[1], rel=1e-9)
    assert_right_gradient(f.simulate(scan(places, U(1)), values={"EI": 1.05}).case)


class Drumhead(f.SurfaceStructure):
    kind: ClassVar[str] = "surveyed-drumhead"
    tension: f.Positive

    def stiffness(self, c, u, v):
        return c.tension * inner(grad(u), grad(v)) * dx

    def readings(self, u):
        return {"displacement": u, "rotation_x": u.dx(0), "pull": u.dx(1)}


def test_a_survey_of_a_disc_reads_its_paraboloid_by_direction_and_by_name():
    """Under a unit pressure and tension, w = (R² - r²) / 4."""
    data = {"x": np.array([0.0, 0.05, -0.08]), "y": np.array([0.02, -0.06, 0.04])}
    at, mesh = [X, f.Column(column="y")], f.Mesh(file=Path(__file__).parents[2] / "meshes" / "drum.msh")
    gauges = [
        f.Sensor(column=W, at=at, quantity="displacement"),
        f.Sensor(column="along", at=at, quantity="rotation", direction="x"),
        f.Sensor(column="across", at=[0.0, at[1]], reading="pull"),
    ]
    given = case(Drumhead(tension=1, boundary="fixed"), survey(data, [f.Load(pressure=1)], gauges), mesh=mesh)
    found = f.simulate(given).data[0]
    assert found[W] == pytest.approx((0.15**2 - data["x"] ** 2 - data["y"] ** 2) / 4, rel=0.01)
    assert found["along"] == pytest.approx(-data["x"] / 2, abs=1e-4)
    assert found["across"] == pytest.approx(-data["y"] / 2, abs=1e-4)
    with pytest.raises(f.InputError, match=r"sensors\[1\]: data, row 2: .*0.14, 0.14 is off the structure"):
        f.simulate(changed(given, data={"x": [0, 0.14], "y": [0, 0.14]}))
    with pytest.raises(f.InputError, match="has no displacement in z"):
        f.simulate(changed(given, sensors=sensors("displacement", [0, 0], direction="z")))


def test_an_influence_line_gives_a_strings_tension_and_ranks_its_models():
    """A unit force at a moves the middle of a unit string by min(a, 1 - a) / (2 tension)."""
    a = np.linspace(0.05, 0.95, 19)
    test = survey(
        {"x": a, W: np.minimum(a, 1 - a) / 8},
        [f.Load(at=X, force=1)],
        sensors("displacement", 0.5, column=W),
        noise=1e-4,
    )
    right, wrong = (
        case(f.String(length=length, left="pinned", right="pinned", tension=U(3), rhoA=1), test) for length in (1, 1.2)
    )
    assert_right_gradient(right)
    assert f.fit(right).unknowns["tension"].value == pytest.approx(4, rel=1e-7)
    assert [rival.name for rival in f.compare({"wrong": wrong, "right": right})] == ["right", "wrong"]


def test_a_note_that_every_column_of_a_scan_earns_is_given_once(tmp_path):
    (tmp_path / "scan.csv").write_text(",".join(f"p{k} [mm]" for k in range(30)) + "\n" + ",".join(["300"] * 30))
    gauges = [f.Sensor(column=f"p{k}", at=1, quantity="displacement") for k in range(30)]
    (note,) = f.check(case(beam(EI=U(1)), survey(None, None, gauges, file=tmp_path / "scan.csv"))).warnings
    assert "is in mm" in note
    assert "29 more columns" in note


def test_a_surveys_pictures_map_each_target_in_plan():
    generator = np.random.default_rng(0)
    r, angle = generator.uniform(3, 27, 250), generator.uniform(0, 6, 250)
    sensor = f.Sensor(column=W, at=X, angle=f.Column(column="angle"), quantity="displacement")
    planned = case(dish(EI=U(1e5)), survey({"x": r, "angle": angle}, [f.Load(pressure=0.01)], [sensor]))
    result = f.fit(f.simulate(planned.model_copy(update={"mesh": f.Mesh(cells=6)}), noise=0.01).case)
    for picture in ("fit", "residuals"):
        drawn = np.array(result.plot(picture).axes[0].collections[0].get_offsets())
        assert np.sort(drawn[:, 1]) == pytest.approx(np.sort(r * np.sin(angle)))
    assert "sensor, at 250 places" in result.plot("structure").axes[0].get_legend_handles_labels()[1]


def test_targets_that_miss_the_edge_by_a_hair_are_put_on_it():
    """A membrane that is held on the left alone sags by p x (2 - x) / 2 T."""
    data = {"x": np.array([1.0004, 0.5, 1.0]), "y": np.array([0.2, -0.0003, 0.7])}
    gauge = f.Sensor(column=W, at=[X, f.Column(column="y")], quantity="displacement")
    model, test = f.Membrane(tension=1, boundary={"left": "fixed"}), survey(data, [f.Load(pressure=1)], [gauge])
    found = f.simulate(case(model, test, mesh=f.Mesh(rectangle=(1, 0.7)))).data[0]
    assert found[W] == pytest.approx([0.5, 0.375, 0.5], rel=1e-8)

    # The drum's rim is a polygon that crosses its circle again and again. Its middle sags by 0.0056.
    angles = np.linspace(0, 6, 40)
    rim = survey({"x": 0.15 * np.cos(angles), "y": 0.15 * np.sin(angles)}, [f.Load(pressure=1)], [gauge])
    drum = f.Mesh(file=Path(__file__).parents[2] / "meshes" / "drum.msh")
    assert f.simulate(case(f.Membrane(tension=1), rim, mesh=drum)).data[0][W] == pytest.approx(0, abs=3e-5)


def test_targets_in_another_unit_than_the_structure_are_named():
    x, y = np.random.default_rng(0).uniform(0.1, 0.6, (2, 30))
    gauge = f.Sensor(column=W, at=[X, f.Column(column="y")], quantity="displacement")
    test = survey({"x": x, "y": y, W: x * (1 - x) * y * (0.7 - y)}, [f.Load(pressure=1)], [gauge])
    mesh = f.Mesh(rectangle=(1000, 700), cells=(4, 4), degree=2)
    found = f.fit(case(f.Membrane(tension=f.Unknown(start=1)), test, mesh=mesh))
    assert any("its targets span only 0.06% of the structure" in text for text in found.warnings)

"""What `Result.save` writes, and what a notebook shows."""

import base64
import csv
import json
import re
from dataclasses import replace

import meshio
import numpy as np
import pytest

import fem_id
from fem_id import Estimate
from fem_id._report import pictures, wording
from fem_id._report.estimates import estimates_csv

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def saved(dish, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dish")
    assert dish.save(folder) == sorted(path.name for path in folder.iterdir())
    return folder


@pytest.fixture
def plain_pictures(monkeypatch):
    """For tests of the files' handling, which need not wait for drawing."""

    class Blank:
        def _repr_png_(self):
            return b"picture"

    monkeypatch.setattr(pictures, "draw", lambda *_: Blank())


def table(result):
    return list(csv.DictReader(estimates_csv(result).decode().splitlines(keepends=True)))


def test_result_json_lists_the_other_files(saved):
    assert set(json.loads((saved / "result.json").read_text())["files"]) == {
        *("report.html", "estimates.csv", "fit.png", "functions.png", "posterior.npz"),
        *("modes.png", "modes.vtu", "deflection.png", "deflection.vtu"),
    }


def test_the_report_is_in_order_and_stands_alone(saved):
    page = (saved / "report.html").read_text(encoding="utf-8")
    order = "verdict estimates structure fit residuals functions correlations modes convergence run"
    assert re.findall(r'<section id="(\w+)"', page) == order.split()
    assert re.findall(r'(?:src|href)="(?!data:)|<script|url\(|@import', page) == []
    assert base64.b64encode((saved / "fit.png").read_bytes()).decode() in page
    assert "−30.0% from the median; stands out" in page
    assert all(digest in page for digest in json.loads((saved / "result.json").read_text())["run"]["inputs"].values())


def test_the_dish_is_one_piece_in_true_geometry(saved, dish):
    mesh = meshio.read(saved / "deflection.vtu")
    assert len(np.unique(mesh.points.round(7), axis=0)) == len(mesh.points)
    for rib, reading in enumerate(dish.experiments[0].model[0]):
        tip = 10 * np.array([np.cos(rib * np.pi / 3), np.sin(rib * np.pi / 3), 0])
        (point,) = np.flatnonzero(np.linalg.norm(mesh.points - tip, axis=1) < 1e-9)
        assert mesh.point_data["experiment_1"][point] == pytest.approx([0, 0, reading], rel=1e-5)


def test_modes_writes_a_beams_shapes(pinned, tmp_path):
    assert pinned.save(tmp_path) == ["modes.png", "modes.vtu", "report.html", "result.json"]
    mesh = meshio.read(tmp_path / "modes.vtu")
    assert mesh.point_data["mode_02"][:, 1] == pytest.approx(np.sin(np.pi * mesh.points[:, 0]), abs=1e-3)


def test_a_mast_stands_along_z_and_its_twist_is_kept(tmp_path):
    mast = fem_id.Mast(length=2, left="clamped", EI=100, GJ=1, rhoA=1, rhoJ=1)
    fem_id.modes(fem_id.Case(model=mast), count=1).save(tmp_path)
    mesh = meshio.read(tmp_path / "modes.vtu")
    assert not mesh.points[:, :2].any()
    twist = mesh.point_data["mode_01_rotation"][:, 2]
    assert twist / twist[-1] == pytest.approx(np.sin(np.pi * mesh.points[:, 2] / 4), abs=1e-4)
    assert np.abs(mesh.point_data["mode_01"]).max() < 1e-6


def test_the_table_holds_every_number_in_full(bent, dish):
    rows, found = table(bent), bent.unknowns["EI"]
    for column, values in (("x", found.x), ("value", found.value), ("std", found.std), ("informed", found.informed)):
        assert [float(row[column]) for row in rows] == values.tolist()
    weak = table(dish)[2]
    assert (weak["name"], weak["index"], weak["x"], weak["at_bound"]) == ("EI", "2", "", "false")
    assert float(weak["low95"]) < 7e3 < float(weak["high95"]) < 7.1e3


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "\t=a", '=a,"b"\n=c'])
def test_a_name_is_never_a_formula(bent, name):
    (row,) = table(replace(bent, unknowns={name: Estimate(-1.5, np.nan)}))
    assert (row["name"], row["value"], row["std"], row["low95"]) == (f"'{name}", "-1.5", "", "")


def test_a_name_is_never_markup(bent, tmp_path, plain_pictures):
    name = "<i>{{ 7 * 7 }}</i>"
    fits = [replace(bent.experiments[0], name=name, sensors=[name] * 10)]
    result = replace(bent, unknowns={name: Estimate(1.0, 0.1)}, warnings=[name], experiments=fits)
    result = replace(result, _details=replace(result._details, deflections={}))
    result.save(tmp_path)
    for page in ((tmp_path / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert "<i>" not in page
        assert page.count("&lt;i&gt;{{ 7 * 7 }}&lt;/i&gt;") >= 3


def test_an_earlier_runs_files_go_and_the_users_stay(dish, tmp_path, plain_pictures):
    assert "modes.vtu" in dish.save(tmp_path)
    (tmp_path / "functions.png").write_text("retouched")
    (tmp_path / "photo.png").write_text("mine")
    details = replace(dish._details, awaiting_modes=None)
    written = replace(dish, frequencies=np.zeros(0), damping_ratios=np.zeros(0), _details=details).save(tmp_path)
    assert "modes.vtu" not in written
    assert {path.name for path in tmp_path.iterdir()} == {*written, "earlier-1", "photo.png"}
    assert {path.name: path.read_text() for path in (tmp_path / "earlier-1").iterdir()} == {
        "functions.png": "retouched"
    }


@pytest.mark.parametrize("earlier", ["", "[]", '{"files": 3}', '{"files": {"fit.png": "", "*": "", "../kept": ""}}'])
def test_a_foreign_file_with_our_name_stays(pinned, tmp_path, earlier, plain_pictures):
    (tmp_path / "fit.png").write_text("mine")
    (tmp_path / "result.json").write_text(earlier)
    pinned.save(tmp_path)
    assert (tmp_path / "fit.png").read_text() == "mine"


def test_an_input_with_our_name_stays(bent, tmp_path, plain_pictures):
    (tmp_path / "estimates.csv").write_text("data")
    case = bent._details.case
    experiments = [case.experiments[0].model_copy(update={"file": tmp_path / "estimates.csv", "data": None})]
    result = replace(bent, _details=replace(bent._details, case=case.model_copy(update={"experiments": experiments})))
    with pytest.warns(RuntimeWarning, match="would replace an input"):
        assert "result.json" in result.save(tmp_path)
    assert (tmp_path / "estimates.csv").read_text() == "data"


def test_a_fault_in_drawing_costs_that_picture_only(pinned, tmp_path, monkeypatch):
    pinned.save(tmp_path)
    monkeypatch.setitem(pictures._OF_FINDINGS, "modes", lambda _: 1 / 0)
    with pytest.warns(RuntimeWarning, match="the modes picture could not be made"):
        assert pinned.save(tmp_path) == ["modes.vtu", "report.html", "result.json"]
    document = json.loads((tmp_path / "result.json").read_text())
    assert document["frequencies"] == pinned.frequencies.tolist()
    assert "ZeroDivisionError" in document["warnings"][0]
    assert "ZeroDivisionError" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "modes.png").exists()


def test_an_undetermined_fit_says_so_and_makes_up_no_error_bar(tmp_path):
    free = fem_id.Unknown(start=1)
    beam = fem_id.EulerBernoulli(length=1, left="clamped", right="free", EI=free, rhoA=free)
    result = fem_id.fit(fem_id.Case(model=beam, experiments=[fem_id.ModesExperiment(frequencies=[0.56, 3.5, 9.83])]))
    result.save(tmp_path)
    for page in ((tmp_path / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert "The data do not determine every unknown" in page
        assert "only EI / rhoA is determined" in page
        assert page.count(">no error bar<") == 2


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (Estimate(1.23456, 0.0123), ("1.235", "0.012", "1.0%", "1.210 to 1.259")),
        (Estimate(-2.5e7, 3e4), ("−2.5000e7", "30000", "0.12%", "−2.5059e7 to −2.4941e7")),
        (Estimate(0.0, 0.5), ("0", "0.50", "–", "−0.98 to 0.98")),
        (Estimate(2.0, 0.1, interval=(1.9, 2.4)), ("2.00", "0.10", "5.0%", "1.90 to 2.40")),
        (Estimate(np.nan, np.nan), ("–", "–", "–", "–")),
    ],
)
def test_figures_are_rounded_to_their_error(bent, found, expected):
    (row,) = wording.estimate_rows(replace(bent, unknowns={"a": found}))
    assert (row.value, row.std, row.relative, row.interval) == expected

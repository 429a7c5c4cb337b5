"""The commands on membranes, plates and surveys. All data are synthetic."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import fem_id
from fem_id._cli.main import app
from fem_id._report.checkpoint import read_checkpoint, write_checkpoint

DISC = Path(__file__).parents[2] / "meshes" / "disc.msh"
PLANNED = """
[[experiment]]
kind = "static"
noise = 1e-4
loads = [{ pressure = 1.0 }]
sensors = [
  { column = "a", at = [0.2, 0.2], quantity = "displacement" },
  { column = "b", at = [0.7, 0.3], quantity = "displacement" },
]
"""


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), obj={})
    assert done.exit_code == 0, done.output
    return done


def unknowns(folder):
    return json.loads((folder / "result.json").read_text())["unknowns"]


def membrane(folder, tension, mesh, boundary='"fixed"'):
    model = f'[model]\nkind = "membrane"\nboundary = {boundary}\ntension = {tension}\n'
    (folder / "case.toml").write_text(f"{model}[mesh]\n{mesh}\n{PLANNED}")
    return folder / "case.toml"


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("fem_id._report.pictures.available", lambda _: [])


def test_the_plate_example_finds_its_truth(tmp_path, no_pictures):
    invoke("init", "--kind", "plate", "--out", tmp_path)
    invoke("fit", tmp_path / "case.toml", "--out", tmp_path / "out")
    found = unknowns(tmp_path / "out")
    assert (found["E"]["value"], found["nu"]["value"]) == pytest.approx((70e9, 0.33), rel=0.03)


def test_a_field_resumes_from_its_checkpoint_and_leaves_the_modes_alone(tmp_path, no_pictures):
    invoke("init", "--kind", "membrane", "--out", tmp_path)
    case, out = tmp_path / "case.toml", tmp_path / "out"
    text = case.read_text().replace('"field"', '"field", spread = 0.1, correlation_length = 0.5')
    case.write_text(text.replace("[model]", "[model]\ndensity = 0.1"))
    invoke("fit", case, "--out", out)
    first = unknowns(out)["tension"]

    seen = []
    fem_id.fit(case, progress=seen.append)
    write_checkpoint(out, case, seen[-1].values)
    assert np.size(read_checkpoint(out)["tension"]) == 101**2
    resumed = []
    fem_id.fit(case, start=read_checkpoint(out), progress=resumed.append)
    assert resumed[-1].iteration < seen[-1].iteration

    done = invoke("fit", case, "--out", out, "--resume")
    assert np.all(np.abs(np.subtract(unknowns(out)["tension"]["value"], first["value"])) < 0.2 * np.array(first["std"]))
    assert "fem-id modes --from gives them" in done.stdout and "spread 0.1 (given)" in done.stdout
    assert json.loads((out / "result.json").read_text())["frequencies"] == []


@pytest.mark.parametrize(
    "tension",
    [
        '{ start = 2.0, basis = "field", pieces = [8, 6], spread = 0.2, correlation_length = 0.5 }',
        '{ start = 2.0, basis = "constant", pieces = [2, 3] }',
    ],
)
def test_a_simulated_case_reads_back(tmp_path, tension):
    mesh = "rectangle = [1.0, 0.7]\ncells = [6, 4]\ndegree = 2"
    case = membrane(tmp_path, tension, mesh, boundary='{ left = "fixed", top = "fixed" }')
    invoke("simulate", case, "--out", tmp_path / "out")
    before, after = fem_id.load_case(case), fem_id.load_case(tmp_path / "out/case.toml")
    assert (after.model, after.mesh) == (before.model, before.mesh)
    assert fem_id.check(after).residuals[0] < 1e-9


def test_design_names_regions_and_places(tmp_path):
    case = membrane(tmp_path, '{ start = 2.0, per = "region" }', f'file = "{DISC.as_posix()}"\ndegree = 2')
    assert "tension in ring" in invoke("design", case, "--out", tmp_path).stdout
    assert json.loads((tmp_path / "design.json").read_text())["as_given"]["tension"]["regions"] == ["centre", "ring"]
    case = membrane(tmp_path, '{ start = 2.0, basis = "constant", pieces = [2, 1] }', "rectangle = [1.0, 0.7]")
    assert "tension, mean" in invoke("design", case, "--out", tmp_path).stdout
    assert len(json.loads((tmp_path / "design.json").read_text())["as_given"]["tension"]["y"]) == 101


def started(folder, header, columns, kind):
    np.savetxt(folder / "survey.csv", np.column_stack(columns), "%.6g", ",", header=header, comments="")
    done = invoke("init", folder / "survey.csv", "--kind", kind, "--out", folder)
    return (folder / "case.toml").read_text(), done.stderr


RISING, SCATTERED = np.linspace(0.1, 0.9, 40), np.random.default_rng(0).uniform(0.1, 0.9, 40)


@pytest.mark.parametrize(
    ("header", "kind", "place"),
    [
        ("x,y,w", "membrane", 'at = [{ column = "x" }, { column = "y" }]'),
        ("Y [mm],X [mm],w", "plate", 'at = [{ column = "X", unit = "mm" }, { column = "Y", unit = "mm" }]'),
        ("target_x,target_y,w", "plate", 'at = [{ column = "target_x" }, { column = "target_y" }]'),
        ("r,angle,w", "antenna", 'at = { column = "r" }, angle = { column = "angle" }'),
        ("radius,theta (deg),w", "antenna", 'angle = { column = "theta", unit = "deg" }'),
    ],
)
def test_init_writes_a_surveys_positions_by_row(tmp_path, header, kind, place):
    text, warnings = started(tmp_path, header, [RISING, SCATTERED, RISING * SCATTERED], kind)
    assert place in text and text.count("quantity =") == 1 and not warnings
    assert "a survey of 40 rows" in invoke("inspect", tmp_path / "survey.csv", "--out", tmp_path).stdout


def test_init_takes_a_surveys_pressure_as_its_load(tmp_path):
    columns = [RISING, SCATTERED, np.full(40, 0.2), RISING * SCATTERED]
    text, _ = started(tmp_path, "x,y,pressure [kPa],w", columns, "membrane")
    assert 'loads = [{ pressure = { column = "pressure", unit = "kPa" } }]' in text
    (tmp_path / "case.toml").write_text(text.replace('"?"', "1.0"))
    assert fem_id.check(tmp_path / "case.toml").passed


def test_init_leaves_the_unit_of_large_angles_to_the_user(tmp_path):
    text, _ = started(tmp_path, "r,angle,w", [RISING, 360 * SCATTERED, RISING * SCATTERED], "antenna")
    assert 'angle = { column = "angle", unit = "?" }' in text


def test_init_says_which_structure_takes_a_survey(tmp_path):
    text, warnings = started(tmp_path, "x,y,w", [RISING, SCATTERED, RISING * SCATTERED], "string")
    assert "--kind membrane or plate" in " ".join(warnings.split()) and "at = [" not in text


def test_an_accelerometers_axes_are_no_positions(tmp_path):
    text, _ = started(tmp_path, "x [g],y [g],z [g]", [SCATTERED, SCATTERED**2, SCATTERED**3], "plate")
    assert text.count('quantity = "acceleration"') == 3

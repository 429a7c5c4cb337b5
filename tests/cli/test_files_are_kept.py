"""No command destroys a file that it did not write, or another command's result."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import fem_id
from fem_id._cli.main import app
from fem_id._report import pictures
from fem_id._report.identity import identity

STORED = Path(__file__).parents[1] / "format-1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.json"))
    case = (STORED / "case.toml").read_text()
    Path(tmp_path, "noisy.toml").write_text(case + "noise = 1e-4\n")
    Path(tmp_path, "plan.toml").write_text(case.replace('file = "data.csv"', "samples = { stop = 1, count = 9 }"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pictures, "available", lambda _: ["structure"])  # drawing is slow, and beside the point
    return tmp_path


def run(line):
    done = CliRunner().invoke(app, line.split(), obj={})
    assert done.exit_code == 0
    return done.stderr


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_simulate_moves_a_measurement_aside_and_says_where():
    said = run("simulate plan.toml --out .")
    assert contents("earlier-1") == {name: (STORED / name).read_bytes() for name in ("case.toml", "data.csv")}
    assert "moved case.toml, data.csv to earlier-1" in said


def test_modes_moves_a_whole_fit_aside():
    run("fit case.toml")
    fit = contents("out")
    assert "earlier-1" in run("modes case.toml")
    assert contents("out/earlier-1") | {"checkpoint.json": contents("out")["checkpoint.json"]} == fit
    assert json.loads(Path("out/result.json").read_text())["unknowns"] == {}


def test_the_fit_of_another_case_is_kept():
    run("fit case.toml")
    first = contents("out")
    run("fit noisy.toml")
    assert contents("out/earlier-1") == first
    assert not Path("out/earlier-2").exists()
    second = contents("out")
    run("fit case.toml")
    assert (contents("out/earlier-1"), contents("out/earlier-2")) == (first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("check case.toml", "check noisy.toml"),
        ("design noisy.toml", "design other.toml"),
        ("compare noisy.toml other.toml", "compare case.toml ./case.toml"),
    ],
)
def test_the_study_of_another_case_is_kept(first, second):
    shutil.copy("noisy.toml", "other.toml")
    run(f"{first} --out out")
    written = contents("out")
    assert "earlier-1" in run(f"{second} --out out")
    assert contents("out/earlier-1") == written


def string(tension=1.0, **keys):
    return fem_id.Case(model=fem_id.String(length=1, left="pinned", right="pinned", tension=tension, rhoA=1), **keys)


def test_a_python_case_replaces_its_own_result_and_keeps_another():
    fem_id.modes(string(), count=1).save("out")
    fem_id.modes(string(), count=2).save("out")
    assert not Path("out/earlier-1").exists()
    written = contents("out")
    fem_id.modes(string(tension=4.0), count=2).save("out")
    assert contents("out/earlier-1") == written


def test_python_cases_differ_by_one_sample_of_a_long_record():
    def case(middle):
        readings = np.zeros(5000)
        readings[2500] = middle
        sensor = fem_id.Sensor(column="u", at=0.5, quantity="displacement")
        experiment = fem_id.TimeExperiment(data={"u": readings}, rate=100, initial="unknown", sensors=[sensor])
        return string(experiments=[experiment])

    assert identity(case(1.0)) == identity(case(1.0)) != identity(case(2.0))


COMMANDS = {
    "fit case.toml": ["result.json", "report.html", "estimates.csv", "checkpoint.json"],
    "modes case.toml": ["result.json", "modes.vtu"],
    "simulate case.toml": ["case.toml", "data.csv"],
    "check case.toml": ["check.json"],
    "compare case.toml ./case.toml": ["compare.json"],
    "design noisy.toml": ["design.json"],
    "inspect data.csv": ["inspect.png"],
}


@pytest.mark.parametrize(("line", "names"), COMMANDS.items())
def test_a_command_replaces_its_own_files_and_no_others(line, names):
    def set_aside():
        return sorted(path.read_bytes() for path in Path("out").glob("earlier-*/*"))

    Path("out").mkdir()
    for name in names:
        Path("out", name).write_text(f"my {name}")
    run(f"{line} --out out")
    assert set_aside() == sorted(f"my {name}".encode() for name in names)

    assert "moved" not in run(f"{line} --out out")
    assert len(set_aside()) == len(names)

    edited = Path("out", names[0]).read_bytes() + b" "
    Path("out", names[0]).write_bytes(edited)
    run(f"{line} --out out")
    assert edited in set_aside()


def test_a_released_result_is_kept_with_its_files():
    Path("out").mkdir()
    shutil.copy(STORED / "result.json", "out")
    run("modes case.toml")
    assert contents("out/earlier-1") == {"result.json": (STORED / "result.json").read_bytes()}


def test_a_link_in_the_way_is_moved_and_its_target_is_left_alone(folder):
    Path("out").mkdir()
    Path("out/data.csv").symlink_to(folder / "data.csv")
    run("simulate plan.toml")
    assert Path("out/earlier-1/data.csv").read_bytes() == (STORED / "data.csv").read_bytes()


def test_python_says_where_too(caplog):
    fem_id.simulate("plan.toml").save(".")
    assert "earlier-1" in caplog.text


def test_a_sealed_picture_is_still_a_picture():
    run("inspect data.csv")
    with Image.open("out/inspect.png") as image:
        image.verify()
        assert json.loads(image.info["written_by"])["command"] == "inspect"


def test_a_simulated_header_is_no_formula_and_keeps_its_name():
    Path("plan.toml").write_text(Path("plan.toml").read_text().replace('"u3"', '"=1+1"'))
    run("simulate plan.toml")
    with Path("out/data.csv").open() as file:
        assert "'=1+1" in next(csv.reader(file))
    assert "=1+1" in fem_id.fit("out/case.toml").experiments[0].sensors

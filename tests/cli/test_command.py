"""The fem-id command: its files, its exit status and its refusals."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from kit import run
from typer.testing import CliRunner

import fem_id as f
from fem_id._cli.main import app
from fem_id._report import output

STORED = Path(__file__).parents[1] / "format-1"
CASE = (STORED / "case.toml").read_text()


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "case", ignore=shutil.ignore_patterns("*.json")))


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), obj={})


def strict(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def keys_of(document):
    if isinstance(document, list):
        return keys_of(document[0]) if document else set()
    return (
        {(key, *rest) for key, value in document.items() for rest in {(), *keys_of(value)}}
        if isinstance(document, dict)
        else set()
    )


def test_a_stored_case_gives_all_that_its_stored_result_holds(folder):
    # Rosen's example 4.1, with data from an independent solver: EI = 1 and rhoA = 3.
    done = run("fit", "case.toml", "--out", "out", cwd=folder)
    result, stored = strict(folder / "out" / "result.json"), strict(STORED / "result.json")
    assert done.returncode == 0
    assert "rhoA" in done.stdout
    assert keys_of(stored) <= keys_of(result)
    assert [result["unknowns"][name]["value"] for name in ("EI", "rhoA")] == pytest.approx([1, 3], rel=1e-4)
    assert result["frequencies"] == pytest.approx(stored["frequencies"], rel=1e-4)


def test_a_stored_checkpoint_resumes(folder):
    shutil.copy(STORED / "checkpoint.json", folder)
    # Three iterations are enough from there, and one is far too few from the case's start.
    assert run("fit", folder / "case.toml", "--out", folder, "--resume", "-tao_max_it", 3).returncode == 0
    stopped = run("fit", folder / "case.toml", "-tao_max_it", 1, "--out", folder, "-tao_monitor")
    assert stopped.returncode == 1
    assert "TAO" in stopped.stdout
    assert strict(folder / "result.json")["converged"] is False


def test_what_simulate_writes_fit_reads(folder):
    made = folder / "made"
    assert invoke("simulate", folder / "case.toml", "-o", made, "--set", "EI=1.2", "--noise", 0.001).exit_code == 0
    found = f.fit(made / "case.toml").unknowns
    assert found["EI"].value == pytest.approx(1.2, abs=4 * found["EI"].std)
    assert found["rhoA"].value == pytest.approx(2.7, abs=4 * found["rhoA"].std)


def test_simulate_does_not_overwrite_the_data(folder, capfd):
    assert invoke("simulate", folder / "case.toml", "-o", folder).exit_code == 2
    assert "would overwrite an input" in capfd.readouterr().err
    assert (folder / "data.csv").read_bytes() == (STORED / "data.csv").read_bytes()


def test_modes_needs_no_experiment(tmp_path):
    (tmp_path / "case.toml").write_text(
        '[model]\nkind = "string"\nlength = 2\nleft = "pinned"\nright = "pinned"\ntension = 16\nrhoA = 1'
    )
    assert invoke("modes", tmp_path / "case.toml", "-o", tmp_path).exit_code == 0
    result = strict(tmp_path / "result.json")
    assert result["frequencies"] == pytest.approx(range(1, 11), rel=1e-5)
    assert np.abs(result["shapes"]["displacement"][0]) == pytest.approx(
        np.sin(np.pi / 2 * np.array(result["shapes"]["points"])), abs=1e-6
    )


def test_check_compare_and_design_write_their_figures(folder):
    case, rival = folder / "case.toml", folder / "rival.toml"
    rival.write_text(CASE.replace("mass = 1.5", "mass = 1.0"))
    assert invoke("check", case, "-o", folder).exit_code == invoke("compare", rival, case, "-o", folder).exit_code == 0
    case.write_text(CASE + "noise = 1e-4\n")
    assert invoke("design", case, "--sensors", 2, "-o", folder).exit_code == 0
    assert strict(folder / "check.json")["taylor_order"] == pytest.approx(2, abs=0.1)
    assert [Path(row["name"]).name for row in strict(folder / "compare.json")["cases"]] == ["case.toml", "rival.toml"]
    assert len(strict(folder / "design.json")["sensors"]) == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("length =", "lenght =", ["lenght", "did you mean 'length'"]),
        ("mass = 1.5", "mass = -1.5", ["body[1].mass", "positive"]),
        ("at = 0.625", "at = 1.625", ["sensors[2].at", "off the structure"]),
        ('"u3"', '"w3"', ["w3", "data.csv"]),
        ("20*exp(-2*t)", "__import__('os').getcwd()", ["loads[1].distributed", "allowed"]),
        ("20*exp(-2*t)", "9**9**9**9", ["not a finite number"]),
        ("20*exp(-2*t)", "20*log(0.5 - t)", ["loads[1]", "not finite"]),
        ("20*exp(-2*t)", "20*exp(-k*t)", ["'k' is not declared"]),
        ("20*exp(-2*t)", "sin(1e13*t)", ["loads[1]", "steps"]),
        ("{ start = 0.7 }", '"1 - 2*x"', ["model.EI", "positive everywhere"]),
        ("{ start = 0.7 }", "{ start = 0.7, min = 0.8 }", ["model.EI", "between min and max"]),
        ("{ start = 0.7 }", "{ start = 0.7, pieces = 3 }", ["model.EI", "need a basis"]),
        ("{ start = 0.7 }", '{ start = 1, basis = "linear", pieces = 1000000000 }', ["pieces", "2000"]),
        ("{ start = 0.7 }", '{ start = 1, basis = "linear", knots = [0, 0.5] }', ["knots must run from 0 to 1"]),
        ("{ start = 0.7 }", '{ start = 1, per = "rib" }', ["antenna only"]),
        ("mass = 1.5", 'mass = "1 + x"', ["cannot depend on x"]),
        ('"clamped"', '"clampd"', ["model.left", "did you mean 'clamped'"]),
        ('"euler-bernoulli"', '"shell"', ["model.kind", "--structure"]),
        ("[[body]]", "[unknowns]\nspare = { start = 1 }\n[[body]]", ["unknowns.spare", "no formula uses it"]),
        ("[[body]]", "[mesh]\ncells = 100000000\n[[body]]", ["mesh.cells", "2000"]),
        ('time = "t"', 'time = "t"\nwindow = [5, 6]', ["window", "outside the record"]),
        ("at = 0.625,", 'at = 0.625, direction = "x",', ["sensors[2]", "mast only"]),
    ],
)
def test_bad_input_is_named(folder, capfd, old, new, words):
    assert old in CASE
    (folder / "case.toml").write_text(CASE.replace(old, new))
    assert invoke("fit", folder / "case.toml", "-o", folder / "out").exit_code == 2
    message = capfd.readouterr().err
    assert all(word in message for word in ["case.toml", *words]), message
    assert not (folder / "out").exists()


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["fit", "case.toml"]])
def test_help_and_a_malformed_case_do_not_load_dolfinx(folder, arguments):
    (folder / "case.toml").write_text(CASE.replace("mass = 1.5", "mass = -1.5"))
    done = run(*arguments, program=["-X", "importtime", "-m", "fem_id"], cwd=folder)
    assert done.returncode == (2 if "case.toml" in arguments else 0)
    assert "typer" in done.stderr
    assert "dolfinx" not in done.stderr


def test_a_failed_run_leaves_the_last_results_whole(folder, monkeypatch):
    result = f.fit(folder / "case.toml")
    result.save(folder / "out")
    before = {path.name: path.read_bytes() for path in (folder / "out").iterdir()}

    def full_disk(path, document):
        path.write_text("{")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(output, "write_json", full_disk)
    with pytest.raises(f.InputError, match="No space left"):
        f.modes(folder / "case.toml").save(folder / "out")
    assert {path.name: path.read_bytes() for path in (folder / "out").iterdir()} == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_fit_keeps_its_best_point(folder, number):
    # The structure file holds the fit at its fourth iteration, so the signal always finds it running.
    (folder / "pause.py").write_text(
        "import pathlib, time\n"
        "from fem_id._cli.watcher import Watcher\n"
        "watch = Watcher.__call__\n"
        "def pause(self, progress):\n"
        "    watch(self, progress)\n"
        "    if progress.iteration == 4:\n"
        "        pathlib.Path('paused').touch()\n"
        "        time.sleep(300)\n"
        "Watcher.__call__ = pause\n"
    )
    command = [sys.executable, "-m", "fem_id", "fit", "case.toml", "--structure", "pause.py"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        while not (folder / "paused").exists() and process.poll() is None:
            time.sleep(0.05)
        os.kill(process.pid, number)
        assert "--resume" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert strict(folder / "out" / "checkpoint.json")["values"]["EI"] == pytest.approx([1], rel=1e-3)
    assert invoke("fit", folder / "case.toml", "-o", folder / "out", "--resume").exit_code == 0


def test_a_compiled_form_that_is_incomplete_is_compiled_again(folder):
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    program = ["-c", "import fem_id; print(fem_id.check('case.toml').passed)"]
    assert run(program=program, cwd=folder, env=environment).stdout == "True\n"
    half_compiled, missing, damaged = sorted((folder / "cache").rglob("*.so"))
    (half_compiled.parent / f"{half_compiled.name.partition('.')[0]}.c.cached").unlink()
    missing.unlink()
    damaged.write_bytes(b"")
    assert run(program=program, cwd=folder, env=environment).stdout == "True\n"

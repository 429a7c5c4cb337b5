"""A batch of fits: its names, its failures, its files, and its ranks.

Each specimen is a cantilever under a tip force, whose deflection is F L^3 / 3 EI.
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest
from kit import run
from many import invoke, summary, write_columns

import fem_id
from fem_id._api import batch as batches
from fem_id._api.batch import fit_many
from fem_id._api.jobs import planned
from fem_id._report.batch_rows import Entry, Row, Status
from fem_id._report.batch_table import batch_columns, batch_csv, series_of

CASE = """
[constants]
L = 1.0
spare = 2.0
[derived]
stiffness = "3 * EI / L**3"
[model]
kind = "euler-bernoulli"
length = "L"
left = "clamped"
right = "free"
rhoA = 1
EI = { start = 1.5 }
[fit]
search = false
diagnose = false
[[experiment]]
kind = "static"
file = "data/s1.csv"
noise = 1e-5
loads = [{ at = "L", force = { column = "F" } }]
sensors = [{ column = "w", at = "L", quantity = "displacement" }]
"""
NO_PICTURES = "import fem_id._report.output as output\noutput._Extras._pictures = lambda self: {}\n"


def specimen(path, EI, length=1.0):
    force = np.array([0.01, 0.02, 0.03])
    write_columns(path, {"F": force, "w": force * length**3 / (3 * EI)})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fem_id._report.output._Extras._pictures", lambda self: {})  # most of each fit's time
    monkeypatch.setattr("fem_id._report.batch_files._picture", lambda rows: None)
    Path("case.toml").write_text(CASE)
    for k in (1, 2, 10):
        specimen(f"data/s{k}.csv", EI=k)


def column(name, folder="out"):
    return {key: float(row[name] or "nan") for key, row in summary(folder).items()}


def statuses():
    return {name: row["status"] for name, row in summary().items()}


@pytest.mark.parametrize("data", [["data/s1.csv", "data/s10.csv", "data/s2.csv"], ["data/s*"], ["data"]])
def test_a_list_a_pattern_and_a_folder_are_the_same_batch(data):
    for clutter in (".DS_Store", "notes.md", "~$s1.xlsx"):
        Path("data", clutter).write_text("no data")
    assert invoke("fit", "case.toml", "--data", *data).exit_code == 0
    assert list(column("EI")) == ["s1", "s2", "s10"]
    assert list(column("EI").values()) == pytest.approx([1, 2, 10], rel=1e-6)
    assert column("stiffness")["s2"] == pytest.approx(6, rel=1e-6)


def test_it_carries_on_past_every_kind_of_failure(monkeypatch):
    Path("broken.toml").write_text("[model")
    Path("lost.toml").write_text(CASE.replace("s1.csv", "s3.csv"))
    Path("slow.toml").write_text(CASE.replace("[fit]", "[fit]\nmax_iterations = 1").replace("1.5", "900"))
    Path("faulty.toml").write_text(CASE)
    monkeypatch.setattr(
        batches, "fit", lambda case, **keys: 1 / 0 if case._source.stem == "faulty" else fem_id.fit(case, **keys)
    )
    assert invoke("fit", "slow.toml", "case.toml").exit_code == 1
    assert invoke("fit", "lost.toml", "case.toml").exit_code == 2
    done = invoke("fit", "*.toml")
    assert done.exit_code == 3
    assert list(statuses().values()) == ["bad input", "converged", "fault", "bad input", "not converged"]
    assert "s3.csv" in summary()["lost"]["error"] and "ZeroDivisionError" in summary()["faulty"]["error"]
    assert "s3.csv" in done.output
    assert json.loads(Path("out/summary.json").read_text())["estimates"][0]["count"] == 1


def test_a_poor_fit_in_the_means_is_named():
    # A cantilever's frequencies are as 1 : 6.27 : 17.55, and the third here is 20% too high.
    modes = '[[experiment]]\nkind = "modes"\nfrequencies = [1, 6.27, 21]\nnoise = [0.001, 0.003, 0.01]\n'
    Path("s2.toml").write_text(CASE[: CASE.index("[[experiment]]")] + modes)
    done = invoke("fit", "case.toml", "s2.toml")
    assert (done.exit_code, summary()["s2"]["verdict"]) == (0, "poor")
    assert "include 1 poor fit(s): s2" in done.output


def test_namesakes_get_names_of_their_own():
    files = ["b/s1.csv", "a/s1.csv", "a/S1.txt", "summary.csv.csv", "b/s1.csv"]
    names = [job.name for job in planned("case.toml", files, None).jobs]
    assert names == ["b-s1", "a-s1-csv", "a-S1-txt", "summary.csv-2"]
    table = {"name": ["../up", "A", "a", ""], "file": ["data/s1.csv"] * 3 + ["data/s2.csv"]}
    assert [job.name for job in planned("case.toml", None, table).jobs] == ["_up", "A", "a-2", "s2"]


def test_nothing_is_lost_and_nothing_stale_is_left():
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    specimen("tuesday/s1.csv", EI=7)
    for data in ("data/s1.csv", "data/s1.csv", "tuesday/s1.csv"):
        assert invoke("fit", "case.toml", "--data", data).exit_code == 0
    Path("tuesday/s1.csv").write_text("")
    assert invoke("fit", "case.toml", "--data", "tuesday").exit_code == 2
    assert Path("out/earlier-1/summary.csv").read_text() == "mine"
    kept = [
        json.loads(path.read_text())["unknowns"]["EI"]["value"] for path in sorted(Path("out").rglob("result.json"))
    ]
    assert kept == pytest.approx([1, 7], rel=1e-6)
    assert not Path("out/s1/result.json").exists()


def test_resume_fits_only_what_has_changed(monkeypatch):
    arguments = "fit", "case.toml", "--data", "data", "--resume"
    assert invoke(*arguments).exit_code == 0
    before, fitted = summary(), []
    monkeypatch.setattr(batches, "fit", lambda case, **keys: fitted.append(case) or fem_id.fit(case, **keys))
    specimen("data/s2.csv", EI=3)
    assert invoke(*arguments).exit_code == 0
    assert [case.experiments[0].file.name for case in fitted] == ["s2.csv"]
    assert summary()["s10"] == before["s10"] and column("EI")["s2"] == pytest.approx(3, rel=1e-6)
    Path("case.toml").write_text(CASE.replace("L = 1.0", "L = 2.0"))
    assert invoke(*arguments).exit_code == 0
    assert column("EI")["s1"] == pytest.approx(8, rel=1e-6)


def test_a_table_gives_each_specimen_its_own_constants():
    specimen("data/long.csv", EI=4, length=1.2505)
    Path("data/table.csv").write_text(
        "Lot 7\nSpecimen;File;L [mm];L_std;oven;remark\n"
        "A;long.csv;1250,5;2;80;new\nB;s2.csv;1 m;1;80;\nC;s1.csv;;1;80;\n"
    )
    done = invoke("fit", "case.toml", "--specimens", "data/table.csv")
    assert done.exit_code == 2
    assert [column("EI")[name] for name in "AB"] == pytest.approx([4, 2], rel=1e-5)
    assert column("EI_std")["A"] == pytest.approx(4 * 3 * 2 / 1250.5, rel=0.1)
    assert column("L")["A"] == pytest.approx(1.2505)
    assert "line 5: 'L [mm]' has no value" in summary()["C"]["error"]
    assert "'oven' is not in the case's [constants]" in done.output and "remark" not in done.output


def test_a_table_in_other_units_than_the_case_gets_a_warning():
    (warning,) = planned("case.toml", None, {"file": ["data/s1.csv"], "L": [1001]}).warnings
    assert "L = 1001, where the case has 1" in warning


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,L\na,1\n", "no row has the heading 'file'"),
        ("file,L\n", "lists no specimens"),
        ("file,L\na.csv,1,5\n", "line 2 has more cells"),
        ("file,spares\na.csv,1\n", "did you mean 'spare'"),
        ("file,spare\na.csv,1\n", "no formula of the case uses the constant 'spare'"),
        ("file,rhoA\na.csv,1\n", 'write rhoA = "rhoA"'),
        ("file,L,l [mm]\na.csv,1,1000\n", "two columns"),
        ("file,L_std\na.csv,1\n", "no value"),
        ("torsion.file\na.csv\n", "no experiment 'torsion'"),
    ],
)
def test_a_table_that_does_not_suit_the_case_is_refused(capfd, table, words):
    Path("table.csv").write_text(table)
    assert invoke("fit", "case.toml", "--specimens", "table.csv").exit_code == 2
    assert words in capfd.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("case.toml data/s1.csv", "put --data before them"),
        ("case.toml --data *.uff", "no file matches"),
        ("case.toml two.toml --data data", "one case, not 2"),
        ("two.toml --data data", "experiment1.file and experiment2.file"),
        ("case.toml --data data --specimens table.csv", "either"),
        ("missing.toml --data data", "missing.toml"),
        ("case.toml --data data/summary.csv --out data", "overwrite an input"),
    ],
)
def test_a_mistake_in_the_whole_batch_is_refused(capfd, arguments, words):
    Path("two.toml").write_text(CASE + CASE[CASE.index("[[experiment]]") :].replace("s1", "s2"))
    assert invoke("fit", *arguments.split()).exit_code == 2
    assert words in capfd.readouterr().err


def test_each_experiment_may_have_its_own_file():
    Path("two.toml").write_text(CASE + CASE[CASE.index("[[experiment]]") :].replace("s1", "s2") + 'name = "again"')
    (job,) = planned("two.toml", None, {"experiment1.file": ["a.csv"], "again.file": ["b.csv"]}).jobs
    assert [each.file.name for each in job.case.experiments] == ["a.csv", "b.csv"]


@pytest.mark.parametrize("frame", [pandas.DataFrame, polars.DataFrame])
def test_tables_go_to_and_from_data_frames(frame):
    batch = fit_many("case.toml", specimens=frame({"file": ["lost.csv", "data/s2.csv"], "L": [1.0, 2.0]}))
    assert list(batch.failures) == ["lost"]
    assert list(frame(batch.table())["EI"]) == pytest.approx([np.nan, 16], rel=1e-6, nan_ok=True)
    one = frame(batch.results["s2"].table())
    assert list(one["role"]) == ["unknown", "derived"]
    assert list(one["value"]) == pytest.approx([16, 6], rel=1e-6)
    modes = frame(fem_id.modes("case.toml", count=2).table())
    assert list(modes["frequency"]) == pytest.approx(np.array([3.51602, 22.0345]) * 1.5**0.5 / (2 * np.pi), rel=1e-5)


def test_a_function_is_listed_at_its_quarter_points():
    text = CASE.replace("start = 1.5", 'start = 1.5, basis = "linear", pieces = 2')
    Path("case.toml").write_text(text.replace("3 * EI / L**3", "L"))
    batch = fit_many({"tapered": fem_id.load_case("case.toml")})
    found, table = batch.results["tapered"].unknowns["EI"], batch.table()
    assert table["EI(0%)"] + table["EI(100%)"] == [found.value[0], found.value[-1]]
    assert polars.DataFrame(batch.results["tapered"].table())["x"][: len(found.x)].to_list() == list(found.x)


def test_units_are_shown_and_never_mixed():
    rows = [
        Row(name, "", "", {}, Status.CONVERGED, "good", [Entry("E", unit, value, 1.0), Entry("name", None, 1.0, 1.0)])
        for name, unit, value in [("=a", "Pa", 1.0), ("b", "Pa", 3.0), ("c", None, 50.0)]
    ]
    assert (series_of(rows)[0].label, series_of(rows)[0].mean) == ("E [Pa]", 2)
    assert b'"E [Pa]","E_std [Pa]"' in batch_csv(rows) and b'"\'=a"' in batch_csv(rows)
    assert batch_columns(rows)["E_unit"][0] == "Pa" and batch_columns(rows)["name"] == ["=a", "b", "c"]


ON_RANKS = """
import json
from mpi4py import MPI
from fem_id._api.batch import fit_many

batch = fit_many("case.toml", data="data")
found = {name: result.unknowns["EI"].value for name, result in batch.results.items()}
with open(f"rank{MPI.COMM_WORLD.rank}.json", "w") as file:
    json.dump([found, list(batch.failures)], file)
"""


def test_two_ranks_give_what_one_does_although_a_fit_fails():
    Path("data/s3.csv").write_text("F,w\n")
    Path("first.py").write_text(NO_PICTURES + ON_RANKS)  # so that one launch serves the function and the command
    assert invoke("fit", "case.toml", "--data", "data", "--out", "alone").exit_code == 2
    done = run("fit", "case.toml", "--data", "data", "--structure", "first.py", ranks=2)
    assert (done.returncode, done.stdout.count("wrote"), done.stderr.count("error: s3")) == (2, 1, 1), done.stderr
    assert summary() == summary("alone")
    expected = {name: value for name, value in column("EI").items() if name != "s3"}
    assert [json.loads(Path(f"rank{k}.json").read_text()) for k in (0, 1)] == [[expected, ["s3"]]] * 2


PAUSE = """
import pathlib, time
from fem_id._api import batch
fit = batch.fit
def pause(case, **keys):
    if case.experiments[0].file.stem == "s10" and pathlib.Path("hold").exists():
        pathlib.Path("paused").touch()
        time.sleep(300)
    return fit(case, **keys)
batch.fit = pause
"""


def test_an_interrupted_batch_keeps_its_rows_and_goes_on(monkeypatch):
    monkeypatch.setattr(batches, "fit", batches.fit)  # which pause.py replaces
    Path("pause.py").write_text(NO_PICTURES + PAUSE)
    Path("hold").touch()
    arguments = ["fit", "case.toml", "--data", "data", "--structure", "pause.py"]
    with subprocess.Popen([sys.executable, "-m", "fem_id", *arguments], stderr=subprocess.PIPE, text=True) as process:
        while not Path("paused").exists() and process.poll() is None:
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGINT)
        assert "2 of 3" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert statuses() == {"s1": "converged", "s2": "converged", "s10": "not run"}
    Path("hold").unlink()
    assert "2 of 3 fits are finished" in invoke(*arguments, "--resume").output
    assert list(column("EI").values()) == pytest.approx([1, 2, 10], rel=1e-6)

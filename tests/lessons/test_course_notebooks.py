"""The lessons and solutions as a Jupyter kernel shows them, and as scripts."""

import json
import os
import subprocess
import sys

import nbformat
import pytest
from course_kit import namespace, notebooks, results
from numpy.testing import assert_allclose

pytestmark = pytest.mark.slow

# The number of panels in each figure of the lesson, and of its solutions.
PANELS = {
    "taut_string": ([1, 2], []),
    "time_stepping": ([2, 1], [1]),
    "smooth_bases": ([2, 2], []),
    "tip_body": ([3], [1]),
    "shear_locking": ([1], []),
    "adjoint": ([1, 1], []),
    "inverse_problem": ([2], [1]),
    "ill_posedness": ([1, 2], []),
    "error_bars": ([1, 1], [1]),
    "parallel_field": ([3], []),
    "rosen_scheme": ([2], []),
    "antenna": ([2], []),
}

# Runs a solution as `python solution.py` does, and then saves the first rank's numbers.
AS_A_SCRIPT = """
import json, pathlib, runpy, sys
script = pathlib.Path(sys.argv[1])
sys.path[:0] = [str(script.parent), sys.argv[2]]
solutions = runpy.run_path(str(script), run_name="__main__")
import probe
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    lesson = vars(sys.modules[f"lessons.{script.stem}"])
    pathlib.Path("numbers.json").write_text(json.dumps([probe.numbers(lesson), probe.numbers(solutions)]))
"""


@pytest.mark.parametrize("name", notebooks.NAMES)
def test_every_figure_is_shown_once_with_its_panels_and_labels(name):
    record = notebooks.build(name)
    for part, folder, expected in zip(("lesson", "solutions"), ("lessons", "solutions"), PANELS[name], strict=True):
        figures = record[part]["figures"]
        assert [len(panels) for panels in figures] == expected
        for panel in (panel for panels in figures for panel in panels):
            assert panel["title"] and panel["xlabel"] and panel["ylabel"], panel
            assert panel["has_data"] and not panel["lacks_legend"], panel

        notebook = nbformat.read(notebooks.BUILD / folder / f"{name}.ipynb", as_version=4)
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
            assert len(pictures) == cell.source.count("plt.subplots(")
            others = [output for output in cell.outputs if output not in pictures]
            assert all(output.get("name") == "stdout" for output in others), others  # no warning or stray value


def test_a_notebook_is_executed_again_only_when_its_sources_change(tmp_path, monkeypatch):
    sources = tmp_path / "solutions"
    sources.mkdir()
    (sources / "lessons.py").touch()
    script = sources / "adjoint.py"
    script.write_text("first = 1")
    runs = []

    def execute(name):
        runs.append(name)
        if "raise" in script.read_text():
            raise RuntimeError
        return [nbformat.v4.new_notebook()] * 2, {}

    monkeypatch.setattr(notebooks, "SOLUTIONS", sources)
    monkeypatch.setattr(notebooks, "_execute", execute)
    out = tmp_path / "out"
    for text, expected_runs in (("first = 1", 1), ("first = 1", 1), ("second = 2", 2)):
        script.write_text(text)
        notebooks.build("adjoint", out)
        assert len(runs) == expected_runs

    script.write_text("raise")
    with pytest.raises(RuntimeError):
        notebooks.build("adjoint", out)
    assert not list(out.rglob("*.ipynb"))


@pytest.mark.parametrize("run_python", [2], indirect=True)
def test_the_field_is_the_same_on_two_ranks_as_on_one(run_python, tmp_path):
    one, solved_on_one = results("parallel_field")
    printed = run_python("-c", AS_A_SCRIPT, notebooks.SOLUTIONS / "parallel_field.py", notebooks.TOOLS)
    two, solved_on_two = map(namespace, json.loads((tmp_path / "numbers.json").read_text()))

    assert "Rank 1 of 2" in printed
    assert printed.count("The bed carries") == 1
    assert 0.4 * one.owned < two.owned < 0.6 * one.owned
    assert solved_on_two.all_owned == one.owned < solved_on_two.all_stored
    for name in ("sound_mean", "J", "slope"):
        assert getattr(two, name) == pytest.approx(getattr(one, name), rel=1e-10)
    assert two.taylor_rate == pytest.approx(2, abs=0.01)

    def by_position(run):
        return [value for _, _, value in sorted(zip(run.x.round(9), run.y.round(9), run.found, strict=True))]

    # Rounding may stop the two searches an iteration apart.
    assert two.least_cost == pytest.approx(one.least_cost, rel=1e-5)
    assert_allclose(by_position(two), by_position(one), atol=1e-3)
    for name in ("least_k", "spot_x", "spot_y", "carried"):
        assert getattr(solved_on_two, name) == pytest.approx(getattr(solved_on_one, name), rel=1e-3)


def test_a_solution_with_the_toolbox_runs_as_a_script_from_any_folder(tmp_path):
    _, solved = results("tip_body")  # which also compiles the forms
    command = [sys.executable, notebooks.SOLUTIONS / "tip_body.py"]
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert f"computed {solved.computed:.5f} Hz" in done.stdout

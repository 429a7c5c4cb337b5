"""The demos of a Kirchhoff plate and of plane stress, against published frequencies and the built-in plate."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fem_id

DEMOS = Path(__file__).parents[2] / "demos"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def kirchhoff():
    return runpy.run_path(str(DEMOS / "kirchhoff_plate.py"))


def assert_finds_the_truth(demo, name):
    demo["main"]()
    result = json.loads(Path("out", name, "result.json").read_text())
    assert result["converged"] and result["identifiable"]
    for key, true in demo["TRUE"].items():
        found = result["unknowns"][key]
        assert abs(found["value"] - true) < 3 * found["std"] < 0.02 * true


def test_the_kirchhoff_plate_meets_leissas_frequencies(kirchhoff):
    for boundary, published in kirchhoff["LEISSA"].values():
        assert_allclose(kirchhoff["frequency_parameters"](boundary), published, rtol=1e-5)


def test_a_kirchhoff_cantilever_is_the_built_in_plate_when_that_is_thin(kirchhoff):
    h, boundary, mesh = (
        1e-4,
        {"left": "clamped", "top": "pinned"},
        fem_id.Mesh(rectangle=(1, 0.7), cells=(8, 6), degree=4),
    )
    own = kirchhoff["KirchhoffPlate"](D=1, nu=0.3, density=1, boundary=boundary)
    built_in = fem_id.Plate(thickness=h, E=12 * (1 - 0.3**2) / h**3, nu=0.3, density=1 / h, boundary=boundary)
    found = [fem_id.modes(fem_id.Case(model=model, mesh=mesh), count=4).frequencies for model in (own, built_in)]
    assert_allclose(*found, rtol=2e-4)


def test_the_kirchhoff_demo_finds_its_plate(kirchhoff, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_finds_the_truth(kirchhoff, "kirchhoff_plate")


def test_the_plane_stress_demo_meets_nafems_fv32_and_finds_its_material(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert_finds_the_truth(runpy.run_path(str(DEMOS / "plane_stress.py")), "plane_stress")
    printed = capsys.readouterr().out.split("frequencies [")[1].split("]")[0]
    assert_allclose(np.array(printed.split(), dtype=float), [44.623, 130.03, 162.70, 246.05, 379.90, 391.44], rtol=6e-4)

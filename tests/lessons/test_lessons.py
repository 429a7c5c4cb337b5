"""Each lesson's results, against a closed form that the lesson does not use to get them, or a paper's table."""

import json
import re
from pathlib import Path

import jupytext
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.optimize import brentq

LESSONS = Path(__file__).parents[2] / "demos" / "lessons"
NAMES = sorted(path.stem for path in LESSONS.glob("*.py") if path.stem != "toolbox")


@pytest.fixture
def lesson(run_python, tmp_path):
    def results(name):
        assert run_python(LESSONS / f"{name}.py").count("wrote") == 1
        stem = tmp_path / "out" / "lessons" / name
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        found = json.loads(stem.with_suffix(".json").read_text())
        return {key: np.array(value) if isinstance(value, list) else value for key, value in found.items()}

    return results


@pytest.mark.parametrize("name", NAMES)
def test_a_lesson_is_a_notebook_with_both_forms_and_an_exercise(name):
    cells = jupytext.read(LESSONS / f"{name}.py").cells
    prose = [cell.source for cell in cells if cell.cell_type == "markdown"]
    code = [cell.source for cell in cells if cell.cell_type == "code"]
    assert prose[0].startswith("# ")
    assert prose[0].index("**strong form**") < prose[0].index("**weak form**")
    assert "## Exercise" in prose[-1]
    assert len(code) > 1
    for source in code:
        compile(source, name, "exec")
        assert "__file__" not in source and "fem_id._" not in source


def test_the_readme_lists_every_lesson():
    assert sorted(re.findall(r"\| \d \| \[(\w+)\.py\]", (LESSONS / "README.md").read_text())) == NAMES


@pytest.mark.slow
def test_the_string_is_the_exact_parabola(lesson):
    found = lesson("taut_string")
    L, T, f, F, x = 2, 5, 3, -2, found["x"]
    for key in ("ours", "fem_id"):
        assert_allclose(found[key], ((F + f * L) * x - f * x**2 / 2) / T, atol=1e-11)
    assert_allclose(found["end_forces"] - F, f * L / found["cells"] / 2)


@pytest.mark.slow
def test_smooth_bases_converge_at_their_rates(lesson):
    found = lesson("smooth_bases")
    assert found["hinges"] == {"4": 3, "8": 7}
    exact = 10.995540734875467**2 * np.sqrt(2 / 3)  # the fourth root of cos β cosh β = -1
    for name, rate in {"hermite": 4, "cubic": 4, "quintic": 8}.items():
        errors, cells = np.array(found["ours"][name]) / exact - 1, found["cells"]
        assert errors.min() > 0
        assert np.log(errors[-2] / errors[-1]) / np.log(cells[-1] / cells[-2]) == pytest.approx(rate, rel=0.08)
        assert found["fem_id"][name] == pytest.approx(found["ours"][name][2], rel=1e-9)


@pytest.mark.slow
def test_the_tip_body_meets_the_exact_determinant(lesson):
    found = lesson("tip_body")
    rhoA, m, J, c = 3, 1.5, 0.05, 0.2

    def determinant(b):
        S, T, U, V = np.cosh(b) + np.cos(b), np.sinh(b) + np.sin(b), np.cosh(b) - np.cos(b), np.sinh(b) - np.sin(b)
        tip = np.array([[U, V], [b * T, b * U]])  # value and slope of the two clamped solutions
        forces = np.array([[b**3 * V, b**3 * S], [-(b**2) * S, -(b**2) * T]])
        return np.linalg.det(forces + b**4 / rhoA * np.array([[m, m * c], [m * c, J + m * c**2]]) @ tip)

    roots = np.array([brentq(determinant, *bracket) for bracket in [(0.5, 2), (2, 4.5), (4.5, 7)]])
    for key in ("ours", "fem_id"):
        assert_allclose(found[key], roots**2 / np.sqrt(rhoA) / (2 * np.pi), rtol=1e-7)
    assert found["bare"][0] == pytest.approx(1.8751040687**2 / np.sqrt(rhoA) / (2 * np.pi))


@pytest.mark.slow
def test_rosens_scheme_beats_every_row_of_his_table(lesson):
    found = lesson("rosen_scheme")
    errors = {key: np.abs(table - [1, 3, 0]) for key, table in found.items()}
    for key in ("ours", "displacement", "fem_id"):
        assert np.all(errors[key] < errors["paper"])
        assert_allclose(found[key][-1, :2], [1, 3], rtol=2e-4)
    # From N = 5 on, fem_id's Gauss rule resolves the load.
    assert_allclose(found["fem_id"][3:, :2], found["displacement"][3:, :2], rtol=5e-6)


@pytest.mark.slow
def test_locking_and_its_cures_meet_their_closed_forms(lesson):
    found = lesson("shear_locking")
    kGA, h = found["kGA"], 1 / found["cells"]
    bending = (1 - h**2 / 4) / 3  # the midpoint rule on the integral of the moment squared
    assert_allclose(found["locked"], bending / (1 + kGA * h**2 / 12) + 1 / kGA, rtol=1e-6)
    assert_allclose(found["midpoint"], bending + 1 / kGA, rtol=1e-6)
    for key in ("split", "fem_id"):
        assert_allclose(found[key], 1 / 3 + 1 / kGA, rtol=1e-8)


@pytest.mark.slow
def test_the_adjoint_meets_the_unit_load_method(lesson):
    found = lesson("adjoint")
    nodes, true = np.linspace(0, 1, 7), np.array([2, 2, 1.2, 2, 2, 2])
    # Sensor j reads the sum over the cells of compliance[j, cell] / EI[cell].
    moments = [Polynomial.fromroots([1, at]).integ()(np.minimum(nodes, at)) for at in nodes[1:]]
    compliance = np.diff(moments)
    assert_allclose(found["data"], compliance @ (1 / true), rtol=1e-8)
    assert_allclose(found["gradient"], -compliance.T @ (compliance.sum(axis=1) - found["data"]), rtol=1e-8)
    assert found["rates"] == pytest.approx({"no gradient": 1, "gradient 1% off": 1, "adjoint": 2}, abs=0.05)
    for key in ("ours", "fem_id"):
        assert_allclose(found[key], true, rtol=1e-4)


@pytest.mark.slow
def test_ripples_fade_as_the_closed_form_says_and_regularization_removes_them(lesson):
    found = lesson("ill_posedness")
    x = np.linspace(0, 1, 401)
    for wave, seen in zip(found["waves"], found["seen"], strict=True):
        # Twice integrated, x (1 - x) cos(a x) / 2 for an even wave; u itself peaks at 5 / 384.
        a = wave * np.pi
        change = (-6 / a**4 - x * (1 - x) / a**2) * np.cos(a * x) / 2 + (1 - 2 * x) / a**3 * np.sin(a * x)
        assert seen == pytest.approx(np.abs(change - change[0]).max() / (5 / 384), rel=1e-4)
    errors, residuals = found["errors"], found["residuals"]
    assert np.all(np.less(errors["smooth"], errors["none"]))
    # Where a fit that has not converged stops is chance, so its error is no figure to test.
    settled = np.array(found["converged"]["none"])
    assert all(found["converged"]["smooth"])
    assert settled[:2].all()
    assert np.all(np.divide(errors["none"], errors["smooth"])[settled] > 1.5)
    assert_allclose(residuals["smooth"], residuals["none"], rtol=0.03)


@pytest.mark.slow
def test_the_antenna_meets_a_series_for_each_harmonic(lesson):
    found = lesson("antenna")
    N, R, EI, hoop, F = 12, 27.5, 1.273e5, 17.5, 10
    pitch = 2 * np.pi / N

    def tip(harmonic):
        """u'''' + k u / r = 0 on 0 < r < 1, clamped at 0, with a unit force at 1."""
        k = 2 * hoop * (1 - np.cos(harmonic * pitch)) / pitch * R**3 / EI
        terms = np.eye(60)[:, 2:4]
        for j in range(5, 60):
            terms[j] = -k * terms[j - 3] / (j * (j - 1) * (j - 2) * (j - 3))
        ends = np.array([[Polynomial(series).deriv(order)(1) for series in terms.T] for order in (0, 2, 3)])
        return ends[0] @ np.linalg.solve(ends[1:], [0, -1])

    exact = F * R**3 / EI * np.fft.ifft([tip(harmonic) for harmonic in range(N)]).real
    assert_allclose(found["hoop_only"], exact, atol=1e-6 * exact[0])
    assert_allclose(found["ours"], found["fem_id"], atol=1e-4 * exact[0])

"""Each demo runs as a user would run it on two ranks, and its numbers are held to limits."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))


@pytest.fixture
def demo(tmp_path):
    def run(topic, pictures, *arguments):
        command = [MPIEXEC, "-n", "2", sys.executable, ROOT / f"demos/{topic}.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr
        lines = done.stdout.splitlines()
        assert lines.count(lines[0]) == lines.count(lines[-1]) == 1, "it should print once"
        folder = tmp_path / "out" / topic
        for name in pictures:
            assert imread(folder / f"{name}.png")[..., :3].std() > 0.05, "the picture is blank"
        return json.loads((folder / "numbers.json").read_text())

    return run


def test_total_variation_locates_the_damage(demo):
    fits = demo("damage", ["stiffness"])
    tv, smooth = fits["tv"], fits["smooth"]
    assert tv["converged"] and smooth["converged"]
    assert tv["centre"] == pytest.approx(0.385, abs=0.0125)  # half a piece
    assert tv["width"] < 0.1  # the damage touches three pieces, and no fourth is blamed
    assert 0.2 * 0.05 / 0.075 < tv["depth"] < 0.25  # no less than the loss spread over those three
    assert tv["false alarm"] < min(smooth["false alarm"], tv["depth"] / 3)


def test_one_record_fixes_seven_of_the_ten_parameters_closely(demo):
    found = demo("ten_parameters", ["uncertainty"])
    rows = found["rows"]
    assert found["converged"] and found["identifiable"]
    for name, row in rows.items():
        assert abs(row["ratio"] - 1) < 3 * row["std"], name
    assert all(rows[name]["std"] < 0.01 for name in ("rho", "EI", "m", "c", "J", "gamma", "cDI"))
    assert all(rows[name]["std"] > 0.02 for name in ("A", "G", "cs"))
    assert rows["A G"]["std"] < min(rows["A"]["std"], rows["G"]["std"]) / 4


def test_the_string_is_found_within_its_error_bars(demo):
    found = demo("string_tension", ["tension"])
    true = 3 + np.linspace(0, 1, 5)
    assert found["converged"]
    assert np.all(np.abs(found["fitted"] - true) < 3 * np.array(found["std"]))
    np.testing.assert_allclose(found["noise-free"], true, rtol=1e-3)


def test_more_sensors_steepen_the_likelihood(demo):
    found = demo("antenna_likelihood", ["likelihood"])
    assert found["EI"] == pytest.approx(124390.3, rel=1e-3)  # an independent solver's minimum for this reading
    assert len(found["iterates"]) <= 5  # the paper's count
    one, two, three = (layout["width"] for layout in found["layouts"])
    assert one > two > three
    for layout in found["layouts"]:
        assert layout["fitted"] == pytest.approx(layout["minimum"], abs=0.02 * layout["std"])
        assert layout["std"] == pytest.approx(layout["width"], rel=0.05)


def test_the_two_weak_ribs_are_found(demo):
    found = demo("antenna_damage", ["ribs", "deflection"])
    assert found["weak"] == [7, 30]
    true = np.ones(48)
    true[[7, 30]] = 0.7, 0.9
    np.testing.assert_allclose(1 - np.array(found["loss"]), true, rtol=0.01)


def test_the_error_bars_match_the_scatter_of_many_draws(demo):
    studies = demo("monte_carlo", ["errors"])
    for name, true in (("string", 3 + np.linspace(0, 1, 5)), ("antenna", 1.25e5)):
        study = studies[name]
        draws, scatter = len(study["values"]), np.array(study["scatter"])
        # Each limit is about four standard errors of its statistic.
        assert study["converged"] == 1
        assert np.all(np.abs(np.array(study["mean"]) - true) < 4 * scatter / np.sqrt(draws))
        np.testing.assert_allclose(scatter, study["error bar"], rtol=4 / np.sqrt(2 * draws))
        assert study["coverage"] > 0.95 - 4 * np.sqrt(0.95 * 0.05 / draws)
    assert 0.2 < studies["antenna"]["closer than the paper"] < 0.8  # an ordinary draw
    assert studies["string"]["closer than the paper"] < 0.1  # an unusually good one


def test_the_mast_needs_its_gyroscopic_moments(demo):
    found = demo("scole", ["motion", "convergence", "modes"])
    fits, histories = found["fits"], found["histories"]
    assert all(fit["converged"] for fit in fits.values())
    limits = {"EI": 1e-4, "rhoA": 1e-3, "rhoJ": 5e-3, "zeta": 1e-2}
    for number in ("I", "II"):
        nonlinear, linear = fits[f"{number} nonlinear"], fits[f"{number} linear"]
        assert all(abs(error) < limits[name] for name, error in nonlinear["errors"].items())
        assert nonlinear["residual"] < linear["residual"] / 30
    assert abs(fits["II linear"]["errors"]["zeta"]) > limits["zeta"]
    assert abs(fits["II linear, unweighted"]["errors"]["zeta"]) == pytest.approx(0.46, abs=0.02)
    np.testing.assert_allclose(found["frequencies"], [0.2780, 0.3134, 0.8118, 1.1844, 2.0505, 4.762], rtol=1e-3)

    for number in ("I", "II"):
        newton, steepest = (histories[f"{number} {way}"]["mismatch"] for way in ("gauss-newton", "steepest-descent"))
        assert newton[-1] < 1e-5 and len(newton) < 15
        assert len(steepest) > 2 * len(newton) and steepest[-1] < steepest[0] / 10


def test_the_papers_are_matched_or_beaten(demo, tmp_path):
    def labels(text):
        """The page's table, as far as it does not depend on the fits."""
        lines = text.split("<!-- table -->")[1].split("<!-- end of table -->")[0].strip().splitlines()
        return [[cell.strip() for cell in line.split("|")[1:5]] for line in lines[2:]]

    page, committed = tmp_path / "page.md", (ROOT / "docs/papers.md").read_text("utf-8")
    page.write_text("before\n<!-- table -->\nstale\n<!-- end of table -->\nafter\n")
    found = demo("papers", ["errors", "functions"], "--update", page)
    assert found["unconverged"] == []
    assert len({row["example"] for row in found["rows"]}) == 17
    assert page.read_text().startswith("before\n") and page.read_text().endswith("\nafter\n")
    assert labels(page.read_text()) == labels(committed)

    # The noisy examples have no common draw to compete on, so they are held to an independent solver's minimum.
    string = [row["ours"] for row in found["rows"] if row["example"] == "SR string"]
    np.testing.assert_allclose(string, [3.128093, 3.016632, 3.838729, 3.763229, 4.01002], rtol=1e-3)
    spectrum = {"EI": 0.005, "kGA": 0.03, "tip.mass": 0.01, "kelvin_voigt": 0.05, "viscous": 0.05}
    for row in found["rows"]:
        if row["example"] == "SR antenna":
            assert row["ours"] == pytest.approx(124390.3, rel=1e-3)
        elif row["example"] == "Banks and Wang":
            assert row["our_error"] < spectrum[row["unknown"]], row
        elif row["example"] == "BCR 2":  # the paper's best cannot be right; its next best is 8.6e-3
            assert row["our_error"] < 6e-3, row
        elif row["example"] != "SR string":
            assert row["our_error"] < row["paper_error"], row

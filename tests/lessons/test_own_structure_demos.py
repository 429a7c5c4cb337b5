"""The two demos and the command line, against closed forms."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

DEMOS = Path(__file__).parents[2] / "demos"
pytestmark = pytest.mark.slow


@pytest.fixture
def demo(run_python, tmp_path):
    def check(name, unknown, true, fits):
        """Run a demo, then fit its data from the command line. Returns the estimate and the result."""
        printed = run_python(DEMOS / f"{name}.py")
        estimates = np.array(re.findall(rf"{unknown} (\S+) ± (\S+)", printed), dtype=float)
        assert len(estimates) == fits
        assert np.all(np.abs(estimates[:, 0] - true) < 3 * estimates[:, 1])
        assert np.all(estimates[:, 1] < 0.01 * true)

        folder = tmp_path / "out" / name
        run_python("-m", "fem_id", "fit", folder / "data/case.toml", "--structure", DEMOS / f"{name}.py", "-o", "cli")
        result, again = (json.loads((path / "result.json").read_text()) for path in (folder, tmp_path / "cli"))
        found = result["unknowns"][unknown]
        assert result["converged"] and result["identifiable"]
        assert again["unknowns"][unknown]["value"] == pytest.approx(found["value"], abs=0.05 * found["std"])
        assert unknown in (folder / "report.html").read_text()
        return found["value"], result

    return check


def test_the_foundation_shifts_every_squared_frequency_alike(demo):
    modulus, result = demo("elastic_foundation", "modulus", 2.5e7, fits=6)
    bare = 6.4e6 / 60 * (np.arange(1, 5) * np.pi / 6) ** 4
    assert_allclose(result["frequencies"][:4], np.sqrt(bare + modulus / 60) / (2 * np.pi), rtol=1e-6)


def test_the_drum_meets_the_bessel_zeros(demo):
    tension, result = demo("membrane", "tension", 2000, fits=5)
    zeros = np.array([2.404826, 3.831706, 3.831706, 5.135622, 5.135622, 5.520078])
    assert_allclose(result["frequencies"][:6], zeros * np.sqrt(tension / 0.26) / (2 * np.pi * 0.15), rtol=4e-4)

"""The search on synthetic rigs that no model meets exactly, and on peaks that are sharper than the lines."""

import numpy as np
import pytest
from kit import U, beam, case, sensors, sweep

import fem_id as f
from benchmarks.studies import rigs

BARE = f.FitOptions(diagnose=False)


def fitted(given, **keys):
    """The result, and the stages of the search that it took."""
    stages = {}
    result = f.fit(given.model_copy(update={"fit": BARE}), progress=lambda now: stages.setdefault(now.stage), **keys)
    return result, list(stages)


def frf(count, *places, struck=0.9, stop=20):
    return sweep(0.2, stop, count, sensors("acceleration", *places), f.Load(at=struck, force=1))


def test_a_systematic_residual_does_not_prolong_the_search():
    weighted = case(beam(zeta=0.02), frf(300, 1), bodies=[f.Body(at=0.55, mass=0.01)])
    measured = f.simulate(weighted, noise=0.002).case.experiments
    result, stages = fitted(case(beam(EI=U(2.5), zeta=U(0.01)), *measured))
    assert not result.experiments[0].white
    assert result.unknowns["EI"].value == pytest.approx(1, rel=0.02)
    assert "trying scattered starts" not in stages


def test_peaks_far_narrower_than_the_models_error_do_not_decide_the_fit():
    # The mass that the model lacks moves the peaks by up to 1%, which is some 30 of their widths.
    weighted = case(beam(zeta=1.5e-4), frf(3000, 1, stop=35), bodies=[f.Body(at=0.55, mass=0.01)])
    measured = f.simulate(weighted, noise=0.002).case.experiments
    result, _ = fitted(case(beam(EI=U(3), rhoA=U(0.5), zeta=U(0.001)), *measured))
    assert result.unknowns["EI"].value == pytest.approx(1, rel=0.03)
    assert result.unknowns["rhoA"].value == pytest.approx(1, rel=0.03)


def test_a_faint_twist_is_found_though_a_finer_mesh_moves_it_across_a_line():
    rig = rigs.faint_twist()
    result, _ = fitted(rig.case, start={"EI": 1.1, "GJ": 5.0, "zeta": 0.001})
    assert result.unknowns["GJ"].value == pytest.approx(0.8, rel=3e-5)
    assert result.verdict == "good"


def test_precise_data_beside_loose_tolerances_converge():
    """Only EI / (rhoA length⁴) is sharp, so the minimum lies along a narrow, curved valley."""
    loose = beam(length=f.Given(value=1, std=0.02), rhoA=f.Given(value=1, std=0.05), EI=U(1.4))
    clamped_free = np.array([1.8751040687, 4.6940911330, 7.8547574382]) ** 2 / (2 * np.pi)  # Blevins, table 8-1
    result, _ = fitted(case(loose, f.ModesExperiment(frequencies=list(clamped_free), noise=1e-5)))
    assert result.converged
    assert result.unknowns["EI"].value == pytest.approx(1, rel=1e-3)
    assert result.unknowns["EI"].std == pytest.approx(np.hypot(4 * 0.02, 0.05), rel=0.02)


def test_an_unknown_that_shapes_a_formula_is_searched_for_at_rest_too():
    test = f.StaticExperiment(loads=[f.Load(at=1, force=1)], sensors=sensors("rotation", *np.linspace(0.05, 0.95, 19)))
    wavy = case(beam(EI="1 + 0.4 * sin(k * x)"), test, unknowns={"k": U(3)})
    result, _ = fitted(f.simulate(wavy, values={"k": 9}, noise=0.002).case)
    assert result.unknowns["k"].value == pytest.approx(9, rel=0.01)


def test_at_ordinary_damping_all_the_data_are_fitted():
    weighted = case(beam(zeta=0.01), frf(1000, 1, stop=35), bodies=[f.Body(at=0.55, mass=0.05)])
    result, _ = fitted(case(beam(EI=U(1), zeta=U(0.01)), *f.simulate(weighted, noise=0.002).case.experiments))
    assert result.verdict == "poor"
    assert not any("left out" in text for text in result.warnings)

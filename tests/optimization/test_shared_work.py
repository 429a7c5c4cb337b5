"""Work that is shared, shortened or put off must give what the plain way gives."""

import dataclasses
import pickle

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, readings, sensors, start_point, sweep

import fem_id as f
from fem_id._optimization import linearisation, weights
from fem_id._results import postprocessing
from fem_id._solvers import transfer

PLACES = np.linspace(0.2, 1, 30)
FORCES = np.array([1.0, 2.0, 3.0])


def load_case(at, scatter):
    """A cantilever of unit stiffness deflects by F a³ / 3 under its load."""
    data = {"F": FORCES, "u": FORCES * at**3 / 3 + scatter}
    load = f.Load(at=at, force=f.Column(column="F"))
    return f.StaticExperiment(data=data, loads=[load], sensors=sensors("displacement", at, column="u"))


def load_cases(noise):
    scatter = noise * np.random.default_rng(0).normal(size=(len(PLACES), len(FORCES)))
    return list(map(load_case, PLACES, scatter))


def test_load_cases_that_share_one_solve_meet_the_closed_form():
    result = f.fit(case(beam(EI=U(2)), *load_cases(1e-3)))
    assert abs(result.unknowns["EI"].value - 1) < 3 * result.unknowns["EI"].std < 3e-3
    assert result.verdict == "good"  # also near the clamp, where a test alone is too faint to tell


def test_a_reversed_gauge_does_not_pass_for_the_noise_of_the_others():
    sound, faint = load_cases(1e-2)[-6:], load_case(0.1, 0)
    turned = faint.model_copy(update={"data": {"F": FORCES, "u": [-3.33e-4, -6.66e-4, -1e-3]}})
    assert f.fit(case(beam(EI=U(2)), *sound, turned)).experiments[-1].verdict == "failed"


def test_their_gradient_is_right():
    assert_right_gradient(case(beam(EI=U(2, basis="linear", pieces=3)), *load_cases(1e-3)[::7]))


def dense_sweep():
    test = sweep(0.05, 30, 2000, sensors("acceleration", 0.4, 1), f.Load(at=0.8, force=1))
    return case(beam(EI=U(1), viscous=U(0.01), kelvin_voigt=U(1e-5)), test, mesh=f.Mesh(cells=8))


def test_an_frf_summed_from_its_poles_is_that_solved_line_by_line(monkeypatch):
    sums = []
    cauchy = transfer._cauchy
    monkeypatch.setattr(transfer, "_cauchy", lambda *arguments: sums.append(1) or cauchy(*arguments))
    _, summed = readings(dense_sweep())
    assert sums
    monkeypatch.setattr(transfer, "_LINES_PER_MODE", np.inf)
    assert summed == pytest.approx(readings(dense_sweep())[1], rel=1e-7)


def test_that_sum_has_the_right_gradient():
    assert_right_gradient(f.simulate(dense_sweep(), values={"EI": 1.0005, "viscous": 0.02}).case)


def test_fewer_coordinates_choose_the_same_smoothing(monkeypatch):
    given = case(beam(EI=U(1, basis="linear", pieces=120)), *load_cases(1e-3)[::3], fit=f.FitOptions(diagnose=False))
    point = start_point(given)
    assert linearisation.Linearisation.at(point).basis.shape[1] < 20
    in_few = weights.chosen_weights(point)
    monkeypatch.setattr(linearisation, "_MANY", np.inf)
    assert in_few == pytest.approx(weights.chosen_weights(point), rel=1e-3)


def test_a_fits_modes_are_found_once_and_only_when_asked_for(monkeypatch):
    calls = []
    listed = postprocessing.listed_modes
    monkeypatch.setattr(postprocessing, "listed_modes", lambda *arguments: calls.append(1) or listed(*arguments))
    result = f.fit(case(beam(EI=U(2)), load_case(1, 0)))
    copy = pickle.loads(pickle.dumps(result))
    assert not calls
    first = 1.8751040687**2 / (2 * np.pi)  # Blevins, table 8-1
    assert result.frequencies[0] == pytest.approx(first, rel=1e-5)
    assert len(result.damping_ratios) == len(result.frequencies)
    assert len(calls) == 1
    assert copy.frequencies[0] == pytest.approx(first, rel=1e-5)


def test_a_result_with_modes_to_come_is_an_ordinary_dataclass():
    def coarse():
        return f.fit(case(beam(EI=U(2)), load_case(1, 0), mesh=f.Mesh(cells=2)))

    warnings = coarse().warnings
    assert any("mode" in text or "frequenc" in text for text in warnings)
    assert dataclasses.asdict(coarse())["warnings"] == warnings
    changed = dataclasses.replace(coarse(), converged=False)
    assert changed.shapes
    assert changed.warnings == warnings

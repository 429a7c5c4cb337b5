"""Static tests as they are run. The data are P L³ / 48 EI at midspan, and P a² (3 L - a) / 6 EI on a cantilever."""

import numpy as np
import pytest
from kit import U, assert_right_gradient, case, record, sensors

import fem_id as f

MASSES = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 2, 1])
NOISE = np.random.default_rng(0).normal(size=len(MASSES))
SAG = 1e3 * 9.80665 * MASSES * 0.8**3 / (48 * 56)  # mm
BEAM = f.EulerBernoulli(length=0.8, left="pinned", right="pinned", EI=U(40))


def bending(heading="Mass (kg)", masses=MASSES, zero=0.0, load=None, gauge=None, **keys):
    data = {heading: masses, "Dial (mm)": SAG + zero + 0.005 * NOISE}
    loads = [f.Load(at=0.4, force=f.Column(column=0, **load or {}))]
    gauges = sensors("displacement", 0.4, column="Dial", unit="mm", **gauge or {})
    return case(BEAM, f.StaticExperiment(data=data, loads=loads, sensors=gauges, **keys))


def test_an_unknown_zero_and_its_error_bar_are_those_of_a_straight_line():
    result = f.fit(bending(zero=12.0, gauge={"bias": "unknown"}, load={"unit": "kg"}))
    (slope, intercept), covariance = np.polyfit(MASSES, SAG + 12 + 0.005 * NOISE, 1, cov=True)
    EI, zero = result.unknowns["EI"], result.unknowns["Dial.bias"]
    assert (EI.value, zero.value) == pytest.approx((56 * SAG[2] / slope, intercept), rel=1e-6)
    assert (EI.std / EI.value * slope, zero.std) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    assert not len(result.frequencies)


def test_a_zero_that_the_data_show_is_fitted_unless_it_is_stated():
    found = f.fit(bending(zero=0.12))
    assert found.unknowns["EI"].value == pytest.approx(56, rel=3e-3)
    assert any("at no load" in warning for warning in found.warnings)
    assert list(f.fit(bending()).unknowns) == ["EI"]
    assert list(f.fit(bending(zero=0.12, gauge={"bias": 0})).unknowns) == ["EI"]


def test_one_load_cannot_tell_a_zero():
    with pytest.raises(f.InputError, match="add rows with other loads"):
        f.fit(bending(masses=np.ones(len(MASSES)), gauge={"bias": "unknown"}))


@pytest.mark.parametrize("keys", [{}, {"process_noise": U(0.02), "noise": U(0.01)}, {"load": {"noise": 0.002}}])
def test_the_gradient_beside_a_zero(keys):
    assert_right_gradient(bending(zero=0.3, gauge={"bias": "unknown"}, **keys))


@pytest.mark.parametrize(
    ("heading", "per_kg", "unit"),
    [("Mass (kg)", 1, None), ("Mass (kg)", 1, "kgf"), ("m", 1, "kg"), ("Weight [g]", 1e3, None), ("mass_kg", 1, None)],
)
def test_masses_are_taken_as_their_weights(heading, per_kg, unit):
    result = f.fit(bending(heading, per_kg * MASSES, load={"unit": unit}))
    assert result.unknowns["EI"].value == pytest.approx(56, rel=3e-3)
    assert any("holds masses" in warning for warning in result.warnings) == (unit is None)


def test_masses_that_are_taken_as_newtons_get_a_warning():
    assert any('give it unit = "kg"' in each for each in f.fit(bending(format={"units": False})).warnings)


def test_one_weight_that_moves_tells_the_zero_too():
    places = np.linspace(0.1, 0.5, 9)
    data = {"a": places, "w": 4.9 * places**2 * (1.5 - places) / (6 * 7) + 0.002 + 1e-6 * NOISE}
    gauge = sensors("displacement", 0.5, column="w", bias="unknown")
    test = f.StaticExperiment(data=data, loads=[f.Load(at=f.Column(column="a"), force=4.9)], sensors=gauge)
    result = f.fit(case(f.EulerBernoulli(length=0.5, left="clamped", right="free", EI=U(3)), test))
    assert [each.value for each in result.unknowns.values()] == pytest.approx([7, 0.002], rel=1e-3)


def test_a_beam_needs_its_mass_only_to_vibrate():
    with pytest.raises(f.InputError, match="'rhoA' is missing"):
        f.simulate(case(BEAM, record(1, 9, sensors("velocity", 0.4), [f.Load(at=0.4, force=1)])))
    with pytest.raises(f.InputError, match="give rhoA"):
        f.modes(case(BEAM, bodies=[f.Body(at=0.4, mass=1)]))
    thick = f.Timoshenko(length=0.8, left="pinned", right="pinned", EI=U(40), kGA=1e9)
    assert f.fit(bending().model_copy(update={"model": thick})).unknowns["EI"].value == pytest.approx(56, rel=3e-3)

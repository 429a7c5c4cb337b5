"""Suspects, stability and verdicts, on synthetic rigs with one known fault each."""

import sys
from pathlib import Path

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, changed, record, sensors, sweep

import fem_id as f

sys.path.insert(0, str(Path(__file__).parents[2]))
from benchmarks.studies import beams, suspects, tolerances

ROOTS = np.array([1.875104069, 4.694091133, 7.854757438, 10.99554073, 14.13716839])  # of cos(x) cosh(x) = -1
HERTZ = ROOTS**2 / (2 * np.pi)
MODEL = beam(EI=U(0.9), zeta=U(0.01))


def frf(*own_sensors):
    return sweep(0.2, 14, 300, list(own_sensors or sensors("acceleration", 0.9, name="a")), f.Load(at=0.35, force=1))


def as_written(actual, written=None, noise=0.01):
    """The plain case, with the readings of the `actual` one."""
    measured = f.simulate(actual, values={"EI": 1.0, "zeta": 0.01}, noise=noise).case.experiments[0]
    return beams.with_readings(written or case(MODEL, frf()), measured)


def accelerometer(**keys):
    return case(MODEL, frf(f.Sensor(**{"name": "a", "at": 0.9, "quantity": "acceleration"} | keys)))


def soft_clamp(stiffness):
    return case(MODEL.model_copy(update={"left": "pinned"}), frf(), springs=[f.Spring(at=0, rotation=stiffness)])


THICK = f.Timoshenko(length=1, left="clamped", right="free", EI=U(0.9), zeta=U(0.01), rhoA=1, kGA=1e3, rhoI=1e-3 / 3.12)


@pytest.mark.parametrize(
    ("actual", "kind", "value", "mend"),
    [
        (accelerometer(gain=-1), "sign", -1, "gain = -1"),
        (accelerometer(gain=1.2), "gain", 1.2, "gain = { start = 1.2"),
        (accelerometer(delay=0.005), "delay", 0.005, "delay = { start = 0.00"),
        (accelerometer(low_pass=15.0), "filter", 15, "low_pass = { start = 15"),
        (accelerometer(high_pass=0.8), "filter", 0.8, "high_pass = { start = 0."),
        (accelerometer(at=0.88), "position", 0.88, "at = { start = 0.88"),
        (case(MODEL, frf(), bodies=[f.Body(at=0.9, mass=0.02)]), "mass", 0.02, "[[body]] with at = 0.9"),
        (soft_clamp(40.0), "clamp", 40, 'left = "pinned"'),
        (case(MODEL.model_copy(update={"viscous": 0.1}), frf()), "damping", 0.1, "viscous = { start = 0."),
        (case(THICK, frf()), "shear", 1e3, 'kind = "timoshenko"'),
    ],
)
def test_a_fault_is_named_with_its_size_and_its_shift(actual, kind, value, mend):
    result = f.fit(as_written(actual))
    first = result.suspects[0]
    assert (first.kind, first.value) == (kind, pytest.approx(value, rel=0.03))
    assert first.explains > 0.95
    assert result.unknowns["EI"].value + first.shifts["EI"] == pytest.approx(1, rel=2e-3)
    assert [text for text in result.warnings if first.description in text and mend in text]


@pytest.mark.parametrize("fault", [suspects.hum, suspects.drift])
def test_faults_that_no_key_models(fault):
    rig = beams.draw_rig("Time", 1)
    result = f.fit(beams.with_readings(rig.case, fault(rig, lambda low, high: np.sqrt(low * high), 0)))
    assert result.suspects[0].kind == fault.__name__


@pytest.mark.parametrize("kind", beams.KINDS)
def test_the_studies_run(kind):
    assert not suspects.has_a_suspect(kind, 0)
    assert suspects.named_first(kind, 0) == ("sign", "sign")
    assert np.abs(tolerances.errors(kind, 0)).max() < 3


def test_a_clamp_that_leaves_no_trace_is_within_what_the_data_cannot_rule_out():
    result = f.fit(as_written(soft_clamp(1500.0), noise=0.03))
    EI = result.unknowns["EI"]
    assert (result.suspects, result.warnings, result.verdict) == ([], [], "good")
    (clamp,) = (each for each in result.unseen if each.kind == "clamp")
    assert 10 * EI.std < 1 - EI.value < clamp.shifts["EI"]


def test_the_diagnosis_can_be_left_out_and_moves_no_estimate():
    written = as_written(soft_clamp(40.0))
    with_it, without = (f.fit(written.model_copy(update={"fit": f.FitOptions(diagnose=on)})) for on in (True, False))
    assert (without.suspects, without.unknowns["EI"].sensitivity) == ([], {})
    assert (with_it.unknowns["EI"].value, with_it.unknowns["EI"].std) == (
        without.unknowns["EI"].value,
        without.unknowns["EI"].std,
    )


def test_the_verdict_is_in_proportion():
    results = [f.fit(as_written(accelerometer(delay=delay), noise=0.002)) for delay in (2e-4, 2e-3, 9e-3, 0.03)]
    assert [result.verdict for result in results] == ["good", "fair", "poor", "failed"]
    assert any(text.startswith("a good fit") for text in results[0].warnings)
    assert np.isfinite(results[2].unknowns["EI"].std)
    assert np.isnan([results[3].unknowns["EI"].std, *results[3].frequencies_std]).all()


def test_noise_alone_never_fails_a_fit():
    result = f.fit(as_written(accelerometer(), noise=0.7))
    assert result.experiments[0].residual > 0.5
    assert (result.verdict, result.suspects) == ("good", [])


def test_a_reversed_gauge_fails_and_is_named():
    test = f.StaticExperiment(
        data={"F": np.arange(1.0, 7), "u": -np.arange(1.0, 7) / 3 + 1e-3 * np.cos(np.arange(6))},
        loads=[f.Load(at=1, force=f.Column(column="F"))],
        sensors=sensors("displacement", 1, column="u"),
    )
    result = f.fit(case(beam(EI=U(0.8)), test))
    assert (result.verdict, result.suspects[0].kind) == ("failed", "sign")
    assert "lower EI to 1" in result.warnings[1]


def test_a_clear_peak_without_a_mode_is_named():
    written = as_written(accelerometer(), noise=0.002)
    data = dict(written.experiments[0].data)
    foreign = 0.4 / (1 - (data["frequency"] / 6.0) ** 2 + 0.02j * data["frequency"] / 6.0)
    data["a_re"], data["a_im"] = data["a_re"] + foreign.real, data["a_im"] + foreign.imag
    result = f.fit(changed(written, data=data))
    assert result.verdict == "poor"
    assert [text for text in result.warnings if "clear peak at 6.0" in text or "clear peak at 5.99" in text]


@pytest.mark.parametrize(
    ("keys", "factor", "words"),
    [({}, 2 * np.pi, "rad/s"), ({}, 1e-3, "kHz"), ({"length": 1000.0}, 1, "lengths in mm")],
)
def test_a_slip_of_a_unit(keys, factor, words):
    result = f.fit(case(beam(EI=U(0.8), **keys), f.ModesExperiment(frequencies=(factor * HERTZ).tolist())))
    (slip,) = result.suspects
    assert result.unknowns["EI"].value + slip.shifts["EI"] == pytest.approx(1, rel=1e-3)
    assert [text for text in result.warnings if "times its start" in text and words in text]


def decay(hertz, t):
    noise = 0.003 * np.random.default_rng(0).normal(size=len(t))
    return np.exp(-0.05 * t) * np.sin(2 * np.pi * np.cumsum(hertz * np.ones(len(t))) * t[1]) + noise


def plucked(values, t, **keys):
    test = record(
        0, 0, sensors("displacement", 1, column="u"), data={"t": t, "u": values}, time="t", initial="unknown", **keys
    )
    return case(beam(EI=U(1.0), viscous=U(0.1)), test)


def test_two_windows_of_a_drifting_record_agree_within_their_error_bars():
    t = np.arange(0, 60, 0.05)
    values = decay(HERTZ[0] * (1 - 0.002 * np.exp(-0.1 * t)), t)
    early, late = (f.fit(plucked(values, t, window=window)) for window in ((0, 14), (14, 28)))
    one, other = early.unknowns["EI"], late.unknowns["EI"]
    assert abs(one.value - other.value) > 10 * np.hypot(one.budget["noise"], other.budget["noise"]) / 3
    assert abs(one.value - other.value) < 3 * np.hypot(one.std, other.std)
    assert [text for text in early.warnings if "early and late parts" in text]


def test_experiments_that_disagree_widen_the_error_bar_to_cover_both():
    tests = [
        f.simulate(accelerometer(), values={"EI": EI}, noise=0.05, seed=k).case.experiments[0]
        for k, EI in enumerate((0.999, 1.001))
    ]
    result = f.fit(case(MODEL, *tests))
    assert 0.001 < result.unknowns["EI"].std < 0.003
    assert [text for text in result.warnings if text.startswith("the experiments")]


def test_a_band_does_not_shrink_an_error_bar():
    """The modes above the band leak into it alike, and must not be used to fit the noise."""
    t = np.arange(0, 20, 0.01)
    values = decay(HERTZ[0], t) + 0.02 * np.sin(2 * np.pi * 0.4 * t) * np.exp(-0.3 * t)
    whole, in_band = (f.fit(plucked(values, t, band=band)).unknowns["EI"] for band in (None, (0.2, 2)))
    assert in_band.std > whole.std / 3
    assert abs(in_band.value - whole.value) < whole.std
    assert_right_gradient(plucked(values, t, band=(0.2, 2)))


@pytest.mark.parametrize("gain", [f.Given(value=1, std=0.02), f.Given(value=1, factor=1.02)])
def test_a_reversed_sensor_whose_gain_has_a_tolerance(gain):
    result = f.fit(as_written(accelerometer(gain=-1), accelerometer(gain=gain)))
    assert result.suspects[0].kind == "sign"


def test_a_case_whose_unknowns_all_have_priors_is_diagnosed_too():
    rough = beam(EI=f.Given(value=0.9, factor=3), zeta=f.Given(value=0.01, factor=3))
    result = f.fit(as_written(soft_clamp(40.0), case(rough, frf())))
    assert result.given["EI"].value + result.suspects[0].shifts["EI"] == pytest.approx(1, rel=5e-3)


def test_an_estimate_near_zero_beside_a_far_one():
    table = f.ModesExperiment(frequencies=(1.0001 * HERTZ).tolist(), noise=0.01)
    result = f.fit(case(beam(EI=U(0.04)), table, bodies=[f.Body(at=1, mass=U(0.01))]))
    assert [text for text in result.warnings if "EI ends at 25 times" in text]


def test_a_fault_in_the_diagnosis_does_not_cost_the_fit(monkeypatch):
    monkeypatch.setattr("fem_id._results.judgement.diagnose", lambda *_: 1 / 0)
    result = f.fit(as_written(accelerometer()))
    assert result.unknowns["EI"].value == pytest.approx(1, rel=1e-3)
    assert result.warnings[0].startswith("the search for suspects failed")


def test_loud_coloured_noise_keeps_its_error_bars():
    from scipy.signal import lfilter

    t = np.arange(0, 60, 0.05)
    clean, noise = decay(HERTZ[0], t), lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=len(t)))
    result = f.fit(plucked(clean + 0.8 * clean.std() * noise, t))
    assert result.verdict == "poor"
    assert abs(result.unknowns["EI"].value - 1) < 3 * result.unknowns["EI"].std


@pytest.mark.parametrize("delay", [0.05, 0.7])
def test_a_delay_of_many_periods_is_named_and_can_be_fitted(delay):
    late = accelerometer(delay=delay)
    result = f.fit(as_written(late))
    assert [(each.kind, each.value) for each in result.suspects] == [("delay", pytest.approx(delay, rel=0.01))]
    found = f.fit(as_written(late, accelerometer(delay=U(0.0)))).unknowns
    assert (found["a.delay"].value, found["EI"].value) == pytest.approx((delay, 1), rel=0.01)


def test_the_worst_of_many_sound_sensors_is_no_suspect():
    x = np.linspace(0.3, 1, 600)
    errors = np.random.default_rng(1).normal(size=600)
    errors[300] = 4.2  # as one such survey in 60 has
    data = {f"u{k}": np.array([value]) for k, value in enumerate(x**2 * (3 - x) / 6 + 1e-3 * errors)}
    gauges = [f.Sensor(at=at, column=name, quantity="displacement") for at, name in zip(x, data, strict=True)]
    test = f.StaticExperiment(data=data, loads=[f.Load(at=1, force=1.0)], sensors=gauges, noise=1e-3)
    assert f.fit(case(beam(EI=U(0.9)), test)).suspects == []

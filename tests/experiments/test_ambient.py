"""Ambient records. Most are the study's, from a pinned cable and a pinned beam whose modes are closed forms."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from kit import U, assert_products_agree, beam, case, changed, dish, read_record, sensors, start_point
from scipy.signal import lfilter

import fem_id as f
from benchmarks.studies.ambient import BRIDGE, SITES, WIND
from fem_id._base.dual import Dual
from fem_id._experiments.ambient import taper
from fem_id._experiments.ambient.whittle import Binned, fit_zone
from fem_id._statistics.taylor import taylor_test


def assert_true(result, truth, sigmas=3.5):
    for name, value in truth.items():
        assert abs(result.unknowns[name].value - value) < sigmas * result.unknowns[name].std, name


@pytest.mark.parametrize("site", SITES, ids=lambda site: site.name)
def test_the_truth_is_found_from_a_poor_start_under_any_load(site):
    result = f.fit(site.case(seed=3))
    assert_true(result, site.truth)
    assert result.unknowns["EI"].std < 0.03 * site.truth["EI"]
    assert result.verdict == "good"


def test_the_loads_level_changes_nothing_and_their_colour_less_than_an_error_bar():
    given = WIND.case(seed=0, factor=1.01)
    data = given.experiments[0].data
    louder = {name: 1e6 * values for name, values in data.items()}
    coloured = {name: lfilter([1, 0.5], [1, -0.7], values) for name, values in data.items()}
    plain, loud, filtered = (f.fit(changed(given, data=each)).unknowns for each in (data, louder, coloured))
    for name, found in plain.items():
        assert loud[name].value == pytest.approx(found.value, rel=1e-5)
        assert abs(filtered[name].value - found.value) < found.std


def test_a_tone_on_a_resonance_is_taken_out_and_named():
    on_the_peak = WIND.speeds()[0][1] / (2 * np.pi)
    plain, humming = (f.fit(replace(WIND, tones=tones).case(0, factor=1.01)) for tones in ((), (on_the_peak, 25.0)))
    assert any(f"tones at {on_the_peak:.3f}" in warning and "25 Hz" in warning for warning in humming.warnings)
    for name, found in plain.unknowns.items():
        assert abs(humming.unknowns[name].value - found.value) < found.std


def test_a_peak_that_the_model_lacks_is_named_and_moves_nothing():
    given = WIND.case(seed=0, factor=1.01)
    pole = np.exp((-0.15 + 2j * np.pi * 11.3) / WIND.rate)
    deck = lfilter([1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(9).normal(size=25600))
    data = {name: values + 0.3 * values.std() * deck / deck.std() for name, values in given.experiments[0].data.items()}
    result = f.fit(changed(given, data=data))
    assert any("clear peak at 11.3" in warning for warning in result.warnings)
    assert_true(result, WIND.truth)


def test_the_taper_shapes_a_tone_and_a_resonance_as_stated():
    """Against the transform of a tapered sinusoid, and that of a covariance times the taper's autocorrelation."""
    count, lines = 4000, np.arange(280, 321)
    weights, times = taper.taper(count), np.arange(count) / count
    tone = np.fft.fft(weights * np.exp(2j * np.pi * 300.37 * times))[lines]
    shape = taper.tone_shape(lines - 300.37)
    assert tone / tone[20] == pytest.approx(shape / shape[20], abs=1e-5)
    lag_window = np.correlate(weights, weights, "full")[count - 1 :] / count
    lag_window[0] /= 2
    for half_width in (0.1, 1.0, 8.0):
        pole = -half_width + 300.37j
        expected = 2 * np.pi / count * np.fft.fft(lag_window * np.exp(2 * np.pi * pole * times))[lines]
        found = taper.resonance_shape(lines, np.array([pole]))[0][:, 0]
        assert found.real == pytest.approx(expected.real, rel=0.05, abs=0.015 * expected.real.max())


def test_two_close_modes_under_correlated_loads_are_met_exactly():
    """Their exact cross-spectra, with a record so long that the taper does not show."""
    lines = 1e6 + 1e4 * np.linspace(-20, 20, 41)
    poles = 1e6j + 1e4 * np.array([-1 - 1.5j, -0.7 + 2j])
    responses = np.array([[1, 0.4], [-0.3, 1]]) * (1e4 / (1j * lines[:, None] - poles))[:, None]
    spectra = responses @ np.array([[1, 0.5 + 0.3j], [0.5 - 0.3j, 2]]) @ responses.conj().mT + 0.01 * np.eye(2)
    binned = Binned(spectra, np.full(41, 100.0), lines[:, None], np.ones((41, 1)))
    assert fit_zone(binned, Dual(poles)).cost < 1e-4
    assert fit_zone(binned, Dual(poles + 2e3j)).cost > 5


def synthetic(model, places, band, stop=300, rate=64, **keys):
    samples = f.Samples(stop=stop, count=stop * rate)
    return case(model, f.AmbientExperiment(samples=samples, band=band, sensors=places), **keys)


def test_the_gradient_is_exact():
    model = beam(EI=U(30.1), viscous=U(0.4), kelvin_voigt=U(2e-3))
    places = [f.Sensor(at=U(0.52), quantity="velocity"), f.Sensor(at=1, quantity="acceleration", gain=U(1.05))]
    given = synthetic(model, places, (1, 60), stop=100, rate=128, bodies=[f.Body(at=0.8, mass=U(0.1))])
    point = start_point(f.simulate(given, values={"EI": 30, "sensor1.at": 0.5}, noise=0.02).case)
    taylor = taylor_test(point)
    assert 1.85 < taylor.order < 2.3
    assert taylor.disagreement < 1e-6
    assert_products_agree(point)


def test_a_masts_close_pairs_are_told_apart():
    mast = f.Mast(length=1, left="clamped", EI_x=U(11), EI_y=U(14), GJ=1e4, rhoA=1, rhoJ=0.01, zeta=U(0.02))
    places = [f.Sensor(at=at, direction=way, quantity="acceleration") for at in (0.6, 1) for way in "xy"]
    truth = {"EI_x": 10, "EI_y": 10.6, "zeta": 0.005}
    assert_true(f.fit(f.simulate(synthetic(mast, places, (1, 36), rate=80), values=truth, noise=0.02).case), truth)


def test_an_antennas_repeated_modes_give_its_stiffness():
    model = dish(radius=1, ribs=4, EI=U(1.4), radial_tension=0.3, hoop_tension=0.6, rhoA=0.3, viscous=U(0.1))
    places = [f.Sensor(at=1, rib=rib, quantity="velocity") for rib in range(3)]
    truth = {"EI": 1.0, "viscous": 0.05}
    given = synthetic(
        model, places, (0.5, 9), stop=400, rate=20, mesh=f.Mesh(cells=4), fit=f.FitOptions(diagnose=False)
    )
    assert_true(f.fit(f.simulate(given, values=truth, noise=0.02).case), truth)


def test_gaps_and_jitter_are_bridged_or_left_out():
    given = BRIDGE.case(seed=0, factor=1.01)
    data, times = given.experiments[0].data, np.arange(25600) / BRIDGE.rate
    kept = np.flatnonzero((np.arange(25600) % 997 > 0) & ((times < 20) | (times > 30)))
    result = f.fit(changed(given, data={"t": times[kept]} | {k: v[kept] for k, v in data.items()}, time="t", rate=None))
    assert any("longest stretch" in warning and "from 30" in warning for warning in result.warnings)
    assert_true(result, BRIDGE.truth)


def test_hours_of_data_take_a_few_copies_and_leave_few_numbers():
    spec = WIND.case(seed=0).experiments[0]
    hours = replace(WIND, duration=3 * 3600, places=(1.1,)).record(0)
    tracemalloc.start()
    spectra = read_record(spec.model_copy(update={"data": {"a0": hours[:, 0], "a1": hours[:, 1]}}))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * hours.nbytes
    assert sum(zone.spectra.size for zone in spectra.zones) < 1000


def test_the_result_lists_each_peak_with_its_mode(tmp_path):
    f.fit(BRIDGE.case(seed=0)).save(tmp_path)
    (summary,) = json.loads((tmp_path / "result.json").read_text())["experiments"]
    assert summary["numbers"] == [1, 2, 3, 4]
    assert summary["frequencies"] == pytest.approx(BRIDGE.speeds()[0][:4] / (2 * np.pi), rel=2e-3)
    assert "Resonances of the ambient record" in (tmp_path / "report.html").read_text()


NOISE = np.random.default_rng(0).normal(size=20000)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (NOISE, "shows no resonance"),
        (NOISE + 9 * np.sin(np.arange(20000)), "only steady tones at 10.186"),
        (NOISE[:100], "record for longer"),
    ],
)
def test_a_record_without_resonances_is_refused(values, message):
    record = f.AmbientExperiment(data={"a": values}, rate=64, sensors=sensors("acceleration", 0.3, column="a"))
    with pytest.raises(f.InputError, match=message):
        f.fit(case(beam(EI=U(1), zeta=0.01), record))


def test_a_model_without_damping_and_a_known_load_are_refused():
    given = BRIDGE.case(seed=0)
    with pytest.raises(f.InputError, match="no damping"):
        f.fit(given.model_copy(update={"model": beam("pinned", "pinned", length=30, EI=U(1e6))}))
    with pytest.raises(ValueError, match="no known loads"):
        changed(given, loads=[f.Load(at=1, force=1)])

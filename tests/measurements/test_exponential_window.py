"""Synthetic hammer tests on a pinned beam, from its modes in closed form, that end long before it has rung out."""

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, read_record, readings, sweep
from scipy.special import erfc

import fem_id as f
from fem_id._base.errors import InputError

EI, ZETA, HIT, READ = 400.0, 0.002, 0.3, 0.8
RATE, WIDTH = 4000, 0.001  # of the samples, and of a Gaussian blow
NUMBERS = np.arange(1, 60)
OMEGAS = (NUMBERS * np.pi) ** 2 * np.sqrt(EI)
PRODUCTS = 2 * np.sin(NUMBERS * np.pi * HIT) * np.sin(NUMBERS * np.pi * READ)  # of the shapes, over the modal mass


def struck(seconds=1.0, blows=(0.02,)):
    """The first six modes under the blows; the convolution of a Gaussian with an exponential is an erfc."""
    t = np.arange(round(seconds * RATE)) / RATE
    force, motion = np.zeros((2, len(t)))
    damped = OMEGAS[:6] * np.sqrt(1 - ZETA**2)
    poles = -ZETA * OMEGAS[:6] + 1j * damped
    for at in blows:
        since = np.maximum(t - at, -8 * WIDTH)[:, None]
        force += np.exp(-((since[:, 0] / WIDTH) ** 2))
        rung = np.exp(poles * since + (poles * WIDTH / 2) ** 2) * erfc(-since / WIDTH - poles * WIDTH / 2)
        motion += np.sqrt(np.pi) * WIDTH / 2 * rung.imag @ (PRODUCTS[:6] / damped)
    return {"F": force + 0.1, "u": motion + 3 * motion.max()}


def hammer_test(data, **keys):
    loads = [{"at": HIT, "force": {"column": "F"}}]
    sensors = [{"column": "u", "at": READ, "quantity": "displacement"}]
    return f.FrfExperiment(data=data, rate=RATE, loads=loads, sensors=sensors, band=[5, 350], **keys)


def pinned(**keys):
    return beam("pinned", "pinned", **{"EI": EI} | keys)


def fitted(experiment):
    model = pinned(EI=U(300), zeta=U(0.01))
    return f.fit(case(model, experiment, fit={"diagnose": False})).unknowns


def test_the_windows_damping_is_taken_out_again():
    found = fitted(hammer_test(struck(), exponential_window="100 ms"))  # which is 25 times the first mode's own
    assert found["zeta"].value == pytest.approx(ZETA, rel=2e-3)
    assert found["EI"].value == pytest.approx(EI, rel=1e-4)
    assert fitted(hammer_test(struck()))["zeta"].value > 2 * ZETA


def test_a_cut_record_is_told_of_a_window_that_suffices():
    (note,) = read_record(hammer_test(struck())).notes
    suggested = float(note.partition("exponential_window = ")[2].partition(",")[0])
    assert not read_record(hammer_test(struck(), exponential_window=suggested)).notes
    assert "biases the damping" in read_record(hammer_test(struck(), exponential_window=1)).notes[0]


def test_what_no_window_mends_is_told():
    (note,) = read_record(hammer_test(struck(2, (0.02, 1.02)), exponential_window=0.1)).notes
    assert "no window takes out" in note
    with pytest.raises(InputError, match="time constant in s"):
        read_record(hammer_test(struck(), exponential_window=1e-4))
    with pytest.raises(ValueError, match="only a hammer test"):
        hammer_test(struck(), exponential_window=0.1, excitation="random")


def analysed(sensor_keys, **keys):
    sensor = f.Sensor(at=READ, quantity="velocity", **sensor_keys)
    return sweep(10, 200, 60, [sensor], f.Load(at=HIT, force=1), exponential_window=0.05, **keys)


def test_an_analysers_window_reaches_derivatives_filters_delays_and_the_loss_factor():
    test = analysed({"delay": 0.002, "high_pass": 3.0}, loss_factor=0.03)
    hertz, found = readings(case(pinned(), test))
    s = 2j * np.pi * hertz + 1 / 0.05
    receptance = np.sum(PRODUCTS / (OMEGAS**2 * (1 + 0.03j) + s[:, None] ** 2), axis=1)
    exact = s * receptance * np.exp(-0.002 * s) * s / (s + 2 * np.pi * 3)
    assert np.abs(found[:, 0] - exact).max() < 1e-3 * np.abs(exact).max()


def test_the_gradient_under_a_window():
    test = analysed({"delay": U(0.002), "high_pass": U(3.0)}, loss_factor=U(0.03))
    assert_right_gradient(f.simulate(case(pinned(EI=U(EI), zeta=U(0.01)), test), noise=0.05).case)

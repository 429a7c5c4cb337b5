import numpy as np
import pytest
import scipy.signal
from kit import read_record

from fem_id import FrfExperiment
from fem_id._base.errors import InputError
from fem_id._measurements import h1
from fem_id._measurements.quality import blows, clipped, gaps

RATE = 1000
# One mode at 80 Hz with 2% damping, as a digital filter, whose FRF is known exactly.
POLE = np.exp(2 * np.pi * 80 * (-0.02 + 1j) / RATE)
FILTER = [0, 1], np.poly([POLE, POLE.conjugate()]).real


def hammer(seconds, *hits):
    t = np.arange(seconds * RATE) / RATE
    return sum(size * np.exp(-(((t - at) / 0.002) ** 2)) for at, size in hits)


def columns(force, noise=0.0):
    response = scipy.signal.lfilter(*FILTER, force)
    return {"F": force, "u": response + noise * np.random.default_rng(1).normal(size=len(force))}


def estimated(data=None, **keys):
    loads, sensors = [{"at": 1, "force": {"column": "F"}}], [{"column": "u", "at": 1, "quantity": "displacement"}]
    return read_record(FrfExperiment(data=data, rate=RATE, loads=loads, sensors=sensors, **keys))


def error(record):
    """The worst near the resonance, where a window would show, relative to the peak."""
    near = (record.axis > 60) & (record.axis < 100)
    exact = scipy.signal.freqz(*FILTER, record.axis[near], fs=RATE)[1]
    return np.abs(record.readings[near, 0] - exact).max() / np.abs(exact).max()


def test_blows_give_the_exact_frf_despite_offsets():
    data = columns(hammer(5, (0.1, 1), (1.7, 0.6), (3.4, 1.4)))
    record = estimated({"F": data["F"] + 0.3, "u": data["u"] - 2})
    assert error(record) < 1e-4 and not record.notes
    assert record.coherence[(record.axis > 5) & (record.axis < 200)].min() > 0.9999


def test_files_are_averaged_and_noise_lowers_coherence(tmp_path):
    files = [tmp_path / f"blow{k}.npz" for k in range(8)]
    for k, file in enumerate(files):
        data = columns(hammer(1, (0.05 + 0.003 * k, 1)))
        np.savez(file, F=data["F"], u=data["u"] + 0.05 * np.random.default_rng(k).normal(size=RATE))
    one, eight = estimated(file=files[0]), estimated(file=files)
    assert one.coherence is None and error(eight) < 0.6 * error(one)
    assert eight.coherence[np.argmin(abs(eight.axis - 80)), 0] > 0.99 > 0.7 > eight.coherence[-20:].mean()


def test_a_cut_ring_down_and_a_double_hit_are_announced():
    assert "biases the damping" in estimated(columns(hammer(2, (0.1, 1))), segment=0.2).notes[0]
    record = estimated(columns(hammer(2, (0.1, 1), (0.15, 0.4))))
    assert "1 of 1 blows are double hits" in record.notes[0] and error(record) < 1e-4


def test_random_excitation_and_its_window():
    data = columns(np.random.default_rng(0).normal(size=200 * RATE), noise=0.05)
    record = estimated(data, excitation="random", segment=6)
    assert error(record) < 0.03 and not record.notes
    coarse = estimated(data, segment=0.5)
    assert error(coarse) > 0.1 and "taken as random" in coarse.notes[0] and "look too high" in coarse.notes[1]


def test_a_random_record_gives_what_welchs_method_in_scipy_gives():
    rng = np.random.default_rng(0)
    force = rng.normal(size=4096)
    response = scipy.signal.lfilter(*FILTER, force) + 0.1 * rng.normal(size=4096)
    found = h1.estimate([(np.arange(4096) / RATE, np.column_stack([force, response]))], "random", 256 / RATE)
    _, cross = scipy.signal.csd(force, response, nperseg=256)
    _, power = scipy.signal.welch(force, nperseg=256)
    _, coherence = scipy.signal.coherence(force, response, nperseg=256)
    np.testing.assert_allclose(found.responses[:, 0], (cross / power)[1:], rtol=1e-10)
    np.testing.assert_allclose(found.coherence[:, 0], coherence[1:], rtol=1e-10)


def test_periodic_excitation_needs_no_window():
    data = columns(np.tile(np.random.default_rng(0).normal(size=500), 10))
    assert error(estimated(data, excitation="periodic", segment=0.5, window=[2, 5])) < 1e-6
    with pytest.raises(InputError, match="no hammer blow"):
        estimated(data, excitation="hammer")


def test_faults_are_found_only_where_they_are():
    wave = np.sin(np.arange(5000) / 37) * np.exp(-np.arange(5000) / 2000)
    assert clipped(np.minimum(wave, 0.8)).tolist() == np.flatnonzero(wave >= 0.8).tolist()
    for sound in (
        wave,
        np.round(50 * np.sin(np.arange(5000) / 370)),
        hammer(1, (0.1, 1)),
        np.sin(np.arange(999) * np.pi / 20),
    ):
        assert not len(clipped(sound))
    assert gaps(np.delete(np.arange(100.0), 40)).tolist() == [39]
    found = blows(-hammer(2, (0.1, 1), (0.13, 0.2), (1.2, 0.7)), 1 / RATE)
    assert [(blow.peak, blow.bounces) for blow in found] == [(100, (130,)), (1200, ())]
    assert not blows(wave, 1 / RATE)

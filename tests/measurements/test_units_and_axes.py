import math

import numpy as np
import pytest
from kit import read_record

from fem_id import FrfExperiment, StaticExperiment, TimeExperiment
from fem_id._base.errors import InputError
from fem_id._experiments.time import reading
from fem_id._measurements.spacing import evened
from fem_id._measurements.units import factor_as, parse_unit

G, LBF = 9.80665, 4.4482216152605
SENSOR = {"at": 1, "quantity": "acceleration"}


@pytest.mark.parametrize(
    ("kind", "per", "factors"),
    [
        ("acceleration", None, {"g": G, "G": G, "mg": G / 1e3, "m/s2": 1, "m/s²": 1, "m/s/s": 1, "m s^-2": 1}),
        ("acceleration", None, {"ms⁻²": 1, "in/sec**2": 0.0254, "mm": None, "g/N": None}),
        ("acceleration", "force", {"g/N": G, "(m/s^2)/lbf": 1 / LBF, "m/s^2/kN": 1e-3, "1/kg": 1, "m/N": None}),
        ("displacement", None, {"mm": 1e-3, "MM": 1e-3, "µm": 1e-6, "in": 0.0254, "mils": 2.54e-5, "nm": 1e-9}),
        ("velocity", "force", {"m/(N s)": 1, "mm/Ns": 1e-3, "ips/lb": 0.0254 / LBF}),
        ("strain", None, {"microstrain": 1e-6, "με": 1e-6, "um/m": 1e-6, "%": 0.01, "rad": None}),
        ("moment", None, {"Nm": 1, "N·m": 1, "in-lbf": 0.0254 * LBF, "N": None}),
        ("force", None, {"Newtons": 1, "mN": 1e-3, "MN": 1e6, "kg": None, "g": None}),
        ("angular_velocity", None, {"°/s": math.pi / 180, "rpm": math.pi / 30, "Hz": None}),
        ("frequency", None, {"kHz": 1e3, "rad/s": 0.5 / math.pi, "rpm": 1 / 60}),
    ],
)
def test_spellings(kind, per, factors):
    assert {text: factor_as(parse_unit(text), kind, per) for text in factors} == pytest.approx(factors)


def test_a_header_converts_with_a_note_and_the_case_without(save, decay):
    path = save("t (ms),a [g]\n0,1\n2,3\n")
    record = decay(path)
    assert (record.axis.tolist(), record.readings[1, 0], record.scales[0]) == ([0, 0.002], 3 * G, G)
    assert "in ms" in record.notes[0] and "in g" in record.notes[1]
    assert not decay(path, sensor={"unit": "g"}, time_unit="ms").notes
    assert decay(path, format={"units": False}).readings[1, 0] == 3
    assert decay(save("time_ms,a_g\n0,1\n2,3\n"), "a_g", time="time_ms").axis[1] == 0.002


@pytest.mark.parametrize(
    ("header", "sensor", "message"),
    [
        ("a [g]", {"unit": "m/s^2"}, "the file says g, but the case says"),
        ("a [mm]", {}, "no unit of acceleration"),
        ("a", {"unit": "mm"}, "no unit of acceleration"),
        ("a", {"unit": "gee"}, "not known"),
    ],
)
def test_units_that_do_not_suit(header, sensor, message, save, decay):
    with pytest.raises(InputError, match=message):
        decay(save(f"t,{header}\n0,1\n2,3\n"), sensor=sensor)


def test_volts_need_a_gain_unless_the_level_tells_nothing(save, decay):
    path = save("t,a [mV]\n0,1\n2,3\n")
    np.testing.assert_allclose(decay(path).readings[:, 0], [1, 3])
    with pytest.raises(InputError, match="give gain"):
        read_record(
            TimeExperiment(file=path, time="t", loads=[{"at": 1, "force": 1}], sensors=[{"column": "a", **SENSOR}])
        )


def test_a_load_takes_its_unit_and_gain_and_has_its_gaps_bridged():
    force = np.r_[np.arange(20.0), np.nan, np.arange(21.0, 40)]
    keys = {"data": {"F": force, "a": np.cos(np.arange(40))}, "rate": 10, "sensors": [{"column": "a", **SENSOR}]}
    record = read_record(TimeExperiment(loads=[{"at": 1, "force": {"column": "F", "unit": "lbf", "gain": 2}}], **keys))
    np.testing.assert_allclose(*record.signals.values(), np.arange(40) * LBF / 2)
    assert "lacks 1 of 40" in record.notes[0]
    with pytest.raises(InputError, match="no unit of moment"):
        read_record(TimeExperiment(loads=[{"at": 1, "moment": {"column": "F", "unit": "lbf"}}], **keys))


def test_a_static_row_without_its_load_is_left_out():
    sensors = [{"column": "u", "at": 1, "quantity": "displacement"}]
    data = {"F": [1, None, 3], "u": [4, 5, 6]}
    record = read_record(StaticExperiment(data=data, loads=[{"at": 1, "force": {"column": "F"}}], sensors=sensors))
    assert record.readings[:, 0].tolist() == [4, 6]


def test_frf_units_and_a_falling_sweep(save):
    path = save("w [rad/s],re [g/N],im,h\n20,1,2,1+2i\n10,3,4,(3+4j)\n")
    sensors = [{"real": "re", "imag": "im", **SENSOR}, {"column": "h", "unit": "g/N", **SENSOR}]
    record = read_record(FrfExperiment(file=path, frequency="w", loads=[{"at": 1, "force": 1}], sensors=sensors))
    np.testing.assert_allclose(record.axis * 2 * np.pi, [10, 20])
    np.testing.assert_allclose(record.readings / G, [[3 + 4j] * 2, [1 + 2j] * 2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": {"t": [0, 2, 1], "a": [1, 2, 3]}}, "backwards at sample 3"),
        ({"data": {"t": [0, 1, 2], "a": [1, 2]}}, "'a' has 2 samples and 't' has 3"),
        ({"data": {"t": [0, 1], "a": ["x", "y"]}}, "text, not numbers"),
        ({"data": {"t": [0, 1], "a": [1, np.inf]}}, "overflow"),
        ({"data": {"t": [0, 1], "a": [1, 1j]}}, "complex"),
        ({"data": {"t": [0, 1], "a": [0, 0]}}, "all zeros"),
        ({"time": None}, "'time' is missing.*add time = \"t\""),
        ({"time": "a"}, "both the time and a signal"),
        ({"sensors": [SENSOR]}, r"sensors\[1\]: the key 'column' is missing"),
        ({"sensors": [{"real": 0, "imag": 1, **SENSOR}]}, "belong to a measured FRF"),
        ({"data": None}, "the key 'file' is missing"),
        ({"data": None, "samples": {"stop": 1, "count": 5}}, "a fit needs its data"),
    ],
)
def test_arrays_and_keys_are_checked(keys, message):
    sound = {"data": {"t": [0, 1], "a": [1, 2]}, "time": "t", "sensors": [{"column": "a", **SENSOR}]}
    with pytest.raises(ValueError, match=message):
        read_record(TimeExperiment(initial="unknown", **sound | keys))


@pytest.mark.parametrize("rate", [25600, 3000, 1280, 777.7])
@pytest.mark.parametrize("style", ["{:.9f}", "{:.6f}", "{:.4f}", "{:.6g}", "{:.4e}", "single", "summed"])
def test_rounded_stamps_become_even(rate, style):
    true = np.arange(4000) / rate
    stamps = {"single": true.astype("f"), "summed": np.r_[0, np.cumsum(np.full(3999, 1 / rate, "f"))]}.get(style)
    found = evened(np.array([float(style.format(t)) for t in true] if stamps is None else stamps, dtype=float))
    np.testing.assert_array_equal(found, np.linspace(0, found[-1], 4000))
    assert np.abs(found - true).max() < 0.02 / rate


@pytest.mark.parametrize(
    "stamps",
    [
        np.array([0.0, 1, 2, 4, 5]),
        np.array([0.1, 0.4, 0.6, 0.9, 1.1]),
        np.round(np.delete(np.arange(2001), 1000) * 1e-3, 3),
        np.round(np.delete(np.arange(2001), 1000) * 2e-3, 3),
        np.round(np.delete(np.arange(2001), np.random.default_rng(0).integers(1, 2000, 30)) * 1e-3, 3),
        np.round(np.arange(2000) * 1e-3 + np.random.default_rng(0).normal(0, 1e-5, 2000), 6),
    ],
)
def test_dropped_samples_and_jitter_are_kept(stamps):
    assert evened(stamps) is stamps


def test_a_simulation_needs_the_unit_that_noise_is_in(save):
    keys = {"file": save("t [ms],a [g]\n0,1\n2,3\n"), "time": "t", "initial_velocity": 1.0}
    record = reading.read_record(
        TimeExperiment(sensors=[{"column": "new", **SENSOR}], noise=0.1, **keys), readings=False
    )
    assert record.axis.tolist() == [0, 0.002] and np.isnan(record.readings).all()
    with pytest.raises(InputError, match='add unit = "g"'):
        reading.read_record(TimeExperiment(sensors=[{"column": "a", **SENSOR}], noise=0.1, **keys), readings=False)

"""Synthetic tables with a unit behind punctuation, a rate with two readings, or a code for a missing value."""

import numpy as np
import pytest

from fem_id._base.errors import InputError
from fem_id._measurements.files import read_file
from fem_id._measurements.missing_codes import coded_samples
from fem_id._measurements.units import parse_unit, split_label

GRAVITY = 9.80665  # m/s^2, by definition
WAVE = np.sin(np.arange(40.0) + 1).round(4)


@pytest.mark.parametrize("joint", "-–:;|=")
@pytest.mark.parametrize("unit", ["g", "mm/s", "m/s^2", "ms-2", "N-m"])
def test_a_unit_behind_punctuation_is_a_suffix(joint, unit):
    assert split_label(f"tip-a{joint}{unit}") == ("tip-a", unit, False)


@pytest.mark.parametrize("name", ["acc-x", "ch-N", "Channel:G", "1:Z", "3:N", "run.g", "a-2"])
def test_a_name_with_punctuation_has_no_unit(name):
    assert split_label(name) == (name, None, False)


@pytest.mark.parametrize(("text", "share"), [("milli-g", 1e-3), ("milli g", 1e-3), ("milliG", 1e-3), ("micro-g", 1e-6)])
def test_a_prefix_may_be_spelt_out(text, share):
    assert parse_unit(text).factor == pytest.approx(share * GRAVITY)
    assert parse_unit(text).powers == parse_unit("m/s^2").powers


@pytest.mark.parametrize(
    ("stated", "cell", "hertz"),
    [
        ("1.000 Hz", "0,5", [1000]),
        ("1.000 Hz", "0.5", [1]),
        ("25,600 Hz", "0.5", [25600]),
        ("25,600 Hz", "0,5", [25.6]),
        ("1.000 Hz", "5", [1000, 1]),
        ("25,600 Hz", "5", [25600, 25.6]),
        ("2.560 kHz", "5", [2560]),
        ("1,000,000 Hz", "5", [1e6]),
    ],
)
def test_the_decimal_mark_of_the_table_decides_a_rate(stated, cell, hertz, save):
    data = read_file(save(f"Abtastrate: {stated}\na;b\n" + f"{cell};1\n2;3\n" * 20))
    assert [rate.hertz for rate in data.rates] == pytest.approx(hertz)


@pytest.mark.parametrize(
    ("line", "first", "second"),
    [("Abtastrate: 1.000 Hz", 1000, 1), ("Sample rate: 25,600 Hz", 25600, 25.6), ("dt = 2,000 ms", 0.5, 500)],
)
def test_both_readings_of_a_rate_are_offered(line, first, second, save, decay):
    path = save(f"{line}\na\n" + "1\n2\n" * 20)
    with pytest.raises(InputError, match=rf"{first} Hz in line 1 .*thousands.* {second} Hz in line 1 .*rate = "):
        decay(path, time=None)
    assert decay(path, time=None, rate=second).axis[1] == pytest.approx(1 / second)


@pytest.mark.parametrize("code", [-9999, -999.9, 9999, -32768, 6999, -999.25, -99.99])
def test_a_code_for_a_missing_value_gets_a_warning(code, save, decay):
    values = WAVE.copy()
    values[[7, 30]] = code
    record = decay(save("t,a\n" + "".join(f"{k / 1000},{value}\n" for k, value in enumerate(values))))
    (note,) = record.notes
    assert f"column 'a': 2 sample(s), the first at line 9, hold {code}," in note
    assert "NaN" in note
    assert coded_samples(values.astype(np.float32)).tolist() == [7, 30]


@pytest.mark.parametrize("peak", [[1234.5], [1000], [10000], [300, 999.9, 280], [9000, 32767, 32767, 8000], []])
def test_a_blow_is_no_code(peak):
    assert not len(coded_samples(np.r_[WAVE, peak, np.nan, WAVE]))

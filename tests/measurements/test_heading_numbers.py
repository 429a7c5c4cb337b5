"""Numbers beside a unit in a heading. The expected factors follow from the units' definitions."""

import pytest
from kit import read_record

from fem_id import TimeExperiment
from fem_id._base.errors import InputError
from fem_id._measurements.files import read_file
from fem_id._measurements.units import DOUBT, parse_unit, split_label

GRAVITY = 9.80665  # m/s^2


@pytest.mark.parametrize(
    ("heading", "quantity", "factor"),
    [
        ("Z (16g)", "acceleration", GRAVITY),
        ("Z [±2 g]", "acceleration", GRAVITY),
        ("Z (+/-16g)", "acceleration", GRAVITY),
        ("Z (range 8 g)", "acceleration", GRAVITY),
        ("Z (g; ±16)", "acceleration", GRAVITY),
        ("Z [m/s^2; ±16 g]", "acceleration", 1),
        ("Z [mg] (±16g)", "acceleration", GRAVITY / 1000),
        ("Z (16g) [m/s2]", "acceleration", 1),
        ("Z (0-50 mm)", "displacement", 1e-3),
        ("Z (-5..5 mm)", "displacement", 1e-3),
        ("Z [0.001 g]", "acceleration", GRAVITY / 1000),
        ("Z [9.81 m/s^2]", "acceleration", 9.81),
        ("Z [1e-6 m]", "displacement", 1e-6),
        ("Z [1E-3*m]", "displacement", 1e-3),
        ("Z (x10^-3 m)", "displacement", 1e-3),
        ("Z (×10⁻³ m)", "displacement", 1e-3),
        ("Z [10^(-3) m]", "displacement", 1e-3),
        ("Z (m x 10^-3)", "displacement", 1e-3),
        ("Z [m] x10^-3", "displacement", 1e-3),
        ("Z x10^-3 m", "displacement", 1e-3),
        ("Z / 1e-3 m", "displacement", 1e-3),
        ("Z [1/100 mm]", "displacement", 1e-5),
        ("Z [10^-3 m/s]", "velocity", 1e-3),
        ("Z (2.5e-3 m/s)", "velocity", 2.5e-3),
    ],
)
def test_a_scale_multiplies_and_a_range_does_not(heading, quantity, factor, save, decay):
    sensor = {"column": heading, "at": 1, "quantity": quantity}
    record = read_record(TimeExperiment(data={heading: [1, -2]}, rate=1, initial="unknown", sensors=[sensor]))
    assert record.readings[:, 0] == pytest.approx([factor, -2 * factor])
    record = decay(save(f"t\t{heading}\n0\t1\n1\t-2\n"), 1, {"quantity": quantity})
    assert record.readings[:, 0] == pytest.approx([factor, -2 * factor])


@pytest.mark.parametrize("text", ["t,Z\ns,16g\n", "t,Z\ns,(±16 g)\n", "t,Z (16g)\n"])
def test_the_case_may_state_any_unit_under_a_range(text, save, decay):
    path = save(text + "0,1\n0.5,-2\n")
    assert decay(path, "Z").readings[0, 0] == GRAVITY
    for unit, factor in (("g", GRAVITY), ("m/s^2", 1), ("0.5 g", GRAVITY / 2)):
        record = decay(path, "Z", {"unit": unit})
        assert (record.readings[0, 0], record.notes) == (factor, ())


@pytest.mark.parametrize(
    "heading",
    [
        "Z (50 mm)",
        "Z (0.3 m)",
        "Z (0.1 m)",
        "Z [100 mV/g]",
        "Z [0.5 g]",
        "Z [m*1000]",
        "Z [m x 10^3]",
        "Z x10^3 [m]",
        "Z at 300 mm",
    ],
)
def test_a_number_of_unknown_meaning_converts_nothing(heading, save, decay):
    unit = split_label(heading)[1]
    assert unit.endswith(DOUBT) and parse_unit(unit) is None
    record = decay(save(f"t,{heading}\n0,1\n0.5,-2\n"), 1, {"quantity": "displacement", "unit": "mm"})
    assert (record.readings[0, 0], record.notes) == (1e-3, ())


def test_readings_far_beyond_their_range_are_not_in_its_unit(save):
    assert read_file(save("t,Z (±2g)\n0,16384\n1,-200\n")).find("Z").unit == "2 g" + DOUBT


@pytest.mark.parametrize(("text", "factor"), [("0.3048 m", 0.3048), ("16 m", 16), ("10⁻³ m", 1e-3), ("x10^3 m", 1e3)])
def test_outside_a_heading_every_number_is_a_scale(text, factor):
    assert parse_unit(text) == parse_unit("m") * factor


@pytest.mark.parametrize("heading", ["Z (50 mm)", "Z (0.1 m)", "Z [100 mV/mm]", "Z [m x 10^3]", "Z at 300 mm"])
def test_a_number_of_unknown_meaning_is_refused_without_a_unit(heading, save, decay):
    with pytest.raises(InputError, match="give unit"):
        decay(save(f"t,{heading}\n0,1\n0.5,-2\n"), 1, {"quantity": "displacement"})


def test_a_length_in_an_accelerometers_heading_is_no_unit(save, decay):
    record = decay(save("t,a (50 mm)\n0,1\n0.5,-2\n"))
    assert (record.readings[0, 0], record.notes) == (1, ())

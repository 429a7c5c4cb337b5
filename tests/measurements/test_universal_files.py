"""Universal files against their specification. Factors follow from its addendum A and the units' definitions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import pyuff
from kit import read_record
from universal import FOOT, INCH, POUND, function, mode, units

from fem_id import FrfExperiment, ModesExperiment, TimeExperiment
from fem_id._base.errors import InputError
from fem_id._cli.init_case import starter_case
from fem_id._experiments.modes.reading import read_modal_table
from fem_id._measurements.files import read_file
from fem_id._measurements.survey import survey

A = np.cos(np.arange(13.0))
H = A + 1j * A[::-1]
FEET = units(FOOT, POUND, code=2)


@pytest.fixture
def file(save):
    return lambda *sets: save(b"".join(sets), "test.uff")


def sensor(quantity="acceleration", column=0, **keys):
    return {"column": column, "at": 1, "quantity": quantity, **keys} | ({"fibre": 1} if quantity == "strain" else {})


def decay(path, *sensors, **keys):
    return read_record(TimeExperiment(file=path, initial="unknown", sensors=list(sensors or [sensor()]), **keys))


def frf(path, load="force", quantity="acceleration", **keys):
    loads = [{load: 1} if load in ("pressure", "distributed") else {load: 1, "at": 1}]
    return read_record(FrfExperiment(file=path, loads=loads, sensors=[sensor(quantity)], **keys))


@pytest.mark.parametrize(
    ("values", "double", "uneven", "binary"),
    list(itertools.product([A, H], [False, True], [False, True], [None, *"<>"])),
)
def test_the_eight_forms_of_record_12(file, values, double, uneven, binary):
    at = np.arange(13.0) ** 2 if uneven else None
    path = file(*(function(sign * values, at=at, double=double, binary=binary) for sign in (-1, 1)))
    channel = read_file(path).find(1)
    np.testing.assert_allclose(channel.values, values, rtol=1e-11 if double else 1e-5)
    np.testing.assert_allclose(channel.axis.values, at if uneven else np.arange(13) / 100)


@pytest.mark.parametrize("single", ["13.6E", "13.7E", ".5E", "15.7E"])
def test_fields_that_run_together_or_stray(file, single):
    values = {"13.7E": np.abs(A), ".5E": -np.abs(A)}.get(single, A)
    np.testing.assert_allclose(
        read_file(file(function(values, double=False, single=single))).find(0).values, values, 1e-5
    )


def test_an_exponent_of_three_digits_has_no_letter(file):
    text = function(np.array([1.0, 2e-120, -3.0]), double=False).replace(b" 2.00000E-120", b"  2.00000-120")
    assert read_file(file(text)).find(0).values.tolist() == [1, 2e-120, -3]


def test_uneven_binary_as_pyuff_writes_it(tmp_path):
    keys = {"type": 58, "func_type": 4, "rsp_node": 1, "rsp_dir": 3, "ref_node": 1, "ref_dir": 3, "binary": 1}
    keys |= {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
    at = np.arange(13.0) ** 2
    pyuff.UFF(str(path := tmp_path / "a.uff")).write_sets(keys | {"abscissa_spacing": 0, "x": at, "data": H}, "add")
    channel = read_file(path).find(0)
    np.testing.assert_array_equal([channel.axis.values, channel.values], [at, H])


@pytest.mark.parametrize(
    ("old", "new", "binary", "message"),
    [
        (b"        13         1", b"        11         1", "<", "no -1 follows the 11 points"),
        (b"        13         1", b"        11         1", None, "declares 11 points and holds 13"),
        (b"58b     1     2", b"58b     1     3", "<", "IBM 370"),
        (b"  5.403023058681E-01", b"*" * 20, None, r"set 58, on line 1, is damaged: '.*\*\*\*"),
        (b"         4        13", b"         3        13", None, "no record 7"),
    ],
)
def test_damage(file, old, new, binary, message):
    with pytest.raises(InputError, match=message):
        read_file(file(function(A, binary=binary).replace(old, new)))


def test_a_step_is_as_good_as_its_six_digits(file):
    axis = read_file(file(function(A, step=1 / 65536))).find(0).axis
    assert axis.step_error == pytest.approx(0.5e-10 / 1.52588e-5)
    assert 0 < abs(axis.values[1] * 65536 - 1) < axis.step_error


@pytest.mark.parametrize(
    ("ordinate", "way", "quantity", "factor"),
    [
        ((8,), 3, "displacement", FOOT),
        ((11,), -1, "velocity", FOOT),
        ((12, 5, 5), 2, "acceleration", FOOT),  # exponents count only for the general type and for scalars
        ((12,), 0, "acceleration", FOOT),
        ((3,), 1, "strain", 1),
        ((8,), 5, "rotation", 1),
        ((11,), 4, "angular_velocity", 1),
        ((12,), 6, "angular_acceleration", 1),
        ((1, 1, 0), 3, "displacement", FOOT),
        ((1, 1, 0), 3, "velocity", FOOT),
        ((1, 1, 0), 3, "acceleration", FOOT),
        ((12, 0, 0, "g"), 3, "acceleration", 9.80665),
        ((12, 0, 0, "-"), 3, "acceleration", FOOT),
        ((11, 0, 0, "deg/s"), 1, "angular_velocity", np.pi / 180),
    ],
)
def test_responses_in_feet(file, ordinate, way, quantity, factor):
    record = decay(file(FEET, function(A, ordinate, way=way)), sensor(quantity))
    np.testing.assert_allclose(record.readings[:, 0], factor * A, rtol=1e-10)


@pytest.mark.parametrize(
    ("ordinate", "way", "load", "factor"),
    [
        ((13,), 3, "force", POUND),
        ((9,), 3, "force", POUND),
        ((13,), 5, "moment", POUND * FOOT),
        ((13, 1, 1), 0, "moment", POUND * FOOT),
        ((15,), 3, "pressure", POUND / FOOT**2),
        ((15,), 4, "distributed", POUND / FOOT),
        ((1, 0, 1), 3, "force", POUND),
        ((1, 1, 1), 3, "moment", POUND * FOOT),
        ((1, -2, 1), 0, "pressure", POUND / FOOT**2),
        ((1, -1, 1), 3, "distributed", POUND / FOOT),
    ],
)
def test_loads_in_pounds_as_records_and_denominators(file, ordinate, way, load, factor):
    place = {"at": 1} if load in ("force", "moment") else {}
    record = decay(file(FEET, function(A), function(A, ordinate, way=way)), loads=[{load: {"column": 1}, **place}])
    np.testing.assert_allclose(*record.signals.values(), factor * A, rtol=1e-10)
    for numerator in ((12,), (1, 1, 0)):
        record = frf(file(FEET, function(H, numerator, ordinate, reference=way)), load)
        np.testing.assert_allclose(record.readings[:, 0], FOOT / factor * H, rtol=1e-10)


def test_general_exponents_of_a_whole_frf_and_a_labelled_denominator(file):
    for sets, factor in [
        ((FEET, function(H, (1, 1, -1), (0,))), FOOT / POUND),
        ((function(H, (1, 1, 0), (13, 0, 0, "lbf")),), 1 / POUND),
    ]:
        np.testing.assert_allclose(frf(file(*sets)).readings[:, 0], factor * H, rtol=1e-10)


def test_a_case_may_state_the_unit_of_a_general_channel(file):
    path = file(FEET, function(A, (1, 1, 0)))
    record = decay(path, sensor(unit="ft/s^2"))
    np.testing.assert_allclose(record.readings[:, 0], FOOT * A, rtol=1e-10)
    assert not record.notes
    with pytest.raises(InputError, match="but the case says"):
        decay(path, sensor(unit="g"))


def test_units_hold_for_the_sets_after_them(file):
    path = file(function(A), FEET, function(A), units(INCH, POUND), function(A), units(1, 1), function(A))
    record = decay(path, *(sensor(column=k) for k in range(4)))
    np.testing.assert_allclose(record.readings, np.outer(A, [1, FOOT, INCH, 1]), rtol=1e-10)
    assert "not applied to the measurements that come before" in record.notes[0]


@pytest.mark.parametrize(
    ("sets", "doubt"),
    [
        ((FEET, function(A, (12, 0, 0, "m/s^2"))), "labelled m/s^2, which was used"),
        ((FEET, function(A, (0,))), "has no type or label"),
        ((FEET, function(A, (1,))), "has no type or label"),
        ((units(1, 1, code=7), function(A)), "units code 7 means 0.0254 m"),
        ((units(1, 1, code=1), function(A, (12, 0, 0, "m/s^2"))), None),
        ((function(A, (0,)),), None),
    ],
)
def test_doubtful_units_get_a_note_and_sound_ones_none(file, sets, doubt):
    record = decay(file(*sets))
    np.testing.assert_allclose(record.readings[:, 0], A, rtol=1e-10)
    assert [doubt in note for note in record.notes] == ([True] if doubt else [])


@pytest.mark.parametrize(("ordinate", "way"), [((12,), 5), ((15,), 3), ((5,), 0), ((1, 0, 1), 3)])
def test_another_quantity_is_no_acceleration(file, ordinate, way):
    with pytest.raises(InputError, match=r"measures .*, not acceleration"):
        decay(file(function(A, ordinate, way=way)))


@pytest.mark.parametrize("denominator", [(12,), (11,), (3,), (0, 0, 0, "g"), (12, 0, 0, "V")])
def test_a_transmissibility_is_no_frf(file, denominator):
    path = file(function(H, (12,), denominator), function(H, name="sound"))
    with pytest.raises(InputError, match=r"denominator.*not force"):
        frf(path)
    case = starter_case("string", survey(read_file(path)), path.parent, {})
    assert 'column = "sound"' in case and 'column = "a"' not in case
    np.testing.assert_allclose(frf(path, format={"units": False}).readings[:, 0], H)


@pytest.mark.parametrize(
    ("sets", "factor"),
    [
        ((function(H, (12,), (8,)),), 1),
        ((function(H, (12,), (1, 1, 0)),), 1),
        ((function(H, (12,), (0, 0, 0, "mm")),), 1e3),
        ((function(H, (12, 0, 0, "g"), (8, 0, 0, "mm")),), 9806.65),
        ((function(H, (12, 0, 0, "g/mm"), (8, 0, 0, "mm")),), 9806.65),
        ((FEET, function(H, (12,), (8,))), 1),
        ((FEET, function(H, (12, 0, 0, "g"), (8,))), 9.80665 / FOOT),
    ],
)
def test_a_ratio_to_a_displacement_is_an_frf_only_to_a_stroke(file, sets, factor, tmp_path):
    path = file(*sets)
    np.testing.assert_allclose(frf(path, "stroke").readings[:, 0], factor * H, rtol=1e-10)
    for load in ("force", "moment", "pressure"):
        with pytest.raises(InputError, match="measures displacement, not force"):
            frf(path, load)
    np.testing.assert_allclose(transmissibility(path, "displacement").readings[:, 0], factor * H, rtol=1e-10)
    assert 'base_motion = { quantity = "displacement" }' in starter_case(
        "string", survey(read_file(path)), tmp_path, {}
    )
    case = starter_case("string", survey(read_file(file(*sets, function(H, name="sound")))), tmp_path, {})
    assert 'column = "sound"' in case and 'column = "a"' not in case


def transmissibility(path, quantity):
    sensors = [{"column": 0, "at": 1, "quantity": "acceleration"}]
    return read_record(FrfExperiment(file=path, base_motion={"quantity": quantity}, sensors=sensors))


@pytest.mark.parametrize(
    ("sets", "factor"),
    [
        ((function(H, (12,), (12,)),), 1),
        ((function(H, (12,), (0,), kind=5),), 1),
        ((function(H, (12, 0, 0, "g"), (12, 0, 0, "g"), kind=5),), 1),
        ((function(H, (12, 0, 0, "g/g"), (12, 0, 0, "g")),), 1),
        ((function(H, (12, 0, 0, "g"), (12, 0, 0, "m/s^2")),), 9.80665),
        ((FEET, function(H, (12,), (12,))), 1),
    ],
)
def test_a_transmissibility_is_read_under_a_base_motion(file, sets, factor):
    path = file(*sets)
    np.testing.assert_allclose(transmissibility(path, "acceleration").readings[:, 0], factor * H, rtol=1e-10)
    with pytest.raises(InputError, match="give base_motion"):
        frf(path)
    with pytest.raises(InputError, match="the case gives a base motion's velocity"):
        transmissibility(path, "velocity")


def test_an_frf_to_a_force_is_no_transmissibility(file):
    with pytest.raises(InputError, match="a response per force"):
        transmissibility(file(function(H, (12,), (13,))), "acceleration")


def test_a_direction_replaces_only_the_note_on_the_sign(file):
    data = read_file(file(function(A, way=-3)))
    data.channels[0] = replace(data.channels[0], notes=("another", *data.channels[0].notes))
    assert data.find("2:-Z").notes == ("another",)
    assert data.find("2:+Z").notes == ("another", "'2:+Z' is stored as 2:-Z, so its sign was reversed")


@pytest.mark.parametrize(("denominator", "way", "load"), [(13, 5, "force"), (15, 3, "force"), (13, 3, "moment")])
def test_an_frf_is_to_its_own_kind_of_load(file, denominator, way, load):
    with pytest.raises(InputError, match=f"a response per .*, but the case gives {load}"):
        frf(file(function(H, (12,), (denominator,), reference=way)), load)


def test_abscissas(file):
    np.testing.assert_allclose(frf(file(function(H, abscissa=(19,), step=60))).axis, np.arange(13))
    np.testing.assert_allclose(frf(file(function(H, abscissa=(18, 0, 0, "kHz")))).axis, 10 * np.arange(13))
    np.testing.assert_allclose(decay(file(function(A, kind=0, abscissa=(0, 0, 0, "ms")))).axis, 1e-5 * np.arange(13))
    for refused, message in [
        (function(H, abscissa=(20,)), "function of order"),
        (function(A, abscissa=(8,)), "function of displacement"),
        (function(A, abscissa=(19,)), "frequency or rpm"),
        (function(A, kind=7), "autocorrelation"),
    ]:
        with pytest.raises(InputError, match=message):
            read_file(file(refused)).find(0)


def modal(path, *sensors, **keys):
    return read_modal_table(ModesExperiment(file=path, sensors=[sensor(q, column) for column, q in sensors], **keys))


@pytest.mark.parametrize("analysis", [3, 7])
def test_complex_modes_with_rotations_and_conjugates(file, analysis):
    shape = {1: (1 + 1j) * np.array([0, 0, 0.34, 0, -2, 0]), 2: (1 + 1j) * np.array([0, 0, 1, 0, -4, 0])}
    path = file(*(mode([-1, sign * 100, 1, 0, 0, 0], shape, analysis=analysis) for sign in (1, -1)))
    table = modal(path, ("1:+Z", "displacement"), ("2:+RY", "rotation"))
    assert table.frequencies == pytest.approx([np.hypot(1, 100) / (2 * np.pi)])
    assert table.damping == pytest.approx([1 / np.hypot(1, 100)])
    np.testing.assert_allclose(table.shapes, np.sqrt(2) * np.array([[0.34, -4]]))


@pytest.mark.parametrize("quantity", ["displacement", "acceleration"])
def test_translations_take_the_unit_of_length_and_rotations_none(file, quantity):
    first, second = (mode([f, 1, 0, 0.04], {1: [0, 0, 5, 0, 2, 0]}, number=f // 10) for f in (10, 20))
    table = modal(file(FEET, first, units(1e-3, 1), second), ("1:Z", quantity), ("1:RY", "rotation"))
    np.testing.assert_allclose(table.shapes, [[5 * FOOT, 2], [5e-3, 2]])
    assert table.damping == [0.02, 0.02]


def test_only_motions_are_shapes_and_absent_nodes_are_at_rest(file):
    path = file(
        mode([10, 1, 0, 0], {1: [9, 9, 9, 9, 9, 9]}, characteristic=4, data_type=2),
        mode([10, 1, 0, 0], {1: [0, 0, 1], 2: [0, 0, 2]}),
        mode([10, 1, 0, 0], {1: [9, 9, 9]}, data_type=9),
        mode([30, 1, 0, 0], {2: [0, 0, 3]}, number=2),
        mode([0], {1: [9, 9, 9]}, analysis=1),
    )
    table = modal(path, ("1:Z", "displacement"), ("2:Z", "displacement"))
    assert (table.frequencies, table.shapes) == ([10, 30], [[1, 2], [0, 3]])
    assert "leave out nodes, such as 1" in table._notes[0]


def test_a_gap_in_the_numbers_of_modes_is_told(file):
    path = file(*(mode([10 * k, 1, 0, 0], {1: [0, 0, 1]}, number=k) for k in (1, 3)))
    assert "modes 1, 3 were taken as the model's lowest 2" in modal(path)._notes[0]
    assert not modal(path, numbers=[1, 3])._notes and not modal(path, band=[5, 15])._notes


def test_a_truncated_shape(file):
    whole = mode([10, 1, 0, 0], {1: [0, 0, 1], 2: [0, 0, 2]})
    with pytest.raises(InputError, match="set 55, on line 7, is damaged: it is truncated"):
        read_file(file(FEET, whole.replace(b"  2.00000E+00", b"")))

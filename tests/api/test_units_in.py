"""Numbers with units. Expected values follow from the definitions of the inch, the pound and standard gravity."""

import math
import pickle
import re

import pint
import pytest

import fem_id
from fem_id._api.session import problem_of
from fem_id._case.dimensions import dimension_of
from fem_id._case.quantities import in_si
from fem_id._results.units import Units

GRAVITY, INCH, POUND = 9.80665, 0.0254, 4.4482216152605
BEAM = {"length": 0.25, "left": "clamped", "right": "free", "EI": 0.5, "rhoA": 0.2}
SECTION = {"b": "30 mm", "h": "1 mm"}
STEEL = {"E": {"start": "200 GPa"}}
LOADS = [{"at": 0.2, "force": 1}]


def beam(**keys):
    return fem_id.EulerBernoulli(**BEAM | keys)


def bound(model=None, **keys):
    with problem_of(fem_id.Case(model=model or beam(), **keys)) as problem:
        return problem


def record(sensor=None, **keys):
    sensors = [{"at": 0.2, "quantity": "displacement"} | (sensor or {})]
    return fem_id.TimeExperiment(**{"loads": LOADS, "samples": {"stop": 1, "count": 9}, "sensors": sensors} | keys)


def settled(experiment):
    return bound(experiments=[experiment]).case.experiments[0]


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("250mm", "m", 0.25),
        ("2 g", "kg", 0.002),
        ("2 g", "m/s^2", 2 * GRAVITY),
        ("2 mg", "m/s^2", 0.002 * GRAVITY),
        ("5 mil", "m", 0.005 * INCH),
        ("2 lb", "kg", 2 * POUND / GRAVITY),
        ("2 lb", "N", 2 * POUND),
        ("2 lb-in", "N*m", 2 * POUND * INCH),
        ("2 kgf", "N", 2 * GRAVITY),
        ("3 Nm/deg", "N*m/rad", 540 / math.pi),
        ("3 N m²", "N*m^2", 3),
        ("7.85 g/cm3", "kg/m^3", 7850),
        ("3000 rpm", "Hz", 50),
        ("10 rad/s", "Hz", 5 / math.pi),
        ("5 1/s", "Hz", 5),
        ("90°", "rad", math.pi / 2),
        ("2 %", "1", 0.02),
        ("−2 µm", "m", -2e-6),
        ("1e3 mm⁴", "", 1e-9),
    ],
)
def test_a_unit_means_what_a_laboratory_means(text, unit, expected):
    assert in_si(text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        ("2 kg", "N", "write kgf"),
        ("5 %", "rad", "whose unit is rad"),
        ("5 deg", "1", "a pure number"),
        ("5 Hz", "rad/s", "whose unit is rad/s"),
        ("20 degC", "", "give it in K"),
        ("2 ton", "kg", "differ between countries"),
        ("2 m**9**9**9", "m", "is no unit"),
        ("2 mm + 3 mm", "m", "A formula takes no units"),
        ("1e999 m", "m", "finite"),
    ],
)
def test_a_unit_that_does_not_suit_is_refused(text, unit, words):
    with pytest.raises(ValueError, match=words):
        in_si(text, unit)


@pytest.mark.parametrize("unit", ["N*m^2", "Pa", "kg/m^3", "N*s/m^2", "N*m^2*s", "m/s^2", "N/m", "m^4", "1", "m/N"])
def test_a_dimension_is_spelt_as_engineers_do(unit):
    assert ((dimension_of(unit) ** -1) ** -1).unit == unit


def test_the_numbers_of_one_unknown_must_agree():
    with pytest.raises(ValueError, match="start is in GPa, but max in mm"):
        fem_id.Unknown(start="200 GPa", max="3 mm")
    with pytest.raises(ValueError, match=re.escape('as in "0.5 mm"')):
        fem_id.Given(value="250 mm", std=0.5)
    with pytest.raises(ValueError, match="whose unit is N"):
        beam(EI=fem_id.Unknown(start="3 kg"))
    assert fem_id.Given(value="250 mm", std=0.0005).std == 0.0005


def test_a_std_in_per_cent_is_a_share_of_the_value():
    assert beam(length={"value": "250 mm", "std": "2 %"}).length.std == pytest.approx(0.005)
    assert fem_id.Given(value=7850, std="1 %").std == pytest.approx(78.5)
    assert fem_id.Given(value="2 %", std="0.5 %").std == pytest.approx(0.005)


def test_pint_quantities_serve_in_python():
    units = pint.UnitRegistry(system="cgs")
    model = beam(length=250 * units.mm, EI=fem_id.Unknown(start=2 * units.kN * units.m**2))
    assert (model.length, model.EI.start) == pytest.approx((0.25, 2000))
    assert fem_id.ModesExperiment(frequencies=units.Quantity([1, 2], "kHz")).frequencies == [1000, 2000]
    assert pickle.loads(pickle.dumps(model)).length.dimension.unit == "m"
    with pytest.raises(ValueError, match="whose unit is m"):
        beam(length=2 * units.gram)
    with pytest.raises(fem_id.InputError, match="'u' is a Pint quantity"):
        settled(record(samples=None, data={"u": units.Quantity([1, 2], "mm")}))


def test_keys_whose_unit_depends_on_the_experiment():
    steps = {"at": "20 cm", "force": {"steps": [["10 ms", "2 lb"], [1, 0]]}}
    spec = settled(
        record(samples={"stop": "500 ms", "count": 9}, window=["5 ms", 1], loads=[steps], model={"length": "30 cm"})
    )
    assert (spec.samples.stop, spec.window[0], spec.model["length"]) == pytest.approx((0.5, 0.005, 0.3))
    assert spec.loads[0].force.steps[0] == pytest.approx((0.01, 2 * POUND))
    shaken = settled(record(base_motion={"quantity": "acceleration", "value": "2 g"}))
    assert shaken.base_motion.value == pytest.approx(2 * GRAVITY)
    swept = fem_id.FrfExperiment(loads=LOADS, sensors=spec.sensors, samples={"stop": "600 rpm", "count": 9})
    assert settled(swept).samples.stop == pytest.approx(10)
    static = fem_id.StaticExperiment(loads=LOADS, sensors=spec.sensors, process_noise="2 lb")
    assert settled(static).process_noise == pytest.approx(2 * POUND)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"samples": {"stop": "5 Hz", "count": 9}}, "samples.stop: 'Hz' does not suit"),
        ({"model": {"length": "3 kg"}}, "model.length: 'kg' does not suit"),
        ({"sensor": {"noise": "1 N"}}, "sensors[1]: noise: 'N' does not suit"),
        ({"sensor": {"gain": "100 mV/g"}}, "gain takes a bare number"),
        ({"sensor": {"gain": 0.1, "noise": "1 mm"}}, "beside a gain"),
    ],
)
def test_those_are_checked_too(keys, words):
    with pytest.raises(fem_id.InputError, match=re.escape(words)):
        settled(record(**keys))


def test_noise_and_bias_go_to_the_sensors_own_unit(tmp_path):
    (sensor,) = settled(record({"unit": "mm", "noise": "0.01 mm", "bias": "-20 um"})).sensors
    assert (sensor.noise, sensor.bias) == (0.01, -0.02)
    assert settled(record({"noise": "0.01 mm"})).sensors[0].noise == 1e-5
    assert settled(record({"quantity": "acceleration", "unit": "g"}, noise="2 mg")).noise == 0.002

    (tmp_path / "data.csv").write_text("t,u [mm],v [um],F [kN]\n" + "".join(f"{k},{k},{k},1\n" for k in range(9)))
    spec = settled(
        record(
            samples=None,
            file=tmp_path / "data.csv",
            time="t",
            noise="0.01 mm",
            loads=[{"at": 0.2, "force": {"column": "F", "noise": "5 N"}}],
            sensors=[{"at": 0.2, "quantity": "displacement", "column": column} for column in "uv"],
        )
    )
    assert [sensor.noise for sensor in spec.sensors] == [0.01, 10]
    assert spec.loads[0].force.noise == 0.005


def test_a_static_noise_may_be_a_name_or_an_unknown():
    def static(noise):
        sensors = [{"at": 0.2, "quantity": "displacement", "unit": "mm"}]
        return [fem_id.StaticExperiment(loads=LOADS, sensors=sensors, noise=noise)]

    named = bound(experiments=static("s"), constants={"s": "10 um"})
    assert named.experiments[0].values["noise"].leaf == pytest.approx(0.01)
    unknown = bound(experiments=static({"start": "10 um"}))
    assert (unknown.unknowns.start[0], Units(unknown).of_name("noise")) == (0.01, "mm")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("E * b * h**2 / 12", "model.EI: 'E * b * h ** 2 / 12' is in N*m, but this key is in N*m^2; it has E in Pa"),
        ("E", "is in Pa, but this key"),
        ("E * b * h**3 / 12 + h", "is in N*m^2, but h is in m"),
        ("E * b * h**3 * exp(h)", "exp takes a pure number, and h is in m"),
    ],
)
def test_a_formula_of_the_wrong_dimension_is_refused(formula, words):
    with pytest.raises(fem_id.InputError, match=re.escape(words)):
        bound(beam(EI=formula), constants=SECTION, unknowns=STEEL)


@pytest.mark.parametrize(
    "formula",
    [
        "E * b * h**3 / 12",
        "E * 0.03 * 0.004**3 / 12",
        "E * 0.03 * h**3 / 12",
        "E * bare * h**3 / 12",
        "E * 1 * h**3 / 12",
        "E * pi * h**4 / 64",
        "E * b * (h + 0.001)**3 / 12 * (1 + x)",
        "E * b * h**3 * (1 - x / 2) * exp(-x)",
        "where(x < b, E * b * h**3, 0.5)",
        "E * sqrt(b**2 * h**6)",
    ],
)
def test_a_bare_number_or_name_may_have_any_unit(formula):
    assert Units(bound(beam(EI=formula), constants=SECTION | {"bare": 0.03}, unknowns=STEEL)).of_name("E") == "Pa"


def test_a_name_is_never_taken_in_a_second_meaning():
    with pytest.raises(fem_id.InputError, match="g and lb are masses"):
        bound(experiments=[record(loads=[{"at": 0.2, "force": "W"}])], constants={"W": "2 lb"})
    with pytest.raises(fem_id.InputError, match="as Hz or rad/s"):
        bound(constants={"f": "3000 rpm"})


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a", {"a": "N*m^2"}),
        ("a * b * h**3 / 12", {"a": "Pa"}),
        ("a * 0.03 * h**3 / 12", {"a": None}),
        ("a * 2", {"a": None}),
        ("a * c * h**3", {"a": None, "c": None}),
        ("a + c * x", {"a": "N*m^2", "c": "N*m"}),
        ("a * (1 + c * x / b)", {"a": "N*m^2", "c": "1"}),
        ("a * (1 + exp(-((x - b) / c)**2))", {"a": "N*m^2", "c": "m"}),
    ],
)
def test_a_formula_forces_the_unit_of_a_bare_unknown(formula, expected):
    units = Units(bound(beam(EI=formula), constants=SECTION, unknowns={name: {"start": 1} for name in expected}))
    assert {name: units.of_name(name) for name in expected} == expected


def test_formulas_that_disagree_force_nothing():
    assert Units(bound(beam(EI="a", rhoA="a"), unknowns={"a": {"start": 1}}, units="SI")).of_name("a") is None


def test_keys_and_derived_quantities_have_units():
    derived = {"k": "3 * EI / length**3", "omega": "sqrt(k / tip.mass)", "E": "EI / 2.5e-12", "r": "clamp.rotation"}
    problem = bound(
        beam(EI={"start": 1}, length="25 cm"),
        bodies=[{"name": "tip", "at": {"start": 0.2}, "mass": {"start": 0.1}}],
        springs=[{"name": "clamp", "at": 0.1, "rotation": {"start": 5}}],
        experiments=[record({"name": "s", "delay": {"start": 0.001}}, name="hot", model={"rhoA": {"start": 1}})],
        derived=derived,
    )
    expected = {"EI": "N*m^2", "tip.at": "m", "tip.mass": "kg", "clamp.rotation": "N*m/rad", "s.delay": "s"}
    expected |= {"hot.rhoA": "kg/m", "k": "N/m", "omega": "1/s", "E": None, "r": "N*m/rad"}
    assert {name: Units(problem).of_name(name) for name in expected} == expected


def test_a_time_tells_nothing_of_the_other_units():
    units = Units(bound(beam(EI={"start": 1}), experiments=[record({"name": "s", "delay": {"start": "1 ms"}})]))
    assert (units.is_si, units.of_name("EI"), units.of_name("s.delay")) == (False, None, "s")

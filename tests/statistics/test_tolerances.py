"""Given values with tolerances, and what differs between tests. Expected values are closed forms."""

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, changed, readings, record, sensors, sweep, thick

import fem_id as f

ROOTS = np.array([1.875104069, 4.694091133, 7.854757438])  # of cos(x) cosh(x) = -1
PULSE = "exp(-((t - 0.3) / 0.05)**2)"


def G(value, std, **keys):
    return f.Given(value=value, std=std, **keys)


def cantilever_hz(EI=1.0, rhoA=1.0, length=1.0):
    return ROOTS**2 / (2 * np.pi * length**2) * np.sqrt(EI / rhoA)


def table(noise=1e-6, **keys):
    return f.ModesExperiment(frequencies=cantilever_hz(**keys).tolist(), noise=noise)


def ruler(**keys):
    """E goes as rho L^4 f^2 / h^2."""
    model = beam(length=G(1, 0.002), EI="E * h**3", rhoA="rho * h")
    constants = {"h": G(1, 0.01), "rho": G(1, 0.004)}
    return case(model, table(), unknowns={"E": U(0.7)}, constants=constants, **keys)


def test_the_budget_follows_the_powers_of_the_given_values():
    result = f.fit(ruler(derived={"EI": "E * h**3", "speed": "sqrt(E / rho)"}))
    E = result.unknowns["E"]
    assert E.value == pytest.approx(1, rel=1e-5)
    assert [E.budget[name] for name in ("length", "h", "rho")] == pytest.approx([0.008, 0.02, 0.004], rel=1e-3)
    assert np.hypot.reduce(list(E.budget.values())) == pytest.approx(E.std)
    assert result.derived["EI"].std == pytest.approx(np.hypot.reduce([0.008, 0.01, 0.004]), rel=1e-3)
    assert result.derived["speed"].budget["rho"] == pytest.approx(0, abs=1e-6)
    assert list(result.unknowns) == ["E"]
    assert result.given["h"].std == pytest.approx(0.01, rel=1e-3)
    assert result.warnings == []
    # The measured frequencies are known well, however vague their causes are.
    assert np.all(result.frequencies_std < 2e-5 * result.frequencies)


def test_a_derived_ratio_has_an_error_bar_where_its_parts_have_none():
    derived = {"ratio": "EI / rhoA", "product": "EI * rhoA"}
    result = f.fit(case(beam(EI=U(1.2), rhoA=U(0.9)), table(noise=0.01), derived=derived))
    assert result.derived["ratio"].std == pytest.approx(2 * 0.01 / np.linalg.norm(cantilever_hz()), rel=0.01)
    assert np.isnan(result.derived["product"].std)


def test_exact_values_are_listed_by_their_powers():
    result = f.fit(case(beam(EI="E * h**3", rhoA="h"), table(), unknowns={"E": U(0.7)}, constants={"h": 1.0}))
    assert result.unknowns["E"].sensitivity == pytest.approx({"length": 4, "h": -2}, rel=1e-3)


def test_a_given_value_that_the_data_contradict_is_named():
    result = f.fit(case(beam(length=G(1.02, 0.004), viscous=G(0.1, 0.01)), table()))
    assert result.given["length"].value == pytest.approx(1, rel=1e-5)
    assert [text for text in result.warnings if "pull length from 1.02 to 1, which is 5.0" in text]


def test_a_rough_value_is_log_normal():
    result = f.fit(case(beam(EI=U(2.0), rhoA=f.Given(value=1, factor=1.5)), table(noise=1e-4)))
    assert result.unknowns["EI"].budget["rhoA"] == pytest.approx(np.log(1.5), rel=1e-3)


def test_typed_frequencies_are_no_better_than_their_digits():
    rounded = f.ModesExperiment(frequencies=[round(float(cantilever_hz(EI=1000.0)[0]), 1)], numbers=[1], noise=1e-6)
    found = f.fit(case(beam(EI=U(900.0)), rounded)).unknowns["EI"]
    assert found.std == pytest.approx(2 * found.value * 0.1 / np.sqrt(12) / 17.7, rel=0.01)


def test_a_series_of_lengths_is_one_fit():
    tests = [
        table(length=length).model_copy(update={"name": name, "model": {"length": given}})
        for name, length, given in (("short", 0.5, 0.5), ("long", 2.0, U(1.7)))
    ]
    found = f.fit(case(beam(EI=U(1.4)), *tests)).unknowns
    assert (found["EI"].value, found["long.length"].value) == pytest.approx((1, 2), rel=1e-4)


def test_units_are_taken_to_si_and_checked():
    assert beam(length="250 mm", EI="2 kN*m^2").EI == 2000
    with pytest.raises(ValueError, match="'kg' does not suit this key, whose unit is m"):
        beam(length="3 kg")


def chained(**keys):
    return sensors("velocity", 0.7, **keys)


FILTERS = {"delay": 0.013, "high_pass": 0.3, "low_pass": 4.0, "low_pass_order": 2}


def test_a_delay_and_filters_multiply_an_frf():
    def frf(**keys):
        return readings(case(beam(viscous=0.3), sweep(0.1, 12, 40, chained(**keys), f.Load(at=1, force=1))))

    (hertz, plain), (_, found) = frf(), frf(**FILTERS)
    s = 1j * hertz
    factor = np.exp(-2 * np.pi * s * 0.013) * s / (s + 0.3) / (1 + np.sqrt(2) * s / 4 + (s / 4) ** 2)
    assert found[:, 0] == pytest.approx(plain[:, 0] * factor, rel=1e-4)


def test_a_delay_and_filters_act_on_a_record_as_scipy_says():
    from scipy import signal

    def response(**keys):
        test = record(3, 3001, chained(**keys), [f.Load(at=1, force=PULSE)])
        return readings(case(beam(viscous=0.3, kelvin_voigt=1e-3), test))

    (t, plain), (_, found) = response(), response(**FILTERS)
    for order, corner, kind in ((1, 0.3, "high"), (2, 4.0, "low")):
        plain = signal.lsim(signal.butter(order, 2 * np.pi * corner, kind, analog=True), np.ravel(plain), t)[1]
    assert np.abs(found[13:, 0] - plain[:-13]).max() < 2e-4 * np.abs(plain).max()


def with_data(given):
    return f.simulate(given, noise=0.05).case


LOOSE = {"delay": U(0.01), "high_pass": U(0.3), "low_pass": U(5.0), "gain": G(1, 0.1)}
TIMES = np.linspace(0, 2, 201)
FORCE = {"t": TIMES, "F": np.exp(-(((TIMES - 0.3) / 0.05) ** 2))}


@pytest.mark.parametrize(
    "test",
    [
        record(2, 120, chained(**LOOSE), [f.Load(at=G(0.9, 0.01), force=PULSE)]),
        sweep(0.1, 12, 40, chained(**LOOSE), f.Load(at=1, force=1)),
        record(0, 0, chained(), [f.Load(at=1, force=f.Column(column="F", noise=0.05))], data=FORCE, time="t"),
        f.StaticExperiment(
            data={"F": np.arange(1.0, 6)},
            loads=[f.Load(at=1, force=f.Column(column="F", noise=0.1, gain=G(1, 0.1)))],
            sensors=sensors("displacement", 0.5, 1),
        ),
    ],
    ids=["time", "frf", "noisy force", "noisy weights"],
)
@pytest.mark.parametrize("make", [beam, thick])
def test_gradients(make, test):
    tip = f.Body(at=1, mass=0.1, inertia=1e-3)
    model = make(length=G(1, 0.01), EI=U(1.0), viscous=0.3, kelvin_voigt=1e-3)
    assert_right_gradient(with_data(case(model, test, bodies=[tip], mesh=f.Mesh(cells=4))))


def test_an_uncertain_rate_scales_the_frequencies():
    test = record(0, 0, chained(), [f.Load(at=1, force=f.Column(column="F"))], data=FORCE, time="t")
    measured = f.simulate(case(beam(EI=U(1.0), viscous=0.3), test), noise=1e-3).case
    loose = changed(measured, time=None, rate=G(100, 1))
    assert_right_gradient(loose)
    # With the mass as free as the stiffness, only the frequencies tell, and EI / rhoA goes as the rate squared.
    free = loose.model_copy(
        update={"model": beam(EI=U(1.0), rhoA=U(1.0), viscous=U(0.3)), "derived": {"q": "EI / rhoA"}}
    )
    assert f.fit(free).derived["q"].budget["rate"] == pytest.approx(0.02, rel=0.01)


def test_a_stretched_length_gives_what_that_length_does():
    def response(given, **values):
        tip = f.Body(at=0.5, mass=0.2)
        test = sweep(0.1, 9, 30, sensors("rotation", 0.4), f.Load(at=0.8, force=1))
        return readings(
            case(thick(length=given, EI="1 + x", tension=2.0, viscous=0.3), test, bodies=[tip]), values=values
        )[1]

    stretched, plain = response(G(1, 0.1), length=1.1), response(1.1)
    assert np.linalg.norm(stretched - plain) < 0.01 * np.linalg.norm(plain)  # the body has left its knot


def test_stated_noise_on_a_force_causes_no_bias():
    """Plain least squares shrinks the response by the share of the force's power that is noise: here a fifth."""
    generator = np.random.default_rng(1)  # not the simulation's seed
    t, force = np.arange(6000) * 0.02, generator.normal(size=6000)
    test = record(
        0,
        0,
        sensors("displacement", 1),
        [f.Load(at=1, force=f.Column(column="F"))],
        data={"t": t, "F": force},
        time="t",
    )
    model = beam(EI=U(1.0), rhoA=U(1.0), viscous=U(3.0))
    measured = f.simulate(case(model, test, fit=f.FitOptions(diagnose=False, search=False)), noise=0.02).case
    data = measured.experiments[0].data | {"F": force + 0.5 * generator.normal(size=6000)}
    plain = f.fit(changed(measured, data=data)).unknowns["EI"]
    stated = f.fit(changed(measured, data=data, loads=[f.Load(at=1, force=f.Column(column="F", noise=0.5))])).unknowns[
        "EI"
    ]
    assert plain.value == pytest.approx(1.25, rel=0.08)
    assert abs(stated.value - 1) < min(3 * stated.std, 0.06)


def test_stated_noise_on_a_force_causes_no_bias_in_an_estimated_frf():
    from fem_id._measurements import h1

    generator = np.random.default_rng(0)
    force = generator.normal(size=40_000)
    run = np.arange(40_000.0), np.column_stack([force + 0.5 * generator.normal(size=40_000), 3 * force])
    plain, stated = (np.nanmedian(h1.estimate([run], "random", 200.0, noise).responses.real) for noise in (0, 0.5))
    assert (plain, stated) == pytest.approx((3 / 1.25, 3), rel=0.02)


def test_the_error_bars_of_damping_ratios_follow_their_closed_form():
    """Under viscous damping, zeta = c / (2 rhoA omega)."""
    result = f.modes(case(beam(EI=G(1, 0.02), viscous=G(0.1, 0.003))), count=3)
    assert result.frequencies_std == pytest.approx(0.01 * cantilever_hz(), rel=1e-3)
    assert result.damping_ratios_std == pytest.approx(np.hypot(0.01, 0.03) * result.damping_ratios, rel=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constants": {"h": U(1.0)}}, r"constants.h: .* move one that has only a start to \[unknowns\]"),
        ({"derived": {"q": "EI / mass"}}, "derived.q: .*'mass' is not declared"),
        ({"derived": {"EI": "2"}}, "derived.EI: an unknown or a constant has that name"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(f.InputError, match=message):
        f.fit(case(beam(EI=U(1.0)), table(), **keys))


def test_an_uncertain_rate_gives_what_that_rate_does():
    def response(given, **values):
        loads = [f.Load(at=1, force=f.Column(column="F"))]
        test = record(0, 0, chained(**FILTERS), loads, data={"F": FORCE["F"]}, rate=given)
        return readings(case(beam(viscous=0.3, kelvin_voigt=1e-3), test), values=values)[1]

    plain = response(110)
    assert np.abs(response(G(100, 5), rate=110) - plain).max() < 1e-4 * np.abs(plain).max()
    with pytest.raises(f.InputError, match="rate cannot have a tolerance beside a formula of t"):
        f.check(case(beam(), record(0, 0, chained(), [f.Load(at=1, force=PULSE)], data=FORCE, rate=G(100, 1))))


def test_a_tip_body_that_a_longer_beam_leaves_behind_is_named():
    longer = table(noise=1.0, length=2).model_copy(update={"model": {"length": 2}})
    result = f.fit(case(beam(EI=U(1.0)), longer, bodies=[f.Body(at=1, mass=0.01)]))
    assert [text for text in result.warnings if text.startswith("body[1] stays at 1 in experiment[1]")]


@pytest.mark.parametrize("seed", range(8))
def test_tolerances_that_the_data_cannot_tell_from_an_unknown_add_to_its_noise(seed):
    """A tip deflection goes as gain length^3 / EI."""
    readings = 1 / 3 + 0.02 * np.random.default_rng(seed).normal(size=10)
    gauge = sensors("displacement", 1, column="u", gain=G(1, 0.01))
    test = f.StaticExperiment(data={"u": readings}, loads=[f.Load(at=1, force=1.0)], sensors=gauge, noise=0.02)
    EI = f.fit(case(beam(EI=U(0.9), length=G(1, 0.002)), test)).unknowns["EI"]
    relative = [EI.budget[source] / EI.value for source in ("noise", "length", "u.gain")]
    assert relative == pytest.approx([0.02 / np.sqrt(10) / readings.mean(), 0.006, 0.01], rel=1e-3)


def test_a_derived_quantity_may_use_an_exact_value():
    given = case(beam(EI=U(1.0), rhoA=2.0), table(rhoA=2.0), derived={"q": "EI / rhoA"})
    assert f.fit(given).derived["q"].value == pytest.approx(0.5, rel=1e-4)


def test_a_delay_in_the_wrong_unit_is_refused():
    test = record(2, 120, chained(delay=195.0), [f.Load(at=1, force=PULSE)])
    with pytest.raises(f.InputError, match="delay of 195 s is longer than the record"):
        f.simulate(case(beam(), test))

"""Fits to synthetic data, where the truth is known."""

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, changed, record, sensors, sweep, thick

import fem_id as f

BLOW = f.Load(at=0.8, force="exp(-((t - 0.1) / 0.02)**2)")
RINGING = record(8, 1024, sensors("acceleration", 1), [BLOW])
SLOW = record(2, 21, sensors("displacement", 0.5, 1), [f.Load(distributed="exp(x - t)")])
FRF = sweep(0.2, 25, 300, sensors("acceleration", 0.4, 1), f.Load(at=0.8, force=1))


def refit(given, truth, noise=0.0, **keys):
    return f.fit(f.simulate(given, values=truth, noise=noise).case, **keys)


def assert_finds(result, truth, sigmas=None, rel=1e-4):
    assert result.converged
    assert result.identifiable
    for name, value in truth.items():
        found = result.unknowns[name]
        assert found.value == pytest.approx(value, **({"abs": sigmas * found.std} if sigmas else {"rel": rel})), name


@pytest.mark.parametrize("method", ["gauss-newton", "bfgs", "cg", "cg-bfgs", "steepest-descent"])
def test_every_method(method):
    truth = {"EI": 1.0, "rhoA": 3.0}
    assert_finds(refit(case(beam(EI=U(0.8), rhoA=U(2.7)), SLOW, fit=f.FitOptions(method=method)), truth), truth)


def test_tao_options_pass_through(capfd):
    truth = {"EI": 1.0}
    given = f.simulate(case(beam(EI=U(0.8)), SLOW), values=truth).case
    assert_finds(f.fit(given, tao_options={"-tao_type": "bntr", "tao_view": None}), truth)
    assert "type: bntr" in capfd.readouterr().out
    stopped = f.fit(given, tao_options={"tao_max_it": 1})
    assert not stopped.converged
    assert abs(stopped.unknowns["EI"].value - 1) < 0.1
    with pytest.raises(f.InputError, match="-tao_type nonsense"):
        f.fit(given, tao_options={"tao_type": "nonsense"})


def test_a_bound_holds_and_is_marked():
    result = f.fit(changed_model(f.simulate(case(beam(), SLOW), noise=0.01).case, EI=U(0.8, max=0.9)))
    assert result.converged
    assert (result.unknowns["EI"].value, result.unknowns["EI"].at_bound) == (pytest.approx(0.9), True)
    assert any("rests on a bound" in warning for warning in result.warnings)


def changed_model(given, **keys):
    return given.model_copy(update={"model": given.model.model_copy(update=keys)})


def test_a_damping_that_is_absent_goes_to_zero():
    result = refit(case(beam(EI=U(0.9), viscous=U(0.5)), SLOW), {"EI": 1, "viscous": 0})
    assert result.converged
    assert result.unknowns["viscous"].value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("factors", [(3, 1 / 3, 3), (1 / 3, 3, 1 / 3), (2, 2, 1 / 3)])
@pytest.mark.parametrize("test", [RINGING, FRF], ids=["time", "frf"])
def test_resonant_data_from_a_poor_start(test, factors):
    truth = {"EI": 1.0, "viscous": 0.3, "tip.mass": 0.1}
    EI, viscous, mass = np.multiply(list(truth.values()), factors)
    model = thick(EI=U(EI), viscous=U(viscous), kelvin_voigt=1e-4)
    assert_finds(
        refit(case(model, test, bodies=[f.Body(name="tip", at=1, mass=U(mass))]), truth, 0.02), truth, sigmas=4
    )


def test_loads_and_initial_shapes_are_identified():
    loads = [f.Load(name="wind", distributed=U(0.0, basis="linear", pieces=2)), f.Load(at=1, force="peak*exp(-rate*t)")]
    test = record(2, 41, sensors("displacement", 0.25, 0.5, 0.75, 1), loads, initial_velocity="kick*x**2")
    given = case(beam(viscous=0.2), test, unknowns={"peak": U(1.0), "rate": U(1.0), "kick": U(0.0)})
    truth = {"peak": -30.0, "rate": 2.5, "kick": 4.0}
    result = refit(given, truth | {"wind.distributed": [10, -20, 5]})
    assert_finds(result, truth, rel=1e-3)
    assert result.unknowns["wind.distributed"].value[::200] == pytest.approx([10, -20, 5], abs=0.1)


def test_positions_are_identified():
    test = sweep(0.2, 20, 150, sensors("acceleration", U(0.5), 1, name=None), f.Load(name="hammer", at=U(0.7), force=1))
    truth = {"hammer.at": 0.83, "sensor1.at": 0.36, "lump.at": 0.58}
    given = case(beam(viscous=0.5, kelvin_voigt=2e-4), test, bodies=[f.Body(name="lump", at=U(0.4), mass=0.1)])
    assert_finds(refit(given, truth, 0.01), truth, sigmas=4)


def test_the_slope_is_right_where_a_band_leaves_free_modes_out():
    t = np.linspace(0, 12, 1500)
    test = record(0, 0, sensors("velocity", 0.9, column="v"), [BLOW], data={"t": t}, time="t")
    weighted = case(beam(EI=U(1), viscous=U(0.1)), test, bodies=[f.Body(name="weight", at=0.7, mass=U(0.5))])
    given = f.simulate(weighted, values={"EI": 1.01}, noise=0.02).case
    for band in ((0.1, 1.5), (2, 5)):  # the first mode alone, and the second alone
        assert_right_gradient(changed(given, loads=[], initial="unknown", window=(2, 12), band=band))


def test_a_window_a_band_a_bias_and_an_unknown_initial_state_on_uneven_times():
    t = np.sort(np.random.default_rng(2).uniform(0, 12, 3000))
    truth = {"EI": 1.0, "viscous": 0.2}
    test = record(0, 0, sensors("velocity", 0.9, column="v"), [BLOW], data={"t": t}, time="t")
    given = f.simulate(case(beam(EI=U(1.3), viscous=U(0.1), kelvin_voigt=1e-4), test), values=truth, noise=0.02).case
    given.experiments[0].data["v"] += 0.4
    free = changed(
        given, loads=[], initial="unknown", window=(2, 12), sensors=sensors("velocity", 0.9, column="v", bias="unknown")
    )
    result = f.fit(free)
    assert_finds(result, truth | {"v.bias": 0.4}, sigmas=4)
    assert result.experiments[0].white  # so the faint third mode is followed too
    given.experiments[0].data["v"] += 0.2 * np.sin(2 * np.pi * 0.02 * t)  # a drift, which the band leaves out
    assert_finds(f.fit(changed(free, band=(0.3, 15))), truth, sigmas=4)


def test_a_function_is_smoothed_with_a_weight_from_the_data():
    test = sweep(0.2, 40, 200, sensors("acceleration", 0.3, 0.6, 1), f.Load(at=0.8, force=1))
    given = f.simulate(case(beam(EI="1 + 0.3*sin(5*x)", viscous=1, kelvin_voigt=2e-4), test), noise=0.03).case
    given = changed_model(given, EI=U(0.8, basis="linear", pieces=16))
    smooth, rough = (
        f.fit(given.model_copy(update={"fit": f.FitOptions(regularization=r)})).unknowns["EI"]
        for r in ("smooth", "none")
    )
    errors = [found.value - 1 - 0.3 * np.sin(5 * found.x) for found in (smooth, rough)]
    assert np.sqrt(np.mean(errors[0][:340] ** 2)) < 0.02
    assert np.linalg.norm(errors[0]) < np.linalg.norm(errors[1]) / 3
    assert np.mean(np.abs(errors[0]) < 2 * smooth.std) > 0.85
    # A free end hardly bends, so its stiffness shows least.
    assert smooth.informed[-1] < smooth.informed[:300].min()


def test_total_variation_keeps_a_step_sharp():
    test = sweep(0.2, 40, 200, sensors("acceleration", 0.3, 0.6, 1), f.Load(at=0.8, force=1))
    given = f.simulate(
        case(beam(EI="where(0.4 < x < 0.5, 0.8, 1)", viscous=1, kelvin_voigt=2e-4), test), noise=0.01
    ).case
    given = changed_model(given, EI=U(1.1, basis="constant", pieces=20))
    result = f.fit(given.model_copy(update={"fit": f.FitOptions(regularization="tv")}))
    assert result.converged
    assert result.unknowns["EI"].value[10::20] == pytest.approx([1] * 8 + [0.8] * 2 + [1] * 10, abs=0.02)


def test_the_spectrum_misfit_and_its_count_of_spikes():
    truth = {"EI": 1.0, "viscous": 0.3, "kelvin_voigt": 1e-4}
    test = f.SpectrumExperiment(
        samples=f.Samples(stop=20, count=2048), loads=[BLOW], sensors=sensors("acceleration", 1)
    )
    given = f.simulate(case(beam(EI=U(1.3), viscous=U(0.6), kelvin_voigt=U(5e-5)), test), values=truth, noise=0.02).case
    result = f.fit(given)
    assert_finds(result, truth, sigmas=4)
    assert not any("spikes" in warning for warning in result.warnings)
    data = given.experiments[0].data
    data["sensor1"] += 0.02 * np.sin(2 * np.pi * 50 * data["time"] / 1.1)  # a hum that is no mode
    assert any("spikes and the model's has" in warning for warning in f.fit(given).warnings)


def test_coherence_weights_an_frf():
    truth = {"EI": 1.0, "loss_factor": 0.03}
    given = f.simulate(
        case(beam(EI=U(1.2)), FRF.model_copy(update={"loss_factor": U(0.01)})), values=truth, noise=0.01
    ).case
    experiment = given.experiments[0]
    bad = np.abs(experiment.data["frequency"] - 9.5) < 1
    experiment.data["sensor2_re"][bad] += 30
    experiment.data["coherence"] = np.where(bad, 1e-5, 1.0)
    weighted = changed(
        given, sensors=[sensor.model_copy(update={"coherence": "coherence"}) for sensor in experiment.sensors]
    )
    with_weights, without = f.fit(weighted), f.fit(given)
    assert_finds(with_weights, truth, sigmas=4)
    assert with_weights.experiments[0].noise["sensor2"] < without.experiments[0].noise["sensor2"] / 5


CANTILEVER = np.array([1.8751040687, 4.6940911330, 7.8547574382, 10.9955407349])


def cantilever_shape(b, x):
    ratio = (np.cosh(b) + np.cos(b)) / (np.sinh(b) + np.sin(b))
    return np.cosh(b * x) - np.cos(b * x) - ratio * (np.sinh(b * x) - np.sin(b * x))


@pytest.mark.parametrize("pairing", ["numbers", "shapes"])
def test_a_modal_table_that_skips_a_mode(pairing):
    b, x = CANTILEVER[[0, 2, 3]], np.linspace(0.15, 1, 7)
    omega = b**2 * np.sqrt(2)
    keys = {"numbers": [1, 3, 4]}
    if pairing == "shapes":
        keys = {"shapes": cantilever_shape(b[:, None], x) * [[1], [-7], [0.1]], "sensors": sensors("displacement", *x)}
    test = f.ModesExperiment(frequencies=omega / (2 * np.pi), damping=0.3 / (2 * omega) + 1e-4 / 2 * omega / 2, **keys)
    result = f.fit(case(beam(EI=U(0.8), viscous=U(0.1), kelvin_voigt=U(3e-4)), test))
    assert_finds(result, {"EI": 2, "viscous": 0.3, "kelvin_voigt": 1e-4})
    assert result.experiments[0].axis.tolist() == [1, 3, 4]


def test_rigid_body_and_repeated_modes():
    # A free mast bends alike in every plane, so any mixture of a pair is a mode.
    x, b = np.linspace(0, 1, 5), 4.7300407449
    shape = np.cosh(b * x) + np.cos(b * x) - 0.9825022146 * (np.sinh(b * x) + np.sin(b * x))
    probes = [f.Sensor(at=at, direction=d, quantity="displacement") for d in "xy" for at in x]
    shapes = [np.r_[0.6 * shape, 0.8 * shape], np.r_[-0.8 * shape, 0.6 * shape]]
    test = f.ModesExperiment(frequencies=[b**2 * np.sqrt(3) / (2 * np.pi)] * 2, shapes=shapes, sensors=probes)
    result = f.fit(case(f.Mast(length=1, EI=U(2.0), GJ=1, rhoA=1, rhoJ=1e-4), test))
    assert_finds(result, {"EI": 3})
    assert result.experiments[0].extras["mac"] == pytest.approx(1, abs=1e-8)


def test_all_kinds_of_experiment_mix_in_one_fit():
    spectrum = f.SpectrumExperiment(
        samples=f.Samples(stop=15, count=1024), loads=[BLOW], sensors=sensors("acceleration", 1)
    )
    table = f.ModesExperiment(frequencies=[1, 2, 3], bodies=[f.Body(at=0.7, mass=0.2)])
    static = f.StaticExperiment(loads=[f.Load(at=1, force=1)], sensors=sensors("displacement", 0.4, 0.6, 0.8, 1))
    truth = {"EI": 1.0, "rhoA": 1.0, "viscous": 0.3}
    model = beam(EI=U(1.3), rhoA=U(0.8), viscous=U(0.2), kelvin_voigt=1e-4)
    assert_finds(refit(case(model, SLOW, FRF, spectrum, table, static), truth, 0.005), truth, sigmas=4)


@pytest.mark.parametrize("unknown", ["noise", "process_noise"])
def test_a_static_noise_level_is_identified(unknown):
    levels = {"noise": 0.002, "process_noise": 0.05}
    test = f.StaticExperiment(
        data={"F": np.linspace(1, 2, 300)},
        loads=[f.Load(at=0.3, force=f.Column(column="F")), f.Load(at=0.7, force=1)],
        sensors=sensors("displacement", 0.2, 0.4, 0.6, 0.8),
        **levels | {unknown: U(0.01)},
    )
    truth = {"tension": 3.0, unknown: levels[unknown]}
    given = case(f.String(length=1, left="pinned", right="pinned", tension=U(1.0)), test)
    result = f.fit(f.simulate(given, values=truth, stated_noise=True).case)
    assert_finds(result, truth, sigmas=4)
    assert result.unknowns[unknown].std < 0.05 * levels[unknown]


def test_a_smoothing_weight_that_goes_round_in_a_circle_is_left():
    """On the first mesh the residual of this case is systematic, and its weight falls and rebounds without end."""
    readers = [*sensors("velocity", 0.14), *sensors("acceleration", 0.53, 0.72)]
    test = sweep(8.4, 750, 400, readers, f.Load(at=0.16, force=1))
    true = beam("pinned", "pinned", EI="200 + 100*sin(2*pi*x)", rhoA=1.5, zeta=0.01)
    measured = f.simulate(case(true, test), noise=0.015).case.experiments
    guess = beam("pinned", "pinned", EI=f.Unknown(start=267, basis="cubic", pieces=8), rhoA=1.5, zeta=U(0.0065))
    result = f.fit(case(guess, *measured))
    assert len(result._details.history) < 30
    EI = result.unknowns["EI"]
    assert np.sqrt(np.mean((EI.value - 200 - 100 * np.sin(2 * np.pi * EI.x)) ** 2)) < 4


def test_what_an_unknown_initial_state_absorbs_is_not_taken_for_coloured_noise():
    """A string has some 20 modes in this band, whose amplitudes and phases take a fifth of the record's noise."""
    pluck = f.Load(at=0.23, force="exp(-((t - 0.1) / 0.03)**2)")
    string = f.String(length=1, left="pinned", right="pinned", tension=U(1.02), rhoA=1, viscous=0.2)
    plan = case(string, record(6, 360, sensors("velocity", 0.37, column="v"), [pluck]))
    for seed in range(3):
        given = f.simulate(plan, values={"tension": 1}, noise=0.002, seed=seed).case
        assert f.fit(changed(given, loads=[], initial="unknown", window=(0.3, 6))).experiments[0].white

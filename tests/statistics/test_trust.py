"""Error bars, identifiability, and the check, compare and design studies."""

import numpy as np
import pytest
from kit import U, beam, case, changed, record, sensors, sweep, thick

import fem_id as f

HERTZ = (np.array([1.8751040687, 4.6940911330, 7.8547574382]) ** 2 / (2 * np.pi)).tolist()
PUSH = [f.Load(at=1, force=1)]


def said(result, words):
    return any(words in warning for warning in result.warnings)


def weighing(readings, **keys):
    """Repeats of a cantilever's tip deflection under an unknown force, which is then three times their mean."""
    test = f.StaticExperiment(
        data={"u": readings},
        loads=[f.Load(name="w", at=1, force=U(1.0))],
        sensors=sensors("displacement", 1, column="u"),
        **keys,
    )
    return f.fit(case(beam(), test))


def test_the_error_bar_of_a_mean():
    u = np.random.default_rng(0).normal(1, 0.1, 400)
    stated, estimated = weighing(u, noise=0.11), weighing(u)
    assert stated.unknowns["w.force"].value == pytest.approx(3 * u.mean())
    assert stated.unknowns["w.force"].std == pytest.approx(3 * 0.11 / 20)
    assert estimated.unknowns["w.force"].std == pytest.approx(3 * u.std(ddof=1) / 20)
    assert stated.warnings == estimated.warnings == []


def test_an_understated_noise_is_overruled():
    u = np.random.default_rng(0).normal(1, 0.1, 400)
    result = weighing(u, noise=0.01)
    assert result.unknowns["w.force"].std == pytest.approx(3 * u.std(ddof=1) / 20, rel=1e-3)
    assert said(result, "times the stated noise")


def test_coloured_noise_widens_the_error_bar():
    # The mean of an AR(1) series varies (1 + ρ) / (1 - ρ) times as much as that of white noise.
    u = np.random.default_rng(0).normal(0, 0.1, 20_000)
    for k in range(1, len(u)):
        u[k] += 0.8 * u[k - 1]
    result = weighing(1 + u)
    assert result.unknowns["w.force"].std == pytest.approx(3 * u.std() * np.sqrt(9 / len(u)), rel=0.25)
    assert said(result, "not white")
    assert not result.experiments[0].white


def test_one_datum_gives_no_error_bar():
    result = weighing(np.array([1.0]))
    assert result.identifiable
    assert np.isnan(result.unknowns["w.force"].std)


def test_frequencies_alone_fix_only_a_ratio():
    result = f.fit(case(beam(EI=U(2.0), rhoA=U(1.5)), f.ModesExperiment(frequencies=HERTZ)))
    EI, rhoA = result.unknowns.values()
    assert result.converged
    assert not result.identifiable
    assert said(result, "only EI / rhoA is determined; add a known mass or a measured force")
    assert EI.value / rhoA.value == pytest.approx(1, rel=1e-5)
    assert np.isnan([EI.std, rhoA.std]).all()


def test_an_unknown_that_moves_nothing_is_named_and_spoils_no_other():
    test = f.StaticExperiment(loads=PUSH, sensors=sensors("displacement", 0.5, 1), noise=0.001)
    result = f.fit(f.simulate(case(beam(EI=U(2.0), rhoA=U(1.5)), test), values={"EI": 1}).case)
    assert not result.identifiable
    assert said(result, "no reading depends on rhoA")
    assert result.unknowns["rhoA"].value == pytest.approx(1.5)
    assert result.unknowns["EI"].std == pytest.approx(0.001 / np.hypot(5 / 48, 1 / 3), rel=1e-3)


def test_the_stretch_that_no_load_bends_is_shown():
    test = f.StaticExperiment(
        loads=[f.Load(at=0.5, force=1)], sensors=sensors("displacement", *np.linspace(0.1, 1, 10)), noise=1e-5
    )
    given = f.simulate(case(beam(EI=U(1.0, basis="constant", pieces=4)), test), stated_noise=True).case
    result = f.fit(given)
    assert result.unknowns["EI"].informed[[50, 150, 250, 350]] == pytest.approx([1, 1, 0, 0], abs=1e-3)
    assert said(result, "next to nothing of EI for x from 0.5 to 1")
    assert not f.fit(given.model_copy(update={"fit": f.FitOptions(regularization="none")})).identifiable


def test_a_mirror_image_is_reported():
    test = f.ModesExperiment(frequencies=[1, 2, 3, 4], noise=0.001)
    given = case(beam("pinned", "pinned"), test, bodies=[f.Body(name="lump", at=U(0.35), mass=U(0.1))])
    result = f.fit(f.simulate(given, values={"lump.at": 0.3, "lump.mass": 0.2}, stated_noise=True).case)
    assert result.unknowns["lump.at"].value == pytest.approx(0.3, abs=2e-3)
    assert [other["lump.at"] for other in result.alternatives] == pytest.approx([0.7], abs=2e-3)
    assert said(result, "another minimum")


def test_a_profile_gives_the_exact_interval_of_a_reciprocal():
    # One reading u = 1 / (3 EI), with a fifth of it as noise.
    test = f.StaticExperiment(
        data={"u": np.array([1 / 3])}, loads=PUSH, sensors=sensors("displacement", 1, column="u"), noise=0.2 / 3
    )
    result = f.fit(case(beam(EI=U(2.0)), test), profile=True)
    assert result.unknowns["EI"].interval == pytest.approx([1 / (1 + 0.392), 1 / (1 - 0.392)], rel=5e-3)
    assert said(result, "misdescribes EI")


def test_a_coarse_mesh_is_reported_and_an_automatic_one_is_refined():
    given = case(beam(EI=U(2.0)), f.ModesExperiment(frequencies=HERTZ, noise=1e-4))
    coarse = f.fit(given.model_copy(update={"mesh": f.Mesh(cells=4, basis="hermite")}))
    assert said(coarse, "a finer mesh would move EI")
    assert abs(coarse.unknowns["EI"].value - 1) < 2 * coarse.unknowns["EI"].std
    automatic = f.fit(given.model_copy(update={"mesh": f.Mesh(basis="hermite")}))
    assert automatic.unknowns["EI"].value == pytest.approx(1, abs=4e-5)
    assert not said(automatic, "finer mesh")


FRF = sweep(0.2, 25, 200, sensors("acceleration", 1), f.Load(at=0.8, force=1), noise=0.05)


def test_check():
    given = f.simulate(case(beam(EI=U(1.0), viscous=U(0.5)), FRF), values={"EI": 1.02}).case
    fine, coarse = (f.check(given.model_copy(update={"mesh": f.Mesh(cells=n, basis="hermite")})) for n in (40, 5))
    assert fine.passed
    assert fine.taylor_order == pytest.approx(2, abs=0.1)
    assert fine.mesh_error < 2e-3 < 0.1 < coarse.mesh_error
    assert said(coarse, "the mesh is coarse")


def test_check_fails_a_wrong_gradient(monkeypatch):
    from fem_id._system.sampled import Slope

    given = f.simulate(case(beam(EI=U(1.0), viscous=0.5), FRF), values={"EI": 1.02}).case
    right = Slope.vjp
    monkeypatch.setattr(Slope, "vjp", lambda self, seed, gradient: right(self, 1.05 * seed, gradient))
    found = f.check(given)
    assert not found.passed
    assert found.taylor_order < 1.5


def test_compare_prefers_the_true_model_to_a_simpler_and_a_richer_one():
    true = case(thick(EI=U(1.1), kGA=U(3000), rhoI=1e-4, viscous=U(0.5)), FRF)
    true = f.simulate(true, values={"EI": 1, "kGA": 2000}, stated_noise=True).case
    cases = {
        "simpler": true.model_copy(update={"model": beam(EI=U(1.1), viscous=U(0.5))}),
        "richer": true.model_copy(update={"bodies": [f.Body(at=0.5, mass=U(0.01))]}),
        "true": true,
    }
    best, second, worst = f.compare(cases)
    assert [best.name, second.name, worst.name] == ["true", "richer", "simpler"]
    assert 0 == best.bic < second.bic < np.log(400) + 0.1
    assert worst.held_out > 3 * best.held_out
    with pytest.raises(f.InputError, match="do not fit the same data"):
        f.compare([true, changed(true, band=(1, 20))])


def test_design_predicts_the_error_bars_that_the_fit_then_has():
    given = case(beam(EI=U(1.0), viscous=U(0.5)), FRF)
    forecast, fitted = f.design(given).as_given, f.fit(f.simulate(given, stated_noise=True).case).unknowns
    assert [e.std for e in forecast.values()] == pytest.approx([e.std for e in fitted.values()], rel=0.03)


def test_design_puts_sensors_where_the_signal_is():
    # Under a tip load, a cantilever's deflection is greatest at the tip and its strain at the root.
    for probe, best in ((sensors("displacement", 0.5), [0.9, 1]), (sensors("strain", 0.5, fibre=0.01), [0, 0.1])):
        found = f.design(
            case(beam(EI=U(1.0)), f.StaticExperiment(loads=PUSH, sensors=probe, noise=1e-4)), sensors=2, places=11
        )
        assert [sensor.at for sensor in found.sensors] == best
    assert found.as_chosen["EI"].std == pytest.approx(1e-4 / (0.01 * np.hypot(1, 0.9)), rel=1e-6)


@pytest.mark.parametrize(
    "test",
    [
        record(2, 41, sensors("displacement", 0.1), PUSH, noise=1e-3),
        f.ModesExperiment(
            frequencies=[1, 2], sensors=sensors("displacement", 0.1, 0.15, 0.2), noise=0.2, shape_noise=0.01
        ),
    ],
    ids=["time", "modes"],
)
def test_design_improves_on_poor_places(test):
    found = f.design(case(beam(), test, bodies=[f.Body(name="tip", at=1, mass=U(0.3))]), sensors=3, places=11)
    assert found.as_chosen["tip.mass"].std < found.as_given["tip.mass"].std / 3


def test_design_needs_a_stated_noise():
    with pytest.raises(f.InputError, match="give noise"):
        f.design(case(beam(EI=U(1.0)), f.StaticExperiment(loads=PUSH, sensors=sensors("displacement", 1))))


def test_noise_in_proportion_to_an_frf_is_covered():
    truth = {"EI": 1.0, "viscous": 0.3}
    clean = f.simulate(
        case(beam(EI=U(1.0), viscous=U(0.3)), changed(case(beam(), FRF), noise=None).experiments[0])
    ).case
    data, errors = clean.experiments[0].data, []
    size = np.hypot(data["sensor1_re"], data["sensor1_im"])
    for seed in range(20):
        generator = np.random.default_rng(seed)
        noisy = {
            key: data[key] + 0.02 * size * generator.normal(size=len(size)) for key in ("sensor1_re", "sensor1_im")
        }
        found = f.fit(changed(clean, data=data | noisy)).unknowns
        errors += [(found[name].value - value) / found[name].std for name, value in truth.items()]
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.3

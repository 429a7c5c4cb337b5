"""From a fit to another case. Expected values are the closed forms of a cantilever and of a round membrane."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from kit import U, beam, case, dish, record, run, sensors, sweep
from typer.testing import CliRunner

import fem_id as f
from fem_id._cli.main import app

HERTZ = np.array([1.875104069, 4.694091133, 7.854757438]) ** 2 / (2 * np.pi)
MODEL = beam(EI=U(0.8), rhoA=f.Given(value=1, std=0.02))


def bending(*places, force=1.0):
    return f.StaticExperiment(loads=[f.Load(at=1, force=force)], sensors=sensors("displacement", *places))


@pytest.fixture(scope="module")
def fitted():
    return f.fit(case(MODEL, f.ModesExperiment(frequencies=HERTZ.tolist(), noise=(1e-4 * HERTZ).tolist())))


def test_the_joint_posterior_is_carried_over(fitted):
    """The frequencies are known to their noise, and a deflection only as well as the mass."""
    found = f.predict(case(MODEL, bending(0.5, 1)), fitted, count=3)
    assert found.frequencies.std == pytest.approx(1e-4 / np.sqrt(3) * HERTZ, rel=0.01)
    (readings,) = found.experiments
    assert readings.value[0] == pytest.approx([5 / 48, 1 / 3], rel=1e-4)
    assert readings.std == pytest.approx(0.02 * readings.value, rel=0.01)
    assert readings.high - readings.low == pytest.approx(2 * 1.96 * readings.std, rel=1e-3)
    assert found.warnings == []


def test_new_tolerances_add(fitted):
    longer = MODEL.model_copy(update={"length": f.Given(value=2, std=0.01)})
    found = f.predict(case(longer, bending(1, force=f.Given(value=1, std=0.03))), fitted, count=1)
    assert found.frequencies.value == pytest.approx(HERTZ[0] / 4, rel=1e-4)
    assert found.frequencies.std == pytest.approx(0.01 * HERTZ[0] / 4, rel=1e-3)
    assert found.experiments[0].std == pytest.approx(np.hypot(0.02, 0.03) / 3, rel=0.01)


def test_a_band_that_has_lost_the_phase_stays_within_the_motion(fitted):
    model = MODEL.model_copy(update={"length": f.Given(value=1, std=0.02)})
    plucked = record(40, 200, sensors("displacement", 1), initial_displacement="x**2 * (3 - x) / 2")
    (readings,) = f.predict(case(model, plucked, mesh=f.Mesh(cells=3)), fitted, count=0).experiments
    assert 0.9 < readings.high[-20:].min() < readings.high.max() < 1.1
    assert readings.std[-20:].mean() == pytest.approx(np.sqrt(0.5), rel=0.1)


def test_a_saved_fit_gives_what_the_result_does(fitted, tmp_path):
    asked = case(MODEL, sweep(0.1, 3, 50, sensors("velocity", 1), f.Load(at=1, force=1)))
    fitted.save(tmp_path)
    direct, saved = (f.predict(asked, source) for source in (fitted, tmp_path))
    (tmp_path / "posterior.npz").unlink()
    for other in (saved, f.predict(asked, tmp_path / "result.json")):
        assert other.frequencies.std == pytest.approx(direct.frequencies.std, rel=1e-4)
        assert other.experiments[0].std == pytest.approx(direct.experiments[0].std, rel=1e-3)
    assert saved.save(tmp_path / "p") == ["prediction-1.csv", "prediction.json", "prediction.png"]
    assert json.loads((tmp_path / "p" / "prediction.json").read_text())["frequencies"]["std"][0] > 0


def test_a_result_of_the_first_release_serves():
    folder = Path(__file__).parents[1] / "format-1"
    stored = json.loads((folder / "result.json").read_text())
    found = f.modes(folder / "case.toml", values=folder)
    assert found.frequencies == pytest.approx(stored["frequencies"], rel=1e-4)
    assert np.all(found.frequencies_std > 0)


def test_simulate_and_modes_take_a_result(fitted):
    assert f.modes(case(MODEL), count=3, values=fitted).frequencies == pytest.approx(HERTZ, rel=1e-4)
    simulation = f.simulate(case(MODEL, bending(1)), values=fitted)
    assert (simulation.data[0]["sensor1"], simulation.warnings) == (pytest.approx(1 / 3, rel=1e-4), [])


def test_what_the_fit_left_open_has_no_band():
    model = beam(EI=U(0.8), rhoA=U(1.0))
    fitted = f.fit(case(model, f.ModesExperiment(frequencies=HERTZ.tolist(), noise=1e-3)))
    found = f.predict(case(model, bending(1)), fitted)
    assert np.isfinite(found.frequencies.std).all()
    assert np.isnan(found.experiments[0].std).all()
    assert "no error bar" in found.warnings[0]


def test_mistakes(fitted, tmp_path):
    with pytest.raises(f.InputError, match="the fit has no estimate of viscous"):
        f.predict(case(MODEL.model_copy(update={"viscous": U(0.1)})), fitted)
    with pytest.raises(f.InputError, match=r"there is no .*result\.json"):
        f.predict(case(MODEL), tmp_path)
    assert "the fit also found rhoA" in f.predict(case(beam(EI=U(0.8))), fitted).warnings[0]
    other = f.predict(case(beam(EI=U(0.8), rhoA=f.Given(value=4, std=0.02))), fitted)
    assert other.frequencies.value[0] == pytest.approx(HERTZ[0] / 2, rel=1e-4)
    assert "another value than the fit" in other.warnings[0]


def test_a_length_that_the_fit_found_is_not_that_of_another_beam():
    fitted = f.fit(case(beam(length=U(0.9)), f.ModesExperiment(frequencies=HERTZ.tolist(), noise=1e-3)))
    same, other = (f.predict(case(beam(length=f.Given(value=value, std=0.01))), fitted) for value in (1.01, 2))
    assert (same.frequencies.value[0], same.warnings) == (pytest.approx(HERTZ[0], rel=1e-4), [])
    assert other.frequencies.value[0] == pytest.approx(HERTZ[0] / 4, rel=1e-4)


def test_a_function_is_taken_over_only_on_its_own_basis(tmp_path):
    def tapered(**basis):
        return case(
            beam(EI=U(1.0, **basis)), f.ModesExperiment(frequencies=(HERTZ * [1.1, 1, 0.98]).tolist(), noise=0.01)
        )

    fitted = f.fit(tapered(basis="linear", pieces=2))
    for other in (tapered(basis="linear", knots=[0, 0.1, 1]), tapered(basis="constant", pieces=3)):
        with pytest.raises(f.InputError, match="EI has other pieces"):
            f.predict(other, fitted)
    fitted.save(tmp_path)
    (tmp_path / "posterior.npz").unlink()
    from_samples = f.modes(tapered(basis="linear", pieces=4), values=tmp_path)
    assert from_samples.frequencies == pytest.approx(fitted.frequencies, rel=1e-4)
    assert "errors of EI are left out" in from_samples.warnings[0]


def test_an_antennas_surface_error_has_the_error_bar_of_its_load():
    pressure = f.Load(pressure=f.Given(value=1e-3, std=5e-5))
    test = f.StaticExperiment(loads=[pressure], sensors=[f.Sensor(rib=0, at=20, quantity="displacement")])
    given = case(dish(), test, mesh=f.Mesh(cells=4, cells_across=2))
    rms = (
        f.predict(given, f.fit(case(beam(EI=U(1.0)), f.ModesExperiment(frequencies=[0.56])))).experiments[0].surface_rms
    )
    assert rms.std == pytest.approx(0.05 * rms.value, rel=1e-6)


def test_a_field_predicts_its_own_survey_within_the_noise(tmp_path):
    folder = Path(f.__file__).parent / "_examples" / "membrane"
    fitted = f.fit(folder / "case.toml")
    fitted.save(tmp_path)
    (readings,) = f.predict(folder / "case.toml", tmp_path, count=0).experiments
    (fit,) = fitted.experiments
    (noise,) = fit.noise.values()
    assert np.abs(readings.value - fit.model).max() < noise / 2
    # The leverages add up to the number of directions that the data decide, and the field's level.
    assert np.sum((readings.std / noise) ** 2) == pytest.approx(fitted._details.posterior["decided"] + 1, rel=0.2)
    exact = fitted._details.surface_rms_std[fit.name]
    assert 0.85 * exact < readings.surface_rms.std < 1.5 * exact  # the stored draws are few, and interpolated


def test_the_commands_on_one_rank_and_on_two(tmp_path, monkeypatch):
    shutil.copytree(Path(f.__file__).parent / "_examples" / "cantilever", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for line in ("fit case.toml", "predict case.toml --from out -o one", "modes case.toml --from out -o modes"):
        done = CliRunner().invoke(app, line.split(), obj={})
        assert (done.exit_code, "warning" in done.output) == (0, False), done.output
    assert run("predict", "case.toml", "--from", "out", "-o", "two", ranks=2).returncode == 0
    one, two = (json.loads(Path(name, "prediction.json").read_text()) for name in ("one", "two"))
    assert two["frequencies"]["std"] == pytest.approx(one["frequencies"]["std"], rel=1e-6)
    assert np.allclose(two["experiments"][0]["std"], one["experiments"][0]["std"], rtol=1e-6)

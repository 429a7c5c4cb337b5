"""Fits of unknown fields to synthetic data, whose truth is known."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from field_kit import (
    MESH,
    SIDES,
    at_points,
    errors,
    field,
    grid_of_points,
    measured,
    membrane,
    modal,
    ringing,
    rms,
    slack,
    survey,
    surveys,
    sweep,
)
from kit import U, beam, dish

import fem_id
from fem_id import FitOptions, InputError, Mesh

FINE = MESH.model_copy(update={"degree": 3})
NOISE = 1e-6  # about 0.3% of the deflections


@pytest.fixture(scope="module")
def surveyed():
    return measured(membrane(*surveys(noise=NOISE), mesh=FINE), tension=slack)


@pytest.fixture(scope="module")
def result(surveyed):
    return fem_id.fit(surveyed)


def with_model(case, **keys):
    return case.model_copy(update={"model": case.model.model_copy(update=keys)})


def test_a_survey_maps_a_slack_patch(result):
    relative, deviations = errors(result.unknowns["tension"], slack)
    assert result.converged and result.identifiable and not result.warnings
    assert rms(relative) < 0.02
    assert np.mean(np.abs(deviations) < 2) > 0.9
    assert np.median(result.unknowns["tension"].informed) > 0.9


def test_the_result_has_the_map_its_prior_and_the_solves(result, tmp_path):
    pickle.loads(pickle.dumps(result)).save(tmp_path)
    document = json.loads((tmp_path / "result.json").read_text())
    tension, solves = document["unknowns"]["tension"], document["solves"]
    assert (tension["x"][-1], tension["y"][-1]) == SIDES
    assert tension["value"][35][43] == pytest.approx(slack(0.35, 0.301), rel=0.03)
    assert 0.03 < tension["spread"] < 0.4 and 0.2 < tension["correlation_length"] < 2.5
    assert solves["adjoint"] >= 3 * document["posterior"]["rank"] > 10 * solves["forward"] > 0
    assert solves["tangent"] >= 3 * solves["krylov_iterations"] > 0


def test_an_estimate_serves_as_a_start(result, surveyed):
    again = fem_id.fit(surveyed, start={"tension": result.unknowns["tension"].value})
    first, second = result.unknowns["tension"], again.unknowns["tension"]
    assert np.abs((second.value - first.value) / first.std).max() < 0.3


@pytest.mark.parametrize("start", [10, 1000])
def test_a_start_that_is_off_tenfold_does_not_matter(result, surveyed, start):
    first, second = (
        result.unknowns["tension"],
        fem_id.fit(with_model(surveyed, tension=field(start))).unknowns["tension"],
    )
    assert np.abs((second.value - first.value) / first.std).max() < 0.3


def test_the_estimate_does_not_depend_on_the_fields_cells(result, surveyed):
    first, finer = (
        result.unknowns["tension"],
        fem_id.fit(with_model(surveyed, tension=field(90, (60, 42)))).unknowns["tension"],
    )
    assert rms((finer.value - first.value) / first.std) < 0.3
    assert np.median(finer.std / first.std) == pytest.approx(1, abs=0.2)


def test_an_unstated_noise_is_estimated(surveyed):
    unstated = [test.model_copy(update={"noise": None}) for test in surveyed.experiments]
    found = fem_id.fit(surveyed.model_copy(update={"experiments": unstated}))
    assert [level for test in found.experiments for level in test.noise.values()] == pytest.approx([NOISE] * 3, rel=0.3)


def test_an_understated_noise_is_raised_with_a_warning(result, surveyed):
    understated = [test.model_copy(update={"noise": NOISE / 10}) for test in surveyed.experiments]
    found = fem_id.fit(surveyed.model_copy(update={"experiments": understated}))
    assert any("times the stated noise" in warning for warning in found.warnings)
    assert np.median(found.unknowns["tension"].std / result.unknowns["tension"].std) == pytest.approx(1, abs=0.25)


def test_a_stray_target_is_named(surveyed):
    first, *rest = surveyed.experiments
    spoilt = first.data["w"].copy()
    spoilt[50] *= 1.5
    experiments = [first.model_copy(update={"data": {**first.data, "w": spoilt}}), *rest]
    warnings = fem_id.fit(surveyed.model_copy(update={"experiments": experiments})).warnings
    assert any("1 of 108 readings lies far" in text for text in warnings)


def test_many_sensors_of_one_reading_each_raise_no_false_alarm():
    """Among 2,000 readings, two are expected beyond the level at which one alone would be doubted."""
    sensors = at_points(points=grid_of_points(50, 40))
    test = fem_id.StaticExperiment(loads=[fem_id.Load(pressure=1.0)], sensors=sensors, noise=NOISE)
    assert not fem_id.fit(measured(membrane(test, mesh=FINE), tension=slack)).warnings


def test_a_given_prior_is_kept_and_a_low_rank_only_widens_the_bands(surveyed):
    given = with_model(surveyed, tension=field(90, spread=0.15, correlation_length=0.5))
    full, low = fem_id.fit(given), fem_id.fit(given.model_copy(update={"fit": FitOptions(posterior_rank=20)}))
    assert full._details.priors["tension"] == {"spread": 0.15, "correlation_length": 0.5}
    assert any("posterior_rank" in warning for warning in low.warnings)
    whole, cut = full.unknowns["tension"], low.unknowns["tension"]
    assert np.abs((cut.value - whole.value) / whole.std).max() < 0.3
    assert np.min(cut.std / whole.std) > 0.97


def test_an_even_field_is_found_even():
    found = fem_id.fit(measured(membrane(*surveys(noise=NOISE), mesh=FINE), tension=100))
    relative, deviations = errors(found.unknowns["tension"], lambda x, y: 100 + 0 * x)
    assert np.abs(relative).max() < 0.003 and np.abs(deviations).max() < 3
    assert not found.warnings


def test_where_nothing_is_measured_the_data_say_nothing():
    """Loads and targets are at one end of a long strip, along which a deflection dies away."""
    strip = Mesh(rectangle=(4.0, 0.7), cells=(32, 6), degree=2)
    test = survey("exp(-(x - 0.5)**2 / 0.1)", grid_of_points(), noise=NOISE)
    found = fem_id.fit(measured(membrane(test, mesh=strip, tension=field(90, (80, 14))), tension=slack))
    tension = found.unknowns["tension"]
    assert tension.informed[10, 50] > 0.8 and tension.informed[90, 50] < 0.3
    assert tension.std[90, 50] > 3 * tension.std[10, 50]
    assert any("say next to nothing of tension" in warning for warning in found.warnings)


def test_total_variation_keeps_an_edge():
    def patched(x, y):
        return np.where((np.abs(x - 0.4) < 0.2) & (np.abs(y - 0.3) < 0.1), 60.0, 100.0)

    mesh = Mesh(rectangle=SIDES, cells=(20, 14), degree=2)
    exact = membrane(
        *surveys(noise=NOISE), mesh=mesh, tension="where(max(abs(x - 0.4) / 2, abs(y - 0.3)) < 0.1, 60, 100)"
    )
    case = with_model(measured(exact), tension=field(90, (40, 28)))
    smooth = fem_id.fit(case).unknowns["tension"]
    found = fem_id.fit(case.model_copy(update={"fit": FitOptions(regularization="tv")}))
    relative, deviations = errors(found.unknowns["tension"], patched)
    assert found.converged
    assert np.median(np.abs(relative)) < 0.4 * np.median(np.abs(errors(smooth, patched)[0]))
    assert found.unknowns["tension"].value[40, 43] == pytest.approx(60, rel=0.05)
    assert np.mean(np.abs(deviations) < 2) > 0.85


def test_a_bound_holds(surveyed):
    found = fem_id.fit(with_model(surveyed, tension=field(90, max=99.0)))
    tension = found.unknowns["tension"]
    assert tension.at_bound and tension.value.max() <= 99 * (1 + 1e-12)
    assert tension.value[35, 43] == pytest.approx(slack(0.35, 0.301), rel=0.1)


def test_numbers_are_found_beside_a_field():
    case = membrane(
        survey(noise=NOISE), survey(U(1.5), noise=NOISE), modal(noise=0.01, shape_noise=0.01), density=U(0.7)
    )
    truth = {"density": 1, "experiment2.load1.pressure": 2}
    found = fem_id.fit(measured(case, tension=slack, **truth))
    for name, value in truth.items():
        assert abs(found.unknowns[name].value - value) < 3.5 * found.unknowns[name].std < 0.02 * value
    assert found.correlated == list(truth)


def test_a_scale_that_the_data_leave_open_gets_no_error_bar():
    found = fem_id.fit(measured(membrane(survey(U(1.5), noise=NOISE)), tension=slack))
    assert not found.identifiable
    assert np.isnan(found.unknowns["tension"].std).all() and np.isnan(found.unknowns["load1.pressure"].std)
    assert any("only tension / load1.pressure is determined" in warning for warning in found.warnings)


def test_an_unknown_pressure_may_change_its_sign():
    def wind(x, y):
        return np.sin(2 * np.pi * x) + y

    case = measured(membrane(survey(field(0.0), noise=NOISE), tension=100), **{"load1.pressure": wind})
    found = fem_id.fit(case).unknowns["load1.pressure"]
    error = found.value - wind(*np.meshgrid(found.x, found.y, indexing="ij"))
    assert rms(error[15:-15, 15:-15]) < 0.05
    assert np.mean(np.abs(error) < 2 * found.std) > 0.9


def test_the_repeated_modes_of_a_square_are_parted():
    square = Mesh(rectangle=(0.7, 0.7), cells=(7, 7), degree=2)
    test = modal(7, grid_of_points(8, 8, 0.7), noise=0.005, shape_noise=0.01)
    found = fem_id.fit(measured(membrane(test, mesh=square, density=1, tension=field(90, (21, 21))), tension=slack))
    relative, deviations = errors(found.unknowns["tension"], slack)
    assert found.converged and rms(relative) < 0.03
    assert np.mean(np.abs(deviations) < 2) > 0.9


@pytest.mark.parametrize(
    "test",
    [lambda: sweep(noise=2e-6), lambda: ringing(sensors=at_points(bias="unknown"), noise=3e-7)],
    ids=["frf", "time"],
)
def test_vibration_shows_the_patch_from_a_start_out_of_phase(test):
    found = fem_id.fit(measured(membrane(test(), tension=field(60), density=1, viscous=U(1)), tension=slack, viscous=2))
    relative, deviations = errors(found.unknowns["tension"], slack)
    assert found.converged and rms(relative) < 0.05
    assert np.mean(np.abs(deviations) < 2) > 0.9
    assert found.unknowns["viscous"].value == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("test", [lambda: sweep(count=240), lambda: ringing(stop=5)], ids=["frf", "time"])
def test_sharp_resonances_that_no_even_field_can_place_are_brought_into_step(test):
    def deep(x, y):
        return slack(x, y) ** 2 / 100

    case = measured(
        membrane(test(), mesh=Mesh(rectangle=SIDES), tension=field(90, (20, 14)), density=1, viscous=0.5),
        0.02,
        tension=deep,
    )
    assert fem_id.fit(with_model(case, tension=U(90))).experiments[0].residual > 0.5
    found = fem_id.fit(case)
    relative, deviations = errors(found.unknowns["tension"], deep)
    assert found.converged and not found.warnings and rms(relative) < 0.05
    assert np.mean(np.abs(deviations) < 2) > 0.9


def test_a_map_is_blank_off_the_structure():
    disc = Mesh(file=Path(__file__).parents[2] / "meshes" / "disc.msh", degree=2)
    points = 1.3 * (grid_of_points() / SIDES - 0.5)
    found = fem_id.fit(measured(membrane(survey(1.0, points, noise=1e-5), mesh=disc), tension=100)).unknowns["tension"]
    radii = np.hypot(*np.meshgrid(found.x, found.y))
    assert np.isfinite(found.value[radii < 0.999]).all() and np.isnan(found.value[radii > 1.002]).all()


def test_taos_options_and_the_cap_on_iterations_hold(surveyed, capfd):
    stages = []
    found = fem_id.fit(surveyed, tao_options={"tao_max_it": 1, "tao_view": None}, progress=stages.append)
    assert not found.converged and stages[-1].iteration == 1
    assert stages[-1].values["tension"].shape == (101 * 101,)
    printed = capfd.readouterr().out
    assert "type: bnls" in printed and "type: cg" in printed and "type: python" in printed


REFUSED = {
    "a line": (lambda: fem_id.Case(model=beam(EI=field(1))), "needs a 2D structure"),
    "too many cells": (lambda: membrane(tension=field(1, (2000, 2000))), "more than 1,000,000 cells"),
    "a start of zero": (lambda: membrane(density=field(0)), "start above zero"),
    "the ribs alone": (
        lambda: fem_id.Case(model=dish(membrane="asymptotic", hoop_tension=field(1))),
        '"full" membrane',
    ),
    "a body's mass": (lambda: membrane(bodies=[fem_id.Body(at=[0.5, 0.5], mass=field(1))]), "one number"),
}


@pytest.mark.parametrize(("case", "message"), REFUSED.values(), ids=REFUSED)
def test_a_field_is_refused_where_it_means_nothing(case, message):
    with pytest.raises(InputError, match=message):
        fem_id.modes(case())


def test_what_cannot_take_a_field_says_so(surveyed):
    for work, message in (
        (lambda: fem_id.design(surveyed), "as boxes"),
        (lambda: fem_id.compare([surveyed, surveyed]), "as boxes"),
        (lambda: fem_id.fit(surveyed, profile=True), "profile"),
        (lambda: fem_id.fit(surveyed.model_copy(update={"fit": FitOptions(method="bfgs")})), "gauss-newton"),
        (lambda: fem_id.fit(measured(membrane(survey(noise=U(NOISE))))), "leave it out"),
        (lambda: fem_id.fit(surveyed, start={"tension": [1, 2, 3]}), "a function of x and y"),
    ):
        with pytest.raises(InputError, match=message):
            work()


def test_a_static_fit_finds_its_frequencies_only_when_asked(monkeypatch):
    case = measured(membrane(survey(noise=NOISE), tension=U(80), density=1, mesh=MESH), tension=100)
    with monkeypatch.context() as patched:
        patched.setattr("fem_id._solvers.refinement.lowest_modes", None)
        found = fem_id.fit(case)
        assert repr(found).startswith("Result(converged=True")
    assert found.frequencies[0] == pytest.approx(5 * np.hypot(1, 1 / 0.7), rel=1e-3)
    assert len(found.shapes["displacement"]) == len(found.damping_ratios) == 10


@pytest.mark.parametrize("is_field", [False, True])
def test_frequencies_are_never_those_of_a_mesh_file_that_changed_after_the_fit(is_field, tmp_path, monkeypatch):
    meshes = Path(__file__).parents[2] / "meshes"
    monkeypatch.chdir(tmp_path)
    shutil.copy(meshes / "drum.msh", "own.msh")
    test = survey(points=(grid_of_points(4, 4) - 0.4) / 10, noise=1e-8)
    tension = field(80, (8, 8)) if is_field else U(80)
    case = measured(membrane(test, tension=tension, density=1, mesh=Mesh(file="own.msh", degree=2)), tension=100)
    moved, outlived = fem_id.fit(case), fem_id.fit(case)

    monkeypatch.chdir(meshes)
    frequency = moved.frequencies[0]
    assert frequency > 0
    shutil.copy(meshes / "disc.msh", tmp_path / "own.msh")
    if is_field:
        with pytest.raises(InputError, match="has changed or gone since the fit"):
            assert outlived.frequencies is None
    else:
        assert outlived.frequencies[0] == frequency


@pytest.mark.parametrize("unit", [1e-6, 2e3])
def test_a_signed_field_from_zero_does_not_depend_on_its_unit(unit):
    def fitted(size):
        def pressure(x, y):
            return size * (np.sin(2 * np.pi * x) * np.sin(np.pi * y / 0.7) + 0.3)

        case = membrane(survey(field(0), noise=NOISE * size), tension=100)
        found = fem_id.fit(measured(case, **{"load1.pressure": pressure}))
        assert found.converged
        return found.unknowns["load1.pressure"]

    found, usual = fitted(unit), fitted(1)
    assert np.abs(found.value / unit - usual.value).max() < 0.5 * usual.std.max()
    assert found.std / unit == pytest.approx(usual.std, rel=0.25)


@pytest.mark.parametrize("length", [1e-3, 200])
def test_a_correlation_length_in_the_wrong_unit_is_named(surveyed, length):
    found = fem_id.fit(with_model(surveyed, tension=field(90, correlation_length=length)))
    assert any("check its unit" in text for text in found.warnings)


def test_data_of_the_wrong_sign_are_said_to_drive_the_field_off():
    (test,) = measured(membrane(survey()), noise=0.01, tension=slack).experiments
    found = fem_id.fit(membrane(test.model_copy(update={"loads": [fem_id.Load(pressure=-1.0)]})))
    assert not found.identifiable
    assert found.verdict == "failed"
    assert np.isnan(found.unknowns["tension"].std).all()
    assert "tension ran off so far" in found.warnings[1]


def test_the_band_holds_the_bottom_of_a_lone_patch():
    def patched(x, y):
        return 100 - 40 * np.exp(-((x - 0.25) ** 2 + (y - 0.45) ** 2) / 0.1**2)

    mesh = Mesh(rectangle=SIDES, cells=(16, 12), degree=3)
    case = measured(membrane(survey(points=grid_of_points(20, 14), noise=NOISE), mesh=mesh), tension=patched)
    chosen = fem_id.fit(case)
    given = fem_id.fit(with_model(case, tension=field(90, **chosen._details.priors["tension"])))
    bottom, elsewhere = (25, 64), (80, 30)
    assert errors(given.unknowns["tension"], patched)[1][bottom] > 3
    assert errors(chosen.unknowns["tension"], patched)[1][bottom] < 2.5
    assert chosen.unknowns["tension"].std[elsewhere] == pytest.approx(
        given.unknowns["tension"].std[elsewhere], rel=0.05
    )

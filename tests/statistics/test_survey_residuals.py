"""The residuals of many targets are judged together. All data are synthetic, from a closed form and seeded noise."""

import numpy as np
import pytest
from kit import U, beam, case, sensors, start_point, sweep

import fem_id as f
from fem_id._base.dual import Dual
from fem_id._experiments.misfit import Comparison, Survey
from fem_id._experiments.noise import Noise
from fem_id._experiments.redundancy import redundancy
from fem_id._measurements.patterns import Scales
from fem_id._optimization.noise_levels import Scatter
from fem_id._statistics import sandwich
from fem_id._statistics.excess import excess_variances, stray_targets

NOISE = 1e-3
X = np.random.default_rng(0).uniform(0.05, 1, 400)
SAG = X**2 * (3 - X) / 6  # of a cantilever with EI = 1 under a unit force at its tip


def by_row(errors, noise=NOISE):
    sensors = [f.Sensor(column="w", at=f.Column(column="x"), quantity="displacement")]
    return _case({"x": X, "w": SAG + NOISE * errors}, sensors, noise)


def by_sensor(errors, noise=NOISE):
    sensors = [f.Sensor(column=f"t{k}", at=at, quantity="displacement") for k, at in enumerate(X)]
    return _case({f"t{k}": [w] for k, w in enumerate(SAG + NOISE * errors)}, sensors, noise)


def _case(data, sensors, noise):
    return case(
        beam(EI=U(1)), f.StaticExperiment(data=data, loads=[f.Load(at=1, force=1)], sensors=sensors, noise=noise)
    )


def white(seed=1):
    return np.random.default_rng(seed).normal(size=len(X))


def comparison_at(points):
    rows = np.arange(len(points))
    survey = Survey(rows, Scales.over(points), str)
    return Comparison(Dual(np.zeros(len(rows))), np.zeros_like(rows), 1.0, None, surveys=lambda: [survey])


@pytest.mark.parametrize("form", [by_row, by_sensor])
@pytest.mark.parametrize("noise", [NOISE, None])
def test_sound_data_get_no_warning_and_one_bad_target_is_named(form, noise):
    errors = white()
    errors[5] = 3.6  # one in 3,000 readings, and so nothing among 400
    result = f.fit(form(errors, noise))
    assert result.warnings == []
    assert result.unknowns["EI"].std == pytest.approx(NOISE / np.linalg.norm(SAG), rel=0.1)
    errors[17] = 9
    result = f.fit(form(errors, noise))
    assert len(result.warnings) == 1 + bool(result.suspects)
    assert all(("row 18" if form is by_row else "t17") in warning for warning in result.warnings)


@pytest.mark.parametrize("form", [by_row, by_sensor])
def test_an_understated_noise_gets_one_warning_and_wider_error_bars(form):
    result = f.fit(form(3 * white()))
    (warning,) = result.warnings
    assert "times the stated noise, so the error bars are widened" in warning
    assert result.unknowns["EI"].std == pytest.approx(3 * NOISE / np.linalg.norm(SAG), rel=0.1)


@pytest.mark.parametrize("form", [by_row, by_sensor])
def test_a_pattern_in_space_is_found_in_rows_of_any_order(form):
    result = f.fit(form(0.8 * white() + 0.7 * np.sin(25 * X)))
    (warning,) = result.warnings
    assert "not white" in warning
    assert result.unknowns["EI"].std > 2 * NOISE / np.linalg.norm(SAG)


@pytest.mark.parametrize("count", [24, 25, 47, 64, 333])
def test_the_haar_transform_is_orthonormal_even_where_places_repeat(count):
    transform = Scales.over(np.random.default_rng(0).integers(9, size=(count, 2))).transform.toarray()
    assert transform @ transform.T == pytest.approx(np.eye(count), abs=1e-12)


@pytest.mark.parametrize("count", [30, 1000])
def test_white_noise_raises_an_alarm_in_under_one_survey_of_a_hundred(count):
    """The tests are set to chances of 0.002 for a pattern, and 0.001 each for an excess and for a stray target."""
    generator, misfit = np.random.default_rng(0), start_point(by_row(white(), None)).objective.misfits[0]
    comparison, alarms, trials = comparison_at(generator.uniform(size=(count, 2))), 0, 600
    noises = [Noise(k, str(k), 1, stated=1, pool="all") for k in range(count)]
    for residual in generator.normal(size=(trials, count)):
        comparison.residual = Dual(residual)
        _, warnings = excess_variances({n.key: Scatter(n, 1, r**2, 1) for n, r in zip(noises, residual, strict=True)})
        alarms += bool(warnings or stray_targets(misfit, comparison) or redundancy(comparison, residual) > 1)
    assert alarms < 0.01 * trials


def test_the_widened_error_bar_of_a_mean_covers_it_under_correlated_noise():
    generator = np.random.default_rng(0)
    points = generator.uniform(size=(600, 2))
    covariance = np.exp(-np.sum((points[:, None] - points) ** 2, axis=2) / 0.1**2) + np.eye(600)
    draws = generator.normal(size=(300, 600)) @ np.linalg.cholesky(covariance).T
    scales, jacobian, inverse = Scales.over(points), np.ones((1, 600)), np.array([[1 / 600]])
    stds = [np.sqrt(sandwich.by_scale(scales, draw - draw.mean(), jacobian, inverse).item()) / 600 for draw in draws]
    errors = np.abs(draws.mean(axis=1))
    assert np.mean(errors < 1.96 * np.sqrt(2 / 600)) < 0.6
    assert 0.9 < np.mean(errors < 1.96 * np.array(stds)) < 0.99


def test_redundancy_counts_readings_that_repeat_their_neighbours():
    generator = np.random.default_rng(0)
    comparison = comparison_at(np.arange(4096.0)[:, None])
    assert redundancy(comparison, generator.normal(size=4096)) == 1
    assert redundancy(comparison, np.repeat(generator.normal(size=1024), 4)) == pytest.approx(4, rel=0.1)
    in_time = Comparison(comparison.residual, comparison.groups, 1.0, None, [np.arange(4096)[:, None]])
    assert redundancy(in_time, generator.normal(size=4096)) == 1
    # A moving sum of two has a correlation of a half with each neighbour.
    assert redundancy(in_time, np.convolve(generator.normal(size=4097), [1, 1], "valid")) == pytest.approx(1.5, rel=0.1)


def test_a_scans_frfs_with_gaps_get_no_alarm_from_single_channels():
    scan = sweep(0.2, 6, 40, sensors("displacement", *X), f.Load(at=1, force=1), loss_factor=0.05, noise=NOISE)
    drawn = f.simulate(case(beam(EI=U(1)), scan), stated_noise=True).case
    next(values for name, values in drawn.experiments[0].data.items() if name.endswith("_re"))[3] = np.nan
    (warning,) = f.fit(drawn).warnings
    assert "lacks 1 of 40 samples" in warning

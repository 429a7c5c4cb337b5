"""The numbers of the lessons on inverse problems, and of their solutions, against closed forms and other methods."""

import numpy as np
import pytest
from course_kit import results
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import least_squares
from scipy.special import exprel

pytestmark = pytest.mark.slow


def test_the_adjoint_meets_the_bars_closed_form():
    lesson, solved = results("adjoint")
    true = np.array([1, 1, 0.6, 1, 1, 1])
    compliance = np.tri(6) / 6  # the readings are this times 1 / EA
    assert_allclose(lesson.data, compliance @ (1 / true))
    residuals = compliance.sum(axis=1) - lesson.data
    for gradient in (lesson.gradient, solved.by_hand, solved.by_ufl):
        assert_allclose(gradient, -compliance.T @ residuals)
    assert lesson.rates == approx({"no gradient": 1, "gradient 1% off": 1, "adjoint gradient": 2}, abs=0.02)
    assert_allclose(lesson.estimate, true, rtol=1e-5)

    assert solved.by_force == approx(residuals @ compliance.sum(axis=1))
    assert solved.rate == approx(2, abs=0.01)
    assert solved.doubled < 1e-25


def test_tao_finds_the_minimum_that_scipy_finds_without_dolfinx():
    lesson, solved = results("inverse_problem")
    cells, sigma = 50, 0.003
    data = lesson.true_u + np.random.default_rng(1).normal(0, sigma, cells + 1)

    def best(alpha, upper=np.inf):
        def terms(m):
            stiffness = np.exp(m[:-1]) * exprel(np.diff(m))  # the mean of exp(m) over each cell
            r = (np.cumulative_sum(1 / (cells * stiffness), include_initial=True) - data[lesson.order]) / sigma
            # A straight piece's square has the mean (its mean)² + (its rise)² / 12.
            misfit = np.concatenate([(r[:-1] + r[1:]) / 2, np.diff(r) / np.sqrt(12)]) / np.sqrt(cells)
            return np.concatenate([misfit, np.sqrt(alpha * cells) * np.diff(m)])

        return np.exp(least_squares(terms, np.full(cells + 1, -0.1), bounds=(-5, upper), ftol=1e-12).x)

    assert_allclose(lesson.taylor_rates, 2, atol=0.05)
    assert_allclose(lesson.estimate[lesson.order], best(0.1), atol=1e-3)
    assert_allclose(lesson.estimate, lesson.true_EA, atol=0.06)

    for weight, estimate in zip(solved.weights, solved.estimates, strict=True):
        assert_allclose(estimate[lesson.order], best(weight), atol=5e-3)
    assert np.argmin(solved.residual_sizes) == 0 and np.argmin(solved.errors) == 1
    assert (solved.rate_at_point, solved.rate_at_zero) == approx((1, 2), abs=0.05)
    assert_allclose(solved.bounded[lesson.order], best(0.1, upper=0), atol=1e-3)
    assert solved.bounded_error < solved.errors[1]


def test_ripples_fade_as_the_closed_form_says_and_regularization_removes_them():
    lesson, solved = results("ill_posedness")
    x = np.linspace(0, 1, 401)
    for wave, seen, penalised in zip(lesson.waves, lesson.seen, solved.penalised, strict=True):
        # Twice integrated, x (1 - x) cos(a x) / 2 for an even wave; u itself peaks at 5 / 384.
        a = wave * np.pi
        change = (-6 / a**4 - x * (1 - x) / a**2) * np.cos(a * x) / 2 + (1 - 2 * x) / a**3 * np.sin(a * x)
        assert seen == approx(np.abs(change - change[0]).max() / (5 / 384), rel=1e-4)
        # The cost of one ripple, as a problem of least squares.
        assert penalised == approx(np.linalg.lstsq([[seen / 0.004], [a / np.sqrt(2)]], [1, 0])[0][0])

    for pieces in (3, 6, 10):
        plain, smooth = (f"{regularization}, {pieces} pieces" for regularization in ("none", "smooth"))
        assert lesson.converged[smooth]
        assert lesson.converged[plain] or pieces == 10
        assert lesson.errors[smooth] < lesson.errors[plain]
        if lesson.converged[plain]:  # where a fit that has not converged stops is chance
            assert lesson.errors[plain] > 1.5 * lesson.errors[smooth]
        assert lesson.residuals[smooth] == approx(lesson.residuals[plain], rel=0.03)

    assert_allclose(solved.by_gauge, 1, rtol=1e-3)
    assert solved.plain[-1] > 4 and solved.penalised.max() < 0.05
    assert np.ptp(solved.flat) < 1e-3 * solved.flat.mean()
    assert solved.stiff_residual > 10 * 0.004


def test_error_bars_meet_the_closed_form_and_the_scatter():
    lesson, solved = results("error_bars")
    sigma, sensors = 0.005, [2, 4, 6, 8]
    halves = np.repeat(np.eye(2), 5, axis=0)

    def jacobian(m, nodes=sensors):
        """Node j moves by the sum of exp(-m) / 10 over the cells to its left."""
        return -np.tri(11, 10, -1)[nodes] * np.exp(-m) / 10

    def covariance(G):
        return sigma**2 * np.linalg.inv(G.T @ G)

    assert_allclose(lesson.C, covariance(jacobian(halves @ lesson.estimate) @ halves), rtol=1e-4)
    # Three standard errors of 300 trials.
    assert_allclose(lesson.scatter, lesson.bars, rtol=3 / np.sqrt(2 * 300))
    assert_allclose(lesson.coverage, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / 300))

    lags = np.abs(np.subtract.outer(np.arange(10), np.arange(10))) / 10
    fits = [(lesson.profile, lesson.profile_bars, np.eye(10)), (solved.smooth, solved.smooth_bars, np.exp(-2 * lags))]
    for m, bars, correlation in fits:
        # The posterior in Kalman's form, which never inverts the prior.
        prior, G = 0.2**2 * correlation, jacobian(m)
        gain = prior @ G.T @ np.linalg.inv(G @ prior @ G.T + sigma**2 * np.eye(4))
        readings = -G.sum(axis=1)
        assert_allclose(m, gain @ (lesson.data - readings + G @ m), atol=1e-5)
        assert_allclose(bars**2, np.diag(prior - gain @ G @ prior), rtol=1e-4)
    assert_allclose(lesson.profile_bars[-2:], 0.2)

    assert (solved.once, 2 * solved.four_times, solved.by_hand) == approx([sigma / np.sqrt(1.2)] * 3)
    planned = [covariance(jacobian(halves @ lesson.true, [*sensors, node]) @ halves)[1, 1] for node in range(1, 11)]
    assert_allclose(solved.right_bars**2, planned)
    assert solved.best_node == 10


def test_the_membrane_meets_its_sine_series_and_the_soft_spot_is_found():
    lesson, solved = results("parallel_field")
    i, j = np.meshgrid(*[np.pi * np.arange(1, 400, 2)] * 2)
    mean = np.sum(64 / ((i * j) ** 2 * (i**2 + j**2 + 50)))
    assert lesson.sound_mean == approx(mean, rel=0.005)  # the error of 32 by 32 flat pieces
    assert lesson.taylor_rate == approx(2, abs=0.01)
    assert np.sqrt(np.mean((lesson.found - lesson.truth) ** 2)) < 0.25 * np.sqrt(np.mean(lesson.truth**2))

    assert solved.all_owned == solved.all_stored == 33**2
    assert 50 / np.e < solved.least_k < 1.2 * 50 / np.e
    assert (solved.spot_x, solved.spot_y) == approx((0.62, 0.6), abs=1 / 32)
    # The true bed under the measured deflection, by the trapezoid rule.
    assert solved.carried == approx(np.sum(50 * np.exp(lesson.truth) * lesson.measured) / 32**2, rel=0.005)


def test_rosens_scheme_beats_every_row_of_his_table():
    lesson, solved = results("rosen_scheme")
    tables, true = lesson.tables, np.array([1, 3, 0])
    for name in ("his scheme in UFL", "displacement form", "fem_id"):
        assert np.all(np.abs(tables[name] - true) < np.abs(tables["Rosen's Table 4.1"] - true))
        assert_allclose(tables[name][-1, :2], true[:2], rtol=2e-4)
    # From N = 5 on, fem_id's Gauss rule resolves the load.
    assert_allclose(tables["fem_id"][3:, :2], tables["displacement form"][3:, :2], rtol=5e-6)

    assert np.all(np.abs(solved.fits["8"] - true) < np.abs(solved.fits["3"] - true) / 10)
    assert_allclose(solved.omegas["displacement form"], solved.exact, rtol=2e-3)
    assert_allclose(solved.omegas["Rosen"], solved.exact, rtol=2e-4)
    assert np.all(solved.omegas["Rosen"] < solved.omegas["displacement form"])
    assert solved.zeros == {"Rosen": 2, "displacement form": 0}
    assert max(solved.real_parts.values()) < 1e-8

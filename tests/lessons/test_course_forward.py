"""The numbers of the lessons on forward problems, and of their solutions, against closed forms."""

import numpy as np
import pytest
from course_kit import results
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq

pytestmark = pytest.mark.slow


def test_the_string_meets_the_exact_parabola():
    lesson, solved = results("taut_string")
    length, T, f, F = 2, 5, 3, -2
    x, h = np.linspace(0, length, 5), length / lesson.cell_counts
    assert_allclose(lesson.deflections, ((F + f * length) * x - f * x**2 / 2) / T, atol=1e-12)
    assert_allclose(lesson.end_forces - F, f * h / 2)  # the load on half a cell
    assert_allclose(lesson.errors, f / T * h**2 * np.sqrt(length / 120))  # a parabola's distance from its chords

    assert solved.end_deflection == approx((F * length + f * length**2 / 2) / (T + 10 * length))
    assert_allclose(solved.tied_deflections, 0.5 * x / length + f * x * (length - x) / (2 * T), atol=1e-12)
    assert solved.quadratic_error < 1e-12
    assert_allclose(solved.positions, x, atol=1e-12)


def test_time_steps_follow_their_amplification_factors():
    lesson, solved = results("time_stepping")
    A, T, omega = 0.01, 4, 2 * np.pi
    for name, theta in {"midpoint rule": 0.5, "backward Euler": 1.0}.items():
        _, deflections, energies = lesson.runs[name]
        factor = (1 + (1 - theta) * 1j * omega / 40) / (1 - theta * 1j * omega / 40)  # of one mode, in one step
        powers = factor ** np.arange(121)
        assert_allclose(deflections / A, powers.real, atol=1e-4)
        assert_allclose(energies, T * (np.pi * A) ** 2 / 4 * np.abs(powers) ** 2, rtol=1e-4)
    kept, gained = lesson.runs["midpoint rule"][2], lesson.runs["forward Euler"][2]
    assert_allclose(kept, kept[0], rtol=1e-11)
    assert np.all(np.diff(gained) > 0) and gained[-1] > 1e6 * gained[0]
    assert lesson.rates == approx({"midpoint rule": 2, "backward Euler": 1}, abs=0.06)

    root = np.roots([1, 0.8, omega**2])[0]  # of the damped mode
    damped = (1 + 1j * root.real / root.imag) * np.exp(root * solved.damped_times)
    assert_allclose(solved.damped / A, damped.real, atol=1e-3)
    assert_allclose(solved.plucked_energies, 2 * T * A**2, rtol=1e-11)
    assert solved.mismatch < 1e-4
    speed = [np.arctan(np.pi / steps) * steps / np.pi for steps in (solved.steps_needed - 1, solved.steps_needed)]
    assert speed[0] < 0.999 <= speed[1]


def test_smooth_bases_converge_at_their_rates():
    lesson, solved = results("smooth_bases")
    EI, rhoA = 2, 3
    assert lesson.tip_deflection == approx(1 / (3 * EI))
    assert list(lesson.hinges) == [3, 7, 15]
    exact = 10.995540734875467**2 * np.sqrt(EI / rhoA)  # the fourth root of cos β cosh β = -1
    for name, rate in {"hermite": 4, "cubic": 4, "quintic": 8}.items():
        errors, cells = lesson.fourth[name] / exact - 1, lesson.cell_counts
        assert errors.min() > 0
        assert np.log(errors[-2] / errors[-1]) / np.log(cells[-1] / cells[-2]) == approx(rate, rel=0.08)
        assert lesson.by_fem_id[name] == approx(lesson.fourth[name][2], rel=1e-9)

    assert solved.sag == approx(5 / (8 * EI))
    assert solved.rate == approx(2, abs=0.02) and solved.errors.min() > 0
    assert_allclose(solved.pinned, (np.pi * np.arange(1, 4)) ** 2 * np.sqrt(EI / rhoA), rtol=2e-4)


def test_the_tip_body_meets_the_exact_determinant():
    lesson, solved = results("tip_body")
    EI, rhoA, m = 2, 3, 1.5

    def hertz(bracket, J=0.0, c=0.0, spring=0.0):
        def determinant(b):
            S, T, U, V = np.cosh(b) + np.cos(b), np.sinh(b) + np.sin(b), np.cosh(b) - np.cos(b), np.sinh(b) - np.sin(b)
            tip = np.array([[U, V], [b * T, b * U]])  # value and slope of the two clamped solutions
            forces = np.array([[b**3 * V, b**3 * S], [-(b**2) * S, -(b**2) * T]])
            body = b**4 / rhoA * np.array([[m, m * c], [m * c, J + m * c**2]]) - np.diag([spring / EI, 0])
            return np.linalg.det(forces + body @ tip)

        return brentq(determinant, *bracket) ** 2 * np.sqrt(EI / rhoA) / (2 * np.pi)

    exact = [hertz(bracket, J=0.05, c=0.2) for bracket in [(0.5, 2), (2, 4.5), (4.5, 7)]]
    assert_allclose(lesson.loaded, exact, rtol=1e-7)
    assert_allclose(lesson.by_fem_id, exact, rtol=1e-7)
    assert lesson.bare[0] == approx(1.8751040687**2 * np.sqrt(EI / rhoA) / (2 * np.pi))

    assert solved.computed == approx(hertz((0.5, 2)))
    assert solved.computed < solved.estimate < 1.002 * solved.computed
    assert_allclose(solved.first, [hertz((0.5, 3.927), spring=spring) for spring in solved.springs], rtol=1e-6)
    assert solved.first[-1] == approx(solved.pinned, rel=1e-3)


def test_locking_and_its_cures_meet_their_closed_forms():
    lesson, solved = results("shear_locking")
    EI, kGA = 2, lesson.kGAs

    def straight_pieces(kGA, cells, false_stiffness):
        bending = (1 - 1 / (4 * cells**2)) / 3  # the midpoint rule on the integral of the moment squared
        return bending / (EI + false_stiffness) + 1 / kGA

    assert_allclose(lesson.locked, straight_pieces(kGA, 8, kGA / (12 * 8**2)), rtol=1e-6)
    for cured in (lesson.midpoint, solved.quadratic):
        assert_allclose(cured, straight_pieces(kGA, 8, 0), rtol=1e-6)
    for exact in (lesson.split, lesson.by_fem_id):
        assert_allclose(exact, 1 / (3 * EI) + 1 / kGA, rtol=1e-8)

    cells = solved.cells_needed - np.array([1, 0])
    shares = straight_pieces(solved.kGA, cells, solved.kGA / (12 * cells**2)) / (1 / (3 * EI) + 1 / solved.kGA)
    assert shares[0] < 0.9 <= shares[1] == approx(solved.share)


def test_the_antenna_meets_a_series_for_each_harmonic():
    lesson, solved = results("antenna")
    N, R, EI, hoop, F = 12, 27.5, 1.273e5, 17.5, 10
    pitch = 2 * np.pi / N

    def tip(harmonic):
        """u'''' + k u / r = 0 on 0 < r < 1, clamped at 0, with a unit force at 1."""
        k = 2 * hoop * (1 - np.cos(harmonic * pitch)) / pitch * R**3 / EI
        terms = np.eye(60)[:, 2:4]
        for j in range(5, 60):
            terms[j] = -k * terms[j - 3] / (j * (j - 1) * (j - 2) * (j - 3))
        ends = np.array([[Polynomial(series).deriv(order)(1) for series in terms.T] for order in (0, 2, 3)])
        return ends[0] @ np.linalg.solve(ends[1:], [0, -1])

    exact = F * R**3 / EI * np.fft.ifft([tip(harmonic) for harmonic in range(N)]).real
    for found in (solved.by_gores, solved.by_beams):
        assert_allclose(found, exact, atol=1e-6 * exact[0])
    assert_allclose(lesson.tips, lesson.by_fem_id, atol=1e-4 * exact[0])
    assert solved.without_radial == approx(F * R**3 / (3 * EI))
    assert solved.with_radial == approx(lesson.by_fem_id.sum(), rel=1e-4)  # a force on each rib, by superposition
    assert solved.with_radial < solved.without_radial

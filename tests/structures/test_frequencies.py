"""Natural frequencies against closed forms, and the rate at which each basis reaches them."""

import numpy as np
import pytest
from kit import beam, case, thick
from scipy.optimize import brentq

import fem_id as f


def omegas(given, count=4):
    return 2 * np.pi * f.modes(given, count=count).frequencies


def roots(function, count, top=40):
    grid = np.linspace(0.3, top, 4000)
    signs = np.sign([function(b) for b in grid])
    return np.array([brentq(function, *grid[k : k + 2], xtol=1e-14) for k in np.flatnonzero(np.diff(signs))[:count]])


# The frequency equations of the uniform beam, in b = (ω² rhoA / EI)^(1/4) L.
EQUATIONS = {
    ("clamped", "free"): lambda b: np.cos(b) + 1 / np.cosh(b),
    ("free", "free"): lambda b: np.cos(b) - 1 / np.cosh(b),
    ("clamped", "clamped"): lambda b: np.cos(b) - 1 / np.cosh(b),
    ("pinned", "pinned"): np.sin,
    ("sliding", "sliding"): np.sin,
    ("sliding", "pinned"): np.cos,
    ("pinned", "clamped"): lambda b: np.sin(b) - np.cos(b) * np.tanh(b),
    ("free", "pinned"): lambda b: np.sin(b) - np.cos(b) * np.tanh(b),
    ("clamped", "sliding"): lambda b: np.sin(b) + np.cos(b) * np.tanh(b),
    ("sliding", "free"): lambda b: np.sin(b) + np.cos(b) * np.tanh(b),
}


def tip_mass_equation(b, ratio=0.5):
    return 1 / np.cosh(b) + np.cos(b) + ratio * b * (np.cos(b) * np.tanh(b) - np.sin(b))


@pytest.mark.parametrize("ends", EQUATIONS)
def test_every_end_condition(ends):
    model = beam(*ends, length=2.0, EI=7.0, rhoA=3.0)
    assert omegas(case(model), 10) == pytest.approx(roots(EQUATIONS[ends], 10) ** 2 * np.sqrt(7 / 3) / 4, rel=1e-5)


def test_tip_mass():
    given = case(beam(rhoA=3.0), bodies=[f.Body(at=1, mass=1.5)])
    assert omegas(given) == pytest.approx(roots(tip_mass_equation, 4) ** 2 / np.sqrt(3), rel=1e-6)


@pytest.mark.parametrize("grading", [1.0, 1.5])
@pytest.mark.parametrize(("basis", "rate", "cells"), [("hermite", 4, 16), ("cubic", 4, 24), ("quintic", 8, 16)])
def test_each_basis_converges_at_its_rate(basis, rate, cells, grading):
    exact = roots(tip_mass_equation, 4)[-1] ** 2
    meshes = [f.Mesh(cells=n, basis=basis, grading=grading) for n in (cells, 2 * cells)]
    coarse, fine = (omegas(case(beam(), bodies=[f.Body(at=1, mass=0.5)], mesh=mesh))[-1] - exact for mesh in meshes)
    assert np.log2(coarse / fine) == pytest.approx(rate, rel=0.1)


def test_tension():
    k = np.pi * np.arange(1, 5)
    assert omegas(case(beam("pinned", "pinned", tension=-4.0))) == pytest.approx(np.sqrt(k**4 - 4 * k**2), rel=1e-6)


def test_a_buckled_beam_says_so():
    result = f.modes(case(beam("pinned", "pinned", tension=-15.0)), count=2)
    assert np.isnan(result.frequencies[0])
    assert "buckled" in result.warnings[0]


def test_two_equal_spans_are_pinned_pinned_or_clamped_pinned():
    exact = np.sort(np.r_[roots(np.sin, 2), roots(EQUATIONS["pinned", "clamped"], 2)]) ** 2
    assert omegas(case(beam("pinned", "pinned", length=2), supports=[f.Support(at=1)])) == pytest.approx(
        exact, rel=1e-6
    )


def test_a_stiff_beam_on_springs_moves_as_a_rigid_body():
    springs = [f.Spring(at=0.5, translation=4.0, rotation=3.0)]
    assert omegas(case(beam("free", "free", EI=1e5), springs=springs), 2) == pytest.approx([2, 6], rel=1e-5)


def test_a_body_on_a_light_beam_has_the_frequencies_of_its_two_freedoms():
    M, J, c, angle = 2.0, 0.3, 0.4, 0.5
    arm = c * np.cos(angle)
    flexibility = np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    exact = np.sort(np.linalg.eigvals(flexibility @ [[M, M * arm], [M * arm, J + M * c**2]]).real ** -0.5)
    for ends, at in ((("clamped", "free"), 1), (("free", "clamped"), 0)):
        bodies = [f.Body(at=at, mass=M, inertia=J, offset=c, angle=angle)]
        assert omegas(case(beam(*ends, rhoA=1e-6), bodies=bodies), 2) == pytest.approx(exact, rel=1e-5)


def pinned_timoshenko(EI, kGA, rhoA, rhoI, count):
    """Both branches of the dispersion relation at k = nπ, and the mode of pure shear."""
    k2 = (np.pi * np.arange(1, count + 1)) ** 2
    a, b, c = rhoA * rhoI / kGA, rhoA + (rhoI + rhoA * EI / kGA) * k2, EI * k2**2
    low = 2 * c / (b + np.sqrt(b**2 - 4 * a * c))
    return np.sqrt(np.sort(np.r_[low, c / a / low, kGA / rhoI])[:count])


@pytest.mark.parametrize("slenderness", [3, 10, 100, 1000, 10_000])
@pytest.mark.parametrize("basis", ["hermite", "cubic", "quintic"])
def test_timoshenko_does_not_lock(slenderness, basis):
    keys = {"EI": 1.0, "kGA": 0.85 / 2.6 * 12 * slenderness**2, "rhoA": 1.0, "rhoI": 1 / (12 * slenderness**2)}
    found = omegas(case(thick("pinned", "pinned", **keys), mesh=f.Mesh(basis=basis)), 6)
    assert found == pytest.approx(pinned_timoshenko(**keys, count=6), rel=2e-5)
    if slenderness == 10_000:
        assert found == pytest.approx((np.pi * np.arange(1, 7)) ** 2, rel=2e-5)


@pytest.mark.parametrize(("basis", "rate"), [("hermite", 4), ("cubic", 4), ("quintic", 8)])
def test_timoshenko_converges_at_the_rate_of_its_basis(basis, rate):
    exact = pinned_timoshenko(1, 300, 1, 1e-3, 3)[-1]
    coarse, fine = (
        omegas(case(thick("pinned", "pinned"), mesh=f.Mesh(cells=n, basis=basis)), 3)[-1] - exact for n in (16, 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(rate, rel=0.1)


@pytest.mark.parametrize(("basis", "rate"), [("hermite", 6), ("cubic", 6), ("quintic", 10)])
def test_the_string_converges_at_the_rate_of_its_basis(basis, rate):
    model = f.String(length=1, left="pinned", right="pinned", tension=4, rhoA=1)
    coarse, fine = (omegas(case(model, mesh=f.Mesh(cells=n, basis=basis)))[-1] - 8 * np.pi for n in (16, 32))
    assert np.log2(coarse / fine) == pytest.approx(rate, rel=0.1)


def test_a_mesh_that_is_too_coarse_is_reported():
    assert "raise [mesh] cells" in f.modes(case(beam(), mesh=f.Mesh(cells=3, basis="hermite"))).warnings[0]

"""A smooth feature that the quadrature misses is named, and one that it sees is not."""

import numpy as np
import pytest
from kit import U, beam, case, dish, readings, sensors

import fem_id as f

MASS = "1 + 1000*exp(-((x - 0.3)/1e-3)**2)"


def named(warnings):
    return [text.split(":")[0] for text in warnings if "too narrow" in text]


@pytest.mark.parametrize(
    ("key", "formula"),
    [
        ("rhoA", MASS),
        ("rhoA", "1 + 100*(tanh((x - 0.2995)/1e-4) - tanh((x - 0.3005)/1e-4))"),
        ("rhoA", "where(x < 0.5, 1 + 100/(1 + ((x - 0.3)/1e-4)**2), 2)"),
        ("EI", "(1 + x) * (1 - 0.9*exp(-((x - 0.3)/1e-3)**2))"),
    ],
)
def test_a_narrow_feature_of_a_coefficient_is_named(key, formula):
    assert named(f.modes(case(beam(**{key: formula})), count=2).warnings) == [f"model.{key}"]


def test_it_is_named_beside_an_unknown():
    given = case(beam(EI="1 - depth*exp(-((x - 0.3)/1e-3)**2)"), unknowns={"depth": U(0.5)})
    assert named(f.modes(given, count=2).warnings) == ["model.EI"]


def test_it_is_named_across_a_gore():
    given = case(dish(rhoA=1, mesh_density="0.01 + exp(-((angle - 0.43)/2e-3)**2)"), mesh=f.Mesh(cells=4))
    assert named(f.modes(given, count=1).warnings) == ["model.mesh_density"]


@pytest.mark.parametrize(
    "formula",
    [
        "1 + sqrt(x)",
        "2 + sin(40*x)",
        "2 + tanh((x - 0.5)/0.01)",
        "1 + exp(-((x - 0.3)/0.02)**2)",
        "1 + exp(-0.01/x**2)",
        "where(x > 0.1, 1/x, 10)",
        "1 + max(0, 1 - abs(x - 0.3)/1e-3)",
    ],
)
def test_what_the_mesh_follows_gets_no_word(formula):
    assert named(f.modes(case(beam(rhoA=formula)), count=2).warnings) == []


def test_the_advice_gives_the_frequencies_of_a_point_mass():
    found = f.modes(case(beam(rhoA=MASS), mesh=f.Mesh(cells=500)), count=2)
    lumped = f.modes(case(beam(), bodies=[f.Body(at=0.3, mass=np.sqrt(np.pi))]), count=2)  # the Gaussian's integral
    assert found.frequencies == pytest.approx(lumped.frequencies, rel=1e-4)
    assert found.warnings == []


def bump_load(width):
    load = f.Load(distributed=f"exp(-((x - 0.3)/{width})**2) / ({width}*sqrt(pi))")
    return case(beam(), f.StaticExperiment(loads=[load], sensors=sensors("displacement", 1)))


def test_a_narrow_load_is_named():
    assert len(named(f.simulate(bump_load(1e-4)).warnings)) == 1


def test_a_load_that_refinement_resolves_gets_no_word():
    # A unit force at a deflects the tip by a² (3 - a) / 6, to which the load's variance adds (1 - a) w² / 4.
    given = bump_load(0.008)
    assert readings(given)[1][0] == pytest.approx(0.09 * 2.7 / 6 + 0.7 * 0.008**2 / 4, rel=1e-4)
    assert f.simulate(given).warnings == []


def jump_warnings(EI, **keys):
    return [text for text in f.modes(case(beam(EI=EI), **keys), count=1).warnings if "its jump at" in text]


@pytest.mark.parametrize(
    "EI",
    [
        "where(abs(x - 0.3) < 3e-4, 0.01, 1)",
        "where(abs(x - 0.3) < 3e-5, 1e-4, 1)",
        "where(x < 0.2997, 1, where(x < 0.3003, 0.01, 1))",
        "where(x < 5e-4, 0.01, 1)",
        "1 + 1000*(abs(x - 0.3) < 3e-4)",
    ],
)
def test_a_cut_that_is_too_narrow_for_knots_is_named(EI):
    (warning,) = jump_warnings(EI)
    assert warning.startswith("model.EI")


def test_a_cut_that_is_widened_as_advised_bends_like_a_hinge():
    EI = "where(abs(x - 0.3) < 1.5e-3, 3e-3 / 0.06, 1)"  # for a width of 6e-4 at 0.01
    assert jump_warnings(EI) == []
    test = f.StaticExperiment(loads=[f.Load(at=1, force=1)], sensors=sensors("displacement", 1))
    exact = 1 / 3 + (0.06 - 3e-3) * 0.7**2  # by the unit load theorem
    assert readings(case(beam(EI=EI), test))[1].item() == pytest.approx(exact, rel=1e-5)


def test_a_step_at_or_beside_a_body_is_not_named():
    for at in (0.3, 0.30001):
        assert jump_warnings("where(x < 0.3, 2, 1)", bodies=[f.Body(at=at, mass=0.1)]) == []

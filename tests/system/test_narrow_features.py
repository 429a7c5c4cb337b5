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

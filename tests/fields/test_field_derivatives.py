"""Taylor tests of the adjoint gradient by a field, for each kind of data, and the tangent against the adjoint."""

import numpy as np
import pytest
from field_kit import MESH, at_points, field, measured, membrane, modal, ringing, slack, survey, sweep
from kit import U, dish
from surface_kit import Sheet

import fem_id
from fem_id import Body, Load, Sensor
from fem_id._experiments.together import misfits_of
from fem_id._optimization.fields.fitting import first_prior
from fem_id._optimization.fields.low_rank import Linearised
from fem_id._optimization.objective import Objective
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.taylor import taylor_test_of_fields
from fem_id._system.problem import Problem


def assert_right_gradient(case, **truth):
    problem = Problem(measured(case, noise=0.01, **truth))
    unknowns, prior = problem.unknowns, first_prior(problem.unknowns)
    z = unknowns.to_search(unknowns.start) + 0.3 * prior.draws(5, 1)[0]  # an even field would hide some faults
    theta = unknowns.to_physical(z)
    point = Objective(Meshes(problem).at(0, theta), misfits_of(problem), theta, prior).at(z)
    taylor = taylor_test_of_fields(point, prior)
    assert 1.85 < taylor.order < 2.3
    assert taylor.disagreement < 1e-6

    # Each field and each number apart, so that none hides behind another.
    linearised, draw = Linearised(point), prior.draws(6, 1)[0]
    directions = np.zeros((len(unknowns.by_name), len(z)))
    for direction, parameter in zip(directions, unknowns, strict=True):
        direction[parameter.where] = draw[parameter.where] if parameter.grid else 1
    tangents, step = linearised.times(directions), 1e-5
    for direction, tangent, name in zip(directions, tangents, unknowns.by_name, strict=True):
        ahead, behind = (Linearised(point.objective.at(z + sign * step * direction)).residual for sign in (1, -1))
        assert np.linalg.norm(tangent) > 0, name
        if not any(sensor.bias for experiment in case.experiments for sensor in experiment.sensors):
            assert np.linalg.norm((ahead - behind) / (2 * step) - tangent) < 2e-4 * np.linalg.norm(tangent), name

    seeds = np.random.default_rng(0).normal(size=(3, tangents.shape[1]))
    mismatch = linearised.transposed_times(seeds) @ directions.T - seeds @ tangents.T
    assert np.all(np.abs(mismatch) < 1e-6 * np.linalg.norm(tangents, axis=1))


VIBRATING = {"density": field(1, (6, 4)), "viscous": U(2), "bodies": [Body(at=[U(0.62), 0.33], mass=U(0.02))]}
DATA = {
    "modes": lambda: modal(damping=[0.01] * 4),
    "frf": sweep,
    "time": ringing,
    "time with a bias": lambda: ringing(sensors=at_points(bias="unknown")),
    "time from a shape": lambda: ringing(initial_displacement="1e-3 * x * (1 - x) * y * (0.7 - y)"),
}


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
def test_fields_beside_numbers_in_vibration(data):
    assert_right_gradient(membrane(data(), **VIBRATING), tension=slack)


def test_a_field_of_damping():
    assert_right_gradient(membrane(sweep(), tension=100, density=1, viscous=field(2)))


def test_a_spectrum():
    assert_right_gradient(membrane(ringing(fem_id.SpectrumExperiment), density=1, viscous=2), tension=slack)


def test_a_survey_with_an_unknown_pressure_in_a_formula():
    unknowns = {"f": field(0.1), "p": field(1, (5, 4))}
    case = membrane(survey("p * (1 + x)"), tension="100 * exp(f) + 10 * y", unknowns=unknowns)
    assert_right_gradient(case, f=lambda x, y: x * y)


def test_static_sensors_of_unknown_gain_and_place():
    sensors = [*at_points(gain=U(1.1)), Sensor(column="far", at=[U(0.52), 0.33], quantity="displacement")]
    test = fem_id.StaticExperiment(loads=[Load(pressure=U(1.2)), Load(at=[0.45, U(0.35)], force=0.1)], sensors=sensors)
    assert_right_gradient(membrane(test), tension=slack)


@pytest.mark.parametrize("data", [survey, lambda: modal(3)], ids=["static", "modes"])
def test_a_plates_thickness(data):
    plate = fem_id.Plate(thickness=field(0.05), E=U(1e6), nu=0.3, density=1, boundary={"left": "clamped"})
    mesh = MESH.model_copy(update={"cells": (4, 3), "degree": 4})
    assert_right_gradient(fem_id.Case(model=plate, mesh=mesh, experiments=[data()]))


def test_a_structure_that_moves_in_its_plane():
    sensors = at_points(direction="y")
    shear = Load(edge="right", distributed=field(1, (3, 3)), direction="y")
    tests = [
        fem_id.StaticExperiment(loads=[shear], sensors=sensors),
        fem_id.ModesExperiment(frequencies=[1, 2, 3], sensors=sensors),
    ]
    sheet = Sheet(E=field(100), density=U(1, basis="constant", pieces=(2, 1)), boundary={"left": "fixed"})
    assert_right_gradient(fem_id.Case(model=sheet, mesh=MESH, experiments=tests))


ON_THE_DISH = [Sensor(column=f"w{k}", at=0.3 + 0.1 * k, angle=1.0 + k, quantity="displacement") for k in range(6)]
OF_THE_DISH = {
    "static": lambda: fem_id.StaticExperiment(
        loads=[Load(pressure=1), Load(rib=2, at=1, force=1)], sensors=ON_THE_DISH
    ),
    "modes": lambda: fem_id.ModesExperiment(frequencies=[1, 2, 3], sensors=ON_THE_DISH),
    "time": lambda: fem_id.TimeExperiment(
        samples=fem_id.Samples(stop=2, count=50), loads=[Load(rib=1, at=1, force="sin(3*t)")], sensors=ON_THE_DISH
    ),
}


@pytest.mark.parametrize("data", OF_THE_DISH.values(), ids=OF_THE_DISH)
def test_an_antennas_tensions_and_ribs(data):
    fields = {"hoop_tension": field(0.4, (8, 8)), "radial_tension": field(0.2, (6, 6)), "EI": field(1, (5, 5))}
    antenna = dish(**fields, radius=1, ribs=5, rhoA=1, mesh_density=0.1, viscous=0.1)
    assert_right_gradient(fem_id.Case(model=antenna, mesh=fem_id.Mesh(cells=5), experiments=[data()]))

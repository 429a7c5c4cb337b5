"""An antenna's vibration by harmonics and from its mean ring, against solves that know nothing of its symmetry."""

from typing import ClassVar

import numpy as np
import pytest
import scipy.linalg
from kit import U, assert_right_gradient, case, changed, dish, record, start_point, sweep
from ufl import dx

import fem_id as f
from fem_id._base.dual import EACH_UNKNOWN
from fem_id._discretization import gore
from fem_id._experiments.frf.response import Harmonic
from fem_id._experiments.time.response import Timeline, Transient
from fem_id._solvers import dynamics
from fem_id._solvers.cyclic import negative_eigenvalues
from fem_id._solvers.mistuned_modes import mistuned_modes
from fem_id._solvers.ring_dynamics import RingDynamics
from fem_id._system.assembly import Assembly
from fem_id._system.fields import sample_fields, surface_rms
from fem_id._system.problem import Problem

R = 27.5
PULSE = "exp(-(t - 4)**2)"
COARSE = {"cells": 4, "cells_across": 2}
HEAVY = {"rhoA": 0.4, "mesh_density": 0.03, "viscous": 0.05, "mesh_viscous": 0.002}
PROBES = [
    f.Sensor(rib=1, at=R, quantity="displacement"),
    f.Sensor(rib=3, at=20, quantity="acceleration"),
    f.Sensor(angle=2.3, at=22, quantity="velocity"),
]


class Swirled(f.Antenna):
    """Its membrane's fibres run at a slant, so a gore is not its own mirror image."""

    kind: ClassVar[str] = "swirled-antenna"

    def stiffness(self, c, u, v):
        plain = super().stiffness(c, u, v)
        return plain if c.member == "rib" else plain + 0.05 * (u.dx(0) * v.dx(1) + u.dx(1) * v.dx(0)) / c.x[0] * dx


def assembled(model, test=None, solver="auto", mesh=COARSE, **parts):
    tests = [test] if test else []
    problem = Problem(case(model, *tests, mesh=f.Mesh(solver=solver, **mesh), **parts))
    return Assembly(problem, 0, problem.unknowns.start), problem.unknowns.start


def by_harmonics(assembly, theta):
    experiment = assembly.problem.experiments[0]
    return RingDynamics.of(assembly, experiment, theta, assembly.columns([experiment.sensors[:1]]), 1.0) is not None


@pytest.mark.parametrize(
    ("keys", "load"),
    [
        ({"ribs": 6, "hoop_tension": U(0.35), "viscous": U(0.05)}, {"rib": 2, "at": U(20.1, min=15, max=25)}),
        ({"ribs": 7, "EI": U(1e5, basis="linear", pieces=2)}, {"angle": 0.3, "at": 20}),
        ({"ribs": 8, "EI": U(1e5), "viscous": 0, "mesh_viscous": 0}, {"pressure": 1}),
        ({"ribs": 40, "EI": U(1e5), "membrane": "asymptotic"}, {"rib": 0, "at": R}),
    ],
    ids=["even", "odd", "undamped under pressure", "ribs only"],
)
@pytest.mark.parametrize("kind", ["time", "frf"])
def test_harmonics_agree_with_the_whole_unreduced_system(monkeypatch, kind, keys, load):
    size = PULSE if kind == "time" else 1
    push = f.Load(pressure=size) if "pressure" in load else f.Load(force=size, **load)
    test = record(30, 61, PROBES, [push]) if kind == "time" else sweep(0.02, 0.5, 40, PROBES, push)

    def solved(solver):
        assembly, theta = assembled(dish(**HEAVY | keys), test, solver)
        assert by_harmonics(assembly, theta) == (solver == "auto")
        experiment, times = assembly.problem.experiments[0], np.linspace(0, 30, 61)
        if kind == "time":
            found = Transient(assembly, experiment, Timeline(times, times, {}), theta, top=10.0)(theta).readings
        else:
            found = Harmonic(assembly, experiment, np.linspace(0.02, 0.5, 40), theta)(theta)
        return [found.value, *found.jvp(EACH_UNKNOWN)]

    ring = solved("auto")
    monkeypatch.setattr(dynamics, "_UNREDUCED_DOFS", 1000)
    for found, whole in zip(ring, solved("full"), strict=True):
        assert np.linalg.norm(found - whole) < 1e-5 * np.linalg.norm(whole)


@pytest.mark.parametrize(
    ("model", "parts"),
    [
        (dish(EI=U(1e5, per="rib"), **HEAVY), {}),
        (dish(**HEAVY), {"bodies": [f.Body(rib=1, at=R, mass=1)]}),
        (Swirled(radius=R, ribs=6, EI=1e5, radial_tension=0.175, hoop_tension=0.35, **HEAVY), {}),
    ],
    ids=["equal values for each rib", "a body", "no mirror"],
)
def test_harmonics_are_not_used_without_the_symmetry(model, parts):
    test = record(30, 61, PROBES, [f.Load(rib=0, at=R, force=PULSE)])
    assert not by_harmonics(*assembled(model, test, **parts))


@pytest.mark.parametrize("kind", ["time", "frf"])
def test_the_gradient_by_harmonics(kind):
    model = dish(
        **HEAVY | {"ribs": 7, "EI": U(1.3e5, basis="linear", pieces=1), "hoop_tension": U(0.3), "viscous": U(0.1)}
    )
    probes = [*PROBES, f.Sensor(angle=1.1, at=U(20.1, min=15, max=25), quantity="displacement")]
    if kind == "time":
        test = record(20, 41, probes, [f.Load(rib=2, at=U(21.0, min=15, max=25), force=PULSE)])
    else:
        test = sweep(0.05, 0.4, 30, probes, f.Load(angle=0.3, at=20, force=1), loss_factor=U(0.02))
    given = case(model, test, mesh=f.Mesh(**COARSE))
    assert_right_gradient(f.simulate(given, values={"hoop_tension": 0.31}, noise=0.01).case)


@pytest.mark.parametrize(
    ("keys", "parts"),
    [
        ({"EI": [1e5, 0.7e5, *[1e5] * 10]}, {}),
        ({"EI": [1e5, 1e2, *[1e5] * 10]}, {}),
        ({}, {"bodies": [f.Body(rib=1, at=R, mass=30)], "springs": [f.Spring(rib=5, at=20, translation=50)]}),
    ],
    ids=["damaged", "broken", "a body and a spring"],
)
def test_a_mistuned_rings_modes_are_lapacks(keys, parts):
    assembly, theta = assembled(dish(ribs=12, **HEAVY | keys), **parts)
    K, M = (assembly.matrix(name)(theta) for name in ("stiffness", "mass"))
    exact = 1 / scipy.linalg.eigvalsh(M.value(), K.value())[::-1]
    squares, vectors = mistuned_modes(K, M, assembly, 15, 15)
    assert squares == pytest.approx(exact[:15], rel=1e-9)
    assert M.value(vectors, vectors) == pytest.approx(np.eye(15), abs=1e-8)
    for count in (1 + np.argsort(-np.diff(np.log(exact[:80])))[:4]).tolist():
        assert negative_eigenvalues(K.plus(-(exact[count - 1] + exact[count]) / 2, M), assembly) == count


def test_a_gore_in_strips_is_the_same_gore(monkeypatch):
    def figures():
        test = f.StaticExperiment(
            loads=[f.Load(pressure="x")], sensors=[f.Sensor(angle=1, at=26, quantity="displacement")]
        )
        assembly, theta = assembled(dish(hoop_tension="0.3 + x / 100"), test, mesh={"cells": 8})
        state = np.random.default_rng(0).normal(size=(assembly.space.size, 1))
        sensors = assembly.columns([assembly.problem.experiments[0].sensors])(theta)
        drawn = sample_fields(assembly, state).readings["displacement"]
        return assembly.matrix("stiffness")(theta).value(), sensors.value(), drawn, surface_rms(assembly, state[:, 0])

    whole = figures()
    monkeypatch.setattr(gore, "_STRIP_CELLS", 7)
    for in_strips, expected in zip(figures(), whole, strict=True):
        assert np.abs(in_strips - expected).max() < 1e-12 * np.abs(expected).max()


def ringing(model, truth, ribs, stop):
    """Synthetic, with the same noise on each sensor. The last is so far off that it reads little else."""
    probes = [f.Sensor(rib=k, at=R, quantity="displacement") for k in ribs]
    given = case(model, record(stop, 5 * stop, probes, [f.Load(rib=0, at=R, force=PULSE)]), mesh=f.Mesh(**COARSE))
    exact = f.simulate(given, values=truth).case
    data, generator = dict(exact.experiments[0].data), np.random.default_rng(0)
    columns = [sensor.column for sensor in exact.experiments[0].sensors]
    level = 0.01 * np.std(data[columns[0]])
    return changed(exact, data=data | {name: data[name] + generator.normal(0, level, 5 * stop) for name in columns})


@pytest.mark.parametrize(("stiffness", "tension"), [(1.3, 0.7), (0.7, 1.3)])
def test_a_ringing_antenna_is_found_from_out_of_phase(stiffness, tension):
    truth = {"EI": 1.25e5, "hoop_tension": 0.35}
    model = dish(ribs=32, EI=U(stiffness * 1.25e5), hoop_tension=U(tension * 0.35), **HEAVY)
    given = ringing(model, truth, (0, 1, 16), stop=40)
    assert start_point(given).mismatch > 0.8
    result = f.fit(given)
    assert result.converged
    # The mesh is graded by the tensions, so the fit's differs a little from the one that made the data.
    assert {name: found.value for name, found in result.unknowns.items()} == pytest.approx(truth, rel=5e-3)


def test_a_sensor_that_reads_only_noise_leaves_the_truth_in_step():
    given = ringing(dish(ribs=32, EI=U(1.25e5), **HEAVY), {}, (0, 16), stop=20)
    assert start_point(given).mismatch < 0.1  # counted like the other, it would leave 0.7


def test_a_damaged_rib_is_found_from_out_of_phase():
    truth = [1.25e5, 0.9e5, 1.25e5, 1.25e5, 1.25e5]
    model = dish(ribs=5, EI=U(1.6e5, per="rib"), **HEAVY)
    result = f.fit(ringing(model, {"EI": truth}, range(5), stop=40))
    assert result.unknowns["EI"].value == pytest.approx(truth, rel=0.02)

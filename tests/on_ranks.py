"""Runs every parallel path, and prints the figures as JSON. test_ranks.py starts it under mpiexec."""

import json

import numpy as np
from kit import U, beam, case, dish, readings, record, sensors, sweep

import fem_id as f
from fem_id._base.fenics import MPI
from fem_id._discretization import gore
from fem_id._solvers import distributed


def estimates(given, truth, noise=0.01, **keys):
    found = f.fit(f.simulate(given, values=truth, noise=noise).case, **keys).unknowns.values()
    return np.hstack([[e.value, e.std, *(e.interval or ())] for e in found])


def static(model, loads, probes, **keys):
    return readings(case(model, f.StaticExperiment(loads=loads, sensors=probes), **keys))[1]


def figures():
    push, model, truth = f.Load(at=0.8, force=1), beam(EI=U(2.5), viscous=U(0.2)), {"EI": 1, "viscous": 0.5}
    slow = record(2, 11, sensors("displacement", 0.5, 1), [push])
    frf = sweep(0.2, 12, 760, sensors("acceleration", 1), push)
    mesh = f.Mesh(cells=8)
    yield (
        "starts",
        estimates(case(model, f.ModesExperiment(frequencies=[1, 2, 3], damping=[0.1] * 3), mesh=mesh), truth),
    )
    yield "experiments", estimates(case(model, slow, frf, mesh=mesh), truth, profile=True)
    by_adjoint = f.FitOptions(method="bfgs", search=False)
    for name, options in (("frequencies", f.FitOptions()), ("frequencies by adjoint", by_adjoint)):
        yield name, estimates(case(beam(EI=U(1.01), viscous=U(0.4)), frf, mesh=mesh, fit=options), truth)

    whole = f.Mesh(cells=1, solver="full")
    yield "ranks with no cell", static(beam(), [f.Load(at=1, force=3)], sensors("displacement", 1), mesh=whole)
    # With six cells, two ranks meet at 1/2 and three at 1/3.
    whole = f.Mesh(cells=6, solver="full")
    yield "on a boundary", static(beam(), [f.Load(at=0.5, force=24)], sensors("displacement", 0.5, "1/3"), mesh=whole)

    # Ribs 2, 3 and 4 lie where the gores of two or three ranks meet.
    loads = [f.Load(rib=3, at=13.75, force=70), f.Load(pressure=0.001)]
    probes = [
        *(f.Sensor(rib=k, at=27.5, quantity="displacement") for k in (2, 3, 4)),
        f.Sensor(angle=3, at=20, quantity="displacement"),
    ]
    coarse = {"cells": 4, "cells_across": 2}
    yield "harmonics", static(dish(), loads, probes, mesh=f.Mesh(**coarse))
    yield "distributed", static(dish(), loads, probes, mesh=f.Mesh(solver="full", **coarse))
    test = f.StaticExperiment(loads=loads, sensors=probes, noise=0.001, process_noise=1e-3)
    for solver in ("auto", "full"):
        given = case(dish(EI=U(1.5e5)), test, mesh=f.Mesh(solver=solver, **coarse), fit=f.FitOptions(search=False))
        yield f"antenna fit, {solver}", estimates(given, {"EI": 1.25e5}, 0.0)
        heavy = case(dish(ribs=3, rhoA=1, mesh_density=0.03), mesh=f.Mesh(solver=solver, **coarse))
        yield f"antenna modes, {solver}", f.modes(heavy, count=3).frequencies
    # Two experiments, so that one rank makes the mass's terms alone before all need them for the modes.
    gore._STRIP_CELLS = 4
    ring = record(20, 41, probes, [f.Load(rib=3, at=20, force="exp(-(t - 4)**2)")])
    heavy = dish(EI=U(1.3e5), rhoA=1, mesh_density=0.03, viscous=0.1)
    given = case(heavy, test, ring, mesh=f.Mesh(**coarse), fit=f.FitOptions(search=False))
    yield "ringing, in strips", estimates(given, {"EI": 1.25e5})
    damaged = dish(ribs=32, EI=[1e5, *[1.25e5] * 31], rhoA=1, mesh_density=0.03)
    yield "mistuned modes", f.modes(case(damaged, mesh=f.Mesh(**coarse)), count=3).frequencies
    distributed._RUN_CELLS = 6
    yield "distributed in runs", static(dish(), loads, probes, mesh=f.Mesh(solver="full", **coarse))


if __name__ == "__main__":
    everyone = MPI.COMM_WORLD.gather({name: np.ravel(values).tolist() for name, values in figures()})
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(everyone))

"""Every path on a distributed mesh or field, for `test_field_ranks.py`. Prints each rank's figures as JSON."""

import json
from pathlib import Path
from typing import ClassVar

import numpy as np
from field_kit import SIDES, at_points, field, grid_of_points, measured, membrane, modal, slack, survey, sweep
from kit import U, dish
from surface_kit import Sheet
from ufl import CellDiameter, avg, dot, dS, ds, dx, grad, jump

import fem_id
from fem_id import Body, Case, Column, FitOptions, Load, Mesh, Sensor
from fem_id._base.fenics import MPI
from fem_id._solvers.refinement import Meshes
from fem_id._system.problem import Problem

DISC = Path(__file__).parents[1] / "meshes" / "disc.msh"
SMALL = Mesh(rectangle=SIDES, cells=(6, 4), degree=2)
SOME = slice(None, None, 20), slice(None, None, 20)


def of_fit(case):
    result = fem_id.fit(case)
    figures = [[result.converged, len(result.warnings)]]
    for found in result.unknowns.values():
        figures += [np.nan_to_num(each[SOME] if np.ndim(each) == 2 else each) for each in (found.value, found.std)]
    return np.concatenate([np.ravel(each) for each in figures]).tolist()


def surveyed(tension=None, **keys):
    test = survey(points=grid_of_points(7, 5), noise=3e-6)
    case = measured(membrane(test, mesh=SMALL, tension=field(90, (12, 8)), **keys), tension=slack)
    return case.model_copy(update={"model": fem_id.Membrane(tension=tension)}) if tension else case


def antenna():
    generator = np.random.default_rng(0)
    data = {"r": generator.uniform(5, 27, 40), "angle": generator.uniform(0, 6.28, 40)}
    target = Sensor(column="w", at=Column(column="r"), angle=Column(column="angle"), quantity="displacement")
    test = fem_id.StaticExperiment(data=data, loads=[Load(pressure=1e-3)], sensors=[target], noise=1e-3)
    model = dish(ribs=5, EI=U(1e5), hoop_tension=field(0.3, (8, 8)))
    return measured(Case(model=model, mesh=Mesh(cells=5), experiments=[test]), hoop_tension=lambda x, y: 0.35 + x / 300)


class Glued(fem_id.SurfaceStructure):
    kind: ClassVar[str] = "glued"

    tension: fem_id.Positive

    def stiffness(self, c, u, v):
        kinks = avg(CellDiameter(u.ufl_function_space().ufl_domain())) * dot(jump(grad(u)), jump(grad(v)))
        return c.tension * dot(grad(u), grad(v)) * dx + c.tension * kinks * dS + 5 * u * v * ds(fem_id.tag("left"))


def with_facets():
    loads = [Load(edge="right", distributed="y"), Load(at=[0.5, 0.35], force=1)]
    test = fem_id.StaticExperiment(loads=loads, sensors=at_points(points=[[0.5, 0.35], [1, 0.7], [0.2, 0.1]]))
    case = Case(model=Glued(tension="1 + x", boundary="free"), mesh=SMALL, experiments=[test])
    return [column[0] for column in fem_id.simulate(case).data[0].values()]


def disc_by_region():
    test = survey(points=1.3 * (grid_of_points(4, 3) / SIDES - 0.5), noise=1e-5)
    return measured(membrane(test, mesh=Mesh(file=DISC, degree=2), tension=U(90, per="region")), tension=[60, 100])


def sheared_sheet():
    sensors = at_points(points=grid_of_points(5, 4), direction="y")
    test = fem_id.StaticExperiment(
        loads=[Load(edge="right", distributed=1, direction="y")], sensors=sensors, noise=1e-4
    )
    sheet = Sheet(E=field(90, (12, 8)), boundary={"left": "fixed"})
    return measured(Case(model=sheet, mesh=SMALL, experiments=[test]), E=slack)


def out_of_step():
    case = membrane(sweep(noise=5e-6), mesh=SMALL, tension=field(90, (8, 6)), density=1, viscous=1)
    return measured(case, tension=lambda x, y: slack(x, y) ** 2 / 100)


def modes_of(model, mesh, **keys):
    result = fem_id.modes(Case(model=model, mesh=mesh, **keys), count=3)
    return [*result.frequencies, np.abs(result.shapes["displacement"][0]).sum()]


def gradient(test):
    checked = fem_id.check(measured(membrane(test, mesh=SMALL, tension=field(90, (12, 8)), density=1, viscous=2), 0.01))
    assert checked.passed
    return checked.residuals


def refused(work):
    try:
        work()
    except fem_id.InputError as error:
        return str(error).partition(" at x")[0]


def largest_shares():
    """Of the DOFs, the matrix and the field that any one rank holds."""
    problem = Problem(membrane(mesh=Mesh(rectangle=SIDES, cells=(30, 21), degree=2)))
    theta, comm = problem.unknowns.start, MPI.COMM_WORLD
    assembly = Meshes(problem).at(0, theta)
    own = np.array([assembly.space.local, assembly.matrix("stiffness")(theta).share.nnz, len(theta)])
    whole = [assembly.space.size, comm.allreduce(own[1]), problem.unknowns.fields[0].grid.whole.size]
    return np.max(comm.allgather(own / whole), axis=0).tolist()


plate = fem_id.Plate(thickness=0.05, E=1e6, nu=0.3, density=1, boundary="pinned")
two_cells = Mesh(rectangle=SIDES, cells=(2, 1), degree=2)
figures = {
    "a field": of_fit(surveyed()),
    "a field on its bound": of_fit(surveyed(field(90, (12, 8), max=97.0))),
    "total variation": of_fit(surveyed(fit=FitOptions(regularization="tv", weight=100))),
    "an antenna's field": of_fit(antenna()),
    "regions": of_fit(disc_by_region()),
    "a vector's field": of_fit(sheared_sheet()),
    "a field that starts out of step": of_fit(out_of_step()),
    "facets": with_facets(),
    "a pinned disc": modes_of(plate, Mesh(file=DISC, degree=4), bodies=[Body(at=[0.3, 0.2], mass=0.02)]),
    "fewer cells than ranks": modes_of(fem_id.Membrane(tension=1, density=1, boundary={"left": "fixed"}), two_cells),
    "modes by a field": gradient(modal(3)),
    "FRFs by a field": gradient(sweep()),
}
errors = [
    refused(lambda: fem_id.simulate(membrane(survey(points=np.array([[0.9, 0.9]])), mesh=Mesh(file=DISC), tension=1))),
    refused(lambda: fem_id.fit(surveyed(), start={"tension": lambda x, y: 0.9 - x})),
]
everyone = MPI.COMM_WORLD.gather({"figures": figures, "errors": errors, "shares": largest_shares()})
if everyone:
    print(json.dumps(everyone))

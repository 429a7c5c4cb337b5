"""Surfaces that the tests share. Each form is compiled once for each kind of cell and degree, so they use few."""

from typing import ClassVar

import meshio
import numpy as np
from mesh_kit import MESHES, TEST_MESHES
from ufl import Identity, dot, dx, grad, inner, sym, tr

import fem_id as f

DISC = MESHES / "disc.msh"  # of radius 1, in second-order triangles; its regions are r < 0.5 and the rest
TRIANGLES = TEST_MESHES / "square-triangles.msh"  # the unit square
QUADRILATERALS = TEST_MESHES / "square-quadrilaterals.msh"
SECTOR = TEST_MESHES / "sector-4.1.msh"  # a quarter of the ring 1 < r < 2, in second-order triangles


def rectangle(width=1.0, height=1.0, cells=(4, 4), degree=3):
    return f.Mesh(rectangle=(width, height), cells=cells, degree=degree)


def omegas(model, mesh, count=4, **keys):
    """The first elastic modes' circular frequencies."""
    return 2 * np.pi * f.modes(f.Case(model=model, mesh=mesh, **keys), count=count).frequencies


def static_case(model, mesh, loads, sensors, **keys):
    return f.Case(model=model, mesh=mesh, experiments=[f.StaticExperiment(loads=loads, sensors=sensors)], **keys)


def at_rest(model, mesh, loads, sensors, **keys):
    """What each sensor reads under these loads."""
    experiment = f.simulate(static_case(model, mesh, loads, sensors, **keys)).case.experiments[0]
    return np.array([experiment.data[sensor.column][0] for sensor in experiment.sensors])


def gauge(x, y, reading="displacement"):
    return f.Sensor(at=[x, y], reading=reading)


def square_of_triangles(folder, cells, turned_by=0.0):
    """A file of the unit square, turned about the origin, with so many cells along each side."""
    steps = np.linspace(0, 1, cells + 1)
    places = (steps[:, None] + 1j * steps).ravel() * np.exp(1j * turned_by)
    corners = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).reshape(-1, 1)
    triangles = (corners[:, None] + np.array([[0, cells + 1, cells + 2], [0, cells + 2, 1]])).reshape(-1, 3)
    path = folder / f"square-{cells}.vtu"
    meshio.write_points_cells(path, np.c_[places.real, places.imag, np.zeros(len(places))], [("triangle", triangles)])
    return path


class Sheet(f.SurfaceStructure):
    """In plane stress, of unit thickness. A roller holds the motion across its edge."""

    kind: ClassVar[str] = "test-sheet"
    fields: ClassVar[int] = 2
    edge_conditions: ClassVar = {"fixed": (0, 1), "roller": (("across", 0, 1),)}

    E: f.Positive = 1.0
    nu: f.Value = 0.25
    density: f.Positive = 1.0

    def mass(self, c, u, v):
        return c.density * dot(u, v) * dx

    def stiffness(self, c, u, v):
        strain = sym(grad(u))
        return c.E / (1 - c.nu**2) * inner((1 - c.nu) * strain + c.nu * tr(strain) * Identity(2), sym(grad(v))) * dx

    def readings(self, u):
        return {"displacement_x": u[0], "displacement_y": u[1], "strain_x": u[0].dx(0)}

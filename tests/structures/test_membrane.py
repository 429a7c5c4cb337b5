"""The membrane against closed forms, and its unknowns."""

import meshio
import numpy as np
import pytest
from kit import U, assert_right_gradient
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import jn_zeros, jv, yv
from surface_kit import DISC, TRIANGLES, at_rest, gauge, omegas, rectangle, square_of_triangles, static_case

import fem_id as f

UNIT = f.Membrane(tension=1, density=1)
SQUARE = np.pi * np.sqrt([2, 5, 5, 8])  # π √(m² + n²)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_frequency_converges_at_twice_the_degree(cell, degree, tmp_path):
    def error(cells):
        mesh = rectangle(cells=(cells, cells), degree=degree)
        if cell == "triangle":
            mesh = f.Mesh(file=square_of_triangles(tmp_path, cells), degree=degree)
        return omegas(UNIT, mesh, 1)[0] / SQUARE[0] - 1

    assert np.log2(error(4) / error(8)) == pytest.approx(2 * degree, abs=0.15)


def quarter_ring(folder, cells):
    """A file of 1 < r < 2 in second-order triangles."""
    radii, angles = np.linspace(1, 2, 2 * cells + 1), np.linspace(0, np.pi / 2, 2 * cells + 1)
    places, row = np.outer(radii, np.exp(1j * angles)).ravel(), len(angles)
    corners = 2 * (np.arange(cells)[:, None] * row + np.arange(cells)).reshape(-1, 1, 1)
    halves = np.array([[0, 2 * row, 2 * row + 2, row, 2 * row + 1, row + 1], [0, 2 * row + 2, 2, row + 1, row + 2, 1]])
    path, points = folder / f"ring-{cells}.vtu", np.c_[places.real, places.imag, np.zeros(len(places))]
    meshio.write_points_cells(path, points, [("triangle6", (corners + halves).reshape(-1, 6))])
    return path


def test_curved_cells_keep_the_rate(tmp_path):
    """The first mode goes as sin 2φ, so its ω is a zero of a cross product of Bessel functions of order 2."""
    exact = brentq(lambda k: jv(2, k) * yv(2, 2 * k) - jv(2, 2 * k) * yv(2, k), 3, 4)
    coarse, fine = (omegas(UNIT, f.Mesh(file=quarter_ring(tmp_path, n), degree=2), 1)[0] / exact - 1 for n in (6, 12))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)


def test_curved_cells_meet_the_bessel_zeros():
    exact = np.r_[jn_zeros(0, 1), jn_zeros(1, 1), jn_zeros(1, 1)]
    assert_allclose(omegas(UNIT, f.Mesh(file=DISC, degree=2), 3), exact, rtol=2e-3)


def test_a_free_membrane_has_one_rigid_mode():
    free = f.Membrane(tension=1, density=1, boundary="free")
    assert_allclose(omegas(free, rectangle(cells=(10, 10)), 3), np.pi * np.sqrt([1, 1, 2]), rtol=1e-6)


def test_a_coarse_file_is_refined_unless_it_has_a_degree(tmp_path):
    file = square_of_triangles(tmp_path, 2)
    refined, fixed = (f.modes(f.Case(model=UNIT, mesh=f.Mesh(file=file, degree=d)), count=4) for d in (None, 2))
    assert_allclose(2 * np.pi * refined.frequencies, SQUARE, rtol=1e-4)
    assert not refined.warnings
    assert fixed._details.mesh["cells"] == 8
    assert any("remove degree" in warning for warning in fixed.warnings)


def test_a_load_on_an_edge_stretches_a_strip_evenly():
    strip = f.Membrane(tension=4, boundary={"Left": "fixed"})
    sensors = [gauge(2, 0.3), f.Sensor(at=[0.7, 0.2], quantity="rotation", direction="y")]
    assert_allclose(at_rest(strip, rectangle(2), [f.Load(edge="right", distributed=3)], sensors), [1.5, -0.75])


def test_a_load_along_an_edge_may_vary():
    """w = sinh(πx) sin(πy) / (π cosh π) has the slope sin(πy) at x = 1."""
    model = f.Membrane(tension=1, boundary=dict.fromkeys(["left", "top", "bottom"], "fixed"))
    found = at_rest(model, rectangle(), [f.Load(edge="right", distributed="sin(pi * y)")], [gauge(1, 0.5)])
    assert_allclose(found, np.tanh(np.pi) / np.pi, rtol=1e-4)


@pytest.mark.parametrize(
    ("load", "is_warned"),
    [("where(abs(y - 0.3) < 0.001, 1, 0)", True), ("where(y < 0.5, 1, 0)", False), ("sin(2 * pi * y)", False)],
)
def test_a_load_that_the_edges_nodes_miss_is_warned_of(load, is_warned):
    model, loads = f.Membrane(tension=1, boundary={"left": "fixed"}), [f.Load(edge="right", distributed=load)]
    result = f.simulate(static_case(model, rectangle(), loads, [gauge(0.5, 0.2)]))
    assert any("does not follow this load" in warning for warning in result.warnings) == is_warned


def sag_of_two_rings(r, inner, outer):
    """Of the unit disc under a unit pressure: the slope is -r / 2 over the tension."""
    return (1 - max(r, 0.5) ** 2) / (4 * outer) + max(0.25 - r**2, 0) / (4 * inner)


def test_a_list_gives_each_region_its_value():
    found = at_rest(f.Membrane(tension=[2, 5]), f.Mesh(file=DISC, degree=2), [f.Load(pressure=1)], [gauge(0, 0)])
    assert_allclose(found, sag_of_two_rings(0, 2, 5), rtol=1e-3)


def test_each_regions_tension_is_found_from_the_closed_form():
    radii = [0, 0.2, 0.4, 0.6, 0.8]
    data = {f"w{k}": [sag_of_two_rings(r, 2, 5)] for k, r in enumerate(radii)}
    sensors = [f.Sensor(column=f"w{k}", at=[r, 0], quantity="displacement") for k, r in enumerate(radii)]
    test = f.StaticExperiment(data=data, loads=[f.Load(pressure=1)], sensors=sensors, noise=1e-4)
    model = f.Membrane(tension=U(3, per="region"))
    result = f.fit(f.Case(model=model, mesh=f.Mesh(file=DISC, degree=2), experiments=[test]))
    assert_allclose(np.ravel(result.unknowns["tension"].value), [2, 5], rtol=5e-3)


def test_boxes_are_found_from_the_closed_form():
    """A strip that is pulled at its end has the slope 1 / tension."""
    places = [0.25, 0.5, 0.75, 1]
    data = {f"w{k}": [min(x, 0.5) / 2 + max(x - 0.5, 0) / 5] for k, x in enumerate(places)}
    sensors = [f.Sensor(column=f"w{k}", at=[x, 0.3], quantity="displacement") for k, x in enumerate(places)]
    test = f.StaticExperiment(data=data, loads=[f.Load(edge="right", distributed=1)], sensors=sensors, noise=1e-5)
    model = f.Membrane(tension=U(3, basis="constant", pieces=(2, 1)), boundary={"left": "fixed"})
    result = f.fit(f.Case(model=model, mesh=rectangle(), experiments=[test]))
    assert_allclose(np.ravel(result.unknowns["tension"].value)[[0, -1]], [2, 5], rtol=1e-3)


def experiment_of(kind, at):
    sensors = [f.Sensor(at=place, quantity="displacement") for place in (at, [0.62, 0.21], [0.15, 0.55])]
    push = f.Load(pressure="1 + x")
    if kind == "static":
        return f.StaticExperiment(loads=[push], sensors=sensors, noise=1e-3)
    if kind == "modes":
        return f.ModesExperiment(frequencies=[0.5, 0.8, 0.9], noise=0.01)
    if kind == "frf":
        return f.FrfExperiment(samples=f.Samples(start=0.1, stop=1, count=9), loads=[push], sensors=sensors, noise=1e-3)
    pulse = f.Load(pressure="(1 + x) * sin(3 * t)")
    return f.TimeExperiment(samples=f.Samples(stop=3, count=30), loads=[pulse], sensors=sensors, noise=1e-3)


@pytest.mark.parametrize("kind", ["static", "modes", "frf", "time"])
@pytest.mark.parametrize("unknown", ["number", "boxes", "regions", "position"])
def test_gradients(kind, unknown):
    tension = {"boxes": U(1.2, basis="constant", pieces=(2, 2)), "regions": U(1.2, per="region")}.get(unknown, U(1.2))
    mesh = f.Mesh(file=DISC, degree=2) if unknown == "regions" else rectangle()
    model = f.Membrane(
        tension=tension, density="1 + x * y / 2" if kind == "static" else "rho * (2 + x) / 2", viscous=0.3
    )
    is_roving = unknown == "position"
    plan = f.Case(
        model=model,
        mesh=mesh,
        unknowns={} if kind == "static" else {"rho": U(1.1)},
        springs=[f.Spring(at=[U(0.33), U(0.4)] if is_roving else [0.33, 0.4], translation=0.5)],
        experiments=[experiment_of(kind, [U(0.41), 0.6] if is_roving else [0.41, 0.6])],
    )
    assert_right_gradient(f.simulate(plan, noise=0.05).case)


@pytest.mark.parametrize(
    ("model", "mesh", "message"),
    [
        ({"boundary": {"lft": "fixed"}}, {"rectangle": (1, 1)}, "no edge 'lft'.*left"),
        ({"boundary": "clamped"}, {"rectangle": (1, 1)}, "'clamped' is not known.*fixed"),
        ({"boundary": {"left": 1}}, {"rectangle": (1, 1)}, "give one of fixed, free"),
        ({"boundary": {"left": "fixed", "Left": "free"}}, {"rectangle": (1, 1)}, "given twice"),
        ({}, {"rectangle": 1}, r"\[width, height\]"),
        ({}, {"rectangle": (1, 1), "cells": (3, 0)}, "whole numbers from 1"),
        ({}, {}, "takes file.*or else rectangle"),
        ({}, {"rectangle": (1, 1), "file": TRIANGLES}, "give one"),
        ({}, {"rectangle": (1, 1), "cells": 4}, r"\[along x, along y\]"),
        ({}, {"file": TRIANGLES, "cells": (2, 2)}, "remove cells"),
        ({}, {"rectangle": (1, 1), "basis": "cubic"}, "use degree"),
        ({"tension": U(1, per="region")}, {"rectangle": (1, 1)}, "physical surface"),
        ({"tension": [1, 2, 3]}, {"file": DISC}, "needs 2 values"),
    ],
)
def test_bad_input_is_refused(model, mesh, message):
    with pytest.raises((f.InputError, ValueError), match=message):
        omegas(f.Membrane(**{"tension": 1, "density": 1} | model), f.Mesh(**mesh))

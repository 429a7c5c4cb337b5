"""The plate against closed forms and published tables."""

import numpy as np
import pytest
import scipy.linalg
from kit import U, assert_right_gradient
from numpy.testing import assert_allclose
from surface_kit import DISC, QUADRILATERALS, TRIANGLES, at_rest, gauge, omegas, rectangle, square_of_triangles

import fem_id as f
from fem_id._solvers.refinement import Meshes, natural_modes
from fem_id._system.problem import Problem

NU, THIN = 0.3, 1e-4
RIGIDITY = 1 / (12 * (1 - NU**2))  # over E h³
FIRST_WAVES = [(1, 1), (1, 2), (2, 1), (2, 2)]
SQUARE = rectangle(cells=(6, 6), degree=4)


def plate(thickness=THIN, boundary="pinned", **keys):
    return f.Plate(**{"thickness": thickness, "E": 1, "nu": NU, "density": 1, "boundary": boundary} | keys)


def navier(h, waves, E_x=1, E_y=1, G_xy=0.5 / (1 + NU), nu_xy=NU, G_xz=None, G_yz=None):
    """The exact ω of a pinned unit square of unit density, in which w is sin(mπx) sin(nπy)."""
    Q = np.linalg.inv([[1 / E_x, -nu_xy / E_x, 0], [-nu_xy / E_x, 1 / E_y, 0], [0, 0, 1 / G_xy]])
    G = np.diag([G_xz or G_xy, G_yz or G_xy])
    found = []
    for a, b in np.pi * np.array(waves):
        # Of the amplitudes of w and the two shear strains, so that a thin plate loses no digits.
        tilt = np.array([[a, -1, 0], [b, 0, -1]])
        curvature = np.array([[a, 0], [0, b], [b, a]]) @ tilt
        K = h**3 / 12 * curvature.T @ Q @ curvature + 5 / 6 * h * scipy.linalg.block_diag(0, G)
        M = np.diag([h, 0, 0]) + h**3 / 12 * tilt.T @ tilt
        found.append(scipy.linalg.eigvalsh(M, K)[-1] ** -0.5)
    return np.sort(found)


def thin_parameters(boundary, mesh, count=4, thickness=THIN):
    """ω a² √(density h / D), as tables of thin plates give it."""
    return omegas(plate(thickness, boundary), mesh, count) / (thickness * np.sqrt(RIGIDITY))


@pytest.mark.parametrize("thickness", [0.1, THIN])
@pytest.mark.parametrize("file", [None, TRIANGLES, QUADRILATERALS], ids=["rectangle", "triangles", "quadrilaterals"])
def test_it_does_not_lock(file, thickness):
    mesh = f.Mesh(file=file, degree=4) if file else SQUARE
    assert_allclose(omegas(plate(thickness), mesh), navier(thickness, FIRST_WAVES), rtol=1e-4)


@pytest.mark.parametrize(("thickness", "rate"), [(0.1, 8), (THIN, 6)])
def test_the_rate_of_convergence(thickness, rate):
    """Twice the degree; and in the thin limit, where the energy has second derivatives, two less."""
    exact = navier(thickness, [(2, 2)])[0]
    coarse, fine = (omegas(plate(thickness), rectangle(cells=(n, n), degree=4))[3] / exact - 1 for n in (3, 6))
    assert np.log2(coarse / fine) == pytest.approx(rate, abs=0.5)


def test_nafems_fv52():
    """The benchmark's shear correction is π² / 12, in place of 5 / 6."""
    G = 200e9 / (2 * 1.3) * (np.pi**2 / 12) / (5 / 6)
    thick = f.Plate(thickness=1, E=200e9, nu=0.3, G_xz=G, G_yz=G, density=8000, boundary="pinned")
    found = omegas(thick, f.Mesh(rectangle=(10, 10))) / (2 * np.pi)
    assert_allclose(found, [45.897, 109.44, 109.44, 167.89], rtol=5e-5)


def test_an_orthotropic_plate():
    moduli = {"E_x": 10, "E_y": 1, "G_xy": 0.6, "nu_xy": 0.25, "G_xz": 0.5, "G_yz": 0.2}
    model = f.Plate(thickness=0.05, density=1, boundary="pinned", **moduli)
    assert_allclose(omegas(model, SQUARE), navier(0.05, [*FIRST_WAVES, (1, 3)], **moduli)[:4], rtol=1e-5)


@pytest.mark.parametrize(
    ("boundary", "published", "tolerance"),
    [  # converged Ritz values for the square; Leissa's of 1973 are upper bounds, up to 0.7% higher
        ("free", [13.468, 19.596, 24.270, 34.801], 1e-4),
        ("clamped", [35.985, 73.394, 73.394, 108.22], 1e-4),
        ({"left": "clamped"}, [3.4710, 8.5062, 21.284, 27.199], 5e-4),
    ],
)
def test_thin_squares(boundary, published, tolerance):
    assert_allclose(thin_parameters(boundary, SQUARE), published, rtol=tolerance)


def test_a_thin_free_plates_rigid_modes_are_told_from_its_elastic_ones_on_a_fine_mesh():
    assert_allclose(thin_parameters("free", rectangle(cells=(10, 10), degree=4), 2), [13.468, 19.596], rtol=1e-4)


def test_slanted_pinned_edges(tmp_path):
    mesh = f.Mesh(file=square_of_triangles(tmp_path, 4, turned_by=0.5), degree=4)
    assert_allclose(omegas(plate(0.1), mesh), navier(0.1, FIRST_WAVES), rtol=1e-4)


@pytest.mark.parametrize("thickness", [1e-2, THIN])
def test_a_pinned_disc_is_right_or_warned_of(thickness):
    """4.9351 is the first root of J1/J0 + I1/I0 = 2λ / (1 - nu), squared."""
    result = f.modes(f.Case(model=plate(thickness), mesh=f.Mesh(file=DISC, degree=4)), count=1)
    error = 2 * np.pi * result.frequencies[0] / (thickness * np.sqrt(RIGIDITY)) / 4.9351 - 1
    assert abs(error) < 2e-4 if thickness > THIN else error > 0.01
    assert any("kinks" in warning for warning in result.warnings) == (thickness == THIN)


def test_deflection_slope_and_strain_under_a_sine_of_pressure():
    h = 1e-3
    peak = 1 / (4 * np.pi**4 * RIGIDITY * h**3)
    sensors = [
        gauge(0.5, 0.5),
        f.Sensor(at=[0, 0.5], quantity="rotation", direction="y"),
        f.Sensor(at=[0.5, 0], quantity="rotation", direction="x"),
        f.Sensor(at=[0.4, 0.5], quantity="strain", direction="x", fibre=h / 2),
        gauge(0.25, 0.25, "twist"),
    ]
    found = at_rest(plate(h), SQUARE, [f.Load(pressure="sin(pi * x) * sin(pi * y)")], sensors)
    assert_allclose(found / peak, [1, -np.pi, np.pi, h / 2 * np.pi**2 * np.sin(0.4 * np.pi), np.pi**2 / 2], rtol=1e-3)


def test_moments_bend_a_cantilever_into_an_arc():
    """With nu = 0 it is a beam. A moment about y lowers the tip; and by reciprocity, so does one at a point."""
    strip, rigidity = plate(0.1, {"left": "clamped"}, nu=0), 0.1**3 / 12
    along_the_tip = f.Load(edge="right", distributed=1, reading="rotation_y")
    found = at_rest(strip, SQUARE, [along_the_tip], [gauge(1, 0.3), gauge(0.4, 0.3, "curvature_x")])
    assert_allclose(found * rigidity, [-0.5, -1], rtol=1e-8)

    (by_moment,) = at_rest(strip, SQUARE, [f.Load(at=[0.6, 0.2], moment=1, direction="y")], [gauge(1, 0.7)])
    (by_force,) = at_rest(strip, SQUARE, [f.Load(at=[1, 0.7], force=1)], [gauge(0.6, 0.2, "rotation_y")])
    assert by_moment == pytest.approx(by_force) and by_moment < 0


@pytest.mark.parametrize("part", ["bodies", "springs"])
def test_a_small_body_or_spring_shifts_a_frequency_as_rayleigh_says(part):
    h, share = 0.01, 1e-3
    bare = omegas(plate(h), SQUARE, 1)[0]
    mass = share * h / 4  # of the modal mass, at the peak
    added = {"bodies": f.Body(at=[0.5, 0.5], mass=mass), "springs": f.Spring(at=[0.5, 0.5], translation=mass * bare**2)}
    shift = omegas(plate(h), SQUARE, 1, **{part: [added[part]]})[0] ** 2 / bare**2 - 1
    assert shift == pytest.approx(share if part == "springs" else -share, rel=3e-3)


def test_damping_ratios():
    h = 1e-3
    result = f.modes(f.Case(model=plate(h, viscous=1e-7, retardation=0.5), mesh=SQUARE), count=3)
    omega = 2 * np.pi * result.frequencies
    assert_allclose(result.damping_ratios, 1e-7 / (2 * h * omega) + 0.5 * omega / 2, rtol=1e-4)


def test_the_gradient_by_thickness_and_material():
    model = plate(U(0.05), {"left": "clamped"}, E=U(1.0), nu=U(0.25))
    test = f.ModesExperiment(frequencies=[0.008, 0.02, 0.05, 0.06], noise=1e-4)
    assert_right_gradient(f.Case(model=model, mesh=rectangle(cells=(2, 2), degree=4), experiments=[test]))


def test_an_unknown_nu_stops_at_its_limit():
    """These frequencies would need a nu of 0.7."""
    too_high = navier(0.01, FIRST_WAVES, G_xy=0.5 / 1.7, nu_xy=0.7) / (2 * np.pi)
    test = f.ModesExperiment(frequencies=list(too_high), noise=1e-4)
    result = f.fit(f.Case(model=plate(0.01, nu=U(0.3)), mesh=rectangle(cells=(3, 3), degree=4), experiments=[test]))
    assert result.unknowns["nu"].value == pytest.approx(0.5)
    assert any("nu" in warning and "bound" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nu": 0.6}, "nu must lie from"),
        ({"nu": "0.3 + x"}, "nu must lie from"),
        ({"nu": U(3)}, "start must lie from"),
        ({"nu": None}, "either E and nu"),
        ({"E_x": 2}, "either E and nu"),
        ({"E": None, "nu": None, "E_x": 1, "E_y": 20, "G_xy": 1, "nu_xy": 0.3}, r"sqrt\(E_x / E_y\)"),
        ({"boundary": "fixed"}, "'fixed' is not known.*clamped"),
        ({"density": 0}, "no mass.*density"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises((f.InputError, ValueError), match=message):
        omegas(plate(**keys), SQUARE)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"bodies": [f.Body(at=[0.5, 0.5], mass=1, inertia=1)]}, "inertia has no meaning"),
        ({"springs": [f.Spring(at=[0.5, 0.5], rotation=1)]}, "rotation has no meaning"),
        ({"springs": [f.Spring(at=[0.5, 0.5], translation=1, direction="x")]}, "remove direction"),
    ],
)
def test_what_a_point_cannot_carry_is_refused(parts, message):
    with pytest.raises(f.InputError, match=message):
        omegas(plate(), SQUARE, **parts)


def test_a_free_plates_shapes_owe_nothing_to_its_rigid_motions():
    """An elastic mode has no momentum, and the first of a free square is the saddle x y, nearly (Leissa)."""
    shapes = f.modes(f.Case(model=plate(0.003, "free"), mesh=SQUARE), count=20).shapes
    x, y = (shapes["points"][:, :2] - 0.5).T
    first = shapes["displacement"][0]
    assert abs(np.corrcoef(first, x * y)[0, 1]) > 0.99
    rigid_parts = np.linalg.lstsq(np.column_stack([x**0, x, y]), first)[0]
    assert np.abs(rigid_parts).max() < 1e-5 * np.abs(first).max()


@pytest.mark.parametrize("thickness", [U(0.003), f.Unknown(start=0.003, basis="field")], ids=["number", "field"])
@pytest.mark.parametrize("boundary", ["free", {"left": "clamped"}], ids=["free", "cantilever"])
def test_a_thin_plates_modal_table_passes_the_check(thickness, boundary):
    sensors = [gauge(x, y) for x in np.linspace(0.1, 1, 6) for y in np.linspace(0, 0.6, 5)]
    table = f.ModesExperiment(frequencies=list(range(1, 9)), sensors=sensors)
    mesh = f.Mesh(rectangle=(1, 0.6), cells=(6, 4), degree=4)
    case = f.Case(model=plate(thickness, boundary), mesh=mesh, experiments=[table])
    found = f.check(f.simulate(case, values={"thickness": 0.0032}, noise=0.01).case)
    assert found.taylor_order == pytest.approx(2, abs=0.2)
    assert found.mesh_error < 0.01


def test_each_finer_mesh_follows_the_layer_along_a_free_edge_no_worse():
    """By Rayleigh's principle a better mesh lowers a frequency. That of the twist depends most on the layer."""
    meshes = Meshes(Problem(f.Case(model=plate(0.03, "free"), mesh=f.Mesh(rectangle=(1, 1)))))
    twists = [natural_modes(meshes.at(level, np.zeros(0)), np.zeros(0), 4).squares[3] for level in range(3)]
    assert twists[0] > twists[1] > twists[2] > (1 - 1e-3) * twists[0]

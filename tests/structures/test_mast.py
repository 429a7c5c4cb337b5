"""The SCOLE mast."""

import numpy as np
import pytest
from kit import U, beam, case, readings, record, sensors

import fem_id as f

SHUTTLE = f.Body(
    name="shuttle", at=0, mass=6366.46, inertia=[[905443, 0, -145393], [0, 6789100, 0], [-145393, 0, 7086601]]
)
REFLECTOR = f.Body(name="reflector", at=130, mass=12.42, offset=[18.75, -32.5, 0], inertia=np.diag([4969, 4969, 9938]))
TIP = f.Body(
    name="tip", at=1, mass=0.5, offset=[0.2, -0.1, 0.1], inertia=[[0.05, 0.01, 0], [0.01, 0.08, 0], [0, 0, 0.03]]
)


def mast(**keys):
    return f.Mast(**{"length": 1, "EI": 1.0, "GJ": 0.8, "rhoA": 1.0, "rhoJ": 0.02} | keys)


def along(quantity, directions, *places, **keys):
    return [f.Sensor(at=at, quantity=quantity, direction=d, **keys) for d in directions for at in places]


def test_the_ten_frequencies_of_scole():
    # Computed by an independent spline solver.
    reference = [0.2780, 0.3134, 0.8118, 1.1844, 2.0505, 4.762, 5.512, 12.280, 12.886, 23.677]
    model = f.Mast(length=130, EI=4e7, GJ=4e7, rhoA=0.09556, rhoJ=0.9089)
    assert f.modes(case(model, bodies=[SHUTTLE, REFLECTOR])).frequencies == pytest.approx(reference, rel=2e-4)


def test_a_bare_clamped_mast_has_the_frequencies_of_its_four_fields():
    bending = np.array([1.8751041, 4.6940911]) ** 2
    waves = (np.arange(6) + 0.5) * np.pi
    exact = np.sort(np.r_[bending, 1.5 * bending, np.sqrt(40) * waves, 10 * waves])[:7] / (2 * np.pi)
    model = mast(left="clamped", EI=None, EI_x=1.0, EI_y=2.25, EA=100)
    assert f.modes(case(model), count=7).frequencies == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(("direction", "axis", "sign"), [("x", "y", 1), ("y", "x", -1)])
def test_symmetric_bodies_reduce_it_to_the_planar_beam(direction, axis, sign):
    pulse = "sin(3*t)**2"
    planar = case(
        beam(zeta=0.01),
        record(3, 61, [*sensors("displacement", 1), *sensors("rotation", 0.5)], [f.Load(at=0.7, force=pulse)]),
        bodies=[f.Body(at=1, mass=0.5, inertia=0.05, offset=0.2)],
        mesh=f.Mesh(cells=8),
    )
    probes = [*along("displacement", direction, 1), *along("rotation", axis, 0.5, gain=sign)]
    spatial = case(
        mast(left="clamped", zeta=0.01),
        record(3, 61, probes, [f.Load(at=0.7, direction=direction, force=pulse)]),
        bodies=[f.Body(at=1, mass=0.5, inertia=np.diag([0.05, 0.05, 0.07]), offset=[0, 0, 0.2])],
        mesh=f.Mesh(cells=8),
    )
    assert readings(spatial)[1] == pytest.approx(readings(planar)[1], abs=1e-8)


@pytest.mark.parametrize("gyroscopic", [False, True])
def test_the_free_undamped_mast_conserves_energy_and_momentum(gyroscopic):
    points, weights = np.polynomial.legendre.leggauss(6)
    x, w = ((np.arange(2)[:, None] + (points + 1) / 2) / 2).ravel(), np.tile(weights / 4, 2)
    probes = [*along("velocity", "xy", *x), *along("angular_velocity", "z", *x), *along("strain", "xy", *x, fibre=1)]
    probes += along("rotation", "z", *x)
    probes += [f.Sensor(body="tip", quantity=q, direction=d) for q in ("velocity", "angular_velocity") for d in "xyz"]
    pulse = "where(t < 2, sin(pi*t/2)**4, 0)"  # an impulse of 3/4
    loads = [f.Load(body="tip", direction="x", force=pulse), f.Load(at=0, direction="y", force=f"-2*{pulse}")]
    test = record(4, 401, probes, loads)
    t, found = readings(case(mast(EI=20, GJ=10, gyroscopic=gyroscopic), test, bodies=[TIP], mesh=f.Mesh(cells=2)))
    (vx, vy, spin, bend_x, bend_y, twist), (v, omega) = (
        np.split(found[t >= 2, :72], 6, axis=1),
        np.split(found[t >= 2, 72:], 2, axis=1),
    )
    slopes = np.linalg.solve(np.vander(points, 6, True).T, (np.vander(points, 6, True) @ np.diag(np.arange(1, 6), 1)).T)
    torsion = twist @ np.kron(np.eye(2), 4 * slopes)
    energy = (vx**2 + vy**2 + 0.02 * spin**2 + 20 * (bend_x**2 + bend_y**2) + 10 * torsion**2) @ w
    energy += 0.5 * np.sum(v**2, axis=1) + np.sum(omega @ np.array(TIP.inertia) * omega, axis=1)
    assert energy == pytest.approx(energy[0], rel=1e-7)
    assert vx @ w + 0.5 * v[:, 0] == pytest.approx(0.75, rel=1e-7)
    assert vy @ w + 0.5 * v[:, 1] == pytest.approx(-1.5, rel=1e-7)


def test_a_spinning_body_precesses_as_eulers_equations_say():
    # On a mast of next to no mass, a symmetric top spun up about z and tipped about x: ω circles at (I3 / I1 - 1) ω3.
    top = f.Body(name="top", at=0, mass=1.0, inertia=np.diag([1.0, 1.0, 1.6]))
    kick = "where(t < 0.5, 2, 0)"
    loads = [
        f.Load(body="top", direction="z", moment=f"3.2*{kick}"),
        f.Load(body="top", direction="x", moment=f"0.3*{kick}"),
    ]
    test = record(4, 81, along("angular_velocity", "xyz", 0), loads)
    model = mast(rhoA=1e-7, rhoJ=1e-8, gyroscopic=True)
    t, omega = readings(case(model, test, bodies=[top], mesh=f.Mesh(cells=1, basis="hermite")))
    across = (omega[:, 0] + 1j * omega[:, 1])[t >= 0.5]
    assert omega[t >= 0.5, 2] == pytest.approx(2, rel=1e-5)
    assert across == pytest.approx(across[0] * np.exp(0.6j * 2 * (t[t >= 0.5] - 0.5)), rel=1e-5)


@pytest.mark.parametrize("measured", [False, True])
def test_a_stroke_adds_mass_times_its_acceleration(measured):
    t = np.linspace(0, 2, 201)
    stroke = f.Column(column="stroke") if measured else "0.1*(1 - cos(5*t))"
    loads = [
        f.Load(body="tip", direction="y", stroke=stroke),
        f.Load(body="tip", direction="y", force="0.5*2.5*cos(5*t)"),
    ]
    data = {"t": t, "stroke": 0.1 * (1 - np.cos(5 * t))}
    by_stroke, by_force = (
        readings(
            case(
                mast(),
                record(0, 0, along("displacement", "xy", 0.4), [load], data=data, time="t"),
                bodies=[TIP],
                mesh=f.Mesh(cells=4),
            )
        )[1]
        for load in loads
    )
    assert by_stroke == pytest.approx(by_force, abs=1e-7)


def test_a_bodys_mass_offset_and_inertia_are_identified_from_mixed_experiments():
    inertia = [[U(0.07), 0.01, 0], [0.01, 0.08, 0], [0, 0, U(0.02)]]
    body = f.Body(name="tip", at=1, mass=U(0.7), offset=[U(0.1), U(-0.2), 0.1], inertia=inertia)
    probes = [*along("displacement", "xy", 0.5, 1), *along("rotation", "z", 1)]
    tests = [
        f.ModesExperiment(frequencies=[1, 2, 3, 4, 5], sensors=probes),
        f.StaticExperiment(loads=[f.Load(body="tip", direction="y", force=1)], sensors=probes),
    ]
    truth = {
        "GJ": 0.8,
        "tip.mass": 0.5,
        "tip.offset_x": 0.2,
        "tip.offset_y": -0.1,
        "tip.inertia_xx": 0.05,
        "tip.inertia_zz": 0.03,
    }
    given = case(mast(left="clamped", GJ=U(1.0)), *tests, bodies=[body], mesh=f.Mesh(cells=5))
    result = f.fit(f.simulate(given, values=truth).case)
    assert {name: result.unknowns[name].value for name in truth} == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize(("cells", "count"), [(500, 3), (1000, 1), (1500, 3)])
def test_a_free_mast_on_a_fine_mesh_keeps_its_six_rigid_modes(cells, count):
    # Free-free: cos λ cosh λ = 1 in bending, both ways, and half a wave of speed 10 in torsion.
    model = f.Mast(length=1, EI=1, rhoA=1, GJ=100, rhoJ=1, EA=1e6)
    found = f.modes(f.Case(model=model, mesh=f.Mesh(cells=cells)), count=count)
    bending = 4.73004074**2 / (2 * np.pi)
    assert found.frequencies == pytest.approx([bending, bending, 5][:count], rel=1e-4)
    assert found.warnings == []

"""Static, harmonic and transient responses against closed forms."""

import numpy as np
import pytest
from kit import beam, case, readings, record, sensors, sweep, thick
from scipy.integrate import solve_ivp

import fem_id as f

PI = np.pi
SINE = "sin(pi*x)"  # the first mode of a pinned beam, which then moves as one oscillator


def static(model, loads, probes, **keys):
    return readings(case(model, f.StaticExperiment(loads=loads, sensors=probes), **keys))[1][0]


def test_every_reading_of_a_loaded_cantilever():
    probes = [*sensors("displacement", 1), *sensors("rotation", 1), *sensors("strain", 0.25, fibre=0.01, gain=2)]
    loads = [f.Load(at=1, force=3), f.Load(at=1, moment=5), f.Load(distributed=8)]
    assert static(beam(EI=2), loads, probes) == pytest.approx(
        np.array([3 / 3 + 5 / 2 + 8 / 8, 3 / 2 + 5 + 8 / 6, -0.02 * (3 * 0.75 + 5 + 4 * 0.75**2)]) / 2
    )


def test_shear_adds_to_a_timoshenko_beams_deflection_but_not_to_its_rotation():
    found = static(thick(kGA=10), [f.Load(at=0.5, force=1)], [*sensors("displacement", 1), *sensors("rotation", 1)])
    assert found == pytest.approx([5 / 48 + 0.5 / 10, 1 / 8])


def test_a_jump_in_stiffness_is_met_exactly():
    found = static(beam(EI="where(x < 0.37, 4, 1)"), [f.Load(at=1, force=1)], sensors("displacement", 1))
    assert found == pytest.approx([(1 - 0.63**3) / 12 + 0.63**3 / 3], rel=1e-10)


@pytest.mark.parametrize("tension", ["3", "3 + x"])
def test_the_strings_greens_function(tension):
    def compliance(x):
        return x / 3 if tension == "3" else np.log(1 + x / 3)

    x, source = np.array([0.1, 0.3, 0.45, 0.9]), 0.3
    near, far = compliance(np.minimum(x, source)), compliance(np.maximum(x, source))
    model = f.String(length=1, left="pinned", right="pinned", tension=tension)
    found = static(model, [f.Load(at=source, force=1)], sensors("displacement", *x))
    assert found == pytest.approx(near * (1 - far / compliance(1)), rel=1e-8)


def test_a_structure_that_is_not_held_has_no_static_answer():
    with pytest.raises(f.InputError, match="supports or springs"):
        static(beam("pinned", "free"), [f.Load(at=1, force=1)], sensors("displacement", 1))


def oscillator(t, damping, stiffness, load, start=(0, 0)):
    """Displacement, velocity and acceleration of q'' + damping q' + stiffness(t) q = load(t), by SciPy's DOP853."""

    def acceleration(t, y):
        return load(t) - damping * y[1] - stiffness(t) * y[0]

    y = solve_ivp(lambda t, y: [y[1], acceleration(t, y)], (0, t[-1]), start, "DOP853", t, rtol=1e-12, atol=1e-14).y
    return np.column_stack([*y, acceleration(t, y)])


def middle():
    return [f.Sensor(at=0.5, quantity=quantity) for quantity in ("displacement", "velocity", "acceleration")]


def assert_close(found, exact, tolerance):
    assert np.abs(found - exact).max(axis=0) / np.abs(exact).max(axis=0) == pytest.approx(0, abs=tolerance)


@pytest.mark.parametrize(
    ("keys", "damping", "stiffness"),
    [
        ({}, 0, PI**4),
        ({"viscous": 0.7}, 0.7, PI**4),
        ({"kelvin_voigt": 0.01}, 0.01 * PI**4, PI**4),
        ({"zeta": 0.05}, 0.1 * PI**2, PI**4),
        ({"zeta": 1.0}, 2 * PI**2, PI**4),  # every mode is critically damped
        ({"kelvin_voigt": 1.0}, PI**4, PI**4),  # every mode is overdamped, and the slow roots crowd together
        ({"tension": "-pi**2"}, 0, 0),  # at the buckling load
        ({"tension": -11.0, "viscous": 1.0}, 1, PI**4 - 11 * PI**2),  # past it
    ],
)
def test_one_mode_of_a_pinned_beam(keys, damping, stiffness):
    test = record(2, 101, middle(), [f.Load(distributed=f"{SINE} * sin(3*t)**2")])
    t, found = readings(case(beam("pinned", "pinned", **keys), test))
    assert_close(found, oscillator(t, damping, lambda t: stiffness, lambda t: np.sin(3 * t) ** 2), 1e-6)


def test_initial_shapes_and_uneven_times():
    t = np.sort(np.random.default_rng(0).uniform(0.1, 2, 50))
    shapes = {"initial_displacement": f"0.2*{SINE}", "initial_velocity": f"-3*{SINE}"}
    test = record(0, 0, middle()[:2], [f.Load(distributed=f"{SINE}*exp(-t)")], data={"t": t}, time="t", **shapes)
    exact = oscillator(t, 0.7, lambda t: PI**4, lambda t: np.exp(-t), (0.2, -3))
    assert_close(readings(case(beam("pinned", "pinned", viscous=0.7), test))[1], exact[:, :2], 1e-6)


@pytest.mark.parametrize("load", ["where(t < 0.4321, 1, 0)", {"steps": [[0, 1], [0.4321, 0]]}])
def test_a_load_that_stops_between_samples(load):
    # A stiff beam on a spring is one oscillator.
    given = case(
        beam("sliding", "sliding", EI=1e6),
        record(2, 21, sensors("displacement", 0.5), [f.Load(at=0.5, force=load)]),
        springs=[f.Spring(at=0.5, translation=25)],
        mesh=f.Mesh(cells=2),
    )
    t, found = readings(given)
    assert_close(found[:, 0], (np.where(t > 0.4321, np.cos(5 * (t - 0.4321)), 1) - np.cos(5 * t)) / 25, 1e-5)


def test_a_short_pulse_between_samples_is_not_missed():
    test = record(10, 11, sensors("velocity", 0.5), [f.Load(distributed="exp(-((t - 3.3) / 1e-3)**2)")])
    t, found = readings(case(beam("free", "free"), test))
    assert_close(found[:, 0], (t > 3.3) * 1e-3 * np.sqrt(PI), 1e-7)


@pytest.mark.parametrize("damping", [{}, {"kelvin_voigt": "0.01*(1 + x)"}])
def test_a_free_beam_moves_as_a_rigid_body_for_a_long_time(damping):
    test = record(1000, 21, sensors("displacement", 0, 1), [f.Load(distributed="1 + 12*(x - 0.5)")])
    t, found = readings(case(beam("free", "free", **damping), test))
    assert_close(found, np.outer(t**2 / 2, [-5, 7]), 1e-6)


@pytest.mark.parametrize("count", [101, 1001])
def test_a_sampled_force_is_band_limited(count):
    # At a tenth of the sampling rate, where straight lines between the samples would lose 3%.
    t = np.linspace(0, (count - 1) / 20, count)

    def force(t):
        return np.sin(4 * PI * t) * (1 - np.exp(-((t / 1.5) ** 2))) ** 4

    given = case(
        beam("sliding", "sliding", EI=1e8, viscous=2),
        record(0, 0, middle(), [f.Load(at=0.5, force=f.Column(column="F"))], data={"t": t, "F": force(t)}, time="t"),
        springs=[f.Spring(at=0.5, translation=100)],
    )
    assert_close(readings(given)[1][:-5], oscillator(t, 2, lambda t: 100, force)[:-5], 1e-4)


def test_a_travelling_load():
    # sin(π x - 2 t) cannot be taken apart as written; its expansion can.
    found, expanded = (
        readings(case(beam(viscous=1), record(2, 21, sensors("displacement", 1), [f.Load(distributed=load)])))[1]
        for load in ("sin(pi*x - 2*t)", "sin(pi*x)*cos(2*t) - cos(pi*x)*sin(2*t)")
    )
    assert_close(found, expanded, 1e-6)


def test_base_acceleration_buckles_a_column_at_greenhills_load():
    def tip(a0):
        test = record(60, 61, sensors("displacement", 1), [f.Load(distributed=1)], base_acceleration=a0)
        return np.abs(readings(case(beam(), test))[1]).max()

    critical = 7.837347  # rhoA a0 L³ / EI
    assert tip(0.995 * critical) < 60
    assert tip(1.005 * critical) > 1e6


def test_a_stiffness_that_changes_in_time():
    # A stiff pinned beam on a torsion spring, with a tip body, is an inverted pendulum: Mathieu's equation.
    M, c, angle, spring = 2.0, 0.2, 0.6, 30.0
    inertia = 1 / 3 + M * (1 + 2 * c * np.cos(angle) + c**2)
    test = record(3, 31, sensors("rotation", 0), base_acceleration="4*sin(5*t)")
    given = case(
        beam("pinned", "free", EI=1e8),
        test,
        bodies=[f.Body(at=1, mass=M, offset=c, angle=angle)],
        springs=[f.Spring(at=0, rotation=spring)],
        mesh=f.Mesh(cells=1, basis="hermite"),
    )
    t, found = readings(given)
    exact = oscillator(
        t,
        0,
        lambda t: (spring - 4 * np.sin(5 * t) * (0.5 + M * (1 + c * np.cos(angle)))) / inertia,
        lambda t: 4 * np.sin(5 * t) * M * c * np.sin(angle) / inertia,
    )
    assert_close(found[:, 0], exact[:, 0], 2e-5)


def test_energy_is_conserved_without_damping():
    points, weights = np.polynomial.legendre.leggauss(7)
    x, w = ((np.arange(6)[:, None] + (points + 1) / 2) / 6).ravel(), np.tile(weights / 12, 6)
    probes = [
        *sensors("velocity", *x),
        *sensors("strain", *x, fibre=1),
        *sensors("velocity", 1),
        *sensors("angular_velocity", 1),
    ]
    test = record(500, 41, probes, initial_displacement="x**2 - x**5/4", initial_velocity="x**3")
    body = f.Body(at=1, mass=1.5, inertia=0.2, offset=0.1)
    _, found = readings(case(beam(EI="2 - x", rhoA="3 - x"), test, bodies=[body], mesh=f.Mesh(cells=6)))
    velocity, curvature, (v, spin) = found[:, :42], found[:, 42:84], found[:, 84:].T
    energy = velocity**2 @ (w * (3 - x)) + curvature**2 @ (w * (2 - x)) + 1.5 * (v + 0.1 * spin) ** 2 + 0.2 * spin**2
    # At t = 0: ∫ rhoA x⁶, ∫ EI (2 - 5x³)², and the body at unit speed and a spin of 3.
    assert energy == pytest.approx(3 / 7 - 1 / 8 + (6 - 6 + 25 * (2 / 7 - 1 / 8)) + 1.5 * 1.3**2 + 0.2 * 9, rel=1e-7)


@pytest.mark.parametrize(("viscous", "loss"), [(0.8, 0), (0, 0.04), ("0.8 + 1e-7*x", 0.04)])
def test_receptance_mobility_and_accelerance_of_a_cantilevers_tip(viscous, loss):
    probes = [f.Sensor(at=1, quantity=quantity) for quantity in ("displacement", "velocity", "acceleration")]
    hertz, found = readings(
        case(beam(viscous=viscous), sweep(0.1, 25, 80, probes, f.Load(at=1, force=1), loss_factor=loss))
    )
    omega, EI = 2 * PI * hertz, 1 + 1j * loss
    b = ((omega**2 - 1j * omega * (0.8 if viscous else 0)) / EI) ** 0.25
    receptance = (np.sin(b) * np.cosh(b) - np.cos(b) * np.sinh(b)) / (EI * b**3 * (1 + np.cos(b) * np.cosh(b)))
    assert_close(found, receptance[:, None] * (1j * omega[:, None]) ** np.arange(3), 2e-5)


def test_a_reduced_basis_gives_the_same_response_as_a_whole_small_mesh():
    test = record(1, 201, sensors("velocity", 0.63), [f.Load(at=0.3, force="exp(-((t - 0.2) / 0.03)**2)")])
    small, large = (readings(case(thick(kelvin_voigt=1e-4), test, mesh=f.Mesh(cells=n)))[1] for n in (44, 150))
    assert_close(large, small, 1e-5)

"""A Taylor test for every kind of unknown, in every kind of experiment and structure."""

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, changed, dish, record, sensors, start_point, sweep, thick

import fem_id as f
from fem_id._solvers import stepper
from fem_id._system.problem import Problem


def with_data(given):
    """Noisy data from a little way off the start, so that the gradient is not zero."""
    unknowns = Problem(given).unknowns
    values = {p.name: unknowns.start[p.where] * 0.98 for p in unknowns}
    return f.simulate(given, values=values, noise=0.05).case


COEFFICIENTS = {
    "EI": U(1.0, basis="cubic", pieces=3),
    "rhoA": U(1.2, basis="linear", knots=[0, 0.3, 1]),
    "tension": U(0.5),
    "kelvin_voigt": U(0.004, basis="constant", pieces=2),
    "viscous": U(0.2),
    "zeta": U(0.02),
}
BODY = f.Body(name="b", at=U(0.83), mass=U(0.4), inertia=U(0.01), offset=U(0.1), angle=U(0.5))
SPRING = f.Spring(name="s", at=U(0.44), translation=U(3.0), rotation=U(0.4))
PARTS = {"bodies": [BODY], "springs": [SPRING], "mesh": f.Mesh(cells=6)}
PROBES = [
    f.Sensor(at=U(0.61), quantity="displacement", gain=U(1.1)),
    f.Sensor(at=0.9, quantity="angular_velocity"),
    f.Sensor(at=0.7, quantity="acceleration"),
    f.Sensor(at=0.2, quantity="strain", fibre=U(0.01)),
]
LOADS = [
    f.Load(at=U(0.55), force="amplitude * sin(rate*t)**2"),
    f.Load(at=1, moment=U(0.2)),
    f.Load(distributed=U(1.0, basis="linear", pieces=2)),
    f.Load(distributed="shape * t"),
]
NAMED = {"amplitude": U(2.0), "rate": U(5.0), "shape": U(0.5, basis="linear", pieces=1)}
SHAPES = {"initial_displacement": "bow * x**2", "initial_velocity": U(0.1, basis="cubic", pieces=1)}
MODELS = {
    "euler-bernoulli": beam(**COEFFICIENTS),
    "timoshenko": thick(**COEFFICIENTS, kGA=U(200), rhoI=U(1e-3), shear_damping=U(0.5)),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("base", [None, U(0.7), "lift * cos(3*t)"])
def test_time(model, base):
    named = NAMED | {"bow": U(0.1)} | ({"lift": U(0.7)} if isinstance(base, str) else {})
    samples = f.Samples(start=0.05, stop=1.5, count=30)
    test = f.TimeExperiment(samples=samples, sensors=PROBES, loads=LOADS, base_acceleration=base, **SHAPES)
    assert_right_gradient(with_data(case(MODELS[model], test, unknowns=named, **PARTS)))


@pytest.mark.parametrize("times", [np.linspace(0, 3, 400), np.sort(np.random.default_rng(1).uniform(0, 3, 300))])
@pytest.mark.parametrize("keys", [{}, {"band": (0.3, 12)}, {"window": (0.5, 2.5), "initial": "unknown"}])
def test_long_and_uneven_records_with_gaps_and_a_bias(times, keys):
    force = f.Load(at=0.5, force=f.Column(column="F"))
    test = record(0, 0, sensors("velocity", 0.4, 1), [force], data={"t": times, "F": np.sin(9 * times) ** 3}, time="t")
    given = with_data(
        case(beam(EI=U(1.0), viscous=U(0.3), kelvin_voigt=U(1e-3)), test, bodies=[f.Body(at=1, mass=U(0.2))])
    )
    first, second = given.experiments[0].sensors
    given.experiments[0].data[first.column][[5, 50, 51]] = np.nan
    assert_right_gradient(changed(given, sensors=[first, second.model_copy(update={"bias": "unknown"})], **keys))


@pytest.mark.parametrize(
    "model",
    [
        beam("free", "free", EI=U(1.0), rhoA=U(1.0), kelvin_voigt=U(0.01, basis="linear", pieces=1)),
        beam("pinned", "pinned", EI=U(1.0), zeta=U(1.0), tension=U(0.0)),
        beam("pinned", "pinned", EI=U(1.0), tension=U(-12.0), viscous=U(0.1, basis="linear", pieces=1)),
    ],
    ids=["rigid-body modes", "critical damping", "buckled"],
)
def test_roots_that_coincide_or_grow(model):
    test = record(1, 30, sensors("displacement", 0.3, 0.8), [f.Load(at=0.6, force="t")])
    assert_right_gradient(with_data(case(model, test, mesh=f.Mesh(cells=6))))


@pytest.mark.parametrize("model", MODELS)
def test_frf(model):
    test = sweep(0.2, 12, 60, PROBES, f.Load(at=U(0.55), force=U(1.0)), loss_factor=U(0.02))
    assert_right_gradient(with_data(case(MODELS[model], test, **PARTS)))


@pytest.mark.parametrize("model", MODELS)
def test_modes(model):
    probes = [*sensors("displacement", U(0.3), 0.6, 1), *sensors("rotation", 0.5, gain=U(0.2))]
    test = f.ModesExperiment(frequencies=[1, 2, 3], damping=[0.1] * 3, sensors=probes)
    assert_right_gradient(with_data(case(MODELS[model], test, **PARTS)))


def test_spectrum():
    blow = f.Load(at=0.8, force="exp(-((t - 0.1) / 0.02)**2)")
    test = f.SpectrumExperiment(
        samples=f.Samples(stop=20, count=1024), loads=[blow], sensors=sensors("acceleration", U(0.97))
    )
    model = beam(EI=U(1.0), viscous=U(0.3), kelvin_voigt=U(2e-4))
    assert_right_gradient(with_data(case(model, test, bodies=[f.Body(at=1, mass=U(0.1))], mesh=f.Mesh(cells=8))))


@pytest.mark.parametrize(
    "noises", [{}, {"noise": 0.01, "process_noise": 0.1}, {"noise": U(0.01), "process_noise": U(0.1)}]
)
def test_static(noises):
    loads = [f.Load(at=U(0.55), force=f.Column(column="F")), f.Load(at=1, moment=U(0.2)), LOADS[2]]
    test = f.StaticExperiment(
        data={"F": np.linspace(-1, 2, 6)}, loads=loads, sensors=[PROBES[0], *sensors("rotation", 0.3, 1)], **noises
    )
    given = with_data(case(beam(EI=COEFFICIENTS["EI"], tension=U(0.5)), test, springs=[SPRING], mesh=f.Mesh(cells=6)))
    given.experiments[0].data["sensor2"][2] = np.nan
    assert_right_gradient(given)


def test_the_static_hessian_is_the_fisher_matrix():
    # One sensor under one load reads N(f g, noise² + process² g²), with g = 1 / (3 EI).
    test = f.StaticExperiment(
        data={"u": np.array([0.7, 0.6])},
        loads=[f.Load(at=1, force=2)],
        sensors=sensors("displacement", 1, column="u"),
        noise=0.1,
        process_noise=0.6,
    )
    g, variance = 1 / 3, 0.1**2 + 0.6**2 / 9
    fisher = 2 * ((2 * g) ** 2 / variance + (2 * 0.6**2 * g**2 / variance) ** 2 / 2)  # in log EI
    assert start_point(case(beam(EI=U(1.0)), test)).normal[1].item() == pytest.approx(fisher)


def mast_case(test, gyroscopic=False):
    inertia = [[U(0.05), U(0.01), 0], [U(0.01), 0.06, 0], [0, 0, U(0.04)]]
    model = f.Mast(
        length=1,
        left="clamped",
        EI_x=U(1.0),
        EI_y=U(1.4),
        GJ=U(0.8),
        EA=U(50.0),
        rhoA=U(1.0),
        rhoJ=U(0.02),
        zeta=U(0.05),
        gyroscopic=gyroscopic,
    )
    body = f.Body(name="b", at=U(0.9), mass=U(0.5), offset=[U(0.2), U(-0.1), U(0.05)], inertia=inertia)
    return with_data(case(model, test, bodies=[body], mesh=f.Mesh(cells=2)))


MAST_PROBES = [
    f.Sensor(body="b", direction="x", quantity="acceleration"),
    f.Sensor(at=0.5, direction="y", quantity="displacement"),
    f.Sensor(at=1, direction="z", quantity="angular_velocity"),
    f.Sensor(at=1, direction="z", quantity="displacement"),
]


@pytest.mark.parametrize("gyroscopic", [False, True])
def test_mast_in_time(gyroscopic):
    loads = [
        f.Load(body="b", direction="y", force="3*sin(4*t)**2"),
        f.Load(body="b", direction="x", stroke="0.2*sin(3*t)**3"),
    ]
    assert_right_gradient(mast_case(record(1, 21, MAST_PROBES, loads), gyroscopic))


def test_mast_frf():
    assert_right_gradient(
        mast_case(sweep(0.1, 2, 30, MAST_PROBES, f.Load(body="b", direction="y", force=1), loss_factor=0.1))
    )


def test_the_stepped_adjoint_is_the_same_from_checkpoints(monkeypatch):
    given = mast_case(record(1, 21, MAST_PROBES, [f.Load(body="b", direction="y", force="3*t")]), gyroscopic=True)
    stored = start_point(given).adjoint_gradient
    monkeypatch.setattr(stepper, "_RUN", 7)
    monkeypatch.setattr(stepper, "_KEPT_RUNS", 0)
    assert start_point(given).adjoint_gradient == pytest.approx(stored, rel=1e-7)


DISH_PROBES = [
    f.Sensor(rib=1, at=U(25.0), quantity="displacement"),
    f.Sensor(angle=2.5, at=20, quantity="displacement"),
]
DISH_LOADS = [f.Load(rib=1, at=U(13.0), force=70), f.Load(pressure=U(0.01)), f.Load(angle=2.7, at=15, force=0.1)]


@pytest.mark.parametrize(
    "keys",
    [
        {"EI": U(1.25e5), "radial_tension": U(0.175), "hoop_tension": U(0.35)},
        {"EI": U(1.25e5, per="rib", basis="linear", pieces=1)},
        {
            "hoop_tension": U([0.3, 0.4, 0.3, 0.3, 0.5, 0.3], per="gore"),
            "radial_tension": U(0.2, basis="linear", pieces=2),
        },
    ],
)
def test_antenna_static(keys):
    test = f.StaticExperiment(loads=DISH_LOADS, sensors=DISH_PROBES, noise=0.01, process_noise=0.01)
    assert_right_gradient(with_data(case(dish(**keys), test, mesh=f.Mesh(cells=6))))


@pytest.mark.parametrize(
    "test",
    [
        sweep(0.02, 0.2, 20, DISH_PROBES, DISH_LOADS[0]),
        record(20, 30, DISH_PROBES, DISH_LOADS),
        f.ModesExperiment(frequencies=[1, 2, 3], numbers=[1, 6, 9]),
    ],
    ids=["frf", "time", "modes"],
)
def test_antenna_dynamics(test):
    damping = {} if test.kind == "modes" else {"viscous": U(0.2), "mesh_viscous": U(0.003)}
    model = dish(
        EI=U([1.2e5, 1e5, 1.3e5, 1.25e5, 0.9e5, 1.1e5], per="rib"),
        hoop_tension=U(0.35),
        rhoA=U(1.0),
        mesh_density=U(0.03),
        **damping,
    )
    assert_right_gradient(with_data(case(model, test, mesh=f.Mesh(cells=6))))

"""Supports that move together: against closed forms, and against the same inertia written out as loads."""

from typing import ClassVar

import numpy as np
import pytest
import ufl
from kit import U, assert_right_gradient, beam, case, changed, dish, readings, record, sensors, thick
from scipy.signal import lsim

import fem_id as f

SWEEP = f.Samples(start=0.2, stop=9, count=40)
PULSE = "exp(-((t - 0.5) / 0.1)**2)"


def shaken(sensors, **keys):
    return f.FrfExperiment(samples=SWEEP, sensors=sensors, base_motion=f.BaseMotion(**keys))


def pulse(times, order=0):
    """PULSE's derivatives, by Hermite's polynomials."""
    s = (times - 0.5) / 0.1
    return [1, -2 * s, 4 * s**2 - 2][order] * np.exp(-(s**2)) / 0.1**order


def test_a_string_transmits_as_its_closed_form():
    """u'' + k² u = -ω² g / c², with k² = ω² - i c ω for the relative motion u."""
    string = f.String(length=1, left="pinned", right="pinned", tension=30, rhoA=1, viscous=0.4)
    hertz, found = readings(case(string, shaken(sensors("acceleration", 0.3))))
    omega = 2 * np.pi * hertz
    inertia = omega**2 - 0.4j * omega
    k = np.sqrt(inertia / 30)
    relative = omega**2 / inertia * (np.cos(k * 0.2) / np.cos(k / 2) - 1)
    assert found[:, 0] == pytest.approx(1 + relative, rel=1e-5)


@pytest.mark.parametrize(("base", "power"), [("displacement", 1), ("velocity", 0), ("acceleration", -1)])
def test_a_cantilevers_tip_transmits_as_its_closed_form(base, power):
    """(cos βL + cosh βL) / (1 + cos βL cosh βL), from Krylov's functions."""
    hertz, found = readings(case(beam(), shaken(sensors("velocity", 1.0), quantity=base)))
    b = np.sqrt(2 * np.pi * hertz)
    tip = (np.cos(b) + np.cosh(b)) / (1 + np.cos(b) * np.cosh(b))
    assert found[:, 0] == pytest.approx(tip * (2j * np.pi * hertz) ** power, rel=1e-4)


class Offset(f.Beam):
    """A user's beam, whose mass grows along it and lies off its axis."""

    kind: ClassVar[str] = "offset-mass"
    EI: f.Positive

    def mass(self, c, u, v):
        return (1 + c.x[0]) * (u + 0.1 * u.dx(0)) * (v + 0.1 * v.dx(0)) * ufl.dx

    def stiffness(self, c, u, v):
        return c.EI * u.dx(0).dx(0) * v.dx(0).dx(0) * ufl.dx


ARM = f.Body(name="arm", at=1, mass=0.4, inertia=0.01, offset=0.1)
MAST = f.Mast(length=1, left="clamped", EI=1, GJ=2, rhoA=0.5, rhoJ=0.01, zeta=0.01)
SQUARE = f.Mesh(rectangle=(1, 1), cells=(3, 3), degree=3)
STRUCTURES = {
    "thick beam": (
        {"model": thick(rhoA="1 + x", viscous=0.3), "bodies": [ARM]},
        {"at": 0.8},
        [f.Load(distributed="-1 - x"), f.Load(body="arm", force=-0.4)],
    ),
    "mast": (
        {"model": MAST, "bodies": [f.Body(name="arm", at=1, mass=0.4, offset=[0.2, 0.1, 0.05])]},
        {"at": 0.8, "direction": "y"},
        [f.Load(distributed=-0.5, direction="y"), f.Load(body="arm", force=-0.4, direction="y")],
    ),
    "antenna": (
        {"model": dish(radius=1, EI=1, ribs=4, rhoA=0.3, mesh_density=0.02, viscous=0.1), "mesh": f.Mesh(cells=4)},
        {"at": 0.8, "angle": 0.5},
        [f.Load(distributed=-0.3), f.Load(pressure=-0.02)],
    ),
    "membrane": (
        {"model": f.Membrane(tension=40, density="1 + y", viscous=1), "mesh": SQUARE},
        {"at": [0.3, 0.6]},
        [f.Load(pressure="-1 - y")],
    ),
    "plate": (
        {"model": f.Plate(thickness=0.1, E=1e4, nu=0.3, density=7, viscous=1, boundary="pinned"), "mesh": SQUARE},
        {"at": [0.3, 0.6]},
        [f.Load(pressure=-0.7)],
    ),
    "own beam": (
        {"model": Offset(length=1, left="clamped", right="free", EI=1)},
        {"at": 0.8},
        [f.Load(distributed="-1 - x"), f.Load(distributed="-0.1 * (1 + x)", reading="rotation")],
    ),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_every_structure_moves_as_under_its_own_inertia(name):
    keys, place, loads = STRUCTURES[name]
    relative = [f.Sensor(quantity="acceleration", relative=True, **place)]
    both = [*relative, f.Sensor(quantity="acceleration", **place)]
    _, found = readings(f.Case(**keys, experiments=[shaken(both, direction=place.get("direction"))]))
    by_load = [f.FrfExperiment(samples=SWEEP, sensors=relative, loads=[load]) for load in loads]
    expected = sum(readings(f.Case(**keys, experiments=[each]))[1][:, 0] for each in by_load)
    assert np.abs(found - np.column_stack([expected, 1 + expected])).max() < 2e-3 * np.abs(expected).max()


@pytest.mark.parametrize("base", range(3))
@pytest.mark.parametrize("is_measured", [False, True])
def test_a_mass_on_a_spring_follows_any_quantity_of_its_base(base, is_measured):
    """A light cantilever with a heavy tip is the oscillator u'' + 3 u = -g'', which SciPy integrates."""
    quantities, times = ("displacement", "velocity", "acceleration"), np.linspace(0, 3, 601)
    formulas = [PULSE, f"-200 * (t - 0.5) * {PULSE}", f"(4e4 * (t - 0.5)**2 - 200) * {PULSE}"]
    tip = [f.Sensor(at=1, quantity=quantity, gain=2) for quantity in quantities]
    keys = {"base_motion": f.BaseMotion(value=formulas[base], quantity=quantities[base])}
    if is_measured:
        measured = f.BaseMotion(column="g", quantity=quantities[base], gain=-3, bias=7)
        keys = {"base_motion": measured, "data": {"t": times, "g": 7 - 3 * pulse(times, base)}, "time": "t"}
    _, found = readings(
        case(beam(rhoA=1e-7, kelvin_voigt=1e-5), record(3, 601, tip, **keys), bodies=[f.Body(at=1, mass=1)])
    )
    fine = np.linspace(0, 3, 12001)
    _, _, state = lsim(([[0, 1], [-3, -3e-5]], [[0], [-1]], [1, 0], 0), pulse(fine, 2), fine)
    u, v = state[::20].T
    expected = 2 * np.column_stack([u + pulse(times), v + pulse(times, 1), -3 * u - 3e-5 * v])
    assert np.abs(found - expected).max() < 2e-3


def test_a_sensors_filter_acts_on_the_bases_motion_too():
    """On the clamp it reads the base alone, here through a low pass of the first order."""
    on_the_clamp = sensors("acceleration", 0, low_pass=2.0)
    times, found = readings(
        case(
            beam(zeta=0.02),
            record(2, 2001, on_the_clamp, base_motion=f.BaseMotion(value=PULSE, quantity="acceleration")),
        )
    )
    _, expected, _ = lsim(([4 * np.pi], [1, 4 * np.pi]), pulse(times), times)
    assert found[:, 0] == pytest.approx(expected, abs=1e-4)


def _unknown_rig(experiment):
    model = beam(length=f.Given(value=1, std=0.01), EI=U(1.1), rhoA=U(0.9), zeta=U(0.02))
    return case(model, experiment, bodies=[f.Body(name="tip", at=1, mass=U(0.2), offset=U(0.05))])


GAUGES = [
    f.Sensor(at=0.7, quantity="acceleration", gain=U(1.1), high_pass=U(0.2)),
    f.Sensor(at=U(0.5), quantity="displacement"),
]


def test_the_gradient_of_a_time_record():
    times = np.linspace(0, 3, 301)
    base = f.BaseMotion(column="g", quantity="acceleration")
    given = _unknown_rig(record(3, 301, GAUGES, base_motion=base, data={"t": times, "g": pulse(times, 2)}, time="t"))
    measured = f.simulate(given, values={"EI": 1.0}, noise=0.01).case
    assert_right_gradient(changed(measured, time=None, rate=f.Given(value=100, std=0.1)))


def test_the_gradient_of_transmissibilities():
    assert_right_gradient(f.simulate(_unknown_rig(shaken(GAUGES, quantity="velocity")), values={"EI": 1.0}).case)


@pytest.mark.parametrize("kind", ["time", "frf"])
@pytest.mark.parametrize("quantity", ["displacement", "acceleration"])
def test_an_uncertain_rate_is_the_same_as_that_rate_stated(kind, quantity):
    data = {"g": pulse(np.arange(2048) / 100) * np.sin(np.arange(2048) / 3)}
    keys = {"data": data, "base_motion": f.BaseMotion(column="g", quantity=quantity), "sensors": sensors("velocity", 1)}
    experiment = f.TimeExperiment if kind == "time" else f.FrfExperiment
    keys |= {} if kind == "time" else {"excitation": "periodic"}
    found = []
    for rate, stated in ((f.Given(value=100, std=1), 100), (104, 104)):
        own = {} if kind == "time" else {"segment": 2048 / stated}
        found.append(
            readings(
                case(beam(zeta=0.02), experiment(rate=rate, **keys, **own)),
                values={"rate": 104} if stated == 100 else {},
            )[1]
        )
    assert np.abs(found[0] - found[1]).max() < 1e-3 * np.abs(found[1]).max()


def test_raw_records_of_a_shaker_give_transmissibilities():
    noise = np.random.default_rng(0).normal(size=16384)
    omega = 2 * np.pi * np.fft.rfftfreq(1024, 1 / 40)[1:]
    b = np.sqrt(omega / np.sqrt(1 + 0.03j))  # a loss factor of 0.03 makes EI complex
    tip = np.r_[1, (np.cos(b) + np.cosh(b)) / (1 + np.cos(b) * np.cosh(b))]
    periods = noise.reshape(-1, 1024)
    data = {"base [g]": noise, "tip [g]": np.fft.irfft(np.fft.rfft(periods) * tip).ravel() + 0.01 * noise[::-1]}
    base = f.BaseMotion(column="base", quantity="acceleration")
    keys = {"rate": 40, "excitation": "periodic", "segment": 25.6, "band": (0.1, 15), "loss_factor": U(0.01)}
    test = f.FrfExperiment(data=data, base_motion=base, sensors=sensors("acceleration", 1, column="tip"), **keys)
    result = f.fit(case(beam(EI=U(1.5)), test))
    assert [each.value for each in result.unknowns.values()] == pytest.approx([1, 0.03], rel=3e-3)


def test_an_offset_on_the_base_is_named_and_can_be_removed():
    times = np.linspace(0, 6, 601)
    shaking = np.sin(5 * times**2) * np.sin(np.pi * times / 6) ** 2
    base = f.BaseMotion(column="g", quantity="acceleration")
    test = record(
        6, 601, sensors("acceleration", 1), base_motion=base, data={"t": times, "g": shaking - shaking.mean()}, time="t"
    )
    made = f.simulate(case(beam(EI=U(1), zeta=0.02), test), noise=0.01).case
    data = dict(made.experiments[0].data)
    offset = changed(made, data=data | {"g": data["g"] + 0.3}).model_copy(
        update={"fit": f.FitOptions(search=False, diagnose=False)}
    )
    assert any('bias = "mean"' in warning for warning in f.fit(offset).warnings)
    mended = f.fit(changed(offset, base_motion=base.model_copy(update={"bias": "mean"})))
    assert mended.unknowns["EI"].value == pytest.approx(1, rel=1e-3)
    assert not mended.warnings


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: f.BaseMotion(column="g"), "'quantity' is missing"),
        (lambda: f.BaseMotion(unit="g"), "unit belongs to a column"),
        (lambda: record(1, 9, sensors("velocity", 1), base_motion=f.BaseMotion()), "needs column, or a formula"),
        (lambda: shaken(sensors("rotation", 1)), "needs quantity"),
        (lambda: shaken(sensors("velocity", 1), value=1, quantity="velocity"), "takes no value"),
        (lambda: readings(case(MAST, shaken(sensors("velocity", 1, direction="x")))), "give a direction: x or y"),
        (lambda: readings(case(MAST, shaken(sensors("velocity", 1, direction="x"), direction="z"))), "cannot move"),
        (lambda: readings(case(beam(), shaken(sensors("velocity", 1), direction="x"))), "remove direction"),
        (
            lambda: readings(
                case(
                    beam(),
                    record(
                        1, 9, sensors("velocity", 1), base_motion=f.BaseMotion(value="t > 0.5", quantity="velocity")
                    ),
                )
            ),
            "jumps at t = 0.5",
        ),
    ],
)
def test_bad_base_motions_are_refused(make, message):
    with pytest.raises((ValueError, f.InputError), match=message):
        make()

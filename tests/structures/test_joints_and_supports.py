"""Joints, and supports and joints at unknown positions, against closed forms and transfer matrices."""

from typing import ClassVar

import numpy as np
import pytest
from kit import U, assert_right_gradient, beam, case, dish, readings, record, sensors, sweep, thick
from transfer_matrices import ExactBeam
from ufl import dx

import fem_id as f
from fem_id._case.parts import Joint
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.problem import Problem

THICK = {"kGA": 300, "rhoI": 1e-3}  # as the kit's
ACCURACY = 2e-5  # to which a line's mesh is refined for exact data


class RotationBeam(f.Beam):
    """A user's Timoshenko beam, in the deflection and the rotation."""

    kind: ClassVar[str] = "rotation-beam"
    orders: ClassVar[tuple[int, ...]] = (1, 1)
    EI: f.Positive

    def mass(self, c, u, v):
        return (u[0] * v[0] + THICK["rhoI"] * u[1] * v[1]) * dx

    def stiffness(self, c, u, v):
        return (c.EI * u[1].dx(0) * v[1].dx(0) + THICK["kGA"] * (u[0].dx(0) - u[1]) * (v[0].dx(0) - v[1])) * dx

    def readings(self, u):
        return {"displacement": u[0], "rotation": u[1], "curvature": u[1].dx(0)}


def omegas(given, count=4):
    return 2 * np.pi * f.modes(given, count=count).frequencies


def static(probes, *loads):
    return f.StaticExperiment(sensors=probes, loads=list(loads))


def deflections(given):
    return readings(given)[1][0]


def mast(**keys):
    return f.Mast(**{"length": 1, "left": "clamped", "EI": 1, "GJ": 1e4, "rhoA": 1, "rhoJ": 1} | keys)


def string(**keys):
    return f.String(**{"length": 1, "left": "pinned", "right": "pinned", "tension": 1, "rhoA": 1} | keys)


@pytest.mark.parametrize("at", [0.3, U(0.3)], ids=["known", "unknown"])
@pytest.mark.parametrize("basis", ["hermite", "cubic", "quintic"])
def test_a_cantilever_with_a_joint_deflects_by_its_closed_form(basis, at):
    test = static([*sensors("displacement", 1), *sensors("rotation", 0.3, 0.3 + 1e-6)], f.Load(at=1, force=2.0))
    given = case(beam(EI=5.0), test, joints=[Joint(at=at, rotation=7, translation=11)], mesh=f.Mesh(basis=basis))
    tip, on_it, beyond = deflections(given)
    assert tip == pytest.approx(2 / (3 * 5) + 2 * 0.7**2 / 7 + 2 / 11, rel=1e-9)
    assert on_it == pytest.approx(2 * (0.3 - 0.3**2 / 2) / 5, rel=1e-9)  # the left side's
    assert beyond - on_it == pytest.approx(2 * 0.7 / 7, rel=1e-5)


@pytest.mark.parametrize(
    ("ends", "parts"),
    [
        (("clamped", "free"), {"joints": {0.4: 3.0}}),
        (("clamped", "pinned"), {"joints": {0.6: 0.0}, "masses": {0.6: 0.2}}),
        (("free", "free"), {"joints": {0.25: 0.0, 0.6: 0.0}}),
        (("pinned", "pinned"), {"joints": {0.45: 2.0}, "supports": [0.45]}),
        (("pinned", "free"), {"joints": {0.3: 5.0}, "slips": {0.3: 200.0}, "supports": [0.8]}),
    ],
    ids=["spring", "hinge with a mass", "mechanism", "over a support", "slip"],
)
@pytest.mark.parametrize("model", [beam, thick, RotationBeam])
def test_frequencies_meet_transfer_matrices(model, ends, parts):
    given = case(
        model(left=ends[0], right=ends[1], length=1, EI=1),
        joints=[
            Joint(at=at, rotation=k, translation=parts.get("slips", {}).get(at)) for at, k in parts["joints"].items()
        ],
        supports=[f.Support(at=at) for at in parts.get("supports", ())],
        bodies=[f.Body(at=at, mass=mass) for at, mass in parts.get("masses", {}).items()],
    )
    exact = ExactBeam(*ends, **parts, **({} if model is beam else THICK))
    assert omegas(given) == pytest.approx(exact.omegas(4), rel=1e-5)


def test_a_joint_of_any_stiffness_adds_no_rounding():
    rigid = Joint(at=0.4, rotation=1e14, translation=1e16)
    assert omegas(case(beam(), joints=[rigid])) == pytest.approx(ExactBeam("clamped", "free").omegas(4), rel=1e-6)


def test_a_masts_joint_gives_about_both_bending_axes_or_about_one():
    jointed, whole = (ExactBeam("clamped", "free", joints=joints).omegas(2) for joints in ({0.4: 3.0}, {}))
    assert omegas(case(mast(), joints=[Joint(at=0.4, rotation=3)])) == pytest.approx(np.repeat(jointed, 2), rel=1e-6)
    about_x = case(mast(), joints=[Joint(at=0.4, rotation=3, direction="x")])
    assert omegas(about_x) == pytest.approx(np.sort(np.r_[jointed, whole]), rel=1e-6)
    twist = static(sensors("rotation", 1, direction="z"), f.Load(at=1, moment=1.0, direction="z"))
    about_z = case(mast(GJ=2), twist, joints=[Joint(at=0.4, rotation=5, direction="z")])
    assert deflections(about_z) == pytest.approx([1 / 2 + 1 / 5])


@pytest.mark.parametrize("place", [float, U], ids=["known", "unknown"])
@pytest.mark.parametrize(("basis", "rate", "cells"), [("hermite", 4, 20), ("cubic", 4, 40), ("quintic", 8, 20)])
def test_each_basis_keeps_its_rate(basis, rate, cells, place):
    exact = ExactBeam("clamped", "free", joints={0.3: 2.0}, supports=[0.7]).omegas(6)[-1]
    parts = {"joints": [Joint(at=place(0.3), rotation=2)], "supports": [f.Support(at=place(0.7))]}
    meshes = [f.Mesh(cells=n, basis=basis) for n in (cells, 2 * cells)]
    coarse, fine = (omegas(case(beam(), mesh=mesh, **parts), 6)[-1] - exact for mesh in meshes)
    assert np.log2(coarse / fine) == pytest.approx(rate, rel=0.12)


@pytest.mark.parametrize("at", [0.05, 0.3, 0.4995, 0.5, 0.52, 0.93])
def test_one_mesh_serves_a_support_anywhere_even_past_a_body(at):
    problem = Problem(case(thick("pinned", "free"), supports=[f.Support(at=U(0.7))], bodies=[f.Body(at=0.5, mass=1)]))
    found = natural_modes(Assembly(problem, 1, problem.unknowns.start), np.array([at]), 3).squares[:3]
    exact = ExactBeam("pinned", "free", supports=[at], masses={0.5: 1}, **THICK).omegas(3)
    assert np.sqrt(found) == pytest.approx(exact, rel=1e-6)


def test_a_mechanism_moves_but_carries_no_static_load():
    hinged = {"model": beam(viscous=0.5), "joints": [Joint(at=0.4)]}
    test = sweep(0.1, 5, 7, sensors("displacement", 0.2, 1), f.Load(at=0.8, force=1.0))
    hertz, found = readings(f.Case(experiments=[test], **hinged))
    exact = ExactBeam("clamped", "free", joints={0.4: 0.0}, viscous=0.5)
    assert found == pytest.approx(
        np.array([exact.displacements(2 * np.pi * each, 0.8, [0.2, 1]) for each in hertz]), 1e-5
    )
    with pytest.raises(f.InputError, match="can move freely"):
        f.simulate(f.Case(experiments=[static(sensors("displacement", 1), f.Load(at=1, force=1.0))], **hinged))


PROBES = [*sensors("displacement", 0.2, U(0.9)), *sensors("rotation", 0.6), *sensors("strain", 0.45, fibre=0.1)]
LOADS = [f.Load(at=0.55, force="sin(4*t)"), f.Load(distributed="where(x < 0.25, 1 + x, 0) * t")]
TESTS = {
    "static": static(PROBES, f.Load(at=0.55, force=1.0), f.Load(distributed="x**2")),
    "modes": f.ModesExperiment(frequencies=[1, 2, 3], damping=[0.1] * 3, sensors=PROBES),
    "frf": sweep(0.2, 12, 30, PROBES, f.Load(at=0.55, force=1.0)),
    "time": record(1.5, 30, PROBES, LOADS, base_acceleration=0.7),
}


def assert_right_gradient_off_the_truth(given, **truth):
    assert_right_gradient(f.simulate(given, values=truth).case)


@pytest.mark.parametrize(("model", "kind"), [*((beam, kind) for kind in TESTS), (thick, "frf")])
def test_derivatives(model, kind):
    length = f.Given(value=1, std=0.1) if model is beam else 1  # a thick beam's loads would leave their knots
    coefficients = {"EI": U(1.0, basis="linear", knots=[0, 0.5, 1]), "rhoA": "1 + sin(x)", "kelvin_voigt": 0.004}
    given = case(
        model(length=length, **coefficients),
        TESTS[kind],
        joints=[Joint(at="splice", rotation=U(4.0), translation=U(300.0))],
        supports=[f.Support(at=U(0.72))],
        bodies=[f.Body(at="splice", mass=0.1), f.Body(at=0.8, mass=0.2)],
        unknowns={"splice": U(0.35)},
        mesh=f.Mesh(cells=5, grading=1.2),
    )
    assert_right_gradient_off_the_truth(given, splice=0.37, **{"support1.at": 0.7})


def test_derivatives_on_a_spinning_mast():
    push = [f.Load(at=1, force="5 * t", direction="x"), f.Load(at=1, moment="5 * t", direction="z")]
    given = case(
        mast(GJ=3, gyroscopic=True),
        record(0.5, 12, [f.Sensor(at=0.9, quantity="displacement", direction=axis) for axis in "xy"], push),
        joints=[Joint(at=U(0.3), rotation=U(4.0))],
        supports=[f.Support(at=U(0.6))],
        bodies=[f.Body(at=1, mass=0.3, offset=[0.1, 0.2, 0.1])],
        mesh=f.Mesh(cells=3, basis="hermite"),
    )
    assert_right_gradient_off_the_truth(given, **{"support1.at": 0.63})


def test_an_frf_finds_a_support_beyond_a_load_and_a_sensor():
    exact, hertz = ExactBeam("clamped", "free", supports=[0.62], viscous=1.0, **THICK), np.linspace(0.5, 20, 60)
    values = np.array([exact.displacements(2 * np.pi * each, 0.55, [0.55, 1]) for each in hertz])
    data = {"f": hertz} | {f"{k}{part}": getattr(values[:, k], part) for k in (0, 1) for part in ("real", "imag")}
    probes = [
        f.Sensor(at=at, quantity="displacement", real=f"{k}real", imag=f"{k}imag") for k, at in enumerate((0.55, 1))
    ]
    test = f.FrfExperiment(data=data, frequency="f", sensors=probes, loads=[f.Load(at=0.55, force=1.0)])
    result = f.fit(case(thick(EI=U(1.2), viscous=1.0), test, supports=[f.Support(name="prop", at=U(0.45))]))
    assert result.converged
    assert [result.unknowns[name].value for name in ("prop.at", "EI")] == pytest.approx([0.62, 1], rel=ACCURACY)


def test_a_support_moves_on_a_mesh_so_fine_that_a_fixed_one_would_be_reduced():
    hertz = ExactBeam("clamped", "free", supports=[0.62]).omegas(3) / (2 * np.pi)
    options = {"mesh": f.Mesh(cells=120), "fit": f.FitOptions(search=False, diagnose=False)}
    result = f.fit(case(beam(), f.ModesExperiment(frequencies=list(hertz)), supports=[f.Support(at=U(0.5))], **options))
    assert result.unknowns["support1.at"].value == pytest.approx(0.62, rel=ACCURACY)


def test_frequencies_find_a_cracks_place_and_stiffness():
    hertz = ExactBeam("clamped", "free", joints={0.31: 12.0}).omegas(5) / (2 * np.pi)
    crack = Joint(name="crack", at=U(0.5), rotation=U(40))
    result = f.fit(case(beam(), f.ModesExperiment(frequencies=list(hertz)), joints=[crack]))
    assert [result.unknowns[f"crack.{key}"].value for key in ("at", "rotation")] == pytest.approx([0.31, 12], rel=1e-4)


def test_a_strings_bridge_is_found_from_the_notes_of_its_two_parts():
    hertz = np.sort(np.r_[np.arange(1, 4) / (2 * 0.63), 1 / (2 * 0.37)])
    result = f.fit(
        case(string(), f.ModesExperiment(frequencies=list(hertz)), supports=[f.Support(at=U(0.75, min=0.5))])
    )
    assert result.unknowns["support1.at"].value == pytest.approx(0.63, rel=ACCURACY)


def test_simulate_writes_them_back_and_the_sketch_has_them(tmp_path):
    given = case(
        beam(),
        static(sensors("displacement", 0.2, 0.5, 1), f.Load(at=1, force=1.0)),
        joints=[Joint(name="splice", at="third", rotation=U(4.0))],
        supports=[f.Support(at=f.Given(value=0.7, std=0.01))],
        constants={"third": "1 / 3"},
    )
    f.simulate(given).save(tmp_path)
    again = f.load_case(tmp_path / "case.toml")
    assert (again.joints, again.supports) == (given.joints, given.supports)
    drawn = {marker.kind: marker.point for marker in f.modes(again)._details.markers}
    assert (drawn["joint"], drawn["support"]) == ((1 / 3,), (0.7,))


@pytest.mark.parametrize(
    ("model", "parts", "words"),
    [
        (beam(), {"joints": [Joint(at=0)]}, r"joint\[1\].at: it must be inside the span"),
        (beam(), {"joints": [Joint(at=1.2)]}, "off the structure"),
        (beam(), {"joints": [Joint(at=0.5), Joint(at=0.5)]}, "at the same place"),
        (beam(), {"joints": [Joint(at=0.5), Joint(at=0.5001)]}, r"at least 0.0015 from joint\[1\]"),
        (beam(), {"joints": [Joint(at=0.5, rotation=-1)]}, "rotation must be"),
        (beam(), {"joints": [Joint(at=0.5, direction="x")]}, "a mast only"),
        (beam(), {"supports": [f.Support(at=U(1.0))]}, "inside the span"),
        (beam(), {"supports": [f.Support(at=0.5), f.Support(at=U(0.5))]}, r"from support\[1\]"),
        (string(), {"joints": [Joint(at=0.5)]}, "translation alone"),
        (mast(), {"joints": [Joint(at=0.5, translation=1, direction="z")]}, "no displacement_z"),
        (dish(), {"joints": [Joint(at=5)]}, "another line"),
        (dish(), {"supports": [f.Support(at=U(5))]}, "takes none"),
        (
            beam(),
            {"supports": [f.Support(at=U(0.5))], "experiments": [record(1, 9, PROBES, initial_displacement="x")]},
            "known positions",
        ),
    ],
)
def test_what_cannot_be_is_refused(model, parts, words):
    with pytest.raises(f.InputError, match=words):
        f.modes(f.Case(model=model, **parts))

"""The wrap-rib antenna, against Scheid and Rodriguez and closed forms."""

import numpy as np
import pytest
from kit import U, case, dish, readings, record, sensors, sweep
from scipy.special import jnp_zeros

import fem_id as f
from fem_id._base.dual import EACH_UNKNOWN
from fem_id._experiments.static.response import Static
from fem_id._solvers.refinement import natural_modes
from fem_id._system.assembly import Assembly
from fem_id._system.problem import Problem

R = 27.5
LOADS = [f.Load(rib=1, at=10, force=1), f.Load(angle=0.4, at=20, force=1), f.Load(pressure="1 + x*cos(angle)")]
PROBES = [f.Sensor(rib=2, at=R, quantity="displacement"), f.Sensor(angle=0.7, at=25, quantity="displacement")]


def static(model, loads, probes, **keys):
    return readings(case(model, f.StaticExperiment(loads=loads, sensors=probes), **keys))[1][0]


def test_the_papers_boundary_layer():
    # Its (2.26) gives G2 / G3 = 8.58e-3 for the 55 m antenna, which is the pitch squared times this ratio.
    problem = Problem(case(dish(ribs=48)))
    ratio = problem.domain.tension_ratio(problem.resolution(0, problem.unknowns.start))
    assert (2 * np.pi / 48) ** 2 * ratio == pytest.approx(8.58e-3, rel=2e-3)


def test_without_tension_the_ribs_are_cantilevers():
    model = dish(EI=[1e5, 2e5, 3e5, 4e5, 5e5, 6e5], radial_tension=1e-9, hoop_tension=1e-9)
    probes = [f.Sensor(rib=k, at=R, quantity="displacement") for k in range(6)]
    assert static(model, [f.Load(distributed=2)], probes) == pytest.approx(2 * R**4 / 8 / np.array(model.EI), rel=1e-6)


def test_pressure_on_a_gore_between_rigid_ribs():
    # Far from the rim, w = p r² (cos(k φ) / cos(k pitch / 2) - 1) / (4 T_r), with k² = 4 T_r / T_φ and φ = 0 midway.
    model, pitch, k = dish(ribs=24, EI=1e14), 2 * np.pi / 24, np.sqrt(2)
    found = static(model, [f.Load(pressure=0.3)], [f.Sensor(angle=3.5 * pitch, at=8, quantity="displacement")])
    assert found == pytest.approx(0.3 * 64 * (1 / np.cos(k * pitch / 2) - 1) / 0.7, rel=1e-5)


def test_the_membrane_between_rigid_ribs_has_a_sectors_bessel_modes():
    model = dish(EI=1e14, rhoA=1, radial_tension=0.35, mesh_density=0.03)
    exact = jnp_zeros(3, 1)[0] * np.sqrt(0.35 / 0.03) / R / (2 * np.pi)  # one for each gore
    assert f.modes(case(model), count=6).frequencies == pytest.approx([exact] * 6, rel=1e-5)


def test_the_membrane_converges_at_the_rate_of_its_basis():
    model = dish(EI=1e14, rhoA=1, radial_tension=0.35, mesh_density=0.03)
    exact = jnp_zeros(3, 1)[0] * np.sqrt(0.35 / 0.03) / R / (2 * np.pi)
    meshes = [f.Mesh(cells=4 * n, cells_across=n) for n in (6, 12)]
    coarse, fine = (f.modes(case(model, mesh=mesh), count=1).frequencies[0] - exact for mesh in meshes)
    assert np.log2(coarse / fine) == pytest.approx(6, rel=0.15)


def test_a_gore_approaches_expansion_2_29_at_first_order():
    # Stiff ribs under tip moments are parabolas, whatever the membrane does.
    pitch, n = 2 * np.pi / 6, np.arange(1, 2001)[:, None]
    loads = [f.Load(rib=0, at=1, moment=2e9), f.Load(rib=1, at=1, moment=-1e9)]

    def error(epsilon):
        r = np.repeat(1 - np.sqrt(epsilon) * np.array([0, 0.1, 0.5, 2]), 3)
        theta = np.tile([0.2, 0.5, 0.7], 4)
        model = dish(radius=1, EI=1e9, hoop_tension=1, radial_tension=epsilon / pitch**2)
        probes = [
            f.Sensor(at=at, angle=share * pitch, quantity="displacement") for at, share in zip(r, theta, strict=True)
        ]
        found = static(model, loads, probes, mesh=f.Mesh(cells=40, cells_across=16))
        layer = (
            (-2 - (-1.0) ** n)
            * 2
            / (n * np.pi) ** 2
            * np.exp(n * np.pi * (r - 1) / np.sqrt(epsilon))
            * np.sin(n * np.pi * theta)
        )
        return np.abs(found - r**2 * (1 - 1.5 * theta) - np.sqrt(epsilon) * layer.sum(axis=0)).max()

    errors = np.array([error(epsilon) for epsilon in (4e-3, 1e-3, 2.5e-4)])
    assert np.log(errors[:-1] / errors[1:]) / np.log(4) == pytest.approx([1, 1], abs=0.1)


def test_the_ribs_only_model_is_close_for_the_real_antenna():
    loads = [f.Load(rib=0, at=13.75, force=73.5)]
    probes = [f.Sensor(rib=k, at=R, quantity="displacement") for k in range(3)]
    full, ribs_only = (static(dish(ribs=48, membrane=kind), loads, probes) for kind in ("full", "asymptotic"))
    assert ribs_only == pytest.approx(full, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "parts"),
    [
        ({"hoop_tension": U(0.35)}, {}),
        ({"ribs": 7, "EI": U(1e5, basis="linear", pieces=2)}, {}),
        ({"EI": U([1e5, 2e5, 1e5, 1.3e5, 1e5, 1e5], per="rib")}, {}),
        ({"EI": U(1e5)}, {"springs": [f.Spring(rib=3, at=20, translation=30)]}),
        ({"EI": U(1e5), "membrane": "asymptotic"}, {}),
    ],
)
def test_cyclic_symmetry_agrees_with_the_full_solve(keys, parts):
    def solved(solver):
        test = f.StaticExperiment(loads=LOADS, sensors=PROBES)
        problem = Problem(case(dish(rhoA=1, mesh_density=0.03, **keys), test, mesh=f.Mesh(solver=solver), **parts))
        theta = problem.unknowns.start
        assembly = Assembly(problem, 0, theta)
        G = Static(assembly, problem.experiments[0])(theta)
        return G.value, G.jvp(EACH_UNKNOWN), natural_modes(assembly, theta, 14).squares

    for cyclic, full in zip(solved("auto"), solved("full"), strict=True):
        assert cyclic == pytest.approx(full, rel=1e-8, abs=1e-11 * np.abs(full).max())


def test_tensions_are_identified_gore_by_gore():
    truth = [0.3, 0.4, 0.35, 0.2, 0.35, 0.5]
    probes = [f.Sensor(angle=(k + 0.5) * np.pi / 3, at=20, quantity="displacement") for k in range(6)]
    test = f.StaticExperiment(loads=[f.Load(pressure=0.001)], sensors=probes, noise=1e-5)
    given = case(dish(hoop_tension=U(0.35, per="gore")), test, mesh=f.Mesh(cells=8))
    assert f.fit(f.simulate(given, values={"hoop_tension": truth}).case).unknowns[
        "hoop_tension"
    ].value == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize(
    "test",
    [
        sweep(0.02, 0.3, 60, sensors("displacement", R, rib=1), f.Load(rib=0, at=20, force=1)),
        record(40, 60, sensors("displacement", R, rib=1), [f.Load(rib=0, at=20, force="exp(-(t - 4)**2)")]),
        f.ModesExperiment(frequencies=range(1, 13)),
    ],
    ids=["frf", "time", "modes"],
)
def test_it_is_identified_from_vibration(test):
    model = dish(EI=U(1.5e5), hoop_tension=U(0.3), rhoA=1.5, mesh_density=0.03, viscous=0.2, mesh_viscous=0.003)
    # The mesh is graded by the tensions, so the fit's differs a little from the one that made the data.
    truth = {"EI": 1.25e5, "hoop_tension": 0.35}
    result = f.fit(f.simulate(case(model, test, mesh=f.Mesh(cells=8)), values=truth).case)
    assert {name: found.value for name, found in result.unknowns.items()} == pytest.approx(truth, rel=1e-3)

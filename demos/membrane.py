"""A structure of your own in two dimensions: a drumhead of unknown tension, on an unstructured Gmsh mesh.

    python demos/membrane.py

It fits synthetic data of four kinds, one by one and together, and writes a report to out/membrane/.
"""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.special import jn_zeros
from ufl import Form, dx, grad, inner

import fem_id
from fem_id import Load, Samples, Sensor, Unknown


class Membrane(fem_id.SurfaceStructure):
    """density w_tt + viscous w_t - div(tension grad w) = p, where `density` is a mass per area."""

    kind: ClassVar[str] = "membrane"

    tension: fem_id.Positive
    density: fem_id.Positive
    viscous: fem_id.NonNegative = 0.0

    def mass(self, c: Any, u: Any, v: Any) -> Form:
        return c.density * u * v * dx

    def damping(self, c: Any, u: Any, v: Any) -> Form:
        return c.viscous * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Form:
        return c.tension * inner(grad(u), grad(v)) * dx


MESH = fem_id.Mesh(file=Path(__file__).parents[1] / "meshes" / "drum.msh")
RADIUS, DENSITY, TRUE_TENSION = 0.15, 0.26, 2000.0  # m, kg/m², N/m
DRUM = Membrane(boundary="fixed", tension=Unknown(start=1400), density=DENSITY, viscous=20.0)


def bessel_frequencies(tension: float) -> np.ndarray:
    """The disc's first six, from the zeros of J_n. A mode with nodal diameters comes twice."""
    zeros = np.sort(np.concatenate([jn_zeros(abs(n), 2) for n in range(-2, 3)]))[:6]
    return zeros * np.sqrt(tension / DENSITY) / (2 * np.pi * RADIUS)


def experiments() -> list[Any]:
    points = [[0.0, 0.0], [0.06, 0.04], [-0.03, -0.09]]
    lasers = [Sensor(column=f"w{k}", at=at, quantity="displacement") for k, at in enumerate(points)]
    # A membrane sinks without limit under a point force, so the mallet has a width.
    mallet = "exp(-((x - 0.05)**2 + y**2) / 0.03**2)"
    return [
        fem_id.StaticExperiment(name="pressure", loads=[Load(pressure=200)], sensors=lasers, noise=2e-6),
        fem_id.ModesExperiment(name="modes", frequencies=list(bessel_frequencies(TRUE_TENSION)), noise=0.5),
        fem_id.FrfExperiment(
            name="speaker",
            samples=Samples(start=100, stop=600, count=200),
            loads=[Load(pressure=1)],
            sensors=lasers,
            noise=2e-7,
        ),
        fem_id.TimeExperiment(
            name="mallet",
            samples=Samples(stop=0.08, count=400),
            loads=[Load(pressure=f"1e4 * {mallet} * exp(-((t - 0.003) / 0.001)**2)")],
            sensors=lasers,
            noise=1e-5,
        ),
    ]


def main() -> None:
    plan = fem_id.Case(model=DRUM, mesh=MESH, experiments=experiments())
    synthetic = fem_id.simulate(plan, values={"tension": TRUE_TENSION}, stated_noise=True)
    synthetic.save("out/membrane/data")

    lines = [f"{'true':9} tension {TRUE_TENSION:.2f}"]
    tests = synthetic.case.experiments
    for name, chosen in {**{test.name: [test] for test in tests}, "together": tests}.items():
        result = fem_id.fit(fem_id.Case(model=DRUM, mesh=MESH, experiments=chosen))
        tension = result.unknowns["tension"]
        lines.append(f"{name:9} tension {tension.value:.2f} ± {tension.std:.2f}")
    written = result.save("out/membrane")

    exact = bessel_frequencies(tension.value)
    lines += [f"frequencies  {result.frequencies[:6].round(2)} Hz", f"Bessel zeros {exact.round(2)} Hz"]
    from mpi4py import MPI  # only now: fem_id has loaded the MPI library that DOLFINx was built with

    if MPI.COMM_WORLD.rank == 0:
        print(*lines, f"wrote {', '.join(written)} in out/membrane", sep="\n")


if __name__ == "__main__":
    main()

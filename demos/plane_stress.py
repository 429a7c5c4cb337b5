"""A structure of your own that moves in its plane: a tapered sheet in plane stress, the NAFEMS benchmark FV32.

    python demos/plane_stress.py

It checks the benchmark's frequencies, then fits Young's modulus and Poisson's ratio to synthetic readings under loads
on an edge, and writes a report to out/plane_stress/.
"""

from pathlib import Path
from typing import Any, ClassVar

from ufl import Form, Identity, dot, dx, grad, inner, sym, tr

import fem_id
from fem_id import Load, Sensor, Unknown


class PlaneStress(fem_id.SurfaceStructure):
    """density u_tt - div σ(u) = 0, for the displacement u along x and y of a sheet whose faces are free."""

    kind: ClassVar[str] = "plane-stress"
    fields: ClassVar[int] = 2

    E: fem_id.Positive
    nu: fem_id.Value
    density: fem_id.Positive
    thickness: fem_id.Positive

    def mass(self, c: Any, u: Any, v: Any) -> Form:
        return c.density * c.thickness * dot(u, v) * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Form:
        strain = sym(grad(u))
        stress = c.E / (1 - c.nu**2) * ((1 - c.nu) * strain + c.nu * tr(strain) * Identity(2))
        return c.thickness * inner(stress, sym(grad(v))) * dx

    def readings(self, u: Any) -> dict[str, Any]:
        """`direction` picks one of the first two, and `reading` any of them."""
        return {"displacement_x": u[0], "displacement_y": u[1], "strain_x": u[0].dx(0), "strain_y": u[1].dx(1)}


MESH = fem_id.Mesh(file=Path(__file__).parents[1] / "meshes" / "trapezium.msh")
KNOWN = {"boundary": {"root": "fixed"}, "density": 8000.0, "thickness": 0.05}  # kg/m³, m
TRUE = {"E": 200e9, "nu": 0.3}  # Pa
NAFEMS = [44.623, 130.03, 162.70, 246.05, 379.90, 391.44]  # Hz


def experiments() -> list[fem_id.StaticExperiment]:
    """The tip is pulled, and then sheared. The sheet narrows under the pull, which tells nu."""
    points = [[5.0, 1.5], [5.0, -1.5], [10.0, 0.0]]
    sensors = [
        Sensor(column=f"{direction}{k}", at=at, quantity="displacement", direction=direction, noise=1e-6)
        for k, at in enumerate(points)
        for direction in "xy"
    ]
    sensors.append(Sensor(column="gauge", at=[7.0, 0.1], reading="strain_y", noise=2e-7))
    pull = Load(edge="tip", distributed=5e6, direction="x")  # N/m
    shear = Load(edge="tip", distributed=1e5, direction="y")
    return [
        fem_id.StaticExperiment(name="pull", loads=[pull], sensors=sensors),
        fem_id.StaticExperiment(name="shear", loads=[shear], sensors=sensors),
    ]


def main() -> None:
    frequencies = fem_id.modes(fem_id.Case(model=PlaneStress(**KNOWN, **TRUE), mesh=MESH), count=6).frequencies
    lines = [f"frequencies {frequencies.round(3)} Hz", f"NAFEMS FV32 {NAFEMS} Hz"]

    sheet = PlaneStress(**KNOWN, E=Unknown(start=120e9), nu=Unknown(start=0.2, min=0, max=0.5))
    plan = fem_id.Case(model=sheet, mesh=MESH, experiments=experiments())
    synthetic = fem_id.simulate(plan, values=TRUE, stated_noise=True)
    synthetic.save("out/plane_stress/data")
    result = fem_id.fit(synthetic.case)
    written = result.save("out/plane_stress")

    for name, found in result.unknowns.items():
        lines.append(f"{name} {found.value:.5g} ± {found.std:.2g}, true {TRUE[name]:g}")
    from mpi4py import MPI  # only now: fem_id has loaded the MPI library that DOLFINx was built with

    if MPI.COMM_WORLD.rank == 0:
        print(*lines, f"wrote {', '.join(written)} in out/plane_stress", sep="\n")


if __name__ == "__main__":
    main()

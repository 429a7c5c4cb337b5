"""A structure of your own with terms between cells: Kirchhoff's thin plate, by the C0 interior penalty method.

    python demos/kirchhoff_plate.py

Its energy has second derivatives, but the slopes of Lagrange elements jump from cell to cell. Terms with `dS` tie
them together, and the same terms with `ds` hold the slope at a clamped edge. It checks three plates against Leissa's
frequencies, then fits a rigidity and Poisson's ratio to synthetic data, and writes a report to out/kirchhoff_plate/.
"""

from typing import Any, ClassVar

import numpy as np
from ufl import FacetNormal, Form, Identity, MinCellEdgeLength, avg, dot, dS, ds, dx, grad, inner, jump, tr

import fem_id
from fem_id import Load, Sensor, Unknown

PENALTY = 40.0  # enough to keep the stiffness positive up to degree 4; it must grow as the degree squared


class KirchhoffPlate(fem_id.SurfaceStructure):
    """density w_tt + div div M(w) = p, where `density` is a mass per area and `D` the flexural rigidity."""

    kind: ClassVar[str] = "kirchhoff-plate"
    first_degree: ClassVar[int] = 4
    edge_conditions: ClassVar = {"pinned": (0,), "clamped": (0,)}  # both hold the deflection, which is field 0

    D: fem_id.Positive
    nu: fem_id.Value
    density: fem_id.Positive

    def mass(self, c: Any, u: Any, v: Any) -> Form:
        return c.density * u * v * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Form:
        n, h = FacetNormal(c.x), MinCellEdgeLength(c.x)

        def moments(w: Any) -> Any:
            curvatures = grad(grad(w))
            return c.D * ((1 - c.nu) * curvatures + c.nu * tr(curvatures) * Identity(2))

        def edge_moment(w: Any) -> Any:
            return dot(moments(w) * n, n)

        def tie(moment_u: Any, moment_v: Any, kink_u: Any, kink_v: Any, spring: Any) -> Any:
            """The work that integration by parts leaves at an edge, its mirror image, and a spring against a kink."""
            return -moment_u * kink_v - moment_v * kink_u + spring * kink_u * kink_v

        spring = PENALTY * c.D / h
        between = tie(avg(edge_moment(u)), avg(edge_moment(v)), jump(grad(u), n), jump(grad(v), n), avg(spring))
        at_clamp = tie(edge_moment(u), edge_moment(v), dot(grad(u), n), dot(grad(v), n), 2 * spring)
        return inner(moments(u), grad(grad(v))) * dx + between * dS + at_clamp * ds(fem_id.tag("clamped"))


SIDE, DENSITY, TRUE = 0.4, 5.4, {"D": 51.3, "nu": 0.3}  # m and kg/m², and D in N m: about 2 mm of aluminium
MESH = fem_id.Mesh(rectangle=(SIDE, SIDE))
BRIDGE = {"left": "pinned", "right": "pinned"}  # the other two edges are free

# ω a² √(density / D) of square plates with nu = 0.3, from Leissa, "The Free Vibration of Rectangular Plates" (1973).
LEISSA = {
    "pinned": ("pinned", [19.7392, 49.3480, 49.3480, 78.9568]),
    "two clamped": (BRIDGE | {"bottom": "clamped", "top": "clamped"}, [28.9509, 54.7431, 69.3270, 94.5853]),
    "two free": (BRIDGE, [9.6314, 16.1348, 36.7256, 38.9450]),
}


def frequency_parameters(boundary: str | dict[str, str]) -> np.ndarray:
    """The first four, as Leissa gives them."""
    plate = KirchhoffPlate(boundary=boundary, density=DENSITY, **TRUE)
    frequencies = fem_id.modes(fem_id.Case(model=plate, mesh=MESH), count=4).frequencies
    return 2 * np.pi * frequencies * SIDE**2 * np.sqrt(DENSITY / TRUE["D"])


def experiment() -> fem_id.StaticExperiment:
    """Under a pressure the free edges curl, and sag more than the middle does. That tells nu from D."""
    points = [[x, y] for x in (0.1, 0.2, 0.3) for y in (0.0, 0.2, 0.4)]
    gauges = [Sensor(column=f"w{k}", at=at, quantity="displacement") for k, at in enumerate(points)]
    return fem_id.StaticExperiment(loads=[Load(pressure=50)], sensors=gauges, noise=2e-7)


def main() -> None:
    lines = []
    for name, (boundary, published) in LEISSA.items():
        lines.append(f"{name:12} {frequency_parameters(boundary).round(4)}  Leissa {published}")

    plate = KirchhoffPlate(boundary=BRIDGE, D=Unknown(start=30), nu=Unknown(start=0.2, min=0, max=0.5), density=DENSITY)
    plan = fem_id.Case(model=plate, mesh=MESH, experiments=[experiment()])
    synthetic = fem_id.simulate(plan, values=TRUE, stated_noise=True)
    synthetic.save("out/kirchhoff_plate/data")
    result = fem_id.fit(synthetic.case)
    written = result.save("out/kirchhoff_plate")

    for name, found in result.unknowns.items():
        lines.append(f"{name} {found.value:.4f} ± {found.std:.4f}, true {TRUE[name]}")
    from mpi4py import MPI  # only now: fem_id has loaded the MPI library that DOLFINx was built with

    if MPI.COMM_WORLD.rank == 0:
        print(*lines, f"wrote {', '.join(written)} in out/kirchhoff_plate", sep="\n")


if __name__ == "__main__":
    main()

"""What the lessons share: small meshes, dense matrices, splines, and a place for results.

The meshes are tiny, so under MPI every rank holds a whole one. Only the calls to fem_id share their work.
"""

import importlib
import importlib.util
import json
from pathlib import Path
from typing import Any

# The pip distribution must load MPI before any compiled module; conda and Spack have no such package.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")

import numpy as np
from dolfinx import fem, mesh
from matplotlib.figure import Figure
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import BSpline

type Array = NDArray[Any]
type Ufl = Any

__all__ = ["Array", "Splines", "Ufl", "assemble", "fem", "interval", "keep", "mesh", "rectangle", "say"]


def interval(cells: int, length: float = 1.0) -> Any:
    return mesh.create_interval(MPI.COMM_SELF, cells, [0.0, length])


def rectangle(x: Array, y: Array) -> Any:
    """The quadrilaterals between the grid lines `x` and `y`."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, len(x) - 1, len(y) - 1, mesh.CellType.quadrilateral)
    for column, lines in zip(domain.geometry.x.T, (x, y), strict=False):
        column[:] = lines[np.rint(column * (len(lines) - 1)).astype(int)]
    return domain


def assemble(form: Ufl) -> Any:
    """A form's number, vector or dense matrix, as it has no, one or two arguments."""
    # While one rank compiles a form, the others wait for it.
    compiled = fem.form(form, jit_options={"timeout": 120, "cffi_extra_compile_args": ["-O0", "-g0"]})
    if compiled.rank == 0:
        return fem.assemble_scalar(compiled)
    return (
        fem.assemble_vector(compiled).array.copy() if compiled.rank == 1 else fem.assemble_matrix(compiled).to_dense()
    )


class Splines:
    """B-splines of `degree` between `nodes`, with `smoothness` continuous derivatives at each inner node.

    Only the first is non-zero at the left end, and only the first two have a slope there. So leaving out the first
    `held` = 1 pins that end, and 2 clamps it.
    """

    def __init__(self, nodes: Array, degree: int, smoothness: int, held: int = 0) -> None:
        repeats = [degree + 1, *[degree - smoothness] * (len(nodes) - 2), degree + 1]
        knots = np.repeat(nodes, repeats)
        self.functions = BSpline(knots, np.eye(len(knots) - degree - 1)[:, held:], degree)

    def __call__(self, x: ArrayLike, derivative: int = 0) -> Array:
        """A row for each point and a column for each spline."""
        return self.functions(x, derivative)

    def extraction(self, space: Any) -> Array:
        """The map from spline coefficients to the DOFs of a Lagrange space, which are values at points."""
        return self(space.tabulate_dof_coordinates()[:, 0])


def say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text)


def keep(name: str, figure: Figure, **results: Any) -> None:
    """Write a lesson's picture and results to out/lessons/."""
    if MPI.COMM_WORLD.rank == 0:
        folder = Path("out", "lessons")
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / f"{name}.png", dpi=110)
        (folder / f"{name}.json").write_text(json.dumps(results, default=np.ndarray.tolist))
        print(f"wrote {name}.png and {name}.json in {folder}")

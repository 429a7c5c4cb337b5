"""What the lessons on beams share: assembly to NumPy arrays, and B-splines. Lesson 3 explains both."""

from mpi4py import MPI  # noqa: F401  (it must load before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline


def assemble(form: ufl.Form) -> np.ndarray:
    """The vector of a linear form, or the dense matrix of a bilinear form, on a mesh that one process holds."""
    compiled = fem.form(form)
    if compiled.rank == 1:
        return fem.assemble_vector(compiled).array.copy()
    return fem.assemble_matrix(compiled).to_dense()


class Splines:
    """B-splines of `degree` between `nodes`, with `smoothness` continuous derivatives at each inner node.

    Only the first has a value at the left end, and only the first two have a slope there. The first `held` are left
    out, so 1 pins that end and 2 clamps it.
    """

    def __init__(self, nodes: np.ndarray, degree: int, smoothness: int, held: int = 0) -> None:
        # SciPy takes a list of "knots". Each time that a node is repeated there, one more derivative may jump.
        repeats = np.full(len(nodes), degree - smoothness)
        repeats[[0, -1]] = degree + 1
        knots = np.repeat(nodes, repeats)
        count = len(knots) - degree - 1
        self.functions = BSpline(knots, np.eye(count)[:, held:], degree)

    def __call__(self, x: ArrayLike, derivative: int = 0) -> np.ndarray:
        """The values, or those of a derivative, with a row for each point and a column for each B-spline."""
        return self.functions(x, derivative)

    def extraction(self, space: fem.FunctionSpace) -> np.ndarray:
        """The matrix P that takes spline coefficients to the DOFs of `space`, which are values at points."""
        return self(space.tabulate_dof_coordinates()[:, 0])

"""A line's space with moved knots, and its exact derivative by one position.

That position has a tiny imaginary part, and so has all that follows from it: the knots, the basis, the constraints and
each matrix entry. The imaginary part of an entry, over that of the position, is its derivative to rounding. See Squire
and Trapp, "Using Complex Variables to Estimate Derivatives of Real Functions".

DOLFINx assembles each term once, on a cell of unit length. With n derivatives, a cell of length h has h^(1 - n) of it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._discretization.kernel import CellMatrices, Kernel
from fem_id._discretization.layout import Grid, PatchLayout
from fem_id._discretization.patch import Patch
from fem_id._discretization.splines import Spline
from fem_id._discretization.weak_form import Trace


@dataclass(frozen=True)
class MovedSpline(Spline):
    """One with complex knots, which SciPy's B-splines do not take."""

    def at(self, x: Array) -> Sparse:
        """By the recurrence of Cox and de Boor, for points inside the cells."""
        x, degree = np.ravel(x)[:, None], self.degree
        last = np.searchsorted(self.knots.real, x.real, side="right") - 1  # of the functions that reach each point
        values = np.ones(x.shape, dtype=complex)
        for reach in range(1, degree + 1):
            starts = last + np.arange(1 - reach, 1)
            low, high = self.knots[starts], self.knots[starts + reach]
            shares = values / (high - low)
            values = np.zeros((len(x), reach + 1), dtype=complex)
            values[:, :-1] = shares * (high - x)
            values[:, 1:] += shares * (x - low)
        columns = last + np.arange(-degree, 1)
        row_starts = np.arange(0, values.size + 1, degree + 1)
        return sparse.csr_array((values.ravel(), columns.ravel(), row_starts), (len(x), self.size))


@dataclass(frozen=True)
class MovedGrid(Grid):
    """A line with complex nodes."""

    @cached_property
    def sizes(self) -> Array:
        return self.edges[:, 0, 0]

    @cached_property
    def _real(self) -> Grid:
        return Grid(self.cell_type, self.points.real, self.cells)

    def locate(self, points: Array) -> tuple[Array, Array]:
        cells, _ = self._real.locate(points.real)
        return cells, (points - self.points[self.cells[cells, 0]]) / self.sizes[cells, None]


class UnitCell:
    """A kernel on the cell from 0 to 1.

    Attributes:
        terms: For each, its (points, DOFs, DOFs) and its number of derivatives.
        readings: By name, its (polynomials, DOFs) and its number of derivatives.
        slopes: From a function's values at the quadrature points to its slopes there.
    """

    def __init__(self, kernel: Kernel, trace: Trace) -> None:
        orders = [*kernel.orders, *trace.reading_orders.values()]
        if kernel.holds_position or None in orders:
            raise InputError(
                "a support or joint cannot move here, since a reading adds derivatives of different orders, or a form "
                "uses c.x; give its position as a number, or put x in a coefficient's formula"
            )
        matrices = CellMatrices(kernel, Grid.line(np.array([0.0, 1.0])))
        self.terms = [
            (np.concatenate(list(matrices.term_by_point(term))), order or 0) for term, order in enumerate(kernel.orders)
        ]
        self.readings = {
            key: (reading, trace.reading_orders[key] or 0)
            for key, reading in zip(kernel.readings, matrices.readings()[0], strict=True)
        }
        points = 2 * kernel.points[:, 0] - 1
        slopes = 2 * legendre.legval(points, legendre.legder(np.eye(len(points))))
        self.slopes = np.linalg.solve(legendre.legvander(points, len(points) - 1).T, slopes).T


class MovedPatch(Patch):
    """On a `MovedGrid`. Its quadrature points move with their cells, while a point that is given stays."""

    def __init__(self, layout: PatchLayout, kernel: Kernel, unit: UnitCell) -> None:
        self._unit = unit
        super().__init__(layout, kernel)

    def _number(self, free: Sparse | None) -> None:
        super()._number(free)
        self.extraction = self._strip(0).extraction

    def term(self, term: int, *, uniform: bool) -> Array | Sparse:
        matrices, order = self._unit.terms[term]
        P = self.extraction[:, None]
        data = P.swapaxes(2, 3) @ (matrices.sum(axis=0) if uniform else matrices) @ P
        data = data.reshape(self.cells, data.shape[1], -1) * self.grid.sizes[:, None, None] ** (1 - order)
        weights = self._by_column(data, self._cell_entries, len(self._entry_codes))
        return weights @ np.ones((self.cells, 1)) if uniform else weights

    def _reading(self, key: str, cells: Array) -> Array:
        reading, order = self._unit.readings[key]
        return reading @ self.extraction[cells] / self.grid.sizes[cells, None, None] ** order

    def _polynomials(self, reference: Array) -> Array:
        """The gradient's own change is of second order, and is left out."""
        values, slopes = self.kernel.polynomials(reference.real)
        return np.array([values + 1j * reference.imag * slopes, slopes])

    def sample(self, key: str, reference: Array | None = None) -> Sparse:
        polynomials = self.kernel.polynomials(self.kernel.points if reference is None else reference)[0]
        return self._by_column(polynomials @ self._reading(key, np.arange(self.cells)), self.cell_dofs, len(self.dofs))

    def at_moved_points(self, values: Array) -> Array:
        """A function at the complex quadrature points, from its values at their real parts. One value is a constant."""
        if len(values) == 1:
            return values
        slopes = values.reshape(self.cells, -1) @ self._unit.slopes.T / self.grid.sizes.real[:, None]
        return values + 1j * self.points[:, 0].imag * slopes.ravel()

"""A weak form compiled on a broken space, ready to give its cell matrices on any grid."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import basix
import basix.ufl
import numpy as np
import ufl
from ufl.algorithms.analysis import has_type

from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError
from fem_id._base.fenics import MPI, dolfinx
from fem_id._case.formula import Formula
from fem_id._discretization.jit import compile_form
from fem_id._discretization.layout import Grid
from fem_id._discretization.orders import by_order
from fem_id._discretization.terms import split_form
from fem_id._discretization.weak_form import WeakForm

_COEFFICIENT_DEGREE = 3  # the quadrature is exact for two basis functions times a cubic spline
# Each DOLFINx mesh holds about eight MPI communicators, and MPICH aborts the process when its 2,048 run out.
_KEPT_MESHES = 48


class Kernel:
    """All of a structure's terms in one form, each scaled by its own slot: a value at every quadrature point.

    The broken space holds the polynomials of `degree` on each cell, with no continuity between cells.

    Attributes:
        points, weights: The quadrature on the reference cell, as (points, dimension) and (points,).
        terms: For each slot, the name of its form, and its formula of the structure's coefficients.
        orders: For each slot, the number of derivatives along x in its integrand, if it has one such number.
        holds_position: Whether x stands in an integrand or a reading, and not only in the terms' formulas.
        readings: The names of what a sensor can read.
    """

    def __init__(self, weak: WeakForm, degree: int) -> None:
        cell = weak.cell_type
        self.geometry = weak.geometry()
        if weak.trace().signature != weak.traced.signature:
            raise InputError("the structure's forms changed during the run; let them read nothing that changes in it")
        # Legendre polynomials keep rigid motions out of the stiffness exactly, however small the cell.
        self.scalar = basix.ufl.element("DG", cell, degree, lagrange_variant=basix.LagrangeVariant.legendre)
        self.element = basix.ufl.real_element(cell, (weak.fields,)) if weak.is_real else self._several(weak.fields)
        trace = weak.trace(self.element)
        domain = trace.u.ufl_function_space().ufl_domain()
        exactness = 1 if weak.is_real else 2 * degree + _COEFFICIENT_DEGREE
        self.points, self.weights = basix.make_quadrature(basix.CellType[cell], exactness)
        dx = ufl.dx(domain, metadata={"quadrature_degree": exactness})

        self.terms: list[tuple[str, Formula]] = []
        self.orders: list[int | None] = []
        integrands: list[Ufl] = []
        for name, form in trace.forms.items():
            if form is None:
                continue
            for formula, integrand in split_form(form, trace.c).items():
                for order, part in by_order(integrand).items():
                    self.terms.append((name, formula))
                    self.orders.append(order)
                    integrands.append(part)
        self.slot_element = basix.ufl.quadrature_element(cell, (len(integrands),), degree=exactness)
        self._slots = ufl.Coefficient(ufl.FunctionSpace(domain, self.slot_element))
        self._form = compile_form(sum(self._slots[k] * integrand for k, integrand in enumerate(integrands)) * dx)

        readings = {key: ufl.as_ufl(value) for key, value in trace.readings.items()}
        self.readings = list(readings)
        self.holds_position = any(has_type(each, ufl.SpatialCoordinate) for each in (*integrands, *readings.values()))
        if readings:
            self._reading_element = self._several(len(readings))
            tests = ufl.TestFunctions(ufl.FunctionSpace(domain, self._reading_element))
            self._reading_form = compile_form(sum(r * z for r, z in zip(readings.values(), tests, strict=True)) * dx)

    def _several(self, count: int) -> Any:
        return self.scalar if count == 1 else basix.ufl.mixed_element([self.scalar] * count)

    def polynomials(self, reference: Array) -> Array:
        """The broken basis and its reference gradient: (1 + dimension, points, polynomials)."""
        return self.scalar.basix_element.tabulate(1, np.ascontiguousarray(reference))[..., 0]

    @cached_property
    def interpolation(self) -> tuple[Array, Array]:
        """Few points of the reference cell, and the (polynomials, points) from values there to the broken basis."""
        points, weights = basix.make_quadrature(self.scalar.cell_type, 2 * self.scalar.degree)
        return points, self.polynomials(points)[0].T * weights

    def form_on(self, mesh: Any) -> tuple[Any, Any]:
        """The form on a DOLFINx mesh, and the function that holds its slots."""
        space = dolfinx.fem.functionspace(mesh, self.element)
        slots = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, self.slot_element))
        return dolfinx.fem.create_form(self._form, [space, space], mesh, {}, {self._slots: slots}, {}), slots

    def reading_form_on(self, mesh: Any) -> Any:
        """The form that tests each reading against the polynomials, on a DOLFINx mesh."""
        spaces = [dolfinx.fem.functionspace(mesh, element) for element in (self._reading_element, self.element)]
        return dolfinx.fem.create_form(self._reading_form, spaces, mesh, {}, {}, {})


class _OnMesh:
    """What DOLFINx needs to assemble a kernel on a grid."""

    def __init__(self, kernel: Kernel, grid: Grid) -> None:
        self.mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, grid.cells, kernel.geometry, grid.points)
        self.order = np.argsort(self.mesh.topology.original_cell_index)
        self.form, self._function = kernel.form_on(self.mesh)  # the function owns the memory of `slots`
        self.slots = self._function.x.array.reshape(-1, len(kernel.terms))
        self.slot_dofs = self._function.function_space.dofmap.list
        self.matrix = dolfinx.fem.create_matrix(self.form)


class CellMatrices:
    """A kernel's matrices on one grid, cell by cell in the grid's own order."""

    _recent_meshes: ClassVar[WeakKeyDictionary["CellMatrices", _OnMesh]] = WeakKeyDictionary()  # the latest last

    def __init__(self, kernel: Kernel, grid: Grid) -> None:
        self._kernel = kernel
        self._grid = grid

    def _on_mesh(self) -> _OnMesh:
        """Made again if others have pushed it out."""
        recent = self._recent_meshes
        found = recent.pop(self, None) or _OnMesh(self._kernel, self._grid)
        if len(recent) >= _KEPT_MESHES:
            recent.pop(next(iter(recent)), None)
        recent[self] = found
        return found

    def term(self, term: int, point: int | slice = slice(None)) -> Array:
        """A term's (cells, DOFs, DOFs), with its slot one at a quadrature point of every cell, or at all of them."""
        on = self._on_mesh()
        on.slots[:] = 0
        on.slots[on.slot_dofs[:, point], term] = 1
        on.matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(on.matrix, on.form)
        return self._by_cell(on.matrix, on.form, on.order)

    def term_by_point(self, term: int) -> Iterator[Array]:
        """`term` for each quadrature point of the reference cell in turn."""
        return (self.term(term, point) for point in range(len(self._kernel.weights)))

    def readings(self) -> Array:
        """Each reading of each broken basis function, as polynomials: (cells, readings, polynomials, DOFs)."""
        on = self._on_mesh()
        form = self._kernel.reading_form_on(on.mesh)
        # The polynomials are orthonormal on the reference cell, so testing against them projects.
        moments = self._by_cell(dolfinx.fem.assemble_matrix(form), form, on.order) / self._grid.sizes[:, None, None]
        return moments.reshape(len(moments), len(self._kernel.readings), -1, moments.shape[-1])

    def _by_cell(self, matrix: Any, form: Any, order: Array) -> Array:
        if self._kernel.element.is_real:
            return matrix.to_dense()[None].copy()
        return by_cell_of(matrix, form, order)


def by_cell_of(matrix: Any, form: Any, cells: Array | slice = slice(None)) -> Array:
    """The blocks of a matrix on a broken space, where a row holds its own cell's columns and no others, in order."""
    rows, columns = (space.dofmap.map()[cells] for space in form.function_spaces)
    row_starts = matrix.indptr[rows]
    places_in_row = np.argsort(np.argsort(columns))  # the rank of each column among its cell's
    return matrix.data[row_starts[:, :, None] + places_in_row[:, None, :]]


def real_space_terms(weak: WeakForm) -> list[tuple[str, Formula, Array]]:
    """Each term of the forms on a real space, with its matrix. The integral is over a cell of unit length."""
    kernel = Kernel(weak, degree=0)
    matrices = CellMatrices(kernel, Grid.line(np.array([0.0, 1.0])))
    return [(name, formula, matrices.term(k)[0]) for k, (name, formula) in enumerate(kernel.terms)]

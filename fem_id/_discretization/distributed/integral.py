"""Assembling a compiled integral over one rank's cells."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse, Ufl
from fem_id._base.fenics import dolfinx
from fem_id._case.formula import Formula
from fem_id._discretization.distributed.cells import Cells
from fem_id._discretization.distributed.forms import TAG, CompiledIntegral

type Slots = Mapping[int, Array]  # by term: its formula at each of the points, or one number. The rest are zero


class Integral(Protocol):
    """One rank's share of an integral, in its local DOFs. All ranks must make each call together."""

    formulas: Sequence[Formula]  # of its terms

    def places(self) -> tuple[Array, Array]:
        """The (points, dimension) at which the slots are given, and the number of each one's sector or region."""

    def matrix(self, slots: Slots) -> Sparse:
        """Of a bilinear form: (DOFs, DOFs)."""

    def vector(self, slots: Slots) -> Array:
        """Of a load: (DOFs,)."""

    def derivative(self, slots: Slots, state: Array | None, basis: Sparse) -> Sparse:
        """Of a load, or of the matrix times `state`, with every slot times `basis @ q`: by q, as (DOFs, q)."""


class Spaces:
    """The function spaces on one mesh, each made once: numbering a fine mesh's quadrature points takes long."""

    def __init__(self, cells: Cells, element: Ufl) -> None:
        self.cells = cells
        self._made: dict[Ufl, Any] = {}
        self.states = self.of(element)

    def of(self, element: Ufl) -> Any:
        """The space of that element."""
        if element not in self._made:
            self._made[element] = dolfinx.fem.functionspace(self.cells.mesh, element)
        return self._made[element]


class RawIntegral:
    """DOLFINx's own matrices and vectors of an integral, over `entities` as `compute_integration_domains` lists them.

    Attributes:
        cells: Those in which the slots have values.
        slot_dofs: Their DOFs there, as (cells, points).
    """

    def __init__(self, compiled: CompiledIntegral, spaces: Spaces, entities: Array) -> None:
        self.compiled, self._spaces, self._entities = compiled, spaces, entities
        # A facet is listed by each of its cells, followed by its side in that cell.
        self.cells = entities if compiled.measure.kind == "cell" else np.unique(entities[::2])
        self._slot_space = spaces.of(compiled.slot_element)
        self.slot_dofs = self._slot_space.dofmap.list[self.cells]
        self._slots = [dolfinx.fem.Function(self._slot_space) for _ in compiled.terms]
        self._state = dolfinx.fem.Function(spaces.states)
        self._matrices: dict[Any, Any] = {}

    def points(self) -> Array:
        """(cells * points, dimension)."""
        cells = self._spaces.cells
        return cells.push(self.compiled.slot_points, self.cells).reshape(-1, cells.dimension)

    def _on_the_mesh(self, form: Any, spaces: list[Any]) -> Any:
        compiled = self.compiled
        domains = {dolfinx.fem.IntegralType[compiled.measure.kind]: [(TAG, self._entities)]}
        functions = dict(zip(compiled.slots, self._slots, strict=True)) | {compiled.state: self._state}
        return dolfinx.fem.create_form(form, spaces, self._spaces.cells.mesh, domains, functions, {})

    @cached_property
    def plain(self) -> Any:
        """The integral's form."""
        form = self.compiled.plain
        return self._on_the_mesh(form, [self._spaces.states] * form.ufcx_form.rank)

    @cached_property
    def by_slots(self) -> Any:
        """Its derivative's form."""
        return self._on_the_mesh(self.compiled.by_slots, [self._spaces.states, self._slot_space])

    def _fill(self, slots: Slots) -> None:
        for term, function in enumerate(self._slots):
            values = slots.get(term, 0.0)
            if np.size(values) == 1:
                function.x.array[:] = np.ravel(values)
            else:
                function.x.array[self.slot_dofs.ravel()] = values

    def vector(self, slots: Slots) -> Array:
        """With the share of every DOF that this rank's cells touch."""
        self._fill(slots)
        return dolfinx.fem.assemble_vector(self.plain).array.copy()

    def matrix(self, form: Any, slots: Slots, state: Array | None = None) -> Any:
        """Of `plain` or `by_slots`, likewise. It is overwritten by the next call."""
        self._fill(slots)
        if state is not None:
            self._state.x.array[:] = state
        if form not in self._matrices:
            self._matrices[form] = dolfinx.fem.create_matrix(form)
        matrix = self._matrices[form]
        matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(matrix, form)
        return matrix


class SurfaceIntegral:
    """An `Integral` on a surface. `free` takes the local DOFs to all of DOLFINx's, and `regions` has each cell's."""

    def __init__(self, raw: RawIntegral, free: Sparse, regions: Array) -> None:
        self._raw, self._free, self._regions = raw, free, regions
        self._to_free = sparse.csr_array(free.T)
        self.formulas: Sequence[Formula] = [term.formula for term in raw.compiled.terms]

    def places(self) -> tuple[Array, Array]:
        return self._raw.points(), np.repeat(self._regions[self._raw.cells], self._raw.slot_dofs.shape[1])

    def matrix(self, slots: Slots) -> Sparse:
        whole = _as_sparse(self._raw.matrix(self._raw.plain, slots))
        matrix = self._to_free @ (whole @ _with_rows(self._free, whole.shape[1]))
        return sparse.csr_array(matrix)

    def vector(self, slots: Slots) -> Array:
        return self._to_free @ self._raw.vector(slots)

    def derivative(self, slots: Slots, state: Array | None, basis: Sparse) -> Sparse:
        raw = self._raw
        by_slot = _as_sparse(raw.matrix(raw.by_slots, slots, None if state is None else self._free @ state))
        points = np.arange(raw.slot_dofs.size)
        to_slots = sparse.csr_array(
            (np.ones(len(points)), (raw.slot_dofs.ravel(), points)), (by_slot.shape[1], len(points))
        )
        return sparse.csr_array(self._to_free @ (by_slot @ (to_slots @ basis)))


def _as_sparse(matrix: Any) -> Sparse:
    """With the rows of other ranks' DOFs too, since each rank keeps its own share of the sum."""
    return sparse.csr_array(matrix.to_scipy(ghosted=True))


def _with_rows(matrix: Sparse, rows: int) -> Sparse:
    """With more rows of zeros. DOLFINx makes room for the columns that other ranks' cells would add."""
    starts = np.pad(matrix.indptr, (0, rows - matrix.shape[0]), mode="edge")
    return sparse.csr_array((matrix.data, matrix.indices, starts), (rows, matrix.shape[1]))

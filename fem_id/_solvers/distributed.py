"""The whole structure with its cells dealt out over the ranks, solved by PETSc. No rank holds the whole matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._base.fenics import MPI, PETSc, dolfinx
from fem_id._base.ranks import team
from fem_id._discretization.kernel import by_cell_of
from fem_id._discretization.patch import Patch
from fem_id._discretization.space import Space
from fem_id._solvers.mumps import check_solved, factorise
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_RUN_CELLS = 50_000  # assembled at a time on each rank, which bounds the memory of the broken matrix
_COLUMNS = 32  # solved at a time, which bounds the dense arrays that MUMPS gathers


class _Run:
    """This rank's share of the cells of some copies of a patch.

    The forms are on a broken space, where no cell touches another. So each rank meshes its own cells alone, and they
    meet only in the PETSc matrix.
    """

    def __init__(self, patch: Patch, space: Space, copies: range, comm: Any) -> None:
        grid = patch.grid
        total = len(copies) * patch.cells
        own = np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
        self._patch = patch
        self._numbering = space.numbering
        self._is_empty = not len(own)
        if self._is_empty:
            return
        copy, cell = np.divmod(own, patch.cells)
        corners = grid.cells[cell] + len(grid.points) * copy[:, None]  # each copy has points of its own
        used, cells = np.unique(corners, return_inverse=True)
        points = grid.points[used % len(grid.points)]
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.reshape(corners.shape), patch.kernel.geometry, points)
        self._form, self._slots = patch.kernel.form_on(mesh)
        numbers = own[mesh.topology.original_cell_index] + copies.start * patch.cells
        # Of each cell, in the order that DOLFINx gave them.
        self._copy, self._cell = np.divmod(numbers, patch.cells)

    def entries(self, terms: list[tuple[int, Array]]) -> Iterator[tuple[Array, Array, Array]]:
        """The rows, columns and values of these cells' share of Pᵀ (broken matrix) P, a copy at a time.

        `terms` pairs a term's index with its values, (copies, quadrature points), where either length may be one.
        """
        if self._is_empty:
            return
        patch = self._patch
        slots = self._slots.x.array.reshape(-1, len(patch.kernel.terms))
        slots[:] = 0
        for term, values in terms:
            distinct_cells = patch.cells if values.shape[1] > 1 else 1
            by_cell = values.reshape(len(values), distinct_cells, -1)
            own = by_cell[self._copy % len(values), self._cell % distinct_cells]
            slots[self._slots.function_space.dofmap.list, term] += own
        broken = by_cell_of(dolfinx.fem.assemble_matrix(self._form), self._form)
        rows, columns = patch.entries
        for copy in np.unique(self._copy):
            in_copy = self._copy == copy
            data = patch.summed(broken[in_copy], self._cell[in_copy])
            used = np.flatnonzero(data)
            dofs = self._numbering[copy, patch.dofs].astype(PETSc.IntType)
            yield dofs[rows[used]], dofs[columns[used]], data[used]


def _runs(member: str, assembly: Assembly) -> Iterator[_Run]:
    """A few sectors at a time, since a broken matrix is several times the size of the smooth one."""
    comm, space = team(), assembly.space
    patch = space.patches[member]
    copies = range(space.copies)
    at_a_time = max(_RUN_CELLS * comm.size // patch.cells, 1)
    if at_a_time >= space.copies:
        yield assembly.cached(("own cells", member), lambda: _Run(patch, space, copies, comm))
        return
    for first in copies[::at_a_time]:
        yield _Run(patch, space, copies[first : first + at_a_time], comm)


def _own_entries(matrix: Matrix, assembly: Assembly) -> Iterator[tuple[Array, Array, Array]]:
    """Rows, columns and values: of this rank's cells, and on the first rank of the blocks that no kernel makes."""
    others = []
    if team().rank == 0:
        others = [block for block in matrix.blocks if block.origin is None]
    summed = Matrix(matrix.shape, others, unknowns=0).sparse().tocoo()
    yield summed.row.astype(PETSc.IntType), summed.col.astype(PETSc.IntType), summed.data
    integrals = [(block.origin, block.values) for block in matrix.blocks if block.origin is not None]
    for member in assembly.space.patches:
        terms = [(origin.term, values) for origin, values in integrals if origin.member == member]
        if terms:
            for run in _runs(member, assembly):
                yield from run.entries(terms)


def assemble(matrix: Matrix, assembly: Assembly) -> Any:
    """The matrix in PETSc, distributed over the team. The caller destroys it."""
    rows, columns, data = map(np.concatenate, zip(*_own_entries(matrix, assembly), strict=True))
    summed = PETSc.Mat().create(team().comm)
    summed.setSizes(matrix.shape)
    summed.setType("aij")
    summed.setPreallocationCOO(rows, columns)
    summed.setValuesCOO(data)
    total = summed.copy()  # without the maps from the entries, which are larger than the matrix
    summed.destroy()
    total.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return total


def gathered(local: Array) -> Array:
    """Every rank's rows, on every rank."""
    return np.concatenate(team().comm.allgather(local))


class DistributedFactor:
    """MUMPS on an assembled PETSc matrix. `close` it on all ranks together."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._ksp = PETSc.KSP().create(team().comm)
        try:
            factorise(self._ksp, matrix)
        except InputError:
            self.close()
            raise

    def solve(self, loads: Sparse, extent: int) -> Array:
        """The first `extent` rows of the solution for (DOFs, loads), on every rank."""
        first, last = self._matrix.getOwnershipRange()
        own = sparse.csr_array(loads)[first:last]
        own_needed = max(extent - first, 0)
        out = np.empty((extent, loads.shape[1]))
        for start in range(0, loads.shape[1], _COLUMNS):
            part = own[:, start : start + _COLUMNS].toarray(order="F")
            right = PETSc.Mat().createDense(((last - first, loads.shape[0]), (None, part.shape[1])), comm=team().comm)
            right.setUp()
            right.getDenseArray()[:] = part
            right.assemble()
            solution = right.duplicate()
            self._ksp.matSolve(right, solution)
            check_solved(self._ksp)
            out[:, start : start + _COLUMNS] = gathered(solution.getDenseArray()[:own_needed].copy())
            right.destroy()
            solution.destroy()
        return out

    def close(self) -> None:
        """Free the factor and the matrix."""
        self._ksp.destroy()
        self._matrix.destroy()

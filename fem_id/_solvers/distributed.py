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

_RUN_CELLS = 50_000  # assembled at a time on each rank
_COLUMNS = 32  # solved at a time


class _Run:
    """This rank's share of the cells of some copies of a patch.

    The forms are on a broken space, where no cell touches another. So each rank meshes its own cells alone, and they
    meet only in the PETSc matrix.
    """

    def __init__(self, patch: Patch, space: Space, copies: range, comm: Any) -> None:
        grid, total = patch.grid, len(copies) * patch.cells
        own = np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
        self._patch, self._numbering, self._is_empty = patch, space.numbering, not len(own)
        if self._is_empty:
            return
        corners = grid.cells[own % patch.cells] + len(grid.points) * (own // patch.cells)[:, None]
        used, cells = np.unique(corners, return_inverse=True)
        points = grid.points[used % len(grid.points)]
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.reshape(corners.shape), patch.kernel.geometry, points)
        self._form, self._slots = patch.kernel.form_on(mesh)
        numbers = own[mesh.topology.original_cell_index] + copies.start * patch.cells
        self._copy, self._cell = np.divmod(numbers, patch.cells)

    def entries(self, terms: list[tuple[int, Array]]) -> Iterator[tuple[Array, Array, Array]]:
        """This rank's cells' share of Pᵀ (broken matrix) P, given each term's values by copy and quadrature point."""
        if self._is_empty:
            return
        patch = self._patch
        slots = self._slots.x.array.reshape(-1, len(patch.kernel.terms))
        slots[:] = 0
        for term, values in terms:
            by_cell = values.reshape(len(values), patch.cells if values.shape[1] > 1 else 1, -1)
            own = by_cell[self._copy % len(values), self._cell % by_cell.shape[1]]
            slots[self._slots.function_space.dofmap.list, term] += own
        broken = by_cell_of(dolfinx.fem.assemble_matrix(self._form), self._form)
        for copy in np.unique(self._copy):
            data = patch.summed(broken[self._copy == copy], self._cell[self._copy == copy])
            used, dofs = np.flatnonzero(data), self._numbering[copy, patch.dofs].astype(PETSc.IntType)
            yield dofs[patch.entries[0][used]], dofs[patch.entries[1][used]], data[used]


def _runs(name: str, assembly: Assembly) -> Iterator[_Run]:
    """A few sectors at a time, since a broken matrix is several times the size of the smooth one."""
    comm, space, patch = team(), assembly.space, assembly.space.patches[name]
    step = max(_RUN_CELLS * comm.size // patch.cells, 1)
    if step < space.copies:
        yield from (
            _Run(patch, space, range(k, min(k + step, space.copies)), comm) for k in range(0, space.copies, step)
        )
        return
    yield assembly.cached(("own cells", name), lambda: _Run(patch, space, range(space.copies), comm))


def assemble(matrix: Matrix, assembly: Assembly) -> Any:
    """The matrix, distributed over the team."""
    at_points = (
        Matrix(matrix.shape, [b for b in matrix.blocks if b.origin is None and team().rank == 0], 0).sparse().tocoo()
    )
    parts = [(at_points.row.astype(PETSc.IntType), at_points.col.astype(PETSc.IntType), at_points.data)]
    for name in assembly.space.patches:
        if terms := [(b.origin[1], b.values) for b in matrix.blocks if b.origin and b.origin[0] == name]:
            parts += [part for run in _runs(name, assembly) for part in run.entries(terms)]
    rows, columns, data = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    del parts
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
        first, last = self._matrix.getOwnershipRange()
        own = sparse.csr_array(loads)[first:last]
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
            out[:, start : start + _COLUMNS] = gathered(solution.getDenseArray()[: max(extent - first, 0)].copy())
            right.destroy()
            solution.destroy()
        return out

    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

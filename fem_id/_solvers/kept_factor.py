"""MUMPS on a distributed matrix, with the right-hand sides and the solutions distributed too."""

from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.fenics import MPI, PETSc
from fem_id._discretization.distributed.space import DistributedSpace
from fem_id._solvers.mumps import check_solved, factorise, refactorise
from fem_id._system.distributed.matrix import DistributedMatrix

_SOLVED_ENTRIES = 8_000_000  # at a time, which bounds MUMPS's dense workspace
_FEWEST_COLUMNS = 16  # with fewer at a time, each would cost much more


def _entries(matrix: DistributedMatrix, space: DistributedSpace, *, upper_only: bool) -> tuple[Array, Array, Array]:
    """This rank's share, by global row and column."""
    share, numbers = matrix.share, space.halo.wanted.astype(PETSc.IntType)
    rows, columns = np.repeat(numbers, np.diff(share.indptr)), numbers[share.indices]
    kept = rows <= columns if upper_only else slice(None)
    return rows[kept], columns[kept], share.data[kept]


def _allocated(space: DistributedSpace, rows: Array, columns: Array) -> Any:
    matrix = PETSc.Mat().create(space.halo.comm)
    matrix.setSizes(((space.rows, space.size), (space.rows, space.size)))
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.copy(), columns.copy())  # PETSc sorts them in place
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix


def in_petsc(matrix: DistributedMatrix, space: DistributedSpace) -> Any:
    """The matrix, summed over the ranks. The caller destroys it."""
    rows, columns, data = _entries(matrix, space, upper_only=False)
    summed = _allocated(space, rows, columns)
    summed.setValuesCOO(data)
    return summed


class KeptFactor:
    """The factor of one matrix after another. Those with the same pattern share its analysis, most of the cost.

    With `is_definite`, a matrix that is not positive definite raises `Infeasible`.
    """

    def __init__(self, space: DistributedSpace, *, is_definite: bool = True) -> None:
        self._space, self._is_definite = space, is_definite
        self._matrix: DistributedMatrix | None = None
        self._pattern: tuple[Array, Array] = np.zeros(0), np.zeros(0)
        self._ksp: Any = None

    def use(self, matrix: DistributedMatrix) -> None:
        """Factorise it, unless it is the last."""
        if matrix is self._matrix:
            return
        self._matrix, comm = None, self._space.halo.comm
        rows, columns, data = _entries(matrix, self._space, upper_only=True)  # MUMPS reads no more
        is_alike = all(map(np.array_equal, self._pattern, (rows, columns)))
        if comm.allreduce(is_alike and self._ksp is not None, MPI.LAND):
            summed = self._ksp.getOperators()[0]
            summed.setValuesCOO(data)
            refactorise(self._ksp, summed, is_definite=self._is_definite)
        else:
            self.close()
            PETSc.garbage_cleanup(comm)  # the factors of meshes that Python has dropped since
            summed = _allocated(self._space, rows, columns)
            summed.setValuesCOO(data)
            self._ksp, self._pattern = PETSc.KSP().create(comm), (rows, columns)
            try:
                factorise(self._ksp, summed, is_definite=self._is_definite, is_planar=True)
            finally:
                summed.destroy()  # the KSP holds it now
        self._matrix = matrix

    def solve(self, loads: Array | Sparse, extent: int = 0) -> Array:
        """This rank's rows of the solution for its rows of (DOFs, loads)."""
        space = self._space
        loads = loads.toarray() if sparse.issparse(loads) else loads
        out = np.empty(loads.shape)
        at_a_time = max(_SOLVED_ENTRIES // space.size, _FEWEST_COLUMNS)
        for first in range(0, loads.shape[1], at_a_time):
            part = np.array(loads[:, first : first + at_a_time], order="F")
            sizes = (space.rows, space.size), (None, part.shape[1])
            right = PETSc.Mat().createDense(sizes, array=part.ravel("F"), comm=space.halo.comm)
            solution = right.duplicate()
            self._ksp.getPC().getFactorMatrix().matSolve(right, solution)
            check_solved(self._ksp)
            out[:, first : first + at_a_time] = solution.getDenseArray(readonly=True)
            right.destroy()
            solution.destroy()
        return out

    def close(self) -> None:
        """Free the factor, on all ranks together."""
        if self._ksp is not None:
            self._ksp.destroy()
        self._matrix = self._ksp = None

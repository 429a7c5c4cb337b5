"""MUMPS on a distributed matrix, with the right-hand sides and the solutions distributed too."""

from typing import Any

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.fenics import MPI, PETSc
from fem_id._base.halo import Halo
from fem_id._solvers.mumps import check_solved, factorise, refactorise

_SOLVED_ENTRIES = 8_000_000  # at a time, which bounds MUMPS's dense workspace
_FEWEST_COLUMNS = 16  # with fewer at a time, each would cost much more


def _entries(share: Sparse, halo: Halo, *, upper_only: bool) -> tuple[Array, Array, Array]:
    """This rank's share, by global row and column."""
    numbers = halo.wanted.astype(PETSc.IntType)
    rows, columns = np.repeat(numbers, np.diff(share.indptr)), numbers[share.indices]
    kept = rows <= columns if upper_only else slice(None)
    return rows[kept], columns[kept], share.data[kept]


def _allocated(halo: Halo, rows: Array, columns: Array) -> Any:
    matrix = PETSc.Mat().create(halo.comm)
    matrix.setSizes(((halo.owned, halo.size), (halo.owned, halo.size)))
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows.copy(), columns.copy())  # PETSc sorts them in place
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    return matrix


def in_petsc(share: Sparse, halo: Halo) -> Any:
    """The matrix, summed over the ranks. The caller destroys it."""
    rows, columns, data = _entries(share, halo, upper_only=False)
    summed = _allocated(halo, rows, columns)
    summed.setValuesCOO(data)
    return summed


class KeptFactor:
    """The factor of one matrix after another. Those with the same pattern share its analysis, most of the cost.

    With `is_definite`, a matrix that is not positive definite raises `Infeasible`.
    """

    def __init__(self, halo: Halo, *, is_definite: bool = True) -> None:
        self._halo, self._is_definite = halo, is_definite
        self._share: Sparse | None = None
        self._pattern: tuple[Array, Array] = np.zeros(0), np.zeros(0)
        self._ksp: Any = None

    def use(self, share: Sparse) -> None:
        """Factorise the sum of the ranks' shares, each in the rows that its halo wants, unless it is the last."""
        if share is self._share:
            return
        self._share, comm = None, self._halo.comm
        rows, columns, data = _entries(share, self._halo, upper_only=True)  # MUMPS reads no more
        is_alike = all(map(np.array_equal, self._pattern, (rows, columns)))
        if comm.allreduce(is_alike and self._ksp is not None, MPI.LAND):
            summed = self._ksp.getOperators()[0]
            summed.setValuesCOO(data)
            refactorise(self._ksp, summed, is_definite=self._is_definite)
        else:
            self.close()
            PETSc.garbage_cleanup(comm)  # the factors of meshes that Python has dropped since
            summed = _allocated(self._halo, rows, columns)
            summed.setValuesCOO(data)
            self._ksp, self._pattern = PETSc.KSP().create(comm), (rows, columns)
            try:
                factorise(self._ksp, summed, is_definite=self._is_definite, is_planar=True)
            finally:
                summed.destroy()  # the KSP holds it now
        self._share = share

    def solve(self, loads: Array | Sparse, extent: int = 0) -> Array:
        """This rank's rows of the solution for its rows of (DOFs, loads)."""
        halo = self._halo
        loads = loads if isinstance(loads, np.ndarray) else loads.toarray()
        out = np.empty(loads.shape)
        at_a_time = max(_SOLVED_ENTRIES // halo.size, _FEWEST_COLUMNS)
        for first in range(0, loads.shape[1], at_a_time):
            part = np.array(loads[:, first : first + at_a_time], order="F")
            sizes = (halo.owned, halo.size), (None, part.shape[1])
            right = PETSc.Mat().createDense(sizes, array=part.ravel("F"), comm=halo.comm)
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
        self._share = self._ksp = None

"""Choosing how to solve with a symmetric matrix."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import Infeasible
from fem_id._solvers.cyclic import CyclicFactor, can_condense
from fem_id._solvers.distributed import DistributedFactor, assemble
from fem_id._solvers.kept_factor import KeptFactor
from fem_id._solvers.mumps import UNSTABLE
from fem_id._system.assembly import Assembly
from fem_id._system.distributed.matrix import DistributedMatrix
from fem_id._system.matrix import Matrix

_SERIAL_DOFS = 4_000  # up to here SuperLU on each rank is quicker than setting up MUMPS
_ROUNDING = 4 * np.finfo(float).eps  # of an energy, relative to the terms that cancel in it

# From (DOFs, loads), and the number of leading DOFs that are needed, to at least those rows of the solution.
type Solve = Callable[[Sparse, int], Array]


def may_shortcut(assembly: Assembly) -> bool:
    """Whether the case allows a quicker solver than the distributed one."""
    return assembly.problem.domain.mesh.solver == "auto"


@contextmanager
def factorised(matrix: Matrix, assembly: Assembly) -> Iterator[Solve]:
    """A solver for a positive definite matrix, which lasts for the `with` block. The whole team must enter it."""
    space = assembly.space
    if isinstance(matrix, DistributedMatrix):
        # The stiffness with each set of bodies keeps its own factor. Sums, which are made anew each time, share one.
        slot = "factor", matrix.operator if matrix.operator.view.shared is assembly.unknowns else None
        factor = assembly.cached(slot, lambda: KeptFactor(matrix.operator.space.halo))
        factor.use(matrix.share)
        yield factor.solve
    elif may_shortcut(assembly) and can_condense(matrix, assembly):
        yield CyclicFactor(matrix, assembly).solve
    elif may_shortcut(assembly) and space.size <= _SERIAL_DOFS and not space.is_cyclic:
        yield _serial_solver(matrix)
    else:
        with closing(DistributedFactor(assemble(matrix, assembly))) as distributed:
            yield distributed.solve


def _serial_solver(matrix: Matrix) -> Solve:
    """SuperLU with pivots on the diagonal. By Sylvester's law of inertia, they have the signs of the eigenvalues."""
    try:
        factor = splu(matrix.sparse().tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise Infeasible(UNSTABLE) from None
    if factor.U.diagonal().min() <= 0:
        raise Infeasible(UNSTABLE)
    return lambda loads, extent: factor.solve(sparse.csr_array(loads).toarray())


def energy_rounding(stiffness: Matrix, vectors: Array) -> Array:
    """How large rounding alone can make vᵀ K v, for each of (DOFs, vectors)."""
    return _ROUNDING * stiffness.gross_energy(vectors)


def is_rounding(energies: Array, stiffness: Matrix, vectors: Array) -> Array:
    """For each vector, whether its strain energy is no more than the rounding of its terms."""
    return np.abs(energies) < energy_rounding(stiffness, vectors)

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
from fem_id._solvers.mumps import UNSTABLE
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_SERIAL_DOFS = 4_000

# From loads, and the number of leading DOFs that are needed, to at least those rows of the solution.
type Solve = Callable[[Sparse, int], Array]


def may_shortcut(assembly: Assembly) -> bool:
    return assembly.problem.case.mesh.solver == "auto"


@contextmanager
def factorised(matrix: Matrix, assembly: Assembly) -> Iterator[Solve]:
    if may_shortcut(assembly) and can_condense(matrix, assembly):
        yield CyclicFactor(matrix, assembly).solve
    elif may_shortcut(assembly) and assembly.space.size <= _SERIAL_DOFS and not assembly.space.is_cyclic:
        try:
            factor = splu(
                matrix.sparse().tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise Infeasible(UNSTABLE) from None
        if factor.U.diagonal().min() <= 0:  # as many pivots as eigenvalues are negative
            raise Infeasible(UNSTABLE)
        yield lambda loads, extent: factor.solve(sparse.csr_array(loads).toarray())
    else:
        with closing(DistributedFactor(assemble(matrix, assembly))) as distributed:
            yield distributed.solve


def is_rounding(energies: Array, stiffness: Matrix, vectors: Array) -> Array:
    """For each vector, whether its strain energy is no more than the rounding of its terms."""
    return np.abs(energies) < 4 * np.finfo(float).eps * stiffness.gross_energy(vectors)

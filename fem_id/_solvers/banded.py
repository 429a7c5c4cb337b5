"""Cholesky's method for a banded matrix, in dense blocks.

Cut into blocks as wide as its band, the matrix is block tridiagonal, and its factor L is block bidiagonal; see Golub
and Van Loan, "Matrix Computations", chapter 4. LAPACK's banded solver reads the whole factor again for each load, where
these blocks serve all the loads at once.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from fem_id._base.arrays import Array, Sparse

_NARROWEST = 64  # rows of a block: with fewer, the calls would cost more than the arithmetic


class BandedFactor:
    """Of a symmetric matrix. One that is not positive definite raises `LinAlgError`."""

    def __init__(self, matrix: Sparse) -> None:
        rows, entries = sparse.csr_array(matrix), sparse.coo_array(matrix)
        width = max(int((entries.row - entries.col).max(initial=0)), _NARROWEST)
        self._blocks = [slice(first, first + width) for first in range(0, rows.shape[0], width)]
        self._diagonal: list[Array] = []  # L's blocks on its diagonal,
        self._above: list[Array] = []  # and those of Lᵀ just above it
        eliminated: Array | float = 0.0
        for block in self._blocks:
            strip = rows[block, block.start : block.stop + width].toarray(order="F")
            own, to_next = strip[:, :width], strip[:, width:]
            self._diagonal.append(cholesky(own - eliminated, lower=True))
            self._above.append(solve_triangular(self._diagonal[-1], to_next, lower=True, check_finite=False))
            eliminated = self._above[-1].T @ self._above[-1]

    def solve(self, loads: Array) -> Array:
        """The solution for (rows, loads)."""
        out = np.empty(loads.shape)
        factor = list(zip(self._blocks, self._diagonal, self._above, strict=True))
        passed_on: Array | float = 0.0
        for block, diagonal, above in factor:
            out[block] = solve_triangular(diagonal, loads[block] - passed_on, lower=True, check_finite=False)
            passed_on = above.T @ out[block]
        following = out[:0]
        for block, diagonal, above in reversed(factor):
            rest = out[block] - above @ following
            following = out[block] = solve_triangular(diagonal, rest, lower=True, trans="T", check_finite=False)
        return out

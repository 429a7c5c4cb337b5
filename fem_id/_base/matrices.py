"""Dense symmetric matrices."""

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array


def square_root(scaled: Array) -> Array:
    """F as (rank, size), with Fᵀ F the matrix, whose diagonal is at most about one. What is only rounding is left out.

    Cholesky's method with pivots stops at the rank, so a matrix of low rank costs little.
    """
    rounding = np.finfo(float).eps * len(scaled)
    if not np.diag(scaled).max(initial=0) > rounding:
        return np.zeros((0, len(scaled)))
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled.T, tol=rounding)
    return np.triu(factor[:rank])[:, np.argsort(pivots)]

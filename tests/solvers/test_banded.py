import numpy as np
import pytest
from scipy import sparse

from fem_id._solvers.banded import BandedFactor


def banded(size, reach):
    """Symmetric, and diagonally dominant."""
    lower = np.triu(np.tril(np.random.default_rng(0).uniform(-1, 1, (size, size))), -reach)
    return lower + lower.T + (2 * reach + 3) * np.eye(size)


@pytest.mark.parametrize(("size", "reach"), [(0, 0), (1, 0), (128, 3), (129, 64), (300, 70), (90, 89)])
def test_it_agrees_with_a_dense_solve(size, reach):
    matrix, loads = banded(size, reach), np.random.default_rng(1).normal(size=(size, 3))
    solved = BandedFactor(sparse.csr_array(matrix)).solve(loads)
    np.testing.assert_allclose(solved, np.linalg.solve(matrix, loads), atol=1e-13)


def test_an_indefinite_matrix_is_refused():
    matrix = banded(200, 3)
    matrix[150, 150] = -1
    with pytest.raises(np.linalg.LinAlgError):
        BandedFactor(sparse.csr_array(matrix))

"""The poles of a small damped system, and its response Z(z)⁻¹ b with Z = z² M + z C + K, in modal coordinates.

Where C is diagonal too, each mode has Z = m (z - slow) (z - fast). Otherwise the problem is shifted by σ, inverted and
linearised; see Tisseur and Meerbergen, "The Quadratic Eigenvalue Problem". With s = z - σ and D = √M,

    S = [[-Z(σ)⁻¹ (C + 2σ M), -Z(σ)⁻¹ D], [D, 0]]
    Z(z)⁻¹ = (the leading block of (1 - s S)⁻¹) Z(σ)⁻¹

A Schur form S = Q T Qᴴ solves that for any s by back substitution. Unlike eigenvectors, it exists for repeated and
critically damped roots. See Golub and Van Loan, "Matrix Computations", chapter 7.
"""

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent

_UNCOUPLED = 1e-9  # of the diagonal: damping between modes that is only the rounding of the modes
_FARTHEST_POLE = 1e30  # in units of σ: it stands in for a pole at infinity
_HIGH_POLE = 100  # in units of σ: no true growth is this fast, since σ lies above every growth rate
_CHUNK = 2_000_000  # entries solved for at once, so that many sensors need little memory
_KEPT_SOLVES, _KEPT_ENTRIES = 64, 50_000
_ROW_BY_ROW = 8  # the size below which halving a triangle costs more in calls than it saves


class Resolvent:
    """Z(z)⁻¹ for the diagonal `masses` and `stiffnesses`, (modes,), and the damping C, (modes, modes).

    The stiffness is multiplied by 1 + i `loss`. `shift` is σ. `poles` is (2 * modes,).
    """

    def __init__(self, masses: Array, C: Array, stiffnesses: Array, shift: float, loss: float = 0.0) -> None:
        self._masses = masses
        self._shift = shift
        self._solved: Recent[Array] = Recent(_KEPT_SOLVES)
        if loss:
            stiffnesses = stiffnesses * (1 + 1j * loss)
        dampings = np.abs(np.diag(C))
        coupling = np.abs(C - np.diag(np.diag(C)))
        self._is_diagonal = np.all(coupling <= _UNCOUPLED * np.sqrt(np.outer(dampings, dampings)))
        if self._is_diagonal:
            self.poles = _quadratic_roots(masses, dampings, stiffnesses)
        else:
            self.poles = self._triangularise(C, stiffnesses, is_real=not loss)

    def _triangularise(self, C: Array, stiffnesses: Array, is_real: bool) -> Array:
        """Keep the Schur form of S, and return the poles."""
        shift, masses = self._shift, self._masses
        inverse = np.linalg.inv(np.diag(stiffnesses + shift**2 * masses) + shift * C)
        D = np.diag(np.sqrt(masses))
        S = np.block([[-inverse @ (C + 2 * shift * D**2), -inverse @ D], [D, np.zeros_like(D)]])
        T, Q = scipy.linalg.schur(S, check_finite=False)
        if is_real:
            T, Q = _complex_schur(T, Q)
        self._triangle = T
        self._from_schur = Q[: len(masses)]
        self._into_schur = self._from_schur.conj().T @ inverse
        eigenvalues = np.where(np.diag(T) == 0, -1 / (_FARTHEST_POLE * shift), np.diag(T))
        poles = shift + 1 / eigenvalues
        if is_real:
            # Rounding can push a very high mode across the axis, where it would grow without bound.
            crossed = (np.abs(poles) > _HIGH_POLE * shift) & (poles.real > 0)
            poles[crossed] = -poles[crossed].conj()
        self._eigenvalues = 1 / (poles - shift)
        return poles

    def solve(self, nodes: Array, columns: Array) -> Array:
        """Z(z)⁻¹ times (modes, columns) at each z of the (nodes,): (modes, nodes, columns).

        The experiments of a roving test ask for the same in turn, so a small one is kept.
        """
        if self._is_diagonal or len(nodes) * columns.size > _KEPT_ENTRIES:
            return self._solve(nodes, columns)
        return self._solved.get((nodes.tobytes(), columns.tobytes()), lambda: self._solve(nodes, columns))

    def _solve(self, nodes: Array, columns: Array) -> Array:
        gaps = self.poles[:, None] - nodes
        if self._is_diagonal:
            to_slow, to_fast = np.split(gaps, 2)
            return columns[:, None, :] / (self._masses[:, None] * to_slow * to_fast)[:, :, None]
        count, right = columns.shape[1], self._into_schur @ columns
        out = np.empty((len(columns), len(nodes), count), dtype=complex)
        at_a_time = _CHUNK // max(right.size, 1) + 1
        for first in range(0, len(nodes), at_a_time):
            some = slice(first, first + at_a_time)
            s = nodes[some] - self._shift
            x = np.tile(right, len(s))
            # The diagonal 1 - s λ is taken as (pole - z) λ, which stays accurate for a node beside a pole.
            inverse_pivots = np.repeat(1 / (gaps[:, some] * self._eigenvalues[:, None]), count, axis=1)
            _back_substitute(self._triangle, x, inverse_pivots, np.repeat(s, count))
            out[:, some] = (self._from_schur @ x).reshape(len(columns), len(s), count)
        return out


def _quadratic_roots(m: Array, c: Array, k: Array) -> Array:
    """The slow roots of m z² + c z + k, and then the fast ones."""
    root = np.sqrt(c**2 - 4 * m * k + 0j)
    fast = -(c + root) / (2 * m)
    slow = (root - c) / (2 * m)
    # In an overdamped mode that difference cancels, so the product of the roots, k / m, is used.
    cancels = (root.real > 0) & (fast != 0)
    slow[cancels] = k[cancels] / (m[cancels] * fast[cancels])
    return np.concatenate([slow, fast])


def _back_substitute(T: Array, x: Array, inverse_pivots: Array, s: Array) -> None:
    """Replace x by (1 - s T)⁻¹ x, with its own s for each column. Halving turns the work into matrix products."""
    if len(x) <= _ROW_BY_ROW:
        for i in reversed(range(len(x))):
            x[i] += s * (T[i, i + 1 :] @ x[i + 1 :])
            x[i] *= inverse_pivots[i]
        return
    half = len(x) // 2
    _back_substitute(T[half:, half:], x[half:], inverse_pivots[half:], s)
    x[:half] += s * (T[:half, half:] @ x[half:])
    _back_substitute(T[:half, :half], x[:half], inverse_pivots[:half], s)


def _complex_schur(T: Array, Q: Array) -> tuple[Array, Array]:
    """A real Schur form made complex and triangular. SciPy's rsf2csf does this a block at a time, ten times slower.

    LAPACK leaves each 2 x 2 block as [[a, b], [c, a]] with b c < 0. Its eigenvalues are a ± i √|b c|, and the Givens
    rotation whose first column is an eigenvector makes it triangular.
    """
    i = np.flatnonzero(np.diag(T, -1))  # the first row of each block
    a, b, c = T[i, i], T[i, i + 1], T[i + 1, i]
    imaginary = np.sqrt(np.abs(b)) * np.sqrt(np.abs(c))
    length = np.hypot(imaginary, c)
    cosine, sine = 1j * imaginary / length, c / length

    def rotated(matrix: Array) -> Array:
        """Times all the rotations, from the right."""
        first, second = matrix[:, i], matrix[:, i + 1]
        out = matrix.astype(complex)
        out[:, i] = first * cosine + second * sine
        out[:, i + 1] = second * cosine.conj() - first * sine
        return out

    triangle = np.triu(rotated(rotated(T).conj().T).conj().T)
    triangle[i, i] = a + 1j * imaginary
    triangle[i + 1, i + 1] = a - 1j * imaginary
    return triangle, rotated(Q)

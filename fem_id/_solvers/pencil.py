"""Small dense systems: the undamped modes, the poles, and the response Z(z)⁻¹ b with Z = z² M + z C + K.

Everything is shifted by a real σ at which Z is positive definite, and inverted. That keeps the low modes accurate
however stiff the high ones are, and allows rigid-body modes, buckled modes and massless DOFs.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible

# A mode more than this factor above σ keeps its static flexibility, but is lowered to it in frequency.
_CEILING = 1e7


def first_shift(stiffness: Array, mass: Array) -> float:
    """A σ among the lowest frequencies, from the diagonals of the two matrices."""
    usable = (stiffness > 0) & (mass > 0)
    return float(np.sqrt(1e-3 * np.min(stiffness[usable] / mass[usable]))) if usable.any() else 1.0


class Pencil:
    """In the coordinates of `modes`, which rise in frequency, M is diag(`masses`) and K is diag(`stiffnesses`)."""

    def __init__(self, M: Dual, C: Dual | None, K: Dual, shift: float, rigid: tuple[int, float] = (0, 0.0)) -> None:
        """`rigid`: up to so many modes, whose ω² is within so much of zero, have no stiffness but rounding."""
        for _ in range(30):
            try:
                masses, modes = scipy.linalg.eigh(M.value, K.value + shift**2 * M.value, check_finite=False)
                if masses[-1] * shift**2 < 4:  # else σ is close to a growing mode's rate
                    break
            except np.linalg.LinAlgError:
                pass
            shift *= 4
        else:
            raise Infeasible(
                "the structure has a motion with neither mass nor stiffness; check its masses and supports"
            )
        if masses[0] < -1e-7 * masses[-1]:
            raise Infeasible(
                "the mass is negative for some motion; check that each body's inertia is positive definite"
            )
        self.shift, self.modes = shift, np.ascontiguousarray(modes[:, ::-1])
        self.masses = np.maximum(masses[::-1], (_CEILING * shift) ** -2.0)
        self.stiffnesses = 1 - shift**2 * self.masses
        self.rigid = np.zeros(len(masses), dtype=bool)
        self.rigid[np.argsort(np.abs(self.stiffnesses / self.masses))[: rigid[0]]] = True
        self.rigid &= np.abs(self.stiffnesses / self.masses) < rigid[1]
        self.stiffnesses[self.rigid] = 0
        self.squares = self.stiffnesses / self.masses
        self._inverse_modes = lambda: self.modes.T @ (K.value + shift**2 * M.value)
        self.M, self.K = (self._modal(A, np.diag(d)) for A, d in ((M, self.masses), (K, self.stiffnesses)))
        self.C = Dual(np.zeros_like(modes)) if C is None else self._modal(C, self._damping(C.value))

    def _modal(self, matrix: Dual, value: Array) -> Dual:
        """The matrix in modal coordinates, with a value that is clean of rounding."""
        X = self.modes
        if not matrix.active:
            return Dual(value)
        return Dual(value, lambda directions: X.T @ matrix.jvp(directions) @ X, lambda seed: matrix.vjp(X @ seed @ X.T))

    def _damping(self, C: Array) -> Array:
        modal = self.modes.T @ C @ self.modes
        gross = np.abs(self.modes[:, self.rigid])
        rounding = 1e-14 * np.sum(gross * (np.abs(C) @ gross), axis=0)
        undamped = np.flatnonzero(self.rigid)[np.diag(modal)[self.rigid] < rounding]
        modal[undamped], modal[:, undamped] = 0, 0
        return modal

    def coordinates(self, vectors: Dual) -> Dual:
        return self._inverse_modes() @ vectors

    @cached_property
    def resolvent(self) -> "Resolvent":
        return Resolvent(self)


class Resolvent:
    """Z(z)⁻¹ in modal coordinates, with the stiffness times 1 + i `loss`."""

    def __init__(self, pencil: Pencil, loss: float = 0.0) -> None:
        self._shift = shift = pencil.shift
        m, C = pencil.masses, pencil.C.value
        k = pencil.stiffnesses * (1 + 1j * loss if loss else 1)
        c = np.abs(np.diag(C))
        self._vectors = None
        if np.all(np.abs(C - np.diag(np.diag(C))) <= 1e-9 * np.sqrt(np.outer(c, c))):
            root = np.sqrt(c**2 - 4 * m * k + 0j)
            fast = -(c + root) / (2 * m)
            slow = np.where((root.real > 0) & (fast != 0), k / (m * np.where(fast == 0, 1, fast)), (root - c) / (2 * m))
            self.poles, self._masses = np.concatenate([slow, fast]), m
            return
        # With s = z - σ, Z⁻¹ is the last block of (1 - s S)⁻¹ times Z(σ)⁻¹. A Schur form of S solves that for any s,
        # and, unlike eigenvectors, exists for repeated and critically damped roots.
        inverse, D = np.linalg.inv(np.diag(k + shift**2 * m) + shift * C), np.diag(np.sqrt(m))
        S = np.block([[-inverse @ (C + 2 * shift * D**2), -inverse @ D], [D, np.zeros_like(D)]])
        triangle, vectors = scipy.linalg.schur(S, check_finite=False)
        if not loss:
            triangle, vectors = _triangular(triangle, vectors)
        self._triangle, self._vectors = triangle, vectors[: len(m)]
        self._into = self._vectors.conj().T @ inverse
        self._diagonal = np.where(np.diag(triangle) == 0, -1e-30 / shift, np.diag(triangle))
        self.poles = shift + 1 / self._diagonal
        # Rounding can push a very high mode across the axis, where it would grow without bound.
        wrong = (np.abs(self.poles) > 100 * shift) & (self.poles.real > 0) & (not loss)
        self.poles[wrong] = -self.poles[wrong].conj()
        self._diagonal = 1 / (self.poles - shift)

    def solve(self, nodes: Array, columns: Array) -> Array:
        """Z(z)⁻¹ columns at each node: (modes, nodes, columns)."""
        gaps = self.poles[:, None] - nodes
        if self._vectors is None:
            slow, fast = np.split(gaps, 2)
            return columns[:, None, :] / (self._masses[:, None] * slow * fast)[:, :, None]
        count = columns.shape[1]
        x = np.tile(self._into @ columns, len(nodes))
        pivots = np.repeat(1 / (gaps * self._diagonal[:, None]), count, axis=1)
        _back_substitute(self._triangle, x, pivots, np.repeat(nodes - self._shift, count))
        return (self._vectors @ x).reshape(-1, len(nodes), count)


def _back_substitute(triangle: Array, x: Array, pivots: Array, s: Array) -> None:
    """Solve (1 - s T) x = x in place, with its own s for each column. Halving turns the work into matrix products."""
    if len(x) <= 8:
        for i in range(len(x) - 1, -1, -1):
            x[i] += s * (triangle[i, i + 1 :] @ x[i + 1 :])
            x[i] *= pivots[i]
        return
    half = len(x) // 2
    _back_substitute(triangle[half:, half:], x[half:], pivots[half:], s)
    x[:half] += s * (triangle[:half, half:] @ x[half:])
    _back_substitute(triangle[:half, :half], x[:half], pivots[:half], s)


def _triangular(blocks: Array, vectors: Array) -> tuple[Array, Array]:
    """A real Schur form made complex and triangular. SciPy's rsf2csf does this a block at a time, ten times slower."""
    i = np.flatnonzero(np.diag(blocks, -1))
    b, c = blocks[i, i + 1], blocks[i + 1, i]  # LAPACK leaves equal diagonal entries and b c < 0
    imaginary = np.sqrt(np.abs(b)) * np.sqrt(np.abs(c))
    first, second = 1j * imaginary / np.hypot(imaginary, c), c / np.hypot(imaginary, c)
    turn = np.eye(len(blocks), dtype=complex)
    turn[i, i], turn[i + 1, i], turn[i, i + 1], turn[i + 1, i + 1] = first, second, -second, first.conj()
    triangle = np.triu(turn.conj().T @ blocks @ turn)
    triangle[i, i], triangle[i + 1, i + 1] = blocks[i, i] + 1j * imaginary, blocks[i, i] - 1j * imaginary
    return triangle, vectors @ turn

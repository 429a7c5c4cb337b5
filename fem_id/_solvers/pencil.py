"""Small dense systems in the coordinates of their undamped modes.

    M x = μ (K + σ² M) x        ω² = 1 / μ - σ²

The problem is shifted by a real σ at which K + σ² M is positive definite, and inverted. That keeps the low modes
accurate however stiff the high ones are, and allows rigid-body modes, buckled modes and massless DOFs. See Ericsson and
Ruhe, "The Spectral Transformation Lanczos Method for the Numerical Solution of Large Sparse Generalized Symmetric
Eigenvalue Problems".
"""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual, Link, derive
from fem_id._base.errors import Infeasible
from fem_id._solvers.resolvent import Resolvent

SHIFT_STEP = 4.0  # the factor by which a σ that fails is raised
MOST_SHIFTS = 30  # eighteen decades: past that, no σ will serve
MASSLESS_MODE = 1e-13  # of the largest μ: below it, a mode's mass is only rounding
UNDETERMINED = "the structure has a motion with neither mass nor stiffness; check its masses and supports"
_KEPT = 3  # contours, for records and sweeps of different lengths
_FIRST_SHIFT = 1e-3  # σ² over the least ratio of the diagonals, which lies well above the lowest ω²
_MOST_AMPLIFICATION = 4.0  # of μ σ², which is 1 for a rigid-body mode, and endless where σ meets a growth rate
# A mode more than this factor above σ keeps its static flexibility, but is lowered to it in frequency.
_CEILING = 1e7
_NEGATIVE_MASS = 1e-7  # of the largest μ: more than rounding can take a massless mode below zero
_DAMPING_ROUNDING = 1e-14  # of the terms that cancel in a rigid-body mode's damping


def first_shift(least_ratio: float) -> float:
    """A σ among the lowest frequencies, from the least ratio of the stiffness's diagonal to the mass's."""
    return float(np.sqrt(_FIRST_SHIFT * least_ratio))


def is_safe_shift(shift: float, largest_inverse: float) -> bool:
    """Whether σ is well above the rate at which any buckled mode grows, given the largest μ."""
    return largest_inverse * shift**2 < _MOST_AMPLIFICATION


class Pencil:
    """The matrices M, C and K, each (DOFs, DOFs), taken to modal coordinates. C may be None.

    `shift` is a first σ, which is raised if need be. `rigid` is a count and a tolerance: up to so many modes, whose ω²
    is within so much of zero, have no stiffness but rounding.

    Attributes:
        modes: (DOFs, modes), rising in frequency, and orthonormal in K + σ² M.
        masses, stiffnesses, squares: The modal masses μ, the modal stiffnesses, and their ratios ω², each (modes,).
        rigid: Whether each is a rigid-body mode.
        M, C, K: (modes, modes). M and K are diagonal in value, though not in their derivatives.
    """

    def __init__(self, M: Dual, C: Dual | None, K: Dual, shift: float, rigid: tuple[int, float] = (0, 0.0)) -> None:
        inverses, modes, shift = _shifted_modes(M.value, K.value, shift)
        if inverses[0] < -_NEGATIVE_MASS * inverses[-1]:
            raise Infeasible(
                "the mass is negative for some motion; check that each body's inertia is positive definite"
            )
        self.shift = shift
        self.modes = np.ascontiguousarray(modes[:, ::-1])
        self.masses = np.maximum(inverses[::-1], (_CEILING * shift) ** -2.0)
        self.stiffnesses = 1 - shift**2 * self.masses
        self.rigid = _nearest_zero(self.stiffnesses / self.masses, *rigid)
        self.stiffnesses[self.rigid] = 0
        self.squares = self.stiffnesses / self.masses
        self.M = self._modal(M, np.diag(self.masses))
        self.K = self._modal(K, np.diag(self.stiffnesses))
        self.C = Dual(np.zeros_like(modes)) if C is None else self._modal(C, self._modal_damping(C.value))
        self._derived: Recent[Any] = Recent(_KEPT)
        self._given_mass, self._given_stiffness = M.value, K.value

    def cached[R](self, key: Hashable, build: Callable[[], R]) -> R:
        """What one experiment derives from it, for the next that needs the same."""
        return self._derived.get(key, build)

    def coordinates(self, vectors: Dual) -> Dual:
        """The modal coordinates of (DOFs, vectors)."""
        shifted = self._given_stiffness + self.shift**2 * self._given_mass
        return (self.modes.T @ shifted) @ vectors

    @cached_property
    def resolvent(self) -> Resolvent:
        """The poles and the response of the damped system."""
        return self.resolvent_with(loss=0.0)

    def resolvent_with(self, loss: float) -> Resolvent:
        """As `resolvent`, with the stiffness times 1 + i `loss`."""
        return Resolvent(self.masses, self.C.value, self.stiffnesses, self.shift, loss)

    def _modal(self, matrix: Dual, value: Array) -> Dual:
        """Xᵀ A X for fixed modes X, with a `value` that is clean of rounding."""
        X = self.modes
        link = Link(matrix, lambda tangents: X.T @ tangents @ X, lambda seed: X @ seed @ X.T)
        modal = derive(value, link)
        if not modal.active:
            return modal
        # Every mode's frequency and shape asks for these tangents, which cost the cube of the size.
        return Dual(value, partial(modal.jvp, keep=True), links=[link])

    def _modal_damping(self, C: Array) -> Array:
        """Xᵀ C X, with exact zeros for the rigid-body modes that only rounding damps."""
        modal = self.modes.T @ C @ self.modes
        sizes = np.abs(self.modes[:, self.rigid])
        rounding = _DAMPING_ROUNDING * np.sum(sizes * (np.abs(C) @ sizes), axis=0)
        undamped = np.flatnonzero(self.rigid)[np.diag(modal)[self.rigid] < rounding]
        modal[undamped] = 0
        modal[:, undamped] = 0
        return modal


def _shifted_modes(M: Array, K: Array, shift: float) -> tuple[Array, Array, float]:
    """The rising μ, their modes, and the first safe σ from `shift` on."""
    for _ in range(MOST_SHIFTS):
        try:
            inverses, modes = scipy.linalg.eigh(M, K + shift**2 * M, check_finite=False)
        except np.linalg.LinAlgError:
            pass  # K + σ² M is not yet positive definite
        else:
            if is_safe_shift(shift, inverses[-1]):
                return inverses, modes, shift
        shift *= SHIFT_STEP
    raise Infeasible(UNDETERMINED)


def _nearest_zero(values: Array, count: int, tolerance: float) -> Array:
    """Whether each value is among the `count` smallest in size, and within `tolerance` of zero."""
    sizes = np.abs(values)
    smallest = np.zeros(len(values), dtype=bool)
    smallest[np.argsort(sizes)[:count]] = True
    return smallest & (sizes < tolerance)

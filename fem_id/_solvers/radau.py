"""One step of Radau IIA for a second-order equation, and the transpose of that step.

With the nodes c and the Butcher matrix R, a step of length h from u and v solves for the stages' accelerations A:

    V = v + h R A
    U = u + h c v + h² R² A
    M A + C V + (K + α Kα) U + Σ (e·V) G V = force

The last node is 1, so the last stage is the new state. Four stages give order 7, and leave unresolved modes
quasi-static. See Hairer and Wanner, "Solving Ordinary Differential Equations II", chapter IV.

The gyroscopic term reads and loads the bodies' rotations alone. So it is solved for in those few coordinates.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible

STAGES = 4
_KEPT_INVERSES = 64  # enough for the step lengths of a record; with a changing α, no two steps share one
# The gyroscopic forces are found by fixed-point iteration. Its changes are relative to the accelerations.
_MOST_ITERATIONS = 60  # enough for any iteration that gains a factor of 1.6 each time
_CONVERGED = 1e-12  # near rounding, so that the steps are a smooth function of the unknowns
_ACCEPTABLE = 1e-9  # where rounding stalls the iteration short of that
_INDEPENDENT = 1e-13  # of the largest singular value: anything less is rounding


def _tableau() -> tuple[Array, Array]:
    """The nodes, which are the zeros of P_s - P_(s-1) moved to (0, 1], and the matrix that integrates up to each."""
    radau = Legendre.basis(STAGES) - Legendre.basis(STAGES - 1)
    nodes = (np.sort(radau.roots().real) + 1) / 2
    monomials = np.vander(nodes, increasing=True)
    integrals = np.vander(nodes, STAGES + 1, increasing=True)[:, 1:] / np.arange(1, STAGES + 1)
    return nodes, integrals @ np.linalg.inv(monomials)


NODES, _R = _tableau()
_R_SQUARED = _R @ _R
_EACH_STAGE = np.arange(STAGES)
_NO_ALPHA = (0.0,) * STAGES


@dataclass(frozen=True)
class Equation[T]:
    """M a + C v + (K + α(t) Kα) u + Σ (e·v) G v = B s(t), which the sensors H read."""

    M: T  # (DOFs, DOFs) and symmetric, as are the next three
    C: T
    K: T
    K_alpha: T
    rates: T  # the e, as (DOFs, spins)
    turns: T  # the G, side by side: (DOFs, spins * DOFs)
    B: T  # (DOFs, loads)
    H: T  # (DOFs, sensors)
    start: T  # u and v, as (DOFs, 2)
    signals: T  # s, as (steps, stages, loads)
    alpha: T  # (steps, stages, 1)


class _Inverse(NamedTuple):
    """What steps of one length and α share. A runs over stages and DOFs, and w over stages and rotations."""

    of_force: Array  # A by the force on each DOF
    of_moment: Array  # A by the moment on each rotation
    feedback: Array  # w by that moment


class Radau:
    """The steps of one equation, whose `lengths` are (steps,)."""

    def __init__(self, equation: Equation[Array], lengths: Array) -> None:
        self._equation = equation
        self._lengths = lengths
        self._size, spins = equation.rates.shape
        self._turns = equation.turns.reshape(self._size, spins, self._size).transpose(1, 0, 2)  # (spins, DOFs, DOFs)
        self._has_alpha = bool(equation.alpha.any())
        gyroscopic = [*equation.rates.T[:, :, None], *self._turns, *self._turns.swapaxes(1, 2)]
        self._rotations = Q = _span(gyroscopic, self._size)
        count = Q.shape[1]
        self._is_linear = count == 0
        # With the rotations' rates w, the moment k is Σ w_i w_j moments[i, j, k].
        moments = np.einsum("iq,qkj->ijk", Q.T @ equation.rates, Q.T @ self._turns @ Q)
        self._moments = moments.reshape(count * count, count)
        self._slopes = (moments + moments.swapaxes(0, 1)).swapaxes(1, 2).reshape(count, count * count)
        self._inverse = lru_cache(maxsize=_KEPT_INVERSES)(self._invert)

    def step(self, k: int, state: Array, force: Array) -> tuple[Array, Array, Array]:
        """U, V and A of step k, from u and v before it, (2, DOFs). They and the force are (stages, DOFs)."""
        h, inverse = self._lengths[k], self._inverse_at(k)
        coasting, v, A = self._without_moments(k, inverse, state, force)
        if not self._is_linear:
            A = self._with_moments(h, inverse, v, A)
        return _stages(h, coasting, v, A)

    def tangent_step(self, k: int, V: Array, state: Array, force: Array) -> tuple[Array, Array, Array]:
        """As `step`, linearised about the velocities V, for several directions: `state` is (2, directions, DOFs)."""
        h, inverse = self._lengths[k], self._inverse_at(k)
        coasting, v, A = self._without_moments(k, inverse, state, force)
        if not self._is_linear:
            rates = ((v + h * _R @ A) @ self._rotations).reshape(len(A), -1)
            J, closed_loop = self._linearised(inverse, V)
            moments = np.linalg.solve(closed_loop, J @ rates.T)
            A -= (inverse.of_moment @ moments).T.reshape(A.shape)
        return _stages(h, coasting, v, A)

    def adjoint_step(self, k: int, V: Array, on_u: Array, on_v: Array, on_a: Array) -> tuple[Array, Array, Array]:
        """The transpose of `tangent_step`.

        From the seeds on u, v and a at the step's end, each (DOFs,), to the seed on the force, (stages, DOFs), and the
        seeds on u and v before the step.
        """
        equation = self._equation
        h, alpha = self._lengths[k], equation.alpha[k]
        on_A = h * h * _R_SQUARED[-1, :, None] * on_u + h * _R[-1, :, None] * on_v
        on_A[-1] += on_a
        inverse = self._inverse_at(k)
        on_V: Array | float = 0.0  # through the moments
        if not self._is_linear:
            J, closed_loop = self._linearised(inverse, V)
            on_rates = np.linalg.solve(closed_loop.T, on_A.ravel() @ inverse.of_moment) @ J
            on_V = on_rates.reshape(STAGES, -1) @ self._rotations.T
            on_A -= h * _R.T @ on_V
        on_force = _apply(inverse.of_force.T, on_A)
        through_V = on_force @ equation.C + on_V
        through_U = on_force @ equation.K + alpha * (on_force @ equation.K_alpha)
        on_u_before = on_u - through_U.sum(axis=0)
        on_v_before = on_v + h * on_u - through_V.sum(axis=0) - h * NODES @ through_U
        return on_force, on_u_before, on_v_before

    def rate_products(self, V: Array) -> Array:
        """(e·v) v for each e, side by side, which is what `turns` multiplies: (..., spins * DOFs)."""
        products = (V @ self._equation.rates)[..., None] * V[..., None, :]
        return products.reshape(*V.shape[:-1], -1)

    def turned(self, V: Array) -> Array:
        """G v for each G: (..., spins, DOFs)."""
        return np.tensordot(V, self._turns, (-1, 2))

    def _without_moments(self, k: int, inverse: _Inverse, state: Array, force: Array) -> tuple[Array, Array, Array]:
        """U and V as they would be with no acceleration, and A as it would be with no gyroscopic term."""
        equation = self._equation
        u = state[0][..., None, :]
        v = state[1][..., None, :]
        coasting = u + self._lengths[k] * NODES[:, None] * v
        imbalance = force - v @ equation.C - coasting @ equation.K
        if self._has_alpha:
            imbalance -= equation.alpha[k] * (coasting @ equation.K_alpha)
        return coasting, v, _apply(inverse.of_force, imbalance)

    def _with_moments(self, h: float, inverse: _Inverse, v: Array, without: Array) -> Array:
        """A, by fixed-point iteration. The gyroscopic coupling is weak in a step that resolves the motion."""
        free_rates = ((v + h * _R @ without) @ self._rotations).ravel()
        A = uncoupled = without.ravel()
        rates = free_rates
        for _ in range(_MOST_ITERATIONS):
            products = rates.reshape(STAGES, -1, 1) * rates.reshape(STAGES, 1, -1)
            moments = (products.reshape(STAGES, -1) @ self._moments).ravel()
            last, A = A, uncoupled - inverse.of_moment @ moments
            change, size = np.abs(A - last).max(), np.abs(A).max()
            if change <= _CONVERGED * size:
                break
            rates = free_rates - inverse.feedback @ moments
        if not change <= _ACCEPTABLE * size:
            raise Infeasible("the bodies spin too fast for the time step; sample the record more finely")
        return A.reshape(without.shape)

    def _linearised(self, inverse: _Inverse, V: Array) -> tuple[Array, Array]:
        """The moments' derivative J by the rates w at the velocities V, and 1 + J feedback."""
        count = len(self._slopes)
        J = np.zeros((STAGES, count, STAGES, count))
        J[_EACH_STAGE, :, _EACH_STAGE] = (V @ self._rotations @ self._slopes).reshape(STAGES, count, count)
        square = J.reshape(inverse.feedback.shape)
        return square, np.eye(len(square)) + square @ inverse.feedback

    def _inverse_at(self, k: int) -> _Inverse:
        return self._inverse(self._lengths[k], tuple(self._equation.alpha[k, :, 0]) if self._has_alpha else _NO_ALPHA)

    def _invert(self, h: float, alpha: tuple[float, ...]) -> _Inverse:
        """The inverse of 1 ⊗ M + h R ⊗ C + h² R² ⊗ K + h² diag(α) R² ⊗ Kα, of size stages * DOFs."""
        equation = self._equation
        over_stages = np.array([np.eye(STAGES), h * _R, h * h * _R_SQUARED, h * h * np.diag(alpha) @ _R_SQUARED])
        over_dofs = np.array([equation.M, equation.C, equation.K, equation.K_alpha])
        matrix = np.einsum("kij,kab->iajb", over_stages, over_dofs).reshape(STAGES * self._size, -1)
        scale = 1 / np.sqrt(np.abs(np.diag(matrix)))  # modal masses span many decades
        of_force = np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]
        if self._is_linear:
            return _Inverse(of_force, of_force[:, :0], of_force[:0, :0])
        of_moment = of_force @ np.kron(np.eye(STAGES), self._rotations)
        return _Inverse(of_force, of_moment, np.kron(h * _R, self._rotations.T) @ of_moment)


def _apply(inverse: Array, right: Array) -> Array:
    """The inverse times each (stages, DOFs) of `right`."""
    return (right.reshape(-1, len(inverse)) @ inverse.T).reshape(right.shape)


def _stages(h: float, coasting: Array, v: Array, A: Array) -> tuple[Array, Array, Array]:
    return coasting + h * h * _R_SQUARED @ A, v + h * _R @ A, A


def _span(matrices: list[Array], size: int) -> Array:
    """An orthonormal basis, (size, rank), of all their columns. A matrix counts however small it is beside the rest."""
    scaled = [matrix / np.abs(matrix).max() for matrix in matrices if matrix.any()]
    vectors, values, _ = np.linalg.svd(np.hstack([np.zeros((size, 0)), *scaled]), full_matrices=False)
    return vectors[:, values > _INDEPENDENT * values.max(initial=0)]

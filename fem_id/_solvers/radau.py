"""One step of Radau IIA for a second-order equation, and the transpose of that step.

With the nodes c and the Butcher matrix R, a step of length h from u and v solves for the stages' accelerations A:

    V = v + h R A
    U = u + h c v + h² R² A
    M A + C V + (K + α Kα) U + Σ (e·V) G V = force

The last node is 1, so the last stage is the new state. Four stages give order 7, and leave unresolved modes
quasi-static. See Hairer and Wanner, "Solving Ordinary Differential Equations II", chapter IV.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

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

type _Force = Callable[[Array], Array]  # from the stages' velocities, (..., stages, DOFs), to forces of that shape


def _tableau() -> tuple[Array, Array]:
    """The nodes, which are the zeros of P_s - P_(s-1) moved to (0, 1], and the matrix that integrates up to each."""
    radau = Legendre.basis(STAGES) - Legendre.basis(STAGES - 1)
    nodes = (np.sort(radau.roots().real) + 1) / 2
    monomials = np.vander(nodes, increasing=True)
    integrals = np.vander(nodes, STAGES + 1, increasing=True)[:, 1:] / np.arange(1, STAGES + 1)
    return nodes, integrals @ np.linalg.inv(monomials)


NODES, _R = _tableau()
_R_SQUARED = _R @ _R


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


class Radau:
    """The steps of one equation, whose `lengths` are (steps,)."""

    def __init__(self, equation: Equation[Array], lengths: Array) -> None:
        self._equation = equation
        self._lengths = lengths
        self._size, spins = equation.rates.shape
        self._is_linear = spins == 0
        self._turns = equation.turns.reshape(self._size, spins, self._size).transpose(1, 0, 2)  # (spins, DOFs, DOFs)
        self._inverse = lru_cache(maxsize=_KEPT_INVERSES)(self._invert)

    def step(self, k: int, state: Array, force: Array) -> tuple[Array, Array, Array]:
        """U, V and A of step k, from u and v before it, (2, DOFs). They and the force are (stages, DOFs)."""
        return self._step(k, state, force, None if self._is_linear else self._gyroscopic_forces)

    def tangent_step(self, k: int, V: Array, state: Array, force: Array) -> tuple[Array, Array, Array]:
        """As `step`, linearised about the velocities V, for several directions: `state` is (2, directions, DOFs)."""
        return self._step(k, state, force, None if self._is_linear else _by_stage(self._gyroscopic_jacobians(V)))

    def adjoint_step(self, k: int, V: Array, on_u: Array, on_v: Array, on_a: Array) -> tuple[Array, Array, Array]:
        """The transpose of `tangent_step`.

        From the seeds on u, v and a at the step's end, each (DOFs,), to the seed on the force, (stages, DOFs), and the
        seeds on u and v before the step.
        """
        equation = self._equation
        h, alpha = self._lengths[k], equation.alpha[k]
        on_A = h * h * _R_SQUARED[-1, :, None] * on_u + h * _R[-1, :, None] * on_v
        on_A[-1] += on_a
        inverse = self._inverse(h, tuple(alpha[:, 0])).T
        if self._is_linear:
            on_force = _apply(inverse, on_A)
            through_V = on_force @ equation.C
        else:
            gyroscopic = _by_stage(self._gyroscopic_jacobians(V).swapaxes(1, 2))
            hR = h * _R
            on_force = _iterate(inverse, on_A, lambda seed: hR.T @ gyroscopic(seed))
            through_V = on_force @ equation.C + gyroscopic(on_force)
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

    def _gyroscopic_forces(self, V: Array) -> Array:
        return self.rate_products(V) @ self._equation.turns.T

    def _gyroscopic_jacobians(self, V: Array) -> Array:
        """Σ (e·v) G + G v eᵀ at each stage: (stages, DOFs, DOFs)."""
        rates = self._equation.rates
        return np.tensordot(V @ rates, self._turns, 1) + self.turned(V).swapaxes(1, 2) @ rates.T

    def _step(self, k: int, state: Array, force: Array, gyroscopic: _Force | None) -> tuple[Array, Array, Array]:
        equation = self._equation
        h, alpha = self._lengths[k], equation.alpha[k]
        hR = h * _R
        u = state[0][..., None, :]
        v = state[1][..., None, :]
        coasting = u + h * NODES[:, None] * v
        imbalance = force - v @ equation.C - coasting @ equation.K - alpha * (coasting @ equation.K_alpha)
        inverse = self._inverse(h, tuple(alpha[:, 0]))
        if gyroscopic is None:
            A = _apply(inverse, imbalance)
        else:
            A = _iterate(inverse, imbalance, lambda A: gyroscopic(v + hR @ A))
        return coasting + h * h * _R_SQUARED @ A, v + hR @ A, A

    def _invert(self, h: float, alpha: tuple[float, ...]) -> Array:
        """The inverse of 1 ⊗ M + h R ⊗ C + h² R² ⊗ K + h² diag(α) R² ⊗ Kα, of size stages * DOFs."""
        equation = self._equation
        over_stages = np.array([np.eye(STAGES), h * _R, h * h * _R_SQUARED, h * h * np.diag(alpha) @ _R_SQUARED])
        over_dofs = np.array([equation.M, equation.C, equation.K, equation.K_alpha])
        matrix = np.einsum("kij,kab->iajb", over_stages, over_dofs).reshape(STAGES * self._size, -1)
        scale = 1 / np.sqrt(np.abs(np.diag(matrix)))  # modal masses span many decades
        return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]


def _apply(inverse: Array, right: Array) -> Array:
    """The inverse times each (stages, DOFs) of `right`."""
    return (right.reshape(-1, len(inverse)) @ inverse.T).reshape(right.shape)


def _iterate(inverse: Array, right: Array, coupling: Callable[[Array], Array]) -> Array:
    """Solve x = inverse (right - coupling(x)). The gyroscopic coupling is weak in a step that resolves the motion."""
    x = _apply(inverse, right)
    for _ in range(_MOST_ITERATIONS):
        last = x
        x = _apply(inverse, right - coupling(last))
        change = np.abs(x - last).max(axis=(-1, -2))
        size = np.abs(x).max(axis=(-1, -2))
        if np.all(change <= _CONVERGED * size):
            return x
    if not np.all(change <= _ACCEPTABLE * size):
        raise Infeasible("the bodies spin too fast for the time step; sample the record more finely")
    return x


def _by_stage(matrices: Array) -> _Force:
    """The product with a matrix for each stage, from (stages, DOFs, DOFs)."""
    return lambda x: (matrices @ x[..., None])[..., 0]

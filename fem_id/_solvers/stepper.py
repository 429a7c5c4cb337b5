"""Implicit time stepping, for a stiffness that changes in time and for gyroscopic moments.

    M a + C v + (K + α(t) Kα) u + Σ (e·v) G v = B s(t)

Radau IIA with four stages is of order 7 and leaves unresolved modes quasi-static. The tangent and the adjoint are
those of the discrete steps. Only a checkpoint for each run of steps is kept, so memory does not grow with the record.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible, InputError
from fem_id._solvers.signals import step_lengths

STAGES = 4
NODES = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
_A = (np.vander(NODES, STAGES + 1, increasing=True)[:, 1:] / np.arange(1, STAGES + 1)) @ np.linalg.inv(
    np.vander(NODES, increasing=True)
)
_AA = _A @ _A
_RUN = 256
_KEPT_RUNS = 32


@dataclass(frozen=True)
class Equation[T]:
    M: T
    C: T
    K: T
    K_alpha: T
    rates: T  # the e, as columns
    turns: T  # the G, side by side
    B: T
    H: T
    start: T  # u and v, as columns
    signals: T  # (steps, stages, loads)
    alpha: T  # (steps, stages, 1)


def schedule(grid: Array, rate: float, factor: int) -> tuple[Array, Array, Array]:
    """Steps that end on every point of the grid, at `factor` times the rate or the grid's own, whichever is higher.

    Returns their lengths, the step that ends at each point, and the times of their stages. The first has no length.
    """
    steps = np.diff(grid)
    needed = np.maximum(np.ceil(steps * factor * max(rate, 1 / np.median(steps) if len(steps) else 0) - 1e-6), 1)
    if needed.sum() > limits.TIME_STEPS:
        raise InputError(f"it needs more than {limits.TIME_STEPS} time steps; give a shorter window")
    parts, (distinct, which) = needed.astype(int), step_lengths(grid)
    lengths = np.r_[0.0, np.repeat(distinct[which] / parts, parts)]
    begins = np.r_[grid[0], np.repeat(grid[:-1], parts)]
    begins[1:] += lengths[1:] * (np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts))
    # The last stage lies on the step's end, and must see a signal from before a jump there.
    early = np.minimum(1e-12 * np.abs(grid).max(), lengths / 1e3)
    return lengths, np.r_[0, np.cumsum(parts)], begins[:, None] + np.outer(lengths - early, NODES)


def march(equation: Equation[Dual], lengths: Array, samples: Array, orders: Array) -> Dual:
    """The sensors' readings at the ends of the steps numbered `samples`. A step of no length gives the start."""
    inputs = {field.name: getattr(equation, field.name) for field in fields(equation)}
    stepper = _Stepper(Equation(**{name: dual.value for name, dual in inputs.items()}), lengths, orders)
    live = {name: dual for name, dual in inputs.items() if dual.active}
    value = stepper.readings[samples]
    if not live:
        return Dual(value)

    def vjp(seed: Array) -> Any:
        spread = np.zeros_like(stepper.readings)
        spread[samples] = seed
        seeds = stepper.adjoint(spread)
        return sum(dual.vjp(seeds[name]) for name, dual in live.items())

    def jvp(directions: Directions) -> Array:
        return stepper.tangent({name: dual.jvp(directions) for name, dual in live.items()})[:, samples]

    return Dual(value, jvp, vjp)


class _Stepper:
    def __init__(self, equation: Equation[Array], lengths: Array, orders: Array) -> None:
        self.eq, self._lengths, self._orders = equation, lengths, orders
        self._size, self._spins = equation.rates.shape
        self._turns = equation.turns.reshape(self._size, self._spins, self._size).transpose(1, 0, 2)
        self._inverse = lru_cache(maxsize=64)(self._invert)
        self._checkpoints = [equation.start.T]
        self._kept: list[Array] = []
        self.readings = np.zeros((len(lengths), len(orders)))
        for run, steps in self._runs():
            stages = self._advance(run, steps)
            self._checkpoints.append(stages[:2, -1, -1].copy())
            self.readings[steps] = self._read(stages[:, :, -1], equation.H)
            self._kept += [stages] if run < _KEPT_RUNS else []

    def _runs(self) -> Iterator[tuple[int, slice]]:
        return enumerate(slice(k, min(k + _RUN, len(self._lengths))) for k in range(0, len(self._lengths), _RUN))

    def _stages(self, run: int, steps: slice) -> Array:
        """(u, v or a; step; stage; DOF)."""
        return self._kept[run] if run < len(self._kept) else self._advance(run, steps)

    def _read(self, states: Array, H: Array) -> Any:
        """From (u, v or a; ...; DOF), with H as (..., DOF, sensors)."""
        return sum(states[order] @ (H * (self._orders == order)) for order in set(self._orders))

    def _invert(self, h: float, alpha: tuple[float, ...]) -> Array:
        eq = self.eq
        parts = (np.eye(STAGES), eq.M), (h * _A, eq.C), (h * h * _AA, eq.K), (h * h * np.diag(alpha) @ _AA, eq.K_alpha)
        matrix = np.einsum("kij,kab->iajb", *map(np.array, zip(*parts, strict=True))).reshape(STAGES * self._size, -1)
        scale = 1 / np.sqrt(np.abs(np.diag(matrix)))
        return np.linalg.inv(matrix * scale * scale[:, None]) * scale * scale[:, None]

    def _solve(self, inverse: Array, right: Array, nonlinear: Callable[[Array], Array] | None) -> Array:
        """x = inverse (right - nonlinear(x)). The gyroscopic part is small over any step that resolves the motion."""
        shape = right.shape
        x = (right.reshape(-1, len(inverse)) @ inverse.T).reshape(shape)
        for _ in range(60 if nonlinear else 0):
            assert nonlinear
            x, last = ((right - nonlinear(x)).reshape(-1, len(inverse)) @ inverse.T).reshape(shape), x
            change, size = np.abs(x - last).max(axis=(-1, -2)), np.abs(x).max(axis=(-1, -2))
            if np.all(change <= 1e-12 * size):
                return x
        if nonlinear and not np.all(change <= 1e-9 * size):
            raise Infeasible("the bodies spin too fast for the time step; sample the record more finely")
        return x

    def _step(
        self, k: int, state: Array, force: Array, nonlinear: Callable[[Array], Array] | None
    ) -> tuple[Array, Array, Array]:
        """U, V and A at the stages, from u and v before the step. Each may have a leading axis of directions."""
        eq, h, alpha = self.eq, self._lengths[k], self.eq.alpha[k]
        v = state[1][..., None, :]
        coasting = state[0][..., None, :] + h * NODES[:, None] * v
        right = force - v @ eq.C - coasting @ eq.K - alpha * (coasting @ eq.K_alpha)
        hA = h * _A
        A = self._solve(self._inverse(h, tuple(alpha[:, 0])), right, nonlinear and (lambda A: nonlinear(v + hA @ A)))
        return coasting + h * h * _AA @ A, v + hA @ A, A

    def _moments(self, V: Array) -> Array:
        products = (V @ self.eq.rates)[..., None] * V[..., None, :]
        return products.reshape(*V.shape[:-1], -1) @ self.eq.turns.T

    def _moment_slopes(self, V: Array) -> Array:
        """The Jacobian of `_moments` at each stage."""
        return (
            np.tensordot(V @ self.eq.rates, self._turns, 1)
            + np.tensordot(V, self._turns, (1, 2)).swapaxes(1, 2) @ self.eq.rates.T
        )

    def _advance(self, run: int, steps: slice) -> Array:
        forces = self.eq.signals[steps] @ self.eq.B.T
        stages, state = np.empty((3, *forces.shape)), self._checkpoints[run]
        for i, force in enumerate(forces):
            stages[:, i] = self._step(steps.start + i, state, force, self._moments if self._spins else None)
            state = stages[:2, i, -1]
        return stages

    def tangent(self, d: dict[str, Array]) -> Array:
        eq, count = self.eq, len(next(iter(d.values())))
        state = np.moveaxis(d["start"], -1, 0) if "start" in d else np.zeros((2, count, self._size))
        out = np.zeros((count, *self.readings.shape))
        for run, steps in self._runs():
            stages = self._stages(run, steps)
            forces = np.zeros((count, *stages.shape[1:]))
            for name, factor in self._factors(stages, steps).items():
                if name in d:
                    forces += (factor.reshape(-1, factor.shape[-1]) @ d[name].swapaxes(1, 2)).reshape(forces.shape)
            if "signals" in d:
                forces += d["signals"][:, steps] @ eq.B.T
            if "alpha" in d:
                forces -= d["alpha"][:, steps] * (stages[0] @ eq.K_alpha)
            if "rates" in d:
                forces -= np.einsum("ksn,pnq,ksqm->pksm", stages[1], d["rates"], self._turned(stages[1]), optimize=True)
            ends = np.empty((3, count, forces.shape[1], self._size))
            for i in range(forces.shape[1]):
                linearised = _by_stage(self._moment_slopes(stages[1, i])) if self._spins else None
                ends[:, :, i] = [part[:, -1] for part in self._step(steps.start + i, state, forces[:, i], linearised)]
                state = ends[:2, :, i]
            out[:, steps] = self._read(ends, eq.H) + (self._read(stages[:, :, -1], d["H"]) if "H" in d else 0)
        return out

    def _turned(self, V: Array) -> Array:
        return np.tensordot(V, self._turns, (-1, 2))

    def _factors(self, stages: Array, steps: slice) -> dict[str, Array]:
        """What each matrix multiplies on the load side of the equation."""
        U, V, A = stages
        products = ((V @ self.eq.rates)[..., None] * V[..., None, :]).reshape(*V.shape[:-1], -1)
        return {
            "M": -A,
            "C": -V,
            "K": -U,
            "K_alpha": -self.eq.alpha[steps] * U,
            "turns": -products,
            "B": self.eq.signals[steps],
        }

    def adjoint(self, seed: Array) -> dict[str, Array]:
        eq = self.eq
        seeds = {field.name: np.zeros(getattr(eq, field.name).shape) for field in fields(eq)}
        u, v = np.zeros((2, self._size))
        for run, steps in reversed(list(self._runs())):
            stages = self._stages(run, steps)
            by_order = np.array([seed[steps] * (self._orders == order) for order in range(3)])
            seeds["H"] += np.einsum("okn,oks->ns", stages[:, :, -1], by_order, optimize=True)
            direct = by_order @ eq.H.T
            costates = np.empty(stages.shape[1:])
            for i in reversed(range(len(costates))):
                h, alpha = self._lengths[steps.start + i], eq.alpha[steps.start + i]
                u, v = u + direct[0, i], v + direct[1, i]
                right = h * h * _AA[-1, :, None] * u + h * _A[-1, :, None] * v
                right[-1] += direct[2, i]
                turn = _by_stage(self._moment_slopes(stages[1, i]).swapaxes(1, 2)) if self._spins else None
                inverse = self._inverse(h, tuple(alpha[:, 0])).T
                costates[i] = costate = self._solve(inverse, right, turn and _then(turn, h * _A.T))
                on_u = costate @ eq.K + alpha * (costate @ eq.K_alpha)
                on_v = costate @ eq.C + (turn(costate) if turn else 0)
                u, v = u - on_u.sum(axis=0), v + h * u - on_v.sum(axis=0) - h * NODES @ on_u
            for name, factor in self._factors(stages, steps).items():
                seeds[name] += np.tensordot(costates, factor, ([0, 1], [0, 1]))
            seeds["signals"][steps] = costates @ eq.B
            seeds["alpha"][steps] = -np.sum(costates * (stages[0] @ eq.K_alpha), axis=-1, keepdims=True)
            seeds["rates"] -= np.einsum("ksn,ksqm,ksm->nq", stages[1], self._turned(stages[1]), costates, optimize=True)
        seeds["start"] = np.column_stack([u, v])
        return seeds


def _by_stage(matrices: Array) -> Callable[[Array], Array]:
    return lambda x: (matrices @ x[..., None])[..., 0]


def _then(first: Callable[[Array], Array], matrix: Array) -> Callable[[Array], Array]:
    return lambda x: matrix @ first(x)

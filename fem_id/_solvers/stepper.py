"""Implicit time stepping through a record, for a stiffness that changes in time and for gyroscopic moments.

    M a + C v + (K + α(t) Kα) u + Σ (e·v) G v = B s(t)

The tangent and the adjoint are those of the discrete steps in `radau`. Past the first runs of steps only a checkpoint
is kept for each, and the run is stepped again when it is needed; see Griewank and Walther, "Evaluating Derivatives",
chapter 12. An array called `stages` is (3, steps, stages, DOFs), and holds u, v and a.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import InputError
from fem_id._solvers.radau import NODES, Equation, Radau
from fem_id._solvers.signals import step_lengths

_RUN = 256  # steps from one checkpoint to the next: enough for efficient products, with small arrays
_KEPT_RUNS = 32  # whose stages are stored, so that a record of usual length is stepped only once
_COUNT_ROUNDING = 1e-6  # an interval that is a whole number of steps but for rounding gets no extra one
# The last stage is read early by this share of the largest time, which is more than the rounding of a jump's time,
_EARLY = 1e-12
_MOST_EARLY = 1e-3  # but by no more than this share of its step.


def schedule(grid: Array, rate: float, factor: int) -> tuple[Array, Array, Array]:
    """Steps that end on every point of the grid, at `factor` times the rate or the grid's own, whichever is higher.

    Returns their lengths, (steps,), the step that ends at each point, (points,), and the times of their stages,
    (steps, stages). The first step has no length.
    """
    intervals = np.diff(grid)
    grid_rate = 1 / np.median(intervals) if len(intervals) else 0
    needed = np.maximum(np.ceil(intervals * factor * max(rate, grid_rate) - _COUNT_ROUNDING), 1)
    if needed.sum() > limits.TIME_STEPS:
        raise InputError(f"it needs more than {limits.TIME_STEPS} time steps; give a shorter window")
    counts = needed.astype(int)
    ends = np.r_[0, np.cumsum(counts)]
    distinct, which = step_lengths(grid)
    lengths = np.r_[0.0, np.repeat(distinct[which] / counts, counts)]
    place_in_interval = np.arange(counts.sum()) - np.repeat(ends[:-1], counts)
    begins = np.r_[grid[0], np.repeat(grid[:-1], counts) + lengths[1:] * place_in_interval]
    # The last stage lies on the step's end, and must see a signal from before a jump there.
    early = np.minimum(_EARLY * np.abs(grid).max(), _MOST_EARLY * lengths)
    return lengths, ends, begins[:, None] + np.outer(lengths - early, NODES)


def march(equation: Equation[Dual], lengths: Array, samples: Array, orders: Array) -> Dual:
    """The readings at the ends of the steps numbered `samples`, as (samples, sensors).

    Each sensor reads u, v or a, as its entry in `orders` is 0, 1 or 2. A step of no length gives the start.
    """
    inputs = {field.name: getattr(equation, field.name) for field in fields(equation)}
    trajectory = _Trajectory(Equation(**{name: dual.value for name, dual in inputs.items()}), lengths, orders)
    active = {name: dual for name, dual in inputs.items() if dual.active}
    value = trajectory.readings[samples]
    if not active:
        return Dual(value)

    def jvp(directions: Directions) -> Array:
        changes = {name: dual.jvp(directions) for name, dual in active.items()}
        return trajectory.tangent(changes)[:, samples]

    def vjp(seed: Array) -> Any:
        at_every_step = np.zeros_like(trajectory.readings)
        at_every_step[samples] = seed
        seeds = trajectory.adjoint(at_every_step)
        return sum(dual.vjp(seeds[name]) for name, dual in active.items())

    return Dual(value, jvp, vjp)


class _Trajectory:
    """The solution of an equation. `readings` is (steps, sensors)."""

    def __init__(self, equation: Equation[Array], lengths: Array, orders: Array) -> None:
        self._equation = equation
        self._orders = orders
        self._size = len(equation.M)
        self._radau = Radau(equation, lengths)
        self._runs = [slice(first, first + _RUN) for first in range(0, len(lengths), _RUN)]
        self._checkpoints = [equation.start.T]  # u and v before each run
        self._kept: list[Array] = []
        self.readings = np.zeros((len(lengths), len(orders)))
        for run, steps in enumerate(self._runs):
            stages = self._advance(run)
            self._checkpoints.append(stages[:2, -1, -1].copy())
            self.readings[steps] = self._read(stages[:, :, -1], equation.H)
            if run < _KEPT_RUNS:
                self._kept.append(stages)

    def tangent(self, changes: dict[str, Array]) -> Array:
        """The readings' change, (directions, steps, sensors), from those of some fields, (directions, *shape)."""
        directions = len(next(iter(changes.values())))
        state = np.zeros((2, directions, self._size))
        if "start" in changes:
            state = np.moveaxis(changes["start"], -1, 0)
        out = np.zeros((directions, *self.readings.shape))
        for run, steps in enumerate(self._runs):
            stages = self._stages(run)
            forces = self._tangent_forces(changes, directions, stages, steps)
            ends = np.empty((3, directions, stages.shape[1], self._size))
            for i, velocities in enumerate(stages[1]):
                dU, dV, dA = self._radau.tangent_step(steps.start + i, velocities, state, forces[:, i])
                ends[:, :, i] = dU[:, -1], dV[:, -1], dA[:, -1]
                state = ends[:2, :, i]
            out[:, steps] = self._read(ends, self._equation.H)
            if "H" in changes:
                out[:, steps] += self._read(stages[:, :, -1], changes["H"])
        return out

    def adjoint(self, seed: Array) -> dict[str, Array]:
        """The seed on each field of the equation, in that field's shape, from the one on the readings."""
        equation = self._equation
        seeds = {field.name: np.zeros(getattr(equation, field.name).shape) for field in fields(equation)}
        on_u, on_v = np.zeros((2, self._size))
        for run, steps in reversed(list(enumerate(self._runs))):
            stages = self._stages(run)
            by_order = np.array([seed[steps] * (self._orders == order) for order in range(3)])
            seeds["H"] += np.einsum("okn,oks->ns", stages[:, :, -1], by_order, optimize=True)
            read_u, read_v, read_a = by_order @ equation.H.T  # the readings' own seeds, each (steps, DOFs)
            on_forces = np.empty(stages.shape[1:])
            for i in reversed(range(len(on_forces))):
                on_forces[i], on_u, on_v = self._radau.adjoint_step(
                    steps.start + i, stages[1, i], on_u + read_u[i], on_v + read_v[i], read_a[i]
                )
            self._add_force_seeds(seeds, on_forces, stages, steps)
        seeds["start"] = np.column_stack([on_u, on_v])
        return seeds

    def _advance(self, run: int) -> Array:
        """The stages of a run, stepped from its checkpoint."""
        steps = self._runs[run]
        forces = self._equation.signals[steps] @ self._equation.B.T
        stages = np.empty((3, *forces.shape))
        state = self._checkpoints[run]
        for i, force in enumerate(forces):
            stages[:, i] = self._radau.step(steps.start + i, state, force)
            state = stages[:2, i, -1]
        return stages

    def _stages(self, run: int) -> Array:
        return self._kept[run] if run < len(self._kept) else self._advance(run)

    def _read(self, states: Array, H: Array) -> Any:
        """The readings of states, (3, ..., DOFs), by H, (..., DOFs, sensors)."""
        return sum(states[order] @ (H * (self._orders == order)) for order in set(self._orders))

    def _multiplicands(self, stages: Array, steps: slice) -> dict[str, Array]:
        """What each matrix multiplies on the load side of the equation: (steps, stages, its columns)."""
        U, V, A = stages
        return {
            "M": -A,
            "C": -V,
            "K": -U,
            "K_alpha": -self._equation.alpha[steps] * U,
            "turns": -self._radau.rate_products(V),
            "B": self._equation.signals[steps],
        }

    def _tangent_forces(self, changes: dict[str, Array], directions: int, stages: Array, steps: slice) -> Array:
        """The forces that the fields' changes exert at a fixed motion: (directions, steps, stages, DOFs)."""
        U, V, _ = stages
        forces = np.zeros((directions, *U.shape))
        for name, multiplicand in self._multiplicands(stages, steps).items():
            if name in changes:
                rows = multiplicand.reshape(-1, multiplicand.shape[-1])
                forces += (rows @ changes[name].swapaxes(1, 2)).reshape(forces.shape)
        if "signals" in changes:
            forces += changes["signals"][:, steps] @ self._equation.B.T
        if "alpha" in changes:
            forces -= changes["alpha"][:, steps] * (U @ self._equation.K_alpha)
        if "rates" in changes:  # (de·v) G v, for direction p, step k, stage s, spin q, and DOFs n and m
            forces -= np.einsum("ksn,pnq,ksqm->pksm", V, changes["rates"], self._radau.turned(V), optimize=True)
        return forces

    def _add_force_seeds(self, seeds: dict[str, Array], on_forces: Array, stages: Array, steps: slice) -> None:
        """The transpose of `_tangent_forces`, for a seed of (steps, stages, DOFs)."""
        U, V, _ = stages
        for name, multiplicand in self._multiplicands(stages, steps).items():
            seeds[name] += np.tensordot(on_forces, multiplicand, ([0, 1], [0, 1]))
        seeds["signals"][steps] = on_forces @ self._equation.B
        seeds["alpha"][steps] = -np.sum(on_forces * (U @ self._equation.K_alpha), axis=-1, keepdims=True)
        seeds["rates"] -= np.einsum("ksn,ksqm,ksm->nq", V, self._radau.turned(V), on_forces, optimize=True)

"""What the sensors read in time. A linear system that does not change is propagated exactly; any other is stepped."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual, derive, join
from fem_id._base.errors import Infeasible, InputError
from fem_id._case.formula import ONE, ZERO, Formula
from fem_id._case.values import Column
from fem_id._solvers import stepper
from fem_id._solvers.contour import contour
from fem_id._solvers.convolution import Convolution, Impulse, convolution
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.signals import GAUSS, TO_LEGENDRE, Samples, Signals, step_lengths
from fem_id._solvers.transfer import transfer
from fem_id._system.assembly import Assembly
from fem_id._system.loads import Drive, separate
from fem_id._system.problem import Test
from fem_id._system.sampled import Sampled

_MOST_GROWTH = 200  # e-foldings of a buckled structure


@dataclass(frozen=True)
class Motion:
    """`readings` is (samples, sensors). An unknown initial state adds `free(a)`, which is `shapes @ a`."""

    readings: Dual
    shapes: Array | None = None
    free: Callable[[Array], Dual] | None = None


class Transient:
    """`columns` holds the measured signals on `clock`; `top` is the highest frequency of interest in rad/s.

    `linear` leaves out the gyroscopic moments, for a cheap first approach to a minimum.
    """

    def __init__(
        self,
        assembly: Assembly,
        test: Test,
        times: Array,
        clock: Array,
        columns: Mapping[Column, Array],
        theta: Array,
        top: float,
        linear: bool = False,
    ) -> None:
        self._times, self._orders = times, np.array(test.orders)
        drives = separate(assembly, test.loads)
        base = test.values.get("base_acceleration", ZERO)
        self._base = assembly.matrix("base_stiffness", test.bodies) if base != ZERO else None
        if self._base is not None:
            if not self._base:
                raise InputError(f"{test.where}.base_acceleration applies to a beam only; remove it")
            drives.append(Drive(f"{test.where}.base_acceleration", assembly.body_load("base_load", test.bodies), base))
        self._steady = (
            Sampled(base, assembly.unknowns) if isinstance(base, Formula) and "t" not in base.symbols else None
        )
        self._spins = [] if linear else assembly.rate_terms(test.bodies)
        self.stepped = bool(self._spins) or self._steady is None
        self._loads = assembly.columns([drive.probes for drive in drives])
        shapes = [test.initial.get(key, []) for key in ("initial_displacement", "initial_velocity")]
        self._initial = assembly.columns(shapes) if test.initial else None
        ports = [self._loads, *([self._initial] if self._initial else []), *(rate for rate, _ in self._spins)]
        self.dynamics = Dynamics(assembly, test, theta, ports, top)
        if self._initial is not None:
            self._fit_shape = self._shape_fit(assembly.gram(shapes[0] or shapes[1]), theta)

        def signal(drive: Drive) -> Formula | Samples:
            return (
                Samples(clock, columns[drive.signal], drive.order) if isinstance(drive.signal, Column) else drive.signal
            )

        named = [(drive.where, signal(drive)) for drive in drives] or [("", ONE)] * self.stepped
        self._signals = Signals(named, assembly.unknowns, times, theta)
        self._duration = max(times[-1] - min(self._signals.grid[0], 0 if test.initial else np.inf), 1e-300)
        self._free_modes = self._count_free_modes(test, top) if test.spec.initial else 0
        if self.stepped:
            self._prepare_steps(test, top)
        elif drives:
            grid = self._signals.grid
            self._lengths, self._which = step_lengths(grid)
            self._inside = self._signals.at(grid[:-1, None] + np.outer(np.diff(grid), GAUSS))
            self._now = self._signals.at(times)
            self._terms: tuple[Dual | None, Array] = None, np.zeros(0)

    def _shape_fit(self, gram: Sparse, theta: Array) -> Array:
        """From a shape's moments to the state nearest to it; of several, the one with the least strain energy."""
        basis = self.dynamics.basis
        gram = gram.toarray() if basis is None else basis.T @ (gram @ basis)
        K = self.dynamics.square(self.dynamics.stiffness, theta).value
        both = gram + 1e-9 * np.trace(gram) / abs(np.trace(K)) * K
        scale = 1 / np.sqrt(np.abs(np.diag(both)))
        return np.linalg.pinv(both * scale * scale[:, None], rcond=1e-15, hermitian=True) * scale * scale[:, None]

    def _count_free_modes(self, test: Test, top: float) -> int:
        if self.stepped:
            raise InputError(
                f'{test.where}: initial = "unknown" needs a linear model that does not change in time; '
                "give initial_displacement and initial_velocity as unknown functions instead"
            )
        nyquist = np.pi / np.median(np.diff(self._times)) if len(self._times) > 1 else 0
        seen = int(np.sum(self.dynamics.modes.squares < min(2 * top or np.inf, nyquist) ** 2))
        return int(min(max(seen, self.dynamics.modes.rigid + 1), max(len(self._times) * len(self._orders) // 6, 1)))

    def __call__(self, theta: Array) -> Motion:
        M, C, K = self.dynamics.matrices(theta)
        if self._base and self._steady:
            K = K + self.dynamics.square(self._base, theta) * self._steady.dual(theta)
        pencil = self.dynamics.pencil(M, C, K)
        H, B = (pencil.modes.T @ self.dynamics.columns(port, theta) for port in (self.dynamics.sensors, self._loads))
        start = None if self._initial is None else self._fit_shape @ self.dynamics.columns(self._initial, theta)
        if self.stepped:
            with np.errstate(over="ignore", invalid="ignore"):
                readings = self._step(theta, pencil, H, B, start)
            if not np.abs(readings.value).max() < np.exp(_MOST_GROWTH):
                raise Infeasible("the motion grows without bound; check the tension and the base acceleration")
            return Motion(readings)
        if pencil.resolvent.poles.real.max() * self._duration > _MOST_GROWTH:
            raise Infeasible("the structure buckles, and its motion grows without bound; check the tension")
        nodes, weights = contour(pencil.resolvent.poles, self._duration)
        readings = Dual(np.zeros((len(self._times), len(self._orders))))
        if B.value.shape[1]:
            readings = self._forced(theta, nodes, weights, transfer(pencil, nodes, H, B))
        if start is not None:
            readings = readings + self._released(pencil, nodes, weights, H, pencil.coordinates(start), self._times)
        return self._with_free_motion(readings, pencil, H) if self._free_modes else Motion(readings)

    # Exact propagation.

    def _forced(self, theta: Array, nodes: Array, weights: Array, G: Dual) -> Dual:
        inside = self._inside(theta)
        if self._terms[0] is not inside:
            self._terms = inside, TO_LEGENDRE @ inside.value

        def kernel(terms: Array) -> Convolution:
            return convolution(nodes, self._lengths, self._which, terms, self._signals.samples)

        residues = G * (weights[:, None] * nodes[:, None] ** self._orders)[:, :, None]
        readings = _convolved(kernel(self._terms[1]), residues)
        if inside.active:

            @cache
            def by_signals() -> Array:
                out = np.zeros((len(inside.tangent), *readings_shape))
                for j in np.flatnonzero(inside.tangent.any(axis=(1, 2, 3))):
                    out[j] = kernel(TO_LEGENDRE @ inside.tangent[j]).apply(residues.value.swapaxes(1, 2))
                return out

            readings_shape = readings.value.shape
            readings = readings + Dual(
                np.zeros(readings_shape), by_signals, lambda seed: np.tensordot(by_signals(), seed)
            )
        if np.any(self._orders == 2):  # an accelerometer also feels the load at once
            factors = np.outer(weights * nodes, self._orders == 2)[:, :, None]
            at_once = (G * factors).map(lambda a: a.sum(axis=-3), lambda s: np.broadcast_to(s, G.value.shape)).real
            readings = readings + self._now(theta) @ at_once.T
        return readings

    def _released(self, pencil: Pencil, nodes: Array, weights: Array, H: Dual, start: Dual, times: Array) -> Dual:
        """From u and v at time zero, the Laplace transform's load is M v + C u + z M u."""
        momenta = pencil.M @ start
        G = transfer(pencil, nodes, H, join([momenta[:, 1:] + pencil.C @ start[:, :1], momenta[:, :1]]))
        factors = (weights[:, None] * nodes[:, None] ** self._orders)[:, :, None] * np.vander(nodes, 2, True)[:, None]
        return _convolved(Impulse(nodes, times), (G * factors).sum().reshape(len(nodes), -1, 1))

    def _with_free_motion(self, readings: Dual, pencil: Pencil, H: Dual) -> Motion:
        """Free motion in the lowest modes, from the first sample on.

        Leaving the other poles out of the contour projects any start onto the low ones, so the span of the shapes
        does not depend on the starts used, and they need no derivative.
        """
        count, times = self._free_modes, self._times - self._times[0]
        speeds = np.sqrt(np.abs(np.r_[pencil.squares, 4 * pencil.squares[-1]]))
        below = max(speeds[count - 1 : count + 1].mean(), 1.001 * speeds[count - 1])
        nodes, weights = contour(pencil.resolvent.poles, max(times[-1], 1e-300), below)
        rates = np.maximum(speeds[:count], 1 / max(times[-1], 1e-300))
        loads = np.eye(len(pencil.masses), count) * np.sqrt(pencil.masses[:count])
        kernel = Impulse(nodes, times)
        factors = (weights[:, None] * nodes[:, None] ** self._orders)[:, :, None]
        G = transfer(pencil, nodes, Dual(H.value), Dual(loads)).value * factors
        both = np.concatenate([G * rates, G * nodes[:, None, None]], axis=2)
        shapes = kernel.apply(both.reshape(len(nodes), 1, -1)).reshape(len(times), -1, 2 * count)

        def free(amplitudes: Array) -> Dual:
            pushes = Dual(loads @ np.column_stack([amplitudes[:count] * rates, amplitudes[count:]]))
            residues = transfer(pencil, nodes, H, pushes) * (factors * np.vander(nodes, 2, True)[:, None])
            return _convolved(kernel, residues.sum().reshape(len(nodes), -1, 1))

        return Motion(readings, shapes, free)

    # Stepping.

    def _prepare_steps(self, test: Test, top: float) -> None:
        grid, modes = self._signals.grid, self.dynamics.modes
        if test.initial and grid[0] < 0:
            raise InputError(f"{test.where}: with an initial shape, this model needs a record that starts at t = 0")
        low = np.sqrt(np.abs(modes.squares[: modes.rigid + 4]).max())
        # About four steps to a period, at least one to a sample, and twice as many on each finer mesh.
        steps = np.diff(grid)
        rate = max(max(top, min(low, 2000 / self._duration)) / 1.5, 1 / np.median(steps) if len(steps) else 0)
        needed = np.maximum(np.ceil(steps * rate * 2**self.dynamics.assembly.level - 1e-6), 1)
        if needed.sum() > limits.TIME_STEPS:
            raise InputError(f"{test.where}: it needs more than {limits.TIME_STEPS} time steps; give a shorter window")
        parts = needed.astype(int)
        lengths, which = step_lengths(grid)
        self._lengths = np.r_[0.0, np.repeat(lengths[which] / parts, parts)]
        self._ends = np.r_[0, np.cumsum(parts)][self._signals.samples]
        begins = np.r_[grid[0], np.repeat(grid[:-1], parts)]
        begins[1:] += self._lengths[1:] * (np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts))
        # The last stage lies on the step's end, and must see a signal from before a jump there.
        early = np.minimum(1e-12 * np.abs(grid).max(), self._lengths / 1e3)
        self._inside = self._signals.at(begins[:, None] + np.outer(self._lengths - early, stepper.NODES))

    def _step(self, theta: Array, pencil: Pencil, H: Dual, B: Dual, start: Dual | None) -> Dual:
        X, size, signals = pencil.modes, len(pencil.masses), self._inside(theta)
        varying = self._base if self._steady is None else None
        none = [Dual(np.zeros((size, 0)))]
        equation = stepper.Equation(
            M=pencil.M,
            C=pencil.C,
            K=pencil.K,
            K_alpha=X.T @ self.dynamics.square(varying, theta) @ X if varying else Dual(np.zeros((size, size))),
            rates=join(none + [X.T @ self.dynamics.columns(rate, theta) for rate, _ in self._spins]),
            turns=join(none + [X.T @ self.dynamics.square(turn, theta) @ X for _, turn in self._spins]),
            B=B,
            H=H,
            start=Dual(np.zeros((size, 2))) if start is None else pencil.coordinates(start),
            signals=signals[:, :, : B.value.shape[1]],
            alpha=signals[:, :, -1:] if varying else Dual(np.zeros((*signals.value.shape[:2], 1))),
        )
        return stepper.march(equation, self._lengths, self._ends, self._orders)


def _convolved(kernel: Convolution, residues: Dual) -> Dual:
    """From (nodes, sensors, signals) to (samples, sensors)."""

    def push(tangent: Array) -> Array:
        nodes, sensors, signals = tangent.shape[1:]
        return (
            kernel.apply(tangent.transpose(1, 3, 0, 2).reshape(nodes, signals, -1))
            .reshape(-1, len(tangent), sensors)
            .swapaxes(0, 1)
        )

    return derive(
        kernel.apply(residues.value.swapaxes(1, 2)), (residues, push, lambda s: kernel.transpose(s).swapaxes(1, 2))
    )

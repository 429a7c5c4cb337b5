"""What the sensors read in time. A linear system that does not change is propagated exactly; any other is stepped."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual, join
from fem_id._base.errors import Infeasible, InputError, located
from fem_id._case.formula import ONE, ZERO, Formula
from fem_id._case.unknowns import Unknowns
from fem_id._case.values import Column
from fem_id._solvers import stepper
from fem_id._solvers.dynamics import Dynamics, is_reduced
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.propagation import FreeMotion, Propagation
from fem_id._solvers.signals import Samples, Signals
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import Drive, separate
from fem_id._system.sampled import Sampled

_MOST_SIGNALS = 30
_FAINT_MODES = 2  # of an unknown initial state, above those that show as peaks
_MOST_GROWTH = 200  # e-foldings of a buckled structure


@dataclass(frozen=True)
class Timeline:
    """The `times` to read at, and the measured signals on their own `clock`. It keeps what no mesh changes."""

    times: Array
    clock: Array
    columns: Mapping[Column, Array]
    _kept: dict[Any, Signals] = field(default_factory=dict)

    def signals(self, drives: list[Drive], unknowns: Unknowns, theta: Array) -> Signals:
        moving = any(isinstance(d.signal, Formula) and d.signal.symbols - {"t"} for d in drives)
        key = tuple((drive.signal, drive.order) for drive in drives), theta.tobytes() * moving
        if key not in self._kept:
            named = [
                (
                    d.where,
                    Samples(self.clock, self.columns[d.signal], d.order) if isinstance(d.signal, Column) else d.signal,
                )
                for d in drives
            ]
            self._kept.clear()
            self._kept[key] = Signals(named, unknowns, self.times, theta)
        return self._kept[key]


@dataclass(frozen=True)
class Motion:
    """`readings` is (samples, sensors). An unknown initial state adds `free` motion."""

    readings: Dual
    free: FreeMotion | None = None


class Transient:
    """`top` is the highest frequency of interest, in rad/s."""

    def __init__(
        self, assembly: Assembly, experiment: BoundExperiment, timeline: Timeline, theta: Array, top: float = 0
    ) -> None:
        self._times, self._orders = timeline.times, np.array(experiment.orders)
        drives = separate(assembly, experiment.loads, max(self._times[-1], 0))
        base = experiment.values.get("base_acceleration", ZERO)
        self._base = assembly.matrix("base_stiffness", experiment.bodies) if base != ZERO else None
        if self._base is not None:
            if not self._base:
                raise InputError(
                    f"{experiment.where}.base_acceleration is axial, and applies to a beam only; remove it"
                )
            drives.append(
                Drive(f"{experiment.where}.base_acceleration", assembly.body_load("base_load", experiment.bodies), base)
            )
        steady = isinstance(base, Formula) and "t" not in base.symbols
        self._steady = Sampled(base, assembly.unknowns) if steady and isinstance(base, Formula) else None
        self._spins = assembly.rate_terms(experiment.bodies)
        # A travelling load has a signal at every point, and each would need its own convolution.
        self._stepped = bool(self._spins) or not steady or (len(drives) > _MOST_SIGNALS and not experiment.spec.initial)
        if self._stepped and not drives:
            drives = [Drive(experiment.where, [], ONE)]
        self._signals = timeline.signals(drives, assembly.unknowns, theta)
        self._duration = max(self._times[-1] - min(self._signals.grid[0], 0 if experiment.shapes else np.inf), 1e-300)

        self._loads = assembly.columns([drive.probes for drive in drives])
        shapes = [experiment.shapes.get(key, []) for key in ("initial_displacement", "initial_velocity")]
        self._initial = assembly.columns(shapes) if experiment.shapes else None
        ports = [self._loads, *([self._initial] if self._initial else []), *(rate for rate, _ in self._spins)]
        reach = max(top, self._signals.bandwidth(theta)) if is_reduced(assembly) else top
        self.dynamics = Dynamics(assembly, experiment, theta, ports, reach)
        if self._initial is not None:
            self._fit_shape = self._shape_fit(assembly.gram(shapes[0] or shapes[1]), theta)
        with located(experiment.where):
            self._free_modes = self._count_free_modes(top) if experiment.spec.initial else 0
            if self._stepped:
                self._prepare_steps(top)

    def _shape_fit(self, gram: Sparse, theta: Array) -> Array:
        """From a shape's moments to the state nearest to it; of several, the one with the least strain energy."""
        basis = self.dynamics.basis
        gram = gram.toarray() if basis is None else basis.T @ (gram @ basis)
        K = self.dynamics.square(self.dynamics.stiffness, theta).value
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), 1e-12 * np.diag(gram).max()))
        sizes, directions = np.linalg.eigh(gram * scale * scale[:, None])
        seen, unseen = (scale[:, None] * directions[:, which] for which in (sizes > 1e-6, sizes <= 1e-6))
        nearest = (seen / sizes[sizes > 1e-6]) @ seen.T
        unseen /= np.sqrt(np.abs(np.sum(unseen * (K @ unseen), axis=0)) + 1e-300)
        relaxed = np.linalg.pinv(unseen.T @ K @ unseen, 1e-12, hermitian=True)
        return nearest - unseen @ relaxed @ (unseen.T @ K @ nearest)

    def _count_free_modes(self, top: float) -> int:
        if self._stepped:
            raise InputError(
                'initial = "unknown" needs a linear model that does not change in time; '
                "give initial_displacement and initial_velocity as unknown functions instead"
            )
        nyquist = np.pi / np.median(np.diff(self._times)) if len(self._times) > 1 else 0
        squares = self.dynamics.modes.squares
        seen = int(min(np.sum(squares < (2 * top or np.inf) ** 2) + _FAINT_MODES, np.sum(squares < nyquist**2)))
        return min(max(seen, self.dynamics.modes.rigid + 1), max(len(self._times) * len(self._orders) // 6, 1))

    def _prepare_steps(self, top: float) -> None:
        if self._initial is not None and self._signals.grid[0] < 0:
            raise InputError("with an initial shape, this model needs a record that starts at t = 0")
        modes = self.dynamics.modes
        low = np.sqrt(np.abs(modes.squares[: modes.rigid + 4]).max())
        # About four steps to a period, and twice as many on each finer mesh.
        rate = max(top, min(low, 600 / self._duration)) / 1.5
        self._lengths, ends, stages = stepper.schedule(self._signals.grid, rate, 2**self.dynamics.assembly.level)
        self._ends, self._at_stages = ends[self._signals.samples], self._signals.at(stages)

    def __call__(self, theta: Array) -> Motion:
        M, C, K = self.dynamics.matrices(theta)
        if self._base and self._steady:
            K = K + self.dynamics.square(self._base, theta) * self._steady.dual(theta)
        pencil = self.dynamics.pencil(M, C, K)
        H, B = (pencil.modes.T @ self.dynamics.columns(port, theta) for port in (self.dynamics.sensors, self._loads))
        start = None
        if self._initial is not None:
            start = pencil.coordinates(self._fit_shape @ self.dynamics.columns(self._initial, theta))
        return (self._step if self._stepped else self._propagate)(theta, pencil, H, B, start)

    def _propagate(self, theta: Array, pencil: Pencil, H: Dual, B: Dual, start: Dual | None) -> Motion:
        if pencil.resolvent.poles.real.max() * self._duration > _MOST_GROWTH:
            raise Infeasible("the structure buckles, and its motion grows without bound; check the tension")
        whole = Propagation(pencil, H, self._orders, self._duration)
        rest = Dual(np.zeros((len(self._times), len(self._orders))))
        readings = whole.forced(B, self._signals, theta) if B.value.shape[1] else rest
        if start is not None:
            readings = readings + whole.released(start, self._times)
        if not (count := self._free_modes):
            return Motion(readings)
        times, speeds = self._times - self._times[0], np.sqrt(np.abs(np.r_[pencil.squares, 4 * pencil.squares[-1]]))
        below = max(speeds[count - 1 : count + 1].mean(), 1.001 * speeds[count - 1])
        return Motion(readings, Propagation(pencil, H, self._orders, max(times[-1], 1e-300), below).free(count, times))

    def _step(self, theta: Array, pencil: Pencil, H: Dual, B: Dual, start: Dual | None) -> Motion:
        X, size, signals = pencil.modes, len(pencil.masses), self._at_stages(theta)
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
            start=Dual(np.zeros((size, 2))) if start is None else start,
            signals=signals,
            alpha=signals[:, :, -1:] if varying else Dual(np.zeros((*signals.value.shape[:2], 1))),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            readings = stepper.march(equation, self._lengths, self._ends, self._orders)
        if not np.abs(readings.value).max() < np.exp(_MOST_GROWTH):
            raise Infeasible("the motion grows without bound; check the tension and the base acceleration")
        return Motion(readings)

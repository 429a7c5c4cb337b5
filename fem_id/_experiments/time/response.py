"""What the sensors read in time, from

    M a + C v + (K + a0(t) Ka) u + gyroscopic moments = B s(t)

where a0 is the base acceleration along a beam. The supports' motion across it is one of the loads (`base.py`).
A linear system that does not change is propagated exactly, as a sum over its poles. Any other is stepped.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual, join
from fem_id._base.errors import Infeasible, InputError, located
from fem_id._base.ranks import fingerprint
from fem_id._case.formula import ONE, ZERO, Formula
from fem_id._case.unknowns import Unknowns
from fem_id._case.values import Column
from fem_id._experiments.time.base import BaseInTime
from fem_id._solvers import stepper
from fem_id._solvers.dynamics import Dynamics, is_reduced
from fem_id._solvers.filters import Filters
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.propagation import FreeMotion, Propagation, forced_ring
from fem_id._solvers.ring_dynamics import RingDynamics
from fem_id._solvers.signals import MeasuredSignal, Signals
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import Drive, separate
from fem_id._system.sampled import Sampled

AXIAL = (
    "base_acceleration is axial: it acts along the beam and only changes its stiffness. For a shaker that moves the "
    'supports across the beam, give base_motion = { column = ..., quantity = "acceleration" }'
)

_MOST_SIGNALS = 30  # each needs its own convolution, so more are stepped, as those of a travelling load are
_MOST_GROWTH = 200  # e-foldings of a buckled structure, short of overflow
_FAINT_MODES = 2  # of an unknown initial state, above those that show as peaks
_SAMPLES_PER_FREE_MODE = 6  # each takes two amounts, so a third of the data at most
_FREE_MODES_END = 1.001  # the least factor by which the contour of the free modes clears the highest
_STEPPED_MODES = 4  # elastic modes that the time step follows, whatever the data show
_MOST_PHASE = 600  # radians of those over the record, so that a stiff structure does not ask for endless steps
_PHASE_PER_STEP = 1.5  # radians, about four steps to a period; each finer mesh halves it
_COSTLY = 1e8  # steps times DOFs cubed: some seconds, and each finer mesh takes four times as long or more
_SEEN = 1e-6  # an eigenvalue of the scaled Gram matrix, above which a state shows in the displacement
_ROUNDING = 1e-12
_TINY = 1e-300


@dataclass(frozen=True)
class Timeline:
    """The `times` to read at, and the measured `columns` on their own `clock`. It keeps what no mesh changes."""

    times: Array
    clock: Array
    columns: Mapping[Column, Array]
    oversampling: int = 1  # how many of the `times` there are to each sample of the data
    _signals: Recent[Signals] = field(default_factory=Recent)
    _derived: Recent["Timeline"] = field(default_factory=Recent)

    def derived(self, key: Hashable, build: Callable[[], "Timeline"]) -> "Timeline":
        """Another that is made from this one, and kept with it."""
        return self._derived.get(key, build)

    def signals(self, drives: list[Drive], unknowns: Unknowns, theta: Array) -> Signals:
        """The drives' signals, on a grid that follows them at `theta`."""
        formulas = [drive.signal for drive in drives if isinstance(drive.signal, Formula)]
        depend_on_theta = any(formula.symbols - {"t"} for formula in formulas)
        key = tuple((drive.signal, drive.order) for drive in drives), fingerprint(theta) if depend_on_theta else None

        def build() -> Signals:
            return Signals([(drive.where, self._signal(drive)) for drive in drives], unknowns, self.times, theta)

        return self._signals.get(key, build)

    def _signal(self, drive: Drive) -> Formula | MeasuredSignal:
        if isinstance(drive.signal, Column):
            return MeasuredSignal(self.clock, self.columns[drive.signal], drive.order)
        return drive.signal


@dataclass(frozen=True)
class Motion:
    """`readings` is (samples, sensors). An unknown initial state adds `free` motion."""

    readings: Dual
    free: FreeMotion | None = None


def has_only_axial_load(assembly: Assembly, experiment: BoundExperiment) -> bool:
    """Whether a base acceleration is all that acts, with no body off the axis through which it could bend the beam."""
    if experiment.values.get("base_acceleration", ZERO) == ZERO:
        return False
    moves_otherwise = experiment.loads or experiment.shapes or experiment.spec.initial or experiment.spec.base_motion
    return not moves_otherwise and not assembly.body_load("base_load", experiment.bodies)


class Transient:
    """On one mesh. `top` is the highest frequency of interest in rad/s, and `theta` where bases and grids are built.

    One that `is_rough` only guides a search.
    """

    def __init__(
        self,
        assembly: Assembly,
        experiment: BoundExperiment,
        timeline: Timeline,
        theta: Array,
        top: float = 0,
        *,
        is_rough: bool = False,
    ) -> None:
        self._times, self._orders = timeline.times, np.array(experiment.orders)
        self._oversampling, self._chains, self._unknowns = timeline.oversampling, experiment.chains, assembly.unknowns
        has_filters = bool(self._filters(theta))
        has_free_motion = bool(experiment.spec.initial)
        end = max(self._times[-1], 0)
        self._moving_base = BaseInTime(assembly, experiment, end) if experiment.spec.base_motion else None
        drives = [*(self._moving_base.drives if self._moving_base else ()), *separate(assembly, experiment.loads, end)]
        drives += self._bind_base(assembly, experiment)
        self._spins = assembly.rate_terms(experiment.bodies)
        has_many_signals = len(drives) > _MOST_SIGNALS and not has_free_motion
        self._is_stepped = bool(self._spins) or self._steady_base is None or has_many_signals
        if self._is_stepped and has_filters:
            raise InputError(
                f"{experiment.where}: a sensor's filters need a linear model that does not change in time, and loads "
                "that do not travel; remove them, and give a band that they leave alone"
            )
        if self._is_stepped and not drives:
            drives = [Drive(experiment.where, [], ONE)]  # the steps follow the signals' grid, so there must be one
        self._signals = timeline.signals(drives, assembly.unknowns, theta)
        start = min(self._signals.grid[0], 0) if experiment.shapes else self._signals.grid[0]
        self._duration = max(self._times[-1] - start, _TINY)

        self._loads = assembly.columns([drive.probes for drive in drives])
        shapes = [experiment.shapes.get(key, []) for key in experiment.spec._shape_keys]
        self._shapes = assembly.columns(shapes) if experiment.shapes else None
        ports = [self._loads, self._shapes] if self._shapes else [self._loads]
        ports += [rate for rate, _ in self._spins]
        reach = max(top, self._signals.bandwidth(theta)) if is_reduced(assembly) else top
        self._ring: RingDynamics | None = None
        starts_at_rest = self._shapes is None and not has_free_motion
        if starts_at_rest and not self._is_stepped and self._base_stiffness is None and not has_filters:
            self._ring = RingDynamics.of(assembly, experiment, theta, self._loads, reach, is_rough=is_rough)
        if self._ring:
            return
        self._dynamics = Dynamics(assembly, experiment, theta, ports, reach, is_rough=is_rough)
        if self._shapes is not None:
            self._shape_to_state = self._nearest_state(
                assembly.gram(shapes[0] or shapes[1], self._dynamics.basis), theta
            )
        with located(experiment.where):
            self._free_modes = self._count_free_modes(top) if has_free_motion else 0
            if self._is_stepped:
                self._prepare_steps(top, assembly.level)

    @property
    def is_costly(self) -> bool:
        """Whether a solve is slow because the stiffness changes in time, so that each step inverts a matrix."""
        return self._steady_base is None and len(self._step_lengths) * self._dynamics.size**3 > _COSTLY

    def _filters(self, theta: Array) -> Filters:
        return Filters(self._chains, self._unknowns, theta)

    def _bind_base(self, assembly: Assembly, experiment: BoundExperiment) -> list[Drive]:
        """Set Ka, and a0 if it is steady. Returns the drive by which a0 bends the beam through its bodies."""
        base, where = experiment.values.get("base_acceleration", ZERO), f"{experiment.where}.base_acceleration"
        self._steady_base: Sampled | None = None
        if isinstance(base, Formula) and "t" not in base.symbols:
            self._steady_base = Sampled(base, assembly.unknowns)
        self._base_stiffness = None if base == ZERO else assembly.matrix("base_stiffness", experiment.bodies)
        if self._base_stiffness is None:
            return []
        if not self._base_stiffness:
            raise InputError(f"{where} is axial, and applies to a beam only; remove it")
        return [Drive(where, assembly.body_load("base_load", experiment.bodies), base)]

    def _nearest_state(self, gram: Array, theta: Array) -> Array:
        """The map from a shape's moments to the state whose displacement is nearest to it, in the mean square.

        Fields that the displacement does not show, such as a thick beam's rotation, take the least strain energy.
        """
        K = self._dynamics.square(self._dynamics.stiffness, theta).value
        scale = 1 / np.sqrt(np.maximum(np.diag(gram), _ROUNDING * np.diag(gram).max()))
        sizes, directions = np.linalg.eigh(gram * scale * scale[:, None])
        is_seen = sizes > _SEEN
        seen, unseen = scale[:, None] * directions[:, is_seen], scale[:, None] * directions[:, ~is_seen]
        nearest = (seen / sizes[is_seen]) @ seen.T
        unseen /= np.sqrt(np.abs(np.sum(unseen * (K @ unseen), axis=0)) + _TINY)
        relaxation = np.linalg.pinv(unseen.T @ K @ unseen, _ROUNDING, hermitian=True)
        return nearest - unseen @ relaxation @ (unseen.T @ K @ nearest)

    def _count_free_modes(self, top: float) -> int:
        if self._is_stepped:
            raise InputError(
                'initial = "unknown" needs a linear model that does not change in time; '
                "give initial_displacement and initial_velocity as unknown functions instead"
            )
        modes = self._dynamics.modes
        samples = self._times[:: self._oversampling]
        nyquist = np.pi / np.median(np.diff(samples)) if len(samples) > 1 else 0
        reach = 2 * top if top else np.inf  # the model's frequencies may still be far from the data's
        shown = min(np.sum(modes.squares < reach**2) + _FAINT_MODES, np.sum(modes.squares < nyquist**2))
        affordable = max(len(samples) * len(self._orders) // _SAMPLES_PER_FREE_MODE, 1)
        return min(max(int(shown), modes.rigid + 1), affordable)

    def _prepare_steps(self, top: float, level: int) -> None:
        if self._shapes is not None and self._signals.grid[0] < 0:
            raise InputError("with an initial shape, this model needs a record that starts at t = 0")
        modes = self._dynamics.modes
        low_modes = np.sqrt(np.abs(modes.squares[: modes.rigid + _STEPPED_MODES]).max())
        rate = max(top, min(low_modes, _MOST_PHASE / self._duration)) / _PHASE_PER_STEP
        self._step_lengths, ends, stage_times = stepper.schedule(self._signals.grid, rate, 2**level)
        self._sample_steps = ends[self._signals.samples]
        self._signals_at_stages = self._signals.at(stage_times)

    def __call__(self, theta: Array) -> Motion:
        """The motion at θ."""
        motion = self._relative(theta)
        if self._moving_base is None:
            return motion
        of_base = self._moving_base.readings(self._signals, self._filters(theta), self._duration, theta)
        return Motion(motion.readings + of_base, motion.free)

    def _relative(self, theta: Array) -> Motion:
        """To the supports."""
        if self._ring:
            waves = self._ring.waves(theta)
            for wave in waves:
                self._check_bounded(wave.pencil)
            return Motion(forced_ring(waves, self._orders, self._duration, self._signals, theta))
        dynamics = self._dynamics
        if self._base_stiffness and self._steady_base:
            M, C, K = dynamics.matrices(theta)
            pencil = dynamics.pencil(
                M, C, K + dynamics.square(self._base_stiffness, theta) * self._steady_base.dual(theta)
            )
        else:
            pencil = dynamics.pencil_at(theta)
        H = pencil.modes.T @ dynamics.columns(dynamics.sensors, theta)
        B = pencil.modes.T @ dynamics.columns(self._loads, theta)
        start = None
        if self._shapes is not None:
            start = pencil.coordinates(self._shape_to_state @ dynamics.columns(self._shapes, theta))
        if self._is_stepped:
            return self._step(theta, pencil, H, B, start)
        return self._propagate(theta, pencil, H, B, start)

    def _check_bounded(self, pencil: Pencil) -> None:
        if pencil.resolvent.poles.real.max() * self._duration > _MOST_GROWTH:
            raise Infeasible("the structure buckles, and its motion grows without bound; check the tension")

    def _propagate(self, theta: Array, pencil: Pencil, H: Dual, B: Dual, start: Dual | None) -> Motion:
        self._check_bounded(pencil)
        filters = self._filters(theta)
        whole = Propagation(pencil, H, self._orders, self._duration, filters=filters)
        if B.value.shape[1]:
            readings = whole.forced(B, self._signals, theta)
        else:
            readings = Dual(np.zeros((len(self._times), len(self._orders))))
        if start is not None:
            readings = readings + whole.released(start, self._times)
        return Motion(readings, self._free_motion(pencil, H, filters) if self._free_modes else None)

    def _free_motion(self, pencil: Pencil, H: Dual, filters: Filters) -> FreeMotion:
        """Any motion of the lowest modes, from the window's start on."""
        times, speeds = self._times - self._times[0], np.sqrt(np.abs(pencil.squares))

        def in_lowest(count: int) -> FreeMotion:
            highest = speeds[count - 1]
            following = speeds[count] if count < len(speeds) else 2 * highest
            below = max((highest + following) / 2, _FREE_MODES_END * highest)
            propagation = Propagation(pencil, H, self._orders, max(times[-1], _TINY), below, filters)
            return propagation.free(self._free_modes, times)

        return replace(in_lowest(self._free_modes), lowest=in_lowest)

    def _step(self, theta: Array, pencil: Pencil, H: Dual, B: Dual, start: Dual | None) -> Motion:
        dynamics, X, size = self._dynamics, pencil.modes, len(pencil.masses)
        signals = self._signals_at_stages(theta)
        base_stiffness, base = Dual(np.zeros((size, size))), Dual(np.zeros((*signals.value.shape[:2], 1)))
        if self._base_stiffness and self._steady_base is None:
            base_stiffness = X.T @ dynamics.square(self._base_stiffness, theta) @ X
            base = signals[:, :, -1:]  # its drive is the last
        nothing = Dual(np.zeros((size, 0)))
        equation = stepper.Equation(
            M=pencil.M,
            C=pencil.C,
            K=pencil.K,
            K_alpha=base_stiffness,
            rates=join([nothing, *(X.T @ dynamics.columns(rate, theta) for rate, _ in self._spins)]),
            turns=join([nothing, *(X.T @ dynamics.square(turn, theta) @ X for _, turn in self._spins)]),
            B=B,
            H=H,
            start=Dual(np.zeros((size, 2))) if start is None else start,
            signals=signals,
            alpha=base,
        )
        with np.errstate(over="ignore", invalid="ignore"):
            readings = stepper.march(equation, self._step_lengths, self._sample_steps, self._orders)
        if not np.abs(readings.value).max() < np.exp(_MOST_GROWTH):
            raise Infeasible("the motion grows without bound; check the tension and the base acceleration")
        return Motion(readings)

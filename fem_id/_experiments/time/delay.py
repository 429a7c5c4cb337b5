"""Sensors that read late. The motion is found at twice the rate, and read off between its samples.

A polynomial through eight samples then errs by about 1e-5 at 0.4 of the sampling rate, and by far less below.
"""

from functools import partial

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.caches import Recent
from fem_id._base.dual import Dual, Link, derive, join
from fem_id._base.errors import Infeasible
from fem_id._experiments.time.response import Motion, Timeline, Transient
from fem_id._solvers.propagation import FreeMotion
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.sampled import Sampled

_POINTS = 8
_SPARE_STEPS, _SPARE_SHARE = 32, 0.1  # of the window: beyond it and twice the delay, which the fit may change
_COMPLEX_STEP = 1e-20  # of the record's length


def transient_of(
    assembly: Assembly,
    experiment: BoundExperiment,
    timeline: Timeline,
    theta: Array,
    top: float = 0,
    *,
    is_rough: bool = False,
) -> "Transient | Delayed":
    """A `Transient`, which allows for its sensors' delays."""
    delays = [Sampled(chain.delay, assembly.unknowns) if chain.delay else None for chain in experiment.chains]
    if not any(delays) or len(timeline.clock) < _POINTS:
        return Transient(assembly, experiment, timeline, theta, top, is_rough=is_rough)
    longest = max(abs(float(delay(theta))) for delay in delays if delay)
    if longest > np.ptp(timeline.clock):
        raise Infeasible(
            f"{experiment.where}: a sensor's delay of {longest:g} s is longer than the record; give it in s"
        )
    has_origin = not experiment.spec.initial
    finer = timeline.derived((longest, has_origin), lambda: _finer(timeline, longest, has_origin))
    transient = Transient(assembly, experiment, finer, theta, top, is_rough=is_rough)
    return Delayed(transient, finer.times, timeline.times, delays)


def _finer(timeline: Timeline, delay: float, has_origin: bool) -> Timeline:
    """With a margin on each side. Nothing moves before t = 0 if it `has_origin`, and no load is known past the end."""
    clock, times = timeline.clock, timeline.times
    step = float(np.median(np.diff(clock)))
    reach = 2 * delay + max(_SPARE_STEPS * step, _SPARE_SHARE * np.ptp(times))
    margin = step * np.arange(1, reach / step)
    before, after = clock[0] - margin[::-1], clock[-1] + margin[: 0 if timeline.columns else None]
    whole = np.r_[before[before >= 0] if has_origin else before, clock, after]
    kept = whole[(whole >= times[0] - reach) & (whole <= times[-1] + reach)]
    halved = np.sort(np.r_[kept, (kept[1:] + kept[:-1]) / 2])
    return Timeline(halved, clock, timeline.columns, oversampling=2)


class Delayed:
    """The `transient` gives the motion at the times `known`, and each sensor reads it at `times` less its delay."""

    def __init__(self, transient: Transient, known: Array, times: Array, delays: list[Sampled | None]) -> None:
        self._transient, self._known, self._times, self._delays = transient, known, times, delays
        self._maps: Recent[tuple[Sparse, Sparse]] = Recent(len(delays))

    @property
    def is_costly(self) -> bool:
        """As the transient is."""
        return self._transient.is_costly

    def __call__(self, theta: Array) -> Motion:
        """The motion at θ."""
        motion = self._transient(theta)
        delays = [delay.dual(theta) if delay else Dual(np.zeros(())) for delay in self._delays]
        read = partial(self._read, delays)

        def late(free: FreeMotion) -> FreeMotion:
            shapes = [self._at(delay)[0] @ free.shapes[:, k] for k, delay in enumerate(delays)]
            return FreeMotion(
                np.stack(shapes, axis=1),
                lambda amounts: read(free.of(amounts)),
                lambda count: late(free.among(0, count)),
            )

        return Motion(read(motion.readings), motion.free and late(motion.free))

    def _at(self, delay: Dual) -> tuple[Sparse, Sparse]:
        seconds = float(delay.value)
        return self._maps.get(seconds, lambda: _interpolation(self._known, self._times - seconds))

    def _read(self, delays: list[Dual], readings: Dual) -> Dual:
        return join([self._of_sensor(readings[:, k], delay).reshape(-1, 1) for k, delay in enumerate(delays)])

    def _of_sensor(self, samples: Dual, delay: Dual) -> Dual:
        values, slopes = self._at(delay)
        by_delay = -(slopes @ samples.value)
        return derive(
            values @ samples.value,
            Link(samples, lambda tangents: (values @ tangents.T).T, lambda seed: values.T @ seed),
            Link(delay, lambda tangents: np.outer(tangents, by_delay), lambda seed: np.asarray(seed @ by_delay)),
        )


def _interpolation(known: Array, wanted: Array) -> tuple[Sparse, Sparse]:
    """The (wanted, known) maps to a signal and to its slope, by Lagrange's polynomials. Past an end it stays level."""
    inside = np.clip(wanted, known[0], known[-1])
    first = np.clip(np.searchsorted(known, inside) - _POINTS // 2, 0, len(known) - _POINTS)
    columns = first[:, None] + np.arange(_POINTS)
    nodes, nudge = known[columns], _COMPLEX_STEP * np.ptp(known)
    at = inside + 1j * nudge * (inside == wanted)  # the imaginary part then carries the slope
    weights = np.ones(nodes.shape, dtype=complex)
    for k in range(_POINTS):
        others = np.arange(_POINTS) != k
        weights[:, others] *= (at - nodes[:, k])[:, None] / (nodes[:, others] - nodes[:, k, None])

    def matrix(entries: Array) -> Sparse:
        starts = _POINTS * np.arange(len(wanted) + 1)
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(wanted), len(known)))

    return matrix(weights.real), matrix(weights.imag / nudge)

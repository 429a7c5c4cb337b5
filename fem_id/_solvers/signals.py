"""Signals in time as polynomials on a grid that holds every sample time and every jump."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._solvers.signal_grid import TINY, TO_LEGENDRE, gauss_times, resolving_grid
from fem_id._system.sampled import Sampled

# A sampled force is band-limited, and a spline of high degree follows it closely; across a gap that would swing wildly.
_DEGREE = 7
_DEGREE_WITH_GAPS = 3
_UNEVEN = 1.5  # the longest step over the shortest, from which a record counts as having gaps
_TAIL = 100  # samples after the last that is not zero, over which a spline's ringing dies away to rounding
_BANDWIDTH_POWER = 0.999  # the share of the power that lies within the bandwidth
_BANDWIDTH_SAMPLES = 100_000  # the most that are transformed, which bounds the cost for a long record
_SAME_TIME = 1e-13  # of the largest time: a jump that is so near a sample differs from it by rounding
_EVEN_ULPS = 8  # steps that differ by no more than so many roundings of the largest time are equal
_LENGTH_BINS = 1e9  # to an e-fold: lengths that agree to nine digits share their exponentials


@dataclass(frozen=True)
class MeasuredSignal:
    """A measured signal, zero before its first sample, differentiated `order` times."""

    times: Array
    values: Array
    order: int = 0

    @cached_property
    def _spline(self) -> tuple[float, Callable[..., Array]]:
        """The time from which the signal is zero for good, and its spline up to there."""
        # A hammer's record is mostly zeros, where a spline would only die away.
        last_loaded = int(np.flatnonzero(self.values).max(initial=0))
        count = min(last_loaded + _TAIL, len(self.times))
        if count < 2:
            raise InputError("a measured load needs at least two samples")
        times, values = self.times[:count], self.values[:count]
        steps = np.diff(times)
        degree = _DEGREE if steps.max() < _UNEVEN * steps.min() else _DEGREE_WITH_GAPS
        highest_odd = len(steps) if len(steps) % 2 else len(steps) - 1
        spline = make_interp_spline(times, values, k=min(degree, highest_odd), check_finite=False)
        end = times[-1] if count < len(self.times) else np.inf
        return end, spline

    def __call__(self, times: Array) -> Array:
        end, spline = self._spline
        loaded = (times >= self.times[0]) & (times <= end)
        out = np.zeros(times.shape)
        out[loaded] = spline(times[loaded], self.order)
        return out


class Signals:
    """The signals of one experiment. A formula is zero before t = 0, and counts its jumps as already made.

    Each of `signals` comes with its place in the case, for messages. `times` are those of the readings. The grid is
    chosen for the formulas at `theta`.

    Attributes:
        grid: Rising times, between which every signal is a polynomial.
        samples: The index in the grid of each of the `times`.
    """

    def __init__(
        self, signals: Sequence[tuple[str, Formula | MeasuredSignal]], unknowns: Unknowns, times: Array, theta: Array
    ) -> None:
        self._signals, self.count = signals, len(signals)
        self._unknowns = unknowns
        self._theta = theta
        self._formulas = [(where, signal) for where, signal in signals if isinstance(signal, Formula)]
        self.grid = self._grid(times)
        self.samples = np.searchsorted(self.grid, times)

    def _grid(self, times: Array) -> Array:
        end = times[-1]
        knots = [signal.times[signal.times < end] for _, signal in self._signals if isinstance(signal, MeasuredSignal)]
        grid = np.unique(np.concatenate([times, *knots]))
        if self._formulas or grid[0] < 0 < end:
            scalars = {parameter.name: self._theta[parameter.where.start] for parameter in self._unknowns}
            jumps = [at for _, formula in self._formulas for at in formula.breaks("t", 0, end, scalars)]
            grid = _merged(grid, np.array([0.0, *jumps]))
        if self._formulas and end > 0:
            where, _ = self._formulas[0]
            grid = resolving_grid(grid, self._formula_values, len(self._formulas), where)
        return grid

    def _formula_values(self, times: Array) -> Array:
        """(*times.shape, formulas)."""
        sampled = [self._sampled(formula, times, where) for where, formula in self._formulas]
        return np.stack([formula(self._theta) * (times >= 0) for formula in sampled], axis=-1)

    def _sampled(self, formula: Formula, times: Array, where: str) -> Sampled:
        """It is never evaluated before t = 0, where it need not be finite."""
        return Sampled(formula, self._unknowns, {"t": np.maximum(times, 0)}, where)

    def at(self, times: Array) -> Callable[[Array], Dual]:
        """The signals at fixed times, as a function of the unknowns: (*times.shape, signals)."""
        column = times[..., None]
        parts: list[Dual | Sampled] = []  # a constant, or a formula that holds unknowns
        for where, signal in self._signals:
            if isinstance(signal, MeasuredSignal):
                parts.append(Dual(signal(column)))
                continue
            sampled = self._sampled(signal, column, where)
            parts.append(sampled if sampled.active else Dual(sampled(self._unknowns.start) * (column >= 0)))

        def values(theta: Array) -> Dual:
            return join([part.dual(theta) * (column >= 0) if isinstance(part, Sampled) else part for part in parts])

        if any(isinstance(part, Sampled) for part in parts):
            return values
        constant = values(self._unknowns.start) if parts else Dual(np.zeros((*times.shape, 0)))
        return lambda theta: constant

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The `step_lengths` of the grid."""
        return step_lengths(self.grid)

    @cached_property
    def at_samples(self) -> Callable[[Array], Dual]:
        """From θ to the signals at the times of the readings: (samples, signals)."""
        return self.at(self.grid[self.samples])

    @cached_property
    def terms(self) -> Callable[[Array], Dual]:
        """From θ to the Legendre coefficients on each interval: (intervals, TERMS, signals)."""
        at_gauss_points = self.at(gauss_times(self.grid[:-1], self.grid[1:]))

        def terms(theta: Array) -> Dual:
            return at_gauss_points(theta).map(lambda values: TO_LEGENDRE @ values, lambda seed: TO_LEGENDRE.T @ seed)

        first = terms(self._theta)
        if first.active:
            return terms
        return lambda theta: first

    def bandwidth(self, theta: Array) -> float:
        """The frequency in rad/s, up to Nyquist's, below which the signals' changes have nearly all their power."""
        if len(self.samples) < 2 or not self._signals:
            return 0.0
        step = np.median(np.diff(self.grid[self.samples]))
        count = min(int(np.ptp(self.grid) / step) + 1, _BANDWIDTH_SAMPLES)
        values = self.at(self.grid[0] + step * np.arange(count))(theta).value
        changes = np.diff(values, axis=0, prepend=0)
        power = np.abs(np.fft.rfft(changes, axis=0)) ** 2
        shares = power / np.maximum(power.sum(axis=0), TINY)  # so that each signal counts alike
        cumulative = np.cumsum(shares.sum(axis=1))
        lines_within = np.searchsorted(cumulative, _BANDWIDTH_POWER * cumulative[-1])
        nyquist = np.pi / step
        return float(nyquist * lines_within / len(cumulative))


def _merged(grid: Array, extra: Array) -> Array:
    """The grid with those extra points that are not on it already, to rounding."""
    after = np.minimum(np.searchsorted(grid, extra), len(grid) - 1)
    before = np.maximum(after - 1, 0)
    distances = np.minimum(np.abs(grid[after] - extra), np.abs(grid[before] - extra))
    return np.union1d(grid, extra[distances > _SAME_TIME * np.abs(grid).max()])


def step_lengths(grid: Array) -> tuple[Array, Array]:
    """The distinct lengths of a grid's intervals, and for each interval the index of its length."""
    steps = np.diff(grid)
    if len(steps) and np.ptp(steps) <= _EVEN_ULPS * np.spacing(np.abs(grid).max()):
        return np.array([steps.mean()]), np.zeros(len(steps), dtype=int)
    _, which = np.unique(np.round(np.log(steps) * _LENGTH_BINS), return_inverse=True)
    means = np.bincount(which, steps) / np.bincount(which)
    return means, which

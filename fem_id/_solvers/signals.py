"""Signals in time as polynomials on a grid that holds every sample time and every jump."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import make_interp_spline

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import InputError
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._system.sampled import Sampled

TERMS = 8
GAUSS = (legendre.leggauss(TERMS)[0] + 1) / 2
TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * GAUSS - 1, TERMS - 1))
_TOLERANCE = 1e-6  # on the last two terms; what is left out is far smaller


@dataclass(frozen=True)
class Samples:
    """A measured signal, zero before its first sample, differentiated `order` times."""

    times: Array
    values: Array
    order: int = 0

    @cached_property
    def _spline(self) -> tuple[float, Callable[..., Array]]:
        """The time from which the signal is zero for good, and its spline up to there."""
        # A hammer's record is mostly zeros, where a spline would only die away.
        count = min(int(np.flatnonzero(self.values).max(initial=0)) + 100, len(self.times))
        if count < 2:
            raise InputError("a measured load needs at least two samples")
        steps = np.diff(self.times[:count])
        # A sampled force is band-limited, and a high degree follows it closely; across a gap that would swing wildly.
        degree = min(7 if steps.max() < 1.5 * steps.min() else 3, len(steps) - (len(steps) + 1) % 2)
        spline = make_interp_spline(self.times[:count], self.values[:count], k=degree, check_finite=False)
        return self.times[count - 1] if count < len(self.times) else np.inf, spline

    def __call__(self, times: Array) -> Array:
        end, spline = self._spline
        out, live = np.zeros(times.shape), (times >= self.times[0]) & (times <= end)
        out[live] = spline(times[live], self.order)
        return out


class Signals:
    """The signals of one experiment. A formula is zero before t = 0, and counts its jumps as already made."""

    def __init__(
        self, signals: Sequence[tuple[str, Formula | Samples]], unknowns: Unknowns, times: Array, theta: Array
    ) -> None:
        self._signals, self._unknowns, self._theta = signals, unknowns, theta
        self._formulas = [(where, signal) for where, signal in signals if isinstance(signal, Formula)]
        end = times[-1]
        knots = [signal.times[signal.times < end] for _, signal in signals if isinstance(signal, Samples)]
        grid = np.unique(np.concatenate([times, *knots]))
        if self._formulas or grid[0] < 0 < end:
            scalars = {p.name: theta[p.where.start] for p in unknowns}
            jumps = [at for _, formula in self._formulas for at in formula.breaks("t", 0, end, scalars)]
            grid = _merged(grid, np.array([0.0, *jumps]))
        self.grid = self._resolved(grid, theta) if self._formulas and end > 0 else grid
        self.samples = np.searchsorted(self.grid, times)

    def at(self, times: Array) -> Callable[[Array], Dual]:
        """The signals at fixed times, along a new last axis, as a function of the unknowns."""
        column = times[..., None]
        parts: list[Dual | Sampled] = []
        for where, signal in self._signals:
            if isinstance(signal, Samples):
                parts.append(Dual(signal(column)))
            else:
                sampled = Sampled(signal, self._unknowns, {"t": np.maximum(column, 0)}, where)
                parts.append(sampled if sampled.active else Dual(sampled(self._unknowns.start) * (column >= 0)))

        def values(theta: Array) -> Dual:
            return join([p.dual(theta) * (column >= 0) if isinstance(p, Sampled) else p for p in parts])

        if any(isinstance(part, Sampled) for part in parts):
            return values
        constant = values(self._unknowns.start) if parts else Dual(np.zeros((*times.shape, 0)))
        return lambda theta: constant

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        return step_lengths(self.grid)

    @cached_property
    def at_samples(self) -> Callable[[Array], Dual]:
        return self.at(self.grid[self.samples])

    @cached_property
    def terms(self) -> Callable[[Array], Dual]:
        """The Legendre coefficients on each interval: (intervals, TERMS, signals)."""
        inside = self.at(self.grid[:-1, None] + np.outer(np.diff(self.grid), GAUSS))

        def terms(theta: Array) -> Dual:
            return inside(theta).map(lambda values: TO_LEGENDRE @ values, lambda seed: TO_LEGENDRE.T @ seed)

        first = terms(self._theta)
        return terms if first.active else lambda theta: first

    def bandwidth(self, theta: Array) -> float:
        """The frequency in rad/s, up to Nyquist's, below which the signals' changes have nearly all their power."""
        if len(self.samples) < 2 or not self._signals:
            return 0.0
        step = np.median(np.diff(self.grid[self.samples]))
        values = self.at(self.grid[0] + step * np.arange(min(int(np.ptp(self.grid) / step) + 1, 100_000)))(theta).value
        power = np.abs(np.fft.rfft(np.diff(values, axis=0, prepend=0), axis=0)) ** 2
        total = np.cumsum(np.sum(power / np.maximum(power.sum(axis=0), 1e-300), axis=1))
        return float(np.pi / step * np.searchsorted(total, 0.999 * total[-1]) / len(total))

    def _formula_values(self, times: Array, theta: Array) -> Array:
        formulas = [Sampled(f, self._unknowns, {"t": np.maximum(times, 0)}, where) for where, f in self._formulas]
        return np.stack([formula(theta) * (times >= 0) for formula in formulas], axis=-1)

    def _resolved(self, grid: Array, theta: Array) -> Array:
        """Halve each interval until a polynomial follows every formula on it."""
        # A pulse could hide between the nodes of a long interval, so the sharpest spots of a fine scan are checked too.
        scan = (np.arange(count := 32768 // int(np.sqrt(len(self._formulas)))) + 0.37) * grid[-1] / count
        values = self._formula_values(scan, theta)
        sizes = np.maximum(np.abs(values).max(axis=0), 1e-300)
        sizes = np.maximum(sizes, 1e-3 * sizes.max()) if len(sizes) > 20 else sizes
        sharpness = np.abs(np.diff(values / sizes, 4, axis=0)).max(axis=1)
        spots = 2 + np.argpartition(sharpness, -200)[-200:]
        scan, values = scan[spots], values[spots]
        too_fast = InputError(
            f"{self._formulas[0][0]}: following the load needs over {limits.TIME_STEPS} steps; check its rate"
        )
        shortest = np.linspace(0.013, 0.987, 21)[:, None] * grid[-1] + GAUSS * grid[-1] * len(sizes) / limits.TIME_STEPS
        if np.mean(_is_rough(TO_LEGENDRE @ self._formula_values(shortest, theta), sizes)) > 0.5:
            raise too_fast
        left, right, added = grid[:-1], grid[1:], [grid]
        for _ in range(40):
            terms = TO_LEGENDRE @ self._formula_values(left[:, None] + np.outer(right - left, GAUSS), theta)
            rough = _is_rough(terms, sizes)
            owner = np.minimum(np.searchsorted(right, scan), len(right) - 1)
            inside = (scan > left[owner]) & (scan < right[owner])
            owner = owner[inside]
            powers = legendre.legvander(2 * (scan[inside] - left[owner]) / (right - left)[owner] - 1, TERMS - 1)
            misses = np.abs(np.einsum("sn,snl->sl", powers, terms[owner]) - values[inside]) > _TOLERANCE * sizes
            rough[owner[misses.any(axis=1)]] = True
            rough &= right - left > 1e-11 * grid[-1]
            if not rough.any():
                break
            added.append(middle := (left + right)[rough] / 2)
            if sum(map(len, added)) * len(sizes) > limits.TIME_STEPS:
                raise too_fast
            left, right = np.sort(np.r_[left[rough], middle]), np.sort(np.r_[middle, right[rough]])
        return np.sort(np.concatenate(added))


def _is_rough(terms: Array, sizes: Array) -> Array:
    return np.any(np.abs(terms[:, -2:]).sum(axis=1) > _TOLERANCE * sizes, axis=1)


def _merged(grid: Array, extra: Array) -> Array:
    """The grid with those extra points that are not on it already, to rounding."""
    after = np.clip(np.searchsorted(grid, extra), 0, len(grid) - 1)
    nearest = np.minimum(np.abs(grid[after] - extra), np.abs(grid[np.maximum(after - 1, 0)] - extra))
    return np.union1d(grid, extra[nearest > 1e-13 * np.abs(grid).max()])


def step_lengths(grid: Array) -> tuple[Array, Array]:
    """The distinct lengths of a grid's intervals, and which each interval has."""
    steps = np.diff(grid)
    if len(steps) and np.ptp(steps) <= 8 * np.spacing(np.abs(grid).max()):
        return np.array([steps.mean()]), np.zeros(len(steps), dtype=int)
    which = np.unique(np.round(np.log(steps) * 1e9), return_inverse=True)[1]
    return np.bincount(which, steps) / np.bincount(which), which

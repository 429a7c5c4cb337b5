"""g(z, t) = ∫ exp(z (t - τ)) s(τ) dτ for piecewise polynomial signals s: exact, for any z and any step.

Over an interval of length h, on which s = Σ a_n P_n in Legendre polynomials,

    g(end) = exp(z h) g(begin) + h Σ a_n m_n(z h)        m_n(w) = ∫ exp(w (1 - ξ)) P_n(2ξ - 1) dξ on (0, 1)

This is an exponential quadrature rule; see Hochbruck and Ostermann, "Exponential Integrators".
Each class applies Re Σ coefficient g over nodes and signals, and its transpose, without storing g for a long record.
"""

from collections.abc import Iterator
from math import ceil, factorial
from typing import Protocol

import numpy as np
from scipy.linalg.blas import ztbsv

from fem_id._base.arrays import Array
from fem_id._solvers.signal_grid import TERMS

_CHUNK = 200_000  # entries worked on at once, so that they stay in the processor's cache
_KEPT = 4_000_000  # entries of g that are worth keeping
_BLOCK = 32  # steps: a longer block costs more within it, and a shorter one more in carrying the state
_FEWEST_BLOCKS = 8  # below this, setting up the blocks costs more than they save
_MOST_BLOCK_SIGNALS = 16  # above this, a block's matrices are too large to gain anything
_SERIES_RADIUS = 4  # of w: within it the recurrence for m_n cancels, and beyond it the power series does
_SERIES_TERMS = 36  # enough for rounding at that radius
# What has died away would linger as denormal numbers, which slow every later product a hundredfold.
_NEGLIGIBLE = 1e-150
_NEGLIGIBLE_EXPONENT = -300


def _moment_series() -> Array:
    """The coefficient of w^k in m_n(w), as (powers, TERMS)."""
    series = np.zeros((_SERIES_TERMS, TERMS))
    for n in range(TERMS):
        for k in range(n, _SERIES_TERMS):
            series[k, n] = (-1) ** n * factorial(k) / factorial(k - n) / factorial(k + n + 1)
    return series


_SERIES = _moment_series()


class Convolution(Protocol):
    """The linear map from complex coefficients to Re Σ coefficient g at the samples, for several columns at once."""

    def apply(self, coefficients: Array) -> Array:
        """From (nodes, signals, columns) to (samples, columns)."""

    def transpose(self, seed: Array) -> Array:
        """From (samples, columns) to (nodes, signals, columns)."""


def _exp(w: Array) -> Array:
    return np.exp(w, out=np.zeros_like(w), where=w.real > _NEGLIGIBLE_EXPONENT)


def _moments(w: Array) -> Array:
    """m_n(w), as (*w.shape, TERMS)."""
    out = np.empty((*w.shape, TERMS), dtype=complex)
    small = np.abs(w) < _SERIES_RADIUS
    out[small] = np.vander(w[small], len(_SERIES), increasing=True) @ _SERIES
    # Integration by parts gives m_(n+1) = m_(n-1) + (4n + 2) m_n / w.
    large = w[~small]
    growth = np.exp(large)
    zeroth = (growth - 1) / large
    moments = [zeroth, (2 * zeroth - 1 - growth) / large]
    for n in range(1, TERMS - 1):
        moments.append(moments[n - 1] + (4 * n + 2) * moments[n] / large)
    out[~small] = np.column_stack(moments)
    return out


def _accumulate(decay: Array, increments: Array, state: Array) -> Array:
    """x[k] = decay[k] x[k - 1] + increments[k] along the last axis from x[-1] = state, as one bidiagonal solve."""
    increments = np.array(increments, order="C")
    increments[..., 0] += decay[..., 0] * state
    band = np.zeros((*increments.shape, 2), dtype=complex)  # the unit diagonal is implied
    band[..., :-1, 1] = -decay[..., 1:]
    solved = ztbsv(1, band.reshape(-1, 2).T, increments.ravel(), lower=1, diag=1, overwrite_x=1)
    parts = solved.view(float)
    parts[np.abs(parts) < _NEGLIGIBLE] = 0
    return solved.reshape(increments.shape)


def _real_product(a: Array, b: Array) -> Array:
    """Re(aᵀ b)."""
    return a.real.T @ np.ascontiguousarray(b.real) - a.imag.T @ np.ascontiguousarray(b.imag)


class _Chunked:
    """A convolution that produces g a run of samples at a time."""

    def __init__(self, nodes: Array, signals: int, samples: int) -> None:
        self._shape = len(nodes), signals
        self._samples = samples
        self._kept = list(self._chunks()) if len(nodes) * signals * samples <= _KEPT else None

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        """Each run of samples, and its g as (nodes * signals, samples). Where none is given, g is zero."""
        raise NotImplementedError

    def apply(self, coefficients: Array) -> Array:
        out = np.zeros((self._samples, coefficients.shape[2]))
        flat = coefficients.reshape(-1, coefficients.shape[2])
        for where, g in self._kept or self._chunks():
            out[where] = _real_product(g, flat)
        return out

    def transpose(self, seed: Array) -> Array:
        total = np.zeros((self._shape[0] * self._shape[1], seed.shape[1]), dtype=complex)
        for where, g in self._kept or self._chunks():
            total += g @ seed[where]
        return total.reshape(*self._shape, -1)


class Impulse(_Chunked):
    """The signal is one impulse at time zero, so g = exp(z t) from then on."""

    def __init__(self, nodes: Array, times: Array) -> None:
        self._nodes, self._times = nodes, times
        super().__init__(nodes, 1, len(times))

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        at_a_time = _CHUNK // len(self._nodes) + 1
        for first in range(np.searchsorted(self._times, 0), len(self._times), at_a_time):
            samples = slice(first, first + at_a_time)
            yield samples, _exp(np.outer(self._nodes, self._times[samples]))


class Stepwise(_Chunked):
    """For steps of any lengths, by the recurrence from each to the next. The arguments are those of `convolution`."""

    def __init__(self, nodes: Array, lengths: Array, which: Array, terms: Array, samples: Array) -> None:
        self._nodes = nodes
        self._lengths, self._which = lengths, which
        self._terms = terms
        self._at = samples
        super().__init__(nodes, terms.shape[2], len(samples))

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        state = np.zeros(self._shape, dtype=complex)
        at_a_time = _CHUNK // state.size + 1
        for first in range(0, len(self._which), at_a_time):
            intervals = slice(first, first + at_a_time)
            used, which = np.unique(self._which[intervals], return_inverse=True)
            lengths = self._lengths[used]
            w = np.outer(lengths, self._nodes)
            moments = (_moments(w) * lengths[:, None, None])[which]  # (intervals, nodes, TERMS)
            increments = (moments @ self._terms[intervals]).transpose(1, 2, 0)  # (nodes, signals, intervals)
            g = _accumulate(np.exp(w).T[:, None, which], increments, state)
            state = g[..., -1]
            first_end = first + 1  # an interval ends at the next point of the grid
            samples = slice(*np.searchsorted(self._at, [first_end, first_end + len(which)]))
            yield samples, g.reshape(state.size, -1)[:, self._at[samples] - first_end]


class Blockwise:
    """For equal steps. The state is carried from block to block; within a block, all is matrix products.

    At the end of a block's step j, g is the free decay of its value at the block's start, plus the forced part from
    the block's steps k <= j, which depends on the lag j - k alone.
    """

    def __init__(self, nodes: Array, step: float, terms: Array, samples: Array) -> None:
        self._blocks = ceil(len(terms) / _BLOCK)
        self._signals = terms.shape[2]
        self._at = samples
        self._powers = _exp(np.outer(np.arange(_BLOCK + 1) * step, nodes))  # (lags, nodes)
        # What a Legendre term adds to g so many steps after its own: (lags, TERMS, nodes).
        self._after = self._powers[:-1, None] * (step * _moments(step * nodes)).T

        # Only the blocks with a load in them are kept. What pads the last one acts after the record's end.
        block_offsets = np.arange(self._blocks) * terms[:_BLOCK].size
        self._loaded = np.flatnonzero(np.logical_or.reduceat(terms.ravel() != 0, block_offsets))
        intervals = (self._loaded[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
        by_block = terms[np.minimum(intervals, len(terms) - 1)].reshape(-1, _BLOCK * TERMS, self._signals)
        self._terms = by_block.reshape(-1, _BLOCK * TERMS * self._signals)
        self._starts = self._carried(by_block, len(nodes))

    def _carried(self, terms: Array, nodes: int) -> Array:
        """g at each block's start, (blocks, nodes * signals), from (loaded blocks, steps * TERMS, signals)."""
        to_end = np.ascontiguousarray(self._after[::-1].reshape(_BLOCK * TERMS, nodes))
        forced = (terms.transpose(2, 0, 1) @ to_end.view(float)).view(complex)
        starts = np.zeros((self._blocks + 1, nodes, self._signals), dtype=complex)
        starts[self._loaded + 1] = forced.transpose(1, 2, 0)
        at_a_time = _CHUNK // starts[0].size + 1
        for first in range(1, self._blocks, at_a_time):
            blocks = slice(first, first + at_a_time)
            increments = starts[blocks].transpose(1, 2, 0)
            decay = np.broadcast_to(self._powers[-1, :, None, None], increments.shape)
            starts[blocks] = _accumulate(decay, increments, starts[first - 1]).transpose(2, 0, 1)
        return starts[: self._blocks].reshape(self._blocks, -1)

    def apply(self, coefficients: Array) -> Array:
        columns = coefficients.shape[2]
        by_block = self._free(coefficients)

        by_lag = np.tensordot(self._after, coefficients, 1).real  # (lags, TERMS, signals, columns)
        toeplitz = np.zeros((_BLOCK, TERMS, self._signals, _BLOCK, columns))
        for k in range(_BLOCK):
            toeplitz[k, :, :, k:] = by_lag[: _BLOCK - k].transpose(1, 2, 0, 3)
        by_block[self._loaded] += self._terms @ toeplitz.reshape(-1, _BLOCK * columns)

        readings = by_block.reshape(-1, columns)[self._at - 1]
        readings[self._at == 0] = 0  # the grid's first point ends no step
        return readings

    def _free(self, coefficients: Array) -> Array:
        """The decay of g from each block's start, as (blocks, steps * columns). The smaller side takes the powers."""
        nodes, signals, columns = coefficients.shape
        # Re(a b) is the dot product of a and conj(b) as pairs of reals.
        if self._blocks < columns:
            g = self._starts.reshape(-1, 1, nodes, signals) * self._powers[1:, :, None]
            as_pairs = np.stack([coefficients.real, -coefficients.imag], axis=2).reshape(-1, columns)
            return (g.reshape(-1, nodes * signals).view(float) @ as_pairs).reshape(self._blocks, -1)
        decayed = coefficients[:, :, None] * self._powers[1:].T[:, None, :, None]  # (nodes, signals, steps, columns)
        free = decayed.reshape(-1, _BLOCK * columns)
        return self._starts.view(float) @ np.stack([free.real, -free.imag], axis=1).reshape(-1, _BLOCK * columns)

    def transpose(self, seed: Array) -> Array:
        columns = seed.shape[1]
        on_grid = np.zeros((self._blocks * _BLOCK + 1, columns))
        on_grid[self._at] = seed
        by_block = on_grid[1:].reshape(self._blocks, -1)

        decayed = (by_block.T @ self._starts.view(float)).view(complex).reshape(_BLOCK, columns, -1, self._signals)
        free = np.einsum("jcns,jn->nsc", decayed, self._powers[1:])

        toeplitz = (self._terms.T @ by_block[self._loaded]).reshape(_BLOCK, TERMS, self._signals, _BLOCK, columns)
        by_lag = np.zeros((_BLOCK, TERMS, self._signals, columns))
        for k in range(_BLOCK):
            by_lag[: _BLOCK - k] += toeplitz[k, :, :, k:].transpose(2, 0, 1, 3)
        return free + np.tensordot(self._after, by_lag, ([0, 1], [0, 1]))


def convolution(nodes: Array, lengths: Array, which: Array, terms: Array, samples: Array) -> Convolution:
    """The quickest convolution for a grid, starting from g = 0 at its first point.

    Args:
        nodes: The z, as (nodes,).
        lengths: The distinct lengths of the grid's intervals.
        which: For each interval, the index of its length.
        terms: The signals' Legendre coefficients, (intervals, TERMS, signals).
        samples: The rising indices of the grid's points at which g is wanted.
    """
    is_even = len(lengths) == 1
    if is_even and len(which) > _FEWEST_BLOCKS * _BLOCK and terms.shape[2] <= _MOST_BLOCK_SIGNALS:
        return Blockwise(nodes, lengths[0], terms, samples)
    return Stepwise(nodes, lengths, which, terms, samples)

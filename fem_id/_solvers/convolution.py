"""g(z, t) = ∫ exp(z (t - τ)) s(τ) dτ for piecewise polynomial signals s: exact, for any z and any step.

Each class applies Re Σ coefficient g over nodes and signals, and its transpose, without storing g for a long record.
"""

from collections.abc import Iterator
from math import factorial
from typing import Protocol

import numpy as np
from scipy.linalg.blas import ztbsv

from fem_id._base.arrays import Array
from fem_id._solvers.signals import TERMS

_CHUNK = 200_000  # entries worked on at once
_KEPT = 4_000_000  # entries of g that are worth keeping
_BLOCK = 32
# ∫ exp(w (1 - ξ)) P_n(2ξ - 1) dξ on (0, 1), as a power series in w.
_SERIES = np.array(
    [
        [(-1) ** n * factorial(k) / factorial(k - n) / factorial(k + n + 1) if k >= n else 0.0 for n in range(TERMS)]
        for k in range(36)
    ]
)


class Convolution(Protocol):
    def apply(self, coefficients: Array) -> Array:
        """From (nodes, signals, columns) to (samples, columns)."""

    def transpose(self, seed: Array) -> Array:
        """From (samples, columns) to (nodes, signals, columns)."""


def _exp(w: Array) -> Array:
    return np.exp(w, out=np.zeros_like(w), where=w.real > -300)


def _moments(w: Array) -> Array:
    """The integrals of `_SERIES`, along a new last axis."""
    out = np.empty((*w.shape, TERMS), dtype=complex)
    small = np.abs(w) < 4
    out[small] = np.vander(w[small], len(_SERIES), increasing=True) @ _SERIES
    far = w[~small]
    growth = np.exp(far)
    rows = [(growth - 1) / far]
    rows.append((2 * rows[0] - 1 - growth) / far)
    for n in range(1, TERMS - 1):
        rows.append(rows[-2] + (4 * n + 2) * rows[-1] / far)
    out[~small] = np.column_stack(rows)
    return out


def _accumulate(decay: Array, increments: Array, state: Array) -> Array:
    """x[k] = decay[k] x[k - 1] + increments[k] along the last axis, as one bidiagonal solve."""
    increments = np.array(increments, order="C")
    increments[..., 0] += decay[..., 0] * state
    band = np.zeros((*increments.shape, 2), dtype=complex)
    band[..., :-1, 1] = -decay[..., 1:]
    solved = ztbsv(1, band.reshape(-1, 2).T, increments.ravel(), lower=1, diag=1, overwrite_x=1)
    # What has died away would linger as denormal numbers, which slow every later product a hundredfold.
    solved.view(float)[np.abs(solved.view(float)) < 1e-150] = 0
    return solved.reshape(increments.shape)


def _real_product(a: Array, b: Array) -> Array:
    """Re(aᵀ b)."""
    return a.real.T @ np.ascontiguousarray(b.real) - a.imag.T @ np.ascontiguousarray(b.imag)


class _Chunked:
    """A convolution that produces g a run of samples at a time."""

    def __init__(self, nodes: Array, signals: int, samples: int) -> None:
        self._shape, self._samples = (len(nodes), signals), samples
        self._kept = list(self._chunks()) if len(nodes) * signals * samples <= _KEPT else None

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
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
    """The signal is one impulse at time zero."""

    def __init__(self, nodes: Array, times: Array) -> None:
        self._nodes, self._times = nodes, times
        super().__init__(nodes, 1, len(times))

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        step = _CHUNK // len(self._nodes) + 1
        for k in range(np.searchsorted(self._times, 0), len(self._times), step):
            yield slice(k, k + step), _exp(np.outer(self._nodes, self._times[k : k + step]))


class Stepwise(_Chunked):
    """`terms` holds Legendre coefficients, (intervals, TERMS, signals); `samples` are indices into the grid."""

    def __init__(self, nodes: Array, lengths: Array, which: Array, terms: Array, samples: Array) -> None:
        self._nodes, self._lengths, self._which, self._terms, self._at = nodes, lengths, which, terms, samples
        super().__init__(nodes, terms.shape[2], len(samples))

    def _chunks(self) -> Iterator[tuple[slice, Array]]:
        state = np.zeros(self._shape, dtype=complex)
        step = _CHUNK // state.size + 1
        for k in range(0, len(self._which), step):
            used, which = np.unique(self._which[k : k + step], return_inverse=True)
            w = np.outer(self._lengths[used], self._nodes)
            moments = (_moments(w) * self._lengths[used, None, None])[which]
            increments = (moments @ self._terms[k : k + step]).transpose(1, 2, 0)
            g = _accumulate(np.exp(w).T[:, None, which], increments, state)
            state = g[..., -1]
            where = slice(*np.searchsorted(self._at, [k + 1, k + 1 + len(which)]))
            yield where, g.reshape(state.size, -1)[:, self._at[where] - k - 1]


class Blockwise:
    """For equal steps. The state is carried from block to block; within a block, all is matrix products."""

    def __init__(self, nodes: Array, step: float, terms: Array, samples: Array) -> None:
        blocks, self._signals = -(-len(terms) // _BLOCK), terms.shape[2]
        # Only the blocks with a load in them are kept. What pads the last one acts after the record's end.
        self._loaded = np.flatnonzero(
            np.logical_or.reduceat(terms.ravel() != 0, np.arange(blocks) * terms[:_BLOCK].size)
        )
        intervals = (self._loaded[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
        own = terms[np.minimum(intervals, len(terms) - 1)].reshape(len(self._loaded), _BLOCK * TERMS, self._signals)
        self._terms, self._at = own.reshape(len(own), _BLOCK * TERMS * self._signals), samples
        self._powers = _exp(np.outer(np.arange(_BLOCK + 1) * step, nodes))
        # What a Legendre term adds to g so many steps after its own: (lag, term, node).
        self._after = self._powers[:-1, None] * (step * _moments(step * nodes)).T
        to_end = np.ascontiguousarray(self._after[::-1].reshape(_BLOCK * TERMS, -1)).view(float)
        self._starts: Array = np.zeros((blocks + 1, len(nodes), self._signals), dtype=complex)
        self._starts[self._loaded + 1] = (own.transpose(2, 0, 1) @ to_end).view(complex).transpose(1, 2, 0)
        run = _CHUNK // self._starts[0].size + 1
        for k in range(1, blocks, run):
            increments = self._starts[k : k + run].transpose(1, 2, 0)
            decay = np.broadcast_to(self._powers[-1, :, None, None], increments.shape)
            self._starts[k : k + run] = _accumulate(decay, increments, self._starts[k - 1]).transpose(2, 0, 1)
        self._starts = self._starts[:blocks].reshape(blocks, -1)

    def apply(self, coefficients: Array) -> Array:
        columns = coefficients.shape[2]
        free = (coefficients[:, :, None] * self._powers[1:].T[:, None, :, None]).reshape(self._starts.shape[1], -1)
        out = self._starts.view(float) @ np.stack([free.real, -free.imag], axis=1).reshape(-1, free.shape[1])
        by_lag = np.tensordot(self._after, coefficients, 1).real
        forced = np.zeros((_BLOCK, TERMS, self._signals, _BLOCK, columns))
        for k in range(_BLOCK):
            forced[k, :, :, k:] = by_lag[: _BLOCK - k].transpose(1, 2, 0, 3)
        out[self._loaded] += self._terms @ forced.reshape(-1, _BLOCK * columns)
        result = out.reshape(-1, columns)[self._at - 1]
        result[self._at == 0] = 0
        return result

    def transpose(self, seed: Array) -> Array:
        columns = seed.shape[1]
        spread = np.zeros((len(self._starts) * _BLOCK + 1, columns))
        spread[self._at] = seed
        spread = spread[1:].reshape(len(self._starts), -1)
        free = (spread.T @ self._starts.view(float)).view(complex).reshape(_BLOCK, columns, -1, self._signals)
        forced = (self._terms.T @ spread[self._loaded]).reshape(_BLOCK, TERMS, self._signals, _BLOCK, columns)
        by_lag = np.zeros((_BLOCK, TERMS, self._signals, columns))
        for k in range(_BLOCK):
            by_lag[: _BLOCK - k] += forced[k, :, :, k:].transpose(2, 0, 1, 3)
        return np.einsum("bckl,bk->klc", free, self._powers[1:]) + np.tensordot(self._after, by_lag, ([0, 1], [0, 1]))


def convolution(nodes: Array, lengths: Array, which: Array, terms: Array, samples: Array) -> Convolution:
    if len(lengths) == 1 and len(which) > 8 * _BLOCK and terms.shape[2] <= 16:
        return Blockwise(nodes, lengths[0], terms, samples)
    return Stepwise(nodes, lengths, which, terms, samples)

"""The covariance of the readings under one loading, S = σ² + P Pᵀ, in work that is linear in their number.

σ is each reading's own noise, and P = process_noise G has a column for each load. With the thin singular value
decomposition P / σ = Q s Rᵀ and t = 1 / √(1 + s²), the symmetric T = 1 + Q (t - 1) Qᵀ whitens errors over σ: W = T / σ.

If S depends on the unknowns, n loadings that share it add the rows √(n/2) (1 - mean of W e eᵀ Wᵀ) to the residual,
with the derivative √(n/2) W dS Wᵀ. Then Jᵀ r is exactly the cost's gradient, and JᵀJ the Fisher matrix. That block is
never formed. A change of P reaches only its product with Q, and a change of the noise reaches the rest along one fixed
matrix. So those parts stand for it, each scaled to keep the block's inner products.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive

_BOTH_SIDES = np.sqrt(2)  # a part off the diagonal of a symmetric block stands for its mirror image too
_ROUNDING = 1e-12  # a squared norm below this is that of a projection onto nothing


def batches(case_of_reading: Array, entries: Array) -> list[Array]:
    """The readings' indices, as arrays of (covariances, loadings that share one, readings of a loading).

    Loadings share a covariance if their readings have the same `entries` of G, which are (readings, loads).
    """
    order = np.argsort(case_of_reading, kind="stable")
    sharing: dict[bytes, list[Array]] = defaultdict(list)
    for readings in np.split(order, np.flatnonzero(np.diff(case_of_reading[order])) + 1):
        sharing[entries[readings].tobytes()].append(readings)
    by_shape: dict[tuple[int, int], list[list[Array]]] = defaultdict(list)
    for loadings in sharing.values():
        by_shape[len(loadings), len(loadings[0])].append(loadings)
    return [np.array(batch) for batch in by_shape.values()]


@dataclass(frozen=True)
class Covariances:
    """One batch. Errors are (covariances, loadings, readings), and over σ."""

    spread: Dual  # P / σ, as (covariances, readings, loads), whose derivative holds σ fixed
    Q: Array  # (covariances, readings, rank)
    t: Array  # (covariances, 1, rank)

    @classmethod
    def of(cls, spread: Dual) -> "Covariances":
        """From P / σ."""
        Q, s, _ = np.linalg.svd(spread.value, full_matrices=False)
        return cls(spread, Q, 1 / np.hypot(1, s[:, None]))

    def whiten(self, errors: Array) -> Array:
        """T times each loading's errors. Leading axes, such as those of a block of tangents, pass through."""
        return errors + (errors @ self.Q * (self.t - 1)) @ self.Q.mT

    @property
    def half_log_determinant(self) -> float:
        """Of S / σ², summed over the covariances."""
        return -float(np.log(self.t).sum())

    @property
    def own_shares(self) -> Array:
        """The diagonal of T²: the expected square of T W e, as (covariances, 1, readings)."""
        return 1 - np.sum(self.Q**2 * (1 - self.t**2), axis=2)[:, None]

    def rows_along_loads(self, whitened: Array, log_variance: Dual, shares: Array) -> Dual:
        """The block times Q, flattened.

        `whitened` is W e. `log_variance` is the scalar log σ² of the readings at which `shares` is 1 and not 0.
        """
        Q, U, count = self.Q, self.spread.value, whitened.shape[1]
        V = Q * self.t  # T Q
        UV, shared_V = U.mT @ V, shares[:, :, None] * V

        def scaled(block: Array, along_Q: Array | float) -> Array:
            return np.sqrt(count / 2) * (_BOTH_SIDES * block + (Q * (along_Q - _BOTH_SIDES)) @ (Q.mT @ block))

        def of_spread(dU: Array) -> Array:
            return scaled(dU @ UV + U @ (dU.mT @ V), self.t)

        def to_spread(seed: Array) -> Array:
            inner = scaled(seed, self.t)
            return inner @ UV.mT + V @ (inner.mT @ U)

        surplus = scaled(Q - whitened.mT @ (whitened @ Q) / count, 1.0)
        by_noise = _along(log_variance, scaled(shared_V, self.t))
        return derive(surplus, Link(self.spread, of_spread, to_spread), by_noise).reshape(-1)

    def rows_across_loads(self, whitened: Array, log_variance: Dual, shares: Array) -> Dual:
        """A row for each covariance: the block's part along A = (1 - Q Qᵀ) shares (1 - Q Qᵀ)."""
        Q, count = self.Q, whitened.shape[1]
        within = Q.mT @ (shares[:, :, None] * Q)
        trace_within = np.trace(within, axis1=1, axis2=2)
        trace = shares.sum(axis=1) - trace_within
        squared_norm = trace - trace_within + np.sum(within**2, axis=(1, 2))
        norm = np.sqrt(np.where(squared_norm > _ROUNDING, squared_norm, 0))
        across = whitened - (whitened @ Q) @ Q.mT
        surplus = trace - np.sum(shares[:, None] * across**2, axis=(1, 2)) / count
        values = np.divide(surplus, norm, out=np.zeros(len(norm)), where=norm > 0)
        return derive(np.sqrt(count / 2) * values, _along(log_variance, np.sqrt(count / 2) * norm))


def _along(scalar: Dual, slope: Array) -> Link:
    """For a result that changes by `slope` times the change of a scalar."""
    return Link(
        scalar,
        lambda tangents: np.multiply.outer(tangents.ravel(), slope),
        lambda seed: np.sum(seed * slope).reshape(scalar.value.shape),
    )

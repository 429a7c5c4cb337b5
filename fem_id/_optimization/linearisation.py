"""A fit's model, linearised at a point, in as few coordinates as hold its minimum under any weights.

Under a smoothing penalty ½ zᵀ R z, the best function solves R z = a sum of the data's slopes. So with fewer data than
coefficients, it lies in the span of the constants and of R⁻¹ times each slope. This is the representer theorem (Wahba,
"Spline Models for Observational Data").
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem_id._base.arrays import Array
from fem_id._base.matrices import square_root
from fem_id._optimization.objective import Point
from fem_id._optimization.prior import Penalty, Prior

_MANY = 100  # coefficients, from which fewer coordinates are worth seeking
_WORTHWHILE = 0.6  # the most directions that the data feel, over the number of unknowns


@dataclass(frozen=True)
class Linearisation:
    """The squares are `squares` + 2 `gradient`·step + stepᵀ `hessian` step, for a step from `z`."""

    z: Array
    squares: float
    gradient: Array
    hessian: Array
    prior: Prior
    basis: Array | None = None  # (unknowns, coordinates), orthonormal; None where they are the unknowns

    @classmethod
    def at(cls, point: Point) -> "Linearisation":
        """In fewer coordinates, if that pays."""
        whole = cls(point.z, point.squares, *point.normal, point.objective.prior)
        if len(point.z) < _MANY or any(penalty.is_variation for penalty in whole.prior.penalties):
            return whole
        sizes = np.sqrt(np.diag(whole.hessian)) + np.finfo(float).tiny
        slopes = square_root(whole.hessian / sizes / sizes[:, None]) * sizes
        return whole._reduced(slopes) if len(slopes) < _WORTHWHILE * len(point.z) else whole

    def in_full(self, step: Array) -> Array:
        """A step in its coordinates, as one of the unknowns."""
        return step if self.basis is None else self.basis @ step

    def _reduced(self, slopes: Array) -> "Linearisation":
        is_plain = np.ones(len(self.z), dtype=bool)
        for penalty in self.prior.penalties:
            is_plain[penalty.where] = False
        blocks, penalties = [sparse.eye_array(len(self.z), format="csr")[:, is_plain].toarray()], []
        for penalty in self.prior.penalties:
            own, first = _span(penalty, slopes, self.z), sum(block.shape[1] for block in blocks)
            blocks.append(np.zeros((len(self.z), own.shape[1])))
            blocks[-1][penalty.where] = own
            where, rank = slice(first, first + own.shape[1]), own.shape[1] - (len(own) - penalty.rank)
            penalties.append(replace(penalty, where=where, rows=sparse.csr_array(penalty.rows @ own), rank=rank))
        basis = np.hstack(blocks)
        prior = Prior(penalties, self.prior.weights, np.broadcast_to(self.prior.precisions, len(basis)) @ basis**2)
        return Linearisation(
            self.z @ basis, self.squares, self.gradient @ basis, basis.T @ self.hessian @ basis, prior, basis
        )


def _span(penalty: Penalty, slopes: Array, z: Array) -> Array:
    """Orthonormal (its coefficients, directions): each copy's constant, the slopes' representers, and z itself."""
    size = penalty.rows.shape[1]
    copies = size - penalty.rank
    constants = np.repeat(np.eye(copies), size // copies, axis=0)
    pins = sparse.diags_array(1.0 * (np.arange(size) % (size // copies) == 0))  # which make R regular
    representers = splu(sparse.csc_array(penalty.rows.T @ penalty.rows + pins)).solve(slopes[:, penalty.where].T)
    return np.linalg.qr(np.column_stack([constants, representers, z[penalty.where]]))[0]

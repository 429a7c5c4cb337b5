"""How a distributed matrix times some states changes with the unknowns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions
from fem_id._system.matrix import Products

if TYPE_CHECKING:
    from fem_id._system.distributed.matrix import DistributedMatrix


def between(matrix: Sparse, left: Array | None, right: Array | None) -> Array:
    """leftᵀ matrix right, dense, where a basis of None is the identity."""
    if right is None:
        return matrix.toarray() if left is None else (matrix.T @ left).T
    return matrix @ right if left is None else left.T @ (matrix @ right)


class StateSlopes(NamedTuple):
    """The derivative of a matrix times state k, by the unknown at `where` in θ, is `derivatives[k] @ basis`."""

    where: slice
    derivatives: list[Sparse]
    basis: Sparse | None  # None for the identity


class DistributedProducts:
    """`Products`, for `states` in the local DOFs. One assembly for each state serves any number of directions."""

    def __init__(self, matrix: DistributedMatrix, states: Array) -> None:
        self._matrix, self._states = matrix, states
        self._view, self._shares = matrix.operator.view, matrix.operator.shares
        self._of_blocks = Products(matrix.blocks, states) if matrix.blocks.active else None

    @cached_property
    def _scaled(self) -> list[Array]:
        return [term.matrix @ self._states for term in self._shares.scaled]

    @cached_property
    def _varying(self) -> list[StateSlopes]:
        return list(self._matrix.by_unknowns(self._states))

    def jvp(self, directions: Directions) -> Array:
        """dA states, as (DOFs, directions, states)."""
        directions = self._view.directions(directions)
        share = self.share_of_varying(directions)
        for factor, product in zip(self._matrix.factors, self._scaled, strict=True):
            share += factor.jvp(directions)[:, None] * product[:, None]
        if self._of_blocks:
            share += self._of_blocks.jvp(directions)
        return self._matrix.combined(share, None)

    def vjps(self, seeds: Array) -> Array:
        """Its transpose, from (DOFs, seeds, states) to (seeds, unknowns)."""
        seeds = self._matrix.operator.space.halo.gather(seeds)
        gradients = self.transposed_share_of_varying(seeds)
        for factor, product in zip(self._matrix.factors, self._scaled, strict=True):
            gradients += factor.vjps(np.einsum("dks,ds->k", seeds, product))
        if self._of_blocks:
            gradients += self._of_blocks.vjps(seeds)
        return self._view.gradients(gradients)

    def share_of_varying(self, directions: Directions) -> Array:
        """This rank's share of `jvp`, from the varying terms alone."""
        count = directions.count(self._view.unknowns.size)
        share = np.zeros((self._states.shape[1], self._matrix.operator.space.local, count))
        for where, derivatives, basis in self._varying:
            if directions.block is None:
                for total, derivative in zip(share, derivatives, strict=True):
                    total[:, where] += (derivative if basis is None else derivative @ basis).toarray()
                continue
            changes = np.ascontiguousarray(directions.block[:, where].T)
            changes = changes if basis is None else basis @ changes
            for total, derivative in zip(share, derivatives, strict=True):
                total += derivative @ changes
        return np.moveaxis(share, 0, -1)

    def transposed_share_of_varying(self, seeds: Array) -> Array:
        """The transpose of `share_of_varying`."""
        gradients = np.zeros((self._view.unknowns.size, seeds.shape[1]))
        by_state = np.ascontiguousarray(np.moveaxis(seeds, -1, 0))
        for where, derivatives, basis in self._varying:
            total = sum(derivative.T @ own for derivative, own in zip(derivatives, by_state, strict=True))
            gradients[where] += total if basis is None else basis.T @ total
        return gradients.T

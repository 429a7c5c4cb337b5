"""Distributed matrices projected on a fixed pair of bases, again and again as the unknowns move."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.dual import Directions, Dual
from fem_id._system.distributed.products import DistributedProducts, between
from fem_id._system.projection import Projection

if TYPE_CHECKING:
    from fem_id._system.distributed.matrix import DistributedMatrix, DistributedOperator


class DistributedProjection:
    """A `Projection`. What does not change with θ is projected once, and kept."""

    def __init__(self, left: Array | None, right: Array | None) -> None:
        self._given = left, right
        self._local: tuple[Array | None, Array | None] | None = None
        self._fixed: dict[DistributedOperator, tuple[list[Array], list[Array]]] = {}
        self._products: dict[DistributedOperator, Recent[DistributedProducts]] = {}

    def _bases(self, matrix: DistributedMatrix) -> tuple[Array | None, Array | None]:
        if self._local is None:
            self._local = matrix.local(*self._given)
            self._of_blocks = Projection(*self._local)
        return self._local

    def _projected(self, matrix: DistributedMatrix) -> tuple[list[Array], list[Array]]:
        """This rank's shares of the constant terms, and of the scaled ones at a factor of one."""
        if matrix.operator not in self._fixed:
            shares, bases = matrix.operator.shares, self._bases(matrix)
            constant = [between(each, *bases) for each in shares.constant]
            self._fixed[matrix.operator] = constant, [between(term.matrix, *bases) for term in shares.scaled]
        return self._fixed[matrix.operator]

    def _products_of(self, matrix: DistributedMatrix) -> DistributedProducts:
        _, right = self._bases(matrix)
        assert right is not None, "only a square matrix has varying terms"
        return self._products.setdefault(matrix.operator, Recent()).get(
            matrix, lambda: DistributedProducts(matrix, right)
        )

    def __call__(self, matrix: DistributedMatrix) -> Dual:
        """The projection, as (left's vectors, right's vectors), with its derivative."""
        bases, (constant, scaled) = self._bases(matrix), self._projected(matrix)
        share = self._of_blocks(matrix.blocks).value + sum(constant)
        share += sum(factor.value * unit for factor, unit in zip(matrix.factors, scaled, strict=True))
        if matrix.operator.shares.varying:
            share += between(matrix.varying_share, *bases)
        value = matrix.combined(share, self._given[0])
        if not matrix.active:
            return Dual(value)
        return Dual(value, lambda directions: self.jvp(matrix, directions), vjps=lambda seeds: self.vjps(matrix, seeds))

    def jvp(self, matrix: DistributedMatrix, directions: Directions) -> Array:
        """(directions, left's vectors, right's vectors)."""
        (left, right), view = self._bases(matrix), matrix.operator.view
        directions = view.directions(directions)
        share = matrix.blocks.jvp(directions, left, right)
        for factor, unit in zip(matrix.factors, self._projected(matrix)[1], strict=True):
            share += np.multiply.outer(factor.jvp(directions), unit)
        if matrix.operator.shares.varying:
            self._add_varying(matrix, directions, share)
        return matrix.combined(share, self._given[0], axis=1)

    def _add_varying(self, matrix: DistributedMatrix, directions: Directions, share: Array) -> None:
        """By an assembly for each direction, or for each of right's vectors, whichever are fewer."""
        (left, right), view = self._bases(matrix), matrix.operator.view
        assert right is not None
        if view.shared.fields or right.shape[1] <= len(share):
            products = self._products_of(matrix).share_of_varying(directions)  # (DOFs, directions, right's vectors)
            share += products.swapaxes(0, 1) if left is None else np.tensordot(products, left, (0, 0)).swapaxes(1, 2)
            return
        block = np.eye(view.unknowns.size) if directions.block is None else directions.block
        for terms, slopes in zip(matrix.operator.shares.varying, matrix.slopes, strict=True):
            for total, direction in zip(share, block, strict=True):
                if any(direction[parameter.where].any() for parameter in terms.used):
                    total += between(terms.change(slopes, direction), left, right)

    def vjps(self, matrix: DistributedMatrix, seeds: Array) -> Array:
        """The transpose of `jvp`, as (seeds, unknowns)."""
        (left, right), operator = self._bases(matrix), matrix.operator
        if left is None:
            seeds = operator.space.halo.gather(seeds.swapaxes(0, 1)).swapaxes(0, 1)
        gradients = np.zeros((len(seeds), operator.view.unknowns.size))
        if matrix.blocks.active:
            gradients += [matrix.blocks.vjp(seed, left, right) for seed in seeds]
        for factor, unit in zip(matrix.factors, self._projected(matrix)[1], strict=True):
            gradients += factor.vjps(np.tensordot(seeds, unit, 2))
        if operator.shares.varying:
            by_dof = seeds.swapaxes(0, 1) if left is None else np.tensordot(left, seeds, (1, 1))
            gradients += self._products_of(matrix).transposed_share_of_varying(by_dof)
        return operator.view.gradients(gradients)

"""Matrices projected on a fixed pair of bases, again and again as the unknowns move."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._system.blocks import Block, Origin
from fem_id._system.matrix import Matrix


class Projection:
    """leftᵀ A right, for the matrices of one assembly. A basis is (DOFs, vectors), or None for the identity.

    A block that is constant, or one number times a constant, is projected once and kept. This is the affine
    decomposition of Hesthaven, Rozza and Stamm, "Certified Reduced Basis Methods for Parametrized Partial Differential
    Equations".
    """

    def __init__(self, left: Array | None, right: Array | None) -> None:
        self._left, self._right = left, right
        self._constant: dict[Block, Array] = {}  # an operator gives the same block at every θ
        self._per_unit: dict[Origin, Array] = {}  # an integral with a uniform coefficient of one

    def __call__(self, matrix: Matrix) -> Dual:
        """The projection, as (left's vectors, right's vectors), with its derivative."""
        left, right = self._left, self._right
        value = self._value(matrix)
        if not matrix.active:
            return Dual(value)
        return Dual(
            value, lambda directions: matrix.jvp(directions, left, right), lambda seed: matrix.vjp(seed, left, right)
        )

    def _value(self, matrix: Matrix) -> Array:
        total = np.zeros(matrix.shape_between(self._left, self._right))
        for block in matrix.blocks:
            if block.slopes is None:
                if block not in self._constant:
                    self._constant[block] = self._projected(block, total.shape)
                total += self._constant[block]
            elif block.origin is not None and block.values.size == 1:
                if block.origin not in self._per_unit:
                    unit = replace(block, values=np.ones((1, 1)))
                    self._per_unit[block.origin] = self._projected(unit, total.shape)
                total += block.values.item() * self._per_unit[block.origin]
            else:
                block.add_between(total, self._left, self._right)
        return total

    def _projected(self, block: Block, shape: tuple[int, ...]) -> Array:
        out = np.zeros(shape)
        block.add_between(out, self._left, self._right)
        return out

"""Matrices projected on a fixed pair of bases, again and again as the unknowns move."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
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
        value = np.zeros(matrix.shape_between(left, right))
        scaled: list[Block] = []
        others: list[Block] = []
        for block in matrix.blocks:
            if block.slopes is None:
                if block not in self._constant:
                    self._constant[block] = self._projected(block, value.shape)
                value += self._constant[block]
            elif block.origin is not None and block.values.size == 1:
                scaled.append(block)
                value += block.values.item() * self._unit(block, value.shape)
            else:
                others.append(block)
                block.add_between(value, left, right)
        if not matrix.active:
            return Dual(value)
        rest = replace(matrix, blocks=others)

        def jvp(directions: Directions) -> Array:
            changes = rest.jvp(directions, left, right)
            for block in scaled:
                gradient = _gradient_of_factor(block, matrix.unknowns)
                rates = gradient if directions.block is None else directions.block @ gradient
                for direction in np.flatnonzero(rates):
                    changes[direction] += rates[direction] * self._unit(block, value.shape)
            return changes

        def vjp(seed: Array) -> Array:
            gradient = rest.vjp(seed, left, right) if others else np.zeros(matrix.unknowns)
            for block in scaled:
                gradient += np.vdot(seed, self._unit(block, value.shape)) * _gradient_of_factor(block, matrix.unknowns)
            return gradient

        return Dual(value, jvp, vjp)

    def _unit(self, block: Block, shape: tuple[int, ...]) -> Array:
        assert block.origin is not None
        if block.origin not in self._per_unit:
            self._per_unit[block.origin] = self._projected(replace(block, values=np.ones((1, 1))), shape)
        return self._per_unit[block.origin]

    def _projected(self, block: Block, shape: tuple[int, ...]) -> Array:
        out = np.zeros(shape)
        block.add_between(out, self._left, self._right)
        return out


def _gradient_of_factor(block: Block, unknowns: int) -> Array:
    """For a block that is one number times a constant, that number's gradient: (unknowns,)."""
    assert block.slopes is not None
    gradient = np.zeros(unknowns)
    for _, slope in block.slopes():
        slope.vjp(np.ones((1, 1)), gradient)
    return gradient

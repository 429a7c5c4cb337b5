"""A matrix as a sum of blocks, with its derivative by the unknowns θ.

    A(θ) = Σ over blocks and copies of Pᵀ local(weights @ values(θ)) P

P picks a copy's DOFs. Only `values` depends on θ, so a new θ costs a product and no assembly. Nothing here but
`sparse` forms the whole matrix. A basis, `left` or `right`, is (DOFs, vectors), or None for the identity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions
from fem_id._system.blocks import Block, Pattern

type Term = Callable[[Array], Block]  # a block as a function of θ


@dataclass(frozen=True)
class Matrix:
    """A matrix at one value of the unknowns."""

    shape: tuple[int, int]
    blocks: Sequence[Block]
    unknowns: int  # the length of θ

    @property
    def active(self) -> bool:
        """Whether it depends on any unknown."""
        return any(block.slopes for block in self.blocks)

    def plus(self, factor: float, other: "Matrix") -> "Matrix":
        """self + factor * other, for its value alone: the derivative of `other` is dropped."""
        scaled = [replace(block, values=factor * block.values, slopes=None) for block in other.blocks]
        return Matrix(self.shape, [*self.blocks, *scaled], self.unknowns)

    def sparse(self) -> Sparse:
        """The whole matrix, on this rank."""
        if not self.blocks:
            return sparse.csr_array(self.shape)
        # One array at a time, since the blocks' own pieces are together as large as the whole.
        rows = np.concatenate([block.pattern.places[0].ravel() for block in self.blocks])
        columns = np.concatenate([block.pattern.places[1].ravel() for block in self.blocks])
        data = np.concatenate([_entries(block) for block in self.blocks])
        return sparse.csr_array((data, (rows, columns)), self.shape)

    def multiplier(self) -> Callable[[Array], Array]:
        """The map from (DOFs, vectors) to A times them, for many products with the same square matrix."""
        entries: dict[Pattern, Array] = {}  # of the terms of one member together: (copies that differ, entries)
        for block in self.blocks:
            entries[block.pattern] = entries.get(block.pattern, 0) + (block.weights @ block.values.T).T
        parts = [(pattern, [pattern.local(data) for data in by_copy]) for pattern, by_copy in entries.items()]

        def times(vectors: Array) -> Array:
            out = np.zeros(vectors.shape, dtype=vectors.dtype)
            for pattern, matrices in parts:
                pattern.add_copies(out, matrices, None, vectors)
            return out

        return times

    def diagonal(self) -> Array:
        """The diagonal of a square matrix."""
        out = np.zeros(self.shape[0])
        for block in self.blocks:
            for copy, local in block.local_matrices():
                out[block.pattern.row_dofs[copy]] += local.diagonal()
        return out

    def gross_energy(self, vectors: Array) -> Array:
        """|v|ᵀ |A| |v| for each column: the size of what cancels in vᵀ A v.

        `vectors` may hold the leading DOFs alone. Blocks that reach beyond those are then left out.
        """
        total = np.zeros(vectors.shape[1])
        for block in self.blocks:
            for copy, local in block.local_matrices():
                dofs = block.pattern.row_dofs[copy]
                if dofs.max() < len(vectors):
                    sizes = np.abs(vectors[dofs])
                    total += np.sum(sizes * (abs(local) @ sizes), axis=0)
        return total

    def shape_between(self, left: Array | None, right: Array | None) -> tuple[int, int]:
        """The shape of leftᵀ A right."""
        rows = self.shape[0] if left is None else left.shape[1]
        columns = self.shape[1] if right is None else right.shape[1]
        return rows, columns

    def value(self, left: Array | None = None, right: Array | None = None) -> Array:
        """leftᵀ A right, as a dense array."""
        out = np.zeros(self.shape_between(left, right))
        for block in self.blocks:
            block.add_between(out, left, right)
        return out

    def jvp(self, directions: Directions, left: Array | None, right: Array | None) -> Array:
        """leftᵀ dA right along each direction: (directions, left's vectors, right's vectors)."""
        out = np.zeros((directions.count(self.unknowns), *self.shape_between(left, right)))
        for block in self.blocks:
            block.add_tangents(out, directions, left, right)
        return out

    def vjp(self, seed: Array, left: Array | None, right: Array | None) -> Array:
        """The gradient of Σ seed·(leftᵀ A right), as (unknowns,)."""
        by_row = seed if left is None else left @ seed

        def seeds(pattern: Pattern, copy: int) -> Array:
            """left seed rightᵀ, at the pattern's entries alone."""
            rows = pattern.row_dofs[copy][pattern.rows]
            columns = pattern.column_dofs[copy][pattern.columns]
            if right is None:
                return by_row[rows, columns]
            return np.einsum("ij,ij->i", by_row[rows], right[columns])

        gradient = np.zeros(self.unknowns)
        for block in self.blocks:
            block.vjp(seeds, gradient)
        return gradient

    def products(self, states: Array) -> "Products":
        """The derivative of A `states`, for many directions or seeds."""
        return Products(self, states)

    def extent(self, *, only_active: bool) -> int:
        """How many leading DOFs hold all that the matrix touches, or all of it that depends on the unknowns."""
        blocks = [block for block in self.blocks if block.slopes or not only_active]
        return max((int(block.pattern.row_dofs.max()) + 1 for block in blocks), default=0)


class Products:
    """How A `states` changes with the unknowns, for (DOFs, states) that are held fixed."""

    def __init__(self, matrix: Matrix, states: Array) -> None:
        self._matrix, self._states = matrix, states

    def jvp(self, directions: Directions) -> Array:
        """dA states, as (DOFs, directions, states)."""
        return self._matrix.jvp(directions, None, self._states).swapaxes(0, 1)

    def vjps(self, seeds: Array) -> Array:
        """Its transpose, from (DOFs, seeds, states) to (seeds, unknowns)."""
        return np.array([self._matrix.vjp(seed, None, self._states) for seed in seeds.swapaxes(0, 1)])


class Operator:
    """A matrix as a function of the unknowns: call it with θ. It is false if it has no terms."""

    def __init__(self, shape: tuple[int, int], terms: Sequence[Term], unknowns: int) -> None:
        self.shape = shape
        self._terms = list(terms)
        self._unknowns = unknowns
        self._constant: dict[int, Block] = {}  # by term: the blocks that no unknown changes

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __call__(self, theta: Array) -> Matrix:
        blocks = [self._constant.get(k) or term(theta) for k, term in enumerate(self._terms)]
        self._constant = {k: block for k, block in enumerate(blocks) if block.slopes is None}
        return Matrix(self.shape, blocks, self._unknowns)


def _entries(block: Block) -> Array:
    """Those of every copy, in the order of the pattern's `places`."""
    entries = (block.weights @ block.values.T).T
    return np.broadcast_to(entries, block.pattern.places[0].shape).ravel()

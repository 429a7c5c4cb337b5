"""A matrix at one value of the unknowns, as a sum of blocks that are each linear in a sampled formula.

A block is stored for one sector and repeated over the copies, so nothing here needs the whole matrix.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions, Dual
from fem_id._system.sampled import Slope

_DENSE_ENTRIES = 40_000  # below this a dense product beats the cost of setting up a sparse one


@dataclass(frozen=True, eq=False)
class Pattern:
    """Entries without repeats, in local numbers, and the global numbers of those in each copy."""

    rows: Array
    columns: Array
    row_dofs: Array  # (copies, local rows)
    column_dofs: Array

    @classmethod
    def full(cls, row_dofs: Array, column_dofs: Array) -> "Pattern":
        rows, columns = np.divmod(np.arange(row_dofs.shape[1] * column_dofs.shape[1]), column_dofs.shape[1])
        return cls(rows, columns, row_dofs, column_dofs)

    @property
    def copies(self) -> int:
        return len(self.row_dofs)

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The global row and column of each entry of each copy."""
        return self.row_dofs[:, self.rows], self.column_dofs[:, self.columns]

    def narrowed(self, data: Array, copy: int) -> tuple["Pattern", Array]:
        """One copy, cut down to the entries that are not zero, as for one piece of an unknown function."""
        used = np.flatnonzero(data)
        if 4 * len(used) > len(data):
            return Pattern(self.rows, self.columns, self.row_dofs[[copy]], self.column_dofs[[copy]]), data
        (row_dofs, rows), (column_dofs, columns) = (
            np.unique(k[used], return_inverse=True) for k in (self.rows, self.columns)
        )
        return Pattern(
            rows, columns, self.row_dofs[copy, row_dofs][None], self.column_dofs[copy, column_dofs][None]
        ), data[used]

    def local(self, data: Array) -> Array | Sparse:
        shape = self.row_dofs.shape[1], self.column_dofs.shape[1]
        if shape[0] * shape[1] > _DENSE_ENTRIES:
            used = data != 0
            return sparse.csr_array((data[used], (self.rows[used], self.columns[used])), shape)
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = data
        return matrix

    def add_between(self, out: Array, local: Sparse, copy: int, left: Array | None, right: Array | None) -> None:
        """out += leftᵀ (one copy) right, where None stands for the identity."""
        rows, columns = self.row_dofs[copy], self.column_dofs[copy]
        if left is not None and right is not None:
            if sparse.issparse(local):
                used = np.flatnonzero(np.diff(local.indptr))
                local, rows = local[used], rows[used]
            out += left[rows].T @ (local @ right[columns])
        elif right is not None:
            out[rows] += local @ right[columns]
        elif left is not None:
            out[:, columns] += (local.T @ left[rows]).T
        else:
            out[np.ix_(rows, columns)] += local.toarray() if sparse.issparse(local) else local


@dataclass(frozen=True, eq=False)
class Block:
    """The entries of each copy are `weights @ values[copy]`; one row of `values` serves all copies."""

    pattern: Pattern
    weights: Array | Sparse
    values: Array
    slopes: Callable[[], list[tuple[Array | Sparse, Slope]]] | None = None  # each with its own weights
    origin: tuple[str, int] | None = None  # the patch and the term of its kernel, unless this is at a point

    def data(self, copy: int = 0) -> Array:
        return self.weights @ self.values[copy % len(self.values)]

    def locals(self) -> Iterator[tuple[int, Array | Sparse]]:
        for copy in range(self.pattern.copies):
            if copy < len(self.values):
                local = self.pattern.local(self.data(copy))
            yield copy, local

    def tangent_data(self, directions: Directions) -> Iterator[tuple[int, Array, Array | Sparse]]:
        """For each copy: the numbers of the directions that change it, and its entries' change along each."""
        return self._by_each_unknown() if directions.block is None else self._along(directions.block)

    def _along(self, block: Array) -> Iterator[tuple[int, Array, Array]]:
        for weights, slope in self.slopes() if self.slopes else ():
            changes = slope.jvp(block)  # (directions, copies that differ, points)
            for copy in range(self.pattern.copies):
                if copy < changes.shape[1]:
                    used = np.flatnonzero(changes[:, copy].any(axis=1))
                    data = (weights @ changes[used, copy].T).T
                yield copy, used, data

    def _by_each_unknown(self) -> Iterator[tuple[int, Array, Array | Sparse]]:
        for weights, slope in self.slopes() if self.slopes else ():
            kinds, points = slope.partial.shape
            for copy in range(self.pattern.copies):
                if copy < kinds and slope.basis is None:
                    used, data = np.zeros(1, dtype=int), (weights @ slope.partial[copy])[None]
                elif copy < kinds and slope.basis is not None:
                    basis = slope.basis[copy * points : (copy + 1) * points] if kinds > 1 else slope.basis
                    used = np.unique(basis.indices)
                    if len(used) * points > _DENSE_ENTRIES and sparse.issparse(weights):
                        data = (weights @ basis[:, used].multiply(slope.partial[copy][:, None])).T.toarray()
                    else:
                        data = (weights @ (basis.toarray()[:, used] * slope.partial[copy][:, None])).T
                yield copy, slope.where.start + used, data

    def vjp(self, seeds: Callable[[Pattern, int], Array], gradient: Array) -> None:
        """Add the gradient of Σ seed·entry, where `seeds` gives those of one copy."""
        slopes = self.slopes() if self.slopes else []
        back = [np.zeros(slope.partial.shape) for _, slope in slopes]
        for copy in range(self.pattern.copies if slopes else 0):
            seed = seeds(self.pattern, copy)
            for total, (weights, _) in zip(back, slopes, strict=True):
                total[copy % len(total)] += weights.T @ seed
        for total, (_, slope) in zip(back, slopes, strict=True):
            slope.vjp(total, gradient)


@dataclass(frozen=True)
class Matrix:
    shape: tuple[int, int]
    blocks: Sequence[Block]
    unknowns: int

    @property
    def active(self) -> bool:
        return any(block.slopes for block in self.blocks)

    def plus(self, factor: float, other: "Matrix") -> "Matrix":
        """The value of self + factor * other."""
        scaled = [replace(block, values=factor * block.values, slopes=None) for block in other.blocks]
        return Matrix(self.shape, [*self.blocks, *scaled], self.unknowns)

    def sparse(self) -> Sparse:
        if not self.blocks:
            return sparse.csr_array(self.shape)
        data = [np.broadcast_to((b.weights @ b.values.T).T, b.pattern.places[0].shape).ravel() for b in self.blocks]
        rows, columns = (np.concatenate([b.pattern.places[k].ravel() for b in self.blocks]) for k in (0, 1))
        return sparse.csr_array((np.concatenate(data), (rows, columns)), self.shape)

    def multiplier(self) -> Callable[[Array], Array]:
        """For many products with the same square matrix."""
        parts = [(block.pattern, copy, local) for block in self.blocks for copy, local in block.locals()]

        def times(vectors: Array) -> Array:
            out = np.zeros_like(vectors)
            for pattern, copy, local in parts:
                pattern.add_between(out, local, copy, None, vectors)
            return out

        return times

    def diagonal(self) -> Array:
        out = np.zeros(self.shape[0])
        for block in self.blocks:
            for copy, local in block.locals():
                out[block.pattern.row_dofs[copy]] += local.diagonal()
        return out

    def gross_energy(self, vectors: Array) -> Array:
        """|v|ᵀ |A| |v| for each column: the size of what cancels in vᵀ A v."""
        total = np.zeros(vectors.shape[1])
        for block in self.blocks:
            for copy, local in block.locals():
                if (dofs := block.pattern.row_dofs[copy]).max() < len(vectors):
                    total += np.sum(np.abs(vectors[dofs]) * (abs(local) @ np.abs(vectors[dofs])), axis=0)
        return total

    def _zeros(self, left: Array | None, right: Array | None, *lead: int) -> Array:
        sizes = [
            size if basis is None else basis.shape[1] for size, basis in zip(self.shape, (left, right), strict=True)
        ]
        return np.zeros((*lead, *sizes))

    def value(self, left: Array | None = None, right: Array | None = None, memo: dict[Any, Any] | None = None) -> Array:
        """leftᵀ A right. `memo` keeps, for this pair of bases, what does not change with the unknowns."""
        out = self._zeros(left, right)
        for block in self.blocks:
            if memo is not None and (block.slopes is None or (block.values.size == 1 and block.origin)):
                key, scale = (id(block), 1.0) if block.slopes is None else (id(block.weights), block.values.item())
                if key not in memo:
                    unit = block if block.slopes is None else replace(block, values=np.ones((1, 1)))
                    memo[key] = block, replace(self, blocks=[unit]).value(left, right)  # the block keeps its id taken
                out += scale * memo[key][1]
            else:
                for copy, local in block.locals():
                    block.pattern.add_between(out, local, copy, left, right)
        return out

    def jvp(self, directions: Directions, left: Array | None, right: Array | None) -> Array:
        """leftᵀ dA right along each direction."""
        out = self._zeros(left, right, directions.count(self.unknowns))
        for block in self.blocks:
            for copy, unknowns, data in block.tangent_data(directions):
                if left is None and right is None:
                    rows, columns = block.pattern.places
                    out[unknowns[:, None], rows[copy], columns[copy]] += data
                else:
                    for unknown, entries in zip(unknowns, data, strict=True):
                        pattern, own = block.pattern.narrowed(entries, copy)
                        pattern.add_between(out[unknown], pattern.local(own), 0, left, right)
        return out

    def vjp(self, seed: Array, left: Array | None, right: Array | None) -> Array:
        """The gradient of Σ seed·(leftᵀ A right)."""
        seed = seed if left is None else left @ seed

        def seeds(pattern: Pattern, copy: int) -> Array:
            rows, columns = pattern.row_dofs[copy][pattern.rows], pattern.column_dofs[copy][pattern.columns]
            return seed[rows, columns] if right is None else np.einsum("ij,ij->i", seed[rows], right[columns])

        gradient = np.zeros(self.unknowns)
        for block in self.blocks:
            block.vjp(seeds, gradient)
        return gradient

    def between(self, left: Array | None, right: Array | None, memo: dict[Any, Any] | None = None) -> Dual:
        value = self.value(left, right, memo)
        if not self.active:
            return Dual(value)
        return Dual(
            value, lambda directions: self.jvp(directions, left, right), lambda seed: self.vjp(seed, left, right)
        )


type Term = Callable[[Array], Block]


class Operator:
    """A matrix as a function of the unknowns."""

    def __init__(self, shape: tuple[int, int], terms: Sequence[Term], unknowns: int) -> None:
        self.shape, self._terms, self._unknowns = shape, list(terms), unknowns
        self._constant: dict[int, Block] = {}

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __call__(self, theta: Array) -> Matrix:
        blocks = [self._constant.get(k) or term(theta) for k, term in enumerate(self._terms)]
        self._constant = {k: block for k, block in enumerate(blocks) if block.slopes is None}
        return Matrix(self.shape, blocks, self._unknowns)

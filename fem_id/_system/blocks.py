"""The blocks that a matrix is summed from. Each is linear in one sampled formula.

A block is stored for one sector, in its own local numbers, and repeated over the copies of that sector.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions
from fem_id._system.sampled import Slope

_DENSE_ENTRIES = 40_000  # below this a dense product beats the cost of setting up a sparse one
_BATCH = 500_000  # entries of a basis that are gathered at a time, so that they stay near the processor
_WORTH_NARROWING = 0.25  # the share of entries in use above which renumbering them costs more than it saves

# A copy, the numbers of the directions that change it, and its entries' change along each: (those directions, entries).
type Tangents = Iterator[tuple[int, Array, Array]]


class Origin(NamedTuple):
    """Which integral a block is."""

    member: str
    term: int  # its index in the terms of the member's kernel


@dataclass(frozen=True, eq=False)
class Pattern:
    """Entries without repeats, in local numbers, and the global numbers of those in each copy."""

    rows: Array  # (entries,)
    columns: Array  # (entries,)
    row_dofs: Array  # (copies, local rows)
    column_dofs: Array  # (copies, local columns)

    @classmethod
    def full(cls, row_dofs: Array, column_dofs: Array) -> "Pattern":
        """Every pair of a row and a column, row by row."""
        height, width = row_dofs.shape[1], column_dofs.shape[1]
        rows, columns = np.divmod(np.arange(height * width), width)
        return cls(rows, columns, row_dofs, column_dofs)

    @property
    def copies(self) -> int:
        """How often it is repeated."""
        return len(self.row_dofs)

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The global row and the global column of each entry, both as (copies, entries)."""
        return self.row_dofs[:, self.rows], self.column_dofs[:, self.columns]

    def of_copy(self, copy: int) -> "Pattern":
        """One copy alone."""
        return Pattern(self.rows, self.columns, self.row_dofs[[copy]], self.column_dofs[[copy]])

    def narrowed(self, data: Array, copy: int | None) -> tuple["Pattern", Array]:
        """One copy, or all for None, cut down to the entries that are not zero, as for a piece of a function."""
        kept = self if copy is None else self.of_copy(copy)
        used = np.flatnonzero(data)
        if len(used) > _WORTH_NARROWING * len(data):
            return kept, data
        used_rows, rows = np.unique(self.rows[used], return_inverse=True)
        used_columns, columns = np.unique(self.columns[used], return_inverse=True)
        return Pattern(rows, columns, kept.row_dofs[:, used_rows], kept.column_dofs[:, used_columns]), data[used]

    def local(self, data: Array) -> Array | Sparse:
        """The (local rows, local columns) matrix with these entries: dense if it is small."""
        shape = self.row_dofs.shape[1], self.column_dofs.shape[1]
        if shape[0] * shape[1] > _DENSE_ENTRIES:
            used = data != 0
            return sparse.csr_array((data[used], (self.rows[used], self.columns[used])), shape)
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = data
        return matrix

    def add_between(self, out: Array, local: Sparse, copy: int, left: Array | None, right: Array | None) -> None:
        """out += leftᵀ (one copy) right. Each basis is (global DOFs, vectors), or None for the identity."""
        rows, columns = self.row_dofs[copy], self.column_dofs[copy]
        if left is not None and right is not None:
            if sparse.issparse(local):
                filled = np.flatnonzero(np.diff(local.indptr))
                local, rows = local[filled], rows[filled]
            out += left[rows].T @ (local @ right[columns])
        elif right is not None:
            out[rows] += local @ right[columns]
        elif left is not None:
            out[:, columns] += (local.T @ left[rows]).T
        else:
            out[np.ix_(rows, columns)] += local.toarray() if sparse.issparse(local) else local

    def add_copies(
        self, out: Array, matrices: Sequence[Array | Sparse], left: Array | None, right: Array | None
    ) -> None:
        """out += leftᵀ (all copies) right, given the local matrix of each copy, or the one that they share."""
        if right is None or self.copies == 1:
            for copy in range(self.copies):
                self.add_between(out, matrices[copy % len(matrices)], copy, left, right)
            return
        at_a_time = _BATCH // max(self.column_dofs.shape[1] * right.shape[1], 1) + 1
        for first in range(0, self.copies, at_a_time):
            batch = slice(first, first + at_a_time)
            rows = self.row_dofs[batch].T
            products = _times(matrices if len(matrices) == 1 else matrices[batch], right[self.column_dofs[batch].T])
            if left is not None:
                out += left[rows.ravel()].T @ products.reshape(rows.size, right.shape[1])
                continue
            for copy in range(rows.shape[1]):  # one by one, since neighbours share rows
                out[rows[:, copy]] += products[:, copy]


def _times(matrices: Sequence[Array | Sparse], vectors: Array) -> Array:
    """Each copy's matrix, or their shared one, from (local columns, copies, vectors) to (local rows, the same)."""
    if len(matrices) > 1:
        return np.stack([matrix @ vectors[:, copy] for copy, matrix in enumerate(matrices)], axis=1)
    (shared,) = matrices
    columns, copies, count = vectors.shape
    return (shared @ vectors.reshape(columns, copies * count)).reshape(shared.shape[0], copies, count)


@dataclass(frozen=True, eq=False)
class Block:
    """The entries of each copy are `weights @ values[copy]`. Blocks are equal only if they are the same object."""

    pattern: Pattern
    weights: Array | Sparse  # (entries, points)
    values: Array  # (copies, points), or (1, points) where the copies are alike
    # The entries change by Σ weights @ (the slope's change). None for a block that no unknown changes.
    slopes: Callable[[], list[tuple[Array | Sparse, Slope]]] | None = None
    origin: Origin | None = None  # None unless it is a term of a kernel, which DOLFINx could assemble anew

    def data(self, copy: int = 0) -> Array:
        """The entries of one copy."""
        return self.weights @ self.values[copy % len(self.values)]

    def local_matrices(self) -> Iterator[tuple[int, Array | Sparse]]:
        """Each copy's number and matrix. Copies that are alike share one."""
        for copy in range(self.pattern.copies):
            if copy < len(self.values):
                local = self.pattern.local(self.data(copy))
            yield copy, local

    def add_between(self, out: Array, left: Array | None, right: Array | None) -> None:
        """out += leftᵀ (all copies) right."""
        matrices = [self.pattern.local(self.data(copy)) for copy in range(len(self.values))]
        self.pattern.add_copies(out, matrices, left, right)

    def add_tangents(self, out: Array, directions: Directions, left: Array | None, right: Array | None) -> None:
        """out += leftᵀ (the change of all copies) right, with `out` as (directions, left's vectors, right's)."""
        if left is None and right is None:
            for copy, used, changes in self.tangents(directions):
                rows, columns = self.pattern.places
                out[used[:, None], rows[copy], columns[copy]] += changes
            return
        is_shared = len(self.values) == 1  # then all copies change as the first does
        distinct = replace(self, pattern=self.pattern.of_copy(0)) if is_shared else self
        for copy, used, changes in distinct.tangents(directions):
            for direction, change in zip(used, changes, strict=True):
                pattern, entries = self.pattern.narrowed(change, None if is_shared else copy)
                pattern.add_copies(out[direction], [pattern.local(entries)], left, right)

    def tangents(self, directions: Directions) -> Tangents:
        """The change of the entries along the directions, in parts that add up."""
        if self.slopes is None:
            return
        for weights, slope in self.slopes():
            if directions.block is None:
                yield from self._by_each_unknown(weights, slope)
            else:
                yield from self._along(weights, slope, directions.block)

    def _along(self, weights: Array | Sparse, slope: Slope, directions: Array) -> Tangents:
        changes = slope.jvp(directions)  # (directions, copies that differ, points)
        for copy in range(self.pattern.copies):
            if copy < changes.shape[1]:
                used = np.flatnonzero(changes[:, copy].any(axis=1))
                data = (weights @ changes[used, copy].T).T
            yield copy, used, data

    def _by_each_unknown(self, weights: Array | Sparse, slope: Slope) -> Tangents:
        for copy in range(self.pattern.copies):
            if copy < len(slope.partial):
                used, data = _unit_tangents(weights, slope, copy)
            yield copy, slope.where.start + used, data

    def vjp(self, seeds: Callable[[Pattern, int], Array], gradient: Array) -> None:
        """Add the gradient of Σ seed·entry to `gradient`, where `seeds` gives the (entries,) of one copy."""
        if self.slopes is None:
            return
        slopes = self.slopes()
        seeds_on_values = [np.zeros(slope.partial.shape) for _, slope in slopes]
        for copy in range(self.pattern.copies):
            seed = seeds(self.pattern, copy)
            for total, (weights, _) in zip(seeds_on_values, slopes, strict=True):
                total[copy % len(total)] += weights.T @ seed
        for total, (_, slope) in zip(seeds_on_values, slopes, strict=True):
            slope.vjp(total, gradient)


def _unit_tangents(weights: Array | Sparse, slope: Slope, copy: int) -> tuple[Array, Array]:
    """Which numbers of one unknown change a copy, and the entries' derivative by each: (those numbers, entries)."""
    partial = slope.partial[copy]
    if slope.basis is None:
        return np.zeros(1, dtype=int), (weights @ partial)[None]
    distinct_copies, points = slope.partial.shape
    basis = slope.basis[copy * points : (copy + 1) * points] if distinct_copies > 1 else slope.basis
    used = np.unique(basis.indices)
    if len(used) * points > _DENSE_ENTRIES and sparse.issparse(weights):
        return used, (weights @ basis[:, used].multiply(partial[:, None])).T.toarray()
    return used, (weights @ (basis.toarray()[:, used] * partial[:, None])).T

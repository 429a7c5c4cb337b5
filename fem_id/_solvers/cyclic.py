"""Solving a structure of like sectors: condense one sector's interior, then decouple its sides by a DFT.

With the interior i and the two sides s of a sector, condensing leaves the Schur complement S = K_ss - K_si K_ii⁻¹ K_is.
Summed over N sectors, that is block circulant. So harmonic n of the sides' DFT has its own small matrix,

    S_00 + S_11 + S_01 exp(2πi n / N) + S_10 exp(-2πi n / N)

with 0 the sector's own side and 1 its neighbour's. See Thomas, "Dynamics of Rotationally Periodic Structures".
Where the sides differ, as when one rib is damaged, the condensation still holds and leaves a small sparse system.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import share
from fem_id._discretization.space import Space
from fem_id._solvers.banded import BandedFactor
from fem_id._system.assembly import Assembly
from fem_id._system.blocks import Block
from fem_id._system.matrix import Matrix

_COLUMNS = 64  # solved at a time, so that the work divides alike on any number of ranks
_INVERTED_DOFS = 600  # of an interior: up to here a product with its inverse is quicker than a banded solve


def is_alike(block: Block) -> bool:
    """Whether the block is the same in every sector."""
    return block.origin is not None and bool(np.all(block.values == block.values[0]))


def _reaches_inside(block: Block, assembly: Assembly) -> bool:
    return bool(block.pattern.row_dofs[0].max() >= assembly.space.copies * assembly.space.side_dofs)


def can_condense(matrix: Matrix, assembly: Assembly) -> bool:
    """Whether the structure is a ring whose sectors have like interiors."""
    if not assembly.space.is_cyclic:
        return False
    return all(is_alike(block) for block in matrix.blocks if _reaches_inside(block, assembly))


def sector_matrix(blocks: Sequence[Block], assembly: Assembly) -> Sparse:
    """The first sector's share of blocks that repeat, in the sector's DOFs."""
    size = assembly.space.numbering.shape[1]
    by_member: dict[str, list[Block]] = defaultdict(list)
    for block in blocks:
        assert block.origin is not None
        by_member[block.origin.member].append(block)
    total = sparse.csr_array((size, size))
    for member, terms in by_member.items():
        dofs, pattern = assembly.space.patches[member].dofs, terms[0].pattern
        data = np.sum([block.data() for block in terms], axis=0)
        total += sparse.csr_array((data, (dofs[pattern.rows], dofs[pattern.columns])), total.shape)
    return total


class _Interior:
    """One sector's interior, factorised. The sector's first `sides` DOFs lie on its two sides."""

    def __init__(self, sector: Sparse, sides: int) -> None:
        self._factor = BandedFactor(sector[sides:, sides:])
        self._inverse: Array | None = None
        coupling = sector[sides:, :sides]
        self.constraint_modes = -self.solve(coupling.toarray())  # how it follows the sides: (interior, sides)
        self.schur = sector[:sides, :sides].toarray() + coupling.T @ self.constraint_modes

    def solve(self, loads: Array) -> Array:
        """K_ii⁻¹ times (interior, loads)."""
        if not loads.size:
            return loads
        if len(loads) <= _INVERTED_DOFS:
            if self._inverse is None:
                self._inverse = self._factor.solve(np.eye(len(loads)))
            return self._inverse @ loads
        batches = [loads[:, first : first + _COLUMNS] for first in range(0, loads.shape[1], _COLUMNS)]
        return np.hstack(share(self._factor.solve, batches))


def _condensed(schur: Array, on_sides: Matrix, space: Space) -> Sparse:
    """The matrix of all the sides, from a sector's Schur complement and the blocks that touch the sides alone."""
    size, sides = space.copies * space.side_dofs, space.numbering[:, : 2 * space.side_dofs]
    rows, columns = np.broadcast_arrays(sides[:, :, None], sides[:, None, :])
    data = np.tile(schur.ravel(), space.copies)
    interiors = sparse.csr_array((data, (rows.ravel(), columns.ravel())), (size, size))
    return interiors + replace(on_sides, shape=(size, size)).sparse()


class _RingFactor:
    """A solver for all the sides, from the arguments of `_condensed`.

    Side k is paired with side N - 1 - k. That folds the ring into a chain, whose matrix is block tridiagonal, and is
    eliminated by dense blocks; see Golub and Van Loan, "Matrix Computations", chapter 4.
    """

    def __init__(self, schur: Array, on_sides: Matrix, space: Space) -> None:
        own, last = space.numbering[:, : space.side_dofs], space.copies - 1
        self._links = [np.union1d(own[k], own[last - k]) for k in range(last // 2 + 1)]
        matrix = _condensed(schur, on_sides, space)
        self._pivots: list[tuple[Array, Array]] = []
        self._followers: list[Array] = []  # how each link follows the next
        eliminated: Array | float = 0.0
        for dofs, next_dofs in zip(self._links, [*self._links[1:], own[0, :0]], strict=True):
            rows = matrix[dofs].toarray()
            coupling = rows[:, next_dofs]
            self._pivots.append(scipy.linalg.lu_factor(rows[:, dofs] + eliminated, check_finite=False))
            self._followers.append(-scipy.linalg.lu_solve(self._pivots[-1], coupling, check_finite=False))
            eliminated = coupling.T @ self._followers[-1]

    def solve(self, loads: Array) -> Array:
        """The solution for (DOFs of all the sides, loads)."""
        out = np.empty(loads.shape)
        passed_on: Array | float = 0.0
        for dofs, pivot, follower in zip(self._links, self._pivots, self._followers, strict=True):
            load = loads[dofs] + passed_on
            out[dofs] = scipy.linalg.lu_solve(pivot, load, check_finite=False)
            passed_on = follower.T @ load
        for k in reversed(range(len(self._links) - 1)):
            out[self._links[k]] += self._followers[k] @ out[self._links[k + 1]]
        return out


def _unpivoted(matrix: Sparse) -> SuperLU:
    """With its pivots on the diagonal, and in their own order, which is nearly banded."""
    return splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0)


def negative_eigenvalues(matrix: Matrix, assembly: Assembly) -> int | None:
    """How many a matrix that `can_condense` has, from the signs of its pivots. None if one of those vanishes."""
    space, sides = assembly.space, 2 * assembly.space.side_dofs
    inside = [block for block in matrix.blocks if _reaches_inside(block, assembly)]
    on_sides = replace(matrix, blocks=[block for block in matrix.blocks if block not in inside])
    sector = sector_matrix(inside, assembly)
    schur, coupling, negative = sector[:sides, :sides].toarray(), sector[sides:, :sides].toarray(), 0
    try:
        if space.inner:
            interior = _unpivoted(sector[sides:, sides:])
            schur -= coupling.T @ interior.solve(coupling)
            negative = space.copies * np.sum(interior.U.diagonal() < 0)
        return int(negative + np.sum(_unpivoted(_condensed(schur, on_sides, space)).U.diagonal() < 0))
    except RuntimeError:
        return None


class CyclicFactor:
    """A solver for a matrix that `can_condense`. The assembly keeps the interior while its coefficients stay."""

    def __init__(self, matrix: Matrix, assembly: Assembly) -> None:
        space = assembly.space
        self._space = space
        self._sides = space.numbering[:, : 2 * space.side_dofs]  # (copies, DOFs on both sides)
        inside = [block for block in matrix.blocks if _reaches_inside(block, assembly)]
        on_sides = [block for block in matrix.blocks if block not in inside]
        self._interior = assembly.cached(
            "sector interior",
            lambda: _Interior(sector_matrix(inside, assembly), 2 * space.side_dofs),
            version=tuple((block.origin, block.values[0].tobytes()) for block in inside),
        )
        if all(map(is_alike, on_sides)):
            self._solve_sides = self._by_harmonics(sector_matrix(on_sides, assembly))
        else:
            self._solve_sides = _RingFactor(self._interior.schur, replace(matrix, blocks=on_sides), space).solve

    def _by_harmonics(self, on_sides: Sparse) -> Callable[[Array], Array]:
        copies, side = self._space.copies, self._space.side_dofs
        S = self._interior.schur + on_sides[: 2 * side, : 2 * side].toarray()
        phases = np.exp(2j * np.pi * np.arange(copies // 2 + 1) / copies)
        across = S[:side, side:] * phases[:, None, None]
        matrices = S[:side, :side] + S[side:, side:] + across + across.conj().swapaxes(1, 2)  # (harmonics, side, side)

        def solve(loads: Array) -> Array:
            harmonics = np.fft.rfft(loads.reshape(copies, side, -1), axis=0)
            solved = np.linalg.solve(matrices, harmonics)
            return np.fft.irfft(solved, copies, axis=0).reshape(loads.shape)

        return solve

    def solve(self, loads: Array | Sparse, extent: int) -> Array:
        """The solution for (DOFs, loads): on the sides alone if those hold the first `extent` DOFs, else all of it."""
        space, interior, count = self._space, self._interior, loads.shape[1]
        all_sides = space.copies * space.side_dofs
        on_sides, copies, columns, inside = self._split(loads, all_sides)
        np.add.at(on_sides, (self._sides[copies], columns[:, None]), inside.T @ interior.constraint_modes)
        sides = self._solve_sides(on_sides)
        if extent <= all_sides:
            return sides
        interiors = interior.constraint_modes @ sides[self._sides]  # (copies, interior, loads)
        interiors[copies, :, columns] += interior.solve(inside).T
        return np.vstack([sides, interiors.reshape(space.copies * space.inner, count)])

    def _split(self, loads: Array | Sparse, all_sides: int) -> tuple[Array, Array, Array, Array]:
        """The loads on the sides. Then for each pair of a copy and a load that acts inside it: the copy, the load's
        column, and the forces as (interior, pairs)."""
        inner, count = self._space.inner, loads.shape[1]
        if not sparse.issparse(loads):
            by_copy = loads[all_sides:].reshape(self._space.copies, inner, count)
            copies, columns = np.nonzero(by_copy.any(axis=1))
            return loads[:all_sides].astype(float), copies, columns, by_copy[copies, :, columns].T
        rows = sparse.csr_array(loads)
        entries = rows[all_sides:].tocoo()
        copy, dof = np.divmod(entries.row, max(inner, 1))
        pairs, pair = np.unique(copy.astype(np.int64) * count + entries.col, return_inverse=True)
        inside = sparse.coo_array((entries.data, (dof, pair)), (inner, len(pairs))).toarray()
        return rows[:all_sides].toarray(), pairs // count, pairs % count, inside

"""Solving a structure of like sectors: condense one sector's interior, then decouple its sides by a DFT.

With the interior i and the two sides s of a sector, condensing leaves the Schur complement S = K_ss - K_si K_ii⁻¹ K_is.
Summed over N sectors, that is block circulant. So harmonic n of the sides' DFT has its own small matrix,

    S_00 + S_11 + S_01 exp(2πi n / N) + S_10 exp(-2πi n / N)

with 0 the sector's own side and 1 its neighbour's. See Thomas, "Dynamics of Rotationally Periodic Structures".
Where the sides differ, as when one rib is damaged, the condensation still holds and leaves a small sparse system.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import share
from fem_id._system.assembly import Assembly
from fem_id._system.blocks import Block
from fem_id._system.matrix import Matrix

_COLUMNS = 8  # solved at a time, so that the work divides alike on any number of ranks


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
    total = sparse.csr_array((size, size))
    for block in blocks:
        assert block.origin is not None
        dofs = assembly.space.patches[block.origin.member].dofs
        places = dofs[block.pattern.rows], dofs[block.pattern.columns]
        total += sparse.csr_array((block.data(), places), total.shape)
    return total


class _Interior:
    """One sector's interior, factorised. The sector's first `sides` DOFs lie on its two sides."""

    def __init__(self, sector: Sparse, sides: int) -> None:
        self._factor = _banded_cholesky(sector[sides:, sides:])
        coupling = sector[sides:, :sides]
        self.constraint_modes = -self.solve(coupling.toarray())  # how it follows the sides: (interior, sides)
        self.schur = sector[:sides, :sides].toarray() + coupling.T @ self.constraint_modes

    def solve(self, loads: Array) -> Array:
        """K_ii⁻¹ times (interior, loads)."""
        if not loads.size:
            return loads

        def some(first: int) -> Array:
            columns = loads[:, first : first + _COLUMNS]
            return scipy.linalg.cho_solve_banded((self._factor, True), columns, check_finite=False)

        return np.hstack(share(some, range(0, loads.shape[1], _COLUMNS)))


def _banded_cholesky(matrix: Sparse) -> Array:
    """The lower factor, in LAPACK's band storage."""
    lower = sparse.tril(matrix).tocoo()
    diagonals = lower.row - lower.col
    band = np.zeros((diagonals.max(initial=0) + 1, lower.shape[0]), order="F")
    if not band.size:
        return band
    band[diagonals, lower.col] = lower.data
    return scipy.linalg.cholesky_banded(band, lower=True, overwrite_ab=True)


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
            self._solve_sides = self._directly(replace(matrix, blocks=on_sides))

    def _by_harmonics(self, on_sides: Sparse) -> Callable[[Array], Array]:
        copies, side = self._space.copies, self._space.side_dofs
        S = self._interior.schur + on_sides[: 2 * side, : 2 * side].toarray()
        phases = np.exp(2j * np.pi * np.arange(copies // 2 + 1) / copies)
        across = S[:side, side:] * phases[:, None, None]
        matrices = S[:side, :side] + S[side:, side:] + across + across.conj().swapaxes(1, 2)  # (harmonics, side, side)

        def solve(loads: Array) -> Array:
            harmonics = np.fft.rfft(loads.reshape(copies, side, -1), axis=0)
            solved = share(lambda n: np.linalg.solve(matrices[n], harmonics[n]), range(len(matrices)))
            return np.fft.irfft(solved, copies, axis=0).reshape(loads.shape)

        return solve

    def _directly(self, on_sides: Matrix) -> Callable[[Array], Array]:
        size = self._space.copies * self._space.side_dofs
        rows, columns = np.broadcast_arrays(self._sides[:, :, None], self._sides[:, None, :])
        data = np.tile(self._interior.schur.ravel(), self._space.copies)
        condensed = sparse.csr_array((data, (rows.ravel(), columns.ravel())), (size, size))
        total = condensed + replace(on_sides, shape=(size, size)).sparse()
        return splu(total.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0).solve

    def solve(self, loads: Sparse, extent: int) -> Array:
        """The solution for (DOFs, loads): on the sides alone if those hold the first `extent` DOFs, else all of it."""
        interior = self._interior
        all_sides = self._space.copies * self._space.side_dofs
        loads = sparse.csr_array(loads)
        condensed = loads[:all_sides].toarray()
        inside = self._loads_inside(loads, all_sides)
        for copy, (columns, values) in enumerate(inside):
            condensed[np.ix_(self._sides[copy], columns)] += interior.constraint_modes.T @ values
        sides = self._solve_sides(condensed)
        if extent <= all_sides:
            return sides
        interiors = interior.constraint_modes @ sides[self._sides]  # (copies, interior, loads)
        for copy, (columns, values) in enumerate(inside):
            interiors[copy][:, columns] += interior.solve(values)
        return np.vstack([sides, interiors.reshape(-1, sides.shape[1])])

    def _loads_inside(self, loads: Sparse, all_sides: int) -> list[tuple[Array, Array]]:
        """For each copy, which loads act on its interior, and their (interior, those loads). Empty if none does."""
        if loads.indptr[-1] == loads.indptr[all_sides]:
            return []
        inside = []
        for copy in range(self._space.copies):
            first = all_sides + copy * self._space.inner
            rows = loads[first : first + self._space.inner]
            columns = np.unique(rows.indices)
            inside.append((columns, rows[:, columns].toarray()))
        return inside

"""Solving a structure of like sectors: condense one sector's interior, then decouple its sides by a DFT.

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
from fem_id._system.matrix import Block, Matrix

_COLUMNS = 8  # solved at a time, so that the work divides alike on any number of ranks


def is_alike(block: Block) -> bool:
    """Whether the block is the same in every sector."""
    return block.origin is not None and bool(np.all(block.values == block.values[0]))


def _reaches_inside(block: Block, assembly: Assembly) -> bool:
    return bool(block.pattern.row_dofs[0].max() >= assembly.space.copies * assembly.space.side_dofs)


def can_condense(matrix: Matrix, assembly: Assembly) -> bool:
    return assembly.space.is_cyclic and all(is_alike(b) for b in matrix.blocks if _reaches_inside(b, assembly))


def sector_matrix(blocks: Sequence[Block], assembly: Assembly) -> Sparse:
    """The first sector's share of blocks that repeat, in the sector's DOFs."""
    size = assembly.space.numbering.shape[1]
    total = sparse.csr_array((size, size))
    for block in blocks:
        assert block.origin is not None
        dofs = assembly.space.patches[block.origin[0]].dofs
        total += sparse.csr_array((block.data(), (dofs[block.pattern.rows], dofs[block.pattern.columns])), total.shape)
    return total


def tie(edge: int, inner: int, phase: complex) -> Sparse:
    """From a sector's own DOFs to all that it touches, when its neighbour moves as `phase` times itself."""
    own = sparse.eye_array(edge + inner, format="csr")
    return sparse.vstack([own[:edge], phase * own[:edge], own[edge:]], format="csr")


class _Interior:
    """One sector's interior, factorised, and how it follows the sides."""

    def __init__(self, sector: Sparse, sides: int) -> None:
        lower = sparse.tril(sector[sides:, sides:]).tocoo()
        band = np.zeros(((lower.row - lower.col).max(initial=0) + 1, lower.shape[0]), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        self._factor = scipy.linalg.cholesky_banded(band, lower=True, overwrite_ab=True) if band.size else band
        coupling = sector[sides:, :sides]
        self.follow = -self.solve(coupling.toarray())
        self.schur = sector[:sides, :sides].toarray() + coupling.T @ self.follow

    def solve(self, loads: Array) -> Array:
        def some(start: int) -> Array:
            return scipy.linalg.cho_solve_banded(
                (self._factor, True), loads[:, start : start + _COLUMNS], check_finite=False
            )

        return np.hstack(share(some, range(0, loads.shape[1], _COLUMNS))) if loads.size else loads


class CyclicFactor:
    def __init__(self, matrix: Matrix, assembly: Assembly) -> None:
        self._space = space = assembly.space
        inside = [block for block in matrix.blocks if _reaches_inside(block, assembly)]
        rest = [block for block in matrix.blocks if block not in inside]
        self._interior = assembly.cached(
            "sector interior",
            lambda: _Interior(sector_matrix(inside, assembly), 2 * space.side_dofs),
            version=tuple((block.origin, block.values[0].tobytes()) for block in inside),
        )
        self._sides = space.numbering[:, : 2 * space.side_dofs]
        alike = all(map(is_alike, rest))
        self._solve_sides = (
            self._by_harmonics(rest, assembly) if alike else self._directly(replace(matrix, blocks=rest))
        )

    def _by_harmonics(self, blocks: Sequence[Block], assembly: Assembly) -> Callable[[Array], Array]:
        copies, edge = self._space.copies, self._space.side_dofs
        sector = self._interior.schur + sector_matrix(blocks, assembly)[: 2 * edge, : 2 * edge].toarray()
        across = sector[:edge, edge:] * np.exp(2j * np.pi * np.arange(copies // 2 + 1) / copies)[:, None, None]
        harmonics = sector[:edge, :edge] + sector[edge:, edge:] + across + across.conj().swapaxes(1, 2)

        def solve(loads: Array) -> Array:
            waves = np.fft.rfft(loads.reshape(copies, edge, -1), axis=0)
            solved = share(lambda k: np.linalg.solve(harmonics[k], waves[k]), range(len(harmonics)))
            return np.fft.irfft(solved, copies, axis=0).reshape(loads.shape)

        return solve

    def _directly(self, rest: Matrix) -> Callable[[Array], Array]:
        size = self._space.copies * self._space.side_dofs
        rows, columns = np.broadcast_arrays(self._sides[:, :, None], self._sides[:, None, :])
        data = np.tile(self._interior.schur.ravel(), self._space.copies)
        condensed = sparse.csr_array((data, (rows.ravel(), columns.ravel())), (size, size))
        total = condensed + replace(rest, shape=(size, size)).sparse()
        return splu(total.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0).solve

    def solve(self, loads: Sparse, extent: int) -> Array:
        space, interior = self._space, self._interior
        size = space.copies * space.side_dofs
        loads = sparse.csr_array(loads)
        on_sides = loads[:size].toarray()
        inside = {}
        for copy in range(space.copies if loads.indptr[-1] > loads.indptr[size] else 0):
            part = loads[size + copy * space.inner : size + (copy + 1) * space.inner]
            columns = np.unique(part.indices)
            inside[copy] = columns, part[:, columns].toarray()
            on_sides[np.ix_(self._sides[copy], columns)] += interior.follow.T @ inside[copy][1]
        sides = self._solve_sides(on_sides)
        if extent <= size:
            return sides
        inner = interior.follow @ sides[self._sides]
        for copy, (columns, part) in inside.items():
            inner[copy][:, columns] += interior.solve(part)
        return np.vstack([sides, inner.reshape(-1, sides.shape[1])])

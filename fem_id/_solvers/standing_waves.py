"""Real coordinates for each harmonic of a ring of N like sectors, each of which is its own mirror image.

In harmonic n, sector k moves as exp(i k φ) W q, with φ = 2π n / N. W turns the sector's own side back by φ / 2 and its
neighbour's forward, and makes the interior's odd part imaginary. The mirror then maps W q to its conjugate, so that
Wᴴ A W is real. It serves both standing waves of the harmonic, which are the real and the imaginary part of the motion.
See Thomas, "Dynamics of Rotationally Periodic Structures".
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.space import Space
from fem_id._solvers.cyclic import is_alike, sector_matrix
from fem_id._system.assembly import Assembly
from fem_id._system.blocks import Block
from fem_id._system.matrix import Matrix

_ANY_PHASE = 1.0  # radians: no fraction of a turn, so that no asymmetry cancels by chance
_ASYMMETRY = 1e-9  # of a matrix's largest entry: what rounding leaves, in a mesh's nodes too


class StandingWaves:
    """The harmonics of a cyclic space. `mirror` gives the image of each DOF of a sector's interior."""

    def __init__(self, space: Space, mirror: Array) -> None:
        self._space = space
        self.count = space.copies // 2 + 1
        own = np.arange(space.inner)
        on_itself = np.select([own < mirror, own > mirror], [np.sqrt(0.5), -1j * np.sqrt(0.5)], 0.5)
        # The first of each pair stands for their even part, and the second for their odd part.
        places = np.r_[own, mirror], np.r_[own, own]
        self._interior = sparse.csr_array((np.r_[on_itself, on_itself.conj()], places), (space.inner, space.inner))

    @classmethod
    def of(cls, assembly: Assembly, matrices: list[Matrix]) -> "StandingWaves | None":
        """None unless the matrices, and their derivatives, are alike in all sectors and even about their middles."""
        space = assembly.space
        if not space.is_cyclic:
            return None
        mirrors = [patch.mirror for patch in space.patches.values() if patch.mirror is not None]
        blocks = [block for matrix in matrices for block in matrix.blocks]
        if not mirrors or not all(map(_stays_alike, blocks)):
            return None
        waves = cls(space, mirrors[0])
        W = waves._at_phase(_ANY_PHASE)
        for block in blocks:
            for each in _with_slopes(block):
                A = sector_matrix([each], assembly)
                if abs((W.conj().T @ A @ W).imag).max() > _ASYMMETRY * abs(A).max():
                    return None
        return waves

    def tie(self, harmonic: int) -> Sparse:
        """W, from the harmonic's coordinates to a sector's own side, its neighbour's side, and its interior."""
        return self._at_phase(2 * np.pi * harmonic / self._space.copies)

    def _at_phase(self, phase: float) -> Sparse:
        sides = sparse.kron(np.exp([[-0.5j * phase], [0.5j * phase]]), sparse.eye_array(self._space.side_dofs))
        return sparse.csr_array(sparse.block_diag([sides, self._interior]))

    def weight(self, harmonic: int) -> float:
        """Its factor in the sum over the harmonics. A travelling wave counts for the opposite one too."""
        return (2 if 0 < 2 * harmonic < self._space.copies else 1) / self._space.copies

    def spectrum(self, columns: Array) -> Array:
        """The DFT over the sectors, from (..., DOFs, columns) to (..., harmonics, DOFs of a sector, columns).

        Each side is counted with its own sector, so the rows of the neighbour's side are zero.
        """
        by_sector = columns[..., self._space.numbering, :]
        by_sector[..., self._neighbours_side, :] = 0
        return np.fft.rfft(by_sector, axis=-3)

    def spectrum_transposed(self, seed: Array) -> Array:
        """The transpose of `spectrum`, for one seed."""
        by_sector = np.fft.fft(seed, self._space.copies, axis=0).real
        out = np.zeros((self._space.size, seed.shape[-1]))
        out[np.delete(self._space.numbering, self._neighbours_side, 1)] = np.delete(by_sector, self._neighbours_side, 1)
        return out

    @property
    def _neighbours_side(self) -> slice:
        return slice(self._space.side_dofs, 2 * self._space.side_dofs)


def _stays_alike(block: Block) -> bool:
    """An unknown for each rib makes the sectors differ in the derivative, even where its values are equal."""
    return is_alike(block) and (len(block.values) == 1 or block.slopes is None)


def _with_slopes(block: Block) -> list[Block]:
    """The block, and one for its derivative by each unknown that could have another shape."""
    if block.slopes is None or block.values.size == 1:
        return [block]
    return [block, *(replace(block, values=slope.partial) for _, slope in block.slopes())]

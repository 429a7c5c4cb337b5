"""The lowest modes of a ring of N like sectors, one harmonic at a time.

In harmonic n, each sector moves as exp(2πi n / N) times the one before. With T tying a sector's far side to its own in
that way, Tᴴ K T x = ω² Tᴴ M T x is a problem on one sector. Unlike a Krylov method on the whole ring, this cannot miss
a copy of a repeated mode. See Thomas, "Dynamics of Rotationally Periodic Structures".
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import eigsh

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import share
from fem_id._discretization.space import Space
from fem_id._solvers.cyclic import sector_matrix
from fem_id._solvers.pencil import MASSLESS_MODE
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_SPARE_MODES = 3  # in each harmonic beyond its even share, so that one pass is usually enough
_DENSE_DOFS = 150  # of a sector: up to here LAPACK is quicker than ARPACK,
_DENSE_DOFS_PER_MODE = 4  # as it is when a large share of the modes is wanted

type _SectorModes = tuple[Array, Array]  # the rising ω², and their (own DOFs, modes)


class _StandingMode(NamedTuple):
    square: float  # ω²
    harmonic: int
    number: int  # within its harmonic
    quarter_turns: int  # of its phase


def modes_by_harmonics(K: Matrix, M: Matrix, assembly: Assembly, count: int) -> tuple[Array, Array]:
    """The lowest `count` of ω², rising, and their modes of unit modal mass, (DOFs, modes)."""
    space = assembly.space
    stiffness = sector_matrix(K.blocks, assembly)
    mass = sector_matrix(M.blocks, assembly)

    def solve(harmonic: int) -> _SectorModes:
        T = _tie(space, harmonic)
        return _lowest_of_sector(T.conj().T @ stiffness @ T, T.conj().T @ mass @ T, per_harmonic)

    per_harmonic = min(count, _SPARE_MODES + 2 * count // space.copies)
    while True:
        solved = share(solve, range(space.copies // 2 + 1))
        lowest = _standing_modes(solved, space)[:count]
        # A harmonic whose last mode is among the lowest may have more that are.
        may_have_more = any(mode.number >= per_harmonic - 1 for mode in lowest)
        if per_harmonic >= count or not may_have_more:
            break
        per_harmonic = min(2 * per_harmonic, count)
    return np.array([mode.square for mode in lowest]), _around_the_ring(lowest, solved, space)


def _travels(harmonic: int, space: Space) -> bool:
    """Whether the harmonic is a travelling wave, whose phase is not real."""
    return 0 < 2 * harmonic < space.copies


def _tie(space: Space, harmonic: int) -> Sparse:
    """T, from a sector's own DOFs to all that it touches: its own side, its neighbour's side, and its interior."""
    phase = np.exp(2j * np.pi * harmonic / space.copies)
    if not _travels(harmonic, space):
        phase = round(phase.real)
    identity = sparse.eye_array(space.side_dofs + space.inner, format="csr")
    side, interior = identity[: space.side_dofs], identity[space.side_dofs :]
    return sparse.vstack([side, phase * side, interior], format="csr")


def _lowest_of_sector(K: Sparse, M: Sparse, count: int) -> _SectorModes:
    """From the largest μ = 1 / ω² of M x = μ K x, since M may be singular."""
    size = K.shape[0]
    if size <= max(_DENSE_DOFS, _DENSE_DOFS_PER_MODE * count):
        largest = [max(size - count, 0), size - 1]
        inverses, vectors = scipy.linalg.eigh(M.toarray(), K.toarray(), subset_by_index=largest)
    else:
        start = np.random.default_rng(0).normal(size=size)
        inverses, vectors = eigsh(M, count, K.tocsc(), which="LA", v0=start)
        vectors = vectors / np.sqrt(np.sum(vectors.conj() * (K @ vectors), axis=0).real)
    order = np.argsort(-inverses)
    order = order[inverses[order] > MASSLESS_MODE * inverses.max()]
    return 1 / inverses[order], vectors[:, order] / np.sqrt(inverses[order])


def _standing_modes(solved: list[_SectorModes], space: Space) -> list[_StandingMode]:
    """The modes of all harmonics, rising. A travelling wave gives two, a quarter turn of its phase apart."""
    modes = []
    for harmonic, (squares, _) in enumerate(solved):
        for number, square in enumerate(squares):
            modes.append(_StandingMode(square, harmonic, number, quarter_turns=0))
            if _travels(harmonic, space):
                modes.append(_StandingMode(square, harmonic, number, quarter_turns=1))
    return sorted(modes)


def _around_the_ring(modes: list[_StandingMode], solved: list[_SectorModes], space: Space) -> Array:
    """The real modes of the whole structure: (DOFs, modes)."""
    neighbours_side = slice(space.side_dofs, 2 * space.side_dofs)
    own_dofs = np.delete(space.numbering, neighbours_side, axis=1)
    vectors = np.zeros((space.size, len(modes)))
    for column, mode in enumerate(modes):
        _, in_sector = solved[mode.harmonic]
        phases = 1j**mode.quarter_turns * np.exp(2j * np.pi * mode.harmonic * np.arange(space.copies) / space.copies)
        vectors[own_dofs, column] = np.outer(phases, in_sector[:, mode.number]).real / np.linalg.norm(phases.real)
    return vectors

"""A reduced basis: the lowest modes, and a block Krylov space for what loads and sensors reach beyond them.

With F = (K + σ² M)⁻¹ and the loads P, that space is spanned by F P, (F M) F P, (F M)² F P and so on: the static
responses, those to their inertia, and so on. It takes in just the modes that P reaches, which in a membrane are a small
share of all. See Wilson, Yuan and Dickens, "Dynamic Analysis by Direct Superposition of Ritz Vectors".
"""

from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._solvers.eigen import Modes
from fem_id._solvers.factor import factorised
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_BAND_MARGIN = 1.3  # on the highest frequency of interest, since a mode just above it still shapes the response
_VECTORS_PER_MODE = 2  # the lower half of a Krylov space's Ritz values have converged
_SPARE_VECTORS = 6  # for the tails of the modes above the band
_MOST_VECTORS = 200  # beyond the modes, on the coarsest mesh: the dense system's cost grows as the cube
_MOST_RING_VECTORS = 600  # the same in all the harmonics of a ring together,
_MOST_SECTOR_VECTORS = 40  # or in each, where they are many
_ROUGH_SHARE = 0.6  # of those: a quarter of the cost, and enough for some five periods
_FEWEST_BLOCKS = 2  # the static responses, and their first correction for inertia
_MOST_DAMPED_MODES = 16  # that get a correction for damping: the lowest, which carry most of a response
_DAMPED_SECTOR_MODES = 3  # the same in each harmonic
_NEGLIGIBLE_ENERGY = 1e-11  # what is left of a unit vector that the basis holds already, by rounding


class Maps(NamedTuple):
    """What a basis needs of a system. The first four map (DOFs, vectors) to the same."""

    solve: Callable[[Array], Array]  # with K + σ² M
    times_shifted: Callable[[Array], Array]  # by that
    times_mass: Callable[[Array], Array]
    times_damping: Callable[[Array], Array]
    total: Callable[[Any], Any] = lambda share: share  # a sum over all the DOFs, from this rank's share
    shift: float = 0.0  # σ


class Reach(NamedTuple):
    """What a basis must hold."""

    top: float  # the highest frequency of interest, in rad/s
    growth: float  # the factor on the number of vectors, beyond the modes
    is_rough: bool = False  # it only guides a search, so that a crowded band need not be resolved

    def limit(self, most: int) -> float:
        """The most vectors beyond the modes, from the `most` on the coarsest mesh."""
        return most * (_ROUGH_SHARE if self.is_rough else self.growth)


def reduced_basis(
    K: Matrix, C: Matrix, M: Matrix, assembly: Assembly, modes: Modes, loads: Array, reach: Reach
) -> Array:
    """A basis of (DOFs, vectors) that is orthonormal in K + σ² M, with σ the shift of the modes.

    `loads` is (DOFs, loads and sensors).
    """
    space, shift = assembly.space, modes.shift
    shifted = K.plus(shift**2, M)
    inverses = 1 / (modes.squares + shift**2)
    with factorised(shifted, assembly) as solve:
        products = shifted.multiplier(), M.multiplier(), C.multiplier()
        maps = Maps(lambda forces: solve(forces, space.rows), *products, space.total, shift)
        basis, reduced_mass = _grown(maps, modes.vectors * np.sqrt(inverses), inverses, loads, reach, _MOST_VECTORS)
        damped = min(_in_band(reduced_mass, reach.top, shift), len(inverses), _MOST_DAMPED_MODES)
        # Damping that is not proportional bends each mode out of its shape.
        return np.hstack([basis, _new_responses(maps, basis, maps.times_damping(basis[:, :damped]))])


def sector_basis(maps: Maps, loads: Array, others: Array, reach: Reach, harmonics: int) -> Array:
    """The same for one of a ring's so many `harmonics`. It has no modes but those that the `loads` reach.

    The `others` add their static responses alone.
    """
    most = max(_MOST_RING_VECTORS // harmonics, _MOST_SECTOR_VECTORS)
    basis, reduced_mass = _grown(maps, loads[:, :0], np.zeros(0), loads, reach, most)
    _, ritz_vectors = np.linalg.eigh(reduced_mass)
    damping_forces = maps.times_damping(basis @ ritz_vectors[:, -_DAMPED_SECTOR_MODES:])
    return np.hstack([basis, _new_responses(maps, basis, np.hstack([others, damping_forces]))])


def _grown(maps: Maps, basis: Array, inverses: Array, loads: Array, reach: Reach, most: int) -> tuple[Array, Array]:
    """From modes with their 1 / (ω² + σ²): a basis that holds the band, and M in that basis."""
    mode_count, reduced_mass = len(inverses), np.diag(inverses)
    wanted = 0.0
    for block in count():
        if block >= _FEWEST_BLOCKS and basis.shape[1] >= wanted:  # till then more vectors can only raise `wanted`
            beyond_modes = max(_in_band(reduced_mass, reach.top, maps.shift) - mode_count, 0)
            needed = (_VECTORS_PER_MODE * beyond_modes + _SPARE_VECTORS) * reach.growth
            wanted = mode_count + min(needed, reach.limit(most))
            if basis.shape[1] >= wanted:
                break
        new = _new_responses(maps, basis, loads)
        if not new.shape[1]:
            break
        basis = np.hstack([basis, new])
        loads = maps.times_mass(new)
        border = maps.total(basis.T @ loads)
        reduced_mass = np.vstack([np.hstack([reduced_mass, border[: len(reduced_mass)]]), border.T])
    return basis, reduced_mass


def _in_band(reduced_mass: Array, top: float, shift: float) -> int:
    """How many modes a basis has there. The eigenvalues of its M are the Ritz values of 1 / (ω² + σ²)."""
    return int(np.sum(np.linalg.eigvalsh(reduced_mass) * ((_BAND_MARGIN * top) ** 2 + shift**2) > 1))


def _new_responses(maps: Maps, basis: Array, loads: Array) -> Array:
    """The responses to the loads, less what the basis holds already, orthonormal in energy: (DOFs, at most loads)."""
    total = maps.total
    acts = total(np.count_nonzero(loads, axis=0)) > 0
    if not acts.any():
        return loads[:, :0]
    new = maps.solve(loads[:, acts])
    forces = maps.times_shifted(new)
    scales = 1 / np.sqrt(total(np.sum(new * forces, axis=0)))
    new = (new - basis @ total(basis.T @ forces)) * scales
    new -= basis @ total(basis.T @ maps.times_shifted(new))  # a second pass removes the rounding of the first
    energies, directions = np.linalg.eigh(total(new.T @ maps.times_shifted(new)))
    independent = energies > _NEGLIGIBLE_ENERGY
    return new @ (directions[:, independent] / np.sqrt(energies[independent]))

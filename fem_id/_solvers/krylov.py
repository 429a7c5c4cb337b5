"""A reduced basis: the lowest modes, and a block Krylov space for what loads and sensors reach beyond them.

With F = (K + σ² M)⁻¹ and the loads P, that space is spanned by F P, (F M) F P, (F M)² F P and so on: the static
responses, those to their inertia, and so on. It takes in just the modes that P reaches, which in a membrane are a small
share of all. See Wilson, Yuan and Dickens, "Dynamic Analysis by Direct Superposition of Ritz Vectors".
"""

from collections.abc import Callable

import numpy as np

from fem_id._base.arrays import Array
from fem_id._discretization.dofs import Dofs
from fem_id._solvers.eigen import Modes
from fem_id._solvers.factor import Solve, factorised
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_BAND_MARGIN = 1.3  # on the highest frequency of interest, since a mode just above it still shapes the response
_VECTORS_PER_MODE = 2  # the lower half of a Krylov space's Ritz values have converged
_SPARE_VECTORS = 6  # for the tails of the modes above the band
_MOST_VECTORS = 200  # beyond the modes, on the coarsest mesh: the dense system's cost grows as the cube
_FEWEST_BLOCKS = 2  # the static responses, and their first correction for inertia
_MOST_DAMPED_MODES = 16  # that get a correction for damping: the lowest, which carry most of a response
_NEGLIGIBLE_ENERGY = 1e-11  # what is left of a unit vector that the basis holds already, by rounding


def reduced_basis(
    K: Matrix, C: Matrix, M: Matrix, assembly: Assembly, modes: Modes, loads: Array, top: float, growth: float
) -> Array:
    """A basis of (DOFs, vectors) that is orthonormal in K + σ² M, with σ the shift of the modes.

    `loads` is (DOFs, loads and sensors), and `top` the highest frequency of interest in rad/s. `growth` scales the
    number of vectors that are added to the modes.
    """
    space, shift, mode_count = assembly.space, modes.shift, len(modes.squares)
    shifted = K.plus(shift**2, M)
    times_shifted, times_mass = shifted.multiplier(), M.multiplier()
    basis = modes.vectors / np.sqrt(modes.squares + shift**2)
    reduced_mass = np.diag(1 / (modes.squares + shift**2))  # its eigenvalues are the Ritz values of 1 / (ω² + σ²)
    band_edge = 1 / ((_BAND_MARGIN * top) ** 2 + shift**2)
    with factorised(shifted, assembly) as solve:
        for block in range(space.size):
            in_band = int(np.sum(np.linalg.eigvalsh(reduced_mass) > band_edge))
            beyond_modes = max(in_band - mode_count, 0)
            added = min(_VECTORS_PER_MODE * beyond_modes + _SPARE_VECTORS, _MOST_VECTORS) * growth
            is_enough = block >= _FEWEST_BLOCKS and basis.shape[1] >= mode_count + added
            if is_enough or not space.total(np.count_nonzero(loads)):
                break
            new = _new_responses(space, solve, times_shifted, basis, loads)
            basis = np.hstack([basis, new])
            loads = times_mass(new)
            border = space.total(basis.T @ loads)
            reduced_mass = np.block([[reduced_mass, border[: len(reduced_mass)]], [border.T]])
        # Damping that is not proportional bends each mode out of its shape.
        damping_forces = C.multiplier()(basis[:, : min(in_band, mode_count, _MOST_DAMPED_MODES)])
        return np.hstack([basis, _new_responses(space, solve, times_shifted, basis, damping_forces)])


def _new_responses(
    space: Dofs, solve: Solve, times_shifted: Callable[[Array], Array], basis: Array, loads: Array
) -> Array:
    """The responses to the loads, less what the basis holds already, orthonormal in energy: (DOFs, at most loads)."""
    acts = space.total(np.count_nonzero(loads, axis=0)) > 0
    if not acts.any():
        return loads[:, :0]
    new = solve(loads[:, acts], len(basis))
    new = new / np.sqrt(space.total(np.sum(new * times_shifted(new), axis=0)))
    for _ in range(2):  # a second pass of Gram-Schmidt removes the rounding of the first
        new -= basis @ space.total(basis.T @ times_shifted(new))
    energies, directions = np.linalg.eigh(space.total(new.T @ times_shifted(new)))
    independent = energies > _NEGLIGIBLE_ENERGY
    return new @ (directions[:, independent] / np.sqrt(energies[independent]))

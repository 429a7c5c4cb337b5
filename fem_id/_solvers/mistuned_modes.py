"""The lowest modes of a ring whose sectors differ on their sides alone, as when a rib is damaged or carries a body.

Its modes come in tight families, one for each sector, which a Krylov method on one vector is slow to tell apart. But
each family nearly spans what it spans in the mean ring, whose modes come by harmonics; see Yang and Griffin, "A
Reduced-Order Model of Mistuning Using a Subset of Nominal System Modes". Block Davidson steps then correct them, and
Sylvester's law of inertia shows that none was missed.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._solvers.cyclic import CyclicFactor, can_condense, negative_eigenvalues
from fem_id._solvers.cyclic_modes import modes_by_harmonics
from fem_id._solvers.pencil import MASSLESS_MODE
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_TOLERANCE = 1e-13  # on the energy of a mode's correction, over its own: about the relative error in its ω²
_MOST_STEPS = 20  # mild mistuning takes about five
_DEPENDENT = 1e-10  # the energy that is left of a unit correction which the others hold already
_JUST_BELOW = 1 - 1e-6  # the last ω²: far more than its error
_DOFS_PER_MODE = 4  # with fewer, the corrections would soon fill the whole space


def mistuned_modes(K: Matrix, M: Matrix, assembly: Assembly, count: int, exact: int) -> tuple[Array, Array] | None:
    """The lowest `count` of ω², rising, and their modes of unit modal mass, (DOFs, modes).

    Those beyond the first `exact` are only Ritz values and vectors, which serve a basis as well. None if the method
    does not suit the structure.
    """
    space = assembly.space
    nominal = max(count, exact + space.copies)
    if not (can_condense(K, assembly) and can_condense(M, assembly)) or space.size < _DOFS_PER_MODE * nominal:
        return None
    mean_stiffness, mean_mass = _mean(K), _mean(M)
    if not any(block.values.any() for block in mean_mass.blocks):
        return None
    if negative_eigenvalues(K, assembly) != 0 or negative_eigenvalues(mean_stiffness, assembly) != 0:
        return None
    subspace = _Subspace(K, M, space.size)
    subspace.add(modes_by_harmonics(mean_stiffness, mean_mass, assembly, nominal)[1])
    factor = CyclicFactor(K, assembly)
    for _ in range(_MOST_STEPS):
        inverses, coordinates = subspace.ritz_pairs()
        if len(inverses) < count or inverses[count - 1] <= MASSLESS_MODE * inverses[0]:
            return None
        residuals = subspace.residuals(inverses[:exact], coordinates[:, :exact])
        corrections = factor.solve(residuals, space.size)
        is_open = np.sum(residuals * corrections, axis=0) > _TOLERANCE
        if not is_open.any():
            bound = _JUST_BELOW / inverses[exact - 1]
            if negative_eigenvalues(K.plus(-bound, M), assembly) != np.sum(inverses * bound > 1):
                return None
            return 1 / inverses[:count], subspace.vectors @ (coordinates[:, :count] / np.sqrt(inverses[:count]))
        subspace.add(corrections[:, is_open])
    return None


def _mean(matrix: Matrix) -> Matrix:
    """The ring with each coefficient's mean over the sectors, and without bodies or springs."""
    integrals = [block for block in matrix.blocks if block.origin is not None]
    means = [replace(block, values=block.values.mean(axis=0, keepdims=True), slopes=None) for block in integrals]
    return replace(matrix, blocks=means)


class _Subspace:
    """`vectors` that are orthonormal in K, as (DOFs, vectors), with M in their span."""

    def __init__(self, K: Matrix, M: Matrix, size: int) -> None:
        self._times_stiffness, self._times_mass = K.multiplier(), M.multiplier()
        self.vectors = np.zeros((size, 0))
        self._mass = np.zeros((0, 0))

    def add(self, new: Array) -> None:
        """Widen it by (DOFs, vectors)."""
        forces = self._times_stiffness(new)
        new = (new - self.vectors @ (self.vectors.T @ forces)) / np.sqrt(np.sum(new * forces, axis=0))
        # A correction is orthogonal to the subspace but for rounding, so one pass is enough.
        energies, directions = np.linalg.eigh(new.T @ self._times_stiffness(new))
        independent = energies > _DEPENDENT
        new = new @ (directions[:, independent] / np.sqrt(energies[independent]))
        if energies[independent].min(initial=1) < np.sqrt(_DEPENDENT):  # unless the scaling has raised that rounding
            self.add(new)
            return
        self.vectors = np.hstack([self.vectors, new])
        border = self.vectors.T @ self._times_mass(new)
        self._mass = np.vstack([np.hstack([self._mass, border[: len(self._mass)]]), border.T])

    def ritz_pairs(self) -> tuple[Array, Array]:
        """The falling μ = 1 / ω², and their vectors' coordinates."""
        inverses, coordinates = scipy.linalg.eigh(self._mass, driver="evd")
        return inverses[::-1], np.ascontiguousarray(coordinates[:, ::-1])

    def residuals(self, inverses: Array, coordinates: Array) -> Array:
        """ω² M x - K x, for Ritz pairs."""
        modes = self.vectors @ coordinates
        return self._times_mass(modes) / inverses - self._times_stiffness(modes)

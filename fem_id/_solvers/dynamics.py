"""An experiment's structure as a small dense system.

A large one is projected on its lowest modes and on what its loads and sensors reach beyond them. That basis is
frozen, so derivatives are exact; the fit builds a new one as it moves, as it does with the mesh.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._solvers.eigen import MASSLESS, Modes, lowest_modes
from fem_id._solvers.factor import factorised
from fem_id._solvers.pencil import Pencil
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.matrix import Matrix, Operator

_UNREDUCED_DOFS = 110
_MOST_MODES = 48  # that are sought for a band alone
_MOST_VECTORS = 200
_MOST_BENT = 16


def is_reduced(assembly: Assembly) -> bool:
    return assembly.space.size > _UNREDUCED_DOFS


class Dynamics:
    """`top` is the highest frequency of interest in rad/s, and `modes` a number of elastic modes that are."""

    def __init__(
        self,
        assembly: Assembly,
        experiment: BoundExperiment,
        theta: Array,
        ports: Sequence[Operator] = (),
        top: float = 0,
        modes: int = 0,
    ) -> None:
        self.assembly = assembly
        self._mass, self._damping, self.stiffness = (
            assembly.matrix(f, experiment.bodies) for f in ("mass", "damping", "stiffness")
        )
        self.sensors = assembly.columns([[probe] for probe in experiment.sensors])
        if not self._mass:
            raise InputError(f"{experiment.where}: {MASSLESS}")
        K, M = self.stiffness(theta), self._mass(theta)
        self.basis: Array | None = None
        self._memos: tuple[dict[Any, Any], dict[Any, Any]] = {}, {}
        if not is_reduced(assembly):
            self.modes = lowest_modes(K, M, assembly, assembly.space.size)
        else:
            self.modes = self._enough_modes(K, M, top, modes)
            self.basis = self._reduced_basis(
                K, self._damping(theta), M, [self.sensors(theta), *(port(theta) for port in ports)], top
            )
        self._scale = 0.0

    def _enough_modes(self, K: Matrix, M: Matrix, top: float, modes: int) -> Modes:
        finer = 1.3**self.assembly.level
        count = int((12 + 1.5 * modes + self.assembly.space.copies * (modes > 0)) * finer)
        found = lowest_modes(K, M, self.assembly, count)
        if found.squares[-1] < top**2 and len(found.squares) == count < _MOST_MODES:
            found = lowest_modes(K, M, self.assembly, _MOST_MODES)
        return found

    def _reduced_basis(self, K: Matrix, C: Matrix, M: Matrix, ports: Sequence[Matrix], top: float) -> Array:
        """The modes, the static responses at the ports, those to their inertia, and so on: a block Krylov space.

        It takes in just the modes that the ports reach, which in a membrane are a small share of all.
        """
        shift, finer = self.modes.shift, 1.3**self.assembly.level
        shifted, modes = K.plus(shift**2, M), len(self.modes.squares)
        loads = sparse.hstack([port.sparse() for port in ports]).toarray()
        basis = self.modes.vectors / np.sqrt(self.modes.squares + shift**2)
        masses = np.diag(1 / (self.modes.squares + shift**2))
        energy, mass = shifted.multiplier(), M.multiplier()
        with factorised(shifted, self.assembly) as solve:

            def news(loads: Array) -> Array:
                """The responses to the loads, less what the basis holds already, orthonormal in energy."""
                new = solve(loads[:, loads.any(axis=0)], len(basis)) if loads.any() else loads[:, :0]
                new = new / np.sqrt(np.sum(new * energy(new), axis=0))
                for _ in range(2):
                    new -= basis @ (basis.T @ energy(new))
                energies, directions = np.linalg.eigh(new.T @ energy(new))
                return new @ (directions[:, energies > 1e-11] / np.sqrt(energies[energies > 1e-11]))

            for turn in range(len(basis)):
                # The lower half of a Krylov space's Ritz values have converged.
                in_band = int(np.sum(np.linalg.eigvalsh(masses) > 1 / ((1.3 * top) ** 2 + shift**2)))
                wanted = modes + min(2 * max(in_band - modes, 0) + 6, _MOST_VECTORS) * finer
                if not loads.any() or (turn >= 2 and len(masses) >= wanted):
                    break
                basis = np.hstack([basis, new := news(loads)])
                border = basis.T @ (loads := mass(new))
                masses = np.block([[masses, border[: len(masses)]], [border.T]])
            # Damping that is not proportional bends each mode out of its shape.
            return np.hstack([basis, news(C.multiplier()(basis[:, : min(in_band, modes, _MOST_BENT)]))])

    def square(self, operator: Operator, theta: Array) -> Dual:
        return operator(theta).between(self.basis, self.basis, self._memos[0])

    def columns(self, operator: Operator, theta: Array) -> Dual:
        return operator(theta).between(self.basis, None, self._memos[1])

    def matrices(self, theta: Array) -> tuple[Dual, Dual | None, Dual]:
        """M, C and K."""
        damping = self.square(self._damping, theta) if self._damping else None
        return self.square(self._mass, theta), damping, self.square(self.stiffness, theta)

    def pencil(self, M: Dual, C: Dual | None, K: Dual) -> Pencil:
        # Frequencies, and the rounding in them, scale with stiffness over mass as the unknowns move.
        scale = abs(np.trace(K.value) / np.trace(M.value)) or 1.0
        self._scale = self._scale or scale
        return Pencil(
            M, C, K, self.modes.shift, (self.modes.rigid, 1e3 * self.modes.rounding * max(scale / self._scale, 1))
        )

    def pencil_at(self, theta: Array) -> Pencil:
        return self.pencil(*self.matrices(theta))

"""An experiment's structure as a small dense system.

A large one is projected on its lowest modes and on its static responses at the loads and sensors. That basis is
frozen, so derivatives are exact; the fit builds a new one as it moves, as it does with the mesh.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._solvers.eigen import Modes, lowest_modes
from fem_id._solvers.factor import factorised
from fem_id._solvers.pencil import Pencil
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix, Operator
from fem_id._system.problem import Test

_UNREDUCED_DOFS = 110
_MOST_MODES = 400


def is_reduced(assembly: Assembly) -> bool:
    return assembly.space.size > _UNREDUCED_DOFS


class Dynamics:
    """`top` is the highest frequency of interest in rad/s, and `modes` a number of elastic modes that are."""

    def __init__(
        self,
        assembly: Assembly,
        test: Test,
        theta: Array,
        ports: Sequence[Operator] = (),
        top: float = 0,
        modes: int = 0,
    ) -> None:
        self.assembly = assembly
        self._mass, self._damping, self.stiffness = (
            assembly.matrix(f, test.bodies) for f in ("mass", "damping", "stiffness")
        )
        self.sensors = assembly.columns([[probe] for probe in test.sensors])
        if not self._mass:
            raise InputError(f"{test.where}: the model has no mass, so it cannot vibrate; give rhoA")
        K, M = self.stiffness(theta), self._mass(theta)
        self.basis: Array | None = None
        self._memos: tuple[dict[Any, Any], dict[Any, Any]] = {}, {}
        if not is_reduced(assembly):
            self.modes = lowest_modes(K, M, assembly, assembly.space.size)
        else:
            self.modes = self._enough_modes(K, M, top, modes)
            self.basis = self._reduced_basis(K, M, [self.sensors(theta), *(port(theta) for port in ports)])
        self._scale = 0.0

    def _enough_modes(self, K: Matrix, M: Matrix, top: float, modes: int) -> Modes:
        finer = 1.3**self.assembly.level
        count = int((16 + 1.5 * modes + self.assembly.space.copies * (modes > 0)) * finer)
        while True:
            found = lowest_modes(K, M, self.assembly, count)
            needed = int((10 + np.sum(found.squares < (1.5 * top) ** 2)) * finer)
            if needed <= count or len(found.squares) < count or count >= _MOST_MODES:
                return found
            count = min(max(needed, 2 * count), _MOST_MODES)

    def _reduced_basis(self, K: Matrix, M: Matrix, ports: Sequence[Matrix]) -> Array:
        shifted, size = K.plus(self.modes.shift**2, M), self.assembly.space.size
        loads = sparse.hstack([port.sparse() for port in ports]).toarray()
        basis = self.modes.vectors / np.sqrt(self.modes.squares + self.modes.shift**2)
        with factorised(shifted, self.assembly) as solve:
            for _ in range(2 if loads.any() else 0):  # the static response, then that to its own inertia
                new = solve(loads[:, loads.any(axis=0)], size)
                new /= np.sqrt(np.sum(new * shifted.value(None, new), axis=0))
                for _ in range(2):
                    new -= basis @ shifted.value(basis, new)
                energies, directions = np.linalg.eigh(shifted.value(new, new))
                new = new @ (directions[:, energies > 1e-11] / np.sqrt(energies[energies > 1e-11]))
                basis, loads = np.hstack([basis, new]), M.value(None, new)
                if not loads.any():
                    break
        return basis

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

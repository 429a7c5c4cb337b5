"""Each sensor's static reading under a unit value of each load: G = Hᵀ K⁻¹ B."""

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._solvers.factor import factorised, is_rounding
from fem_id._solvers.mumps import UNSTABLE
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import unit_load
from fem_id._system.matrix import Matrix


def _extent(matrix: Matrix, only_active: bool) -> int:
    """How many leading DOFs hold all that the matrix touches."""
    blocks = [block for block in matrix.blocks if block.slopes or not only_active]
    return max((int(block.pattern.row_dofs.max()) + 1 for block in blocks), default=0)


class Static:
    def __init__(self, assembly: Assembly, experiment: BoundExperiment) -> None:
        self._assembly = assembly
        self._stiffness = assembly.matrix("stiffness", experiment.bodies)
        self._sensors = assembly.columns([[probe] for probe in experiment.sensors])
        self._loads = assembly.columns([[unit_load(load)[0]] for load in experiment.loads])

    def __call__(self, theta: Array) -> Dual:
        """G as (sensors, loads). One factorisation serves every load and every adjoint."""
        K, H, B = self._stiffness(theta), self._sensors(theta), self._loads(theta)
        extent = max(_extent(K, True), _extent(H, False), _extent(B, True))
        sensors, loads = H.sparse(), B.sparse()
        with factorised(K, self._assembly) as solve:
            if not self._assembly.problem.domain.is_always_held:
                probe = np.random.default_rng(0).normal(size=(K.shape[0], 1))
                self._check_held(K, probe, solve(probe, len(probe)))
            states = solve(sparse.hstack([sensors, loads]), extent)
        left, right = states[:, : H.shape[1]], states[:, H.shape[1] :]
        value = sensors[: len(right)].T @ right

        def jvp(directions: Directions) -> Array:
            by_sensors = H.jvp(directions, right, None).swapaxes(1, 2)
            return by_sensors + B.jvp(directions, left, None) - K.jvp(directions, left, right)

        def vjp(seed: Array) -> Array:
            return H.vjp(seed.T, right, None) + B.vjp(seed, left, None) - K.vjp(seed, left, right)

        return Dual(value, jvp, vjp) if K.active or H.active or B.active else Dual(value)

    def deflection(self, theta: Array, values: Array) -> Array:
        """Every DOF under the loads with these values."""
        with factorised(self._stiffness(theta), self._assembly) as solve:
            return solve(self._loads(theta).sparse() @ values[:, None], self._assembly.space.size)[:, 0]

    @staticmethod
    def _check_held(K: Matrix, load: Array, state: Array) -> None:
        energy = np.sum(load * state, axis=0)
        if not np.isfinite(energy).all() or is_rounding(energy, K, state).any():
            raise Infeasible(UNSTABLE)

"""Each sensor's static reading under a unit value of each load: the flexibility G = Hᵀ K⁻¹ B.

H is (DOFs, sensors) and B is (DOFs, loads). With the states R = K⁻¹ B and the adjoint states L = K⁻¹ H,

    dG = dHᵀ R + Lᵀ dB - Lᵀ dK R

so one factorisation serves the value and every derivative.
"""

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual, join
from fem_id._base.errors import Infeasible
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._measurements.columns import Record
from fem_id._solvers.factor import Solve, factorised, is_rounding
from fem_id._solvers.mumps import UNSTABLE
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment
from fem_id._system.loads import unit_load
from fem_id._system.matrix import Matrix
from fem_id._system.sampled import Sampled


class Static:
    """On one mesh."""

    def __init__(self, assembly: Assembly, experiment: BoundExperiment) -> None:
        self._assembly = assembly
        self._stiffness = assembly.matrix("stiffness", experiment.bodies)
        self._sensors = assembly.columns([[probe] for probe in experiment.sensors])
        self._loads = assembly.columns([[unit_load(load)[0]] for load in experiment.loads])

    def __call__(self, theta: Array) -> Dual:
        """G, as (sensors, loads)."""
        K, H, B = self._stiffness(theta), self._sensors(theta), self._loads(theta)
        needed_dofs = max(_extent(K, only_active=True), _extent(H, only_active=False), _extent(B, only_active=True))
        sensors = H.sparse()
        with factorised(K, self._assembly) as solve:
            if not self._assembly.problem.domain.is_always_held:
                _check_held(K, solve)
            states = solve(sparse.hstack([sensors, B.sparse()]), needed_dofs)
        L, R = states[:, : H.shape[1]], states[:, H.shape[1] :]
        value = sensors[: len(R)].T @ R

        def jvp(directions: Directions) -> Array:
            return H.jvp(directions, R, None).swapaxes(1, 2) + B.jvp(directions, L, None) - K.jvp(directions, L, R)

        def vjp(seed: Array) -> Array:
            return H.vjp(seed.T, R, None) + B.vjp(seed, L, None) - K.vjp(seed, L, R)

        return Dual(value, jvp, vjp) if K.active or H.active or B.active else Dual(value)

    def deflection(self, theta: Array, values: Array) -> Array:
        """Every DOF under the loads with these values."""
        with factorised(self._stiffness(theta), self._assembly) as solve:
            return solve(self._loads(theta).sparse() @ values[:, None], self._assembly.space.size)[:, 0]


def load_values(experiment: BoundExperiment, record: Record, unknowns: Unknowns, theta: Array) -> Dual:
    """f, as (rows, loads)."""
    columns = []
    for load in experiment.loads:
        _, value = unit_load(load)
        if isinstance(value, Formula):
            columns.append(Sampled(value, unknowns).dual(theta) * np.ones((len(record.axis), 1)))
        else:
            columns.append(Dual(record.signals[value][:, None]))
    return join(columns)


def _extent(matrix: Matrix, *, only_active: bool) -> int:
    """How many leading DOFs hold all that the matrix touches, or all of it that depends on the unknowns."""
    blocks = [block for block in matrix.blocks if block.slopes or not only_active]
    return max((int(block.pattern.row_dofs.max()) + 1 for block in blocks), default=0)


def _check_held(K: Matrix, solve: Solve) -> None:
    """Rounding can make a free structure's K look regular. A random load then moves it with next to no strain."""
    load = np.random.default_rng(0).normal(size=(K.shape[0], 1))
    state = solve(load, len(load))
    energy = np.sum(load * state, axis=0)
    if not np.isfinite(energy).all() or is_rounding(energy, K, state).any():
        raise Infeasible(UNSTABLE)

"""Each sensor's static reading under a unit value of each load: the flexibility G = Hᵀ K⁻¹ B.

H is (DOFs, sensors) and B is (DOFs, loads). With the states R = K⁻¹ B,

    dG = dHᵀ R + Hᵀ K⁻¹ (dB - dK R)

One factorisation serves the value and every derivative. For few sensors, the adjoint states L = K⁻¹ H are solved for
once. For a survey or a field, each direction gets a tangent solve instead, and each seed an adjoint one.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._solvers.factor import Solve, factorised, is_rounding
from fem_id._solvers.mumps import UNSTABLE
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, Probe
from fem_id._system.matrix import Matrix, Products

_SMALL_STATES = 500_000  # entries of L, up to which it is solved for whatever the number of unknowns


class Flexibility:
    """On one mesh, with `bodies` besides the structure's own. Loads that act `as_one_load` take one solve."""

    def __init__(
        self,
        assembly: Assembly,
        bodies: Sequence[Attachment],
        sensors: Sequence[Probe],
        loads: Sequence[Probe],
        *,
        as_one_load: bool = False,
    ) -> None:
        self._assembly = assembly
        self._stiffness = assembly.matrix("stiffness", bodies)
        self._sensors = assembly.columns([[probe] for probe in sensors])
        self._loads = assembly.columns([loads] if as_one_load else [[probe] for probe in loads])

    def __call__(self, theta: Array) -> Dual:
        """G, as (sensors, loads)."""
        K, H, B = self._stiffness(theta), self._sensors(theta), self._loads(theta)
        unknowns, sensors = self._assembly.unknowns, H.shape[1]
        needed_dofs = max(K.extent(only_active=True), H.extent(only_active=False), B.extent(only_active=True))
        # A distributed matrix keeps its factor, so that a further solve costs no more than one of these.
        is_cheap = sensors * needed_dofs <= _SMALL_STATES and not self._assembly.problem.is_distributed
        has_few_sensors = sensors <= unknowns.size * B.shape[1] or is_cheap
        if has_few_sensors and not unknowns.fields:
            G = self._by_adjoint_states(K, H, B, needed_dofs)
        else:
            G = self._by_further_solves(K, H, B)
        return G if K.active or H.active or B.active else Dual(G.value)

    def deflection(self, theta: Array, values: Array) -> Array:
        """Every DOF under the loads with these values."""
        with factorised(self._stiffness(theta), self._assembly) as solve:
            return solve(self._loads(theta).value(None, values[:, None]), self._assembly.space.size)[:, 0]

    def _by_adjoint_states(self, K: Matrix, H: Matrix, B: Matrix, needed_dofs: int) -> Dual:
        sensors = H.sparse()
        with factorised(K, self._assembly) as solve:
            self._check_held(K, solve)
            states = solve(sparse.hstack([sensors, B.sparse()]), needed_dofs)
        L, R = states[:, : H.shape[1]], states[:, H.shape[1] :]

        def jvp(directions: Directions) -> Array:
            return H.jvp(directions, R, None).swapaxes(1, 2) + B.jvp(directions, L, None) - K.jvp(directions, L, R)

        def vjp(seed: Array) -> Array:
            return H.vjp(seed.T, R, None) + B.vjp(seed, L, None) - K.vjp(seed, L, R)

        return Dual(self._assembly.space.total(sensors[: len(R)].T @ R), jvp, vjp)

    def _by_further_solves(self, K: Matrix, H: Matrix, B: Matrix) -> Dual:
        space, sensors, loads = self._assembly.space, H.shape[1], B.shape[1]
        with factorised(K, self._assembly) as solve:
            self._check_held(K, solve)
            R = solve(B.value(), space.size)

        @cache
        def of_stiffness() -> Products:
            return K.products(R)

        def solved(forces: Array) -> Array:
            """K⁻¹ times (DOFs, block, loads), as (DOFs, block * loads)."""
            with factorised(K, self._assembly) as solve:
                return solve(forces.reshape(space.rows, forces.shape[1] * loads), space.size)

        def jvp(directions: Directions) -> Array:
            imbalance = of_stiffness().jvp(directions)
            if B.active:
                imbalance -= B.products(np.eye(loads)).jvp(directions)
            changes = -H.value(solved(imbalance), None).reshape(-1, loads, sensors)
            if H.active:
                changes += H.jvp(directions, R, None)
            return changes.swapaxes(1, 2)

        def vjps(seeds: Array) -> Array:
            block = space.rows, len(seeds), loads
            adjoints = solved(H.value(None, seeds.swapaxes(0, 1).reshape(sensors, -1)).reshape(block)).reshape(block)
            gradients = -of_stiffness().vjps(adjoints)
            if B.active:
                gradients += B.products(np.eye(loads)).vjps(adjoints)
            if H.active:
                gradients += [H.vjp(seed.T, R, None) for seed in seeds]
            return gradients

        return Dual(H.value(R, None).T, jvp, vjps=vjps)

    def _check_held(self, K: Matrix, solve: Solve) -> None:
        """Rounding can make a free structure's K look regular. A random load then moves it with next to no strain."""
        space = self._assembly.space
        if self._assembly.problem.domain.is_always_held:
            return
        load = np.random.default_rng(0).normal(size=(space.rows, 1))
        state = solve(load, space.size)
        energy = space.total(np.sum(load * state, axis=0))
        if not np.isfinite(energy).all() or is_rounding(energy, K, state).any():
            raise Infeasible(UNSTABLE)

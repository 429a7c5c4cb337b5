"""Modes of the whole mesh with their exact derivatives, for unknowns that no reduced basis could follow.

With the imbalance F = (dK - ω² dM) φ of a mode of unit modal mass,

    d(ω²) = φᵀ F        dφ = -(K - ω² M)⁺ F

The inverse leaves out the mode itself, whose scale means nothing. It is a sum over the modes that have been found, and
a sparse solve for all the rest. That factor serves the tangents and the adjoints alike.
"""

from functools import cached_property
from typing import cast

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, Link, derive
from fem_id._solvers.eigen import Modes
from fem_id._solvers.kept_factor import KeptFactor
from fem_id._solvers.modal import repeats
from fem_id._system.assembly import Assembly
from fem_id._system.distributed.matrix import DistributedMatrix
from fem_id._system.matrix import Matrix

_OFF_RESONANCE = 1e-7  # of ω²: it keeps the matrix regular, and changes the modes that were not found by as little


class ExactModes:
    """Those at `index` among the `modes` of K and M. Each array has a last axis over them."""

    def __init__(self, K: Matrix, M: Matrix, assembly: Assembly, modes: Modes, index: Array) -> None:
        self._K, self._M = cast(DistributedMatrix, K), cast(DistributedMatrix, M)  # as under any field
        self._assembly, self._modes, self._index = assembly, modes, index
        self._vectors, self._squares = modes.vectors[:, index], modes.squares[index]
        self._inertia = self._times(M)
        imbalance = self._times(K) - self._inertia * self._squares
        self._imbalance = imbalance - imbalance.value
        self._shifted: dict[int, DistributedMatrix] = {}

    def frequencies(self) -> Dual:
        """In Hz."""
        return (self._dot(self._vectors, self._imbalance) + self._squares) ** 0.5 * (0.5 / np.pi)

    def damping_ratios(self, C: Matrix) -> Dual:
        """φᵀ C φ / (2 ω φᵀ M φ)."""
        forces = self._times(C)
        by_shape = self._dot(forces.value, self._shapes - self._vectors) * 2.0
        masses = self._dot(self._vectors, self._inertia)
        return (self._dot(self._vectors, forces) + by_shape) * (self.frequencies() * masses * (4 * np.pi)) ** -1

    def readings(self, H: Matrix) -> Dual:
        """Hᵀ φ, as (sensors, modes)."""
        rows, count = self._vectors.shape

        def read(changes: Array) -> Array:
            side_by_side = changes.swapaxes(0, 1).reshape(rows, len(changes) * count)
            return H.value(side_by_side, None).reshape(len(changes), count, -1).swapaxes(1, 2)

        def loaded(seeds: Array) -> Array:
            side_by_side = seeds.swapaxes(0, 1).reshape(H.shape[1], -1)
            return H.value(None, side_by_side).reshape(rows, len(seeds), count).swapaxes(0, 1)

        at_fixed_shapes = self._assembly.projection(self._vectors, None)(H).T
        return at_fixed_shapes + derive(
            np.zeros(at_fixed_shapes.value.shape), Link.of_blocks(self._shapes, read, loaded)
        )

    def _times(self, matrix: Matrix | DistributedMatrix) -> Dual:
        """The matrix times the modes, with these held fixed."""
        value = matrix.value(None, self._vectors)
        if not matrix.active:
            return Dual(value)
        products = matrix.products(self._vectors)
        return Dual(
            value,
            lambda directions: products.jvp(directions).swapaxes(0, 1),
            vjps=lambda seeds: products.vjps(seeds.swapaxes(0, 1)),
        )

    def _dot(self, fixed: Array, vectors: Dual) -> Dual:
        total = self._assembly.space.total
        return vectors.map(lambda each: total(np.einsum("...dm,dm->...m", each, fixed)), lambda seed: seed * fixed)

    @cached_property
    def _shapes(self) -> Dual:
        return derive(self._vectors, Link.of_blocks(self._imbalance, self._turned, self._turned))

    @cached_property
    def _all_inertia(self) -> Array:
        return self._M.value(None, self._modes.vectors)

    def _turned(self, imbalances: Array) -> Array:
        """-(K - ω² M)⁺ times (block, DOFs, modes), each at its own mode's ω². It is symmetric."""
        total, found, inertia = self._assembly.space.total, self._modes.vectors, self._all_inertia
        gaps = self._modes.squares[:, None] - self._squares
        gaps[repeats(self._modes.squares, self._index)] = np.inf
        by_mode = np.array(np.moveaxis(imbalances, -1, 0), order="C")  # (modes, block, DOFs)
        amounts = total(by_mode @ found)
        by_mode -= amounts @ inertia.T
        for k, forces in enumerate(by_mode):
            forces[:] = self._factor(k).solve(forces.T).T
        by_mode += (amounts / gaps.T[:, None] - total(by_mode @ inertia)) @ found.T
        return -np.moveaxis(by_mode, 0, -1)

    def _factor(self, k: int) -> KeptFactor:
        if k not in self._shifted:
            self._shifted[k] = self._K.plus(-self._squares[k] * (1 + _OFF_RESONANCE), self._M)
        halo = self._K.operator.space.halo
        factor = self._assembly.cached(("at a mode", self._K.operator, k), lambda: KeptFactor(halo, is_definite=False))
        factor.use(self._shifted[k].share)
        return factor

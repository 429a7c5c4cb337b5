"""The lowest undamped modes, K x = ω² M x, of a system of any size: the choice of a method, and what they share."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._solvers.cyclic import is_alike
from fem_id._solvers.cyclic_modes import modes_by_harmonics
from fem_id._solvers.distributed_modes import low_shift, modes_by_slepc
from fem_id._solvers.factor import energy_rounding, may_shortcut
from fem_id._solvers.pencil import MASSLESS_MODE, Pencil, first_shift
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

MASSLESS = "the model has no mass, so it cannot vibrate; give rhoA, or a structure of your own a mass form"
RIGID_MOTIONS = 6  # of a free body in space
_RIGID_CANDIDATES = 2 * RIGID_MOTIONS  # the lowest modes that are tested; buckled modes may come before the rigid ones
_DENSE_DOFS = 500  # up to here, finding all the modes is quicker than setting up SLEPc
_ABOVE_FLOOR = 10  # a true modal mass is at least this many times the floor that a pencil gives massless modes


@dataclass(frozen=True)
class Modes:
    """The lowest modes of a structure."""

    squares: Array  # ω², rising; exactly zero for a rigid-body mode
    vectors: Array  # (DOFs, modes), of unit modal mass
    shift: float  # a σ at which K + σ² M is positive definite
    rounding: float  # how far from zero rounding can put a rigid-body mode's ω²

    @property
    def rigid(self) -> int:
        """The number of rigid-body modes."""
        return int(np.sum(self.squares == 0))


def lowest_modes(K: Matrix, M: Matrix, assembly: Assembly, count: int) -> Modes:
    """Up to `count` modes; fewer if the mesh has no more."""
    is_held = assembly.problem.domain.is_always_held
    shift = first_shift(K.diagonal(), M.diagonal())
    if _suits_dense(assembly, count):
        squares, vectors, shift = _dense_modes(K, M, count, shift)
    elif _suits_harmonics(K, M, assembly):
        squares, vectors = modes_by_harmonics(K, M, assembly, count)
    else:
        first = 0.0 if is_held else min(shift, low_shift(K, M, assembly, count))
        squares, vectors, safe_shift = modes_by_slepc(K, M, assembly, count, first)
        highest = float(np.sqrt(np.abs(squares).max()))
        shift = max(safe_shift, min(shift, highest))

    roundings = energy_rounding(K, vectors[:, :_RIGID_CANDIDATES])
    rigid = np.flatnonzero(np.abs(squares[:_RIGID_CANDIDATES]) < roundings)
    squares[rigid] = 0
    if is_held:
        shift = float(np.sqrt(squares[0]))
    return Modes(squares, vectors, shift, float(roundings[rigid].max(initial=0)))


def _suits_dense(assembly: Assembly, count: int) -> bool:
    size = assembly.space.size
    too_small_for_krylov = size <= 2 * (count + 1)  # which needs about two vectors for each mode
    return too_small_for_krylov or (size <= _DENSE_DOFS and may_shortcut(assembly))


def _suits_harmonics(K: Matrix, M: Matrix, assembly: Assembly) -> bool:
    return assembly.space.is_cyclic and may_shortcut(assembly) and all(map(is_alike, [*K.blocks, *M.blocks]))


def _dense_modes(K: Matrix, M: Matrix, count: int, shift: float) -> tuple[Array, Array, float]:
    """The ω², their modes, and the σ that served."""
    pencil = Pencil(Dual(M.value()), None, Dual(K.value()), shift)
    masses = pencil.masses
    has_massless_modes = masses[-1] < MASSLESS_MODE * masses[0]
    least_mass = _ABOVE_FLOOR * masses[-1] if has_massless_modes else 0.0
    kept = np.flatnonzero(masses > least_mass)[:count]
    return pencil.squares[kept], pencil.modes[:, kept] / np.sqrt(masses[kept]), pencil.shift

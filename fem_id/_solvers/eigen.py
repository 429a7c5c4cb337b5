"""The lowest undamped modes, K x = ω² M x, of a system of any size: the choice of a method, and what they share."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import InputError
from fem_id._solvers.cyclic import is_alike
from fem_id._solvers.cyclic_modes import modes_by_harmonics
from fem_id._solvers.distributed_modes import diagonal_ratios, low_shift, modes_by_slepc, modes_of_free_structure
from fem_id._solvers.factor import energy_rounding, may_shortcut
from fem_id._solvers.mistuned_modes import mistuned_modes
from fem_id._solvers.pencil import MASSLESS_MODE, Pencil, first_shift
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

MASSLESS = (
    "the model has no mass, so it cannot vibrate; give rhoA, or on a surface density, "
    "or a structure of your own a mass form"
)
RIGID_MOTIONS = 6  # of a free body in space
_MOST_RIGID = 200  # that are sought past: each costs as much as an elastic mode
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


def lowest_modes(K: Matrix, M: Matrix, assembly: Assembly, count: int, exact: int | None = None) -> Modes:
    """At least `count` modes, or all that the mesh has.

    Only `RIGID_MOTIONS` of its rigid-body modes are counted, since a structure in separate pieces may have any number.
    Those beyond the first `exact` may be Ritz vectors, which serve a basis as well.
    """
    asked = count
    while True:
        modes = _first_modes(K, M, assembly, asked, min(exact or asked, asked))
        uncounted = max(modes.rigid - RIGID_MOTIONS, 0)
        has_no_more = len(modes.squares) < asked or asked >= assembly.space.size
        may_have_more_rigid = modes.rigid == asked > RIGID_MOTIONS
        if has_no_more or (asked >= count + uncounted and not may_have_more_rigid):
            return modes
        if modes.rigid > _MOST_RIGID:
            raise InputError(
                f"the structure has more than {_MOST_RIGID} motions that strain nothing; "
                "join or hold its separate pieces, and give every part of it some stiffness"
            )
        asked = count + 2 * modes.rigid


def _first_modes(K: Matrix, M: Matrix, assembly: Assembly, count: int, exact: int) -> Modes:
    """Up to `count` modes, whether rigid or not."""
    is_held = assembly.problem.domain.is_always_held
    ratios = diagonal_ratios(K, M, assembly.space)
    shift = first_shift(ratios.least)
    if _suits_dense(assembly, count):
        squares, vectors, shift = _dense_modes(K, M, assembly.space.identity(), count, shift)
    elif _suits_harmonics(K, M, assembly):
        squares, vectors = modes_by_harmonics(K, M, assembly, count)
    elif may_shortcut(assembly) and (mistuned := mistuned_modes(K, M, assembly, count, exact)):
        squares, vectors = mistuned
    else:
        first = 0.0 if is_held else min(shift, low_shift(ratios, assembly, count))
        may_be_far_too_low = not is_held and assembly.problem.domain.is_distributed  # see `low_shift`
        solve = modes_of_free_structure if may_be_far_too_low else modes_by_slepc
        squares, vectors, safe_shift = solve(K, M, assembly, count, first)
        highest = float(np.sqrt(np.abs(squares).max()))
        shift = max(safe_shift, min(shift, highest))

    if is_held and squares[0] > 0:
        return Modes(squares, vectors, float(np.sqrt(squares[0])), rounding=0.0)
    # Rigid-body modes share one eigenvalue, so the solver passes the rounding of one, in bending, to another that has
    # far less, in torsion. A mode's strain energy, which is its ω² too, holds only its own rounding.
    energies = assembly.space.total(np.sum(vectors * K.multiplier()(vectors), axis=0))
    roundings = energy_rounding(K, vectors)
    is_rigid = np.minimum(np.abs(squares), np.abs(energies)) < roundings
    squares[is_rigid] = 0
    return Modes(squares, vectors, shift, float(roundings[is_rigid].max(initial=0)))


def _suits_dense(assembly: Assembly, count: int) -> bool:
    size = assembly.space.size
    too_small_for_krylov = size <= 2 * (count + 1)  # which needs about two vectors for each mode
    return too_small_for_krylov or (size <= _DENSE_DOFS and may_shortcut(assembly))


def _suits_harmonics(K: Matrix, M: Matrix, assembly: Assembly) -> bool:
    return assembly.space.is_cyclic and may_shortcut(assembly) and all(map(is_alike, [*K.blocks, *M.blocks]))


def _dense_modes(K: Matrix, M: Matrix, identity: Array | None, count: int, shift: float) -> tuple[Array, Array, float]:
    """The ω², their modes, and the σ that served."""
    pencil = Pencil(Dual(M.value(identity, identity)), None, Dual(K.value(identity, identity)), shift)
    masses = pencil.masses
    has_massless_modes = masses[-1] < MASSLESS_MODE * masses[0]
    least_mass = _ABOVE_FLOOR * masses[-1] if has_massless_modes else 0.0
    kept = np.flatnonzero(masses > least_mass)[:count]
    vectors = pencil.modes[:, kept] / np.sqrt(masses[kept])
    return pencil.squares[kept], vectors if identity is None else identity @ vectors, pencil.shift

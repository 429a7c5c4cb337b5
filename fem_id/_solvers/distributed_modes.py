"""The lowest modes of a large structure, by SLEPc on matrices that are distributed over the ranks.

It solves the shifted and inverted problem of `pencil`, M x = μ (K + σ² M) x, for the largest μ. SLEPc's method is that
of Stewart, "A Krylov-Schur Algorithm for Large Eigenproblems".
"""

from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError
from fem_id._base.ranks import team
from fem_id._discretization.dofs import Dofs
from fem_id._solvers.distributed import assemble, gathered
from fem_id._solvers.kept_factor import in_petsc
from fem_id._solvers.mumps import check_solved, factorise
from fem_id._solvers.pencil import MASSLESS_MODE, MOST_SHIFTS, SHIFT_STEP, UNDETERMINED, is_safe_shift
from fem_id._system.assembly import Assembly
from fem_id._system.distributed.matrix import DistributedMatrix
from fem_id._system.matrix import Matrix

_HIGHEST_ORDER = 4  # of a structure's differential equation: that of bending
_CLEAR_OF_ROUNDING = 1e-10  # of the least ratio: a σ² that keeps K + σ² M definite where the structure is free
_ORTHONORMAL = 1e-6  # the error in the modal masses up to which shapes are sound
_GOOD_SPAN = 100.0  # of the μ that are sought: the largest over the least
_SPARE_MODES = 6  # asking for more than is needed lets rounding bring out every copy of a repeated mode
_SPARE_VECTORS = 20  # in the Krylov space, beyond the usual two for each mode, for modes that lie close together
_TOLERANCE = 1e-11  # on the relative residual: tight, since the modes serve as a basis too
_MOST_RESTARTS = 300  # so that modes that cannot be told apart end in a message


class Ratios(NamedTuple):
    """Of the stiffness's diagonal to the mass's: the ω² of each DOF when it moves alone."""

    least: float
    median: float  # of this rank's, which are all of them unless the mesh is distributed


def diagonal_ratios(K: Matrix, M: Matrix, space: Dofs) -> Ratios:
    """Over the DOFs that have both."""
    stiffness, mass = K.diagonal(), M.diagonal()
    usable = (stiffness > 0) & (mass > 0)
    ratios = stiffness[usable] / mass[usable]
    if not space.total(len(ratios)):
        return Ratios(1.0, 1.0)
    return Ratios(space.least(ratios.min(initial=np.inf)), float(np.median(ratios)) if len(ratios) else 1.0)


def low_shift(ratios: Ratios, assembly: Assembly, count: int) -> float:
    """A σ no higher than about the frequency of mode `count`, however fine the mesh.

    Far above the wanted modes, σ would crowd them together and a Krylov method could not tell them apart. The
    diagonals give the highest ω², and by Weyl's law that of mode k of n is lower by at most (k / n)^(4 / dimension).
    """
    if assembly.problem.domain.is_distributed:  # a thin plate's diagonals hold its shear, and say little of its bending
        return float(np.sqrt(_CLEAR_OF_ROUNDING * ratios.least))
    exponent = _HIGHEST_ORDER / assembly.problem.domain.dimension
    return float(np.sqrt(ratios.median * (count / assembly.space.size) ** exponent))


def modes_by_slepc(K: Matrix, M: Matrix, assembly: Assembly, count: int, shift: float) -> tuple[Array, Array, float]:
    """The rising ω², their (DOFs, modes) of unit modal mass, and the first safe σ from `shift` on."""
    for _ in range(MOST_SHIFTS):
        try:
            inverses, vectors = _largest_inverses(K, M, assembly, count, shift)
        except Infeasible:  # K + σ² M is not positive definite
            if not shift:
                raise
        else:
            if is_safe_shift(shift, inverses[0]):
                has_mass = inverses > MASSLESS_MODE * inverses[0]
                inverses, vectors = inverses[has_mass], vectors[:, has_mass]
                return 1 / inverses - shift**2, vectors / np.sqrt(inverses), shift
        shift *= SHIFT_STEP
    raise Infeasible(UNDETERMINED)


def modes_of_free_structure(
    K: Matrix, M: Matrix, assembly: Assembly, count: int, low: float
) -> tuple[Array, Array, float]:
    """As `modes_by_slepc`, for a surface that may not be held, from a σ that may be far too `low`.

    A rigid-body mode's μ then dwarfs the others. Their frequencies still come out, but its rounding swamps their
    shapes. So those frequencies set a better σ, which later calls on this mesh start from.
    """
    raised = assembly.cached("shift over the low one", lambda: [1.0])
    squares, vectors, shift = modes_by_slepc(K, M, assembly, count, low * raised[0])
    better = float(np.sqrt(max(squares[-1], 0) / _GOOD_SPAN))
    masses = assembly.space.total(vectors.T @ M.multiplier()(vectors))
    if np.abs(masses - np.eye(len(squares))).max() < _ORTHONORMAL or better < SHIFT_STEP * shift:
        return squares, vectors, shift
    raised[0] = better / low
    return modes_by_slepc(K, M, assembly, count, better)


def _in_petsc(matrix: Matrix, assembly: Assembly) -> Any:
    if isinstance(matrix, DistributedMatrix):
        return in_petsc(matrix.share, matrix.operator.space.halo)
    return assemble(matrix, assembly)


def _largest_inverses(K: Matrix, M: Matrix, assembly: Assembly, count: int, shift: float) -> tuple[Array, Array]:
    """The largest μ, falling, and their x as (DOFs, count). M may be singular."""
    from slepc4py import SLEPc

    size, is_distributed = assembly.space.size, isinstance(K, DistributedMatrix)
    mass = _in_petsc(M, assembly)
    shifted = _in_petsc(K.plus(shift**2, M), assembly)
    solver = SLEPc.EPS().create(team().comm)
    solver.setOperators(mass, shifted)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    asked = min(count + _SPARE_MODES + assembly.space.copies, size // 2)
    solver.setDimensions(asked, min(2 * asked + _SPARE_VECTORS, size))
    solver.setTolerances(_TOLERANCE, _MOST_RESTARTS)
    vector = mass.createVecRight()
    ksp = solver.getST().getKSP()
    try:
        # SLEPc would make this factor itself, but could not say why that failed.
        factorise(ksp, shifted, is_planar=is_distributed)
        try:
            solver.solve()
        finally:
            check_solved(ksp)
        found = solver.getConverged()
        if found < count:
            raise InputError(
                f"SLEPc converged on only {found} of {count} modes, which lie too close together; "
                "ask for another number of modes, or use a coarser mesh"
            )
        inverses, columns = [], []
        for k in range(count):
            inverses.append(solver.getEigenpair(k, vector).real)
            columns.append(vector.array.copy() if is_distributed else gathered(vector.array.copy()))
    finally:
        for petsc_object in (solver, vector, mass, shifted):
            petsc_object.destroy()
    return np.array(inverses), np.column_stack(columns)

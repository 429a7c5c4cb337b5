"""The lowest undamped modes of a system of any size."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigsh

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible, InputError
from fem_id._base.ranks import share, team
from fem_id._solvers.cyclic import is_alike, sector_matrix, tie
from fem_id._solvers.distributed import assemble, gathered
from fem_id._solvers.factor import is_rounding, may_shortcut
from fem_id._solvers.mumps import check_solved, factorise
from fem_id._solvers.pencil import Pencil, first_shift
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

MASSLESS = "the model has no mass, so it cannot vibrate; give rhoA, or a structure of your own a mass form"
_DENSE_DOFS = 500
_MOST_RIGID = 6
_SHIFT_STEP = 4.0
_MOST_SHIFTS = 30


@dataclass(frozen=True)
class Modes:
    squares: Array  # ω², rising; exactly zero for a rigid-body mode
    vectors: Array  # of unit modal mass
    shift: float  # a σ at which K + σ² M is positive definite
    rounding: float  # how far from zero rounding can put a rigid-body mode's ω²

    @property
    def rigid(self) -> int:
        return int(np.sum(self.squares == 0))


def lowest_modes(K: Matrix, M: Matrix, assembly: Assembly, count: int) -> Modes:
    """Up to `count` modes; fewer if the mesh has no more."""
    shift = first_shift(K.diagonal(), M.diagonal())
    size = assembly.space.size
    if size <= 2 * count + 2 or (size <= _DENSE_DOFS and may_shortcut(assembly)):
        pencil = Pencil(Dual(M.value()), None, Dual(K.value()), shift)
        real = np.flatnonzero(
            pencil.masses > 10 * pencil.masses[-1] if pencil.masses[-1] < 1e-13 * pencil.masses[0] else pencil.masses
        )
        real = real[:count]
        squares, vectors, shift = (
            pencil.squares[real],
            pencil.modes[:, real] / np.sqrt(pencil.masses[real]),
            pencil.shift,
        )
    elif assembly.space.is_cyclic and may_shortcut(assembly) and all(map(is_alike, [*K.blocks, *M.blocks])):
        squares, vectors = _by_harmonics(K, M, assembly, count)
    else:
        least = 0.0 if assembly.problem.domain.is_always_held else min(shift, _low_shift(K, M, assembly, count))
        squares, vectors, least = _by_slepc(K, M, assembly, count, least)
        shift = max(least, min(shift, float(np.sqrt(np.abs(squares).max()))))
    lowest = vectors[:, : 2 * _MOST_RIGID]
    rigid = np.flatnonzero(is_rounding(squares[: lowest.shape[1]], K, lowest))
    rounding = 4 * np.finfo(float).eps * K.gross_energy(vectors[:, rigid]).max(initial=0)
    squares[rigid] = 0
    if assembly.problem.domain.is_always_held:
        shift = float(np.sqrt(squares[0]))
    return Modes(squares, vectors, shift, float(rounding))


def _by_harmonics(K: Matrix, M: Matrix, assembly: Assembly, count: int) -> tuple[Array, Array]:
    """Each wave number on one sector. Unlike a Krylov method, this cannot miss a copy of a repeated mode."""
    space = assembly.space
    sectors = sector_matrix(K.blocks, assembly), sector_matrix(M.blocks, assembly)

    def solve(task: tuple[int, int]) -> tuple[Array, Array]:
        wave, wanted = task
        phase = np.exp(2j * np.pi * wave / space.copies)
        tied = tie(space.side_dofs, space.inner, phase if 0 < 2 * wave < space.copies else round(phase.real))
        stiffness, mass = (tied.conj().T @ matrix @ tied for matrix in sectors)
        return _lowest_of_sector(stiffness, mass, wanted)

    waves = range(space.copies // 2 + 1)
    wanted = min(count, 3 + 2 * count // space.copies)
    while True:
        solved = share(solve, [(wave, wanted) for wave in waves])
        # A travelling wave gives two standing modes, a quarter turn of its phase apart.
        found = sorted(
            (square, wave, k, turn)
            for wave, (squares, _) in zip(waves, solved, strict=True)
            for k, square in enumerate(squares)
            for turn in ((0, 1) if 0 < 2 * wave < space.copies else (0,))
        )[:count]
        if wanted >= count or all(k < wanted - 1 for _, _, k, _ in found):
            break
        wanted = min(2 * wanted, count)
    vectors = np.zeros((space.size, len(found)))
    own = np.delete(space.numbering, np.s_[space.side_dofs : 2 * space.side_dofs], axis=1)
    for column, (_, wave, k, turn) in enumerate(found):
        phases = 1j**turn * np.exp(2j * np.pi * wave * np.arange(space.copies) / space.copies)
        vectors[own, column] = np.outer(phases, solved[wave][1][:, k]).real / np.linalg.norm(phases.real)
    return np.array([square for square, *_ in found]), vectors


def _lowest_of_sector(K: Sparse, M: Sparse, count: int) -> tuple[Array, Array]:
    size = K.shape[0]
    if size <= max(150, 4 * count):
        inverses, vectors = scipy.linalg.eigh(
            M.toarray(), K.toarray(), subset_by_index=[max(size - count, 0), size - 1]
        )
    else:
        # In the inner product of K, since M may be singular.
        inverses, vectors = eigsh(M, count, K.tocsc(), which="LA", v0=np.random.default_rng(0).normal(size=size))
        vectors = vectors / np.sqrt(np.sum(vectors.conj() * (K @ vectors), axis=0).real)
    order = np.argsort(-inverses)
    order = order[inverses[order] > 1e-13 * inverses.max()]
    return 1 / inverses[order], vectors[:, order] / np.sqrt(inverses[order])


def _low_shift(K: Matrix, M: Matrix, assembly: Assembly, count: int) -> float:
    """A σ no higher than about the frequency of mode `count`, however fine the mesh.

    Far above the wanted modes, σ would crowd them together and a Krylov method could not tell them apart. The
    diagonals give the highest ω², and by Weyl's law that of mode k of n is lower by at most (k / n)^(4 / dimension).
    """
    stiffness, mass = K.diagonal(), M.diagonal()
    usable = (stiffness > 0) & (mass > 0)
    highest = np.median(stiffness[usable] / mass[usable]) if usable.any() else 1.0
    return float(np.sqrt(highest * (count / assembly.space.size) ** (4 / assembly.problem.domain.dimension)))


def _by_slepc(K: Matrix, M: Matrix, assembly: Assembly, count: int, shift: float) -> tuple[Array, Array, float]:
    """The ω², their modes, and the shift σ, which is raised until K + σ² M is safely positive definite."""
    for _ in range(_MOST_SHIFTS):
        try:
            inverses, vectors = _largest_inverses(K, M, assembly, count, shift)
        except Infeasible:
            if not shift:
                raise
        else:
            if inverses[0] * shift**2 < _SHIFT_STEP:  # else σ is close to a buckled mode's rate of growth
                keep = inverses > 1e-13 * inverses[0]
                return 1 / inverses[keep] - shift**2, vectors[:, keep] / np.sqrt(inverses[keep]), shift
        shift *= _SHIFT_STEP
    raise Infeasible("the structure has a motion with neither mass nor stiffness; check its masses and supports")


def _largest_inverses(K: Matrix, M: Matrix, assembly: Assembly, count: int, shift: float) -> tuple[Array, Array]:
    """The largest μ of M x = μ (K + σ² M) x, in which M may be singular, and their x as (DOFs, count)."""
    from slepc4py import SLEPc

    mass, shifted = assemble(M, assembly), assemble(K.plus(shift**2, M), assembly)
    solver = SLEPc.EPS().create(team().comm)
    solver.setOperators(mass, shifted)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    # Asking for more than is needed lets rounding bring out every copy of a repeated mode.
    asked = min(count + 6 + assembly.space.copies, assembly.space.size // 2)
    solver.setDimensions(asked, min(2 * asked + 20, assembly.space.size))
    solver.setTolerances(1e-11, 300)
    vector, ksp = mass.createVecRight(), solver.getST().getKSP()
    try:
        # SLEPc would make this factor itself, but could not say why that failed.
        factorise(ksp, shifted)
        try:
            solver.solve()
        finally:
            check_solved(ksp)
        if (found := solver.getConverged()) < count:
            raise InputError(
                f"SLEPc converged on only {found} of {count} modes, which lie too close together; "
                "ask for another number of modes, or use a coarser mesh"
            )
        inverses, columns = [], []
        for k in range(count):
            inverses.append(solver.getEigenpair(k, vector).real)
            columns.append(gathered(vector.array.copy()))
    finally:
        for thing in (solver, vector, mass, shifted):
            thing.destroy()
    return np.array(inverses), np.column_stack(columns)

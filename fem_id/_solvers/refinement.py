"""The ladder of meshes for a problem, and results that climb it until they stop changing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._solvers.eigen import MASSLESS, RIGID_MOTIONS, Modes, lowest_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, BoundExperiment
from fem_id._system.distributed.assembly import DistributedAssembly
from fem_id._system.problem import Problem

_MOST_DOFS = 150_000  # of a mesh that the user did not ask for, which bounds the time and memory of a run
_LEVELS_FOR_MODES = 3  # above the first that has a cell for each mode
# Past some point rounding grows faster than the mesh's error falls. A change that grows from below this is rounding's.
_NEARLY_CONVERGED = 1e-3
_STALLED = 0.5  # a change that keeps more than this share of the last one is hardly falling
_SEARCH_MODES = 60  # the most in a band that are compared between two meshes
_SEARCH_ACCURACY = 5e-3  # in ω²: enough for a search to put each resonance on the right peak


@dataclass(frozen=True)
class Refined[T]:
    """`error` is the relative change that the next finer mesh makes, and `other` the result that it is from."""

    result: T
    assembly: Assembly
    error: float
    other: T


class Meshes:
    """The assemblies of one problem, by level. It is `fixed` if the case gives the mesh."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        domain = problem.domain
        self.fixed = domain.is_fixed
        self.rules = domain.rules
        self.advice = domain.mesh_advice
        self.accuracy = self.rules.accuracy
        self._built: dict[int, Assembly] = {}

    def at(self, level: int, theta: Array) -> Assembly:
        """The assembly of a level. `theta` guides it when it is built, which is once unless its basis follows θ."""
        if level not in self._built or self.problem.domain.basis_follows_values:
            kind = DistributedAssembly if self.problem.is_distributed else Assembly
            self._built[level] = kind(self.problem, level, theta)
        return self._built[level]

    def beside(self, assembly: Assembly, theta: Array) -> Assembly:
        """The mesh to check one against: the next finer, or for a very large one the next coarser, which overstates."""
        is_given = self.fixed or (assembly.level == 0 and self.problem.domain.is_distributed)
        has_coarser = assembly.level > self.problem.domain.coarsest_level
        if is_given and has_coarser and assembly.space.size > _MOST_DOFS // 2:
            return self.at(assembly.level - 1, theta)
        return self.at(assembly.level + 1, theta)

    def may_use(self, assembly: Assembly, finest: int = 0) -> bool:
        """Whether a mesh may give the answer. The next one may always be built, to check it.

        `finest` allows a level above the usual limit.
        """
        within = 0 < assembly.level <= max(self.rules.finest_level, finest) and assembly.space.size <= _MOST_DOFS
        return assembly.level == 0 or (within and not self.fixed)

    def converged[T](
        self,
        theta: Array,
        solve: Callable[[Assembly], T],
        change: Callable[[T, T], float],
        tolerance: float,
        level: int = 0,
        finest: int = 0,
        is_costly: Callable[[], bool] | None = None,
    ) -> Refined[T]:
        """The result of `solve` on ever finer meshes from `level` on, until its `change` is within `tolerance`.

        `is_costly` says whether the latest solve was. A change that has stalled is then pursued no further.
        """
        assembly = self.at(0 if self.fixed else level, theta)
        first = solve(assembly)
        last = Refined(first, assembly, np.inf, first)
        while True:
            finer = self.beside(last.assembly, theta)
            better = solve(finer)
            error = change(last.result, better)
            if last.error < min(error, _NEARLY_CONVERGED):
                return last
            if not self.may_use(finer, finest):
                if last.error < error:
                    return last
                return Refined(last.result, last.assembly, error, better)
            has_stalled = error > _STALLED * last.error
            last = Refined(better, finer, error, last.result)
            if error <= tolerance or (has_stalled and is_costly and is_costly()):
                return last

    def first_for(self, top: float, listed: int, experiment: BoundExperiment, theta: Array) -> Assembly:
        """The coarsest mesh that carries the modes up to `top` Hz, and at least `listed` elastic ones, for a search."""
        assembly = self.at(0, theta)
        if not self.rules.meshes_are_cheap or not top:
            return assembly

        def squares_on(mesh: Assembly) -> Array:
            return natural_modes(mesh.of(experiment), theta, _SEARCH_MODES + listed, experiment.bodies).squares

        while True:
            finer = self.at(assembly.level + 1, theta)
            if not self.may_use(finer):
                return assembly
            coarse, fine = squares_on(assembly), squares_on(finer)
            in_band = int(np.sum(fine < (2 * np.pi * top) ** 2))
            rigid = int(np.sum(fine == 0))
            count = max(in_band, rigid + listed)
            if count <= len(coarse) and np.allclose(coarse[:count], fine[:count], rtol=_SEARCH_ACCURACY, atol=0):
                return assembly
            assembly = finer

    def natural_modes(self, theta: Array, count: int) -> Refined[Modes]:
        """The rigid-body modes and the first `count` elastic ones, of the structure with its own bodies only."""

        def change(coarse: Modes, fine: Modes) -> float:
            return float(frequency_errors(coarse, fine, count).max())

        spare = 0 if self.problem.domain.is_always_held else RIGID_MOTIONS
        level = self.problem.domain.level_for_modes(count)
        finest = level + _LEVELS_FOR_MODES

        def solve(assembly: Assembly) -> Modes:
            return natural_modes(assembly, theta, count + spare)

        return self.converged(theta, solve, change, self.accuracy, level, finest)


def frequency_errors(modes: Modes, other: Modes, count: int) -> Array:
    """The relative differences of the first `count` elastic frequencies; infinite for one that either mesh lacks."""
    own = modes.squares[modes.squares != 0][:count]
    others = other.squares[other.squares != 0][:count]
    shared = min(len(own), len(others))
    errors = np.full(max(len(own), len(others), 1), np.inf)
    errors[:shared] = np.abs(np.sqrt(np.abs(own[:shared] / others[:shared])) - 1)
    return errors


def natural_modes(assembly: Assembly, theta: Array, count: int, bodies: Sequence[Attachment] = ()) -> Modes:
    """The lowest `count` modes on one mesh, rigid ones included, with `bodies` besides the structure's own."""
    mass = assembly.matrix("mass", bodies)
    if not mass:
        raise InputError(MASSLESS)
    return lowest_modes(assembly.matrix("stiffness", bodies)(theta), mass(theta), assembly, count)

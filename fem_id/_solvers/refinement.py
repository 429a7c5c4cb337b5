"""The ladder of meshes for a problem, and results that climb it until they stop changing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._solvers.eigen import MASSLESS, Modes, lowest_modes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, Test
from fem_id._system.problem import Problem

_FINEST = {1: 6, 2: 3}  # level, by dimension
_MOST_DOFS = 150_000


@dataclass(frozen=True)
class Refined[T]:
    """`error` is the relative change that the next finer mesh makes."""

    result: T
    assembly: Assembly
    error: float


class Meshes:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.fixed = problem.case.mesh.cells is not None or problem.case.mesh.file is not None
        self.accuracy = 2e-5 if len(problem.spans) == 1 else 1e-4  # that is asked of an estimate, where noise allows
        self._built: dict[int, Assembly] = {}

    def at(self, level: int, theta: Array) -> Assembly:
        if level not in self._built or self.problem.structure._basis_follows_values:
            self._built[level] = Assembly(self.problem, level, theta)
        return self._built[level]

    def beside(self, assembly: Assembly, theta: Array) -> Assembly:
        """The mesh to check one against: the next finer, or for a very large one the next coarser, which overstates."""
        return self.at(assembly.level + (1 if assembly.space.size <= _MOST_DOFS // 2 or not self.fixed else -1), theta)

    @property
    def advice(self) -> str:
        """How the user gets a finer mesh."""
        if self.problem.case.mesh.file:
            return "use a finer [mesh] file"
        return "raise [mesh] cells" + ", or remove it to let the mesh be chosen" * self.fixed

    def may_use(self, assembly: Assembly) -> bool:
        """Whether a mesh may give the answer. The next one may always be built, to check it."""
        within = assembly.level <= _FINEST[len(self.problem.spans)] and assembly.space.size <= _MOST_DOFS
        return assembly.level == 0 or (within and not self.fixed)

    def converged[T](
        self,
        theta: Array,
        solve: Callable[[Assembly], T],
        change: Callable[[T, T], float],
        tolerance: float,
        level: int = 0,
    ) -> Refined[T]:
        assembly = self.at(0 if self.fixed else level, theta)
        last = Refined(solve(assembly), assembly, np.inf)
        while True:
            finer = self.beside(last.assembly, theta)
            better = solve(finer)
            error = change(last.result, better)
            # Past some point rounding grows faster than the mesh's error falls.
            if not self.may_use(finer) or last.error < min(error, 1e-3):
                return Refined(last.result, last.assembly, min(error, last.error))
            last = Refined(better, finer, error)
            if error <= tolerance:
                return last

    def first_for(self, tops: Sequence[tuple[Test, float]], theta: Array) -> Assembly:
        """The coarsest mesh that carries each experiment's modes, up to its frequency in Hz, for a search."""
        assembly = self.at(0, theta)
        if len(self.problem.spans) > 1 or not tops:
            return assembly
        test, top = max(tops, key=lambda pair: pair[1])
        listed = max(test.spec.numbers or [len(test.spec.frequencies or ())]) if test.spec.kind == "modes" else 0
        while self.may_use(finer := self.at(assembly.level + 1, theta)):
            coarse, fine = (natural_modes(a, theta, 60 + listed, test.bodies).squares for a in (assembly, finer))
            count = max(int(np.sum(fine < (2 * np.pi * top) ** 2)), listed + int(np.sum(fine == 0)))
            if count <= len(coarse) and np.allclose(coarse[:count], fine[:count], rtol=5e-3, atol=0):
                break
            assembly = finer
        return assembly

    def natural_modes(self, theta: Array, count: int) -> Refined[Modes]:
        """The rigid-body modes and the first `count` elastic ones, of the structure with its own bodies only."""

        def change(coarse: Modes, fine: Modes) -> float:
            a, b = (modes.squares[modes.squares != 0][:count] for modes in (coarse, fine))
            return float(np.abs(a / b - 1).max(initial=0)) / 2 if len(a) == len(b) else np.inf

        spare = 0 if self.problem.structure._copies() > 1 else 6
        level = 2 if len(self.problem.spans) == 1 and count >= 8 else 0  # coarser lines cannot hold so many

        def solve(assembly: Assembly) -> Modes:
            return natural_modes(assembly, theta, count + spare)

        return self.converged(theta, solve, change, self.accuracy, level)


def natural_modes(assembly: Assembly, theta: Array, count: int, bodies: Sequence[Attachment] = ()) -> Modes:
    mass = assembly.matrix("mass", bodies)
    if not mass:
        raise InputError(MASSLESS)
    return lowest_modes(assembly.matrix("stiffness", bodies)(theta), mass(theta), assembly, count)

"""Matrices on a mesh whose knots follow supports and joints at unknown positions.

At each θ, the terms are made as they would be for known positions. `moved_patch` says how they get their derivatives.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.caches import Recent
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.moved_patch import MovedPatch, UnitCell
from fem_id._discretization.space import Space
from fem_id._discretization.splines import BASES
from fem_id._domains.domain import SOLE_MEMBER, Resolution
from fem_id._domains.line import LineDomain
from fem_id._system.blocks import Block
from fem_id._system.matrix import Matrix, Operator
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled, Slope

_STEP = 1e-30  # the imaginary part of a position, whose square is far below rounding
_KEPT_POSITIONS = 2  # an optimiser comes back to the last point that it accepted


class MovingMesh:
    """The spaces of one level, which all have the same number of DOFs. `first` is what they are laid out for."""

    def __init__(self, problem: Problem, first: Resolution) -> None:
        assert isinstance(problem.domain, LineDomain)
        self._problem, self._domain, self._level = problem, problem.domain, first.level
        self._knots = problem.domain.moving_knots(first)
        self.positions = [Sampled(position, problem.unknowns) for position in problem.interior.moving]
        weak, kept = problem.forms.members[SOLE_MEMBER], problem.structure._kernels
        degree, _ = BASES[problem.domain.basis]
        self._kernel = kept.get((weak.traced.signature, degree), lambda: Kernel(weak, degree))
        self._unit = kept.get(("unit cell", weak.traced.signature, degree), lambda: UnitCell(self._kernel, weak.traced))
        self._spaces: Recent[Space] = Recent(_KEPT_POSITIONS * len(self.positions))

    def moved(self, theta: Array, which: int) -> Space:
        """The complex space at θ, for the derivative by one of the `positions`."""
        resolution = self._problem.resolution(self._level, theta)

        def build() -> Space:
            shifted = resolution.shifted(which, 1j * _STEP)
            layout = self._domain.moved_layout(shifted, self._knots.at(shifted.moving))
            return Space(layout, {SOLE_MEMBER: self._kernel}, partial(MovedPatch, unit=self._unit))

        return self._spaces.get((resolution.moving, which), build)

    def space(self, theta: Array) -> Space:
        """The real space with the DOFs that the matrices have at θ."""
        resolution, free = self._problem.resolution(self._level, theta), self.moved(theta, 0).free
        layout = self._domain.moved_layout(resolution, self._knots.at(resolution.moving), is_real=True)
        return Space(layout, {SOLE_MEMBER: self._kernel}, free=None if free is None else free.real)


class MovingOperator(Operator):
    """`make` gives the operator on any space, as it gave `first` on a real one."""

    def __init__(self, first: Operator, make: Callable[[Space], Operator], mesh: MovingMesh) -> None:
        super().__init__(first.shape, first._terms, first._unknowns)
        self._make, self._mesh = make, mesh
        self._operators: Recent[Operator] = Recent(len(mesh.positions))

    def __call__(self, theta: Array) -> Matrix:
        theta = theta.copy()  # the slopes are made later, if at all

        @cache
        def moved(which: int) -> tuple[MovedPatch, Sequence[Block]]:
            space = self._mesh.moved(theta, which)
            patch = space.patches[SOLE_MEMBER]
            assert isinstance(patch, MovedPatch)
            return patch, self._operators.get(space, lambda: self._make(space))(theta).blocks

        def slopes(index: int) -> list[tuple[Array | Sparse, Slope]]:
            own = moved(0)[1][index].slopes
            pairs = [(weights.real, slope) for weights, slope in own()] if own else []
            for which, position in enumerate(self._mesh.positions):
                patch, blocks = moved(which)
                entries = blocks[index].weights @ patch.at_moved_points(blocks[index].values[0])
                pairs += [(entries.imag[:, None] / _STEP, _of_one_entry(slope)) for slope in position.slopes(theta)]
            return pairs

        blocks = [
            Block(block.pattern, block.weights.real, block.values, cache(partial(slopes, index)))
            for index, block in enumerate(moved(0)[1])
        ]
        return Matrix(self.shape, blocks, self._unknowns)


def _of_one_entry(slope: Slope) -> Slope:
    """A number's slope, as that of a block's (copies, points)."""
    return Slope(slope.where, np.reshape(slope.partial, (1, 1)), None)

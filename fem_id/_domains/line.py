"""A straight line, 0 <= x <= length, with a spline for each field."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._discretization.layout import GROWTH, Grid, Layout, PatchLayout, least_spacing
from fem_id._domains.domain import SOLE_MEMBER, Domain, Member, RefinementRules, Resolution, cells_along, rounded

if TYPE_CHECKING:
    from fem_id._discretization.moving_knots import Knots, MovingKnots
    from fem_id._discretization.splines import Spline

_FIRST_CELLS = {"quintic": 8, "cubic": 12, "hermite": 12}
_ROUNDING_CELLS = 1000  # beyond these, rounding outweighs the mesh's own error


class LineDomain(Domain):
    """`at_left`, `at_right` and `at_supports` name the readings that vanish there."""

    dimension = 1
    rules = RefinementRules(finest_level=6, accuracy=2e-5, levels_before_search=3, meshes_are_cheap=True)

    def __init__(
        self,
        mesh: Mesh,
        length: float,
        orders: tuple[int, ...],
        ends: tuple[str, str],
        at_left: Sequence[str],
        at_right: Sequence[str],
        at_supports: Sequence[str],
    ) -> None:
        if mesh.file or mesh.cells_across:
            raise InputError("mesh: file and cells_across apply to 2D structures only; use cells")
        super().__init__(mesh, {SOLE_MEMBER: Member("interval", orders)}, {"x": (0.0, length)})
        self._length, self._orders = length, orders
        self._cells, self.ends = cells_along(mesh), ends
        self.basis = mesh.basis or "quintic"
        self._first_cells = self._cells or _FIRST_CELLS[self.basis]
        self._at_left, self._at_right, self._at_supports = tuple(at_left), tuple(at_right), tuple(at_supports)

    @property
    def layout_key(self) -> Hashable:
        return self.mesh, self._length, self._orders, self._at_left, self._at_right, self._at_supports

    @property
    def mesh_advice(self) -> str:
        if (self._cells or 0) > _ROUNDING_CELLS:
            return "lower [mesh] cells, since rounding grows as their fourth power"
        return super().mesh_advice

    def level_for_modes(self, count: int) -> int:
        first = _FIRST_CELLS["quintic"]
        # A line needs more than a cell for each mode.
        return 0 if count < first else max(2, math.ceil(math.log(count / first, GROWTH)) + 1)

    @property
    def knot_spacing(self) -> float:
        """The least distance between two knots at features."""
        return least_spacing(self.spans["x"], max(self._orders))

    def layout(self, resolution: Resolution) -> Layout:
        from fem_id._discretization.splines import cell_boundaries, line_nodes, smooth_basis

        features = resolution.features
        nodes = line_nodes(self._length, self._first_cells, self.mesh.grading, features, resolution.level)
        splines = [
            smooth_basis(nodes, features, self.basis, order, _cuts(resolution, field))
            for field, order in enumerate(self._orders)
        ]
        knots = [spline.knots for spline in splines]
        grid = Grid.line(cell_boundaries(*knots, features.points, features.kinks, features.nodes))
        return self._on(grid, splines, resolution)

    def moving_knots(self, first: Resolution) -> "MovingKnots":
        """The knots for any positions of the supports and joints that move, laid out for the `first`."""
        from fem_id._discretization.moving_knots import MovingKnots

        firm = [at for at in (*first.features.joints, *first.supports) if at not in first.moving]
        sizes: dict[str, Any] = {"cells": self._first_cells, "grading": self.mesh.grading, "level": first.level}
        return MovingKnots(self._length, self.knot_spacing, first.features, firm, first.moving, **sizes)

    def moved_layout(self, resolution: Resolution, knots: "Knots", *, is_real: bool = False) -> Layout:
        """As `layout`, on such knots. It is complex like them, unless it `is_real`."""
        from fem_id._discretization.moved_patch import MovedGrid, MovedSpline
        from fem_id._discretization.splines import BASES, Spline

        degree, _ = BASES[self.basis]
        vectors = [knots.repeated(self.basis, order, _cuts(resolution, k)) for k, order in enumerate(self._orders)]
        if is_real:
            return self._on(
                Grid.line(knots.boundaries.real), [Spline(each.real, degree) for each in vectors], resolution
            )
        return self._on(MovedGrid.line(knots.boundaries), [MovedSpline(each, degree) for each in vectors], resolution)

    def _on(self, grid: Grid, splines: Sequence["Spline"], resolution: Resolution) -> Layout:
        from scipy import sparse

        starts = np.cumsum([0, *(spline.size for spline in splines)])

        def fields(reference: Array) -> list[Sparse]:
            designs = [spline.at(grid.push(reference)) for spline in splines]
            return [
                sparse.csr_array((design.data, design.indices + start, design.indptr), (design.shape[0], starts[-1]))
                for design, start in zip(designs, starts, strict=False)
            ]

        places = [(0.0, self._at_left), (self._length, self._at_right)]
        places += [(at, self._at_supports) for at in resolution.supports]
        held = [(reading, [at]) for at, readings in places for reading in readings]
        tied = [(reading, cut.at) for cut in resolution.joints for reading in cut.tied]
        released = [(reading, cut.at) for cut in resolution.joints for reading in cut.released]
        return Layout({SOLE_MEMBER: PatchLayout(grid, splines[0].degree, fields)}, held, tied=tied, released=released)

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        return [{"at": min(rounded(at), self._length)} for at in np.linspace(0, self._length, count)]


def _cuts(resolution: Resolution, field: int) -> list[float]:
    """Where a field may jump."""
    return [cut.at for cut in resolution.joints if field in cut.fields]

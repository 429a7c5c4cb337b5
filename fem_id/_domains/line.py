"""A straight line, 0 <= x <= length, with a spline for each field."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._discretization.layout import GROWTH, Grid, Layout, PatchLayout
from fem_id._domains.domain import SOLE_MEMBER, Domain, Member, RefinementRules, Resolution, cells_along, rounded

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

    def layout(self, resolution: Resolution) -> Layout:
        from scipy import sparse

        from fem_id._discretization.splines import cell_boundaries, line_nodes, smooth_basis

        features, basis = resolution.features, self.mesh.basis or "quintic"
        cells = self._cells or _FIRST_CELLS[basis]
        nodes = line_nodes(self._length, cells, self.mesh.grading, features, resolution.level)
        splines = [smooth_basis(nodes, features, basis, order) for order in self._orders]
        knots = [spline.knots for spline in splines]
        grid = Grid.line(cell_boundaries(*knots, features.points, features.kinks, features.nodes))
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
        return Layout({SOLE_MEMBER: PatchLayout(grid, splines[0].degree, fields)}, held)

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        return [{"at": min(rounded(at), self._length)} for at in np.linspace(0, self._length, count)]

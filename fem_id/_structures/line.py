"""Structures that lie along x."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._case.values import PositiveNumber
from fem_id._discretization.layout import Grid, Layout, PatchLayout
from fem_id._structures.base import Resolution, Structure

End = Literal["clamped", "pinned", "sliding", "free"]


class LineStructure(Structure):
    """A structure on 0 <= x <= `length`. `orders` has an entry for each field: the derivatives in its energy."""

    length: PositiveNumber
    left: End
    right: End

    orders: ClassVar[tuple[int, ...]] = (1,)

    def _orders(self) -> tuple[int, ...]:
        return self.orders

    def _holds(self, end: str) -> list[str]:
        """The readings that vanish at an end or a support."""
        held = {"clamped": ("displacement", "rotation"), "pinned": ("displacement",), "sliding": ("rotation",)}
        return [key for key in self._freedoms if key in held.get(end, ())]

    def _held(self, supports: Sequence[float]) -> list[tuple[str, Sequence[float]]]:
        ends = [(0.0, self.left), (self.length, self.right), *((at, "pinned") for at in supports)]
        return [(key, [at]) for at, end in ends for key in self._holds(end)]

    def _span(self, mesh: Mesh) -> Sequence[tuple[float, float]]:
        if mesh.file or mesh.cells_across:
            raise InputError("mesh: file and cells_across apply to 2D structures only; use cells")
        return [(0.0, self.length)]

    def _layout(self, resolution: Resolution) -> Layout:
        from scipy import sparse

        from fem_id._discretization.splines import cell_boundaries, line_nodes, smooth_basis

        mesh, features = resolution.mesh, resolution.features
        basis = mesh.basis or "quintic"
        cells = mesh.cells or (8 if basis == "quintic" else 12)
        nodes = line_nodes(self.length, cells, mesh.grading, features, resolution.level)
        splines = [smooth_basis(nodes, features, basis, order) for order in self._orders()]
        grid = Grid.line(cell_boundaries(*(s.knots for s in splines), features.points, features.kinks, features.nodes))
        starts = np.cumsum([0, *(spline.size for spline in splines)])

        def fields(reference: Array) -> list[Sparse]:
            designs = [spline.at(grid.push(reference)) for spline in splines]
            return [
                sparse.csr_array((design.data, design.indices + start, design.indptr), (design.shape[0], starts[-1]))
                for design, start in zip(designs, starts, strict=False)
            ]

        weak = self._weak_form("interval", splines[0].degree, self._orders())
        return Layout({"main": PatchLayout(grid, weak, fields)}, self._held(resolution.supports))

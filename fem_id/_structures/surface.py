"""Structures on a plane mesh of triangles."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._discretization.layout import Grid, Layout, PatchLayout
from fem_id._discretization.mesh_files import read_triangles
from fem_id._structures.base import Resolution, Structure


class SurfaceStructure(Structure):
    """A structure on the triangles in `[mesh] file`, with `fields` continuous fields: first derivatives only."""

    boundary: Literal["fixed", "free"] = "fixed"

    fields: ClassVar[int] = 1
    _coordinates: ClassVar[tuple[str, ...]] = ("x", "y")

    def _grid(self, mesh: Mesh) -> Grid:
        if mesh.file is None or mesh.cells or mesh.cells_across or mesh.basis:
            raise InputError("mesh: this structure takes file, a mesh of triangles, and neither cells nor basis")
        return read_triangles(mesh.file)

    def _span(self, mesh: Mesh) -> Sequence[tuple[float, float]]:
        return [(column.min(), column.max()) for column in self._grid(mesh).points.T]

    def _layout(self, resolution: Resolution) -> Layout:
        from fem_id._discretization.triangles import lagrange_basis, refined

        if resolution.supports:
            raise InputError("support: a surface takes none; use a stiff spring")
        grid = self._grid(resolution.mesh)
        halvings, higher = divmod(resolution.level, 2)
        for _ in range(halvings):
            grid = refined(grid)
        weak = self._weak_form("triangle", 2 + higher, (1,) * self.fields)
        basis = lagrange_basis(grid, 2 + higher, self.fields, held=self.boundary == "fixed")
        return Layout({"main": PatchLayout(grid, weak, basis)})

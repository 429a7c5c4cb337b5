"""A plane mesh of triangles, with continuous Lagrange fields."""

from typing import Any

import numpy as np

from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._discretization.layout import Grid, Layout, PatchLayout
from fem_id._domains.domain import SOLE_MEMBER, SURFACE_RULES, Domain, Member, Resolution

_FIRST_DEGREE = 2


class SurfaceDomain(Domain):
    """With `is_fixed`, every field vanishes on the boundary."""

    dimension = 2
    rules = SURFACE_RULES
    point_axes = ("x", "y")
    point_symbols = frozenset(point_axes)

    def __init__(self, mesh: Mesh, fields: int, is_fixed: bool) -> None:
        from fem_id._discretization.mesh_files import read_mesh

        if mesh.file is None or mesh.cells or mesh.cells_across or mesh.basis:
            raise InputError("mesh: this structure takes file, a mesh of triangles, and neither cells nor basis")
        found = read_mesh(mesh.file, "triangle")
        spans = {axis: (column.min(), column.max()) for axis, column in zip("xy", found.points.T, strict=True)}
        super().__init__(mesh, {SOLE_MEMBER: Member("triangle", (1,) * fields)}, spans)
        self.notes = found.notes
        self._grid, self._fields, self._is_fixed = Grid("triangle", found.points, found.cells), fields, is_fixed

    def layout(self, resolution: Resolution) -> Layout:
        """Levels raise the degree and halve the cells in turn."""
        from fem_id._discretization.triangles import lagrange_basis, refined

        if resolution.supports:
            raise InputError("support: a surface takes none; use a stiff spring")
        halvings, higher = divmod(resolution.level, 2)
        grid, degree = self._grid, _FIRST_DEGREE + higher
        for _ in range(halvings):
            grid = refined(grid)
        basis = lagrange_basis(grid, degree, self._fields, held=self._is_fixed)
        return Layout({SOLE_MEMBER: PatchLayout(grid, degree, basis)})

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        """The centres of cells, each the furthest from those before it."""
        centres = self._grid.points[self._grid.cells].mean(axis=1)
        chosen = [0]
        for _ in range(min(count, len(centres)) - 1):
            distances = np.linalg.norm(centres[:, None] - centres[chosen], axis=2)
            chosen.append(int(distances.min(axis=1).argmax()))
        return [{"at": centres[k].tolist()} for k in chosen]

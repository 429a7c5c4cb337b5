"""Extraction: from a weak form's cell matrices on a broken space to a smooth basis, for some cells of a patch.

With P the map from smooth coefficients to broken DOFs, every matrix is Pᵀ (broken matrix) P. P is kept as a small
matrix for each cell, as in Borden, Scott, Evans and Hughes, "Isogeometric Finite Element Data Structures Based on
Bézier Extraction of NURBS". The broken basis is orthonormal, so P holds its inner products with the smooth one.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.kernel import CellMatrices, Kernel
from fem_id._discretization.layout import PatchLayout


class Strip:
    """The cells of a layout. With `free`, its DOFs are the columns of that. Nothing here communicates.

    Attributes:
        size: The number of DOFs of the whole sector.
        cell_dofs: The sector's DOFs of each cell, (cells, width). One with fewer repeats a DOF, with zero columns in P.
        extraction: P, as (cells, broken DOFs, width).
    """

    def __init__(self, layout: PatchLayout, kernel: Kernel, free: Sparse | None) -> None:
        self._grid, self._kernel = layout.grid, kernel
        cells, points = len(layout.grid.cells), len(kernel.weights)
        fields = [sparse.coo_array(field if free is None else field @ free) for field in layout.basis(kernel.points)]
        self.size = int(fields[0].shape[1])
        entry_cell, entry_point = np.divmod(np.concatenate([field.row for field in fields]).astype(np.int64), points)
        entry_field = np.repeat(np.arange(len(fields)), [field.nnz for field in fields])
        entry_dof = np.concatenate([field.col for field in fields])

        # Each pair of a cell and a DOF that meet, in order, and that DOF's place among the cell's own.
        pairs, entry_pair = np.unique(entry_cell * self.size + entry_dof, return_inverse=True)
        cell, dof = np.divmod(pairs, max(self.size, 1))
        place = np.arange(len(pairs)) - np.searchsorted(cell, cell)
        width = place.max(initial=0) + 1
        self.cell_dofs = np.full((cells, width), dof[0] if len(dof) else 0)
        self.cell_dofs[cell] = dof[:, None]  # the padding
        self.cell_dofs[cell, place] = dof

        samples = np.zeros((cells, len(fields), points, width), dtype=fields[0].dtype)
        samples[entry_cell, entry_field, entry_point, place[entry_pair]] = np.concatenate([f.data for f in fields])
        project = kernel.polynomials(kernel.points)[0].T * kernel.weights  # (polynomials, points of a cell)
        self.extraction = (project @ samples).reshape(cells, -1, width)

    @cached_property
    def matrices(self) -> CellMatrices:
        """The kernel on these cells."""
        return CellMatrices(self._kernel, self._grid)

    @cached_property
    def _broken_readings(self) -> Array:
        return self.matrices.readings()

    def reading(self, key: str, cells: slice | Array = slice(None)) -> Array:
        """A reading of each cell's DOFs, as polynomials: (cells, polynomials, width)."""
        return self._broken_readings[cells, self._kernel.readings.index(key)] @ self.extraction[cells]

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """The rising codes row * size + column of its matrix entries, and each cell's indices into them."""
        codes = pair_codes(self.cell_dofs, self.size)
        distinct, places = np.unique(codes, return_inverse=True)
        return distinct, places.reshape(codes.shape)

    def term(self, term: int) -> Array:
        """Its `entries` of a term with a coefficient of one."""
        codes, places = self.entries
        return np.bincount(places.ravel(), smooth(self.extraction, self.matrices.term(term)).ravel(), len(codes))


def pair_codes(cell_dofs: Array, size: int) -> Array:
    """row * size + column, for each pair of each cell's DOFs: (cells, width²)."""
    return (cell_dofs[:, :, None] * size + cell_dofs[:, None, :]).reshape(len(cell_dofs), -1)


def smooth(extraction: Array, matrices: Array) -> Array:
    """Pᵀ A P for (cells, broken DOFs, broken DOFs), as (cells, width²)."""
    return (extraction.transpose(0, 2, 1) @ matrices @ extraction).reshape(len(matrices), -1)

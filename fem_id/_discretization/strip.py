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

_TABLE_PER_NUMBER = 16  # places of a table that cost less than sorting one number does


class Strip:
    """The cells of a layout. With `free`, its DOFs are the columns of that. Nothing here communicates.

    Attributes:
        size: The number of DOFs of the whole sector.
        cell_dofs: The sector's DOFs of each cell, (cells, width). One with fewer repeats a DOF, with zero columns in P.
        extraction: P, as (cells, broken DOFs, width).
    """

    def __init__(self, layout: PatchLayout, kernel: Kernel, free: Sparse | None) -> None:
        self._grid, self._kernel = layout.grid, kernel
        reference, project = kernel.interpolation
        cells, points = len(layout.grid.cells), len(reference)
        fields = [sparse.csr_array(field if free is None else field @ free) for field in layout.basis(reference)]
        self.size = int(fields[0].shape[1])
        by_field = fields[0] if len(fields) == 1 else sparse.vstack(fields, format="csr")
        entry_cell = np.repeat(np.tile(np.arange(cells), len(fields)), np.diff(by_field.indptr[::points]))

        # Each pair of a cell and a DOF that meet, in order, and that DOF's place among the cell's own.
        dofs, entry_dof = _distinct(by_field.indices, self.size)
        pairs, entry_pair = _distinct(entry_cell * len(dofs) + entry_dof, cells * len(dofs))
        cell, index = np.divmod(pairs, max(len(dofs), 1))
        dof = dofs[index]
        place = np.arange(len(pairs)) - np.searchsorted(cell, cell)
        width = place.max(initial=0) + 1
        self.cell_dofs = np.full((cells, width), dof[0] if len(dof) else 0)
        self.cell_dofs[cell] = dof[:, None]  # the padding
        self.cell_dofs[cell, place] = dof

        by_place = sparse.csr_array((by_field.data, place[entry_pair], by_field.indptr), (by_field.shape[0], width))
        samples = by_place.toarray().reshape(len(fields), cells, points, width).swapaxes(0, 1)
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
        dofs, cell_dofs = _distinct(self.cell_dofs, max(self.size, 1))
        codes, places = _distinct(pair_codes(cell_dofs, len(dofs)), len(dofs) ** 2)
        rows, columns = np.divmod(codes, len(dofs))
        return dofs[rows] * self.size + dofs[columns], places.astype(np.int32)  # half the memory to keep

    def term(self, term: int) -> Array:
        """Its `entries` of a term with a coefficient of one."""
        codes, places = self.entries
        return np.bincount(places.ravel(), smooth(self.extraction, self.matrices.term(term)).ravel(), len(codes))


def _distinct(numbers: Array, bound: int) -> tuple[Array, Array]:
    """The distinct ones of some whole numbers below `bound`, rising, and each number's index among those."""
    if bound > _TABLE_PER_NUMBER * numbers.size:
        return np.unique(numbers.astype(np.int64), return_inverse=True)
    is_taken = np.zeros(bound, dtype=bool)
    is_taken[numbers] = True
    distinct = np.flatnonzero(is_taken)
    index = np.empty(bound, dtype=np.intp)
    index[distinct] = np.arange(len(distinct))
    return distinct, index[numbers]


def pair_codes(cell_dofs: Array, size: int) -> Array:
    """row * size + column, for each pair of each cell's DOFs: (cells, width²)."""
    return (cell_dofs[:, :, None] * size + cell_dofs[:, None, :]).reshape(len(cell_dofs), -1)


def smooth(extraction: Array, matrices: Array) -> Array:
    """Pᵀ A P for (cells, broken DOFs, broken DOFs), as (cells, width²)."""
    return (extraction.transpose(0, 2, 1) @ matrices @ extraction).reshape(len(matrices), -1)

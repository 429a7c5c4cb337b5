"""Extraction: from a weak form's cell matrices on a broken space to a smooth basis.

With P the map from smooth coefficients to broken DOFs, every matrix is Pᵀ (broken matrix) P. P is kept as a small
matrix for each cell, as in Borden, Scott, Evans and Hughes, "Isogeometric Finite Element Data Structures Based on
Bézier Extraction of NURBS". The broken basis is orthonormal, so P holds its inner products with the smooth one.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.dofs import Points, off_the_structure
from fem_id._discretization.kernel import CellMatrices, Kernel
from fem_id._discretization.layout import PatchLayout

_KEPT_PROBES = 256  # more than the fixed points of a case, while an unknown position brings a new one at each step


class Patch:
    """One grid of a sector, with its terms and readings in the sector's smooth DOFs.

    Attributes:
        points, weights: The quadrature, cell after cell: (points, dimension) and (points,).
        dofs: The sector's DOFs that the patch touches.
        cell_dofs: Indices into `dofs`, as (cells, width). A cell with fewer DOFs repeats one, with zero columns in P.
        extraction: P, as (cells, broken DOFs, width).
    """

    def __init__(self, layout: PatchLayout, kernel: Kernel) -> None:
        self.grid = layout.grid
        self.kernel = kernel
        self.mirror = layout.mirror
        self.cells = len(self.grid.cells)
        self.points = self.grid.push(kernel.points).reshape(-1, self.grid.points.shape[1])
        self.weights = np.outer(self.grid.sizes, kernel.weights).ravel()
        self._matrices = CellMatrices(kernel, self.grid)
        self._polynomials = kernel.polynomials(kernel.points)[0]
        self._broken_readings = self._matrices.readings()
        self._terms: dict[tuple[int, bool], Array | Sparse] = {}
        # The basis at each cell's points, with the fields one after another.
        fields = layout.basis(kernel.points)
        rows = np.arange(len(fields) * len(self.points)).reshape(len(fields), self.cells, -1)
        self._samples = sparse.vstack(fields, format="csr")[rows.transpose(1, 0, 2).ravel()]
        self._extract()

    @property
    def size(self) -> int:
        """The number of DOFs of the whole sector."""
        return int(self._samples.shape[1])

    def restrict(self, free: Sparse) -> None:
        """Keep the subspace that the columns of `free` span. Call this before asking for any term."""
        self._samples = self._samples @ free
        self._extract()

    def _extract(self) -> None:
        """Set `dofs`, `cell_dofs` and `extraction` from the sampled basis."""
        self._probed = lru_cache(maxsize=_KEPT_PROBES)(self._probe)
        entries = self._samples.tocoo()
        rows_per_cell = entries.shape[0] // self.cells
        entry_cell, entry_row = np.divmod(entries.row.astype(np.int64), rows_per_cell)

        # Each pair of a cell and a DOF that meet, in order, and that DOF's place among the cell's own.
        pairs, entry_pair = np.unique(entry_cell * self.size + entries.col, return_inverse=True)
        cell, dof = np.divmod(pairs, max(self.size, 1))
        place = np.arange(len(pairs)) - np.searchsorted(cell, cell)
        width = place.max(initial=0) + 1

        self.dofs = np.unique(dof)
        local = np.searchsorted(self.dofs, dof)
        self.cell_dofs = np.zeros((self.cells, width), dtype=np.int64)
        self.cell_dofs[cell] = local[:, None]  # the padding
        self.cell_dofs[cell, place] = local

        samples = np.zeros((self.cells, rows_per_cell, width))
        samples[entry_cell, entry_row, place[entry_pair]] = entries.data
        by_field = samples.reshape(self.cells, -1, len(self.kernel.weights), width)
        project = self._polynomials.T * self.kernel.weights  # (polynomials, points of a cell)
        self.extraction = (project @ by_field).reshape(self.cells, -1, width)

    @cached_property
    def _entry_codes(self) -> Array:
        """Each matrix entry as row * len(dofs) + column, rising."""
        size, width = len(self.dofs), self.cell_dofs.shape[1]
        ones = np.ones(self.cell_dofs.size, dtype=np.float32)
        row_starts = np.arange(0, len(ones) + 1, width)
        incidence = sparse.csr_array((ones, self.cell_dofs.ravel(), row_starts), (self.cells, size))
        linked = sparse.csr_array(incidence.T @ incidence)
        linked.sort_indices()
        return np.repeat(np.arange(size) * size, np.diff(linked.indptr)) + linked.indices

    @cached_property
    def _cell_entries(self) -> Array:
        """The index of the matrix entry for each pair of each cell's DOFs: (cells, width²)."""
        entry_codes = self._entry_codes
        codes = self.cell_dofs[:, :, None] * len(self.dofs) + self.cell_dofs[:, None, :]
        return np.searchsorted(entry_codes, codes.reshape(self.cells, -1))

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """The rows and columns of the matrix entries, as indices into `dofs`."""
        return np.divmod(self._entry_codes, len(self.dofs))

    def term(self, term: int, *, uniform: bool) -> Array | Sparse:
        """The map from a term's formula to the matrix entries: (entries, points), or (entries, 1) if `uniform`."""
        if (term, uniform) not in self._terms:
            weights = self.summed(self._matrices.term(term))[:, None] if uniform else self._by_point(term)
            self._terms[term, uniform] = weights
        return self._terms[term, uniform]

    def _smooth(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        """Pᵀ A P for (cells, broken DOFs, broken DOFs), as (cells, width²)."""
        extraction = self.extraction[cells]
        return (extraction.transpose(0, 2, 1) @ matrices @ extraction).reshape(len(matrices), -1)

    def summed(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        """The entries of the sum of some cells' broken matrices."""
        places = self._cell_entries[cells]
        return np.bincount(places.ravel(), self._smooth(matrices, cells).ravel(), len(self._entry_codes))

    def _by_point(self, term: int) -> Sparse:
        data = np.stack([self._smooth(matrices) for matrices in self._matrices.term_by_point(term)], axis=1)
        return self._by_column(data, self._cell_entries, len(self._entry_codes))

    def _by_column(self, data: Array, rows: Array, height: int) -> Sparse:
        """A matrix with a column for each point of each cell, from (cells, points, entries) and each cell's rows."""
        indices = np.broadcast_to(rows[:, None], data.shape).ravel()
        starts = np.arange(0, data.size + 1, data.shape[2])
        return sparse.csc_array((data.ravel(), indices, starts), shape=(height, len(starts) - 1))

    def _reading(self, key: str, cells: int | slice | Array = slice(None)) -> Array:
        """A reading of each cell's DOFs, as polynomials: (cells, polynomials, width)."""
        return self._broken_readings[cells, self.kernel.readings.index(key)] @ self.extraction[cells]

    def sample(self, key: str, reference: Array | None = None) -> Sparse:
        """A reading of every DOF at the quadrature points, or at `reference` in every cell: (`dofs`, points)."""
        polynomials = self._polynomials if reference is None else self.kernel.polynomials(reference)[0]
        return self._by_column(polynomials @ self._reading(key), self.cell_dofs, len(self.dofs))

    def probe(self, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The sector DOFs that matter at a point, and their readings with the gradient: (1 + dim, keys, DOFs)."""
        return self._probed(tuple(keys), tuple(point))

    def _probe(self, keys: tuple[str, ...], point: tuple[float, ...]) -> tuple[Array, Array]:
        cell, reference = self._locate(point)
        table = self.kernel.polynomials(reference[None])[:, 0]
        table[1:] = self.grid.inverse_edges[cell] @ table[1:]  # from the reference gradient to the true one
        values = np.stack([table @ self._reading(key, cell) for key in keys], axis=1)
        dofs, first = np.unique(self.cell_dofs[cell], return_index=True)
        return self.dofs[dofs], values[:, :, first]

    def probe_many(self, key: str, points: Points) -> tuple[Array, Array]:
        """The sector DOFs that matter at each point, and one reading of them: both (points, width)."""
        cells, reference = self.grid.locate(points.coordinates)
        points.require(cells >= 0)
        polynomials = self.kernel.polynomials(reference)[0]
        used, cell_of_point = np.unique(cells, return_inverse=True)
        readings = np.einsum("np,npw->nw", polynomials, self._reading(key, used)[cell_of_point])
        return self.dofs[self.cell_dofs[cells]], readings

    def _locate(self, point: Sequence[float]) -> tuple[int, Array]:
        (cell,), (reference,) = self.grid.locate(np.array([point]))
        if cell < 0:
            raise off_the_structure(point)
        return cell, reference

    def beyond(self, x: float) -> tuple[Array, Array]:
        """On a line, weights on the quadrature points that integrate from x to the end, and their slope in x."""
        cell, (start,) = self._locate([x])
        points, weights = self.kernel.points[:, 0], self.kernel.weights
        count = len(points)
        # The integrand is interpolated at x, and at the points of the same rule on the rest of x's cell.
        targets = np.r_[start, start + (1 - start) * points]
        table = legendre.legvander(2 * np.r_[points, targets] - 1, count - 1)
        interpolation = np.linalg.solve(table[:count].T, table[count:].T).T  # (targets, points)
        value = self.weights.reshape(self.cells, count).copy()
        value[:cell] = 0
        value[cell] = (1 - start) * self.grid.sizes[cell] * weights @ interpolation[1:]
        slope = np.zeros((self.cells, count))
        slope[cell] = -interpolation[0]
        return value.ravel(), slope.ravel()

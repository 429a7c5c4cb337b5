"""Extraction: from a weak form's cell matrices on a broken space to a smooth basis.

With P the map from smooth coefficients to broken DOFs, every matrix is Pᵀ (broken matrix) P.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import Infeasible
from fem_id._discretization.kernel import CellMatrices, Kernel
from fem_id._discretization.layout import PatchLayout


class Patch:
    """One grid of a sector, with its terms and readings in the sector's smooth DOFs."""

    def __init__(self, layout: PatchLayout, kernel: Kernel) -> None:
        self.grid = layout.grid
        self.kernel = kernel
        self.cells = len(self.grid.cells)
        self.points = self.grid.push(kernel.points).reshape(-1, self.grid.points.shape[1])
        self.weights = np.outer(self.grid.sizes, kernel.weights).ravel()
        self._matrices = CellMatrices(kernel, self.grid)
        self._polynomials = kernel.polynomials(kernel.points)[0]
        self._broken_readings = self._matrices.readings()
        self._terms: dict[tuple[int, bool], Array | Sparse] = {}
        # The basis at each cell's points, with the fields one after another.
        fields = layout.basis(kernel.points)
        order = np.arange(len(fields) * len(self.points)).reshape(len(fields), self.cells, -1).transpose(1, 0, 2)
        self._samples = sparse.vstack(fields, format="csr")[order.ravel()]
        self._extract()

    @property
    def size(self) -> int:
        return int(self._samples.shape[1])

    def restrict(self, free: Sparse) -> None:
        """Keep the subspace that the columns of `free` span. Call this before asking for any term."""
        self._samples = self._samples @ free
        self._extract()

    def _extract(self) -> None:
        self._probed = lru_cache(maxsize=256)(self._probe)
        entries = self._samples.tocoo()
        per_cell = entries.shape[0] // self.cells
        cell, row = np.divmod(entries.row.astype(np.int64), per_cell)
        pairs, pair = np.unique(cell * self.size + entries.col, return_inverse=True)
        owner, dof = np.divmod(pairs, max(self.size, 1))
        place = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        width = place.max(initial=0) + 1
        self.dofs = np.unique(dof)
        # A cell with fewer DOFs is padded with zero columns on one of its own.
        local = np.searchsorted(self.dofs, dof)
        self.cell_dofs = np.zeros((self.cells, width), dtype=np.int64)
        self.cell_dofs[owner] = local[:, None]
        self.cell_dofs[owner, place] = local
        samples = np.zeros((self.cells, per_cell, width))
        samples[cell, row, place[pair]] = entries.data
        project = self._polynomials.T * self.kernel.weights
        self.extraction = (project @ samples.reshape(self.cells, -1, project.shape[1], width)).reshape(
            self.cells, -1, width
        )

    @cached_property
    def _pattern(self) -> tuple[Array, Array]:
        """Each entry as row times size plus column, in order; and the entry of each pair of each cell's DOFs."""
        size, width = len(self.dofs), self.cell_dofs.shape[1]
        ones = np.ones(self.cell_dofs.size, dtype=np.float32)
        cells = sparse.csr_array((ones, self.cell_dofs.ravel(), np.arange(0, len(ones) + 1, width)), (self.cells, size))
        linked = sparse.csr_array(cells.T @ cells)
        linked.sort_indices()
        entries = np.repeat(np.arange(size) * size, np.diff(linked.indptr)) + linked.indices
        return entries, np.searchsorted(
            entries, (self.cell_dofs[:, :, None] * size + self.cell_dofs[:, None, :]).ravel()
        )

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """The rows and columns of the matrix entries, as indices into `dofs`."""
        return np.divmod(self._pattern[0], len(self.dofs))

    def term(self, term: int, *, uniform: bool) -> Array | Sparse:
        """The map from a term's formula, at the quadrature points or else one for all, to the matrix entries."""
        if (term, uniform) not in self._terms:
            self._terms[term, uniform] = (
                self.summed(self._matrices.term(term))[:, None] if uniform else self._by_point(term)
            )
        return self._terms[term, uniform]

    def _smooth(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        extraction = self.extraction[cells]
        return (extraction.transpose(0, 2, 1) @ matrices @ extraction).reshape(len(matrices), -1)

    def summed(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        """The entries of the sum of some cells' broken matrices."""
        places = self._pattern[1].reshape(self.cells, -1)[cells]
        return np.bincount(places.ravel(), self._smooth(matrices, cells).ravel(), len(self._pattern[0]))

    def _by_point(self, term: int) -> Sparse:
        data = np.stack([self._smooth(matrices) for matrices in self._matrices.term_by_point(term)], axis=1)
        return self._by_column(data, self._pattern[1].reshape(self.cells, -1), len(self._pattern[0]))

    def _by_column(self, data: Array, rows: Array, height: int) -> Sparse:
        """A matrix with a column for each point of each cell, from (cells, points, entries) and each cell's rows."""
        indices = np.broadcast_to(rows[:, None], data.shape).ravel()
        starts = np.arange(0, data.size + 1, data.shape[2])
        return sparse.csc_array((data.ravel(), indices, starts), shape=(height, len(starts) - 1))

    def _reading(self, key: str, cells: int | slice = slice(None)) -> Array:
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
        table[1:] = self.grid.inverse_edges[cell] @ table[1:]
        values = np.stack([table @ self._reading(key, cell) for key in keys], axis=1)
        dofs, first = np.unique(self.cell_dofs[cell], return_index=True)
        return self.dofs[dofs], values[:, :, first]

    def _locate(self, point: Sequence[float]) -> tuple[int, Array]:
        if (found := self.grid.locate(point)) is None:
            raise Infeasible(f"the point {', '.join(f'{x:g}' for x in point)} is off the structure")
        return found

    def beyond(self, x: float) -> tuple[Array, Array]:
        """On a line, weights on the quadrature points that integrate from x to the end, and their slope in x."""
        cell, (start,) = self._locate([x])
        points, weights = self.kernel.points[:, 0], self.kernel.weights
        table = np.polynomial.legendre.legvander(
            2 * np.r_[points, start, start + (1 - start) * points] - 1, len(points) - 1
        )
        interpolate = np.linalg.solve(table[: len(points)].T, table[len(points) :].T).T
        value, slope = self.weights.reshape(self.cells, -1).copy(), np.zeros((self.cells, len(points)))
        value[:cell] = 0
        value[cell] = (1 - start) * self.grid.sizes[cell] * weights @ interpolate[1:]
        slope[cell] = -interpolate[0]
        return value.ravel(), slope.ravel()

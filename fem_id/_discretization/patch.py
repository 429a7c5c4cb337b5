"""One member's grid in a sector: its matrix entries and its readings, in the sector's smooth DOFs.

A large patch is cut into strips of cells. Making it, a uniform `term`, `values` and `squares` deal those out over the
team, whose ranks must call them together. All else works on one rank alone, and makes the strips that it needs.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import share, team
from fem_id._discretization.dofs import Points, off_the_structure
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.layout import PatchLayout
from fem_id._discretization.strip import Strip, pair_codes, smooth

_KEPT_PROBES = 256  # more than the fixed points of a case, while an unknown position brings a new one at each step


class Patch:
    """One grid of a sector.

    Attributes:
        points, weights: The quadrature, cell after cell: (points, dimension) and (points,).
        size: The number of DOFs of the whole sector.
        dofs: Those that the patch touches.
        cell_dofs: Indices into `dofs`, as (cells, width). A cell with fewer DOFs repeats one, with zero columns in P.
        entries: The rows and columns of the matrix entries, as indices into `dofs`.
        mirror: As in its layout.
    """

    def __init__(self, layout: PatchLayout, kernel: Kernel) -> None:
        self.grid = layout.grid
        self.kernel = kernel
        self.mirror = layout.mirror
        self.cells = len(self.grid.cells)
        self.points = self.grid.push(kernel.points).reshape(-1, self.grid.points.shape[1])
        self.weights = np.outer(self.grid.sizes, kernel.weights).ravel()
        self._layouts = layout.strips or [layout]
        self._first_cells = np.cumsum([0, *(len(strip.grid.cells) for strip in self._layouts)])
        self._terms: dict[tuple[int, bool], Array | Sparse] = {}
        self._number(None)

    def restrict(self, free: Sparse) -> None:
        """Keep the subspace that the columns of `free` span. Call this once, before asking for any term."""
        self._number(free)

    def _number(self, free: Sparse | None) -> None:
        """Set the attributes that follow from the strips' DOFs."""
        self._free = free
        self._strips: dict[int, Strip] = {}
        self._probed = lru_cache(maxsize=_KEPT_PROBES)(self._probe)
        found = self._shared(lambda strip, _: (strip.size, strip.cell_dofs, strip.entries[0]))
        sizes, cell_dofs, codes = zip(*found, strict=True)
        self.size = sizes[0]
        self._width = max(own.shape[1] for own in cell_dofs)
        in_sector = np.concatenate([self._widened(own, "edge") for own in cell_dofs])
        is_touched = np.bincount(in_sector.ravel()) > 0
        self.dofs, local = np.flatnonzero(is_touched), np.cumsum(is_touched) - 1
        self.cell_dofs = local[in_sector]
        merged = np.sort(np.concatenate(codes), kind="stable")  # which is quick for runs that rise already
        self._entry_codes = merged[np.r_[True, merged[1:] > merged[:-1]]]
        rows, columns = np.divmod(self._entry_codes, max(self.size, 1))
        self.entries = local[rows], local[columns]

    def _strip(self, number: int) -> Strip:
        if number not in self._strips:
            self._strips[number] = Strip(self._layouts[number], self.kernel, self._free)
        return self._strips[number]

    def _cells_of(self, number: int) -> slice:
        return slice(*self._first_cells[number : number + 2])

    def _shared[R](self, work: Callable[[Strip, slice], R]) -> list[R]:
        """`work` on each strip and its cells, dealt out over the team."""
        return share(lambda number: work(self._strip(number), self._cells_of(number)), range(len(self._layouts)))

    def _joined(self, work: Callable[[Strip], Array]) -> Array:
        """The (cells, ..., width) of every strip, on this rank alone."""
        return np.concatenate([self._widened(work(self._strip(number))) for number in range(len(self._layouts))])

    def _widened(self, array: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
        """A strip's (..., width), padded to the patch's width."""
        missing = self._width - array.shape[-1]
        widths = np.zeros((array.ndim, 2), dtype=int)
        widths[-1, 1] = missing
        return np.pad(array, widths, mode) if missing else array

    @cached_property
    def extraction(self) -> Array:
        """P of `strip`, as (cells, broken DOFs, width)."""
        return self._joined(lambda strip: strip.extraction)

    @cached_property
    def _cell_entries(self) -> Array:
        """The index of the matrix entry for each pair of each cell's DOFs: (cells, width²)."""
        return np.searchsorted(self._entry_codes, pair_codes(self.dofs[self.cell_dofs], self.size))

    def term(self, term: int, *, uniform: bool) -> Array | Sparse:
        """The map from a term's formula to the matrix entries: (entries, points), or (entries, 1) if `uniform`."""
        is_known = (term, uniform) in self._terms
        if uniform and len(self._layouts) > 1:  # some ranks may have made it in a smaller team
            is_known = all(team().comm.allgather(is_known))
        if not is_known:
            self._terms[term, uniform] = self._uniform(term) if uniform else self._by_point(term)
        return self._terms[term, uniform]

    def _uniform(self, term: int) -> Array:
        def of_strip(strip: Strip, _: slice) -> tuple[Array, Array]:
            return np.searchsorted(self._entry_codes, strip.entries[0]).astype(np.int32), strip.term(term)

        total = np.zeros(len(self._entry_codes))
        for places, data in self._shared(of_strip):
            total[places] += data
        return total[:, None]

    def summed(self, matrices: Array, cells: Array | slice = slice(None)) -> Array:
        """The entries of the sum of some cells' broken matrices."""
        data = smooth(self.extraction[cells], matrices)
        return np.bincount(self._cell_entries[cells].ravel(), data.ravel(), len(self._entry_codes))

    def _by_point(self, term: int) -> Sparse:
        data = np.empty((self.cells, len(self.kernel.weights), self._width**2))
        for number in range(len(self._layouts)):
            cells = self._cells_of(number)
            for point, matrices in enumerate(self._strip(number).matrices.term_by_point(term)):
                data[cells, point] = smooth(self.extraction[cells], matrices)
        return self._by_column(data, self._cell_entries, len(self._entry_codes))

    def _by_column(self, data: Array, rows: Array, height: int) -> Sparse:
        """A matrix with a column for each point of each cell, from (cells, points, entries) and each cell's rows."""
        indices = np.broadcast_to(rows[:, None], data.shape).ravel()
        starts = np.arange(0, data.size + 1, data.shape[2])
        return sparse.csc_array((data.ravel(), indices, starts), shape=(height, len(starts) - 1))

    def _reading(self, key: str, cells: Array) -> Array:
        """A reading of the DOFs of some rising cells, as polynomials: (cells, polynomials, width)."""
        numbers = np.searchsorted(self._first_cells, cells, side="right") - 1
        readings = np.empty((len(cells), self.kernel.scalar.dim, self._width))
        for number in np.unique(numbers):
            inside = numbers == number
            readings[inside] = self._widened(
                self._strip(number).reading(key, cells[inside] - self._first_cells[number])
            )
        return readings

    def sample(self, key: str, reference: Array | None = None) -> Sparse:
        """A reading of every DOF at the quadrature points, or at `reference` in every cell: (`dofs`, points)."""
        polynomials = self.kernel.polynomials(self.kernel.points if reference is None else reference)[0]
        data = polynomials @ self._joined(lambda strip: strip.reading(key))
        return self._by_column(data, self.cell_dofs, len(self.dofs))

    def values(self, key: str, states: Array, reference: Array) -> Array:
        """A reading of (DOFs of the sector, states) at `reference` in every cell: (points, states)."""
        if not states.size:
            return np.zeros((self.cells * len(reference), 0))
        polynomials = self.kernel.polynomials(reference)[0]
        by_strip = self._shared(lambda strip, _: polynomials @ strip.reading(key) @ states[strip.cell_dofs])
        return np.concatenate(by_strip).reshape(-1, states.shape[1])

    def squares(self, key: str, states: Array, weights: Array) -> float:
        """Σ weights * reading², over the quadrature points and over (DOFs of the sector, states)."""
        polynomials = self.kernel.polynomials(self.kernel.points)[0]
        by_cell = weights.reshape(self.cells, -1)

        def of_strip(strip: Strip, cells: slice) -> float:
            values = polynomials @ (strip.reading(key) @ states[strip.cell_dofs])
            return float(np.vdot(by_cell[cells], np.einsum("cps,cps->cp", values, values)))

        return sum(self._shared(of_strip))

    def probe(self, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The sector DOFs that matter at a point, and their readings with the gradient: (1 + dim, keys, DOFs)."""
        return self._probed(tuple(keys), tuple(point))

    def _probe(self, keys: tuple[str, ...], point: tuple[float, ...]) -> tuple[Array, Array]:
        cell, reference = self._locate(point)
        table = self._polynomials(reference[None])[:, 0]
        table[1:] = self.grid.inverse_edges[cell] @ table[1:]  # from the reference gradient to the true one
        values = np.stack([table @ self._reading(key, np.array([cell]))[0] for key in keys], axis=1)
        dofs, first = np.unique(self.cell_dofs[cell], return_index=True)
        return self.dofs[dofs], values[:, :, first]

    def probe_many(self, key: str, points: Points) -> tuple[Array, Array]:
        """The sector DOFs that matter at each point, and one reading of them: both (points, width)."""
        cells, reference = self.grid.locate(points.coordinates)
        points.require(cells >= 0)
        polynomials = self._polynomials(reference)[0]
        used, cell_of_point = np.unique(cells, return_inverse=True)
        readings = np.einsum("np,npw->nw", polynomials, self._reading(key, used)[cell_of_point])
        return self.dofs[self.cell_dofs[cells]], readings

    def jump(self, keys: Sequence[str], x: float) -> tuple[Array, Array]:
        """On a line, the DOFs beside the inner node nearest to x, and their readings right less left: (keys, DOFs)."""
        left = int(np.argmin(np.abs(self.grid.points[1:-1, 0] - x)))
        cells = np.array([left, left + 1])
        ends = self.kernel.polynomials(np.array([[1.0], [0.0]]))[0] * np.array([[-1], [1]])
        sides = np.array([np.einsum("cp,cpw->cw", ends, self._reading(key, cells)).ravel() for key in keys])
        dofs, places = np.unique(self.cell_dofs[cells].ravel(), return_inverse=True)
        return self.dofs[dofs], sides @ np.eye(len(dofs))[places]

    def _polynomials(self, reference: Array) -> Array:
        """The kernel's, at points that the grid has located."""
        return self.kernel.polynomials(reference)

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
        slope = np.zeros_like(value)
        slope[cell] = -interpolation[0]
        return value.ravel(), slope.ravel()

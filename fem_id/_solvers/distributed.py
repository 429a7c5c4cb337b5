"""The whole structure on a distributed DOLFINx mesh, solved by PETSc. No rank holds the whole matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import PETSc, dolfinx
from fem_id._base.ranks import team
from fem_id._discretization.kernel import by_cell_of
from fem_id._discretization.patch import Patch
from fem_id._discretization.space import Space
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

UNSTABLE = "the structure can move freely or has buckled; hold it with supports or springs, and check its tension"
_RUN_CELLS = 50_000  # assembled at a time on each rank
_COLUMNS = 32  # solved at a time


def _stay(comm: Any, ranks: int, cell_types: Any, cells: Any) -> Any:
    """A partitioner that leaves each cell with its rank: consecutive cells are a run of whole sectors already."""
    corners = dolfinx.cpp.mesh.cell_num_vertices(cell_types[0])
    return dolfinx.graph.adjacencylist(np.full((len(cells[0]) // corners, 1), comm.rank, dtype=np.int32))._cpp_object


class _Run:
    """Some copies of a patch on a mesh that is distributed over the team."""

    def __init__(self, patch: Patch, space: Space, copies: range, comm: Any) -> None:
        grid, total = patch.grid, len(copies) * patch.cells
        own = np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
        points = np.tile(grid.points, (len(copies) if comm.rank == 0 else 0, 1, 1))
        points[:, :, 1:] += 2 * np.pi / space.copies * np.array(copies)[: len(points), None, None]
        cells = grid.cells[own % patch.cells] + len(grid.points) * (own // patch.cells)[:, None]
        mesh = dolfinx.mesh.create_mesh(comm, cells, patch.kernel.geometry, points.reshape(-1, points.shape[2]), _stay)
        self._form, self._slots = patch.kernel.form_on(mesh)
        self._copy, self._cell = np.divmod(mesh.topology.original_cell_index + copies.start * patch.cells, patch.cells)
        self._patch, self._numbering = patch, space.numbering

    def entries(self, terms: list[tuple[int, Array]]) -> Iterator[tuple[Array, Array, Array]]:
        """This rank's cells' share of Pᵀ (broken matrix) P, given each term's values by copy and quadrature point."""
        patch = self._patch
        slots = self._slots.x.array.reshape(-1, len(patch.kernel.terms))
        slots[:] = 0
        for term, values in terms:
            by_cell = values.reshape(len(values), patch.cells if values.shape[1] > 1 else 1, -1)
            own = by_cell[self._copy % len(values), self._cell % by_cell.shape[1]]
            slots[self._slots.function_space.dofmap.list, term] += own
        broken = by_cell_of(dolfinx.fem.assemble_matrix(self._form), self._form)
        for copy in np.unique(self._copy):
            data = patch.summed(broken[self._copy == copy], self._cell[self._copy == copy])
            used, dofs = np.flatnonzero(data), self._numbering[copy, patch.dofs].astype(PETSc.IntType)
            yield dofs[patch.entries[0][used]], dofs[patch.entries[1][used]], data[used]


def _runs(name: str, assembly: Assembly) -> Iterator[_Run]:
    """A few sectors at a time, since a broken matrix is several times the size of the smooth one."""
    comm, space, patch = team(), assembly.space, assembly.space.patches[name]
    step = max(_RUN_CELLS * comm.size // patch.cells, 1)
    if step < space.copies:
        yield from (
            _Run(patch, space, range(k, min(k + step, space.copies)), comm) for k in range(0, space.copies, step)
        )
        return
    if (key := ("run", name, comm.py2f())) not in assembly.memo:
        assembly.memo[key] = _Run(patch, space, range(space.copies), comm)
    yield assembly.memo[key]


def assemble(matrix: Matrix, assembly: Assembly) -> Any:
    """The matrix, distributed over the team."""
    at_points = (
        Matrix(matrix.shape, [b for b in matrix.blocks if b.origin is None and team().rank == 0], 0).sparse().tocoo()
    )
    parts = [(at_points.row.astype(PETSc.IntType), at_points.col.astype(PETSc.IntType), at_points.data)]
    for name in assembly.space.patches:
        if terms := [(b.origin[1], b.values) for b in matrix.blocks if b.origin and b.origin[0] == name]:
            parts += [part for run in _runs(name, assembly) for part in run.entries(terms)]
    rows, columns, data = (np.concatenate(pieces) for pieces in zip(*parts, strict=True))
    del parts
    summed = PETSc.Mat().create(team())
    summed.setSizes(matrix.shape)
    summed.setType("aij")
    summed.setPreallocationCOO(rows, columns)
    summed.setValuesCOO(data)
    total = summed.copy()  # without the maps from the entries, which are larger than the matrix
    summed.destroy()
    total.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return total


def use_mumps(ksp: Any) -> None:
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps")


def gathered(local: Array) -> Array:
    """Every rank's rows, on every rank."""
    return np.concatenate(team().allgather(local))


class DistributedFactor:
    """MUMPS on an assembled PETSc matrix. `close` it on all ranks together."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix
        self._ksp = PETSc.KSP().create(team())
        self._ksp.setOperators(matrix)
        use_mumps(self._ksp)
        self._ksp.setUp()
        if self._ksp.getPC().getFailedReason() or self._ksp.getPC().getFactorMatrix().getMumpsInfog(
            12
        ):  # negative pivots
            self.close()
            raise Infeasible(UNSTABLE)

    def solve(self, loads: Sparse, extent: int) -> Array:
        first, last = self._matrix.getOwnershipRange()
        own = sparse.csr_array(loads)[first:last]
        out = np.empty((extent, loads.shape[1]))
        for start in range(0, loads.shape[1], _COLUMNS):
            part = own[:, start : start + _COLUMNS].toarray(order="F")
            right = PETSc.Mat().createDense(((last - first, loads.shape[0]), (None, part.shape[1])), comm=team())
            right.setUp()
            right.getDenseArray()[:] = part
            right.assemble()
            solution = right.duplicate()
            self._ksp.matSolve(right, solution)
            out[:, start : start + _COLUMNS] = gathered(solution.getDenseArray()[: max(extent - first, 0)].copy())
            right.destroy()
            solution.destroy()
        return out

    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

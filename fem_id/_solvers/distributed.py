"""The whole structure on a distributed DOLFINx mesh, solved by PETSc. No rank holds the whole matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import Infeasible
from fem_id._base.fenics import PETSc, dolfinx
from fem_id._base.ranks import team
from fem_id._discretization.patch import Patch
from fem_id._discretization.space import Space
from fem_id._system.assembly import Assembly
from fem_id._system.matrix import Matrix

_COLUMNS = 32  # solved at a time


def _stay(comm: Any, ranks: int, cell_types: Any, cells: Any) -> Any:
    """A partitioner that leaves each cell with its rank: consecutive cells are a run of whole sectors already."""
    corners = dolfinx.cpp.mesh.cell_num_vertices(cell_types[0])
    return dolfinx.graph.adjacencylist(np.full((len(cells[0]) // corners, 1), comm.rank, dtype=np.int32))._cpp_object


def _from_rows(comm: Any, rows: Sparse, columns: int) -> Any:
    """A PETSc matrix from each rank's own rows."""
    rows.sum_duplicates()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (None, columns)), csr=csr, comm=comm)


class _WholePatch:
    """All copies of a patch, with the extraction P from the structure's smooth DOFs to their broken ones."""

    def __init__(self, patch: Patch, space: Space, comm: Any) -> None:
        grid, total = patch.grid, space.copies * patch.cells
        copy, cell = np.divmod(
            np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size), patch.cells
        )
        points = np.tile(grid.points, (space.copies if comm.rank == 0 else 0, 1, 1))
        points[:, :, 1:] += 2 * np.pi / space.copies * np.arange(len(points))[:, None, None]
        cells = grid.cells[cell] + len(grid.points) * copy[:, None]
        mesh = dolfinx.mesh.create_mesh(comm, cells, patch.kernel.geometry, points.reshape(-1, points.shape[2]), _stay)
        self._form, self._slots = patch.kernel.form_on(mesh)
        self._copy, self._cell = np.divmod(mesh.topology.original_cell_index, patch.cells)
        self._cells, self._terms = patch.cells, len(patch.kernel.terms)

        broken = self._form.function_spaces[0].dofmap.map()
        smooth = space.numbering[self._copy[:, None], patch.dofs[patch.cell_dofs[self._cell]]]
        data = patch.extraction[self._cell]
        columns = np.broadcast_to(smooth[:, None, :], data.shape).ravel()
        rows = sparse.csr_array(
            (data.ravel(), columns, np.arange(broken.size + 1) * data.shape[2]), (broken.size, space.size)
        )
        self._extraction = _from_rows(comm, rows[np.argsort(broken.ravel())], space.size)

    def assemble(self, terms: list[tuple[int, Array]]) -> Any:
        """Pᵀ (broken matrix) P, given each term's values by copy and quadrature point."""
        slots, dofs = self._slots.x.array.reshape(-1, self._terms), self._slots.function_space.dofmap.list
        slots[:] = 0
        for term, values in terms:
            by_cell = values.reshape(len(values), self._cells if values.shape[1] > 1 else 1, -1)
            slots[dofs, term] += by_cell[self._copy % len(values), self._cell % by_cell.shape[1]]
        broken = dolfinx.fem.petsc.assemble_matrix(self._form)
        broken.assemble()
        smooth = broken.ptap(self._extraction)
        # The product keeps its workspace, which a copy does not.
        result = smooth.copy()
        smooth.destroy()
        broken.destroy()
        return result


def assemble(matrix: Matrix, assembly: Assembly) -> Any:
    """The matrix, distributed over the team."""
    comm, space = team(), assembly.space
    layout = PETSc.Vec().createMPI(space.size, comm=comm)
    first, last = layout.getOwnershipRange()
    layout.destroy()
    at_points = Matrix(matrix.shape, [block for block in matrix.blocks if block.origin is None], 0)
    total = _from_rows(comm, at_points.sparse()[first:last], space.size)
    for name, patch in space.patches.items():
        if terms := [(b.origin[1], b.values) for b in matrix.blocks if b.origin and b.origin[0] == name]:
            if (key := ("whole", name, comm.py2f())) not in assembly.memo:
                assembly.memo[key] = _WholePatch(patch, space, comm)
            part = assembly.memo[key].assemble(terms)
            part.axpy(1.0, total)
            total.destroy()
            total = part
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
        if self._ksp.getPC().getFailedReason():
            self.close()
            raise Infeasible("the stiffness is singular; hold the structure with supports or springs")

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

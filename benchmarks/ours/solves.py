"""Timing one static solve of an antenna for all its DOFs: by cyclic symmetry, or whole by MUMPS."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import fem_id
from benchmarks.timing import now, peak_bytes
from fem_id._api.session import problem_of
from fem_id._base.fenics import MPI, PETSc
from fem_id._solvers.cyclic import sector_matrix
from fem_id._solvers.distributed import DistributedFactor, assemble
from fem_id._solvers.factor import factorised
from fem_id._system.assembly import Assembly
from fem_id._system.loads import unit_load
from fem_id._system.matrix import Matrix

_SAMPLED_DOFS = 5000
_WARM_UP_CELLS = 8


def solve(folder: str, cells: int, route: str) -> dict[str, Any]:
    """`seconds` is all the work, and `assembly` its part before the factorisation. `state` is a sample of the DOFs.

    The `route` is "cyclic" (the solver that a default fit chooses), "full" (assembled over the ranks, for MUMPS) or
    "mumps" (the same matrix, put together on one rank from copies of a sector, which is quicker).
    """
    _solve(folder, _WARM_UP_CELLS, route)
    return _solve(folder, cells, route)


def _slowest(own: float) -> float:
    return MPI.COMM_WORLD.allreduce(own, MPI.MAX)


def _tiled(stiffness: Matrix, assembly: Assembly) -> Any:
    sector = sector_matrix(stiffness.blocks, assembly).tocoo()
    numbering = assembly.space.numbering.astype(PETSc.IntType)
    places = numbering[:, sector.row].ravel(), numbering[:, sector.col].ravel()
    rows = sparse.csr_array((np.tile(sector.data, len(numbering)), places), stiffness.shape)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    whole = PETSc.Mat().createAIJ(rows.shape, csr=csr, comm=MPI.COMM_SELF)
    whole.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return whole


def _solve(folder: str, cells: int, route: str) -> dict[str, Any]:
    case = fem_id.load_case(Path(folder, "case.toml"))
    solver = "auto" if route == "cyclic" else "full"
    with problem_of(case.model_copy(update={"mesh": fem_id.Mesh(cells=cells, solver=solver)})) as problem:
        theta, loads = problem.unknowns.start, problem.experiments[0].loads
        MPI.COMM_WORLD.Barrier()
        began = now()
        assembly = Assembly(problem, 0, theta)
        stiffness = assembly.matrix("stiffness")(theta)
        size = assembly.space.size
        # Random sizes, so that every harmonic is loaded.
        sizes = np.random.default_rng(0).normal(size=(len(loads), 1))
        load = assembly.columns([[unit_load(each)[0]] for each in loads])(theta).sparse() @ sizes
        if route == "cyclic":
            assembled = now()
            with factorised(stiffness, assembly) as solve:
                state = solve(load, size)
                solved = now()
        else:
            whole = assemble(stiffness, assembly) if route == "full" else _tiled(stiffness, assembly)
            assembled = now()
            with closing(DistributedFactor(whole)) as factor:
                state = factor.solve(load, size)
                solved = now()
        return {
            "seconds": _slowest(solved - began),
            "assembly": _slowest(assembled - began),
            "bytes": MPI.COMM_WORLD.allreduce(peak_bytes()),
            "dofs": size,
            "state": state[:: max(size // _SAMPLED_DOFS, 1), 0],
        }

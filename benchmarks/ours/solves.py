"""Timing one static solve of an antenna for all its DOFs: by cyclic symmetry, or whole by MUMPS."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import fem_id
from benchmarks.timing import fastest, peak_bytes, timed
from fem_id._api.session import problem_of
from fem_id._base.fenics import MPI, PETSc
from fem_id._solvers.distributed import DistributedFactor, assemble
from fem_id._solvers.factor import factorised
from fem_id._system.assembly import Assembly
from fem_id._system.loads import unit_load
from fem_id._system.matrix import Matrix

_SAMPLED_DOFS = 5000
_WARM_UP_CELLS = 8


def solve(folder: str, cells: int, route: str) -> dict[str, Any]:
    """`seconds` is to factorise and solve, and `assembly` all that comes before. `state` is a sample of the DOFs.

    The `route` is "cyclic", "full" (assembled over the ranks, for MUMPS) or "mumps" (the same matrix, put together on
    one rank from copies of a sector, which is quicker).
    """
    _solve(folder, _WARM_UP_CELLS, route)
    return _solve(folder, cells, route)


def _slowest(own: float) -> float:
    return MPI.COMM_WORLD.allreduce(own, MPI.MAX)


def _tiled(stiffness: Matrix) -> Any:
    rows = stiffness.sparse().tocsr()
    rows.sum_duplicates()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    whole = PETSc.Mat().createAIJ(rows.shape, csr=csr, comm=MPI.COMM_SELF)
    whole.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return whole


def _solve(folder: str, cells: int, route: str) -> dict[str, Any]:
    case = fem_id.load_case(Path(folder, "case.toml"))
    solver = "auto" if route == "cyclic" else "full"
    with problem_of(case.model_copy(update={"mesh": fem_id.Mesh(cells=cells, solver=solver)})) as problem:
        theta, loads = problem.unknowns.start, problem.experiments[0].loads
        meshing, assembly = timed(lambda: Assembly(problem, 0, theta))
        forming, stiffness = timed(lambda: assembly.matrix("stiffness")(theta))
        size = assembly.space.size
        # Random sizes, so that every harmonic is loaded.
        sizes = np.random.default_rng(0).normal(size=(len(loads), 1))
        load = assembly.columns([[unit_load(each)[0]] for each in loads])(theta).sparse() @ sizes

        def by_symmetry() -> np.ndarray:
            assembly.clear_cached()  # or a repeat would reuse the sector's factor
            with factorised(stiffness, assembly) as solve:
                return solve(load, size)

        if route != "cyclic":
            assembling, whole = timed(lambda: assemble(stiffness, assembly) if route == "full" else _tiled(stiffness))
            MPI.COMM_WORLD.Barrier()
            factorising, factor = timed(lambda: DistributedFactor(whole))
            with closing(factor):
                solving, state = timed(lambda: factor.solve(load, size))
            seconds = _slowest(factorising + solving)
        else:
            assembling, (seconds, state) = 0.0, fastest(by_symmetry, agreed=_slowest)
        return {
            "seconds": seconds,
            "assembly": _slowest(meshing + forming + assembling),
            "bytes": MPI.COMM_WORLD.allreduce(peak_bytes()),
            "dofs": size,
            "state": state[:: max(size // _SAMPLED_DOFS, 1), 0],
        }

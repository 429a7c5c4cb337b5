"""Timing the public `fem_id.fit`, with its default settings."""

from pathlib import Path
from typing import Any

import fem_id
from benchmarks.timing import fastest, peak_bytes
from fem_id._base.fenics import MPI


def _case(folder: str, cells: int | None) -> fem_id.Case:
    case = fem_id.load_case(Path(folder, "case.toml"))
    return case.model_copy(update={"mesh": fem_id.Mesh(cells=cells)}) if cells else case


def fit(
    folder: str, start: dict[str, float] | None = None, cells: int | None = None, warm_up: str | None = None
) -> dict[str, Any]:
    """From reading the files to the error bars, in a process that has made a fit before: of `warm_up`, if given."""
    comm = MPI.COMM_WORLD

    def work() -> fem_id.Result:
        return fem_id.fit(_case(folder, cells), start=start)

    fem_id.fit(_case(warm_up or folder, None), start=start)
    comm.Barrier()
    seconds, result = fastest(work, agreed=lambda own: comm.allreduce(own, MPI.MAX))
    return {
        "seconds": seconds,
        "bytes": comm.allreduce(peak_bytes()),
        "converged": bool(result.converged),
        "unknowns": {name: {"value": e.value, "x": e.x} for name, e in result.unknowns.items()},
        "dofs": result._details.mesh["dofs"],
        "weights": result._details.weights,
    }

"""Timing the public `fem_id.fit`."""

from pathlib import Path
from typing import Any

import fem_id
from benchmarks.timing import fastest, peak_bytes
from fem_id._base.fenics import MPI


def _case(folder: str, cells: int | None) -> fem_id.Case:
    case = fem_id.load_case(Path(folder, "case.toml"))
    return case.model_copy(update={"mesh": fem_id.Mesh(cells=cells)}) if cells else case


def with_and_without_diagnosis(folder: str) -> dict[str, Any]:
    """The seconds of a fit as users get it, and with `diagnose = false`."""
    case = _case(folder, None)
    bare = case.model_copy(update={"fit": case.fit.model_copy(update={"diagnose": False})})
    suspects = len(fem_id.fit(case).suspects)
    with_it, without = (fastest(lambda each=each: fem_id.fit(each))[0] for each in (case, bare))
    return {"with": with_it, "without": without, "suspects": suspects}


def fit(
    folder: str,
    start: dict[str, float] | None = None,
    cells: int | None = None,
    warm_up: str | None = None,
    options: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """From reading the files to the error bars, in a process that has made a fit before: of `warm_up`, if given.

    `options` are keys of `[fit]` in place of the case's.
    """
    comm = MPI.COMM_WORLD

    def work() -> fem_id.Result:
        case = _case(folder, cells)
        return fem_id.fit(case.model_copy(update={"fit": case.fit.model_copy(update=options)}), start=start)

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

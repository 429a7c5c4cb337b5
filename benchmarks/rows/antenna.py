"""The 48-rib antenna: cyclic symmetry and the per-rib fit, against a full solve by MUMPS."""

from collections.abc import Iterator
from typing import Any

from benchmarks.accuracy import distance, require
from benchmarks.jobs import run
from benchmarks.rows.bench import DEMO_CASES, Bench, checked_fit
from benchmarks.table import Line, figure, memory, seconds, speedup

_FOLDER = DEMO_CASES / "antenna-48"
_AGREEMENT = 1e-6  # between two solutions of the same discrete system


def cells(bench: Bench) -> tuple[int, int, int]:
    """Along a rib, for a hundredth, a tenth and all of the full size: 1e6 DOFs, or 1e5 in a quick run."""
    return (6, 22, 77) if bench.quick else (22, 77, 247)


def cyclic_solve(count: int) -> dict[str, Any]:
    return run("ours.solves.solve", folder=_FOLDER, cells=count, route="cyclic")


def full_solve(count: int, ranks: int = 1, route: str = "mumps") -> dict[str, Any]:
    full = run("ours.solves.solve", ranks, folder=_FOLDER, cells=count, route=route)
    require("MUMPS against cyclic symmetry", distance(full["state"], cyclic_solve(count)["state"]), _AGREEMENT)
    return full


def rib_fit(count: int, ranks: int = 1) -> dict[str, Any]:
    return checked_fit(_FOLDER, ranks, cells=count)


def cyclic(bench: Bench) -> Iterator[Line]:
    ours, full = cyclic_solve(cells(bench)[-1]), full_solve(cells(bench)[-1])
    detail = "; ".join(
        f"{name} {seconds(side['seconds'])}, of which {seconds(side['assembly'])} to mesh and assemble, "
        f"{memory(side['bytes'])}"
        for name, side in (("cyclic", ours), ("MUMPS", full))
    )
    work = f"Antenna, {ours['dofs']:,} DOFs, meshed, assembled and solved by cyclic symmetry, against MUMPS"
    yield speedup(work, 10, full["seconds"], ours["seconds"], detail)


def ribs(bench: Bench) -> Iterator[Line]:
    fit, full = rib_fit(cells(bench)[-1]), full_solve(cells(bench)[-1])
    solves = fit["seconds"] / full["seconds"]
    yield Line(
        "That antenna's per-rib fit",
        "under 3 MUMPS solves; under 4 GB",
        f"{figure(solves)} solves; {memory(fit['bytes'])}",
        solves < 3 and fit["bytes"] < 4e9,
        f"{seconds(fit['seconds'])} against {seconds(full['seconds'])} for one solve, each with its assembly",
    )

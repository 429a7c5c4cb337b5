"""Two MPI ranks against one."""

from collections.abc import Iterator

from benchmarks.rows import antenna
from benchmarks.rows.bench import Bench, checked_fit
from benchmarks.table import Line, seconds, speedup

_EXPERIMENTS = 16


def two_over_one(work: str, one: float, two: float) -> Line:
    return speedup(f"Two ranks over one: {work}", 1.6, one, two, f"{seconds(two)} against {seconds(one)}")


def ranks(bench: Bench) -> Iterator[Line]:
    folder = bench.shaken(2_000 if bench.quick else 10_000, experiments=_EXPERIMENTS)
    fits = [checked_fit(folder, count, warm_up=bench.shaken(2_000)) for count in (1, 2)]
    yield two_over_one(f"a fit of {_EXPERIMENTS} experiments", *(fit["seconds"] for fit in fits))
    _, tenth, cells = antenna.cells(bench)
    yield two_over_one("the antenna's per-rib fit", *(antenna.rib_fit(cells, count)["seconds"] for count in (1, 2)))
    solves = [antenna.full_solve(tenth, count, "full") for count in (1, 2)]
    work = f"the whole antenna of {solves[0]['dofs']:,} DOFs, assembled and solved"
    yield two_over_one(work, *(solve["seconds"] for solve in solves))

"""The whole command, from start to exit, against the imports that no program on this stack can avoid."""

import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.accuracy import expected, require_expected
from benchmarks.jobs import Failed, execute
from benchmarks.rows.bench import Bench
from benchmarks.table import Line, figure, seconds
from benchmarks.timing import fastest, timed

_IMPORTS = "import fem_id._base.fenics, scipy.linalg, scipy.sparse.linalg"  # the first loads DOLFINx and nothing else
_MOST = 10
_QUICK_CASES = 2
_SHOWN = 5


@cache
def import_time() -> float:
    return fastest(lambda: execute([sys.executable, "-c", _IMPORTS]), budget=3)[0]


def command_time(command: str, case: Path, out: Path) -> tuple[float, dict[str, Any]]:
    """The better of two runs, since the first may have forms to compile; and the result."""
    words = [sys.executable, "-m", "fem_id", command, case, "--out", out]
    took = min(timed(lambda: execute(words))[0] for _ in range(2))
    return took, json.loads((out / "result.json").read_text())


def _whole(folder: Path, out: Path) -> float:
    took, result = command_time(expected(folder).get("command", "fit"), folder / "case.toml", out)
    require_expected("fem-id", result, folder)
    return took


def over_imports(work: str, ratios: dict[str, float], most: float) -> Line:
    """Of several cases, each with its time in imports."""
    ranked = sorted(ratios, key=lambda name: -ratios[name])
    shown = [name for k, name in enumerate(ranked) if k < _SHOWN or ratios[name] > most]
    slowest = ", ".join(f"`{name}` {figure(ratios[name])}" for name in shown)
    return Line(
        work,
        f"at most {most} imports",
        f"{figure(ratios[ranked[-1]])} to {figure(ratios[ranked[0]])}",
        ratios[ranked[0]] <= most,
        f"an import takes {seconds(import_time())}; slowest: {slowest}",
    )


def process(bench: Bench) -> Iterator[Line]:
    folders = [case.parent for parent in bench.cases for case in sorted(parent.glob("*/case.toml"))]
    if not folders:
        raise Failed(f"there is no */case.toml in {', '.join(map(str, bench.cases))}")
    ratios = {
        folder.name: _whole(folder, bench.scratch / f"out-{k}") / import_time()
        for k, folder in enumerate(folders[: _QUICK_CASES if bench.quick else None])
    }
    yield over_imports(f"`fem-id` on each of {len(ratios)} cases", ratios, _MOST)

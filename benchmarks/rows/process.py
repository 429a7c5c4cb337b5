"""The whole command, from start to exit, against the imports that no program on this stack can avoid."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.accuracy import expected, require_expected
from benchmarks.jobs import Failed, execute
from benchmarks.rows.bench import Bench
from benchmarks.table import Line, figure, seconds
from benchmarks.timing import fastest, timed

_IMPORTS = "import fem_id._base.fenics, scipy.linalg, scipy.sparse.linalg"  # the first loads DOLFINx and nothing else
_MOST = 10
_QUICK_CASES = 2
_SHOWN = 5


def _whole(folder: Path, out: Path) -> float:
    command = [sys.executable, "-m", "fem_id", expected(folder).get("command", "fit"), folder / "case.toml"]
    # The first run may have forms to compile.
    took = min(timed(lambda: execute([*command, "--out", out]))[0] for _ in range(2))
    require_expected("fem-id", json.loads((out / "result.json").read_text()), folder)
    return took


def process(bench: Bench) -> Iterator[Line]:
    folders = [case.parent for parent in bench.cases for case in sorted(parent.glob("*/case.toml"))]
    if not folders:
        raise Failed(f"there is no */case.toml in {', '.join(map(str, bench.cases))}")
    imports, _ = fastest(lambda: execute([sys.executable, "-c", _IMPORTS]), budget=3)
    ratios = {
        folder.name: _whole(folder, bench.scratch / f"out-{k}") / imports
        for k, folder in enumerate(folders[: _QUICK_CASES if bench.quick else None])
    }
    ranked = sorted(ratios, key=lambda name: -ratios[name])
    shown = [name for k, name in enumerate(ranked) if k < _SHOWN or ratios[name] > _MOST]
    yield Line(
        f"`fem-id` on each of {len(ratios)} cases, over importing DOLFINx and SciPy",
        f"at most {_MOST}",
        f"{figure(ratios[ranked[-1]])} to {figure(ratios[ranked[0]])}",
        ratios[ranked[0]] <= _MOST,
        f"the import takes {seconds(imports)}; slowest: {', '.join(f'`{n}` {figure(ratios[n])}' for n in shown)}",
    )

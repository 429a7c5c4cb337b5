"""The whole command on the acceptance cases that are hardest on the search, and on those in 2D and from the lab."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy import expected, require
from benchmarks.jobs import Failed
from benchmarks.rows.bench import Bench
from benchmarks.rows.process import command_time, import_time, over_imports
from benchmarks.table import Line, figure, seconds

type Result = dict[str, Any]

_MEASURED_PEAKS = (51.52, 142.18, 278.67, 460.40, 687.17, 958.54)  # Hz, in the three lightly damped FRFs
_PEAK_LIMIT = 0.003
_MOST_OF_THE_OTHERS = 40
_SAMPLED = "aristoff-bangerth"  # its chains take many minutes by design


def _meets_the_data(result: Result) -> None:
    if result["verdict"] not in ("good", "fair"):
        raise Failed(f"the verdict is {result['verdict']}")


def _meets_the_peaks(result: Result) -> None:
    found = result["frequencies"][: len(_MEASURED_PEAKS)]
    require("the lightly damped peaks", np.abs(np.divide(found, _MEASURED_PEAKS) - 1).max(), _PEAK_LIMIT)


# Each case file, with the most imports that it may take, and its check.
_NAMED: dict[str, tuple[int, Callable[[Result], None]]] = {
    "faults/roving-slow/case.toml": (10, _meets_the_data),
    "faults/experiments200/exp200.toml": (10, _meets_the_data),
    "faults/light-damping-runs-off/case.toml": (20, _meets_the_peaks),
    "faults/pieces2000/pieces2000.toml": (20, _meets_the_data),
    "cases-2d/antenna-targets/case.toml": (15, _meets_the_data),
    "cases-2d/antenna-modes/case.toml": (25, _meets_the_data),
}


def _others(folder: Path) -> list[Path]:
    cases = sorted([*folder.glob("cases-2d/*/case.toml"), *folder.glob("cases-lab/*/case.toml")])
    return [case for case in cases if str(case.relative_to(folder)) not in _NAMED and case.parent.name != _SAMPLED]


def records(bench: Bench) -> Iterator[Line]:
    if bench.acceptance is None:
        return
    for name, (most, check) in _NAMED.items():
        case = bench.acceptance / name
        took, result = command_time("fit", case, bench.scratch / case.parent.name)
        check(result)
        imports = took / import_time()
        work = f"`fem-id` on `{case.parent.name}`"
        yield Line(work, f"at most {most} imports", figure(imports), imports <= most, seconds(took))

    ratios = {}
    for case in _others(bench.acceptance):
        took, _ = command_time(expected(case.parent).get("command", "fit"), case, bench.scratch / case.parent.name)
        ratios[case.parent.name] = took / import_time()
    yield over_imports(f"`fem-id` on each of {len(ratios)} other 2D and lab cases", ratios, _MOST_OF_THE_OTHERS)

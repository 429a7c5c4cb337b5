"""What the search for suspects adds to the fit of a sound rig."""

from collections.abc import Iterator

from benchmarks.accuracy import require
from benchmarks.jobs import run
from benchmarks.rows.bench import DEMO_CASES, OWN_CASES, Bench
from benchmarks.table import Line, figure, seconds

_MOST = 4 / 3
_STORED = "rosen-1", "timoshenko-frf", "antenna-6"


def diagnosis(bench: Bench) -> Iterator[Line]:
    folders = {"a record of 2,000 samples": bench.shaken(2_000)}
    if not bench.quick:
        folders["one of 100,000"] = bench.shaken(100_000)
        folders |= {
            f"`{name}`": next(p for p in (DEMO_CASES / name, OWN_CASES / name) if p.is_dir()) for name in _STORED
        }
    results = {name: run("ours.fits.with_and_without_diagnosis", folder=folder) for name, folder in folders.items()}
    require("fem_id, suspects of sound rigs", sum(result["suspects"] for result in results.values()), 0)
    ratios = {name: result["with"] / result["without"] for name, result in results.items()}
    yield Line(
        "A sound rig's fit with the search for suspects, over one without",
        f"at most {figure(_MOST)}",
        f"{figure(min(ratios.values()))} to {figure(max(ratios.values()))}",
        max(ratios.values()) <= _MOST,
        "; ".join(f"{name}: {figure(ratio)} x {seconds(results[name]['without'])}" for name, ratio in ratios.items()),
    )

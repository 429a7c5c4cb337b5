"""How time and peak memory grow with the size of the work."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks import weakened
from benchmarks.rows import antenna
from benchmarks.rows.bench import DEMO_CASES, Bench, checked_fit, checked_gradient
from benchmarks.table import Line, figure, memory, seconds


def _grown(work: str, small: dict[str, Any], large: dict[str, Any]) -> Line:
    measured = f"{figure(large['seconds'] / small['seconds'])} times the time; {memory(large['bytes'])}"
    detail = f"{seconds(small['seconds'])} and {memory(small['bytes'])}, then {seconds(large['seconds'])}"
    return Line(work, "", measured, None, detail)


def gradient(bench: Bench) -> Iterator[Line]:
    counts = (2, 40) if bench.quick else (2, 4, 8, 10, 40, 200, 1000)
    results = {n: checked_gradient(bench.weakened(n)) for n in counts}
    ratios = {n: result["seconds"] / result["forward"] for n, result in results.items()}
    yield Line(
        f"Value and gradient, as a default fit takes them, over the value, {min(ratios)} to {max(ratios):,} unknowns",
        "at most 3",
        f"at most {figure(max(ratios.values()))}",
        max(ratios.values()) <= 3,
        "; ".join(f"{n:,}: {figure(ratio)} x {seconds(results[n]['forward'])}" for n, ratio in ratios.items()),
    )
    dearer = {n: result["with_hessian"] / result["forward"] for n, result in results.items()}
    yield Line(
        "The same with a new Gauss-Newton Hessian",
        "",
        f"at most {figure(max(dearer.values()))}",
        None,
        "; ".join(f"{n:,}: {figure(ratio)}" for n, ratio in dearer.items()),
    )


def record(bench: Bench) -> Iterator[Line]:
    samples = 5_000 if bench.quick else 100_000
    small, large = (checked_fit(bench.shaken(n), warm_up=bench.shaken(2_000)) for n in (samples, 10 * samples))
    yield replace(
        _grown(f"A fit of {samples:,}, then {10 * samples:,} samples", small, large),
        target="at most 12 times the time; under 1 GB",
        met=large["seconds"] <= 12 * small["seconds"] and large["bytes"] < 1e9,
    )


def growth(bench: Bench) -> Iterator[Line]:
    pieces = 20 if bench.quick else weakened.PIECES
    fits = [checked_fit(bench.weakened(n), warm_up=bench.weakened(pieces)) for n in (pieces, 10 * pieces)]
    yield _grown(f"A fit of {pieces}, then {10 * pieces} unknowns", *fits)

    samples = 2_000 if bench.quick else 10_000
    fits = [checked_fit(bench.shaken(samples, sensors), warm_up=bench.shaken(2_000)) for sensors in (4, 40)]
    yield _grown(f"A fit of 4, then 40 sensors of {samples:,} samples", *fits)

    small, large = (antenna.rib_fit(cells) for cells in antenna.cells(bench)[1:])
    yield _grown(f"The per-rib fit on {small['dofs']:,}, then {large['dofs']:,} DOFs", small, large)

    small, large = (antenna.full_solve(cells, route="full") for cells in antenna.cells(bench)[:2])
    yield _grown(
        f"The whole antenna, assembled and solved on {small['dofs']:,}, then {large['dofs']:,} DOFs", small, large
    )

    samples = 300 if bench.quick else 3_000
    gradients = [checked_gradient(_resampled(bench, n)) for n in (samples, 10 * samples)]
    yield _grown(f"The gyroscopic mast's value and gradient, {samples:,}, then {10 * samples:,} samples", *gradients)


def _resampled(bench: Bench, samples: int) -> Path:
    """The nonlinear case with its record interpolated, which makes the solver take at least a step for each sample."""
    folder = Path(shutil.copytree(DEMO_CASES / "scole-gyroscopic", bench.scratch / f"scole-gyroscopic-{samples}"))
    path = folder / "data.csv"
    header, table = path.read_text().partition("\n")[0], np.loadtxt(path, delimiter=",", skiprows=1)
    curve = CubicSpline(np.r_[0, table[:, 0]], np.vstack([np.zeros(table.shape[1]), table]))
    np.savetxt(path, curve(np.linspace(0, table[-1, 0], samples + 1)[1:]), delimiter=",", header=header, comments="")
    return folder

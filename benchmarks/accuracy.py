"""Holding results to limits, in the forms of a case's result.json and expect.json."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from benchmarks.jobs import Failed


def require(what: str, error: float, limit: float) -> None:
    if not error <= limit:
        raise Failed(f"{what}: the error {error:.2g} is over the limit {limit:.2g}")


def distance(values: ArrayLike, reference: ArrayLike) -> float:
    return float(np.linalg.norm(np.subtract(values, reference)) / np.linalg.norm(reference))


def expected(folder: Path) -> dict[str, Any]:
    """The folder's own limits, or else those that limits.json holds under its name."""
    if (own := folder / "expect.json").exists():
        return json.loads(own.read_text())
    known = json.loads(Path(__file__).with_name("limits.json").read_text())
    if folder.name not in known:
        raise Failed(f"{folder} has no expect.json, so its accuracy cannot be checked")
    return known[folder.name]


def require_expected(side: str, result: dict[str, Any], folder: Path) -> None:
    for name, error, limit in errors(result, expected(folder)):
        require(f"{side}, {folder.name}, {name}", error, limit)


def errors(result: dict[str, Any], expect: dict[str, Any]) -> Iterator[tuple[str, float, float]]:
    """A name, an error and its limit for each expectation."""
    if not result.get("converged", True):
        yield "convergence", 1, 0
    for name, want in expect.get("unknowns", {}).items():
        estimate = result["unknowns"][name]
        if "points" in want:
            values = RegularGridInterpolator((estimate["x"], estimate["y"]), np.array(estimate["value"]))(
                want["points"]
            )
            yield name, np.sqrt(np.mean((values / want["target"] - 1) ** 2)), want["rms"]
            continue
        values, target = _paired(estimate, np.atleast_1d(want["target"]))
        if "l2" in want:
            yield name, np.sqrt(np.mean((values - target) ** 2)), want["l2"]
        else:
            yield name, np.abs(values / target - 1).max(), want["within"]
        if "sigmas" in expect and "std" in estimate:
            yield f"{name} in standard deviations", abs(values - target).max() / estimate["std"], expect["sigmas"]
    if want := expect.get("frequencies"):
        found = result["frequencies"][: len(want["target"])]
        yield "frequencies", np.abs(np.divide(found, want["target"]) - 1).max(), want["within"]
    if "residual" in expect:
        yield "residual", max(fit["residual"] for fit in result["experiments"]), expect["residual"]
    if "identifiable" in expect:
        yield "identifiable", result["identifiable"] != expect["identifiable"], 0


def _paired(estimate: dict[str, Any], target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if estimate.get("x") is None:
        return np.atleast_1d(estimate["value"]), target
    x = estimate["x"]
    values = np.interp(np.linspace(x[0], x[-1], len(target)), x, estimate["value"])
    kept = np.ones(len(target), dtype=bool)
    if len(np.unique(target)) <= 3:  # a step function, whose value on a jump is either side's
        jumps = np.flatnonzero(np.diff(target))
        kept[np.r_[jumps, jumps + 1]] = False
    return values[kept], target[kept]

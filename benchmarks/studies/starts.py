"""How often a fit reaches the right minimum when each unknown starts up to a factor of 3 from the truth."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fem_id
from fem_id._base.ranks import share

HERE = Path(__file__).parents[1]
LIMITS = json.loads((HERE / "limits.json").read_text())


def reaches(name: str, seed: int) -> bool:
    """Whether the fit converges to within the case's limits."""
    (folder,) = (path for path in (HERE / "cases" / name, HERE.parent / "demos" / "cases" / name) if path.is_dir())
    wanted, generator = LIMITS[name]["unknowns"], np.random.default_rng(seed)
    start = {key: want["target"] * 3 ** generator.uniform(-1, 1) for key, want in wanted.items()}
    result = fem_id.fit(folder / "case.toml", start=start)
    return result.converged and all(
        abs(result.unknowns[k].value / w["target"] - 1) <= w["within"] for k, w in wanted.items()
    )


def table(draws: int) -> Iterator[list[str]]:
    yield ["Case", "Starts", "Reached the right minimum"]
    yield ["---"] * 3
    for name in ("rosen-1", "timoshenko-time", "timoshenko-frf"):
        yield [f"`{name}`", str(draws), str(sum(share(partial(reaches, name), range(draws))))]

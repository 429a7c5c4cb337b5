"""What the demos share: where files go, and doing things once under MPI."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

CASES = Path(__file__).parent / "cases"
OUT = Path("out")
WORLD = MPI.COMM_WORLD
ALONE = MPI.COMM_SELF  # as `comm`, for a call that one rank makes by itself


def say(text: str = "") -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def spread[T, R](work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """`[work(task) for task in tasks]`, dealt out over the ranks. `work` must pass `comm=ALONE` to fem_id."""
    try:
        mine: Any = [work(task) for task in tasks[WORLD.rank :: WORLD.size]]
    except Exception as error:  # raised below on every rank, so that none is left waiting
        mine = error
    shares = WORLD.allgather(mine)
    for share in [mine, *shares]:
        if isinstance(share, Exception):
            raise share
    return [shares[k % WORLD.size][k // WORLD.size] for k in range(len(tasks))]


def keep(topic: str, numbers: dict[str, Any], **pictures: Figure) -> None:
    """Write numbers.json, which the tests read, and a PNG file for each picture."""
    if WORLD.rank == 0:
        folder = OUT / topic
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "numbers.json").write_text(json.dumps(numbers, indent=1, default=lambda x: np.asarray(x).tolist()))
        for name, picture in pictures.items():
            picture.savefig(folder / f"{name}.png", dpi=130)
        print(f"Pictures and numbers are in {folder}")


def panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its axes, without pyplot, which would look for a display."""
    figure = Figure(figsize=(2.5 + 4 * columns, 1.5 + 2.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)

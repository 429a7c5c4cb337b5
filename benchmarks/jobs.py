"""Running a function in a fresh process, so that no measurement inherits another's caches, memory or libraries.

The driver itself never loads MPI: a process that has may not start `mpiexec`.
"""

import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_PATIENCE = 1800  # seconds


class Failed(Exception):
    """A measurement that does not count: it crashed, or missed its accuracy."""


def execute(command: Sequence[str | Path]) -> None:
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=os.environ | _ONE_THREAD, capture_output=True, text=True, timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failed(str(error)) from None
    if done.returncode:
        raise Failed(f"exit status {done.returncode} from {' '.join(map(str, command))}\n{done.stderr[-3000:]}")


def run(job: str, ranks: int = 1, **arguments: Any) -> Any:
    """What the function `benchmarks.<job>` returns. Rows that need the same measurement share one run of it."""
    outcome = _run(job, ranks, json.dumps(arguments, default=str, sort_keys=True))
    if isinstance(outcome, Failed):
        raise outcome
    return outcome


@cache
def _run(job: str, ranks: int, arguments: str) -> Any:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        try:
            execute([*launcher, sys.executable, "-m", "benchmarks.jobs", job, arguments, answer])
        except Failed as failure:
            return failure  # cached too, so that a job that exhausts the memory does so only once
        return json.loads(answer.read_text())


def _serve(job: str, arguments: str, answer: str) -> None:
    module, _, name = job.rpartition(".")
    result = getattr(importlib.import_module(f"benchmarks.{module}"), name)(**json.loads(arguments))
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.rank == 0:
        Path(answer).write_text(json.dumps(result, default=lambda array: array.tolist()))


if __name__ == "__main__":
    _serve(*sys.argv[1:])

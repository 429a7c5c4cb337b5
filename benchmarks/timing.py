"""Clocks, and the peak memory of this process."""

import os
import time
from collections.abc import Callable
from pathlib import Path

CPU_TIME = "FEM_ID_BENCHMARK_CPU_TIME"  # an environment variable, so that it reaches every job
_MOST_REPEATS = 30


def now() -> float:
    """Wall time, or else the CPU time of this process and of its finished children."""
    if CPU_TIME not in os.environ:
        return time.perf_counter()
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def timed[R](work: Callable[[], R]) -> tuple[float, R]:
    began = now()
    result = work()
    return now() - began, result


def fastest[R](work: Callable[[], R], budget: float = 2.0, agreed: Callable[[float], float] = float) -> tuple[float, R]:
    """The least time of the runs that begin within `budget` seconds: noise only ever adds time.

    Under MPI, `agreed` turns a rank's time into that of all ranks, so that they repeat equally often.
    """
    times: list[float] = []
    while True:
        seconds, result = timed(work)
        times.append(agreed(seconds))
        if sum(times) >= budget or len(times) == _MOST_REPEATS:
            return min(times), result


def peak_bytes() -> int:
    """Resident memory at its highest. `getrusage` would also count what the parent held when it forked."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return 1024 * int(line.split()[1])

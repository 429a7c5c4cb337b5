"""Ending all ranks with one message."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from fem_id._base.errors import InputError
from fem_id._cli.console import RANK, RANKS, printable

BAD_INPUT, FAULT, INTERRUPTED = 2, 3, 130
_PATIENCE = 3.0  # seconds to wait for the other ranks to fail alike


def _end(comm: Any, message: str, status: int) -> NoReturn:
    together = True
    if comm is not None:
        request, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE + 0.2 * RANK
        while not (together := request.Test()) and time.monotonic() < deadline:
            time.sleep(0.005)
    if RANK == 0 or not together:
        os.write(2, f"{printable(message)}\n".encode())
    if not together:  # the others are waiting for this rank, and would forever
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        time.sleep(0.1)
        comm.Abort(status)
    sys.exit(status)


@contextmanager
def reported() -> Iterator[None]:
    comm = None
    if RANKS > 1:
        from mpi4py import MPI

        comm = MPI.COMM_WORLD.Dup()
    try:
        yield
    except InputError as error:
        _end(comm, f"error: {error}", BAD_INPUT)
    except MemoryError:
        _end(comm, "error: out of memory; give a window or a band, or use fewer cells or unknowns", BAD_INPUT)
    except KeyboardInterrupt:
        _end(comm, "interrupted", INTERRUPTED)
    except Exception as error:
        detail = (
            traceback.format_exc() if os.environ.get("FEM_ID_DEBUG") else "FEM_ID_DEBUG=1 shows where; please report it"
        )
        _end(
            comm,
            f"error: a fault in fem_id or in a structure's own code: {type(error).__name__}: {error}\n{detail}",
            FAULT,
        )

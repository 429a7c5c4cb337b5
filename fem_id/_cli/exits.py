"""Ending all ranks with one message."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from fem_id._base.errors import InputError
from fem_id._cli.console import err, printable, show_log
from fem_id._cli.progress_line import progress_line
from fem_id._cli.world import world

BAD_INPUT, FAULT, INTERRUPTED = 2, 3, 130
_PATIENCE = 3.0  # seconds to wait for the other ranks to fail alike
_STAGGER = 0.2  # seconds more for each rank, so that of several that fail alone only the first speaks
_POLL = 0.005  # seconds between looks for their messages
_RELAY = 0.1  # seconds for the launcher to pass a message on, before the ranks are killed
_FAILED = 23_571  # the tag of the message by which a rank says so; nothing else uses it


def _all_fail(comm: Any) -> bool:
    """Whether every other rank says in time that it has failed too. They may be stuck in any collective call."""
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    requests = [comm.Isend(b"", rank, _FAILED) for rank in others]
    requests += [comm.Irecv(bytearray(), rank, _FAILED) for rank in others]
    deadline = time.monotonic() + _PATIENCE + _STAGGER * comm.rank
    while not all(request.Test() for request in requests):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL)
    return True


def _end(message: str, status: int) -> NoReturn:
    comm = world()
    if comm is None:
        os.write(2, f"{printable(message)}\n".encode())
    elif _all_fail(comm):
        # A rank may have failed first and for a reason of its own, so each different message is shown.
        messages = comm.gather(message) or ()
        os.write(2, "".join(f"{printable(text)}\n" for text in dict.fromkeys(messages)).encode())
    else:  # the others are waiting for this rank, and would forever
        os.write(2, f"{printable(message)}\n".encode())
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        time.sleep(_RELAY)
        comm.Abort(status)
    sys.exit(status)


@contextmanager
def reported() -> Iterator[None]:
    """Show progress, and turn whatever is raised into one message and an exit status, on all ranks."""
    show_log()
    try:
        with progress_line.ticking(in_terminal=err.is_terminal):
            yield
    except InputError as error:
        _end(f"error: {error}", BAD_INPUT)
    except MemoryError:
        _end("error: out of memory; give a window or a band, or use fewer cells or unknowns", BAD_INPUT)
    except KeyboardInterrupt:
        _end("interrupted", INTERRUPTED)
    except Exception as error:
        detail = "FEM_ID_DEBUG=1 shows where; please report it"
        if os.environ.get("FEM_ID_DEBUG"):
            detail = traceback.format_exc()
        _end(
            f"error: a fault in fem_id or in a structure's own code: {type(error).__name__}: {error}\n{detail}",
            FAULT,
        )

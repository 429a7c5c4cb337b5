"""Following a running fit: a progress line, and a checkpoint that outlives an interruption."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType, TracebackType
from typing import Any

from fem_id._base.errors import InputError
from fem_id._cli.exits import INTERRUPTED
from fem_id._cli.progress_line import progress_line
from fem_id._cli.world import is_first_rank
from fem_id._report.checkpoint import NAME, write_checkpoint

_EVERY = 2.0  # seconds between checkpoints
_TIME_TO_SAVE = 5  # seconds for which the other ranks outlive an interruption


@contextmanager
def ending_with(keep: Callable[[], str]) -> Iterator[None]:
    """On Ctrl-C or SIGTERM, the first rank calls `keep`, which saves what it can and says so. Then all ranks end."""
    numbers = signal.SIGINT, signal.SIGTERM

    def interrupt(number: int, frame: FrameType | None) -> None:
        """Ranks may be anywhere in their work, so none is unwound; the first is given time to write."""
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)
        kept = ""
        try:
            if is_first_rank():
                kept = keep()
            else:
                time.sleep(_TIME_TO_SAVE)
        except InputError as error:
            kept = f"; {error}"
        finally:
            if is_first_rank():
                os.write(2, f"\ninterrupted{kept}\n".encode(errors="replace"))
            os._exit(INTERRUPTED)

    handlers = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


class Watcher:
    """A fit's `progress` callback. As a context, it also saves a checkpoint on Ctrl-C or SIGTERM."""

    def __init__(self, folder: Path, case: Path, *, keeps_checkpoints: bool = True) -> None:
        self._keeps_checkpoints = keeps_checkpoints
        self._folder = folder
        self._case = case
        self._latest: Any = None
        self._saved = time.monotonic()
        self._entered = ExitStack()

    def __enter__(self) -> "Watcher":
        self._entered.enter_context(ending_with(self._keep_best))
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._entered.close()

    def __call__(self, progress: Any) -> None:
        self._latest = progress if self._keeps_checkpoints else None
        if time.monotonic() - self._saved > _EVERY:
            self.save()
        progress_line.say(f"{progress.stage}, best residual {100 * progress.mismatch:.3g}%", is_news=True)

    def save(self) -> None:
        """Write the best point so far as a checkpoint."""
        self._saved = time.monotonic()
        if is_first_rank() and self._latest is not None:
            write_checkpoint(self._folder, self._case, self._latest.values)

    def _keep_best(self) -> str:
        self.save()
        return f"; the best point is in {self._folder / NAME}, and --resume goes on from it" if self._latest else ""

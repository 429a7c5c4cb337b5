"""The line that says what a command is doing. In a terminal it is redrawn; a log gets a new one now and then."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fem_id._cli.world import is_first_rank

_QUIET = 1.0  # seconds before the first word
_REDRAW = 0.1  # seconds between lines in a terminal
_BETWEEN_NEWS = 2.0  # seconds between lines in a log, while a fit reports its steps
_LONGEST_SILENCE = 10.0  # seconds between lines in a log otherwise
_ERASE = "\r\x1b[K"
_NO_WRAP, _WRAP = "\x1b[?7l", "\x1b[?7h"  # a line that wrapped in a narrow terminal could not be erased


class ProgressLine:
    """A thread keeps it ticking, so that work which reports nothing still shows that it goes on."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._text, self._is_news, self._is_drawn = "", False, False
        self._began = self._last_output = 0.0

    @contextmanager
    def ticking(self, *, in_terminal: bool) -> Iterator[None]:
        """For the whole of a command."""
        self._began = self._last_output = time.monotonic()
        self.say("reading the input")
        has_ended = threading.Event()

        def tick() -> None:
            with suppress(OSError, ValueError):  # nobody reads the stream any more
                while not has_ended.wait(_REDRAW):
                    self._show(in_terminal)

        ticker = threading.Thread(target=tick, daemon=True)
        if is_first_rank():
            ticker.start()
        try:
            yield
        finally:
            has_ended.set()
            if ticker.is_alive():
                ticker.join()
            self._erase()

    def say(self, text: str, *, is_news: bool = False) -> None:
        """What is being done from now on. A log gets news sooner."""
        self._text, self._is_news = text, is_news

    @contextmanager
    def aside(self) -> Iterator[None]:
        """While something else is printed."""
        with self._lock:
            self._erase()
            yield
            self._last_output = time.monotonic()

    def _show(self, in_terminal: bool) -> None:
        with self._lock:
            now = time.monotonic()
            in_a_log = _BETWEEN_NEWS if self._is_news else _LONGEST_SILENCE
            if now - self._began < _QUIET or now - self._last_output < (_REDRAW if in_terminal else in_a_log):
                return
            text = f"[{now - self._began:4.0f} s] {self._text}"
            sys.stderr.write(f"{_ERASE}{_NO_WRAP}{text}{_WRAP}" if in_terminal else f"{text}\n")
            sys.stderr.flush()
            self._last_output, self._is_news, self._is_drawn = now, False, in_terminal

    def _erase(self) -> None:
        if self._is_drawn:
            sys.stderr.write(_ERASE)
            sys.stderr.flush()
            self._is_drawn = False


progress_line = ProgressLine()

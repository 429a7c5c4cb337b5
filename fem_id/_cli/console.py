"""Printing once, however many ranks run."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from fem_id._base.log import log
from fem_id._cli.progress_line import progress_line
from fem_id._cli.world import is_first_rank

_WIDTH_IN_A_PIPE = 160


class _FirstRankConsole(Console):
    def __init__(self, *, stderr: bool) -> None:
        super().__init__(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
        if not self.is_terminal:
            self.width = _WIDTH_IN_A_PIPE

    def print(self, *objects: Any, **options: Any) -> None:
        if is_first_rank():
            with progress_line.aside():
                super().print(*objects, **options)


out = _FirstRankConsole(stderr=False)
err = _FirstRankConsole(stderr=True)


def printable(text: str) -> str:
    """Names come from the user's files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Columns after the first `text_columns` hold numbers; a last one without a heading holds remarks."""
    drawn = Table(box=None, header_style="bold", pad_edge=False)
    for k, heading in enumerate(headings):
        holds_numbers = k >= text_columns and heading
        drawn.add_column(Text(heading), justify="right" if holds_numbers else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    out.print(drawn, soft_wrap=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        err.print(Text.assemble(("warning: ", "yellow"), printable(warning)))


class _AsWarning(logging.Handler):
    """Each picture may make the same remark, so one that repeats the last is left out."""

    last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() != self.last:
            self.last = record.getMessage()
            warn([self.last])


def show_log() -> None:
    """Print the library's remarks as the command's own warnings."""
    others = [handler for handler in log.handlers if not isinstance(handler, _AsWarning)]
    log.handlers = [*others, _AsWarning()]

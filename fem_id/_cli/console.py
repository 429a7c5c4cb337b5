"""Printing once, however many ranks run."""

import os
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text


def _from_launcher(*names: str, default: int) -> int:
    """MPI's launchers say who we are before MPI is loaded."""
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), default)


RANK = _from_launcher("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", default=0)
RANKS = _from_launcher("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", default=1)


def _console(*, stderr: bool) -> Console:
    console = Console(stderr=stderr, quiet=RANK > 0, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 160
    return console


out, err = _console(stderr=False), _console(stderr=True)


def printable(text: str) -> str:
    """Names come from the user's files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Columns after the first `text_columns` hold numbers; a last one without a heading holds remarks."""
    drawn = Table(box=None, header_style="bold", pad_edge=False)
    for k, heading in enumerate(headings):
        drawn.add_column(Text(heading), justify="right" if k >= text_columns and heading else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    out.print(drawn, soft_wrap=False)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        err.print(Text.assemble(("warning: ", "yellow"), printable(warning)))

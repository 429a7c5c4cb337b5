"""How `inspect` and `init` are told to read an ambiguous file: the case's `format` keys, as options."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fem_id._base.errors import InputError

Time = Annotated[str | None, typer.Option(metavar="COLUMN", help="The time column, by name or zero-based index.")]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="The sampling rate, if the file has no times.")]
Separator = Annotated[Literal[",", ";", "|", "tab", "space"] | None, typer.Option(help="What separates the cells.")]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")]
Skip = Annotated[int | None, typer.Option(metavar="LINES", min=0, help="Ignore this many lines at the top.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Channels = Annotated[Literal["rows", "columns"] | None, typer.Option(help="How the channels lie in an array.")]


def surveyed(file: Path, time: str | None, rate: float | None, **keys: Any) -> tuple[Any, dict[str, Any]]:
    """The survey of the file, and the `format` keys that were given."""
    from fem_id._case.experiments import Format
    from fem_id._measurements.files import read_file
    from fem_id._measurements.survey import survey

    if rate is not None and (not 0 < rate < 1e15 or time):
        raise InputError("give either --time, or a --rate above zero")
    keys = {key: value for key, value in keys.items() if value is not None}
    try:
        return survey(read_file(file, Format(**keys)), int(time) if time and time.isdecimal() else time, rate), keys
    except InputError as error:
        raise InputError(re.sub(r"format = \{ (?!units)(\w+) = (.*?) \}", r"--\1 \2", str(error))) from None

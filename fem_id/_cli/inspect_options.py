"""How `inspect` and `init` are told to read a file: a case's keys for that, as options."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fem_id._base.errors import InputError

if TYPE_CHECKING:
    from fem_id._measurements.survey import Survey

_FASTEST = 1e15  # Hz; a rate above this is a slip
_FORMAT_KEYS = ("separator", "decimal", "skip", "sheet", "channels")
# The readers give their advice as a case's keys. Each pattern finds such advice, and is followed by its new wording.
_AS_OPTIONS = (
    (r"mend the case, or if", "if"),
    (r"the case says", "you gave"),
    (r"format = \{ units = false \}", "--no-units"),
    (r"format = \{ (\w+) = (.*?) \}", r"--\1 \2"),
    (r"(?<![\w'/.-])time_unit(?: =)?(?![\w'/.])", "--time-unit"),
    (r"\b(give|gave|add|in|that) (rate|time) = ", r"\1 --\2 "),
    (r"\b(give|remove) rate\b", r"\1 --rate"),
    (r"in place of time\b", "in place of the time column"),
    (r"\b(give|add) (frequency_unit|unit|gain|columns)\b", r"in the case file, \1 \2"),
)


@dataclasses.dataclass(frozen=True)
class Reading:
    """The options that both commands have."""

    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The time column, by name or zero-based index.")
    ] = None
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of the times, such as ms, us or ns.")
    ] = None
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sampling rate, if the file has no times or a rounded step.")
    ] = None
    separator: Annotated[
        Literal[",", ";", "|", "tab", "space"] | None, typer.Option(help="What separates the cells.")
    ] = None
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The decimal mark.")] = None
    skip: Annotated[int | None, typer.Option(metavar="LINES", min=0, help="Ignore this many lines at the top.")] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or the file in a zip archive.")
    ] = None
    channels: Annotated[Literal["rows", "columns"] | None, typer.Option(help="How the channels lie in an array.")] = (
        None
    )
    units: Annotated[bool, typer.Option(help="Use the units that the file states.")] = True

    @property
    def format_keys(self) -> dict[str, Any]:
        """The case's `format` table that reads the file in the same way."""
        keys = {key: getattr(self, key) for key in _FORMAT_KEYS if getattr(self, key) is not None}
        if not self.units:
            keys["units"] = False
        return keys


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `Reading`. It gets them as its keyword argument `reading`."""
    shared = inspect.signature(Reading).parameters
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "reading"]
    parameters = [*own, *shared.values()]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        reading = Reading(**{name: arguments.pop(name) for name in shared})
        command(**arguments, reading=reading)

    # Typer reads both the signature and the annotations.
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def as_options(message: str) -> str:
    """A reader's message, with its advice in terms of the options."""
    for pattern, wording in _AS_OPTIONS:
        message = re.sub(pattern, wording, message)
    return message


def surveyed(file: Path, reading: Reading) -> "Survey":
    """The survey of the file. Its notes, and any error, advise options and not a case's keys."""
    from fem_id._case.experiments import Format
    from fem_id._measurements.clocks import ClockKeys
    from fem_id._measurements.files import read_file
    from fem_id._measurements.survey import survey

    if reading.rate is not None and (not 0 < reading.rate < _FASTEST or reading.time):
        raise InputError("give either --time, or a --rate above zero")
    if reading.rate is not None and reading.time_unit is not None:
        raise InputError("--rate is in Hz and stands in for a time column; remove either it, or --time-unit")
    try:
        data = read_file(file, Format(**reading.format_keys))
        column = None
        if reading.time:
            column = data.find(int(reading.time) if reading.time.isdecimal() else reading.time)
        found = survey(data, ClockKeys(column, reading.time_unit, reading.rate), units=reading.units)
    except InputError as error:
        raise InputError(as_options(str(error))) from None
    if reading.time_unit is not None and not any(group.has_time_unit for group in found.groups):
        raise InputError(f"{file}: no column was found that --time-unit could apply to; name it with --time")
    return dataclasses.replace(found, notes=[as_options(note) for note in found.notes])

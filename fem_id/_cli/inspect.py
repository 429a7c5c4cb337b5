"""The command that says what a data file holds."""

from pathlib import Path
from typing import Annotated

import typer

from fem_id._cli.exits import reported
from fem_id._cli.inspect_options import Reading, surveyed, with_reading_options
from fem_id._cli.options import OUT, OutFolder, say_written
from fem_id._cli.world import is_first_rank


@with_reading_options
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The data file.", show_default=False)],
    out: OutFolder = OUT,
    plot: Annotated[bool, typer.Option(help="Draw the signals in DIR/inspect.png.")] = True,
    *,
    reading: Reading,
) -> None:
    """Show a data file's channels, units, rate, faults and resonance peaks."""
    with reported():
        from fem_id._cli.inspect_summary import show

        survey = surveyed(file, reading)
        show(survey)
        if plot and survey.groups and is_first_rank():
            from fem_id._report.files import Author, staged
            from fem_id._report.inspection import draw_survey

            with staged(out, Author("inspect", "inspect.png"), [file]) as scratch:
                draw_survey(survey, scratch / "inspect.png")
            say_written(out, ["inspect.png"])

"""The command that starts a new case."""

import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from fem_id._api.paths import files_meant, is_pattern
from fem_id._base.errors import InputError
from fem_id._cli import console
from fem_id._cli.exits import reported
from fem_id._cli.init_models import MODELS
from fem_id._cli.init_positions import Roving
from fem_id._cli.inspect_options import Reading, surveyed, with_reading_options
from fem_id._cli.options import say_written
from fem_id._cli.world import is_first_rank

_Structure = StrEnum("_Structure", {kind: kind for kind in MODELS})  # type: ignore[misc]
_DEFAULT = _Structure("euler-bernoulli")
_EXAMPLES = Path(__file__).parents[1] / "_examples"


@with_reading_options
def init(
    data: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Your data file, or the files of a roving test. Without any, a synthetic example is copied.",
        ),
    ] = None,
    kind: Annotated[_Structure, typer.Option("--kind", "-k", help="The kind of structure.")] = _DEFAULT,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for case.toml.")] = Path(),
    roving: Annotated[
        Literal["hammer", "sensor"] | None,
        typer.Option(help="What moves from file to file: the hammer, unless the files' nodes show otherwise."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Where the roving part was, file by file: 0.1,0.2,0.3, or evenly 0.1:0.3."),
    ] = None,
    fixed_at: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="The positions of what stays: the hammer if it does, and then the sensors."),
    ] = None,
    reference: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A sensor that stays while the others rove.")
    ] = None,
    repeats: Annotated[
        bool, typer.Option("--repeats", help="Files whose names differ only in the last number are of one point.")
    ] = False,
    band: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Give every experiment this band, in Hz.")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Write a commented case to start from: for your data files, or an example that runs."""
    with reported():
        if not is_first_rank():
            return
        from fem_id._report.files import staged

        names = ["case.toml"] if data else ["case.toml", "data.csv"]
        for name in names:
            if (out / name).exists():
                raise InputError(f"{out / name} exists already; choose another --out, or remove it")
        test = Roving(roving, at or [], fixed_at or [], reference or [], repeats, band)
        if not data:
            if test != Roving():
                raise InputError("those options describe data files; name the files, as in fem-id init point*.csv")
            example = _EXAMPLES / MODELS[kind].example
            with staged(out) as scratch:
                for name in names:
                    shutil.copyfile(example / name, scratch / name)
        else:
            text, notes = _case_for(data, kind.value, out, reading, test)
            with staged(out) as scratch:
                (scratch / "case.toml").write_text(text, encoding="utf-8")
            console.warn(notes)
        say_written(out, names)
        first = 'fill in each "?" in it, then run' if data else "run"
        console.out.print(console.printable(f"{first}: fem-id fit {out / 'case.toml'}"))


def _case_for(data: list[Path], structure: str, folder: Path, reading: Reading, test: Roving) -> tuple[str, list[str]]:
    """The text of the case, and the warnings."""
    from fem_id._cli.init_case import Source, starter_case
    from fem_id._cli.init_roving import RovingCase

    for path in data[1:]:
        if path.name.replace(".", "").isdecimal() and not path.exists():
            raise InputError(f"there is no file {path}; join positions by commas, as in --at 0.1,0.2,0.3")
    files = files_meant(data) if len(data) > 1 or is_pattern(data[0]) or data[0].is_dir() else data
    if len(files) == 1 and test == Roving():
        survey = surveyed(files[0], reading)
        return starter_case(structure, survey, folder, reading.format_keys), survey.notes
    sources = [Source.of(structure, surveyed(file, reading), reading.format_keys) for file in files]
    case = RovingCase(structure, sources, test)
    text = case.text(folder)
    console.table(["experiment", "file", f"{case.mover} at"], case.listing(), text_columns=2)
    return text, case.notes

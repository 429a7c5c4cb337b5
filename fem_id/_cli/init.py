"""The command that starts a new case."""

import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fem_id._base.errors import InputError
from fem_id._cli import console
from fem_id._cli.exits import reported
from fem_id._cli.init_models import MODELS
from fem_id._cli.inspect_options import Reading, surveyed, with_reading_options
from fem_id._cli.options import say_written
from fem_id._cli.world import is_first_rank

_Structure = StrEnum("_Structure", {kind: kind for kind in MODELS})  # type: ignore[misc]
_DEFAULT = _Structure("euler-bernoulli")
_EXAMPLES = Path(__file__).parents[1] / "_examples"


@with_reading_options
def init(
    data: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Your data file. Without it, a synthetic example is copied.")
    ] = None,
    kind: Annotated[_Structure, typer.Option("--kind", "-k", help="The structure.")] = _DEFAULT,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for case.toml.")] = Path(),
    *,
    reading: Reading,
) -> None:
    """Write a commented case to start from: for your data file, or an example that runs."""
    with reported():
        if not is_first_rank():
            return
        from fem_id._report.files import staged

        names = ["case.toml"] if data else ["case.toml", "data.csv"]
        for name in names:
            if (out / name).exists():
                raise InputError(f"{out / name} exists already; choose another --out, or remove it")
        if data is None:
            example = _EXAMPLES / MODELS[kind].example
            with staged(out) as scratch:
                for name in names:
                    shutil.copyfile(example / name, scratch / name)
        else:
            from fem_id._cli.init_case import starter_case

            survey = surveyed(data, reading)
            text = starter_case(kind.value, survey, out, reading.format_keys)
            with staged(out) as scratch:
                (scratch / "case.toml").write_text(text, encoding="utf-8")
            console.warn(survey.notes)
        say_written(out, names)
        first = 'fill in each "?" in it, then run' if data else "run"
        console.out.print(console.printable(f"{first}: fem-id fit {out / 'case.toml'}"))

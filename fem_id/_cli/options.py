"""Arguments that several commands share."""

import runpy
import traceback
from pathlib import Path
from typing import Annotated, Any

import typer

from fem_id._base.errors import InputError
from fem_id._cli.console import out, printable

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the results.")]
StructureFile = Annotated[
    Path | None, typer.Option(metavar="FILE.py", help="Run this Python file first, to define a structure of your own.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Give an unknown this value in place of its start."),
]
FromFit = Annotated[
    Path | None, typer.Option("--from", metavar="FIT", help="Take the unknowns' values from the fit in this folder.")
]
OUT = Path("out")


def prepared(case: Path, structure: Path | None, folder: Path | None = None) -> Any:
    """The case, after whatever must come before reading it."""
    from fem_id._api.session import load_case
    from fem_id._report.files import check_folder

    # Python forgets a class that nothing refers to, so the user's are held until the case has its model.
    definitions = definitions_in(structure)
    loaded = load_case(case)
    del definitions
    if folder is not None:
        check_folder(folder)
    return loaded


def with_method(case: Any, method: str | None) -> Any:
    """The case with the optimiser that `--method` names."""
    return case.model_copy(update={"fit": case.fit.model_copy(update={"method": method})}) if method else case


def definitions_in(structure: Path | None) -> dict[str, Any]:
    """Run the user's Python file, and return what it defines."""
    if structure is None:
        return {}
    if not structure.is_file():
        raise InputError(f"--structure: there is no file {structure}")
    try:
        return runpy.run_path(str(structure), run_name="structure")
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(structure)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)  # a syntax error has no frame in the file
        raise InputError(f"{structure}, line {line}: {type(error).__name__}: {error}") from None


def assigned(assignments: list[str] | None) -> dict[str, float | str]:
    """The values that `--set` gives, by name. One with a unit stays a text."""
    from fem_id._case.quantities import has_a_unit

    pairs = [text.split("=") for text in assignments or ()]
    try:
        return {name.strip(): value if has_a_unit(value) else float(value) for name, value in pairs}
    except ValueError:
        raise InputError("write --set NAME=NUMBER, as in --set EI=2.5 or --set E=200GPa") from None


def values_from(fit: Path | None, assignments: list[str] | None) -> Any:
    """Those of `--set`, over those of `--from`."""
    from fem_id._api.values import Sources

    return Sources(fit, assigned(assignments))


def say_written(folder: Path, names: list[str]) -> None:
    """Tell the user which files a command wrote."""
    out.print(printable(f"wrote {', '.join(names)} in {folder}"))

"""The fem-id command."""

import gc
import os
import re
import sys
import traceback
from typing import Annotated

import typer

from fem_id._cli import init, inspect, run, study
from fem_id._cli.console import out
from fem_id._cli.world import is_first_rank

_OBJECTS_BETWEEN_COLLECTIONS = 10_000  # Python's own 700 suits small programs

# Click leaves the lines of a paragraph as they are if it begins with \b.
_EXIT_STATUSES = """\b
Exit status:
  0    The command is done. A converged fit may still have the verdict
       "failed", so a script should read `verdict` in result.json.
  1    The fit did not converge, though its best point is written; the chains
       of `sample` have not mixed; or `check` found a wrong gradient.
  2    The input is bad, or there is too little memory.
  3    There is a fault in fem_id. Set `FEM_ID_DEBUG=1` to see where.
  130  It was interrupted. `fit --resume` goes on from the best point, which
       is in `DIR/checkpoint.json`.
"""

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=_EXIT_STATUSES,
)
_SOLVING = run.fit, run.sample, run.predict, run.simulate, run.modes
for command in (inspect.inspect, init.init, *_SOLVING, study.check, study.compare, study.design):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        out.print(f"fem-id {metadata.version('fem-id')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Identify the stiffness, mass, damping and loads of a flexible structure from measurements."""


def _without_tao_options(arguments: list[str]) -> tuple[list[str], dict[str, str | None]]:
    """PETSc's options have one dash and an optional value, which no ordinary parser takes."""
    rest = []
    options: dict[str, str | None] = {}
    key = None  # of the option just before, which may take this argument as its value
    for argument in arguments:
        if argument.startswith("-tao_"):
            key = argument[1:]
            options[key] = None
            continue
        is_option = re.match(r"--|-[a-zA-Z]", argument)  # a negative number is none
        is_case = argument.lower().endswith(".toml")
        if key and not is_option and not is_case:
            options[key] = argument
        else:
            rest.append(argument)
        key = None
    return rest, options


def _mute() -> None:
    """Every rank would print the same help and warnings. An error that nothing catches must still be seen."""
    stderr = sys.stderr
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    sys.excepthook = lambda *error: traceback.print_exception(*error, file=stderr)


def main() -> None:
    # Before BLAS loads: starting its threads takes time, and they would only compete with the ranks.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # PETSc would answer SIGTERM or a closed pipe with a page of its own, and the checkpoint would be lost.
    os.environ["PETSC_OPTIONS"] = f"{os.environ.get('PETSC_OPTIONS', '')} -no_signal_handler"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # a name must not fail an ASCII terminal
    if not is_first_rank():
        _mute()
    arguments = sys.argv[1:]
    options: dict[str, str | None] = {}
    if arguments[:1] == ["fit"]:
        arguments, options = _without_tao_options(arguments)
    del sys.argv[1:]  # PETSc would read them as its own
    # Most of a short run is imports, whose many objects the collector would scan again and again, and last at the exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status: str | int | None = 0
    try:
        app(arguments, prog_name="fem-id", obj=options)
    except SystemExit as end:
        status = end.code
    if status:  # an error's frames may hold Basix's objects, which it would list as leaked
        gc.collect()
    gc.freeze()
    sys.exit(status)

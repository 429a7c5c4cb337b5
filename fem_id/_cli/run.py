"""The commands that solve a case: fit, sample, predict, simulate and modes."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import fem_id
from fem_id._api.paths import is_pattern
from fem_id._cli.console import warn
from fem_id._cli.exits import reported
from fem_id._cli.options import (
    OUT,
    Assignments,
    CasePath,
    FromFit,
    OutFolder,
    StructureFile,
    assigned,
    prepared,
    say_written,
    values_from,
    with_method,
)
from fem_id._cli.progress_line import progress_line

Method = Literal["gauss-newton", "bfgs", "cg", "cg-bfgs", "steepest-descent"]


def fit(
    context: typer.Context,
    cases: Annotated[list[Path], typer.Argument(metavar="CASE", help="The case file, or several for a batch.")],
    out: OutFolder = OUT,
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="Fit the case to each of these files. A folder or a pattern serves too."),
    ] = None,
    specimens: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Fit the case to each row: a file, and values for the case's constants."),
    ] = None,
    method: Annotated[Method | None, typer.Option(help="Use this optimiser in place of the case's.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint in DIR, or skip a batch's finished fits.")
    ] = False,
    profile: Annotated[bool, typer.Option("--profile", help="Check each error bar by profile likelihood.")] = False,
    structure: StructureFile = None,
) -> None:
    """Identify the unknowns of a case, or of each in a batch. PETSc's -tao_* options pass through."""
    case = cases[0]
    if len(cases) > 1 or is_pattern(case) or data or specimens:
        with reported():
            from fem_id._cli.batch import BatchRun, plan_of

            plan = plan_of(cases, data or [], specimens, structure)
            options = {"profile": profile, "tao_options": context.obj}
            status = BatchRun(plan, out, options, method, structure).run(resume=resume)
        raise typer.Exit(status)
    with reported():
        from fem_id._cli.watcher import Watcher
        from fem_id._report.checkpoint import read_checkpoint

        loaded = with_method(prepared(case, structure, out), method)
        start = read_checkpoint(out) if resume else None
        with Watcher(out, case) as watcher:
            result = fem_id.fit(loaded, start=start, profile=profile, tao_options=context.obj, progress=watcher)
            watcher.save()
        _show_and_save(result, out)
    raise typer.Exit(0 if result.converged else 1)


def _show_and_save(result: "fem_id.Result", out: Path) -> None:
    from fem_id._cli.summary import show

    progress_line.say("finding the natural modes")
    show(result._as_saved())
    _save(result, out)


def _save(outcome: "fem_id.Result | fem_id.Prediction | fem_id.Simulation", out: Path) -> None:
    progress_line.say("writing the files")
    say_written(out, outcome.save(out))


def sample(
    case: CasePath,
    out: OutFolder = OUT,
    draws: Annotated[int, typer.Option(help="How many draws each chain keeps, after a warm-up of half as many.")] = 600,
    chains: Annotated[int, typer.Option(help="How many chains. MPI ranks share them.")] = 4,
    seed: Annotated[int, typer.Option(help="The seed of the chains.")] = 0,
    structure: StructureFile = None,
) -> None:
    """Sample the posterior, where a fit's error bars are in doubt."""
    with reported():
        from fem_id._cli.watcher import Watcher

        loaded = prepared(case, structure, out)
        with Watcher(out, case, keeps_checkpoints=False) as watcher:
            result = fem_id.sample(loaded, draws=draws, chains=chains, seed=seed, progress=watcher)
        _show_and_save(result, out)
    raise typer.Exit(0 if result.converged else 1)


def predict(
    case: CasePath,
    fit: Annotated[Path, typer.Option("--from", metavar="FIT", help="The folder that fit or sample wrote.")],
    out: OutFolder = OUT,
    count: Annotated[int, typer.Option(help="How many elastic modes to find.")] = 10,
    assignments: Assignments = None,
    structure: StructureFile = None,
) -> None:
    """Predict a case's readings and frequencies from a fit, with error bars."""
    with reported():
        from fem_id._cli.summary import show_prediction

        loaded = prepared(case, structure, out)
        progress_line.say("predicting")
        prediction = fem_id.predict(loaded, fit, count=count, values=assigned(assignments))
        show_prediction(prediction)
        _save(prediction, out)


def simulate(
    case: CasePath,
    out: OutFolder = OUT,
    noise: Annotated[
        float, typer.Option(metavar="FRACTION", help="Add white noise of this fraction of each channel's RMS.")
    ] = 0.0,
    stated_noise: Annotated[bool, typer.Option("--stated-noise", help="Add the noise that the case states.")] = False,
    seed: Annotated[int, typer.Option(help="The seed of the noise.")] = 0,
    fit: FromFit = None,
    assignments: Assignments = None,
    structure: StructureFile = None,
) -> None:
    """Write the model's readings, and a case that fits them."""
    with reported():
        loaded = prepared(case, structure, out)
        progress_line.say("simulating")
        simulation = fem_id.simulate(
            loaded, values=values_from(fit, assignments), noise=noise, stated_noise=stated_noise, seed=seed
        )
        warn(simulation.warnings)
        _save(simulation, out)


def modes(
    case: CasePath,
    out: OutFolder = OUT,
    count: Annotated[int, typer.Option(help="How many elastic modes to find.")] = 10,
    fit: FromFit = None,
    assignments: Assignments = None,
    structure: StructureFile = None,
) -> None:
    """Find the natural frequencies and mode shapes. The case needs no experiment."""
    with reported():
        loaded = prepared(case, structure, out)
        progress_line.say("finding the natural modes")
        _show_and_save(fem_id.modes(loaded, count=count, values=values_from(fit, assignments)), out)

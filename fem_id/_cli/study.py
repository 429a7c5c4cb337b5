"""The commands that judge a case or plan a test: check, compare and design."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import fem_id
from fem_id._cli.console import out, printable, table, warn
from fem_id._cli.exits import reported
from fem_id._cli.options import Assignments, CasePath, StructureFile, assigned, prepared, say_written

_FORMAT = 1
Folder = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also write the figures there as JSON.")
]


def _write(folder: Path | None, command: str, document: dict[str, Any]) -> None:
    from fem_id._base.ranks import on_first
    from fem_id._report.files import Author, staged
    from fem_id._report.json_files import write_json

    name = f"{command}.json"

    def write() -> None:
        assert folder is not None
        with staged(folder, Author(command, name)) as scratch:
            write_json(scratch / name, {"format": _FORMAT, **document})

    if folder is not None:
        on_first(write)
        say_written(folder, [name])


def check(
    case: CasePath, folder: Folder = None, assignments: Assignments = None, structure: StructureFile = None
) -> None:
    """Validate a case and its data, Taylor-test its gradient and measure its mesh's error."""
    with reported():
        found = fem_id.check(prepared(case, structure, folder), values=assigned(assignments))
        out.print("the case and its data are valid")
        for k, residual in enumerate(found.residuals):
            out.print(f"experiment[{k + 1}]: at the start, the residual is {100 * residual:.3g}% of the data")
        if not math.isnan(found.taylor_order):
            out.print(
                f"gradient: {'right' if found.passed else 'WRONG or not smooth here'}; Taylor order "
                f"{found.taylor_order:.2f} (2 is right), adjoint and tangent agree to {found.gradient_disagreement:.0e}"
            )
        if not math.isnan(found.mesh_error):
            out.print(f"mesh: {found.dofs} DOFs, discretisation error about {found.mesh_error:.1e}")
        warn(found.warnings)
        _write(folder, "check", {"passed": found.passed, **asdict(found)})
    raise typer.Exit(0 if found.passed else 1)


def compare(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Rival models of the same data.")],
    folder: Folder = None,
    structure: StructureFile = None,
) -> None:
    """Rank rival cases by an information criterion and by how they predict held-out data."""
    with reported():
        from fem_id._cli.summary import figure

        rivals = fem_id.compare([prepared(case, structure, folder) for case in cases])
        rows = [
            [r.name, f"{r.bic:.1f}", figure(100 * r.held_out, 3), figure(100 * r.residual, 3), f"{r.parameters:.1f}"]
            for r in rivals
        ]
        table(["case", "BIC above best", "held-out error %", "residual %", "unknowns"], rows)
        best, second = rivals[:2]
        verdict = (
            "is clearly preferred"
            if second.bic > 10
            else "is preferred"
            if second.bic > 2
            else "is no better than the next"
        )
        out.print(printable(f"\n{best.name} {verdict}"))
        warn(f"{r.name} predicts held-out data better" for r in rivals if r.held_out < 0.95 * best.held_out)
        warn(f"the fit of {r.name} did not converge, so it may rank too low" for r in rivals if not r.converged)
        _write(folder, "compare", {"cases": [asdict(rival) for rival in rivals]})


def design(
    case: CasePath,
    sensors: Annotated[int, typer.Option(metavar="N", help="Choose the best places for so many sensors.")] = 0,
    experiment: Annotated[int, typer.Option(help="The experiment that gets them, from 1.")] = 1,
    places: Annotated[int, typer.Option(help="About how many positions to choose from.")] = 41,
    folder: Folder = None,
    assignments: Assignments = None,
    structure: StructureFile = None,
) -> None:
    """Predict the error bars of a test before it is made, and choose where to put its sensors."""
    with reported():
        from fem_id._cli.summary import show_estimates

        loaded = prepared(case, structure, folder)
        found = fem_id.design(
            loaded, sensors=sensors, experiment=experiment - 1, places=places, values=assigned(assignments)
        )
        out.print("expected with the case's sensors:")
        show_estimates(found.as_given)
        chosen = [{key: value for key, value in s if key in s.model_fields_set} for s in found.sensors]
        if chosen:
            out.print("expected with these instead:")
            lines = [
                ", ".join(f"{key} = {value!r}".replace("'", '"') for key, value in keys.items()) for keys in chosen
            ]
            out.print(printable("sensors = [\n" + "".join(f"  {{ {line} }},\n" for line in lines) + "]"))
            show_estimates(found.as_chosen)
        warn(found.warnings)
        forecasts = {
            key: {
                name: {"value": e.value, "std": e.std} | ({} if e.x is None else {"x": e.x})
                for name, e in estimates.items()
            }
            for key, estimates in (("as_given", found.as_given), ("as_chosen", found.as_chosen))
        }
        _write(folder, "design", {**forecasts, "sensors": chosen, "warnings": found.warnings})

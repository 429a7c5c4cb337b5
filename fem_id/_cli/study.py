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
from fem_id._cli.progress_line import progress_line

_FORMAT = 1
# Differences of BIC that count as positive and as very strong evidence (Kass and Raftery, "Bayes factors", 1995).
_SOME_EVIDENCE, _STRONG_EVIDENCE = 2, 10
_BETTER_PREDICTION = 0.95  # of the best case's held-out error; a smaller gain may be chance
Folder = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="DIR", help="Also write the figures there as JSON.")
]


def _write(folder: Path | None, command: str, cases: list[Path], document: dict[str, Any]) -> None:
    """Save what a `command` found for these `cases`, if the user named a folder."""
    from fem_id._base.ranks import on_first
    from fem_id._report.files import Author, staged
    from fem_id._report.json_files import write_json

    name = f"{command}.json"

    def write() -> None:
        assert folder is not None
        with staged(folder, Author(command, name, cases), cases) as scratch:
            write_json(scratch / name, {"format": _FORMAT, **document})

    if folder is not None:
        on_first(write)
        say_written(folder, [name])


def check(
    case: CasePath, folder: Folder = None, assignments: Assignments = None, structure: StructureFile = None
) -> None:
    """Validate a case and its data, Taylor-test its gradient and measure its mesh's error."""
    with reported():
        progress_line.say("checking the case, its gradient and its mesh")
        found = fem_id.check(prepared(case, structure, folder), values=assigned(assignments))
        out.print("the case and its data are valid")
        for k, residual in enumerate(found.residuals):
            out.print(f"experiment[{k + 1}]: at the start, the residual is {100 * residual:.3g}% of the data")
        if not math.isnan(found.taylor_order):
            verdict = "right" if found.passed else "WRONG or not smooth here"
            out.print(
                f"gradient: {verdict}; Taylor order "
                f"{found.taylor_order:.2f} (2 is right), adjoint and tangent agree to {found.gradient_disagreement:.0e}"
            )
        if not math.isnan(found.mesh_error):
            out.print(f"mesh: {found.dofs} DOFs, discretisation error about {found.mesh_error:.1e}")
        warn(found.warnings)
        _write(folder, "check", [case], {"passed": found.passed, **asdict(found)})
    raise typer.Exit(0 if found.passed else 1)


def compare(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Rival models of the same data.")],
    folder: Folder = None,
    structure: StructureFile = None,
) -> None:
    """Rank rival cases by an information criterion and by how they predict held-out data."""
    with reported():
        from fem_id._cli.summary import figure

        progress_line.say(f"fitting {len(cases)} cases, and predicting held-out data with each")
        rivals = fem_id.compare([prepared(case, structure, folder) for case in cases])
        rows = [
            [r.name, f"{r.bic:.1f}", figure(100 * r.held_out, 3), figure(100 * r.residual, 3), f"{r.parameters:.1f}"]
            for r in rivals
        ]
        table(["case", "BIC above best", "held-out error %", "residual %", "unknowns"], rows)
        best, second = rivals[:2]
        out.print(printable(f"\n{best.name} {_preference(second.bic)}"))
        to_beat = _BETTER_PREDICTION * best.held_out
        warn(f"{r.name} predicts held-out data better" for r in rivals if r.held_out < to_beat)
        warn(f"the fit of {r.name} did not converge, so it may rank too low" for r in rivals if not r.converged)
        _write(folder, "compare", cases, {"cases": [asdict(rival) for rival in rivals]})


def _preference(lead: float) -> str:
    """In words, for a case whose BIC is lower than the next one's by `lead`."""
    if lead > _STRONG_EVIDENCE:
        return "is clearly preferred"
    if lead > _SOME_EVIDENCE:
        return "is preferred"
    return "is no better than the next"


def design(
    case: CasePath,
    sensors: Annotated[int, typer.Option(metavar="N", help="Choose the best places for this many sensors.")] = 0,
    experiment: Annotated[int, typer.Option(help="The experiment that gets the sensors, from 1.")] = 1,
    places: Annotated[int, typer.Option(help="About how many positions to choose from.")] = 41,
    folder: Folder = None,
    assignments: Assignments = None,
    structure: StructureFile = None,
) -> None:
    """Predict the error bars of a test before it is made, and choose where to put its sensors."""
    with reported():
        from fem_id._cli.summary import show_estimates

        loaded = prepared(case, structure, folder)
        progress_line.say("forecasting the error bars")
        found = fem_id.design(
            loaded, sensors=sensors, experiment=experiment - 1, places=places, values=assigned(assignments)
        )
        regions = _regions(loaded)
        out.print("expected with the case's sensors:")
        show_estimates(found.as_given, regions)
        chosen = [_given_keys(sensor) for sensor in found.sensors]
        if chosen:
            out.print("expected with these instead:")
            out.print(printable(_sensors_text(chosen)))
            show_estimates(found.as_chosen, regions)
        warn(found.warnings)
        document = {
            "as_given": _forecasts(found.as_given, regions),
            "as_chosen": _forecasts(found.as_chosen, regions),
            "sensors": chosen,
            "warnings": found.warnings,
        }
        _write(folder, "design", [case], document)


def _regions(case: Any) -> dict[str, tuple[str, ...]]:
    """For each unknown that has an entry for each region, the names of those."""
    if not case.mesh.file:
        return {}
    from fem_id._api.session import problem_of

    with problem_of(case, None) as problem:
        return {each.name: problem.domain.region_names for each in problem.unknowns if each.spec.per == "region"}


def _given_keys(sensor: Any) -> dict[str, Any]:
    return {key: value for key, value in sensor if key in sensor.model_fields_set}


def _sensors_text(sensors: list[dict[str, Any]]) -> str:
    """The sensors as a case file lists them."""
    lines = ["sensors = ["]
    for keys in sensors:
        pairs = ", ".join(f"{key} = {value!r}" for key, value in keys.items())
        lines.append(f"  {{ {pairs} }},".replace("'", '"'))
    return "\n".join([*lines, "]"])


def _forecasts(estimates: dict[str, Any], regions: dict[str, tuple[str, ...]]) -> dict[str, Any]:
    forecasts = {}
    for name, estimate in estimates.items():
        forecasts[name] = {"value": estimate.value, "std": estimate.std}
        if estimate.unit:
            forecasts[name]["unit"] = estimate.unit
        if estimate.x is not None:
            forecasts[name]["x"] = estimate.x
        if estimate.y is not None:
            forecasts[name]["y"] = estimate.y
        if name in regions:
            forecasts[name]["regions"] = regions[name]
    return forecasts

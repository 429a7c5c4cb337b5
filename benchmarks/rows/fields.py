"""Unknown fields: their cost in plain solves, against dolfinx-adjoint, at a million DOFs, and on two ranks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks import slack
from benchmarks.accuracy import require, require_expected
from benchmarks.jobs import ROOT, run
from benchmarks.rows.bench import Bench
from benchmarks.rows.ranks import two_over_one
from benchmarks.table import Line, figure, memory, seconds, speedup

_CASES = ROOT / "benchmarks" / "cases-2d"
_LARGEST_ERROR = 0.06  # of the given prior's map, whose start is off by 0.12
_SAME_ERROR = 1.05  # times ours: where the peer may stop

# Cells along a side, at full size and with --quick.
_USUAL = 128, 16  # 66,049 state and 16,641 field DOFs
_TENFOLD = 405, 24
_MILLION = 500, 24
_QUARTER_MILLION = 250, 24
_ANTENNA_CELLS = 122  # along the radius, for 2.5e5 DOFs


def _survey(bench: Bench) -> Path:
    run("ours.fields.write_survey", folder=bench.scratch / "slack")
    return bench.scratch / "slack"


def _given_prior(bench: Bench, cells: tuple[int, int], ranks: int = 1) -> dict[str, Any]:
    result = run("ours.fields.given_prior", ranks, folder=_survey(bench), cells=cells[bench.quick])
    require("fem_id, a membrane's field", result["error"] if result["converged"] else 1, _LARGEST_ERROR)
    return result


def _as_written(bench: Bench, name: str, cells: int, ranks: int = 1) -> dict[str, Any]:
    result = run("ours.fields.as_written", ranks, folder=_CASES / name, cells=cells)
    require_expected("fem_id", result, _CASES / name)
    return result


def _in_plain_solves(work: str, most: int, result: dict[str, Any], plain: dict[str, float]) -> Line:
    ratio, solves = result["seconds"] / plain["fresh"], result["solves"]
    detail = (
        f"{seconds(result['seconds'])} against {seconds(plain['fresh'])}; {figure(result['seconds'] / plain['again'])} "
        f"solves that reuse MUMPS's analysis; rank {result['rank']}; {solves['forward']} forward, "
        f"{solves['tangent']:,} tangent and {solves['adjoint']:,} adjoint solves"
    )
    return Line(work, f"at most {most} plain solves", f"{figure(ratio)} solves", ratio <= most, detail)


def field(bench: Bench) -> Iterator[Line]:
    cells = _USUAL[bench.quick]
    plain, given = run("peers.plain.assemble_and_solve", cells=cells), _given_prior(bench, _USUAL)
    work = f"A membrane's field on {given['dofs']:,} DOFs, a given prior, rank {slack.RANK}"
    yield _in_plain_solves(work, 25, given, plain)
    if not bench.quick:  # on its small mesh, the field would have too few cells for the case's limit
        work = "`membrane-slack` at that size, with everything chosen"
        yield _in_plain_solves(work, 100, _as_written(bench, "membrane-slack", cells), plain)


def rival(bench: Bench) -> Iterator[Line]:
    ours = _given_prior(bench, _USUAL)
    arguments = {"folder": _survey(bench), "cells": _USUAL[bench.quick], "goal": _SAME_ERROR * ours["error"]}
    theirs = {
        method: run("peers.adjoint_field.estimate", method=method, **arguments) for method in ("L-BFGS-B", "Newton-CG")
    }
    arrived = {method: found for method, found in theirs.items() if found["error"] <= arguments["goal"]}
    require("dolfinx-adjoint, optimisers that fell short", len(theirs) - len(arrived), len(theirs) - 1)
    best = min(found["seconds"] for found in arrived.values())
    own = run("ours.fields.time_to_reach", **arguments)["seconds"]
    details = [f"{seconds(own)}, each side stopped at that error"]
    for method, found in theirs.items():
        outcome = "" if method in arrived else ", unfinished"
        details.append(f"{method} {seconds(found['seconds'])} and {found['evaluations']} evaluations{outcome}")
    details.append(f"the whole fit with its error bars is {figure(best / ours['seconds'])} times as fast")
    yield speedup(
        "That field's estimate, to the same error, against dolfinx-adjoint", 10, best, own, "; ".join(details)
    )


def large(bench: Bench) -> Iterator[Line]:
    small, tenfold = _given_prior(bench, _USUAL), _given_prior(bench, _TENFOLD)
    fewer, more = (each["solves"]["krylov_iterations"] for each in (small, tenfold))
    times = tenfold["seconds"] / small["seconds"]
    yield Line(
        f"That field on {small['dofs']:,}, then {tenfold['dofs']:,} DOFs",
        "at most 1.3 times the Krylov iterations, and 15 times the time",
        f"{figure(more / fewer)} times the iterations; {figure(times)} times the time",
        more <= 1.3 * fewer and times <= 15,
        f"{fewer} iterations and {seconds(small['seconds'])}, then {more} and {seconds(tenfold['seconds'])}",
    )
    million = _given_prior(bench, _MILLION)
    work = f"That field on {million['dofs']:,} state and {(_MILLION[bench.quick] + 1) ** 2:,} field DOFs"
    yield Line(work, "under 8 GB", memory(million["bytes"]), million["bytes"] < 8e9, seconds(million["seconds"]))


def shared(bench: Bench) -> Iterator[Line]:
    fits = [_given_prior(bench, _QUARTER_MILLION, ranks) for ranks in (1, 2)]
    yield two_over_one(f"that field on {fits[0]['dofs']:,} DOFs", *(fit["seconds"] for fit in fits))
    if not bench.quick:  # which leaves it to the case itself
        fits = [_as_written(bench, "antenna-survey", _ANTENNA_CELLS, ranks) for ranks in (1, 2)]
        yield two_over_one(f"`antenna-survey` on {fits[0]['dofs']:,} DOFs", *(fit["seconds"] for fit in fits))

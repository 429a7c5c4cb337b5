"""fem_id against OpenSeesPy with SciPy, and against dolfinx-adjoint."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import weakened
from benchmarks.accuracy import distance, expected, require, require_expected
from benchmarks.jobs import run
from benchmarks.rows.bench import DEMO_CASES, OWN_CASES, Bench, checked_fit, checked_gradient
from benchmarks.table import Line, seconds, speedup

# The cheapest that meet the limits, as `python -m benchmarks.peers.coarsest` finds them.
_SETUPS = {
    "rosen": {"cells": 5, "substeps": 40, "beta": 1 / 4, "tolerance": 0.01},
    "timoshenko": {"cells": 7, "substeps": 2, "beta": 1 / 4, "tolerance": 0.1},
    "function": {"cells": weakened.PIECES, "substeps": 4, "beta": 1 / 4, "tolerance": 0.1},
}
_OUR_CELLS = {"rosen": 5, "timoshenko": 4, "function": weakened.PIECES}  # like for like; about the fewest that serve
_TARGETS = {"rosen": (1, 4), "timoshenko": (40, 80), "function": (15, 50)}  # by default, and like for like
# The start over the truth: each is outside its limit, yet near enough for a local fit.
_NEAR = {"EI": 1.01, "kGA": 0.95, "kelvin_voigt": 1.2, "viscous": 0.8, "tip.mass": 1.02}
_GRADIENT_LIMIT = 0.01  # of either side, against fem_id on a much finer mesh
_AGREEMENT = 2e-4  # between the two gradients, once the peer's error in time is extrapolated away


def problem(name: str, scratch: Path) -> dict[str, Any]:
    """The arguments of the OpenSeesPy fit of that name."""
    if name == "rosen":
        return {"folder": DEMO_CASES / "rosen-1"}
    if name == "timoshenko":
        folder = OWN_CASES / "timoshenko-time"
        truth = expected(folder)["unknowns"]
        return {"folder": folder, "start": {key: factor * truth[key]["target"] for key, factor in _NEAR.items()}}
    folder = Bench(scratch).weakened(weakened.PIECES)
    return {"folder": folder, "weight": checked_fit(folder)["weights"]["EI"]}


def _against_opensees(bench: Bench, name: str, work: str) -> Iterator[Line]:
    """A default fit, and then one that does no more than the peer where it can be told so."""
    arguments, setup = problem(name, bench.scratch), _SETUPS[name]
    theirs = run("peers.opensees_fits.fit", name=name, setup=setup, **arguments)
    require_expected("OpenSeesPy", theirs, arguments["folder"])
    of_theirs = f"{theirs['solves']} solves; {setup['cells']} elements; steps to a sample: {setup['substeps']}"

    local = {"search": False, "diagnose": False, "weight": arguments.pop("weight", None)}
    default, alike = checked_fit(**arguments), checked_fit(**arguments, cells=_OUR_CELLS[name], options=local)
    least_by_default, least_alike = _TARGETS[name]
    detail = f"{seconds(default['seconds'])} against {seconds(theirs['seconds'])} ({of_theirs})"
    work = f"{work}, against OpenSeesPy + SciPy"
    yield speedup(work, least_by_default, theirs["seconds"], default["seconds"], detail)
    detail = f"{seconds(alike['seconds'])} on {_OUR_CELLS[name]} cells"
    yield speedup("The same, like for like", least_alike, theirs["seconds"], alike["seconds"], detail)


def rosen(bench: Bench) -> Iterator[Line]:
    yield from _against_opensees(bench, "rosen", "`rosen-1`")


def timoshenko(bench: Bench) -> Iterator[Line]:
    yield from _against_opensees(bench, "timoshenko", "`timoshenko-time` from near the truth")


def function(bench: Bench) -> Iterator[Line]:
    yield from _against_opensees(bench, "function", f"A {weakened.PIECES}-piece stiffness function")


def adjoint(bench: Bench) -> Iterator[Line]:
    folder = bench.weakened(weakened.PIECES)
    ours, converged = checked_gradient(folder), run("ours.gradients.value_and_gradient", folder=folder, level=2)
    theirs, finer = (run("peers.adjoint.value_and_gradient", folder=folder, substeps=count) for count in (1, 2))
    for side, result in (("fem_id", ours), ("dolfinx-adjoint", theirs)):
        require(f"{side}'s gradient", distance(result["gradient"], converged["gradient"]), _GRADIENT_LIMIT)
    limit = {key: (4 * np.array(finer[key]) - theirs[key]) / 3 for key in ("value", "gradient")}
    for key, extrapolated in limit.items():
        require(f"fem_id's {key} against dolfinx-adjoint's", distance(ours[key], extrapolated), _AGREEMENT)
    detail = (
        f"{seconds(ours['seconds'])} against {seconds(theirs['seconds'])}, of which {seconds(theirs['forward'])} "
        f"forward; the gradients agree to {distance(ours['gradient'], limit['gradient']):.0e}"
    )
    work = "That function's value and gradient, against dolfinx-adjoint"
    yield speedup(work, 300, theirs["seconds"], ours["seconds"], detail)

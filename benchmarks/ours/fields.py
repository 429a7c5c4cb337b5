"""Timing the public `fem_id.fit` on unknown fields."""

from pathlib import Path
from typing import Any

import numpy as np

import fem_id
from benchmarks import slack
from benchmarks.timing import fastest, now, peak_bytes
from fem_id import Column, Load, Mesh, Sensor, Unknown
from fem_id._base.fenics import MPI
from fem_id._case.plans import REPORTED_POINTS

_SMALL = 12  # cells along a side, for the fit that warms a process up
_BUDGET = 20.0  # seconds within which a fit is begun again


def write_survey(folder: str) -> None:
    """Synthetic readings of the `slack` membrane, from a mesh of higher degree than any fit has."""
    x, y = slack.targets()
    target = Sensor(column="w", at=[Column(column="x"), Column(column="y")], quantity="displacement")
    loads = [Load(pressure=slack.PRESSURE)]
    survey = fem_id.StaticExperiment(data={"x": x, "y": y}, loads=loads, sensors=[target], noise=slack.NOISE)
    model = fem_id.Membrane(tension=Unknown(start=slack.START, basis="field", pieces=(200, 200)))
    case = fem_id.Case(model=model, mesh=Mesh(rectangle=(1, 1), cells=(40, 40), degree=3), experiments=[survey])
    fem_id.simulate(case, values={"tension": slack.tension}, stated_noise=True).save(folder)


def _square(cells: int) -> Mesh:
    return Mesh(rectangle=(1, 1), cells=(cells, cells), degree=2)


def _with_given_prior() -> dict[str, Any]:
    prior = {"spread": slack.SPREAD, "correlation_length": slack.CORRELATION_LENGTH}
    model = fem_id.Membrane(tension=Unknown(start=slack.START, basis="field", **prior))
    return {"model": model, "fit": fem_id.FitOptions(posterior_rank=slack.RANK)}


def _case(folder: str, keys: dict[str, Any], mesh: Mesh) -> fem_id.Case:
    return fem_id.load_case(Path(folder, "case.toml")).model_copy(update=keys | {"mesh": mesh})


def given_prior(folder: str, cells: int) -> dict[str, Any]:
    """The `slack` membrane, on biquadratic cells, with a bilinear field on the same."""
    found = _timed(folder, _with_given_prior(), _square(_SMALL), _square(cells))
    tension = found["unknowns"]["tension"]
    return found | {"error": slack.error(*np.meshgrid(tension["x"], tension["y"], indexing="ij"), tension["value"])}


def time_to_reach(folder: str, cells: int, goal: float) -> dict[str, float]:
    """Of `given_prior`, until its map's error is first within `goal`."""
    x, y = np.meshgrid(*[np.linspace(0, 1, REPORTED_POINTS)] * 2, indexing="ij")
    arrivals = []

    def watch(progress: fem_id.Progress) -> None:
        if slack.error(x.ravel(), y.ravel(), progress.values["tension"]) <= goal:
            arrivals.append(now())

    fem_id.check(_case(folder, _with_given_prior(), _square(_SMALL)))
    began = now()
    fem_id.fit(_case(folder, _with_given_prior(), _square(cells)), progress=watch)
    return {"seconds": arrivals[0] - began}


def as_written(folder: str, cells: int) -> dict[str, Any]:
    """A case of a rectangle or an antenna, with nothing changed but its mesh's cells."""
    sides = fem_id.load_case(Path(folder, "case.toml")).mesh.rectangle
    meshes = [Mesh(rectangle=sides, cells=(n, n), degree=2) if sides else Mesh(cells=n) for n in (_SMALL, cells)]
    return _timed(folder, {}, *meshes)


def _timed(folder: str, keys: dict[str, Any], small: Mesh, mesh: Mesh) -> dict[str, Any]:
    """From reading the files to the error bars, after a check on the `small` mesh has compiled the forms."""
    comm = MPI.COMM_WORLD
    fem_id.check(_case(folder, keys, small))
    comm.Barrier()
    seconds, result = fastest(
        lambda: fem_id.fit(_case(folder, keys, mesh)), _BUDGET, agreed=lambda own: comm.allreduce(own, MPI.MAX)
    )
    details = result._details
    return {
        "seconds": seconds,
        "bytes": comm.allreduce(peak_bytes()),
        "converged": bool(result.converged),
        "unknowns": {name: {"x": e.x, "y": e.y, "value": e.value} for name, e in result.unknowns.items()},
        "dofs": details.mesh["dofs"],
        "solves": details.solves,
        "rank": details.posterior["rank"],
    }

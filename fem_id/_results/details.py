"""The structure at given values as the report needs it: its mesh, its outline, and where things are on it."""

from collections.abc import Iterator

import numpy as np

from fem_id._base.arrays import Array
from fem_id._experiments.registry import kind_of
from fem_id._results.findings import Details, Marker
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, Probe
from fem_id._system.fields import sample_fields
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled


def details_of(assembly: Assembly, theta: Array) -> Details:
    """Without any state of the structure."""
    problem, space, unknowns = assembly.problem, assembly.space, assembly.unknowns
    patches = list(space.patches.values())
    mesh = {
        "cells": sum(patch.cells for patch in patches) * space.copies,
        "degree": int(patches[0].kernel.scalar.degree),
        "dofs": space.size,
    }
    markers = list(dict.fromkeys(_markers(problem, theta)))
    outline = sample_fields(assembly, np.zeros((space.size, 0)))
    bounds = {p.name: (float(unknowns.low[p.where].min()), float(unknowns.high[p.where].max())) for p in unknowns}
    parts: dict[str, str] = {parameter.name: parameter.spec.per for parameter in unknowns if parameter.spec.per}
    return Details(problem.case, problem.domain, mesh, markers, outline, bounds, parts)


def _markers(problem: Problem, theta: Array) -> Iterator[Marker]:
    def place(thing: Attachment | Probe) -> tuple[float, ...] | None:
        if thing.point is None:
            return None
        at = [float(Sampled(coordinate, problem.unknowns)(theta)) for coordinate in thing.point]
        return tuple(problem.domain.cartesian(np.array([at]), thing.site.copy or 0)[0].tolist())

    for attachment in problem.every_attachment:
        yield Marker("spring" if attachment.is_spring else "body", attachment.name, place(attachment))
    for support in problem.case.supports:
        yield Marker("support", "", (support.at,))
    for experiment in problem.experiments:
        spec = experiment.spec
        for bound, load in zip(experiment.loads, spec._applied_loads(), strict=True):
            yield Marker("load", load.name or "", place(bound.probe), f"{load._action} {load.direction or ''}".strip())
        for name in kind_of(spec).other_loads(spec):
            yield Marker("load", "", None, name)
        for probe, sensor, label in zip(experiment.sensors, spec.sensors, experiment.labels, strict=True):
            yield Marker("sensor", label, place(probe), f"{sensor.quantity} {sensor.direction or ''}".strip())

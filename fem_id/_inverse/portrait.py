"""The structure at given values: its frequencies, shapes and deflections, and where things are on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._inverse.findings import Details, Marker
from fem_id._solvers.refinement import Meshes
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, Probe
from fem_id._system.fields import sample_fields
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled


def mesh_summary(assembly: Assembly) -> dict[str, Any]:
    patches = assembly.space.patches.values()
    return {
        "cells": sum(patch.cells for patch in patches) * assembly.space.copies,
        "degree": int(next(iter(patches)).kernel.scalar.degree),
        "dofs": assembly.space.size,
    }


def markers(problem: Problem, theta: Array) -> list[Marker]:
    def point(thing: Attachment | Probe) -> tuple[float, ...] | None:
        if thing.point is None:
            return None
        at = [float(Sampled(coordinate, problem.unknowns)(theta)) for coordinate in thing.point]
        if "angle" not in problem.spans:
            return tuple(at)
        angle = sum(at[1:]) + 2 * np.pi * (thing.site.copy or 0) / problem.structure._copies()
        return at[0] * np.cos(angle), at[0] * np.sin(angle)

    attached = [*problem.attachments, *(body for test in problem.tests for body in test.bodies)]
    found = [Marker("spring" if a.spring else "body", a.name, point(a)) for a in attached]
    found += [Marker("support", "", (support.at,)) for support in problem.case.supports]
    for test in problem.tests:
        for load, spec in zip(test.loads, getattr(test.spec, "loads", ()), strict=True):
            found.append(
                Marker(
                    "load", spec.name or "", point(load.probe), f"{spec._actions()[0]} {spec.direction or ''}".strip()
                )
            )
        if "base_acceleration" in test.values:
            found.append(Marker("load", "", None, "base acceleration"))
        for probe, spec, label in zip(test.sensors, test.spec.sensors, test.labels, strict=True):
            found.append(Marker("sensor", label, point(probe), f"{spec.quantity} {spec.direction or ''}".strip()))
    return list(dict.fromkeys(found))


def bare_details(assembly: Assembly, theta: Array) -> Details:
    outline = sample_fields(assembly, np.zeros((assembly.space.size, 0)))
    return Details(
        assembly.problem.case, mesh_summary(assembly), markers(assembly.problem, theta), outline, theta=theta
    )


def with_modes(
    meshes: Meshes, theta: Array, count: int, details: Details | None = None
) -> tuple[Array, Details, list[str]]:
    """The elastic frequencies in Hz, the details with their shapes, and warnings. A buckled mode's frequency is NaN."""
    refined = meshes.natural_modes(theta, count)
    modes, warnings = refined.result, []
    elastic = np.flatnonzero(modes.squares)[:count]
    squares = modes.squares[elastic]
    if np.any(squares < 0):
        warnings.append(f"the structure has buckled: {np.sum(squares < 0)} of its modes grow, and have no frequency")
    if refined.error > 1e-3:
        extent = (
            "has too few modes"
            if np.isinf(refined.error)
            else f"puts the highest frequencies off by {refined.error:.2g} or more"
        )
        warnings.append(f"the mesh {extent}; {meshes.advice}")
    details = details or bare_details(refined.assembly, theta)
    shapes = sample_fields(refined.assembly, modes.vectors[:, elastic])
    return np.sqrt(np.where(squares > 0, squares, np.nan)) / (2 * np.pi), replace(details, mode_shapes=shapes), warnings

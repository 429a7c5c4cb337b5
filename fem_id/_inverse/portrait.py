"""The structure at given values: its frequencies, shapes and deflections, and where things are on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._inverse.findings import Details, Marker
from fem_id._solvers.refinement import Meshes, frequency_errors
from fem_id._system.assembly import Assembly
from fem_id._system.bound import Attachment, Probe
from fem_id._system.cautions import cautions
from fem_id._system.fields import sample_fields
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled

_WORRYING = 1e-3  # a relative error in a frequency
_REPEATED = 1e-7  # frequencies this close are one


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
        return tuple(problem.domain.cartesian(np.array([at]), thing.site.copy or 0)[0].tolist())

    attached = [*problem.attachments, *(body for experiment in problem.experiments for body in experiment.bodies)]
    found = [Marker("spring" if a.is_spring else "body", a.name, point(a)) for a in attached]
    found += [Marker("support", "", (support.at,)) for support in problem.case.supports]
    for experiment in problem.experiments:
        for load, spec in zip(experiment.loads, getattr(experiment.spec, "loads", ()), strict=True):
            found.append(
                Marker(
                    "load", spec.name or "", point(load.probe), f"{spec._actions()[0]} {spec.direction or ''}".strip()
                )
            )
        if "base_acceleration" in experiment.values:
            found.append(Marker("load", "", None, "base acceleration"))
        for probe, spec, label in zip(experiment.sensors, experiment.spec.sensors, experiment.labels, strict=True):
            found.append(Marker("sensor", label, point(probe), f"{spec.quantity} {spec.direction or ''}".strip()))
    return list(dict.fromkeys(found))


def bare_details(assembly: Assembly, theta: Array) -> Details:
    outline = sample_fields(assembly, np.zeros((assembly.space.size, 0)))
    problem, unknowns = assembly.problem, assembly.unknowns
    bounds = {p.name: (unknowns.low[p.where].min(), unknowns.high[p.where].max()) for p in unknowns}
    return Details(
        problem.case,
        problem.domain,
        mesh_summary(assembly),
        markers(problem, theta),
        outline,
        bounds=bounds,
        theta=theta,
    )


def with_modes(
    meshes: Meshes, theta: Array, count: int, details: Details | None = None
) -> tuple[Array, Array, Details, list[str]]:
    """The elastic frequencies in Hz, their damping ratios, the details with their shapes, and warnings.

    A buckled mode's frequency and ratio are NaN.
    """
    refined = meshes.natural_modes(theta, count)
    modes, warnings = refined.result, []
    elastic = np.flatnonzero(modes.squares)[:count]
    squares, vectors = modes.squares[elastic], modes.vectors[:, elastic]
    if np.any(squares < 0):
        warnings.append(f"the structure has buckled: {np.sum(squares < 0)} of its modes grow, and have no frequency")
    warnings += _mesh_warnings(frequency_errors(modes, refined.other, count), len(elastic), meshes.advice)
    if details is None:
        details = bare_details(refined.assembly, theta)
        warnings += cautions(refined.assembly)
    speeds = np.sqrt(np.where(squares > 0, squares, np.nan))
    ratios = _damping_ratios(refined.assembly.matrix("damping")(theta).value(vectors, vectors), speeds)
    return (
        speeds / (2 * np.pi),
        ratios,
        replace(details, mode_shapes=sample_fields(refined.assembly, vectors)),
        warnings,
    )


def _damping_ratios(damping: Array, speeds: Array) -> Array:
    """φᵀ C φ / 2ω, from C in modes of unit mass. Modes of one frequency are turned so that C does not couple them."""
    groups = np.split(np.arange(len(speeds)), np.flatnonzero(~(np.diff(speeds) <= _REPEATED * speeds[1:])) + 1)
    rates = np.concatenate([np.linalg.eigvalsh(damping[np.ix_(group, group)]) for group in groups])
    return rates / (2 * speeds)


def _mesh_warnings(errors: Array, listed: int, advice: str) -> list[str]:
    """Name the listed modes that another mesh would move, and say if it would have more."""
    faults = []
    if len(errors) > listed:
        faults.append(f"has too few modes, {listed} in all")
    if len(wrong := np.flatnonzero(errors[:listed] > _WORRYING) + 1):
        which = f"mode {wrong[0]}" if len(wrong) == 1 else f"{len(wrong)} modes, from {wrong[0]} to {wrong[-1]},"
        known = errors[:listed][np.isfinite(errors[:listed])]
        faults.append(f"puts {which} off by up to {100 * known.max(initial=_WORRYING):.3g}% or more")
    return [f"the mesh {', and '.join(faults)}; {advice}"] if faults else []

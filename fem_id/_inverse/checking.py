"""Checking a case before a fit: its gradient by a Taylor test, and its mesh."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._inverse import identifiability, uncertainty
from fem_id._inverse.findings import Check
from fem_id._inverse.mesh_effect import change_of
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.objective import Point
from fem_id._inverse.strategy import first_objective
from fem_id._solvers.refinement import Meshes
from fem_id._system.cautions import cautions


@dataclass(frozen=True)
class Taylor:
    """The order, in the step, of what the adjoint gradient leaves of the cost's change: 2 if it is right."""

    order: float
    disagreement: float  # between the adjoint gradient and the tangent one, relative


def taylor_test(point: Point) -> Taylor:
    unknowns, scale = point.objective.unknowns, point.scales
    # Each unknown moves the readings about equally, so that none hides behind another.
    reach = 0.03 * np.sqrt(min(point.size, max(point.squares, 1e-4 * point.size))) / scale
    reach = np.where(unknowns.scales == Scale.LINEAR, reach, np.minimum(reach, 0.1))
    generator = np.random.default_rng(0)
    direction = reach * generator.uniform(0.5, 1, len(scale)) * generator.choice([-1, 1], len(scale))
    outside = (point.z + direction < unknowns.lower) | (point.z + direction > unknowns.upper)
    direction = np.clip(point.z + np.where(outside, -direction, direction), unknowns.lower, unknowns.upper) - point.z
    gradient, tangent = point.adjoint_gradient, point.gradient
    steps = 0.25 ** np.arange(5)
    changes = np.array([point.objective.at(point.z + step * direction).cost - point.cost for step in steps])
    remainders = np.abs(changes - steps * (gradient @ direction))
    orders = np.log(remainders[:-1] / remainders[1:].clip(1e-300)) / np.log(4)
    # The smallest steps decide, short of those that the cost's own rounding swamps.
    clear = np.flatnonzero(remainders[1:] > 1e-9 * np.sqrt(point.size * point.squares))
    order = orders[clear[-2:] if len(clear) else [0]].mean() if remainders.any() else np.nan
    disagreement = np.linalg.norm((gradient - tangent) / scale) / (np.sqrt(point.squares) or 1)
    return Taylor(float(order), float(disagreement))


def check_fit(meshes: Meshes, misfits: list[Misfit], theta: Array) -> Check:
    point = first_objective(meshes, misfits, theta).at(meshes.problem.unknowns.to_search(theta))
    assembly, taylor = point.objective.assembly, taylor_test(point)
    error = np.sqrt(change_of(point, meshes.beside(assembly, theta)) / point.size)
    warnings = [f"{misfit.experiment.where}: {note}" for misfit in misfits for note in misfit.notes]
    warnings += identifiability.undetermined(point, uncertainty.null_space(point))
    warnings += cautions(assembly)
    if meshes.fixed and error > 1e-3:
        warnings.append(f"the mesh is coarse for these data; {meshes.advice}")
    residuals = point.each(lambda _, outcome: outcome.curves().residual)
    return Check(taylor.order, taylor.disagreement, float(error), assembly.space.size, residuals, warnings)


def check_model(meshes: Meshes, misfits: list[Misfit], theta: Array) -> Check:
    """For a case with nothing to fit: the mesh is judged by the first ten frequencies, if there are any."""
    warnings = ["the case has no unknown or no experiment, so there is no gradient to test"]
    warnings += [f"{misfit.experiment.where}: {note}" for misfit in misfits for note in misfit.notes]
    assembly, error = meshes.at(0, theta), np.nan
    residuals = [misfit.on(assembly, theta)(theta, misfit.levels({})).curves().residual for misfit in misfits]
    if assembly.matrix("mass"):
        refined = meshes.natural_modes(theta, 10)
        assembly, error = refined.assembly, refined.error
    warnings += cautions(assembly)
    return Check(np.nan, np.nan, error, assembly.space.size, residuals, warnings)

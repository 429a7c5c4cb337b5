"""Checking a case before a fit: its data, its gradient and its mesh."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._domains.domain import NOTABLE_ERROR
from fem_id._experiments.misfit import Misfit
from fem_id._experiments.together import cautions, misfits_of
from fem_id._optimization.fields.fitting import first_prior
from fem_id._optimization.fitting import first_objective
from fem_id._optimization.mesh_error import squared_change
from fem_id._optimization.objective import Objective
from fem_id._results.findings import Check
from fem_id._solvers.refinement import Meshes
from fem_id._statistics.identifiability import undetermined
from fem_id._statistics.laplace import null_space
from fem_id._statistics.solution import Solution
from fem_id._statistics.taylor import taylor_test, taylor_test_of_fields
from fem_id._system.problem import Problem

_JUDGING_MODES = 10


def check_problem(problem: Problem, theta: Array) -> Check:
    """With the unknowns at `theta`."""
    meshes, misfits = Meshes(problem), misfits_of(problem)
    notes = [f"{misfit.experiment.where}: {note}" for misfit in misfits for note in misfit.notes]
    if misfits and problem.unknowns.size:
        return _check_fit(meshes, misfits, theta, notes)
    return _check_model(meshes, misfits, theta, notes)


def _check_fit(meshes: Meshes, misfits: list[Misfit], theta: Array, notes: list[str]) -> Check:
    unknowns = meshes.problem.unknowns
    if unknowns.fields:
        prior = first_prior(unknowns)
        point = Objective(meshes.at(0, theta), misfits, theta, prior).at(unknowns.to_search(theta))
        taylor, left_open = taylor_test_of_fields(point, prior), []
    else:
        point = first_objective(meshes, misfits, theta).at(unknowns.to_search(theta))
        taylor, left_open = taylor_test(point), undetermined(Solution.at(point), null_space(point))
    assembly = point.objective.assembly
    error = float(np.sqrt(squared_change(point, meshes.beside(assembly, theta)) / point.size))
    warnings = notes + left_open + cautions(assembly)
    if meshes.fixed and error > NOTABLE_ERROR:
        warnings.append(f"the mesh is coarse for these data; {meshes.advice}")
    residuals = point.each(lambda _, comparison: comparison.curves().residual)
    return Check(taylor.order, taylor.disagreement, error, assembly.space.size, residuals, warnings)


def _check_model(meshes: Meshes, misfits: list[Misfit], theta: Array, notes: list[str]) -> Check:
    """With nothing to fit, the mesh is judged by the first frequencies, if there are any."""
    assembly, error = meshes.at(0, theta), np.nan
    residuals = [
        misfit.on(assembly.of(misfit.experiment), theta)(theta, misfit.levels({})).curves().residual
        for misfit in misfits
    ]
    if assembly.matrix("mass"):
        refined = meshes.natural_modes(theta, _JUDGING_MODES)
        assembly, error = refined.assembly, refined.error
    warnings = [
        "the case has no unknown or no experiment, so there is no gradient to test",
        *notes,
        *cautions(assembly),
    ]
    return Check(np.nan, np.nan, error, assembly.space.size, residuals, warnings)

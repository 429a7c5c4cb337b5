"""Fit, simulate and find modes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fem_id._api.results import Progress, Result, Simulation
from fem_id._api.session import CaseLike, Values, problem_of, theta_of
from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._experiments.registry import kind_of
from fem_id._system.problem import Problem


def fit(
    case: CaseLike,
    *,
    start: Values | None = None,
    profile: bool = False,
    tao_options: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    comm: Any = None,
) -> Result:
    """Identify the case's unknowns from its experiments.

    Args:
        case: A `Case`, or the path of a case file.
        start: Other starts for some unknowns, by name and in the case's units. A function takes one number, its
            coefficients, or a function of x. A map takes a function of x and y, or the `value` of an `Estimate`.
        profile: Also give each single number a 95% interval by profile likelihood.
        tao_options: Options of PETSc TAO by name, as in `{"tao_monitor": None, "tao_max_it": 50}`.
        progress: Called with a `Progress` at each stage and iteration. It must not communicate.
        comm: The MPI communicator whose ranks share the work, by default all. Each must call this, and gets the result.

    Returns:
        The estimates with their error bars. Read its `warnings` before trusting them.

    Raises:
        InputError: The case or its data are wrong. The message names the place and the mend.
    """
    with problem_of(case, comm) as problem:
        from fem_id._optimization.fitting import Status
        from fem_id._results.postprocessing import identify

        def report(status: Status) -> None:
            values = problem.unknowns.as_reported(status.theta)  # by all ranks, though only some may be watched
            if progress:
                progress(Progress(status.stage, status.iterations, status.mismatch, values))

        options = {key.lstrip("-"): None if value is None else str(value) for key, value in (tao_options or {}).items()}
        return Result(**vars(identify(problem, theta_of(problem, start), options, report, profile)), _comm=comm)


def simulate(
    case: CaseLike,
    *,
    values: Values | None = None,
    noise: float = 0.0,
    stated_noise: bool = False,
    seed: int = 0,
    comm: Any = None,
) -> Simulation:
    """Make synthetic data: what the model's sensors read in each of the case's experiments.

    Args:
        case: A `Case`, or the path of a case file. Its experiments need data or `samples`, to say when to read.
        values: The true values of unknowns, given as `fit` takes `start`. Any other is at its start, with a warning.
        noise: Add white noise of this fraction of each channel's root mean square.
        stated_noise: Add the noise that the case states instead.
        seed: Of the noise.
        comm: As for `fit`.

    Returns:
        The data, and the case with them in its experiments.
    """
    with problem_of(case, comm) as problem:
        from fem_id._experiments.synthetic import Simulator
        from fem_id._experiments.together import cautions
        from fem_id._solvers.refinement import Meshes

        if not problem.experiments:
            raise InputError("the case has no [[experiment]] to simulate; add one, or use the modes command")
        if not 0 <= noise < np.inf or seed < 0 or (noise and stated_noise):
            raise InputError(
                "the noise and the seed must be zero or positive, and the noise a fraction or as stated, not both"
            )
        meshes, theta = Meshes(problem), theta_of(problem, values)
        simulator = Simulator(meshes, theta, noise, stated_noise, seed)
        experiments = [kind_of(each.spec).simulate(each, simulator) for each in problem.experiments]
        synthetic = problem.case.model_copy(update={"experiments": experiments})
        synthetic._source = None
        coarsest = meshes.at(min(simulator.levels), theta)
        warnings = simulator.warnings + cautions(coarsest) + _taken_at_starts(problem, values)
        return Simulation(synthetic, warnings, problem.case, comm)


def modes(case: CaseLike, *, count: int = 10, values: Values | None = None, comm: Any = None) -> Result:
    """Find the natural frequencies, damping ratios and shapes of the structure with its own bodies.

    Args:
        case: A `Case`, or the path of a case file. It needs no experiment.
        count: How many elastic modes, up to 200. Rigid-body modes are left out.
        values: Of unknowns, given as `fit` takes `start`. Any other is at its start, with a warning.
        comm: As for `fit`.

    Returns:
        A result with `frequencies` in Hz, `damping_ratios` and `shapes`, and no unknowns.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.natural_modes import findings_of_modes
        from fem_id._solvers.refinement import Meshes

        if not 1 <= count <= limits.MODES:
            raise InputError(f"the count of modes must be 1 to {limits.MODES}, not {count}")
        findings = findings_of_modes(Meshes(problem), theta_of(problem, values), count)
        findings = replace(findings, warnings=findings.warnings + _taken_at_starts(problem, values))
        return Result(**vars(findings), _comm=comm)


def _taken_at_starts(problem: Problem, values: Values | None) -> list[str]:
    """A start is a guess, and is easily mistaken for the result of an earlier fit."""
    guessed = [p for p in problem.unknowns if p.name not in (values or {})]
    if not guessed:
        return []
    starts = [f"{p.name} = {p.spec.start:g}" if np.ndim(p.spec.start) == 0 else p.name for p in guessed]
    return [
        f"the unknowns are taken at their starts: {', '.join(starts)}; "
        "no earlier fit is used, so give its estimates with --set NAME=VALUE, or as values in Python"
    ]

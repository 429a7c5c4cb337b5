"""Fit, simulate and find modes. Under MPI, every rank of `comm` (by default, all) calls these and gets the result."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fem_id._api.results import Progress, Result, Simulation
from fem_id._api.session import CaseLike, Values, problem_of, theta_of
from fem_id._base import limits
from fem_id._base.errors import InputError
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
    """Identify the case's unknowns.

    `start` replaces the starts of some. `profile` adds 95% intervals by profile likelihood. `tao_options` go to
    PETSc TAO, as in `{"tao_monitor": None}`.
    """
    with problem_of(case, comm) as problem:
        from fem_id._inverse.identify import identify

        def report(now: Any) -> None:
            if progress:
                progress(
                    Progress(
                        now.stage, now.iterations, now.mismatch, {p.name: now.theta[p.where] for p in problem.unknowns}
                    )
                )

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
    """The model's readings, with the unknowns at `values` or else at their starts.

    `noise` adds white noise of that fraction of each channel's root mean square. `stated_noise` adds the noise
    that the case states instead.
    """
    with problem_of(case, comm) as problem:
        from fem_id._inverse.simulation import Noisiness, simulated
        from fem_id._solvers.refinement import Meshes
        from fem_id._system.cautions import cautions

        if not problem.experiments:
            raise InputError("the case has no [[experiment]] to simulate; add one, or use the modes command")
        if not 0 <= noise < np.inf or seed < 0 or (noise and stated_noise):
            raise InputError(
                "the noise and the seed must be zero or positive, and the noise a fraction or as stated, not both"
            )
        meshes, theta = Meshes(problem), theta_of(problem, values)
        noisiness = Noisiness(noise, stated_noise, np.random.default_rng(seed))
        done = [simulated(meshes, experiment, theta, noisiness) for experiment in problem.experiments]
        new = problem.case.model_copy(update={"experiments": [experiment for experiment, _ in done]})
        new._source = None
        warnings = [warning for _, own in done for warning in own]
        warnings += cautions(meshes.at(0, theta)) + _taken_at_starts(problem, values)
        return Simulation(new, warnings, problem.case, comm)


def modes(case: CaseLike, *, count: int = 10, values: Values | None = None, comm: Any = None) -> Result:
    """The first `count` undamped elastic modes, with the unknowns at `values` or else at their starts."""
    with problem_of(case, comm) as problem:
        from fem_id._inverse import portrait
        from fem_id._solvers.refinement import Meshes

        if not 1 <= count <= limits.MODES:
            raise InputError(f"the count of modes must be 1 to {limits.MODES}, not {count}")
        meshes, theta = Meshes(problem), theta_of(problem, values)
        frequencies, ratios, details, warnings = portrait.with_modes(meshes, theta, count)
        warnings += _taken_at_starts(problem, values)
        no_correlation = np.zeros((0, 0))
        return Result(
            True, True, {}, frequencies, [], warnings, [], no_correlation, [], details, comm, damping_ratios=ratios
        )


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

"""Fit, sample, predict, simulate and find modes."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_id._api.results import Prediction, Progress, Result, Simulation
from fem_id._api.session import CaseLike, Values, problem_of, refuse_fields, theta_of
from fem_id._api.values import FitLike, Sources
from fem_id._base import limits
from fem_id._base.errors import InputError
from fem_id._experiments.registry import kind_of
from fem_id._system.problem import Problem

if TYPE_CHECKING:
    from fem_id._optimization.fitting import Status

_FEWEST_DRAWS, _MOST_DRAWS = 50, 1_000_000
_FEWEST_CHAINS, _MOST_CHAINS = 2, 256  # one chain cannot show that it has mixed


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
        start: Other starts for some unknowns, by name: in the case's units, or as in "200 GPa".
            A function takes one number, its coefficients, or a function of x. A map takes a function of x and y,
            or the `value` of an `Estimate`.
        profile: Also give each single number a 95% interval by profile likelihood.
        tao_options: Options of PETSc TAO by name, as in `{"tao_monitor": None, "tao_max_it": 50}`.
        progress: A function to call with a `Progress` at each stage and iteration. It must make no MPI call.
        comm: The MPI communicator whose ranks share the work, by default all. Each must call this, and gets the result.

    Returns:
        The estimates with their error bars. Read its `warnings` before trusting them.

    Raises:
        InputError: The case or its data are wrong. The message says where, and what to change.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.postprocessing import identify
        from fem_id._results.units import Units

        report = _reporter(problem, progress)
        options = {key.lstrip("-"): None if value is None else str(value) for key, value in (tao_options or {}).items()}
        findings = identify(problem, theta_of(problem, start), options, report, profile)
        return Result(**vars(Units(problem).on_findings(findings)), _comm=comm)


def _reporter(problem: Problem, progress: Callable[[Progress], None] | None) -> Callable[["Status"], None]:
    def report(status: "Status") -> None:
        values = problem.unknowns.as_reported(status.theta)  # by all ranks, though only some may be watched
        if progress:
            progress(Progress(status.stage, status.iterations, status.mismatch, values))

    return report


def sample(
    case: CaseLike,
    *,
    draws: int = 600,
    chains: int = 4,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    comm: Any = None,
) -> Result:
    """Fit, and then sample the posterior by Hamiltonian Monte Carlo, for when that may be far from normal.

    Args:
        case: A `Case`, or the path of a case file. It may have no unknown field.
        draws: How many draws each chain keeps, after a warm-up of half as many.
        chains: The number of chains. The ranks share them, and the draws do not depend on the number of ranks.
        seed: The seed of the chains' random numbers.
        progress: A function that is told how the work stands, as for `fit`.
        comm: The MPI communicator, as for `fit`.

    Returns:
        A result whose estimates are posterior means and deviations, with the draws in `samples`. If the chains have
        not mixed, `converged` is false and the estimates are NaN.
    """
    if not _FEWEST_DRAWS <= draws <= _MOST_DRAWS or not _FEWEST_CHAINS <= chains <= _MOST_CHAINS or seed < 0:
        raise InputError(
            f"give {_FEWEST_DRAWS} to {_MOST_DRAWS:,} draws, {_FEWEST_CHAINS} to {_MOST_CHAINS} chains, "
            "and a seed that is not negative"
        )
    with problem_of(case, comm) as problem:
        refuse_fields(problem, "sample")
    from fem_id._base.fenics import MPI
    from fem_id._base.ranks import team, working_with

    # Each chain has a rank to itself, so each rank takes the whole of the problem.
    with working_with(comm):
        everyone = team()
    with problem_of(problem.case, MPI.COMM_SELF) as problem:
        from fem_id._results.sampled import sampled
        from fem_id._results.units import Units

        findings = sampled(problem, draws, chains, seed, everyone, _reporter(problem, progress))
        return Result(**vars(Units(problem).on_findings(findings)), _comm=comm)


def predict(
    case: CaseLike, fit: FitLike, *, count: int = 10, values: Values | None = None, comm: Any = None
) -> Prediction:
    """Predict a case's readings and modes from a fit, with error bars: under new loads, elsewhere, or after a change.

    Args:
        case: A `Case`, or the path of a case file. Its experiments need data or `samples`, to say when to read.
            Its unknowns and given values take the fit's joint posterior, by name. Its other tolerances add to that.
        fit: A `Result` of `fit` or `sample`, or the folder in which one was saved.
        count: How many elastic modes, up to 200. With 0, none is found.
        values: Exact values for any unknowns, in the form of `fit`'s `start`.
        comm: The MPI communicator, as for `fit`.

    Returns:
        The readings with their 95% intervals, the modes and the derived quantities.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.prediction import predict_with
        from fem_id._results.units import Units

        if not 0 <= count <= limits.MODES:
            raise InputError(f"the count of modes must be 0 to {limits.MODES}, not {count}")
        if not isinstance(fit, Result | str | os.PathLike):
            raise InputError("fit must be the result of a fit, or the folder in which one was saved")
        sources = Sources(fit, values or {})
        taken = sources.taken_by(problem)
        if guessed := sources.guessed(problem, taken):
            names = [each.partition(" =")[0] for each in guessed]
            raise InputError(
                f"the fit has no estimate of {', '.join(names)}; name each unknown as the fitted case does, "
                "or give it as { value = ..., std = ... }"
            )
        return Prediction(**vars(Units(problem).on_prediction(predict_with(problem, taken, count))), _comm=comm)


def simulate(
    case: CaseLike,
    *,
    values: Values | FitLike | None = None,
    noise: float = 0.0,
    stated_noise: bool = False,
    seed: int = 0,
    comm: Any = None,
) -> Simulation:
    """Make synthetic data: what the model's sensors read in each of the case's experiments.

    Args:
        case: A `Case`, or the path of a case file. Its experiments need data or `samples`, to say when to read.
        values: The true values of unknowns: in the form of `fit`'s `start`, or as a fit's `Result` or its folder.
            The others stay at their starts, with a warning.
        noise: Add white noise of this fraction of each channel's root mean square.
        stated_noise: Add the noise that the case states instead.
        seed: The seed of the noise's random numbers.
        comm: The MPI communicator, as for `fit`.

    Returns:
        The data, and the case with them in its experiments.
    """
    with problem_of(case, comm) as problem:
        from fem_id._experiments.synthetic import Simulator
        from fem_id._experiments.together import cautions
        from fem_id._results.units import Units
        from fem_id._solvers.refinement import Meshes

        if not problem.experiments:
            raise InputError("the case has no [[experiment]] to simulate; add one, or use the modes command")
        if not 0 <= noise < np.inf or seed < 0 or (noise and stated_noise):
            raise InputError(
                "the noise and the seed must be zero or positive, and the noise a fraction or as stated, not both"
            )
        sources = Sources.of(values)
        taken = sources.taken_by(problem)
        meshes, theta = Meshes(problem), taken.theta
        simulator = Simulator(meshes, theta, noise, stated_noise, seed)
        experiments = [kind_of(each.spec).simulate(each, simulator) for each in problem.experiments]
        declared = {"units": "SI"} if Units(problem).is_si else {}  # the synthetic columns have no headers to tell it
        synthetic = problem.case.model_copy(update={"experiments": experiments, **declared})
        synthetic._source = None
        coarsest = meshes.at(min(simulator.levels), theta)
        warnings = (
            simulator.warnings + cautions(coarsest) + taken.warnings + _at_starts(sources.guessed(problem, taken))
        )
        return Simulation(synthetic, warnings, problem.case, comm)


def modes(case: CaseLike, *, count: int = 10, values: Values | FitLike | None = None, comm: Any = None) -> Result:
    """Find the natural frequencies, damping ratios and shapes of the structure with its own bodies.

    Args:
        case: A `Case`, or the path of a case file. It needs no experiment.
        count: How many elastic modes, up to 200. Rigid-body modes are left out.
        values: Values for the unknowns, as for `simulate`. The modes get their error bars from a fit's errors and
            from the case's tolerances.
        comm: The MPI communicator, as for `fit`.

    Returns:
        A result with `frequencies` in Hz, `damping_ratios` and `shapes`, and no unknowns.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.natural_modes import findings_of_modes
        from fem_id._results.units import Units
        from fem_id._solvers.refinement import Meshes

        if not 1 <= count <= limits.MODES:
            raise InputError(f"the count of modes must be 1 to {limits.MODES}, not {count}")
        sources = Sources.of(values)
        taken = sources.taken_by(problem)
        has_errors = any(len(errors) for errors in taken.errors.sources.values())
        findings = findings_of_modes(Meshes(problem), taken.theta, count, taken.errors if has_errors else None)
        warnings = findings.warnings + taken.warnings + _at_starts(sources.guessed(problem, taken))
        return Result(**vars(Units(problem).on_findings(replace(findings, warnings=warnings))), _comm=comm)


def _at_starts(guessed: list[str]) -> list[str]:
    """A start is a guess, and is easily mistaken for the result of an earlier fit."""
    if not guessed:
        return []
    return [
        f"the unknowns are taken at their starts: {', '.join(guessed)}; no earlier fit is used for them, "
        "so name one with --from, or give estimates with --set NAME=VALUE, or as values in Python"
    ]

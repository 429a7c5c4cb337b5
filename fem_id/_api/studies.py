"""Check a case, compare rival cases, and design a test. Under MPI, every rank of `comm` calls these."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._api.session import CaseLike, Values, problem_of, theta_of
from fem_id._base.errors import InputError
from fem_id._base.log import log
from fem_id._case.case import Case
from fem_id._inverse.findings import Check, Design, Rival


def check(case: CaseLike, *, values: Values | None = None, comm: Any = None) -> Check:
    """Read the case and its data, Taylor-test the gradient, and measure the mesh's error, all at the start."""
    with problem_of(case, comm) as problem:
        from fem_id._inverse.checking import check_fit, check_model
        from fem_id._inverse.comparisons import misfits_of
        from fem_id._solvers.refinement import Meshes

        how = check_fit if problem.experiments and problem.unknowns.size else check_model
        return how(Meshes(problem), misfits_of(problem), theta_of(problem, values))


def _names(cases: Sequence[CaseLike]) -> list[str]:
    paths = [case._source if isinstance(case, Case) else Path(case) for case in cases]
    return [f"case {k + 1}" if path is None or paths.count(path) > 1 else str(path) for k, path in enumerate(paths)]


def compare(cases: Sequence[CaseLike] | Mapping[str, CaseLike], *, comm: Any = None) -> list[Rival]:
    """Fit each of several models of the same data, and rank them, the best first."""
    named = dict(cases) if isinstance(cases, Mapping) else dict(zip(_names(cases), cases, strict=True))
    if len(named) < 2:
        raise InputError("give at least two cases to compare")
    prepared = []
    for name, case in named.items():
        with problem_of(case, comm) as problem:
            from fem_id._inverse.comparisons import misfits_to_fit, same_data

            prepared.append((problem.case, misfits_to_fit(problem)))
        if not same_data(prepared[0][1], prepared[-1][1]):
            raise InputError(
                f"{name} and {next(iter(named))} do not fit the same data; "
                "give both the same experiments, sensors, units, windows, bands and noise"
            )
    rivals, scores = [], []
    for name, (case, misfits) in zip(named, prepared, strict=True):
        with problem_of(case, comm) as problem:
            from fem_id._base.ranks import team
            from fem_id._inverse.rivalry import criteria, score
            from fem_id._inverse.strategy import Strategy
            from fem_id._solvers.refinement import Meshes
            from fem_id._system.cautions import cautions

            course = Strategy(Meshes(problem), misfits, {}, lambda progress: None).run(problem.unknowns.start)
            residual = max(course.point.each(lambda _, outcome: outcome.curves().residual))
            notes = [note for misfit in misfits for note in misfit.notes]
            notes += cautions(course.point.objective.assembly)
            if team().rank == 0:
                for note in dict.fromkeys(notes):
                    log.warning(f"{name}: {note}")
            scores.append(score(course.point))
            rivals.append((name, scores[-1].held_out, scores[-1].parameters, residual, course.converged))
    bics = criteria(scores)
    return [Rival(rivals[k][0], float(bics[k]), *rivals[k][1:]) for k in np.argsort(bics, kind="stable")]


def design(
    case: CaseLike,
    *,
    sensors: int = 0,
    experiment: int = 0,
    places: int = 41,
    values: Values | None = None,
    comm: Any = None,
) -> Design:
    """Predict the error bars of a test, if the unknowns are at `values` or else at their starts.

    With `sensors`, also choose that many of about `places` positions, for the experiment of that index (from 0).
    """
    with problem_of(case, comm) as problem:
        from fem_id._inverse.planning import plan

        if not problem.unknowns.size or not 0 <= experiment < len(problem.experiments):
            raise InputError(f"a design needs unknowns and an experiment[{experiment + 1}]; the case lacks one")
        if sensors < 0 or not 2 <= places <= 400:
            raise InputError("sensors must be zero or more, and places 2 to 400")
        return plan(problem, theta_of(problem, values), sensors, experiment, places)

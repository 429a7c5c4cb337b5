"""Check a case, compare rival cases, and design a test."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_id._api.session import CaseLike, Values, problem_of, refuse_fields, theta_of, working_on
from fem_id._base.errors import InputError
from fem_id._case.case import Case
from fem_id._results.findings import Check, Design, Rival

_FEWEST_PLACES, _MOST_PLACES = 2, 400


def check(case: CaseLike, *, values: Values | None = None, comm: Any = None) -> Check:
    """Read a case and its data, Taylor-test its gradient, and measure its mesh's error, without fitting.

    Args:
        case: A `Case`, or the path of a case file.
        values: Values for some unknowns, in the form of `fit`'s `start`. The others stay at their starts.
        comm: The MPI communicator, as for `fit`.

    Returns:
        The figures. Its `passed` says whether the gradient is right.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.check import check_problem

        return check_problem(problem, theta_of(problem, values))


def compare(cases: Sequence[CaseLike] | Mapping[str, CaseLike], *, comm: Any = None) -> list[Rival]:
    """Fit each of several models of the same data, and rank them by the Bayesian information criterion.

    Args:
        cases: Two or more, each a `Case` or a path: in a list, or in a dict by name. They must have the same
            experiments, sensors, windows, bands and stated noise.
        comm: The MPI communicator, as for `fit`.

    Returns:
        A `Rival` for each, the best first.
    """
    named = dict(cases) if isinstance(cases, Mapping) else dict(zip(_names(cases), cases, strict=True))
    if len(named) < 2:
        raise InputError("give at least two cases to compare")
    problems, misfits, first = {}, {}, next(iter(named))
    for name, case in named.items():  # all are read before any is fitted, so that a mistake shows at once
        with problem_of(case, comm) as problem:
            from fem_id._experiments.together import misfits_to_fit, same_data

            refuse_fields(problem, "compare")
            problems[name], misfits[name] = problem, misfits_to_fit(problem)
        if not same_data(misfits[first], misfits[name]):
            raise InputError(
                f"{name} and {first} do not fit the same data; "
                "give both the same experiments, sensors, units, windows, bands and noise"
            )
    from fem_id._results.ranking import fitted, ranked

    entrants = []
    for name, problem in problems.items():
        with working_on(problem, comm):
            entrants.append(fitted(name, problem, misfits[name]))
    return ranked(entrants)


def _names(cases: Sequence[CaseLike]) -> list[str]:
    paths = [case._source if isinstance(case, Case) else Path(case) for case in cases]
    return [f"case {k}" if path is None or paths.count(path) > 1 else str(path) for k, path in enumerate(paths, 1)]


def design(
    case: CaseLike,
    *,
    sensors: int = 0,
    experiment: int = 0,
    places: int = 41,
    values: Values | None = None,
    comm: Any = None,
) -> Design:
    """Predict the error bars of a test before it is made, and choose where to put its sensors.

    Args:
        case: A `Case`, or the path of a case file. It must state its noise, and may give `samples` in place of data.
        sensors: How many sensors to place, like those that the experiment has. With 0, none is chosen.
        experiment: The index of the experiment that gets them, from 0.
        places: About how many positions to choose from.
        values: The expected values of unknowns, in the form of `fit`'s `start`. The others stay at their starts.
        comm: The MPI communicator, as for `fit`.

    Returns:
        The expected estimates with the case's own sensors, and with the chosen ones.
    """
    with problem_of(case, comm) as problem:
        from fem_id._results.design import plan
        from fem_id._results.units import Units

        refuse_fields(problem, "design")
        if not problem.unknowns.size or not 0 <= experiment < len(problem.experiments):
            raise InputError(f"a design needs unknowns and an experiment[{experiment + 1}]; the case lacks one")
        if sensors < 0 or not _FEWEST_PLACES <= places <= _MOST_PLACES:
            raise InputError(f"sensors must be zero or more, and places {_FEWEST_PLACES} to {_MOST_PLACES}")
        return Units(problem).on_design(plan(problem, theta_of(problem, values), sensors, experiment, places))

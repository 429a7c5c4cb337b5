"""What every public function does first: take a case, bind it, and set the threads."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Case
from fem_id._case.experiments import KINDS
from fem_id._case.reader import read_case
from fem_id._case.unknowns import Parameter
from fem_id._inverse.findings import Estimate
from fem_id._structures import kinds
from fem_id._system.problem import Problem

type CaseLike = Case | str | os.PathLike[str]
type Values = Mapping[str, Any]


def load_case(path: str | os.PathLike[str]) -> Case:
    """The case in a TOML file. Its data files are read when it is used."""

    def read_rows(table: Path) -> list[dict[str, Any]]:
        from fem_id._measurements.table import read_rows

        return read_rows(table)

    return read_case(Path(path), kinds(), KINDS, read_rows)


@contextmanager
def problem_of(case: CaseLike, comm: Any = None) -> Iterator[Problem]:
    """Bad input is refused here, before DOLFINx loads. Later errors get the case file's name too."""
    case = case if isinstance(case, Case) else load_case(case)
    try:
        problem = Problem(case)
        from fem_id._base.fenics import require_real_scalars
        from fem_id._base.ranks import working_with
        from fem_id._base.threads import single_threaded

        require_real_scalars()
        with single_threaded(), working_with(comm):
            yield problem
    except InputError as error:
        source = f"{case._source}: " if case._source and not str(error).startswith(str(case._source)) else ""
        raise InputError(f"{source}{error}") from None


def _entries(parameter: Parameter, value: Any) -> Array:
    if isinstance(value, Callable) and parameter.breaks is not None:  # type: ignore[arg-type]
        x = np.interp(
            np.arange(0.5, 8 * (len(parameter.breaks) - 1)) / 8, np.arange(len(parameter.breaks)), parameter.breaks
        )
        basis = parameter.basis(x, np.zeros(len(x), dtype=int)).toarray()[:, : parameter.size // parameter.copies]
        return np.tile(np.linalg.lstsq(basis, np.broadcast_to(value(x), x.shape))[0], parameter.copies)
    try:
        return np.broadcast_to(np.ravel(np.asarray(value, dtype=float)), parameter.size)
    except (TypeError, ValueError):
        raise InputError(f"{parameter.name} takes one number or {parameter.size}; the case may have changed") from None


def theta_of(problem: Problem, values: Values | None) -> Array:
    """The unknowns' starts, with `values` in their place: numbers, entries, or for a function a function of x."""
    given = values or {}
    if not hasattr(given, "items") or any(isinstance(value, Estimate) for _, value in given.items()):
        raise InputError(
            "give the unknowns' values by name, as plain numbers; from a fit's result, write "
            '{"EI": result.unknowns["EI"].value}, and for a function lambda x: numpy.interp(x, EI.x, EI.value)'
        )
    unknowns = problem.unknowns
    theta = unknowns.start.copy()
    for name, value in given.items():
        if name not in unknowns.by_name:
            raise InputError(f"'{name}' is not an unknown of the case; {suggest(name, unknowns.by_name)}")
        where = unknowns.by_name[name].where
        theta[where] = _entries(unknowns.by_name[name], value)
        with np.errstate(all="ignore"):
            if not np.all((theta >= unknowns.low) & (theta <= unknowns.high) & np.isfinite(unknowns.to_search(theta))):
                raise InputError(f"the value given for {name} is outside its bounds")
    problem.binder.check(theta)
    return theta


def on_first_rank[R](work: Callable[[], R], comm: Any) -> R:
    from fem_id._base.ranks import on_first, working_with

    with working_with(comm):
        return on_first(work)

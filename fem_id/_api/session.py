"""What every public function does first: take a case, bind it, and set the ranks and threads."""

import gc
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from fem_id._api.units import settled
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, suggest
from fem_id._case.case import Case
from fem_id._case.key_units import UNITS_OF_MEASURES, has_units
from fem_id._case.plans import REPORTED_POINTS, Boxes, FieldGrid, Lattice
from fem_id._case.quantities import in_si
from fem_id._case.reader import read_case
from fem_id._case.unknowns import Parameter
from fem_id._case.values import has_measures, measures_in
from fem_id._experiments.registry import KINDS
from fem_id._measurements.files import keeping_small_files
from fem_id._statistics.estimate import Estimate
from fem_id._structures import kinds
from fem_id._system.problem import Problem

type CaseLike = Case | str | os.PathLike[str]
type Values = Mapping[str, Any]

_ROUNDING = 1e-13
_SAMPLES_PER_PIECE = 8  # to which a spline is fitted
# The meshes of a finished task hold MPI communicators until they are collected, and MPICH aborts when it has none left.
_TASKS_BETWEEN_COLLECTIONS = 4
_distributed_tasks = itertools.count(1)


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file.

    Args:
        path: A TOML file. The data files that it names are relative to it, and are read when the case is used.

    Raises:
        InputError: The file cannot be read, or a key is wrong. The message names the key, and what to change.
    """

    def read_rows(table: Path) -> list[dict[str, Any]]:
        from fem_id._measurements.table import read_rows

        return read_rows(table)

    return read_case(Path(path), kinds(), {name: kind.keys for name, kind in KINDS.items()}, read_rows)


@contextmanager
def problem_of(case: CaseLike, comm: Any = None) -> Iterator[Problem]:
    """The case bound, to be worked on by the ranks of `comm`. Bad input is refused before DOLFINx loads."""
    case = case if isinstance(case, Case) else load_case(case)
    with keeping_small_files():
        with _naming(case), _ranks_of(comm):
            problem = Problem(settled(case))
            if has_units(problem.case):
                from fem_id._results.units import name_units

                name_units(problem).check()
        if problem.is_distributed and next(_distributed_tasks) % _TASKS_BETWEEN_COLLECTIONS == 0:
            gc.collect()
        with working_on(problem, comm):
            yield problem


def _ranks_of(comm: Any) -> AbstractContextManager[None]:
    """A field is dealt out over the ranks as it is declared. Without `comm` they are all, and MPI need not load yet."""
    if comm is None:
        return nullcontext()
    from fem_id._base.ranks import working_with

    return working_with(comm)


@contextmanager
def working_on(problem: Problem, comm: Any) -> Iterator[None]:
    """Load the compiled libraries, set the ranks and threads, and put the case file's name on any error."""
    from fem_id._base.fenics import require_real_scalars
    from fem_id._base.ranks import team, working_with
    from fem_id._base.threads import single_threaded

    require_real_scalars()
    with (
        _naming(problem.case),
        single_threaded(),
        working_with(comm),
        working_with(team().undivided if problem.is_distributed else None),
    ):
        yield


@contextmanager
def _naming(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        is_named = case._source is None or str(error).startswith(str(case._source))
        raise InputError(str(error) if is_named else f"{case._source}: {error}") from None


def refuse_fields(problem: Problem, task: str) -> None:
    """For a task that needs the dense Jacobian."""
    for field in problem.unknowns.fields:
        raise InputError(
            f'{task} takes no unknown field; give {field.name} as boxes, as in basis = "constant" with pieces = [6, 6]'
        )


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
        theta[unknowns.by_name[name].where] = _entries(unknowns.by_name[name], _in_si(problem, name, value))
        for bound in (unknowns.low, unknowns.high):  # which an interpolated map may pass by rounding
            theta = np.where(np.isclose(theta, bound, rtol=_ROUNDING, atol=0), bound, theta)
        with np.errstate(all="ignore"):
            within = (theta >= unknowns.low) & (theta <= unknowns.high) & np.isfinite(unknowns.to_search(theta))
        is_within = bool(within.all())
        if grid := unknowns.by_name[name].grid:
            is_within = all(grid.comm.allgather(is_within))
        if not is_within:
            raise InputError(f"the value given for {name} is outside its bounds")
    problem.binder.check(theta)
    return theta


def _in_si(problem: Problem, name: str, value: Any) -> Any:
    """A value of the unknown called `name`, which may be written with a unit."""
    try:
        if not has_measures(in_si(value)):
            return value
        from fem_id._results.units import Units

        units = Units(problem)
        measure = in_si(value, units.of_name(name) or "")
    except ValueError as error:
        raise InputError(f"the value given for {name}: {error}") from None
    if not units.is_si and any(each.dimension.tells_the_system for each in measures_in(measure)):
        raise InputError(f'the value given for {name} has a unit, and the case has none; add units = "SI" at its top')
    if name.rpartition(".")[2] == "noise" and units.of_name(name) not in UNITS_OF_MEASURES.values():
        raise InputError(f"the value given for {name} is in its sensors' own unit; give it as a bare number")
    return measure


def _entries(parameter: Parameter, value: Any) -> Array:
    if callable(value) and parameter.breaks is not None:
        return np.tile(_nearest_spline(parameter, parameter.breaks, value), parameter.copies)
    try:
        if isinstance(parameter.plan, Boxes | FieldGrid):
            value = _at_nodes(parameter.plan, value)
        return np.broadcast_to(np.ravel(np.asarray(value, dtype=float)), parameter.size)
    except (TypeError, ValueError):
        if parameter.plan:
            raise InputError(
                f"{parameter.name} takes one number, a function of x and y, or values on an even grid"
            ) from None
        raise InputError(f"{parameter.name} takes one number or {parameter.size}; the case may have changed") from None


def _at_nodes(plan: Boxes | FieldGrid, value: Any) -> Any:
    """A map's entries, from a function, or from values on an even grid over its box, which may be NaN in places."""
    from scipy.ndimage import distance_transform_edt

    if callable(value):
        return value(*plan.nodes())
    samples = np.asarray(value, dtype=float)
    if samples.shape == (REPORTED_POINTS**2,):
        samples = samples.reshape(REPORTED_POINTS, REPORTED_POINTS)
    is_entries = isinstance(plan, Boxes) and samples.shape in (plan.shape, (plan.size,))
    if samples.size == 1 or is_entries:
        return samples
    if samples.ndim != 2 or min(samples.shape) < 2:
        raise ValueError("no grid")
    nearest_known = distance_transform_edt(np.isnan(samples), return_distances=False, return_indices=True)
    return Lattice.over(plan.box, samples.shape).basis(*plan.nodes()) @ samples[tuple(nearest_known)].ravel()


def _nearest_spline(parameter: Parameter, breaks: Array, function: Callable[[Array], Any]) -> Array:
    """The coefficients of one copy, by least squares."""
    in_pieces = np.arange(0.5, _SAMPLES_PER_PIECE * (len(breaks) - 1)) / _SAMPLES_PER_PIECE
    x = np.interp(in_pieces, np.arange(len(breaks)), breaks)
    basis = parameter.basis(x, np.zeros(len(x), dtype=int)).toarray()[:, : parameter.size // parameter.copies]
    return np.linalg.lstsq(basis, np.broadcast_to(function(x), x.shape))[0]


def on_first_rank[R](work: Callable[[], R], comm: Any) -> R:
    """Do `work` on the first rank of `comm` alone, and give its result to all."""
    from fem_id._base.ranks import on_first, working_with

    with working_with(comm):
        return on_first(work)

"""Many fits at once."""

import os
import pickle
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_id._api.jobs import Cases, Job, Plan, planned
from fem_id._api.paths import PathLike
from fem_id._api.results import Result
from fem_id._api.session import on_first_rank
from fem_id._api.tasks import fit
from fem_id._base.errors import InputError
from fem_id._report.batch_rows import Row, Status, failed_row, fitted_row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Batch:
    """What `fit_many` gives. Each fit has a name, and is either among the `results` or among the `failures`.

    Attributes:
        results: The `Result` of each fit that came to an end, converged or not, by name and in order.
        failures: The error's message for each of the others, by name.
        warnings: Warnings about the table of specimens. Each result has its own warnings too.
    """

    results: dict[str, Result] = field(repr=False)
    failures: dict[str, str]
    warnings: list[str]
    _rows: list[Row] = field(repr=False)
    _plan: Plan = field(repr=False)
    _comm: Any = field(default=None, repr=False, compare=False)

    def table(self) -> dict[str, list[Any]]:
        """The columns of summary.csv, with a row for each fit. `pandas.DataFrame` and `polars.DataFrame` take them.

        An estimate `E` has the columns `E` and `E_std`, and `E_unit` if that is known. A missing number is NaN.
        """
        from fem_id._report.batch_table import batch_columns

        return batch_columns(self._rows)

    def plot(self) -> "Figure":
        """A Matplotlib figure of each estimate over the fits, with its error bars."""
        from fem_id._report.batch_picture import batch_picture

        return batch_picture(self._rows)

    def save(self, folder: str | os.PathLike[str]) -> list[str]:
        """Write the summary into `folder`, and each fit into a subfolder of its name. Return all those names.

        Other files in their way are moved to a subfolder, and logged. Under MPI, call it on all ranks.
        """
        from fem_id._report.batch_files import save_fit, save_summary

        def write() -> list[str]:
            for job, row in zip(self._plan.jobs, self._rows, strict=True):
                result = self.results.get(job.name)
                save_fit(Path(folder) / job.name, row, result and result._as_saved(), job.identities)
            summary = save_summary(Path(folder), self._rows, self.warnings, self._plan.identities, self._plan.inputs)
            return [*summary, *(job.name for job in self._plan.jobs)]

        return on_first_rank(write, self._comm)


def fit_many(
    cases: Cases,
    *,
    data: PathLike | Iterable[PathLike] | None = None,
    specimens: Any = None,
    profile: bool = False,
    tao_options: Mapping[str, Any] | None = None,
    comm: Any = None,
) -> Batch:
    """Fit many cases, or one case to the data of many specimens, and carry on past any that fails.

    Args:
        cases: Each a `Case` or a path, in a list or in a dict by name; or a pattern such as "cases/*.toml".
            With `data` or `specimens`, one case.
        data: Data files, each of which takes the place of the case's own: a list, a folder or a pattern.
        specimens: In place of `data`, a table with a row for each fit: a `file`, optionally a `name`, and values for
            any of the case's `constants`. It is the path of a CSV file or a workbook, a data frame, or a dict.
        profile: Whether to find 95% intervals by profile likelihood, as for `fit`.
        tao_options: Options of PETSc TAO, as for `fit`.
        comm: The MPI communicator over whose ranks whole fits are dealt out. Each must call this, and gets them all.

    Returns:
        Each fit's result or error, and their table.

    Raises:
        InputError: A mistake concerns all the fits, as one in the headings of `specimens` does.
    """
    plan = planned(cases, data, specimens)
    from fem_id._base.ranks import deal, team, working_with

    with working_with(comm):
        is_alone = team().size == 1

        def work(job: Job) -> tuple[Row, Result | None]:
            row, result = attempt(job, profile=profile, tao_options=tao_options)
            return (row, result) if is_alone or result is None else _fit_to_send(row, result)

        outcomes = deal(work, plan.jobs)
    results = {row.name: replace(result, _comm=comm) for row, result in outcomes if result}
    failures = {row.name: row.error for row, result in outcomes if not result}
    return Batch(results, failures, plan.warnings, [row for row, _ in outcomes], plan, comm)


def attempt(job: Job, **options: Any) -> tuple[Row, Result | None]:
    """Make one fit on this rank alone, so that a failure leaves no other waiting. `options` are those of `fit`."""
    from fem_id._base.fenics import MPI

    if isinstance(job.case, Exception):
        return with_error(job.row, job.case), None
    try:
        result = replace(fit(job.case, comm=MPI.COMM_SELF, **options), _comm=None)
        return fitted_row(job.row, result._so_far()), result
    except (Exception, SystemExit) as error:
        return with_error(job.row, error), None


def with_error(row: Row, error: BaseException) -> Row:
    """The row of a fit that this error has ended."""
    if isinstance(error, InputError):
        return failed_row(row, Status.BAD_INPUT, str(error))
    if isinstance(error, MemoryError):
        return failed_row(row, Status.BAD_INPUT, "out of memory; give a window or a band, or use fewer cells")
    message = f"a fault in fem_id or in a structure's own code: {type(error).__name__}: {error}"
    if os.environ.get("FEM_ID_DEBUG"):
        message += "\n" + "".join(traceback.format_exception(error))
    return failed_row(row, Status.FAULT, message)


def _fit_to_send(row: Row, result: Result) -> tuple[Row, Result | None]:
    """A result that MPI cannot pickle would fail on one rank, and leave the others waiting."""
    try:
        pickle.dumps(result)
    except Exception as error:
        mend = "define a structure of your own at the top level of a module"
        return failed_row(row, Status.BAD_INPUT, f"the result cannot be sent to other ranks ({error}); {mend}"), None
    return row, result

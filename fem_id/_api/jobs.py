"""The fits of a batch, before any is made."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_id._api.paths import PathLike, as_folder_names, files_meant, names_of
from fem_id._api.session import CaseLike, load_case
from fem_id._base.errors import InputError, located
from fem_id._case.case import Case
from fem_id._report.batch_rows import SUMMARY_FILES, Row
from fem_id._report.identity import identity

if TYPE_CHECKING:
    from fem_id._api.specimens import Columns
    from fem_id._measurements.dialect import Row as TableRow

type Cases = CaseLike | Iterable[CaseLike] | Mapping[str, CaseLike]


@dataclass(frozen=True)
class Job:
    """One fit. Its `case` is the error that kept it from being read, if there was one."""

    name: str
    case: Case | Exception
    source: Path | None = None  # the case's file
    files: list[Path] = field(default_factory=list)  # of data, where they replace the case's own
    constants: dict[str, float] = field(default_factory=dict)  # likewise

    @property
    def identities(self) -> list[Path | str]:
        """A later fit with the same may replace this one's files."""
        if isinstance(self.case, Case):
            return [identity(self.case), *self.files]
        return [self.source or self.name, *self.files]

    @property
    def row(self) -> Row:
        """Its row of the table, while it has not been fitted."""
        return Row(self.name, str(self.source or ""), ", ".join(map(str, self.files)), self.constants)


@dataclass(frozen=True)
class Plan:
    """The `jobs` have names that differ, and that can be those of folders."""

    jobs: list[Job]
    table: Path | None = None  # of specimens
    warnings: list[str] = field(default_factory=list)

    @property
    def identities(self) -> list[Path | str]:
        """A later batch with the same may replace this one's summary."""
        if self.table:
            return [self.jobs[0].source or "", self.table]
        return list(dict.fromkeys(each for job in self.jobs for each in job.identities))

    @property
    def inputs(self) -> list[Path]:
        """The files that the summary must not replace."""
        from fem_id._report.document import input_files

        of_cases = [file for job in self.jobs if isinstance(job.case, Case) for file in input_files(job.case)]
        return [*of_cases, *([self.table] if self.table else [])]


def planned(cases: Cases, data: PathLike | Iterable[PathLike] | None, specimens: Any) -> Plan:
    """From the arguments of `fit_many`. A mistake that concerns all fits is raised, and any other kept in its job."""
    if data is not None and specimens is not None:
        raise InputError("give either data files or a table of specimens, which names the files itself")
    jobs = _of_cases(cases)
    if not jobs:
        raise InputError("there is no case to fit; give at least one")
    plan = Plan(jobs)
    if data is not None or specimens is not None:
        if len(jobs) > 1:
            raise InputError(f"data files or specimens go with one case, not {len(jobs)}; make a batch for each case")
        if isinstance(case := jobs[0].case, Exception):
            raise case
        plan = _over_specimens(case, specimens) if data is None else _over_files(case, data)
    names = as_folder_names((job.name for job in plan.jobs), reserved=SUMMARY_FILES)
    return replace(plan, jobs=[replace(job, name=name) for job, name in zip(plan.jobs, names, strict=True)])


def _of_cases(cases: Cases) -> list[Job]:
    if isinstance(cases, Mapping):
        return [_of_case(str(name), case) for name, case in cases.items()]
    listed: list[Any] = [cases] if isinstance(cases, Case | str | os.PathLike) else list(cases)
    if all(isinstance(case, str | os.PathLike) for case in listed):
        listed = files_meant(listed, of_data=False)
    jobs = [_of_case("", case) for case in listed]
    names = names_of([job.source or Path(f"case{k}") for k, job in enumerate(jobs, 1)])
    return [replace(job, name=name) for job, name in zip(jobs, names, strict=True)]


def _of_case(name: str, case: CaseLike) -> Job:
    if isinstance(case, Case):
        return Job(name, case, case._source)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"each case must be a Case or the path of a case file, not {type(case).__name__}")
    try:
        return Job(name, load_case(case), Path(case))
    except Exception as error:
        return Job(name, error, Path(case))


def _over_files(case: Case, data: PathLike | Iterable[PathLike]) -> Plan:
    from fem_id._api.specimens import made_over, readers

    with located(str(case._source or "the case")):
        experiments = readers(case)
    listed = [data] if isinstance(data, str | os.PathLike) else list(data)
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise InputError("data must name files, folders or patterns; for data in memory, give a case for each fit")
    of_the_case = {path.resolve() for path in case._also_read}  # a folder may hold its table of sensors too
    files = [file for file in files_meant(listed) if file.resolve() not in of_the_case]
    jobs = [
        Job(name, made_over(case, {k: [file] for k in experiments}, {}), case._source, [file])
        for name, file in zip(names_of(files), files, strict=True)
    ]
    return Plan(jobs)


def _over_specimens(case: Case, specimens: Any) -> Plan:
    from fem_id._api.specimen_table import read_specimens
    from fem_id._api.specimens import Columns
    from fem_id._measurements.cells import cell_at

    table = read_specimens(specimens)
    columns = Columns(case, table)
    jobs = [_of_specimen(columns, row) for row in table.rows]
    names = names_of([job.files[0] if job.files else Path(job.name) for job in jobs])
    if columns.name is not None:
        names = [cell_at(cells, columns.name) or name for (_, cells), name in zip(table.rows, names, strict=True)]
    warnings = [*columns.warnings, *columns.unit_slips([job.constants for job in jobs])]
    return Plan([replace(job, name=name) for job, name in zip(jobs, names, strict=True)], table.source, warnings)


def _of_specimen(columns: "Columns", row: "TableRow") -> Job:
    from fem_id._api.specimens import made_over

    name, source, listed = f"row{row[0]}", columns.case._source, []
    try:
        with located(columns.table.place(row)):
            files = columns.files_in(row)
            listed = list(dict.fromkeys(file for own in files.values() for file in own))
            case = made_over(columns.case, files, columns.constants_in(row))
    except InputError as error:
        return Job(name, error, source, listed)
    return Job(name, case, source, listed, columns.numbers_in(case))

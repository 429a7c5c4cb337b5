"""`fit` with many cases, or with one case and many specimens. Each fit is saved as soon as it ends."""

import logging
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_id._api.batch import attempt, with_error
from fem_id._api.jobs import Job, Plan, planned
from fem_id._api.paths import files_meant
from fem_id._base.errors import InputError
from fem_id._base.log import log
from fem_id._case.case import Case
from fem_id._cli.batch_summary import show_batch
from fem_id._cli.console import err, printable, warn
from fem_id._cli.exits import BAD_INPUT, FAULT
from fem_id._cli.options import definitions_in, say_written, with_method
from fem_id._cli.progress_line import progress_line
from fem_id._cli.watcher import ending_with
from fem_id._cli.world import is_first_rank
from fem_id._report import batch_files
from fem_id._report.batch_rows import SUMMARY_FILES, TABLE, Row, Status
from fem_id._report.files import check_folder
from fem_id._report.seals import digest

_EXIT_STATUS = {Status.CONVERGED: 0, Status.NOT_CONVERGED: 1, Status.BAD_INPUT: BAD_INPUT, Status.FAULT: FAULT}


def plan_of(arguments: list[Path], data: list[Path], specimens: Path | None, structure: Path | None) -> Plan:
    """A shell leaves only the first file of `--data *.csv` with the option, and the rest among the `arguments`."""
    cases = [path for path in arguments if path.suffix.lower() == ".toml"] or (arguments[:1] if data else arguments)
    others = [path for path in arguments if path not in cases]
    if others and not data:
        raise InputError(f"{others[0]} is no .toml file; to fit one case to many data files, put --data before them")
    definitions = definitions_in(structure)  # held until the cases have their models
    plan = planned(cases, files_meant([*data, *others]) if data else None, specimens)
    del definitions
    return plan


class BatchRun:
    """The fits of a `plan`, each into a subfolder of `folder`. `options` are keywords of `fem_id.fit`."""

    def __init__(
        self, plan: Plan, folder: Path, options: Mapping[str, Any], method: str | None, structure: Path | None
    ) -> None:
        check_folder(folder)
        for path in {file.resolve() for file in plan.inputs} & {(folder / name).resolve() for name in SUMMARY_FILES}:
            raise InputError(f"writing {path} would overwrite an input of the batch; choose another --out")
        self._plan, self._folder, self._options, self._method = plan, folder, options, method
        self._settings = [options, method, digest(structure) if structure else None]
        self._done: dict[str, Row] = {}  # as far as this rank knows
        self._fingerprints: dict[str, str] = {}

    def run(self, *, resume: bool) -> int:
        """Fit, write and print. Return the exit status, which is that of the worst fit."""
        from fem_id._base.ranks import deal, on_first

        warn(self._plan.warnings)
        if not is_first_rank():  # it writes folders too, and must say what it moves aside
            handler = logging.StreamHandler(sys.__stderr__)
            handler.setFormatter(logging.Formatter("warning: %(message)s"))
            log.addHandler(handler)
        jobs = self._plan.jobs
        self._fingerprints = on_first(lambda: {job.name: self._fingerprint(job) for job in jobs})
        if resume:
            self._done = on_first(self._finished)
            err.print(f"{len(self._done)} of {len(jobs)} fits are finished already, from the same inputs")
        with ending_with(self._keep_finished):
            rows = deal(self._fit, [job for job in jobs if job.name not in self._done])
        self._done |= {row.name: row for row in rows}
        show_batch(self._rows())
        names = on_first(lambda: self._save_summary(draws=True))
        say_written(self._folder, [*names, "and a folder for each fit"])
        return max(_EXIT_STATUS[row.status] for row in self._rows())

    def _fingerprint(self, job: Job) -> str:
        try:
            return batch_files.fingerprint(job.case, self._settings) if isinstance(job.case, Case) else ""
        except OSError:  # the fit will say which file cannot be read
            return ""

    def _finished(self) -> dict[str, Row]:
        """The rows of the fits whose folders hold a result for the inputs as they are now."""
        rows = (
            batch_files.finished_row(self._folder / job.name, job.row, self._fingerprints[job.name])
            for job in self._plan.jobs
            if self._fingerprints[job.name]
        )
        return {row.name: row for row in rows if row}

    def _fit(self, job: Job) -> Row:
        progress_line.say(printable(f"fitting {job.name}"))
        to_fit = job
        if isinstance(job.case, Case):
            to_fit = replace(job, case=with_method(job.case, self._method))
        row, result = attempt(to_fit, **self._options)
        try:
            findings = result._as_saved() if result else None
            batch_files.save_fit(self._folder / job.name, row, findings, job.identities, self._fingerprints[job.name])
        except Exception as error:
            row = with_error(row, error) if row.has_result else row
        self._done[job.name] = row
        number = list(self._fingerprints).index(job.name) + 1
        line = f"[{number}/{len(self._plan.jobs)}] {job.name}: {row.status}"
        with progress_line.aside():
            os.write(2, f"{printable(line)}\n".encode(errors="replace"))  # each rank tells of its own fits
        return row

    def _rows(self) -> list[Row]:
        return [self._done.get(job.name, job.row) for job in self._plan.jobs]

    def _save_summary(self, *, draws: bool) -> list[str]:
        plan = self._plan
        return batch_files.save_summary(
            self._folder, self._rows(), plan.warnings, plan.identities, plan.inputs, draws=draws
        )

    def _keep_finished(self) -> str:
        """After an interruption. What the other ranks have finished is read from their folders."""
        self._done = self._finished() | self._done
        self._save_summary(draws=False)
        counts = f"{len(self._done)} of {len(self._plan.jobs)}"
        return f"; {self._folder / TABLE} has the {counts} fits that ended, and --resume goes on with the rest"

"""The files of a batch: a folder for each fit, which also holds its row, and the summary of them all."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fem_id._base.log import log
from fem_id._case.case import Case
from fem_id._report.batch_rows import DOCUMENT, PICTURE, TABLE, Entry, Row, Status
from fem_id._report.batch_table import batch_csv, series_of
from fem_id._report.document import input_files, version
from fem_id._report.files import Author, set_aside, staged
from fem_id._report.identity import identity
from fem_id._report.json_files import write_json
from fem_id._report.output import save
from fem_id._report.seals import digest, read_seal
from fem_id._results.findings import Findings

FORMAT = 1
_ROW, _RESULT = "row.json", "result.json"
type Identities = Sequence[Path | str]


def fingerprint(case: Case, options: Any) -> str:
    """A hash of all that decides a fit: the case's keys, the files that it reads, the `options` and the version."""
    unnamed = case.model_copy()
    unnamed._source = None  # so that it is known by its keys, and a new comment changes nothing
    files = [digest(path) for path in input_files(unnamed) if path.is_file()]
    return hashlib.sha256(repr([identity(unnamed), files, options, version()]).encode()).hexdigest()


def save_fit(folder: Path, row: Row, findings: Findings | None, identities: Identities, inputs_hash: str = "") -> None:
    """The row comes last, and shows that the fit is finished. `inputs_hash` is the `fingerprint` of what was fitted."""
    document = {"format": FORMAT, **asdict(row)}
    if findings:
        save(findings, folder, identities)
        document |= {"fingerprint": inputs_hash, "result": digest(folder / _RESULT)}
    else:
        set_aside(folder / _RESULT)  # an earlier result would pass for this fit's
    # The row holds nothing that result.json lacks, so it may replace that of any other fit.
    with staged(folder, Author("fit", _ROW)) as scratch:
        write_json(scratch / _ROW, document)


def finished_row(folder: Path, row: Row, inputs_hash: str) -> Row | None:
    """The `row` filled in, if the folder holds the result of a fit with this `fingerprint`, just as it was written."""
    try:
        if read_seal(folder / _ROW) is None:
            return None
        saved = json.loads((folder / _ROW).read_bytes())
        if (saved["format"], saved["fingerprint"], saved["result"]) != (FORMAT, inputs_hash, digest(folder / _RESULT)):
            return None
    except (OSError, LookupError):
        return None
    entries = [Entry(e["name"], e["unit"], _number(e["value"]), _number(e["std"])) for e in saved["entries"]]
    found = Status(saved["status"]), saved["verdict"], entries, _number(saved["residual"]), saved["warnings"]
    return Row(row.name, row.case, row.file, row.constants, *found)


def _number(saved: float | None) -> float:
    return math.nan if saved is None else saved


def save_summary(
    folder: Path,
    rows: Sequence[Row],
    warnings: list[str],
    identities: Identities,
    inputs: Sequence[Path],
    *,
    draws: bool = True,
) -> list[str]:
    """Write the table, the means and, if it `draws`, the picture. Return the files' names."""
    series = series_of(rows)
    means = [
        {key: getattr(each, key) for key in ("name", "unit", "count", "mean", "scatter", "typical_std")}
        for each in series
    ]
    statuses = {row.name: row.status for row in rows}
    with staged(folder, Author("fit", DOCUMENT, identities), inputs) as scratch:
        (scratch / TABLE).write_bytes(batch_csv(rows))
        if draws and series and (image := _picture(rows)):
            (scratch / PICTURE).write_bytes(image)
        write_json(scratch / DOCUMENT, {"format": FORMAT, "warnings": warnings, "fits": statuses, "estimates": means})
        return sorted(path.name for path in scratch.iterdir())


def _picture(rows: Sequence[Row]) -> bytes | None:
    """The table must not be lost to a fault in it."""
    try:
        from fem_id._report.batch_picture import batch_picture

        return batch_picture(rows)._repr_png_()
    except Exception as error:
        log.warning(f"{PICTURE} could not be made ({type(error).__name__}: {error}); the table stands")
        return None

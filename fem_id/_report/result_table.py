"""One result as plain columns, each of one type, for a data frame."""

import csv
import io
import math
from typing import Any

from fem_id._base.spreadsheets import from_text
from fem_id._report.estimates import estimates_csv
from fem_id._results.findings import Findings

_TEXTS = ("name", "region", "unit")


def estimate_columns(findings: Findings) -> dict[str, list[Any]]:
    """Those of estimates.csv, read back so that the two cannot differ, and each estimate's role and unit."""
    headings, *rows = csv.reader(io.StringIO(estimates_csv(findings).decode(), newline=""))
    columns = {heading: [_typed(heading, row[k]) for row in rows] for k, heading in enumerate(headings)}
    by_role = {"unknown": findings.unknowns, "derived": findings.derived, "given": findings.given}
    roles = {name: role for role, estimates in by_role.items() for name in estimates}
    names = columns["name"]
    units = [by_role[roles[name]][name].unit or "" for name in names]
    return {"name": names, "role": [roles[name] for name in names]} | columns | {"unit": units}


def _typed(heading: str, cell: str) -> Any:
    if heading in _TEXTS:
        return from_text(cell)
    return cell == "true" if heading == "at_bound" else float(cell or math.nan)


def mode_columns(findings: Findings) -> dict[str, list[Any]]:
    """A row for each mode. A figure that does not exist is NaN."""
    count = len(findings.frequencies)
    figures = {
        "frequency": findings.frequencies,
        "frequency_std": findings.frequencies_std,
        "damping_ratio": findings.damping_ratios,
        "damping_ratio_std": findings.damping_ratios_std,
    }
    columns = {name: values.tolist() or [math.nan] * count for name, values in figures.items()}
    return {"mode": list(range(1, count + 1)), **columns}

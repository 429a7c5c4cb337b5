"""What a batch keeps of each fit: a row of plain data, which can be sent to other ranks and saved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from fem_id._report.estimates import part_names
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Estimate

TABLE, PICTURE, DOCUMENT = SUMMARY_FILES = ("summary.csv", "summary.png", "summary.json")
_PERCENTS_ALONG = (0, 25, 50, 75, 100)  # where a function is read; specimens may differ in length


class Status(StrEnum):
    """How a fit ended."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not converged"
    BAD_INPUT = "bad input"
    FAULT = "fault"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Entry:
    """One estimated number. Its `unit` is None where that is not known."""

    name: str
    unit: str | None
    value: float
    std: float


@dataclass(frozen=True)
class Row:
    """One fit. Its `file` and `constants` are those that replaced the case's own."""

    name: str
    case: str
    file: str
    constants: dict[str, float]
    status: Status = Status.NOT_RUN
    verdict: str = ""
    entries: list[Entry] = field(default_factory=list)
    residual: float = math.nan  # the largest of its experiments'
    warnings: list[str] = field(default_factory=list)
    error: str = ""

    @property
    def has_result(self) -> bool:
        """Whether the fit came to an end."""
        return self.status in (Status.CONVERGED, Status.NOT_CONVERGED)

    @property
    def is_poor(self) -> bool:
        """Whether the model misses much of the data."""
        from fem_id._statistics.verdict import FAILED, POOR  # which loads DOLFINx

        return self.verdict in (POOR, FAILED)


def failed_row(row: Row, status: Status, error: str) -> Row:
    """The same fit, with nothing but the message of its `error`."""
    return Row(row.name, row.case, row.file, row.constants, status, error=error)


def fitted_row(row: Row, findings: Findings) -> Row:
    """The same fit, with what it found."""
    estimates = findings.unknowns | findings.derived
    return replace(
        row,
        status=Status.CONVERGED if findings.converged else Status.NOT_CONVERGED,
        verdict=findings.verdict,
        entries=[entry for name, found in estimates.items() for entry in _entries(findings, name, found)],
        residual=float(max(fit.residual for fit in findings.experiments)),
        warnings=list(findings.warnings),
    )


def _entries(findings: Findings, name: str, found: Estimate) -> Iterator[Entry]:
    """A number; one for each rib, gore or region; or a function at its quarter points. A map has too many to list."""
    unit = found.unit
    if found.y is not None:
        return
    regions = part_names(findings, name)
    has_parts = np.ndim(found.value) == (1 if found.x is None else 2)
    parts = zip(found.value, found.std, strict=True) if has_parts else [(found.value, found.std)]
    for k, (value, std) in enumerate(parts):
        label = f"{name}[{regions[k] if regions else k}]" if has_parts else name
        if found.x is None:
            yield Entry(label, unit, float(value), float(std))
            continue
        for percent in _PERCENTS_ALONG:
            x = found.x[0] + np.ptp(found.x) * percent / 100
            yield Entry(f"{label}({percent}%)", unit, *(float(np.interp(x, found.x, each)) for each in (value, std)))

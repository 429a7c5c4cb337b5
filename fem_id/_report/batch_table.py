"""The rows of a batch as columns, and how each estimate scatters between the fits."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.spreadsheets import as_text
from fem_id._case.dimensions import shown
from fem_id._report.batch_rows import Row, Status

_FIXED = ("name", "status", "verdict", "residual", "warnings", "error", "case", "file")


@dataclass(frozen=True)
class Series:
    """One estimate over the fits. It is NaN in those that lack it."""

    name: str
    unit: str | None
    values: Array
    stds: Array
    counted: Array  # whether the fit converged and gave it an error bar, so that it counts in the mean

    @property
    def label(self) -> str:
        """Its name, with its unit."""
        return _heading(self.name, self.unit)

    @property
    def count(self) -> int:
        """Of the fits that count."""
        return int(self.counted.sum())

    @property
    def mean(self) -> float:
        """Unweighted, since each specimen has a true value of its own."""
        return float(self.values[self.counted].mean()) if self.count else math.nan

    @property
    def scatter(self) -> float:
        """The sample standard deviation of the values."""
        return float(self.values[self.counted].std(ddof=1)) if self.count > 1 else math.nan

    @property
    def typical_std(self) -> float:
        """The root mean square of the error bars: the scatter that equal specimens would show."""
        return float(np.sqrt(np.mean(self.stds[self.counted] ** 2))) if self.count else math.nan


def series_of(rows: Sequence[Row]) -> list[Series]:
    """For each estimate that any fit has. Those of one name and different units are kept apart."""
    figures: dict[tuple[str, str | None], Array] = {}
    for k, row in enumerate(rows):
        for entry in row.entries:
            figures.setdefault((entry.name, entry.unit), np.full((2, len(rows)), np.nan))[:, k] = entry.value, entry.std
    converged = np.array([row.status == Status.CONVERGED for row in rows])
    return [
        Series(name, unit, values, stds, converged & np.isfinite(values) & np.isfinite(stds))
        for (name, unit), (values, stds) in figures.items()
    ]


def _heading(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if shown(unit) else name


def batch_columns(rows: Sequence[Row], *, units_in_headings: bool = False) -> dict[str, list[Any]]:
    """Each column holds one type. A program wants headings that stay as they are, and so gets units in columns."""
    columns: dict[str, list[Any]] = {
        "name": [row.name for row in rows],
        "status": [row.status.value for row in rows],
        "verdict": [row.verdict for row in rows],
    }

    def add(heading: str, cells: list[Any]) -> None:
        while heading in columns or heading in _FIXED:  # a user's name may be that of another column
            heading += "_"
        columns[heading] = cells

    for series in series_of(rows):
        unit = series.unit if units_in_headings else None
        add(_heading(series.name, unit), series.values.tolist())
        add(_heading(f"{series.name}_std", unit), series.stds.tolist())
        if series.unit and not units_in_headings:
            add(f"{series.name}_unit", [series.unit] * len(rows))
    columns["residual"] = [row.residual for row in rows]
    columns["warnings"] = [len(row.warnings) for row in rows]
    columns["error"] = [row.error for row in rows]
    for name in dict.fromkeys(name for row in rows for name in row.constants):
        add(name, [row.constants.get(name, math.nan) for row in rows])
    return columns | {"case": [row.case for row in rows], "file": [row.file for row in rows]}


def batch_csv(rows: Sequence[Row]) -> bytes:
    """The content of summary.csv."""
    columns = batch_columns(rows, units_in_headings=True)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_STRINGS)
    for cells in (columns, *zip(*columns.values(), strict=True)):
        writer.writerow(map(_cell, cells))
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value) or None
    return value if math.isfinite(value) else None

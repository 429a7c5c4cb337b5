"""The estimates as a table for a spreadsheet, and what pictures and pages both say of them."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.spreadsheets import as_text
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Z95, Estimate

type Bounds = tuple[float, float]
_COLUMNS = ("name", "index", "x", "value", "std", "low95", "high95", "informed", "at_bound")
_COLUMNS_IF_USED = ("y", "region", "unit")
_FALSE_ALARM = 0.01  # the chance that any of a set of equal ribs is said to stand out


def bounds_of(findings: Findings, name: str) -> Bounds:
    """The least and the greatest value that an unknown may take."""
    return findings._details.bounds.get(name, (-math.inf, math.inf))


def interval(found: Estimate, bounds: Bounds) -> tuple[Any, Any]:
    """95%: by profile likelihood where that was asked for, and else from the standard deviation, cut at the bounds."""
    low, high = found.interval or (found.value - Z95 * found.std, found.value + Z95 * found.std)
    return np.clip(low, *bounds), np.clip(high, *bounds)


def standing_out(found: Estimate) -> Array:
    """The ribs or gores that are further from the median than chance would put the furthest, 99 times in 100."""
    from scipy.special import ndtri

    # Bonferroni's rule: the chance is shared among all parts, and between the two tails.
    deviations = -ndtri(_FALSE_ALARM / 2 / len(found.value))
    return np.abs(found.value - np.median(found.value)) > deviations * found.std


def part_of(findings: Findings, name: str) -> str:
    """What an unknown has one entry for."""
    return findings._details.parts.get(name, "entry")


def part_names(findings: Findings, name: str) -> tuple[str, ...]:
    """Of the regions that an unknown has an entry for. Ribs and gores have none."""
    return findings._details.domain.region_names if part_of(findings, name) == "region" else ()


def _map_rows(name: str, found: Estimate, bounds: Bounds) -> Iterator[dict[str, Any]]:
    """A row for each point that is on the structure."""
    assert found.x is not None and found.y is not None and found.informed is not None
    i, j = np.nonzero(np.isfinite(found.value))
    along = Estimate(found.value[i, j], found.std[i, j], found.x[i], found.at_bound, found.informed[i, j])
    for row, y in zip(_rows(name, along, bounds), found.y[j].tolist(), strict=True):
        yield row | {"y": y}


def _rows(name: str, found: Estimate, bounds: Bounds) -> Iterator[dict[str, Any]]:
    """A row for each entry of a value, whose shape is (), (parts,), (x,) or (parts, x)."""
    shape = np.shape(found.value)
    has_parts = len(shape) == (1 if found.x is None else 2)
    index = np.indices(shape)[0] if has_parts else None
    columns = (index, found.x, found.value, found.std, *interval(found, bounds), found.informed)
    flat = [np.broadcast_to(np.nan if column is None else column, shape).ravel().tolist() for column in columns]
    for numbers in zip(*flat, strict=True):
        cells = [number if math.isfinite(number) else None for number in numbers]
        yield dict(zip(_COLUMNS, [as_text(name), *cells, str(found.at_bound).lower()], strict=True))


def estimates_csv(findings: Findings) -> bytes:
    """The content of estimates.csv."""
    rows: list[dict[str, Any]] = []
    for name, found in (findings.unknowns | findings.derived | findings.given).items():
        own = (_rows if found.y is None else _map_rows)(name, found, bounds_of(findings, name))
        if regions := part_names(findings, name):
            own = (row | {"region": as_text(regions[row["index"]])} for row in own)
        rows += (row | {"unit": as_text(found.unit)} if found.unit else row for row in own)
    further = [column for column in _COLUMNS_IF_USED if any(column in row for row in rows)]
    text = io.StringIO()
    # Some spreadsheets split a bare name at a semicolon.
    writer = csv.DictWriter(text, [*_COLUMNS, *further], restval=None, quoting=csv.QUOTE_STRINGS)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()

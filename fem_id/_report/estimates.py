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

    return np.abs(found.value - np.median(found.value)) > -ndtri(0.005 / len(found.value)) * found.std


def part_of(findings: Findings, name: str) -> str:
    """What an unknown has one entry for."""
    case = findings._details.case
    return getattr(case.unknowns.get(name) or getattr(case.model, name, None), "per", None) or "rib"


def _rows(name: str, found: Estimate, bounds: Bounds) -> Iterator[list[Any]]:
    shape, along = np.shape(found.value), found.x is not None
    index = np.indices(shape)[0] if len(shape) > along else None
    columns = (index, found.x, found.value, found.std, *interval(found, bounds), found.informed)
    flat = [np.broadcast_to(np.nan if column is None else column, shape).ravel().tolist() for column in columns]
    for numbers in zip(*flat, strict=True):
        yield [as_text(name), *(n if math.isfinite(n) else None for n in numbers), str(found.at_bound).lower()]


def estimates_csv(findings: Findings) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_STRINGS)  # some spreadsheets split a bare name at a semicolon
    writer.writerow(_COLUMNS)
    for name, found in findings.unknowns.items():
        writer.writerows(_rows(name, found, bounds_of(findings, name)))
    return text.getvalue().encode()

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


def _rows(name: str, found: Estimate, bounds: Bounds) -> Iterator[list[Any]]:
    """A row for each entry of a value, whose shape is (), (parts,), (x,) or (parts, x)."""
    shape = np.shape(found.value)
    has_parts = len(shape) == (1 if found.x is None else 2)
    index = np.indices(shape)[0] if has_parts else None
    columns = (index, found.x, found.value, found.std, *interval(found, bounds), found.informed)
    flat = [np.broadcast_to(np.nan if column is None else column, shape).ravel().tolist() for column in columns]
    for numbers in zip(*flat, strict=True):
        cells = [number if math.isfinite(number) else None for number in numbers]
        yield [as_text(name), *cells, str(found.at_bound).lower()]


def estimates_csv(findings: Findings) -> bytes:
    """The content of estimates.csv."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_STRINGS)  # some spreadsheets split a bare name at a semicolon
    writer.writerow(_COLUMNS)
    for name, found in findings.unknowns.items():
        writer.writerows(_rows(name, found, bounds_of(findings, name)))
    return text.getvalue().encode()

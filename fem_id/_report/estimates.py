"""The estimates as a table for a spreadsheet, and what pictures and pages both say of them."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._inverse.findings import Estimate, Findings

Z95 = 1.959964
_COLUMNS = ("name", "index", "x", "value", "std", "low95", "high95", "informed", "at_bound")


def interval(found: Estimate) -> tuple[Any, Any]:
    """95%: by profile likelihood where that was asked for, and else from the standard deviation."""
    return found.interval or (found.value - Z95 * found.std, found.value + Z95 * found.std)


def blind(found: Estimate) -> Array:
    """Along x, where the data say next to nothing of a function."""
    if found.informed is None:
        return np.zeros(np.shape(found.value)[-1], dtype=bool)
    return np.atleast_2d(found.informed).max(axis=0) < 0.5


def standing_out(found: Estimate) -> Array:
    """The ribs or gores that are further from the median than chance would put the furthest, 99 times in 100."""
    from scipy.special import ndtri

    return np.abs(found.value - np.median(found.value)) > -ndtri(0.005 / len(found.value)) * found.std


def part_of(findings: Findings, name: str) -> str:
    """What an unknown has one entry for."""
    case = findings._details.case
    return getattr(case.unknowns.get(name) or getattr(case.model, name, None), "per", None) or "rib"


def _text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; after an apostrophe it is text."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r", "\n")) else name


def _rows(name: str, found: Estimate) -> Iterator[list[Any]]:
    shape, along = np.shape(found.value), found.x is not None
    index = np.indices(shape)[0] if len(shape) > along else None
    columns = (index, found.x, found.value, found.std, *interval(found), found.informed)
    flat = [np.broadcast_to(np.nan if column is None else column, shape).ravel().tolist() for column in columns]
    for numbers in zip(*flat, strict=True):
        yield [_text(name), *(n if math.isfinite(n) else None for n in numbers), str(found.at_bound).lower()]


def estimates_csv(findings: Findings) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_STRINGS)  # some spreadsheets split a bare name at a semicolon
    writer.writerow(_COLUMNS)
    for name, found in findings.unknowns.items():
        writer.writerows(_rows(name, found))
    return text.getvalue().encode()

"""A batch, as the terminal shows it."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from fem_id._cli.console import err, out, printable, table, warn
from fem_id._cli.summary import figure, figure_within
from fem_id._measurements.contents import first_few
from fem_id._report.batch_rows import TABLE, Row
from fem_id._report.batch_table import Series, series_of

_MOST_WARNINGS = 10  # that differ
_MOST_MEANS = 40
_GAP = 2  # letters between columns


def show_batch(rows: Sequence[Row]) -> None:
    """Print a row for each fit, the mean of each estimate, and the warnings and errors."""
    series = series_of(rows)
    _show_fits(rows, series)
    _show_means([each for each in series if each.count > 1][:_MOST_MEANS])
    if poor := [row.name for k, row in enumerate(rows) if row.is_poor and any(each.counted[k] for each in series)]:
        warn([f"the means and scatters include {len(poor)} poor fit(s): {first_few(poor)}"])
    _show_warnings(rows)
    for row in rows:
        if row.error:
            err.print(printable(f"error: {row.name}: {row.error}"))
    counts = Counter(row.status for row in rows)
    out.print(f"{len(rows)} fit(s): " + ", ".join(f"{count} {status}" for status, count in counts.items()))


def _show_fits(rows: Sequence[Row], series: list[Series]) -> None:
    """With as many estimates as the terminal has room for, and at least one. A column starts with its heading."""
    before = [
        ["fit", *(row.name for row in rows)],
        ["status", *(row.status.value for row in rows)],
        ["verdict", *(row.verdict for row in rows)],
    ]
    after = [
        ["residual", *(f"{figure(100 * row.residual, 2)}%" if row.has_result else "" for row in rows)],
        ["warnings", *(str(len(row.warnings)) if row.has_result else "" for row in rows)],
    ]
    estimates: list[list[str]] = []
    for each in series:
        column = [each.label, *map(_with_std, each.values, each.stds)]
        width = sum(max(map(len, cells)) + _GAP for cells in (*before, *estimates, column, *after)) - _GAP
        if estimates and width > out.width:
            break
        estimates.append(column)
    headings, *lines = zip(*before, *estimates, *after, strict=True)
    table(headings, lines, text_columns=len(before))
    if rest := series[len(estimates) :]:
        out.print(printable(f"{TABLE} also has {first_few([each.name for each in rest])}"))
    out.print()


def _with_std(value: float, std: float) -> str:
    if math.isnan(value):
        return ""
    return figure_within(value, std) + (f" +- {figure(std, 2)}" if math.isfinite(std) else "")


def _show_means(series: list[Series]) -> None:
    if not series:
        return
    lines = []
    for each in series:
        relative = f"{100 * each.scatter / abs(each.mean):.2g}%" if each.scatter < abs(each.mean) else ""
        spreads = figure(each.scatter, 2), relative, figure(each.typical_std, 2)
        lines.append([each.label, str(each.count), figure_within(each.mean, each.scatter), *spreads])
    table(["estimate", "fits", "mean", "scatter", "relative", "typical std"], lines)
    out.print("a scatter well above the typical std shows a real difference between the specimens or their tests\n")


def _show_warnings(rows: Sequence[Row]) -> None:
    """Each once, with the fits that have it."""
    fits = defaultdict(list)
    for row in rows:
        for warning in row.warnings:
            fits[warning].append(row.name)
    commonest = sorted(fits, key=lambda warning: -len(fits[warning]))
    warn(f"{first_few(fits[warning])}: {warning}" for warning in commonest[:_MOST_WARNINGS])
    if len(fits) > _MOST_WARNINGS:
        warn([f"{len(fits) - _MOST_WARNINGS} more; each fit's report.html has all its warnings"])

"""A result in words and rounded figures, for the report and for notebooks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_id._base.figures import NONE, figure, percent
from fem_id._case.values import Column, Steps, Unknown
from fem_id._report.estimates import Bounds, bounds_of, interval, part_of, standing_out
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Estimate, blind

_LISTED = 12


def _beside(value: float, std: float) -> str:
    """A value to the second digit of its standard deviation."""
    if not (value and math.isfinite(value) and 0 < std < math.inf):
        return figure(value, 5)
    return figure(value, min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 2, 2), 10))


@dataclass(frozen=True)
class Row:
    name: str
    value: str
    std: str
    relative: str
    interval: str
    remark: str


def _row(name: str, found: Estimate, bounds: Bounds, *remarks: str) -> Row:
    value, std, ends = found.value, found.std, interval(found, bounds)
    span = " to ".join(_beside(end, std) for end in ends) if np.isfinite(ends).any() else NONE
    relative = percent(std / abs(value), 2) if value and std < abs(value) else NONE
    remark = "; ".join(filter(None, [*remarks, "no error bar" * (not math.isfinite(std))]))
    return Row(name, _beside(value, std), figure(std, 2), relative, span, remark)


def _along(name: str, found: Estimate, bounds: Bounds) -> Iterator[Row]:
    assert found.x is not None
    unseen, last = blind(found), len(found.x) - 1
    if np.ptp(found.value) < 0.01 * np.min(found.std) and not unseen.any():
        yield _row(f"{name} at every x", Estimate(found.value[last // 2], np.max(found.std)), bounds)
        return
    extremes = {int(np.argmin(found.value)): "least", int(np.argmax(found.value)): "greatest"}
    extremes = extremes if len(extremes) == 2 else {}
    for k in sorted({*(last * quarter // 4 for quarter in range(5)), *extremes}):
        remarks = extremes.get(k, ""), "the data say nothing here" * bool(unseen[k])
        yield _row(f"{name} at x = {found.x[k]:.4g}", Estimate(found.value[k], found.std[k]), bounds, *remarks)


def _by_part(name: str, found: Estimate, bounds: Bounds, part: str) -> Iterator[Row]:
    if found.x is not None:  # the mean of the standard deviations bounds that of the mean
        name, found = f"mean of {name}", Estimate(found.value.mean(axis=1), found.std.mean(axis=1))
    value, std, median, odd = found.value, found.std, float(np.median(found.value)), standing_out(found)
    listed = np.arange(len(value))
    if len(value) > _LISTED:
        yield Row(f"{name}, median of {len(value)}", _beside(median, float(np.median(std))), "", "", "", "")
        furthest = np.lexsort((-np.abs(value - median), ~odd))
        listed = np.sort(furthest[: np.clip(odd.sum(), 2, _LISTED)])
    for k in listed:
        change = f"{value[k] / median - 1:+.1%} from the median".replace("-", "−") if median else ""
        yield _row(f"{name}, {part} {k}", Estimate(value[k], std[k]), bounds, change, "stands out" * bool(odd[k]))


def estimate_rows(findings: Findings) -> Iterator[Row]:
    for name, found in findings.unknowns.items():
        bounds = bounds_of(findings, name)
        if np.ndim(found.value) == 0:
            remarks = "on a bound" * found.at_bound, "interval by profile likelihood" * bool(found.interval)
            yield _row(name, found, bounds, *remarks)
        elif found.x is not None and np.ndim(found.value) == 1:
            yield from _along(name, found, bounds)
        else:
            yield from _by_part(name, found, bounds, part_of(findings, name))


def verdict(findings: Findings) -> tuple[str, str]:
    """A grade (good, doubtful or bad) and a headline."""
    count = len(findings.warnings)
    heed = f", with {count} warning{'s' * (count > 1)}" * bool(count)
    if not findings.converged:
        return "bad", "The fit did not converge: these are only the best values found"
    if not findings.identifiable:
        return "bad", "The data do not determine every unknown"
    if findings.alternatives:
        return "doubtful", "The fit converged, but other values fit about as well"
    done = "The fit converged" if findings.experiments else f"Natural modes found: {len(findings.frequencies)}"
    clean = " and every unknown is determined" * bool(findings.experiments and not count)
    return "doubtful" if count else "good", done + clean + heed


def strongest_correlations(findings: Findings, most: int = 3) -> list[tuple[str, str, float]]:
    """Between different unknowns: the neighbouring entries of one function always trade off."""
    names, rows, columns = findings.correlated, *np.triu_indices(len(findings.correlated), 1)
    owners = np.array([name if name in findings.unknowns else name.rpartition("[")[0] for name in names])
    sizes = np.nan_to_num(np.abs(findings.correlation[rows, columns])) * (owners[rows] != owners[columns])
    top = [k for k in np.argsort(-sizes)[:most] if sizes[k] >= 0.9]
    return [(names[rows[k]], names[columns[k]], float(findings.correlation[rows[k], columns[k]])) for k in top]


def described(value: object) -> str:
    """A value of the case."""
    if isinstance(value, Unknown):
        pieces = value.pieces or len(value.knots or [0]) - 1
        spline = f", {value.basis} on {pieces} piece{'s' * (pieces > 1)}" * bool(value.basis)
        return f"unknown{spline}" + f", per {value.per}" * bool(value.per)
    if isinstance(value, Column):
        return f"column {value.column}"
    if isinstance(value, Steps):
        return f"steps {described(value.steps)}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(described, value))}]" if len(value) <= 6 else f"({len(value)} values)"
    return f"{value:.10g}" if isinstance(value, float) else str(value)

"""A result in words and rounded figures, for the report and for notebooks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.figures import NONE, figure, percent
from fem_id._case.dimensions import typeset, with_unit
from fem_id._case.quantities import Measure
from fem_id._case.values import Column, Given, Steps, Unknown
from fem_id._report.estimates import Bounds, bounds_of, interval, part_names, part_of, standing_out
from fem_id._report.maps import landmarks
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Estimate, blind

_LISTED = 12  # ribs or gores; of more, only the median and those that stand out
_FEWEST_LISTED = 2  # even if none stands out
_LISTED_VALUES = 6  # of a list in the case
_FEWEST_DIGITS, _MOST_DIGITS = 2, 10
_FLAT = 0.01  # of its standard deviation: a function that varies by less is a constant
_STRONG_CORRELATION = 0.9


def _beside(value: float, std: float) -> str:
    """A value to the second digit of its standard deviation."""
    if not (value and math.isfinite(value) and 0 < std < math.inf):
        return figure(value, 5)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 2
    return figure(value, min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


@dataclass(frozen=True)
class Row:
    """A line of the table of estimates."""

    name: str
    value: str
    std: str
    relative: str
    interval: str
    remark: str
    unit: str = ""


def _row(name: str, found: Estimate, bounds: Bounds, remarks: Sequence[str] = ()) -> Row:
    value, std = found.value, found.std
    ends = interval(found, bounds)
    span = " to ".join(_beside(end, std) for end in ends) if np.isfinite(ends).any() else NONE
    relative = percent(std / abs(value), 2) if value and std < abs(value) else NONE
    if not math.isfinite(std):
        remarks = [*remarks, "no error bar"]
    return Row(name, _beside(value, std), figure(std, 2), relative, span, "; ".join(remarks))


def _single(name: str, found: Estimate, bounds: Bounds, is_sampled: bool, role: str = "") -> Row:
    remarks = [role] if role else []
    if found.at_bound:
        remarks.append("on a bound")
    if found.interval:
        remarks.append("interval from the chains" if is_sampled else "interval by profile likelihood")
    return _row(name, found, bounds, remarks)


def _along(name: str, found: Estimate, bounds: Bounds, length_unit: str | None) -> Iterator[Row]:
    """A function of x, at its quarter points and its extremes."""
    assert found.x is not None
    unseen = blind(found)
    last = len(found.x) - 1
    if np.ptp(found.value) < _FLAT * np.min(found.std) and not unseen.any():
        yield _row(f"{name} at every x", Estimate(found.value[last // 2], np.max(found.std)), bounds)
        return
    least, greatest = int(np.argmin(found.value)), int(np.argmax(found.value))
    extremes = {least: "least", greatest: "greatest"} if least != greatest else {}
    quarters = [last * quarter // 4 for quarter in range(5)]
    for k in sorted({*quarters, *extremes}):
        remarks = []
        if k in extremes:
            remarks.append(extremes[k])
        if unseen[k]:
            remarks.append("the data say nothing here")
        place = with_unit(f"{found.x[k]:.4g}", length_unit)
        yield _row(f"{name} at x = {place}", Estimate(found.value[k], found.std[k]), bounds, remarks)


def _by_part(name: str, found: Estimate, bounds: Bounds, part: str) -> Iterator[Row]:
    """An unknown with a value, or a function, for each rib or gore."""
    if found.x is not None:  # the mean of the standard deviations bounds that of the mean
        name = f"mean of {name}"
        found = Estimate(found.value.mean(axis=1), found.std.mean(axis=1))
    value, std = found.value, found.std
    median = float(np.median(value))
    odd = standing_out(found)
    listed = np.arange(len(value))
    if len(value) > _LISTED:
        yield Row(f"{name}, median of {len(value)}", _beside(median, float(np.median(std))), "", "", "", "")
        furthest = np.lexsort((-np.abs(value - median), ~odd))  # those that stand out come first
        listed = np.sort(furthest[: np.clip(odd.sum(), _FEWEST_LISTED, _LISTED)])
    for k in listed:
        remarks = []
        if median:
            remarks.append(f"{value[k] / median - 1:+.1%} from the median".replace("-", "−"))
        if odd[k]:
            remarks.append("stands out")
        yield _row(f"{name}, {part} {k}", Estimate(value[k], std[k]), bounds, remarks)


def _of_map(name: str, found: Estimate, bounds: Bounds) -> Iterator[Row]:
    for mark in landmarks(found):
        remarks = [mark.remark] if mark.remark else []
        yield _row(f"{name}, {mark.label}", Estimate(mark.value, mark.std), bounds, remarks)


def _rows_of(findings: Findings, name: str, found: Estimate, role: str) -> Iterator[Row]:
    bounds, details = bounds_of(findings, name), findings._details
    if np.ndim(found.value) == 0:
        yield _single(name, found, bounds, details.chains is not None, role)
    elif found.y is not None:
        yield from _of_map(name, found, bounds)
    elif regions := part_names(findings, name):
        for region, value, std in zip(regions, found.value, found.std, strict=True):
            yield _row(f"{name} in {region}", Estimate(value, std), bounds)
    elif found.x is not None and np.ndim(found.value) == 1:
        yield from _along(name, found, bounds, details.length_unit)
    else:
        yield from _by_part(name, found, bounds, part_of(findings, name))


def estimate_rows(findings: Findings) -> Iterator[Row]:
    """The table of estimates."""
    for role, estimates in (("", findings.unknowns), ("derived", findings.derived), ("given", findings.given)):
        for name, found in estimates.items():
            yield from (replace(row, unit=typeset(found.unit)) for row in _rows_of(findings, name, found, role))


def verdict(findings: Findings) -> tuple[str, str]:
    """A grade (good, doubtful or bad) and a headline."""
    if findings.verdict == "failed":
        return "bad", "The fit has failed: the model does not describe the data"
    if not findings.converged and findings._details.chains:
        return "bad", "The chains have not mixed, so they are not summarised"
    if not findings.converged:
        return "bad", "The fit did not converge: these are only the best values found"
    if not findings.identifiable:
        return "bad", "The data do not determine every unknown"
    if findings.verdict == "poor":
        return "bad", "A poor fit: the estimates may lie far outside their error bars"
    if findings.alternatives:
        return "doubtful", "The fit converged, but other values fit about as well"
    done = "The fit converged" if findings.experiments else f"Natural modes found: {len(findings.frequencies)}"
    if findings.verdict == "fair":
        done = "A fair fit, in which the model misses a little of the data"
    if findings.warnings:
        return "doubtful", f"{done}, with {_counted(len(findings.warnings), 'warning')}"
    if findings.verdict == "fair":
        return "doubtful", done
    if findings.experiments:
        return "good", f"{done} and every unknown is determined"
    return "good", done


def solves_text(solves: Mapping[str, int]) -> str:
    """The counts of a run's solves, by their kind."""
    text = ", ".join(f"{solves[kind]:,} {kind}" for kind in ("forward", "tangent", "adjoint"))
    if iterations := solves.get("krylov_iterations"):
        text += f"; {iterations:,} Krylov iterations"
    return text


def strongest_correlations(findings: Findings, most: int = 3) -> list[tuple[str, str, float]]:
    """Between different unknowns: the neighbouring entries of one function always trade off."""
    names = findings.correlated
    rows, columns = np.triu_indices(len(names), 1)
    correlations = findings.correlation[rows, columns]
    owners = np.array(
        [name if name in findings.unknowns | findings.given else name.rpartition("[")[0] for name in names]
    )
    sizes = np.where(owners[rows] != owners[columns], np.nan_to_num(np.abs(correlations)), 0)
    top = [k for k in np.argsort(-sizes)[:most] if sizes[k] >= _STRONG_CORRELATION]
    return [(names[rows[k]], names[columns[k]], float(correlations[k])) for k in top]


def _number(value: float, digits: int) -> str:
    """As the case wrote it."""
    if isinstance(value, Measure):
        return f"{value.amount:.{digits}g}\N{NO-BREAK SPACE}{value.written}"
    return f"{value:.{digits}g}"


def _described_unknown(unknown: Unknown) -> str:
    words = ["unknown"]
    if isinstance(unknown, Given):
        tolerance = f"± {_number(unknown.std, 6)}" if unknown.std else f"×÷ {unknown.factor:g}"
        words = [f"{_number(unknown.value, 6)} {tolerance}"]
    pieces = len(unknown.knots) - 1 if unknown.knots else unknown.pieces
    if isinstance(pieces, tuple):
        noun = "cells" if unknown.basis == "field" else "boxes"
        words.append(f"{unknown.basis} on {pieces[0]} by {pieces[1]} {noun}")
    elif pieces:
        words.append(f"{unknown.basis} on {_counted(pieces, 'piece')}")
    elif unknown.basis:
        words.append(unknown.basis)
    if unknown.per:
        words.append(f"per {unknown.per}")
    if unknown.spread:
        words.append(f"spread {unknown.spread:g}")
    if unknown.correlation_length:
        words.append(f"correlation length {_number(unknown.correlation_length, 6)}")
    return ", ".join(words)


def described(value: object) -> str:
    """A value of the case."""
    if isinstance(value, Unknown):
        return _described_unknown(value)
    if isinstance(value, Column):
        return f"column {value.column}"
    if isinstance(value, Steps):
        return f"steps {described(value.steps)}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {described(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(described, value))}]" if len(value) <= _LISTED_VALUES else f"({len(value)} values)"
    return _number(value, 10) if isinstance(value, float) else str(value)

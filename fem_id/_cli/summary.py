"""A result, as the terminal shows it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fem_id._cli.console import out, printable, table, warn
from fem_id._report.estimates import part_names
from fem_id._report.maps import landmarks, prior_texts
from fem_id._results.findings import Findings

_LISTED = 12  # ribs or gores; of more, only the median and the furthest from it are shown
_FURTHEST = 5
_STEPS_ALONG = 4  # a function is shown at its quarter points, and at its extremes
_DIGITS = 6  # of a value without an error bar
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9  # of one with


def figure(value: float, digits: int = _DIGITS) -> str:
    """To so many significant digits, or a dash if it does not exist."""
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def _digits(value: float, std: float) -> int:
    """Enough to reach into the standard deviation."""
    if not (value and 0 < std < math.inf):
        return _DIGITS
    sure = int(math.log10(abs(value) / std))
    return min(max(sure + 2, _FEWEST_DIGITS), _MOST_DIGITS)


def _row(label: str, value: float, std: float, remark: str = "") -> list[str]:
    relative = f"{100 * std / abs(value):.2g}%" if std < abs(value) else ""
    return [label, figure(value, _digits(value, std)), figure(std, 2), relative, remark]


def _rows(name: str, found: Any, regions: Sequence[str]) -> Iterator[list[str]]:
    if np.ndim(found.value) == 0:
        yield _single_row(name, found)
    elif found.y is not None:
        for mark in landmarks(found):
            yield _row(f"{name}, {mark.label}", mark.value, mark.std, mark.remark)
    elif regions:
        for region, value, std in zip(regions, found.value, found.std, strict=True):
            yield _row(f"{name} in {region}", value, std)
    elif found.x is not None and np.ndim(found.value) == 1:
        yield from _rows_along(name, found)
    else:
        yield from _rows_by_part(name, found)


def _single_row(name: str, found: Any) -> list[str]:
    remarks = []
    if found.at_bound:
        remarks.append("on a bound")
    if found.interval:
        remarks.append(f"95% from {figure(found.interval[0])} to {figure(found.interval[1])}")
    return _row(name, found.value, found.std, " ".join(remarks))


def _rows_along(name: str, found: Any) -> Iterator[list[str]]:
    """Of a function of x."""
    extremes = {}
    if np.ptp(found.value):
        extremes = {int(np.argmin(found.value)): "least", int(np.argmax(found.value)): "greatest"}
    evenly = range(0, len(found.x), len(found.x) // _STEPS_ALONG)
    for k in sorted({*evenly, *extremes}):
        yield _row(f"{name}({found.x[k]:.4g})", found.value[k], found.std[k], extremes.get(k, ""))


def _rows_by_part(name: str, found: Any) -> Iterator[list[str]]:
    """Of an unknown with a value for each rib or gore. A function on each is shown by its mean."""
    count = len(found.value)
    values = np.reshape(found.value, (count, -1)).mean(axis=1)
    stds = np.reshape(found.std, (count, -1)).mean(axis=1)
    if count <= _LISTED:
        for k in range(count):
            yield _row(f"{name}[{k}]", values[k], stds[k])
        return
    median = np.median(values)
    yield _row(f"{name}, median of {count}", float(median), float(np.median(stds)))
    furthest = np.argsort(-np.abs(values - median))[:_FURTHEST]
    for k in np.sort(furthest):
        yield _row(f"{name}[{k}]", values[k], stds[k], f"{values[k] / median - 1:+.1%} from the median")


def show_estimates(estimates: dict[str, Any], regions: Mapping[str, Sequence[str]]) -> None:
    """Print a table of the `Estimate` of each unknown. `regions` names the entries of those that have one for each."""
    rows = [row for name, found in estimates.items() for row in _rows(name, found, regions.get(name, ()))]
    table(["unknown", "value", "std", "relative", ""], rows)
    out.print()


def _show_modes(result: Findings) -> None:
    """After a fit, an undamped model's frequencies take one line. Otherwise each mode gets a row."""
    damped = np.nan_to_num(result.damping_ratios).any()
    if result._details.awaiting_modes is not None:
        out.print("a static fit leaves the frequencies out; fem-id modes gives them")
    if not len(result.frequencies):
        return
    if result.unknowns and not damped:
        out.print("frequencies in Hz: " + ", ".join(figure(f, 5) for f in result.frequencies))
        return
    headings = ["mode", "Hz"]
    rows = [[str(k), figure(frequency, 7)] for k, frequency in enumerate(result.frequencies, 1)]
    if damped:
        headings.append("damping ratio")
        rows = [[*row, figure(ratio, 4)] for row, ratio in zip(rows, result.damping_ratios, strict=True)]
    table(headings, rows, text_columns=0)


def show(result: Findings) -> None:
    """Print what was found, and its warnings."""
    if result.unknowns:
        show_estimates(result.unknowns, {name: part_names(result, name) for name in result.unknowns})
    for name, text in prior_texts(result._details):
        out.print(printable(f"prior of {name}: {text}"))
    for experiment in result.experiments:
        residual = figure(100 * experiment.residual, 3)
        rms = result._details.surface_rms.get(experiment.name)
        surface = f"; surface RMS under its first loads {rms:.4g}" if rms is not None else ""
        out.print(printable(f"{experiment.name} ({experiment.kind}): residual {residual}% of the data{surface}"))
    _show_modes(result)
    warn(result.warnings)

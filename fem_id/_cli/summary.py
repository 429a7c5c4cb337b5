"""A result, as the terminal shows it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_id._cli.console import out, printable, table, warn

_LISTED = 12


def figure(value: float, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def _row(label: str, value: float, std: float, remark: str = "") -> list[str]:
    relative = f"{100 * std / abs(value):.2g}%" if value and math.isfinite(std) and std < abs(value) else ""
    digits = min(max(2 + int(math.log10(abs(value) / std)), 4), 9) if value and 0 < std < math.inf else 6
    return [label, figure(value, digits), figure(std, 2), relative, remark]


def _rows(name: str, found: Any) -> Iterator[list[str]]:
    remark = "on a bound" if found.at_bound else ""
    if np.ndim(found.value) == 0:
        interval = f"95% from {figure(found.interval[0])} to {figure(found.interval[1])}" if found.interval else ""
        yield _row(name, found.value, found.std, f"{remark} {interval}".strip())
    elif found.x is not None and np.ndim(found.value) == 1:
        extremes = {int(np.argmin(found.value)): "least", int(np.argmax(found.value)): "greatest"}
        for k in sorted({*range(0, len(found.x), len(found.x) // 4), *extremes}):
            yield _row(
                f"{name}({found.x[k]:.4g})",
                found.value[k],
                found.std[k],
                extremes.get(k, "") if np.ptp(found.value) else "",
            )
    else:
        values, stds = (np.reshape(part, (len(found.value), -1)).mean(axis=1) for part in (found.value, found.std))
        many = len(values) > _LISTED
        if many:
            yield _row(f"{name}, median of {len(values)}", float(np.median(values)), float(np.median(stds)))
        for k in np.sort(np.argsort(-np.abs(values - np.median(values)))[: 5 if many else None]):
            yield _row(
                f"{name}[{k}]",
                values[k],
                stds[k],
                f"{values[k] / np.median(values) - 1:+.1%} from the median" if many else "",
            )


def show_estimates(estimates: dict[str, Any]) -> None:
    rows = [row for name, found in estimates.items() for row in _rows(name, found)]
    table(["unknown", "value", "std", "relative", ""], rows)
    out.print()


def _show_modes(result: Any) -> None:
    """After a fit, an undamped model's frequencies take one line. Otherwise each mode gets a row."""
    damped = np.nan_to_num(result.damping_ratios).any()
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


def show(result: Any) -> None:
    if result.unknowns:
        show_estimates(result.unknowns)
    for experiment in result.experiments:
        residual = figure(100 * experiment.residual, 3)
        rms = result._details.surface_rms.get(experiment.name)
        surface = f"; surface RMS under its first loads {rms:.4g}" if rms is not None else ""
        out.print(printable(f"{experiment.name} ({experiment.kind}): residual {residual}% of the data{surface}"))
    _show_modes(result)
    warn(result.warnings)

"""Unknowns that vary along the span or from part to part, with their 95% bands, below any maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled, typeset
from fem_id._plotting.canvas import BLUE, GREEN, GREY, ORANGE, Sheet, literal, name_ticks
from fem_id._report.estimates import Bounds, bounds_of, interval, part_names, part_of, standing_out
from fem_id._report.pictures.geometry import lines
from fem_id._report.pictures.maps import MapLayout, draw_map
from fem_id._results.findings import Findings
from fem_id._statistics.estimate import Z95, Estimate, blind

_MOST_LABELLED = 8  # parts that stand out; more labels would overlap
_LETTERS_ACROSS = 130  # of names, that fit side by side on a sheet


def _limits(axes: Axes, value: Array, std: Array) -> None:
    """A band that explodes in one place must not flatten the curve everywhere."""
    low, high = np.nanmin(value), np.nanmax(value)
    reach = max(high - low, 0.5 * max(abs(low), abs(high))) or 1.0
    half = Z95 * np.nan_to_num(std)
    low = max(np.nanmin(value - half), low - reach)
    high = min(np.nanmax(value + half), high + reach)
    margin = 0.1 * max(high - low, 0.2 * reach)  # nor must a constant look like a wild guess
    axes.set_ylim(low - margin, high + margin)


def _along(axes: Axes, found: Estimate, bounds: Bounds, sensors: list[float], part: str) -> None:
    """A function of x, or one for each rib or gore."""
    assert found.x is not None
    x = found.x
    values = np.atleast_2d(found.value)  # (parts, x)
    stds = np.atleast_2d(found.std)
    if len(values) == 1:
        _banded(axes, Estimate(values[0], stds[0], x), bounds, "estimate")
    else:
        distances = np.abs(values - np.median(values, axis=0)).mean(axis=1)
        odd = int(np.argmax(distances))
        curves = np.stack(np.broadcast_arrays(x, values), axis=-1)
        lines(axes, curves, color=GREY, lw=0.6)
        _banded(axes, Estimate(values[odd], stds[odd], x), bounds, f"the most unlike {part}")
        axes.set_title(f"{axes.get_title('left')}: every {part}, and {part} {odd} with its 95% interval")
    frame = axes.get_xaxis_transform()
    if (unseen := blind(found)).any():
        look = {"facecolor": "#f4f1ea", "edgecolor": "#d5cdb8", "hatch": "//", "lw": 0, "zorder": 0}
        axes.fill_between(x, 0, 1, unseen, transform=frame, label="the data say nothing", **look)  # type: ignore[arg-type]
    if sensors:
        axes.plot(sensors, [0.025] * len(sensors), "^", color=GREEN, transform=frame, clip_on=False, label="sensor")
    axes.set_xlim(x[0], x[-1])


def _banded(axes: Axes, found: Estimate, bounds: Bounds, label: str) -> None:
    assert found.x is not None
    axes.plot(found.x, found.value, color=BLUE, lw=1.6, label=label)
    if np.isfinite(found.std).any():
        axes.fill_between(found.x, *interval(found, bounds), color=BLUE, alpha=0.2, lw=0, label="95% interval")


def _by_part(axes: Axes, found: Estimate, bounds: Bounds, names: Sequence[str]) -> None:
    """A point with its interval for each rib, gore or region. Without `names`, they go by their numbers."""
    value = found.value
    index = np.arange(len(value))
    median = np.median(value)
    reach = np.abs(np.array(interval(found, bounds)) - value)  # downwards and upwards
    odd = standing_out(found)
    if names:  # regions need not be alike
        odd[:] = False
    free = ~np.isfinite(found.std)
    if not names:
        axes.axhline(median, color=GREY, lw=0.8, ls="--", label="median")
    for which, colour, label in ((~odd & ~free, BLUE, "estimate, 95% interval"), (odd, ORANGE, "stands out")):
        if which.any():
            axes.errorbar(index[which], value[which], reach[:, which], fmt="o", color=colour, lw=1, label=label)
    if free.any():
        axes.plot(index[free], value[free], "o", color=GREY, mfc="white", label="no error bar")
    if odd.sum() <= _MOST_LABELLED and median:
        for k in index[odd]:
            text = f"{k}: {value[k] / median - 1:+.1%}".replace("-", "−")
            has_room_on_right = k < 0.85 * len(value)
            offset, align = (7, "left") if has_room_on_right else (-7, "right")
            look: dict[str, Any] = {"va": "center", "ha": align, "color": ORANGE}
            axes.annotate(text, (k, value[k]), (offset, 0), textcoords="offset points", **look)
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 4, 5, 10]))


def function_picture(findings: Findings) -> Sheet:
    """Two panels for each map, and one for each other unknown that is more than one number."""
    maps = {name: MapLayout.of(found).rows for name, found in findings.unknowns.items() if found.y is not None}
    shown = {name: found for name, found in findings.unknowns.items() if np.ndim(found.value) and name not in maps}
    markers = [m.point for m in findings._details.markers if m.kind == "sensor" and m.point]
    domain = findings._details.domain
    sensors = sorted({round(domain.x_of(point), 9) for point in markers})
    across = 2 if len(shown) > 1 else 1
    heights = [height for rows in maps.values() for height in rows]
    heights += [3.3 if len(shown) <= 2 else 2.6] * math.ceil(len(shown) / across)
    sheet = Sheet(len(heights), heights, header=0.25)
    first_row = 0
    for name, rows in maps.items():
        draw_map(sheet, first_row, findings, name)
        first_row += len(rows)
    for k, (name, found) in enumerate(shown.items()):
        part = part_of(findings, name)
        xlabel = part if found.x is None else labelled(domain.x_label, findings._details.length_unit)
        title = literal(name, 40)
        if found.at_bound:
            title += " (on a bound)"
        axes = sheet.cell(first_row * across + k, across, xlabel, typeset(found.unit), title)
        if found.x is None:
            names = part_names(findings, name)
            _by_part(axes, found, bounds_of(findings, name), names)
            if names:
                name_ticks(axes.xaxis, names, _LETTERS_ACROSS // across)
                axes.set_xlim(-0.5, len(names) - 0.5)
        else:
            _along(axes, found, bounds_of(findings, name), sensors, part)
        _limits(axes, found.value, found.std)
    sheet.heading()
    return sheet

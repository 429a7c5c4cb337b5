"""The estimates of a batch, with a panel for each and a point for each fit."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.errors import InputError
from fem_id._base.figures import figure
from fem_id._plotting.canvas import BLUE, FAINT, GREY, ORANGE, Sheet, literal, styled
from fem_id._report.batch_rows import Row
from fem_id._report.batch_table import Series, series_of
from fem_id._statistics.estimate import Z95

_MOST_PANELS = 12
_MOST_NAMES = 60  # along one panel; of more fits, only some are named
_NAME_LETTERS = 24
_PANEL_HEIGHT, _HEADER, _LETTER_WIDTH = 2.3, 0.4, 0.075  # inches


def batch_picture(rows: Sequence[Row]) -> Sheet:
    """The fits' names stand upright below the last panel. A fit without a result leaves a gap."""
    every = series_of(rows)
    if not every:
        raise InputError("no fit has an estimate to draw; see the failures, or for a map each fit's own picture")
    shown = every[:_MOST_PANELS]
    names = [literal(row.name, _NAME_LETTERS) for row in rows]
    step = math.ceil(len(rows) / _MOST_NAMES)
    with styled([*names, *(series.label for series in shown)]):
        sheet = Sheet(height=[*[_PANEL_HEIGHT] * len(shown), _LETTER_WIDTH * max(map(len, names))], header=_HEADER)
        for k, series in enumerate(shown):
            axes = sheet.panel(k, 0.02, 1, "", literal(series.label, _NAME_LETTERS), _title(series))
            axes.yaxis.set_label_coords(-0.085, 0.5)  # close values make long ticks
            _draw(axes, series, np.array([row.is_poor for row in rows]))
            axes.set_xlim(-0.6, len(rows) - 0.4)
            axes.set_xticks(range(0, len(rows), step), names[::step], rotation=90)
            axes.tick_params(labelbottom=series is shown[-1])
        more = f"; the first {len(shown)} of {len(every)} estimates" if len(every) > len(shown) else ""
        sheet.heading(f"{len(rows)} fits, with 95% error bars{more}")
    return sheet


def _title(series: Series) -> str:
    if series.count < 2:
        return literal(series.label)
    return (
        f"{literal(series.label)}: mean {figure(series.mean)}, scatter {figure(series.scatter, 2)}, "
        f"typical std {figure(series.typical_std, 2)}"
    )


def _draw(axes: Axes, series: Series, is_poor: np.ndarray) -> None:
    if series.count > 1:
        axes.axhspan(series.mean - series.scatter, series.mean + series.scatter, color=FAINT, label="scatter", lw=0)
        axes.axhline(series.mean, color=GREY, label="mean")
    groups = {
        "estimate": (series.counted & ~is_poor, BLUE, "o"),
        "poor fit": (series.counted & is_poor, ORANGE, "o"),
        "not in the mean": (~series.counted & np.isfinite(series.values), ORANGE, "x"),
    }
    for label, (chosen, colour, marker) in groups.items():
        if chosen.any():
            bars = Z95 * np.nan_to_num(series.stds[chosen], posinf=0)
            axes.errorbar(np.flatnonzero(chosen), series.values[chosen], bars, fmt=marker, color=colour, label=label)

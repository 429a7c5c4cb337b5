"""Modal tables, side by side in one row of panels."""

import math

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.panels import Place, PooledPanels
from fem_id._plotting.canvas import BLUE, GREY, ORANGE, WIDTH, Sheet, grid_place, literal, logarithmic, name_ticks

_LETTERS_PER_INCH = 13
_LETTERS_PER_MODE, _LETTERS_PER_TABLE = 3, 4  # that a tick's number needs
_SHORTEST_NAME = 6  # letters: a table with less room goes unnamed
_MARGIN = 1.4  # a factor on the frequencies


class ModalPanels(PooledPanels):
    def draw_fits(self, sheet: Sheet, row: int, fits: list[ExperimentFit]) -> None:
        has_damping, has_shapes = (any(key in fit.extras for fit in fits) for key in ("damping", "mac"))
        across = 1 + has_damping + has_shapes
        places = [grid_place(row * across + k, across) for k in range(across)]
        data = np.concatenate([fit.data[:, 0] for fit in fits])
        model = np.concatenate([fit.model[:, 0] for fit in fits])
        axes = _panel(sheet, places[0], fits, "frequency (Hz)")
        _dots(axes, data, model)
        logarithmic(axes, "y", np.nanmin([data, model]) / _MARGIN, np.nanmax([data, model]) * _MARGIN)
        if has_damping:
            axes = _panel(sheet, places[1], fits, "damping (%)")
            _dots(axes, 100 * _joined(fits, "damping"), 100 * _joined(fits, "model_damping"))
        if has_shapes:
            axes = _panel(sheet, places[-1], fits, "MAC")
            axes.plot(_joined(fits, "mac"), "s", color=GREY)
            axes.set_ylim(0, 1.05)

    def draw_residuals(self, sheet: Sheet, place: Place, fits: list[ExperimentFit]) -> Axes:
        axes = _panel(sheet, place, fits, "frequency error (%)")
        errors = 100 * np.concatenate([1 - fit.model[:, 0] / fit.data[:, 0] for fit in fits])
        axes.vlines(range(len(errors)), 0, errors, color=BLUE)
        axes.plot(errors, "o", color=BLUE)
        return axes


def _joined(fits: list[ExperimentFit], key: str) -> Array:
    return np.concatenate([fit.extras.get(key, np.full(len(fit.axis), np.nan)) for fit in fits])


def _dots(axes: Axes, data: Array, model: Array) -> None:
    axes.plot(data, "o", color=BLUE, ms=8, mfc="none", label="data")
    axes.plot(model, "o", color=ORANGE, ms=3.5, label="model")


def _panel(sheet: Sheet, place: Place, fits: list[ExperimentFit], ylabel: str) -> Axes:
    """Axes with the modes of all tables along x, and a line between two tables."""
    _, start, stop = place
    axes = sheet.panel(*place, "mode", ylabel)
    letters = int(_LETTERS_PER_INCH * ((stop - start) * WIDTH - 1))
    numbers = [str(int(number)) for fit in fits for number in fit.axis]
    edges = np.cumsum([0, *(len(fit.axis) for fit in fits)]) - 0.5
    middles = (edges[1:] + edges[:-1]) / 2
    if len(fits) > 1 and _LETTERS_PER_MODE * len(numbers) > letters:
        step = math.ceil(_LETTERS_PER_TABLE * len(fits) / letters)
        axes.set_xticks(middles[::step], map(str, range(1, len(fits) + 1, step)))
        axes.set_xlabel("modal table, with its modes in order")
    else:
        name_ticks(axes.xaxis, numbers, letters)
    axes.set_xlim(edges[0], edges[-1])
    axes.grid(False, axis="x")
    axes.vlines(edges[1:-1], 0, 1, transform=axes.get_xaxis_transform(), color=GREY, lw=0.5)
    for fit, middle in zip(fits, middles, strict=True):
        if (room := letters * len(fit.axis) // len(numbers)) >= _SHORTEST_NAME:
            axes.text(middle, 1.03, literal(fit.name, room), transform=axes.get_xaxis_transform(), ha="center")
    return axes

"""Modal tables, side by side in one panel."""

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._inverse.findings import ExperimentFit
from fem_id._report.pictures.canvas import BLUE, GREY, ORANGE, WIDTH, Sheet, literal, logarithmic, name_ticks


def _joined(tables: list[ExperimentFit], key: str) -> Array:
    return np.concatenate([table.extras.get(key, np.full(len(table.axis), np.nan)) for table in tables])


def _panel(sheet: Sheet, row: int, start: float, stop: float, tables: list[ExperimentFit], ylabel: str) -> Axes:
    axes, letters = sheet.panel(row, start, stop, "mode", ylabel), int(13 * ((stop - start) * WIDTH - 1))
    numbers = [str(int(number)) for table in tables for number in table.axis]
    edges = np.cumsum([0, *(len(table.axis) for table in tables)]) - 0.5
    if len(tables) > 1 and 3 * len(numbers) > letters:
        step = -(-4 * len(tables) // letters)
        axes.set_xticks(((edges[1:] + edges[:-1]) / 2)[::step], map(str, range(1, len(tables) + 1, step)))
        axes.set_xlabel("modal table, with its modes in order")
    else:
        name_ticks(axes.xaxis, numbers, letters)
    axes.set_xlim(edges[0], edges[-1])
    axes.grid(False, axis="x")
    axes.vlines(edges[1:-1], 0, 1, transform=axes.get_xaxis_transform(), color=GREY, lw=0.5)
    for table, left, right in zip(tables, edges, edges[1:], strict=False):
        if (room := int(letters * (right - left) / len(numbers))) >= 6:
            name = literal(table.name, room)
            axes.text((left + right) / 2, 1.03, name, transform=axes.get_xaxis_transform(), ha="center")
    return axes


def _pair(axes: Axes, data: Array, model: Array) -> None:
    axes.plot(data, "o", color=BLUE, ms=8, mfc="none", label="data")
    axes.plot(model, "o", color=ORANGE, ms=3.5, label="model")


def table_row(sheet: Sheet, row: int, tables: list[ExperimentFit]) -> None:
    extras = [key for key in ("damping", "mac") if any(key in table.extras for table in tables)]
    width = 1 / (1 + len(extras))
    data, model = np.concatenate([[table.data[:, 0], table.model[:, 0]] for table in tables], axis=1)
    axes = _panel(sheet, row, 0, width, tables, "frequency (Hz)")
    _pair(axes, data, model)
    logarithmic(axes, "y", np.nanmin([data, model]) / 1.4, np.nanmax([data, model]) * 1.4)
    for k, key in enumerate(extras, 1):
        axes = _panel(sheet, row, k * width, (k + 1) * width, tables, "MAC" if key == "mac" else "damping (%)")
        if key == "mac":
            axes.plot(_joined(tables, key), "s", color=GREY)
            axes.set_ylim(0, 1.05)
        else:
            _pair(axes, 100 * _joined(tables, key), 100 * _joined(tables, "model_damping"))


def table_errors(sheet: Sheet, row: int, start: float, stop: float, tables: list[ExperimentFit]) -> Axes:
    axes = _panel(sheet, row, start, stop, tables, "frequency error (%)")
    errors = 100 * np.concatenate([1 - table.model[:, 0] / table.data[:, 0] for table in tables])
    axes.vlines(range(len(errors)), 0, errors, color=BLUE)
    axes.plot(errors, "o", color=BLUE)
    return axes

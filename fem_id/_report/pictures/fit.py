"""Data against model: a row of panels for each channel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._report.pictures.canvas import BLUE, FAINT, GREY, ORANGE, Sheet, logarithmic, name_ticks
from fem_id._report.pictures.channels import Channel, Choice
from fem_id._report.pictures.curves import bridged, close_up, spectra, thinned
from fem_id._report.pictures.modal_tables import table_row

_DOTTED = 250  # the most samples that are drawn one by one
_DECADES = 1e-7  # the least of a peak that a logarithmic scale shows


def trace(axes: Axes, x: Array, y: Array, log: bool = False, **style: Any) -> None:
    x, y = bridged(x, y)
    axes.plot(*thinned(x, y, log), **({"marker": "."} if len(x) < 3 else {}) | style)


def _pair(axes: Axes, x: Array, data: Array, model: Array, log: bool = False) -> None:
    few = np.isfinite(data).sum() <= _DOTTED
    look = {"marker": "o", "ms": 3, "mew": 0, "ls": ""} if few else {"lw": 2.0, "alpha": 0.55}
    trace(axes, x, data, log, color=BLUE, label="data", **look)
    trace(axes, x, model, log, color=ORANGE, label="model", lw=1.2 if few else 0.8)


def magnitude_scale(axes: Axes, sizes: Array) -> None:
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if sizes.size:
        logarithmic(axes, "y", max(sizes.min() / 1.5, _DECADES * sizes.max()), 1.8 * sizes.max())


def _record_row(sheet: Sheet, row: int, channel: Channel, title: str) -> None:
    times, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
    frequencies, sizes = spectra(times, data, model)
    low, high = channel.spec.band or (0, np.inf)
    inside = (frequencies >= low) & (frequencies <= high)
    frequencies, sizes, near = frequencies[inside], sizes[:, inside], close_up(model)
    end = 0.64 if len(frequencies) > 1 else 1.0
    split = 0.6 * end if near else end
    _pair(sheet.panel(row, 0, split, "time (s)", channel.quantity, title), times, data, model)
    if near:
        _pair(sheet.panel(row, split - 0.03, end, "time (s), close up", ""), times[near], data[near], model[near])
    if len(frequencies) > 1:
        axes, log = sheet.panel(row, end, 1, "frequency (Hz)", "amplitude"), not channel.spec.band
        trace(axes, frequencies, sizes[2], log, color=GREY, lw=0.6, alpha=0.6, label="residual")
        trace(axes, frequencies, sizes[0], log, color=BLUE, lw=2.0, alpha=0.55)
        trace(axes, frequencies, sizes[1], log, color=ORANGE, lw=0.8)
        magnitude_scale(axes, np.maximum(sizes[:2], np.quantile(sizes[1:], 0.05)))
        if log:
            logarithmic(axes, "x", frequencies[0], frequencies[-1])


def _frf_row(sheet: Sheet, row: int, channel: Channel, title: str) -> None:
    frequencies, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
    axes = sheet.panel(row, 0, 0.58, "frequency (Hz)", f"|{channel.quantity} / load|", title)
    _pair(axes, frequencies, np.abs(data), np.abs(model))
    magnitude_scale(axes, np.abs(np.r_[data, model]))
    # A lightly damped response lies near 0° and 180°, or near ±90° for a velocity: cut the circle between them.
    data, model = ((np.angle(values, deg=True) + 225) % 360 - 225 for values in (data, model))
    data = data + 360 * np.round((model - data) / 360)
    axes = sheet.panel(row, 0.58, 1, "frequency (Hz)", "phase (degrees)")
    _pair(axes, frequencies, data, model)
    axes.set(yticks=[-270, -180, -90, 0, 90, 180], ylim=(-270, 180))


def _static_row(sheet: Sheet, row: int, channel: Channel, title: str) -> None:
    data, model = channel.data, channel.model
    if data.shape[1] == 1:
        axes = sheet.panel(row, 0, 0.68, "row of the data", channel.quantity, title)
        _pair(axes, np.arange(1.0, len(data) + 1), data[:, 0], model[:, 0])
    else:
        worst = int(np.argmax(np.nansum((data - model) ** 2, axis=1)))
        label = "sensor" + f", in row {worst + 1}: the worst fit of {len(data)}" * (len(data) > 1)
        axes = sheet.panel(row, 0, 0.68, label, channel.quantity, title)
        axes.plot(data[worst], "o", color=BLUE, ms=5, mew=0, alpha=0.7, label="data")
        axes.plot(model[worst], "x", color=ORANGE, ms=4.5, mew=1, label="model")
        name_ticks(axes.xaxis, channel.sensors, 80)
    axes = sheet.panel(row, 0.68, 1, "model", "data", "all readings")
    step = 1 + data.size // 20_000
    ends = [np.nanmin(model), np.nanmax(model)]
    axes.plot(ends, ends, color=FAINT, lw=3)
    axes.plot(model.ravel()[::step], data.ravel()[::step], "o", color=BLUE, ms=3, mew=0, alpha=0.7)


def fit_picture(choice: Choice) -> Sheet:
    rows = len(choice.shown) + bool(choice.tables)
    sheet = Sheet(rows, 3.2 if rows == 1 else 2.3 if rows < 4 else 2.0, header=0.25)
    for row, channel in enumerate(choice.shown):
        draw = {"frf": _frf_row, "static": _static_row}.get(channel.fit.kind, _record_row)
        draw(sheet, row, channel, choice.title(channel))
    if choice.tables:
        table_row(sheet, rows - 1, choice.tables)
    sheet.heading(choice.note)
    return sheet

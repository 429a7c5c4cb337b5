"""A static test: the readings of one row or a survey's map, and all readings against the model's."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_id._experiments.panels import Channel, ChannelPanels, Place
from fem_id._experiments.static.maps import draw_maps, draw_profile, draw_residuals, targets_of
from fem_id._plotting.canvas import BLUE, FAINT, ORANGE, Sheet, name_ticks
from fem_id._plotting.traces import data_and_model, residual_trace

_BESIDE_ALL = 0.68  # of a row: the share of the first panel
_MAP_HEIGHT = 3.9  # inches
_MOST_DOTS = 20_000
_FEW_SENSORS = 30  # get large dots
_LETTERS_ACROSS = 110  # of tick labels, in the sheet's width
_LETTERS_IN_FIRST_PANEL = 88


class StaticPanels(ChannelPanels):
    def channel_key(self, index: int, sensor: Any) -> Hashable:
        """The sensors that read one quantity are drawn together, but a survey is drawn alone."""
        return index if sensor._position_columns() else sensor._title

    def height(self, channel: Channel) -> float:
        targets = targets_of(channel)
        return _MAP_HEIGHT if targets and targets.is_in_plan else 0.0

    def draw_fit(self, sheet: Sheet, place: Place, channel: Channel, title: str, is_roomy: bool) -> None:
        row, start, stop = place
        data, model = channel.data, channel.model
        targets = targets_of(channel)
        if targets and targets.is_in_plan:
            draw_maps(sheet, place, targets, channel.label(), title)
            return
        if targets:
            draw_profile(sheet, (row, start, _BESIDE_ALL), targets, channel.label(), title)
        elif len(channel.columns) == 1:
            axes = sheet.panel(row, start, _BESIDE_ALL, "row of the data", channel.label(), title)
            data_and_model(axes, np.arange(1.0, len(data) + 1), data[:, 0], model[:, 0])
        else:
            _draw_worst_row(sheet, (row, start, _BESIDE_ALL), channel, title)
        axes = sheet.panel(row, _BESIDE_ALL, stop, channel.label("model"), channel.label("data"), "all readings")
        step, diagonal = 1 + data.size // _MOST_DOTS, [np.nanmin(model), np.nanmax(model)]
        axes.plot(diagonal, diagonal, color=FAINT, lw=3)
        axes.plot(model.ravel()[::step], data.ravel()[::step], "o", color=BLUE, ms=3, mew=0, alpha=0.7)

    def draw_residual(self, sheet: Sheet, place: Place, channel: Channel, title: str) -> Axes:
        if targets := targets_of(channel):
            return draw_residuals(sheet, place, targets, channel.label("data − model"), title)
        errors = channel.data - channel.model
        if len(channel.columns) == 1:
            axes = sheet.panel(*place, "row of the data", channel.label("data − model"), title)
            residual_trace(axes, np.arange(1.0, len(errors) + 1), errors[:, 0])
            return axes
        axes = sheet.panel(*place, "sensor", channel.label("data − model"), title)
        shown = errors[:: 1 + errors.size // _MOST_DOTS]
        axes.plot(np.tile(range(shown.shape[1]), len(shown)), shown.ravel(), "o", color=BLUE, ms=3, mew=0, alpha=0.7)
        _, start, stop = place
        name_ticks(axes.xaxis, channel.sensors, int(_LETTERS_ACROSS * (stop - start)))
        return axes


def _draw_worst_row(sheet: Sheet, place: Place, channel: Channel, title: str) -> None:
    data, model = channel.data, channel.model
    worst = int(np.argmax(np.nansum((data - model) ** 2, axis=1)))
    label = "sensor" if len(data) == 1 else f"sensor, in row {worst + 1}: the worst fit of {len(data)}"
    axes = sheet.panel(*place, label, channel.label(), title)
    size = 8 if len(channel.columns) < _FEW_SENSORS else 5.5
    axes.plot(data[worst], "o", color=BLUE, ms=size, mfc="none", mew=0.8, label="data")
    axes.plot(model[worst], "o", color=ORANGE, ms=size / 2, mew=0, label="model")
    name_ticks(axes.xaxis, channel.sensors, _LETTERS_IN_FIRST_PANEL)

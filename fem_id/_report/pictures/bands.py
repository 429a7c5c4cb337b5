"""Predicted readings inside their 95% bands."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled
from fem_id._experiments.registry import kind_of
from fem_id._plotting.canvas import BLUE, SKY, Sheet, grid_place, literal, styled
from fem_id._plotting.traces import magnitude_scale, trace
from fem_id._results.predicted import PredictedReadings

_MOST_PANELS = 8
_HEADER = 0.25  # inches
_FEW = 30  # readings, each of which gets its own bar
_BINS = 1400  # across a panel, in each of which a band's widest ends are drawn
_UNITS = {"time": "time (s)", "frequency": "frequency (Hz)"}


def band_picture(experiments: Sequence[PredictedReadings]) -> Sheet:
    """A panel for each sensor. A test with one row has one panel for them all."""
    panels = [(each, k) for each in experiments for k in ([None] if len(each.axis) == 1 else range(len(each.sensors)))]
    shown, across = panels[:_MOST_PANELS], 1 if len(panels) <= 2 else 2
    with styled([name for each in experiments for name in (each.name, *each.sensors)]):
        sheet = Sheet(math.ceil(len(shown) / across), 2.6, _HEADER)
        for place, (readings, sensor) in enumerate(shown):
            label = kind_of(readings).axis_label if sensor is not None else "sensor"
            title = readings.name if sensor is None else f"{readings.name}: {readings.sensors[sensor]}"
            read = set(readings._quantities) if sensor is None else {readings._quantities[sensor]}
            quantity = literal(read.pop()) if len(read) == 1 else "reading"
            units = set(readings.units if sensor is None else readings.units[sensor : sensor + 1])
            quantity = f"|{quantity}| per load" if np.iscomplexobj(readings.value) else quantity
            quantity = labelled(quantity, units.pop() if len(units) == 1 else None)
            axes = sheet.panel(*grid_place(place, across), _UNITS.get(label, label), quantity, literal(title))
            _draw(axes, readings, sensor)
        more = f" The first {len(shown)} of {len(panels)} are shown." if len(panels) > len(shown) else ""
        sheet.heading(f"Each prediction with its 95% interval, without the sensors' noise.{more}")
    return sheet


def _draw(axes: Axes, readings: PredictedReadings, sensor: int | None) -> None:
    index = (0, slice(None)) if sensor is None else (slice(None), sensor)
    x = np.arange(1, len(readings.sensors) + 1) if sensor is None else readings.axis
    value, low, high = readings.value[index], readings.low[index], readings.high[index]
    if np.iscomplexobj(value):
        value = np.abs(value)
        magnitude_scale(axes, np.r_[value, high])
    if len(x) > _FEW:
        axes.fill_between(*_outermost(x, low, high), color=SKY, alpha=0.6, lw=0)
        trace(axes, x, value, color=BLUE, lw=0.8)
        return
    axes.vlines(x, low, high, color=SKY, lw=5)
    axes.plot(x, value, "o", color=BLUE)
    if sensor is None:
        axes.set_xticks(x, [literal(name, 12) for name in readings.sensors])
        axes.set_xlim(0.5, len(x) + 0.5)


def _outermost(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    starts = np.unique(np.linspace(0, len(x) - 1, _BINS).astype(int))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

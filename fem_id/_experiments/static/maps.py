"""A survey's readings, drawn where its targets are."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled
from fem_id._experiments.panels import Channel, Place
from fem_id._plotting.canvas import BLUE, ORANGE, Sheet

_MANY_SENSORS = 100  # from which fixed ones are drawn as a survey, and no longer by name
_FOR_SCALE = 0.1  # of the sheet's width
_WIDEST_MAP = 0.62  # of the sheet's width
_COVER = 0.75  # the dots' squared diameters together, over the area of the box around them
_POINTS_PER_INCH = 72
_LARGEST_DOT = 80  # points squared
_SATURATED = 99.5  # the percentile of the residuals at the end of their scale, so that one bad target hides no pattern


@dataclass(frozen=True)
class Targets:
    """The readings under one loading, in the order of their first coordinate."""

    points: Array  # (targets, dimension)
    data: Array
    model: Array
    note: str  # which loading, if there are several
    length_unit: str | None

    def axis(self, name: str) -> str:
        """The label of a coordinate."""
        return labelled(name, self.length_unit)

    @property
    def is_in_plan(self) -> bool:
        """Or else along a line."""
        return self.points.shape[1] > 1


def targets_of(channel: Channel) -> Targets | None:
    """Under the loading that fits worst. None unless the channel is a survey, or has as many sensors as one."""
    fit, data, model = channel.fit, channel.data, channel.model
    is_roving = bool(channel.spec.sensors[channel.columns[0]]._position_columns())
    if not is_roving and len(channel.columns) < _MANY_SENSORS:
        return None
    loading = fit.extras["loading"] if is_roving else np.arange(len(data))
    is_read = np.isfinite(data)
    squares = np.bincount(loading, np.nansum((data - model) ** 2, axis=1))
    counts = np.bincount(loading, is_read.sum(axis=1))
    worst = np.argmax(np.where(counts > 0, squares, -1))
    rows, columns = np.nonzero(is_read & (loading == worst)[:, None])
    points = fit.extras["points"][rows if is_roving else 0, np.array(channel.columns)[columns]]
    note = ""
    if (loadings := np.count_nonzero(counts)) > 1:
        note = f", under the loads of row {fit.axis[rows[0]] + 1:.0f}: the worst fit of {loadings}"
    order = np.argsort(points[:, 0], kind="stable")
    return Targets(points[order], data[rows, columns][order], model[rows, columns][order], note, fit._length_unit)


def draw_maps(sheet: Sheet, place: Place, targets: Targets, quantity: str, title: str) -> None:
    """The data and the model side by side, in one scale of colours."""
    row, start, stop = place
    end = stop - _FOR_SCALE
    middle = (start + end) / 2
    both = np.concatenate([targets.data, targets.model])
    colours = Normalize(both.min(), both.max())
    _map(
        sheet.panel(row, start, middle, targets.axis("x") + targets.note, targets.axis("y"), f"{title}; data"),
        targets,
        targets.data,
        colours,
    )
    dots = _map(sheet.panel(row, middle, end, targets.axis("x"), "", "model"), targets, targets.model, colours)
    sheet.scale(dots, row, end, quantity)


def draw_profile(sheet: Sheet, place: Place, targets: Targets, quantity: str, title: str) -> None:
    """The data and the model along a line."""
    axes, x = sheet.panel(*place, targets.axis("x") + targets.note, quantity, title), targets.points[:, 0]
    axes.plot(x, targets.data, "o", color=BLUE, ms=5.5, mfc="none", mew=0.6, label="data")
    axes.plot(x, targets.model, "o", color=ORANGE, ms=2.5, mew=0, label="model")


def draw_residuals(sheet: Sheet, place: Place, targets: Targets, label: str, title: str) -> Axes:
    """Data minus model: a map, or dots along a line."""
    errors = targets.data - targets.model
    if not targets.is_in_plan:
        axes = sheet.panel(*place, targets.axis("x") + targets.note, label, title)
        axes.plot(targets.points[:, 0], errors, "o", color=BLUE, ms=3, mew=0, alpha=0.7)
        return axes
    row, start, stop = place
    end = min(stop, start + _WIDEST_MAP) - _FOR_SCALE
    axes = sheet.panel(row, start, end, targets.axis("x") + targets.note, targets.axis("y"), title)
    limit = np.percentile(np.abs(errors), _SATURATED) or 1.0
    sheet.scale(_map(axes, targets, errors, Normalize(-limit, limit), "coolwarm"), row, end, label)
    return axes


def _map(axes: Axes, targets: Targets, values: Array, colours: Normalize, palette: str = "viridis") -> PathCollection:
    """A dot for each target, sized so that together they nearly fill the outline."""
    room = np.array(axes.bbox.size) * _POINTS_PER_INCH / axes.figure.dpi
    extent = np.ptp(targets.points, axis=0)
    extent = np.maximum(extent, extent.max() / np.sqrt(len(values))) if extent.any() else np.ones(2)
    area = np.prod(extent) * np.min(room / extent) ** 2
    order = np.argsort(np.abs(values))  # so that no large one is hidden
    x, y = targets.points[order].T
    size = min(_COVER * area / len(values), _LARGEST_DOT)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    return axes.scatter(x, y, size, values[order], cmap=palette, norm=colours, linewidths=0)

"""What the model leaves of the data."""

import numpy as np
from matplotlib.axes import Axes

from fem_id._report.pictures.canvas import BLUE, GREY, INK, ORANGE, Sheet, grid_place, name_ticks
from fem_id._report.pictures.channels import Channel, Choice
from fem_id._report.pictures.fit import magnitude_scale, trace
from fem_id._report.pictures.modal_tables import table_errors


def _channel(sheet: Sheet, place: tuple[int, float, float], channel: Channel, title: str) -> Axes:
    errors, kind = channel.data - channel.model, channel.fit.kind
    if kind == "frf":
        axes = sheet.panel(*place, "frequency (Hz)", "|data − model|", title)
        trace(axes, channel.fit.axis, np.abs(channel.data[:, 0]), color=GREY, lw=0.7, label="data, for scale")
        trace(axes, channel.fit.axis, np.abs(errors[:, 0]), color=BLUE, lw=0.7)
        magnitude_scale(axes, np.abs(np.r_[errors, channel.data]))
    elif kind == "static" and errors.shape[1] > 1:
        axes = sheet.panel(*place, "sensor", "data − model", title)
        rows = errors[:: 1 + errors.size // 20_000]
        axes.plot(np.tile(range(rows.shape[1]), len(rows)), rows.ravel(), "o", color=BLUE, ms=3, mew=0, alpha=0.7)
        name_ticks(axes.xaxis, channel.sensors, int(110 * (place[2] - place[1])))
    else:
        axes = sheet.panel(*place, "row of the data" if kind == "static" else "time (s)", "data − model", title)
        x = np.arange(1.0, len(errors) + 1) if kind == "static" else channel.fit.axis
        trace(axes, x, errors[:, 0], color=BLUE, lw=0.7, marker="." if np.isfinite(errors).sum() <= 100 else "")
    return axes


def _overview(sheet: Sheet, choice: Choice) -> None:
    """Every channel, since not all of them have a panel."""
    axes = sheet.panel(0, 0, 1, "", "residual (%)", f"all {len(choice.channels)} channels")
    sizes = 100 * np.array([channel.residual for channel in choice.channels])
    shown = {id(channel) for channel in choice.shown}
    drawn = np.array([id(channel) in shown for channel in choice.channels])
    for which, colour, label in ((~drawn, GREY, ""), (drawn, ORANGE, "drawn below")):
        axes.vlines(np.flatnonzero(which), 0, sizes[which], color=colour, lw=min(400 / len(sizes), 8), label=label)
    one = len({id(channel.fit) for channel in choice.channels}) == 1
    name_ticks(axes.xaxis, [c.sensors[0] if one else c.fit.name for c in choice.channels], 120)
    axes.set_ylim(bottom=0)


def residual_picture(choice: Choice) -> Sheet:
    count, first = len(choice.shown) + bool(choice.tables), int(bool(choice.note))
    across = 3 if count == 3 and not choice.several else min(count, 2)
    sheet = Sheet(first + -(-count // across), 2.4 if count == 1 else 1.9, header=0.25)
    if first:
        _overview(sheet, choice)
    for k in range(count):
        place = grid_place(first * across + k, across)
        if k < len(choice.shown):
            axes = _channel(sheet, place, choice.shown[k], choice.title(choice.shown[k], (60, 36, 16)[across - 1]))
        else:
            axes = table_errors(sheet, *place, choice.tables)
        if axes.get_yscale() == "linear":
            axes.axhline(0, color=INK, lw=0.6)
    sheet.heading(choice.note)
    return sheet

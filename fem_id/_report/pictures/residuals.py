"""What the model leaves of the data."""

import math

import numpy as np

from fem_id._plotting.canvas import GREY, INK, ORANGE, Sheet, grid_place, name_ticks
from fem_id._report.pictures.channels import Choice, panels_of

_LETTERS_ACROSS = 120  # of tick labels
_BARS_WIDTH, _WIDEST_BAR = 400, 8  # points


def residual_picture(choice: Choice) -> Sheet:
    """A panel for each channel shown and for each pool, below an overview if some channels are left out."""
    count = len(choice.shown) + len(choice.pools)
    first_row = 1 if choice.is_partial else 0
    across = 3 if count == 3 and not choice.has_several_experiments else min(count, 2)
    if choice.least_height:  # a map needs width too
        across = min(count, 2)
    height = max(2.4 if count == 1 else 1.9, choice.least_height)
    sheet = Sheet(first_row + math.ceil(count / across), height, header=0.25)
    if choice.is_partial:
        _overview(sheet, choice)
    places = (grid_place(first_row * across + k, across) for k in range(count))
    drawn = [
        panels_of(each).draw_residual(sheet, next(places), each, choice.title(each, across)) for each in choice.shown
    ]
    drawn += [pool.panels.draw_residuals(sheet, next(places), pool.fits) for pool in choice.pools]
    for axes in drawn:
        if axes.get_yscale() == "linear" and axes.get_aspect() == "auto":  # a map has no line of zero residual
            axes.axhline(0, color=INK, lw=0.6)
    sheet.heading(choice.note)
    return sheet


def _overview(sheet: Sheet, choice: Choice) -> None:
    """A bar for every channel."""
    channels = choice.channels
    axes = sheet.panel(0, 0, 1, "", "residual (%)", f"all {len(channels)} channels")
    sizes = 100 * np.array([channel.residual for channel in channels])
    is_drawn = np.array([channel in choice.shown for channel in channels])
    width = min(_BARS_WIDTH / len(channels), _WIDEST_BAR)
    for which, colour, label in ((~is_drawn, GREY, ""), (is_drawn, ORANGE, "drawn below")):
        axes.vlines(np.flatnonzero(which), 0, sizes[which], color=colour, lw=width, label=label)
    is_one_experiment = all(channel.fit is channels[0].fit for channel in channels)
    names = [channel.sensors[0] if is_one_experiment else channel.fit.name for channel in channels]
    name_ticks(axes.xaxis, names, _LETTERS_ACROSS)
    axes.set_ylim(bottom=0)

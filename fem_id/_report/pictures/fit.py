"""Data against model: laying out the panels that each kind of experiment draws."""

import math

from fem_id._plotting.canvas import Sheet, grid_place
from fem_id._report.pictures.channels import Choice, panels_of

_HEADER = 0.25  # inches
_ROOMY = 2  # channels on a sheet, up to which each may spread out


def fit_picture(choice: Choice) -> Sheet:
    """A row for each channel, or a grid if all are small."""
    all_small = not choice.pools and all(panels_of(channel).is_small(channel) for channel in choice.shown)
    sheet = _side_by_side(choice) if all_small else _in_rows(choice)
    sheet.heading(choice.note)
    return sheet


def _side_by_side(choice: Choice) -> Sheet:
    count = len(choice.shown)
    # Titles that name their experiment are long, and four panels make a square.
    across = min(count, 2 if choice.has_several_experiments or count == 4 else 3)
    sheet = Sheet(math.ceil(count / across), 2.6, _HEADER)
    for k, channel in enumerate(choice.shown):
        panels_of(channel).draw_fit(sheet, grid_place(k, across), channel, choice.title(channel, across), False)
    return sheet


def _in_rows(choice: Choice) -> Sheet:
    is_roomy = len(choice.shown) <= _ROOMY
    heights = [panels_of(channel).rows(channel, is_roomy) for channel in choice.shown]
    rows = sum(heights) + len(choice.pools)
    sheet = Sheet(rows, max(_row_height(rows), choice.least_height), _HEADER)
    row = 0
    for channel, height in zip(choice.shown, heights, strict=True):
        panels_of(channel).draw_fit(sheet, (row, 0, 1), channel, choice.title(channel), is_roomy)
        row += height
    for k, pool in enumerate(choice.pools):
        pool.panels.draw_fits(sheet, row + k, pool.fits)
    return sheet


def _row_height(rows: int) -> float:
    """In inches: the more rows, the lower each."""
    if rows == 1:
        return 3.2
    return 2.5 if rows < 4 else 2.0

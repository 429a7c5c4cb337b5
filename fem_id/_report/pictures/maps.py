"""An unknown function of x and y in plan: its estimate, its standard deviation, and where the data say nothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled
from fem_id._plotting.canvas import FAINT, INK, WIDTH, Sheet, literal
from fem_id._report.maps import is_in_boxes
from fem_id._report.pictures.geometry import lines, silhouette
from fem_id._results.findings import Details, Findings
from fem_id._statistics.estimate import Estimate, blind

_LONG = 0.3  # height over width, below which the two panels lie one above the other
_THINNEST = 0.04  # the shorter side over the longer; a thinner structure is drawn wider than it is
_TALLEST = 6.0  # inches
_BESIDE, _AROUND = 1.75, 0.85  # inches beside a map, for its ticks and colour bar; and above and below it together
_LEAST_ROW = 1.7  # inches, so that a colour bar has room for its numbers
_NOISE_REACH = 4  # standard deviations, at which the colours are strongest unless the map varies by more
_LEAST_REACH, _MOST_NOISE_REACH = 0.025, 0.5  # of the median
_SATURATED = 99  # the percentile of the standard deviations at the end of their scale
_FEW_SENSORS = 300  # more would hide the map
_STD_COLOURS = LinearSegmentedColormap.from_list("std", ["#fcfbfd", "#8a7cc2"])  # light, so that hatching shows
_HATCH: dict[str, Any] = {"hatch": "////", "facecolor": "none", "edgecolor": "#4a5560", "lw": 0}


@dataclass(frozen=True)
class MapLayout:
    """The size in inches of each of a map's two panels."""

    width: float
    height: float
    is_stacked: bool
    stretch: str  # says which direction is out of scale, if one is

    @classmethod
    def of(cls, found: Estimate) -> "MapLayout":
        """As large as the sheet allows, in the shape of the bounding box."""
        assert found.x is not None and found.y is not None
        true_aspect = float(np.ptp(found.y) / np.ptp(found.x))
        aspect = min(max(true_aspect, _THINNEST), 1 / _THINNEST)
        is_stacked = aspect < _LONG
        room = WIDTH if is_stacked else WIDTH / 2
        width = min(room - _BESIDE, _TALLEST / aspect)
        return cls(width, width * aspect, is_stacked, "" if aspect == true_aspect else " (widened, not to scale)")

    @property
    def rows(self) -> list[float]:
        """The heights of the rows that it takes."""
        height = max(self.height + _AROUND, _LEAST_ROW)
        return [height, height] if self.is_stacked else [height]


def draw_map(sheet: Sheet, row: int, findings: Findings, name: str) -> None:
    """In the rows of its `MapLayout`, from this one on."""
    details, found = findings._details, findings.unknowns[name]
    whole, layout = details.maps[name], MapLayout.of(found)
    places = [(row, 0.0, 1.0), (row + 1, 0.0, 1.0)] if layout.is_stacked else [(row, 0.0, 0.5), (row, 0.5, 1.0)]
    outline = silhouette(details)
    title = labelled(literal(name, 30), found.unit) + (" (on a bound)" if found.at_bound else "") + layout.stretch
    coordinates = labelled("x", details.length_unit), labelled("y", details.length_unit)
    smoothing = "nearest" if is_in_boxes(details, name) else "bilinear"

    axes, bar = sheet.plan(*places[0], (layout.width, layout.height), title, coordinates)
    colours, shown = _value_colours(found)
    sheet.colour_bar(_paint(axes, whole, whole.value, outline, "RdBu", colours, smoothing), bar)
    bar.set_ylim(shown)
    _overlay(axes, details, found, whole, outline)

    axes, bar = sheet.plan(
        *places[1], (layout.width, layout.height), labelled("its standard deviation", found.unit), coordinates
    )
    known = found.std[np.isfinite(found.std)]
    top = float(np.percentile(known, _SATURATED)) if known.any() else 1.0
    image = _paint(axes, whole, whole.std, outline, _STD_COLOURS, Normalize(0, top), smoothing)
    if len(known):
        sheet.colour_bar(image, bar, extend="max" if known.max() > top else "neither")
    else:
        bar.remove()
    if len(known) < np.isfinite(found.value).sum():
        axes.fill([], [], color=FAINT, label="no error bar")
    _overlay(axes, details, found, whole, outline)


def _value_colours(found: Estimate) -> tuple[Normalize, tuple[float, float]]:
    """White at the median, and pale wherever the map is even within its error bars. Also the colour bar's ends."""
    values, stds = found.value[np.isfinite(found.value)], found.std[np.isfinite(found.std)]
    # The wide error bars of a hatched part must not wash out what the data show elsewhere.
    if (is_seen := np.isfinite(found.std) & ~blind(found)).any():
        stds = found.std[is_seen]
    median = float(np.median(values))
    noise = _NOISE_REACH * float(np.median(stds)) if len(stds) else 0.0
    if values.min() > 0:
        noise = min(noise, _MOST_NOISE_REACH * median)
    least = max(noise, _LEAST_REACH * abs(median)) or 1.0
    low, high = min(values.min(), median - least), max(values.max(), median + least)
    reach = max(median - low, high - median)
    return Normalize(median - reach, median + reach), (low, high)


def _paint(
    axes: Axes,
    whole: Estimate,
    values: Array,
    outline: Path,
    palette: str | Colormap,
    colours: Normalize,
    smoothing: str,
) -> Any:
    """Values on the map's lattice, with a pixel centred on each node, cut off at the outline."""
    x, y = whole.x, whole.y
    assert x is not None and y is not None
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y
    axes.add_artist(PathPatch(outline, facecolor=FAINT, lw=0, zorder=-1))
    image = axes.imshow(
        values.T, palette, colours, aspect="auto", interpolation=smoothing, origin="lower", extent=extent
    )
    image.set_clip_path(outline, axes.transData)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return image


def _overlay(axes: Axes, details: Details, found: Estimate, whole: Estimate, outline: Path) -> None:
    """The hatching, the ribs, the sensors and the outline."""
    if blind(found).any():
        hatched = axes.contourf(
            whole.x, whole.y, blind(whole).T * 1.0, [0.5, 1.5], colors="none", hatches=[_HATCH["hatch"]]
        )
        hatched.set_edgecolor(_HATCH["edgecolor"])
        hatched.set_linewidth(0)
        hatched.set_clip_path(outline, axes.transData)
        axes.fill([], [], label="the data say nothing", **_HATCH)
    lines(axes, details.domain.ribs(), color=INK, lw=0.4, alpha=0.25)
    sensors = {marker.point for marker in details.markers if marker.kind == "sensor" and marker.point}
    if 0 < len(sensors) <= _FEW_SENSORS:
        axes.plot(*np.transpose(sorted(sensors)), "o", color=INK, ms=2.2, mew=0, alpha=0.4, label="sensor")
    axes.add_artist(PathPatch(outline, facecolor="none", edgecolor=INK, lw=0.9, clip_on=False, zorder=3))

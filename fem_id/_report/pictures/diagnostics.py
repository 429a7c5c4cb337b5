"""The correlations of the unknowns, and the course of the fit."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from fem_id._base.arrays import Array
from fem_id._plotting.canvas import BLUE, GREEN, GREY, INK, ORANGE, WIDTH, Sheet, literal, logarithmic
from fem_id._results.findings import Findings

_WRITTEN = 12  # the most unknowns whose correlations are written in their squares
_NAME_LETTERS = 18
_MOST_TICKS = 17
_DARK = 0.6  # a stronger correlation has so dark a square that its figure is white
_LOGARITHMIC_FROM = 10  # the greatest cost over the least


def correlation_picture(findings: Findings) -> Sheet:
    """The matrix is symmetric with a unit diagonal, so only what lies below that is drawn."""
    names = findings.correlated
    count = len(names) - 1
    matrix = findings.correlation[1:, :-1]
    side = min(1.1 + 0.32 * count, 4.2)  # inches
    below = 0.2 + 0.055 * min(max(map(len, names)), _NAME_LETTERS)  # for the slanted names
    sheet = Sheet(1, side + below + 0.1)
    height = sheet.get_figheight()
    axes = sheet.add_axes((0.5 - side / WIDTH / 2, below / height, side / WIDTH, side / height))
    scale = ScalarMappable(Normalize(-1, 1), mpl.colormaps["RdBu_r"].with_extremes(bad=GREY))
    colours = scale.to_rgba(matrix)
    colours[np.triu_indices(count, 1)] = 0
    axes.imshow(colours, interpolation="nearest")
    places = range(0, count, 1 + count // _MOST_TICKS)
    labels = [literal(name, _NAME_LETTERS) for name in names]
    axes.set_xticks(places, [labels[k] for k in places], rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(places, [labels[k + 1] for k in places])
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    if count < _WRITTEN:
        _write_figures(axes, matrix)
    sheet.scale(scale, 0, 0.53 + side / WIDTH / 2, "correlation")
    return sheet


def _write_figures(axes: Axes, matrix: Array) -> None:
    for row, column in zip(*np.tril_indices(len(matrix)), strict=True):
        value = matrix[row, column]
        text = f"{value:z.2f}".replace("-", "−") if np.isfinite(value) else "none"
        colour = "white" if abs(value) > _DARK else INK
        axes.text(float(column), float(row), text, ha="center", va="center", size=7.5, color=colour)


def convergence_picture(findings: Findings) -> Sheet:
    """Each stage has its own noise levels, weights or mesh, so the cost may jump between two."""
    sheet = Sheet(1, 2.5, header=0.1)
    axes = sheet.panel(0, 0, 1, "iteration", "cost")
    stages: dict[str, list[tuple[float, float]]] = {}
    first = 0
    for stage, costs in findings._details.history:
        points = stages.setdefault(stage, [])
        points.extend(enumerate(costs, first))
        points.append((np.nan, np.nan))  # breaks the line between two runs of one stage
        first += max(len(costs) - 1, 1)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, INK, "#8e5aa8", "#b8930a"])
    for stage, points in stages.items():
        axes.plot(*np.transpose(points), "o-", ms=3, label=stage)
    every = np.concatenate([costs for _, costs in findings._details.history])
    every = every[np.isfinite(every)]
    if every.size and every.max() > _LOGARITHMIC_FROM * every.min() > 0:
        logarithmic(axes, "y", every.min() / 2, every.max() * 2)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    sheet.heading()
    return sheet

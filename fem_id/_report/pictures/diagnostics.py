"""The correlations of the unknowns, and the course of the fit."""

import matplotlib as mpl
import numpy as np
from matplotlib.ticker import MaxNLocator

from fem_id._inverse.findings import Findings
from fem_id._report.pictures.canvas import BLUE, FAINT, GREEN, INK, ORANGE, WIDTH, Sheet, literal, logarithmic

_WRITTEN = 12  # the most unknowns whose correlations are written in their squares


def correlation_picture(findings: Findings) -> Sheet:
    names, matrix = findings.correlated, findings.correlation
    side = min(1.6 + 0.35 * len(names), 4.6)
    sheet = Sheet(1, side + 1.35)
    height = sheet.get_figheight()
    axes = sheet.add_axes((0.5 - side / WIDTH / 2, 1.2 / height, side / WIDTH, side / height))
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad=FAINT)
    image = axes.imshow(matrix, colours, vmin=-1, vmax=1, interpolation="nearest")
    places = range(0, len(names), 1 + len(names) // 17)
    labels = [literal(names[k], 18) for k in places]
    axes.set_xticks(places, labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(places, labels)
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    for i, j in zip(*np.tril_indices(len(names) * (len(names) <= _WRITTEN), -1), strict=True):
        text = f"{matrix[i, j]:.2f}".replace("-", "−") if np.isfinite(matrix[i, j]) else "none"
        axes.text(j, i, text, ha="center", va="center", size=7.5, color="white" if abs(matrix[i, j]) > 0.6 else INK)
    sheet.scale(image, 0, 0.53 + side / WIDTH / 2, "correlation")
    return sheet


def convergence_picture(findings: Findings) -> Sheet:
    """Each stage has its own noise levels, weights or mesh, so the cost may jump between two."""
    sheet = Sheet(1, 2.5, header=0.1)
    axes = sheet.panel(0, 0, 1, "iteration", "cost")
    stages: dict[str, list[tuple[float, float]]] = {}
    first = 0
    for stage, costs in findings._details.history:
        stages.setdefault(stage, []).extend([*enumerate(costs, first), (np.nan, np.nan)])
        first += max(len(costs) - 1, 1)
    axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, INK, "#8e5aa8", "#b8930a"])
    for stage, points in stages.items():
        axes.plot(*np.transpose(points), "o-", ms=3, label=stage)
    every = np.concatenate([costs for _, costs in findings._details.history])
    every = every[np.isfinite(every)]
    if every.size and every.max() > 10 * every.min() > 0:
        logarithmic(axes, "y", every.min() / 2, every.max() * 2)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    sheet.heading()
    return sheet

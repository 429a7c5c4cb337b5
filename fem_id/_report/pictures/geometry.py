"""Meshes on paper: oblique views, outlines, and fields as images."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._results.findings import Details
from fem_id._system.fields import Fields, welded


def oblique(points: Array, turn: float = 30.0, tilt: float = 24.0) -> Array:
    """(..., 3) points with z up, as across, up and depth on the page."""
    a, e = np.radians([turn, tilt])
    across, away = np.array([np.cos(a), np.sin(a), 0]), np.array([-np.sin(a), np.cos(a), 0])
    up = np.array([0, 0, 1])
    return points @ np.array([across, np.sin(e) * away + np.cos(e) * up, np.cos(e) * away - np.sin(e) * up]).T


def lines(axes: Axes, paths: Array, **style: Any) -> None:
    """(paths, points, 2 or more) as one artist."""
    joined = np.concatenate([paths[..., :2], np.full((len(paths), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*joined.T, **style)


def frame(axes: Axes, points: Array, margin: float = 0.04) -> None:
    """Limits that hold the points at equal scales, and leave the axes and their title in place."""
    low, high = points[..., :2].reshape(-1, 2).min(axis=0), points[..., :2].reshape(-1, 2).max(axis=0)
    size = axes.bbox.size
    half = size * ((high - low) / size).max() * (0.5 + margin)
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    axes.set(xlim=(left, right), ylim=(bottom, top))


def triangles(cells: Array) -> Array:
    return cells if cells.shape[1] == 3 else np.concatenate([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])


def edges(details: Details) -> tuple[Array, Array]:
    """The boundary and the ribs of a 2D structure, as paths."""
    if (boundary := details.domain.boundary()) is not None:
        return boundary, details.domain.ribs()
    mesh = welded(details.outline)
    sides = np.sort(np.stack([mesh.cells, np.roll(mesh.cells, 1, axis=1)], axis=-1).reshape(-1, 2))
    _, first, counts = np.unique(sides @ [len(mesh.points), 1], return_index=True, return_counts=True)
    return mesh.points[sides[first[counts == 1]]], details.domain.ribs()


def rasterised(fields: Fields, values: Array, pixels: int) -> tuple[Array, tuple[float, float, float, float]]:
    """(points, states) as (states, rows, columns), NaN off the mesh, and the images' extent.

    Finding each pixel's triangle once is far quicker than shading every triangle for each state.
    """
    low, span = fields.points.min(axis=0), np.ptp(fields.points, axis=0)
    shape = np.ceil(span / span.max() * pixels).astype(int)
    cells = triangles(fields.cells)
    corners = ((fields.points - low) / span * shape - 0.5)[cells]
    first = np.ceil(corners.min(axis=1)).astype(int)
    box = np.floor(corners.max(axis=1)).astype(int) - first + 1
    counts = box.prod(axis=1)
    cell = np.repeat(np.arange(len(cells)), counts)
    within = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)
    pixel = first[cell] + np.column_stack(np.divmod(within, box[cell, 1]))
    x, y = (corners[cell] - pixel[:, None]).T
    areas = np.roll(x, -1, axis=0) * np.roll(y, 1, axis=0) - np.roll(x, 1, axis=0) * np.roll(y, -1, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a hub's triangles have no area
        weights = areas / areas.sum(axis=0)
    inside = np.all(weights >= -1e-9, axis=0) & np.isfinite(weights).all(axis=0)
    images = np.full((values.shape[1], shape[1], shape[0]), np.nan)
    column, row = pixel[inside].T
    images[:, row, column] = np.einsum("cp,pcs->sp", weights[:, inside], values[cells[cell[inside]]])
    return images, (low[0], low[0] + span[0], low[1], low[1] + span[1])

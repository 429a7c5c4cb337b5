"""Meshes on paper: oblique views, outlines, and fields as images."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path

from fem_id._base.arrays import Array
from fem_id._results.findings import Details
from fem_id._system.fields import Fields, welded

_ON_EDGE = 1e-9  # a pixel whose barycentric coordinate is this far below zero still lies in the triangle


def oblique(points: Array, turn: float = 30.0, tilt: float = 24.0) -> Array:
    """(..., 3) points with z up, as across, up and depth on the page."""
    azimuth, elevation = np.radians([turn, tilt])
    across = np.array([np.cos(azimuth), np.sin(azimuth), 0])
    away = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    vertical = np.array([0, 0, 1])
    up = np.sin(elevation) * away + np.cos(elevation) * vertical
    depth = np.cos(elevation) * away - np.sin(elevation) * vertical
    return points @ np.array([across, up, depth]).T


def lines(axes: Axes, paths: Array, **style: Any) -> None:
    """(paths, points, 2 or more) as one artist."""
    breaks = np.full((len(paths), 1, 2), np.nan)
    joined = np.concatenate([paths[..., :2], breaks], axis=1).reshape(-1, 2)
    axes.plot(*joined.T, **style)


def frame(axes: Axes, points: Array, margin: float = 0.04) -> None:
    """Limits that hold the points at equal scales, and leave the axes and their title in place."""
    on_page = points[..., :2].reshape(-1, 2)
    low, high = on_page.min(axis=0), on_page.max(axis=0)
    size = axes.bbox.size
    half = size * ((high - low) / size).max() * (0.5 + margin)
    centre = (low + high) / 2
    left, bottom = centre - half
    right, top = centre + half
    axes.set(xlim=(left, right), ylim=(bottom, top))


def triangles(cells: Array) -> Array:
    """The cells, with each quadrilateral cut in two."""
    return cells if cells.shape[1] == 3 else np.concatenate([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])


def edges(details: Details) -> tuple[Array, Array]:
    """The boundary and the ribs of a 2D structure, as paths."""
    if (boundary := details.domain.boundary()) is not None:
        return boundary, details.domain.ribs()
    mesh = welded(details.outline)
    return mesh.points[outer_sides(mesh)], details.domain.ribs()


def outer_sides(mesh: Fields) -> Array:
    """The (sides, 2 points) of a welded mesh that no second cell shares, each with its cell on the left."""
    x, y = mesh.points[mesh.cells].T
    is_clockwise = np.sum(x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0), axis=0) < 0
    cells = np.where(is_clockwise[:, None], mesh.cells[:, ::-1], mesh.cells)
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    numbers = sides.min(axis=1) * np.int64(len(mesh.points)) + sides.max(axis=1)
    _, first, counts = np.unique(numbers, return_index=True, return_counts=True)
    return sides[first[counts == 1]]


def silhouette(details: Details) -> Path:
    """The area that a 2D structure covers. A hole's loop runs the other way round, and so stays empty."""
    if (boundary := details.domain.boundary()) is not None:
        return Path(boundary[0], closed=True)
    mesh = welded(details.outline)
    onward: dict[int, list[int]] = {}
    for start, stop in outer_sides(mesh).tolist():
        onward.setdefault(start, []).append(stop)
    loops = []
    for start in onward:
        loop = [start]
        while onward.get(loop[-1]):
            loop.append(onward[loop[-1]].pop())
        if len(loop) > 1:
            loops.append(Path(mesh.points[loop], closed=True))
    return Path.make_compound_path(*loops)


def rasterised(fields: Fields, values: Array, pixels: int) -> tuple[Array, tuple[float, float, float, float]]:
    """(points, states) as (states, rows, columns), NaN off the mesh, and the images' extent.

    Finding each pixel's triangle once is far quicker than shading every triangle for each state.
    """
    low = fields.points.min(axis=0)
    span = np.ptp(fields.points, axis=0)
    shape = np.ceil(span / span.max() * pixels).astype(int)
    cells = triangles(fields.cells)
    corners = ((fields.points - low) / span * shape - 0.5)[cells]  # in pixels, whose centres are whole numbers
    cell, pixel = _pixels_in_boxes(corners)
    weights = _barycentric(corners[cell], pixel)
    inside = np.all(weights >= -_ON_EDGE, axis=0) & np.isfinite(weights).all(axis=0)
    images = np.full((values.shape[1], shape[1], shape[0]), np.nan)
    column, row = pixel[inside].T
    images[:, row, column] = np.einsum("cp,pcs->sp", weights[:, inside], values[cells[cell[inside]]])
    return images, (low[0], low[0] + span[0], low[1], low[1] + span[1])


def _pixels_in_boxes(corners: Array) -> tuple[Array, Array]:
    """Pair each triangle (triangles, 3, 2) with every pixel of its bounding box: (pairs,) and (pairs, 2)."""
    first = np.ceil(corners.min(axis=1)).astype(int)
    box = np.floor(corners.max(axis=1)).astype(int) - first + 1
    counts = box.prod(axis=1)
    cell = np.repeat(np.arange(len(corners)), counts)
    within = np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)  # a pixel's number in its box
    return cell, first[cell] + np.column_stack(np.divmod(within, box[cell, 1]))


def _barycentric(corners: Array, points: Array) -> Array:
    """The weights (3, points) of each point's corners (points, 3, 2): the share of the area that lies opposite each."""
    x, y = (corners - points[:, None]).T
    areas = np.roll(x, -1, axis=0) * np.roll(y, 1, axis=0) - np.roll(x, 1, axis=0) * np.roll(y, -1, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a hub's triangles have no area
        return areas / areas.sum(axis=0)

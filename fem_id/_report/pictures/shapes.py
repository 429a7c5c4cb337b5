"""Mode shapes and static deflections."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled, with_unit
from fem_id._plotting.canvas import BLUE, GREY, INK, ORANGE, Sheet, grid_place, literal
from fem_id._report.pictures.geometry import edges, frame, lines, oblique, outer_sides, rasterised, triangles
from fem_id._results.findings import Details, Findings
from fem_id._system.fields import TWIST_ARM, Fields, motion, unit_peaks, welded

_MOST_MODES = 30
_MOST_DEFLECTIONS = 4
_COLOURS = "RdBu_r"
_FEWEST_ACROSS, _MOST_ACROSS = 3, 5  # panels
_ROW_HEIGHTS = {"line": 1.35, "space": 2.7, "surface": 2.15}  # inches, by the view
_LEGENDS = {"line": "", "space": "The orange spokes show the twist.", "surface": "In plan: red is up, blue is down."}
_IN_PLANE_LEGEND = "It moves in its plane, from the grey outline: the darker, the further."
_IN_PLANE_PEAK = 0.08  # of a surface's width: how far its largest motion is drawn
_TURNS = (30, 45, 60, 15, 75)  # degrees from which a mast may be seen, the most pleasing first
_BENDS = 0.3  # of its peak: a mode that sways by less is one of twist or stretch
_SEEN_WELL = 0.48  # of a mode's sway; views that show this much of each are equally good
_JUST_BELOW = 1 - 1e-9  # so that rounding does not take a height past its own point


def _bodies(details: Details) -> list[float]:
    return [marker.point[0] for marker in details.markers if marker.kind == "body" and marker.point]


def _beam(axes: Axes, x: Array, shape: Array, bodies: list[float]) -> None:
    axes.plot(x[[0, -1]], [0, 0], color=GREY, lw=0.7)
    axes.fill_between(x, shape, color=BLUE, alpha=0.1, lw=0)
    axes.plot(x, shape, color=BLUE, lw=1.6)
    axes.plot(bodies, np.interp(bodies, x, shape), "s", color=INK, ms=5, clip_on=False)
    axes.set_ylim(-1.1, 1.1)


def _best_turn(moved: Array) -> float:
    """The view of a mast in which the least visible of its bending modes shows best."""
    turns = np.radians(_TURNS)
    across = np.column_stack([np.cos(turns), np.sin(turns)])
    sideways = moved[:, :2]  # (points, 2, modes)
    sways = np.linalg.norm(sideways, axis=1).max(axis=0)
    bends = sways > _BENDS
    seen = np.abs(across @ sideways).max(axis=0)[:, bends] / sways[bends]  # (turns, bending modes)
    return float(_TURNS[np.argmax(seen.min(axis=1, initial=_SEEN_WELL))])


def _mast(axes: Axes, z: Array, moved: Array, twist: Array, bodies: list[float], turn: float) -> None:
    """The axis, and square sections whose spokes show the twist. The shape has a unit peak."""
    length = z[-1]
    view = partial(oblique, turn=turn, tilt=20)
    straight = np.outer(z, [0, 0, 1])
    axis = straight + 0.18 * length * moved
    at = np.searchsorted(z, np.linspace(0, length, 11) * _JUST_BELOW)
    angles = TWIST_ARM * length * twist[at, None] + np.radians(turn) + np.pi / 2 * np.arange(5)
    spokes = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)
    sections = axis[at, None] + 0.07 * length * spokes  # (sections, corners, 3)
    arrows = 0.25 * length * np.array([[[0, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 1, 0]]])
    lines(axes, view(np.r_[arrows, straight[None, [0, -1]]]), color=GREY, lw=0.7)
    for name, tip in zip("xy", view(1.2 * arrows[:, 1]), strict=True):
        axes.text(tip[0], tip[1], name, color=GREY, ha="center", va="center", size=8)
    lines(axes, view(sections), color=BLUE, lw=0.6, alpha=0.7)
    lines(axes, view(np.stack([axis[at], sections[:, 0]], axis=1)), color=ORANGE, lw=1.1)
    lines(axes, view(axis[None]), color=BLUE, lw=1.8)
    carried = view(axis[np.searchsorted(z, np.array(bodies) * _JUST_BELOW)])
    axes.plot(carried[:, 0], carried[:, 1], "s", color=INK, ms=5)
    frame(axes, length * np.array([[-0.3, -0.14], [0.3, 1.12]]), 0)


def _plan(axes: Axes, image: Array, extent: Any, paths: tuple[Array, Array], peak: float = 1.0) -> Any:
    shown = axes.imshow(
        image, _COLOURS, vmin=-peak, vmax=peak, extent=extent, origin="lower", aspect="auto", interpolation="nearest"
    )
    boundary, ribs = paths
    lines(axes, ribs, color=INK, lw=0.4, alpha=0.3)
    lines(axes, boundary, color=GREY, lw=0.9)
    frame(axes, np.reshape(extent, (2, 2)).T)
    return shown


def _stretched(axes: Axes, mesh: Fields, moved: Array, gain: float) -> Any:
    """A welded surface that has `moved` by (points, 3) in its plane, drawn `gain` times as far."""
    points = mesh.points + gain * moved[:, :2]
    sides = outer_sides(mesh)
    cells = Triangulation(points[:, 0], points[:, 1], triangles(mesh.cells))
    shown = axes.tripcolor(cells, np.linalg.norm(moved, axis=1), shading="gouraud", cmap="Blues", vmin=0)
    lines(axes, mesh.points[sides], color=GREY, lw=0.7)
    lines(axes, points[sides], color=INK, lw=0.9)
    frame(axes, np.r_[mesh.points, points])
    return shown


def _gallery(details: Details, fields: Fields, titles: Sequence[str], note: str) -> Sheet:
    """Each state, scaled to its peak."""
    view = fields.pose.view
    count = len(titles)
    across = min(max(count, _FEWEST_ACROSS), _MOST_ACROSS)
    sheet = Sheet(math.ceil(count / across), _ROW_HEIGHTS[view], header=0.3)
    panels = [sheet.drawing(*grid_place(k, across), title) for k, title in enumerate(titles)]
    fields = unit_peaks(fields if view == "surface" and not fields.moves_in_plane else welded(fields))
    moved = motion(fields, "displacement")  # (points, 3, states)
    x = fields.points[:, 0]
    if fields.moves_in_plane:
        for k, axes in enumerate(panels):
            _stretched(axes, fields, moved[..., k], _IN_PLANE_PEAK * np.ptp(fields.points, axis=0).max())
    elif view == "surface":
        images, extent = rasterised(fields, moved[:, 2, :count], pixels=200)
        paths = edges(details)
        for axes, image in zip(panels, images, strict=True):
            _plan(axes, image, extent, paths)
    elif view == "space":
        twists = motion(fields, "rotation")[:, 2]
        turn = _best_turn(moved)
        for k, axes in enumerate(panels):
            _mast(axes, x, moved[..., k], twists[:, k], _bodies(details), turn)
    else:
        for k, axes in enumerate(panels):
            _beam(axes, x, moved[:, 1, k], _bodies(details))
    sheet.heading(note)
    return sheet


def mode_picture(findings: Findings) -> Sheet:
    """A panel for each of the first modes."""
    details = findings._details
    frequencies = findings.frequencies
    assert details.mode_shapes is not None
    titles = [f"{k}: {f:.5g} Hz" if np.isfinite(f) else f"{k}: buckled" for k, f in enumerate(frequencies, 1)]
    legend = _IN_PLANE_LEGEND if details.mode_shapes.moves_in_plane else _LEGENDS[details.mode_shapes.pose.view]
    note = f"Each shape is scaled to its peak. {legend}"
    if len(titles) > _MOST_MODES:
        note += f" The first {_MOST_MODES} of {len(titles)} modes."
    return _gallery(details, details.mode_shapes, titles[:_MOST_MODES], note)


def _dish(sheet: Sheet, row: int, details: Details, name: str) -> None:
    """A surface in plan, and beside it obliquely with its heights exaggerated."""
    fields = details.deflections[name]
    height = motion(fields, "displacement")[:, 2]
    boundary, ribs = edges(details)
    peak = float(np.abs(height).max()) or 1.0
    unit = details.length_unit
    rms = with_unit(f": surface RMS {details.surface_rms[name]:.4g}", unit) if name in details.surface_rms else ""
    axes = sheet.drawing(row, 0, 0.38, literal(name, 24) + rms)
    images, extent = rasterised(fields, height, pixels=400)
    sheet.scale(_plan(axes, images[0], extent, (boundary, ribs), peak), row, 0.9, labelled("displacement", unit))
    width = np.ptp(fields.points, axis=0).max()
    gain = float(f"{0.08 * width / peak:.1g}")  # rounded to one digit
    axes = sheet.drawing(row, 0.38, 0.89, f"heights × {gain:g}")
    seen = oblique(np.c_[fields.points, gain * height])
    cells = triangles(fields.cells)
    cells = cells[np.argsort(-seen[cells[:, 0], 2] - seen[cells[:, 2], 2])]  # the nearest are painted last
    rim = oblique(np.concatenate([boundary, np.zeros_like(boundary[..., :1])], axis=-1))
    lines(axes, rim, color=GREY, lw=0.7, zorder=0)
    mesh = Triangulation(seen[:, 0], seen[:, 1], cells)
    axes.tripcolor(mesh, height[:, 0], shading="gouraud", cmap=_COLOURS, vmin=-peak, vmax=peak)
    frame(axes, np.r_[seen, rim.reshape(-1, 3)])


def _sheet_in_plane(sheet: Sheet, row: int, details: Details, name: str) -> None:
    """A surface in plan, with its motion exaggerated."""
    mesh = welded(details.deflections[name])
    moved = motion(mesh, "displacement")[..., 0]
    peak = float(np.linalg.norm(moved, axis=1).max()) or 1.0
    gain = float(f"{_IN_PLANE_PEAK * np.ptp(mesh.points, axis=0).max() / peak:.1g}")  # rounded to one digit
    axes = sheet.drawing(row, 0, 0.88, f"{literal(name, 24)}: motion in the plane × {gain:g}")
    sheet.scale(
        _stretched(axes, mesh, moved, gain), row, 0.9, labelled("size of the displacement", details.length_unit)
    )


def _bent(sheet: Sheet, row: int, details: Details, name: str) -> None:
    fields = welded(details.deflections[name])
    unit = details.length_unit
    axes = sheet.panel(row, 0, 1, labelled("x", unit), labelled("displacement", unit), literal(name))
    for key, colour in (("", BLUE), ("_x", BLUE), ("_y", ORANGE), ("_z", INK)):
        if (values := fields.readings.get(f"displacement{key}")) is not None:
            axes.plot(fields.points[:, 0], values[:, 0], color=colour, lw=1.6, label=key.replace("_", "along "))


def deflection_picture(findings: Findings) -> Sheet:
    """A row for each of the first experiments under steady loads."""
    details = findings._details
    names = list(details.deflections)
    is_surface = details.outline.pose.view == "surface"
    draw = _dish if is_surface else _bent
    if details.outline.moves_in_plane:
        draw = _sheet_in_plane
    sheet = Sheet(min(len(names), _MOST_DEFLECTIONS), 3.7 if is_surface else 2.4, header=0.3)
    for row, name in enumerate(names[:_MOST_DEFLECTIONS]):
        draw(sheet, row, details, name)
    note = "The fitted model under the loads of the first row of data."
    if len(names) > _MOST_DEFLECTIONS:
        note += f" The first {_MOST_DEFLECTIONS} of {len(names)} experiments."
    sheet.heading(note)
    return sheet

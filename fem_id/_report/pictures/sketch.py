"""The structure with its supports, joints, bodies, springs, loads and sensors."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch

from fem_id._base.arrays import Array
from fem_id._case.dimensions import with_unit
from fem_id._plotting.canvas import BLUE, FAINT, GREEN, GREY, INK, ORANGE, SKY, Sheet, literal
from fem_id._report.pictures.geometry import edges, frame, lines, silhouette
from fem_id._results.findings import Details, Findings, Marker

_LOOKS: dict[str, dict[str, Any]] = {
    "sensor": {"marker": "^", "color": GREEN, "ms": 8},
    "load": {"marker": "v", "color": ORANGE, "ms": 8},
    "body": {"marker": "s", "color": BLUE, "ms": 13},
    "spring": {"marker": "D", "color": "#8e5aa8", "ms": 7},
    "joint": {"marker": "o", "color": INK, "mfc": "white", "mew": 1.5, "ms": 8},
    "support": {"color": INK},
}
_HELD_LOOKS: dict[str, dict[str, Any]] = {  # of an edge, by the case's word for it
    "fixed": {"lw": 4},
    "clamped": {"lw": 4},
    "pinned": {"lw": 4, "color": SKY},
}
_OTHER_HOLDS = ("#8e5aa8", "#b8860b", GREY)  # colours for the words of a user's structure
_RING = {"marker": "o", "mfc": "none", "ms": 12}  # a load in plan, so that a sensor in the same place shows inside
_MOST_NAMED = 12  # places of one sort, in plan
_MOST_NAMES = 3  # at one place
_MOST_NUMBERED = 12  # ribs
_CROWDED = 50  # markers, from which they are drawn smaller
_SURVEY = 200  # places of one sort, from which they are dots
_DOTS_ACROSS = 110  # points: a dot's size times the root of their number, so that together they cover about a tenth
_MOST_STEMS = 60  # along a line; more would merge into a block


def _summary(markers: Iterable[Marker]) -> str:
    texts = [marker.label or marker.detail for marker in markers]
    names = list(dict.fromkeys(text for text in texts if text))
    text = ", ".join(names) if len(names) <= _MOST_NAMES else f"{names[0]} and {len(names) - 1} more"
    return literal(text, 36)


def _places(details: Details, kind: str) -> dict[tuple[float, ...], list[Marker]]:
    places: dict[tuple[float, ...], list[Marker]] = {}
    for marker in details.markers:
        if marker.kind == kind and marker.point is not None:
            places.setdefault(marker.point, []).append(marker)
    return dict(sorted(places.items()))


def _spread_loads(details: Details) -> list[Marker]:
    return [marker for marker in details.markers if marker.kind == "load" and marker.point is None]


def _length(details: Details) -> float:
    return details.domain.spans["x"][1]


def _support(axes: Axes, x: float, end: str, side: int) -> None:
    """In units of the length, with `side` pointing away from the span."""
    if end == "pinned":
        axes.fill([x, x - 0.012, x + 0.012], [0, -0.3, -0.3], fc="white", ec=INK, lw=1, zorder=3)
    elif end in ("clamped", "sliding"):
        wall = x + side * 0.012 if end == "sliding" else x
        axes.fill_betweenx([-0.45, 0.45], wall, wall + side * 0.02, fc="none", ec=GREY, hatch="/////", lw=0)
        lines(axes, np.array([[[at, -0.45], [at, 0.45]] for at in (x, wall)]), color=INK, lw=1.3)
        if end == "sliding":
            axes.plot([(x + wall) / 2] * 2, [-0.22, 0.22], "o", color=INK, mfc="white", ms=6)


def _names(axes: Axes, details: Details, kinds: tuple[str, ...], heights: tuple[float, ...]) -> None:
    """Each on the nearest line that has room. A name with no room is left to the report's table."""
    taken: dict[float, list[tuple[float, float]]] = {y: [] for y in heights}
    for kind in kinds:
        places = _places(details, kind)
        if len(places) > _MOST_STEMS:
            continue
        for (x,), markers in places.items():
            text = _summary(markers)
            half = 0.0042 * len(text) + 0.004
            centre = float(np.clip(x / _length(details), half - 0.1, 1.1 - half))
            for y, others in taken.items():
                if all(abs(centre - at) > half + reach for at, reach in others):
                    others.append((centre, half))
                    axes.text(centre, y, text, ha="center", va="center", color=_LOOKS[kind]["color"], size=8.5)
                    break


def _stems(axes: Axes, x: Array, start: float, stop: float, **style: Any) -> None:
    """An upright line at each x."""
    lines(axes, np.array([[(at, start), (at, stop)] for at in x]), **style)


def _line(details: Details) -> Sheet:
    sheet = Sheet(1, 2.5, header=0.0)
    axes = sheet.drawing(0, 0, 1)
    length = _length(details)
    left, right = details.domain.ends
    axes.plot([0, 1], [0, 0], color=GREY, lw=6, solid_capstyle="butt")
    for x, end, side in ((0, left, -1), (1, right, 1)):
        _support(axes, x, end, side)
        place = with_unit(f"{x * length:g}", details.length_unit)
        axes.text(x, -1.75, f"x = {place}, {end}", ha="center", va="top", size=8.5)
    lines(axes, np.array([[[0, -1.55], [0, -1.65], [1, -1.65], [1, -1.55]]]), color=GREY, lw=0.7)
    for (at,) in _places(details, "support"):
        _support(axes, at / length, "pinned", 0)
    if spread := _spread_loads(details):
        along = np.linspace(0.02, 0.98, 33)
        _stems(axes, along, 0.2, 0.42, color=ORANGE, lw=0.6)
        axes.plot(along, np.full(len(along), 0.18), "v", color=ORANGE, ms=3, label=_summary(spread))
    for kind, y, stem in (
        ("body", 0, 0),
        ("joint", 0, 0),
        ("spring", -0.55, 0),
        ("load", 0.3, 0.85),
        ("sensor", -0.3, -0.3),
    ):
        xs = np.array([at / length for (at,) in _places(details, kind)])
        if len(xs) > _MOST_STEMS:
            look: dict[str, Any] = _LOOKS[kind] | {"marker": "|", "mew": min(_DOTS_ACROSS / len(xs), 1)}
            axes.plot(xs, np.full(len(xs), y), ls="", label=f"{kind}, at {len(xs):,} places", zorder=4, **look)
        elif len(xs):
            _stems(axes, xs, y, stem, color=_LOOKS[kind]["color"], lw=1.4)
            axes.plot(xs, np.full(len(xs), y), ls="", label=kind, zorder=4, **_LOOKS[kind])
    _names(axes, details, ("load",), (1.05, 1.3))
    _names(axes, details, ("sensor", "body", "spring", "joint", "support"), (-0.85, -1.1, -1.35))
    axes.set(xlim=(-0.1, 1.1), ylim=(-2.05, 1.65))
    return sheet


def _plan(details: Details) -> Sheet:
    sheet = Sheet(1, 4.8)
    axes = sheet.drawing(0, 0, 1)
    boundary, ribs = edges(details)
    has_ribs = len(ribs) > 0
    if has_ribs:
        axes.fill(*boundary[0].T, color=FAINT, alpha=0.5, lw=0)
    lines(axes, ribs, color=GREY, lw=min(1.6, 40 / max(len(ribs), 1)))
    lines(axes, boundary, color=GREY if has_ribs else INK, lw=1)
    if has_ribs:
        _number_ribs(axes, ribs)
    else:
        axes.add_artist(PathPatch(silhouette(details), facecolor=FAINT, alpha=0.5, lw=0))
        _held_edges(axes, details, boundary)
        _loaded_edges(axes, details)
    if spread := _spread_loads(details):
        axes.plot([], [], ls="", label=f"load: {_summary(spread)}")
    for kind in ("body", "spring", "load", "sensor"):
        _mark_in_plan(axes, details, kind, has_ribs)
    frame(axes, boundary, 0.07)
    return sheet


def _held_edges(axes: Axes, details: Details, boundary: Array) -> None:
    """A thick line along each edge that is not free, in one look for each way of holding it."""
    words, named = getattr(details.case.model, "boundary", {}), details.outline.edges or {}
    held: dict[str, list[Array]] = {}
    if isinstance(words, str):
        held[words] = [boundary]
    else:
        for edge, word in words.items():
            held.setdefault(word, []).append(named[edge])
    held.pop("free", None)
    colours = cycle(_OTHER_HOLDS)
    for word, paths in held.items():
        look = {"color": INK} | (_HELD_LOOKS.get(word) or {"lw": 4, "color": next(colours)})
        lines(axes, np.concatenate(paths), label=literal(word), solid_capstyle="round", **look)


def _loaded_edges(axes: Axes, details: Details) -> None:
    named = details.outline.edges or {}
    loaded = {load.edge for spec in details.case.experiments for load in spec._applied_loads() if load.edge}
    for edge in sorted(loaded):
        lines(axes, named[edge], color=ORANGE, lw=2.2, label="loaded edge", solid_capstyle="round")


def _number_ribs(axes: Axes, ribs: Array) -> None:
    for k in range(0, len(ribs), math.ceil(len(ribs) / _MOST_NUMBERED)):
        x, y = 1.09 * ribs[k, 1]  # just beyond its tip
        axes.text(x, y, str(k) if k else "  rib 0", ha="center", va="center", size=8.5)


def _mark_in_plan(axes: Axes, details: Details, kind: str, has_ribs: bool) -> None:
    places = _places(details, kind)
    if not places:
        return
    look: dict[str, Any] = _LOOKS[kind] | (_RING if kind == "load" else {"ms": 7})
    if len(details.markers) >= _CROWDED:
        look["ms"] *= 0.62
    label = kind
    if len(places) >= _SURVEY:
        label = f"{kind}, at {len(places):,} places"
        look = {"marker": "o", "color": look["color"], "mew": 0, "ms": min(_DOTS_ACROSS / len(places) ** 0.5, 4)}
    axes.plot(*np.transpose(list(places)), ls="", label=label, **look)
    if kind == "load" or len(places) > _MOST_NAMED:
        return
    for (x, y), markers in places.items():
        # Names point inwards, away from the ribs' numbers.
        offset, align = (-9, "right") if has_ribs and x > 0 else (9, "left")
        style: dict[str, Any] = {"color": look["color"], "size": 8.5, "ha": align}
        axes.annotate(_summary(markers), (x, y), (offset, 4), textcoords="offset points", **style)


def sketch_picture(findings: Findings) -> Sheet:
    """A surface in plan, or a line from the side."""
    details = findings._details
    sheet = _plan(details) if details.outline.pose.view == "surface" else _line(details)
    sheet.heading()
    return sheet

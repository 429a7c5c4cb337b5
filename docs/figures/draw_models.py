"""Redraw the sketches of docs/models.md: `python docs/figures/draw_models.py`."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Polygon, Rectangle, Wedge
from numpy.typing import ArrayLike

INK, GREY, PALE, BLUE, ORANGE, GREEN = "#222222", "#808080", "#dbe7f3", "#1f5fa8", "#c2500f", "#1b7a43"
INCHES_PER_UNIT = 0.6  # the same in every sketch, so that their lettering matches
# Text stays text, which keeps the files small. A fixed salt keeps them the same from run to run.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "fem_id", "font.sans-serif": ["DejaVu Sans", "Arial"], "font.size": 10}


def polar(radius: float, degrees: float) -> np.ndarray:
    return radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


class Sketch:
    """A white sheet with equal scales, on which a point is (x, y)."""

    def __init__(self, x_range: tuple[float, float], y_range: tuple[float, float]) -> None:
        self.figure = Figure(figsize=(np.ptp(x_range) * INCHES_PER_UNIT, np.ptp(y_range) * INCHES_PER_UNIT))
        self.axes: Axes = self.figure.add_axes((0, 0, 1, 1), xlim=x_range, ylim=y_range)
        self.axes.set_axis_off()

    def text(self, at: ArrayLike, words: str, colour: str = INK, align: str = "center") -> None:
        x, y = np.asarray(at)
        self.axes.text(x, y, words, color=colour, ha=align, va="center")

    def line(self, points: ArrayLike, colour: str = INK, width: float = 1.0, style: str = "-") -> None:
        self.axes.plot(*np.transpose(points), color=colour, lw=width, ls=style, solid_capstyle="butt")

    def beam(self, points: ArrayLike) -> None:
        self.line(points, BLUE, width=3.5)

    def guide(self, points: ArrayLike) -> None:
        self.line(points, GREY, width=0.8, style="--")

    def arrow(self, start: ArrayLike, end: ArrayLike, colour: str = INK) -> None:
        look = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", tuple(np.asarray(end)), tuple(np.asarray(start)), arrowprops=look)

    def turn(self, centre: ArrayLike, radius: float, start: float, end: float, colour: str = INK) -> None:
        """An arrow along a circle, from one angle to another in degrees."""
        x, y = centre = np.asarray(centre)
        low, high = sorted((start, end))
        self.axes.add_patch(Arc((x, y), 2 * radius, 2 * radius, theta1=low, theta2=high, color=colour, zorder=3))
        head = np.sign(end - start) * np.degrees(0.16 / radius)
        self.arrow(centre + polar(radius, end - head), centre + polar(radius, end), colour)

    def dot(self, at: ArrayLike, radius: float = 0.07, face: str = INK, edge: str = INK, layer: float = 4) -> None:
        self.axes.add_patch(Circle(tuple(np.asarray(at)), radius, facecolor=face, edgecolor=edge, zorder=layer))

    def ground(self, corner: tuple[float, float], width: float, height: float) -> None:
        self.axes.add_patch(Rectangle(corner, width, height, facecolor="#cccccc", edgecolor=GREY))

    def pin(self, x: float, y: float) -> None:
        corners = [(x, y), (x - 0.22, y - 0.4), (x + 0.22, y - 0.4)]
        self.axes.add_patch(Polygon(corners, facecolor="white", edgecolor=INK))
        self.ground((x - 0.35, y - 0.55), 0.7, 0.15)


def signs() -> Sketch:
    sketch = Sketch((-1.3, 10.7), (-0.8, 3.3))
    bend = 0.028
    x = np.linspace(0, 8, 17)
    sketch.ground((-0.25, -0.5), 0.25, 1)
    sketch.arrow((0, 0), (9.6, 0))
    sketch.text((9.85, 0), "x")
    sketch.arrow((0, 0), (0, 2.6))
    sketch.text((0, 2.9), "u")
    sketch.beam(np.column_stack([x, bend * x**2]))
    sketch.text((0.15, -0.4), "left: x = 0", align="left")
    sketch.line([(8, -0.1), (8, 0.1)])
    sketch.text((8, -0.4), "right: x = length")

    sketch.arrow((2.4, bend * 2.4**2), (2.4, 1.6), ORANGE)
    sketch.text((2.4, 1.9), "force", ORANGE)
    sketch.turn((4.3, bend * 4.3**2), 0.45, -30, 170, ORANGE)
    sketch.text((4.3, 1.35), "moment", ORANGE)
    sketch.arrow((6, 0), (6, bend * 6**2 - 0.05), GREEN)
    sketch.text((6.15, 0.45), "displacement u", GREEN, "left")
    tip, slope = np.array([8, bend * 8**2]), np.degrees(np.arctan(2 * bend * 8))
    sketch.guide([tip + polar(1.9, 0), tip, tip + polar(1.9, slope)])
    sketch.turn(tip, 1.5, 0, slope, GREEN)
    sketch.text((9.4, 2.9), "rotation u′", GREEN)
    return sketch


def ends() -> Sketch:
    sketch = Sketch((-0.6, 11.4), (-4.3, 1.0))
    s = np.linspace(0, 1, 9)
    shapes = {
        "clamped\nu = 0, u′ = 0": 0.5 * s**2,
        "pinned\nu = 0": 0.5 * np.sin(np.pi * s / 2),
        "sliding\nu′ = 0": 0.4 * np.cos(np.pi * s / 2),
        "free\nnothing is held": 0.5 * (1 - s) ** 1.5,
    }
    for left, (words, shape) in zip((0, 3, 6, 9), shapes.items(), strict=True):
        sketch.guide([(left, 0), (left + 1.9, 0)])
        sketch.beam(np.column_stack([left + 1.9 * s, shape]))
        sketch.text((left + 0.9, -1.05), words)
    sketch.ground((-0.25, -0.5), 0.25, 1.2)
    sketch.pin(3, 0)
    sketch.ground((5.55, -0.4), 0.25, 1.3)
    sketch.line([(6, 0.1), (6, 0.7)], width=2)
    for height in (0.22, 0.58):
        sketch.dot((5.89, height), 0.08, face="white")

    level = -2.8
    for left in (0, 4, 8):
        sketch.guide([(left, level), (left + 2.8, level)])
    sketch.beam(np.column_stack([2.8 * s, level - 0.25 * np.cos(np.pi * s)]))
    sketch.pin(1.4, level)
    sketch.text((1.4, -3.8), "support\nu = 0")
    sketch.beam([(4, level), (5.4, level + 0.5), (6.8, level)])
    sketch.dot((5.4, level + 0.5), 0.11, face="white")
    sketch.text((5.4, -3.8), "joint\nu′ jumps")
    sketch.beam([(8, level), (9.4, level + 0.1)])
    sketch.beam([(9.4, level + 0.8), (10.8, level + 0.4)])
    zigzag = [0, 0, 0.13, -0.13, 0.13, -0.13, 0, 0]
    sketch.line(np.column_stack([9.4 + np.array(zigzag), level + np.linspace(0.1, 0.8, len(zigzag))]))
    sketch.text((9.4, -3.8), "joint with translation\nu jumps too")
    return sketch


def offsets() -> Sketch:
    sketch = Sketch((-2.7, 9.3), (-1.2, 2.5))
    length, half_depth, offset, angle = 6.6, 0.3, 1.9, 40
    sketch.axes.add_patch(Rectangle((0, -half_depth), length, 2 * half_depth, facecolor=PALE, edgecolor=BLUE))
    sketch.guide([(-2, 0), (length + 1.9, 0)])
    sketch.arrow((length + 1.9, 0), (length + 2.2, 0))
    sketch.text((length + 2.4, 0), "x")
    for x, outward, direction, words in ((0, 180, 180 - angle, "at = 0"), (length, 0, angle, "at = length")):
        root = np.array([x, 0])
        centre = root + polar(offset, direction)
        sketch.dot(centre, 0.42, face="#eeeeee", edge=GREY, layer=1)
        sketch.line([root, centre], width=1.5)
        sketch.dot(root)
        sketch.dot(centre)
        sketch.turn(root, 0.9, outward, direction, ORANGE)
        sketch.text(root + polar(1.5, outward + 0.3 * (direction - outward)), "angle", ORANGE)
        sketch.text(root + np.array([-0.1 * np.cos(np.radians(outward)), 0.8]), "offset")
        sketch.text(centre + np.array([0, 0.75]), "centre of mass")
        sketch.text((x, -0.7), words)
    sketch.arrow((1.3, 0), (1.3, 1.5))
    sketch.text((1.3, 1.75), "u")
    sketch.line([(2.9, half_depth + 0.04), (3.7, half_depth + 0.04)], GREEN, width=4)
    sketch.arrow((3.3, 0), (3.3, half_depth), GREEN)
    sketch.text((3.3, 0.9), "strain gauge\nfibre > 0", GREEN)
    sketch.text((3.3, -0.7), "neutral axis", GREY)
    sketch.line([(2.6, -0.5), (2.4, 0)], GREY, width=0.6)
    return sketch


def mast() -> Sketch:
    sketch = Sketch((-4.5, 7.5), (-1.5, 5.2))
    along_x, along_y, along_z = np.array([-0.7, -0.45]), np.array([1.0, 0]), np.array([0, 1.0])
    top = 3.3 * along_z
    sketch.arrow((0, 0), 2.3 * along_x)
    sketch.text(2.65 * along_x, "x")
    sketch.arrow((0, 0), 2.6 * along_y)
    sketch.text(2.85 * along_y, "y")
    sketch.arrow(top, 4.6 * along_z)
    sketch.text(4.9 * along_z, "z")
    sketch.beam([(0, 0), top])
    sketch.text((-0.25, 0.3), "left: at = 0", align="right")
    sketch.text(top + np.array([-0.25, 0]), "right: at = length", align="right")
    centre = top + np.array([1.7, 0.6])
    sketch.dot(centre, 0.42, face="#eeeeee", edge=GREY, layer=1)
    sketch.dot(centre)
    sketch.arrow(top, centre)
    sketch.text(centre + np.array([0.6, 0]), "body, with offset = [x, y, z]", align="left")
    section = 1.9 * along_z
    for direction, name in ((along_x, "displacement_x"), (along_y, "displacement_y")):
        sketch.arrow(section, section + 1.1 * direction, GREEN)
        is_y = direction is along_y
        sketch.text(section + 1.3 * direction, name, GREEN, "left" if is_y else "right")
    # The twist turns x toward y, and passes in front of the mast.
    turned = np.radians(np.linspace(-70, 110, 19))
    path = 0.95 * along_z + 0.55 * (np.outer(np.cos(turned), along_x) + np.outer(np.sin(turned), along_y))
    sketch.line(path[:-1], ORANGE)
    sketch.arrow(path[-3], path[-1], ORANGE)
    sketch.text((0.9, 0.95), "rotation_z, the twist", ORANGE, "left")
    return sketch


def antenna() -> Sketch:
    sketch = Sketch((-6, 6), (-3.1, 3.1))
    radius, ribs = 2.4, 6
    pitch = 360 / ribs
    sketch.dot((0, 0), radius, face="#f3f6fa", edge=GREY, layer=0)
    sketch.axes.add_patch(Wedge((0, 0), radius, 0, pitch, facecolor=PALE))
    for k in range(ribs):
        sketch.line([(0, 0), polar(radius, k * pitch)], BLUE, width=2.5)
        sketch.text(polar(radius + 0.45, k * pitch) + np.array([0, 0.25 * (k % 3 == 0)]), f"rib {k}", BLUE)
        sketch.text(polar(0.73 * radius, (k + 0.5) * pitch), f"gore {k}")
    sketch.arrow((radius, 0), (4, 0))
    sketch.text((4.25, 0), "x")
    sketch.arrow((0, radius), (0, 2.95))
    sketch.text((0.25, 2.85), "y")
    sketch.dot((0, 0), 0.12)
    sketch.turn((0, 0), 0.8, 0, 50, ORANGE)
    sketch.text((1.35, 0.27), "angle", ORANGE)
    sketch.line([(0, 0), (-3, -0.8)], GREY, width=0.6)
    sketch.text((-3.1, -0.85), "hub: ribs clamped", align="right")
    sketch.line([polar(radius, -25), (3, -1.3)], GREY, width=0.6)
    sketch.text((3.1, -1.35), "rim: free", align="left")
    return sketch


if __name__ == "__main__":
    with mpl.rc_context(STYLE):  # type: ignore[arg-type]
        for draw in (signs, ends, offsets, mast, antenna):
            draw().figure.savefig(Path(__file__).with_name(f"model-{draw.__name__}.svg"), metadata={"Date": None})

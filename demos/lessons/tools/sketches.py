"""Draws the sketch of each lesson's problem into demos/lessons/sketches/."""

from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse, Polygon, Rectangle

type Point = tuple[float, float]

FOLDER = Path(__file__).resolve().parents[1] / "sketches"
STRUCTURE, LOAD, SENSOR, GUIDE, FILL = "#1f5fa8", "#c0392b", "#1e8449", "#666666", "#cfe0f3"

# A structure runs from 0 to 10 on the drawing.
SPAN = 10.0
X = np.linspace(0, SPAN, 201)
BENT = X**2 * (3 * SPAN - X) / (2 * SPAN**3)  # a cantilever's shape, which is 1 at the tip


def label(axes: Axes, at: Point, text: str, colour: str = "black") -> None:
    axes.text(*at, text, color=colour, ha="center", va="center", fontsize=12)


def arrow(axes: Axes, start: Point, end: Point, colour: str = LOAD, style: str = "-|>", bend: float = 0.0) -> None:
    look = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, "connectionstyle": f"arc3,rad={bend}"}
    axes.annotate("", end, start, arrowprops=look)
    axes.update_datalim([start, end])


def wall(axes: Axes, x: float = 0.0) -> None:
    """Hatched on the side away from the structure."""
    left = x - 0.35 if x < SPAN else x
    axes.add_patch(Rectangle((left, -0.7), 0.35, 1.4, hatch="////", facecolor="white", edgecolor=GUIDE))


def line(axes: Axes, deflection: np.ndarray, width: float) -> None:
    """A deflected string or beam, over its dotted place of rest."""
    axes.plot([0, SPAN], [0, 0], ":", color=GUIDE)
    axes.plot(X, deflection, color=STRUCTURE, linewidth=width, solid_capstyle="butt")


def x_axis(axes: Axes, height: float = -1.1, end: str = r"$\ell$") -> None:
    arrow(axes, (0, height), (SPAN + 0.8, height), GUIDE)
    label(axes, (SPAN + 1.05, height), "$x$")
    for x, text in ((0, "0"), (SPAN, end)):
        axes.plot([x, x], [height - 0.08, height + 0.08], color=GUIDE)
        label(axes, (x, height - 0.35), text)


def height_mark(axes: Axes, x: float, curve: np.ndarray, text: str) -> None:
    top = np.interp(x, X, curve)
    arrow(axes, (x, 0), (x, top), "black", "->")
    label(axes, (x + 0.55, top / 2 - 0.05), text)


def spread_load(axes: Axes, curve: np.ndarray, sizes: np.ndarray | float = 0.6) -> None:
    for x, y, size in zip(X[10::15], curve[10::15], np.broadcast_to(sizes, X.shape)[10::15], strict=True):
        arrow(axes, (x, y + 0.1), (x, y + 0.1 + size))


def sensors(axes: Axes, places: np.ndarray, height: float) -> None:
    axes.plot(places, np.full(len(places), height), "v", color=SENSOR, markersize=8)


def bar(axes: Axes, shades: np.ndarray, pieces: int = 1) -> None:
    """A bar that is pulled along its length, darker where it is stiffer."""
    wall(axes)
    axes.imshow([shades], extent=(0, SPAN, -0.3, 0.3), cmap="Blues", vmin=0, vmax=2)
    for left in np.linspace(0, SPAN, pieces, endpoint=False):
        axes.add_patch(Rectangle((left, -0.3), SPAN / pieces, 0.6, fill=False, edgecolor=STRUCTURE))
    arrow(axes, (SPAN, 0), (SPAN + 1.1, 0))
    label(axes, (SPAN + 0.7, 0.35), "$F$", LOAD)
    arrow(axes, (4.2, -0.65), (5.0, -0.65), "black", "->")
    label(axes, (5.5, -0.65), "$u(x)$")
    x_axis(axes, end="1")


def taut_string(axes: Axes) -> None:
    curve = 0.52 * X - 0.04 * X**2
    wall(axes)
    line(axes, curve, 2)
    spread_load(axes, curve)
    label(axes, (4.5, 2.7), "load $f$", LOAD)
    axes.plot([SPAN, SPAN], [-0.7, 2.7], color=GUIDE, linewidth=3)
    axes.plot(SPAN, curve[-1], "o", color=STRUCTURE, markerfacecolor="white", markersize=10)
    arrow(axes, (SPAN + 0.35, curve[-1]), (SPAN + 0.35, curve[-1] + 1))
    label(axes, (SPAN + 0.7, 1.8), "$F$", LOAD)
    height_mark(axes, 6, curve, "$u(x)$")
    label(axes, (3.2, 0.55), "tension $T$", STRUCTURE)
    x_axis(axes)


def time_stepping(axes: Axes) -> None:
    curve = 1.2 * np.sin(np.pi * X / SPAN)
    wall(axes)
    wall(axes, SPAN)
    line(axes, curve, 2)
    for share in (-0.5, -1.0):
        axes.plot(X, share * curve, "--", color=STRUCTURE, alpha=0.4)
    height_mark(axes, 5, curve, "$A$")
    label(axes, (5, 1.6), r"at rest in the shape $u_0(x)$ at $t = 0$", STRUCTURE)
    label(axes, (5, -0.9), "later", STRUCTURE)
    x_axis(axes, -1.6)


def smooth_bases(axes: Axes) -> None:
    curve = 1.5 * BENT
    wall(axes)
    line(axes, curve, 6)
    spread_load(axes, curve)
    label(axes, (4.5, 1.5), "load $f$", LOAD)
    arrow(axes, (SPAN, 1.6), (SPAN, 2.8))
    label(axes, (SPAN - 0.3, 2.6), "$F$", LOAD)
    arrow(axes, (SPAN + 0.3, 1.0), (SPAN + 0.3, 2.0), bend=0.8)
    label(axes, (SPAN + 1.05, 1.5), "$C$", LOAD)
    height_mark(axes, 8, curve, "$u(x)$")
    label(axes, (2.5, -0.45), r"$EI$, $\rho A$", STRUCTURE)
    x_axis(axes)


def tip_body(axes: Axes) -> None:
    tip, slope, offset = 1.8, 0.27, 1.6
    centre = (SPAN + offset, tip + slope * offset)
    wall(axes)
    line(axes, tip * BENT, 6)
    width = 2 * offset * np.hypot(1, slope)
    axes.add_patch(Ellipse(centre, width, 1.3, angle=np.degrees(np.arctan(slope)), facecolor=FILL, edgecolor="black"))
    axes.plot(*centre, "ko")
    label(axes, (centre[0] - 0.1, centre[1] + 0.35), "$m$, $J$")
    height_mark(axes, SPAN, tip * BENT, "$q_0$")
    axes.plot([SPAN + 4.2, SPAN, SPAN + 4.2], [tip, tip, tip + 4.2 * slope], "--", color=GUIDE, linewidth=1)
    arrow(axes, (SPAN + 3.9, tip), (SPAN + 3.77, tip + 3.77 * slope), "black", "->", bend=0.15)
    label(axes, (SPAN + 4.3, tip + 0.5), "$q_1$")
    axes.plot([centre[0], centre[0]], [-0.4, centre[1]], ":", color=GUIDE)
    arrow(axes, (SPAN, -0.25), (centre[0], -0.25), "black", "<->")
    label(axes, (SPAN + offset / 2, -0.55), "$c$")
    label(axes, (4, 0.95), r"$EI$, $\rho A$", STRUCTURE)
    x_axis(axes)


def shear_locking(axes: Axes) -> None:
    wall(axes)
    axes.add_patch(Rectangle((0, -0.5), SPAN, 1, facecolor=FILL, edgecolor=STRUCTURE))
    label(axes, (5, 0), "$EI$, $kGA$", STRUCTURE)
    arrow(axes, (8.5, -0.5), (8.5, 0.5), "black", "<->")
    label(axes, (8.8, 0), "$d$")
    arrow(axes, (SPAN, 0.5), (SPAN, 1.7))
    label(axes, (SPAN - 0.35, 1.4), "$F$", LOAD)
    x_axis(axes)

    # A magnified piece, whose axis has turned further than its cross-sections.
    centre, along, across = np.array([13.8, 0.0]), np.array([1.2, 0.6]), np.array([-0.28, 1.1])
    corners = [centre + i * along + j * across for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    axes.add_patch(Polygon(corners, facecolor=FILL, edgecolor=STRUCTURE))
    for turned, rest in ((2.2 * along, (2.7, 0)), (2.3 * across, (0, 2.55))):
        axes.plot(*np.transpose([centre, centre + turned]), color="black")
        axes.plot(*np.transpose([centre, centre + rest]), ":", color=GUIDE)
    arrow(axes, (16.0, 0), (15.77, 0.98), "black", "->", bend=0.2)
    arrow(axes, (13.8, 2.2), (13.26, 2.13), "black", "->", bend=0.1)
    label(axes, (16.4, 0.5), "$u'$")
    label(axes, (13.5, 2.55), r"$\alpha$")
    label(axes, (16.7, 1.65), "axis")
    label(axes, (11.7, 2.4), "cross-section")


def adjoint(axes: Axes) -> None:
    bar(axes, np.array([1, 1, 0.4, 1, 1, 1]), pieces=6)
    places = np.linspace(0, SPAN, 7)[1:]
    sensors(axes, places, 0.48)
    for number, x in enumerate(places, start=1):
        label(axes, (x, 0.9), f"$d_{number}$", SENSOR)
        label(axes, (x - SPAN / 12, -0.03), f"$EA_{number}$")


def inverse_problem(axes: Axes) -> None:
    bar(axes, 1 - 0.8 * np.exp(-((X - 6) ** 2)))
    label(axes, (6, 0.6), "$EA(x)$ = ?", STRUCTURE)
    axes.add_patch(Rectangle((4.6, 1.9), 0.8, 0.5, color=SENSOR))
    axes.plot([0, 5, SPAN], [0.3, 1.9, 0.3], "--", color=SENSOR, linewidth=1)
    label(axes, (7.4, 2.15), "a camera measures $d(x)$", SENSOR)


def ill_posedness(axes: Axes) -> None:
    half_depth = 0.2 + 0.07 * np.cos(8 * np.pi * X / SPAN)
    axes.fill_between(X, -half_depth, half_depth, facecolor=FILL, edgecolor=STRUCTURE)
    for x in (0, SPAN):
        axes.add_patch(Polygon([(x, -0.27), (x - 0.3, -0.8), (x + 0.3, -0.8)], facecolor="white", edgecolor=GUIDE))
    spread_load(axes, np.full_like(X, 0.3))
    label(axes, (5, 1.3), "load $f$", LOAD)
    axes.plot(np.arange(1, 10), np.full(9, -0.45), "^", color=SENSOR, markersize=8)
    label(axes, (3, -0.9), "sensors", SENSOR)
    label(axes, (7, -0.9), "$EI(x)$ with a ripple", STRUCTURE)
    x_axis(axes, -1.4, "1")


def error_bars(axes: Axes) -> None:
    bar(axes, np.repeat([1, 0.7], 5), pieces=10)
    sensors(axes, np.array([2, 4, 6, 8]), 0.48)
    for number in range(1, 5):
        label(axes, (2 * number, 0.9), rf"$d_{number} \pm \sigma$", SENSOR)


def parallel_field(axes: Axes) -> None:
    side, cells = 4.0, 4
    axes.add_patch(Rectangle((0, 0), side, side, facecolor=FILL, edgecolor="black", linewidth=3))
    axes.add_patch(Circle((2.5, 2.4), 0.7, facecolor="white", edgecolor=STRUCTURE, linestyle="--"))
    label(axes, (2.5, 2.4), "soft")
    label(axes, (0.6, 3.4), r"$\Omega$")
    label(axes, (2, 1.1), "bed $k(x, y)$", STRUCTURE)
    label(axes, (2, 0.55), "pressure $p$", LOAD)
    label(axes, (2, -0.45), r"$u = 0$ on the edge $\partial\Omega$")
    arrow(axes, (side, 2), (side + 0.8, 2), "black")
    label(axes, (side + 0.5, 2.3), "$n$")

    # The same square as two ranks hold it. Both have the nodes on the cut, and the first owns them.
    for rank, (left, colour) in enumerate(((6.0, STRUCTURE), (9.0, SENSOR))):
        x, y = np.meshgrid(left + np.arange(cells // 2 + 1), np.arange(cells + 1))
        axes.triplot(x.ravel(), y.ravel(), "o-", color=colour, linewidth=1)
        label(axes, (left + 1, side + 0.45), f"rank {rank}", colour)
    axes.plot(np.full(cells + 1, 9.0), np.arange(cells + 1), "o", color=STRUCTURE, markerfacecolor="white", ms=8)
    for y in range(cells + 1):
        arrow(axes, (8.2, y), (8.8, y), GUIDE)
    label(axes, (8.5, -0.45), "● owned DOF      ○ ghost")


def rosen_scheme(axes: Axes) -> None:
    wall(axes)
    axes.plot([0, SPAN], [0, 0], color=STRUCTURE, linewidth=6, solid_capstyle="butt")
    axes.add_patch(Circle((SPAN, 0), 0.25, color="black", zorder=3))
    label(axes, (SPAN + 0.6, 0), "$m$")
    for x in np.linspace(9, 9.9, 5):
        arrow(axes, (x, 0.3), (x, 0.3 + 1.9 * np.exp(2 * (x - SPAN))))
    label(axes, (8.4, 1.3), "load $f(x, t)$", LOAD)
    axes.plot(1.25 * np.arange(4, 9), np.full(5, -0.45), "^", color=SENSOR, markersize=8)
    label(axes, (4, -0.5), "sensors", SENSOR)
    label(axes, (2.5, 0.5), r"$EI$ = ?   $\rho A$ = ?", STRUCTURE)
    x_axis(axes, end="1")


def antenna(axes: Axes) -> None:
    radius, ribs = 2.4, 12
    axes.add_patch(Circle((0, 0), radius, facecolor="#f1f1f1", edgecolor=GUIDE))
    arc = radius * np.exp(1j * np.linspace(0, 2 * np.pi / ribs, 20))
    axes.fill([0, *arc.real], [0, *arc.imag], color=FILL)
    for tip in radius * np.exp(2j * np.pi * np.arange(ribs) / ribs):
        axes.plot([0, tip.real], [0, tip.imag], color=STRUCTURE, linewidth=2)
    axes.plot(0, 0, "ko", markersize=9)
    axes.plot(radius, 0, "o", color=LOAD)
    label(axes, (3.3, 0), "rib 0, $F$", LOAD)
    label(axes, (2.7, 1.45), "rib 1", STRUCTURE)
    label(axes, (1.7, 0.45), "gore")

    axes.add_patch(Rectangle((6, -1), 5, 2, facecolor=FILL, edgecolor=GUIDE))
    for y, text in ((-1, r"rib 0, at $\varphi = 0$"), (1, r"rib 1, at $\varphi = \theta$")):
        axes.plot([6, 11], [y, y], color=STRUCTURE, linewidth=4)
        label(axes, (8.5, 1.4 * y), text, STRUCTURE)
    label(axes, (8.5, 0), r"one gore, $w(r, \varphi)$")
    label(axes, (5.35, 0), "hub\n$r = 0$")
    label(axes, (11.7, 0), "rim\n$r = R$")


def save(sketch: Callable[[Axes], None]) -> None:
    figure, axes = plt.subplots(figsize=(8.5, 4))
    sketch(axes)
    axes.set_aspect("equal")
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.margins(0.02)
    axes.axis("off")
    figure.savefig(FOLDER / f"{sketch.__name__}.png", dpi=110, bbox_inches="tight")
    plt.close(figure)


if __name__ == "__main__":
    for each in (
        *(taut_string, time_stepping, smooth_bases, tip_body, shear_locking, adjoint, inverse_problem),
        *(ill_posedness, error_bars, parallel_field, rosen_scheme, antenna),
    ):
        save(each)

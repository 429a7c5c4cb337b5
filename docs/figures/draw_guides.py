"""Draw the pictures of the manual's guides, `guide-*`, beside this file: `python docs/figures/draw_guides.py`.

The sketches have x in shares of the structure's length, and are not to scale across it.
"""

from collections.abc import Callable
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

import fem_id

HERE = Path(__file__).parent
EXAMPLE = Path(fem_id.__file__).parent / "_examples" / "cantilever" / "case.toml"

INK, GREY, FAINT, BLUE, ORANGE = "#1f2933", "#8793a0", "#e4e8ec", "#1565a8", "#d1490a"
STYLE = {
    "font.size": 10,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "legend.frameon": False,
    "svg.hashsalt": "guides",  # so that an unchanged sketch gives an unchanged file
}

HALF_DEPTH = 0.008  # of a beam
SENSOR_SIZE = 0.03
LABEL_GAP = 0.012
ARROW_LENGTH = 0.09
FIRST_DIMENSION, DIMENSION_STEP = -0.13, -0.06  # the heights of the dimension lines
HIGHEST_FREQUENCY = 800  # Hz, above the example's third mode


# ---- The parts of a sketch


def label(axes: Axes, x: float, y: float, text: str, colour: str = INK, align: str = "center") -> None:
    """Text that stands just above a point."""
    axes.text(x, y + LABEL_GAP, text, color=colour, ha=align, va="bottom")


def arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float], colour: str, style: str = "-|>") -> None:
    look = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def beam(axes: Axes, half_depth: float = HALF_DEPTH) -> None:
    axes.add_patch(Rectangle((0, -half_depth), 1, 2 * half_depth, color=INK, linewidth=0))


def clamp(axes: Axes, name: str) -> None:
    """At the left end."""
    axes.add_patch(Rectangle((-0.06, -0.06), 0.06, 0.12, facecolor=FAINT, edgecolor=GREY, hatch="////"))
    label(axes, -0.03, 0.06, name)


def pins(axes: Axes) -> None:
    """At both ends."""
    for x in (0, 1):
        axes.add_patch(Polygon([(x, 0), (x - 0.03, -0.06), (x + 0.03, -0.06)], facecolor=FAINT, edgecolor=GREY))


def sensor(axes: Axes, x: float, name: str, y: float = HALF_DEPTH, width: float = SENSOR_SIZE) -> None:
    axes.add_patch(Rectangle((x - width / 2, y), width, SENSOR_SIZE, color=BLUE))
    label(axes, x, y + SENSOR_SIZE, name, BLUE)


def blow(axes: Axes, x: float, name: str) -> None:
    arrow(axes, (x, ARROW_LENGTH), (x, HALF_DEPTH), ORANGE)
    label(axes, x, ARROW_LENGTH, name, ORANGE)


def dimensions(axes: Axes, *distances: tuple[float, str]) -> None:
    """Distances from the left end, one below the other."""
    for row, (x, text) in enumerate(distances):
        y = FIRST_DIMENSION + row * DIMENSION_STEP
        axes.vlines([0, x], y - LABEL_GAP, -HALF_DEPTH, color=GREY, linewidth=0.5, zorder=0)
        arrow(axes, (0, y), (x, y), GREY, "<|-|>")
        if x < 0.2:  # too short to hold its text
            axes.text(x + LABEL_GAP, y, text, va="center")
        else:
            axes.text(x / 2, y, text, ha="center", va="center", backgroundcolor="white")


# ---- The rigs


def strip(axes: Axes) -> None:
    beam(axes)
    clamp(axes, "clamped")
    blow(axes, 1 / 3, "hammer")
    sensor(axes, 1, "tip mass and\naccelerometer")
    dimensions(axes, (1 / 3, "at = 0.1 m"), (1, "length = 0.3 m"))


def ruler(axes: Axes) -> None:
    beam(axes)
    clamp(axes, "clamped")
    sensor(axes, 0.92, "phone, 180 g", width=0.14)
    label(axes, 0.45, HALF_DEPTH, "ruler, 30 mm wide and 3 mm thick")
    dimensions(axes, (0.92, "at = 460 mm"), (1, "length = 500 mm"))


def cable(axes: Axes) -> None:
    beam(axes, HALF_DEPTH / 2)
    pins(axes)
    sensor(axes, 2.3 / 30, "accelerometer", HALF_DEPTH / 2)
    for x in np.linspace(0.35, 0.85, 5):
        blow(axes, x, "")
    label(axes, 0.6, ARROW_LENGTH, "wind, not measured", ORANGE)
    arrow(axes, (0, 0), (-0.12, 0), INK)
    arrow(axes, (1, 0), (1.12, 0), INK)
    label(axes, 1.08, 0, "tension")
    dimensions(axes, (2.3 / 30, "at = 2.3 m"), (1, "length = 30 m"))


def shaker(axes: Axes) -> None:
    beam(axes)
    clamp(axes, "")
    sensor(axes, -0.03, "accelerometer “base”", 0.06)
    sensor(axes, 1, "accelerometer “tip”, 5 g")
    arrow(axes, (-0.09, -0.06), (-0.09, 0.06), ORANGE, "<|-|>")
    label(axes, -0.11, -0.035, "shaker\ntable", ORANGE, "right")
    dimensions(axes, (1, "length = 300 mm"))


def weights(axes: Axes) -> None:
    beam(axes)
    pins(axes)
    axes.vlines(0.5, -0.04, 0.05, color=INK, linewidth=1, zorder=0.5)
    axes.add_patch(Circle((0.5, 0.07), 0.025, facecolor="white", edgecolor=BLUE, linewidth=1.5))
    axes.plot([0.5, 0.512], [0.07, 0.083], color=BLUE)
    label(axes, 0.5, 0.095, "dial gauge", BLUE)
    axes.add_patch(Rectangle((0.47, -0.085), 0.06, 0.045, color=ORANGE))
    label(axes, 0.545, -0.09, "weights", ORANGE, "left")
    dimensions(axes, (0.5, "at = 400 mm"), (1, "length = 800 mm"))


def roving(axes: Axes) -> None:
    beam(axes)
    pins(axes)
    for k in range(1, 5):
        blow(axes, k / 6, f"point{k}\n{100 * k} mm")
    sensor(axes, 250 / 600, "accel")
    dimensions(axes, (250 / 600, "accel_at = 250 mm"), (1, "length = 600 mm"))


def save_sketch(draw: Callable[[Axes], None]) -> None:
    figure = Figure(figsize=(7.5, 2.2))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.25, 1.2), ylim=(-0.23, 0.19), aspect="equal")
    axes.set_axis_off()
    draw(axes)
    figure.savefig(HERE / f"guide-{draw.__name__}.svg", metadata={"Date": None, "Creator": None})


# ---- A good and a poor fit


def draw_fit(of_spectra: Axes, of_residual: Axes, case: fem_id.Case, title: str) -> None:
    result = fem_id.fit(case)
    (fit,) = result.experiments
    data, model = fit.data[:, 0], fit.model[:, 0]
    hertz = np.fft.rfftfreq(len(data), fit.axis[1] - fit.axis[0])
    for record, name, colour, width in (data, "data", GREY, 2.5), (model, "model", BLUE, 1):
        amplitudes = 2 * np.abs(np.fft.rfft(record)) / len(record)
        of_spectra.semilogy(hertz[1:], amplitudes[1:], color=colour, linewidth=width, label=name)
    of_spectra.set(title=f"{title}: verdict “{result.verdict}”", xlabel="frequency [Hz]", xlim=(0, HIGHEST_FREQUENCY))
    of_residual.plot(fit.axis, model - data, color=ORANGE, linewidth=0.5)
    of_residual.set(xlabel="time [s]")


def save_fits() -> None:
    """The packaged example, as it is and with a wrong position for its hammer."""
    case = fem_id.load_case(EXAMPLE)
    (experiment,) = case.experiments
    wrong_load = fem_id.Load(at=0.17, force=fem_id.Column(column="hammer"))
    misplaced = case.model_copy(update={"experiments": [experiment.model_copy(update={"loads": [wrong_load]})]})
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    spectra, residuals = figure.subplots(2, 2, sharey="row")
    draw_fit(spectra[0], residuals[0], case, "Hammer at 0.10 m, as struck")
    draw_fit(spectra[1], residuals[1], misplaced, "Hammer wrongly at 0.17 m")
    spectra[0].set(ylabel="amplitude [m/s²]", ylim=(0.03, None))
    spectra[0].legend()
    residuals[0].set(ylabel="residual [m/s²]")
    figure.savefig(HERE / "guide-fits.png", dpi=100)


if __name__ == "__main__":
    with mpl.rc_context(STYLE):
        for rig in strip, ruler, cable, shaker, weights, roving:
            save_sketch(rig)
        save_fits()

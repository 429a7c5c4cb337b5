"""Figures in one style, laid out in inches: a layout engine would draw each of them twice."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fem_id._plotting.fonts import families_for, lacking_letters_logged

INK, GREY, FAINT = "#1f2933", "#8793a0", "#e4e8ec"
BLUE, SKY, ORANGE, GREEN = "#1565a8", "#7db5e3", "#d1490a", "#2b8a6b"
WIDTH = 10.0  # inches
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.85, 0.15, 0.32, 0.5  # of each panel, for its ticks, labels and title
_BAR_WIDTH = 0.14  # inches, of a colour bar
_PLAN_SHIFT = 0.07  # inches to the left, since a colour bar and its numbers take more room than an axis's
_PLAIN_LINEAR = (2e-3, 1e6)  # an axis whose largest tick lies between these needs no exponents
_PLAIN_LOGARITHMIC = (1e-3, 1e5)  # and nor does a tick between these, on a logarithmic axis
_ROUNDING = 1e-12  # of the largest tick; a smaller one is zero
# Ratios of a logarithmic axis's ends: below the first it is widened, below the second it has even ticks, and below the
# third it has two ticks in a decade.
_NO_RANGE, _NARROW_RANGE, _WIDE_RANGE = 1.001, 5, 150
_TICK_LETTERS = 14  # the most of a name that a tick shows
_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a title that finds its own place measures every tick first
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "path.simplify_threshold": 0.3,
}


@contextmanager
def styled(names: Iterable[str] = ()) -> Iterator[None]:
    """The same look whatever the user's matplotlibrc says, with fonts that have the letters of the `names`."""
    with mpl.rc_context(), np.errstate(all="ignore"):
        drawn = ("axes", "figure", "font", "grid", "image", "legend", "lines", "savefig", "text", "xtick", "ytick")
        defaults = {key: value for key, value in dict.items(mpl.rcParamsDefault) if key.startswith(drawn)}
        mpl.rcParams.update(defaults | _STYLE)  # type: ignore[arg-type]
        mpl.rcParams["font.family"] = families_for(names)
        yield


def literal(name: str, most: int = 60) -> str:
    """A user's name as one line that Matplotlib will not read as mathematics."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) > most:
        half = most // 2
        name = f"{name[:half]}…{name[-(half - 1) :]}"
    return name.replace("$", r"\$")


def grid_place(index: int, across: int) -> tuple[int, float, float]:
    """The row of a panel, counted in reading order, and its two sides as fractions of the sheet's width."""
    row, column = divmod(index, across)
    return row, column / across, (column + 1) / across


class Sheet(Figure):
    """A figure with a grid of panels. A notebook shows it without pyplot.

    `height` is that of every row, or a list with one for each, in inches.
    """

    def __init__(self, rows: int = 1, height: float | list[float] = 2.3, header: float = 0.0) -> None:
        heights = height if isinstance(height, list) else [height] * rows
        super().__init__((WIDTH, math.fsum(heights) + header), dpi=120)
        FigureCanvasAgg(self)
        self._heights = heights

    def _bottom(self, row: int) -> float:
        return math.fsum(self._heights[row + 1 :])

    def _place(self, left: float, bottom: float, width: float, height: float) -> Axes:
        tall = self.get_figheight()
        return self.add_axes((left / WIDTH, bottom / tall, width / WIDTH, height / tall))

    def panel(self, row: int, start: float, stop: float, xlabel: str, ylabel: str, title: str = "") -> Axes:
        """Axes with scales, between two fractions of the sheet's width."""
        width = (stop - start) * WIDTH - _LEFT - _RIGHT
        height = self._heights[row] - _ABOVE - _BELOW
        axes = self._with_scales(start * WIDTH + _LEFT, self._bottom(row) + _BELOW, width, height)
        axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
        return axes

    def plan(
        self, row: int, start: float, stop: float, size: tuple[float, float], title: str, labels: tuple[str, str]
    ) -> tuple[Axes, Axes]:
        """Axes of x and y, of this `size` in inches, between two fractions of the width; and their colour bar's."""
        width, height = size
        room = self._heights[row] - _ABOVE - _BELOW
        left = ((start + stop) * WIDTH - width) / 2 - _PLAN_SHIFT
        bottom = self._bottom(row) + _BELOW
        axes = self._with_scales(left, bottom + (room - height) / 2, width, height)
        for axis, inches in ((axes.xaxis, width), (axes.yaxis, height)):
            axis.set_major_locator(ticker.MaxNLocator(round(1.3 * inches) + 1, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.set(xlabel=labels[0], ylabel=labels[1], title=title, frame_on=False)
        axes.grid(False)
        axes.tick_params(length=2, pad=2, color=GREY)
        return axes, self._place(left + width + _BAR_WIDTH, bottom, _BAR_WIDTH, room)

    def _with_scales(self, left: float, bottom: float, width: float, height: float) -> Axes:
        axes = self._place(left, bottom, width, height)
        axes.tick_params(length=0, pad=4, labelsize=8, labelcolor=INK, grid_color=FAINT, gridOn=True)
        for axis, bins in ((axes.xaxis, round(1.2 * width) + 2), (axes.yaxis, round(height) + 3)):
            axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=3))
            axis.set_major_formatter(_Numbers())
        axes.xaxis.set_label_coords(0.5, -0.24 / height)
        axes.yaxis.set_label_coords(-0.6 / width, 0.5)
        return axes

    def cell(self, index: int, across: int, xlabel: str, ylabel: str, title: str = "") -> Axes:
        """A panel of an even grid, in reading order."""
        return self.panel(*grid_place(index, across), xlabel, ylabel, title)

    def drawing(self, row: int, start: float, stop: float, title: str = "") -> Axes:
        """Axes without scales, for geometry."""
        bottom = self._bottom(row) + 0.08
        height = self._heights[row] - _ABOVE - 0.08
        axes = self._place(start * WIDTH + 0.12, bottom, (stop - start) * WIDTH - 0.24, height)
        axes.set_axis_off()
        axes.set_title(title, loc="center")
        return axes

    def scale(self, colours: Any, row: int, left: float, label: str) -> None:
        """A colour bar, at a fraction of the sheet's width."""
        height = self._heights[row]
        axes = self._place(left * WIDTH, self._bottom(row) + 0.25 * height, _BAR_WIDTH, 0.6 * height)
        self.colour_bar(colours, axes, label=label)

    def colour_bar(self, colours: Any, axes: Axes, **style: Any) -> None:
        """A colour bar that fills these axes."""
        self.colorbar(colours, axes, ticks=ticker.MaxNLocator(5, steps=[1, 2, 5, 10]), format=_Numbers(), **style)
        axes.tick_params(labelsize=8, length=2)

    def heading(self, note: str = "") -> None:
        """Fill the header: a note on the left, and on the right one key for all the panels."""
        named: dict[str, Any] = {}
        for axes in self.axes:
            handles, labels = axes.get_legend_handles_labels()
            for label, handle in zip(labels, handles, strict=True):
                named.setdefault(label, handle)
        if named:
            self.legend(named.values(), named.keys(), loc="upper right", ncols=len(named), columnspacing=1.4)
        self.text(0.012, 1 - 0.12 / self.get_figheight(), note, va="top", color="#5a6674")

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with styled(), lacking_letters_logged():
            self.savefig(buffer, format="png", pil_kwargs={"compress_level": 3})
        return buffer.getvalue()


class _Numbers(ticker.Formatter):
    """Whole values in plain text: an offset is easily missed, and mathtext is slow to load."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if self.axis is not None and getattr(self.axis, "get_scale", str)() == "log":
            low, high = _PLAIN_LOGARITHMIC
            return [self._one(value, low <= value < high) for value in values]
        top = max(map(abs, values), default=0)
        low, high = _PLAIN_LINEAR
        is_plain = low <= top < high
        return ["0" if abs(value) <= _ROUNDING * top else self._one(value, is_plain) for value in values]

    @staticmethod
    def _one(value: float, plain: bool) -> str:
        mantissa, power = f"{value:.8e}".split("e")
        text = f"{value:.9g}" if plain else f"{float(mantissa):.9g}e{int(power)}"
        return text.replace("-", "−")


def logarithmic(axes: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic scale between two positive values, with few ticks."""
    if not 0 < low <= high < np.inf:
        return
    if high < _NO_RANGE * low:
        low, high = low / 2, high * 2
    axes.set(**{f"{which}lim": (low, high)})
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    if high < _NARROW_RANGE * low:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        in_a_decade = (1, 3) if high < _WIDE_RANGE * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=in_a_decade, numticks=7))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(_Numbers())


def name_ticks(axis: Any, names: Sequence[str], room: int) -> None:
    """Label the places 0, 1, ... with as many of `names` as fit in `room` letters."""
    longest = min(max(map(len, names), default=1), _TICK_LETTERS)
    step = math.ceil(len(names) * (longest + 2) / room)
    axis.set_ticks(range(0, len(names), step), [literal(name, _TICK_LETTERS) for name in names[::step]])

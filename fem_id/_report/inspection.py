"""A picture of a data file: each signal, and beside it the spectrum or the phase."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from fem_id._base.arrays import Array
from fem_id._measurements.band import even_times
from fem_id._measurements.contents import Group, ModalTable, PlainRows, Signal, Spectra, Targets, TimeRecord
from fem_id._measurements.peaks import filled
from fem_id._measurements.quality import gaps
from fem_id._measurements.survey import Survey
from fem_id._measurements.units import parse_unit
from fem_id._plotting.fonts import families_for, lacking_letters_logged

_ROWS = 8  # signals or modes in a picture
_POINTS = 4000  # in a curve; a screen shows no more
_FEW_SAMPLES, _FEW_ROWS = 60, 200  # below which each is marked
_FEWEST_FOR_SPECTRUM = 16  # samples
_LEAST_SHOWN = 1e-5  # of a spectrum's peak
_HEADROOM = 30  # times a spectrum's peak, which leaves room for the peaks' labels
_DOTS_AREA, _LARGEST_DOT = 30_000, 80  # points squared: of all the dots of a survey together, and of one
_DPI = 110
_INK, _FAULT, _MARK = "#1f5f9e", "#c8402f", "#777777"
_TRANSLATIONS = ((1, "X", "o-"), (2, "Y", "s--"), (3, "Z", "^:"))  # each direction's number, name and line


@dataclass(frozen=True)
class _Look:
    """How a sort of content is drawn. `_LOOKS` has one for each."""

    draw: Callable[[Any, Group, Signal], None]  # one signal, in a row of axes
    panels: int  # that the row needs
    xlabel: str
    is_minor: bool = False  # it is drawn only if the file has nothing else
    whole: Callable[[Group, str], Figure | None] | None = None  # may give a figure of its own, in place of rows


def draw_survey(survey: Survey, path: Path) -> None:
    """Save a picture of the first signals of a survey that has at least one group."""
    title = Path(survey.data.source).name
    texts = [title]
    for channel in survey.data.channels:
        texts += [channel.bare_name, channel.unit or ""]
    with mpl.rc_context({"font.family": families_for(texts)}), lacking_letters_logged():
        first = survey.groups[0]
        whole = _look(first).whole
        figure = whole(first, title) if whole else None
        if figure is None:
            figure = _signals(survey.groups, title)
        figure.savefig(path, dpi=_DPI)


def _look(group: Group) -> _Look:
    return _LOOKS[type(group)]


def _signals(groups: list[Group], title: str) -> Figure:
    """A row for each of the first signals."""
    everything = [(group, signal) for group in groups for signal in group.main_signals]
    major = [(group, signal) for group, signal in everything if not _look(group).is_minor]
    shown = (major or everything)[:_ROWS]
    if len(shown) < len(everything):
        title += f": {len(shown)} of {len(everything)} signals"
    columns = max(_look(group).panels for group, _ in shown)
    figure = Figure(figsize=(5.5 * columns + 1, 0.6 + 1.9 * len(shown)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for axes, (group, signal) in zip(figure.subplots(len(shown), columns, squeeze=False), shown, strict=True):
        axes[0].set_title(f"{signal.name} {signal.channel.address}", loc="left", fontsize=10, parse_math=False)
        axes[0].set_ylabel(signal.unit or "", parse_math=False)
        axes[0].set_xlabel(_look(group).xlabel)
        _look(group).draw(axes, group, signal)
        for each in axes:
            each.spines[["top", "right"]].set_visible(False)
    return figure


def _shapes(group: Group, title: str) -> Figure | None:
    """Each mode's translations against the node number, if the file names nodes."""
    points = [(*signal.channel.freedom, signal.values.real) for signal in group.signals if signal.channel.freedom]
    if not points:
        return None
    count = min(len(group.axis), _ROWS)
    figure = Figure(figsize=(7.5, 0.6 + 1.9 * count), layout="constrained")
    figure.suptitle(f"{title}: {count} of {len(group.axis)} modes", parse_math=False)
    for mode, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
        for direction, label, style in _TRANSLATIONS:
            if along := [(node, values[mode]) for node, way, values in points if way == direction]:
                nodes, shape = zip(*along, strict=True)
                axes.plot(nodes, shape, style, markersize=3, linewidth=0.8, label=label)
        axes.set_title(f"{group.axis[mode]:.5g} Hz", loc="left", fontsize=10)
        axes.set_xlabel("node")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure


def _maps(group: Group, title: str) -> Figure:
    """Each reading of a survey, as dots where its targets are."""
    assert isinstance(group, Targets)
    x, y = _in_plan(group)
    shown = group.responses[:_ROWS]
    if len(shown) < len(group.responses):
        title += f": {len(shown)} of {len(group.responses)} signals"
    across = min(len(shown), 2)
    rows = math.ceil(len(shown) / across)
    figure = Figure(figsize=(5.5 * across + 1, 0.6 + 4 * rows), layout="constrained")
    figure.suptitle(title, parse_math=False)
    for k, signal in enumerate(shown, 1):
        axes = figure.add_subplot(rows, across, k, xlabel="x", ylabel="y")
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_title(signal.name, loc="left", fontsize=10, parse_math=False)
        dots = axes.scatter(x, y, min(_DOTS_AREA / len(x), _LARGEST_DOT), signal.values, linewidths=0)
        figure.colorbar(dots).set_label(signal.channel.unit or "", parse_math=False)
    return figure


def _in_plan(group: Targets) -> tuple[Array, Array]:
    """The targets' x and y, in the file's unit of length."""
    positions = group.positions
    if "x" in positions:
        return positions["x"].values, positions["y"].values
    radius, angle = positions["r"].values, positions["angle"]
    unit = parse_unit("deg" if group.seems_in_degrees else angle.unit or "")
    radians = angle.values * (unit.factor if unit else 1.0)
    return radius * np.cos(radians), radius * np.sin(radians)


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """The least and the greatest of each stretch, so that no spike is lost."""
    if len(x) <= 2 * _POINTS:
        return x, y
    starts = np.linspace(0, len(x), _POINTS, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()


def _mark_peaks(axes: Any, peaks: Array) -> None:
    for peak in peaks:
        label = f"{peak:.4g}" if peak < 1000 else f"{peak:.0f}"
        axes.axvline(peak, color=_MARK, linewidth=0.6, linestyle=":", zorder=0)
        axes.annotate(label, (peak, 1), xycoords=axes.get_xaxis_transform(), rotation=90, ha="right", va="top", size=7)


def _record(axes: Any, group: Group, signal: Signal) -> None:
    """The samples with their faults, and their spectrum."""
    times = group.axis
    marker = "." if len(times) < _FEW_SAMPLES else ""
    axes[0].plot(*_thinned(times, signal.values), color=_INK, linewidth=0.7, marker=marker)
    _mark_faults(axes[0], times, signal)
    if len(times) < _FEWEST_FOR_SPECTRUM or signal.is_dead:
        axes[1].set_axis_off()
        return
    _spectrum(axes[1], times, signal.values)
    if not signal.is_load:
        _mark_peaks(axes[1], group.peaks)


def _mark_faults(axes: Any, times: Array, signal: Signal) -> None:
    bounces = np.array([sample for blow in signal.blows for sample in blow.bounces], dtype=int)
    for label, samples, marker in (("clipped", signal.clipped[:_POINTS], "."), ("double hit", bounces, "v")):
        if len(samples):
            axes.plot(times[samples], signal.values[samples], marker, color=_FAULT, label=label)
    if len(after := gaps(times)[:_POINTS]):
        floor = axes.get_xaxis_transform()
        axes.plot(times[after], np.full(len(after), 0.03), "|", color=_FAULT, label="gap", transform=floor)
    _, labels = axes.get_legend_handles_labels()
    if labels:
        axes.legend(loc="upper right", fontsize=8)


def _spectrum(axes: Any, times: Array, values: Array) -> None:
    """The amplitude 2 |X_k| / N of each line but the mean."""
    even = even_times(times)
    column = filled(times, values[:, None], even)[:, 0]
    amplitudes = 2 * np.abs(np.fft.rfft(column - np.median(column)))[1:] / len(even)
    frequencies = np.fft.rfftfreq(len(even), even[1] - even[0])[1:]
    # A logarithmic axis spreads the low lines out, so only the high ones are thinned.
    high_frequencies, high_amplitudes = _thinned(frequencies[_POINTS:], amplitudes[_POINTS:])
    x = np.r_[frequencies[:_POINTS], high_frequencies]
    y = np.r_[amplitudes[:_POINTS], high_amplitudes]
    top = amplitudes.max()
    bottom = max(amplitudes.min(), _LEAST_SHOWN * top) / 2
    axes.set(xlabel="frequency in Hz", ylabel="amplitude", ylim=(bottom, _HEADROOM * top))
    axes.loglog(x, y, color=_INK, linewidth=0.7)  # after the limits, which a flat spectrum could not give


def _response(axes: Any, group: Group, signal: Signal) -> None:
    """Magnitude and phase. A real spectrum has only its values."""
    if np.isrealobj(signal.values):
        _rows(axes, group, signal)
        return
    sizes = np.where(np.abs(signal.values) > 0, np.abs(signal.values), np.nan)
    axes[0].plot(*_thinned(group.axis, sizes), color=_INK, linewidth=0.8)
    axes[0].set_yscale("linear" if signal.is_dead else "log")
    axes[0].margins(y=0.4)
    _mark_peaks(axes[0], group.peaks)
    stride = len(sizes) // _POINTS + 1
    axes[1].plot(group.axis[::stride], np.degrees(np.angle(signal.values[::stride])), ".", color=_INK, markersize=2)
    axes[1].set(xlabel="frequency in Hz", ylabel="phase in degrees", yticks=[-180, -90, 0, 90, 180])


def _rows(axes: Any, group: Group, signal: Signal) -> None:
    """The values as they are."""
    style = "o" if len(group.axis) < _FEW_ROWS else "-"
    axes[0].plot(*_thinned(group.axis, signal.values.real), style, color=_INK, markersize=4, linewidth=0.7)
    for unused in axes[1:]:
        unused.set_axis_off()


_LOOKS: dict[type[Group], _Look] = {
    TimeRecord: _Look(_record, panels=2, xlabel="time in s"),
    Spectra: _Look(_response, panels=2, xlabel="frequency in Hz"),
    ModalTable: _Look(_rows, panels=1, xlabel="frequency in Hz", whole=_shapes),
    PlainRows: _Look(_rows, panels=1, xlabel="row", is_minor=True),
    Targets: _Look(_rows, panels=1, xlabel="row", is_minor=True, whole=_maps),
}

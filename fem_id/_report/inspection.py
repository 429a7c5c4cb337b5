"""A picture of a data file: each signal, and beside it the spectrum or the phase."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fem_id._base.arrays import Array
from fem_id._measurements.band import even_times
from fem_id._measurements.peaks import filled
from fem_id._measurements.quality import gaps
from fem_id._measurements.survey import Group, Signal, Survey

_ROWS = 8  # signals or modes in a picture
_POINTS = 4000  # in a curve; a screen shows no more
_FEW_SAMPLES, _FEW_ROWS = 60, 200  # below which each is marked
_FEWEST_FOR_SPECTRUM = 16  # samples
_DPI = 110
_INK, _FAULT, _MARK = "#1f5f9e", "#c8402f", "#777777"


def _worth_drawing(group: Group) -> list[Signal]:
    """Of an analyser's many spectra, only the FRFs."""
    return group.responses if group.kind == "frf" and group.responses else group.signals


def draw_survey(survey: Survey, path: Path) -> None:
    """Save a picture of the first signals of a survey that has at least one group."""
    if (table := survey.groups[0]).kind == "modes" and any(signal.parts[0].freedom for signal in table.signals):
        _shapes(table, Path(survey.data.source).name).savefig(path, dpi=_DPI)
        return
    everything = [(group, signal) for group in survey.groups for signal in _worth_drawing(group)]
    # Rows without an axis say little, unless they are all there is.
    shown = ([pair for pair in everything if pair[0].kind != "static"] or everything)[:_ROWS]
    columns = 2 if any(group.kind in ("time", "frf") for group, _ in shown) else 1
    figure = Figure(figsize=(5.5 * columns + 1, 0.6 + 1.9 * len(shown)), layout="constrained")
    part = f": {len(shown)} of {len(everything)} signals" if len(shown) < len(everything) else ""
    figure.suptitle(Path(survey.data.source).name + part, parse_math=False)
    for axes, (group, signal) in zip(figure.subplots(len(shown), columns, squeeze=False), shown, strict=True):
        unit = signal.parts[0].unit
        axes[0].set_title(f"{signal.name} {signal.parts[0].address}", loc="left", fontsize=10, parse_math=False)
        axes[0].set_ylabel(unit or "", parse_math=False)
        if group.kind == "time":
            _record(axes, group, signal)
        elif group.kind == "frf" and np.iscomplexobj(signal.values):
            _response(axes, group, signal)
        else:
            _rows(axes, group, signal)
        for each in axes:
            each.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=_DPI)


def _shapes(group: Group, title: str) -> Figure:
    """Each mode's translations against the node number."""
    count = min(len(group.axis), _ROWS)
    figure = Figure(figsize=(7.5, 0.6 + 1.9 * count), layout="constrained")
    figure.suptitle(f"{title}: {count} of {len(group.axis)} modes", parse_math=False)
    points = [(signal.parts[0].freedom, signal.values.real) for signal in group.signals]
    for mode, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
        for way, style in enumerate(("o-", "s--", "^:"), 1):
            if along := [(at[0], values[mode]) for at, values in points if at and at[1] == way]:
                axes.plot(*zip(*along, strict=True), style, markersize=3, linewidth=0.8, label="XYZ"[way - 1])
        axes.set_title(f"{group.axis[mode]:.5g} Hz", loc="left", fontsize=10)
        axes.set_xlabel("node")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    return figure


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """The least and the greatest of each stretch, so that no spike is lost."""
    if len(x) <= 2 * _POINTS:
        return x, y
    starts = np.linspace(0, len(x), _POINTS, endpoint=False).astype(int)
    return np.repeat(x[starts], 2), np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()


def _mark_peaks(axes: Any, peaks: Array) -> None:
    for peak in peaks:
        label = f"{peak:.4g}" if peak < 1000 else f"{peak:.0f}"
        axes.axvline(peak, color=_MARK, linewidth=0.6, linestyle=":", zorder=0)
        axes.annotate(label, (peak, 1), xycoords=axes.get_xaxis_transform(), rotation=90, ha="right", va="top", size=7)


def _record(axes: Any, group: Group, signal: Signal) -> None:
    times, values = group.axis, signal.values
    axes[0].plot(*_thinned(times, values), color=_INK, linewidth=0.7, marker="." if len(times) < _FEW_SAMPLES else "")
    bounces = np.array([k for blow in signal.blows for k in blow.bounces], dtype=int)
    for label, samples, marker in (("clipped", signal.clipped[:_POINTS], "."), ("double hit", bounces, "v")):
        if len(samples):
            axes[0].plot(times[samples], values[samples], marker, color=_FAULT, label=label)
    if len(after := gaps(times)[:_POINTS]):
        floor = axes[0].get_xaxis_transform()
        axes[0].plot(times[after], np.full(len(after), 0.03), "|", color=_FAULT, label="gap", transform=floor)
    if axes[0].get_legend_handles_labels()[1]:
        axes[0].legend(loc="upper right", fontsize=8)
    axes[0].set_xlabel("time in s")
    if len(times) < _FEWEST_FOR_SPECTRUM or signal.is_dead:
        axes[1].set_axis_off()
        return
    even = even_times(times)
    column = filled(times, values[:, None], even)[:, 0]
    amplitudes = 2 * np.abs(np.fft.rfft(column - np.median(column)))[1:] / len(even)
    frequencies = np.fft.rfftfreq(len(even), even[1] - even[0])[1:]
    low, high = _thinned(frequencies[_POINTS:], amplitudes[_POINTS:])
    axes[1].loglog(np.r_[frequencies[:_POINTS], low], np.r_[amplitudes[:_POINTS], high], color=_INK, linewidth=0.7)
    top = amplitudes.max()
    axes[1].set(xlabel="frequency in Hz", ylabel="amplitude", ylim=(max(amplitudes.min(), 1e-5 * top) / 2, 30 * top))
    if not signal.is_load:
        _mark_peaks(axes[1], group.peaks)


def _response(axes: Any, group: Group, signal: Signal) -> None:
    sizes = np.where(np.abs(signal.values) > 0, np.abs(signal.values), np.nan)
    axes[0].plot(*_thinned(group.axis, sizes), color=_INK, linewidth=0.8)
    axes[0].set_yscale("linear" if signal.is_dead else "log")
    axes[0].margins(y=0.4)
    _mark_peaks(axes[0], group.peaks)
    some = slice(None, None, len(sizes) // _POINTS + 1)
    axes[1].plot(group.axis[some], np.degrees(np.angle(signal.values[some])), ".", color=_INK, markersize=2)
    axes[1].set(ylabel="phase in degrees", yticks=[-180, -90, 0, 90, 180])
    for each in axes:
        each.set_xlabel("frequency in Hz")


def _rows(axes: Any, group: Group, signal: Signal) -> None:
    style = "o" if len(group.axis) < _FEW_ROWS else "-"
    axes[0].plot(*_thinned(group.axis, signal.values.real), style, color=_INK, markersize=4, linewidth=0.7)
    axes[0].set_xlabel("row" if group.kind == "static" else "frequency in Hz")
    for unused in axes[1:]:
        unused.set_axis_off()

"""Data against model: a row of panels for each channel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from fem_id._base.arrays import Array
from fem_id._report.pictures.canvas import BLUE, FAINT, GREY, ORANGE, SKY, Sheet, logarithmic, name_ticks
from fem_id._report.pictures.channels import Channel, Choice
from fem_id._report.pictures.curves import FEWEST_FOR_SPECTRUM, bridged, close_up, spectra, thinned
from fem_id._report.pictures.modal_tables import table_row

_DOTTED = 250  # the most samples that are drawn one by one
_DECADES = 1e-7  # the least of a peak that a logarithmic scale shows


def trace(axes: Axes, x: Array, y: Array, log: bool = False, **style: Any) -> None:
    x, y = bridged(x, y)
    style.setdefault("marker", "." if len(x) < 3 else "")
    axes.plot(*thinned(x, y, log), **style)


def _pair(axes: Axes, x: Array, data: Array, model: Array, log: bool = False) -> None:
    count = np.isfinite(data).sum()
    dots = {"color": BLUE, "marker": "o", "ms": 6 if count < 40 else 3.5, "mfc": "none", "mew": 0.8, "ls": ""}
    trace(axes, x, data, log, label="data", **(dots if count <= _DOTTED else {"color": SKY, "lw": 2.6}))
    trace(axes, x, model, log, color=ORANGE, label="model", lw=1.2 if count <= _DOTTED else 0.8)


def magnitude_scale(axes: Axes, sizes: Array) -> None:
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if sizes.size:
        logarithmic(axes, "y", max(sizes.min() / 1.5, _DECADES * sizes.max()), 1.8 * sizes.max())


def _history(sheet: Sheet, row: int, end: float, channel: Channel, title: str) -> None:
    times, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
    near = close_up(model)
    split = 0.58 * end if near else end
    _pair(sheet.panel(row, 0, split, "time (s)", channel.quantity, title), times, data, model)
    if near:
        _pair(sheet.panel(row, split - 0.03, end, "time (s), close up", ""), times[near], data[near], model[near])


def _spectrum(sheet: Sheet, row: int, start: float, channel: Channel) -> None:
    frequencies, sizes = spectra(channel.fit.axis, channel.data[:, 0], channel.model[:, 0])
    low, high = channel.spec.band or (0, np.inf)
    inside = (frequencies >= low) & (frequencies <= high)
    if inside.sum() < 2:
        return
    frequencies, sizes, log = frequencies[inside], sizes[:, inside], not channel.spec.band
    axes = sheet.panel(row, start, 1, "frequency (Hz)", "amplitude")
    trace(axes, frequencies, sizes[0], log, color=SKY, lw=2.6)
    trace(axes, frequencies, sizes[2], log, color=GREY, lw=0.6, label="residual")
    trace(axes, frequencies, sizes[1], log, color=ORANGE, lw=0.8)
    magnitude_scale(axes, np.maximum(sizes[:2], np.quantile(sizes[0], 0.01) / 2))
    if log:
        logarithmic(axes, "x", frequencies[0], frequencies[-1])


def _is_record(channel: Channel) -> bool:
    return channel.fit.kind in ("time", "spectrum")


def _has_spectrum(channel: Channel) -> bool:
    return _is_record(channel) and np.isfinite(channel.data).sum() >= FEWEST_FOR_SPECTRUM


def _frf_row(sheet: Sheet, row: int, channel: Channel, title: str) -> None:
    frequencies, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
    axes = sheet.panel(row, 0, 0.58, "frequency (Hz)", f"|{channel.quantity} / load|", title)
    _pair(axes, frequencies, np.abs(data), np.abs(model))
    magnitude_scale(axes, np.abs(np.r_[data, model]))
    # The model's phase is smooth enough to unwrap, and the data take its branch: no jump hides a resonance.
    phase = np.degrees(np.unwrap(np.angle(np.nan_to_num(model))))
    axes = sheet.panel(row, 0.58, 1, "frequency (Hz)", "phase (degrees)")
    _pair(axes, frequencies, phase + (np.angle(data, deg=True) - phase + 180) % 360 - 180, phase)
    axes.set_ylim(phase.min() - 100, phase.max() + 100)
    axes.yaxis.set_major_locator(MultipleLocator(90 * 2 ** np.ceil(np.log2(max(np.ptp(phase), 300) / 300))))


def _static_row(sheet: Sheet, row: int, channel: Channel, title: str) -> None:
    data, model = channel.data, channel.model
    if data.shape[1] == 1:
        axes = sheet.panel(row, 0, 0.68, "row of the data", channel.quantity, title)
        _pair(axes, np.arange(1.0, len(data) + 1), data[:, 0], model[:, 0])
    else:
        worst = int(np.argmax(np.nansum((data - model) ** 2, axis=1)))
        label = "sensor" + f", in row {worst + 1}: the worst fit of {len(data)}" * (len(data) > 1)
        axes = sheet.panel(row, 0, 0.68, label, channel.quantity, title)
        size = 8 if data.shape[1] < 30 else 5.5
        axes.plot(data[worst], "o", color=BLUE, ms=size, mfc="none", mew=0.8, label="data")
        axes.plot(model[worst], "o", color=ORANGE, ms=size / 2, mew=0, label="model")
        name_ticks(axes.xaxis, channel.sensors, 88)
    axes = sheet.panel(row, 0.68, 1, "model", "data", "all readings")
    step = 1 + data.size // 20_000
    ends = [np.nanmin(model), np.nanmax(model)]
    axes.plot(ends, ends, color=FAINT, lw=3)
    axes.plot(model.ravel()[::step], data.ravel()[::step], "o", color=BLUE, ms=3, mew=0, alpha=0.7)


def _short_records(choice: Choice) -> Sheet:
    """Too short for a spectrum, so they go side by side."""
    across = min(len(choice.shown), 2 if choice.several or len(choice.shown) == 4 else 3)
    sheet = Sheet(-(-len(choice.shown) // across), 2.6, header=0.25)
    for k, channel in enumerate(choice.shown):
        title = choice.title(channel, (60, 36, 16)[across - 1])
        axes = sheet.cell(k, across, "time (s)", channel.quantity, title)
        _pair(axes, channel.fit.axis, channel.data[:, 0], channel.model[:, 0])
    return sheet


def _rows(choice: Choice) -> Sheet:
    # Where there is room, a spectrum gets a row of its own.
    tall = [_has_spectrum(c) and len(choice.shown) <= 2 for c in choice.shown]
    rows, row = len(tall) + sum(tall) + bool(choice.tables), 0
    sheet = Sheet(rows, 3.2 if rows == 1 else 2.5 if rows < 4 else 2.0, header=0.25)
    for channel, double in zip(choice.shown, tall, strict=True):
        if _is_record(channel):
            split = 0.64 if _has_spectrum(channel) and not double else 1.0
            _history(sheet, row, split, channel, choice.title(channel))
            _spectrum(sheet, row + double, 0 if double else split, channel)
        else:
            (_frf_row if channel.fit.kind == "frf" else _static_row)(sheet, row, channel, choice.title(channel))
        row += 1 + double
    if choice.tables:
        table_row(sheet, row, choice.tables)
    return sheet


def fit_picture(choice: Choice) -> Sheet:
    short = not choice.tables and all(_is_record(c) and not _has_spectrum(c) for c in choice.shown)
    sheet = _short_records(choice) if short else _rows(choice)
    sheet.heading(choice.note)
    return sheet

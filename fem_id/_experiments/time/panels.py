"""A record in time, with a close-up and its spectrum."""

import numpy as np
from matplotlib.axes import Axes

from fem_id._experiments.panels import Channel, ChannelPanels, Place
from fem_id._plotting.canvas import GREY, ORANGE, SKY, Sheet, logarithmic
from fem_id._plotting.curves import FEWEST_FOR_SPECTRUM, close_up, spectra
from fem_id._plotting.traces import data_and_model, magnitude_scale, residual_trace, trace

_BESIDE_SPECTRUM = 0.64  # of a row: the record's share
_BESIDE_CLOSE_UP = 0.58  # of that
_OVERLAP = 0.03  # the close-up has no label on its y axis, and takes that room


class RecordPanels(ChannelPanels):
    """Where there is room, a spectrum gets a row of its own."""

    def is_small(self, channel: Channel) -> bool:
        return bool(np.isfinite(channel.data).sum() < FEWEST_FOR_SPECTRUM)

    def rows(self, channel: Channel, is_roomy: bool) -> int:
        return 2 if is_roomy and not self.is_small(channel) else 1

    def draw_fit(self, sheet: Sheet, place: Place, channel: Channel, title: str, is_roomy: bool) -> None:
        row, start, stop = place
        if self.is_small(channel):
            _draw_record(sheet, place, channel, title)
        elif is_roomy:
            _draw_record(sheet, place, channel, title)
            _draw_spectrum(sheet, (row + 1, start, stop), channel)
        else:
            _draw_record(sheet, (row, start, _BESIDE_SPECTRUM), channel, title)
            _draw_spectrum(sheet, (row, _BESIDE_SPECTRUM, stop), channel)

    def draw_residual(self, sheet: Sheet, place: Place, channel: Channel, title: str) -> Axes:
        axes = sheet.panel(*place, "time (s)", channel.label("data − model"), title)
        residual_trace(axes, channel.fit.axis, (channel.data - channel.model)[:, 0])
        return axes


def _draw_record(sheet: Sheet, place: Place, channel: Channel, title: str) -> None:
    row, start, stop = place
    times, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
    near = close_up(model)
    split = start + _BESIDE_CLOSE_UP * (stop - start) if near else stop
    data_and_model(sheet.panel(row, start, split, "time (s)", channel.label(), title), times, data, model)
    if near:
        axes = sheet.panel(row, split - _OVERLAP, stop, "time (s), close up", "")
        data_and_model(axes, times[near], data[near], model[near])


def _draw_spectrum(sheet: Sheet, place: Place, channel: Channel) -> None:
    frequencies, amplitudes = spectra(channel.fit.axis, channel.data[:, 0], channel.model[:, 0])
    low, high = channel.spec.band or (0, np.inf)
    inside = (frequencies >= low) & (frequencies <= high)
    if inside.sum() < 2:
        return
    frequencies, (data, model, residual) = frequencies[inside], amplitudes[:, inside]
    is_logarithmic = not channel.spec.band
    axes = sheet.panel(*place, "frequency (Hz)", channel.label("amplitude"))
    trace(axes, frequencies, data, is_logarithmic, color=SKY, lw=2.6)
    trace(axes, frequencies, residual, is_logarithmic, color=GREY, lw=0.6, label="residual")
    trace(axes, frequencies, model, is_logarithmic, color=ORANGE, lw=0.8)
    noise_floor = np.quantile(data, 0.01) / 2  # the model has none, and would stretch the scale
    magnitude_scale(axes, np.maximum([data, model], noise_floor))
    if is_logarithmic:
        logarithmic(axes, "x", frequencies[0], frequencies[-1])

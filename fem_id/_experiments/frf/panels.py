"""A frequency response function, as magnitude and phase."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from fem_id._experiments.panels import Channel, ChannelPanels, Place
from fem_id._plotting.canvas import BLUE, GREY, Sheet
from fem_id._plotting.traces import data_and_model, magnitude_scale, trace

_BESIDE_PHASE = 0.58  # of a row: the magnitude's share
_PHASE_MARGIN = 100  # degrees
_QUARTER_TURN_TICKS = 300  # degrees: over a wider range, the ticks are a power of two further apart


class FrfPanels(ChannelPanels):
    def draw_fit(self, sheet: Sheet, place: Place, channel: Channel, title: str, is_roomy: bool) -> None:
        row, start, stop = place
        frequencies, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
        per = "base" if channel.spec.base_motion else "load"
        axes = sheet.panel(
            row, start, _BESIDE_PHASE, "frequency (Hz)", channel.label(f"|{channel.quantity} / {per}|"), title
        )
        data_and_model(axes, frequencies, np.abs(data), np.abs(model))
        magnitude_scale(axes, np.abs([data, model]))

        # The model's phase is smooth enough to unwrap, and the data take its branch: no jump hides a resonance.
        model_phase = np.degrees(np.unwrap(np.angle(np.nan_to_num(model))))
        data_phase = model_phase + (np.angle(data, deg=True) - model_phase + 180) % 360 - 180
        axes = sheet.panel(row, _BESIDE_PHASE, stop, "frequency (Hz)", "phase (degrees)")
        data_and_model(axes, frequencies, data_phase, model_phase)
        axes.set_ylim(model_phase.min() - _PHASE_MARGIN, model_phase.max() + _PHASE_MARGIN)
        doublings = np.ceil(np.log2(max(np.ptp(model_phase) / _QUARTER_TURN_TICKS, 1)))
        axes.yaxis.set_major_locator(MultipleLocator(90 * 2**doublings))

    def draw_residual(self, sheet: Sheet, place: Place, channel: Channel, title: str) -> Axes:
        data, errors = np.abs(channel.data[:, 0]), np.abs(channel.data - channel.model)[:, 0]
        axes = sheet.panel(*place, "frequency (Hz)", channel.label("|data − model|"), title)
        trace(axes, channel.fit.axis, data, color=GREY, lw=0.7, label="data, for scale")
        trace(axes, channel.fit.axis, errors, color=BLUE, lw=0.7)
        magnitude_scale(axes, np.array([data, errors]))
        return axes

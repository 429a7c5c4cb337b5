"""An ambient record, as each sensor's spectral density."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_id._base.arrays import Array
from fem_id._case.dimensions import labelled
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.panels import Channel, ChannelPanels, Place
from fem_id._plotting.canvas import BLUE, GREY, ORANGE, SKY, Sheet
from fem_id._plotting.traces import magnitude_scale

_BESIDE_CLOSE_UP = 0.68  # of a row: the whole band's share
_MOST_NUMBERED = 30  # peaks that have room for their mode's number


class AmbientPanels(ChannelPanels):
    def channels(self, fit: ExperimentFit, spec: Any, wanted: Sequence[str] | None) -> list[Channel]:
        """A bin scatters by much of its height however good the model is, so no title gives a residual."""
        return [replace(channel, residual=np.nan) for channel in super().channels(fit, spec, wanted)]

    def draw_fit(self, sheet: Sheet, place: Place, channel: Channel, title: str, is_roomy: bool) -> None:
        row, start, stop = place
        frequencies, data, model = channel.fit.axis, channel.data[:, 0], channel.model[:, 0]
        axes = sheet.panel(row, start, _BESIDE_CLOSE_UP, "frequency (Hz)", _density_label(channel.unit), title)
        axes.plot(frequencies, data, color=SKY, lw=1.2, label="data")
        axes.plot(frequencies, model, color=ORANGE, lw=0.9, label="model")
        magnitude_scale(axes, data)
        _number_the_modes(axes, channel.fit)

        near = _around_highest_peak(model)
        axes = sheet.panel(row, _BESIDE_CLOSE_UP, stop, "frequency (Hz)", "", "the highest peak")
        axes.plot(frequencies[near], data[near], "o", color=BLUE, ms=3.5, mfc="none", mew=0.8)
        axes.plot(frequencies[near], model[near], color=ORANGE, lw=1.2)
        axes.locator_params(axis="x", nbins=3)
        magnitude_scale(axes, np.r_[data[near], model[near]])

    def draw_residual(self, sheet: Sheet, place: Place, channel: Channel, title: str) -> Axes:
        axes = sheet.panel(*place, "frequency (Hz)", "data over model (dB)", title)
        axes.plot(channel.fit.axis, 10 * np.log10(channel.data / channel.model), ".", color=BLUE, ms=2.5)
        return axes


def _density_label(unit: str | None) -> str:
    if unit in (None, "1"):
        return labelled("spectral density", unit and "1/Hz")
    return labelled("spectral density", f"({unit})^2/Hz" if "/" in str(unit) else f"{unit}^2/Hz")


def _number_the_modes(axes: Axes, fit: ExperimentFit) -> None:
    """Along the top, above each peak. One without a mode gets a question mark."""
    peaks, numbers = fit.extras["peaks"], fit.extras["numbers"]
    if len(peaks) > _MOST_NUMBERED:
        return
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** 0.12)
    for peak, number in zip(peaks, numbers, strict=True):
        where: dict[str, Any] = {"ha": "center", "va": "top", "transform": axes.get_xaxis_transform()}
        axes.text(peak, 0.98, str(int(number)) if number else "?", color=GREY, size="small", **where)


def _around_highest_peak(model: Array) -> slice:
    """The run of bins that have a model."""
    top, gaps = np.nanargmax(model), np.r_[-1, np.flatnonzero(np.isnan(model)), len(model)]
    return slice(gaps[gaps < top].max() + 1, gaps[gaps > top].min())

"""What a data file holds, judged without a case: its records, their signals, and their faults."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._measurements import quality
from fem_id._measurements.axes import axis_values, likely_axis
from fem_id._measurements.channels import Channel, DataFile, even_axis
from fem_id._measurements.conversion import Converter
from fem_id._measurements.peaks import record_peaks, response_peaks
from fem_id._measurements.units import factor_as, parse_unit

_BY_NAME = {
    "coherence": r"coh",
    "force": r"force|hammer|load|weight|excit|kraft|^f\d*$",
    "acceleration": r"acc|^a[\dxyz]*$",
    "angular_velocity": r"gyro",
    "velocity": r"vel|^v\d*$",
    "strain": r"strain|gauge|gage",
    "displacement": r"disp|defl|^[uw]\d*$",
}
_BY_UNIT = ("force", "moment", "displacement", "velocity", "acceleration", "strain", "rotation", "angular_velocity")


@dataclass
class Signal:
    """A channel, or for an FRF a pair of them, with what it seems to measure."""

    parts: list[Channel]
    values: Array
    quantity: str | None
    blows: list[quality.Blow] = field(default_factory=list)
    clipped: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def name(self) -> str:
        return " + i ".join(part.aliases[0] if part.aliases else part.name for part in self.parts)

    @property
    def is_load(self) -> bool:
        return self.quantity in ("force", "moment")

    @property
    def is_spectrum(self) -> bool:
        """An analyser exports complex cross spectra beside its FRFs."""
        return bool(re.search("cross|csd|spec", self.name, re.IGNORECASE))

    @property
    def is_dead(self) -> bool:
        valid = self.values[np.isfinite(self.values)]
        return len(valid) > 2 and bool(np.all(valid == valid[0]))


@dataclass
class Group:
    """Signals that share an axis."""

    kind: Literal["time", "frf", "modes", "static"]
    axis: Array
    column: Channel | None  # that holds the axis, unless the signals have their own or a rate was given
    signals: list[Signal]
    peaks: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def responses(self) -> list[Signal]:
        """The signals that show the structure's motion."""
        found = [s for s in self.signals if not s.is_load and not s.is_dead and s.quantity != "coherence"]
        return found if self.kind != "frf" else [s for s in found if np.iscomplexobj(s.values) and not s.is_spectrum]


@dataclass
class Survey:
    data: DataFile
    groups: list[Group]
    notes: list[str]


def survey(data: DataFile, time: str | int | None = None, rate: float | None = None) -> Survey:
    """`time` names the time column, and `rate` stands in for one."""
    converter = Converter(data.source, notes=list(data.notes))
    clock = None if time is None else data.find(time)
    batches: dict[Hashable, list[Channel]] = {}
    for k, channel in enumerate(data.channels):
        try:
            data.find(k)
        except InputError:
            continue
        ends = channel.axis and channel.axis.values[[0, -1]].tobytes()
        batches.setdefault((len(channel.values), channel.domain, ends), []).append(channel)
    if not batches:
        data.find(0)
    # Beside longer arrays, single numbers are an instrument's settings.
    records = [batch for batch in batches.values() if len(batch[0].values) > 1] or list(batches.values())
    groups = [_group(batch, clock, rate, converter) for batch in records]
    return Survey(data, [group for group in groups if group.signals], list(dict.fromkeys(converter.notes)))


def _group(channels: list[Channel], clock: Channel | None, rate: float | None, converter: Converter) -> Group:
    count, first = len(channels[0].values), channels[0]
    column, domain = None, first.domain
    if first.axis is None:
        column, domain = _axis_column(channels, clock, rate, converter.notes)
    source = first.axis or column or (even_axis("time", 0, 1 / rate, count) if rate and domain else None)
    channels = [channel for channel in channels if channel is not column]
    spectral = any(np.iscomplexobj(signal.values) for signal in _signals(channels, np.arange(count), True))
    if first.quantity == "modes" or (column and domain == "frequency" and not spectral and count <= 200):
        assert column
        frequencies = column.values * converter.factor(column, None, "frequency")
        signals = _signals(channels, np.arange(count), False)
        return Group("modes", frequencies, column, signals or _signals([column], np.arange(count), False))
    if source is None or domain is None:
        return Group("static", np.arange(count), None, _signals(channels, np.arange(count), False))
    if source.fault:
        raise InputError(f"{converter.source}, the {domain} of '{first.name}': {source.fault}")
    axis, rows = axis_values(source, domain, None, converter)
    group = Group("time" if domain == "time" else "frf", axis, column, _signals(channels, rows, domain != "time"))
    if group.kind == "time":
        _examine(group)
    elif group.responses:
        group.peaks = response_peaks(axis, np.column_stack([s.values for s in group.responses])).frequencies
    return group


def _axis_column(
    channels: list[Channel], clock: Channel | None, rate: float | None, notes: list[str]
) -> tuple[Channel | None, Literal["time", "frequency"] | None]:
    if any(channel is clock for channel in channels):
        return clock, "time"
    if rate:
        return None, "time"
    if column := likely_axis(channels, "time"):
        return column, "time"
    # A lone f may be a force.
    if (column := likely_axis(channels, "frequency")) and (column.name.lower() != "f" or _rises(column)):
        return column, "frequency"
    if len(channels) > 1 and len(channels[0].values) >= 16 and _rises(channels[0]) and not _quantity(channels[0]):
        domain: Literal["time", "frequency"] = "time"
        if any(np.iscomplexobj(channel.values) for channel in channels):
            domain = "frequency"
        notes.append(f"column '{channels[0].name}' rises throughout, so it was taken as the {domain}")
        return channels[0], domain
    return None, None


def _rises(channel: Channel) -> bool:
    return not np.iscomplexobj(channel.values) and bool(np.all(np.diff(channel.values) > 0))


def _quantity(channel: Channel) -> str | None:
    if channel.quantity not in (None, "modes"):
        return channel.quantity
    if channel.unit != "-" and (unit := parse_unit(channel.unit or "")) and channel.unit_is_sure:
        for per in (None, "force"):
            if found := next((kind for kind in _BY_UNIT[2 * bool(per) :] if factor_as(unit, kind, per)), None):
                return "coherence" if found == "strain" and "coh" in channel.name.lower() else found
    name = (channel.aliases or [channel.name])[0].lower()
    return next((kind for kind, pattern in _BY_NAME.items() if re.search(pattern, name)), None)


def _signals(channels: list[Channel], rows: Array, spectral: bool) -> list[Signal]:
    signals: list[Signal] = []
    for channel in channels:
        signal = Signal([channel], channel.values[rows], _quantity(channel))
        twin = re.sub("imag(inary)?|im", "", channel.name.lower(), count=1)
        before = signals[-1].parts[0] if signals and len(signals[-1].parts) == 1 else None
        as_real = before and before.name.lower() != twin and re.sub("real|re", "", before.name.lower(), count=1)
        if spectral and before and twin != channel.name.lower() and as_real == twin:
            signals[-1] = replace(signal, parts=[before, channel], values=signals[-1].values + 1j * signal.values)
        else:
            signals.append(signal)
    return signals


def _examine(group: Group) -> None:
    step = float(np.median(np.diff(group.axis))) if len(group.axis) > 1 else 1.0
    group.signals = [signal for signal in group.signals if not np.iscomplexobj(signal.values)]
    for signal in group.signals:
        signal.clipped = quality.clipped(signal.values)
        if signal.is_load or signal.quantity is None:
            signal.blows = quality.blows(signal.values, step)
            signal.quantity = signal.quantity or ("force" if signal.blows else None)
    force = next((signal.values for signal in group.signals if signal.is_load and not signal.is_dead), None)
    if group.responses:
        group.peaks = record_peaks(group.axis, np.column_stack([s.values for s in group.responses]), force).frequencies

"""The sorts of content that a survey finds in a data file. Each describes itself and its faults."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from fem_id._base.arrays import Array
from fem_id._measurements.band import is_even
from fem_id._measurements.channels import Channel
from fem_id._measurements.clocks import Clock
from fem_id._measurements.missing_codes import missing_code_notes
from fem_id._measurements.polar import without_decibels
from fem_id._measurements.quality import Blow, gaps, stretches
from fem_id._measurements.spacing import evened

LOADS = ("force", "moment")
_FULL_TURN = 6.3  # radians, rounded up
_LATE = 1000  # s, from which six digits no longer show a millisecond


@dataclass
class Signal:
    """A channel, or for an FRF a pair of them, with what it seems to measure."""

    parts: list[Channel]
    values: Array
    quantity: str | None
    blows: list[Blow] = field(default_factory=list)
    clipped: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # sample numbers

    @property
    def channel(self) -> Channel:
        """Its only channel, or that of its real part."""
        return self.parts[0]

    @property
    def name(self) -> str:
        return " + i ".join(part.bare_name for part in self.parts)

    @property
    def unit(self) -> str | None:
        """That of its `values`."""
        return self.channel.unit

    @property
    def is_load(self) -> bool:
        return self.quantity in LOADS

    @property
    def is_spectrum(self) -> bool:
        """An analyser exports complex cross spectra beside its FRFs."""
        return bool(re.search("cross|csd|spec", self.name, re.IGNORECASE))

    @property
    def is_dead(self) -> bool:
        valid = self.values[np.isfinite(self.values)]
        return len(valid) > 2 and bool(np.all(valid == valid[0]))


@dataclass
class PolarSignal(Signal):
    """An FRF whose `parts` are its magnitude and its phase."""

    # The sensor's keys that the headings leave open: what the values show, or None.
    open_keys: dict[str, str | None] = field(kw_only=True)

    @property
    def name(self) -> str:
        return " and ".join(dict.fromkeys(part.bare_name for part in self.parts))

    @property
    def unit(self) -> str | None:
        return without_decibels(self.channel).unit


@dataclass
class Group(ABC):
    """Signals that share an axis."""

    axis_name: ClassVar[str]

    axis: Array
    column: Channel | None  # that holds the axis, unless the signals have their own or a rate gave it
    signals: list[Signal]
    peaks: Array = field(default_factory=lambda: np.zeros(0))  # in Hz
    problem: str | None = None  # why it cannot be fitted

    @property
    def responses(self) -> list[Signal]:
        """The signals that show the structure's motion."""
        return [s for s in self.signals if not s.is_load and not s.is_dead and s.quantity != "coherence"]

    @property
    def loads(self) -> list[Signal]:
        """The forces and moments that were recorded."""
        return [signal for signal in self.signals if signal.is_load and not signal.is_dead]

    @property
    def main_signals(self) -> list[Signal]:
        """Those that are worth a picture."""
        return self.signals

    @property
    def has_time_unit(self) -> bool:
        """Whether its axis was read from times, to which a unit applies."""
        return False

    @abstractmethod
    def facts(self) -> Iterator[str]:
        """Lines that describe it."""

    def faults(self) -> Iterator[str]:
        """Warnings of a poor measurement."""
        return iter(())


@dataclass
class TimeRecord(Group):
    """Samples in time. Its `axis` is in s."""

    axis_name = "time"

    clock: Clock = field(kw_only=True)

    @property
    def has_time_unit(self) -> bool:
        return not self.clock.keys.rate

    def facts(self) -> Iterator[str]:
        times = self.axis
        yield f"{len(times)} samples from {seconds(times[0])} to {seconds(times[-1])} s"
        if len(times) > 1:
            yield _rate(times)
        for signal in self.signals:
            if signal.blows:
                struck = times[[blow.peak for blow in signal.blows]]
                yield f"'{signal.name}': {len(signal.blows)} blow(s), at {_numbers(struck, most=8)} s"
        yield _peaks_line(self.peaks)

    def faults(self) -> Iterator[str]:
        if len(after := gaps(self.axis)):
            longest = after[np.diff(self.axis)[after].argmax()]
            start, stop = self.axis[longest : longest + 2]
            yield f"{len(after)} gap(s); the longest is {stop - start:.3g} s, at {start:.6g} s"
        for signal in self.signals:
            yield from _signal_faults(signal, self.axis)


@dataclass
class Spectra(Group):
    """FRFs, and whatever else an analyser gives at the same lines. Its `axis` is in Hz."""

    axis_name = "frequency"

    @property
    def responses(self) -> list[Signal]:
        return [signal for signal in super().responses if np.iscomplexobj(signal.values) and not signal.is_spectrum]

    @property
    def main_signals(self) -> list[Signal]:
        return self.responses or self.signals

    def facts(self) -> Iterator[str]:
        lines = self.axis
        extent = f"{len(lines)} lines from {lines[0]:.6g} to {lines[-1]:.6g} Hz"
        if len(lines) > 1 and is_even(lines):
            extent += f", {lines[1] - lines[0]:.6g} Hz apart"
        yield extent
        if polar := [f"'{signal.channel.bare_name}'" for signal in self.responses if isinstance(signal, PolarSignal)]:
            yield f"{len(polar)} FRF(s) as magnitude and phase: {first_few(polar)}"
        if not self.problem:
            yield _peaks_line(self.peaks)

    def faults(self) -> Iterator[str]:
        for signal in self.signals:
            yield from _signal_faults(signal, self.axis)


@dataclass
class ModalTable(Group):
    """A row for each mode. Its `axis` holds their frequencies, in Hz."""

    axis_name = "frequency"

    def facts(self) -> Iterator[str]:
        yield f"{len(self.axis)} mode(s), in Hz: {_numbers(self.axis)}"


@dataclass
class PlainRows(Group):
    """Rows with neither times nor frequencies, such as the steps of a load test. Its `axis` counts them."""

    axis_name = "row"

    def facts(self) -> Iterator[str]:
        yield f"{len(self.axis)} row(s) without times; if this is a record in time, give --time or --rate"


@dataclass
class Targets(PlainRows):
    """A survey: each row was read at a place of its own. `positions` holds one pair of coordinates, or both."""

    positions: dict[str, Channel] = field(kw_only=True)  # by "x" and "y", or "r" and "angle"

    @property
    def responses(self) -> list[Signal]:
        return [signal for signal in super().responses if signal.quantity != "pressure"]

    @property
    def loads(self) -> list[Signal]:
        """Even a steady one, which is usual in a survey."""
        return [signal for signal in self.signals if signal.is_load or signal.quantity == "pressure"]

    @property
    def seems_in_degrees(self) -> bool:
        """Whether it has angles without a unit that go beyond a full turn in radians."""
        angle = self.positions.get("angle")
        if angle is None or (angle.unit and angle.unit_is_sure):
            return False
        return bool(np.nanmax(np.abs(angle.values)) > _FULL_TURN)

    def facts(self) -> Iterator[str]:
        names = ", ".join(f"'{channel.bare_name}'" for channel in self.positions.values())
        yield f"a survey of {len(self.axis)} rows, each at the position in {names}"

    def faults(self) -> Iterator[str]:
        if self.seems_in_degrees:
            name = self.positions["angle"].bare_name
            yield f"'{name}' goes beyond 2π, so it seems to be in degrees; give unit = \"deg\" with its column"


def seconds(time: float) -> str:
    """A time in s as text, to a millisecond or better even on a clock that has run for days."""
    return f"{time:.6g}" if abs(time) < _LATE else f"{time:.4f}"


def first_few(items: list[str], most: int = 6) -> str:
    """The items as a list in words, cut short after the `most`."""
    return ", ".join(items if len(items) <= most else [*items[:most], "..."])


def _numbers(values: Array, most: int = 16) -> str:
    return first_few([f"{value:.5g}" for value in values], most)


def _peaks_line(peaks: Array) -> str:
    return f"peaks in Hz: {_numbers(peaks) or 'none found'}"


def _rate(times: Array) -> str:
    steps = np.diff(times)
    if is_even(times):
        return f"rate: {1 / steps.mean():.6g} Hz, even (step {steps.mean():.6g} s)"
    parts = [evened(times[rows]) for rows in stretches(times)]
    if len(parts) > 1 and len(parts[0]) > 2 and all(map(is_even, parts)):
        step = np.ptp(parts[0]) / (len(parts[0]) - 1)
        return f"rate: {1 / step:.6g} Hz, even within each of {len(parts)} segments (step {step:.6g} s)"
    return f"rate: {1 / steps.mean():.4g} Hz on average, uneven (steps of {steps.min():.4g} to {steps.max():.4g} s)"


def _signal_faults(signal: Signal, times: Array) -> Iterator[str]:
    name = f"'{signal.name}'"
    if signal.is_dead:
        yield f"{name} never changes" if np.nan_to_num(signal.values).any() else f"{name} is all zeros"
    yield from missing_code_notes(signal.channel)
    if len(signal.clipped):
        first = times[signal.clipped[0]]
        yield f"{name} seems clipped: {len(signal.clipped)} samples, from {first:.6g} s, are at a limit"
    for blow in signal.blows:
        if blow.bounces:
            again = _numbers(times[list(blow.bounces)], most=3)
            yield f"{name} has a double hit: at {times[blow.peak]:.6g} s and at {again} s"

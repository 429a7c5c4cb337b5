"""What the kinds share in writing an experiment for `fem-id init`: the file's facts filled in, and the rest marked."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from fem_id._base.errors import InputError
from fem_id._case.reader import BLANK
from fem_id._measurements.channels import Channel, DataFile
from fem_id._measurements.contents import Group, Signal
from fem_id._measurements.headings import weight_unit
from fem_id._measurements.units import parse_unit

type Keys = dict[str, Any]
_BAND_PEAKS = 3  # the suggested band holds this many peaks,
_BELOW_FIRST, _ABOVE_LAST = 0.5, 1.3  # and runs between these multiples of the first and the last


@dataclass(frozen=True)
class Starter[G: Group](ABC):
    """Writes a kind's keys for a `group` of signals in the file `data`."""

    content: ClassVar[type[Group]]  # the sort of group that it takes
    rank: ClassVar[int]  # of the groups in a file, that with the lowest rank is used

    data: DataFile
    group: G
    place: Keys  # the keys that say where a load is, and with blanks for their values where a sensor is
    uses_units: bool  # whether the file's own units are copied
    fill: Callable[[Signal, Keys], Keys] = lambda signal, keys: keys  # fills in blanks among a sensor's keys

    def suits(self) -> bool:
        """Whether the group's signals are of the sort that this kind fits."""
        return True

    @abstractmethod
    def shows_damping(self) -> bool:
        """Whether such data can determine a damping coefficient."""

    @abstractmethod
    def lines(self, responses: list[Signal]) -> Iterator[str]:
        """The TOML that follows `kind`, `file` and `format` in the experiment with these `responses`."""

    def experiments(self, responses: list[Signal]) -> list[list[Signal]]:
        """The responses of each. Every point of excitation is an experiment of its own."""
        found: dict[Any, list[Signal]] = {}
        for signal in responses:
            found.setdefault(signal.channel.reference, []).append(signal)
        return list(found.values())

    def column(self, channel: Channel) -> str | int:
        """The plainest way to name the channel that finds no other."""
        index = self.data.index_of(channel)
        in_its_group = f"{channel.group}/{channel.name}" if channel.group else ""
        for key in (channel.bare_name, channel.name, channel.address, in_its_group):
            if not key or key == str(index) or not key.isprintable():
                continue
            try:
                found = self.data.find(key)
            except InputError:
                continue
            # An address finds a copy with the sign that it asks for, and never a coherence.
            if found is channel or (key == channel.address and channel.quantity != "coherence"):
                return key
        return index

    def band_lines(self) -> Iterator[str]:
        """A comment that lists the peaks, and offers a band around the first few."""
        peaks = self.group.peaks
        if len(peaks):
            low = _BELOW_FIRST * peaks[0]
            high = _ABOVE_LAST * peaks[:_BAND_PEAKS][-1]
            yield f"# Peaks in Hz: {', '.join(f'{peak:.5g}' for peak in peaks)}. To fit only the first of them:"
            yield f"# band = [{low:.3g}, {high:.3g}]"

    def load(self, signal: Signal) -> Keys:
        """The keys of a load that the file records."""
        assert signal.quantity is not None
        is_weight = signal.quantity == "force" and self.uses_units and weight_unit(signal.channel)
        unit = {"unit": signal.channel.unit} if is_weight else self._unit(signal)
        return {**self.place, signal.quantity: {"column": self.column(signal.channel), **unit}}

    def base_motion(self, quantity: str | None) -> Keys:
        """The keys of a motion of the supports."""
        direction = {"direction": BLANK} if "direction" in self.place else {}
        return {"quantity": quantity or BLANK, **direction}

    def sensor_place(self) -> Keys:
        """The keys that say where a sensor is."""
        return blanked(self.place)

    def sensor(self, signal: Signal) -> Keys:
        """The keys of the sensor that read the signal."""
        names = ["column"] if len(signal.parts) == 1 else ["real", "imag"]
        keys: Keys = {name: self.column(part) for name, part in zip(names, signal.parts, strict=True)}
        keys |= self.sensor_place()
        keys["quantity"] = signal.quantity or BLANK
        keys |= self._unit(signal)
        if signal.quantity == "strain":
            keys["fibre"] = BLANK
        return keys

    def sensor_lines(self, responses: list[Signal], loads: list[Signal]) -> Iterator[str]:
        """The sensors, below comments on whatever is blank in them or in the `loads`."""
        meaning = "[x, y]" if isinstance(self.place["at"], list) else "the distance from the left end or the hub"
        yield f"# `at` is {meaning}. Add gain = -1 to a sensor that points the other way."
        if not all(signal.quantity for signal in responses):
            yield "# A quantity is displacement, velocity, acceleration, rotation, angular_velocity or strain."
        if any("gain" in keys for keys in (*map(self._unit, loads), *map(self.sensor, responses))):
            yield "# A gain is the sensitivity: the file's unit for each SI unit."
        yield from array_lines("sensors", [self.fill(signal, self.sensor(signal)) for signal in responses])

    def _unit(self, signal: Signal) -> Keys:
        channel = signal.channel
        if not self.uses_units or not channel.unit_is_sure:
            return {}
        unit = parse_unit(channel.unit or "")
        if not unit:
            return {}
        if unit.raw:
            return {"gain": BLANK}
        return {"unit": channel.unit} if unit.factor != 1 else {}


def blanked(keys: Keys) -> Keys:
    """The same keys, with a blank for each value."""
    return {key: [BLANK] * len(value) if isinstance(value, list) else BLANK for key, value in keys.items()}


def toml(value: Any) -> str:
    """A number, a text, a list or a table, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def array_lines(key: str, items: list[Keys]) -> list[str]:
    """An array of tables, with a line for each."""
    if len(items) == 1:
        return [f"{key} = [{toml(items[0])}]"]
    return [f"{key} = [", *(f"  {toml(item)}," for item in items), "]"]

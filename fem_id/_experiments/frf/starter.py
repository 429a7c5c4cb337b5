"""The keys that `fem-id init` writes for measured FRFs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_id._case.reader import BLANK
from fem_id._experiments.starter import Keys, Starter, array_lines, toml
from fem_id._measurements.channels import Channel
from fem_id._measurements.contents import LOADS, PolarSignal, Signal, Spectra
from fem_id._measurements.described import DescribedChannel, is_per_motion
from fem_id._measurements.headings import words
from fem_id._measurements.polar import without_decibels


class FrfStarter(Starter[Spectra]):
    content = Spectra
    rank = 1  # an analyser's file holds the same test several times over, and its FRFs are the averaged form

    def shows_damping(self) -> bool:
        return True

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        if self.group.column:
            yield f"frequency = {toml(self.column(self.group.column))}"
        yield from self.band_lines()
        yield from self._excitation_lines(responses[0].channel)
        if any(isinstance(signal, PolarSignal) and signal.open_keys for signal in responses):
            yield '# A magnitude_scale is "linear" or "dB", and a phase_unit "deg" or "rad".'
        yield from self.sensor_lines(responses, loads=[])

    def experiments(self, responses: list[Signal]) -> list[list[Signal]]:
        """Where a file has FRFs to a load, its transmissibilities are only their ratios."""
        return super().experiments([signal for signal in responses if not is_per_motion(signal.channel)] or responses)

    def _excitation_lines(self, response: Channel) -> Iterator[str]:
        per = response.per if isinstance(response, DescribedChannel) and is_per_motion(response) else None
        if per is None and "transmissibility" not in words(response.name):
            yield from array_lines("loads", [self._unit_load(response)])
            yield '# For a shaker\'s transmissibilities, write base_motion = { quantity = "acceleration" } instead.'
            return
        yield f"base_motion = {toml(self.base_motion('displacement' if per == 'stroke' else per))}"
        if per == "stroke":
            yield '# If an actuator drove the test, write loads = [{ body = "its name", stroke = 1 }] instead.'

    def sensor(self, signal: Signal) -> Keys:
        keys = super().sensor(signal)
        if isinstance(signal, PolarSignal):
            keys = {"magnitude": keys.pop("real"), "phase": keys.pop("imag"), **keys}
            keys |= {name: value or BLANK for name, value in signal.open_keys.items()}
        coherences = [s.channel for s in self.group.signals if s.quantity == "coherence" and np.isrealobj(s.values)]
        if len(self.group.responses) > 1:
            coherences = [each for each in coherences if each.address and each.address == signal.channel.address]
        if len(coherences) == 1:
            keys["coherence"] = self.column(coherences[0])
        return keys

    def _unit(self, signal: Signal) -> Keys:
        if isinstance(signal, PolarSignal):
            signal = replace(signal, parts=[without_decibels(signal.channel)])
        return super()._unit(signal)

    def _unit_load(self, response: Channel) -> Keys:
        """Of the quantity that the file names as the FRF's denominator, or else a force."""
        quantity = "force"
        if isinstance(response, DescribedChannel) and response.per:
            quantity = response.per
        place = self.place if quantity in LOADS else {}
        return {**place, quantity: 1.0}

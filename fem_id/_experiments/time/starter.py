"""The keys that `fem-id init` writes for a record in time."""

import re
from collections.abc import Iterator

import numpy as np

from fem_id._case.base_motion import MOTIONS
from fem_id._case.reader import BLANK
from fem_id._experiments.starter import Keys, Starter, array_lines, toml
from fem_id._measurements.contents import Signal, TimeRecord, seconds
from fem_id._measurements.headings import is_base, words
from fem_id._measurements.quality import has_offset, stretches

_HELD = 0.03  # of a record: a free decay that peaks later than this was not yet free at its start
_AXIS = re.compile(r"(?<![A-Za-z])[xyzXYZ](?![A-Za-z])|[xyzXYZ]$")
_SIZE_WORDS = {"absolute", "abs", "total", "magnitude", "resultant", "norm", "tg", "tgf"}


class TimeStarter(Starter[TimeRecord]):
    content = TimeRecord
    rank = 3

    def shows_damping(self) -> bool:
        return True

    @property
    def base(self) -> Signal | None:
        """The signal of a shaker's table, if no force was recorded and one of several motions is named so."""
        responses = self.group.responses
        named = [signal for signal in responses if is_base(signal.channel) and signal.quantity in (*MOTIONS, None)]
        return named[0] if len(named) == 1 and len(responses) > 1 and not self.group.loads else None

    def experiments(self, responses: list[Signal]) -> list[list[Signal]]:
        responses = [signal for signal in responses if signal is not self.base]
        return super().experiments(responses if "direction" in self.place else _along_the_motion(responses))

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        loads = self.group.loads
        yield from self._clock_lines()
        yield from self.band_lines()
        yield self._window_line()
        if loads:
            yield from array_lines("loads", [self.load(signal) for signal in loads])
        elif base := self.base:
            keys = {"column": self.column(base.channel), **self.base_motion(base.quantity), **self._unit(base)}
            yield f"base_motion = {toml(keys | ({'bias': 'mean'} if has_offset(base.values) else {}))}"
            yield '# initial = "unknown"  # if the shaker was already running when the record began'
        else:
            yield 'initial = "unknown"  # no force was recorded, so the window must hold a free decay'
            yield '# On a shaker, write base_motion = { column = "its name", quantity = "acceleration" } instead.'
            yield '# Under wind or traffic, remove that line and write kind = "ambient".'
        yield from self.sensor_lines(responses, loads)

    def sensor(self, signal: Signal) -> Keys:
        keys = super().sensor(signal) | {"bias": "unknown"}
        is_free_decay = not self.group.loads and not self.base and len(self.group.responses) == 1
        return {key: value for key, value in keys.items() if key != "gain"} if is_free_decay else keys

    def _clock_lines(self) -> Iterator[str]:
        """The keys that give a fit the same times as the survey found."""
        clock = self.group.clock
        if clock.keys.column:
            yield f"time = {toml(self.column(clock.keys.column))}"
        if clock.unit_is_unknown:
            yield f"time_unit = {toml(BLANK)}  # s, ms, us or ns. The times and peaks below are as if it were s"
        elif clock.keys.unit:
            yield f"time_unit = {toml(clock.keys.unit)}"
        if clock.keys.rate:
            yield f"rate = {toml(clock.keys.rate)}  # Hz"
        elif clock.likely_rate:
            instead = ", in place of time" if clock.keys.column else ""
            reason = "the file's step is rounded, and this is the likely rate"
            yield f"# rate = {clock.likely_rate:g}  # Hz{instead}: {reason}"

    def _window_line(self) -> str:
        """Separately triggered blows are fitted in time one by one, for the force between them was not recorded."""
        times = self.group.axis
        segments = stretches(times)
        peaks = [blow.peak for load in self.group.loads for blow in load.blows]
        if len(segments) > 1 and all(np.isin(peaks, rows).any() for rows in segments):
            first = f"window = [{seconds(times[0])}, {seconds(times[segments[0][-1]])}]"
            return f'{first}  # the first of {len(segments)} segments; kind = "frf" without a window averages them all'
        if not self.group.loads and not self.base:
            swings = np.sum([np.abs(s.values - np.nanmedian(s.values)) ** 2 for s in self.group.responses], axis=0)
            release = int(np.argmax(np.nan_to_num(swings)))
            if _HELD * len(times) < release < len(times) / 2:
                return f"window = [{seconds(times[release])}, {seconds(times[-1])}]  # in s: from the largest swing on"
        return f"# window = [{seconds(times[0])}, {seconds(times[-1])}]  # the part to fit, in s"


def _along_the_motion(responses: list[Signal]) -> list[Signal]:
    """Of a three-axis sensor, such as a phone, the axis that swings most. Its absolute value is no motion at all."""
    by_sensor: dict[tuple[str, str | None], dict[str, Signal]] = {}
    for signal in responses:
        if axis := _AXIS.search(signal.channel.bare_name):
            name = signal.channel.bare_name[: axis.start()] + signal.channel.bare_name[axis.end() :]
            by_sensor.setdefault((name, signal.quantity), {})[axis[0].lower()] = signal
    triads = [list(axes.values()) for axes in by_sensor.values() if len(axes) == len("xyz")]
    across = [signal for triad in triads for signal in sorted(triad, key=lambda each: np.nanstd(each.values))[:-1]]
    across += [signal for signal in responses if triads and _SIZE_WORDS & set(words(signal.channel.bare_name))]
    return [signal for signal in responses if not any(signal is other for other in across)]

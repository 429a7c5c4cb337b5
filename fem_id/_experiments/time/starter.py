"""The keys that `fem-id init` writes for a record in time."""

from collections.abc import Iterator

import numpy as np

from fem_id._case.reader import BLANK
from fem_id._experiments.starter import Keys, Starter, array_lines, toml
from fem_id._measurements.contents import Signal, TimeRecord, seconds
from fem_id._measurements.quality import stretches


class TimeStarter(Starter[TimeRecord]):
    content = TimeRecord
    rank = 2

    def shows_damping(self) -> bool:
        return True

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        loads = self.group.loads
        yield from self._clock_lines()
        yield from self.band_lines()
        yield self._window_line()
        if loads:
            yield from array_lines("loads", [self.load(signal) for signal in loads])
        else:
            yield 'initial = "unknown"  # no force was recorded, so the window must hold a free decay'
        yield from self.sensor_lines(responses, loads)

    def sensor(self, signal: Signal) -> Keys:
        return super().sensor(signal) | {"bias": "unknown"}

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
        return f"# window = [{seconds(times[0])}, {seconds(times[-1])}]  # the part to fit, in s"

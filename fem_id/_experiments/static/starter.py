"""The keys that `fem-id init` writes for rows without times, which it takes as the steps of a load test."""

from collections.abc import Iterator

from fem_id._case.reader import BLANK
from fem_id._experiments.starter import Starter, array_lines
from fem_id._measurements.contents import PlainRows, Signal


class StaticStarter(Starter[PlainRows]):
    content = PlainRows
    rank = 4

    def shows_damping(self) -> bool:
        return False

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        recorded = [self.load(signal) for signal in self.group.loads]
        to_fill_in = {**self.place, "force": BLANK}
        yield from array_lines("loads", recorded or [to_fill_in])
        yield from self.sensor_lines(responses, self.group.loads)

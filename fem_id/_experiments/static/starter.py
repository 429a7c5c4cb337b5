"""The keys that `fem-id init` writes for rows without times, which it takes as the steps of a load test or a survey."""

from collections.abc import Iterator

import numpy as np

from fem_id._case.reader import BLANK
from fem_id._experiments.starter import Keys, Starter, array_lines
from fem_id._measurements.channels import Channel
from fem_id._measurements.contents import PlainRows, Signal, Targets

_SPARE_LOADINGS = 3  # beyond one for each load: one for the zero, and two for the noise


class StaticStarter(Starter[PlainRows]):
    content = PlainRows
    rank = 5

    def shows_damping(self) -> bool:
        return False

    def experiments(self, responses: list[Signal]) -> list[list[Signal]]:
        """Each column of a survey may have been read under other loads."""
        if isinstance(self.group, Targets):
            return [[signal] for signal in responses]
        return super().experiments(responses)

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        recorded = [self.load(signal) for signal in self.group.loads]
        to_fill_in: Keys = {**self.place, "force": BLANK}
        if isinstance(self.group, Targets):
            yield "# A survey: each row gives its own position. A load at a point has `at` and `force`."
            to_fill_in = {"pressure": BLANK}
            if self.group.seems_in_degrees:
                yield '# The angles go beyond 2 pi, so their unit is likely "deg".'
        yield from array_lines("loads", recorded or [to_fill_in])
        yield from self.sensor_lines(responses, self.group.loads)

    def load(self, signal: Signal) -> Keys:
        keys = super().load(signal)
        return {"pressure": keys["pressure"]} if "pressure" in keys else keys

    def sensor(self, signal: Signal) -> Keys:
        """A gauge's zero is fitted where the loads take enough values to show it."""
        loadings = (
            np.unique([load.values for load in self.group.loads], axis=1) if self.group.loads else np.zeros((0, 0))
        )
        shows_zero = not isinstance(self.group, Targets) and loadings.shape[1] >= len(loadings) + _SPARE_LOADINGS
        return super().sensor(signal) | ({"bias": "unknown"} if shows_zero else {})

    def sensor_place(self) -> Keys:
        if not isinstance(self.group, Targets):
            return super().sensor_place()
        columns = {name: self._position(channel) for name, channel in self.group.positions.items()}
        if "x" in columns:
            return {"at": [columns["x"], columns["y"]]}
        if self.group.seems_in_degrees:
            columns["angle"]["unit"] = BLANK
        return {"at": columns["r"], "angle": columns["angle"]}

    def _position(self, channel: Channel) -> Keys:
        return {"column": self.column(channel), **self._unit(Signal([channel], channel.values, None))}

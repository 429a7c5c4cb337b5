"""The keys that `fem-id init` writes for a long record that neither dies away nor has a known load."""

from collections.abc import Iterator

import numpy as np

from fem_id._experiments.starter import Keys, Starter
from fem_id._experiments.time.starter import TimeStarter
from fem_id._measurements.contents import Signal

_FEWEST_SAMPLES = 4000
_PARTS = 10  # of the record, whose levels are compared
_STEADY = 4.0  # the most by which the loudest part exceeds the median one
_DYING = -0.75  # the correlation of the parts' ranks with time, below which the motion is dying away


class AmbientStarter(TimeStarter):
    rank = 2

    def suits(self) -> bool:
        if self.group.loads or self.base or len(self.group.axis) < _FEWEST_SAMPLES:
            return False
        return all(
            _is_steady(signal.values) for responses in self.experiments(self.group.responses) for signal in responses
        )

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        yield "# No force was recorded, and the motion does not die away: it is taken as due to wind or traffic."
        yield '# For a pluck, write kind = "time" and initial = "unknown". On a shaker, add base_motion to that.'
        yield "# For a cable, pin both ends in [model] and add tension = { start = a guess in N } there."
        yield from self._clock_lines()
        yield "# band = [1, 50]  # in Hz: where the model holds"
        yield from self.sensor_lines(responses, loads=[])

    def sensor(self, signal: Signal) -> Keys:
        """Neither its offset nor its level matters."""
        return {key: value for key, value in Starter.sensor(self, signal).items() if key != "gain"}


def _is_steady(values: np.ndarray) -> bool:
    levels = np.array([np.std(part) for part in np.array_split(values[np.isfinite(values)], _PARTS)])
    trend = np.corrcoef(np.argsort(np.argsort(levels)), np.arange(_PARTS))[0, 1]
    loudest = int(np.argmax(levels))
    is_late_pluck = loudest < _PARTS // 2 and np.all(np.diff(levels[loudest:]) < 0)
    return bool(levels.max() < _STEADY * np.median(levels) and trend > _DYING and not is_late_pluck)

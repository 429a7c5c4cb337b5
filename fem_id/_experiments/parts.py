"""Parts of an experiment's data that should each give the same estimates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array

_MOST_PARTS = 8  # of one partition; more sensors or modes are taken in runs


@dataclass(frozen=True)
class Partition:
    """`transform` takes (vectors, rows) to (vectors, entries) and keeps lengths."""

    title: str  # as in "early and late parts"
    of_entries: Array  # the number of each one's part, or -1 if it is in none
    transform: Callable[[Array], Array] = np.asarray

    @property
    def count(self) -> int:
        """Of its parts."""
        return int(self.of_entries.max(initial=0)) + 1


def in_runs(title: str, of_entries: Array) -> Partition:
    """The partition, with neighbouring parts joined if they are many."""
    count = int(of_entries.max(initial=0)) + 1
    return Partition(title, of_entries if count <= _MOST_PARTS else of_entries * _MOST_PARTS // count)


def by_resonance(peaks: Array, frequencies: Array) -> Partition:
    """Each entry, at its frequency in Hz, goes with the nearest of the peaks."""
    return in_runs("resonances", np.searchsorted(np.sqrt(peaks[1:] * peaks[:-1]), frequencies))

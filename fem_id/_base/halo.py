"""Moving rows of an array between the ranks that own them and the ranks that need them."""

from typing import Any

import numpy as np

from fem_id._base.arrays import Array


class Halo:
    """Rows are numbered over all ranks, and each rank owns a run of `owned` of them, in the order of the ranks.

    This rank needs the rows numbered `wanted`, without repeats. All ranks make a halo, and use it, together.

    Attributes:
        size: The number of rows on all ranks.
        own: The numbers of this rank's rows.
    """

    def __init__(self, comm: Any, owned: int, wanted: Array) -> None:
        self.comm, self.owned, self.wanted = comm, owned, wanted
        starts = np.cumsum([0, *comm.allgather(owned)])
        self.size = int(starts[-1])
        self.own = slice(int(starts[comm.rank]), int(starts[comm.rank + 1]))
        self._is_trivial = comm.size == 1 and np.array_equal(wanted, np.arange(owned))

        owners = np.searchsorted(starts, wanted, side="right") - 1
        # For each rank: the places in `wanted` of its rows, and the places in this rank's rows of those that it wants.
        self._from = [np.flatnonzero(owners == rank) for rank in range(comm.size)]
        self._to = comm.alltoall([wanted[places] - starts[rank] for rank, places in enumerate(self._from)])

    def gather(self, rows: Array) -> Array:
        """From (owned, ...) to (wanted, ...). The result may be `rows` itself."""
        if self._is_trivial:
            return rows
        gathered = np.empty((len(self.wanted), *rows.shape[1:]), rows.dtype)
        for places, part in zip(self._from, self._exchange([rows[sent] for sent in self._to]), strict=True):
            gathered[places] = part
        return gathered

    def add_up(self, rows: Array) -> Array:
        """The transpose of `gather`: each owner gets the sum of all ranks' (wanted, ...)."""
        if self._is_trivial:
            return rows
        total = np.zeros((self.owned, *rows.shape[1:]), rows.dtype)
        for places, part in zip(self._to, self._exchange([rows[sent] for sent in self._from]), strict=True):
            total[places] += part
        return total

    def _exchange(self, parts: list[Array | None]) -> list[Array]:
        """Send each rank its part. This rank's own, which is by far the largest, is not copied."""
        rank = self.comm.rank
        own, parts[rank] = parts[rank], None
        received = self.comm.alltoall(parts)
        received[rank] = own
        return received

"""What a space that is dealt out over the ranks offers."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.fenics import MPI
from fem_id._base.halo import Halo
from fem_id._case.plans import Box
from fem_id._discretization.distributed.integral import Integral
from fem_id._discretization.dofs import Dofs


class DistributedSpace(Dofs):
    """`read` and `read_many` give local DOFs, and each point's on one rank alone. All ranks make each call together.

    Attributes:
        halo: From this rank's rows to its local DOFs.
        local: The number of those.
    """

    def __init__(self, halo: Halo) -> None:
        self.halo = halo
        self.size, self.rows, self.local = halo.size, halo.owned, len(halo.wanted)
        if not 0 < self.size <= limits.DOFS:
            raise InputError(f"mesh: it has {self.size} free DOFs, and needs 1 to {limits.DOFS}; change cells")

    def total(self, share: Any) -> Any:
        if self.halo.comm.size == 1:
            return share
        total = np.array(share, order="C")
        self.halo.comm.Allreduce(MPI.IN_PLACE, total)
        return total[()]

    def least(self, own: float) -> float:
        return float(self.halo.comm.allreduce(own, MPI.MIN))

    def identity(self) -> Array:
        return np.eye(self.rows, self.size, self.halo.own.start)

    @abstractmethod
    def box(self) -> Box:
        """Around this rank's cells, in plan."""

    @abstractmethod
    def integrals(self, form: str) -> Sequence[Integral]:
        """Those of the form with that name, over all members."""

    @abstractmethod
    def loads(self, member: str, copy: int | None, edge: str | None, reading: str) -> Sequence[Integral]:
        """∫ slot * reading: over a member, in one copy or all, or along an edge."""

"""What solvers may ask of any discrete space, whether each rank holds all of it or a part."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, located


def off_the_structure(point: Sequence[float] | Array) -> Infeasible:
    """The error for a point that no cell holds."""
    return Infeasible(f"the point {', '.join(f'{x:g}' for x in point)} is off the structure")


@dataclass(frozen=True)
class Points:
    """Many places on one member."""

    coordinates: Array  # (points, dimension)
    copies: Array  # of the sector, for each
    labels: Sequence[str]  # each one's place in the case, for messages

    def require(self, is_found: Array) -> None:
        """Raise for the first that was not found on the structure."""
        if not is_found.all():
            first = int(np.argmin(is_found))
            with located(self.labels[first]):
                raise off_the_structure(self.coordinates[first])


class Dofs(ABC):
    """A vector of DOFs has `rows` entries on this rank, of `size` in all. The defaults are for a whole space."""

    size: int
    rows: int
    copies: int = 1  # of its sector

    @property
    def is_cyclic(self) -> bool:
        """Whether every rank holds it as a ring of like sectors, each sharing a side with the next."""
        return False

    def total(self, share: Any) -> Any:
        """A sum over all the DOFs, from this rank's share of it."""
        return share

    def least(self, own: float) -> float:
        """The least over all the DOFs, from that over this rank's."""
        return float(own)

    def identity(self) -> Array | None:
        """This rank's rows of the identity, as a basis of a small space. None where it has them all."""
        return None

    @abstractmethod
    def readings(self, member: str) -> Sequence[str]:
        """The names of what a sensor can read."""

    @abstractmethod
    def read(self, member: str, copy: int, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The DOFs that matter at a point, and their readings with the gradient: (1 + dimension, keys, those DOFs)."""

    @abstractmethod
    def read_many(self, member: str, key: str, points: Points) -> tuple[Array, Array, Array]:
        """One reading at many points, as the entries of a matrix: each one's DOF, its point, and its value."""

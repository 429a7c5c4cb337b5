"""What solvers may ask of any discrete space, whether each rank holds all of it or a part."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, located
from fem_id._case.formula import Formula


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


@dataclass(frozen=True)
class Quadrature:
    """The cells of one member that this rank has, in each of some `copies`, and a rule to integrate over them."""

    cell_type: str
    reference: Array  # the rule's (points, dimension) in the reference cell
    rule: Array  # its weights there
    cells: int  # in one copy
    push: Callable[[Array], Array]  # from reference points to (cells, points, dimension)
    sizes_at: Callable[[Array], Array]  # the cells' measure over the reference cell's there: (cells, points or 1)
    copies: Array = field(default_factory=lambda: np.zeros(1, dtype=int))
    regions: Array | None = None  # of each cell

    @cached_property
    def points(self) -> Array:
        """Cell after cell, as (points, dimension)."""
        return self.push(self.reference).reshape(-1, self.reference.shape[1])

    @cached_property
    def weights(self) -> Array:
        """Of those."""
        return (self.sizes_at(self.reference) * self.rule).ravel()

    def of_copies(self, copies: Array) -> "Quadrature":
        """The same in other copies."""
        return replace(self, copies=copies)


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

    def gathered(self, own: Array) -> Array:
        """An array over this rank's copies and cells, as one over all of them."""
        return own

    def squares(self, member: str, key: str, state: Array, weights: Array) -> float:
        """Σ weight * reading² of one state, over the quadrature's points in all copies."""
        values = self.sampled(member, key, state[:, None], self.quadrature(member).reference)
        return float(self.total(np.sum(values.reshape(-1, len(weights) or 1) ** 2 * weights)))

    def read_jump(self, member: str, keys: Sequence[str], x: float) -> tuple[Array, Array]:
        """The DOFs that matter at a joint, and how far their readings jump from left to right: (keys, those DOFs)."""
        raise NotImplementedError("only a line has joints")

    def cautions(self) -> list[str]:
        """Warnings about how it is held."""
        return []

    @abstractmethod
    def summary(self) -> dict[str, int]:
        """Its cells, degree and DOFs, for the results."""

    @abstractmethod
    def templates(self, member: str) -> list[tuple[str, Formula]]:
        """Each term's form, and its formula of the structure's coefficients."""

    @abstractmethod
    def quadrature(self, member: str) -> Quadrature:
        """That of the member's forms."""

    @abstractmethod
    def sampled(self, member: str, key: str, states: Array, reference: Array) -> Array:
        """A reading of (DOFs, states) at reference points in this rank's cells: (copies * cells * points, states)."""

    @abstractmethod
    def readings(self, member: str) -> Sequence[str]:
        """The names of what a sensor can read."""

    @abstractmethod
    def read(self, member: str, copy: int, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The DOFs that matter at a point, and their readings with the gradient: (1 + dimension, keys, those DOFs)."""

    @abstractmethod
    def read_many(self, member: str, key: str, points: Points) -> tuple[Array, Array, Array]:
        """One reading at many points, as the entries of a matrix: each one's DOF, its point, and its value."""

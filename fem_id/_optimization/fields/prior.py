"""The prior of all the unknowns, where some are fields.

The "numbers" are what no field's prior holds: each field's level, and every other unknown's entries.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.ranks import team
from fem_id._case.unknowns import Parameter, Scale, Unknowns
from fem_id._optimization.objective import Point
from fem_id._optimization.prior import Prior


class FieldPrior(Protocol):
    """Of one field, about any level. Blocks are (vectors, this rank's entries), and all ranks call together."""

    def settings(self) -> dict[str, float]:
        """What defines it, for the results."""

    def value(self, z: Array) -> float:
        """Its share of the cost."""

    def at(self, z: Array) -> Self:
        """The Gaussian that has its gradient at z. The methods below are that Gaussian's."""

    def precision(self, z: Array) -> Array:
        """The Hessian times one vector of nodes."""

    def of_gradients(self, gradients: Array) -> Array:
        """From gradients by the nodes to gradients by its own coordinates."""

    def to_nodes(self, coordinates: Array) -> Array:
        """The transpose of that."""

    def covariance(self, coordinates: Array) -> Array:
        """The covariance times a block of gradients, in its coordinates."""

    def share_of_gram(self, coordinates: Array) -> Array:
        """This rank's share of `coordinates @ covariance(coordinates).T`."""

    def draws(self, seed: int, count: int) -> Array:
        """Random fields, in its coordinates."""


class Numbers:
    """Where the numbers lie in z. Every rank has them all.

    Attributes:
        plain: The unknowns with one number for each field. Their entries are the numbers.
        entries: The places in z of all unknowns but the fields.
        is_entry: For each number, whether it is one of those, and not a level.
        is_limited: For each number, whether a step of one is a large change.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, self.fields, self.plain = unknowns, unknowns.fields, unknowns.with_uniform_fields()
        self.count = self.plain.size
        in_field, self.is_entry = np.zeros(unknowns.size, dtype=bool), np.ones(self.count, dtype=bool)
        for field in self.fields:
            in_field[field.where], self.is_entry[self.place_of(field)] = True, False
        self.entries = np.flatnonzero(~in_field)
        self.is_limited = self.plain.scales != Scale.LINEAR
        self.is_owned = in_field | (team().rank == 0)  # so that a sum over the ranks counts each entry of z once

    def place_of(self, parameter: Parameter) -> slice:
        """Among the numbers."""
        return self.plain.by_name[parameter.name].where

    def spread(self, amounts: Array) -> Array:
        """From (vectors, numbers) to (vectors, z)."""
        block = np.zeros((len(amounts), self.unknowns.size))
        block[:, self.entries] = amounts[:, self.is_entry]
        for field in self.fields:
            block[:, field.where] = amounts[:, self.place_of(field)]
        return block

    def of_gradients(self, gradients: Array) -> Array:
        """The transpose of `spread`."""
        block = self.without_levels(gradients)
        levels = team().comm.allreduce(np.array([gradients[:, field.where].sum(axis=1) for field in self.fields]))
        block[:, ~self.is_entry] = levels.T
        return block

    def of_values(self, z: Array) -> Array:
        """The numbers of one z, with each field's mean as its level."""
        numbers = self.without_levels(z)
        numbers[~self.is_entry] = [field.grid.reported(z[field.where]).mean() for field in self.fields if field.grid]
        return numbers

    def without_levels(self, z: Array) -> Array:
        """From (..., z) to (..., numbers), with the levels at zero."""
        numbers = np.zeros((*z.shape[:-1], self.count))
        numbers[..., self.is_entry] = z[..., self.entries]
        return numbers

    def dot(self, left: Array, right: Array) -> Array:
        """Of vectors or blocks in z, over all ranks."""
        return team().comm.allreduce(left @ (right * self.is_owned).T)


@dataclass(frozen=True, kw_only=True)
class JointPrior(Prior):
    """A prior for each field, by its name. The `penalties` of any other functions act on the numbers."""

    numbers: Numbers
    of_fields: Mapping[str, FieldPrior]

    @classmethod
    def of(cls, point: Point) -> "JointPrior":
        """That of a point of a fit with fields."""
        assert isinstance(point.objective.prior, JointPrior)
        return point.objective.prior

    def each(self) -> Iterator[tuple[Parameter, FieldPrior]]:
        """Each field, with its own."""
        return ((field, self.of_fields[field.name]) for field in self.numbers.fields)

    def at(self, z: Array) -> "JointPrior":
        """The Gaussian that has its gradient at z. It is this very object if that changes nothing."""
        moved = {field.name: prior.at(z[field.where]) for field, prior in self.each()}
        return (
            self
            if all(moved[name] is prior for name, prior in self.of_fields.items())
            else replace(self, of_fields=moved)
        )

    @cached_property
    def precision_of_numbers(self) -> Array:
        """(numbers, numbers), with none for the levels."""
        return self.hessian(np.zeros(self.numbers.count))

    def precision(self, z: Array) -> Array:
        """The Hessian times a vector."""
        product = self.numbers.spread((self.precision_of_numbers @ self.numbers.without_levels(z))[None])[0]
        for field, prior in self.each():
            product[field.where] = prior.precision(z[field.where])
        return product

    def value(self, z: Array) -> float:
        """Its share of the cost."""
        of_fields = sum(prior.value(z[field.where]) for field, prior in self.each())
        return of_fields + super().value(self.numbers.without_levels(z))

    def gradient(self, z: Array) -> Array:
        """On this rank's entries."""
        return self.at(z).precision(z)

    def draws(self, seed: int, count: int) -> Array:
        """Random fields as (count, z), with the numbers at zero."""
        block = np.zeros((count, self.numbers.unknowns.size))
        for k, (field, prior) in enumerate(self.each()):
            block[:, field.where] = prior.to_nodes(prior.draws(seed * len(self.of_fields) + k, count))
        return block

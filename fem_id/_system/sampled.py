"""Formulas evaluated at fixed points, as functions of the unknowns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._case.formula import Formula
from fem_id._case.unknowns import Unknowns
from fem_id._domains.domain import Domain

_NAMED_IN_MESSAGES = ("x", "y", "t")


@dataclass(frozen=True)
class Slope:
    """d(values) = partial * (basis @ dθ[where]). A scalar unknown has no basis."""

    where: slice  # of one unknown in θ
    partial: Array  # the derivative by that unknown's value, in the shape of the values
    basis: Sparse | None  # (values, the unknown's numbers)

    def jvp(self, block: Array) -> Array:
        """The change in the values along each of (directions, unknowns): (directions, *shape)."""
        own = block[:, self.where]
        if self.basis is None:
            return np.multiply.outer(own[:, 0], self.partial)
        return self.partial * (self.basis @ own.T).T.reshape(len(own), *self.partial.shape)

    def vjp(self, seed: Array, gradient: Array) -> None:
        """Add the gradient of Σ seed·values to `gradient`."""
        weighted = (self.partial * seed).ravel()
        gradient[self.where] += weighted.sum() if self.basis is None else self.basis.T @ weighted


class Variation(NamedTuple):
    """How a formula changes over a structure."""

    by_copy: bool
    by_point: bool  # within one copy


def varies(formula: Formula, unknowns: Unknowns, domain: Domain) -> Variation:
    """Whether the formula differs from copy to copy, and from point to point within one."""
    used = [unknowns.by_name[name] for name in formula.symbols if name in unknowns.by_name]
    crosses_copies = domain.copies > 1 and any(each.plan for each in used)
    return Variation(
        by_copy=bool(formula.symbols & domain.copy_symbols) or crosses_copies or any(each.copies > 1 for each in used),
        by_point=bool(formula.symbols & domain.point_symbols) or any(each.is_function for each in used),
    )


class Sampled:
    """A formula at the points that `coordinates`, a mapping from symbols to arrays, broadcast to.

    Call it with θ for its values, whose shape is `shape`. `label` names it in the error for a value that is not finite.
    """

    def __init__(
        self,
        formula: Formula,
        unknowns: Unknowns,
        coordinates: Mapping[str, Array] | None = None,
        label: str = "a formula",
    ) -> None:
        self.formula = formula
        self._unknowns = unknowns.size
        self._label = label
        self._coordinates = dict(coordinates or {})
        self.shape = np.broadcast_shapes(*(np.shape(values) for values in self._coordinates.values()))
        self._used = [parameter for parameter in unknowns if parameter.name in formula.symbols]
        self._partials = [formula.diff(parameter.name) for parameter in self._used]
        self._bases = [parameter.basis_at(self._at_every_point) for parameter in self._used]
        self.active = bool(self._used)  # whether it depends on any unknown

    def __call__(self, theta: Array) -> Array:
        return self._evaluate(self.formula, theta)

    def slopes(self, theta: Array) -> list[Slope]:
        """The derivative by each unknown that it holds."""
        return [
            Slope(parameter.where, self._evaluate(partial, theta), basis)
            for parameter, partial, basis in zip(self._used, self._partials, self._bases, strict=True)
        ]

    def dual(self, theta: Array) -> Dual:
        """The values with their derivative."""
        if not self.active:
            return Dual(self(theta))

        def jvp(directions: Directions) -> Array:
            if directions.block is None:
                return self._jacobian(theta)
            return np.sum([slope.jvp(directions.block) for slope in self.slopes(theta)], axis=0)

        def vjp(seed: Array) -> Array:
            gradient = np.zeros(self._unknowns)
            for slope in self.slopes(theta):
                slope.vjp(seed, gradient)
            return gradient

        return Dual(self(theta), jvp, vjp)

    def _jacobian(self, theta: Array) -> Array:
        """(unknowns, *shape)."""
        jacobian = np.zeros((self._unknowns, *self.shape))
        for slope in self.slopes(theta):
            if slope.basis is None:
                jacobian[slope.where] = slope.partial
            else:
                jacobian[slope.where] = slope.partial * slope.basis.T.toarray().reshape(-1, *self.shape)
        return jacobian

    def _at_every_point(self, coordinate: str) -> Array:
        return np.broadcast_to(self._coordinates.get(coordinate, 0), self.shape).ravel()

    def _evaluate(self, formula: Formula, theta: Array) -> Array:
        if formula.op == "number" and math.isfinite(formula.leaf):
            return np.full(self.shape, formula.leaf)
        symbols = dict(self._coordinates)
        for parameter, basis in zip(self._used, self._bases, strict=True):
            if basis is None:
                symbols[parameter.name] = theta[parameter.where.start]
            else:
                symbols[parameter.name] = (basis @ theta[parameter.where]).reshape(self.shape)
        values = np.empty(self.shape)
        with np.errstate(all="ignore"):
            values[...] = formula(symbols)
        if not np.isfinite(values).all():
            raise self._not_finite(values)
        return values

    def _not_finite(self, values: Array) -> Infeasible:
        first = np.argmin(np.isfinite(values))
        named = [name for name in self._coordinates if name in _NAMED_IN_MESSAGES]
        place = ",".join(f" at {name} = {self._at_every_point(name)[first]:g}" for name in named)
        return Infeasible(f"{self._label} is not finite{place}; check it for a root, logarithm or division")

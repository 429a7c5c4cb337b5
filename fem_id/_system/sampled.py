"""Formulas evaluated at fixed points, as functions of the unknowns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.dual import Directions, Dual
from fem_id._base.errors import Infeasible
from fem_id._case.formula import Formula
from fem_id._case.unknowns import COPY, Unknowns


@dataclass(frozen=True)
class Slope:
    """d(values) = partial * (basis @ dθ[where]). A scalar unknown has no basis."""

    where: slice
    partial: Array
    basis: Sparse | None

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


def varies(formula: Formula, unknowns: Unknowns) -> tuple[bool, bool]:
    """Whether the formula differs from copy to copy, and from point to point within one."""
    used = [unknowns.by_name[name] for name in formula.symbols if name in unknowns.by_name]
    return (
        bool(formula.symbols & {COPY, "angle"}) or any(p.copies > 1 for p in used),
        bool(formula.symbols & {"x", "y", "angle"}) or any(p.breaks is not None for p in used),
    )


class Sampled:
    """A formula at the points that `coordinates`, a mapping from symbols to arrays, broadcast to."""

    def __init__(
        self,
        formula: Formula,
        unknowns: Unknowns,
        coordinates: Mapping[str, Array] | None = None,
        label: str = "a formula",
    ) -> None:
        self.formula, self._count, self._label = formula, unknowns.size, label
        self._coordinates = coordinates = dict(coordinates or {})
        self.shape = np.broadcast_shapes(*(np.shape(values) for values in coordinates.values()))
        self._used = [parameter for parameter in unknowns if parameter.name in formula.symbols]
        self._partials = [formula.diff(parameter.name) for parameter in self._used]
        self._bases = [
            None
            if p.breaks is None and p.copies == 1
            else p.basis(*(np.broadcast_to(coordinates.get(key, 0), self.shape).ravel() for key in ("x", COPY)))
            for p in self._used
        ]
        self.active = bool(self._used)

    def _evaluate(self, formula: Formula, theta: Array) -> Array:
        if formula.op == "number" and math.isfinite(formula.leaf):
            return np.full(self.shape, formula.leaf)
        values = self._coordinates | {
            p.name: theta[p.where.start] if basis is None else (basis @ theta[p.where]).reshape(self.shape)
            for p, basis in zip(self._used, self._bases, strict=True)
        }
        result = np.empty(self.shape)
        with np.errstate(all="ignore"):
            result[...] = formula(values)
        if not np.isfinite(result).all():
            bad = np.unravel_index(np.argmin(np.isfinite(result)), self.shape)
            at = [
                f" at {k} = {np.broadcast_to(v, self.shape)[bad]:g}" for k, v in self._coordinates.items() if k in "xyt"
            ]
            raise Infeasible(f"{self._label} is not finite{','.join(at)}; check it for a root, logarithm or division")
        return result

    def __call__(self, theta: Array) -> Array:
        return self._evaluate(self.formula, theta)

    def slopes(self, theta: Array) -> list[Slope]:
        return [
            Slope(parameter.where, self._evaluate(partial, theta), basis)
            for parameter, partial, basis in zip(self._used, self._partials, self._bases, strict=True)
        ]

    def dual(self, theta: Array) -> Dual:
        def jvp(directions: Directions) -> Array:
            if directions.block is not None:
                return np.sum([slope.jvp(directions.block) for slope in self.slopes(theta)], axis=0)
            out = np.zeros((self._count, *self.shape))
            for s in self.slopes(theta):
                out[s.where] = (
                    s.partial if s.basis is None else s.partial * s.basis.T.toarray().reshape(-1, *self.shape)
                )
            return out

        def vjp(seed: Array) -> Array:
            gradient = np.zeros(self._count)
            for slope in self.slopes(theta):
                slope.vjp(seed, gradient)
            return gradient

        return Dual(self(theta), jvp, vjp) if self.active else Dual(self(theta))

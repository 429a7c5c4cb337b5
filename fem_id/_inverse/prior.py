"""Regularization of unknown functions.

The penalties act on the optimiser's variables, so on the logarithm of a positive function, along a span scaled to
one. A weight is then a pure number: for `smooth`, one over the expected integral of the squared derivative.
"""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Parameter, Unknowns

_LOOSE = 30.0
_CORNER = 1e-3  # total variation is rounded below steps of this size


def _slopes(parameter: Parameter) -> tuple[Array, Array]:
    """Divided differences of the coefficients, and the length that each stands for."""
    knots = (parameter.knots - parameter.knots[0]) / np.ptp(parameter.knots)
    degree, count = parameter.degree, parameter.size // parameter.copies
    lengths = np.diff([knots[k + (degree > 0) : k + degree + 1 + (degree == 0)].mean() for k in range(count)])
    return np.diff(np.eye(count), axis=0) / lengths[:, None], lengths


@dataclass(frozen=True)
class Penalty:
    """Half the sum of squares of `rows @ z[where]`, or else the sum of their magnitudes."""

    name: str
    where: slice
    rows: Array
    variation: bool
    corner: float = _CORNER

    def value(self, z: Array) -> float:
        d = self.rows @ z[self.where]
        return float(np.sum(np.hypot(d, self.corner) - self.corner) if self.variation else 0.5 * d @ d)

    def matrix(self, z: Array) -> Array:
        """R, whose product with z is the gradient, and which serves as the Hessian."""
        scale = 1 / np.hypot(self.rows @ z[self.where], self.corner)[:, None] if self.variation else 1.0
        return self.rows.T @ (scale * self.rows)


def penalties(unknowns: Unknowns, variation: bool) -> list[Penalty]:
    found = []
    for parameter in unknowns:
        if parameter.breaks is not None and parameter.size > parameter.copies:
            rows, lengths = _slopes(parameter)
            rows = rows * (lengths if variation else np.sqrt(lengths))[:, None]
            found.append(Penalty(parameter.name, parameter.where, np.kron(np.eye(parameter.copies), rows), variation))
    return found


@dataclass(frozen=True)
class Prior:
    """Weighted penalties, and a `tether` that holds the variables near `anchor` while the data leave them free."""

    penalties: list[Penalty]
    weights: Array
    tether: Array | float = 0.0
    anchor: Array | float = 0.0

    def as_gaussian(self) -> "Prior":
        """For error bars. Total variation is very stiff at its corner, yet lets a step scatter by √2 / weight."""
        pairs = zip(self.penalties, self.weights, strict=True)
        return replace(self, penalties=[replace(p, corner=max(p.corner, 2 / w)) if w else p for p, w in pairs])

    def loosened(self, tether: Array | float, anchor: Array) -> "Prior":
        """For a stand-in misfit, whose cost has a scale of its own: functions may bend, and all stays near `anchor`."""
        return Prior(self.penalties, np.minimum(self.weights, _LOOSE), tether, anchor)

    def value(self, z: Array) -> float:
        penalised = sum(weight * penalty.value(z) for weight, penalty in zip(self.weights, self.penalties, strict=True))
        return float(penalised + 0.5 * np.sum(self.tether * (z - self.anchor) ** 2))

    def gradient(self, z: Array) -> Array:
        gradient = self.tether * (z - self.anchor)
        for weight, penalty in zip(self.weights, self.penalties, strict=True):
            d = penalty.rows @ z[penalty.where]
            gradient[penalty.where] += (
                weight * (d / np.hypot(d, penalty.corner) if penalty.variation else d) @ penalty.rows
            )
        return gradient

    def hessian(self, z: Array) -> Array:
        hessian = np.diag(np.broadcast_to(self.tether, len(z)).astype(float))
        for weight, penalty in zip(self.weights, self.penalties, strict=True):
            hessian[penalty.where, penalty.where] += weight * penalty.matrix(z)
        return hessian

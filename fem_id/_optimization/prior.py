"""Regularization of unknown functions.

With q(s) the optimiser's variable (the logarithm of a positive function) along a span scaled to one,

    smooth:            ½ weight ∫ q'² ds
    total variation:   weight ∫ |q'| ds, rounded at its corner

A weight is then a pure number: for `smooth`, one over the expected integral of the squared derivative.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._case.plans import Boxes
from fem_id._case.unknowns import Parameter, Unknowns

_CORNER = 1e-3  # total variation is rounded below steps of this size


@dataclass(frozen=True)
class Penalty:
    """On one function: half the sum of squares of d = `rows` @ z[`where`], or else the sum of their magnitudes."""

    name: str
    where: slice
    rows: Sparse  # (differences, entries)
    is_variation: bool
    rank: int  # of `rows`
    corner: float = _CORNER

    def value(self, z: Array) -> float:
        """At unit weight."""
        d = self.rows @ z[self.where]
        return float(np.sum(np.hypot(d, self.corner) - self.corner) if self.is_variation else 0.5 * d @ d)

    def gradient(self, z: Array) -> Array:
        """By its own entries."""
        d = self.rows @ z[self.where]
        return self._transposed @ (d / np.hypot(d, self.corner) if self.is_variation else d)

    def matrix(self, z: Array) -> Array:
        """R, with R z the gradient. It serves as the Hessian: for total variation, that of lagged diffusivity."""
        if not self.is_variation:
            return self._smooth_matrix
        stiffnesses = sparse.diags_array(1 / np.hypot(self.rows @ z[self.where], self.corner))
        return (self._transposed @ stiffnesses @ self.rows).toarray()

    @cached_property
    def _transposed(self) -> Sparse:
        return self.rows.T.tocsr()

    @cached_property
    def _smooth_matrix(self) -> Array:
        return (self._transposed @ self.rows).toarray()


def penalties(unknowns: Unknowns, *, variation: bool) -> list[Penalty]:
    """One for each function that has more than one coefficient, and no prior of its own."""
    found = []
    for parameter in unknowns:
        if parameter.given:
            continue
        if parameter.breaks is not None and parameter.size > parameter.copies:
            gaps = np.diff(_coefficient_places(parameter))
            differences = np.diff(np.eye(len(gaps) + 1), axis=0)
            along = differences if variation else differences / np.sqrt(gaps)[:, None]
            rows = sparse.block_diag([sparse.csr_array(along)] * parameter.copies, format="csr")
            found.append(Penalty(parameter.name, parameter.where, rows, variation, rows.shape[0]))
        elif isinstance(parameter.plan, Boxes) and parameter.size > 1:
            rows = sparse.csr_array(_between_boxes(parameter.plan, variation))
            found.append(Penalty(parameter.name, parameter.where, rows, variation, parameter.size - 1))
    return found


def _between_boxes(boxes: Boxes, variation: bool) -> Array:
    """The differences of neighbours, weighted for the same integrals over the area of a box of unit diagonal."""
    (along, across), sides = boxes.shape, np.array([np.diff(boxes.x)[0], np.diff(boxes.y)[0]])
    width, height = sides / np.hypot(np.ptp(boxes.x), np.ptp(boxes.y))
    by_x = np.kron(np.diff(np.eye(along), axis=0), np.eye(across))
    by_y = np.kron(np.eye(along), np.diff(np.eye(across), axis=0))
    if variation:
        return np.vstack([height * by_x, width * by_y])
    return np.vstack([np.sqrt(height / width) * by_x, np.sqrt(width / height) * by_y])


def _coefficient_places(parameter: Parameter) -> Array:
    """From 0 to 1: a spline's Greville abscissae, or the middles of constant pieces."""
    knots = (parameter.knots - parameter.knots[0]) / np.ptp(parameter.knots)
    if parameter.degree == 0:
        return (knots[:-1] + knots[1:]) / 2
    return np.array([knots[k + 1 : k + 1 + parameter.degree].mean() for k in range(parameter.size // parameter.copies)])


@dataclass(frozen=True)
class Prior:
    """Σ weight * penalty + ½ Σ `precisions` z² + ½ Σ `tether` (z - `anchor`)².

    The precisions are those of the given values' tolerances. The tether holds variables that the data leave free.
    """

    penalties: list[Penalty]
    weights: Array
    precisions: Array | float = 0.0
    tether: Array | float = 0.0
    anchor: Array | float = 0.0

    def as_gaussian(self) -> "Prior":
        """For error bars. Total variation is very stiff at its corner, yet lets a step scatter by √2 / weight."""
        rounded = [
            replace(penalty, corner=max(penalty.corner, 2 / weight)) if weight else penalty
            for penalty, weight in zip(self.penalties, self.weights, strict=True)
        ]
        return replace(self, penalties=rounded)

    def tethered(self, most_weight: float, tether: Array | float, anchor: Array) -> "Prior":
        """With no weight above `most_weight`, and held near `anchor`."""
        return Prior(self.penalties, np.minimum(self.weights, most_weight), self.precisions, tether, anchor)

    def value(self, z: Array) -> float:
        """Its share of the cost."""
        penalised = sum(weight * penalty.value(z) for weight, penalty in zip(self.weights, self.penalties, strict=True))
        return float(penalised + 0.5 * np.sum(self.precisions * z**2 + self.tether * (z - self.anchor) ** 2))

    def gradient(self, z: Array) -> Array:
        """(unknowns,)."""
        gradient = self.precisions * z + self.tether * (z - self.anchor)
        for weight, penalty in zip(self.weights, self.penalties, strict=True):
            gradient[penalty.where] += weight * penalty.gradient(z)
        return gradient

    def hessian(self, z: Array) -> Array:
        """(unknowns, unknowns)."""
        hessian = np.diag(np.broadcast_to(self.precisions + self.tether, len(z)).astype(float))
        for weight, penalty in zip(self.weights, self.penalties, strict=True):
            hessian[penalty.where, penalty.where] += weight * penalty.matrix(z)
        return hessian

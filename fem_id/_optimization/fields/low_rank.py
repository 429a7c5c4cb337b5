"""The part of the Jacobian that the data can tell from noise: J ≈ Uᵀ B, with B = U J.

The rows of U are orthonormal, and span the responses to random fields from the prior. Each row costs a tangent solve,
and each row of B an adjoint one, all in blocks. This is the randomized range finder of Halko, Martinsson and Tropp,
"Finding Structure with Randomness", and Bᵀ B is Nyström's approximation of the Hessian.

What it leaves out is as if it had not been measured. So too low a rank widens the error bars, and never narrows them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.ranks import team
from fem_id._optimization.fields.prior import JointPrior
from fem_id._optimization.objective import Point

_BLOCK = 32  # directions at a time: MUMPS gains little from more, and each holds a whole state in memory
# New rows' variance under the prior, over the noise's, at which no more are sought. Most of that variance is along
# directions that earlier rows have settled, so going on to a quarter of it narrows the bands by 1% or so.
_UNSEEN = 1.0
_DEPENDENT = 1e-9  # of a response: what is left of one that U holds already


class Linearised:
    """All experiments at one point, as one residual with its Jacobian. Blocks have a row for each vector."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.comparisons = point.each(lambda _, comparison: comparison)
        self._jacobians = [point.jacobian(comparison) for comparison in self.comparisons]
        self.residual = np.concatenate([comparison.residual.value for comparison in self.comparisons])
        ends = np.cumsum([len(comparison.groups) for comparison in self.comparisons])
        self.rows = [slice(end - len(each.groups), end) for each, end in zip(self.comparisons, ends, strict=True)]

    def times(self, directions: Array) -> Array:
        """J d, by tangent solves."""
        return np.hstack([jacobian.times(directions) for jacobian in self._jacobians])

    def transposed_times(self, seeds: Array) -> Array:
        """Jᵀ s, by adjoint solves."""
        first, *rest = (
            each.transposed_times(seeds[:, rows]) for each, rows in zip(self._jacobians, self.rows, strict=True)
        )
        return sum(rest, start=first)


class Rows(NamedTuple):
    """The small part of a `LowRank`, which serves at a point nearby too."""

    U: Array
    is_complete: bool


@dataclass(frozen=True)
class LowRank:
    """At one point. B is kept in the coordinates of the prior that it was made with.

    Attributes:
        U: (rank, rows).
        of_numbers: B's columns for the numbers: (rank, numbers).
        of_fields: Its columns for each field, by name: (rank, this rank's entries).
        of_point: B z.
        is_complete: Whether it has every direction that the data decide.
    """

    U: Array
    of_numbers: Array
    of_fields: dict[str, Array]
    of_point: Array
    is_complete: bool = False

    @property
    def rank(self) -> int:
        """The number of its directions."""
        return len(self.U)

    def rows(self) -> Rows:
        """Without B."""
        return Rows(self.U, self.is_complete)

    @classmethod
    def on(cls, U: Array, linearised: Linearised, prior: JointPrior) -> "LowRank":
        """With rows that are given, such as those that served at a point nearby."""
        numbers, z = prior.numbers, linearised.point.z
        of_fields = {field.name: np.empty((len(U), field.size)) for field in numbers.fields}
        found = cls(U, np.empty((len(U), numbers.count)), of_fields, np.empty(len(U)))
        for block in _blocks(len(U)):
            gradients = linearised.transposed_times(U[block])
            found.of_numbers[block], found.of_point[block] = numbers.of_gradients(gradients), numbers.dot(gradients, z)
            for field, own in prior.each():
                of_fields[field.name][block] = own.of_gradients(gradients[:, field.where])
        return found

    @classmethod
    def of_the_numbers(cls, linearised: Linearised, prior: JointPrior) -> "LowRank":
        """With the responses to the numbers alone, which no prior holds, and which it must therefore have whole."""
        U, each = np.zeros((0, len(linearised.residual))), np.eye(prior.numbers.count)
        for block in _blocks(len(each)):
            U = np.vstack([U, _new_rows(U, linearised.times(prior.numbers.spread(each[block])))])
        return cls.on(U, linearised, prior)

    def grown(self, linearised: Linearised, prior: JointPrior, most: int) -> "LowRank":
        """With more rows, until the last ones tell next to nothing under this prior, or there are `most`."""
        parts, U, is_complete = [self], self.U, False
        while len(U) < most and not is_complete:
            new = _new_rows(U, linearised.times(prior.draws(len(U), min(_BLOCK, most - len(U)))))
            parts.append(LowRank.on(new, linearised, prior))
            U = np.vstack([U, new])
            is_complete = len(U) == U.shape[1] or not len(new) or np.trace(parts[-1].gram(prior)) < _UNSEEN * len(new)
        return LowRank(
            U,
            np.vstack([part.of_numbers for part in parts]),
            {name: np.vstack([part.of_fields[name] for part in parts]) for name in self.of_fields},
            np.concatenate([part.of_point for part in parts]),
            is_complete,
        )

    def sharpened(self, linearised: Linearised, prior: JointPrior) -> "LowRank":
        """After a step of subspace iteration, which turns its rows toward the strongest directions."""
        U = LowRank.of_the_numbers(linearised, prior).U
        # The prior's variances along the rows span many decades, so they are first turned to its principal axes.
        axes = np.linalg.eigh(self.gram(prior))[1].T[::-1][: max(self.rank - len(U), 0)]
        for block in _blocks(len(axes)):
            directions = np.zeros((len(axes[block]), prior.numbers.unknowns.size))
            for field, own in prior.each():
                directions[:, field.where] = own.to_nodes(own.covariance(axes[block] @ self.of_fields[field.name]))
            U = np.vstack([U, _new_rows(U, linearised.times(directions))])
        return LowRank.on(U, linearised, prior)

    def gram(self, prior: JointPrior) -> Array:
        """B Γ Bᵀ, for the covariance Γ of the fields."""
        return team().comm.allreduce(sum(own.share_of_gram(self.of_fields[field.name]) for field, own in prior.each()))

    def rescaled(self, factors: Array) -> "LowRank":
        """For a residual whose rows are multiplied by these, as by new noise levels."""
        if np.all(factors == 1):
            return self
        Q, R = scipy.linalg.qr((self.U * factors).T, mode="economic")
        of_fields = {name: R @ columns for name, columns in self.of_fields.items()}
        return replace(self, U=Q.T, of_numbers=R @ self.of_numbers, of_fields=of_fields, of_point=R @ self.of_point)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))


def _new_rows(U: Array, responses: Array) -> Array:
    """Orthonormal rows for what the responses hold beyond U."""
    sizes = np.linalg.norm(responses, axis=1)
    new = responses[sizes > 0] / sizes[sizes > 0, None]
    new -= (new @ U.T) @ U
    _, strengths, rows = np.linalg.svd(new, full_matrices=False)
    rows = rows[strengths > _DEPENDENT][: U.shape[1] - len(U)]
    # A second pass removes the rounding of the first, which a weak response has made large.
    return np.linalg.qr((rows - (rows @ U.T) @ U).T)[0].T

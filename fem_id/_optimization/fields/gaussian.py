"""The posterior of the linearised model, from the low-rank Jacobian and the prior.

Its Hessian is Bᵀ B + the prior's. With Γ the fields' covariance, X the columns of B for the numbers, and P their own
precision, Woodbury's identity inverts it through two small matrices:

    C = 1 + B Γ Bᵀ              the covariance of the directions, for given numbers
    S = Xᵀ C⁻¹ X + P            the precision of the numbers, whatever the fields are

See Bui-Thanh, Ghattas, Martin and Stadler, "A Computational Framework for Infinite-Dimensional Bayesian Inverse
Problems".
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from fem_id._base.arrays import Array
from fem_id._base.ranks import team
from fem_id._optimization.fields.low_rank import LowRank
from fem_id._optimization.fields.prior import JointPrior
from fem_id._optimization.gauss_newton import pseudo_inverse

_ROUNDING = 1e-14  # of the largest entry of C
_IDLE = 1e-9  # the precision of a logarithm that moves nothing but rounding
_TINY = 1e-200


class Gaussian:
    """`noise` is the covariance of the directions' noise, if that is not the identity."""

    def __init__(self, low_rank: LowRank, prior: JointPrior, noise: Array | None = None) -> None:
        self.low_rank, self.prior = low_rank, prior
        self.gram = low_rank.gram(prior)
        identity = np.eye(low_rank.rank)
        C = (self.gram + self.gram.T) / 2 + (identity if noise is None else noise)
        self.root = np.linalg.cholesky(C + np.diag(_ROUNDING * low_rank.rank * np.diag(C)))
        self.by_numbers = self._divided(low_rank.of_numbers)  # C⁻¹ X
        self.precision_of_numbers = low_rank.of_numbers.T @ self.by_numbers + prior.precision_of_numbers

    def _divided(self, columns: Array) -> Array:
        return scipy.linalg.cho_solve((self.root, True), columns, check_finite=False)

    @cached_property
    def scales(self) -> Array:
        """The roots of the diagonal of S, with a floor for a number that moves nothing."""
        diagonal, is_limited = np.diag(self.precision_of_numbers), self.prior.numbers.is_limited
        return np.sqrt(np.where(diagonal > np.where(is_limited, _IDLE, _TINY), diagonal, 1e3))

    @cached_property
    def covariance_of_numbers(self) -> Array:
        """S⁻¹, without the directions that nothing determines."""
        return pseudo_inverse(self.precision_of_numbers, self.scales)

    @cached_property
    def projector(self) -> Array:
        """Π = C⁻¹ - C⁻¹ X S⁻¹ Xᵀ C⁻¹. From measured directions y, the fields' mean is Γ Bᵀ Π y."""
        inverse = self._divided(np.eye(self.low_rank.rank))
        return inverse - self.by_numbers @ self.covariance_of_numbers @ self.by_numbers.T

    def _reduced(self, gradient: Array) -> tuple[dict[str, Array], Array, Array]:
        """A gradient g in each field's coordinates, B Γ g, and what is left of it for the numbers."""
        fields, columns = list(self.prior.each()), self.low_rank.of_fields
        coordinates = {field.name: own.of_gradients(gradient[None, field.where]) for field, own in fields}
        seen = team().comm.allreduce(sum(columns[f.name] @ own.covariance(coordinates[f.name])[0] for f, own in fields))
        return coordinates, seen, self.prior.numbers.of_gradients(gradient[None])[0] - self.by_numbers.T @ seen

    def pull_on_numbers(self, gradient: Array) -> Array:
        """The gradient by the numbers, with the fields free to follow."""
        return self._reduced(gradient)[2]

    def solve(self, gradient: Array, of_numbers: Array | None = None) -> Array:
        """The Hessian's inverse times a vector. `of_numbers` stands in for S⁻¹, as where a step is damped."""
        low_rank, numbers = self.low_rank, self.prior.numbers
        coordinates, seen, pull = self._reduced(gradient)
        amounts = (self.covariance_of_numbers if of_numbers is None else of_numbers) @ pull
        weights = self._divided(seen) + self.by_numbers @ amounts
        solution = numbers.spread(amounts[None])[0]
        for field, own in self.prior.each():
            left = coordinates[field.name] - weights @ low_rank.of_fields[field.name]
            solution[field.where] += own.to_nodes(own.covariance(left))[0]
        return solution

    def estimate_from(self, measured: Array) -> Array:
        """The z that the directions' values, (rank,), would give: H⁻¹ Bᵀ y."""
        weights, amounts = self.projector @ measured, self.covariance_of_numbers @ (self.by_numbers.T @ measured)
        z = self.prior.numbers.spread(amounts[None])[0]
        for field, own in self.prior.each():
            z[field.where] += own.to_nodes(own.covariance((weights @ self.low_rank.of_fields[field.name])[None]))[0]
        return z

    @property
    def decided(self) -> float:
        """How many directions of the fields the data decide, in effect."""
        return float(np.sum(self.projector * self.gram))

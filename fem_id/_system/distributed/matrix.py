"""A matrix of which each rank holds its own cells' share, with its derivative by the unknowns θ.

    A = Σ over the ranks of Pᵀ (that rank's share) P

P gathers a rank's local DOFs from their owners. A basis, `left` or `right`, has this rank's rows, and whatever is
summed over the DOFs is the same on every rank. All ranks must make each call together.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.caches import Recent
from fem_id._base.dual import Directions
from fem_id._base.ranks import fingerprint, on_all
from fem_id._discretization.distributed.integral import Slots
from fem_id._discretization.distributed.space import DistributedSpace
from fem_id._system.distributed.products import DistributedProducts, StateSlopes, between
from fem_id._system.distributed.projection import DistributedProjection
from fem_id._system.distributed.terms import ScaledTerm, VaryingTerms
from fem_id._system.distributed.view import View
from fem_id._system.matrix import Operator


@dataclass(frozen=True)
class Shares:
    """One rank's terms of a matrix, in its local DOFs."""

    blocks: Operator  # of bodies, springs, loads and sensors
    constant: Sequence[Sparse] = ()
    scaled: Sequence[ScaledTerm] = ()
    varying: Sequence[VaryingTerms] = ()


class DistributedOperator:
    """An `Operator`. A square one has DOFs as its columns too."""

    def __init__(self, shares: Shares, space: DistributedSpace, view: View, *, is_square: bool) -> None:
        self.shares, self.space, self.view, self.is_square = shares, space, view, is_square
        self.shape = space.size, space.size if is_square else shares.blocks.shape[1]
        self._latest: Recent[DistributedMatrix] = Recent()  # experiments on one structure share it, and so its factor

    def __bool__(self) -> bool:
        shares = self.shares
        return bool(shares.blocks or shares.constant or shares.scaled or shares.varying)

    def __call__(self, theta: Array) -> "DistributedMatrix":
        return self._latest.get(
            None if self._is_constant else fingerprint(theta), lambda: DistributedMatrix(self, theta)
        )

    @cached_property
    def _is_constant(self) -> bool:
        shares = self.shares
        return not (shares.scaled or shares.varying or on_all(lambda: shares.blocks(self.view.unknowns.start)).active)


class DistributedMatrix:
    """A `Matrix`, with the same methods."""

    def __init__(self, operator: DistributedOperator, theta: Array) -> None:
        self.operator, self.shape = operator, operator.shape
        self._shares, self._space, self._view = operator.shares, operator.space, operator.view
        self._theta = self._view.values(theta).copy()
        self.blocks = on_all(lambda: self._shares.blocks(self._theta))
        self.factors = [term.factor.dual(self._theta) for term in self._shares.scaled]
        self.active = bool(self.blocks.active or self._shares.scaled or self._shares.varying)

    @cached_property
    def varying_share(self) -> Sparse:
        """Of the terms that are assembled at each θ."""
        return self._summed([terms.integral.matrix(terms.slots(self._theta)) for terms in self._shares.varying])

    @cached_property
    def share(self) -> Sparse:
        """This rank's, in its local DOFs."""
        shares = self._shares
        parts = [*shares.constant]
        parts += [factor.value * term.matrix for factor, term in zip(self.factors, shares.scaled, strict=True)]
        if shares.varying:
            parts.append(self.varying_share)
        if self.blocks.blocks:
            parts.append(self.blocks.sparse())
        return self._summed(parts)

    def _summed(self, parts: list[Sparse]) -> Sparse:
        return sum(parts[1:], start=parts[0]) if parts else sparse.csr_array(self.blocks.shape)

    def plus(self, factor: float, other: "DistributedMatrix") -> "DistributedMatrix":
        """self + factor * other, for its value alone."""
        if not factor:
            return self
        shares = Shares(Operator(self.blocks.shape, [], 0), [self.share + factor * other.share])
        view = View(self._view.shared.without_any(), self._space)
        return DistributedOperator(shares, self._space, view, is_square=True)(np.zeros(0))

    def local(self, left: Array | None, right: Array | None) -> tuple[Array | None, Array | None]:
        """The bases in the local DOFs."""
        gather = self._space.halo.gather
        local_left = None if left is None else gather(left)
        if right is None or not self.operator.is_square:
            return local_left, right
        return local_left, local_left if right is left else gather(right)

    def combined(self, share: Array, left: Array | None, axis: int = 0) -> Array:
        """A product from each rank's share of it. Without `left`, it has DOFs along that axis."""
        if left is not None:
            return self._space.total(share)
        return np.moveaxis(self._space.halo.add_up(np.moveaxis(share, axis, 0)), 0, axis)

    def value(self, left: Array | None = None, right: Array | None = None) -> Array:
        """leftᵀ A right, as a dense array."""
        return self.combined(between(self.share, *self.local(left, right)), left)

    def sparse(self) -> Sparse:
        """This rank's rows of a matrix of few columns."""
        return sparse.csr_array(self.value())

    def multiplier(self) -> Callable[[Array], Array]:
        """The map from (DOFs, vectors) to A times them."""
        return lambda vectors: self.value(None, vectors)

    def diagonal(self) -> Array:
        """This rank's rows of the diagonal."""
        return self._space.halo.add_up(self.share.diagonal())

    def gross_energy(self, vectors: Array) -> Array:
        """|v|ᵀ |A| |v| for each column."""
        sizes = np.abs(self._space.halo.gather(vectors))
        return self._space.total(np.sum(sizes * (abs(self.share) @ sizes), axis=0))

    def extent(self, *, only_active: bool) -> int:
        """No leading DOFs hold all that it touches."""
        return self._space.size

    def products(self, states: Array) -> "DistributedProducts":
        """The derivative of A `states`, for many directions or seeds."""
        return DistributedProducts(self, self._space.halo.gather(states) if self.operator.is_square else states)

    def jvp(self, directions: Directions, left: Array | None, right: Array | None) -> Array:
        """leftᵀ dA right along each direction."""
        return DistributedProjection(left, right).jvp(self, directions)

    def vjp(self, seed: Array, left: Array | None, right: Array | None) -> Array:
        """The gradient of Σ seed·(leftᵀ A right)."""
        return DistributedProjection(left, right).vjps(self, seed[None])[0]

    # One rank's share of the derivatives, in its local DOFs and its view of the unknowns.

    @cached_property
    def slopes(self) -> list[list[Slots]]:
        """For each of the varying terms, their slots' derivatives by each unknown that they use."""
        return [[terms.slots(self._theta, parameter) for parameter in terms.used] for terms in self._shares.varying]

    def by_unknowns(self, states: Array) -> Iterator[StateSlopes]:
        """Of the varying terms times (DOFs, states): one for each integral and each unknown that it uses."""
        for terms, slopes in zip(self._shares.varying, self.slopes, strict=True):
            for parameter, slots in zip(terms.used, slopes, strict=True):
                taken_in, rest = terms.factors(parameter)
                derivatives = [terms.integral.derivative(slots, state, taken_in) for state in states.T]
                yield StateSlopes(parameter.where, derivatives, rest)

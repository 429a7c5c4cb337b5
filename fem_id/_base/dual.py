"""Arrays that know their derivative by the unknowns θ, as an operator.

A `Dual` y offers products with its Jacobian J = ∂y/∂θ, and with the transpose:

    y.jvp(directions)   J d for each of a block of directions d: (directions, *y.shape)
    y.vjp(seed)         the gradient of Re Σ seed·y, which is Jᵀ seed: (unknowns,)
    y.vjps(seeds)       the same for each of a block of seeds: (seeds, unknowns)

The first is forward (tangent) differentiation and the second reverse (adjoint); see Griewank and Walther, "Evaluating
Derivatives", chapter 3. Each result holds links to its inputs, and does no derivative work until it is asked.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array

type Linear = Callable[[Array], Any]
_WORTH_KEEPING = 2_000_000  # entries of a product: above this, each link of a chain would hold too much memory

_births = count()  # a result is younger than its inputs, which orders the reverse sweep


@dataclass(frozen=True, eq=False)
class Directions:
    """A block of directions in the unknowns, as (directions, unknowns). None stands for the identity."""

    block: Array | None = None

    def count(self, unknowns: int) -> int:
        """How many directions there are."""
        return unknowns if self.block is None else len(self.block)


EACH_UNKNOWN = Directions()  # the products with these are the whole Jacobian


class Dual:
    """A `value`, and unless it is constant, the functions that give its derivative's products.

    Its transpose is given by one of: `vjp`, for one seed; `vjps`, where a block of seeds is cheaper than each in turn;
    or the `links` to its inputs.
    """

    __array_ufunc__ = None  # so that `array @ dual` comes here

    def __init__(
        self,
        value: Array,
        jvp: Callable[[Directions], Array] | None = None,
        vjp: Linear | None = None,
        *,
        vjps: Linear | None = None,
        links: Sequence[Link] = (),
    ) -> None:
        self.value = value
        self.active = jvp is not None  # whether it depends on any unknown
        self._jvp, self._vjp, self._vjps, self._links = jvp, vjp, vjps, links
        self._birth = next(_births)
        self._last: tuple[Directions, Array] | None = None  # several results may share this input

    def jvp(self, directions: Directions, *, keep: bool = False) -> Array:
        """The derivative along each direction: (directions, *shape). With `keep`, even a large one is remembered."""
        assert self._jvp is not None, "a constant has no derivative"
        if self._last is not None and self.remembers(directions):
            return self._last[1]
        product = self._jvp(directions)
        if keep or product.size < _WORTH_KEEPING:
            self._last = directions, product
        return product

    def remembers(self, directions: Directions) -> bool:
        """Whether `jvp` has these products already."""
        return self._last is not None and self._last[0] is directions

    def vjp(self, seed: Array) -> Any:
        """The gradient of Re Σ seed·value, for a seed of the value's shape. It is a plain 0 for a constant."""
        return self.vjps(seed[None])[0] if self.active else 0.0

    def vjps(self, seeds: Array) -> Array:
        """`vjp` for (seeds, *shape). An input that is used many times gets the sum of its seeds, and so one solve."""
        assert self.active, "a constant has no derivative"
        gradients: Any = 0.0
        waiting = {self._birth: (self, seeds)}
        youngest_first = [-self._birth]
        while youngest_first:
            dual, seeds = waiting.pop(-heapq.heappop(youngest_first))
            seeds = seeds if np.iscomplexobj(dual.value) else seeds.real
            if dual._vjps:
                gradients = gradients + dual._vjps(seeds)
            elif dual._vjp:
                gradients = gradients + _for_each(dual._vjp, seeds)
            for parent, _, transpose, takes_blocks in dual._links:
                passed = transpose(seeds) if takes_blocks else _for_each(transpose, seeds)
                if parent._birth in waiting:
                    passed = passed + waiting[parent._birth][1]
                else:
                    heapq.heappush(youngest_first, -parent._birth)
                waiting[parent._birth] = parent, passed
        return gradients

    def map(self, forward: Linear, transpose: Linear) -> Dual:
        """Apply a linear map. `forward` must act on the trailing axes, so that it serves a block of tangents too."""
        return derive(forward(self.value), Link(self, forward, transpose))

    def __add__(self, other: Dual | Array | float) -> Dual:
        other = _dual(other)
        value = self.value + other.value
        return derive(value, _scaling(self, None, value.shape), _scaling(other, None, value.shape))

    def __sub__(self, other: Dual | Array | float) -> Dual:
        return self + other * -1.0

    def __mul__(self, other: Dual | Array | complex) -> Dual:
        other = _dual(other)
        value = self.value * other.value
        return derive(value, _scaling(self, other.value, value.shape), _scaling(other, self.value, value.shape))

    def __pow__(self, power: float) -> Dual:
        slope = power * self.value ** (power - 1)
        return derive(self.value**power, _scaling(self, slope, self.value.shape))

    def __matmul__(self, other: Dual | Array) -> Dual:
        other = _dual(other)
        left, right = self.value, other.value
        by_left = Link(self, lambda tangent: tangent @ right, lambda seed: seed @ right.T)
        by_right = Link(other, lambda tangent: left @ tangent, lambda seed: left.T @ seed)
        return derive(left @ right, by_left, by_right)

    def __rmatmul__(self, other: Array) -> Dual:
        return Dual(other) @ self

    def __getitem__(self, index: Any) -> Dual:
        """Entries picked by at most one index array, or by index arrays on neighbouring axes."""
        index = index if isinstance(index, tuple) else (index,)

        def scatter(seed: Array) -> Array:
            full = np.zeros(self.value.shape, dtype=seed.dtype)
            np.add.at(full, index, seed)
            return full

        return derive(self.value[index], Link(self, lambda tangent: tangent[(slice(None), *index)], scatter))

    @property
    def T(self) -> Dual:
        """With the last two axes swapped."""
        return self.map(_swapped, _swapped)

    @property
    def real(self) -> Dual:
        """The real part."""
        return self.map(np.real, np.real)

    def reshape(self, *shape: int) -> Dual:
        """As NumPy's."""
        value = self.value.reshape(shape)

        def forward(tangent: Array) -> Array:
            return tangent.reshape(len(tangent), *value.shape)

        return derive(value, Link(self, forward, lambda seed: seed.reshape(self.value.shape)))

    def sum(self) -> Dual:
        """Over the last axis."""

        def spread(seeds: Array) -> Array:
            return np.broadcast_to(seeds[..., None], (len(seeds), *self.value.shape))

        return derive(self.value.sum(axis=-1), Link.of_blocks(self, lambda tangents: tangents.sum(axis=-1), spread))

    def log(self) -> Dual:
        """The natural logarithm."""
        return derive(np.log(self.value), _scaling(self, 1 / self.value, self.value.shape))

    def exp(self) -> Dual:
        """The exponential."""
        value = np.exp(self.value)
        return derive(value, _scaling(self, value, value.shape))

    def squared_magnitude(self) -> Dual:
        """|y|², whose derivative is Re(2 ȳ dy)."""
        return derive(np.abs(self.value) ** 2 + 0j, _scaling(self, 2 * self.value.conj(), self.value.shape)).real


class Link(NamedTuple):
    """How a result depends on one input."""

    parent: Dual
    forward: Linear  # from the input's block of tangents to the result's
    transpose: Linear  # from a seed on the result to a seed on the input
    takes_blocks: bool = False  # `transpose` does so too, since a block is cheaper than each seed in turn

    @classmethod
    def of_blocks(cls, parent: Dual, forward: Linear, transpose: Linear) -> Link:
        """One whose `transpose` takes a block of seeds."""
        return cls(parent, forward, transpose, takes_blocks=True)


def derive(value: Array, *links: Link) -> Dual:
    """A result that depends on its inputs as the `links` say."""
    live = [link for link in links if link.parent.active]
    if not live:
        return Dual(value)

    def jvp(directions: Directions) -> Array:
        first, *rest = (link.forward(link.parent.jvp(directions)) for link in live)
        return sum(rest, start=first)

    return Dual(value, jvp, links=live)


def join(parts: Sequence[Dual]) -> Dual:
    """The parts side by side along the last axis."""
    if len(parts) == 1:
        return parts[0]
    value = np.concatenate([part.value for part in parts], axis=-1)
    ends = np.cumsum([part.value.shape[-1] for part in parts])
    places = [slice(end - part.value.shape[-1], end) for part, end in zip(parts, ends, strict=True)]
    live = [(part, place) for part, place in zip(parts, places, strict=True) if part.active]
    if not live:
        return Dual(value)

    def jvp(directions: Directions) -> Array:
        tangents = [part.jvp(directions) for part, _ in live]
        joined = np.zeros((len(tangents[0]), *value.shape), dtype=value.dtype)
        for tangent, (_, place) in zip(tangents, live, strict=True):
            joined[..., place] = tangent
        return joined

    # `jvp` places all the parts at once, so these links serve the transpose alone.
    return Dual(value, jvp, links=[Link.of_blocks(part, np.asarray, itemgetter((..., place))) for part, place in live])


def _for_each(transpose: Linear, seeds: Array) -> Array:
    if len(seeds) == 1:  # a long record's seed is too large to copy
        return np.asarray(transpose(seeds[0]))[None]
    return np.array([transpose(seed) for seed in seeds])


def _dual(given: Any) -> Dual:
    return given if isinstance(given, Dual) else Dual(np.asarray(given))


def _swapped(array: Array) -> Array:
    return array.swapaxes(-1, -2)


def _scaling(parent: Dual, factor: Any, shape: tuple[int, ...]) -> Link:
    """The link for `parent`, times `factor` if there is one, broadcast to `shape`."""
    padded = (1,) * (len(shape) - parent.value.ndim) + parent.value.shape
    broadcast_axes = tuple(1 + k for k, size in enumerate(padded) if size != shape[k])

    def scaled(array: Array) -> Array:
        return array if factor is None else array * factor

    def forward(tangent: Array) -> Array:
        return np.broadcast_to(scaled(tangent.reshape(len(tangent), *padded)), (len(tangent), *shape))

    def transpose(seeds: Array) -> Array:
        summed = np.sum(scaled(seeds), axis=broadcast_axes) if broadcast_axes else scaled(seeds)
        return summed.reshape(len(seeds), *parent.value.shape)

    return Link.of_blocks(parent, forward, transpose)

"""Arrays that know their derivatives with respect to the unknowns, forward and in reverse.

There is no tape: each result holds two closures over its inputs, and does no derivative work until asked.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fem_id._base.arrays import Array

type Linear = Callable[[Array], Any]
_WORTH_KEEPING = 2_000_000  # entries


class Dual:
    """`tangent[j]` is the derivative of `value` by unknown j. `pull(seed)` is the gradient of Re Σ seed·value."""

    __array_ufunc__ = None  # so that `array @ dual` comes here

    def __init__(self, value: Array, tangent: Callable[[], Array] | None = None, pull: Linear | None = None) -> None:
        self.value = value
        self.active = tangent is not None
        self._tangent, self._pull, self._keep = tangent, pull, False
        self._kept: Array | None = None

    @property
    def tangent(self) -> Array:
        assert self._tangent is not None, "a constant has no tangent"
        tangent = self._tangent() if self._kept is None else self._kept
        # Each link of a chain over a long record would otherwise hold its own copy.
        self._kept = tangent if self._keep or tangent.size < _WORTH_KEEPING else None
        return tangent

    def kept(self) -> Dual:
        """The same, holding on to its tangent however large."""
        self._keep = True
        return self

    def pull(self, seed: Array) -> Any:
        if self._pull is None:
            return 0.0
        return self._pull(seed if np.iscomplexobj(self.value) else seed.real)

    def map(self, forward: Linear, transpose: Linear) -> Dual:
        """A linear map on the trailing axes."""
        return derive(forward(self.value), (self, forward, transpose))

    def __add__(self, other: Dual | Array | float) -> Dual:
        other, shape = _dual(other), np.broadcast_shapes(self.value.shape, np.shape(_dual(other).value))
        return derive(self.value + other.value, _scaling(self, None, shape), _scaling(other, None, shape))

    def __sub__(self, other: Dual | Array | float) -> Dual:
        return self + other * -1.0

    def __mul__(self, other: Dual | Array | complex) -> Dual:
        other = _dual(other)
        value = self.value * other.value
        return derive(value, _scaling(self, other.value, value.shape), _scaling(other, self.value, value.shape))

    def __pow__(self, power: float) -> Dual:
        return derive(self.value**power, _scaling(self, power * self.value ** (power - 1), self.value.shape))

    def __matmul__(self, other: Dual | Array) -> Dual:
        a, b = self.value, _dual(other).value
        return derive(
            a @ b, (self, lambda d: d @ b, lambda s: s @ b.T), (_dual(other), lambda d: a @ d, lambda s: a.T @ s)
        )

    def __rmatmul__(self, other: Array) -> Dual:
        return Dual(other) @ self

    def __getitem__(self, index: Any) -> Dual:
        """Entries picked by at most one index array, or by index arrays on neighbouring axes."""
        index = index if isinstance(index, tuple) else (index,)

        def scatter(seed: Array) -> Array:
            full = np.zeros(self.value.shape, dtype=seed.dtype)
            np.add.at(full, index, seed)
            return full

        return derive(self.value[index], (self, lambda d: d[(slice(None), *index)], scatter))

    @property
    def T(self) -> Dual:
        return self.map(lambda a: a.swapaxes(-1, -2), lambda s: s.swapaxes(-1, -2))

    @property
    def real(self) -> Dual:
        return self.map(np.real, np.real)

    def reshape(self, *shape: int) -> Dual:
        value = self.value.reshape(shape)
        return derive(value, (self, lambda d: d.reshape(len(d), *value.shape), lambda s: s.reshape(self.value.shape)))

    def sum(self) -> Dual:
        """Over the last axis."""
        return self.map(lambda a: a.sum(axis=-1), lambda s: np.broadcast_to(s[..., None], self.value.shape))

    def log(self) -> Dual:
        return derive(np.log(self.value), _scaling(self, 1 / self.value, self.value.shape))

    def power(self) -> Dual:
        """The squared magnitude."""
        return derive(np.abs(self.value) ** 2 + 0j, _scaling(self, 2 * self.value.conj(), self.value.shape)).real


def _dual(given: Any) -> Dual:
    return given if isinstance(given, Dual) else Dual(np.asarray(given))


def _scaling(parent: Dual, factor: Any, shape: tuple[int, ...]) -> tuple[Dual, Linear, Linear]:
    """The link for `parent`, times `factor` if there is one, broadcast to `shape`."""
    padded = (1,) * (len(shape) - parent.value.ndim) + parent.value.shape
    axes = tuple(k for k, size in enumerate(padded) if size != shape[k])

    def push(tangent: Array) -> Array:
        tangent = tangent.reshape(len(tangent), *padded)
        return np.broadcast_to(tangent if factor is None else tangent * factor, (len(tangent), *shape))

    def back(seed: Array) -> Array:
        return np.sum(seed if factor is None else seed * factor, axis=axes).reshape(parent.value.shape)

    return parent, push, back


def derive(value: Array, *links: tuple[Dual, Linear, Linear]) -> Dual:
    """A result with, for each input, the map from its tangent to the result's, and that map's transpose."""
    live = [link for link in links if link[0].active]
    if not live:
        return Dual(value)

    def tangent() -> Array:
        first, *rest = (push(parent.tangent) for parent, push, _ in live)
        return sum(rest, start=first)

    return Dual(value, tangent, lambda seed: sum(parent.pull(np.asarray(back(seed))) for parent, _, back in live))


def join(parts: Sequence[Dual]) -> Dual:
    """The parts side by side along the last axis."""
    if len(parts) == 1:
        return parts[0]
    value = np.concatenate([part.value for part in parts], axis=-1)
    ends = np.cumsum([part.value.shape[-1] for part in parts])
    live = [
        (part, slice(end - part.value.shape[-1], end)) for part, end in zip(parts, ends, strict=True) if part.active
    ]
    if not live:
        return Dual(value)

    def tangent() -> Array:
        tangents = [part.tangent for part, _ in live]
        out = np.zeros((len(tangents[0]), *value.shape), dtype=value.dtype)
        for own, (_, where) in zip(tangents, live, strict=True):
            out[..., where] = own
        return out

    return Dual(value, tangent, lambda seed: sum(part.pull(seed[..., where]) for part, where in live))

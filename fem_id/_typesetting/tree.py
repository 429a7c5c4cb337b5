"""An expression as a reader sees it: with differences, fractions and matrix products, which UFL takes apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from fem_id._typesetting.notation import Math

type Shape = tuple[int, ...]

TRIAL, TEST = "u", "v"
_MOST_NODES = 20_000  # nobody reads more, and a form that reuses its parts can grow without bound when written out


@dataclass(frozen=True)
class Node:
    """An operation `op` on `args`. `leaf` is whatever else it needs.

    | op | args | leaf |
    |---|---|---|
    | number | | a Fraction; zero may have any shape |
    | symbol | | its place in the order of factors, and its `Math` |
    | field | | `TRIAL` or `TEST` |
    | named | the field that it depends on, if any | its `Math` |
    | product | the factors, of which only the last may be a tensor | the number in front |
    | entry | a tensor | the indices |
    | prime, partial, grad | what is differentiated | the `Math` of each coordinate by which it is |
    | side | what is restricted | "+" or "-" |
    | call, relation | the operands | the function's name, or the relation's `Math` |
    | sum, list, power, cases, dot, inner, cross, outer, transpose, laplace, jump, average | the operands | |
    """

    op: str
    args: tuple["Node", ...] = ()
    leaf: Any = None
    shape: Shape = ()

    def __post_init__(self) -> None:
        if self.size > _MOST_NODES:
            raise ValueError("the form is too long to write out")

    @cached_property
    def size(self) -> int:
        return 1 + sum(arg.size for arg in self.args)

    @cached_property
    def fields(self) -> frozenset[str]:
        """Which of `TRIAL` and `TEST` it depends on."""
        return frozenset([self.leaf] if self.op == "field" else [name for arg in self.args for name in arg.fields])

    @cached_property
    def order(self) -> tuple[float, ...]:
        """Sorts numbers before symbols before fields. It is the same for u and for v, and on either side."""
        if self.op == "symbol":
            return (self.leaf[0],)
        if self.op == "field":
            return (float("inf"),)
        inner = tuple(place for arg in self.args for place in arg.order)
        if self.op in ("prime", "partial"):
            return (*inner, len(self.leaf))
        return (*inner, *self.leaf) if self.op == "entry" else inner

    @property
    def is_zero(self) -> bool:
        return self.op == "number" and self.leaf == 0

    def walk(self) -> Iterator["Node"]:
        """Itself, and all that it is made of."""
        yield self
        for arg in self.args:
            yield from arg.walk()


def number(value: Fraction | int) -> Node:
    return Node("number", leaf=Fraction(value))


def zero(shape: Shape = ()) -> Node:
    return Node("number", leaf=Fraction(0), shape=shape)


def symbol(math: Math, place: int, shape: Shape = ()) -> Node:
    """Of two factors, that with the lower `place` comes first."""
    return Node("symbol", leaf=(place, math), shape=shape)


def field(name: str, shape: Shape) -> Node:
    return Node("field", leaf=name, shape=shape)

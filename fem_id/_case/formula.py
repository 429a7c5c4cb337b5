"""Formulas as trees that can be evaluated on arrays, differentiated and taken apart."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.arrays import Array


def _steps(t: Any, *pairs: Any) -> Any:
    level: Any = np.zeros(np.shape(t))
    for begin, value in zip(pairs[::2], pairs[1::2], strict=True):
        level = np.where(t >= begin, value, level)
    return level


def _pick(index: Any, *choices: Any) -> Any:
    return sum(np.where(index == k, choice, 0.0) for k, choice in enumerate(choices))


def _as_number(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: test(a, b) * 1.0


COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, a, b: np.where(test != 0, a, b),
    "steps": _steps,  # (t, t0, level0, t1, level1, ...)
    "pick": _pick,  # (index, choice0, choice1, ...)
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs", "sign")},
    **{name: _as_number(test) for name, test in COMPARISONS.items()},
}


@dataclass(frozen=True)
class Formula:
    """A number, a symbol, or an operation on other formulas."""

    op: str
    args: tuple[Formula, ...] = ()
    leaf: Any = None

    @cached_property
    def symbols(self) -> frozenset[str]:
        return frozenset([self.leaf]) if self.op == "symbol" else frozenset().union(*(a.symbols for a in self.args))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if self.op == "number":
            return self.leaf
        if self.op == "symbol":
            return values[self.leaf]
        return _OPERATIONS[self.op](*[arg(values) for arg in self.args])

    def __add__(self, other: Formula | float) -> Formula:
        return apply("+", self, other)

    def __mul__(self, other: Formula | float) -> Formula:
        return apply("*", self, other)

    def __truediv__(self, other: Formula | float) -> Formula:
        return apply("/", self, other)

    def __neg__(self) -> Formula:
        return self * -1.0

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def walk(self) -> Iterator[Formula]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def substitute(self, formulas: Mapping[str, Formula]) -> Formula:
        if self.symbols.isdisjoint(formulas):
            return self
        return (
            formulas[self.leaf] if self.op == "symbol" else apply(self.op, *[a.substitute(formulas) for a in self.args])
        )

    def diff(self, name: str) -> Formula:
        """The derivative with respect to a symbol. A comparison counts as constant."""
        if name not in self.symbols or self.op in COMPARISONS or self.op == "sign":
            return ZERO
        if self.op == "symbol":
            return ONE
        a, *rest = self.args
        match self.op, rest:
            case "+", [b]:
                return a.diff(name) + b.diff(name)
            case "*", [b]:
                return a.diff(name) * b + a * b.diff(name)
            case "/", [b]:
                return (a.diff(name) - self * b.diff(name)) / b
            case "**", [b]:
                # a**b log(a) tends to zero with a, where the logarithm alone does not exist.
                log = apply("log", apply("where", a, a, ONE))
                return b * apply("**", a, b - ONE) * a.diff(name) + self * log * b.diff(name)
            case "min" | "max", [b]:
                return apply("where", apply("<=" if self.op == "min" else ">=", a, b), a.diff(name), b.diff(name))
            case "where" | "pick", _:
                return apply(self.op, a, *[b.diff(name) for b in rest])
            case "steps", _:
                return apply(self.op, a, *[b.diff(name) if k % 2 else b for k, b in enumerate(rest)])
        return _SLOPES[self.op](a, self) * a.diff(name)

    def breaks(self, name: str, low: float, high: float, values: Mapping[str, Any]) -> list[float]:
        """Where, along the symbol `name`, the formula may jump or kink. `values` holds its other symbols."""
        found: list[float] = []
        for node in self.walk():
            if node.op == "steps" and name == "t":
                found += [begin(values) for begin in node.args[1::2]]
            elif node.op in (*COMPARISONS, "min", "max", "abs"):
                switch = node.args[0] if node.op == "abs" else node.args[0] - node.args[1]
                if switch.symbols - set(values) == {name}:
                    found += list(_roots(switch, name, low, high, values))
        return sorted({float(at) for at in found if low < at < high})

    def separate(self, name: str, others: frozenset[str]) -> list[tuple[Formula, Formula]] | None:
        """Pairs (free of `name`, free of `others`) whose products sum to the formula, or None if there are none."""
        if name not in self.symbols:
            return [(self, ONE)]
        if self.symbols.isdisjoint(others):
            return [(ONE, self)]
        parts = [arg.separate(name, others) for arg in self.args]
        if self.op in ("+", "*", "/") and parts[0] and parts[1]:
            if self.op == "+":
                return parts[0] + parts[1]
            if len(parts[0]) * len(parts[1]) <= 64 and (self.op == "*" or len(parts[1]) == 1):
                return [(apply(self.op, a, c), apply(self.op, b, d)) for a, b in parts[0] for c, d in parts[1]]
        if self.op == "where" and parts[0] and len(parts[0]) == 1 and ONE in parts[0][0]:
            test = apply("!=", self.args[0], ZERO)
            # Only where both branches are finite everywhere may a choice become a product.
            if not any(node.op in ("/", "**", "log", "sqrt", "exp") for node in self.walk()):
                return (test * self.args[1] + (ONE - test) * self.args[2]).separate(name, others)
        return None


def _roots(switch: Formula, name: str, low: float, high: float, values: Mapping[str, Any]) -> Array:
    def positive(at: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(switch({**values, name: at}) > 0, at.shape)

    grid = np.linspace(low, high, 20_001)
    side = positive(grid)
    crossing = np.flatnonzero(side[1:] != side[:-1])
    left, right = grid[crossing], grid[crossing + 1]
    for _ in range(45):
        middle = (left + right) / 2
        before = positive(middle) == side[crossing]
        left, right = np.where(before, middle, left), np.where(before, right, middle)
    return right


def number(value: float) -> Formula:
    return Formula("number", leaf=np.float64(value))


def symbol(name: str) -> Formula:
    return Formula("symbol", leaf=name)


ZERO, ONE = number(0.0), number(1.0)


def apply(op: str, *operands: Formula | float) -> Formula:
    """An operation on formulas, with constants folded so that an absent term is exactly `ZERO`."""
    args = tuple(a if isinstance(a, Formula) else number(a) for a in operands)
    if all(a.op == "number" for a in args):
        with np.errstate(all="ignore"):
            return number(_OPERATIONS[op](*[a.leaf for a in args]))
    if (op == "*" and ZERO in args) or (op == "/" and args[0] == ZERO):
        return ZERO
    if op in ("+", "*") and (neutral := ZERO if op == "+" else ONE) in args:
        return args[1] if args[0] == neutral else args[0]
    if op in ("/", "**") and args[1] == ONE:
        return args[0]
    return Formula(op, args)


# The derivative of f(a), given a and f(a).
_SLOPES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: ONE + f * f,
    "exp": lambda a, f: f,
    "log": lambda a, f: ONE / a,
    "sqrt": lambda a, f: apply("where", f, number(0.5) / f, ZERO),
    "tanh": lambda a, f: ONE - f * f,
    "abs": lambda a, f: apply("sign", a),
}

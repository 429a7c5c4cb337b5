"""Formulas as trees that can be evaluated on arrays, differentiated and taken apart."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.arrays import Array

_MOST_PRODUCTS = 64  # in a separated formula: multiplying out sums could otherwise give exponentially many
_SCAN_POINTS = 20_001  # in the search for a formula's breaks; a pair within one step of the scan is missed
_BISECTIONS = 45  # enough to take a step of that scan down to rounding
_MAY_BE_INFINITE = ("/", "**", "log", "sqrt", "exp")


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
    """A number, a symbol, or an operation on other formulas. Build one with `number`, `symbol` and `apply`.

    Call it with a mapping from its symbols to numbers or arrays, which broadcast.
    """

    op: str  # "number", "symbol", or the name of an operation
    args: tuple[Formula, ...] = ()
    leaf: Any = None  # a number's value, or a symbol's name

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The names of the symbols in it."""
        if self.op == "symbol":
            return frozenset([self.leaf])
        return frozenset().union(*(arg.symbols for arg in self.args))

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
        """Itself, and every formula within it."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def substitute(self, formulas: Mapping[str, Formula]) -> Formula:
        """With formulas in place of the symbols of their names."""
        if self.symbols.isdisjoint(formulas):
            return self
        if self.op == "symbol":
            return formulas[self.leaf]
        return apply(self.op, *[arg.substitute(formulas) for arg in self.args])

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
                a_is_taken = apply("<=" if self.op == "min" else ">=", a, b)
                return apply("where", a_is_taken, a.diff(name), b.diff(name))
            case "where" | "pick", _:
                return apply(self.op, a, *[b.diff(name) for b in rest])
            case "steps", _:
                rest[1::2] = [level.diff(name) for level in rest[1::2]]  # the times between them stay
                return apply(self.op, a, *rest)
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
        if self.op == "where":
            return self._separate_choice(name, others)
        if self.op not in ("+", "*", "/"):
            return None
        left, right = (arg.separate(name, others) for arg in self.args)
        if not left or not right:
            return None
        if self.op == "+":
            return left + right
        divides_by_sum = self.op == "/" and len(right) > 1
        if divides_by_sum or len(left) * len(right) > _MOST_PRODUCTS:
            return None
        return [(apply(self.op, a, c), apply(self.op, b, d)) for a, b in left for c, d in right]

    def _separate_choice(self, name: str, others: frozenset[str]) -> list[tuple[Formula, Formula]] | None:
        """where(test, a, b) is test a + (1 - test) b, but only if both branches are finite everywhere."""
        condition, if_true, if_false = self.args
        is_one_sided = name not in condition.symbols or condition.symbols.isdisjoint(others)
        if not is_one_sided or any(node.op in _MAY_BE_INFINITE for node in self.walk()):
            return None
        test = apply("!=", condition, ZERO)
        return (test * if_true + (ONE - test) * if_false).separate(name, others)


def _roots(switch: Formula, name: str, low: float, high: float, values: Mapping[str, Any]) -> Array:
    """Where the switch changes sign, by a scan and bisection. Each is the first point past the change."""

    def positive(at: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(switch({**values, name: at}) > 0, at.shape)

    grid = np.linspace(low, high, _SCAN_POINTS)
    side = positive(grid)
    crossing = np.flatnonzero(side[1:] != side[:-1])
    left, right = grid[crossing], grid[crossing + 1]
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        before = positive(middle) == side[crossing]
        left = np.where(before, middle, left)
        right = np.where(before, right, middle)
    return right


def number(value: float) -> Formula:
    """A constant."""
    return Formula("number", leaf=np.float64(value))


def symbol(name: str) -> Formula:
    """A variable: a coordinate, an unknown or a coefficient."""
    return Formula("symbol", leaf=name)


ZERO, ONE = number(0.0), number(1.0)
_NEUTRAL = {"+": ZERO, "*": ONE}


def apply(op: str, *operands: Formula | float) -> Formula:
    """An operation on formulas, with constants folded so that an absent term is exactly `ZERO`."""
    args = tuple(a if isinstance(a, Formula) else number(a) for a in operands)
    if all(a.op == "number" for a in args):
        with np.errstate(all="ignore"):
            return number(_OPERATIONS[op](*[a.leaf for a in args]))
    if (op == "*" and ZERO in args) or (op == "/" and args[0] == ZERO):
        return ZERO
    if op in _NEUTRAL and _NEUTRAL[op] in args:
        return args[1] if args[0] == _NEUTRAL[op] else args[0]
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

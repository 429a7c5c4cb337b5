"""Dimensional analysis of one formula: what its dimension is, and what that forces on the names in it.

A bare number may stand for a quantity in any unit, as in "E * 0.03 * 0.004**3 / 12". So it hides the dimension of the
product that it is in, unless it is the small whole factor of a textbook formula, such as the 12 of "b * h**3 / 12".
"""

import ast
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce

from fem_id._base.errors import InputError
from fem_id._case.dimensions import LENGTH, PURE, TIME, Dimension
from fem_id._case.parser import parse

_COORDINATES = {"x": LENGTH, "y": LENGTH, "t": TIME}
_TEXTBOOK_FACTORS = frozenset({2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 192, 384})
_OF_PURE_NUMBERS = ("sin", "cos", "tan", "exp", "log", "tanh")
_FINEST_ROOT = 12

type Factor = tuple[ast.expr, Fraction]  # a part of a product, and its power


class DimensionError(InputError):
    """Two parts of a formula that must be alike are not."""


class Analysis:
    """With the dimensions of some names `known`. `y` is a length, unless `coordinates` say otherwise."""

    def __init__(self, known: Mapping[str, Dimension], coordinates: Mapping[str, Dimension] | None = None) -> None:
        self._known, self._coordinates = known, _COORDINATES | dict(coordinates or {})

    def dimension(self, node: ast.expr) -> Dimension | None:
        """None where it cannot be told. Raises `DimensionError`."""
        parts = [(self._of_factor(part), power) for part, power in _factors(node)]
        if any(dimension is None for dimension, _ in parts):
            return None
        return reduce(Dimension.__mul__, (dimension**power for dimension, power in parts if dimension), PURE)

    def forced(self, node: ast.expr, wanted: Dimension | None) -> Iterator[tuple[str, Dimension]]:
        """The dimensions that other names must have, for the formula to have the `wanted` one."""
        parts = [(part, power, self._of_factor(part)) for part, power in _factors(node)]
        is_decided = wanted is not None and sum(dimension is None for *_, dimension in parts) == 1
        for part, power, own in parts:
            if len(parts) == 1 and wanted:
                own = wanted ** (1 / power)
            elif own is None and is_decided and wanted:
                others = (dimension**-other_power for _, other_power, dimension in parts if dimension)
                own = reduce(Dimension.__mul__, others, wanted) ** (1 / power)
            yield from self._forced_in(part, own)

    def _forced_in(self, part: ast.expr, wanted: Dimension | None) -> Iterator[tuple[str, Dimension]]:
        if (name := _name(part)) and wanted and name not in self._known and name not in self._coordinates:
            yield name, wanted
        terms = _terms(part)
        shared = next(filter(None, map(self.dimension, terms)), None)
        for term in terms:
            yield from self.forced(term, shared if isinstance(part, ast.Compare) else wanted or shared)
        if isinstance(part, ast.Call) and _function(part) in (*_OF_PURE_NUMBERS, "where"):
            yield from self.forced(part.args[0], None if _function(part) == "where" else PURE)

    def _of_factor(self, part: ast.expr) -> Dimension | None:
        if name := _name(part):
            return self._known.get(name) or self._coordinates.get(name)
        if isinstance(part, ast.Call) and _function(part) in _OF_PURE_NUMBERS:
            inner = self.dimension(part.args[0])
            if inner and inner != PURE and self._has_known_names(part):
                raise DimensionError(f"{_function(part)} takes a pure number, and {_stated(part.args[0], inner)}")
            return PURE
        if isinstance(part, ast.Call) and _function(part) == "where":
            self.dimension(part.args[0])
        shared = self._of_terms(_terms(part))
        return PURE if isinstance(part, ast.Compare) else shared

    def _of_terms(self, terms: list[ast.expr]) -> Dimension | None:
        found = [(term, dimension) for term in terms if (dimension := self.dimension(term))]
        named = [(term, dimension) for term, dimension in found if self._has_known_names(term)]
        for term, dimension in found if named else ():
            if dimension != named[0][1]:
                raise DimensionError(f"{_stated(*named[0])}, but {_stated(term, dimension)}")
        if named:
            return named[0][1]
        # Beside a bare number, as in "3 - x", a coordinate has a factor of one in some unit.
        has_a_one = any(isinstance(term, ast.Constant) and term.value == 1 for term in terms)
        is_pure = all(dimension == PURE for _, dimension in found)
        return PURE if is_pure and (found or has_a_one) else None

    def _has_known_names(self, node: ast.expr) -> bool:
        return not names_of(node).isdisjoint(self._known)


def names_of(node: ast.expr) -> set[str]:
    """Every name in a formula, such as E or tip.mass."""
    return {name for part in ast.walk(node) if (name := _name(part))}


def _stated(node: ast.expr, dimension: Dimension) -> str:
    return f"{ast.unparse(node)} is {in_words(dimension)}"


def in_words(dimension: Dimension) -> str:
    """For a message: "in Pa"."""
    return "a pure number" if dimension.unit == "1" else f"in {dimension.unit}"


def _name(node: ast.AST) -> str:
    return ast.unparse(node) if isinstance(node, ast.Name | ast.Attribute) else ""


def _function(node: ast.Call) -> str:
    return _name(node.func)


def _terms(node: ast.expr) -> list[ast.expr]:
    """The parts that must all have one dimension: of a sum, a comparison or a choice."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub(), left=left, right=right):
            return [*(_terms(left) if isinstance(left, ast.BinOp) and _terms(left) else [left]), right]
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id="min" | "max")):
            return node.args
        case ast.Call(func=ast.Name(id="where")):
            return node.args[1:]
    return []


def _factors(node: ast.expr) -> list[Factor]:
    """Of a product, without those that are surely pure numbers."""
    every = list(_flattened(node, Fraction(1), is_raised=False))
    names = [_name(part) for part, _, _ in every]
    quantities = sum(bool(names_of(part)) and not isinstance(part, ast.Call) for part, _, _ in every)
    # "mass / 2" may be a mass per length, and in "F * t / 2" the 2 is a time.
    is_textbook = quantities > 1 and not any(name in _COORDINATES for name in names)

    def is_pure(part: ast.expr, is_raised: bool) -> bool:
        is_small = isinstance(part, ast.Constant) and part.value in _TEXTBOOK_FACTORS and not is_raised
        return is_textbook and (is_small or _name(part) == "pi")

    return [(part, power) for part, power, is_raised in every if power and not is_pure(part, is_raised)]


def _flattened(node: ast.expr, power: Fraction, is_raised: bool) -> Iterator[tuple[ast.expr, Fraction, bool]]:
    match node:
        case ast.BinOp(op=ast.Div(), left=ast.Constant(value=1), right=right):
            yield from _flattened(right, -power, is_raised)
        case ast.BinOp(op=ast.Mult() | ast.Div() as op, left=left, right=right):
            yield from _flattened(left, power, is_raised)
            yield from _flattened(right, -power if isinstance(op, ast.Div) else power, is_raised)
        case ast.BinOp(op=ast.Pow(), left=left, right=right) if not names_of(right):
            exponent = Fraction(parse(ast.unparse(right), ()).leaf).limit_denominator(_FINEST_ROOT)
            yield from _flattened(left, power * exponent, is_raised or isinstance(left, ast.Constant))
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            yield from _flattened(inner, power, is_raised)
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner]):
            yield from _flattened(inner, power / 2, is_raised)
        case _:
            yield node, power, is_raised

"""Reads a UFL expression into a tree. An operator without a notation here keeps UFL's name, as a function."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from ufl import as_ufl, classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering

from fem_id._base.arrays import Ufl
from fem_id._typesetting import algebra, tensors
from fem_id._typesetting.algebra import add, call, divide, linear, multiply
from fem_id._typesetting.notation import Math, bold, letter, operator, prose, subscript, upright
from fem_id._typesetting.symbols import GREEK
from fem_id._typesetting.tree import Node, number, symbol, zero

type Bound = Mapping[int, int]  # the value of each index that is being written out, by UFL's count of it
type Free = tuple[int, ...]  # the counts of the indices that are the axes of a tensor

NORMAL = bold("n")
GEOMETRY = {  # each with its symbol, and what that means
    classes.FacetNormal: (NORMAL, "the outward unit normal"),
    classes.CellDiameter: (subscript(letter("h"), upright("cell")), "the diameter of the cell"),
    classes.MinCellEdgeLength: (subscript(letter("h"), upright("min")), "the shortest side of the cell"),
    classes.MaxCellEdgeLength: (subscript(letter("h"), upright("max")), "the longest side of the cell"),
    classes.FacetArea: (subscript(letter("h"), upright("side")), "the length of the side"),
}
_PLACE_OF_PI, _PLACE_OF_GEOMETRY = -1, 10_000  # before and after all coefficients
_LARGEST_DENOMINATOR = 1000
_ROUNDING = 1e-15

_OPERATIONS: dict[type, Callable[..., Node]] = {
    classes.Sum: add,
    classes.Product: multiply,
    classes.Division: divide,
    classes.Power: algebra.power,
    classes.Dot: tensors.dot,
    classes.Inner: tensors.inner,
    classes.Outer: tensors.outer,
    classes.Cross: tensors.cross,
    classes.Transposed: tensors.transpose,
    classes.Trace: tensors.trace,
    classes.Div: tensors.divergence,
    classes.ListTensor: lambda *entries: tensors.listed(entries),
    classes.Conditional: lambda *operands: Node("cases", operands, shape=operands[1].shape),
}
_FUNCTIONS = {
    classes.Determinant: "det",
    classes.Inverse: "inv",
    classes.Deviatoric: "dev",
    classes.MinValue: "min",
    classes.MaxValue: "max",
    classes.NotCondition: "not",
    classes.Acos: "arccos",
    classes.Asin: "arcsin",
    classes.Atan: "arctan",
}
_IN_SMALL_LETTERS = (classes.MathFunction, classes.Abs, classes.Sym, classes.Skew, classes.Curl, classes.Perp)
_RELATIONS = {
    classes.LT: operator("<"),
    classes.GT: operator(">"),
    classes.LE: operator("≤", r"\le"),
    classes.GE: operator("≥", r"\ge"),
    classes.EQ: operator("="),
    classes.NE: operator("≠", r"\ne"),
    classes.AndCondition: prose(" and "),
    classes.OrCondition: prose(" or "),
}


@dataclass(frozen=True)
class Frame:
    """The coordinates of a form."""

    coordinates: tuple[Math, ...]
    has_nabla: bool  # in polar coordinates, UFL's grad is not the gradient; and a line has primes


class _NoPatternError(Exception):
    """An expression with indices is no product of whole tensors."""


class Reader:
    """`known` has the tree of each argument and coefficient."""

    def __init__(self, frame: Frame, known: Mapping[Ufl, Node]) -> None:
        self._frame, self._known = frame, dict(known)

    def __call__(self, expr: Ufl) -> Node:
        return self._read(as_ufl(expr), {})

    def _read(self, expr: Ufl, bound: Bound) -> Node:
        if expr.ufl_free_indices if not isinstance(expr, classes.Condition) else bound:
            return self._convert(expr, bound)
        if expr not in self._known:
            self._known[expr] = self._convert(expr, {})
        return self._known[expr]

    def _convert(self, expr: Ufl, bound: Bound) -> Node:
        match expr:
            case classes.Terminal():
                return self._terminal(expr)
            case classes.Variable() | classes.Conj() | classes.Real():  # every number is real
                return self._read(expr.ufl_operands[0], bound)
            case classes.VariableDerivative() | classes.CoefficientDerivative():
                return self._read(expand_derivatives(expr), bound)
            case classes.NablaGrad() | classes.NablaDiv():
                return self._read(apply_algebra_lowering(expr), bound)
            case classes.Div() | classes.Curl() if not self._frame.has_nabla:
                return self._read(apply_algebra_lowering(expr), bound)
            case classes.Indexed():
                tensor, indices = expr.ufl_operands
                return tensors.entry(self._read(tensor, bound), *(_value(index, bound) for index in indices))
            case classes.ComponentTensor():
                body, indices = expr.ufl_operands
                return self._tensor(body, tuple(index.count() for index in indices), bound)
            case classes.IndexSum():
                return self._index_sum(expr, bound)
        return self._operation(expr, [self._read(operand, bound) for operand in expr.ufl_operands])

    def _terminal(self, expr: Ufl) -> Node:
        match expr:
            case classes.Zero():
                return zero(expr.ufl_shape)
            case classes.RealValue():
                return constant(float(expr))
            case classes.Identity():
                return tensors.identity(expr.ufl_shape[0])
            case classes.SpatialCoordinate():
                return tensors.listed([coordinate(self._frame, axis) for axis in range(expr.ufl_shape[0])])
        if type(expr) in GEOMETRY:
            return symbol(GEOMETRY[type(expr)][0], _PLACE_OF_GEOMETRY, expr.ufl_shape)
        name = type(expr).__name__ if isinstance(expr, classes.GeometricQuantity) else str(expr)
        return symbol(upright(name, "mathtt"), _PLACE_OF_GEOMETRY, expr.ufl_shape)

    def _operation(self, expr: Ufl, operands: list[Node]) -> Node:
        kind = type(expr)
        if kind in _OPERATIONS:
            return _OPERATIONS[kind](*operands)
        if kind in _RELATIONS:
            return Node("relation", tuple(operands), _RELATIONS[kind])
        if isinstance(expr, classes.Restricted):
            return _on_side(operands[0], expr.side())
        if isinstance(expr, classes.Grad):
            if self._frame.has_nabla:
                return linear("grad", operands[0], expr.ufl_shape, self._frame.coordinates)
            return tensors.gradient_by_entries(operands[0], self._frame.coordinates)
        name = kind.__name__.lower() if isinstance(expr, _IN_SMALL_LETTERS) else kind.__name__
        shape = () if isinstance(expr, classes.Condition) else expr.ufl_shape
        return call(_FUNCTIONS.get(kind, name), *operands, shape=shape)

    def _index_sum(self, expr: Ufl, bound: Bound) -> Node:
        try:
            return self._contraction(expr, (), bound)
        except _NoPatternError:
            body, (index,) = expr.ufl_operands
            return add(*(self._read(body, {**bound, index.count(): k}) for k in range(expr.dimension())))

    def _tensor(self, expr: Ufl, free: Free, bound: Bound) -> Node:
        """The tensor whose entries are `expr`. UFL writes even 2 * A and A * b with indices."""
        bound = {index: value for index, value in bound.items() if index not in free}
        if not free:
            return self._read(expr, bound)
        try:
            return self._whole(expr, free, bound)
        except _NoPatternError:
            size = expr.ufl_index_dimensions[expr.ufl_free_indices.index(free[0])]
            return tensors.listed([self._tensor(expr, free[1:], {**bound, free[0]: k}) for k in range(size)])

    def _whole(self, expr: Ufl, free: Free, bound: Bound) -> Node:
        match expr:
            case classes.Sum():
                return add(*(self._tensor(term, free, bound) for term in expr.ufl_operands))
            case classes.Division() if not _open(expr.ufl_operands[1], bound):
                above, below = expr.ufl_operands
                return divide(self._tensor(above, free, bound), self._read(below, bound))
            case classes.Product():
                scalars, indexed = self._factors(expr, bound)
                if len(indexed) == 1:
                    return multiply(*scalars, self._tensor(indexed[0], free, bound))
            case classes.IndexSum():
                return self._contraction(expr, free, bound)
            case classes.Indexed() if not _open(expr.ufl_operands[0], bound):
                tensor, indices = expr.ufl_operands
                return self._indexed(self._read(tensor, bound), tuple(indices), free, bound)
        raise _NoPatternError

    def _indexed(self, tensor: Node, indices: tuple[Ufl, ...], free: Free, bound: Bound) -> Node:
        counts = tuple(index.count() if isinstance(index, classes.Index) else None for index in indices)
        if counts == free:
            return tensor
        if len(free) == 2 and counts == free[::-1]:
            return tensors.transpose(tensor)
        if tensor.op == "grad" and counts[:-1] == free and counts[-1] not in free:
            return tensors.derivative(tensor.args[0], tensor.leaf, _value(indices[-1], bound))
        raise _NoPatternError

    def _factors(self, expr: Ufl, bound: Bound) -> tuple[list[Node], list[Ufl]]:
        """Those of a product that are plain scalars, and those with an open index."""
        if not _open(expr, bound):
            return [self._read(expr, bound)], []
        if not isinstance(expr, classes.Product):
            return [], [expr]
        (scalars, indexed), (more_scalars, more_indexed) = (self._factors(each, bound) for each in expr.ufl_operands)
        return scalars + more_scalars, indexed + more_indexed

    def _contraction(self, expr: Ufl, free: Free, bound: Bound) -> Node:
        """A sum over an index that two factors share, as their dot product."""
        body, (index,) = expr.ufl_operands
        if body.ufl_shape:
            raise _NoPatternError
        summed = index.count()
        bound = {other: value for other, value in bound.items() if other != summed}
        scalars, indexed = self._factors(body, bound)
        if len(indexed) == 2:
            # A matrix stands before the vector that it multiplies.
            indexed.sort(key=lambda factor: -len(_open(factor, bound)))
            for left, right in (indexed, indexed[::-1]):
                cut = len(_open(left, bound)) - 1
                of_left, of_right = (*free[:cut], summed), (summed, *free[cut:])
                if _open(left, bound) == set(of_left) and _open(right, bound) == set(of_right):
                    pair = self._tensor(left, of_left, bound), self._tensor(right, of_right, bound)
                    return multiply(*scalars, tensors.dot(*pair))
        raise _NoPatternError


def _open(expr: Ufl, bound: Bound) -> set[int]:
    """Its indices that have no value."""
    return set(expr.ufl_free_indices) - bound.keys()


def _value(index: Ufl, bound: Bound) -> int:
    return int(index) if isinstance(index, classes.FixedIndex) else bound[index.count()]


def _on_side(node: Node, side: str) -> Node:
    if node.op == "number":
        return node
    if side == "-" and node.op == "symbol" and node.leaf[1] == NORMAL:  # so that a jump can be seen beside it
        return algebra.negative(_on_side(node, "+"))
    return Node("side", (node,), side, node.shape)


def coordinate(frame: Frame, axis: int) -> Node:
    return symbol(frame.coordinates[axis], _PLACE_OF_GEOMETRY + 1 + axis)


def constant(value: float) -> Node:
    """Python has worked out 5 / 6 or π² / 12 before UFL sees it. This finds such a number again."""
    for exponent in (0, 1, 2, 4):
        ratio = Fraction(value / math.pi**exponent).limit_denominator(_LARGEST_DENOMINATOR)
        is_simple = not exponent or abs(ratio.numerator) <= _LARGEST_DENOMINATOR
        if is_simple and math.isclose(ratio * math.pi**exponent, value, rel_tol=_ROUNDING):
            return multiply(number(ratio), algebra.power(symbol(GREEK["pi"], _PLACE_OF_PI), number(exponent)))
    return number(Fraction(repr(value)))

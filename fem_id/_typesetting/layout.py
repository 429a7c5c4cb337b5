"""Sets a tree in notation, with just the brackets that it needs."""

from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from itertools import groupby

from fem_id._typesetting import notation as n
from fem_id._typesetting.algebra import base_and_exponent, negative, power, split
from fem_id._typesetting.notation import Math
from fem_id._typesetting.symbols import GREEK
from fem_id._typesetting.tensors import entry
from fem_id._typesetting.tree import Node, number

_NABLA, _PARTIAL = n.sign("∇", "nabla"), n.sign("∂", "partial")
_TIMES = n.operator("×", r"\times")
_PRODUCTS = {
    "dot": n.operator("⋅", r"\cdot"),
    "inner": n.COLON,
    "cross": _TIMES,
    "outer": n.operator("⊗", r"\otimes"),
}
_DIGITS = 10
_LARGEST_DENOMINATOR = 1000
_PLAIN_FRACTIONS = (2, 4, 8)  # denominators that are not written as decimals, though they could be
_LARGEST_PLAIN = 1e5  # without a power of ten


class _Binding(IntEnum):
    """How tightly a piece holds together. Products are read from left to right."""

    RELATION = 0
    SUM = 1
    DOT = 2
    PRODUCT = 3
    FACTOR = 4
    ATOM = 5  # it may carry a power, a prime or an index


def typeset(node: Node, at_least: int = _Binding.RELATION) -> Math:
    """In brackets, if it holds together less tightly than its place asks."""
    math, binding = _set(node)
    return math if binding >= at_least else n.bracketed(math)


def integrand(node: Node) -> Math:
    return typeset(node, _Binding.DOT)


def signed(term: Node) -> tuple[bool, Node]:
    """Whether a term has a minus in front, and the rest of it."""
    is_negative = split(term)[0] < 0
    return is_negative, negative(term) if is_negative else term


def with_signs(terms: Sequence[tuple[bool, Math]]) -> list[list[Math]]:
    """The pieces of each term of a sum."""
    return [[n.MINUS, math] if minus else [n.PLUS, math] if k else [math] for k, (minus, math) in enumerate(terms)]


def _set(node: Node) -> tuple[Math, _Binding]:
    match node.op:
        case "symbol":
            return node.leaf[1], _Binding.FACTOR if n.is_product_of_letters(node.leaf[1]) else _Binding.ATOM
        case "field":
            return n.letter(node.leaf), _Binding.ATOM
        case "named":
            return n.applied(node.leaf, *map(typeset, node.args)) if node.args else node.leaf, _Binding.ATOM
        case "sum":
            terms = with_signs([(minus, integrand(rest)) for minus, rest in map(signed, node.args)])
            return n.row(*(piece for term in terms for piece in term)), _Binding.SUM
        case "number" | "product":
            return _product(node)
        case "power":
            return _product(node) if base_and_exponent(node)[1] < 0 else (_power(*node.args), _Binding.FACTOR)
        case "dot" | "inner" | "cross" | "outer":
            return _tensor_product(node)
        case "relation":
            sides = [typeset(arg, _Binding.SUM) for arg in node.args]
            return n.joined(sides, node.leaf), _Binding.RELATION
        case "cases":
            condition, then, otherwise = map(typeset, node.args)
            return n.cases([(then, n.row(n.prose("if "), condition)), (otherwise, n.prose("otherwise"))]), _Binding.SUM
        case "list":
            return _matrix(node), _Binding.ATOM
        case "call":
            return _call(node.leaf, [typeset(arg) for arg in node.args])
    return _unary(node, node.args[0])


def _unary(node: Node, operand: Node) -> tuple[Math, _Binding]:
    if node.op in ("jump", "average"):
        return n.bracketed(typeset(operand), "⟦" if node.op == "jump" else "{"), _Binding.ATOM
    inside = typeset(operand, _Binding.ATOM)
    match node.op:
        case "entry":
            if inside.mathml.startswith("<msub>"):
                inside = n.bracketed(inside)
            return n.subscript(inside, n.joined((n.digits(str(k)) for k in node.leaf), n.COMMA)), _Binding.ATOM
        case "prime":
            math = n.primed(inside, len(node.leaf))
        case "partial":
            below = [_raised(n.row(_PARTIAL, by), len(list(same))) for by, same in groupby(node.leaf)]
            math = n.fraction(n.row(_raised(_PARTIAL, len(node.leaf)), inside), n.joined(below, n.THIN_SPACE))
        case "grad":
            math = n.row(_NABLA, typeset(operand) if operand.op == "grad" else inside)
        case "laplace":
            math = n.row(GREEK["Delta"], inside)
        case "transpose":
            math = n.superscript(inside, n.sign("⊤", "top"))
        case "side":
            math = n.superscript(inside, n.PLUS if node.leaf == "+" else n.MINUS)
    return math, _Binding.FACTOR


def _raised(base: Math, exponent: int) -> Math:
    return base if exponent == 1 else n.superscript(base, n.digits(str(exponent)))


def _power(base: Node, exponent: Node) -> Math:
    return n.superscript(typeset(base, _Binding.ATOM), typeset(exponent))


def _call(name: str, operands: list[Math]) -> tuple[Math, _Binding]:
    if name == "abs":
        return n.bracketed(operands[0], "|"), _Binding.ATOM
    return n.root(operands[0]) if name == "sqrt" else n.applied(n.upright(name), *operands), _Binding.FACTOR


def _matrix(node: Node) -> Math:
    if len(node.shape) == 2:
        return n.matrix([[typeset(entry(row, k)) for k in range(node.shape[1])] for row in node.args])
    return n.matrix([[typeset(each)] for each in node.args])


def _tensor_product(node: Node) -> tuple[Math, _Binding]:
    left, right = node.args
    last = typeset(right, _Binding.FACTOR)
    if node.op == "dot" and len(left.shape) == 2:  # a matrix times something; ∇ must not seem to act on both
        first = typeset(left, _Binding.ATOM if left.op in ("grad", "laplace") else _Binding.PRODUCT)
        return n.row(first, n.THIN_SPACE, last), _Binding.PRODUCT
    first = typeset(left, _Binding.FACTOR if node.shape else _Binding.PRODUCT)
    return n.row(first, _PRODUCTS[node.op], last), _Binding.DOT


def _product(node: Node) -> tuple[Math, _Binding]:
    """The number and the coefficients make one fraction, which the fields and a tensor follow."""
    is_negative, rest = signed(node)
    if is_negative:
        return n.row(n.MINUS, integrand(rest)), _Binding.SUM
    amount, factors = split(node)
    below = [power(factor, number(-1)) for factor in factors if base_and_exponent(factor)[1] < 0]
    others = [factor for factor in factors if base_and_exponent(factor)[1] > 0]
    numerator, denominator = _ratio(amount)
    pieces = [] if numerator == 1 and others else [_decimal(numerator)]
    if below or denominator != 1:
        above = [factor for factor in others if not factor.fields and not factor.shape]
        others = [factor for factor in others if factor not in above]
        pieces = [n.fraction(_side_of_fraction(numerator, above), _side_of_fraction(denominator, below))]

    # A dot product may close a product without brackets, if only coefficients stand before it.
    ends_open = bool(others) and others[-1].op in _PRODUCTS and not any(factor.fields for factor in others[:-1])
    pieces += [typeset(factor, _Binding.FACTOR) for factor in (others[:-1] if ends_open else others)]
    if ends_open:
        return n.joined([*pieces, typeset(others[-1])], n.THIN_SPACE), _Binding.DOT
    return n.joined(pieces, n.THIN_SPACE), _Binding.PRODUCT


def _side_of_fraction(amount: Fraction, factors: list[Node]) -> Math:
    if amount == 1 and len(factors) == 1:
        return typeset(factors[0])
    pieces = [] if amount == 1 and factors else [_decimal(amount)]
    return n.joined([*pieces, *(typeset(factor, _Binding.FACTOR) for factor in factors)], n.THIN_SPACE)


def _ratio(amount: Fraction) -> tuple[Fraction, Fraction]:
    """5/6 and 1/2 stay fractions, and 3/10 is a decimal."""
    is_decimal = 10**_DIGITS % amount.denominator == 0 and amount.denominator not in _PLAIN_FRACTIONS
    if is_decimal or amount.denominator > _LARGEST_DENOMINATOR:
        return amount, Fraction(1)
    return Fraction(amount.numerator), Fraction(amount.denominator)


def _decimal(amount: Fraction) -> Math:
    text = f"{float(amount):.{_DIGITS}g}" if amount < _LARGEST_PLAIN else f"{float(amount):.{_DIGITS - 1}e}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return n.digits(text)
    ten = n.superscript(n.digits("10"), typeset(number(int(exponent))))
    mantissa = mantissa.rstrip("0").rstrip(".")
    return ten if mantissa == "1" else n.row(n.digits(mantissa), _TIMES, ten)

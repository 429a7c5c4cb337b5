"""Sums, products and functions of trees, without zeros and factors of one, and in a textbook's order."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

from fem_id._typesetting.tree import TEST, Node, Shape, number, zero

_AT_ZERO = {"sqrt": 0, "abs": 0, "sin": 0, "tan": 0, "sinh": 0, "tanh": 0, "cos": 1, "cosh": 1, "exp": 1}
_LINEAR = ("sym", "skew", "dev", "tr", "div", "curl")
_HIGHEST_POWER = 100  # that is worked out


def split(term: Node) -> tuple[Fraction, tuple[Node, ...]]:
    """The number in front of a term, and its other factors."""
    if term.op == "number":
        return term.leaf, ()
    return (term.leaf, term.args) if term.op == "product" else (Fraction(1), (term,))


def base_and_exponent(factor: Node) -> tuple[Node, int]:
    """A factor as a whole power of something."""
    if factor.op == "power" and _is_whole(factor.args[1]):
        return factor.args[0], int(factor.args[1].leaf)
    return factor, 1


def _is_whole(node: Node) -> bool:
    return node.op == "number" and node.leaf.denominator == 1 and abs(node.leaf) <= _HIGHEST_POWER


def multiply(*factors: Node) -> Node:
    """At most one of them is a tensor."""
    shape = max((factor.shape for factor in factors), default=())
    amount, exponents = Fraction(1), dict[Node, int]()
    for factor in factors:
        own, parts = split(factor)
        amount *= own
        for base, exponent in map(base_and_exponent, parts):
            exponents[base] = exponents.get(base, 0) + exponent
    if not amount:
        return zero(shape)
    bases = sorted((base for base in exponents if exponents[base]), key=_place_in_product)
    parts = tuple(b if exponents[b] == 1 else Node("power", (b, number(exponents[b]))) for b in bases)
    if not parts:
        return number(amount)
    return parts[0] if amount == 1 and len(parts) == 1 else Node("product", parts, amount, shape)


def _place_in_product(base: Node) -> tuple[object, ...]:
    return bool(base.shape), bool(base.fields), TEST in base.fields, base.op != "symbol", base.order


def negative(node: Node) -> Node:
    return multiply(number(-1), node)


def power(base: Node, exponent: Node) -> Node:
    if not _is_whole(exponent):
        return Node("power", (base, exponent))
    amount, parts = split(base)
    times = int(exponent.leaf)
    raised = [Node("power", (each, number(own * times))) for each, own in map(base_and_exponent, parts)]
    return multiply(number(amount**times), *raised)


def divide(above: Node, below: Node) -> Node:
    return multiply(above, power(below, number(-1)))


def add(*given: Node) -> Node:
    """All have one shape, and there is at least one."""
    terms = [term for each in given for term in terms_of(each)]
    constant = sum(term.leaf for term in terms if term.op == "number")
    terms = [term for term in terms if term.op != "number"] + ([number(constant)] if constant else [])
    terms = sorted(_with_sides_paired(terms), key=lambda term: (split(term)[0] < 0, _place_in_sum(term)))
    if not terms:
        return zero(given[0].shape)
    return terms[0] if len(terms) == 1 else Node("sum", tuple(terms), shape=terms[0].shape)


def _place_in_sum(term: Node) -> tuple[object, ...]:
    return [factor.order for factor in split(term)[1] if factor.fields], term.order


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.args if node.op == "sum" else (node,)


def linear(op: str, operand: Node, shape: Shape, leaf: object = None) -> Node:
    """An operation that takes zero to zero."""
    return zero(shape) if operand.is_zero else Node(op, (operand,), leaf, shape)


def call(name: str, *operands: Node, shape: Shape = ()) -> Node:
    if name in _LINEAR:
        return linear("call", operands[0], shape, name)
    if name in _AT_ZERO and operands[0].is_zero:
        return zero(shape) if shape else number(_AT_ZERO[name])
    return Node("call", operands, name, shape)


def jump(operand: Node) -> Node:
    amount, factors = split(operand)
    return multiply(number(amount), Node("jump", (multiply(*factors),), shape=operand.shape))


def _twice_average(operand: Node) -> Node:
    return multiply(number(2), linear("average", operand, operand.shape))


def _with_sides_paired(terms: list[Node]) -> list[Node]:
    """UFL writes jumps and averages out, as a⁺ - a⁻ and (a⁺ + a⁻) / 2. This finds them again."""
    sided = [k for k, term in enumerate(terms) if any(node.op == "side" for node in term.walk())]
    for i, j in permutations(sided, 2):
        paired = _paired(terms[i], terms[j], _twice_average) or _paired(terms[i], negative(terms[j]), jump)
        if paired:
            return _with_sides_paired([paired, *(term for k, term in enumerate(terms) if k not in (i, j))])
    return terms


def _paired(plus: Node, minus: Node, combine: Callable[[Node], Node]) -> Node | None:
    """If the two differ only in the side of one factor: the first, with that factor combined over both sides."""
    if (plus.op, plus.leaf, minus.op, minus.leaf) == ("side", "+", "side", "-"):
        return combine(plus.args[0]) if plus.args == minus.args else None
    is_alike = (plus.op, plus.leaf, len(plus.args)) == (minus.op, minus.leaf, len(minus.args))
    if not is_alike or plus.op not in ("product", "dot"):
        return None
    differing = [k for k, arg in enumerate(plus.args) if arg != minus.args[k]]
    if len(differing) != 1:
        return None
    (k,) = differing
    if not (inner := _paired(plus.args[k], minus.args[k], combine)):
        return None
    if plus.op == "product":
        return multiply(number(plus.leaf), *plus.args[:k], inner, *plus.args[k + 1 :])
    amount, factors = split(inner)
    return multiply(number(amount), replace(plus, args=(*plus.args[:k], multiply(*factors), *plus.args[k + 1 :])))

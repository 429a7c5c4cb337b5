"""Equations of trees as lines of notation, with what their names and signs stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fem_id._typesetting import notation as n
from fem_id._typesetting.algebra import multiply, split, terms_of
from fem_id._typesetting.from_ufl import GEOMETRY
from fem_id._typesetting.layout import integrand, signed, typeset, with_signs
from fem_id._typesetting.naming import Names
from fem_id._typesetting.notation import Math
from fem_id._typesetting.tree import Node, number

type Line = tuple[Math, Math]  # its halves before and from the equals sign

_LINE_WIDTH = 76  # of the right half, in characters
_INDENT = Math(r"\quad {}", '<mspace width="1em"></mspace>', 2)


class Term(NamedTuple):
    """What stands between an integral sign and its measure, or without either."""

    tree: Node
    before: Math = n.NOTHING
    after: Math = n.NOTHING


@dataclass(frozen=True)
class Equation:
    """`left` is the sum of the `terms`. A `remark` may follow."""

    left: Math
    terms: Sequence[Term]
    remark: Math | None = None


def lines_of(equations: Sequence[Equation]) -> list[Line]:
    """The equations, followed by the definitions of the names that they were given."""
    trees = [term.tree for equation in equations for term in equation.terms]
    names = Names(trees)
    lines = []
    for equation in equations:
        short = [term._replace(tree=_shortened(names, term.tree)) for term in equation.terms]
        lines += _broken(replace(equation, terms=short))
    for meaning, name in names.definitions.items():
        lines += _broken(Equation(typeset(names.applied(name, meaning)), [Term(meaning)]))
    return lines + list(_legend(trees))


def run_in(definitions: Sequence[tuple[Math, Math]]) -> list[Line]:
    """Short ones, as many to a line as fit."""
    lines: list[Line] = []
    for name, meaning in definitions:
        longer = n.row(lines[-1][1], n.COMMA, n.WIDE_SPACE, name, n.EQUALS, meaning) if lines else None
        if longer and longer.width <= _LINE_WIDTH:
            lines[-1] = lines[-1][0], longer
        else:
            lines.append((name, n.row(n.EQUALS, meaning)))
    return lines


def _shortened(names: Names, tree: Node) -> Node:
    """The whole side of an equation has a name already."""
    return replace(tree, args=tuple(map(names.shortened, tree.args)))


def _broken(equation: Equation) -> list[Line]:
    """Lines end between terms."""
    terms = [each for term in equation.terms for each in _summands(term)] or [(False, n.digits("0"))]
    first, *others = with_signs(terms)
    if equation.remark:
        others.append([n.WIDE_SPACE, equation.remark])
    halves = [[n.EQUALS, n.row(*first)]]
    for pieces in others:
        if sum(piece.width for piece in (*halves[-1], *pieces)) > _LINE_WIDTH:
            halves.append([_INDENT])
        halves[-1] += pieces
    return [(n.NOTHING if k else equation.left, n.row(*half)) for k, half in enumerate(halves)]


def _summands(term: Term) -> Iterator[tuple[bool, Math]]:
    """Each with its sign and an integral of its own. A bracket too long for a line is multiplied out."""
    for summand in terms_of(term.tree):
        is_negative, rest = signed(summand)
        math = n.row(term.before, integrand(rest), term.after)
        amount, factors = split(summand)
        if math.width > _LINE_WIDTH and factors and factors[-1].op == "sum":
            for inner in factors[-1].args:
                yield from _summands(term._replace(tree=multiply(number(amount), *factors[:-1], inner)))
        elif not summand.is_zero:
            yield is_negative, math


def _legend(trees: Sequence[Node]) -> Iterator[Line]:
    nodes = [node for tree in trees for node in tree.walk()]
    ops, symbols = {node.op for node in nodes}, {node.leaf[1] for node in nodes if node.op == "symbol"}
    w = n.letter("w")
    plus, minus = n.superscript(w, n.PLUS), n.superscript(w, n.MINUS)
    if "jump" in ops:
        yield n.bracketed(w, "⟦"), n.row(n.EQUALS, plus, n.MINUS, minus, n.prose(", the jump between the two sides"))
    if "average" in ops:
        mean = n.fraction(n.row(plus, n.PLUS, minus), n.digits("2"))
        yield n.bracketed(w, "{"), n.row(n.EQUALS, mean, n.prose(", the mean of the two sides"))
    for symbol, meaning in GEOMETRY.values():
        if symbol in symbols:
            yield symbol, n.row(n.EQUALS, n.prose(meaning))

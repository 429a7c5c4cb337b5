"""Gives names to the long parts of a form, as a textbook does to a plate's curvature and moduli."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from fem_id._typesetting.notation import Math, bold, digits, letter, subscript
from fem_id._typesetting.tree import TRIAL, Node

# Sizes, in nodes, from which a sum gets a name.
_LONG_IF_REPEATED = 13
_LONG = 16
_VECTORS, _MATRICES = "abdefgpq", "ABCDFGHP"  # without the letters of the forms, the fields and the normal


class Names:
    """Of the parts of all these trees. A part of u and the same part of v share a name, as a(u) and a(v).

    Attributes:
        definitions: Each name that `shortened` has given, by what it stands for.
    """

    def __init__(self, trees: Sequence[Node]) -> None:
        nodes = [node for tree in trees for node in tree.walk()]
        self._uses = Counter(_of_trial(node) for node in nodes if node.op == "sum" and len(node.fields) < 2)
        taken = {node.leaf[1] for node in nodes if node.op == "symbol"}
        self._scalars = (name for k in count(1) if (name := subscript(letter("s"), digits(str(k)))) not in taken)
        self._vectors, self._matrices = _bold_letters(_VECTORS), _bold_letters(_MATRICES)
        self.definitions: dict[Node, Node] = {}

    def shortened(self, node: Node) -> Node:
        """With names for its parts, from the inside out."""
        short = self._within(node)
        if len(node.fields) > 1 or not self._deserves_name(node, short):
            return short
        meaning = _of_trial(short)
        if meaning not in self.definitions:
            letters = (self._scalars, self._vectors, self._matrices)[min(len(node.shape), 2)]
            self.definitions[meaning] = Node("named", (), next(letters), node.shape)
        return self.applied(self.definitions[meaning], node)

    @staticmethod
    def applied(name: Node, to: Node) -> Node:
        """The name, as a function of the field in a part."""
        return replace(name, args=tuple({node: None for node in to.walk() if node.op == "field"}))

    def _within(self, node: Node) -> Node:
        # A matrix is set as a whole, so its rows get no names.
        shorten = self._within if node.op == "list" and len(node.shape) > 1 else self.shortened
        return replace(node, args=tuple(map(shorten, node.args)))

    def _deserves_name(self, node: Node, short: Node) -> bool:
        if node.op != "sum":
            return node.op == "list"
        is_repeated = self._uses[_of_trial(node)] > 1
        if node.shape and node.fields and is_repeated:
            return True
        return short.size >= (_LONG_IF_REPEATED if is_repeated else _LONG)


def _of_trial(node: Node) -> Node:
    if node.op == "field":
        return replace(node, leaf=TRIAL)
    return replace(node, args=tuple(map(_of_trial, node.args))) if node.fields else node


def _bold_letters(letters: str) -> Iterator[Math]:
    yield from map(bold, letters)
    for k in count(1):
        yield subscript(bold(letters[0]), digits(str(k)))

"""Vectors, matrices and derivatives of trees. Entries are written out only where that is shorter."""

from collections.abc import Sequence
from itertools import product

from fem_id._typesetting.algebra import add, call, linear, multiply, split
from fem_id._typesetting.notation import Math, bold
from fem_id._typesetting.tree import TEST, Node, Shape, number, symbol, zero

IDENTITY = bold("I")
_MOST_MULTIPLIED_OUT = 4  # entries of a matrix that are not zero


def identity(size: int) -> Node:
    return symbol(IDENTITY, 0, (size, size))


def _is_identity(node: Node) -> bool:
    return node.op == "symbol" and node.leaf[1] == IDENTITY


def listed(entries: Sequence[Node]) -> Node:
    """The tensor with these entries or rows."""
    size, first = len(entries), entries[0]
    shape = (size, *first.shape)
    if all(each.is_zero for each in entries):
        return zero(shape)
    node = Node("list", tuple(entries), shape=shape)
    if shape == (size, size) and size > 1:
        corner = entry(node, 0, 0)
        if all(entry(node, i, j) == (corner if i == j else zero()) for i, j in product(range(size), repeat=2)):
            return multiply(corner, identity(size))
    return node


def entry(node: Node, *indices: int) -> Node:
    """An entry; or with fewer indices, a row."""
    if not indices:
        return node
    shape = node.shape[len(indices) :]
    if node.op == "list":
        return entry(node.args[indices[0]], *indices[1:])
    if node.op == "sum":
        return add(*(entry(term, *indices) for term in node.args))
    if node.op == "product":
        return multiply(number(node.leaf), *node.args[:-1], entry(node.args[-1], *indices))
    if node.op == "entry":
        return entry(node.args[0], *node.leaf, *indices)
    if node.op in ("prime", "partial", "side"):
        return linear(node.op, entry(node.args[0], *indices), shape, node.leaf)
    if shape and not node.is_zero:
        return listed([entry(node, *indices, k) for k in range(shape[0])])
    if node.op == "grad":
        return derivative(entry(node.args[0], *indices[:-1]), node.leaf, indices[-1])
    if node.op == "transpose":
        return entry(node.args[0], *reversed(indices))
    if _is_identity(node):
        return number(int(indices[0] == indices[1]))
    return linear("entry", node, shape, indices)


def derivative(node: Node, coordinates: tuple[Math, ...], axis: int) -> Node:
    if node.op == "number":
        return zero(node.shape)
    if node.op == "list":
        return listed([derivative(each, coordinates, axis) for each in node.args])
    op, by = "prime" if len(coordinates) == 1 else "partial", [coordinates[axis]]
    if node.op == op:
        node, by = node.args[0], sorted([*node.leaf, *by], key=coordinates.index)
    return Node(op, (node,), tuple(by), node.shape)


def gradient_by_entries(node: Node, coordinates: tuple[Math, ...]) -> Node:
    if node.shape:
        return listed([gradient_by_entries(entry(node, k), coordinates) for k in range(node.shape[0])])
    return listed([derivative(node, coordinates, axis) for axis in range(len(coordinates))])


def transpose(node: Node) -> Node:
    return linear("transpose", node, node.shape[::-1])


def trace(node: Node) -> Node:
    if node.op == "grad":
        return divergence(node.args[0])
    return call("tr", node)


def divergence(node: Node) -> Node:
    if node.op == "grad":
        return linear("laplace", node.args[0], node.shape[:-1])
    return call("div", node, shape=node.shape[:-1])


def _bilinear(op: str, left: Node, right: Node, shape: Shape) -> Node:
    """With the scalar factors of both operands in front."""
    if left.is_zero or right.is_zero:
        return zero(shape)
    (a, (*of_left, left)), (b, (*of_right, right)) = split(left), split(right)
    return multiply(number(a * b), *of_left, *of_right, _simplest(op, left, right, shape))


def _simplest(op: str, left: Node, right: Node, shape: Shape) -> Node:
    if op == "dot" and (_is_identity(left) or _is_identity(right)):
        return right if _is_identity(left) else left
    if op == "dot" and left.op == right.op == "list" and len(right.shape) == 1:
        if not shape:
            return add(*map(multiply, left.args, right.args))
        if sum(not entry(left, *at).is_zero for at in product(*map(range, left.shape))) <= _MOST_MULTIPLIED_OUT:
            return listed([dot(each, right) for each in left.args])
    if not shape:  # the product commutes
        left, right = sorted((left, right), key=lambda each: (each.op != "dot", not each.fields, TEST in each.fields))
    return Node(op, (left, right), shape=shape)


def dot(left: Node, right: Node) -> Node:
    """Sums over the last index of one and the first of the other."""
    return _bilinear("dot", left, right, left.shape[:-1] + right.shape[1:])


def inner(left: Node, right: Node) -> Node:
    if left.shape and set(left.shape) == {1}:
        return multiply(*(entry(each, *(0 for _ in each.shape)) for each in (left, right)))
    return dot(left, right) if len(left.shape) == 1 else _bilinear("inner", left, right, ())


def outer(left: Node, right: Node) -> Node:
    return _bilinear("outer", left, right, left.shape + right.shape)


def cross(left: Node, right: Node) -> Node:
    return _bilinear("cross", left, right, left.shape)

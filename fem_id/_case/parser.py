"""Text to formulas. The text is parsed against a short list of operations and never executed."""

import ast
import math
import re
import warnings
from collections.abc import Collection
from functools import reduce

from fem_id._base import limits
from fem_id._base.errors import InputError, suggest
from fem_id._case.formula import Formula, apply, number, symbol

_ARITY = dict.fromkeys(("sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "abs"), 1) | {"min": 2, "max": 2, "where": 3}
_BINARY = {ast.Add: "+", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARE = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
RESERVED = frozenset({*_ARITY, "pi", "x", "y", "t"})


def parse(text: str, names: Collection[str]) -> Formula:
    """The formula in `text`, which may use the symbols in `names`."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
    tree = syntax_tree(text)
    try:
        return _convert(tree, names, 0)
    except InputError as error:
        raise InputError(f"in the formula {_shown(text)}: {error}") from None


def syntax_tree(text: str) -> ast.expr:
    """The formula as it was written, with its numbers not yet folded."""
    try:
        if "#" in text:  # Python would drop the rest in silence
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.replace("−", "-").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the formula {_shown(text)}; write it like '3 - 2*x**2', with no units but in [constants]"
        ) from None


def _shown(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def names_in(text: str) -> set[str]:
    """The words of a formula that are neither functions nor coordinates."""
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*", text)) - RESERVED


def _convert(node: ast.expr, names: Collection[str], depth: int) -> Formula:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(f"it is nested more than {limits.FORMULA_DEPTH} deep; simplify it")
    formula = _build(node, names, depth + 1)
    if formula.op == "number" and not math.isfinite(formula.leaf):
        raise InputError("part of it is not a finite number")
    return formula


def _build(node: ast.expr, names: Collection[str], depth: int) -> Formula:
    def child(part: ast.expr) -> Formula:
        return _convert(part, names, depth)

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return number(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(id="pi"):
            return number(math.pi)
        case ast.Name(id=name) if name in names:
            return symbol(name)
        case ast.Name(id="x" | "y" | "t" as name):
            raise InputError(f"this value cannot depend on {name}")
        case ast.Name(id=name):
            raise InputError(f"'{name}' is not declared in [unknowns] or [constants]; {suggest(name, [*names, 'pi'])}")
        case ast.Attribute() if (name := ast.unparse(node)) in names:  # such as tip.mass
            return symbol(name)
        case ast.Attribute(value=ast.Name()) if any("." in name for name in names):
            raise InputError(f"there is no value '{ast.unparse(node)}'; {suggest(ast.unparse(node), names)}")
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
            return -child(node.operand) if isinstance(op, ast.USub) else child(node.operand)
        case ast.BinOp(op=ast.Sub()):
            return child(node.left) - child(node.right)
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power with **, not ^")
        case ast.BinOp(op=op) if type(op) in _BINARY:
            return apply(_BINARY[type(op)], child(node.left), child(node.right))
        case ast.Compare(ops=ops) if all(type(op) in _COMPARE for op in ops) and len(ops) < 10:
            sides = [child(side) for side in (node.left, *node.comparators)]
            return reduce(Formula.__mul__, [apply(_COMPARE[type(op)], *sides[k : k + 2]) for k, op in enumerate(ops)])
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
            if name not in _ARITY:
                raise InputError(f"'{name}' is not an allowed function; {suggest(name, _ARITY)}")
            if name in ("min", "max") and 2 < len(args) < 20:
                return reduce(lambda a, b: apply(name, a, b), map(child, args))
            if len(args) != _ARITY[name]:
                raise InputError(f"{name} takes {_ARITY[name]} argument(s), not {len(args)}")
            return apply(name, *map(child, args))
        case ast.Tuple():
            raise InputError("a comma is not allowed here; write decimals with a point")
    raise InputError(f"only numbers, + - * / **, comparisons and {', '.join(_ARITY)} are allowed")

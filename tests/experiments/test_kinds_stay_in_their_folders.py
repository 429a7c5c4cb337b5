"""Nothing outside a kind's own folder tests for that kind of experiment."""

import ast
import re
from pathlib import Path

import pytest

import fem_id
from fem_id._experiments.registry import KINDS

PACKAGE = Path(fem_id.__file__).parent
KIND_OF_CLASS = {cls.__name__: name for name, kind in KINDS.items() for cls in (kind.keys, type(kind))}
# A channel's domain and quantity share the words "time" and "modes" with the kinds, and are another matter.
OTHER_MATTERS = ("domain", "quantity")


def last_word(node):
    return getattr(node, "attr", None) or getattr(node, "id", None)


def kinds_named(node):
    """By a text or a class, alone or in a collection."""
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return {kind for item in node.elts for kind in kinds_named(item)}
    if isinstance(node, ast.BinOp):
        return kinds_named(node.left) | kinds_named(node.right)
    if isinstance(node, ast.Constant):
        return {node.value} & KINDS.keys()
    if last_word(node) in KIND_OF_CLASS:
        return {KIND_OF_CLASS[last_word(node)]}
    return set()


def operands(node):
    """What a comparison, an isinstance or a pattern tests for."""
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
        return [] if any(last_word(side) in OTHER_MATTERS for side in sides) else sides
    if isinstance(node, ast.Call) and last_word(node.func) in ("isinstance", "issubclass"):
        return node.args[1:]
    if isinstance(node, ast.MatchValue):
        return [node.value]
    if isinstance(node, ast.MatchClass):
        return [node.cls]
    return []


def kinds_tested(source):
    """Each as a line number and the kind's name."""
    nodes = ast.walk(ast.parse(source))
    return [(node.lineno, kind) for node in nodes for operand in operands(node) for kind in kinds_named(operand)]


@pytest.mark.parametrize(
    "source",
    [
        "spec.kind == 'frf'",
        "name not in ('frf', 'other')",
        "isinstance(spec, int | fem_id.FrfExperiment)",
        "type(kind) is FrfKind",
        "match spec.kind:\n case 'frf': pass",
        "match spec:\n case FrfExperiment(): pass",
    ],
)
def test_the_scan_sees_each_form(source):
    assert [kind for _, kind in kinds_tested(source)] == ["frf"]


def test_no_kind_is_tested_outside_its_folder():
    found = [
        f"{path.relative_to(PACKAGE)}:{line} tests for {kind}"
        for path in PACKAGE.rglob("*.py")
        for line, kind in kinds_tested(path.read_text(encoding="utf-8"))
        if path.parent != PACKAGE / "_experiments" / kind
    ]
    assert found == []


def test_no_shared_code_probes_an_experiment_for_a_kinds_key():
    keys = "|".join(sorted({key for kind in KINDS.values() for key in kind.keys.model_fields}))
    probe = re.compile(rf'(?:get|has)attr\((?:spec|experiment|before), "(?:{keys})"')
    shared = [path for path in PACKAGE.rglob("*.py") if path.parent.name not in KINDS]
    assert [path.name for path in shared if probe.search(path.read_text(encoding="utf-8"))] == []

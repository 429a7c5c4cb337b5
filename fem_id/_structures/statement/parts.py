"""What a case's bodies, springs and joints add to the forms, as equations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from fem_id._case.case import Case
from fem_id._case.parts import Body, Joint, Spring
from fem_id._structures.bases.forms import StatedForms
from fem_id._structures.bases.structure import Structure
from fem_id._structures.statement.members import LETTERS, TypesetMembers, form_of_u_and_v, is_zero
from fem_id._typesetting import notation as n
from fem_id._typesetting.algebra import add, jump
from fem_id._typesetting.equations import Equation, Term
from fem_id._typesetting.from_ufl import Frame, Reader
from fem_id._typesetting.notation import Math
from fem_id._typesetting.tensors import listed
from fem_id._typesetting.tree import TEST, TRIAL, Node, number, symbol, zero

_RESISTED = {"translation": "displacement", "rotation": "rotation"}  # by each key of a spring or a joint
_NOWHERE = Frame((), has_nabla=False)
_MOST_NAMED = 3  # parts beside the term that they share


class _Part(NamedTuple):
    """All that decides the term of a body, a spring or a joint."""

    kind: str
    values: tuple[tuple[str, Node], ...]  # the coefficients of its form that are not zero


def part_equations(case: Case, structure: Structure, forms: StatedForms, members: TypesetMembers) -> Iterator[Equation]:
    """One for each group of parts whose terms look alike. The symbols are the parts' own keys."""
    groups = defaultdict(list)
    for name, part in _parts(case):
        values = _of_body(structure, part) if isinstance(part, Body) else _of_spring(structure, forms, part)
        groups[_Part(type(part).__name__.lower(), tuple(values.items()))].append(name)
    for group, names in groups.items():
        term = _term(group, forms, members)
        if not term.is_zero:
            letter = LETTERS["mass" if group.kind == "body" else "stiffness"]
            yield Equation(form_of_u_and_v(n.subscript(letter, n.upright(group.kind))), [Term(term)], _at(names))


def _parts(case: Case) -> Iterator[tuple[str, Body | Spring | Joint]]:
    by_kind: list[Sequence[Body | Spring | Joint]] = [case.bodies, case.springs, case.joints]
    for parts in by_kind:
        for k, part in enumerate(parts, 1):
            yield part.name or f"{type(part).__name__.lower()} {k}", part
    for number_in_case, experiment in enumerate(case.experiments, 1):
        for k, body in enumerate(experiment.bodies, 1):
            yield f"{body.name or f'body {k}'} of {experiment.name or f'experiment{number_in_case}'}", body


def _at(names: list[str]) -> Math:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return n.upright(f"at {', '.join(names[:_MOST_NAMED])}{more}")


def _of_body(structure: Structure, body: Body) -> dict[str, Node]:
    given = [key for key, (value, _) in structure._body_values(body).items() if not is_zero(value)]
    values = {key: symbol(_symbol_of_key(key), place) for place, key in enumerate(given)}
    if isinstance(body.at, float):  # an offset points outward at the left end
        return values | {"side": number(-1 if body.at <= 0 else 1)}
    return values | {"side": symbol(n.upright("side"), len(given))}


def _symbol_of_key(key: str) -> Math:
    word, _, axes = key.partition("_")
    return n.subscript(n.upright(word), n.letters(*map(n.letter, axes))) if axes else n.upright(word)


def _of_spring(structure: Structure, forms: StatedForms, part: Spring | Joint) -> dict[str, Node]:
    """Its stiffness against each freedom that it resists."""
    axes = part.direction or (structure._bending_directions if isinstance(part, Joint) else "xyz")
    values: dict[str, Node] = {}
    for key, reading in _RESISTED.items():
        if getattr(part, key) is not None and not is_zero(getattr(part, key)):
            is_plain = part.direction is None and reading in forms.freedoms
            freedoms = [reading] if is_plain else [f"{reading}_{axis}" for axis in axes]
            values |= dict.fromkeys(freedoms, symbol(n.subscript(n.letter("k"), n.upright(key)), 0))
    return values


def _term(part: _Part, forms: StatedForms, members: TypesetMembers) -> Node:
    """The part's form, whose freedoms are the structure's readings, or at a joint their jumps."""
    trace, values = forms.attachments.traced, dict(part.values)
    known = {coefficient: values.get(name, zero()) for coefficient, name in trace.c._names.items()}
    for argument, function in ((trace.u, TRIAL), (trace.v, TEST)):
        known[argument] = _freedoms(members.at_a_point(function), forms, part.kind == "joint")
    read = Reader(_NOWHERE, known)
    form = trace.forms["mass" if part.kind == "body" else "spring"]
    return add(*(read(integral.integrand()) for integral in form.integrals()))


def _freedoms(readings: Mapping[str, Node], forms: StatedForms, as_jumps: bool) -> Node:
    return listed([jump(readings[name]) if as_jumps else readings[name] for name in forms.freedoms])

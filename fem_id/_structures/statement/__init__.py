"""A structure's weak form as typeset mathematics. It is read off the traced UFL, with no mesh and no compiler."""

from fem_id._case.case import Case
from fem_id._case.values import fold, signs
from fem_id._domains.domain import Domain
from fem_id._structures.bases.forms import StatedForms, forms_of_run
from fem_id._structures.bases.structure import Structure
from fem_id._structures.statement.members import TypesetMembers, is_zero
from fem_id._structures.statement.parts import part_equations
from fem_id._typesetting import notation as n
from fem_id._typesetting.equations import Line, lines_of
from fem_id._typesetting.notation import Math


def of_structure(structure: Structure) -> Math:
    """The equation of motion, its three forms, and the readings if there are several fields."""
    typeset = TypesetMembers(structure, StatedForms(structure, structure._members()), _zeros(structure))
    return n.aligned([_equation_of_motion(), *lines_of(list(typeset.forms())), *typeset.readings()])


def of_case(case: Case, domain: Domain) -> Math:
    """The same, with the terms of its bodies, springs and joints."""
    structure = case.model
    assert isinstance(structure, Structure)
    changed = {fold(key) for experiment in case.experiments for key in experiment.model}
    forms = forms_of_run(structure, domain)
    typeset = TypesetMembers(structure, forms, {key for key in _zeros(structure) if fold(key) not in changed})
    equations = [*typeset.forms(), *part_equations(case, structure, forms, typeset)]
    return n.aligned([_equation_of_motion(), *lines_of(equations), *typeset.readings()])


def _zeros(structure: Structure) -> set[str]:
    return {key for key in signs(type(structure)) if is_zero(getattr(structure, key))}


def _equation_of_motion() -> Line:
    u, v = n.letter("u"), n.letter("v")
    rates = {"m": n.dotted(u, 2), "c": n.dotted(u, 1), "k": u}
    forms = [n.applied(n.letter(form), rate, v) for form, rate in rates.items()]
    return n.applied(n.letter("l"), v), n.row(n.EQUALS, n.joined(forms, n.PLUS))

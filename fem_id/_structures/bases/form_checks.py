"""Refuses a user's structure whose forms would give a wrong number, and says what to change."""

import random
import traceback
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError, suggest
from fem_id._case.values import signs
from fem_id._discretization.terms import (
    Measure,
    check_plain,
    components,
    measure_of,
    scalar_integrand,
    split_by_measure,
)
from fem_id._discretization.weak_form import Trace, WeakForm
from fem_id._domains.domain import Member
from fem_id._structures.bases.class_checks import MASS_BEYOND, check_orders
from fem_id._structures.bases.structure import Structure

type Term = tuple[str, frozenset[str]]  # the name of a form, and the coefficients in one of its terms

DIRECTED_DISPLACEMENTS = ("displacement_x", "displacement_y", "displacement_z")

_ASYMMETRY = 1e-10  # relative: more than rounding
_SAME_ON_BOTH_SIDES = classes.SpatialCoordinate | classes.FacetArea


def check_forms(structure: Structure, members: Mapping[str, Member], forms: Mapping[str, WeakForm]) -> list[str]:
    """Raise `InputError` for a mistake in the forms of any member, and return warnings of likely ones."""
    cls, terms = type(structure), {}
    for name, member in members.items():
        check_orders(cls, member.orders)
        try:
            terms[name] = _checked_terms(cls, member, forms[name])
        except InputError as error:
            if len(members) == 1:
                raise
            raise InputError(f'{error}. This is its {name}; state each member under `if c.member == "..."`') from error
    used = {key for own in terms.values() for _, keys in own for key in keys}
    given = {key: value for key in signs(cls) if (value := getattr(structure, key)) is not None}
    _check_declared(cls, used, given)
    idle = [
        f"{cls.__name__}.{key} has no effect; use c.{key} in mass, damping or stiffness"
        for key in sorted(given.keys() - used)
        if given[key] != cls.model_fields[key].default
    ]
    if len(members) > 1:  # such a structure may use a coefficient for its mesh alone
        return idle + _on_every_member(cls, terms)
    if idle:
        raise InputError(idle[0])
    return []


def fields_in(*readings: Ufl) -> set[int]:
    """The numbers of the fields that any of these readings depends on."""
    highest: dict[int, int] = {}
    for reading in map(ufl.as_ufl, readings):
        _value(components(reading), dict.fromkeys(extract_arguments(reading), "trial"), highest)
    return set(highest)


def _check_declared(cls: type[Structure], used: set[str], given: Mapping[str, Any]) -> None:
    for key in sorted(used - {*given, MASS_BEYOND}):
        if key in cls.model_fields:
            raise InputError(
                f"{cls.__name__} uses c.{key}, which has no value; declare it as Positive, NonNegative or Value, "
                "and give it one. Any other key is read from self"
            )
        raise InputError(
            f"{cls.__name__} uses c.{key}, which it does not declare; add '{key}: Positive' to the class, or else "
            + suggest(key, [*given, "x"])
        )


def _on_every_member(cls: type[Structure], terms: Mapping[str, frozenset[Term]]) -> list[str]:
    """One coefficient cannot be both per length and per area, so a term on all members was likely meant for one."""
    forms = sorted({form for form, _ in frozenset.intersection(*terms.values())})
    return [
        f"a term of {cls.__name__}.{form} acts on the {' and the '.join(terms)} alike; "
        f'if it is meant for one, add it under `if c.member == "{next(iter(terms))}"` or the like'
        for form in forms
    ]


def _checked_terms(cls: type[Structure], member: Member, weak: WeakForm) -> frozenset[Term]:
    freedoms = cls._freedoms if member.takes_bodies else ("displacement",)
    with _blaming(cls.__name__):
        u = weak.trial_function()
        readings = weak.readings(u)
        if member.element is not None and isinstance(readings, dict):
            freedoms = tuple(name for name in (*freedoms, *DIRECTED_DISPLACEMENTS) if name in readings) or freedoms
        _check_readings(readings, u, member.orders, freedoms)
        signature = weak.traced.signature
    key = "checked", signature, member
    return cls._kernels.get(key, lambda: _check_trace(cls.__name__, member, weak.traced))


def _check_trace(name: str, member: Member, trace: Trace) -> frozenset[Term]:
    # The position is a symbol too, unless it was asked for as a coefficient: c.y.
    position = {"x", "y"} - trace.c._used
    terms, highest = set[Term](), defaultdict[int, int](int)
    is_surface, joins_cells = member.element is not None, False
    for key, form in trace.forms.items():
        if form is not None or key == "stiffness":
            with _blaming(f"{name}.{key}"):
                _check_form(form, trace.u, trace.v, highest, is_surface)
                for measure, own in split_by_measure(form, trace.c).items():
                    terms |= {(key, term.formula.symbols - position) for term in own}
                    joins_cells |= key == "stiffness" and measure.kind == "interior_facet"

    if is_surface and not joins_cells:
        _check_continuity(name, member.element, highest)
    for field, order in enumerate(member.orders):
        found = highest[field]
        if (found > order and not joins_cells) or found < order == 2:
            raise InputError(
                f"{name}: the highest derivative of {f'u[{field}]' if len(member.orders) > 1 else 'u'} in its forms is "
                f"of order {found}, but its basis is for order {order}; {_mend_of_order(member, found > order)}"
            )
    return frozenset(terms)


def _check_continuity(name: str, element: Ufl, highest: Mapping[int, int]) -> None:
    """Of a structure without terms between its cells."""
    for field, own in enumerate(_of_each_field(element)):
        if highest.get(field) and own.discontinuous:
            raise InputError(
                f"{name}: field {field} is differentiated, but its element is discontinuous, so nothing joins its "
                "cells; use a continuous element, or add terms with dS to the stiffness"
            )


def _of_each_field(element: Ufl) -> list[Ufl]:
    if not element.sub_elements:
        return [element for _ in range(element.reference_value_size)]
    return [own for part in element.sub_elements for own in _of_each_field(part)]


def _mend_of_order(member: Member, too_high: bool) -> str:
    if not too_high:
        return "subclass LineStructure, or lower its entry in orders"
    if member.cell_type == "interval":
        return "subclass Beam for 2, and integrate any more by parts"
    if member.element is None:
        return "a surface allows no more"
    return "a surface allows no more, unless terms with dS tie the slopes of neighbouring cells"


def _check_readings(readings: Any, u: Ufl, orders: tuple[int, ...], freedoms: tuple[str, ...]) -> None:
    if not isinstance(readings, dict) or not readings.keys() >= set(freedoms):
        raise InputError(f"readings(self, u) must return a dict that has {' and '.join(freedoms)}")
    for key, given in readings.items():
        reading = expand_derivatives(ufl.as_ufl(given))
        if reading.ufl_shape:
            raise InputError(
                f"its {key} is not one number; with several fields, define readings(self, u) to say what a sensor "
                'reads, as in {"displacement": u[0]}'
            )
        if extract_coefficients(reading) or not (reading == 0 or _is_linear(reading, u)):
            raise InputError(f"its reading '{key}' must be linear in u and free of coefficients")
        highest = defaultdict[int, int](int)
        _value(components(reading), {u: "trial"}, highest)
        if key in freedoms and any(highest[k] >= order for k, order in enumerate(orders)):
            raise InputError(f"its {key} would jump between cells, so no support could hold it; raise orders")


def _check_form(form: Any, u: Ufl, v: Ufl, highest: dict[int, int], is_surface: bool) -> None:
    """Note in `highest` the order of each field's derivatives within the cells."""
    if not isinstance(form, ufl.Form) or form.empty():
        raise InputError("it must return a UFL form: terms in u and v, each times dx")
    integrands: dict[Measure, Ufl] = {}
    for integral in form.integrals():
        if not is_surface:
            check_plain(integral)
        integrands[measure_of(integral)] = integrands.get(measure_of(integral), 0) + scalar_integrand(integral)

    for measure, integrand in integrands.items():
        if not _is_linear(integrand, v, u):
            raise InputError("it is not bilinear; each term needs u once and v once, and loads belong to an experiment")
        if measure.kind == "interior_facet":
            _check_sides(integrand)
        forward = _value(integrand, {u: "first", v: "second"}, highest if measure.kind == "cell" else {})
        backward = _value(integrand, {u: "second", v: "first"}, {})
        if abs(forward - backward) > _ASYMMETRY * abs(forward):
            raise InputError("it is not symmetric; swapping u and v must change nothing, so integrate by parts")


def _check_sides(expr: Ufl) -> None:
    """Between two cells, each has its own fields, size and normal."""
    if isinstance(expr, classes.Argument | classes.GeometricQuantity) and not isinstance(expr, _SAME_ON_BOTH_SIDES):
        raise InputError("with dS, say which side u, v, a normal or a cell's size is on: use jump, avg or ('+')")
    if not isinstance(expr, classes.Restricted):
        for operand in expr.ufl_operands:
            _check_sides(operand)


def _is_linear(expr: Ufl, *arguments: Ufl) -> bool:
    try:
        check_integrand_arity(expr, arguments)
    except ArityMismatch:
        return False
    return True


def _value(expr: Ufl, arguments: Mapping[Ufl, str], highest: dict[int, int]) -> complex:
    """A scalar expression, with a random number for each component of each derivative of each thing in it.

    Arguments of the same name get the same numbers. The highest derivative of each of their fields goes in `highest`.
    """

    def number(node: Ufl) -> float:
        indices = [int(index) for index in node.ufl_operands[1]] if isinstance(node, classes.Indexed) else []
        order, side = 0, ""
        while not isinstance(node, classes.Terminal):
            order += isinstance(node, classes.Grad)
            side = node.side() if isinstance(node, classes.Restricted) else side
            node = node.ufl_operands[0]
        component, derivatives = indices[: len(indices) - order], sorted(indices[len(indices) - order :])
        if node in arguments:
            field = component[0] if component else 0
            highest[field] = max(highest.get(field, 0), order)
            return random.Random(f"{arguments[node]} {component} {derivatives} {side}").uniform(1, 2)
        sign = -1 if isinstance(node, classes.FacetNormal) and side == "-" else 1
        return sign * random.Random(f"{node} {component} {derivatives}").uniform(0.2, 0.4)

    @cache
    def with_numbers(node: Ufl) -> Ufl:
        if isinstance(node, classes.ConstantValue):
            return node
        if isinstance(node, classes.Terminal | classes.Indexed | classes.Restricted | classes.Grad):
            return ufl.as_ufl(number(node))
        return node._ufl_expr_reconstruct_(*map(with_numbers, node.ufl_operands))

    return complex(with_numbers(ufl.as_ufl(expr))(()))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Whatever a structure's own code raises is its author's to mend, so point at the line."""
    try:
        yield
    except Exception as error:
        frames = [
            f" ({frame.f_code.co_filename}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if not frame.f_globals.get("__name__", "").startswith(("fem_id.", "ufl.", "functools"))
        ]
        problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if "__float__" in problem:
            problem = "a coefficient is a symbol here, not a number; use UFL's functions, not those of math"
        if "Invalid subdomain_id" in problem:
            problem = 'a measure takes the number of a group, or its name as in ds(fem_id.tag("left"))'
        raise InputError(f"{name}{''.join(frames[:1])}: {problem}") from error

"""Refuses a user's structure whose forms would give a wrong number, and says what to change."""

import random
import traceback
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError, suggest
from fem_id._case.values import signs
from fem_id._discretization.terms import scalar_integrand, split_form
from fem_id._discretization.weak_form import Trace, WeakForm
from fem_id._domains.domain import Member
from fem_id._structures.bases.class_checks import MASS_BEYOND, check_orders
from fem_id._structures.bases.structure import Structure

type Term = tuple[str, frozenset[str]]  # the name of a form, and the coefficients in one of its terms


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
        _check_readings(weak.readings(u), u, member.orders, freedoms)
        signature = weak.traced.signature
    key = "checked", signature, member
    return cls._kernels.get(key, lambda: _check_trace(cls.__name__, member, weak.traced))


def _check_trace(name: str, member: Member, trace: Trace) -> frozenset[Term]:
    # The position is a symbol too, unless it was asked for as a coefficient: c.y.
    position = {"x", "y"} - trace.c._used
    terms, trial, test = set[Term](), _Jet(1), _Jet(2)
    for key, form in trace.forms.items():
        if form is not None or key == "stiffness":
            with _blaming(f"{name}.{key}"):
                _check_form(form, trace.u, trace.v, trial, test)
                terms |= {(key, formula.symbols - position) for formula in split_form(form, trace.c)}
    for field, order in enumerate(member.orders):
        found = trial.highest[field]
        if found > order or found < order == 2:
            raise InputError(
                f"{name}: the highest derivative of {f'u[{field}]' if len(member.orders) > 1 else 'u'} in its forms is "
                f"of order {found}, but its basis is for order {order}; {_mend_of_order(member, found > order)}"
            )
    return frozenset(terms)


def _mend_of_order(member: Member, too_high: bool) -> str:
    if not too_high:
        return "subclass LineStructure, or lower its entry in orders"
    if member.cell_type == "interval":
        return "subclass Beam for 2, and integrate any more by parts"
    return "a surface allows no more"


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
        jet = _Jet(0)
        _value(reading, {u: jet})
        if key in freedoms and any(jet.highest[k] >= order for k, order in enumerate(orders)):
            raise InputError(f"its {key} would jump between cells, so no support could hold it; raise orders")


def _check_form(form: Any, u: Ufl, v: Ufl, a: "_Jet", b: "_Jet") -> None:
    if not isinstance(form, ufl.Form) or form.empty():
        raise InputError("it must return a UFL form: terms in u and v, each times dx")
    integrand = sum(scalar_integrand(integral) for integral in form.integrals())
    if not _is_linear(integrand, v, u):
        raise InputError("it is not bilinear; each term needs u once and v once, and loads belong to an experiment")
    values = {w: random.Random(k).uniform(0.2, 0.4) for k, w in enumerate(extract_coefficients(integrand))}
    forward, backward = (_value(integrand, values | {u: p, v: q}) for p, q in ((a, b), (b, a)))
    if abs(forward - backward) > 1e-10 * abs(forward):
        raise InputError("it is not symmetric; swapping u and v must change nothing, so integrate by parts")


def _is_linear(expr: Ufl, *arguments: Ufl) -> bool:
    try:
        check_integrand_arity(expr, arguments)
    except ArityMismatch:
        return False
    return True


class _Jet:
    """Random values for the fields and their derivatives at a point. It notes the highest that is asked of each."""

    def __init__(self, seed: int) -> None:
        self.highest: dict[int, int] = defaultdict(int)
        self._seed, self._derivatives = seed, list[int]()

    def __getitem__(self, field: int) -> float:
        self.highest[field] = max(self.highest[field], len(self._derivatives))
        return random.Random(f"{self._seed} {field} {self._derivatives}").uniform(1, 2)

    def of(self, argument: Ufl) -> Any:
        """The function that UFL calls for the values of `argument`."""

        def values(x: Any, derivatives: tuple[int, ...] = ()) -> Any:
            self._derivatives = sorted(derivatives)
            return self if argument.ufl_shape else self[0]

        return values


def _value(expr: Ufl, given: Mapping[Ufl, Any]) -> complex:
    mapping = {key: value.of(key) if isinstance(value, _Jet) else value for key, value in given.items()}
    return complex(expr((0.37, 0.23), mapping))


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
        raise InputError(f"{name}{''.join(frames[:1])}: {problem}") from error

"""Refuses a user's structure whose forms would give a wrong number, and says what to change."""

import random
import traceback
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import basix.ufl
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.check_arities import ArityMismatch, check_integrand_arity

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError, suggest
from fem_id._discretization.layout import WeakForm
from fem_id._discretization.terms import Coefficients, scalar_integrand, split_form


def check_forms(
    cls: Any, weak: WeakForm, orders: tuple[int, ...], freedoms: tuple[str, ...], values: Mapping[str, Any]
) -> None:
    """`freedoms` are the readings that supports hold, and `values` the coefficients that the case has."""
    used = _coefficients_used(cls.__name__, weak, orders, freedoms)
    for key in sorted(used - {*values, "mass_beyond"}):
        if key in cls.model_fields:
            raise InputError(
                f"{cls.__name__} uses c.{key}, which has no value; declare it as Positive, NonNegative or Value, "
                "and give it one. Any other key is read from self"
            )
        raise InputError(
            f"{cls.__name__} uses c.{key}, which it does not declare; add '{key}: Positive' to the class, or else "
            + suggest(key, [*values, "x"])
        )
    for key in sorted(values.keys() - used):
        if values[key] != cls.model_fields[key].default:
            raise InputError(f"{cls.__name__}.{key} has no effect; use c.{key} in mass, damping or stiffness")


@cache
def _coefficients_used(name: str, weak: WeakForm, orders: tuple[int, ...], freedoms: tuple[str, ...]) -> set[str]:
    cell, line = weak.cell_type, weak.cell_type == "interval"
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(1 if line else 2,)))
    element = basix.ufl.element("DG", cell, weak.degree, shape=(len(orders),) if len(orders) > 1 else None)
    space, c = ufl.FunctionSpace(domain, element), Coefficients(domain)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    with _blaming(name):
        _check_readings(weak.readings(u), u, orders, freedoms)
        forms = weak.forms(c, u, v)
    used, a, b = set[str](), _Jet(1), _Jet(2)
    for key, form in forms.items():
        if form is not None or key == "stiffness":
            with _blaming(f"{name}.{key}"):
                _check_form(form, u, v, a, b)
                used.update(*(formula.symbols for formula in split_form(form, c)))
    for k, order in enumerate(orders):
        if (found := a.highest[k]) > order or found < order == 2:
            mend = "subclass Beam for 2, and integrate any more by parts" if line else "a surface allows no more"
            raise InputError(
                f"{name}: the highest derivative of {f'u[{k}]' if len(orders) > 1 else 'u'} in its forms is of order "
                f"{found}, but its basis is for order {order}; "
                + (mend if found > order else "subclass LineStructure, or lower its entry in orders")
            )
    # The position is a symbol too, unless it was asked for as a coefficient: c.y.
    return used - ({"x", "y"} - set(c._names.values()))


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
            if not frame.f_globals.get("__name__", "").startswith(("fem_id.", "ufl."))
        ]
        problem = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if "__float__" in problem:
            problem = "a coefficient is a symbol here, not a number; use UFL's functions, not those of math"
        raise InputError(f"{name}{''.join(frames[:1])}: {problem}") from error

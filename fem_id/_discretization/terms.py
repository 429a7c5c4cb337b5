"""Splits a UFL form into terms: a formula of the named coefficients times an integrand that is free of them.

Each term's matrix is then linear in its formula, however the coefficients enter the form. So it is assembled
once, and a new set of values costs only a product.
"""

from itertools import product
from typing import Any

import basix.ufl
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.analysis import has_type
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.formula import ONE, Formula, apply, number, symbol

_OPERATIONS = {
    classes.Sum: "+",
    classes.Product: "*",
    classes.Division: "/",
    classes.Power: "**",
    classes.Abs: "abs",
    classes.Sqrt: "sqrt",
    classes.Exp: "exp",
    classes.Ln: "log",
    classes.Sin: "sin",
    classes.Cos: "cos",
    classes.Tan: "tan",
    classes.Tanh: "tanh",
}


class _Coefficient(ufl.Coefficient):
    def __float__(self) -> float:
        # UFL's own recurses without end, so math.sqrt(c.EI) would hang.
        raise ValueError("__float__ of a coefficient")


class Coefficients:
    """The `c` that a weak form receives: `c.EI` is the UFL coefficient named EI, and `c.x` the position."""

    def __init__(self, domain: Any) -> None:
        self.x = ufl.SpatialCoordinate(domain)
        self._space = ufl.FunctionSpace(domain, basix.ufl.element("DG", domain.ufl_cell().cellname, 1))
        self._names: dict[Ufl, str] = {}

    @property
    def _used(self) -> set[str]:
        """The names that were asked for. Like all else here it is private, since a coefficient may have any name."""
        return set(self._names.values())

    def __getattr__(self, name: str) -> Ufl:
        if name.startswith("_"):
            raise AttributeError(name)
        coefficient = _Coefficient(self._space)
        self._names[coefficient] = name
        setattr(self, name, coefficient)
        return coefficient


def scalar_integrand(integral: Ufl) -> Ufl:
    """The integrand in plain arithmetic on components and their derivatives."""
    if integral.integral_type() != "cell":
        raise InputError("a weak form may integrate with dx only; model a boundary term as a spring or a body")
    if integral.subdomain_id() != "everywhere" or integral.metadata():
        raise InputError("dx takes no region or degree; confine a coefficient with where(...) in its formula")
    return expand_indices(remove_complex_nodes(expand_derivatives(integral.integrand())))


def split_form(form: Ufl, c: Coefficients) -> dict[Formula, Ufl]:
    """The integrand that multiplies each formula in `form`."""
    terms: dict[Formula, Ufl] = {}
    for integral in form.integrals():
        for formula, integrand in _split(scalar_integrand(integral), c):
            terms[formula] = terms.get(formula, 0) + integrand
    return terms


def _split(expr: Ufl, c: Coefficients) -> list[tuple[Formula, Ufl]]:
    """Pairs of a formula and an integrand without coefficients, whose products sum to the expression."""
    if not has_type(expr, classes.Coefficient):
        return [(ONE, expr)]
    if isinstance(expr, classes.Sum) and has_type(expr, classes.Argument):
        left, right = expr.ufl_operands
        return _split(left, c) + _split(right, c)
    if isinstance(expr, classes.Product):
        left, right = expr.ufl_operands
        return [(f * g, a * b) for (f, a), (g, b) in product(_split(left, c), _split(right, c))]
    if isinstance(expr, classes.Division):
        numerator, denominator = expr.ufl_operands
        pairs = _split(numerator, c)
        if has_type(denominator, classes.Coefficient):
            return [(formula / _formula(denominator, c), integrand) for formula, integrand in pairs]
        return [(formula, integrand / denominator) for formula, integrand in pairs]
    return [(_formula(expr, c), ufl.as_ufl(1))]


def _formula(expr: Ufl, c: Coefficients) -> Formula:
    """An expression of coefficients and position alone, as a formula."""
    if isinstance(expr, classes.Coefficient) and expr in c._names:
        return symbol(c._names[expr])
    if isinstance(expr, classes.RealValue | classes.Zero):
        return number(float(expr))
    if isinstance(expr, classes.Indexed) and isinstance(expr.ufl_operands[0], classes.SpatialCoordinate):
        _, (axis,) = expr.ufl_operands
        return symbol("xy"[int(axis)])
    if type(expr) not in _OPERATIONS:
        raise InputError(f"a weak form cannot use {expr}: coefficients take arithmetic and elementary functions only")
    return apply(_OPERATIONS[type(expr)], *(_formula(operand, c) for operand in expr.ufl_operands))

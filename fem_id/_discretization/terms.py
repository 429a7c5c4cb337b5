"""Splits a UFL form into terms: a formula of the named coefficients times an integrand that is free of them.

Each term's matrix is then linear in its formula, however the coefficients enter the form. So it is assembled
once, and a new set of values costs only a product.
"""

from itertools import product
from typing import Any, NamedTuple

import basix.ufl
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type, has_type
from ufl.algorithms.apply_restrictions import apply_restrictions
from ufl.algorithms.expand_indices import IndexExpander
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.formula import ONE, Formula, apply, number, symbol

MIXED_SIDES = "mixed"  # a formula that takes coefficients from both cells. It is taken as the mean of its value in each

_KINDS = ("cell", "exterior_facet", "interior_facet")
_SCHEMES = ("default", "GLL")
_HIGHEST_QUADRATURE = 30  # well above what the highest element needs; far more would compile without end
_OF_THE_MESH = (classes.GeometricFacetQuantity, classes.CellDiameter, classes.Circumradius, classes.CellVolume)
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


class Measure(NamedTuple):
    """What an integral is over, and by which rule."""

    kind: str = "cell"  # or "exterior_facet" or "interior_facet"
    tag: int | None = None  # None for everywhere
    degree: int | None = None  # None for the usual one
    scheme: str = "default"


class Term(NamedTuple):
    """`formula` times `integrand`. Between two cells, the formula is that on one `side`, or the mean of "both"."""

    formula: Formula
    integrand: Ufl
    side: str = ""


def measure_of(integral: Ufl) -> Measure:
    """Of an integral on a surface."""
    options, tag = dict(integral.metadata()), integral.subdomain_id()
    degree, scheme = options.pop("quadrature_degree", None), options.pop("quadrature_rule", "default")
    if integral.integral_type() not in _KINDS or options or scheme not in _SCHEMES:
        raise InputError(f"a weak form may integrate with dx, ds and dS, each with a degree and a scheme of {_SCHEMES}")
    if scheme == "GLL" and integral.integral_type() == "cell" and integral.ufl_domain().ufl_cell().is_simplex:
        raise InputError('triangles have no quadrature of the scheme "GLL"; remove it, or use quadrilaterals')
    if degree is not None and degree not in range(_HIGHEST_QUADRATURE + 1):
        raise InputError(f"a quadrature degree is a whole number from 0 to {_HIGHEST_QUADRATURE}, not {degree!r}")
    return Measure(integral.integral_type(), None if tag == "everywhere" else tag, degree, scheme)


def check_plain(integral: Ufl) -> None:
    """Refuse what only a surface can integrate."""
    if integral.integral_type() != "cell":
        raise InputError("a weak form may integrate with dx only; model a boundary term as a spring or a body")
    if integral.subdomain_id() != "everywhere" or integral.metadata():
        raise InputError("dx takes no region or degree; confine a coefficient with where(...) in its formula")


def scalar_integrand(integral: Ufl) -> Ufl:
    """The integrand in plain arithmetic on components and their derivatives."""
    return components(integral.integrand(), has_sides=integral.integral_type() == "interior_facet")


def components(expr: Ufl, *, has_sides: bool = False) -> Ufl:
    """A scalar expression likewise."""
    expr = remove_complex_nodes(expand_derivatives(expr))
    return _Components().visit(apply_restrictions(expr) if has_sides else expr)


class _Components(IndexExpander):
    """UFL's own expansion, which knows neither the sides of a facet nor a normal's."""

    def restricted(self, expr: Ufl) -> Ufl:
        return expr[self.component()] if expr.ufl_shape else expr


def split_form(form: Ufl, c: Coefficients) -> dict[Formula, Ufl]:
    """The integrand that multiplies each formula, in a form that has plain `dx` alone."""
    for integral in form.integrals():
        check_plain(integral)
    return {term.formula: term.integrand for terms in split_by_measure(form, c).values() for term in terms}


def split_by_measure(form: Ufl, c: Coefficients) -> dict[Measure, list[Term]]:
    """The terms under each measure."""
    found: dict[Measure, dict[tuple[Formula, str], Ufl]] = {}
    for integral in form.integrals():
        measure = measure_of(integral)
        terms = found.setdefault(measure, {})
        for formula, integrand in _split(scalar_integrand(integral), c):
            key = _on_one_side(formula) if measure.kind == "interior_facet" else (formula, "")
            terms[key] = terms.get(key, 0) + integrand
    return {
        measure: [Term(formula, integrand, side) for (formula, side), integrand in terms.items()]
        for measure, terms in found.items()
    }


def _on_one_side(formula: Formula) -> tuple[Formula, str]:
    """A formula between two cells, without the sides that `as_formula` put on its symbols; and its own side."""
    sided = {name for name in formula.symbols if name.endswith(("+", "-"))}
    sides = {name[-1] for name in sided}
    plain = formula.substitute({name: symbol(name[:-1]) for name in sided})
    if len(sides) == 2:
        return plain, MIXED_SIDES
    return plain, sides.pop() if sides else "both"


def _split(expr: Ufl, c: Coefficients) -> list[tuple[Formula, Ufl]]:
    """Pairs of a formula and an integrand without coefficients, whose products sum to the expression."""
    if not has_type(expr, classes.Coefficient):
        return [(ONE, expr)]
    is_beyond_a_formula = any(has_type(expr, kind) for kind in (classes.Argument, *_OF_THE_MESH, classes.Restricted))
    if isinstance(expr, classes.Sum) and is_beyond_a_formula:
        left, right = expr.ufl_operands
        return _split(left, c) + _split(right, c)
    if isinstance(expr, classes.Product):
        left, right = expr.ufl_operands
        return [(f * g, a * b) for (f, a), (g, b) in product(_split(left, c), _split(right, c))]
    if isinstance(expr, classes.Division):
        numerator, denominator = expr.ufl_operands
        pairs = _split(numerator, c)
        if has_type(denominator, classes.Coefficient):
            return [(formula / as_formula(denominator, c), integrand) for formula, integrand in pairs]
        return [(formula, integrand / denominator) for formula, integrand in pairs]
    return [(as_formula(expr, c), ufl.as_ufl(1))]


def as_formula(expr: Ufl, c: Coefficients) -> Formula:
    """An expression of coefficients and position alone, as a formula."""
    if isinstance(expr, classes.Coefficient) and expr in c._names:
        return symbol(c._names[expr])
    if isinstance(expr, classes.Restricted):
        inner = as_formula(expr.ufl_operands[0], c)
        return inner.substitute({name: symbol(name + expr.side()) for name in inner.symbols})
    if isinstance(expr, classes.RealValue | classes.Zero):
        return number(float(expr))
    if isinstance(expr, classes.Indexed) and extract_type(expr, classes.Terminal) <= {c.x, expr.ufl_operands[1]}:
        _, (axis,) = expr.ufl_operands
        return symbol("xy"[int(axis)])
    if type(expr) not in _OPERATIONS:
        raise InputError(f"a weak form cannot use {expr}: coefficients take arithmetic and elementary functions only")
    return apply(_OPERATIONS[type(expr)], *(as_formula(operand, c) for operand in expr.ufl_operands))

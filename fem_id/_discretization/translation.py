"""A mass form against a rigid translation, m(1, v), as a sum of integrals of the readings of v.

A form sees a function only through its fields and their derivatives at a point. Those are its jets. With the
translation for u and each jet in turn for v, the integrand is a plain formula, and the readings are plain numbers.
"""

from itertools import combinations_with_replacement

import numpy as np
import ufl
from ufl import classes
from ufl.corealg.dag_traverser import DAGTraverser

from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError
from fem_id._case.formula import ZERO, Formula
from fem_id._discretization.terms import as_formula, components, scalar_integrand
from fem_id._discretization.weak_form import Trace

type Jet = tuple[int, tuple[int, ...]]  # a field, and the axes along which it is differentiated

_HIGHEST_DERIVATIVE = 2
_ROUNDING = 1e-12
_AS_LOADS = (
    "give the inertia as loads: minus the mass times the base's acceleration, with sensors that read relative to it"
)


def translation_inertia(trace: Trace, reading: str) -> dict[str, Formula]:
    """The weight of each reading of v, where u is constant and has one as its `reading`."""
    form = trace.forms.get("mass")
    if not isinstance(form, ufl.Form):
        return {}
    jets = _jets(trace)
    readings = {name: row for name, each in trace.readings.items() if (row := _by_jet(each, trace, jets)) is not None}
    translation = _translation(readings, reading, jets)

    by_jet = [ZERO] * len(jets)
    for integral in form.integrals():
        if integral.integral_type() != "cell" or integral.subdomain_id() != "everywhere":
            raise InputError(f"its mass form integrates over an edge or a tag; {_AS_LOADS}")
        integrand = scalar_integrand(integral)
        for k, jet in enumerate(jets):
            by_jet[k] += as_formula(_Substitution({trace.u: translation, trace.v: {jet: 1.0}})(integrand), trace.c)
    return _in_readings(by_jet, readings, reading)


def _jets(trace: Trace) -> list[Jet]:
    axes = range(trace.c.x.ufl_shape[0])
    derivatives = [d for order in range(_HIGHEST_DERIVATIVE + 1) for d in combinations_with_replacement(axes, order)]
    return [(field, along) for field in range(int(np.prod(trace.u.ufl_shape))) for along in derivatives]


def _by_jet(reading: Ufl, trace: Trace, jets: list[Jet]) -> Array | None:
    """What a reading takes of each jet, if those are numbers."""
    expression = components(ufl.as_ufl(reading))
    try:
        formulas = [as_formula(_Substitution({trace.u: {jet: 1.0}})(expression), trace.c) for jet in jets]
    except InputError:
        return None
    return None if any(each.symbols for each in formulas) else np.array([each({}) for each in formulas], dtype=float)


def _translation(readings: dict[str, Array], reading: str, jets: list[Jet]) -> dict[Jet, float]:
    """The constant fields that move the structure along that reading alone, and turn it nowhere."""
    is_constant = np.array([not along for _, along in jets])
    others = [name for name in readings if name.startswith(("displacement_", "rotation")) and name != reading]
    if reading in readings:
        rows = np.array([readings[name][is_constant] for name in (reading, *others)])
        wanted = np.eye(len(rows))[0]
        fields = np.linalg.lstsq(rows, wanted)[0]
        if np.allclose(rows @ fields, wanted):
            return {(field, ()): float(value) for field, value in enumerate(fields) if abs(value) > _ROUNDING}
    raise InputError(f"the structure cannot move as a whole along its {reading}; check direction")


def _in_readings(by_jet: list[Formula], readings: dict[str, Array], first: str) -> dict[str, Formula]:
    """With as few readings as serve. Mostly the first does alone."""
    weights = dict.fromkeys([first, *readings], ZERO)
    names = list(weights)
    for formula in dict.fromkeys(each for each in by_jet if each != ZERO):
        wanted = np.array([each == formula for each in by_jet], dtype=float)
        for count in range(1, len(names) + 1):
            rows = np.array([readings[name] for name in names[:count]])
            amounts = np.linalg.lstsq(rows.T, wanted)[0]
            if np.allclose(amounts @ rows, wanted):
                break
        else:
            raise InputError(f"its mass form holds a field that none of its readings gives; add one, or {_AS_LOADS}")
        for name, amount in zip(names, amounts.round(12), strict=False):
            weights[name] += formula * float(amount)
    return {name: weight for name, weight in weights.items() if weight != ZERO}


class _Substitution(DAGTraverser):
    """Puts numbers for the jets of each argument in a scalar expression. Those that are not given are zero."""

    def __init__(self, values: dict[Ufl, dict[Jet, float]]) -> None:
        super().__init__()
        self._values = values

    def process(self, expr: Ufl) -> Ufl:
        inner, indices = expr.ufl_operands if isinstance(expr, classes.Indexed) else (expr, ())
        while isinstance(inner, classes.Grad):
            (inner,) = inner.ufl_operands
        if not isinstance(inner, classes.Argument):
            return self.reuse_if_untouched(expr)
        numbers, rank = [int(index) for index in indices], len(inner.ufl_shape)
        field = int(np.ravel_multi_index(numbers[:rank], inner.ufl_shape)) if rank else 0
        return ufl.as_ufl(self._values[inner].get((field, tuple(sorted(numbers[rank:]))), 0.0))

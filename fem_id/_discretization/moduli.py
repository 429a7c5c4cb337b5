"""Reading the material off a form of one field and its first derivatives, whatever its coefficients are called."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ufl.utils.stacks import StackDict

from fem_id._base.arrays import Array
from fem_id._discretization.terms import scalar_integrand
from fem_id._discretization.weak_form import Trace


def moduli(trace: Trace, form: str, values: Mapping[str, float], points: Array) -> Array:
    """The symmetric A at each of (points, dimension) for which the integrand is (u, ∇u) A (v, ∇v)ᵀ.

    `values` holds a number for each coefficient. The result is (points, 1 + dimension, 1 + dimension).
    """
    integrands = [scalar_integrand(integral) for integral in trace.forms[form].integrals()]
    coefficients = {coefficient: values[name] for coefficient, name in trace.c._names.items() if name in values}
    derivatives = [(), *((axis,) for axis in range(points.shape[1]))]
    found = np.zeros((len(points), len(derivatives), len(derivatives)))
    for i, j in combinations_with_replacement(range(len(derivatives)), 2):
        given = coefficients | {trace.u: _unit(derivatives[i]), trace.v: _unit(derivatives[j])}
        for k, point in enumerate(points):
            terms = [integrand.evaluate(tuple(point), given, (), StackDict()) for integrand in integrands]
            found[k, i, j] = found[k, j, i] = np.real(sum(terms))
    return found


def _unit(derivative: tuple[int, ...]) -> Any:
    """For UFL to call: a field of which that derivative is one, and all others are zero."""
    return lambda x, asked=(): float(tuple(asked) == derivative)

"""The integrals of a form, sorted by how they depend on the unknowns. Everything here is one rank's share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import on_all
from fem_id._case.formula import ZERO, Formula
from fem_id._case.unknowns import Parameter, Unknowns
from fem_id._discretization.distributed.integral import Integral, Slots
from fem_id._domains.domain import Domain
from fem_id._system.sampled import Sampled, varies

_NODES_PER_POINT = 0.5  # from which a cell touches more of a field's nodes than it has quadrature points


@dataclass(frozen=True, eq=False)
class ScaledTerm:
    """A fixed matrix times one number. It is assembled once, so a new θ costs a sum."""

    matrix: Sparse
    factor: Sampled


class VaryingTerms:
    """Those of one integral whose formulas hold unknowns and vary over the structure. Each θ assembles them anew."""

    def __init__(self, integral: Integral, formulas: dict[int, Formula], unknowns: Unknowns, points: "Points") -> None:
        self.integral = integral
        self._formulas, self._points = formulas, points
        self.used = [p for p in unknowns if any(p.name in formula.symbols for formula in formulas.values())]
        symbols = points.symbols
        self._bases = {p.name: p.basis_at(symbols.__getitem__) for p in self.used}
        self._count = len(symbols["x"])

    def basis(self, parameter: Parameter) -> Sparse:
        """From an unknown's entries to its values at the points."""
        basis = self._bases[parameter.name]
        return sparse.csr_array(np.ones((self._count, 1))) if basis is None else basis

    def factors(self, parameter: Parameter) -> tuple[Sparse, Sparse | None]:
        """`basis` as a product of two. A derivative takes in the first alone, and so is the sparser of the two ways."""
        if parameter.size < _NODES_PER_POINT * self._count:
            return self.basis(parameter), None
        return sparse.eye_array(self._count, format="csr"), self.basis(parameter)

    def slots(self, theta: Array, by: Parameter | None = None) -> Slots:
        """The formulas at the points, or their derivatives `by` the value of one unknown."""
        values = {p.name: self.basis(p) @ theta[p.where] for p in self.used}
        formulas = {term: formula.diff(by.name) if by else formula for term, formula in self._formulas.items()}
        return self._points.evaluate(formulas, values)

    def change(self, slopes: Sequence[Slots], direction: Array) -> Sparse:
        """The matrix's derivative along a direction, given the `slots` by each of `used`."""
        slots: dict[int, Array] = {}
        for parameter, slope in zip(self.used, slopes, strict=True):
            at_points = self.basis(parameter) @ direction[parameter.where]
            for term, values in slope.items():
                slots[term] = slots.get(term, 0.0) + values * at_points
        return self.integral.matrix(slots)


class Points:
    """Those at which an integral sees its formulas. `label` names these in messages."""

    def __init__(self, integral: Integral, domain: Domain, unknowns: Unknowns, label: str) -> None:
        self._integral, self._domain, self._label = integral, domain, label
        self._none = unknowns.without_any()

    @cached_property
    def symbols(self) -> dict[str, Array]:
        """Their coordinates."""
        return self._domain.symbols_of_each(*self._integral.places())

    def evaluate(self, formulas: dict[int, Formula], values: dict[str, Array]) -> Slots:
        """Each formula that is not zero, given the unknowns' `values` there. A fault on one rank is raised on all."""

        def one(formula: Formula) -> Array:
            symbols = self.symbols | values if formula.symbols else {}
            return Sampled(formula, self._none, symbols, self._label)(np.zeros(0))

        return on_all(lambda: {term: one(formula) for term, formula in formulas.items() if formula != ZERO})


def sorted_terms(
    integral: Integral, formulas: Sequence[Formula], domain: Domain, unknowns: Unknowns, label: str
) -> Iterator[Sparse | ScaledTerm | VaryingTerms]:
    """The matrix of the terms that hold no unknown, and the others. `formulas` has one for each term."""
    points = Points(integral, domain, unknowns, label)
    constant, varying, scaled = {}, {}, dict[Formula, list[int]]()
    for term, formula in enumerate(formulas):
        if formula == ZERO:
            continue
        if formula.symbols.isdisjoint(unknowns.by_name):
            constant[term] = formula
        elif any(varies(formula, unknowns, domain)):
            varying[term] = formula
        else:
            scaled.setdefault(formula, []).append(term)

    if constant:
        yield integral.matrix(points.evaluate(constant, {}))
    for formula, terms in scaled.items():
        yield ScaledTerm(integral.matrix(dict.fromkeys(terms, np.ones(1))), Sampled(formula, unknowns, label=label))
    if varying:
        yield VaryingTerms(integral, varying, unknowns, points)

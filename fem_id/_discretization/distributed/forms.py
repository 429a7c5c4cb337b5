"""Weak forms compiled for a mesh that is dealt out over the ranks.

Each integral of a form is a sum of terms, Σ slot * integrand. A slot is a function that holds the term's formula of the
coefficients. In a cell it is a value at each quadrature point. Along facets, where DOLFINx has no such element, it is
a polynomial on each cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import ufl

from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError
from fem_id._case.formula import ONE, Formula
from fem_id._discretization.jit import compile_form
from fem_id._discretization.terms import MIXED_SIDES, Measure, Term, split_by_measure
from fem_id._discretization.weak_form import WeakForm

TAG = 1  # every integral is compiled under this one, and is then given its own cells or facets

_INSIDE = 1e-8  # of a cell: a slot's nodes are sampled so far within it, on their own side of a jump


def usual_quadrature(cell_type: str, degree: int) -> int:
    """Exact for two basis functions times a linear coefficient. Triangles have few rules of odd degree."""
    return 2 * degree + (2 if cell_type == "triangle" else 1)


@dataclass(frozen=True, eq=False)
class CompiledIntegral:
    """The `terms` under one `measure`, for the `space` of their arguments. Each form is compiled when first used."""

    measure: Measure
    terms: Sequence[Term]
    space: Ufl

    @cached_property
    def _degree(self) -> int:
        return self.space.ufl_element().embedded_superdegree

    @cached_property
    def _cell_type(self) -> str:
        return self.space.ufl_domain().ufl_cell().cellname

    @cached_property
    def _quadrature(self) -> int:
        return usual_quadrature(self._cell_type, self._degree) if self.measure.degree is None else self.measure.degree

    @cached_property
    def slot_element(self) -> Ufl:
        """Of every slot."""
        if self.measure.kind == "cell":
            return basix.ufl.quadrature_element(self._cell_type, (), self.measure.scheme, self._quadrature)
        variant = basix.LagrangeVariant.gll_warped
        return basix.ufl.element("DG", self._cell_type, max(self._degree, 1), lagrange_variant=variant)

    @cached_property
    def slot_points(self) -> Array:
        """Where in the reference cell a slot's formula is evaluated."""
        if self.measure.kind == "cell":
            return self.slot_element.custom_quadrature()[0]
        nodes = self.slot_element.basix_element.points
        return nodes + _INSIDE * (nodes.mean(axis=0) - nodes)

    @cached_property
    def _slot_space(self) -> Ufl:
        return ufl.FunctionSpace(self.space.ufl_domain(), self.slot_element)

    @cached_property
    def slots(self) -> list[Ufl]:
        """One for each term."""
        return [ufl.Coefficient(self._slot_space) for _ in self.terms]

    @cached_property
    def state(self) -> Ufl:
        """Stands for the trial function in `by_slots`."""
        return ufl.Coefficient(self.space)

    def _form(self, slots: Sequence[Ufl]) -> Ufl:
        integrand = sum(_on_its_side(slot, term) * term.integrand for slot, term in zip(slots, self.terms, strict=True))
        rule = {"quadrature_degree": self._quadrature, "quadrature_rule": self.measure.scheme}
        return integrand * ufl.Measure(self.measure.kind, self.space.ufl_domain(), TAG, metadata=rule)

    @cached_property
    def plain(self) -> Any:
        """The integral itself: a matrix, or for a load a vector."""
        return compile_form(self._form(self.slots), is_hot=True)

    @cached_property
    def by_slots(self) -> Any:
        """The derivative of the load, or of the matrix times `state`, by a function that multiplies every slot.

        With each slot holding its formula's derivative by an unknown field, this is the derivative by that field.
        """
        factor = ufl.Coefficient(self._slot_space)
        form = self._form([factor * slot for slot in self.slots])
        if len(form.arguments()) > 1:
            form = ufl.action(form, self.state)
        return compile_form(ufl.algorithms.expand_derivatives(ufl.derivative(form, factor)), is_hot=True)


def _on_its_side(slot: Ufl, term: Term) -> Ufl:
    if term.side in ("+", "-"):
        return slot(term.side)
    return ufl.avg(slot) if term.side else slot


class CompiledForms:
    """A weak form's integrals with one element, for any mesh of its cells.

    Attributes:
        integrals: Those of each form, by its name.
        readings: The names of what a sensor can read.
    """

    def __init__(self, weak: WeakForm, element: Ufl) -> None:
        if weak.trace().signature != weak.traced.signature:
            raise InputError("the structure's forms changed during the run; let them read nothing that changes in it")
        self.weak, self.element = weak, element
        trace = weak.trace(element)
        self._test = trace.v
        self._space = trace.v.ufl_function_space()
        self.readings = list(trace.readings)
        self.integrals = {
            name: [CompiledIntegral(*each, self._space) for each in split_by_measure(form, trace.c).items()]
            for name, form in trace.forms.items()
            if form is not None
        }
        self._loads: dict[tuple[str, str], CompiledIntegral] = {}

    def templates(self) -> list[tuple[str, Formula]]:
        """Each term's form, and its formula of the coefficients."""
        return [(name, term.formula) for name, own in self.integrals.items() for each in own for term in each.terms]

    def mixing_sides(self) -> set[str]:
        """The coefficients of terms between cells that are no sum of a part on each side."""
        terms = [term for own in self.integrals.values() for each in own for term in each.terms]
        return {name for term in terms if term.side == MIXED_SIDES for name in term.formula.symbols}

    def load(self, reading: str, kind: str) -> CompiledIntegral | None:
        """∫ slot * reading of the test function, over cells or facets of that `kind`. None for a reading of zero."""
        if (reading, kind) not in self._loads:
            work = ufl.algorithms.expand_derivatives(ufl.as_ufl(self.weak.readings(self._test)[reading]))
            if work == 0:
                return None
            term = Term(ONE, ufl.avg(work), "both") if kind == "interior_facet" else Term(ONE, work)
            self._loads[reading, kind] = CompiledIntegral(Measure(kind), [term], self._space)
        return self._loads[reading, kind]

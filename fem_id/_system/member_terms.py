"""The terms that are integrals over a member, on a space that every rank holds whole."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._case.formula import ZERO, Formula, symbol
from fem_id._discretization.space import Space
from fem_id._structures.bases.class_checks import MASS_BEYOND
from fem_id._system.blocks import Origin, Pattern
from fem_id._system.bound import Attachment, Probe
from fem_id._system.matrix import Term
from fem_id._system.point_terms import PointTerms, fixed_term
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled, varies


class MemberTerms:
    """Makes them for one problem on one space."""

    def __init__(self, problem: Problem, space: Space, points: PointTerms) -> None:
        self._problem = problem
        self._space = space
        self._unknowns = problem.unknowns
        self._points = points

    def of_member(self, member: str, form: str, attachments: Sequence[Attachment]) -> list[Term]:
        """The integrals of a form over every copy of a member. The attachments count towards the mass beyond x."""
        patch = self._space.patches[member]
        terms = []
        for index, (name, template) in enumerate(patch.kernel.terms):
            if name != form:
                continue
            origin = Origin(member, index)
            if MASS_BEYOND in template.symbols:
                terms += self._of_mass_beyond(origin, template / symbol(MASS_BEYOND), attachments)
                continue
            formula = self._problem.filled(template)
            if formula != ZERO:
                formula *= self._scaled(origin) * self._problem.scaling.of_form(form)
                sampled = self._sampled(formula, member, np.arange(self._space.copies), f"the model's {form}")
                weights = patch.term(index, uniform=sampled.shape[1] == 1)
                terms.append(fixed_term(self._patterns[member], weights, sampled, origin))
        return terms

    def _scaled(self, origin: Origin) -> Formula:
        """The factor that an uncertain length puts on an integral."""
        order = self._space.patches[origin.member].kernel.orders[origin.term]
        return self._problem.scaling.of_derivatives(None if order is None else order - 1)

    @cached_property
    def _patterns(self) -> dict[str, Pattern]:
        patterns = {}
        for member, patch in self._space.patches.items():
            dofs = self._space.numbering[:, patch.dofs]
            patterns[member] = Pattern(*patch.entries, dofs, dofs)
        return patterns

    def _sampled(self, formula: Formula, member: str, copies: Array, label: str) -> Sampled:
        """The formula as (copies, quadrature points), with a length of one on an axis along which it is constant."""
        variation = varies(formula, self._unknowns, self._problem.domain)
        points = self._space.patches[member].points.real  # a moved patch accounts for the rest
        if not variation.by_point:
            points = points[:1]
        if not variation.by_copy:
            copies = copies[:1]
        coordinates = self._problem.domain.symbols(points, copies)
        if "y" not in formula.symbols:
            coordinates.pop("y", None)  # so that a message does not name it
        return Sampled(formula, self._unknowns, coordinates, label)

    def _of_mass_beyond(self, origin: Origin, factor: Formula, attachments: Sequence[Attachment]) -> list[Term]:
        """A term whose coefficient at x is `factor` times the mass of the line and the bodies beyond x."""
        patch = self._space.patches[origin.member]
        pattern = self._patterns[origin.member]
        weights = patch.term(origin.term, uniform=False) * float(factor({MASS_BEYOND: 1.0}))

        integrals_beyond = np.array([patch.beyond(x)[0] for x in patch.points[:, 0]])  # (points, points)
        density_weights = weights @ integrals_beyond
        first, *others = self._problem.structure._masses_per_length()
        total = sum(map(symbol, others), symbol(first))
        scaled = self._scaled(origin)
        per_length = self._problem.filled(total) * scaled * self._problem.scaling.stretch
        density = self._sampled(per_length, origin.member, np.arange(1), f"model.{first}")
        if density.shape[1] == 1:
            density_weights = density_weights.sum(axis=1, keepdims=True)

        def up_to(point: Sequence[float]) -> tuple[Pattern, Array]:
            """The term integrated from 0 to a body, which is where that body's mass lies beyond x."""
            beyond, slope = patch.beyond(point[0])
            share_before = 1 - beyond / patch.weights
            return pattern, np.array([weights @ share_before, weights @ (-slope / patch.weights)])

        of_line = fixed_term(pattern, density_weights, density)
        of_bodies = [
            self._points.at_point(body, up_to, body.values["mass"] * scaled)
            for body in attachments
            if not body.is_spring
        ]
        return [of_line, *of_bodies]

    def integrated(self, probe: Probe, column: int) -> Term:
        """∫ weight * reading, over the probe's member."""
        site = probe.site
        patch = self._space.patches[site.member]
        copies = np.arange(self._space.copies) if site.copy is None else np.array([site.copy])
        scaling = self._problem.scaling
        weight = scaling.in_true_x(probe.weight) * scaling.stretch * self._points.scaled(site.member, probe.reading)
        sampled = self._sampled(weight, site.member, copies, probe.where)
        weights = patch.sample(probe.reading) @ sparse.diags_array(patch.weights)
        if sampled.shape[1] == 1:
            weights = weights.sum(axis=1)[:, None]
        pattern = Pattern.full(self._space.numbering[copies][:, patch.dofs], np.full((len(copies), 1), column))
        return fixed_term(pattern, weights, sampled)

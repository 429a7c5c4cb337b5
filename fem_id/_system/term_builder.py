"""The terms that operators are summed from: integrals over members, attachments at points, and probes.

A term is a block as a function of the unknowns θ. Its weights are fixed, unless it stands at an unknown position.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError, located
from fem_id._case.formula import ZERO, Formula, symbol
from fem_id._case.unknowns import COPY
from fem_id._discretization.space import Space
from fem_id._domains.domain import Site
from fem_id._structures.bases.class_checks import MASS_BEYOND
from fem_id._system.blocks import Block, Origin, Pattern
from fem_id._system.bound import Attachment, Probe
from fem_id._system.matrix import Term
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled, Slope, varies

# From a point to a pattern, and its weights followed by their slope along each coordinate: (1 + dimension, entries).
type PointWeights = Callable[[Sequence[float]], tuple[Pattern, Array]]


class TermBuilder:
    """Makes the terms of one problem on one space."""

    def __init__(self, problem: Problem, space: Space) -> None:
        self._problem = problem
        self._space = space
        self._unknowns = problem.unknowns
        self._freedoms = problem.structure._freedoms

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
            formula = self._filled(template)
            if formula != ZERO:
                sampled = self._sampled(formula, member, np.arange(self._space.copies), f"the model's {form}")
                weights = patch.term(index, uniform=sampled.shape[1] == 1)
                terms.append(_fixed_term(self._patterns[member], weights, sampled, origin))
        return terms

    def of_attachment(self, attachment: Attachment, form: str) -> list[Term]:
        """A body's or a spring's share of a form."""
        return [
            self._at_point(attachment, self._congruence(attachment, matrix), formula)
            for formula, matrix in self._problem.attachment_terms.of(attachment, form)
        ]

    def of_probe(self, probe: Probe, column: int) -> list[Term]:
        """What a probe reads from each DOF, in one column of a matrix."""
        if probe.reading not in self._space.patches[probe.site.member].kernel.readings:
            raise InputError(
                f"{probe.where}: the structure has no {probe.reading.replace('_', ' in ')} there; use displacement"
            )
        if probe.body and probe.reading in self._freedoms:
            to_centre = self._problem.attachment_terms.of(probe.body, "centre")
            if to_centre:
                return self._at_centre_of_mass(probe, to_centre, column)
        if probe.point is None:
            return [self._integrated(probe, column)]

        def point_weights(point: Sequence[float]) -> tuple[Pattern, Array]:
            dofs, readings = self._read(probe.site, [probe.reading], point)
            return Pattern.full(dofs, np.array([[column]])), readings[:, 0]

        return [self._at_point(probe, point_weights, probe.weight)]

    # Integrals over a member.

    @cached_property
    def _patterns(self) -> dict[str, Pattern]:
        patterns = {}
        for member, patch in self._space.patches.items():
            dofs = self._space.numbering[:, patch.dofs]
            patterns[member] = Pattern(*patch.entries, dofs, dofs)
        return patterns

    def _filled(self, template: Formula) -> Formula:
        """A formula of the weak form's coefficients, with the case's values in their place."""
        missing = template.symbols - {*self._problem.coefficients, "x", "y"}
        if missing:
            raise InputError(
                f"the weak form uses c.{min(missing)}, which has no value; declare it as Positive, NonNegative or Value"
            )
        return template.substitute(self._problem.coefficients)

    def _sampled(self, formula: Formula, member: str, copies: Array, label: str) -> Sampled:
        """The formula as (copies, quadrature points), with a length of one on an axis along which it is constant."""
        variation = varies(formula, self._unknowns, self._problem.domain)
        points = self._space.patches[member].points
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
        density = self._sampled(self._filled(total), origin.member, np.arange(1), f"model.{first}")
        if density.shape[1] == 1:
            density_weights = density_weights.sum(axis=1, keepdims=True)

        def up_to(point: Sequence[float]) -> tuple[Pattern, Array]:
            """The term integrated from 0 to a body, which is where that body's mass lies beyond x."""
            beyond, slope = patch.beyond(point[0])
            share_before = 1 - beyond / patch.weights
            return pattern, np.array([weights @ share_before, weights @ (-slope / patch.weights)])

        of_line = _fixed_term(pattern, density_weights, density)
        of_bodies = [self._at_point(body, up_to, body.values["mass"]) for body in attachments if not body.is_spring]
        return [of_line, *of_bodies]

    def _integrated(self, probe: Probe, column: int) -> Term:
        """∫ weight * reading, over the probe's member."""
        site = probe.site
        patch = self._space.patches[site.member]
        copies = np.arange(self._space.copies) if site.copy is None else np.array([site.copy])
        sampled = self._sampled(probe.weight, site.member, copies, probe.where)
        weights = patch.sample(probe.reading) @ sparse.diags_array(patch.weights)
        if sampled.shape[1] == 1:
            weights = weights.sum(axis=1)[:, None]
        pattern = Pattern.full(self._space.numbering[copies][:, patch.dofs], np.full((len(copies), 1), column))
        return _fixed_term(pattern, weights, sampled)

    # Terms at a point.

    def _read(self, site: Site, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        """The global DOFs at a point, (1, DOFs), and their readings with the gradient: (1 + dimension, keys, DOFs)."""
        dofs, readings = self._space.patches[site.member].probe(keys, point)
        return self._space.numbering[site.copy or 0, dofs][None], readings

    def _congruence(self, attachment: Attachment, W: Array) -> PointWeights:
        """An attachment's freedoms equal the structure's readings E at its position, so its W enters as Eᵀ W E."""

        def point_weights(point: Sequence[float]) -> tuple[Pattern, Array]:
            dofs, (E, *gradient) = self._read(attachment.site, self._freedoms, point)
            slopes = [dE.T @ W @ E + E.T @ W @ dE for dE in gradient]
            matrices = np.array([E.T @ W @ E, *slopes])
            return Pattern.full(dofs, dofs), matrices.reshape(len(matrices), -1)

        return point_weights

    def _at_centre_of_mass(self, probe: Probe, to_centre: list[tuple[Formula, Array]], column: int) -> list[Term]:
        """A freedom of a body's centre of mass, which `to_centre` combines from the freedoms on the axis."""
        row = self._freedoms.index(probe.reading)
        terms = []
        for formula, matrix in to_centre:
            for freedom, entry in zip(self._freedoms, matrix[row], strict=True):
                if entry:
                    on_axis = replace(probe, body=None, reading=freedom, weight=probe.weight * formula * entry)
                    terms += self.of_probe(on_axis, column)
        return terms

    def _at_point(self, owner: Attachment | Probe, point_weights: PointWeights, formula: Formula) -> Term:
        """The formula times the weights at the owner's position, which may be unknown."""
        first_copy = {COPY: np.zeros((1, 1), dtype=int)}
        sampled = Sampled(formula, self._unknowns, first_copy, owner.where)
        position = [Sampled(coordinate, self._unknowns, first_copy, owner.where) for coordinate in owner.point or ()]
        with located(owner.where):
            pattern, weights = point_weights([coordinate(self._unknowns.start).item() for coordinate in position])
        if any(coordinate.active for coordinate in position):
            return _moving_term(point_weights, sampled, position)
        return _fixed_term(pattern, weights[0][:, None], sampled)


def _fixed_term(pattern: Pattern, weights: Array | Sparse, sampled: Sampled, origin: Origin | None = None) -> Term:
    def block(theta: Array) -> Block:
        def slopes() -> list[tuple[Array | Sparse, Slope]]:
            return [(weights, slope) for slope in sampled.slopes(theta)]

        return Block(pattern, weights, sampled(theta), slopes if sampled.active else None, origin)

    return block


def _moving_term(point_weights: PointWeights, sampled: Sampled, position: Sequence[Sampled]) -> Term:
    """The entries f w(x), which change by w df + f ∇w·dx."""

    def block(theta: Array) -> Block:
        pattern, table = point_weights([coordinate(theta).item() for coordinate in position])
        weights, *gradient = table[:, :, None]
        values = sampled(theta)

        def slopes() -> list[tuple[Array | Sparse, Slope]]:
            pairs = [(weights, slope) for slope in sampled.slopes(theta)]
            for along, coordinate in zip(gradient, position, strict=True):
                pairs += [(along * values.item(), slope) for slope in coordinate.slopes(theta)]
            return pairs

        return Block(pattern, weights, values, slopes)

    return block

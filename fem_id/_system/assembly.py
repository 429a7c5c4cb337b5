"""The operators of a problem on one mesh."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.caches import Recent
from fem_id._base.errors import InputError, located
from fem_id._base.ranks import Team, team
from fem_id._case.formula import ZERO, Formula, symbol
from fem_id._case.unknowns import COPY
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.space import Space
from fem_id._discretization.weak_form import WeakForm
from fem_id._domains.domain import Resolution, Site
from fem_id._structures.bases.class_checks import MASS_BEYOND
from fem_id._system.bound import Attachment, Probe
from fem_id._system.matrix import Block, Operator, Pattern, Term
from fem_id._system.problem import Problem
from fem_id._system.sampled import Sampled, varies

# At a point: the pattern, and the weights with their derivative along each coordinate.
type Shape = Callable[[Sequence[float]], tuple[Pattern, Array]]


def _space(problem: Problem, resolution: Resolution) -> Space:
    """A line's space is small and depends on no value, so its structure's class keeps it for the next run."""
    structure, domain, forms = problem.structure, problem.domain, problem.forms.members

    def kernel(weak: WeakForm, degree: int) -> Kernel:
        return structure._kernels.get((weak.traced.signature, degree), lambda: Kernel(weak, degree))

    def build() -> Space:
        layout = domain.layout(resolution)
        return Space(layout, {name: kernel(forms[name], patch.degree) for name, patch in layout.patches.items()})

    if domain.layout_key is None:
        return build()
    signatures = tuple(weak.traced.signature for weak in forms.values())
    key = signatures, domain.layout_key, resolution.level, resolution.features, resolution.supports
    return structure._spaces.get(key, build)


class Assembly:
    """`level` 0 is the coarsest mesh. `theta` is only a guide, for the grading of a mesh."""

    def __init__(self, problem: Problem, level: int, theta: Array) -> None:
        self.problem, self.level, self.unknowns = problem, level, problem.unknowns
        self.space = _space(problem, problem.resolution(level, theta))
        self.memo: dict[Any, Any] = {}
        self._freedoms = problem.structure._freedoms
        self._matrices: dict[tuple[str, ...], Operator] = {}  # by the form's name and the bodies' places in the case
        self._derived: dict[tuple[Team, Hashable], Recent[Any]] = {}

    def cached[R](self, slot: Hashable, build: Callable[[], R], version: Hashable = None) -> R:
        """What `build` derives from this mesh, kept under `slot` for as long as the assembly lives.

        A slot holds one value, which is built again when `version` differs from the last. Each team of ranks has its
        own slots: `build` may communicate, so all the ranks of a team must agree on whether it is called.
        """
        return self._derived.setdefault((team(), slot), Recent()).get(version, build)

    def clear_cached(self) -> None:
        """Let go of everything that `cached` holds."""
        self._derived.clear()

    def _operator(self, rows: int, columns: int, terms: Sequence[Term]) -> Operator:
        return Operator((rows, columns), terms, self.unknowns.size)

    def matrix(self, name: str, bodies: Sequence[Attachment] = ()) -> Operator:
        """The form called `name`, of the structure with its own attachments and `bodies`."""
        key = name, *(body.where for body in bodies)
        if key not in self._matrices:
            self._matrices[key] = self._matrix(name, [*self.problem.attachments, *bodies])
        return self._matrices[key]

    def _matrix(self, name: str, attachments: Sequence[Attachment]) -> Operator:
        terms = [term for patch in self.space.patches for term in self._domain_terms(name, patch, attachments)]
        for attachment in attachments:
            for formula, weights in self._real_terms(attachment, name):
                terms.append(self._at_point(attachment, self._congruence(attachment, weights), formula))
        return self._operator(self.space.size, self.space.size, terms)

    def columns(self, probes: Sequence[Sequence[Probe]]) -> Operator:
        """A column for each sum of probes: a load's vector, or what a sensor reads from each DOF."""
        terms = [term for k, group in enumerate(probes) for probe in group for term in self._probe_terms(probe, k)]
        return self._operator(self.space.size, len(probes), terms)

    def body_load(self, name: str, bodies: Sequence[Attachment]) -> list[Probe]:
        """The bodies' linear form called `name`."""
        return [
            Probe(body.where, body.site, body.point, key, formula * weight)
            for body in (*self.problem.attachments, *bodies)
            for formula, weights in self._real_terms(body, name)
            for key, weight in zip(self._freedoms, weights[:, 0], strict=True)
            if weight
        ]

    def rate_terms(self, bodies: Sequence[Attachment]) -> list[tuple[Operator, Operator]]:
        """The bodies' quadratic forces, as pairs (e, G) that each add (e·v) G v at the velocity v."""
        pairs = []
        for body in (*self.problem.attachments, *bodies):
            for key in self._freedoms:
                forms = self._real_terms(body, f"rate of {key}")
                if terms := [self._at_point(body, self._congruence(body, weights), f) for f, weights in forms]:
                    rate = self.columns([[Probe(body.where, body.site, body.point, key)]])
                    pairs.append((rate, self._operator(self.space.size, self.space.size, terms)))
        return pairs

    def gram(self, probes: Sequence[Probe]) -> Sparse:
        """The matrix of the integral of the probes' readings squared."""
        total = sparse.csr_array((self.space.size, self.space.size))
        for probe in probes:
            patch = self.space.patches[probe.site.member]
            samples = patch.sample(probe.reading)
            local = (samples.multiply(patch.weights) @ samples.T).tocoo()
            dofs = self.space.numbering[:, patch.dofs]
            places = dofs[:, local.row].ravel(), dofs[:, local.col].ravel()
            total += sparse.csr_array((np.tile(local.data, len(dofs)), places), total.shape)
        return total

    # Integrals over a patch.

    def _sampled(self, formula: Formula, name: str, copies: Array, label: str) -> Sampled:
        """The formula on a patch, at no more copies and points than it needs."""
        around, along = varies(formula, self.unknowns)
        points = self.space.patches[name].points
        coordinates = self.problem.domain.symbols(points if along else points[:1], copies if around else copies[:1])
        if "y" not in formula.symbols:
            coordinates.pop("y", None)  # so that a message does not name it
        return Sampled(formula, self.unknowns, coordinates, label)

    @staticmethod
    def _fixed(
        pattern: Pattern, weights: Array | Sparse, sampled: Sampled, origin: tuple[str, int] | None = None
    ) -> Term:
        def block(theta: Array) -> Block:
            slopes = (lambda: [(weights, slope) for slope in sampled.slopes(theta)]) if sampled.active else None
            return Block(pattern, weights, sampled(theta), slopes, origin)

        return block

    @cached_property
    def _patterns(self) -> dict[str, Pattern]:
        dofs = {name: self.space.numbering[:, patch.dofs] for name, patch in self.space.patches.items()}
        return {name: Pattern(*patch.entries, dofs[name], dofs[name]) for name, patch in self.space.patches.items()}

    def _domain_terms(self, name: str, patch_name: str, attachments: Sequence[Attachment]) -> list[Term]:
        patch, terms = self.space.patches[patch_name], []
        for k, (form, template) in enumerate(patch.kernel.terms):
            if form == name and MASS_BEYOND in template.symbols:
                terms += self._beyond_terms(patch_name, k, template / symbol(MASS_BEYOND), attachments)
            elif form == name and (formula := self._filled(template)) != ZERO:
                sampled = self._sampled(formula, patch_name, np.arange(self.space.copies), f"the model's {name}")
                weights = patch.term(k, uniform=sampled.shape[1] == 1)
                terms.append(self._fixed(self._patterns[patch_name], weights, sampled, (patch_name, k)))
        return terms

    def _filled(self, template: Formula) -> Formula:
        for name in template.symbols - {*self.problem.coefficients, "x", "y"}:
            raise InputError(
                f"the weak form uses c.{name}, which has no value; declare it as Positive, NonNegative or Value"
            )
        return template.substitute(self.problem.coefficients)

    def _beyond_terms(self, member: str, term: int, factor: Formula, attachments: Sequence[Attachment]) -> list[Term]:
        """A term whose coefficient at x is the mass of the beam and the bodies beyond x."""
        patch, pattern = self.space.patches[member], self._patterns[member]
        weights = patch.term(term, uniform=False) * float(factor({MASS_BEYOND: 1.0}))
        summed = weights @ np.array([patch.beyond(x)[0] for x in patch.points[:, 0]])
        key = self.problem.structure._mass_per_length
        density = self._sampled(self._filled(symbol(key)), member, np.arange(1), f"model.{key}")

        def before(point: Sequence[float]) -> tuple[Pattern, Array]:
            value, slope = patch.beyond(point[0])
            return pattern, np.array([weights @ (1 - value / patch.weights), weights @ (-slope / patch.weights)])

        own = self._fixed(pattern, summed if density.shape[1] > 1 else summed.sum(axis=1, keepdims=True), density)
        return [own, *(self._at_point(a, before, a.values["mass"]) for a in attachments if not a.is_spring)]

    # Terms at a point.

    def _real_terms(self, attachment: Attachment, name: str) -> list[tuple[Formula, Array]]:
        return self.problem.attachment_terms.of(attachment, name)

    def _read(self, site: Site, keys: Sequence[str], point: Sequence[float]) -> tuple[Array, Array]:
        dofs, values = self.space.patches[site.member].probe(keys, point)
        return self.space.numbering[site.copy or 0, dofs][None], values

    def _congruence(self, attachment: Attachment, weights: Array) -> Shape:
        """Real-space DOFs equal the structure's readings E at their position, so their matrix enters as Eᵀ W E."""

        def shape(point: Sequence[float]) -> tuple[Pattern, Array]:
            dofs, (E, *slopes) = self._read(attachment.site, self._freedoms, point)
            products = [E.T @ weights @ E, *(S.T @ weights @ E + E.T @ weights @ S for S in slopes)]
            return Pattern.full(dofs, dofs), np.reshape(products, (len(products), -1))

        return shape

    def _at_point(self, owner: Attachment | Probe, shape: Shape, formula: Formula) -> Term:
        one = {COPY: np.zeros((1, 1), dtype=int)}
        sampled = Sampled(formula, self.unknowns, one, owner.where)
        coordinates = [Sampled(coordinate, self.unknowns, one, owner.where) for coordinate in owner.point or ()]
        with located(owner.where):
            pattern, weights = shape([c(self.unknowns.start).item() for c in coordinates])
        if not any(coordinate.active for coordinate in coordinates):
            return self._fixed(pattern, weights[0][:, None], sampled)

        def block(theta: Array) -> Block:
            pattern, weights = shape([coordinate(theta).item() for coordinate in coordinates])
            values = sampled(theta)
            scaled = [weights[0], *(weights[1:] * values.item())]
            parts = list(zip(scaled, [sampled, *coordinates], strict=True))
            return Block(
                pattern,
                weights[0][:, None],
                values,
                lambda: [(w[:, None], s) for w, f in parts for s in f.slopes(theta)],
            )

        return block

    def _probe_terms(self, probe: Probe, column: int) -> list[Term]:
        patch = self.space.patches[probe.site.member]
        if probe.reading not in patch.kernel.readings:
            raise InputError(
                f"{probe.where}: the structure has no {probe.reading.replace('_', ' in ')} there; use displacement"
            )
        if probe.body and probe.reading in self._freedoms and (centre := self._real_terms(probe.body, "centre")):
            return [
                term
                for formula, weights in centre
                for key, weight in zip(self._freedoms, weights[self._freedoms.index(probe.reading)], strict=True)
                if weight
                for term in self._probe_terms(
                    replace(probe, body=None, reading=key, weight=probe.weight * formula * weight), column
                )
            ]
        if probe.point is not None:

            def shape(point: Sequence[float]) -> tuple[Pattern, Array]:
                dofs, values = self._read(probe.site, [probe.reading], point)
                return Pattern.full(dofs, np.array([[column]])), values[:, 0]

            return [self._at_point(probe, shape, probe.weight)]
        copies = np.arange(self.space.copies) if probe.site.copy is None else np.array([probe.site.copy])
        sampled = self._sampled(probe.weight, probe.site.member, copies, probe.where)
        weights = patch.sample(probe.reading) @ sparse.diags_array(patch.weights)
        pattern = Pattern.full(self.space.numbering[copies][:, patch.dofs], np.full((len(copies), 1), column))
        return [self._fixed(pattern, weights if sampled.shape[1] > 1 else weights.sum(axis=1)[:, None], sampled)]

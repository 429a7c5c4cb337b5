"""The operators of a problem on one mesh that is dealt out over the ranks."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._base.ranks import team
from fem_id._case.formula import ONE
from fem_id._discretization.distributed.forms import CompiledForms
from fem_id._discretization.distributed.integral import Integral
from fem_id._discretization.distributed.ring import RingSpace
from fem_id._discretization.distributed.space import DistributedSpace
from fem_id._discretization.distributed.surface import SurfaceSpace
from fem_id._domains.domain import SOLE_MEMBER
from fem_id._domains.surface import SurfaceDomain
from fem_id._system.assembly import Assembly, whole_space
from fem_id._system.blocks import Pattern
from fem_id._system.bound import Attachment, Probe
from fem_id._system.distributed.matrix import DistributedOperator, Shares
from fem_id._system.distributed.projection import DistributedProjection
from fem_id._system.distributed.terms import Points, ScaledTerm, VaryingTerms, sorted_terms
from fem_id._system.distributed.view import View
from fem_id._system.matrix import Operator, Term
from fem_id._system.point_terms import PointTerms, fixed_term
from fem_id._system.sampled import Sampled, varies


class DistributedAssembly(Assembly):
    """Of a surface, or of a ring under a field. All ranks of the team make it, and each call, together.

    Its space, operators and matrices offer all that those of an `Assembly` do, but for the blocks of a cyclic ring.
    """

    space: DistributedSpace  # type: ignore[assignment]

    def _bind(self) -> None:
        self.space = self._make_space()
        self._view = View(self.unknowns, self.space)
        self._points = PointTerms(self.problem, self.space, self._view.unknowns)
        self._integrals: dict[str, list[Sparse | ScaledTerm | VaryingTerms]] = {}  # by the form's name

    def _make_space(self) -> DistributedSpace:
        domain, comm = self.problem.domain, team().comm
        if isinstance(domain, SurfaceDomain):
            mesh, element, boundary = domain.discretization(self.resolution, comm)
            return SurfaceSpace(mesh, self._compiled(SOLE_MEMBER, element), boundary)
        whole = whole_space(self.problem, self.resolution)
        forms = {member: self._compiled(member, patch.kernel.element) for member, patch in whole.patches.items()}
        return RingSpace(whole, forms, domain.cartesian, comm)

    def _compiled(self, member: str, element: object) -> CompiledForms:
        weak = self.problem.forms.members[member]
        key = "distributed", weak.traced.signature, element
        return self.problem.structure._kernels.get(key, lambda: CompiledForms(weak, element))

    def projection(self, left: Array | None, right: Array | None) -> DistributedProjection:  # type: ignore[override]
        return DistributedProjection(left, right)

    def gram(self, probes: Sequence[Probe], basis: Array | None) -> Array:
        assert basis is not None
        total = np.zeros((basis.shape[1], basis.shape[1]))
        for probe in probes:
            quadrature = self.space.quadrature(probe.site.member)
            samples = self.space.sampled(probe.site.member, probe.reading, basis, quadrature.reference)
            total += samples.T @ (samples * np.tile(quadrature.weights, len(quadrature.copies))[:, None])
        return self.space.total(total)

    def _matrix(self, name: str, attachments: Sequence[Attachment]) -> DistributedOperator:  # type: ignore[override]
        if name not in self._integrals:
            self._integrals[name] = [
                term for integral in self.space.integrals(name) for term in self._sorted(integral, name)
            ]
        terms = self._integrals[name]
        at_points = [term for attachment in attachments for term in self._points.of_attachment(attachment, name)]
        shares = Shares(
            self._local(at_points, self.space.local),
            [term for term in terms if sparse.issparse(term)],
            [term for term in terms if isinstance(term, ScaledTerm)],
            [term for term in terms if isinstance(term, VaryingTerms)],
        )
        return DistributedOperator(shares, self.space, self._view, is_square=True)

    def _sorted(self, integral: Integral, form: str) -> list[Sparse | ScaledTerm | VaryingTerms]:
        in_time = self.problem.scaling.of_form(form)
        formulas = [self.problem.filled(template) * in_time for template in integral.formulas]
        return list(sorted_terms(integral, formulas, self.problem.domain, self._view.unknowns, f"the model's {form}"))

    def _columns(self, terms: Sequence[Term], count: int) -> DistributedOperator:  # type: ignore[override]
        return DistributedOperator(Shares(self._local(terms, count)), self.space, self._view, is_square=False)

    def _local(self, terms: Sequence[Term], columns: int) -> Operator:
        return Operator((self.space.local, columns), terms, self._view.unknowns.size)

    def _integrated(self, probe: Probe, column: int) -> list[Term]:
        site = probe.site
        pattern = Pattern.full(np.arange(self.space.local)[None], np.array([[column]]))
        integrals = self.space.loads(site.member, site.copy, site.edge, probe.reading)
        return [fixed_term(pattern, *self._weights(integral, probe)) for integral in integrals]

    def _weights(self, integral: Integral, probe: Probe) -> tuple[Array | Sparse, Sampled]:
        """A load as fixed weights times a sampled formula, which is one number where it can be."""
        domain, unknowns, formula = self.problem.domain, self._view.unknowns, probe.weight
        points = Points(integral, domain, unknowns, probe.where)
        one_number = {"#shape": np.zeros((1, 1))}
        if formula.symbols.isdisjoint(unknowns.by_name):
            return integral.vector(points.evaluate({0: formula}, {}))[:, None], Sampled(ONE, unknowns, one_number)
        if not any(varies(formula, unknowns, domain)):
            return integral.vector({0: np.ones(1)})[:, None], Sampled(formula, unknowns, one_number, probe.where)
        symbols = {name: values[None] for name, values in points.symbols.items()}
        each_point = sparse.eye_array(symbols["x"].size, format="csr")
        return integral.derivative({0: np.ones(1)}, None, each_point), Sampled(formula, unknowns, symbols, probe.where)

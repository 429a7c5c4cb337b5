"""The operators of a problem on one mesh."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array
from fem_id._base.caches import Recent
from fem_id._base.ranks import Team, team
from fem_id._discretization.kernel import Kernel
from fem_id._discretization.space import Space
from fem_id._discretization.weak_form import WeakForm
from fem_id._domains.domain import Resolution
from fem_id._system.bound import Attachment, BoundExperiment, Probe
from fem_id._system.matrix import Operator, Term
from fem_id._system.member_terms import MemberTerms
from fem_id._system.moving import MovingMesh, MovingOperator
from fem_id._system.point_terms import PointTerms
from fem_id._system.problem import Problem
from fem_id._system.projection import Projection


def whole_space(problem: Problem, resolution: Resolution) -> Space:
    """The space that each rank holds. If the domain gives a `layout_key`, the structure's class keeps it."""
    structure, domain = problem.structure, problem.domain
    forms = problem.forms.members

    def kernel(weak: WeakForm, degree: int) -> Kernel:
        return structure._kernels.get((weak.traced.signature, degree), lambda: Kernel(weak, degree))

    def build() -> Space:
        layout = domain.layout(resolution)
        return Space(layout, {name: kernel(forms[name], patch.degree) for name, patch in layout.patches.items()})

    if domain.layout_key is None:
        return build()
    signatures = tuple(weak.traced.signature for weak in forms.values())
    key = signatures, domain.layout_key, resolution.level, resolution.features, resolution.supports, resolution.joints
    return structure._spaces.get(key, build)


class Assembly:
    """A problem on the mesh of one `level`, 0 being the coarsest. `theta` only guides the grading of that mesh.

    Where supports or joints move, the knots follow them. The DOFs keep their number, but not their meaning, and `space`
    is that at `theta`.
    """

    def __init__(self, problem: Problem, level: int, theta: Array) -> None:
        self.problem = problem
        self.level = level
        self.unknowns = problem.unknowns
        self.resolution = problem.resolution(level, theta)
        self._freedoms = problem.forms.freedoms
        self._matrices: dict[Hashable, Operator] = {}  # by the team, the form's name and the bodies' places in the case
        self._derived: dict[tuple[Team, Hashable], Recent[Any]] = {}
        self._theta = theta
        self._moving = MovingMesh(problem, self.resolution) if self.resolution.moving else None
        self._bind()

    def of(self, experiment: BoundExperiment) -> "Assembly":
        """The one on which an experiment is made: this, or that of its variant at the same level."""
        variant = self.problem.variants.get(experiment.where)
        if variant is None:
            return self
        return self.cached(("variant", experiment.where), lambda: type(self)(variant, self.level, self._theta))

    def _bind(self) -> None:
        self._use(self._moving.space(self._theta) if self._moving else whole_space(self.problem, self.resolution))

    def _use(self, space: Space) -> None:
        self.space = space
        self._points = PointTerms(self.problem, self.space, self.unknowns)
        self._members = MemberTerms(self.problem, self.space, self._points)

    @property
    def has_fixed_dofs(self) -> bool:
        """Whether a vector of DOFs is the same deflection at every θ, as a reduced basis needs."""
        return self._moving is None

    def space_at(self, theta: Array) -> Space:
        """That in which the matrices at θ are."""
        return self._moving.space(theta) if self._moving else self.space

    def _operator(self, make: Callable[["Assembly"], Operator]) -> Operator:
        """What `make` gives on this assembly; or where the knots move, on a copy that has them at each θ."""

        def on(space: Space) -> Operator:
            moved = copy(self)
            moved._use(space)
            return make(moved)

        return MovingOperator(make(self), on, self._moving) if self._moving else make(self)

    def cached[R](self, slot: Hashable, build: Callable[[], R], version: Hashable = None) -> R:
        """What `build` derives from this mesh, kept under `slot` for as long as the assembly lives.

        A slot holds one value, which is built again when `version` differs from the last. Each team of ranks has its
        own slots: `build` may communicate, so all the ranks of a team must agree on whether it is called.
        """
        return self._derived.setdefault((team(), slot), Recent()).get(version, build)

    def clear_cached(self) -> None:
        """Let go of everything that `cached` holds."""
        self._derived.clear()

    def matrix(self, name: str, bodies: Sequence[Attachment] = ()) -> Operator:
        """The form called `name`, of the structure with its own attachments and `bodies`: (DOFs, DOFs)."""
        if name == "mass" and self.problem.structure._missing_masses():  # the bodies' alone would give wrong modes
            return self._square([])
        key = team(), name, *(body.where for body in bodies)  # a team makes its terms together
        if key not in self._matrices:
            self._matrices[key] = self._operator(lambda on: on._matrix(name, [*self.problem.attachments, *bodies]))
        return self._matrices[key]

    def columns(self, probes: Sequence[Sequence[Probe]]) -> Operator:
        """A column for each sum of probes, which is a load's vector or what a sensor reads: (DOFs, sums)."""
        return self._operator(lambda on: on._of_probes(probes))

    def _of_probes(self, probes: Sequence[Sequence[Probe]]) -> Operator:
        placed = [(probe, column) for column, summed in enumerate(probes) for probe in summed]
        terms = self._points.of_probes([(probe, column) for probe, column in placed if probe.point])
        for probe, column in placed:
            if not probe.point:
                self._points.check_reading(probe)
                terms += self._integrated(probe, column)
        return self._columns(terms, len(probes))

    def body_load(self, name: str, bodies: Sequence[Attachment]) -> list[Probe]:
        """The linear form called `name` of the structure's own bodies and `bodies`, as a sum of probes."""
        probes = []
        for body in (*self.problem.attachments, *bodies):
            for formula, matrix in self.problem.attachment_terms.of(body, name):
                for freedom, entry in zip(self._freedoms, matrix[:, 0], strict=True):
                    if entry:
                        probes.append(Probe(body.where, body.site, body.point, freedom, formula * entry))
        return probes

    def rate_terms(self, bodies: Sequence[Attachment]) -> list[tuple[Operator, Operator]]:
        """The bodies' quadratic forces (e·v) G v at the velocity v, as pairs of e, (DOFs, 1), and G, (DOFs, DOFs)."""
        pairs = []
        for body in (*self.problem.attachments, *bodies):
            for freedom in self._freedoms:
                if turn := self._of_attachment(body, f"rate of {freedom}"):
                    rate = self.columns([[Probe(body.where, body.site, body.point, freedom)]])
                    pairs.append((rate, turn))
        return pairs

    def _of_attachment(self, attachment: Attachment, form: str) -> Operator:
        return self._operator(lambda on: on._square(on._points.of_attachment(attachment, form)))

    def projection(self, left: Array | None, right: Array | None) -> Projection:
        """What takes its matrices to leftᵀ A right."""
        return Projection(left, right)

    def gram(self, probes: Sequence[Probe], basis: Array | None) -> Array:
        """The matrix of Σ ∫ reading², each over all copies of its probe's member, in a basis or else in the DOFs."""
        total = sparse.csr_array((self.space.size, self.space.size))
        for probe in probes:
            patch = self.space.patches[probe.site.member]
            samples = patch.sample(probe.reading)
            local = (samples.multiply(patch.weights) @ samples.T).tocoo()
            dofs = self.space.numbering[:, patch.dofs]
            places = dofs[:, local.row].ravel(), dofs[:, local.col].ravel()
            total += sparse.csr_array((np.tile(local.data, len(dofs)), places), total.shape)
        return total.toarray() if basis is None else basis.T @ (total @ basis)

    def _matrix(self, name: str, attachments: Sequence[Attachment]) -> Operator:
        terms = []
        for member in self.space.patches:
            terms += self._members.of_member(member, name, attachments)
        for attachment in attachments:
            terms += self._points.of_attachment(attachment, name)
        return self._square(terms)

    def _integrated(self, probe: Probe, column: int) -> list[Term]:
        return [self._members.integrated(probe, column)]

    def _columns(self, terms: Sequence[Term], count: int) -> Operator:
        return Operator((self.space.size, count), terms, self.unknowns.size)

    def _square(self, terms: Sequence[Term]) -> Operator:
        return Operator((self.space.size, self.space.size), terms, self.unknowns.size)

"""A case with every value bound to the unknowns and every position checked: all but the mesh."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from pydantic import BaseModel

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError, located
from fem_id._base.solves import Solves
from fem_id._case.case import Case
from fem_id._case.experiments import Experiment
from fem_id._case.formula import ONE, ZERO, Formula
from fem_id._case.keys import Role, role_of
from fem_id._case.names import Names
from fem_id._case.reader import validated
from fem_id._case.values import Sign, fold, signs, stated
from fem_id._discretization.layout import Features
from fem_id._domains.domain import Resolution
from fem_id._structures.bases.class_checks import is_built_in
from fem_id._structures.bases.structure import Structure
from fem_id._system.binder import Binder
from fem_id._system.bound import Attachment, BoundExperiment
from fem_id._system.features import features_of
from fem_id._system.interior import Interior
from fem_id._system.placement import Placement, check_distinct
from fem_id._system.scaling import Scaling

if TYPE_CHECKING:
    from fem_id._structures.bases.forms import Forms
    from fem_id._system.attachments import AttachmentTerms


class _Place(NamedTuple):
    """Where a key of the model is given."""

    where: str
    prefix: str  # of its name, if it is an unknown


class Problem:
    """Making one refuses bad input, and loads no compiled library for a built-in structure.

    A field or a mesh file does load them, and all ranks of the team must then make it together. With `uniform_fields`,
    each field is one number. The exact values that are named in `loosened` each gain an unknown change.

    An experiment with model keys or a clock of its own is bound to a variant: a problem with the same unknowns, and its
    own structure and meshes.
    """

    def __init__(self, case: Case, *, uniform_fields: bool = False, loosened: Collection[str] = ()) -> None:
        if not isinstance(case.model, Structure):
            raise InputError("model must be a structure, such as EulerBernoulli")
        self.case, self.solves, self._names = case, Solves(), Names(case, loosened)
        self._places = dict.fromkeys(type(case.model).model_fields, _Place("model", ""))
        self._set_up(case.model)
        self.binder = Binder(self._names, self.domain, uniform_fields=uniform_fields)
        self.unknowns = self.binder.unknowns
        self.experiments: list[BoundExperiment] = []
        self.variants: dict[str, Problem] = {}  # by the `where` of the experiment
        self._bind_experiments(self._bind_structure(case.model, ONE))
        for problem in (self, *self.variants.values()):
            problem.interior.check_shapes()
        self._check_masses()
        self.derived = self.binder.derived(case.derived)
        self.binder.close()
        if self.unknowns.fields:
            self._check_fields()

    def _check_masses(self) -> None:
        for experiment in self.experiments:
            own = self.variants.get(experiment.where, self)
            for key in own.structure._missing_masses():
                if experiment.spec._has_motion or own._has_in_its_stiffness(key):
                    raise InputError(f"model: the key '{key}' is missing, and {experiment.where} needs it")

    def _has_in_its_stiffness(self, key: str) -> bool:
        """A structure of the user's own may use a mass at rest too, as its weight."""
        if is_built_in(type(self.structure)):
            return False
        return any(key in weak.traced.coefficients_in("stiffness") for weak in self.forms.members.values())

    def _check_fields(self) -> None:
        for problem in (self, *self.variants.values()):
            if problem.domain.basis_follows_values:
                raise InputError('model.membrane: an unknown field needs the "full" membrane; remove "asymptotic"')
            if problem.scaling.is_stretched:
                raise InputError("model.radius cannot have a tolerance beside an unknown field; give it as a number")

    @property
    def is_distributed(self) -> bool:
        """Whether each rank holds a part of the mesh, so that all must work on every task."""
        return self.domain.is_distributed or bool(self.unknowns.fields)

    def _set_up(self, model: Structure) -> None:
        """The structure as its forms and its mesh take it, which is at its stated length."""
        self.structure = model
        if (key := model._length_key) and not isinstance(getattr(model, key), float):
            with located(f"{self._places[key].where}.{key}"):
                self.structure = BaseModel.model_copy(model, update={key: self._names.stated(getattr(model, key))})
        self.domain = self.structure._make_domain(self.case.mesh)

    def _bind_structure(self, model: Structure, clock: Formula) -> Placement:
        self.scaling = Scaling(clock=clock)
        if key := model._length_key:
            length = self._model_value(model, key, Sign.POSITIVE)
            self.scaling = Scaling(length, getattr(self.structure, key), clock)
        missing = model._missing_masses()
        self.coefficients = {
            key: ZERO
            if key in missing
            else self._model_value(model, key, sign, list(self.domain.spans), self.role(key))
            for key, sign in signs(type(model)).items()
            if getattr(model, key) is not None
        }
        for formula, fault in self.structure._limits(self.coefficients):
            self.binder.limit(formula, "model", fault)

        case, place = self.case, Placement(self.structure, self.domain, self.binder, self.scaling)
        self.attachments = [place.body(body, f"body[{k}]", f"body{k}") for k, body in enumerate(case.bodies, 1)]
        self.attachments += [place.spring(each, f"spring[{k}]", f"spring{k}") for k, each in enumerate(case.springs, 1)]
        joints = [place.joint(each, f"joint[{k}]", f"joint{k}") for k, each in enumerate(case.joints, 1)]
        supports = [place.support(each, f"support[{k}]", f"support{k}") for k, each in enumerate(case.supports, 1)]
        self.attachments += joints
        check_distinct([*self.attachments, *supports])
        self.interior = Interior(self, supports, joints)
        return place

    def _model_value(
        self, model: Structure, key: str, sign: Sign, variables: Sequence[str] = (), role: Role = "other"
    ) -> Formula:
        where, prefix = self._places[key]
        return self.binder.value(getattr(model, key), f"{where}.{key}", prefix + key, sign, variables, role)

    def filled(self, template: Formula) -> Formula:
        """A formula of the weak form's coefficients, with the case's values in their place."""
        missing = template.symbols - {*self.coefficients, "x", "y"}
        if missing:
            raise InputError(
                f"the weak form uses c.{min(missing)}, which has no value; declare it as Positive, NonNegative or Value"
            )
        return self.scaling.in_true_x(template.substitute(self.coefficients))

    def role(self, coefficient: str) -> Role:
        """As declared, or else by the form in which it stands."""
        return role_of(type(self.structure).model_fields[coefficient]) or self.forms.role(coefficient)

    def _bind_experiments(self, place: Placement) -> None:
        names = set()
        for k, spec in enumerate(self.case.experiments, 1):
            where, name = f"experiment[{k}]", spec.name or f"experiment{k}"
            if spec.name and spec.name in names:
                raise InputError(f"{where}: the name '{spec.name}' is taken; choose another")
            names.add(spec.name)
            prefix = f"{name}." if len(self.case.experiments) > 1 else ""
            if spec.model or spec._uncertain_rate():
                self.variants[where] = self._variant(spec, where, name, prefix)
                self.experiments += self.variants[where].experiments
            else:
                self.experiments.append(place.experiment(spec, where, prefix, self.attachments))

    def _variant(self, spec: Experiment, where: str, name: str, prefix: str) -> "Problem":
        model = self.case.model
        assert isinstance(model, Structure)
        own = {fold(key) for key in spec.model}
        if "kind" in own:
            raise InputError(f"{where}.model: all experiments share one kind of structure; remove kind")
        kept = {key: value for key, value in model if key in model.model_fields_set and fold(key) not in own}
        changed = validated(f"{where}.model", type(model), kept | spec.model)
        clock = ONE
        if rate := spec._uncertain_rate():
            clock = self.binder.value(rate, f"{where}.rate", f"{prefix}rate", Sign.POSITIVE) / stated(rate)

        variant = Problem.__new__(Problem)
        variant.case, variant.solves, variant._names, variant.unknowns = (
            self.case,
            self.solves,
            self._names,
            self.unknowns,
        )
        own_place = _Place(f"{where}.model", f"{name}.")
        variant._places = {key: own_place if fold(key) in own else place for key, place in self._places.items()}
        variant._set_up(changed)
        if variant.domain.ground.parts != self.domain.ground.parts:
            raise InputError(f"{where}.model: all experiments share the number of ribs; remove it")
        variant.binder, variant.variants, variant.derived = self.binder.on(variant.domain), {}, {}
        variant.experiments = [
            variant._bind_structure(changed, clock).experiment(spec, where, prefix, variant.attachments)
        ]
        return variant

    @property
    def own_experiments(self) -> list[BoundExperiment]:
        """Those that are made on this very structure, and not on a variant."""
        return [experiment for experiment in self.experiments if experiment.where not in self.variants]

    @cached_property
    def forms(self) -> "Forms":
        """The structure's forms, as its code states them in this run."""
        from fem_id._structures.bases.forms import Forms

        return Forms(self.structure, self.domain)

    @cached_property
    def attachment_terms(self) -> "AttachmentTerms":
        """The matrices of the bodies and springs, which every mesh shares."""
        from fem_id._system.attachments import AttachmentTerms

        return AttachmentTerms(self.structure, self.forms)

    @property
    def every_attachment(self) -> list[Attachment]:
        """The structure's own with its supports, and then the bodies of each experiment."""
        bodies = [body for experiment in self.experiments for body in experiment.bodies]
        return [*self.attachments, *self.interior.supports, *bodies]

    @cached_property
    def features(self) -> Features:
        """Where the solution loses smoothness."""
        return Features() if self.domain.is_distributed else features_of(self)  # a surface's mesh does not follow them

    def resolution(self, level: int, theta: Array) -> Resolution:
        """What decides the mesh of that `level`, with the unknowns at `theta`."""
        inside = self.interior.at(theta)
        if not self.domain.mesh_follows_values:
            return Resolution(level, self.features, *inside)
        means = {key: float(self.binder.everywhere(f)(theta).mean()) for key, f in self.coefficients.items()}
        return Resolution(level, self.features, *inside, means, self.forms.members)

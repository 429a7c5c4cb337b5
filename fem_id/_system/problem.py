"""A case with every value bound to the unknowns and every position checked: all but the mesh."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.solves import Solves
from fem_id._case.case import Case
from fem_id._case.formula import Formula
from fem_id._case.keys import Role, role_of
from fem_id._case.values import Column, signs
from fem_id._discretization.layout import Features
from fem_id._domains.domain import Resolution
from fem_id._structures.bases.structure import Structure
from fem_id._system.binder import Binder
from fem_id._system.bound import Attachment, BoundExperiment
from fem_id._system.placement import Placement, check_distinct

if TYPE_CHECKING:
    from fem_id._structures.bases.forms import Forms
    from fem_id._system.attachments import AttachmentTerms


class Problem:
    """Making one refuses bad input, and loads no compiled library for a built-in structure.

    A field or a mesh file does load them, and all ranks of the team must then make it together. With `uniform_fields`,
    each field is one number.
    """

    def __init__(self, case: Case, *, uniform_fields: bool = False) -> None:
        if not isinstance(case.model, Structure):
            raise InputError("model must be a structure, such as EulerBernoulli")
        self.case, self.structure = case, case.model
        self.solves = Solves()
        self.domain = self.structure._make_domain(case.mesh)
        self.binder = Binder(case.unknowns, self.domain, uniform_fields=uniform_fields)
        self.unknowns = self.binder.unknowns
        self.coefficients = self._bind_coefficients()

        place = Placement(self.structure, self.domain, self.binder)
        self.attachments = [place.body(body, f"body[{k}]", f"body{k}") for k, body in enumerate(case.bodies, 1)]
        self.attachments += [place.spring(each, f"spring[{k}]", f"spring{k}") for k, each in enumerate(case.springs, 1)]
        check_distinct(self.attachments)
        for k, support in enumerate(case.supports, 1):
            self.binder.position(support.at, f"support[{k}].at", "", "x")
        self.experiments = self._bind_experiments(place)
        self.binder.close()
        if self.unknowns.fields and self.domain.basis_follows_values:
            raise InputError('model.membrane: an unknown field needs the "full" membrane; remove "asymptotic"')

    @property
    def is_distributed(self) -> bool:
        """Whether each rank holds a part of the mesh, so that all must work on every task."""
        return self.domain.is_distributed or bool(self.unknowns.fields)

    def _bind_coefficients(self) -> dict[str, Formula]:
        coefficients = {}
        for key, sign in signs(type(self.structure)).items():
            if (given := getattr(self.structure, key)) is not None:
                positions = list(self.domain.spans)
                coefficients[key] = self.binder.value(given, f"model.{key}", key, sign, positions, self.role(key))
        for formula, fault in self.structure._limits(coefficients):
            self.binder.limit(formula, "model", fault)
        return coefficients

    def filled(self, template: Formula) -> Formula:
        """A formula of the weak form's coefficients, with the case's values in their place."""
        missing = template.symbols - {*self.coefficients, "x", "y"}
        if missing:
            raise InputError(
                f"the weak form uses c.{min(missing)}, which has no value; declare it as Positive, NonNegative or Value"
            )
        return template.substitute(self.coefficients)

    def role(self, coefficient: str) -> Role:
        """As declared, or else by the form in which it stands."""
        return role_of(type(self.structure).model_fields[coefficient]) or self.forms.role(coefficient)

    def _bind_experiments(self, place: Placement) -> list[BoundExperiment]:
        experiments, names = [], set()
        for k, spec in enumerate(self.case.experiments, 1):
            if spec.name and spec.name in names:
                raise InputError(f"experiment[{k}]: the name '{spec.name}' is taken; choose another")
            names.add(spec.name)
            prefix = f"{spec.name or f'experiment{k}'}." if len(self.case.experiments) > 1 else ""
            experiments.append(place.experiment(spec, f"experiment[{k}]", prefix, self.attachments))
        return experiments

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
        """The structure's own, and then the bodies of each experiment."""
        return [*self.attachments, *(body for experiment in self.experiments for body in experiment.bodies)]

    @cached_property
    def features(self) -> Features:
        """Where the solution loses smoothness. An unknown position gets no knot, which would hold it at its start."""
        if self.domain.is_distributed:
            return Features()  # a surface's mesh does not follow them
        loads = [load for experiment in self.experiments for load in experiment.loads]
        shapes = [probe for experiment in self.experiments for shape in experiment.shapes.values() for probe in shape]
        places = [each.point for each in self.every_attachment] + [load.probe.point for load in loads]
        points = [float(place[0].leaf) for place in places if place and place[0].op == "number"]
        points += [at for experiment in self.experiments for at in experiment.load_stops]
        points += [support.at for support in self.case.supports]
        points += self._breaks(self.coefficients.values())
        points += self._breaks(shape.weight for shape in shapes)
        kinks: list[float] = []
        nodes = self._breaks(load.value for load in loads)
        in_forms = {name for formula in self.coefficients.values() for name in formula.symbols}
        for parameter in self.unknowns:
            if parameter.breaks is None:
                continue
            if parameter.name in in_forms and parameter.degree == 0:
                points.extend(parameter.breaks[1:-1])
            elif parameter.name in in_forms and parameter.degree == 1:
                kinks.extend(parameter.breaks[1:-1])
            else:
                nodes.extend(parameter.breaks[1:-1])
        return Features(*(tuple(dict.fromkeys(positions)) for positions in (points, kinks, nodes)))

    def _breaks(self, values: Iterable[Formula | Column]) -> list[float]:
        formulas = [value for value in values if isinstance(value, Formula)]
        return [at for formula in formulas for at in formula.breaks("x", *self.domain.spans["x"], {})]

    def resolution(self, level: int, theta: Array) -> Resolution:
        """What decides the mesh of that `level`, with the unknowns at `theta`."""
        supports = tuple(support.at for support in self.case.supports)
        if not self.domain.mesh_follows_values:
            return Resolution(level, self.features, supports)
        means = {key: float(self.binder.everywhere(f)(theta).mean()) for key, f in self.coefficients.items()}
        return Resolution(level, self.features, supports, means, self.forms.members)

"""A structure's forms for one run. A user's are traced afresh, so that whatever they read from outside is current."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from pydantic import BaseModel
from ufl import Form, SpatialCoordinate, dx
from ufl.algorithms.map_integrands import map_integrands

from fem_id._base.arrays import Ufl
from fem_id._case.keys import Role
from fem_id._case.values import signs
from fem_id._discretization.terms import Coefficients
from fem_id._discretization.weak_form import WeakForm
from fem_id._domains.domain import Domain, Member
from fem_id._structures.bases.class_checks import is_built_in
from fem_id._structures.bases.form_checks import DIRECTED_DISPLACEMENTS, check_forms, fields_in
from fem_id._structures.bases.structure import Structure

_ROLES_OF_FORMS: tuple[Role, ...] = ("mass", "damping", "stiffness")


class StatedForms:
    """`members` has a weak form for each member, and `attachments` that of bodies and springs. None is checked.

    `declared` has the members themselves.
    """

    def __init__(self, structure: Structure, members: Mapping[str, Member]) -> None:
        self._structure, self.declared = structure, members
        self._given = [name for name in signs(type(structure)) if getattr(structure, name) is not None]
        if self._is_as_shipped():
            # Tracing takes a tenth of a small fit, and fem_id's own forms read nothing but the structure's options.
            self.members = structure._weak_forms.get(self._options(), self._of_members)
        else:
            self.members = self._of_members()

    def _is_as_shipped(self) -> bool:
        """Whether the structure is built in, and none of its forms has been replaced on its class."""
        cls = type(self._structure)
        return is_built_in(cls) and all(is_built_in(getattr(cls, name)) for name in (*_ROLES_OF_FORMS, "readings"))

    def _options(self) -> Hashable:
        """Which coefficients are given, the values of all other keys, and the cells."""
        coefficients = signs(type(self._structure))
        others = [value for key, value in self._structure if key not in coefficients]
        return tuple(self._given), repr(others), tuple(self.declared.values())

    def _of_members(self) -> dict[str, WeakForm]:
        return {name: self._of_member(name) for name in self.declared}

    def role(self, coefficient: str) -> Role:
        """That of the one form in which the coefficient stands, for one that declares none."""
        traces = [weak.traced for weak in self.members.values()]
        roles = [form for form in _ROLES_OF_FORMS if any(coefficient in t.coefficients_in(form) for t in traces)]
        return roles[0] if len(roles) == 1 else "other"

    def _symbolic(self, c: Coefficients) -> Structure:
        """Compiled forms serve every value, so a form that says self.EI must get c.EI and not today's number."""
        return BaseModel.model_copy(self._structure, update={name: getattr(c, name) for name in self._given})

    def _of_member(self, name: str) -> WeakForm:
        member = self.declared[name]

        def forms(c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
            if len(self.declared) > 1:
                c.member = name
            stated = self._symbolic(c)._member_forms(c, u, v)
            if not member.weighted_by_radius:
                return stated
            return {key: _times_radius(form, u) for key, form in stated.items()}

        def readings(u: Ufl) -> dict[str, Ufl]:
            return self._symbolic(Coefficients(u.ufl_function_space().ufl_domain()))._member_readings(name, u)

        return WeakForm(
            member.cell_type,
            len(member.orders),
            forms,
            readings,
            element=member.element,
            geometry_order=member.geometry_order,
        )

    @cached_property
    def translations(self) -> tuple[str, ...]:
        """On a surface whose displacements have directions, the readings along which a body's mass moves."""
        if all(member.element is None for member in self.declared.values()):
            return ()
        (weak,) = self.members.values()
        readings = weak.traced.readings
        directed = tuple(name for name in DIRECTED_DISPLACEMENTS if name in readings)
        if not directed or "displacement" not in readings:
            return directed
        # Beside them, the plain displacement is either the motion out of the plane, or made of them.
        is_own = fields_in(readings["displacement"]).isdisjoint(fields_in(*(readings[name] for name in directed)))
        return (*directed, "displacement") if is_own else directed

    @cached_property
    def freedoms(self) -> tuple[str, ...]:
        """The readings that a body or a spring shares with the structure."""
        if not self.translations:
            return self._structure._freedoms
        (weak,) = self.members.values()
        return tuple(name for name in ("displacement", *DIRECTED_DISPLACEMENTS) if name in weak.traced.readings)

    @cached_property
    def attachments(self) -> WeakForm:
        """On a real space. A spring's stiffness in each freedom is the coefficient of that name."""
        freedoms = self.freedoms

        def forms(b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
            springs = sum(getattr(b, freedom) * q[k] * p[k] * dx for k, freedom in enumerate(freedoms))
            if self.translations:
                moving = map(freedoms.index, self.translations)
                return {"spring": springs, "mass": sum(b.mass * q[k] * p[k] * dx for k in moving)}
            return {"spring": springs, **self._structure._body_forms(b, q, p)}

        return WeakForm("interval", len(freedoms), forms, is_real=True)


class Forms(StatedForms):
    """Those of a run. Making them refuses a user's mistakes, and `notes` warns of likely ones."""

    def __init__(self, structure: Structure, domain: Domain) -> None:
        super().__init__(structure, domain.members)
        self.notes = [] if is_built_in(type(structure)) else check_forms(structure, domain.members, self.members)
        _OF_RUNS[domain] = self


# A result keeps its domain, and so the forms that it was found with, whatever their code would read by now.
_OF_RUNS: WeakKeyDictionary[Domain, StatedForms] = WeakKeyDictionary()


def forms_of_run(structure: Structure, domain: Domain) -> StatedForms:
    """Those of the run on this domain. For a result that was pickled, they are traced again."""
    if domain in _OF_RUNS:
        return _OF_RUNS[domain]
    return StatedForms(structure, structure._members())


def _times_radius(form: Ufl, u: Ufl) -> Ufl:
    if not isinstance(form, Form):
        return form
    radius = SpatialCoordinate(u.ufl_function_space().ufl_domain())[0]
    return map_integrands(lambda integrand: radius * integrand, form)

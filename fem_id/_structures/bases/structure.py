"""What every structure states: its weak form, what its sensors read, and how bodies are attached to it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar, Literal

from pydantic import ConfigDict
from ufl import dx

from fem_id._base.arrays import Ufl
from fem_id._base.caches import Recent
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh, Model
from fem_id._case.formula import Formula
from fem_id._case.keys import is_only_to_vibrate, role_of, unit_of
from fem_id._case.parts import Body
from fem_id._case.values import Sign, signs
from fem_id._domains.domain import Domain, Member
from fem_id._structures.bases.class_checks import check_class

_KEPT_KERNELS = 32
_KEPT_SPACES = 16
_UNDECLARED_MASS = "rhoA"  # the mass per length of a user's beam that declares no roles
_definitions = count()


@dataclass(frozen=True)
class Pose:
    """How a structure lies in space, for pictures and ParaView."""

    view: Literal["line", "space", "surface"]  # a line in its plane, a line in three dimensions, or a plan
    lies_along: str  # the axes of space that its coordinates run along
    moves_along: str | None  # the axis of its displacement; None if its readings have directions of their own


class Structure(Model):
    """m(u_tt, v) + c(u_t, v) + k(u, v) = l(v), with symmetric forms.

    Keys annotated `Positive`, `NonNegative` or `Value` are coefficients: each may be a number, a formula or an
    unknown, and reaches the forms as `c.<key>`.
    """

    model_config = ConfigDict(ignored_types=(int, float, str, tuple))  # a bare `poisson = 0.3` is a class constant

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl | None:
        """The form m(u, v) of the trial function `u` and the test function `v`, or None. `c` holds the coefficients."""
        return None

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl | None:
        """The form c(u, v), or None. The arguments are those of `mass`."""
        return None

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        """The form k(u, v), which every structure needs. The arguments are those of `mass`."""
        raise InputError("it has no stiffness; define stiffness(self, c, u, v), which returns a form")

    def readings(self, u: Ufl) -> dict[str, Ufl]:
        """What sensors read and loads work on: `displacement`, and where they exist `rotation` and `curvature`."""
        return {"displacement": u}

    def _repr_latex_(self) -> str | None:
        """The weak form, for a notebook. If it cannot be had, the notebook shows the keys, and a run says why."""
        try:
            from fem_id._structures.statement import of_structure

            return f"$\\displaystyle {of_structure(self).latex}$"
        except Exception:
            return None

    # The rest is what each base class declares to the shared code. A structure itself needs none of it.

    _pose: ClassVar[Pose]
    _length_key: ClassVar[str | None] = None  # the key that says how far x runs
    _freedoms: ClassVar[tuple[str, ...]] = ("displacement",)  # the readings that a rigid body shares with it
    _directions: ClassVar[str] = ""  # of its readings, which are then called displacement_x and so on
    _bending_directions: ClassVar[str] = ""  # those of an initial shape

    def _missing_masses(self) -> list[str]:
        """The coefficients that it needs to vibrate, and that are left out."""
        needed = [key for key, field in type(self).model_fields.items() if is_only_to_vibrate(field)]
        return [key for key in needed if key not in self.model_fields_set and getattr(self, key) == 0]

    def _make_domain(self, mesh: Mesh) -> Domain:
        raise NotImplementedError

    def _members(self) -> Mapping[str, Member]:
        """Those of its domain, as far as they can be known without a mesh."""
        raise NotImplementedError

    def _limits(self, c: Mapping[str, Formula]) -> list[tuple[Formula, str]]:
        """Formulas of the coefficients `c` that may nowhere be negative, each with what to say if it is."""
        return []

    def _masses_per_length(self) -> list[str]:
        """The coefficients from whose sum `MASS_BEYOND` is integrated."""
        fields = type(self).model_fields
        declared = [name for name, field in fields.items() if (role_of(field), unit_of(field)) == ("mass", "kg/m")]
        if _UNDECLARED_MASS in fields and role_of(fields[_UNDECLARED_MASS]) is None:
            declared.append(_UNDECLARED_MASS)
        if not declared:
            raise InputError(
                "base_acceleration needs the beam's mass per length; "
                'declare it with coefficient("...", role="mass", unit="kg/m")'
            )
        return declared

    def _member_forms(self, c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
        return {"mass": self.mass(c, u, v), "damping": self.damping(c, u, v), "stiffness": self.stiffness(c, u, v)}

    def _member_readings(self, member: str, u: Ufl) -> dict[str, Ufl]:
        return self.readings(u)

    def _body_values(self, body: Body) -> dict[str, tuple[Any, Sign]]:
        """The values that `_body_forms` reads from `b`, with the sign that each allows."""
        return {name: (getattr(body, name), sign) for name, sign in signs(Body).items() if name != "at"}

    def _body_options(self) -> Hashable:
        """All that `_body_forms` reads from the structure."""
        return self._freedoms

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        """A body's forms. Its motion q, with test function p, is in a real space and has the `_freedoms` as entries."""
        return {"mass": b.mass * q[0] * p[0] * dx}

    # Compiled forms and small spaces serve every run of one class, and go when the class does. Both are keyed on the
    # signatures of the forms, so whatever changes a form gets new ones.

    _weak_forms: ClassVar[Recent[Any]]
    _kernels: ClassVar[Recent[Any]]
    _spaces: ClassVar[Recent[Any]]
    _definition_number: ClassVar[int]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_class(cls)
        cls._weak_forms = Recent(_KEPT_SPACES)
        cls._kernels = Recent(_KEPT_KERNELS)
        cls._spaces = Recent(_KEPT_SPACES)
        cls._definition_number = next(_definitions)

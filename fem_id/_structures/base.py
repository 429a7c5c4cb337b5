"""What every structure provides: its weak form, what its sensors read, and where things may be put on it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict
from ufl import dx

from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh, Model
from fem_id._case.formula import Formula
from fem_id._case.values import signs
from fem_id._discretization.layout import Features, Layout, WeakForm
from fem_id._structures.class_checks import check_class, is_built_in


@dataclass(frozen=True)
class Resolution:
    """All that decides a mesh."""

    mesh: Mesh
    level: int  # each level is finer by about 1.5
    features: Features
    supports: Sequence[float]
    typical: Mapping[str, float]  # on a surface, each coefficient's mean


@dataclass(frozen=True)
class Site:
    """A patch, a copy of the sector (None for all), and the coordinates that follow `at`."""

    patch: str = "main"
    copy: int | None = 0
    rest: tuple[float, ...] = ()


class Structure(Model):
    """m(u_tt, v) + c(u_t, v) + k(u, v) = l(v), with symmetric forms.

    Keys annotated `Positive`, `NonNegative` or `Value` are coefficients: each may be a number, a formula or an
    unknown, and reaches the forms as `c.<key>`.
    """

    model_config = ConfigDict(ignored_types=(int, float, str, tuple))  # a bare `poisson = 0.3` is a class constant

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_class(cls)

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl | None:
        return None

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl | None:
        return None

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        raise InputError("it has no stiffness; define stiffness(self, c, u, v), which returns a form")

    def readings(self, u: Ufl) -> dict[str, Ufl]:
        """What sensors read and loads work on: `displacement`, and where they exist `rotation` and `curvature`."""
        return {"displacement": u}

    # Bodies and springs. Their motion q, with test function p, lives in a real space; `_freedoms` names the
    # readings that its components equal.

    _freedoms: ClassVar[tuple[str, ...]] = ("displacement",)
    _coordinates: ClassVar[tuple[str, ...]] = ("x",)

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        return {"mass": b.mass * q[0] * p[0] * dx}

    def _attachments(self) -> WeakForm:
        def forms(b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
            springs = sum(getattr(b, key) * q[k] * p[k] * dx for k, key in enumerate(self._freedoms))
            return {"spring": springs, **self._body_forms(b, q, p)}

        return WeakForm((self._key(), "attachments"), "interval", None, len(self._freedoms), forms)

    # The domain.

    def _forms(self, c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
        return {"mass": self.mass(c, u, v), "damping": self.damping(c, u, v), "stiffness": self.stiffness(c, u, v)}

    def _weak_form(self, cell_type: str, degree: int, orders: tuple[int, ...]) -> WeakForm:
        """The forms, for fields whose energies hold `orders` derivatives."""
        from fem_id._discretization.terms import Coefficients

        values = {key: value for key in signs(type(self)) if (value := getattr(self, key)) is not None}

        def symbolic(c: Any) -> "Structure":
            # Compiled forms serve every value, so a form that says self.EI must get c.EI and not today's number.
            return BaseModel.model_copy(self, update={key: getattr(c, key) for key in values})

        def forms(c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
            return symbolic(c)._forms(c, u, v)

        def readings(u: Ufl) -> dict[str, Ufl]:
            return symbolic(Coefficients(u.ufl_function_space().ufl_domain())).readings(u)

        weak = WeakForm(self._key(), cell_type, degree, len(orders), forms, readings)
        if not is_built_in(type(self)):
            from fem_id._structures.form_checks import check_forms

            check_forms(type(self), weak, orders, self._freedoms, values)
        return weak

    def _key(self) -> Any:
        """All that the forms can depend on besides the values of the coefficients."""
        values = signs(type(self))
        own = [base for base in type(self).__mro__ if issubclass(base, Structure) and not is_built_in(base)]
        constants = [
            value
            for base in own
            for key, value in vars(base).items()
            if key[0] != "_" and isinstance(value, int | float | str | tuple)
        ]
        return type(self), repr(constants), *(value is None if key in values else repr(value) for key, value in self)

    def _span(self, mesh: Mesh) -> Sequence[tuple[float, float]]:
        """The range of each coordinate."""
        raise NotImplementedError

    def _layout(self, resolution: Resolution) -> Layout:
        raise NotImplementedError

    def _copies(self) -> int:
        return 1

    def _site(self, rib: int | None, angle: float | None, action: str) -> Site:
        """Where a load, sensor, body or spring goes. `action` is "point", "distributed" or "pressure"."""
        if rib is not None or angle is not None:
            raise InputError("rib and angle apply to an antenna only; remove them")
        if action == "pressure" and len(self._coordinates) == 1:
            raise InputError("pressure needs a surface; use distributed, a load per length")
        return Site()

    @property
    def _basis_follows_values(self) -> bool:
        """Whether a space must be built anew when the coefficients change."""
        return False

    def _cautions(self, across: bool, has: Collection[str]) -> list[str]:
        """What the model leaves out. `across`: some test both loads and reads a membrane. `has`: its coefficients."""
        return []

    def _area(self) -> Formula | float:
        """The area of a unit of the coordinates, on which a pressure acts."""
        return 1.0

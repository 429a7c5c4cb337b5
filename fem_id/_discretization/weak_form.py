"""A structure's UFL forms on one kind of cell, and the signature by which their compiled code is found again."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import basix
import basix.ufl
import ufl

from fem_id._base.arrays import Ufl
from fem_id._discretization.orders import single_order
from fem_id._discretization.terms import Coefficients, components

_TRACED_DEGREE = 3  # any serves: the signature must tell forms apart, not elements


def geometry_element(cell_type: str, order: int) -> Ufl:
    """That of a mesh's coordinates, with equally spaced nodes."""
    variant = basix.LagrangeVariant.equispaced if order > 2 else basix.LagrangeVariant.unset
    dimension = 1 if cell_type == "interval" else 2
    return basix.ufl.element("Lagrange", cell_type, order, lagrange_variant=variant, shape=(dimension,))


@dataclass(frozen=True)
class Trace:
    """The forms as their code gives them at one moment, with whatever it read from outside."""

    c: Coefficients
    u: Ufl
    v: Ufl
    forms: Mapping[str, Ufl]  # by name, such as "mass"; None where there is none
    readings: Mapping[str, Ufl]

    def coefficients_in(self, form: str) -> list[str]:
        """The names of the coefficients in one form, in UFL's order."""
        found = self.forms.get(form)
        return [self.c._names.get(each, "") for each in found.coefficients()] if isinstance(found, ufl.Form) else []

    @cached_property
    def reading_orders(self) -> dict[str, int | None]:
        """The number of derivatives along x in each reading, if it has one such number."""
        return {name: single_order(components(ufl.as_ufl(reading))) for name, reading in self.readings.items()}

    @cached_property
    def signature(self) -> Hashable:
        """Equal for two traces just when they state the same mathematics."""
        forms = tuple((name, _signature(form), *self.coefficients_in(name)) for name, form in self.forms.items())
        measure = ufl.dx(self.u.ufl_function_space().ufl_domain())
        readings = ufl.as_vector([*self.readings.values(), self.u[0] if self.u.ufl_shape else self.u])
        return forms, tuple(self.readings), _signature(ufl.inner(readings, readings) * measure)


def _signature(form: Ufl) -> str:
    return form.signature() if isinstance(form, ufl.Form) else repr(form)


@dataclass(frozen=True, eq=False)
class WeakForm:
    """`forms(c, u, v)` and `readings(u)` state the physics, for `fields` fields on cells of `cell_type`.

    On a real space (`is_real`), the fields are plain numbers that belong to no cell, such as a rigid body's motion.
    """

    cell_type: str
    fields: int
    forms: Callable[[Coefficients, Ufl, Ufl], Mapping[str, Ufl]]
    readings: Callable[[Ufl], Mapping[str, Ufl]] = lambda u: {}
    is_real: bool = False
    element: Ufl = None  # on a surface, whose structure chooses it
    geometry_order: int = 1

    def geometry(self) -> Ufl:
        """The element of the cells' coordinates."""
        return geometry_element(self.cell_type, self.geometry_order)

    def trial_function(self, element: Ufl = None) -> Ufl:
        """On a new abstract mesh, of `element` or else of one that only has the right shape."""
        element = element or self.element
        if element is None:
            shape = (self.fields,) if self.is_real or self.fields > 1 else None
            element = basix.ufl.element("DG", self.cell_type, _TRACED_DEGREE, shape=shape)
        return ufl.TrialFunction(ufl.FunctionSpace(ufl.Mesh(self.geometry()), element))

    def trace(self, element: Ufl = None) -> Trace:
        """Run the forms' code, with trial and test functions of `element`."""
        u = self.trial_function(element)
        space = u.ufl_function_space()
        c, v = Coefficients(space.ufl_domain()), ufl.TestFunction(space)
        return Trace(c, u, v, self.forms(c, u, v), self.readings(u))

    @cached_property
    def traced(self) -> Trace:
        """The forms as they were when first asked for, which is at the start of a run."""
        return self.trace()

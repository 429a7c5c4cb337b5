"""What planar beams share: rigid bodies that translate and rotate, and the effect of an accelerating base."""

from typing import Any, ClassVar

from ufl import as_matrix, cos, dot, dx, sin

from fem_id._base.arrays import Ufl
from fem_id._structures.bases.class_checks import MASS_BEYOND
from fem_id._structures.bases.line import LineStructure


class Beam(LineStructure):
    """The base of a line structure that bends in one plane.

    A subclass gives its `kind`, its coefficients, and `mass`, `damping` and `stiffness`. With several fields it sets
    `orders`, and its `readings` give `displacement`, `rotation` and `curvature`. A base acceleration needs its mass per
    length: the coefficients that are declared as a mass in kg/m, or else the one called `rhoA`.
    """

    orders: ClassVar[tuple[int, ...]] = (2,)
    _freedoms: ClassVar[tuple[str, ...]] = ("displacement", "rotation")

    def readings(self, u: Ufl) -> dict[str, Ufl]:
        return {"displacement": u, "rotation": u.dx(0), "curvature": u.dx(0).dx(0)}

    def _member_forms(self, c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
        u_x, v_x = (self.readings(w)["displacement"].dx(0) for w in (u, v))
        # A unit base acceleration compresses each section by the mass beyond it.
        return super()._member_forms(c, u, v) | {"base_stiffness": -getattr(c, MASS_BEYOND) * u_x * v_x * dx}

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        arm = b.side * b.offset * cos(b.angle)  # side is -1 at x = 0, where a body points away from the beam
        W = as_matrix([[b.mass, b.mass * arm], [b.mass * arm, b.inertia + b.mass * b.offset**2]])
        return {
            "mass": dot(W * q, p) * dx,
            "centre": (q[0] + arm * q[1]) * p[0] * dx + q[1] * p[1] * dx,  # the freedoms, moved to the centre of mass
            "base_stiffness": -b.mass * arm * q[1] * p[1] * dx,
            "base_load": b.mass * b.offset * sin(b.angle) * q[0] * p[1] * dx,  # a load is read off at q = (1, 0)
        }

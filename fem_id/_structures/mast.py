"""The SCOLE mast: roll and pitch bending, yaw torsion and optional stretching, coupled by rigid bodies.

The mast's own axis is z; the coordinate along it is still called x in formulas, as on every line structure.
"""

from typing import Any, ClassVar, Self

from pydantic import model_validator
from ufl import Identity, as_matrix, as_vector, cross, dot, dx, outer, sqrt

from fem_id._base.arrays import Ufl
from fem_id._case.values import NonNegative, Positive
from fem_id._structures.euler_bernoulli import curvature
from fem_id._structures.line import End, LineStructure


class Mast(LineStructure):
    """Fields: the deflections ux and uy, the twist ψ and, where `EA` is given, uz. `EI_x` resists ux."""

    kind: ClassVar[str] = "mast"
    _freedoms: ClassVar[tuple[str, ...]] = tuple(f"{key}_{a}" for key in ("displacement", "rotation") for a in "xyz")

    left: End = "free"
    right: End = "free"
    EI: Positive | None = None
    EI_x: Positive | None = None
    EI_y: Positive | None = None
    GJ: Positive
    EA: Positive | None = None
    rhoA: Positive
    rhoJ: Positive
    zeta: NonNegative = 0.0
    gyroscopic: bool = False

    @model_validator(mode="after")
    def _one_stiffness(self) -> Self:
        if not (self.EI is None) == (self.EI_x is not None) == (self.EI_y is not None):
            raise ValueError("give either EI, or both EI_x and EI_y")
        return self

    def _orders(self) -> tuple[int, ...]:
        return (2, 2, 1) if self.EA is None else (2, 2, 1, 1)

    def _displacement(self, u: Ufl) -> Ufl:
        return as_vector([u[0], u[1], 0 if self.EA is None else u[3]])

    def _planes(self, c: Any) -> list[tuple[int, Ufl]]:
        return [(0, c.EI_x), (1, c.EI_y)] if self.EI is None else [(0, c.EI), (1, c.EI)]

    def mass(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return c.rhoA * dot(self._displacement(u), self._displacement(v)) * dx + c.rhoJ * u[2] * v[2] * dx

    def damping(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        return sum(2 * c.zeta * sqrt(EI * c.rhoA) * u[k].dx(0) * v[k].dx(0) * dx for k, EI in self._planes(c))

    def stiffness(self, c: Any, u: Ufl, v: Ufl) -> Ufl:
        bending = sum(EI * curvature(u[k]) * curvature(v[k]) * dx for k, EI in self._planes(c))
        torsion = c.GJ * u[2].dx(0) * v[2].dx(0) * dx
        stretching = 0 if self.EA is None else c.EA * u[3].dx(0) * v[3].dx(0) * dx
        return bending + torsion + stretching

    def readings(self, u: Ufl) -> dict[str, Ufl]:
        motion = [*self._displacement(u), -u[1].dx(0), u[0].dx(0), u[2]]
        return dict(zip(self._freedoms, motion, strict=True)) | {
            "curvature_x": curvature(u[0]),
            "curvature_y": curvature(u[1]),
        }

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        r = as_vector([b.offset_x, b.offset_y, b.offset_z])
        inertia = as_matrix([[getattr(b, f"inertia_{min(i, j)}{max(i, j)}") for j in "xyz"] for i in "xyz"])
        (u, theta), (v, phi) = ([as_vector([w[k], w[k + 1], w[k + 2]]) for k in (0, 3)] for w in (q, p))
        centre = u + cross(theta, r)
        forms = {
            "mass": b.mass * dot(centre, v + cross(phi, r)) * dx + dot(inertia * theta, phi) * dx,
            "centre": dot(centre, v) * dx + dot(theta, phi) * dx,  # the freedoms, moved to the centre of mass
        }
        if self.gyroscopic:
            # ω x (Î ω) is the sum over the axes of ω_k e_k x (Î ω): a damping form for each, scaled by a rate.
            about_axis = inertia + b.mass * (dot(r, r) * Identity(3) - outer(r, r))
            for k, axis in enumerate("xyz"):
                forms[f"rate of rotation_{axis}"] = dot(cross(Identity(3)[k, :], about_axis * theta), phi) * dx
        return forms

    def _holds(self, end: str) -> list[str]:
        values = ["displacement_x", "displacement_y", "displacement_z", "rotation_z"]
        slopes = ["rotation_x", "rotation_y"]
        return {"clamped": values + slopes, "pinned": values, "sliding": slopes}.get(end, [])

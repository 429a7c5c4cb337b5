"""Reissner and Mindlin's plate: its normals tilt by θ, and leave those of the surface by the shear strain γ = ∇w - θ.

A thin plate bends with γ all but zero. Elements of low degree cannot, and so lock: they come out far too stiff. Those
of the degrees below hold enough such shapes, however thin the plate.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from basix.ufl import element, mixed_element
from pydantic import Field, field_validator, model_validator
from ufl import as_matrix, as_vector, diag, dot, dx, grad

from fem_id._case.formula import Formula, number
from fem_id._case.values import Unknown
from fem_id._structures.interface import NonNegative, Positive, SurfaceStructure, Value, coefficient

W, TILT_X, TILT_Y = range(3)  # the fields: the deflection w, and θ
SHEAR_CORRECTION = 5 / 6

_ISOTROPIC, _ORTHOTROPIC = ("E", "nu"), ("E_x", "E_y", "G_xy", "nu_xy")
_LEAST_NU, _GREATEST_NU = -0.999, 0.5  # of an isotropic solid: at -1 its shear modulus is endless


def tilt(u: Any) -> Any:
    return as_vector([u[TILT_X], u[TILT_Y]])


def curvature(u: Any) -> Any:
    """κ: along x, along y, and twice the twist."""
    return as_vector([u[TILT_X].dx(0), u[TILT_Y].dx(1), u[TILT_X].dx(1) + u[TILT_Y].dx(0)])


def shear(u: Any) -> Any:
    return grad(u[W]) - tilt(u)


def _modulus(description: str) -> Any:
    return coefficient(description, role="stiffness", unit="Pa", default=None)


class Plate(SurfaceStructure):
    """A plate, thick or thin. Give either `E` and `nu`, or `E_x`, `E_y`, `G_xy` and `nu_xy`.

    A case with only static tests needs no `density`. A pinned edge holds the deflection, and the tilt along the edge.
    """

    kind: ClassVar[str] = "plate"
    fields: ClassVar[int] = 3
    first_degree: ClassVar[int] = 4
    edge_layer: ClassVar[str | None] = "thickness"
    edge_conditions: ClassVar[Mapping[str, tuple[Any, ...]]] = {
        "clamped": (W, TILT_X, TILT_Y),
        "pinned": (W, ("along", TILT_X, TILT_Y)),
    }

    boundary: str | dict[str, str] = Field(
        "free",
        description='How the edges are held: "clamped", "pinned" or "free". Give one word for all of them. Or give a '
        'table by edge, as in { left = "clamped" }, where an edge that is left out is free.',
    )
    thickness: Positive = coefficient("The plate's whole thickness, from face to face.", role="other", unit="m")
    E: Positive | None = _modulus("Young's modulus of an isotropic plate.")
    nu: Value | None = coefficient("Poisson's ratio of an isotropic plate.", role="stiffness", unit="1", default=None)
    E_x: Positive | None = _modulus("Young's modulus along x.")
    E_y: Positive | None = _modulus("Young's modulus along y.")
    G_xy: Positive | None = _modulus("The shear modulus in the plate's plane.")
    nu_xy: Value | None = coefficient(
        "Poisson's ratio of an orthotropic plate: the contraction along y for a stretch along x.",
        role="stiffness",
        unit="1",
        default=None,
    )
    G_xz: Positive | None = _modulus(
        "The shear modulus through the thickness, along x. Without it, the shear modulus in the plane is used."
    )
    G_yz: Positive | None = _modulus(
        "The shear modulus through the thickness, along y. Without it, the shear modulus in the plane is used."
    )
    density: NonNegative = coefficient("The mass per volume.", role="mass", unit="kg/m^3", default=0.0)
    viscous: NonNegative = coefficient(
        "The damping by the surroundings, as the drag per area and per velocity.",
        role="damping",
        unit="N*s/m^3",
        default=0.0,
    )
    retardation: NonNegative = coefficient(
        "The damping of the material, as the retardation time of a Kelvin-Voigt solid. A mode's damping ratio is "
        "this time multiplied by half the mode's circular frequency.",
        role="damping",
        unit="s",
        default=0.0,
    )

    @model_validator(mode="after")
    def _one_material(self) -> Self:
        given = tuple(name for name in (*_ISOTROPIC, *_ORTHOTROPIC) if getattr(self, name) is not None)
        if given not in (_ISOTROPIC, _ORTHOTROPIC):
            raise ValueError("give either E and nu, or E_x, E_y, G_xy and nu_xy")
        return self

    @field_validator("nu")
    @classmethod
    def _bounded(cls, nu: Any) -> Any:
        """A fit then stops at the limit and says so, where it would otherwise stall against it."""
        if not isinstance(nu, Unknown) or nu.basis == "field":
            return nu
        if not _LEAST_NU <= np.min(nu.start) <= np.max(nu.start) <= _GREATEST_NU:
            raise ValueError(f"start must lie from {_LEAST_NU} to {_GREATEST_NU}")
        # Many plates are as stiff with -nu as with nu, so the sign of a positive start is kept unless min frees it.
        usual_low = 0.0 if np.min(nu.start) > 0 else _LEAST_NU
        low = usual_low if nu.min is None else max(nu.min, _LEAST_NU)
        high = _GREATEST_NU if nu.max is None else min(nu.max, _GREATEST_NU)
        return nu.model_copy(update={"min": low, "max": high})

    def _limits(self, c: Mapping[str, Formula]) -> list[tuple[Formula, str]]:
        """Beyond these, some strain would give energy back."""
        if "nu" in c:
            fault = f"nu must lie from {_LEAST_NU} to {_GREATEST_NU}, everywhere"
            return [(c["nu"] - number(_LEAST_NU), fault), (number(_GREATEST_NU) - c["nu"], fault)]
        return [
            (
                number(_LEAST_NU**2) - c["nu_xy"] * c["nu_xy"] * c["E_y"] / c["E_x"],
                "no material has a nu_xy as large as sqrt(E_x / E_y); nu_xy is the contraction along y for a stretch "
                "along x, and nu_yx is nu_xy E_y / E_x, so check which of the two you have",
            )
        ]

    def make_element(self, cell: str, degree: int) -> Any:
        """On triangles, ∇w is then a tilt. Quadrilaterals need no extra degree for that."""
        deflection = element("Lagrange", cell, degree + 1 if cell == "triangle" else degree)
        return mixed_element([deflection, element("Lagrange", cell, degree, shape=(2,))])

    def _moduli(self, c: Any) -> tuple[Any, Any]:
        """The stress for a strain: in the plane, and in shear through the thickness."""
        if self.E is None:
            E_x, E_y, G_xy, nu_xy = c.E_x, c.E_y, c.G_xy, c.nu_xy
        else:
            E_x, E_y, G_xy, nu_xy = c.E, c.E, c.E / (2 * (1 + c.nu)), c.nu
        d = 1 - nu_xy**2 * E_y / E_x
        Q = as_matrix([[E_x / d, nu_xy * E_y / d, 0], [nu_xy * E_y / d, E_y / d, 0], [0, 0, G_xy]])
        G = diag(as_vector([G_xy if self.G_xz is None else c.G_xz, G_xy if self.G_yz is None else c.G_yz]))
        return Q, G

    def _strain_work(self, c: Any, u: Any, v: Any) -> Any:
        Q, G = self._moduli(c)
        bending = c.thickness**3 / 12 * dot(Q * curvature(u), curvature(v))
        shearing = SHEAR_CORRECTION * c.thickness * dot(G * shear(u), shear(v))
        return bending + shearing

    def mass(self, c: Any, u: Any, v: Any) -> Any:
        return c.density * (c.thickness * u[W] * v[W] + c.thickness**3 / 12 * dot(tilt(u), tilt(v))) * dx

    def damping(self, c: Any, u: Any, v: Any) -> Any:
        return c.viscous * u[W] * v[W] * dx + c.retardation * self._strain_work(c, u, v) * dx

    def stiffness(self, c: Any, u: Any, v: Any) -> Any:
        return self._strain_work(c, u, v) * dx

    def readings(self, u: Any) -> dict[str, Any]:
        along_x, along_y, twist = curvature(u)
        return {
            "displacement": u[W],
            "rotation_x": u[TILT_Y],
            "rotation_y": -u[TILT_X],
            "curvature_x": along_x,
            "curvature_y": along_y,
            "twist": twist / 2,
        }

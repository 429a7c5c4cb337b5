"""The wrap-rib antenna: beams clamped at a hub, with an anisotropic membrane stretched between them.

The forms hold on one rib and one gore, in the physical polar coordinates (r, φ). Every other gore is a copy.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, Literal

from pydantic import Field
from ufl import dx

from fem_id._base import limits
from fem_id._base.arrays import Ufl
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._case.formula import Formula, symbol
from fem_id._case.values import NonNegative, Positive, PositiveNumber
from fem_id._discretization.layout import Layout, WeakForm
from fem_id._structures.base import Resolution, Site, Structure
from fem_id._structures.euler_bernoulli import curvature


class Antenna(Structure):
    """Rib k lies at the angle 2πk / `ribs`, and gore k follows it. `membrane = "asymptotic"` keeps the ribs only."""

    kind: ClassVar[str] = "antenna"
    _freedoms: ClassVar[tuple[str, ...]] = ("displacement", "rotation")
    _coordinates: ClassVar[tuple[str, ...]] = ("x", "angle")

    radius: PositiveNumber
    ribs: int = Field(ge=3, le=limits.RIBS)
    EI: Positive
    radial_tension: Positive
    hoop_tension: Positive
    rhoA: NonNegative = 0.0
    mesh_density: NonNegative = 0.0
    viscous: NonNegative = 0.0
    mesh_viscous: NonNegative = 0.0
    membrane: Literal["full", "asymptotic"] = "full"

    def _rib_forms(self, c: Any, u: Ufl, v: Ufl) -> dict[str, Ufl]:
        return {
            "mass": c.rhoA * u * v * dx,
            "damping": c.viscous * u * v * dx,
            "stiffness": c.EI * curvature(u) * curvature(v) * dx,
        }

    def _membrane_forms(self, c: Any, w: Ufl, z: Ufl) -> dict[str, Ufl]:
        r = c.x[0]
        return {
            "mass": c.mesh_density * w * z * r * dx,
            "damping": c.mesh_viscous * w * z * r * dx,
            "stiffness": c.radial_tension * r * w.dx(0) * z.dx(0) * dx + c.hoop_tension * w.dx(1) * z.dx(1) / r * dx,
        }

    def _rib_readings(self, u: Ufl) -> dict[str, Ufl]:
        return {"displacement": u, "rotation": u.dx(0), "curvature": curvature(u)}

    def _body_forms(self, b: Any, q: Ufl, p: Ufl) -> dict[str, Ufl]:
        return {"mass": b.mass * q[0] * p[0] * dx + b.inertia * q[1] * p[1] * dx}

    def _area(self) -> Formula:
        return symbol("x")

    @property
    def _basis_follows_values(self) -> bool:
        return self.membrane == "asymptotic"  # the expansion holds the ratio of the tensions

    def _cautions(self, across: bool, has: Collection[str]) -> list[str]:
        if self.membrane == "full" or not (across or "mesh_density" in has):
            return []
        return ['the ribs-only model has no sag or modes of the membrane\'s own; compare with membrane = "full"']

    @property
    def _pitch(self) -> float:
        return 2 * math.pi / self.ribs

    def _groups(self, EI: float, radial_tension: float, hoop_tension: float) -> tuple[float, float, float]:
        """Scheid and Rodriguez's G1, G2 and G3: the energies of rib, radial tension and hoop tension."""
        energies = (EI / self.radius, radial_tension * self._pitch * self.radius**2)
        hoop = hoop_tension * self.radius**2 / self._pitch
        return energies[0] / hoop, energies[1] / hoop, 1.0

    def _span(self, mesh: Mesh) -> Sequence[tuple[float, float]]:
        return [(0.0, self.radius), (0.0, 2 * math.pi)]

    def _copies(self) -> int:
        return self.ribs

    def _site(self, rib: int | None, angle: float | None, action: str) -> Site:
        if rib is not None and rib >= self.ribs:
            raise InputError(f"there is no rib {rib}; they are numbered 0 to {self.ribs - 1}")
        if action != "point":
            if angle is not None:
                raise InputError(f"{action} takes no angle key; use angle in its formula, or rib for one rib or gore")
            return Site("membrane" if action == "pressure" else "rib", rib)
        if angle is None and rib is not None:
            return Site("rib", rib)
        if angle is not None and rib is None:
            gore, within = divmod(angle, self._pitch)
            return Site("membrane", int(gore) % self.ribs, (within,))
        raise InputError("give either rib, or an angle in radians for a point on the membrane")

    def _layout(self, resolution: Resolution) -> Layout:
        from fem_id._discretization.gore import Gore, graded_angles, graded_radii
        from fem_id._discretization.mesh_files import read_polar
        from fem_id._discretization.splines import subdivided

        if resolution.supports:
            raise InputError("support: an antenna takes none; use a stiff spring on a rib")
        mesh, typical, finer = resolution.mesh, resolution.typical, 1.5**resolution.level
        layer = math.sqrt(self._groups(typical["EI"], typical["radial_tension"], typical["hoop_tension"])[1])
        if mesh.file:
            radii, angles = (subdivided(nodes, finer) for nodes in read_polar(mesh.file, self.radius, self.ribs))
        else:
            cells = mesh.cells or 14
            across = mesh.cells_across or max(2, math.ceil(cells / 3))
            radii = graded_radii(self.radius, layer * self.radius / math.pi, math.ceil(cells * finer))
            angles = graded_angles(self._pitch, math.ceil(across * finer))
        if self.ribs * len(radii) * len(angles) > limits.DOFS:
            raise InputError(f"mesh: it would have more than {limits.DOFS} DOFs; lower cells or cells_across")
        gore = Gore.on(radii, angles, resolution.features, mesh.basis or "cubic")
        forms = {
            "rib": WeakForm(Antenna, "interval", gore.rib.degree, 1, self._rib_forms, self._rib_readings),
            "membrane": WeakForm(Antenna, "quadrilateral", gore.rib.degree, 1, self._membrane_forms, self.readings),
        }
        return gore.layout(self.ribs, resolution.features, forms, layer if self.membrane == "asymptotic" else None)

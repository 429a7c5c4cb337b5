"""Ribs clamped at a hub, with a gore of membrane between each two. One sector is meshed, in (radius, angle)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._case.formula import symbol
from fem_id._case.plans import EAST, NORTH
from fem_id._case.unknowns import COPY, Ground
from fem_id._discretization.layout import GROWTH, Layout
from fem_id._domains.domain import SURFACE_RULES, Domain, Extent, Member, Resolution, Site, cells_along, rounded

RIB, MEMBRANE = "rib", "membrane"
_FIRST_CELLS = 14  # along the radius
_RIM_POINTS = 181  # in a picture
_ON_RIM = 1e-9  # of the radius: rounding
_FEWEST_PLACES = 3  # for sensors on each rib
_TENSION_POINTS = 4  # along the radius, for the mean of a tension that the form itself varies


class RibbedDomain(Domain):
    """With `ribs_only`, the membrane has no DOFs of its own, and follows the ribs by an asymptotic expansion."""

    dimension = 2
    rules = SURFACE_RULES
    point_symbols = frozenset({"x", "y", "angle"})
    copy_symbols = frozenset({COPY, "angle"})
    x_label = "radius"
    is_always_held = True
    mesh_follows_values = True
    area = symbol("x")

    def __init__(self, mesh: Mesh, radius: float, ribs: int, ribs_only: bool) -> None:
        members = {
            RIB: Member("interval", (2,)),
            MEMBRANE: Member("quadrilateral", (1,), takes_bodies=False, weighted_by_radius=True),
        }
        super().__init__(mesh, members, {"x": (0.0, radius), "angle": (0.0, 2 * math.pi)})
        self.copies, self._radius, self._pitch = ribs, radius, 2 * math.pi / ribs
        self._cells, self._ribs_only = cells_along(mesh), ribs_only
        self.basis_follows_values = ribs_only  # the expansion holds the ratio of the tensions
        self._nodes_of_file = None
        if mesh.file:
            from fem_id._discretization.mesh_files import polar_grid, read_mesh

            found = read_mesh(mesh.file, "quad")
            self._nodes_of_file, self.notes = polar_grid(found, mesh.file, radius, ribs), found.notes

    @property
    def ground(self) -> Ground:
        across = -self._radius, self._radius
        return Ground(self.spans["x"], {"rib": self.copies, "gore": self.copies}, (across, across))

    def site(self, rib: int | None, angle: float | None, extent: Extent) -> Site:
        if rib is not None and rib >= self.copies:
            raise InputError(f"there is no rib {rib}; they are numbered 0 to {self.copies - 1}")
        if extent != "point":
            if angle is not None:
                raise InputError(f"{extent} takes no angle key; use angle in its formula, or rib for one rib or gore")
            return Site(MEMBRANE if extent == "pressure" else RIB, rib)
        if angle is None and rib is not None:
            return Site(RIB, rib)
        if angle is not None and rib is None:
            gore, within = divmod(angle, self._pitch)
            return Site(MEMBRANE, int(gore) % self.copies, (within,))
        raise InputError("give either rib, or an angle in radians for a point on the membrane")

    @property
    def widest_site(self) -> Site:
        return Site(MEMBRANE, None)

    def layout(self, resolution: Resolution) -> Layout:
        from fem_id._discretization.gore import Gore

        if resolution.supports:
            raise InputError("support: an antenna takes none; use a stiff spring on a rib")
        # Scheid and Rodriguez's √(G2 / G3). The rim's boundary layer is this over π wide, in radii.
        layer = self._pitch * math.sqrt(self.tension_ratio(resolution))
        radii, angles = self._nodes(GROWTH**resolution.level, layer)
        if self.copies * len(radii) * len(angles) > limits.DOFS:
            raise InputError(f"mesh: it would have more than {limits.DOFS} DOFs; lower cells or cells_across")
        gore = Gore.on(radii, angles, resolution.features, self.mesh.basis or "cubic")
        rib, membrane = gore.patches(resolution.features, layer if self._ribs_only else None)
        return Layout({RIB: rib, MEMBRANE: membrane}, copies=self.copies, side_dofs=gore.rib_dofs)

    def tension_ratio(self, resolution: Resolution) -> float:
        """The membrane's radial over its hoop tension, as its form states them; 1 if it lacks either."""
        _, radial, hoop = np.diag(self._membrane_moduli(resolution))
        return float(radial / hoop) if min(radial, hoop) > 0 else 1.0

    def _membrane_moduli(self, resolution: Resolution) -> Array:
        """The mean (3, 3) stiffness per area between u, its radial slope and its hoop slope."""
        from fem_id._discretization.moduli import moduli

        radii = self._radius * (np.arange(_TENSION_POINTS) + 0.5) / _TENSION_POINTS
        points = np.column_stack([radii, np.full_like(radii, self._pitch / 2)])
        polar = moduli(resolution.forms[MEMBRANE].traced, "stiffness", resolution.typical, points)
        # The form's measure is r dr dφ, and its derivative by φ is r times the hoop slope.
        return np.mean([A * np.outer([1, 1, r], [1, 1, r]) / r for A, r in zip(polar, radii, strict=True)], axis=0)

    def _nodes(self, factor: float, layer: float) -> tuple[Array, Array]:
        """The radii and the angles of one gore's mesh, with `factor` times the cells of the coarsest."""
        from fem_id._discretization.gore import graded_angles, graded_radii
        from fem_id._discretization.splines import subdivided

        if self._nodes_of_file:
            radii, angles = self._nodes_of_file
            return subdivided(radii, factor), subdivided(angles, factor)
        along = self._cells or _FIRST_CELLS
        across = self.mesh.cells_across or max(2, math.ceil(along / 3))
        radii = graded_radii(self._radius, layer * self._radius / math.pi, math.ceil(along * factor))
        return radii, graded_angles(self._pitch, max(math.ceil(across * factor), 2))

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        radii = np.linspace(0, self._radius, max(count // self.copies, _FEWEST_PLACES) + 1)[1:]
        return [{"rib": rib, "at": min(rounded(at), self._radius)} for rib in range(self.copies) for at in radii]

    def symbols(self, points: Array, copies: Array) -> dict[str, Array]:
        within = self._angles_within(points)[None]
        # A form's own c.x[1] is the symbol y.
        polar = super().symbols(points, copies) | {"y": within, "angle": within + self._pitch * copies[:, None]}
        return polar | self.in_plan(polar)

    def symbols_of_each(self, points: Array, copies: Array) -> dict[str, Array]:
        within = self._angles_within(points)
        polar = {COPY: copies, "x": points[:, 0], "y": within, "angle": within + self._pitch * copies}
        return polar | self.in_plan(polar)

    def in_plan(self, symbols: Mapping[str, Array]) -> dict[str, Array]:
        return {EAST: symbols["x"] * np.cos(symbols["angle"]), NORTH: symbols["x"] * np.sin(symbols["angle"])}

    def cartesian(self, points: Array, copy: int) -> Array:
        angles = self._angles_within(points) + self._pitch * copy
        return points[:, :1] * np.column_stack([np.cos(angles), np.sin(angles)])

    @staticmethod
    def _angles_within(points: Array) -> Array:
        """From the sector's own rib, whose points have a radius alone."""
        return points[:, 1] if points.shape[1] > 1 else np.zeros(len(points))

    def covers(self, points: Array) -> Array:
        return np.hypot(*points.T) <= self._radius * (1 + _ON_RIM)

    def x_of(self, point: Sequence[float]) -> float:
        return math.hypot(*point)

    def boundary(self) -> Array:
        angles = np.linspace(0, 2 * np.pi, _RIM_POINTS)
        return self._radius * np.column_stack([np.cos(angles), np.sin(angles)])[None]

    def ribs(self) -> Array:
        hub_and_tip = np.array([[0.0], [self._radius]])
        return np.array([self.cartesian(hub_and_tip, rib) for rib in range(self.copies)])

    def cautions(self, resolution: Resolution, loaded_and_read: Sequence[str], with_mass: Sequence[str]) -> list[str]:
        if not self._ribs_only:
            return []
        faults = []
        if MEMBRANE in (*loaded_and_read, *with_mass):
            faults.append("has no sag or modes of the membrane's own")
        has_both_tensions_alone = np.array_equal(np.sign(self._membrane_moduli(resolution)), np.diag([0, 1, 1]))
        if not has_both_tensions_alone:
            faults.append("shapes the membrane as if its stiffness were a radial and a hoop tension, which it is not")
        return [f'the ribs-only model {fault}; compare with membrane = "full"' for fault in faults]

"""A plane surface: a rectangle, or the mesh of a file. Its cells are dealt out over the ranks."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError, located, suggest
from fem_id._case.case import Mesh
from fem_id._case.plans import Box, Lattice
from fem_id._case.unknowns import COPY, Ground
from fem_id._discretization.layout import GROWTH, Layout
from fem_id._discretization.plane_mesh import RECTANGLE_EDGES, Group, PlaneMesh
from fem_id._domains.domain import SOLE_MEMBER, SURFACE_RULES, Domain, Member, Resolution, Site, rounded

if TYPE_CHECKING:
    from fem_id._discretization.distributed.surface import Boundary
    from fem_id._discretization.distributed.tagged_mesh import TaggedMesh

_HIGH_DEGREE = 3  # from which a finer mesh has smaller cells, and keeps its degree
_FIRST_INTERVALS = 24  # between nodes, along a square's side: a few per half wave of its tenth mode
_INTERVALS_PER_ROOT = 5  # of the number of modes that a mesh must hold
_LAYER_CELLS = 2.0  # the width of the outermost cells, in widths of the boundary layer
_LAYER_GROWTH = 6.0  # from each of those cells to the next
_THINNEST_LAYER = 3e-4  # of the shorter side: a thinner one changes the frequencies by less than the mesh may
_MOST_DRAWN = 160  # cells along a side of a picture
_MOST_CANDIDATES = 2_000  # cells among which places for sensors are chosen


@dataclass(frozen=True)
class SurfaceRules:
    """What a structure says of its discretisation. `SurfaceStructure` describes each."""

    fields: int
    make_element: Callable[[str, int], Ufl]
    first_degree: int
    edge_conditions: Mapping[str, Sequence[Any]]
    boundary: str | Mapping[str, str]
    edge_layer: str | None


def surface_domain(mesh: Mesh, rules: SurfaceRules) -> "SurfaceDomain":
    """The one that `[mesh]` describes."""
    if (mesh.file is None) == (mesh.rectangle is None):
        raise InputError("mesh: this structure takes file, a plane mesh, or else rectangle = [width, height]; give one")
    if mesh.cells_across or mesh.basis or (mesh.rectangle and mesh.grading != 1):
        raise InputError(
            "mesh: a surface takes neither basis, grading nor cells_across; use degree, and cells = [nx, ny]"
        )
    if mesh.file and mesh.cells:
        raise InputError("mesh: a file has its own cells; remove cells")
    if isinstance(mesh.cells, int):
        raise InputError("mesh.cells: give a rectangle's as [along x, along y]")
    return _Rectangle(mesh, rules) if mesh.rectangle else _FromFile(mesh, rules)


class SurfaceDomain(Domain):
    """With the named `regions` and `edges`. A region's number is the symbol `COPY`, if they tile the surface."""

    dimension = 2
    rules = SURFACE_RULES
    point_axes = ("x", "y")
    point_symbols = frozenset(point_axes)
    is_distributed = True

    def __init__(
        self,
        mesh: Mesh,
        rules: SurfaceRules,
        box: Box,
        cell: tuple[str, int],
        regions: Sequence[Group],
        edges: Sequence[Group],
    ) -> None:
        self._rules, self._box, self._regions, self._edges = rules, box, regions, edges
        self._degree = mesh.degree or rules.first_degree
        self._cell_type, order = cell
        element = rules.make_element(self._cell_type, self._degree)
        member = Member(self._cell_type, (1,) * rules.fields, element=element, geometry_order=order)
        super().__init__(mesh, {SOLE_MEMBER: member}, dict(zip("xy", box, strict=True)))
        if not isinstance(rules.boundary, str):
            with located("model.boundary"):
                words = {self._edge_name(edge): word for edge, word in rules.boundary.items()}
                if len(words) < len(rules.boundary):
                    raise InputError("an edge is given twice; remove one")
            self._rules = replace(rules, boundary=words)

    def __getstate__(self) -> dict[str, Any]:
        """A result holds its domain, and may be pickled. Basix's elements cannot be, and it needs no mesh."""
        members = {name: replace(member, element=None) for name, member in self.members.items()}
        return vars(self) | {"members": members, "_whole": None}

    @property
    def is_fixed(self) -> bool:
        return bool(self.mesh.degree and (self.mesh.cells or self.mesh.file))

    @property
    def ground(self) -> Ground:
        parts = {"region": len(self.region_names)} if self.region_names else {}
        return Ground(self._box[0], parts, self._box, self.mesh.cells if isinstance(self.mesh.cells, tuple) else None)

    @property
    def edge_layer(self) -> str | None:
        """The coefficient that says how wide a layer along the edges is, such as a plate's thickness."""
        return self._rules.edge_layer

    def edge_site(self, edge: str) -> Site:
        return Site(edge=self._edge_name(edge))

    def _edge_name(self, edge: str) -> str:
        """As the mesh spells it. Any letter case serves, unless that is all that tells two edges apart."""
        names = [group.name for group in self._edges]
        if edge in names:
            return edge
        alike = [name for name in names if name.casefold() == edge.casefold()]
        if len(alike) != 1:
            mend = suggest(edge, names) if names else "name its edges as physical curves"
            raise InputError(f"the mesh has no edge '{edge}'; {mend}")
        return alike[0]

    def layout(self, resolution: Resolution) -> Layout:
        raise NotImplementedError("a surface has a discretization instead")

    def discretization(self, resolution: Resolution, comm: Any) -> tuple["TaggedMesh", Ufl, "Boundary"]:
        """The mesh of one level on these ranks, its element, and how it is held."""
        from fem_id._discretization.distributed.surface import Boundary
        from fem_id._discretization.distributed.tagged_mesh import TaggedMesh

        if resolution.supports:
            raise InputError("support: a surface takes none; use a stiff spring")
        rules = self._rules
        part, degree = self._part(resolution, comm)
        boundary = Boundary(self._regions, self._edges, rules.edge_conditions, rules.boundary)
        return TaggedMesh(part, comm), rules.make_element(self._cell_type, degree), boundary

    @abstractmethod
    def _part(self, resolution: Resolution, comm: Any) -> tuple[PlaneMesh, int]:
        """The cells that this rank brings, and the degree."""

    def symbols(self, points: Array, copies: Array) -> dict[str, Array]:
        symbols = super().symbols(points, copies)
        return symbols | self.in_plan(symbols)

    def symbols_of_each(self, points: Array, copies: Array) -> dict[str, Array]:
        symbols = {COPY: copies, "x": points[:, 0], "y": points[:, 1]}
        return symbols | self.in_plan(symbols)


class _Rectangle(SurfaceDomain):
    """Each level has half as many cells again along each side."""

    rules = replace(SURFACE_RULES, finest_level=6)

    def __init__(self, mesh: Mesh, rules: SurfaceRules) -> None:
        assert mesh.rectangle is not None
        self._sides = mesh.rectangle
        if not mesh.cells:  # a smooth solution gains more from the degree than from the cells
            rules = replace(rules, first_degree=max(rules.first_degree, _HIGH_DEGREE))
        box = (0.0, self._sides[0]), (0.0, self._sides[1])
        super().__init__(mesh, rules, box, ("quadrilateral", 1), (), RECTANGLE_EDGES)
        self.mesh_follows_values = bool(rules.edge_layer) and not mesh.cells

    @property
    def mesh_advice(self) -> str:
        return "raise [mesh] cells or degree" if self.mesh.cells else "give finer [mesh] cells = [nx, ny]"

    def level_for_modes(self, count: int) -> int:
        wanted = _INTERVALS_PER_ROOT * math.sqrt(count) / (self._degree * math.sqrt(math.prod(self._cells(0))))
        return max(math.ceil(math.log(wanted, GROWTH)), 0)

    def _cells(self, level: int) -> list[int]:
        if isinstance(self.mesh.cells, tuple):
            first = list(self.mesh.cells)
        else:
            length = math.sqrt(math.prod(self._sides)) * self._degree / _FIRST_INTERVALS
            first = [min(max(round(side / length), 2), limits.CELLS) for side in self._sides]
        return [math.ceil(count * GROWTH**level) for count in first]

    def _part(self, resolution: Resolution, comm: Any) -> tuple[PlaneMesh, int]:
        from fem_id._discretization.distributed.tagged_mesh import rectangle_part

        cells = self._cells(resolution.level)
        if math.prod(cells) * self._degree**2 * self._rules.fields > limits.DOFS:
            raise InputError(f"mesh: it would have more than {limits.DOFS} DOFs; lower cells or degree")
        layer = resolution.typical.get(self._rules.edge_layer or "", 0.0)
        if layer < _THINNEST_LAYER * min(self._sides):
            layer = 0.0
        layer /= (
            GROWTH**resolution.level
        )  # its cells shrink with the rest, or a finer mesh could be worse along an edge
        x, y = (_lines(side, count, layer) for side, count in zip(self._sides, cells, strict=True))
        return rectangle_part(x, y, comm), self._degree

    def boundary(self) -> Array:
        return (np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * self._sides)[None]

    def picture_lattice(self, cells: int) -> Lattice | None:
        if cells <= _MOST_DRAWN**2 // 4:
            return None
        counts = [max(round(_MOST_DRAWN * side / max(self._sides)), 2) + 1 for side in self._sides]
        return Lattice.over(self._box, tuple(counts))

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        length = math.sqrt(math.prod(self._sides) / count)
        counts = [max(round(side / length), 1) for side in self._sides]
        x, y = ((np.arange(n) + 0.5) * side / n for side, n in zip(self._sides, counts, strict=True))
        return [{"at": [rounded(east), rounded(north)]} for east in x for north in y]


def _lines(length: float, cells: int, layer: float) -> Array:
    """Even cells, with the two outermost cut into ever thinner ones for a boundary layer of that width."""
    even = np.linspace(0, length, cells + 1)
    depths, depth = [], _LAYER_CELLS * layer
    while 0 < depth < even[1] / 2:
        depths.append(depth)
        depth *= _LAYER_GROWTH
    return np.sort(np.r_[even, depths, length - np.array(depths)])


class _FromFile(SurfaceDomain):
    """The first rank alone reads it. Level 1 raises a low degree, and each other level cuts every cell into four."""

    def __init__(self, mesh: Mesh, rules: SurfaceRules) -> None:
        from fem_id._base.ranks import on_first
        from fem_id._discretization.mesh_files import read_surface

        self._whole: PlaneMesh | None = None

        def read() -> tuple[PlaneMesh, Box, bool, Array]:
            assert mesh.file is not None
            whole = self._whole = read_surface(mesh.file)
            (left, bottom), (right, top) = whole.points.min(axis=0).tolist(), whole.points.max(axis=0).tolist()
            centres = whole.points[whole.cells[:: 1 + len(whole.cells) // _MOST_CANDIDATES]].mean(axis=1)
            is_tiled = bool(np.all(whole.in_region.sum(axis=1) == 1))
            return _without_cells(whole), ((left, right), (bottom, top)), is_tiled, centres

        self._empty, box, is_tiled, self._centres = on_first(read)
        empty = self._empty
        super().__init__(mesh, rules, box, (empty.cell_type, empty.order), empty.regions, empty.edges)
        self.notes = empty.notes
        if mesh.grading != 1:
            self.notes += ("mesh.grading has no effect on a mesh file; remove it",)
        self.region_names = tuple(region.name for region in empty.regions) if is_tiled else ()
        self.coarsest_level = -1 if self._degree > 1 else 0

    @property
    def mesh_advice(self) -> str:
        return "use a finer [mesh] file" + (", or remove degree to let the mesh be refined" if self.is_fixed else "")

    def _part(self, resolution: Resolution, comm: Any) -> tuple[PlaneMesh, int]:
        from fem_id._base.ranks import on_all
        from fem_id._discretization.mesh_files import read_surface
        from fem_id._discretization.mesh_refinement import refined

        raised = min(resolution.level, int(self._degree < _HIGH_DEGREE))

        def part() -> PlaneMesh:
            if comm.rank:
                return self._empty
            assert self.mesh.file is not None
            mesh = self._whole or read_surface(self.mesh.file)
            for _ in range(resolution.level - raised):
                mesh = refined(mesh)
            return mesh

        return on_all(part), self._degree + raised

    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        """The centres of cells, each the furthest from those before it."""
        centres, chosen = self._centres, [0]
        for _ in range(min(count, len(centres)) - 1):
            distances = np.linalg.norm(centres[:, None] - centres[chosen], axis=2)
            chosen.append(int(distances.min(axis=1).argmax()))
        return [{"at": centres[k].tolist()} for k in chosen]


def _without_cells(mesh: PlaneMesh) -> PlaneMesh:
    arrays = {name: getattr(mesh, name)[:0] for name in ("points", "cells", "in_region", "on_edge")}
    return replace(mesh, **arrays)

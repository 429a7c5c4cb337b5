"""What every geometry answers: its coordinates, its members, its meshes, and where things go on it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from fem_id._base.arrays import Array, Ufl
from fem_id._base.errors import InputError
from fem_id._case.case import Mesh
from fem_id._case.formula import ONE, Formula
from fem_id._case.plans import EAST, NORTH, Lattice
from fem_id._case.unknowns import COPY, Ground
from fem_id._discretization.layout import Cut, Features, Layout

if TYPE_CHECKING:
    from fem_id._discretization.weak_form import WeakForm

type Extent = Literal["point", "distributed", "pressure"]  # of a load: at a point, along a line, or over an area
SOLE_MEMBER = "main"
NOTABLE_ERROR = 1e-3  # relative: a mesh that is off by more gets a warning
_COARSEST_LEVEL = -10


@dataclass(frozen=True)
class Member:
    """A part of a structure with forms of its own, such as the ribs of an antenna. Each gets one patch of the mesh."""

    cell_type: str
    orders: tuple[int, ...]  # for each field, the highest derivative in its energy
    takes_bodies: bool = True
    weighted_by_radius: bool = False  # its coordinates are polar, so that dx is r dr dφ
    element: Ufl = None  # on a surface, whose structure chooses it
    geometry_order: int = 1  # of its cells


@dataclass(frozen=True)
class Site:
    """Where a load, sensor, body or spring goes."""

    member: str = SOLE_MEMBER
    copy: int | None = 0  # of the sector; None for all
    rest: tuple[float, ...] = ()  # the coordinates that follow those in `at`
    edge: str | None = None  # of a surface, along which a load is spread


@dataclass(frozen=True)
class Resolution:
    """All that decides a mesh, besides the domain."""

    level: int  # 0 is the coarsest
    features: Features
    supports: tuple[float, ...]
    joints: tuple[Cut, ...] = ()
    moving: tuple[float, ...] = ()  # those positions of supports and joints that follow the unknowns
    # For a mesh that follows the values: each coefficient's mean, and each member's forms.
    typical: Mapping[str, float] = field(default_factory=dict)
    forms: Mapping[str, "WeakForm"] = field(default_factory=dict)

    def shifted(self, which: int, step: Any) -> "Resolution":
        """With a step added to one of the `moving` positions."""

        def new(at: float) -> Any:
            return at + step if at == self.moving[which] else at

        joints = tuple(replace(cut, at=new(cut.at)) for cut in self.joints)
        return replace(
            self, supports=tuple(map(new, self.supports)), joints=joints, moving=tuple(map(new, self.moving))
        )


@dataclass(frozen=True)
class RefinementRules:
    """How far a mesh may be refined without being asked."""

    finest_level: int
    accuracy: float  # relative: what is asked of an estimate, where noise allows
    levels_before_search: int  # the most refinements that are tried before a search starts
    meshes_are_cheap: bool  # so that the modes of several may be compared, just to choose one


SURFACE_RULES = RefinementRules(finest_level=3, accuracy=1e-4, levels_before_search=1, meshes_are_cheap=False)


class Domain(ABC):
    """The geometry of one case. A domain of several members joins them in its `layout`."""

    dimension: ClassVar[int]
    rules: ClassVar[RefinementRules]
    point_axes: ClassVar[tuple[str, ...]] = ("x",)  # the coordinates that a key `at` gives
    point_symbols: ClassVar[frozenset[str]] = frozenset({"x"})  # those of `symbols` that differ within one copy
    copy_symbols: ClassVar[frozenset[str]] = frozenset({COPY})  # those that differ from copy to copy
    x_label: ClassVar[str] = "x"  # what pictures call the coordinate x
    is_always_held: ClassVar[bool] = False  # it cannot move freely, whatever the case says
    is_distributed: ClassVar[bool] = False  # its cells are always dealt out over the ranks
    mesh_follows_values = False  # its grading depends on the coefficients
    area: ClassVar[Formula] = ONE  # of a unit of the coordinates

    def __init__(self, mesh: Mesh, members: Mapping[str, Member], spans: Mapping[str, tuple[float, float]]) -> None:
        self.mesh, self.members = mesh, members
        self.spans = dict(spans)  # the range of each symbol of position
        self.copies = 1  # of its sector, around an axis
        self.ends: tuple[str, ...] = ()  # how each end of a line is held, in the case's words
        self.region_names: tuple[str, ...] = ()  # of a surface that its physical groups tile
        self.coarsest_level = _COARSEST_LEVEL  # of the meshes that may check a very large one, or stand in for it
        self.notes: tuple[str, ...] = ()  # for the user, on its mesh file
        self.basis_follows_values = False  # its space must be built anew whenever the unknowns change

    @abstractmethod
    def layout(self, resolution: Resolution) -> Layout:
        """A grid and a basis for each member, in one set of DOFs."""

    @abstractmethod
    def candidate_places(self, count: int) -> list[dict[str, Any]]:
        """About `count` evenly spread places for a sensor, as its keys."""

    @property
    def layout_key(self) -> Hashable | None:
        """Equal for domains with the same layouts. None where those are too large to keep from run to run."""
        return None

    @property
    def is_fixed(self) -> bool:
        """Whether the case gives the mesh, so that it is checked but not refined."""
        return self.mesh.cells is not None or self.mesh.file is not None

    @property
    def mesh_advice(self) -> str:
        """How the user gets a better mesh."""
        if self.mesh.file:
            return "use a finer [mesh] file"
        return "raise [mesh] cells, or remove it to let the mesh be chosen" if self.mesh.cells else "raise [mesh] cells"

    @property
    def ground(self) -> Ground:
        """What its unknowns may vary over."""
        return Ground(self.spans["x"])

    @property
    def parts(self) -> int:
        """How many sectors or regions there are, to each of which a list gives a value."""
        return max(self.ground.parts.values(), default=1)

    def level_for_modes(self, count: int) -> int:
        """The coarsest level that may hold so many modes."""
        return 0

    def site(self, rib: int | None, angle: float | None, extent: Extent) -> Site:
        """Where something with these keys goes."""
        if rib is not None or angle is not None:
            raise InputError("rib and angle apply to an antenna only; remove them")
        if extent == "pressure" and self.dimension == 1:
            raise InputError("pressure needs a surface; use distributed, a load per length")
        return Site()

    def edge_site(self, edge: str) -> Site:
        """Where a load along the edge of that name goes."""
        raise InputError("edge applies to a membrane, a plate or another surface only; remove it")

    @property
    def widest_site(self) -> Site:
        """The member that covers the whole structure, in all its copies: that of an initial shape or a picture."""
        return Site()

    def symbols(self, points: Array, copies: Array) -> dict[str, Array]:
        """The symbols of position at a patch's (points, dimension) in some copies, broadcasting to (copies, points)."""
        return {COPY: copies[:, None], **{axis: points[None, :, k] for k, axis in enumerate(self.point_axes)}}

    def symbols_of_each(self, points: Array, copies: Array) -> dict[str, Array]:
        """As `symbols`, for points that each have a copy or region of their own: all as (points,)."""
        raise NotImplementedError("a line is never dealt out over the ranks")

    def in_plan(self, symbols: Mapping[str, Array]) -> dict[str, Array]:
        """On a 2D structure, the Cartesian coordinates from its own."""
        return {EAST: symbols["x"], NORTH: symbols["y"]}

    def cartesian(self, points: Array, copy: int) -> Array:
        """A patch's (points, dimension) in one copy, in true geometry."""
        return points

    def x_of(self, point: Sequence[float]) -> float:
        """The coordinate x of a point in true geometry."""
        return point[0]

    def boundary(self) -> Array | None:
        """The edge of a surface as paths, (paths, points, 2), if it is known without a mesh."""
        return None

    def covers(self, points: Array) -> Array:
        """Whether each of (points, 2) in its bounding box is on a 2D structure, as far as is known without a mesh."""
        return np.ones(len(points), dtype=bool)

    def picture_lattice(self, cells: int) -> Lattice | None:
        """Points to draw at, in place of a mesh of so many cells, if that is finer than a picture can show."""
        return None

    def ribs(self) -> Array:
        """Lines to draw inside a surface, as (lines, 2 ends, 2)."""
        return np.zeros((0, 2, 2))

    def cautions(self, resolution: Resolution, loaded_and_read: Sequence[str], with_mass: Sequence[str]) -> list[str]:
        """What its bases leave out, given the members that one experiment both loads and reads, and those with mass."""
        return []


def rounded(position: float) -> float:
    """A position as one would type it."""
    return float(f"{position:.6g}")


def cells_along(mesh: Mesh) -> int | None:
    """The key `cells` of a line or an antenna, which take none of a surface's keys."""
    if mesh.rectangle or mesh.degree or isinstance(mesh.cells, tuple):
        raise InputError(
            "mesh: rectangle, degree and a pair of cells apply to a membrane, a plate or another surface only"
        )
    return mesh.cells

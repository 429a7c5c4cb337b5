"""What a domain asks to have assembled: grids, and smooth bases on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_id._base.arrays import Array, Sparse

GROWTH = 1.5  # each level of mesh has about this many times the cells along a line
_ON_EDGE = 1e-7  # of a cell: how far outside it rounding may put a point on its edge
# The least distance between features, as a share of the line. A cell of length d puts rounding of
# (length / d)**(2 order - 1) into the stiffness, where the energy holds `order` derivatives.
_CLOSEST_IN_BENDING = 1e-3
_CLOSEST_IN_TENSION = 1e-7


@dataclass(frozen=True)
class Grid:
    """A mesh of intervals, or a tensor product of them: rectangles, with their corners in tensor order."""

    cell_type: str
    points: Array  # (points, dimension)
    cells: Array  # (cells, corners)

    @classmethod
    def line(cls, nodes: Array) -> "Grid":
        """The intervals between rising nodes."""
        first = np.arange(len(nodes) - 1)
        return cls("interval", nodes[:, None], np.column_stack([first, first + 1]))

    @classmethod
    def rectangles(cls, x: Array, y: Array) -> "Grid":
        """The tensor product of two sets of rising nodes."""
        points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
        first_corners = (np.arange(len(x) - 1)[:, None] * len(y) + np.arange(len(y) - 1)).ravel()
        corner_offsets = np.array([0, len(y), 1, len(y) + 1])
        return cls("quadrilateral", points, first_corners[:, None] + corner_offsets)

    @cached_property
    def edges(self) -> Array:
        """For each cell, the rows that its reference axes map to: (cells, dimension, dimension)."""
        corners = self.points[self.cells]
        return corners[:, 1 : 1 + self.points.shape[1]] - corners[:, :1]

    @cached_property
    def inverse_edges(self) -> Array:
        """For each cell, the inverse of its `edges`."""
        return np.linalg.inv(self.edges)

    @cached_property
    def sizes(self) -> Array:
        """Each cell's measure, over that of the reference cell."""
        return np.abs(np.linalg.det(self.edges))

    def push(self, reference: Array) -> Array:
        """Reference points in every cell: (cells, points, dimension)."""
        return self.points[self.cells[:, :1]] + reference @ self.edges

    @cached_property
    def _axes(self) -> list[Array]:
        return [np.unique(column) for column in self.points.T]

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The first cell that holds each of (points, dimension), or else -1; and their reference coordinates there."""
        cells, reference = np.zeros(len(points), dtype=int), np.zeros(points.shape)
        for k, nodes in enumerate(self._axes):
            lengths = np.diff(nodes)
            along = np.searchsorted(nodes[1:] + _ON_EDGE * lengths, points[:, k]).clip(max=len(lengths) - 1)
            cells = cells * len(lengths) + along
            reference[:, k] = (points[:, k] - nodes[along]) / lengths[along]
        is_inside = np.all((reference > -_ON_EDGE) & (reference < 1 + _ON_EDGE), axis=1)
        return np.where(is_inside, cells, -1), reference


@dataclass(frozen=True)
class PatchLayout:
    """The grid of one member. `basis(reference)` gives, for each field, its basis at `grid.push(reference)`.

    Each basis is (cells * points, DOFs of the sector), and a polynomial of at most `degree` on each cell.
    """

    grid: Grid
    degree: int
    basis: Callable[[Array], list[Sparse]]
    strips: Sequence["PatchLayout"] = ()  # its cells, in order, in parts that ranks can share; none for a small patch
    mirror: Array | None = None  # the image of each DOF of a sector's interior, about the sector's middle


@dataclass(frozen=True)
class Layout:
    """One sector of a structure, with a patch for each member, and how its copies join. Most have a single copy."""

    patches: dict[str, PatchLayout]
    held: Sequence[tuple[str, Sequence[float]]] = ()  # readings that vanish at points of the first patch
    copies: int = 1
    side_dofs: int = 0  # the sector's first so many DOFs are its own side, and the next so many its neighbour's
    tied: Sequence[tuple[str, float]] = ()  # readings that do not jump at nodes of a line, though its basis could
    released: Sequence[tuple[str, float]] = ()  # those that do jump there


@dataclass(frozen=True)
class Cut:
    """A joint on a line. The basis of these `fields` may jump there, but not so that a `tied` reading does."""

    at: float
    fields: frozenset[int]
    tied: tuple[str, ...]
    released: tuple[str, ...]


@dataclass(frozen=True)
class Features:
    """The positions along x at which a solution loses smoothness."""

    points: tuple[float, ...] = ()  # point loads, attachments and jumps in a coefficient
    kinks: tuple[float, ...] = ()  # kinks in a coefficient
    nodes: tuple[float, ...] = ()  # where the quadrature alone needs a cell boundary
    joints: tuple[float, ...] = ()  # those of `points` that get their knot whatever else is near


def least_spacing(span: tuple[float, float], order: int) -> float:
    """Of knots at features, for a field whose energy holds `order` derivatives."""
    return (span[1] - span[0]) * (_CLOSEST_IN_BENDING if order > 1 else _CLOSEST_IN_TENSION)

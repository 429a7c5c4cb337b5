"""The bases of unknown functions on a 2D structure. Each covers its bounding box, seen in plan.

None follows the structure's mesh. So an estimate keeps its meaning as that is refined, and an antenna needs no other
basis than a plate.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_id._base.arrays import Array, Sparse
from fem_id._base.errors import InputError

EAST, NORTH = "#east", "#north"  # the symbols for the Cartesian x and y, whatever the structure's own coordinates
REPORTED_POINTS = 101  # along each side of the box

_USUAL_CELLS = 6400  # of a field: some ten times as many as the directions that a survey decides
_CELLS_PER_LENGTH = 8  # in a correlation length; fewer would lose a notable part of the prior's variance
_FEWEST_CELLS = 4  # along a side
_MARGIN_GROWTH = 3.0  # from each cell of the margin to the next
_MARGIN = 0.7  # of the box's diagonal

type Box = tuple[tuple[float, float], tuple[float, float]]  # the ranges of x and of y


@dataclass(frozen=True, eq=False)
class Lattice:
    """A function that is bilinear between the nodes (x[i], y[j]). Node (i, j) has the number i * len(y) + j."""

    x: Array
    y: Array

    @classmethod
    def over(cls, box: Box, shape: tuple[int, ...] = (REPORTED_POINTS, REPORTED_POINTS)) -> "Lattice":
        """With evenly spaced nodes."""
        return cls(np.linspace(*box[0], shape[0]), np.linspace(*box[1], shape[1]))

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.x) * len(self.y)

    def nodes(self) -> tuple[Array, Array]:
        """The x and the y of each."""
        return np.repeat(self.x, len(self.y)), np.tile(self.y, len(self.x))

    def basis(self, east: Array, north: Array) -> Sparse:
        """The map from the nodes' values to those at some points: (points, size). Outside, the edge's value holds."""
        from scipy import sparse

        (i, along), (j, across) = _between(self.x, east), _between(self.y, north)
        columns = (i * len(self.y) + j)[:, None] + [0, 1, len(self.y), len(self.y) + 1]
        weights = np.column_stack(
            [(1 - along) * (1 - across), (1 - along) * across, along * (1 - across), along * across]
        )
        row_starts = np.arange(0, weights.size + 1, 4)
        return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (len(east), self.size))


def _between(nodes: Array, points: Array) -> tuple[Array, Array]:
    """For each point, the node before it, and its share of the way to the next."""
    before = np.clip(np.searchsorted(nodes, points, side="right") - 1, 0, len(nodes) - 2)
    return before, np.clip((points - nodes[before]) / np.diff(nodes)[before], 0, 1)


@dataclass(frozen=True, eq=False)
class Boxes:
    """A function that is constant between the lines x[i] and y[j]. Boxes are numbered along y first."""

    x: Array
    y: Array

    @property
    def box(self) -> Box:
        """Around them all."""
        return (self.x[0], self.x[-1]), (self.y[0], self.y[-1])

    @property
    def shape(self) -> tuple[int, int]:
        """The number of boxes along x and along y."""
        return len(self.x) - 1, len(self.y) - 1

    @property
    def size(self) -> int:
        """The number of boxes."""
        return math.prod(self.shape)

    def nodes(self) -> tuple[Array, Array]:
        """The x and the y of each box's centre."""
        return Lattice((self.x[1:] + self.x[:-1]) / 2, (self.y[1:] + self.y[:-1]) / 2).nodes()

    def basis(self, east: Array, north: Array) -> Sparse:
        """The map from the boxes' values to those at some points: (points, size)."""
        from scipy import sparse

        columns = _between(self.x, east)[0] * self.shape[1] + _between(self.y, north)[0]
        return sparse.csr_array((np.ones(len(east)), columns, np.arange(len(east) + 1)), (len(east), self.size))


class FieldGrid:
    """The lattice of an unknown field. Its lines of constant x are dealt out over the ranks of `comm`.

    It has even `cells` on the box, and a margin of ever larger ones. The prior's differential operator doubles the
    variance at a boundary, and the margin keeps that boundary far from the structure.

    Attributes:
        whole: The lattice, margin included.
        starts: The first line of each rank, and the number of lines at the end.
        own: This rank's lines. Their nodes are its entries of the unknown.
    """

    def __init__(self, box: Box, cells: tuple[int, int], comm: Any) -> None:
        self.box, self.cells, self.comm = box, cells, comm
        self.diagonal = math.hypot(*np.ptp(box, axis=1))
        x, y = (_with_margin(span, count, _MARGIN * self.diagonal) for span, count in zip(box, cells, strict=True))
        if len(x) < comm.size:
            raise InputError(f"its field has {len(x)} lines of nodes, too few for {comm.size} ranks; use fewer ranks")
        self.whole = Lattice(x, y)
        self.starts = len(x) * np.arange(comm.size + 1) // comm.size
        self.own = slice(int(self.starts[comm.rank]), int(self.starts[comm.rank + 1]))
        self.size = len(x[self.own]) * len(y)

    @property
    def spacing(self) -> float:
        """The longer side of a cell on the box."""
        return float(np.max(np.ptp(self.box, axis=1) / self.cells))

    def nodes(self) -> tuple[Array, Array]:
        """The x and the y of this rank's nodes, with those of the margin moved to the box's edge."""
        x, y = Lattice(self.whole.x[self.own], self.whole.y).nodes()
        return np.clip(x, *self.box[0]), np.clip(y, *self.box[1])

    def window(self, box: Box) -> tuple[Lattice, Array]:
        """The part of the lattice that covers a box, and the number of each of its nodes in the whole."""
        along, across = (_covering(nodes, span) for nodes, span in zip((self.whole.x, self.whole.y), box, strict=True))
        numbers = along[:, None] * len(self.whole.y) + across
        return Lattice(self.whole.x[along], self.whole.y[across]), numbers.ravel()

    def at(self, values: Array, east: Array, north: Array) -> Array:
        """The field whose nodes on this rank have these values, at the same points on every rank."""
        first = self.own.start * len(self.whole.y)
        return self.comm.allreduce(self.whole.basis(east, north)[:, first : first + self.size] @ values)

    def reported(self, values: Array) -> Array:
        """`at` the nodes of the lattice on which results are given."""
        return self.at(values, *Lattice.over(self.box).nodes())


def _with_margin(span: tuple[float, float], cells: int, margin: float) -> Array:
    low, high = span
    step = (high - low) / cells
    count = max(math.ceil(math.log(margin / step, _MARGIN_GROWTH)), 1)
    reach = step * _MARGIN_GROWTH ** np.arange(count + 1)
    return np.concatenate([low - reach[::-1], np.linspace(low, high, cells + 1), high + reach])


def _covering(nodes: Array, span: tuple[float, float]) -> Array:
    first, last = _between(nodes, np.array(span))[0]
    return np.arange(first, last + 2)


def usual_cells(box: Box, correlation_length: float | None) -> tuple[int, int]:
    """Nearly square cells for a field on the box, and enough of them to show that length."""
    width, height = np.ptp(box, axis=1)
    side = math.sqrt(width * height / _USUAL_CELLS)
    if correlation_length:
        side = min(side, correlation_length / _CELLS_PER_LENGTH)
    return max(round(width / side), _FEWEST_CELLS), max(round(height / side), _FEWEST_CELLS)

"""The knots of a line on which some supports or joints move with the unknowns.

Each has a knot wherever it is, and loads, bodies and jumps keep theirs, so the basis is as good as for a known place.
The number of knots of each kind never changes, and so neither does the number of DOFs. A position may be complex: see
`moved_patch`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible
from fem_id._discretization.layout import GROWTH, Features
from fem_id._discretization.splines import BASES, cell_boundaries, clamped, unless_too_many

_MOST_SQUEEZED = 1 / 3  # of a cell's first length; with less, the cells are dealt out anew
_COUNT_ROUNDING = 1e-6  # a gap that is a whole number of cells but for rounding gets no extra one
_THINNEST_CELL = 1e-5  # of the line: in a thinner one, rounding would spoil the derivative by a position


class Kind(Enum):
    """Why a knot is there: for one of the sorts of `Features`, or only to divide the line."""

    POINT = auto()
    KINK = auto()
    PLAIN = auto()


class _Anchor(NamedTuple):
    """A knot that is no ordinary node."""

    at: complex
    kind: Kind
    number: int  # the same wherever it goes


@dataclass(frozen=True)
class Knots:
    """In rising order, with both ends. `boundaries` are those of the cells, and include them."""

    at: Array
    kinds: Sequence[Kind]
    boundaries: Array

    def repeated(self, basis: str, order: int, cuts: Sequence[complex]) -> Array:
        """The knot vector of a field whose energy holds `order` derivatives, and which may jump at `cuts`."""
        degree, smoothness = BASES[basis]
        of_kind = {Kind.POINT: min(order - 1, smoothness), Kind.KINK: min(order, smoothness), Kind.PLAIN: smoothness}
        continuity = np.array(
            [-1 if at in cuts else of_kind[kind] for at, kind in zip(self.at, self.kinds, strict=True)]
        )
        return clamped(self.at, degree, degree - continuity[1:-1]).knots


class MovingKnots:
    """For a line that has about `cells` at level 0, with no knots closer than `spacing`.

    `firm` are the supports and joints that stay, and `first` the positions of the others for which the mesh is made.
    Near those, the cells between two anchors stretch alike, so that all results are smooth in the positions.
    """

    def __init__(
        self,
        length: float,
        spacing: float,
        features: Features,
        firm: Sequence[float],
        first: Sequence[float],
        *,
        cells: int,
        grading: float,
        level: int,
    ) -> None:
        self._length, self._spacing, self._grading = length, spacing, grading
        self._marks = cell_boundaries(np.array([0, length]), features.points, features.kinks, features.nodes)
        self._firm = self._spaced([0.0, length, *firm], Kind.POINT, [])
        self._yielding: list[_Anchor] = []
        for kind, positions in zip(Kind, (features.points, features.kinks, features.nodes), strict=True):
            self._yielding += self._spaced(unless_too_many(positions), kind, [*self._firm, *self._yielding])

        anchors = self._anchors(first)
        gaps = np.diff(self._graded(anchors).real)
        longest = min(gaps.max(), 1 / cells) / GROWTH**level
        self._first_order = [anchor.number for anchor in anchors]
        self._first_counts = np.ceil(gaps / longest - _COUNT_ROUNDING).astype(int).clip(min=1)
        self._first_cells = gaps / self._first_counts

    def _spaced(self, positions: Sequence[float], kind: Kind, taken: Sequence[_Anchor]) -> list[_Anchor]:
        """Anchors at those positions that keep their distance."""
        found: list[_Anchor] = []
        for at in positions:
            if not self._crowds(at, [*taken, *found]):
                found.append(_Anchor(at, kind, len(taken) + len(found)))
        return found

    def _crowds(self, at: complex, others: Sequence[_Anchor]) -> bool:
        return any(abs(at - other.at) <= self._spacing for other in others)

    def _anchors(self, positions: Sequence[complex]) -> list[_Anchor]:
        """In rising order. A knot that is in the way of a moving one goes to the middle of the longest gap."""
        moving: list[_Anchor] = []
        for k, at in enumerate(positions, 1):
            if not 0 < at.real < self._length or self._crowds(at, [*self._firm, *moving]):
                raise Infeasible(f"the support or joint at {at.real:g} is off the span, or meets an end or another")
            moving.append(_Anchor(at, Kind.POINT, -k))
        displaced = [anchor for anchor in self._yielding if self._crowds(anchor.at, moving)]
        anchors = [*self._firm, *moving, *(anchor for anchor in self._yielding if anchor not in displaced)]
        anchors.sort(key=lambda anchor: anchor.at.real)
        for anchor in displaced:
            gap = int(np.argmax(np.diff([each.at.real for each in anchors])))
            anchors.insert(gap + 1, anchor._replace(at=(anchors[gap].at + anchors[gap + 1].at) / 2))
        return anchors

    def _graded(self, anchors: Sequence[_Anchor]) -> Array:
        """Their places from 0 to 1, on the scale on which the nodes are evenly spaced."""
        return (np.array([anchor.at for anchor in anchors], dtype=complex) / self._length) ** (1 / self._grading)

    def _counts(self, anchors: Sequence[_Anchor]) -> Array:
        """The number of cells in each gap: as at first while those serve, and else as even as their total allows."""
        gaps = np.diff(self._graded(anchors).real)
        cells = gaps / self._first_counts
        is_squeezed = (cells < _MOST_SQUEEZED * self._first_cells) & (self._first_counts > 1)
        is_in_order = [anchor.number for anchor in anchors] == self._first_order
        if is_in_order and not is_squeezed.any() and cells.max() < GROWTH * self._first_cells.max():
            return self._first_counts
        counts = np.ones(len(gaps), dtype=int)
        for _ in range(self._first_counts.sum() - len(gaps)):
            counts[np.argmax(gaps / counts)] += 1
        return counts

    def at(self, positions: Sequence[complex]) -> Knots:
        """With the moving supports and joints there."""
        anchors = self._anchors(positions)
        graded = self._graded(anchors)
        knots, kinds = [anchors[0].at], [anchors[0].kind]
        for gap, count in enumerate(self._counts(anchors)):
            between = graded[gap] + (graded[gap + 1] - graded[gap]) * np.arange(1, count) / count
            knots += [*(self._length * between**self._grading), anchors[gap + 1].at]
            kinds += [*[Kind.PLAIN] * len(between), anchors[gap + 1].kind]
        at = np.array(knots, dtype=complex)
        is_apart = np.abs(self._marks[:, None] - at).min(axis=1) > _THINNEST_CELL * self._length
        return Knots(at, kinds, np.sort(np.r_[at, self._marks[is_apart]]))

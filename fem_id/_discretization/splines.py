"""Smooth bases on a line. Hermite cubics and cubic and quintic splines differ only in their knots.

A spline of degree p has p - r continuous derivatives at a knot that is repeated r times. See de Boor, "A Practical
Guide to Splines".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.layout import GROWTH, Features, least_spacing

# The degree of each basis, and how many of its derivatives are continuous at an ordinary node.
BASES = {"hermite": (3, 1), "cubic": (3, 2), "quintic": (5, 4)}
# More knots than this cost more in rounding, which grows as their fourth power, than they gain.
_MOST_FEATURES = 160
# An ordinary node gives way to a feature within this share of its shorter cell, so that no sliver is left,
_NODE_CLEARANCE = 0.3
_LEAST_CLEARANCE = 0.1  # or within this share of the least distance between features.
_LONGEST_CELL = 1.25  # between dense features, in even cells: a gap that is only a little longer is not cut in two
_COUNT_ROUNDING = 1e-6  # a gap that is a whole number of cells but for rounding gets no extra one
_SAME_POSITION = 1e-9  # of the line: positions that are closer differ by rounding


@dataclass(frozen=True)
class Spline:
    """The B-splines of a degree on these knots, repeats included."""

    knots: Array
    degree: int

    @property
    def size(self) -> int:
        """The number of basis functions."""
        return len(self.knots) - self.degree - 1

    def at(self, x: Array) -> Sparse:
        """Each basis function at each point: (points, size)."""
        inside = np.clip(np.ravel(x), self.knots[0], self.knots[-1])
        # Nothing is left to extrapolate, but SciPy would otherwise check that, slowly.
        return BSpline.design_matrix(inside, self.knots, self.degree, extrapolate=True)

    def end_slopes(self) -> Array:
        """Each basis function's slope at the far end."""
        return BSpline(self.knots, np.eye(self.size), self.degree)(self.knots[-1], nu=1)


def clamped(nodes: Array, degree: int, repeats: Array | int = 1) -> Spline:
    """The spline space on `nodes`, each inner node counting `repeats` times."""
    inner = np.repeat(nodes[1:-1], repeats)
    return Spline(np.r_[np.full(degree + 1, nodes[0]), inner, np.full(degree + 1, nodes[-1])], degree)


def smooth_basis(nodes: Array, features: Features, basis: str, order: int, cuts: Sequence[float] = ()) -> Spline:
    """The basis for a field whose energy holds `order` derivatives, with knots of lowered smoothness at features.

    It may jump at `cuts`, which are among the features' joints.
    """
    degree, smoothness = BASES[basis]
    span = nodes[0], nodes[-1]
    closest = least_spacing(span, order)
    continuity = {at: min(count, smoothness) for at, count in knots_at_features(span, features, order).items()}
    continuity |= dict.fromkeys(cuts, -1)
    taken = np.array(list(continuity))
    cells = np.diff(nodes)
    clearances = np.maximum(_NODE_CLEARANCE * np.minimum(cells[:-1], cells[1:]), _LEAST_CLEARANCE * closest)
    for at, clearance in zip(nodes[1:-1], clearances, strict=True):
        if np.abs(taken - at).min() > clearance:
            continuity[at] = smoothness
    knots = sorted(continuity)
    repeats = np.array([degree - continuity[at] for at in knots[1:-1]], dtype=int)
    return clamped(np.array(knots), degree, repeats)


def knots_at_features(span: tuple[float, float], features: Features, order: int) -> dict[float, int]:
    """The ends and the features that get a knot, each with the number of derivatives that are continuous there."""
    closest = least_spacing(span, order)
    continuity = dict.fromkeys(span, 0) | dict.fromkeys(features.joints, order - 1)
    for positions, of_solution in ((features.points, order - 1), (features.kinks, order)):
        for at in unless_too_many(positions):
            if min(abs(at - knot) for knot in continuity) > closest:
                continuity[at] = of_solution
    return continuity


def unless_too_many(positions: tuple[float, ...]) -> tuple[float, ...]:
    """The positions of features, if they are few enough for a knot each."""
    return positions if len(positions) <= _MOST_FEATURES else ()


def line_nodes(length: float, cells: int, grading: float, features: Features, level: int) -> Array:
    """The nodes of a line that has `cells` at level 0. With `grading`, they lie at (k / cells) to that power.

    Each level shortens the longest cell by a third, also where features lie closer together than `cells` would.
    """
    marks = cell_boundaries(np.array([0, length]), unless_too_many(features.points), unless_too_many(features.kinks))
    gaps = np.diff(marks)
    factor = GROWTH**level
    features_are_sparse = gaps.max() > GROWTH * length / cells
    if features_are_sparse or grading != 1:
        return length * np.linspace(0, 1, int(np.ceil(cells * factor)) + 1) ** grading
    longest = min(gaps.max(), _LONGEST_CELL * length / cells)
    counts = np.ceil(gaps / longest * factor - _COUNT_ROUNDING).astype(int)
    in_gaps = [np.linspace(marks[k], marks[k + 1], count + 1)[1:] for k, count in enumerate(counts)]
    return np.concatenate([[0.0], *in_gaps])


def cell_boundaries(*positions: Array | tuple[float, ...]) -> Array:
    """All the positions in order, without repeats. The first set spans the line."""
    low, high = positions[0][0], positions[0][-1]
    nodes = np.unique(np.clip(np.concatenate(positions), low, high))
    is_new = np.r_[True, np.diff(nodes) > _SAME_POSITION * (high - low)]
    nodes = nodes[is_new]
    nodes[-1] = high
    return nodes


def subdivided(nodes: Array, factor: float) -> Array:
    """`factor` times as many cells, graded alike."""
    cells = len(nodes) - 1
    return np.interp(np.linspace(0, cells, int(np.ceil(cells * factor)) + 1), np.arange(cells + 1), nodes)

"""Smooth bases on a line. Hermite cubics and cubic and quintic splines differ only in their knots."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.layout import Features

# The degree of each basis, and how many of its derivatives are continuous at an ordinary node.
BASES = {"hermite": (3, 1), "cubic": (3, 2), "quintic": (5, 4)}
# More knots than this cost more in rounding, which grows as their fourth power, than they gain.
_MOST_FEATURES = 160


@dataclass(frozen=True)
class Spline:
    knots: Array
    degree: int

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    def at(self, x: Array) -> Sparse:
        """Each basis function at each point."""
        return BSpline.design_matrix(np.clip(np.ravel(x), self.knots[0], self.knots[-1]), self.knots, self.degree)

    def end_slopes(self) -> Array:
        """Each basis function's slope at the far end."""
        return BSpline(self.knots, np.eye(self.size), self.degree)(self.knots[-1], nu=1)


def clamped(nodes: Array, degree: int, repeats: Array | int = 1) -> Spline:
    """The spline space on `nodes`, each inner node counting `repeats` times."""
    return Spline(np.r_[[nodes[0]] * (degree + 1), np.repeat(nodes[1:-1], repeats), [nodes[-1]] * (degree + 1)], degree)


def smooth_basis(nodes: Array, features: Features, basis: str, order: int) -> Spline:
    """The basis for a field whose energy holds `order` derivatives, with knots of lowered smoothness at features."""
    degree, smoothness = BASES[basis]
    low, high = nodes[0], nodes[-1]
    # A cell of length d puts rounding of (length / d)**(2 order - 1) into the stiffness.
    nearest = (high - low) * (1e-3 if order > 1 else 1e-7)
    knots = {low: 0, high: 0}
    for positions, continuity in ((features.points, order - 1), (features.kinks, order)):
        for at in positions if len(positions) <= _MOST_FEATURES else ():
            if min(abs(at - other) for other in knots) > nearest:
                knots[at] = min(continuity, smoothness)
    taken = np.array(list(knots))
    room = 0.3 * np.minimum(np.diff(nodes)[:-1], np.diff(nodes)[1:])
    knots |= {
        at: smoothness
        for at, gap in zip(nodes[1:-1], room, strict=True)
        if np.abs(taken - at).min() > max(gap, nearest / 10)
    }
    ordered = sorted(knots)
    return clamped(np.array(ordered), degree, np.array([degree - knots[at] for at in ordered[1:-1]], dtype=int))


def line_nodes(length: float, cells: int, grading: float, features: Features, level: int) -> Array:
    """Each level shortens the longest cell by a third, also where features lie closer together than `cells` would."""
    marked = [
        at for positions in (features.points, features.kinks) if len(positions) <= _MOST_FEATURES for at in positions
    ]
    marks = cell_boundaries(np.array([0, length]), tuple(marked))
    longest = np.diff(marks).max()
    if longest > 1.5 * length / cells or grading != 1:
        return length * np.linspace(0, 1, int(np.ceil(cells * 1.5**level)) + 1) ** grading
    parts = np.ceil(np.diff(marks) / min(longest, 1.25 * length / cells) * 1.5**level - 1e-6).astype(int)
    return np.r_[0, *(at for k, count in enumerate(parts) for at in np.linspace(marks[k], marks[k + 1], count + 1)[1:])]


def cell_boundaries(*positions: Array | tuple[float, ...]) -> Array:
    """All the positions in order, without repeats. The first set spans the line."""
    low, high = positions[0][0], positions[0][-1]
    nodes = np.unique(np.clip(np.concatenate(positions), low, high))
    nodes = nodes[np.r_[True, np.diff(nodes) > 1e-9 * (high - low)]]
    nodes[-1] = high
    return nodes


def subdivided(nodes: Array, factor: float) -> Array:
    """`factor` times as many cells, graded alike."""
    cells = len(nodes) - 1
    return np.interp(np.linspace(0, cells, int(np.ceil(cells * factor)) + 1), np.arange(cells + 1), nodes)

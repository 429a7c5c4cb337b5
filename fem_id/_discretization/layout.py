"""What a structure asks to have assembled: grids, smooth bases on them, and the forms on each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fem_id._base.arrays import Array, Sparse, Ufl


@dataclass(frozen=True)
class Grid:
    """A mesh of affine cells: intervals, triangles, or rectangles with their corners in tensor order."""

    cell_type: str
    points: Array  # (points, dimension)
    cells: Array  # (cells, corners)

    @classmethod
    def line(cls, nodes: Array) -> "Grid":
        first = np.arange(len(nodes) - 1)
        return cls("interval", nodes[:, None], np.column_stack([first, first + 1]))

    @classmethod
    def rectangles(cls, x: Array, y: Array) -> "Grid":
        points = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
        first = (np.arange(len(x) - 1)[:, None] * len(y) + np.arange(len(y) - 1)).ravel()
        return cls("quadrilateral", points, first[:, None] + [0, len(y), 1, len(y) + 1])

    @cached_property
    def edges(self) -> Array:
        """For each cell, the rows that its reference axes map to."""
        corners = self.points[self.cells]
        return corners[:, 1 : 1 + self.points.shape[1]] - corners[:, :1]

    @cached_property
    def inverse_edges(self) -> Array:
        return np.linalg.inv(self.edges)

    @cached_property
    def sizes(self) -> Array:
        return np.abs(np.linalg.det(self.edges))

    def push(self, reference: Array) -> Array:
        """Reference points in every cell: (cells, points, dimension)."""
        return self.points[self.cells[:, :1]] + reference @ self.edges

    def locate(self, point: Sequence[float]) -> tuple[int, Array] | None:
        """The first cell that holds the point, and the point's reference coordinates there."""
        offsets = np.asarray(point) - self.points[self.cells[:, 0]]
        reference = np.einsum("ci,cij->cj", offsets, self.inverse_edges)
        top = reference.sum(axis=1) if self.cell_type == "triangle" else reference.max(axis=1)
        inside = np.flatnonzero((reference.min(axis=1) > -1e-7) & (top < 1 + 1e-7))
        return (int(inside[0]), reference[inside[0]]) if len(inside) else None


@dataclass(frozen=True)
class WeakForm:
    """The forms on one kind of cell. Two with equal `key` share their compiled code."""

    key: Any
    cell_type: str
    degree: int | None  # None for a real space: `fields` numbers that belong to no cell
    fields: int
    forms: Callable[[Any, Ufl, Ufl], Mapping[str, Ufl]] = field(compare=False)
    readings: Callable[[Ufl], Mapping[str, Ufl]] = field(compare=False, default=lambda u: {})


@dataclass(frozen=True)
class PatchLayout:
    """A grid with its forms. `basis(reference)` gives, for each field, the smooth basis at `grid.push(reference)`."""

    grid: Grid
    weak_form: WeakForm
    basis: Callable[[Array], list[Sparse]]


@dataclass(frozen=True)
class Layout:
    """One sector of a structure, and how its copies join. Most structures are a single sector."""

    patches: dict[str, PatchLayout]
    held: Sequence[tuple[str, Sequence[float]]] = ()  # readings that vanish at points of the first patch
    copies: int = 1
    edge: int = 0  # the sector's first `edge` DOFs are its own side, and the next `edge` its neighbour's


@dataclass(frozen=True)
class Features:
    """The positions along x at which a solution loses smoothness."""

    points: tuple[float, ...] = ()  # point loads, attachments and jumps in a coefficient
    kinks: tuple[float, ...] = ()  # kinks in a coefficient
    nodes: tuple[float, ...] = ()  # where the quadrature alone needs a cell boundary

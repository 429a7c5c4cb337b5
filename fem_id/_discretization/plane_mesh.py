"""A plane mesh as plain arrays, before its cells are dealt out over the ranks."""

from dataclasses import dataclass
from typing import NamedTuple

from fem_id._base.arrays import Array


class Group(NamedTuple):
    """A physical surface or curve, as Gmsh calls them. One that has no name is called by its number."""

    name: str
    number: int


RECTANGLE_EDGES = (Group("left", 1), Group("right", 2), Group("bottom", 3), Group("top", 4))
EVERY_FIELD = -1  # among the fields that an edge holds


@dataclass(frozen=True)
class PlaneMesh:
    """Nodes and sides are in Basix's order, for equally spaced Lagrange nodes. Groups may overlap."""

    cell_type: str  # "triangle" or "quadrilateral"
    order: int  # of the cells' geometry: 1 if their sides are straight
    points: Array  # (nodes, 2)
    cells: Array  # (cells, nodes of a cell), with the corners first
    regions: tuple[Group, ...]
    edges: tuple[Group, ...]
    in_region: Array  # (cells, regions) of bool
    on_edge: Array  # (cells, sides of a cell, edges) of bool; a curve inside the mesh marks the cells on both sides
    notes: tuple[str, ...] = ()  # for the user

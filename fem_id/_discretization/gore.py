"""The mesh and basis of one gore of a wrap-rib antenna, in (radius, angle).

The membrane is the straight blend of its two ribs plus bubbles that vanish on them. That ties it to the ribs
exactly, and lets the bubbles follow the rim's boundary layer on cells far too short for a beam.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.layout import Features, Grid, PatchLayout
from fem_id._discretization.splines import Spline, cell_boundaries, clamped, smooth_basis

_MOST_RIB_CELLS = 48


def graded_radii(radius: float, layer: float, cells: int) -> Array:
    """`cells` cells from hub to rim, of which half shrink through a boundary layer of width `layer` to the corner."""
    depth = np.r_[0, np.geomspace(1e-8, 1, 2000)]
    width = min(layer / radius, 0.3)
    share = depth + np.sqrt(depth / (depth + width) * (1 + width))
    return radius * (1 - np.interp(np.linspace(2, 0, cells + 1), share, depth))


def graded_angles(pitch: float, cells: int) -> Array:
    """Angles across a gore, closer toward the ribs, where the corners are singular."""
    return pitch * (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2


@dataclass(frozen=True)
class Gore:
    rib: Spline
    radial: Spline
    across: Spline

    @classmethod
    def on(cls, radii: Array, angles: Array, features: Features, basis: str) -> "Gore":
        rib_nodes = np.linspace(0, radii[-1], min(max((len(radii) + 1) // 2, 2), _MOST_RIB_CELLS) + 1)
        rib = smooth_basis(rib_nodes, features, basis, order=2)
        return cls(rib, smooth_basis(radii, features, basis, order=1), clamped(angles, rib.degree))

    @property
    def rib_dofs(self) -> int:
        """Of one rib, whose first two coefficients the clamp at the hub holds."""
        return self.rib.size - 2

    def patches(self, features: Features, layer: float | None) -> tuple[PatchLayout, PatchLayout]:
        """The sector's rib and its membrane.

        With `layer`, the square root of G2 / G3, the bubbles follow the ribs by expansion (2.29).
        """
        edge = self.rib_dofs
        radii = cell_boundaries(self.rib.knots, self.radial.knots, features.points, features.kinks, features.nodes)
        line = Grid.line(cell_boundaries(self.rib.knots, features.points, features.kinks, features.nodes))
        surface = Grid.rectangles(radii, np.unique(self.across.knots))
        size = 2 * edge + (0 if layer else (self.radial.size - 1) * (self.across.size - 2))

        def on_rib(reference: Array) -> list[Sparse]:
            own = self.rib.at(line.push(reference))[:, 2:]
            return [sparse.hstack([own, sparse.csr_array((own.shape[0], size - edge))])]

        def on_membrane(reference: Array) -> list[Sparse]:
            r, angle = surface.push(reference).reshape(-1, 2).T
            blend = angle[:, None] / self.across.knots[-1]
            rib = self.rib.at(r)[:, 2:]
            sides = sparse.hstack([rib.multiply(1 - blend), rib.multiply(blend)])
            bubbles = _row_products(self.radial.at(r), self.across.at(angle))
            inside = np.arange(bubbles.shape[1]).reshape(self.radial.size, -1)[1:, 1:-1].ravel()
            if layer:
                return [sides + bubbles[:, inside] @ self._boundary_layer(layer)]
            return [sparse.hstack([sides, bubbles[:, inside]])]

        return PatchLayout(line, self.rib.degree, on_rib), PatchLayout(surface, self.rib.degree, on_membrane)

    def _boundary_layer(self, layer: float) -> Sparse:
        """The bubbles of Scheid and Rodriguez's (2.29), which the slopes of the two ribs at the rim drive."""
        radius, pitch = self.radial.knots[-1], self.across.knots[-1]
        n = np.arange(1, 201)
        r, angle = (_inside_cells(spline) for spline in (self.radial, self.across))
        decay = np.exp(np.outer(r / radius - 1, n * np.pi / layer)) * 2 * layer * radius / (n * np.pi) ** 2
        radial = np.linalg.lstsq(self.radial.at(r).toarray()[:, 1:], decay)[0]
        across = np.linalg.lstsq(self.across.at(angle).toarray()[:, 1:-1], np.sin(np.outer(angle / pitch, n * np.pi)))[
            0
        ]
        shapes = np.column_stack([((radial * sign) @ across.T).ravel() for sign in (-1.0, (-1.0) ** n)])
        return sparse.kron(shapes, sparse.csr_array(self.rib.end_slopes()[None, 2:]), format="csr")


def _inside_cells(spline: Spline) -> Array:
    return Grid.line(np.unique(spline.knots)).push(np.linspace(0.05, 0.95, 8)[:, None]).ravel()


def _row_products(left: Sparse, right: Sparse) -> Sparse:
    """Row-by-row Kronecker products of two spline design matrices, whose rows all have equally many entries."""
    rows = left.shape[0]
    data = left.data.reshape(rows, -1, 1) * right.data.reshape(rows, 1, -1)
    columns = left.indices.reshape(rows, -1, 1) * right.shape[1] + right.indices.reshape(rows, 1, -1)
    starts = np.arange(rows + 1) * data[0].size
    return sparse.csr_array((data.ravel(), columns.ravel(), starts), shape=(rows, left.shape[1] * right.shape[1]))

"""The mesh and basis of one gore of a wrap-rib antenna, in (radius, angle).

The membrane is the straight blend of its two ribs plus bubbles that vanish on them. That ties it to the ribs
exactly, and lets the bubbles follow the rim's boundary layer on cells far too short for a beam.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from fem_id._base.arrays import Array, Sparse
from fem_id._discretization.layout import Features, Grid, PatchLayout
from fem_id._discretization.splines import Spline, cell_boundaries, clamped, smooth_basis

_MOST_RIB_CELLS = 48  # more would cost more in rounding than they gain
_FEWEST_RIB_CELLS = 2
_STRIP_CELLS = 1000  # about, so that a strip's arrays fit the processor's cache
_CLAMPED = 2  # of a rib's spline coefficients, which the hub holds: the deflection and the slope
_WIDEST_LAYER = 0.3  # of the radius: a wider one needs no grading of its own
_DEPTHS = np.r_[0, np.geomspace(1e-8, 1, 2000)]  # from the rim, in radii: a table fine enough to invert the grading
_SERIES_TERMS = 200  # of the boundary layer's expansion: more waves than a mesh across a gore can show
_FIT_POINTS = np.linspace(0.05, 0.95, 8)  # in each cell: more than a quintic has coefficients, for least squares


def graded_radii(radius: float, layer: float, cells: int) -> Array:
    """`cells` cells from hub to rim, of which half shrink through a boundary layer of width `layer` to the corner."""
    width = min(layer / radius, _WIDEST_LAYER)
    # The share of the cells within each depth is the sum of an even part and a graded one, which each rise to 1.
    share = _DEPTHS + np.sqrt(_DEPTHS / (_DEPTHS + width) * (1 + width))
    return radius * (1 - np.interp(np.linspace(2, 0, cells + 1), share, _DEPTHS))


def graded_angles(pitch: float, cells: int) -> Array:
    """Angles across a gore, closer toward the ribs, where the corners are singular."""
    return pitch * (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2


@dataclass(frozen=True)
class Gore:
    """The splines of a rib, and of the membrane's bubbles along the radius and across the gore."""

    rib: Spline
    radial: Spline
    across: Spline

    @classmethod
    def on(cls, radii: Array, angles: Array, features: Features, basis: str) -> "Gore":
        """From the membrane's nodes. A rib has no boundary layer, so it takes half as many cells, evenly spaced."""
        rib_cells = min(max((len(radii) + 1) // 2, _FEWEST_RIB_CELLS), _MOST_RIB_CELLS)
        rib = smooth_basis(np.linspace(0, radii[-1], rib_cells + 1), features, basis, order=2)
        return cls(rib, smooth_basis(radii, features, basis, order=1), clamped(angles, rib.degree))

    @property
    def rib_dofs(self) -> int:
        """Of one rib, less what the clamp at the hub holds."""
        return self.rib.size - _CLAMPED

    def patches(self, features: Features, layer: float | None) -> tuple[PatchLayout, PatchLayout]:
        """The sector's rib and its membrane. Their DOFs are that rib's, the next rib's, and the bubbles'.

        With `layer`, the square root of G2 / G3, the bubbles follow the ribs by expansion (2.29), and have no DOFs.
        """
        marks = features.points, features.kinks, features.nodes
        line = Grid.line(cell_boundaries(self.rib.knots, *marks))
        radii = cell_boundaries(self.rib.knots, self.radial.knots, *marks)
        angles = np.unique(self.across.knots)
        products = np.arange(self.radial.size * self.across.size).reshape(self.radial.size, self.across.size)
        inside = products[1:, 1:-1].ravel()  # those that vanish at the hub and on both ribs
        bubble_dofs = 0 if layer else len(inside)

        def on_rib(reference: Array) -> list[Sparse]:
            own = self.rib.at(line.push(reference))[:, _CLAMPED:]
            others = sparse.csr_array((own.shape[0], self.rib_dofs + bubble_dofs))
            return [sparse.hstack([own, others])]

        following = self._boundary_layer(layer) if layer else None
        blend = clamped(angles[[0, -1]], degree=1)  # from the one rib to the next
        unclamped = np.arange(2 * self.rib.size).reshape(2, -1)[:, _CLAMPED:].ravel()

        def on_membrane(surface: Grid, reference: Array) -> list[Sparse]:
            r, angle = surface.push(reference).reshape(-1, 2).T
            sides = _row_products(blend.at(angle), self.rib.at(r))[:, unclamped]
            bubbles = _row_products(self.radial.at(r), self.across.at(angle))[:, inside]
            if following is not None:
                return [sides + bubbles @ following]
            return [sparse.hstack([sides, bubbles])]

        def between(radii: Array) -> PatchLayout:
            surface = Grid.rectangles(radii, angles)
            return PatchLayout(surface, self.rib.degree, partial(on_membrane, surface))

        step = _STRIP_CELLS // len(angles) + 1
        strips = [between(radii[first : first + step + 1]) for first in range(0, len(radii) - 1, step)]
        mirror = np.arange(bubble_dofs).reshape(-1, self.across.size - 2)[:, ::-1].ravel()
        return PatchLayout(line, self.rib.degree, on_rib), replace(between(radii), strips=strips, mirror=mirror)

    def _boundary_layer(self, layer: float) -> Sparse:
        """The bubbles of Scheid and Rodriguez's (2.29), as (bubbles, DOFs of both ribs).

        With the slopes s0 and s1 of the two ribs at the rim, they are the least-squares fit to

            Σ ((-1)^n s1 - s0) 2 layer radius / (nπ)² exp(nπ (r / radius - 1) / layer) sin(nπ angle / pitch)
        """
        radius, pitch = self.radial.knots[-1], self.across.knots[-1]
        n = np.arange(1, _SERIES_TERMS + 1)
        r, angle = _inside_cells(self.radial), _inside_cells(self.across)
        decays = np.exp(np.outer(r / radius - 1, n * np.pi / layer)) * 2 * layer * radius / (n * np.pi) ** 2
        waves = np.sin(np.outer(angle / pitch, n * np.pi))
        radial, *_ = np.linalg.lstsq(self.radial.at(r).toarray()[:, 1:], decays)
        across, *_ = np.linalg.lstsq(self.across.at(angle).toarray()[:, 1:-1], waves)
        by_own_rib = -radial @ across.T
        by_next_rib = (radial * (-1.0) ** n) @ across.T
        shapes = np.column_stack([by_own_rib.ravel(), by_next_rib.ravel()])
        return sparse.kron(shapes, sparse.csr_array(self.rib.end_slopes()[None, _CLAMPED:]), format="csr")


def _inside_cells(spline: Spline) -> Array:
    return Grid.line(np.unique(spline.knots)).push(_FIT_POINTS[:, None]).ravel()


def _row_products(left: Sparse, right: Sparse) -> Sparse:
    """Row-by-row Kronecker products of two spline design matrices, whose rows all have equally many entries."""
    rows = left.shape[0]
    data = left.data.reshape(rows, -1, 1) * right.data.reshape(rows, 1, -1)
    columns = left.indices.reshape(rows, -1, 1) * right.shape[1] + right.indices.reshape(rows, 1, -1)
    starts = np.arange(rows + 1) * data[0].size
    return sparse.csr_array((data.ravel(), columns.ravel(), starts), shape=(rows, left.shape[1] * right.shape[1]))

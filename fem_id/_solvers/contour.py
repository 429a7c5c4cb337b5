"""Nodes and weights for the inverse Laplace transform, as a sum of small contour integrals around the poles.

    y(t) = 1 / (2πi) ∮ G(z) g(z, t) dz ≈ Re Σ weight G(node) g(node, t)

G is the transfer function, and g the signal convolved with exp(z t). Any contour gives the same integral, so its
derivative is that of G alone: no eigenvector is ever differentiated, and poles may coincide.

Each contour is a circle, on which the trapezoidal rule gives n nodes the weights (node - centre) / n. Its error falls
as the n-th power of the ratios of radii, from the poles inside to the circle and from there to those outside. See
Trefethen and Weideman, "The Exponentially Convergent Trapezoidal Rule".
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from fem_id._base.arrays import Array

# A lone pole takes two nodes, this share of the way to whatever is nearest: the error is its square.
_LONE_RADIUS = 1e-5
# Poles closer than this share of their reach get one circle, since their separate residues would be large and cancel.
_CLOSE = 0.05
_TIGHTENING = 4  # divides that share, to break up a chain of poles that no circle separates from the rest
_COINCIDENT = 1e-13  # the share at which poles differ by rounding alone, and are never broken up
_SEPARATED = 0.4  # the largest ratio of a cluster's radius to the clear radius around it; more needs many nodes
_MOST_GROWTH = 3  # e-foldings of exp(z t) over the record, at a node: what grows must cancel in the sum
_LEAST_RADIUS = 0.1  # of the clear radius, which keeps the nodes well away from coincident poles
_ACCURACY = 1e-12  # of the rule on a cluster's circle
_WORST_RATIO = 0.7  # of radii, which bounds the number of nodes for a cluster that is not separated
_SPARE_PAIRS = 2  # of nodes, since a multiple pole delays the convergence

type Clearance = Callable[[complex], float]  # the radius around a point within which g is tame


class _Cluster(NamedTuple):
    members: Array  # indices of poles
    centre: complex
    inner: float  # the radius that holds them
    outer: float  # the radius that is clear of other poles and of fast growth


def contour(poles: Array, duration: float, below: float = np.inf) -> tuple[Array, Array]:
    """The complex nodes and weights, both (nodes,), for times up to `duration`.

    They go around those of the (poles,) that are smaller than `below`. The poles come in conjugate pairs, so nodes in
    the lower half-plane are left out, and their mirror images count twice.
    """
    reach = np.maximum(-poles.real, 1 / duration)
    return _around(poles, reach, lambda centre: max(-centre.real, 0) + _MOST_GROWTH / duration, below)


def contour_apart_from(poles: Array, lines: Array) -> tuple[Array, Array]:
    """The same for g = 1 / (line - z), which gives G itself at these complex `lines`. They rise, one above another."""

    def to_the_lines(points: Any) -> Any:
        heights = np.abs(np.imag(points))
        above = np.searchsorted(lines.imag, heights).clip(1, len(lines) - 1)
        nearest = np.minimum(np.abs(lines.imag[above] - heights), np.abs(lines.imag[above - 1] - heights))
        return np.hypot(nearest, np.real(points) - lines[0].real)

    return _around(poles, to_the_lines(poles), to_the_lines, np.inf)


def _around(poles: Array, reach: Array, clear: Clearance, below: float) -> tuple[Array, Array]:
    """`reach` is how far a node can move from each pole before g changes much."""
    distances = np.abs(poles[:, None] - poles)
    np.fill_diagonal(distances, np.inf)
    nodes, weights = [], []
    lone = np.ones(len(poles), dtype=bool)
    for cluster in _clusters(poles, distances, reach, clear):
        lone[cluster.members] = False
        radius = max(np.sqrt(cluster.inner * cluster.outer), _LEAST_RADIUS * cluster.outer)
        if cluster.centre.imag > -radius / 2 and abs(cluster.centre) < below:
            own_nodes, own_weights = _circle(cluster, radius)
            nodes.append(own_nodes)
            weights.append(own_weights)

    radii = _LONE_RADIUS * np.minimum(distances.min(axis=1), reach)
    lone &= (poles.imag > -radii) & (np.abs(poles) < below)
    centres, radii = poles[lone], radii[lone]
    mirrored = np.where(centres.imag > radii, 2, 1)
    for side in (-1, 1):
        # Along the real axis the two nodes share their phase, and with it its rounding.
        own_nodes = centres + side * radii
        nodes.append(own_nodes)
        weights.append((own_nodes - centres) / 2 * mirrored)
    return np.concatenate(nodes), np.concatenate(weights)


def _clusters(poles: Array, distances: Array, reach: Array, clear: Clearance) -> Iterator[_Cluster]:
    """The groups of two or more close poles, by single linkage."""
    pending = [(np.arange(len(poles)), _CLOSE)]
    while pending:
        candidates, closeness = pending.pop()
        shared_reach = np.minimum.outer(reach[candidates], reach[candidates])
        linked = distances[np.ix_(candidates, candidates)] < closeness * shared_reach
        if not linked.any():
            continue
        _, labels = connected_components(linked, directed=False)
        for label in np.flatnonzero(np.bincount(labels) > 1):
            cluster = _cluster_of(poles, candidates[labels == label], clear)
            if cluster.inner > _SEPARATED * cluster.outer and closeness > _COINCIDENT:
                pending.append((cluster.members, closeness / _TIGHTENING))
            else:
                yield cluster


def _cluster_of(poles: Array, members: Array, clear: Clearance) -> _Cluster:
    real, imag = poles[members].real, poles[members].imag
    centre = complex((real.min() + real.max()) / 2, (imag.min() + imag.max()) / 2)
    away = np.abs(poles - centre)
    to_other_poles = np.delete(away, members).min(initial=np.inf)
    return _Cluster(members, centre, away[members].max(), min(to_other_poles, clear(centre)))


def _circle(cluster: _Cluster, radius: float) -> tuple[Array, Array]:
    """The rule around a cluster. One on the real axis is its own mirror image, and takes the upper half alone."""
    ratio = min(radius / cluster.outer, _WORST_RATIO)
    pairs = int(np.ceil(np.log(_ACCURACY) / np.log(ratio) / 2)) + _SPARE_PAIRS
    count = 2 * pairs
    offsets = radius * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)
    weights = 2 * offsets / count
    if cluster.centre.imag < radius / 2:
        return cluster.centre.real + offsets[:pairs], weights[:pairs]
    return cluster.centre + offsets, weights

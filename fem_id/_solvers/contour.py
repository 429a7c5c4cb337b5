"""Nodes and weights for the inverse Laplace transform, as a sum of small contour integrals around the poles.

y(t) = Re Σ weight G(node) g(node, t), where g is the signal convolved with exp(node t). Any contour gives the same
integral, so its derivative is that of G alone: no eigenvector is ever differentiated, and poles may coincide.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from fem_id._base.arrays import Array

# A lone pole takes two nodes, this share of the way to whatever is nearest: the error is its square.
_RADIUS = 1e-5
_CLOSE = 0.05
_ACCURACY = 1e-12


def contour(poles: Array, duration: float, below: float = np.inf) -> tuple[Array, Array]:
    """For times up to `duration`, around the poles smaller than `below`. Mirror images are left out and count twice."""
    distances = np.abs(poles[:, None] - poles)
    np.fill_diagonal(distances, np.inf)
    reach = np.maximum(-poles.real, 1 / duration)  # how far a node can move before g changes much
    nodes, weights = [], []
    lone = np.ones(len(poles), dtype=bool)
    pending = [(np.arange(len(poles)), _CLOSE)]
    while pending:
        members, close = pending.pop()
        linked = distances[np.ix_(members, members)] < close * np.minimum.outer(reach[members], reach[members])
        if not linked.any():
            continue
        labels = connected_components(linked, directed=False)[1]
        for label in np.flatnonzero(np.bincount(labels) > 1):
            group = members[labels == label]
            centre = complex(*((part.min() + part.max()) / 2 for part in (poles[group].real, poles[group].imag)))
            away = np.abs(poles - centre)
            inner = away[group].max()
            outer = min(np.delete(away, group).min(initial=np.inf), max(-centre.real, 0) + 3 / duration)
            if inner > 0.4 * outer and close > 1e-13:
                pending.append((group, close / 4))  # no circle separates this chain from the rest
                continue
            lone[group] = False
            radius = max(np.sqrt(inner * outer), 0.1 * outer)
            if centre.imag > -radius / 2 and abs(centre) < below:
                count = 2 * int(np.ceil(np.log(_ACCURACY) / np.log(min(radius / outer, 0.7)) / 2) + 2)
                on_axis = centre.imag < radius / 2
                circle = radius * np.exp(2j * np.pi * (np.arange(count // 2 if on_axis else count) + 0.5) / count)
                nodes.append((centre.real if on_axis else centre) + circle)
                weights.append(2 * circle / count)
    radii = _RADIUS * np.minimum(distances.min(axis=1), reach)
    lone &= (poles.imag > -radii) & (np.abs(poles) < below)
    for side in (-1, 1):
        # Along the real axis the two nodes share their phase, and with it its rounding.
        nodes.append(poles[lone] + side * radii[lone])
        weights.append((nodes[-1] - poles[lone]) * np.where(poles[lone].imag > radii[lone], 1.0, 0.5))
    return np.concatenate(nodes), np.concatenate(weights)

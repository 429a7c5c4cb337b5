"""Whether values at scattered places are white noise, or alike where they lie close together.

The places are halved again and again, each time across their widest extent. The difference between the means of two
halves is a Haar coefficient. That transform is orthonormal, so white noise has one variance at every scale, and a
pattern has more at the coarse ones. Each scale is tested against the finest, by Fisher's F.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from fem_id._base.arrays import Array

FEWEST_PLACES = 24  # below this, no test has any power
_MERGED_DEPTH = 2  # the first halvings are too few to give a variance each, so they make one scale of 8 coefficients
_TINY = 1e-300


@dataclass(frozen=True)
class Scales:
    """The Haar transform over at least `FEWEST_PLACES` places."""

    transform: sparse.csr_array  # (coefficients, places)
    scale: Array  # of each coefficient, from 0 for the coarsest
    order: Array  # of the places, in which every block of every halving is a run

    @classmethod
    def over(cls, points: Array) -> "Scales":
        """For (places, dimension)."""
        count = len(points)
        finest = int(np.log2(count)) - 1  # the last halving is incomplete, and joins the one before it
        order, edges = np.arange(count), np.array([0, count])
        parts, depths = [sparse.csr_array(np.full((1, count), count**-0.5))], [0]
        for depth in range(finest + 2):
            order = _sorted_within(points, order, edges)
            middles = edges[:-1] + np.diff(edges) // 2
            parts.append(_differences(order, edges, middles))
            depths += [depth] * parts[-1].shape[0]
            edges = np.union1d(edges, middles)
        return cls(sparse.vstack(parts, format="csr"), np.clip(depths, _MERGED_DEPTH, finest) - _MERGED_DEPTH, order)

    @property
    def counts(self) -> Array:
        """Of the coefficients at each scale."""
        return np.bincount(self.scale)

    def variances(self, values: Array) -> Array:
        """At each scale."""
        return np.bincount(self.scale, (self.transform @ values) ** 2) / self.counts

    def chance_if_white(self, values: Array) -> float:
        """That white noise would show as much of a pattern, by Bonferroni's bound over the scales."""
        (*coarser, finest), counts = self.variances(values), self.counts
        chances = fdtrc(counts[:-1], counts[-1], np.array(coarser) / max(finest, _TINY))
        return float(min(len(chances) * chances.min(), 1))

    def redundancy(self, values: Array) -> float:
        """The sum of the squared correlations of one value with all: the mean square of a spectrum of mean 1."""
        counts, variances = self.counts, self.variances(values)
        spectrum = variances / max(np.average(variances, weights=counts), _TINY)
        # An estimated variance scatters, which is no redundancy and is divided out.
        return float(max(np.average(spectrum**2 / (1 + 2 / counts), weights=counts), 1))

    def local_medians(self, values: Array) -> Array:
        """For each place, the median over its block of `FEWEST_PLACES` to twice as many."""
        blocks = [self.order]
        while len(blocks[0]) >= 2 * FEWEST_PLACES:
            blocks = [half for block in blocks for half in np.split(block, [len(block) // 2])]
        medians = np.empty(len(values))
        for block in blocks:
            medians[block] = np.median(values[block])
        return medians


def _sorted_within(points: Array, order: Array, edges: Array) -> Array:
    """`order`, with each block between two `edges` sorted along its own widest coordinate."""
    points, starts = points[order], edges[:-1]
    block = np.repeat(np.arange(len(starts)), np.diff(edges))
    widest = np.argmax(np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts), axis=1)
    return order[np.lexsort((points[np.arange(len(points)), widest[block]], block))]


def _differences(order: Array, edges: Array, middles: Array) -> sparse.csr_array:
    """A row of unit norm for each block that has two halves: the mean of the first less that of the second."""
    sizes, first = np.diff(edges), middles - edges[:-1]
    ratios = np.repeat(np.maximum(first, 1) / (sizes - first), sizes)
    is_first = np.arange(len(order)) < np.repeat(middles, sizes)
    weights = np.where(is_first, ratios**-0.5, -(ratios**0.5)) / np.sqrt(np.repeat(sizes, sizes))
    return sparse.csr_array((weights, order, edges), (len(sizes), len(order)))[np.flatnonzero(first)]

"""The Matérn prior of a field z, which is the logarithm of a positive coefficient.

    (κ² - Δ) z = √(4π) spread κ (white noise),        κ = √8 / correlation length

See Lindgren, Rue and Lindström, "An Explicit Link between Gaussian Fields and Gaussian Markov Random Fields". On a
lattice, the eigenfunctions of -Δ are products of those along x and along y. The prior's coordinates in that basis are
independent, each of variance 4π spread² κ² / (κ² + its eigenvalue)². So it needs no solve, and its variance at a point
is exact. That matters, since the posterior's is a small difference from it.

The constant function has no prior: a start is only a guess at a field's level.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.optimize

from fem_id._base.arrays import Array
from fem_id._case.plans import FieldGrid

_SHORTEST = 4.0  # correlation length, in cells of the lattice
_LONGEST = 2.0  # in diagonals of the box: the data cannot tell a longer one from this
USUAL_LENGTH = 0.25  # in diagonals, where the data say nothing of it
_LENGTH_SCATTER = 1.2  # of its logarithm, before the test
_LENGTH_TOLERANCE = 0.01


class Harmonics:
    """The eigenfunctions of -Δ on a field's lattice, for linear elements with lumped masses.

    A block is (vectors, this rank's entries), of nodes or of harmonics alike. All ranks make each call together.
    """

    def __init__(self, grid: FieldGrid) -> None:
        self.grid = grid
        (x_values, self._x, x_masses), (y_values, self._y, y_masses) = _along(grid.whole.x), _along(grid.whole.y)
        self.eigenvalues = np.add.outer(x_values[grid.own], y_values).ravel()
        self.masses = np.outer(x_masses[grid.own], y_masses).ravel()

    def to_nodes(self, amounts: Array) -> Array:
        """V times each vector."""
        return self._apply(self._x, self._y, amounts)

    def of_gradients(self, gradients: Array) -> Array:
        """Vᵀ times each vector."""
        return self._apply(self._x.T, self._y.T, gradients)

    def amounts(self, values: Array) -> Array:
        """The inverse of `to_nodes`."""
        return self.of_gradients(values * self.masses)

    def variance_at_nodes(self, variances: Array) -> Array:
        """Of a sum of the harmonics, whose amounts are independent with these variances."""
        return self._apply(self._x**2, self._y**2, variances[None])[0]

    def _apply(self, along_x: Array, along_y: Array, block: Array) -> Array:
        """The Kronecker product of two matrices. Each rank adds its own lines' share to those of every rank."""
        grid, comm = self.grid, self.grid.comm
        lines = (block.reshape(-1, len(along_y)) @ along_y.T).reshape(len(block), -1, len(along_y))
        shares = [
            np.ascontiguousarray(along_x[first:last, grid.own]) @ lines
            for first, last in zip(grid.starts, grid.starts[1:], strict=False)
        ]
        total, shares[comm.rank] = shares[comm.rank], None
        for share in comm.alltoall(shares):
            if share is not None:
                total += share
        return total.reshape(block.shape)


def _along(nodes: Array) -> tuple[Array, Array, Array]:
    """On a line with free ends: the eigenvalues, the eigenvectors as columns of unit mass, and the nodes' masses."""
    lengths = np.diff(nodes)
    masses = (np.r_[0, lengths] + np.r_[lengths, 0]) / 2
    diagonal = (np.r_[0, 1 / lengths] + np.r_[1 / lengths, 0]) / masses
    values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, -1 / lengths / np.sqrt(masses[1:] * masses[:-1]))
    values[0] = 0
    return values, vectors * np.sign(vectors[0]) / np.sqrt(masses)[:, None], masses


def white_noise(grid: FieldGrid, seed: int, shape: tuple[int, int]) -> Array:
    """(vectors, entries for each line) on this rank's lines, side by side. It is the same on any number of ranks."""
    lines = range(grid.own.start, grid.own.stop)
    return np.hstack([np.random.default_rng([seed, line]).standard_normal(shape) for line in lines])


@dataclass(frozen=True)
class Matern:
    """A `FieldPrior`, whose coordinates are the amounts of the harmonics."""

    harmonics: Harmonics
    spread: float
    length: float

    @cached_property
    def variances(self) -> Array:
        """Of each amount; zero stands for that of the constant."""
        kappa_squared, eigenvalues = 8 / self.length**2, self.harmonics.eigenvalues
        return (eigenvalues > 0) * 4 * np.pi * self.spread**2 * kappa_squared / (kappa_squared + eigenvalues) ** 2

    @cached_property
    def _precisions(self) -> Array:
        return np.divide(1, self.variances, out=np.zeros(len(self.variances)), where=self.variances > 0)

    def settings(self) -> dict[str, float]:
        return {"spread": self.spread, "correlation_length": self.length}

    def value(self, z: Array) -> float:
        own = self.harmonics.amounts(z[None])[0] ** 2 @ self._precisions
        return 0.5 * float(self.harmonics.grid.comm.allreduce(own))

    def at(self, z: Array) -> "Matern":
        return self

    def precision(self, z: Array) -> Array:
        harmonics = self.harmonics
        return harmonics.masses * harmonics.to_nodes(harmonics.amounts(z[None]) * self._precisions)[0]

    def of_gradients(self, gradients: Array) -> Array:
        return self.harmonics.of_gradients(gradients)

    def to_nodes(self, coordinates: Array) -> Array:
        return self.harmonics.to_nodes(coordinates)

    def covariance(self, coordinates: Array) -> Array:
        return coordinates * self.variances

    def share_of_gram(self, coordinates: Array) -> Array:
        scaled = coordinates * np.sqrt(self.variances)
        return scaled @ scaled.T

    def draws(self, seed: int, count: int) -> Array:
        grid = self.harmonics.grid
        return white_noise(grid, seed, (count, len(grid.whole.y))) * np.sqrt(self.variances)

    def likelier(self, amounts: Array, decided: Array, *, fits_spread: bool, fits_length: bool) -> "Matern":
        """A step of MacKay's fixed point, from the posterior's mean `amounts` and the share of each that is `decided`.

        It minimises Σ amount² / variance + decided * log(variance), which has the slope of -2 log(evidence). Every
        spread is taken as equally likely beforehand, so that it does not collapse where the data decide little.
        """
        grid = self.harmonics.grid
        total_decided = max(grid.comm.allreduce(decided.sum()), np.finfo(float).eps)

        def best_at(log_length: float) -> tuple[float, "Matern"]:
            unit = replace(self, spread=1.0, length=float(np.exp(log_length)))
            logs = np.log(unit.variances, out=np.zeros(len(decided)), where=unit.variances > 0)
            squares, decided_logs = grid.comm.allreduce(np.array([amounts**2 @ unit._precisions, decided @ logs]))
            # The spread's own prior counts as one more square of the present size.
            variance = (squares + self.spread**2) / total_decided if fits_spread else self.spread**2
            surprise = (log_length - np.log(USUAL_LENGTH * grid.diagonal)) / _LENGTH_SCATTER
            cost = squares / variance + decided_logs + (total_decided - fits_spread) * np.log(variance) + surprise**2
            return cost, replace(unit, spread=float(np.sqrt(variance)))

        if not fits_length:
            return replace(self, spread=best_at(np.log(self.length))[1].spread)
        limits = np.log([min(_SHORTEST * grid.spacing, grid.diagonal), _LONGEST * grid.diagonal])
        found = scipy.optimize.minimize_scalar(
            lambda log_length: best_at(log_length)[0], bounds=limits, options={"xatol": _LENGTH_TOLERANCE}
        )
        return best_at(found.x)[1]

"""Natural frequencies, damping ratios and shapes, with their derivatives."""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible
from fem_id._solvers.pencil import Pencil

_REPEATED = 1e-7


def elastic(pencil: Pencil) -> Array:
    """The indices of the modes that oscillate."""
    if np.any(pencil.squares < 0):
        raise Infeasible("the structure has buckled, so it has no natural frequencies; check its tension")
    return np.flatnonzero(~pencil.rigid)


def repeats(pencil: Pencil, index: Array) -> Array:
    """(all modes, index): which modes share a frequency with each one asked for."""
    return np.abs(pencil.squares[:, None] - pencil.squares[index]) <= _REPEATED * np.abs(pencil.squares[index])


def frequencies(pencil: Pencil, index: Array) -> Dual:
    """In Hz. A Rayleigh quotient is stationary in its mode, so the mode's own change drops out."""
    return (pencil.K[index, index] * pencil.M[index, index] ** -1) ** 0.5 * (0.5 / np.pi)


def vectors(pencil: Pencil, index: Array) -> Dual:
    """In modal coordinates. The imbalance (K - ω² M) φ is zero in value, and its derivative turns each mode."""
    gaps = pencil.masses[:, None] * (pencil.squares[index] - pencil.squares[:, None])
    imbalance = pencil.K[:, index] - pencil.M[:, index] * pencil.squares[index]
    return imbalance * (1 / np.where(repeats(pencil, index), np.inf, gaps)) + np.eye(len(gaps))[:, index]


def damping_ratios(pencil: Pencil, index: Array) -> Dual:
    """φᵀ C φ / (2 ω φᵀ M φ)."""
    phi = vectors(pencil, index)
    return (phi * (pencil.C @ phi)).T.sum() * (pencil.K[index, index] * pencil.M[index, index]) ** -0.5 * 0.5

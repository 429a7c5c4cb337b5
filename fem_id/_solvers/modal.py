"""Natural frequencies, damping ratios and shapes, with their derivatives.

`index` picks modes of a pencil. The derivatives are those of Fox and Kapoor, "Rates of Change of Eigenvalues and
Eigenvectors": each formula below is exact in value and in its first derivative, with the modes held fixed.
"""

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._base.errors import Infeasible
from fem_id._solvers.pencil import Pencil

_REPEATED = 1e-7  # relative: two ω² that are closer are one repeated frequency, split by rounding


def elastic(squares: Array) -> Array:
    """The indices of the modes that oscillate, from the ω² of all. A rigid-body mode's is exactly zero."""
    if np.any(squares < 0):
        raise Infeasible("the structure has buckled, so it has no natural frequencies; check its tension")
    return np.flatnonzero(squares)


def repeats(squares: Array, index: Array, tolerance: float = _REPEATED) -> Array:
    """(all modes, index): which modes share their ω² with each one asked for."""
    return np.abs(squares[:, None] - squares[index]) <= tolerance * np.abs(squares[index])


def frequencies(pencil: Pencil, index: Array) -> Dual:
    """In Hz, as (index,). The Rayleigh quotient φᵀ K φ / φᵀ M φ is stationary in φ, so the mode's change drops out."""
    squares = pencil.K[index, index] * pencil.M[index, index] ** -1
    return squares**0.5 * (0.5 / np.pi)


def vectors(pencil: Pencil, index: Array) -> Dual:
    """In modal coordinates, as (all modes, index).

    The imbalance (K - ω² M) φ is zero in value. Its derivative turns φ towards each mode j of another frequency, by
    φ_jᵀ (dK - ω² dM) φ / (m_j (ω² - ω_j²)).
    """
    imbalance = pencil.K[:, index] - pencil.M[:, index] * pencil.squares[index]
    gaps = pencil.masses[:, None] * (pencil.squares[index] - pencil.squares[:, None])
    gaps[repeats(pencil.squares, index)] = np.inf
    return imbalance * (1 / gaps) + np.eye(len(gaps))[:, index]


def damping_ratios(pencil: Pencil, index: Array) -> Dual:
    """φᵀ C φ / (2 ω φᵀ M φ), as (index,)."""
    phi = vectors(pencil, index)
    dampings = (phi * (pencil.C @ phi)).T.sum()
    return dampings * (pencil.K[index, index] * pencil.M[index, index]) ** -0.5 * 0.5

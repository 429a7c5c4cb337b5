"""Whittle's likelihood of the cross-spectra in a zone, given the poles in it.

Near its resonances, the response to any load with a smooth spectrum has the cross-spectra

    S(f) = Σ over the poles (R / (i f - pole) + its conjugate transpose) + a smooth background

The load's level, colour and spread, the other modes and the sensors' noise all go into the matrices R and the
background. S is linear in those, and they are solved for at each θ. So only the poles can inform the estimates.

A bin with n independent lines and the measured cross-spectra Ŝ costs n (log det S + tr S⁻¹ Ŝ). With W = S^(-1/2), its
rows are the real numbers in √n W (S - Ŝ) W, and their derivative is √n W dS W, less what R and the background can
follow. Then Jᵀ r is exactly the cost's gradient, and JᵀJ is the Fisher matrix.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg
from scipy.special import digamma

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual
from fem_id._experiments.ambient.taper import resonance_shape

_MOST_STEPS, _MOST_HALVINGS = 60, 30
_CONVERGED = 1e-12  # the gain in log likelihood that is left
_DEPENDENT = 1e-7  # of the largest singular value: functions that the others hold already


@dataclass(frozen=True)
class Binned:
    """Hermitian `spectra` as (bins, axes, axes), each a mean over so many independent `lines`; see `Zone`."""

    spectra: Array
    lines: Array
    nodes: Array
    background: Array


@dataclass(frozen=True)
class Fitted:
    """`cost` is the negative log likelihood, above that of a model which meets every bin."""

    rows: Dual
    cost: float
    freedom: int  # the rows, less the numbers that were solved for
    usual_cost: float  # if the poles are right
    spectra: Array


def fit_zone(data: Binned, poles: Dual) -> Fitted:
    """With the best residues and background for the complex (poles,), in lines. There may be none."""
    shapes, slopes = (each.mean(axis=1) for each in resonance_shape(data.nodes, poles.value))
    functions = np.hstack([shapes.real, shapes.imag, data.background])
    level = _rough_level(data)
    orthonormal, to_functions = _orthonormal(functions * (np.sqrt(data.lines) / level)[:, None])
    model = _LinearSpectra(data, functions @ to_functions)
    state = model.best(_first_guess(model, orthonormal, level))
    design, rows = model.design(state), model.rows(state)
    freedom = len(rows) - design.shape[1]
    usual_cost = _cost_of_the_truth(data) - design.shape[1] / 2
    if not poles.active or not len(poles.value):
        return Fitted(Dual(rows), state.cost, freedom, usual_cost, state.spectra)

    # A pole that moves by d changes its shape by slope d, whose real and imaginary parts each have their matrix.
    of_real, of_imaginary = np.split((to_functions @ state.amounts)[: 2 * len(poles.value)], 2)
    changes = slopes[:, :, None] * (of_real - 1j * of_imaginary)  # dS is the real part of this times d
    by_pole = (model.whitening(state) @ changes.mT).reshape(len(rows), -1)
    followed = np.linalg.qr(design)[0]
    by_pole -= followed @ (followed.T @ by_pole)
    change = poles.map(lambda moves: moves @ by_pole.T, lambda seed: seed @ by_pole).real
    return Fitted(change + (rows - change.value), state.cost, freedom, usual_cost, state.spectra)


def _cost_of_the_truth(data: Binned) -> float:
    """Its mean: a half for each row, and more in a bin of few lines, by the log determinant of a Wishart matrix."""
    axes = data.spectra.shape[1]
    lines = np.maximum(data.lines, axes)[:, None]
    return float(np.sum(lines * (np.log(lines) - digamma(lines - np.arange(axes)))))


def _rough_level(data: Binned) -> Array:
    """The power in each bin and its neighbours."""
    power = np.trace(data.spectra, axis1=1, axis2=2).real / data.spectra.shape[1]
    return np.convolve(power * data.lines, np.ones(3))[1:-1] / np.convolve(data.lines, np.ones(3))[1:-1]


def _orthonormal(columns: Array) -> tuple[Array, Array]:
    """Orthonormal columns with the same span, and the matrix that takes the given ones to them."""
    sizes = np.linalg.norm(columns, axis=0)
    left, values, right = np.linalg.svd(columns / sizes, full_matrices=False)
    kept = values > _DEPENDENT * values[0]
    return left[:, kept], right[kept].T / values[kept] / sizes[:, None]


@cache
def _hermitian_basis(axes: int) -> Array:
    """(axes², axes, axes), orthonormal. A Hermitian matrix has real coordinates in it."""
    basis = np.zeros((axes, axes, axes, axes), dtype=complex)
    for i, j in np.ndindex(axes, axes):
        entry = 1 if i == j else np.sqrt(0.5) * (1 if i < j else 1j)
        basis[i, j, i, j], basis[i, j, j, i] = entry, np.conj(entry)
    return basis.reshape(-1, axes, axes)


@dataclass(frozen=True)
class _State:
    amounts: Array  # (functions, coordinates)
    spectra: Array  # S
    W: Array
    whitened: Array  # W Ŝ W
    cost: float


class _LinearSpectra:
    """S = Σ function times matrix, for the real (bins, functions)."""

    def __init__(self, data: Binned, functions: Array) -> None:
        self.data, self.functions = data, functions
        self._axes = data.spectra.shape[1]
        self._basis = _hermitian_basis(self._axes)
        self._flat_basis = self._basis.reshape(len(self._basis), -1)
        self._least_cost = np.linalg.slogdet(data.spectra)[1] + self._axes

    def coordinates(self, matrices: Array) -> Array:
        """From (..., axes, axes) to (..., axes²). Of a matrix that is not Hermitian, those of its part that is."""
        return (matrices.reshape(*matrices.shape[:-2], -1) @ self._flat_basis.conj().T).real

    def at(self, amounts: Array) -> _State | None:
        """None unless S is positive definite in every bin."""
        spectra = (self.functions @ amounts @ self._flat_basis).reshape(self.data.spectra.shape)
        powers, axes = np.linalg.eigh(spectra)
        if not powers.min() > 0:
            return None
        W = (axes / np.sqrt(powers[:, None])) @ axes.conj().mT
        whitened = W @ self.data.spectra @ W
        costs = np.log(powers).sum(axis=1) + np.trace(whitened, axis1=1, axis2=2).real
        return _State(amounts, spectra, W, whitened, float(self.data.lines @ (costs - self._least_cost)))

    def rows(self, state: _State) -> Array:
        return (np.sqrt(self.data.lines)[:, None] * self.coordinates(np.eye(self._axes) - state.whitened)).ravel()

    def whitening(self, state: _State) -> Array:
        """For each bin, the matrix that takes the coordinates of dS to those of √n W dS W."""
        W = state.W[:, None]
        return np.sqrt(self.data.lines)[:, None, None] * self.coordinates(W @ self._basis @ W)

    def design(self, state: _State) -> Array:
        """The rows' derivative by the amounts."""
        by_bin = self.functions[:, None, :, None] * self.whitening(state)[:, :, None]
        return by_bin.reshape(-1, state.amounts.size)

    def best(self, state: _State) -> _State:
        """Newton's method where the cost is convex, and Fisher's scoring elsewhere."""
        for _ in range(_MOST_STEPS):
            design = self.design(state)
            gradient = self.rows(state) @ design
            step = self._step(state, design, gradient)
            if -gradient @ step < _CONVERGED:
                return self.at(state.amounts + step.reshape(state.amounts.shape)) or state
            trials = (self.at(state.amounts + step.reshape(state.amounts.shape) / 2**k) for k in range(_MOST_HALVINGS))
            better = next((trial for trial in trials if trial and trial.cost < state.cost), None)
            if better is None:
                break
            state = better
        return state

    def _step(self, state: _State, design: Array, gradient: Array) -> Array:
        curvature = 2 * self.coordinates(state.whitened[:, None] @ self._basis) - np.eye(len(self._basis))
        hessian = design.T @ (curvature @ design.reshape(*curvature.shape[:2], -1)).reshape(design.shape)
        _, step, is_indefinite = scipy.linalg.lapack.dposv(hessian, -gradient)
        return np.linalg.lstsq(design, -self.rows(state))[0] if is_indefinite else step


def _first_guess(model: _LinearSpectra, orthonormal: Array, level: Array) -> _State:
    """By least squares, and blended with the zone's mean as far as it takes to be positive."""
    data = model.data
    measured = model.coordinates(data.spectra)
    projection = orthonormal.T * (np.sqrt(data.lines) / level)
    nearest = projection @ measured
    flat = np.outer(projection.sum(axis=1), np.average(measured, axis=0, weights=data.lines))
    blends = (model.at(nearest + share * (flat - nearest)) for share in (0, *np.logspace(-3, 0, 7)))
    usable = [state for state in blends if state]
    return min(usable, key=lambda state: state.cost)

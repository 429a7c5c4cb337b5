"""What the next finer mesh would do to a fit. If it changes the residual by δ, the minimum moves by -H⁻¹ Jᵀ δ."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._experiments.misfit import Comparison, Misfit
from fem_id._optimization import gauss_newton
from fem_id._optimization.objective import Point
from fem_id._system.assembly import Assembly

_OF_THE_NOISE = 0.005  # of a group's squares: a change below this does not bias its noise level or colour it
_EXACT = 1e-6  # of the data's squares: a residual below this is no measurement's noise
_SHOWS_NOISE = 0.5  # of the stated variance: data with less are cleaner than the case says, and may be exact
_STRICTER_UNDER_NOISE = 200  # so that with real noise the error bars are the measure, and not the accuracy
_LESS_ASKED = 10  # of damping, and again of a smooth function, since either converges more slowly


@dataclass(frozen=True)
class MeshEffect:
    """In z."""

    shift: Array  # of the minimum
    deviations: Array  # the standard deviations to hold that against
    is_clean: bool  # the change in the residual is too small, in every channel, to pass for noise


def _change(point: Point, assembly: Assembly, misfit: Misfit, comparison: Comparison) -> Array:
    """δ of one experiment. The other mesh's comparison is let go at once, since a long record's is large."""
    other = point.objective.rebuilt(assembly, point.z).comparison(misfit, point.theta).residual.value
    return other - comparison.residual.value


def squared_change(point: Point, assembly: Assembly) -> float:
    """|δ|² on another mesh."""
    return sum(point.each(lambda misfit, comparison: float(np.sum(_change(point, assembly, misfit, comparison) ** 2))))


def refinement_effect(point: Point, finer: Assembly) -> MeshEffect:
    """At a minimum."""
    free = gauss_newton.free_variables(point)
    inverse = np.zeros(point.hessian.shape)
    inverse[np.ix_(free, free)] = gauss_newton.pseudo_inverse(point.hessian[np.ix_(free, free)], point.scales[free])

    def effect(misfit: Misfit, comparison: Comparison) -> tuple[Array, bool]:
        change = _change(point, finer, misfit, comparison)
        rows, squares = misfit.sum_by_group(comparison), misfit.sum_by_group(comparison, comparison.residual.value**2)
        sizes = np.array([noise.size for noise in misfit.noises]) / misfit.levels(point.objective.levels)
        harmless = np.maximum(_OF_THE_NOISE * np.maximum(squares, rows), _EXACT * rows * sizes**2)
        is_clean = np.all(misfit.sum_by_group(comparison, change**2) <= harmless)
        return point.jacobian(comparison).dense() @ change, bool(is_clean)

    gradients, clean = zip(*point.each(effect), strict=True)
    deviations = np.sqrt(np.diag(inverse) * max(point.variance, 1.0))
    return MeshEffect(-inverse @ np.sum(gradients, axis=0), deviations, all(clean))


def negligible_change(point: Point, accuracy: float) -> Array:
    """For each variable, a change that matters to no one, given the relative `accuracy` that is asked of exact data."""
    shows_stated_noise = not point.objective.estimates_all_noise and point.variance > _SHOWS_NOISE
    if shows_stated_noise or point.squares > _EXACT * point.size:
        accuracy /= _STRICTER_UNDER_NOISE
    negligible = np.zeros(len(point.z))
    for parameter in point.objective.unknowns:
        where = parameter.where
        size = np.abs(point.theta[where]).max() / np.abs(point.slopes[where])
        negligible[where] = accuracy * (size if parameter.scale is Scale.LINEAR else np.maximum(size, 1))
        if parameter.damping:
            negligible[where] *= _LESS_ASKED
        if parameter.breaks is not None and parameter.degree:
            negligible[where] *= _LESS_ASKED
    return negligible

"""What the next finer mesh would do to a fit."""

from dataclasses import dataclass

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.unknowns import Scale
from fem_id._inverse import newton
from fem_id._inverse.misfit import Misfit, Outcome
from fem_id._inverse.objective import Point
from fem_id._inverse.tuning import all_estimated
from fem_id._system.assembly import Assembly


@dataclass(frozen=True)
class MeshEffect:
    shift: Array  # of the minimum, in z
    deviations: Array  # the standard deviations to hold that against
    clean: bool  # whether the change in the residual is too small, in every channel, to pass for noise


def _change(point: Point, assembly: Assembly, misfit: Misfit, outcome: Outcome) -> Array:
    """In one residual, on another mesh. That mesh's outcome is let go at once, since a long record's is large."""
    other = point.objective.rebuilt(assembly, point.z).outcome(misfit, point.theta).residual.value
    return other - outcome.residual.value


def refinement_effect(point: Point, finer: Assembly) -> MeshEffect:
    unknowns = point.objective.unknowns
    free = newton.free_variables(point, unknowns.lower, unknowns.upper)
    inverse = np.zeros(point.hessian.shape)
    inverse[np.ix_(free, free)] = newton.inverse(point.hessian[np.ix_(free, free)], point.scales[free])

    def moved(misfit: Misfit, outcome: Outcome) -> Array:
        change = _change(point, finer, misfit, outcome)
        rows, changes, squares = misfit.sums(outcome, change**2, outcome.residual.value**2)
        sizes = rows * (np.array([noise.size for noise in misfit.noises]) / misfit.levels(point.objective.levels)) ** 2
        unclean = np.sum(changes > np.maximum(0.005 * np.maximum(squares, rows), 1e-6 * sizes))
        return np.r_[point.jacobian(outcome) @ change, unclean]

    *gradient, unclean = np.sum(point.each(moved), axis=0)
    deviations = np.sqrt(np.diag(inverse) * max(point.squares / point.rows, 1.0))
    return MeshEffect(-inverse @ np.array(gradient), deviations, not unclean)


def change_of(point: Point, assembly: Assembly) -> float:
    """The squared norm of the change in the residual on another mesh."""
    return sum(point.each(lambda misfit, outcome: float(np.sum(_change(point, assembly, misfit, outcome) ** 2))))


def negligible(point: Point, accuracy: float) -> Array:
    """A change in z that matters to no one. Less is asked of damping and of functions."""
    floor = np.zeros(len(point.z))
    stated = not all_estimated(point.objective) and point.squares > point.rows / 2
    if stated or point.squares > 1e-6 * point.size:  # real noise, against which the error bars are the measure
        accuracy /= 200
    for p in point.objective.unknowns:
        size = np.abs(point.theta[p.where]).max() / np.abs(point.slopes[p.where])
        size = size if p.scale is Scale.LINEAR else np.maximum(size, 1)
        floor[p.where] = size * accuracy * (10 if p.damping else 1) * (10 if p.breaks is not None and p.degree else 1)
    return floor

"""The objective for the next round of a fit: new noise levels, new weights, and if need be a new reduced basis."""

from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._case.case import FitOptions
from fem_id._optimization import noise_levels, weights
from fem_id._optimization.objective import Objective, Point
from fem_id._optimization.prior import Prior, penalties
from fem_id._optimization.settings import SearchSettings


def next_objective(point: Point, options: FitOptions, settings: SearchSettings) -> tuple[Objective, bool]:
    """The objective that the fit at `point` suggests, and whether it differs by enough to move the minimum."""
    scatters = noise_levels.scatters(point)
    levels = noise_levels.estimated_levels(scatters, point.objective.unknowns.has_tolerances)
    changes = np.log([levels.get(key, scatter.level) / scatter.level for key, scatter in scatters.items()])
    has_changed = bool(np.ptp(changes) > settings.same_level)  # a change that all levels share moves nothing
    if point.objective.unknowns.has_tolerances:  # but it does shift the balance between the data and those
        has_changed = bool(np.abs(changes).max() > settings.same_level)

    objective = replace(point.objective, levels=levels)
    if objective.prior.penalties:
        prior, has_new_weights = _next_prior(point, float(np.exp(2 * np.mean(changes))), options, settings)
        objective, has_changed = replace(objective, prior=prior), has_changed or has_new_weights
    reach = settings.basis_reach_interim if has_changed else settings.basis_reach_final
    if objective.is_local and _is_far_from_reference(point, reach):
        return objective.rebuilt(objective.assembly, point.z), True
    return objective, has_changed


def _next_prior(point: Point, variance: float, options: FitOptions, settings: SearchSettings) -> tuple[Prior, bool]:
    """Weights are chosen at the old noise levels, and then follow the common change of those, a factor `variance`."""
    prior = point.objective.prior
    turns_to_variation = options.regularization == "tv" and not prior.penalties[0].is_variation
    if turns_to_variation:
        varied = penalties(point.objective.unknowns, variation=True)
        prior = replace(prior, penalties=varied, weights=settings.variation_first_weight * prior.weights)
        point = replace(point.objective, prior=prior).at(point.z)
    chosen = _next_weights(point, variance, options, settings)
    has_changed = turns_to_variation or not np.allclose(chosen, prior.weights, rtol=settings.same_weight, atol=0)
    return replace(prior, weights=chosen / variance), has_changed


def _next_weights(point: Point, variance: float, options: FitOptions, settings: SearchSettings) -> Array:
    """An unknown function starts under a large weight, which is lowered in steps."""
    current = point.objective.prior.weights
    if options.regularization == "none":
        still_counts = current > settings.unregularized_end * weights.natural_weights(point)
        return np.where(still_counts, current / settings.unregularized_step, 0.0)
    goal = options.weight * variance if options.weight else weights.chosen_weights(point)
    return np.maximum(goal, current / settings.weight_step)


def _is_far_from_reference(point: Point, reach: float) -> bool:
    """Further than `reach`, and in a way that the data feel."""
    distance = point.objective.distance_from_reference(point.z)
    return bool(np.abs(distance).max() > reach and distance @ point.normal.hessian @ distance > point.variance)

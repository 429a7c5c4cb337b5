"""Judging the candidates of a search: which is the best, and whether more starts are likely to beat it."""

from collections.abc import Callable

import numpy as np

from fem_id._experiments.misfit import NO_DATUM, Comparison, Misfit
from fem_id._experiments.noise_floor import white_squares
from fem_id._measurements import whiteness
from fem_id._optimization.mesh_error import squared_change
from fem_id._optimization.objective import Point
from fem_id._optimization.search_space import SearchSpace
from fem_id._optimization.settings import SearchSettings
from fem_id._optimization.stages import Found, Tried
from fem_id._optimization.starts import Candidate
from fem_id._system.assembly import Assembly


def is_explained(point: Point, finer: Callable[[], Assembly], settings: SearchSettings) -> bool:
    """Whether the residual is only noise or the mesh's own error, so that no better minimum is to be had."""
    if all(point.each(lambda misfit, comparison: _is_only_noise(misfit, comparison, settings))):
        return True
    if point.mismatch > settings.small_mismatch:
        return _is_noise_and_mesh_error(point, finer, settings)
    if point.objective.prior.penalties or point.mismatch < settings.exact_mismatch:
        return True  # a function's pieces leave an error of their own
    return point.squares < settings.mesh_error_margin * squared_change(point, finer())


def _is_noise_and_mesh_error(point: Point, finer: Callable[[], Assembly], settings: SearchSettings) -> bool:
    """In two dimensions a search's mesh is coarse enough to colour the residual of noisy vibration data."""
    objective = point.objective
    is_vibrating_surface = objective.assembly.problem.domain.dimension > 1 and any(
        m.has_phase for m in objective.misfits
    )
    if not is_vibrating_surface or point.mismatch > settings.in_step:
        return False
    coloured = point.squares - sum(point.each(lambda _, comparison: _white_squares(comparison, settings)))
    return coloured < settings.coloured_margin * squared_change(point, finer())


def _white_squares(comparison: Comparison, settings: SearchSettings) -> float:
    """The part of the residual's squares that white noise can account for."""
    channels = [channel for series in comparison.series for channel in comparison.residual.value[series].T]
    return sum(white_squares(channel, settings.floor_scatter) for channel in channels)


def _has_spikes(comparison: Comparison, settings: SearchSettings) -> bool:
    """A sharp resonance that is out of place leaves a single line, which no test of colour sees."""
    sizes = [np.abs(comparison.residual.value[series]) for series in comparison.series]
    return any(np.any(each.max(axis=0) > settings.spike * np.median(each, axis=0)) for each in sizes)


def _may_leave_a_resonance(misfit: Misfit, comparison: Comparison, settings: SearchSettings) -> bool:
    squares = comparison.residual.value**2
    is_one_line = len(misfit.peaks.frequencies) > 0 and squares.max() > settings.one_line * squares.sum()
    return (is_one_line and len(squares) > settings.many_rows) or misfit.leaves_a_resonance(comparison)


def _is_only_noise(misfit: Misfit, comparison: Comparison, settings: SearchSettings) -> bool:
    if comparison.may_be_an_alias:
        return False
    if _has_spikes(comparison, settings) and _may_leave_a_resonance(misfit, comparison, settings):
        return False
    if comparison.pattern is not None:
        return not comparison.pattern
    residual, is_datum = comparison.residual.value, comparison.groups != NO_DATUM
    squares, rows = np.sum(residual[is_datum] ** 2), is_datum.sum()
    is_stated = all(misfit.noises[group].stated for group in np.unique(comparison.groups[is_datum]))
    if is_stated and rows > settings.many_rows and abs(squares / rows - 1) < settings.noise_agreement:
        return True
    refilled = comparison.refilled(residual)
    if any(whiteness.is_coloured(refilled[series]) for series in comparison.series):
        return False
    if is_stated:
        return bool(squares < rows + settings.chi_square_sigmas * np.sqrt(2 * rows))
    shows_white = bool(comparison.series) and all(len(series) > settings.long_series for series in comparison.series)
    return shows_white and squares < settings.noise_share * comparison.size


def best_of(space: SearchSpace, found: Found) -> Candidate:
    """The lowest; of equals, the earliest, which is nearest to what the user expected."""
    settings, first = space.settings, space.first
    lowest = min(found, key=lambda candidate: candidate.cost)
    variance = lowest.mismatch**2 * first.size / first.rows
    tie = settings.tie_variances * variance + settings.tie_rounding * first.size
    if any(misfit.fits_initial_state for misfit in space.objective.misfits):
        tie += settings.tie_free_motion * abs(lowest.cost)
    return next(candidate for candidate in found if candidate.cost <= lowest.cost + tie)


def meets_every_peak(point: Point, settings: SearchSettings) -> bool:
    """Whether a minimum is in step with the data, and leaves no resonance of theirs or of its own out of place.

    That is what a false minimum cannot do. Data at rest have no false minima but for positions. Neither holds if an
    unknown shapes a formula, as the place of a notch does.
    """
    misfits, shaping = point.objective.misfits, point.objective.assembly.problem.binder.in_shapes
    if any(each.name in shaping for each in point.objective.unknowns.sought):
        return False
    peaks = max(len(misfit.peaks.frequencies) for misfit in misfits)
    is_at_rest = not any(misfit.experiment.spec._has_motion for misfit in misfits)
    if point.mismatch > settings.in_step or not (is_at_rest or peaks >= settings.telling_peaks):
        return False
    return not any(
        point.each(lambda misfit, each: each.may_be_an_alias or _may_leave_a_resonance(misfit, each, settings))
    )


def _is_accounted_for(space: SearchSpace, found: Found) -> bool:
    """Whether the best minimum leaves only noise, or the error of the mesh or of the model."""
    near_best = (1 + space.settings.explained_margin) * abs(best_of(space, found).cost)
    return any((each.is_explained or each.meets_every_peak) and each.cost <= near_best for each in found)


def _has_few_rows(space: SearchSpace) -> bool:
    return space.first.rows < space.settings.rows_per_unknown * sum(not each.given for each in space.unknowns)


def only_positions_are_open(space: SearchSpace, found: Found) -> bool:
    """Whether the resonances are right, so that only other positions could do as well."""
    return bool(found) and space.is_resonant and not _has_few_rows(space) and _is_accounted_for(space, found)


def is_settled(space: SearchSpace, found: Found, tried: Tried) -> bool:
    """Whether more starts are unlikely to find anything new."""
    if not found:
        return False
    settings, best, is_accounted_for = space.settings, best_of(space, found), _is_accounted_for(space, found)
    same_cost = settings.same_cost_reduced if space.objective.is_local else settings.same_cost
    agreeing = sum(candidate.cost <= best.cost + same_cost * abs(best.cost) for candidate in found)
    is_in_step = best.mismatch < settings.in_step
    is_confirmed = is_in_step and agreeing >= settings.agreeing_starts

    if space.is_position.any() or _has_few_rows(space):
        # Mirror images and aliases fit equally well, and only more starts can show them.
        return tried >= Tried.SCATTERED_STARTS and (is_accounted_for or is_confirmed)
    if is_accounted_for:
        return True
    is_slight = best.mismatch < settings.slight_mismatch and (space.is_resonant or space.objective.prior.penalties)
    if space.is_costly or is_slight:
        return is_in_step and agreeing >= settings.agreeing_in_haste
    return is_confirmed and (tried >= Tried.EVERY_APPROACH or not best.misses_a_peak)

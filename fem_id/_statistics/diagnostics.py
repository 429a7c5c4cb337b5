"""Reasons to doubt a fit that its error bars do not show: coarse pieces, a coarse mesh, and other minima."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import Infeasible, InputError
from fem_id._case.unknowns import Parameter, Scale
from fem_id._optimization.fitting import FitState
from fem_id._optimization.objective import Point
from fem_id._optimization.settings import DEFAULT, SearchSettings
from fem_id._optimization.tao import minimise
from fem_id._statistics.marginals import deviations

INCLUDED = ", which includes it"

_EXACT = 1e-7  # of the data's squares
_SHARP_BEND = 0.5  # a second difference of a function's logarithm
_NOTABLE = 0.3  # of a standard deviation
_AS_GOOD = 4.5  # the most cost above the best at which a minimum is an alternative: three standard deviations
_OUTSIDE, _LEAST_APART = 4, 2e-3  # standard deviations, and a distance in z, that set an alternative apart
_BARRIER = 0.5  # the rise of the cost between two minima that makes them two


def coarse_pieces(point: Point) -> list[str]:
    """Functions whose pieces may cost more than the noise does: with exact data, or where they bend sharply."""
    is_exact = point.objective.estimates_all_noise and point.squares < _EXACT * point.size
    splines = [parameter for parameter in point.objective.unknowns if parameter.breaks is not None and parameter.degree]
    names = [parameter.name for parameter in splines if is_exact or _bends_sharply(point, parameter)]
    if not names:
        return []
    why = "the data are so exact" if is_exact else "the estimate bends so sharply"
    return [
        f"{why} that the pieces of {' and '.join(names)} may cause more error than the noise, "
        "which the 95% intervals do not cover; see whether the estimate holds with more pieces"
    ]


def _bends_sharply(point: Point, parameter: Parameter) -> bool:
    if parameter.scale is not Scale.LOG or parameter.copies > 1:
        return False
    return bool(np.abs(np.diff(point.z[parameter.where], 2)).max(initial=0) > _SHARP_BEND)


def coarse_mesh(state: FitState, covariance: Array, advice: str) -> list[str]:
    """The unknowns that a finer mesh would move by a notable part of their error bars."""
    point, shift = state.point, np.abs(state.mesh_shift)
    is_notable = shift > np.maximum(_NOTABLE * deviations(covariance), state.negligible)
    moves = []
    for parameter in point.objective.unknowns:
        where = parameter.where
        if is_notable[where].any():
            relative = np.abs(shift * point.slopes)[where].max() / (np.abs(point.theta[where]).max() or 1)
            moves.append(f"{parameter.name} by {100 * relative:.2g}%")
    if not moves:
        return []
    return [f"a finer mesh would move {', '.join(moves)}, a notable part of the error bar{INCLUDED}; {advice}"]


def alternatives(state: FitState, covariance: Array, settings: SearchSettings = DEFAULT) -> list[Array]:
    """The z of other minima that fit about as well, and lie well outside the error bars."""
    point = state.point
    apart = np.maximum(_OUTSIDE * deviations(covariance), _LEAST_APART)
    seen = [point.z]
    for z, cost in _other_minima(state, settings):
        is_new = all(np.any(np.abs(z - other) > apart) for other in seen)
        if cost < point.cost + _AS_GOOD and is_new and _is_barrier(point, (z + point.z) / 2, max(cost, point.cost)):
            seen.append(z)
    return seen[1:]


def _other_minima(state: FitState, settings: SearchSettings) -> list[tuple[Array, float]]:
    """The z and cost of the search's candidates that came near the best, on the final mesh and noise levels."""
    point = state.point
    best = min((candidate.mismatch for candidate in state.candidates), default=0)
    scatter = np.sqrt(1 + settings.alternative_rows / point.rows)
    near = settings.alternative_margin * scatter * best + settings.alternative_mismatch
    effort = replace(settings.candidate, tolerance=settings.rough_final_tolerance)
    seen, minima = [point.z], []
    for candidate in sorted(state.candidates, key=lambda candidate: candidate.cost):
        is_new = all(np.abs(candidate.z - z).max() > settings.same_minimum for z in seen)
        if candidate.is_minimum and candidate.mismatch < near and is_new and len(seen) <= settings.most_alternatives:
            seen.append(candidate.z)
            with suppress(Infeasible):
                other = minimise(point.objective, candidate.z, effort).point
                minima.append((other.z, other.cost))
    return minima


def _is_barrier(point: Point, between: Array, cost: float) -> bool:
    try:
        return point.objective.at(between).cost > cost + _BARRIER
    except InputError:
        return True
